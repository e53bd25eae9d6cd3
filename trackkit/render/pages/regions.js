// Arenas, zones and the scale bar. Each is a mark whose `values` are in the video's pixels: a
// circle's x, y and radius, a polygon's x and y in turn, or the bar's two ends.
const REGION_COLOURS = { arenas: "#3cbeff", zones: "#ffd23c", scale: "#ff7ad9" };
const isRegion = (kind) => kind in REGION_COLOURS;
const pairs = (values) => values.flatMap((own, n) => (n % 2 ? [] : [[own, values[n + 1]]]));
const tenths = (values) => values.map((value) => +value.toFixed(1));

// The mark that a drag from one point to another makes, or null if it is too short.
function draggedRegion(kind, shape, [x, y], [u, v]) {
  const length = Math.hypot(u - x, v - y);
  if (length < 2) return null;
  if (kind === "scale") return tenths([x, y, u, v]);
  if (shape === "circle") return tenths([x, y, length]);
  return Math.min(Math.abs(u - x), Math.abs(v - y)) < 2 ? null : tenths([x, y, u, y, u, v, x, v]);
}

// A polygon is clicked corner by corner, and a click on its first corner ends it. `reach` is how near
// that click must be.
function withCorner(corners, point, reach) {
  const isEnd = corners.length >= 6 && Math.hypot(corners[0] - point[0], corners[1] - point[1]) < reach;
  return { isOpen: !isEnd, values: isEnd ? corners : [...corners, ...tenths(point)] };
}
const REGION_HINT = "Drag a circle from its middle, or a rectangle. Click a polygon's corners, and then its first again.";

// What an arena file holds. A later mark replaces an earlier one of the same name.
function arenaDocument(marks, length, units) {
  const content = { version: 1 };
  for (const { kind, key, values } of marks) {
    if (kind === "scale") {
      content.scale = { pixels: +Math.hypot(values[2] - values[0], values[3] - values[1]).toFixed(1), length, units };
    } else if (values.length === 3 || values.length >= 6) {
      (content[kind] ??= Object.create(null))[key] = values.length === 3 ? { circle: values } : { polygon: pairs(values) };
    }
  }
  return content;
}

// JSON is YAML, so each name and each shape is written as JSON.
function arenaText(content) {
  const flow = (value) => JSON.stringify(value).replace(/":/g, '": ');
  const lines = Object.entries(content).flatMap(([key, value]) =>
    ["arenas", "zones"].includes(key)
      ? [`${key}:`, ...Object.entries(value).map(([name, shape]) => `  ${JSON.stringify(name)}: ${flow(shape)}`)]
      : [`${key}: ${flow(value)}`]);
  return lines.join("\n") + "\n";
}
