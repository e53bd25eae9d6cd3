// Turning the pointer's gestures on the picture into edits. Each tool has one handler.

import { field } from "../../render/pages/dom.js";
import { distance, tenths } from "../../render/pages/geometry.js";
import { askForLength, nextPart, PARTS, typedScale, withPart } from "../../render/pages/layout.js";
import { kind, selectAfter, targetsHere, under } from "./kinds.js";
import { send, setMarks } from "./server.js";
import { changed, marksHere, state, tell, tool } from "./state.js";
import { inPicture, lookAt, reach, toVideo, view, zoomBy } from "./viewport.js";

/**
 * @typedef {object} Tool
 * @property {() => string} hint
 * @property {() => string[]} fields The groups of fields that it shows.
 * @property {() => Omit<Shape, "values"> | null} next The shape that a drag draws.
 * @property {(shape: Shape) => void} drawn
 * @property {(point: Point, target?: Target) => void} clicked
 */

/** @type {Tool} */
const targets = {
  hint: () => kind().hint(),
  fields: () => kind().fields(),
  next() {
    const { form, newKey } = kind();
    return form && { kind: "targets", form, key: state.selected ?? newKey() };
  },
  drawn({ key, form, values }) {
    if (form === "box") selectAfter(key, setMarks({ key, values }));
    else if (state.selected !== null) setMarks({ key, values });
    else {
      // The name is taken when the edit is sent, so that quick clicks do not share one.
      const [frame, typed] = [state.shown.frame, field("landmark").value];
      const edit = send("edit", () => ({ marks: [{ frame, key: kind().newKey(), values }] }));
      edit.then(() => {
        if (field("landmark").value === typed) field("landmark").value = String(kind().newKey());
      });
    }
  },
  clicked: (point, target) => kind().clicked(point, target),
};

/** Mark a box as an animal, or as none. @param {number[]} values @param {boolean} isAnimal */
function addExample(values, isAnimal) {
  const taken = marksHere().map((mark) => mark.key);
  let key = isAnimal ? 0 : -1;
  while (taken.includes(key)) key += isAnimal ? 1 : -1;
  setMarks({ key, values: tenths(values) });
}

/** @type {Tool} */
const examples = {
  hint: () =>
    "Click an animal that is missed, or drag a box around it. Click a find that is no animal.",
  fields: () => [],
  next: () => ({ kind: "examples", form: "box", key: "" }),
  drawn: ({ values }) => addExample(values, true),
  clicked([x, y]) {
    if (!state.detections) return tell("Wait until the detector has looked at this frame.");
    const found = state.detections.boxes.map((values) => ({ values }));
    const wrong = under(found, [x, y]);
    const sides = found.map(({ values }) => Math.max(values[2], values[3])).sort((a, b) => a - b);
    const side = Number(state.run.options.size ?? sides[sides.length >> 1]);
    if (wrong) addExample(wrong.values, false);
    else if (side) addExample([x - side / 2, y - side / 2, side, side], true);
    else tell("Drag a box around the first animal, to show its size.");
  },
};

/** Make the tool for a part of the arena file. @param {string} part @returns {Tool} */
const partTool = (part) => ({
  hint: () => PARTS[part].hint,
  fields: () => (PARTS[part].isArea ? ["region", "shape"] : ["region"]),
  next: () => nextPart(part, state.run.layout),
  async drawn(shape) {
    const added = () =>
      withPart(state.run.layout, { ...shape, key: nextPart(part, state.run.layout).key });
    await send("edit", () => ({ layout: added() }));
    field("region").value = String(nextPart(part, state.run.layout).key);
  },
  clicked() {},
});

/** A bar is saved once it has a length. @type {Tool} */
const scale = {
  ...partTool("scale"),
  fields: () => ["scale"],
  drawn(shape) {
    state.unsavedBar = shape;
    if (typedScale(0).length) saveScale();
    askForLength();
  },
};

/** Save the scale bar, with the length and the units that are typed now. */
export function saveScale() {
  const [{ unsavedBar }, { length, units }] = [state, typedScale(0)];
  if (!length) return tell("The scale's length must be a number, as in 10 mm or 2.5 cm.");
  state.unsavedBar = null;
  send("edit", () => {
    const { layout } = state.run;
    if (unsavedBar) return { layout: withPart(layout, unsavedBar), scale_bar: unsavedBar.values };
    return layout.scale ? { layout: { ...layout, scale: { ...layout.scale, length, units } } } : {};
  });
}

/** Return the handler of the chosen tool. */
export const toolHandler = () => ({ targets, examples, scale })[tool()] ?? partTool(tool());

/** Find the target that a press would take hold of. A new one may lie on an old one. @param {PointerEvent} event */
function graspable(event) {
  const isDrawing =
    tool() !== "targets" || event.shiftKey || (kind().form && state.selected === null);
  return isDrawing ? undefined : under(targetsHere(), toVideo(event));
}

/** Return the target that is being dragged, where it now is. */
export function draggedTarget() {
  const { drag } = state;
  if (!drag?.target || !kind().form || distance(drag.from, drag.to) < reach() / 3) return null;
  return { key: drag.target.key, values: kind().dragged(drag.target.values, drag.from, drag.to) };
}

export function cancelGesture() {
  state.drag = state.unsavedBar = null;
  state.sketcher.cancel();
  changed();
}

view.onpointerdown = (event) => {
  if (!state.shown.picture) return;
  const [from, isPan] = [toVideo(event), event.button > 0];
  const target = isPan ? undefined : graspable(event);
  /** @type {HTMLElement} */ (document.activeElement).blur();
  view.setPointerCapture(event.pointerId);
  Object.assign(state, { isPlaying: false, drag: { from, to: from, isPan, target } });
  if (target && kind().form) state.selected = target.key;
  const blank = isPan || target ? null : toolHandler().next();
  if (blank) state.sketcher.press(blank, inPicture(from), 1.5 * reach());
  changed();
};

view.onpointermove = (event) => {
  if (!state.shown.picture) return;
  const { drag } = state;
  const to = toVideo(event);
  if (!drag) {
    const target = graspable(event);
    view.style.cursor = target ? kind().cursor(target.values, to) : "";
    return;
  }
  drag.to = to;
  if (drag.isPan) lookAt(state.centre.map((place, axis) => place + drag.from[axis] - to[axis]));
  else state.sketcher.move(inPicture(to));
  changed();
};

view.onpointerup = () => {
  const [{ drag }, moved] = [state, draggedTarget()];
  state.drag = null;
  if (drag && !drag.isPan) {
    const shape = state.sketcher.release();
    if (moved) setMarks(moved);
    else if (shape) toolHandler().drawn(shape);
    else toolHandler().clicked(drag.from, drag.target);
  }
  changed();
};

view.onpointercancel = cancelGesture;
view.oncontextmenu = (event) => event.preventDefault();
view.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const amount = Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY), 120);
    if (state.shown.picture) zoomBy(Math.exp(-amount / 400), toVideo(event));
  },
  { passive: false },
);
