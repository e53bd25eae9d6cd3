// Drawing the frame with its rows and marks, and the timeline.

import { canvasOf } from "../../render/pages/dom.js";
import { drawShape, MARK_COLOUR, trace, trackColour } from "../../render/pages/drawing.js";
import { clamp } from "../../render/pages/geometry.js";
import { shapesOf } from "../../render/pages/layout.js";
import { wantsDetections } from "./frames.js";
import { draggedTarget } from "./gestures.js";
import { kind, targetsHere } from "./kinds.js";
import { marksHere, state } from "./state.js";
import { lookAt, penOf, scale, toScreen, view } from "./viewport.js";

export const timeline = canvasOf("timeline");
const STATUS_COLOURS = ["#3cbeff", "#f5b120", "#ff5a4d"];
const EVENT_COLOUR = "#8a5cd6";

/** @param {number[]} values @param {Key} key @returns {Shape} */
const asShape = (values, key) => ({
  kind: "",
  form: values.length > 2 ? "box" : "point",
  key,
  values,
});

/** @param {CanvasRenderingContext2D} pen @param {Target} target @param {number} count Of all the targets. */
function drawTarget(
  pen,
  { key, values, status = 0, label = "", trail = [], outlines = [], isMark },
  count,
) {
  const own = typeof key === "number" ? trackColour(key) : STATUS_COLOURS[0];
  const colour = isMark ? MARK_COLOUR : status ? STATUS_COLOURS[status] : own;
  for (const outline of outlines) {
    trace(pen, outline.map(toScreen));
    Object.assign(pen, { fillStyle: `${own}66` }).fill();
  }
  trace(pen, trail.map(toScreen));
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 }).stroke();
  const isChosen = count > 1 && (key === state.selected || state.pair.some((id) => id === key));
  const isNamed = isChosen || values.length > 2 || count < 5 || state.zoom > 2;
  const name = [key, label, isChosen ? "\u25c2" : ""].filter((part) => part !== "").join(" ");
  drawShape(
    pen,
    asShape(values, isNamed ? name : ""),
    toScreen,
    colour,
    status > 0 && values.length > 2,
  );
}

/** Draw the detector's finds, and the user's examples. @param {CanvasRenderingContext2D} pen */
function drawDetections(pen) {
  for (const [n, box] of (state.detections?.boxes ?? []).entries()) {
    drawShape(pen, asShape(box, state.detections?.labels[n] ?? ""), toScreen, "#fff", true);
  }
  for (const mark of marksHere().filter(({ values }) => values.length > 1)) {
    const colour = Number(mark.key) < 0 ? STATUS_COLOURS[2] : MARK_COLOUR;
    drawShape(pen, asShape(mark.values, kind().describe(mark)), toScreen, colour);
  }
}

export function drawPicture() {
  const [pen, { picture }, { run }] = [penOf(view), state.shown, state];
  if (!picture) return;
  lookAt(state.centre);
  const [left, top] = toScreen([0, 0]);
  pen.imageSmoothingEnabled = scale() < 4;
  pen.drawImage(picture, left, top, run.size[0] * scale(), run.size[1] * scale());
  for (const shape of shapesOf(run.layout, run.scaleBar)) drawShape(pen, shape, toScreen);
  if (state.unsavedBar) drawShape(pen, { ...state.unsavedBar, key: "Type its length" }, toScreen);
  const [targets, moved] = [targetsHere(), draggedTarget()];
  for (const target of targets) {
    drawTarget(
      pen,
      target.key === moved?.key ? { ...moved, isMark: true } : target,
      targets.length,
    );
  }
  if (wantsDetections()) drawDetections(pen);
  if (state.sketcher.sketch) drawShape(pen, state.sketcher.sketch, toScreen);
}

/** Draw, from the top: marks and doubts, the lowest confidence, the worst status, and events. */
export function drawTimeline() {
  const [pen, width, { run }] = [penOf(timeline), timeline.clientWidth, state];
  /** @param {string} fillStyle @param {[number, number, number, number]} area */
  const fill = (fillStyle, ...area) => Object.assign(pen, { fillStyle }).fillRect(...area);
  /** @param {number} frame */
  const place = (frame) => ((frame + 0.5) / run.length) * width;
  const step = width / run.timeline.length;
  fill("#f0f3f4", 0, 12, width, 40);
  for (const [bin, [status, confidence]] of run.timeline.entries()) {
    if (status < 0) continue;
    const left = Math.floor(bin * step);
    const side = Math.ceil((bin + 1) * step) - left;
    fill("#b5c8d4", left, 42 - 28 * confidence, side, 28 * confidence);
    fill(status ? STATUS_COLOURS[status] : "#1f8fd0", left, 43, side, 9);
  }
  const events = (state.results?.events ?? []).filter(
    ({ key }) => state.selected === null || `${key}` === `${state.selected}`,
  );
  const spans = [
    ...events.map(({ frames }) => frames),
    ...run.divisions.map(([frame]) => [frame, frame]),
  ];
  for (const [first, last] of spans) {
    const isInstant = last === first;
    fill(
      isInstant ? EVENT_COLOUR : `${EVENT_COLOUR}55`,
      place(first) - 1,
      54,
      place(last) - place(first) + 2,
      6,
    );
  }
  Object.assign(pen, { font: "bold 13px system-ui", textAlign: "center", fillStyle: "#b86e00" });
  for (const doubt of run.doubts.slice(0, 20))
    pen.fillText("?", clamp(place(doubt.frame), 4, width - 4), 11);
  for (const mark of run.marks)
    fill("#1c9c3a", clamp(place(mark.frame) - 3, 0, width - 6), 2, 6, 9);
  fill("#1d2428", place(state.wanted ?? 0) - 1, 12, 2, 40);
  Object.assign(pen, { font: "11px system-ui", textAlign: "right", fillStyle: "#49555c" });
  pen.fillText("confidence", width - 4, 39);
}
