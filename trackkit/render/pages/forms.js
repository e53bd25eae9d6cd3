// One handler for each form of mark, and the gesture that draws one. `pick` and `review` share them.

import { boxBetween, distance, pairs, tenths } from "./geometry.js";

const LEAST_SIDE = 2;

/**
 * @typedef {object} Form
 * @property {(from: Point, to: Point) => number[] | null} dragged The values that a drag gives, or
 *   null while it is too short.
 * @property {(values: number[]) => Point[]} outline The points to join, in order.
 */

/** @param {number[]} values */
const closed = (values) => [...pairs(values), values.slice(0, 2)];

/** @param {number[]} box */
const corners = ([x, y, w, h]) => [x, y, x + w, y, x + w, y + h, x, y + h];

/** @param {Point} from @param {Point} to */
function draggedBox(from, to) {
  const box = boxBetween(from, to);
  return Math.min(box[2], box[3]) < LEAST_SIDE ? null : box;
}

/**
 * A box is x, y, width and height, and a circle x, y and radius. The others are x and y in turn.
 * @type {Record<FormName, Form>}
 */
export const FORMS = {
  box: { dragged: draggedBox, outline: (box) => closed(corners(box)) },
  point: { dragged: (_, to) => to, outline: pairs },
  circle: {
    dragged: (from, to) => (distance(from, to) < LEAST_SIDE ? null : [...from, distance(from, to)]),
    outline: ([x, y, radius]) =>
      Array.from({ length: 73 }, (_, step) => {
        const angle = (step * Math.PI) / 36;
        return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
      }),
  },
  rectangle: {
    dragged(from, to) {
      const box = draggedBox(from, to);
      return box && corners(box);
    },
    outline: closed,
  },
  polygon: { dragged: () => null, outline: closed },
  segment: {
    dragged: (from, to) => (distance(from, to) < LEAST_SIDE ? null : [...from, ...to]),
    outline: pairs,
  },
};

/** Turns the pointer's presses, moves and releases into shapes. */
export class Sketcher {
  /** The shape as it is so far. @type {Shape | null} */
  sketch = null;
  /** @type {{from: Point, blank: Omit<Shape, "values">} | null} */
  #drag = null;

  /**
   * Begin a drag, or add a polygon's corner. A press within `reach` of its first corner closes it.
   * @param {Omit<Shape, "values">} blank @param {Point} point @param {number} reach
   */
  press(blank, point, reach) {
    if (blank.form === "polygon") {
      const earlier = this.sketch?.isOpen ? this.sketch.values : [];
      const isEnd = earlier.length >= 6 && distance(earlier, point) < reach;
      const values = isEnd ? earlier : [...earlier, ...tenths(point)];
      this.sketch = { ...blank, values, isOpen: !isEnd };
    } else {
      this.#drag = { from: point, blank };
      this.move(point);
    }
  }

  /** @param {Point} point */
  move(point) {
    if (!this.#drag) return;
    const { from, blank } = this.#drag;
    const values = FORMS[blank.form].dragged(from, point);
    this.sketch = values && { ...blank, values: tenths(values) };
  }

  /** End a drag, and return the shape if it is finished. */
  release() {
    const shape = this.sketch;
    if (shape?.isOpen) return null;
    this.cancel();
    return shape;
  }

  cancel() {
    this.sketch = null;
    this.#drag = null;
  }
}
