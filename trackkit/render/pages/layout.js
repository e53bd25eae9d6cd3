// The parts of an arena file, as shapes to draw: arenas, zones, counting lines and the scale bar.

import { field, menu } from "./dom.js";
import { distance, pairs, tenths } from "./geometry.js";

const AREA_HINT =
  "Drag a circle from its middle, or a rectangle. Click a polygon's corners, and then its first again.";

/** @type {Record<string, {colour: string, hint: string, isArea: boolean}>} */
export const PARTS = {
  arenas: { colour: "#3cbeff", hint: AREA_HINT, isArea: true },
  zones: { colour: "#ffd23c", hint: AREA_HINT, isArea: true },
  lines: {
    colour: "#ff9a3c",
    hint: "Drag a line. Crossings the way of its arrow count as forward, and the others as back.",
    isArea: false,
  },
  scale: {
    colour: "#ff7ad9",
    hint: "Drag along something, type its length, as in 10 mm, and press Enter.",
    isArea: false,
  },
};

/**
 * Return a name that is not taken: the wanted one, or that with the next free number.
 * @param {string} wanted @param {Key[]} taken
 */
export function freshName(wanted, taken) {
  const stem = wanted.replace(/\d+$/, "");
  let name = wanted;
  for (let count = Number(wanted.slice(stem.length) || 1) + 1; taken.includes(name); count++) {
    name = `${stem}${count}`;
  }
  return name;
}

/** Read a name's field, without stray spaces. @param {string} id @param {string} usual */
export const typedName = (id, usual) => field(id).value.trim().replace(/\s+/g, " ") || usual;

/**
 * Describe the part that the page's fields ask for, under a name that no other has.
 * @param {string} kind @param {Layout} layout @returns {Omit<Shape, "values">}
 */
export function nextPart(kind, layout) {
  const form = /** @type {FormName} */ (PARTS[kind].isArea ? menu("shape").value : "segment");
  const names = shapesOf(layout).map((shape) => shape.key);
  const usual = kind === "lines" ? "line1" : "area1";
  const typed = typedName("region", usual);
  const wanted =
    /^(area|line)\d+$/.test(typed) && typed.slice(0, 4) !== usual.slice(0, 4) ? usual : typed;
  return { kind, form, key: kind === "scale" ? "" : freshName(wanted, names) };
}

/**
 * Read the scale's fields, for a bar that is so many pixels long. Units may follow the length.
 * A length that is missing or unclear, such as 1,000, is NaN.
 * @param {number} pixels
 */
export function typedScale(pixels) {
  const typed = /^\s*(\d*\.?\d+|\d+,\d\d?|0,\d+)\s*(\p{L}*)\s*$/u.exec(field("length").value);
  const length = Number(typed?.[1].replace(",", ".")) || Number.NaN;
  return { pixels, length, units: typed?.[2] || field("units").value.trim() };
}

/** Put the cursor in the length's field, so that typing goes there. */
export function askForLength() {
  field("length").focus();
  field("length").select();
}

/** Return the corners of an arrowhead on a counting line, which points forward. @param {Point[]} ends */
export function forwardArrow([[x0, y0], [x1, y1]], length = 18) {
  const scale = length / (distance([x0, y0], [x1, y1]) || 1);
  const [x, y, across, down] = [(x0 + x1) / 2, (y0 + y1) / 2, (y0 - y1) * scale, (x1 - x0) * scale];
  return [
    [x - down / 2, y + across / 2],
    [x + across, y + down],
    [x + down / 2, y - across / 2],
  ];
}

/** Add a shape to a layout. @param {Layout} layout @param {Shape} shape @returns {Layout} */
export function withPart(layout, { kind, form, key, values }) {
  if (kind === "scale") {
    return { ...layout, scale: typedScale(tenths([distance(values, values.slice(2))])[0]) };
  }
  const area = form === "circle" ? { circle: values } : { polygon: pairs(values) };
  const others = layout[/** @type {"zones"} */ (kind)];
  return { ...layout, [kind]: { ...others, [key]: kind === "lines" ? pairs(values) : area } };
}

/** @param {Layout} layout @param {Shape} shape @returns {Layout} */
export function withoutPart(layout, { kind, key }) {
  const entries = Object.entries(layout[/** @type {"zones"} */ (kind)] ?? {});
  const kept = Object.fromEntries(entries.filter(([name]) => name !== key));
  return { ...layout, [kind]: kind === "scale" ? undefined : kept };
}

/**
 * List a layout's parts. The scale has values only if its `bar`'s ends are known.
 * @param {Layout} layout @param {number[] | null} bar @returns {Shape[]}
 */
export function shapesOf({ arenas = {}, zones = {}, lines = {}, scale }, bar = null) {
  /** @type {Shape[]} */
  const shapes = [];
  for (const [kind, areas] of Object.entries({ arenas, zones })) {
    for (const [key, { circle, polygon = [] }] of Object.entries(areas)) {
      shapes.push({
        kind,
        key,
        form: circle ? "circle" : "polygon",
        values: circle ?? polygon.flat(),
      });
    }
  }
  for (const [key, ends] of Object.entries(lines)) {
    shapes.push({ kind: "lines", key, form: "segment", values: ends.flat() });
  }
  if (scale) {
    const key = `${scale.length} ${scale.units}`;
    shapes.push({ kind: "scale", key, form: "segment", values: bar ?? [] });
  }
  return shapes;
}

/** Write an arena file. JSON is YAML, so each name and shape is JSON. @param {Layout} layout */
export function layoutText(layout) {
  /** @param {unknown} value */
  const flow = (value) => JSON.stringify(value, null, 1).replace(/\n\s*/g, " ");
  const sections = Object.entries(layout).flatMap(([kind, parts]) => [
    `${kind}:`,
    ...Object.entries(parts).map(([name, value]) => `  ${flow(name)}: ${flow(value)}`),
  ]);
  return `${["version: 1", ...sections].join("\n")}\n`;
}
