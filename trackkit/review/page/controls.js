// Showing the state in the page's fields, buttons and lines of text.

import { byId, field, make, menu } from "../../render/pages/dom.js";
import { wantsDetections } from "./frames.js";
import { toolHandler } from "./gestures.js";
import { kind } from "./kinds.js";
import { doubtHere } from "./lists.js";
import { marksHere, state, takes } from "./state.js";
import { view } from "./viewport.js";
import { fill, showValue } from "./widgets.js";

export const PANELS = ["check", "settings", "results"];
const INPUTS = ["count", "size", "classes", "masks", "detector"];
const TOOL_FIELDS = ["target", "verdict", "swap", "whole", "region", "shape", "scale"];
const STATUS_NAMES = ["tracked", "occluded", "lost"];

function status() {
  const { run, waiting } = state;
  if (waiting) return waiting;
  if (run.busy) {
    return run.at === null
      ? "Starting\u2026 A first run compiles for half a minute."
      : `Tracking frame ${run.at}\u2026`;
  }
  if (run.current) return `Saved as ${run.exports[0][2]}`;
  if (run.hasResult) return "This is the earlier result. Press Track to take in your marks.";
  return run.canTrack ? "Press Track." : "";
}

/** Say what the frame shows: the detector's finds, or else the selected target's status. */
function verdict() {
  if (wantsDetections() && state.detections) return state.detections.about;
  const mark = kind().form && marksHere().find(({ key }) => key === state.selected);
  if (mark) return mark.values.length ? "marked" : "marked as not in view";
  const row = state.shown.rows.find(({ key }) => key === state.selected);
  if (!row) return "";
  const confidence = row.values.length > 2 ? `, confidence ${row.confidence?.toFixed(2)}` : "";
  return STATUS_NAMES[row.status ?? 0] + confidence;
}

function showHeader() {
  const { run } = state;
  fill("config", run.configs, () =>
    run.configs.map(({ name, about }) => make("option", { title: about }, name)),
  );
  fill("format", run.exports, () =>
    run.exports.map(([value, title]) => make("option", { value }, title)),
  );
  for (const name of INPUTS) byId(`for-${name}`).hidden = !takes(name);
  byId("for-backward").hidden = !kind().fields().includes("backward");
  byId("track").hidden = run.busy;
  byId("cancel").hidden = !run.busy;
  byId("status").textContent = status();
}

/** Show the choices that the server has, but not while it has yet to hear of a change to them. */
function showChoices() {
  const { config, options, backward, needsBackward, layout } = state.run;
  if (state.unanswered) return;
  menu("config").value = config;
  for (const name of ["count", "size", "classes"]) showValue(name, options[name]);
  field("masks").checked = Boolean(options.masks);
  field("backward").checked = backward || needsBackward;
  if (layout.scale) {
    showValue("length", layout.scale.length);
    showValue("units", layout.scale.units);
  }
}

function showTools() {
  for (const [name, input] of Object.entries({ arenas: "arena", examples: "examples" })) {
    /** @type {HTMLElement} */ (menu("tool").querySelector(`[value=${name}]`)).hidden =
      !takes(input);
    if (menu("tool").value === name && !takes(input)) menu("tool").value = "targets";
  }
  const { keys, title, newTitle, form } = kind();
  if (form && !keys().some((key) => key === state.selected)) state.selected = null;
  for (const name of TOOL_FIELDS)
    byId(`for-${name}`).hidden = !toolHandler().fields().includes(name);
  const titles = [...keys().map(title), newTitle];
  fill("target", titles, () => titles.map((text) => make("option", {}, text)));
  menu("target").selectedIndex =
    state.selected === null ? keys().length : keys().indexOf(state.selected);
  byId("landmark").hidden = form !== "point" || state.selected !== null;
  showValue("one", state.pair[0]);
  showValue("other", state.pair[1]);
  byId("hint").textContent = toolHandler().hint();
}

function showButtons() {
  const { run } = state;
  const enabled = {
    track: run.canTrack && !run.current,
    undo: run.canUndo,
    redo: run.canRedo,
    export: run.hasResult,
    remake: run.hasResult,
    copy: run.command,
    config: run.kind,
    backward: !run.needsBackward,
    doubt: run.doubts.length && !run.busy,
    dismiss: doubtHere() && !run.busy,
  };
  for (const [id, isEnabled] of Object.entries(enabled)) field(id).disabled = !isEnabled;
  for (const name of PANELS) {
    byId(`tab-${name}`).ariaSelected = String(name === state.panel);
    byId(`panel-${name}`).hidden = name !== state.panel;
  }
  byId("stale").hidden = !run.staleVideo;
  byId("play").textContent = state.isPlaying ? "Pause" : "Play";
}

export function showControls() {
  const { run, shown } = state;
  showHeader();
  showChoices();
  showTools();
  showButtons();
  showValue("frame", Math.max(shown.frame, 0));
  field("frame").max = String(run.length - 1);
  byId("about").textContent = `of 0\u2013${run.length - 1}${verdict() && `: ${verdict()}`}`;
  fill("command", run.command, () => [
    run.command || "The command that repeats the result appears here.",
  ]);
  if (shown.frame >= 0) view.dataset.frame = String(shown.frame);
}
