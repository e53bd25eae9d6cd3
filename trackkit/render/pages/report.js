const MARGIN = { left: 56, right: 12, top: 22, bottom: 24 };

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

// A figure of `trackkit plot`. It is parsed as XML, in which the user's text is already escaped.
function figure(text) {
  const svg = document.importNode(new DOMParser().parseFromString(text, "image/svg+xml").documentElement, true);
  svg.setAttribute("role", "img");
  svg.setAttribute("class", "figure");
  return svg;
}

// The runs of a track's rows in which a series has values, as lists of their indices.
function unbroken(values) {
  const runs = [[]];
  values.forEach((value, n) => (value === null ? runs.at(-1).length && runs.push([]) : runs.at(-1).push(n)));
  return runs.filter((run) => run.length);
}

function measures([names, ...rows]) {
  const row = (tag) => (cells) => make("tr", {}, ...cells.map((own) => make(tag, {}, own)));
  return make("div", { class: "figures" }, make("table", {}, row("th")(names.map((own) => own.replaceAll("_", " "))), ...rows.map(row("td"))));
}

function overTime(run, tracks, key, seek) {
  const known = (name) => tracks.flatMap((own) => own[name]).filter((value) => value !== null);
  const sds = known(`sd_${key}`).sort((a, b) => a - b), room = 2 * (sds[sds.length >> 1] ?? 0), speed = key === "speed";
  const [low, high] = extent(known(key).length ? known(key) : [0]);
  const title = `${key} (${speed ? run.speed_unit : run.unit}) over time (s), with two sds`;
  const plot = chart(title, 1150, 150, extent(tracks.flatMap((own) => own.time)), [speed ? 0 : low - room, high + room]);
  for (const own of tracks) {
    for (const [state, , , from, to] of own.stretches) {
      const width = Math.max(plot.x(to) - plot.x(from), 2), height = tracks.length > 1 ? 6 : plot.h;
      plot.area.append(make("rect", { class: state, x: plot.x(from), y: 0, width, height, opacity: 0.3 }));
    }
    for (const rows of unbroken(own[key])) {
      const times = rows.map((n) => own.time[n]), edge = (sds) => rows.map((n) => own[key][n] + sds * own[`sd_${key}`][n]);
      const band = `M${plot.path(times, edge(2))}L${plot.path([...times].reverse(), edge(-2).reverse())}Z`;
      plot.area.append(
        make("path", { d: band, fill: own.colour, opacity: 0.18 }),
        make("path", { d: `M${plot.path(times, edge(0))}`, fill: "none", stroke: own.colour, "stroke-width": 1.6 }),
      );
    }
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
  const top = make("div", { class: "pair" }, video), plots = make("div"), [map, ...others] = run.figures.map(figure);
  const fill = (tracks) => {
    const buttons = tracks.flatMap((own) => own.stretches.map(([state, first, last, time]) =>
      make("button", { class: state, onclick: () => seek(time) }, `${own.name}: ${state}, ${first < last ? `frames ${first}\u2013` : "frame "}${last}`)));
    for (const drawn of map?.querySelectorAll("[id^=track-]") ?? []) {
      drawn.style.opacity = tracks.some((own) => own.number === parseInt(drawn.id.slice("track-".length))) ? 1 : 0.1;
    }
    plots.replaceChildren(
      make("div", { class: "bar stretches" }, ...(buttons.length ? buttons : ["No stretch was lost or doubtful."])),
      ...["x", "y", "speed"].map((key) => overTime(run, tracks, key, seek)),
    );
  };
  node.append(top);
  if (map) {
    top.append(map);
    node.append(make("div", { class: "pair" }, ...others), measures(run.measures));
  }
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
