// The lists of doubts and of marks.

import { shapesOf, withoutPart } from "../../render/pages/layout.js";
import { goTo } from "./frames.js";
import { kind } from "./kinds.js";
import { send, setMarks } from "./server.js";
import { state, tell } from "./state.js";
import { entry, fill, orNote } from "./widgets.js";

/** Go to a frame, and select a target there. @param {number} frame @param {Key} [key] */
export function visit(frame, key) {
  state.isPlaying = false;
  if (key !== undefined) state.selected = key;
  state.pair = [null, null];
  goTo(frame);
}

/** @param {Doubt} doubt */
function visitDoubt(doubt) {
  state.doubt = doubt;
  visit(doubt.frame, kind().form === "point" ? undefined : doubt.track);
}

/** Go to another doubt. After a correction the list is new, and starts again. @param {number} step */
export function nextDoubt(step) {
  const { doubts, busy } = state.run;
  const at = doubts.findIndex((doubt) => JSON.stringify(doubt) === JSON.stringify(state.doubt));
  if (busy) tell("The doubts are listed again when the tracking ends.");
  else if (doubts.length)
    visitDoubt(doubts[at < 0 ? 0 : (at + step + doubts.length) % doubts.length]);
}

/** Return the doubt whose stretch is being looked at. */
export function doubtHere() {
  const { frame } = state.shown;
  const here = state.run.doubts.filter(
    (doubt) => doubt.frame === frame || (doubt.first <= frame && frame <= doubt.last),
  );
  return (
    here.find((doubt) => doubt.frame === state.doubt?.frame && doubt.track === state.doubt.track) ??
    here.at(0)
  );
}

/** Note that a doubt's stretch is right. */
export function dismiss(doubt = doubtHere()) {
  if (!doubt || state.run.busy) return;
  send("edit", () => ({ checked: [...state.run.checked, [doubt.track, doubt.first, doubt.last]] }));
}

function showDoubts() {
  const { run, shown } = state;
  const doubts = run.busy ? [] : run.doubts;
  const namesTracks = !kind().form || (kind().form === "box" && kind().keys().length > 1);
  let note = run.dismissed
    ? `All are checked: ${run.dismissed} had no fault.`
    : "None. Play the video once, all the same.";
  if (!run.hasResult) note = run.busy ? "Tracking\u2026" : "They appear when you have tracked.";
  /** @param {Doubt} doubt */
  const entryOf = (doubt) => {
    const span = doubt.last > doubt.first ? ` (${doubt.first}\u2013${doubt.last})` : "";
    const text = `${namesTracks ? `, track ${doubt.track}` : ""}: ${doubt.reason}${span}`;
    const isHere = doubt.frame === shown.frame;
    return entry(`Frame ${doubt.frame}`, text, isHere, () => visitDoubt(doubt), [
      "\u2713",
      "No fault",
      () => dismiss(doubt),
    ]);
  };
  const content = [doubts, note, doubts.map((doubt) => doubt.frame === shown.frame)];
  fill("doubts", content, () => orNote(doubts.map(entryOf), note));
}

function showMarks() {
  const { run, shown } = state;
  /** @param {Mark} mark */
  const ofMark = (mark) => {
    const go = () => visit(mark.frame, kind().form ? mark.key : undefined);
    const remove = () => setMarks({ ...mark, values: null });
    return entry(
      `Frame ${mark.frame}`,
      `: ${kind().describe(mark)}`,
      mark.frame === shown.frame,
      go,
      ["\u00d7", "Remove", remove],
    );
  };
  /** @param {Shape} shape */
  const ofPart = (shape) => {
    const remove = () => send("edit", () => ({ layout: withoutPart(state.run.layout, shape) }));
    const text =
      shape.kind === "scale"
        ? `: ${run.layout.scale?.pixels} pixels are ${shape.key}`
        : `: ${shape.key}`;
    return entry(shape.kind.replace(/s$/, ""), text, false, () => {}, ["\u00d7", "Remove", remove]);
  };
  const content = [run.marks, run.layout, run.marks.map((mark) => mark.frame === shown.frame)];
  fill("marks", content, () =>
    orNote([...run.marks.map(ofMark), ...shapesOf(run.layout).map(ofPart)], "None yet."),
  );
}

export function showLists() {
  showDoubts();
  showMarks();
}
