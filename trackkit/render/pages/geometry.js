// Arithmetic on points and boxes.

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Point} from @param {Point} to */
export const distance = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]);

/** @param {number[]} values */
export const tenths = (values) => values.map((value) => Number(value.toFixed(1)));

/** Group x and y in turn into points. @param {number[]} values */
export const pairs = (values) => values.flatMap((x, n) => (n % 2 ? [] : [[x, values[n + 1]]]));

/** Find the middle of a box, or return a point as it is. @param {number[]} values */
export const middle = ([x, y, w = 0, h = 0]) => [x + w / 2, y + h / 2];

/** Make the box that has two opposite corners. @param {Point} from @param {Point} to */
export const boxBetween = (from, to) => [
  ...from.map((value, axis) => Math.min(value, to[axis])),
  ...from.map((value, axis) => Math.abs(value - to[axis])),
];
