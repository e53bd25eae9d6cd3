// One handler for each kind of mark: boxes, points, and swaps of ids.

import { field } from "../../render/pages/dom.js";
import { boxBetween, distance, middle, tenths } from "../../render/pages/geometry.js";
import { freshName, typedName } from "../../render/pages/layout.js";
import { send, setMarks, waitingFor } from "./server.js";
import { changed, marksHere, state, takes, tell } from "./state.js";
import { inPicture, reach } from "./viewport.js";

const REMOVED = -1; // A swap with this id removes a track.

const markedKeys = () => [...new Set(state.run.marks.map((mark) => mark.key))];

/** Select a target once an edit has been accepted. @param {Key | null} key @param {Promise<boolean>} edit */
export async function selectAfter(key, edit) {
  if (await edit) state.selected = key;
  changed();
}

/** Mark some targets where they now are. @param {(target: Target) => boolean} isChosen */
function accept(isChosen) {
  const targets = targetsHere().filter((target) => !target.isMark && isChosen(target));
  const marks = targets.map(({ key, values }) => ({
    key,
    values: values.length === 2 ? inPicture(values) : values,
  }));
  if (marks.length) setMarks(...marks);
}

/** @param {Key | null} name */
const renameMarks = (name) =>
  selectAfter(name, send("edit", { target: { key: state.selected, name } }));

/** Read a typed id, or say what is wrong with it. @param {string} text */
function typedId(text) {
  if (/^\d+$/.test(text)) return Number(text);
  tell("A track's id is a whole number.");
  return null;
}

/**
 * Tell which of a box's left, top, right and bottom a drag from a point moves. From inside, all.
 * @param {number[]} box @param {Point} point
 */
function grippedSides([x, y, w, h], point) {
  const edge = Math.min(reach(), w / 4, h / 4);
  const sides = [
    point[0] < x + edge,
    point[1] < y + edge,
    point[0] > x + w - edge,
    point[1] > y + h - edge,
  ];
  return sides.some(Boolean) ? sides : [true, true, true, true];
}

/** For a run that can only be looked at. The others change what they need. @type {KindHandler} */
const none = {
  form: null,
  fields: () => [],
  hint: () => "This config takes no marks.",
  keys: () => [],
  title: (key) => `Track ${key}`,
  newTitle: "",
  newKey: () => 0,
  describe: ({ key, values }) => `${kind().title(key)}${values.length ? "" : ", not in view"}`,
  dragged: (values) => values,
  cursor: () => "",
  clicked() {},
  confirm() {},
  rename() {},
};

/** @type {KindHandler} */
const boxes = {
  ...none,
  form: "box",
  fields: () => [
    "backward",
    ...(markedKeys().length ? ["target"] : []),
    ...(state.selected === null ? [] : ["verdict", "whole"]),
  ],
  hint() {
    if (state.selected !== null) {
      return "Drag the box or its edges to correct it. Drag elsewhere, or with Shift, to draw it anew.";
    }
    return takes("clicks")
      ? "Click the object, or drag a box around it."
      : "Drag a box closely around the target.";
  },
  keys: () => markedKeys().sort((a, b) => Number(a) - Number(b)),
  newTitle: "A new track",
  newKey: () => Math.max(-1, ...markedKeys().map(Number)) + 1,
  dragged([x, y, w, h], from, to) {
    const moves = grippedSides([x, y, w, h], from);
    const sides = [x, y, x + w, y + h].map(
      (side, n) => side + (moves[n] ? to[n % 2] - from[n % 2] : 0),
    );
    return tenths(boxBetween(sides.slice(0, 2), sides.slice(2)));
  },
  cursor(values, point) {
    const [left, top, right, bottom] = grippedSides(values, point);
    if (left && right) return "move";
    return `${top ? "n" : bottom ? "s" : ""}${left ? "w" : right ? "e" : ""}-resize`;
  },
  clicked(point, target) {
    if (target || !takes("clicks")) return;
    const key = state.selected ?? boxes.newKey();
    const click = send("click", { frame: state.shown.frame, key, values: tenths(point) });
    selectAfter(key, waitingFor("Finding the object\u2026", click));
  },
  confirm: () => accept((target) => target.key === state.selected),
  rename(name) {
    if (name === null || typedId(name) !== null) renameMarks(name === null ? null : Number(name));
  },
};

