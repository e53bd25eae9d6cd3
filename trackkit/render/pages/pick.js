// The page of `trackkit pick`.

import { byId, canvasOf, field, menu, pageData, saveFile } from "./dom.js";
import { drawShape } from "./drawing.js";
import { Sketcher } from "./forms.js";
import { clamp } from "./geometry.js";
import { askForLength, PARTS, typedScale } from "./layout.js";
import { MODES } from "./pick_modes.js";

/** @type {PickData} */
const data = pageData();
const canvas = canvasOf("canvas");
const slider = field("slider");
const zoom = 1100 / Math.max(...data.size);
const state = {
  /** Every mark in the order in which it was made. @type {import("./pick_modes.js").Picked[]} */
  history: [],
  sketcher: new Sketcher(),
  picture: new Image(),
};

const frameNumber = () => data.frames[slider.valueAsNumber][0];
const mode = () => MODES[menu("mode").value];

/** List the marks of the present mode's file: the latest of each track or name in each frame. */
function marks() {
  const kind = menu("mode").value;
  const own = state.history.filter((mark) =>
    kind in PARTS ? mark.kind in PARTS : mark.kind === kind,
  );
  const current = own.filter((mark) => kind !== "click" || mark.frame === own.at(-1)?.frame);
  const latest = new Map(current.map((mark) => [`${mark.frame} ${mark.kind} ${mark.key}`, mark]));
  return [...latest.values()].sort(
    (a, b) => a.frame - b.frame || (kind === "box" ? Number(a.key) - Number(b.key) : 0),
  );
}

function draw() {
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const all = marks();
  if (state.picture.complete) pen.drawImage(state.picture, 0, 0, canvas.width, canvas.height);
  const here = all.filter((mark) => mark.kind in PARTS || mark.frame === frameNumber());
  for (const shape of [...here, state.sketcher.sketch]) {
    if (shape) drawShape(pen, shape, ([x, y]) => [x * zoom, y * zoom]);
  }
  byId("command").textContent = all.length
    ? `${data.command} ${mode().flags(all, data.saved)}`
    : "The command appears here.";
  field("copy").disabled = !all.length;
  const lacksLength = all.some((mark) => mark.kind === "scale") && !typedScale(0).length;
  field("save").disabled = lacksLength || !(all.length && mode().file(all));
  byId("hint").textContent = lacksLength ? "Type the scale bar's length." : mode().hint;
}

function showFrame(step = 0) {
  slider.valueAsNumber += step;
  byId("frame").textContent = `frame ${frameNumber()}`;
  state.picture.src = data.frames[slider.valueAsNumber][1];
}

function showMode() {
  for (const name of ["box", "point", "shape", "region", "scale"]) {
    byId(`for-${name}`).hidden = !mode().fields.includes(name);
  }
  state.sketcher.cancel();
  draw();
}

/** @param {PointerEvent} event */
function pixel(event) {
  const area = canvas.getBoundingClientRect();
  const shares = [
    (event.clientX - area.left) / area.width,
    (event.clientY - area.top) / area.height,
  ];
  const point = shares.map((share, axis) => clamp(share, 0, 1) * data.size[axis]);
  return menu("mode").value === "box" ? point.map(Math.round) : point;
}

/** @param {PointerEvent} event */
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  state.sketcher.press(mode().next(marks(), frameNumber()), pixel(event), 12 / zoom);
  draw();
};
/** @param {PointerEvent} event */
canvas.onpointermove = (event) => {
  state.sketcher.move(pixel(event));
  if (event.buttons) draw();
};
canvas.onpointerup = () => {
  const shape = state.sketcher.release();
  if (shape) state.history.push({ ...shape, frame: shape.kind in PARTS ? 0 : frameNumber() });
  const name =
    shape && (shape.kind === "point" ? "landmark" : shape.key && shape.kind in PARTS && "region");
  if (name) field(name).value = String(mode().next(marks(), frameNumber()).key);
  if (shape?.kind === "scale") askForLength();
  draw();
};
byId("mode").onchange = showMode;
byId("length").oninput = draw;
byId("undo").onclick = () => {
  if (state.sketcher.sketch) state.sketcher.cancel();
  else state.history.pop();
  draw();
};
byId("back").onclick = () => showFrame(-1);
byId("next").onclick = () => showFrame(1);
byId("copy").onclick = () => {
  getSelection()?.selectAllChildren(byId("command"));
  document.execCommand("copy"); // The newer clipboard is closed to some pages opened from a file.
};
byId("save").onclick = () => {
  const file = mode().file(marks());
  if (file)
    saveFile(new Blob([file.text], { type: "application/octet-stream" }), data.saved[file.kind]);
};
document.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && !document.activeElement?.matches("input, select")) showFrame(step);
};
slider.oninput = () => showFrame();
state.picture.onload = draw;

byId("name").textContent = data.name;
slider.max = String(data.frames.length - 1);
[canvas.width, canvas.height] = data.size.map((side) => Math.round(side * zoom));
showMode();
showFrame();
