// The charts of `report`, as SVG.

import { make } from "./dom.js";

const MARGIN = { left: 56, right: 12, top: 22, bottom: 24 };

/** Return a range that holds some values, with a margin. @param {number[]} values */
export function extent(values) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const margin = (high - low) * 0.06 || 1;
  return [low - margin, high + margin];
}

/** List about `count` round numbers in a range. @param {number[]} range @param {number} count */
function ticks([from, to], count) {
  const rough = Math.abs(to - from) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const found = [];
  for (let n = Math.ceil(Math.min(from, to) / step); n * step <= Math.max(from, to); n++) {
    found.push(Number((n * step).toPrecision(9)));
  }
  return found;
}

/**
 * Make a chart with its grid. What is added to `area` is cut to the axes.
 * @param {string} title @param {number} width @param {number} height
 * @param {number[]} across The range of x. @param {number[]} up The range of y.
 */
export function chart(title, width, height, across, up) {
  const w = width - MARGIN.left - MARGIN.right;
  const h = height - MARGIN.top - MARGIN.bottom;
  /** @param {number} value */
  const x = (value) => (w * (value - across[0])) / (across[1] - across[0]);
  /** @param {number} value */
  const y = (value) => h - (h * (value - up[0])) / (up[1] - up[0]);
  const area = make("svg", { x: MARGIN.left, y: MARGIN.top, width: w, height: h });
  const heading = make("text", { x: MARGIN.left, y: 14 }, title);
  const svg = make("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }, heading, area);
  for (const tick of ticks(across, width / 90)) {
    area.append(make("line", { x1: x(tick), x2: x(tick), y1: 0, y2: h, stroke: "#e4e8ea" }));
    svg.append(
      make("text", { x: MARGIN.left + x(tick), y: height - 7, "text-anchor": "middle" }, `${tick}`),
    );
  }
  for (const tick of ticks(up, height / 40)) {
    area.append(make("line", { x1: 0, x2: w, y1: y(tick), y2: y(tick), stroke: "#e4e8ea" }));
    svg.append(
      make(
        "text",
        { x: MARGIN.left - 6, y: MARGIN.top + y(tick) + 4, "text-anchor": "end" },
        `${tick}`,
      ),
    );
  }
  /** @param {Point[]} points */
  const path = (points) =>
    points.map(([a, b]) => `${x(a).toFixed(1)} ${y(b).toFixed(1)}`).join("L");
  /** @param {MouseEvent} event */
  const valueAt = (event) => {
    const box = svg.getBoundingClientRect();
    const at = ((event.clientX - box.left) * width) / box.width - MARGIN.left;
    return across[0] + (at / w) * (across[1] - across[0]);
  };
  return { svg, area, x, h, path, valueAt };
}

/** Parse a figure of `trackkit plot`, whose XML has the user's text escaped. @param {string} text */
export function figure(text) {
  const parsed = new DOMParser().parseFromString(text, "image/svg+xml");
  const svg = document.importNode(parsed.documentElement, true);
  svg.setAttribute("role", "img");
  svg.setAttribute("class", "figure");
  return svg;
}
