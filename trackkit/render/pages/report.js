// The page of `trackkit report`.

import { chart, extent, figure } from "./charts.js";
import { byId, make, pageData, tableOf } from "./dom.js";

/** @typedef {ReportRun["tracks"]} Tracks */
/** @typedef {(time: number) => void} Seek */

/** List the runs of rows in which a series has values. @param {(number | null)[]} values */
function unbroken(values) {
  /** @type {number[][]} */
  const runs = [[]];
  for (const [row, value] of values.entries()) {
    if (value === null) runs.push([]);
    else runs[runs.length - 1].push(row);
  }
  return runs.filter((rows) => rows.length);
}

/** @param {ReportRun} run @param {Tracks} tracks @param {string} key @param {Seek} seek */
function overTime(run, tracks, key, seek) {
  /** @param {string} name */
  const known = (name) => tracks.flatMap((track) => track[name]).filter((value) => value !== null);
  const sds = known(`sd_${key}`).sort((a, b) => a - b);
  const room = 2 * (sds[sds.length >> 1] ?? 0);
  const isSpeed = key === "speed";
  const [low, high] = extent(known(key).length ? known(key) : [0]);
  const title = `${key} (${isSpeed ? run.speed_unit : run.unit}) over time (s), with two sds`;
  const plot = chart(title, 1150, 150, extent(known("time")), [
    isSpeed ? 0 : low - room,
    high + room,
  ]);
  for (const track of tracks) {
    for (const [state, , , from, to] of track.stretches) {
      const width = Math.max(plot.x(to) - plot.x(from), 2);
      const height = tracks.length > 1 ? 6 : plot.h;
      plot.area.append(
        make("rect", { class: state, x: plot.x(from), y: 0, width, height, opacity: 0.3 }),
      );
    }
    for (const rows of unbroken(track[key])) {
      /** @param {number} offset In sds. */
      const edge = (offset) =>
        rows.map((n) => [
          track.time[n],
          Number(track[key][n]) + offset * Number(track[`sd_${key}`][n]),
        ]);
      const band = `M${plot.path([...edge(2), ...edge(-2).reverse()])}Z`;
      plot.area.append(
        make("path", { d: band, fill: track.colour, opacity: 0.18 }),
        make("path", {
          d: `M${plot.path(edge(0))}`,
          fill: "none",
          stroke: track.colour,
          "stroke-width": 1.6,
        }),
      );
    }
  }
  plot.svg.onclick = (event) => seek(plot.valueAt(event));
  return plot.svg;
}

/** Make a button for each stretch that is lost or doubtful. @param {Tracks} tracks @param {Seek} seek */
function stretchButtons(tracks, seek) {
  const buttons = tracks.flatMap((track) =>
    track.stretches.map(([state, first, last, time]) => {
      const frames = first < last ? `frames ${first}\u2013${last}` : `frame ${last}`;
      return make(
        "button",
        { class: state, onclick: () => seek(time) },
        `${track.name}: ${state}, ${frames}`,
      );
    }),
  );
  return make(
    "div",
    { class: "bar stretches" },
    ...(buttons.length ? buttons : ["No stretch was lost or doubtful."]),
  );
}

/** Make the menu of a run's tracks. @param {ReportRun} run @param {(tracks: Tracks) => void} show */
function trackMenu(run, show) {
  const all = run.count > run.tracks.length ? `the ${run.tracks.length} longest` : "all";
  const options = run.tracks.map((track, value) => make("option", { value }, track.name));
  const choice = /** @type {HTMLSelectElement} */ (
    make("select", {}, make("option", { value: "all" }, all), ...options)
  );
  choice.onchange = () =>
    show(choice.value === "all" ? run.tracks : [run.tracks[Number(choice.value)]]);
  return make("label", { class: "bar" }, "Show", choice);
}

/** @param {ReportRun} run */
function contents(run) {
  if (run.error) return [make("p", { class: "lost" }, run.error)];
  const video = run.video
    ? make("video", { src: run.video, controls: "", preload: "auto" })
    : make("p", { class: "note" }, "No video of these rows was written.");
  /** @type {Seek} */
  const seek = (time) => {
    Object.assign(video, { currentTime: Math.max((time - run.origin) / run.speed + 0.002, 0) }); // Just inside the frame.
    video.scrollIntoView({ block: "nearest" });
  };
  const plots = make("div", {}, "No targets.");
  const [map, ...others] = run.figures.map(figure);
  /** @param {Tracks} tracks */
  const show = (tracks) => {
    for (const path of map?.querySelectorAll("[id^=track-]") ?? []) {
      const number = Number.parseInt(path.id.slice("track-".length), 10);
      path.setAttribute("opacity", tracks.some((track) => track.number === number) ? "1" : "0.1");
    }
    plots.replaceChildren(
      stretchButtons(tracks, seek),
      ...["x", "y", "speed"].map((key) => overTime(run, tracks, key, seek)),
    );
  };
  if (run.tracks.length) show(run.tracks);
  return [
    run.finished ? "" : make("p", { class: "occluded" }, "This run did not finish."),
    make("div", { class: "pair" }, video, map ?? ""),
    make("div", { class: "pair" }, ...others),
    map ? make("div", { class: "figures" }, tableOf(run.measures)) : "",
    run.tracks.length > 1 ? trackMenu(run, show) : "",
    plots,
  ];
}

/** @type {ReportRun[]} */
const runs = pageData().runs;
for (const [index, run] of runs.entries()) {
  const share = run.error
    ? "failed"
    : `${(100 * run.share).toFixed(1)}%${run.finished ? "" : ", unfinished"}`;
  const cells = [make("a", { href: `#run${index}` }, run.name), share, `${run.count ?? ""}`];
  byId("runs").append(make("tr", {}, ...cells.map((cell) => make("td", {}, cell))));
  byId("sections").append(
    make("section", { id: `run${index}` }, make("h2", {}, run.name), ...contents(run)),
  );
}
