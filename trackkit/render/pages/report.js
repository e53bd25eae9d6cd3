const MARGIN = { left: 56, right: 12, top: 22, bottom: 24 };
const colour = (n) => COLOURS[n % COLOURS.length];

function extent(values) {
  const [low, high] = values.reduce(([a, b], own) => [Math.min(a, own), Math.max(b, own)], [Infinity, -Infinity]);
  const pad = (high - low) * 0.06 || 1;
  return [low - pad, high + pad];
}

function ticks([from, to], count) {
  const rough = Math.abs(to - from) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((own) => own * power >= rough), found = [];
  for (let n = Math.ceil(Math.min(from, to) / step); n * step <= Math.max(from, to); n++) found.push(+(n * step).toPrecision(9));
  return found;
}

// A chart with its grid. What is added to `area` is cut to the axes.
function chart(title, width, height, across, up) {
  const w = width - MARGIN.left - MARGIN.right, h = height - MARGIN.top - MARGIN.bottom;
  const x = (value) => (w * (value - across[0])) / (across[1] - across[0]);
  const y = (value) => h - (h * (value - up[0])) / (up[1] - up[0]);
  const area = make("svg", { x: MARGIN.left, y: MARGIN.top, width: w, height: h });
  const svg = make("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }, make("text", { x: MARGIN.left, y: 14 }, title), area);
  for (const tick of ticks(across, width / 90)) {
    area.append(make("line", { x1: x(tick), x2: x(tick), y1: 0, y2: h, stroke: "#e4e8ea" }));
    svg.append(make("text", { x: MARGIN.left + x(tick), y: height - 7, "text-anchor": "middle" }, `${tick}`));
  }
  for (const tick of ticks(up, height / 40)) {
    area.append(make("line", { x1: 0, x2: w, y1: y(tick), y2: y(tick), stroke: "#e4e8ea" }));
    svg.append(make("text", { x: MARGIN.left - 6, y: MARGIN.top + y(tick) + 4, "text-anchor": "end" }, `${tick}`));
  }
  const path = (xs, ys) => xs.map((own, n) => `${x(own).toFixed(1)} ${y(ys[n]).toFixed(1)}`).join("L");
  const valueAt = (event) => {
    const box = svg.getBoundingClientRect(), at = ((event.clientX - box.left) * width) / box.width - MARGIN.left;
    return across[0] + (at / w) * (across[1] - across[0]);
  };
  return { svg, area, x, y, h, path, valueAt };
}

const line = (d, stroke) => make("path", { d: `M${d}`, fill: "none", stroke, "stroke-width": 1.6 });

// A chart of the picture or the ground, with equal scales and the outlines of the arenas and zones.
function plan(run, title, tracks, fill) {
  const ranges = ["x", "y"].map((key, n) => extent([...tracks.flatMap((own) => own[key]), ...run.regions.flatMap((own) => own[n + 1])]));
  const sides = [560 - MARGIN.left - MARGIN.right, 360 - MARGIN.top - MARGIN.bottom];
  const scale = Math.max(...ranges.map(([low, high], n) => (high - low) / sides[n]));
  const [across, up] = ranges.map(([low, high], n) => [-1, 1].map((side) => (low + high + side * scale * sides[n]) / 2));
  const plot = chart(`${title} (${run.unit})`, 560, 360, across, run.unit === "px" ? up.reverse() : up);
  fill(plot);
  for (const [name, xs, ys] of run.regions) {
    const middle = (Math.min(...xs) + Math.max(...xs)) / 2, top = Math.min(...ys.map(plot.y));
    plot.area.append(line(`${plot.path(xs, ys)}Z`, "#49555c"), make("text", { x: plot.x(middle), y: top + 14, "text-anchor": "middle" }, name));
  }
  return plot.svg;
}

const trajectories = (run, tracks) =>
  plan(run, "Trajectories", tracks, (plot) => plot.area.append(...tracks.map((own) => line(plot.path(own.x, own.y), own.colour))));

function heatMap(run) {
  const { side, cells } = run.heat, most = Math.max(...cells.map((cell) => cell[2]));
  return plan(run, `Where the targets were: the darkest cell has ${most} rows`, run.tracks, (plot) => {
    for (const [x, y, count] of cells) {
      const d = `M${plot.path([x, x + side, x + side, x], [y, y, y + side, y + side])}Z`;
      plot.area.append(make("path", { d, fill: "#b3200e", opacity: Math.sqrt(count / most) }));
    }
  });
}

function figures([names, ...rows]) {
  const row = (tag) => (cells) => make("tr", {}, ...cells.map((own) => make(tag, {}, own)));
  return make("div", { class: "figures" }, make("table", {}, row("th")(names.map((own) => own.replaceAll("_", " "))), ...rows.map(row("td"))));
}

function overTime(run, tracks, key, seek) {
  const values = tracks.flatMap((own) => own[key]), sds = tracks.flatMap((own) => own[`sd_${key}`]).sort((a, b) => a - b);
  const [low, high] = extent(values), room = 2 * sds[sds.length >> 1], speed = key === "speed";
  const title = `${key} (${run.unit}${speed ? "/s" : ""}) over time (s), with two sds`;
  const plot = chart(title, 1150, 150, extent(tracks.flatMap((own) => own.time)), [speed ? 0 : low - room, high + room]);
  for (const own of tracks) {
    for (const [state, , , from, to] of own.stretches) {
      const width = Math.max(plot.x(to) - plot.x(from), 2), height = tracks.length > 1 ? 6 : plot.h;
      plot.area.append(make("rect", { class: state, x: plot.x(from), y: 0, width, height, opacity: 0.3 }));
    }
    const edge = (side) => own[key].map((value, n) => value + 2 * side * own[`sd_${key}`][n]);
    const d = `M${plot.path(own.time, edge(1))}L${plot.path([...own.time].reverse(), edge(-1).reverse())}Z`;
    plot.area.append(make("path", { d, fill: own.colour, opacity: 0.18 }), line(plot.path(own.time, own[key]), own.colour));
  }
  plot.svg.onclick = (event) => seek(plot.valueAt(event));
  return plot.svg;
}

function section(run, index) {
  const node = make("section", { id: `run${index}` }, make("h2", {}, run.name));
  if (run.error) return node.append(make("p", { class: "lost" }, run.error)), node;
  if (!run.finished) node.append(make("p", { class: "occluded" }, "This run did not finish."));
  const video = run.video ? make("video", { src: run.video, controls: "", preload: "auto" }) : make("p", { class: "note" }, "No video was written.");
  const seek = (time) => {
    video.currentTime = Math.max((time - run.origin) / run.speed + 0.002, 0);  // Just inside the frame.
    video.scrollIntoView({ block: "nearest" });
  };
  const top = make("div", { class: "pair" }, video), plots = make("div"), map = make("div");
  run.tracks.forEach((own, n) => (own.colour = colour(n)));
  const fill = (tracks) => {
    const buttons = tracks.flatMap((own) => own.stretches.map(([state, first, last, time]) =>
      make("button", { class: state, onclick: () => seek(time) }, `${own.name}: ${state}, ${first < last ? `frames ${first}\u2013` : "frame "}${last}`)));
    map.replaceChildren(trajectories(run, tracks));
    plots.replaceChildren(
      make("div", { class: "bar stretches" }, ...(buttons.length ? buttons : ["No stretch was lost or doubtful."])),
      ...["x", "y", "speed"].map((key) => overTime(run, tracks, key, seek)),
    );
  };
  top.append(map);
  node.append(top);
  if (run.heat.cells.length) node.append(make("div", { class: "pair" }, figures(run.figures), heatMap(run)));
  if (run.tracks.length > 1) {
    const all = run.count > run.tracks.length ? `the ${run.tracks.length} longest` : "all";
    const onchange = (event) => fill(event.target.value === "all" ? run.tracks : [run.tracks[event.target.value]]);
    const options = run.tracks.map((own, value) => make("option", { value }, own.name));
    node.append(make("label", { class: "bar" }, "Show", make("select", { onchange }, make("option", { value: "all" }, all), ...options)));
  }
  node.append(plots);
  if (run.tracks.length) fill(run.tracks);
  else plots.append("No targets.");
  return node;
}

data.runs.forEach((run, index) => {
  const state = run.error ? "failed" : `${(100 * run.share).toFixed(1)}%${run.finished ? "" : ", unfinished"}`;
  const cells = [make("a", { href: `#run${index}` }, run.name), state, `${run.count ?? ""}`];
  byId("runs").append(make("tr", {}, ...cells.map((own) => make("td", {}, own))));
  byId("sections").append(section(run, index));
});
