// The picture with its zoom, and the timeline. `state` is what the server last said of the run, and
// `shown` is the frame on the screen, with its rows.
const view = byId("view"), timeline = byId("timeline");
const STATUS_NAMES = ["tracked", "occluded", "lost"], STATUS_COLOURS = ["#3cbeff", "#f5b120", "#ff5a4d"], MARK_COLOUR = "#5fe87a";
let state = null, shown = { frame: -1, picture: null, rows: [] }, wanted = 0;
let zoom = 1, centre = null;  // A zoom of 1 fits the picture. `centre` is the pixel in the middle.

const scale = () => zoom * Math.min(view.clientWidth / state.size[0], view.clientHeight / state.size[1]);
const halfView = () => [view.clientWidth / 2, view.clientHeight / 2];
const toScreen = (point) => halfView().map((half, axis) => half + (point[axis] - centre[axis]) * scale());
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function toVideo(event) {
  const { left, top } = view.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top].map((own, axis) => centre[axis] + (own - halfView()[axis]) / scale());
}

// Keeps as much of the picture in view as the zoom allows.
function lookAt(point) {
  centre = state.size.map((side, axis) => {
    const half = Math.min(halfView()[axis] / scale(), side / 2);
    return clamp(point[axis], half, side - half);
  });
}

// Zooms so that one pixel of the video stays where it is.
function zoomBy(factor, point = centre) {
  const before = zoom;
  zoom = clamp(zoom * factor, 1, 60);
  lookAt(centre.map((own, axis) => point[axis] + ((own - point[axis]) * before) / zoom));
  draw();
}

function penOf(canvas) {
  const ratio = window.devicePixelRatio;
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return pen;
}

const marksHere = () => state.marks.filter((mark) => mark.frame === shown.frame);
const kindOf = (values) => (values.length === 4 ? "box" : "point");
const middle = ([x, y, w = 0, h = 0]) => [x + w / 2, y + h / 2];

// The frame's boxes or points. A mark stands in the place of its target's row.
function targetsHere() {
  const own = new Map(shown.rows.map((row) => [row.key, row]));
  if (state.kind !== "swaps") for (const mark of marksHere()) own.set(mark.key, { ...mark, isMark: true });
  return [...own.values()].filter((target) => target.values.length);
}

function regions() {
  return ["arenas", "zones"].flatMap((kind) =>
    Object.entries(state.layout[kind] ?? {}).map(([key, shape]) => ({ kind, key, values: shape.circle ?? shape.polygon.flat() })));
}

function drawPicture() {
  const pen = penOf(view);
  if (!shown.picture) return;
  pen.imageSmoothingEnabled = scale() < 4;
  pen.drawImage(shown.picture, ...toScreen([0, 0]), ...state.size.map((side) => side * scale()));
  for (const region of regions()) drawMark(pen, region, toScreen);
  const targets = targetsHere().filter((target) => target.key !== sketch?.key || isRegion(sketch.kind));
  for (const { key, values, status, trail = [], isMark } of targets) {
    const own = state.kind === "points" ? STATUS_COLOURS[0] : trackColour(key);
    const colour = isMark ? MARK_COLOUR : status ? STATUS_COLOURS[status] : own;
    pen.beginPath();
    for (const point of trail) pen.lineTo(...toScreen(point));
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 }).stroke();
    const isChosen = key === selected && targets.length > 1, isNamed = isChosen || state.kind !== "points" || targets.length < 5 || zoom > 2;
    drawMark(pen, { kind: kindOf(values), key: isNamed ? `${key}${isChosen ? " \u25c2" : ""}` : "", values }, toScreen, colour, status > 0 && values.length > 2);
  }
  if (sketch) drawMark(pen, sketch, toScreen, REGION_COLOURS[sketch.kind] ?? MARK_COLOUR);
}

// From the top: marks and doubts, the lowest confidence, and the worst status.
function drawTimeline() {
  const pen = penOf(timeline), width = timeline.clientWidth, bins = state.timeline;
  const fill = (fillStyle, ...area) => Object.assign(pen, { fillStyle }).fillRect(...area);
  const place = (frame) => ((frame + 0.5) / state.length) * width, step = width / bins.length;
  fill("#f0f3f4", 0, 12, width, 40);
  bins.forEach(([status, confidence], bin) => {
    if (status < 0) return;
    const left = Math.floor(bin * step), side = Math.ceil((bin + 1) * step) - left;
    fill("#b5c8d4", left, 42 - 28 * confidence, side, 28 * confidence);
    fill(["#1f8fd0", ...STATUS_COLOURS.slice(1)][status], left, 43, side, 9);
  });
  Object.assign(pen, { font: "bold 13px system-ui", textAlign: "center", fillStyle: "#b86e00" });
  for (const doubt of state.doubts.slice(0, 20)) pen.fillText("?", clamp(place(doubt.frame), 4, width - 4), 11);
  for (const mark of state.marks) fill("#1c9c3a", clamp(place(mark.frame) - 3, 0, width - 6), 2, 6, 9);
  fill("#1d2428", place(wanted) - 1, 12, 2, 40);
  Object.assign(pen, { font: "11px system-ui", textAlign: "right", fillStyle: "#49555c" }).fillText("confidence", width - 4, 39);
}

function draw() {
  if (!state) return;
  lookAt(centre ?? [0, 0]);
  drawPicture();
  drawTimeline();
}
