// The zoom of the picture.

import { canvasOf } from "../../render/pages/dom.js";
import { clamp } from "../../render/pages/geometry.js";
import { changed, state } from "./state.js";

export const view = canvasOf("view");
const halfView = () => [view.clientWidth / 2, view.clientHeight / 2];

/** Return the screen's pixels in one of the video's. */
export const scale = () =>
  state.zoom *
  Math.min(view.clientWidth / state.run.size[0], view.clientHeight / state.run.size[1]);

/** Return how near to something, in the video's pixels, the pointer counts as on it. */
export const reach = () => 8 / scale();

/** @param {Point} point */
export const toScreen = (point) =>
  halfView().map((half, axis) => half + (point[axis] - state.centre[axis]) * scale());

/** @param {Point} point */
export const isOnScreen = (point) =>
  toScreen(point).every((place, axis) => place >= 0 && place <= 2 * halfView()[axis]);

/** @param {Point} point */
export const inPicture = (point) =>
  point.map((place, axis) => clamp(place, 0, state.run.size[axis]));

/** @param {MouseEvent} event */
export function toVideo(event) {
  const { left, top } = view.getBoundingClientRect();
  const places = [event.clientX - left, event.clientY - top];
  return places.map((place, axis) => state.centre[axis] + (place - halfView()[axis]) / scale());
}

/** Centre the view on a point, with as much of the picture in view as can be. @param {Point} point */
export function lookAt(point) {
  state.centre = state.run.size.map((side, axis) => {
    const half = Math.min(halfView()[axis] / scale(), side / 2);
    return clamp(point[axis], half, side - half);
  });
}

/** Zoom so that one point of the video stays where it is. @param {number} factor */
export function zoomBy(factor, point = state.centre) {
  const before = state.zoom;
  state.zoom = clamp(before * factor, 1, 60);
  lookAt(
    state.centre.map((place, axis) => point[axis] + ((place - point[axis]) * before) / state.zoom),
  );
  changed();
}

/** Clear a canvas, and return a pen that draws in the screen's pixels. @param {HTMLCanvasElement} canvas */
export function penOf(canvas) {
  const ratio = window.devicePixelRatio;
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(ratio, ratio);
  return pen;
}
