// The panel of results: figures, measures and events.

import { byId, make, menu, tableOf } from "../../render/pages/dom.js";
import { visit } from "./lists.js";
import { ask, download, keepLoaded } from "./server.js";
import { RUN, RUNS, state } from "./state.js";
import { entry, fill, orNote } from "./widgets.js";

/** Download one of the run's exports. @param {string} wanted Its kind. */
export function exportFile(wanted) {
  const [, , name] = state.run.exports.find(([kind]) => kind === wanted) ?? [];
  return download(`exports/${wanted}`, name);
}

export function saveFigure() {
  const file = `${menu("plot").value}.${menu("plot-format").value}`;
  return download(`figures/${file}`, `${RUNS[RUN].name}.${file}`);
}

/** Load the measures for their panel, or for the timeline once there are zones or lines. */
export function loadResults() {
  const { hasResult, version, layout } = state.run;
  const isOpen = state.panel === "results";
  if (!hasResult || !(isOpen || layout.zones || layout.lines)) {
    Object.assign(state, { results: null, figure: "" });
    state.loaded.results = state.loaded.figure = "";
    return;
  }
  keepLoaded("results", [version, layout], async () => {
    state.results = null;
    state.results = await (await ask("results")).json();
  });
  const kind = menu("plot").value;
  if (!isOpen || !kind) return;
  keepLoaded("figure", [version, layout, kind], async () => {
    URL.revokeObjectURL(state.figure);
    state.figure = "";
    state.figure = URL.createObjectURL(await (await ask(`figures/${kind}.png`)).blob());
  });
}

/** Turn the table of measures so that each target is a column. @param {Results} results */
const measuresTable = ({ names, rows }) =>
  tableOf(
    names.map((name, column) => [name.replaceAll("_", " "), ...rows.map((row) => row[column])]),
  );

function listEvents() {
  const divisions = state.run.divisions.map(([frame, cell, parent]) => ({
    title: `born of ${parent}`,
    key: cell,
    frames: [frame, frame],
  }));
  const events = [...(state.results?.events ?? []), ...divisions].sort(
    (a, b) => a.frames[0] - b.frames[0],
  );
  return events.map(({ title, key, frames: [first, last] }) =>
    entry(
      last > first ? `Frames ${first}\u2013${last}` : `Frame ${first}`,
      `, ${typeof key === "number" ? "track " : ""}${key}: ${title}`,
      false,
      () => visit(first),
    ),
  );
}

export function showResults() {
  const { run, results, figure } = state;
  const more =
    results && results.count > results.rows.length ? ["The download has all the tracks."] : [];
  let note = results ? [...results.notes, ...more].join(" ") : "Measuring\u2026";
  if (!run.hasResult)
    note = "They appear when you have tracked. Draw zones, lines and a scale bar at any time.";
  byId("results-note").textContent = note;
  byId("results").hidden = !run.hasResult;
  fill("plot", run.figures, () => run.figures.map((name) => make("option", {}, name)));
  byId("figure").hidden = !figure;
  if (figure && byId("figure").getAttribute("src") !== figure)
    byId("figure").setAttribute("src", figure);
  if (state.panel !== "results") return;
  fill("measures", results?.rows ?? [], () => (results ? [measuresTable(results)] : []));
  fill("events", [results?.events, run.divisions], () => orNote(listEvents(), "None."));
}