/** @type {KindHandler} */
const points = {
  ...none,
  form: "point",
  fields: () => ["backward", "target", ...(state.selected === null ? [] : ["verdict", "whole"])],
  hint: () =>
    state.selected === null
      ? "Click each point of the body, and then press Track."
      : "Drag a point to correct it. When all are right, press Enter.",
  keys: markedKeys,
  title: String,
  newTitle: "A new point:",
  newKey: () => freshName(typedName("landmark", "point1"), markedKeys()),
  dragged: (values, from, to) =>
    tenths(inPicture(values.map((place, axis) => place + to[axis] - from[axis]))),
  cursor: () => "move",
  confirm: () => accept(() => true),
  rename: renameMarks,
};

/** @type {KindHandler} */
const swaps = {
  ...none,
  fields: () =>
    state.run.hasResult ? ["swap", ...(state.selected === null ? [] : ["whole"])] : [],
  hint: () =>
    state.shown.rows.length
      ? "In the first frame in which two ids are exchanged, click both and swap them."
      : "Press Track. The targets are found without marks.",
  describe({ key, values }) {
    if (values.length > 1) return Number(key) < 0 ? "not an animal" : "an animal";
    return values[0] === REMOVED ? `track ${key} is removed` : `${key} and ${values[0]} swap`;
  },
  cursor: () => "pointer",
  /** A click adds an id to the pair, in place of the older. A second click on it takes it out. */
  clicked(_, target) {
    if (!target) return;
    const id = Number(target.key);
    const others = state.pair.filter((each) => each !== null && each !== id);
    const ids = state.pair.includes(id) && others.length ? others : [...others.slice(-1), id];
    state.pair = [ids[0], ids[1] ?? null];
    state.selected = ids.at(-1) ?? null;
  },
  async confirm() {
    const [key, other] = state.pair;
    if (key === null || other === null) return tell("Click the two that swap, or type their ids.");
    if (await setMarks({ key, values: [other] }))
      Object.assign(state, { pair: [null, null], selected: null });
    changed();
  },
  /** Swap at the run's start, under the id that the track had there. */
  rename(name) {
    const other = name === null ? REMOVED : typedId(name);
    const earlier = state.run.marks.filter(
      (mark) =>
        mark.values.length === 1 &&
        mark.values[0] !== REMOVED &&
        mark.frame > state.run.start &&
        mark.frame <= state.shown.frame,
    );
    const key = earlier.reduceRight(
      (id, { key: one, values: [two] }) => (id === one ? two : id === two ? Number(one) : id),
      Number(state.selected),
    );
    state.pair = [null, null];
    if (other !== null)
      selectAfter(null, setMarks({ frame: state.run.start, key, values: [other] }));
  },
};

/** Return the handler of the run's kind of mark. */
export const kind = () => (state.run.kind ? { boxes, points, swaps }[state.run.kind] : none);

/** List the frame's boxes or points. A mark stands in the place of its target's row. @returns {Target[]} */
export function targetsHere() {
  const targets = new Map(state.shown.rows.map((row) => [row.key, row]));
  for (const { key, values } of kind().form ? marksHere() : []) {
    targets.set(key, { key, values, isMark: true, outlines: targets.get(key)?.outlines });
  }
  return [...targets.values()].filter((target) => target.values.length);
}

/**
 * Find the box or point under a point. Where several are, it is the one whose middle is nearest.
 * @template {{values: number[]}} T @param {T[]} targets @param {Point} point
 */
export function under(targets, point) {
  /** @param {T} target */
  const gap = ({ values }) => distance(middle(values), point);
  /** @param {T} target */
  const isHit = ({ values }) =>
    point.every(
      (place, axis) =>
        place > values[axis] - reach() && place < values[axis] + (values[axis + 2] ?? 0) + reach(),
    );
  return targets
    .filter(isHit)
    .sort((a, b) => gap(a) - gap(b))
    .at(0);
}

/** Rename the selected target as its field says. */
export function renameSelected() {
  const name = typedName("new-name", "");
  field("new-name").value = "";
  if (name) kind().rename(name);
  else tell("Type the new id or name first.");
}
