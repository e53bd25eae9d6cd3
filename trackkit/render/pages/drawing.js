// Drawing marks on a canvas.

import { pageData } from "./dom.js";
import { FORMS } from "./forms.js";
import { forwardArrow, PARTS } from "./layout.js";

export const MARK_COLOUR = "#5fe87a";
const TRACK_COLOURS = pageData("colours");

/** @param {number} id @returns {string} */
export const trackColour = (id) => TRACK_COLOURS[id % TRACK_COLOURS.length];

/** Begin a path through some points of the canvas. @param {CanvasRenderingContext2D} pen @param {Point[]} points */
export function trace(pen, points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

/**
 * Draw a shape with its name.
 * @param {CanvasRenderingContext2D} pen @param {Shape} shape
 * @param {(point: Point) => Point} place Takes a point of the video to the canvas.
 */
export function drawShape(
  pen,
  shape,
  place,
  colour = PARTS[shape.kind]?.colour ?? MARK_COLOUR,
  isDashed = false,
) {
  if (!shape.values.length) return;
  const points = FORMS[shape.form].outline(shape.values).map(place);
  const [x, y] = points[0];
  trace(pen, points);
  if (shape.kind === "lines") {
    const [first, ...others] = forwardArrow(points);
    pen.moveTo(first[0], first[1]);
    for (const [across, down] of others) pen.lineTo(across, down);
  }
  if (shape.values.length === 2) {
    pen.beginPath();
    pen.arc(x, y, 4, 0, 2 * Math.PI);
  }
  pen.setLineDash(isDashed ? [7, 6] : []);
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 4.5 }).stroke();
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2.5 }).stroke();
  pen.setLineDash([]);
  const top = Math.max(y + (shape.form === "circle" ? 19 : -7), 16);
  Object.assign(pen, {
    font: "bold 15px system-ui",
    strokeStyle: "#000",
    fillStyle: "#fff",
    lineWidth: 3.5,
  });
  pen.strokeText(String(shape.key), x + 7, top);
  pen.fillText(String(shape.key), x + 7, top);
}
