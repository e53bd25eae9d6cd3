// One handler for each kind of mark in `pick`: how it is drawn, its file, and its command.

import { field } from "./dom.js";
import { freshName, layoutText, nextPart, PARTS, typedName, withPart } from "./layout.js";

/** @typedef {Shape & {frame: number}} Picked */

/**
 * Its functions take the marks of its own file, in the order of frames.
 * @typedef {object} Mode
 * @property {string} hint
 * @property {string[]} fields The groups of fields that it shows.
 * @property {(marks: Picked[], frame: number) => Omit<Shape, "values">} next The next mark.
 * @property {(marks: Picked[], names: Record<string, string>) => string} flags
 * @property {(marks: Picked[]) => {kind: string, text: string} | null} file
 */

/** @param {Picked[]} marks */
const inFirstFrame = (marks) => marks.filter((mark) => mark.frame === marks[0].frame);

/** @param {string} flag @param {Picked[]} marks */
const startFlags = (flag, marks) =>
  marks.map((mark) => `--${flag} ${mark.values.join(",")}`).join(" ") +
  (marks[0].frame ? ` --start ${marks[0].frame}` : "");

/** A name that a spreadsheet would run gets an apostrophe, which trackkit takes off. @param {Key} key */
function cell(key) {
  if (typeof key === "number") return key;
  return `"${(/^'*[-=+@\s]/.test(key) ? `'${key}` : key).replaceAll('"', '""')}"`;
}

/** @param {string} header @param {Picked[]} marks */
const table = (header, marks) =>
  `${[header, ...marks.map((mark) => [mark.frame, cell(mark.key), ...mark.values])].join("\n")}\n`;

/** @param {Picked[]} marks */
const pointsFile = (marks) =>
  inFirstFrame(marks).length === marks.length ? "points" : "keyframes";

/** @param {Picked[]} marks */
export const layoutOf = (marks) => marks.reduce(withPart, {});

/** @param {string} kind @returns {Mode} */
const partMode = (kind) => ({
  hint: PARTS[kind].hint,
  fields: kind === "scale" ? ["scale"] : PARTS[kind].isArea ? ["shape", "region"] : ["region"],
  next: (marks) => nextPart(kind, layoutOf(marks)),
  flags: (_, names) => `--config animals --arena ${names.arena}`,
  file: (marks) => ({ kind: "arena", text: layoutText(layoutOf(marks)) }),
});

/** @type {Record<string, Mode>} */
export const MODES = {
  box: {
    hint: "Drag a box. Mark later frames too, to correct a run around them.",
    fields: ["box"],
    next: () => ({
      kind: "box",
      form: "box",
      key: Math.max(Math.round(Number(field("track").value)), 0),
    }),
    flags(marks, names) {
      const isPlain = marks.every((mark, n) => mark.frame === marks[0].frame && mark.key === n);
      return isPlain ? startFlags("box", marks) : `--keyframes ${names.keyframes}`;
    },
    file: (marks) => ({ kind: "keyframes", text: table("frame,track,x,y,w,h", marks) }),
  },
  point: {
    hint: "Click each point. Mark later frames too, to correct a run around them.",
    fields: ["point"],
    next(marks, frame) {
      const taken = marks.filter((mark) => mark.frame === frame).map((mark) => mark.key);
      return {
        kind: "point",
        form: "point",
        key: freshName(typedName("landmark", "point1"), taken),
      };
    },
    flags(marks, names) {
      const startsWhole =
        new Set(marks.map((mark) => mark.key)).size === inFirstFrame(marks).length;
      const file = pointsFile(marks);
      return `--config landmarks --${file} ${names[file]}${startsWhole ? "" : " --backward"}`;
    },
    file: (marks) => ({ kind: pointsFile(marks), text: table("frame,landmark,x,y", marks) }),
  },
  click: {
    hint: "Click the middle of each object, all in one frame.",
    fields: [],
    next: (marks, frame) => ({
      kind: "click",
      form: "point",
      key: marks.filter((mark) => mark.frame === frame).length,
    }),
    flags(marks) {
      const whole = marks.map((mark) => ({ ...mark, values: mark.values.map(Math.floor) }));
      return `--config deep --masks ${startFlags("click", whole)}`;
    },
    file: () => null,
  },
  ...Object.fromEntries(Object.keys(PARTS).map((kind) => [kind, partMode(kind)])),
};
