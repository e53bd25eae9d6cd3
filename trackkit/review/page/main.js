// The page of `trackkit review`: what its controls and keys do, and its start.

import { byId, field, make, menu } from "../../render/pages/dom.js";
import { PANELS, showControls } from "./controls.js";
import { goTo, loadFrames, playOrPause, stepBy } from "./frames.js";
import { cancelGesture, saveScale } from "./gestures.js";
import { kind, renameSelected } from "./kinds.js";
import { dismiss, nextDoubt, showLists } from "./lists.js";
import { drawPicture, drawTimeline, timeline } from "./picture.js";
import { exportFile, loadResults, saveFigure, showResults } from "./results.js";
import { send, setMarks, waitingFor } from "./server.js";
import { showSettings } from "./settings.js";
import { changed, marksHere, onChange, RUN, RUNS, state, tell } from "./state.js";
import { view, zoomBy } from "./viewport.js";
import { once } from "./widgets.js";

function markAbsent() {
  if (kind().form && state.selected !== null) setMarks({ key: state.selected, values: [] });
}

function removeMark() {
  const mark = kind().form && marksHere().find(({ key }) => key === state.selected);
  if (mark) setMarks({ ...mark, values: null });
}

function chooseConfig() {
  const { configs, marks, kind: present } = state.run;
  const keepsMarks = kind().form && configs[menu("config").selectedIndex].kind === present;
  if (
    keepsMarks ||
    !marks.length ||
    confirm("That config cannot use these marks. Put them aside?")
  ) {
    send("edit", { config: menu("config").value });
  }
}

function chooseTool() {
  field("region").value = menu("tool").value === "lines" ? "line1" : "area1";
  cancelGesture();
}

/** @param {string} name @param {unknown} value */
const setOption = (name, value) => send("edit", { options: { [name]: value } });

/** @param {string} id */
const typedId = (id) => (field(id).value === "" ? null : field(id).valueAsNumber);

/** The buttons for which a double click is one action. @type {Record<string, () => unknown>} */
const ACTIONS = {
  track: () => send("track", {}),
  cancel: () => send("cancel", {}),
  accept: () => kind().confirm(),
  swap: () => kind().confirm(),
  absent: markAbsent,
  rename: renameSelected,
  discard: () => kind().rename(null),
  dismiss: () => dismiss(),
  export: () => exportFile(menu("format").value),
  remake: () => waitingFor("Making the video\u2026", send("make_video", {})),
  "save-figure": saveFigure,
  "save-measures": () => exportFile("measures"),
  "save-events": () => exportFile("events"),
  "save-video": () => exportFile("video"),
  copy: () =>
    navigator.clipboard
      .writeText(state.run.command)
      .then(() => tell("The command is copied."), tell),
};

/** The buttons that may be pressed quickly again. @type {Record<string, () => unknown>} */
const STEPS = {
  undo: () => send("undo", {}),
  redo: () => send("redo", {}),
  back: () => stepBy(-1),
  next: () => stepBy(1),
  play: playOrPause,
  doubt: () => nextDoubt(1),
  figure: () => byId("figure").classList.toggle("large"),
  ...Object.fromEntries(
    PANELS.map((panel) => [`tab-${panel}`, () => Object.assign(state, { panel })]),
  ),
};

/** @type {Record<string, () => unknown>} */
const FIELDS = {
  config: chooseConfig,
  count: () => setOption("count", field("count").valueAsNumber || null),
  size: () => setOption("size", field("size").valueAsNumber || null),
  classes: () => setOption("classes", field("classes").value.trim()),
  masks: () => setOption("masks", field("masks").checked),
  backward: () => send("edit", { backward: field("backward").checked }),
  detector: () => Object.assign(state, { showsDetections: field("detector").checked }),
  target: () =>
    Object.assign(state, { selected: kind().keys()[menu("target").selectedIndex] ?? null }),
  one: () =>
    Object.assign(state, { pair: [typedId("one"), state.pair[1]], selected: typedId("one") }),
  other: () => Object.assign(state, { pair: [state.pair[0], typedId("other")] }),
  length: saveScale,
  units: saveScale,
  tool: chooseTool,
  plot: changed,
  frame: () => goTo(field("frame").valueAsNumber),
};

/** @param {KeyboardEvent} event @returns {Record<string, () => unknown>} */
function keysOf({ shiftKey, ctrlKey, metaKey }) {
  if (ctrlKey || metaKey) return { z: shiftKey ? STEPS.redo : STEPS.undo, y: STEPS.redo };
  return {
    arrowleft: () => stepBy(shiftKey ? -10 : -1),
    arrowright: () => stepBy(shiftKey ? 10 : 1),
    home: () => goTo(0),
    end: () => goTo(state.run.length),
    " ": playOrPause,
    d: () => nextDoubt(shiftKey ? -1 : 1),
    c: ACTIONS.dismiss,
    enter: ACTIONS.accept,
    n: markAbsent,
    delete: removeMark,
    f: () => zoomBy(0),
    "+": () => zoomBy(1.5),
    "=": () => zoomBy(1.5),
    "-": () => zoomBy(1 / 1.5),
    escape() {
      state.message = "";
      cancelGesture();
    },
  };
}

/** Run an action if the run is open, and show what it changed. @param {() => unknown} action */
function act(action) {
  if (state.isOpen) action();
  changed();
}

// A control gives the keyboard back after the mouse has used it, so that the keys keep working.
for (const [id, action] of Object.entries(ACTIONS)) byId(id).onclick = once(() => act(action));
for (const [id, action] of Object.entries(STEPS)) byId(id).onclick = () => act(action);
for (const [id, action] of Object.entries(FIELDS)) {
  byId(id).onchange = () => {
    act(action);
    byId(id).blur();
  };
}
document.onclick = ({ detail, target }) => {
  if (detail && target instanceof Element) target.closest("button")?.blur();
};
byId("message").onclick = () => tell("");
byId("run").onchange = () => {
  location.hash = `run=${menu("run").selectedIndex}`;
  location.reload();
};
document.onkeydown = (event) => {
  const focus = document.activeElement;
  const isTyping = focus?.matches("input:not([type=checkbox]), select");
  const pressesIt = focus?.matches("button, input") && [" ", "Enter"].includes(event.key);
  const action = keysOf(event)[event.key.toLowerCase()];
  if (!action || isTyping || pressesIt || event.altKey) return;
  event.preventDefault();
  act(action);
};
timeline.onpointerdown = timeline.onpointermove = (event) => {
  if (!state.isOpen || !event.buttons) return;
  timeline.setPointerCapture(event.pointerId);
  /** @type {HTMLElement} */ (document.activeElement).blur();
  state.isPlaying = false;
  goTo(Math.floor((event.offsetX / timeline.clientWidth) * state.run.length));
};

onChange(() => {
  Object.assign(byId("message"), { textContent: state.message, hidden: !state.message });
  if (!state.isOpen) return;
  const steps = [showControls, showLists, showSettings, showResults, drawPicture, drawTimeline];
  for (const step of [...steps, loadFrames, loadResults]) step();
});
new ResizeObserver(changed).observe(view);

document.title = `${RUNS[RUN].name} \u2013 trackkit review`;
Object.assign(byId("name"), { textContent: RUNS[RUN].name, hidden: RUNS.length > 1 });
menu("run").append(
  ...RUNS.map(({ name, opens }) => make("option", {}, opens ? name : `${name} (broken)`)),
);
Object.assign(menu("run"), { selectedIndex: RUN, hidden: RUNS.length < 2 });
send("state");
