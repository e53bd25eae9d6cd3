const canvas = byId("canvas"), slider = byId("slider"), picture = new Image();
const history = [];  // Each is {frame, kind, key, values}, in the video's pixels. A region has no frame.
const zoom = 1100 / Math.max(...data.size);
const HINTS = {
  box: "Drag a box. Mark later frames too, to correct a run around them.",
  point: "Click each point. Mark later frames too, to correct a run around them.",
  click: "Click the middle of each object.",
  scale: "Drag along something whose length you know.",
};
let dragged = null;

const frameNumber = () => data.frames[slider.value][0];
const kind = () => byId("mode").value;

// The latest mark of each track or name in each frame.
function marks() {
  const own = history.filter((mark) => (isRegion(kind()) ? isRegion(mark.kind) : mark.kind === kind()));
  const latest = new Map(own.map((mark) => [`${mark.frame} ${mark.kind} ${mark.key}`, mark]));
  const byTrack = (a, b) => (kind() === "box" ? a.key - b.key : 0);
  return [...latest.values()].sort((a, b) => a.frame - b.frame || byTrack(a, b));
}

function fileKind() {
  if (isRegion(kind())) return "arena";
  const one = new Set(marks().map((mark) => mark.frame)).size < 2;
  return kind() === "point" && one ? "points" : "keyframes";
}

function command() {
  const all = marks(), start = data.command;
  if (!all.length) return "";
  if (isRegion(kind())) return `${start} --config animals --arena ${data.saved.arena}`;
  if (kind() === "click") {
    const first = all.filter((mark) => mark.frame === all[0].frame);
    const clicks = first.map((mark) => ` --click ${mark.values.join(",")}`).join("");
    return `${start} --config deep --masks${clicks}${all[0].frame ? ` --start ${all[0].frame}` : ""}`;
  }
  if (kind() === "point") return `${start} --config landmarks --${fileKind()} ${data.saved[fileKind()]}`;
  if (all.at(-1).frame > all[0].frame) return `${start} --keyframes ${data.saved.keyframes}`;
  const boxes = all.map((mark) => ` --box ${mark.values.join(",")}`).join("");
  return start + boxes + (all[0].frame ? ` --start ${all[0].frame}` : "");
}

// A name that a spreadsheet would run gets an apostrophe, which trackkit takes off again.
const cell = (text) => `"${(/^'*[-=+@\s]/.test(text) ? "'" + text : text).replaceAll('"', '""')}"`;

function table() {
  if (isRegion(kind())) return arenaText(arenaDocument(marks(), Number(byId("length").value), byId("units").value));
  const boxes = kind() === "box";
  const rows = marks().map((mark) => [mark.frame, boxes ? mark.key : cell(mark.key), ...mark.values]);
  return [boxes ? "frame,track,x,y,w,h" : "frame,landmark,x,y", ...rows].join("\n") + "\n";
}

function draw() {
  const pen = canvas.getContext("2d");
  if (picture.complete) pen.drawImage(picture, 0, 0, canvas.width, canvas.height);
  for (const mark of [...marks().filter((own) => (own.frame ?? frameNumber()) === frameNumber()), ...(dragged ? [dragged] : [])]) {
    drawMark(pen, mark, ([x, y]) => [x * zoom, y * zoom]);
  }
  byId("command").textContent = command() || "The command appears here.";
  byId("copy").disabled = !marks().length;
  byId("save").disabled = !marks().length || kind() === "click";
}

function show(step = 0) {
  slider.value = Number(slider.value) + step;
  byId("frame").textContent = `frame ${frameNumber()}`;
  picture.src = data.frames[slider.value][1];
}

function pixel(event) {
  const area = canvas.getBoundingClientRect();
  const shares = [(event.clientX - area.left) / area.width, (event.clientY - area.top) / area.height];
  return shares.map((share, axis) => Math.min(Math.max(share, 0), 1) * data.size[axis]);
}

function startRegion(mark, event) {
  if (mark.kind === "scale" || byId("shape").value !== "polygon") {
    dragged = { ...mark, values: mark.from };
    return canvas.setPointerCapture(event.pointerId);
  }
  const last = history.at(-1), corners = last?.isOpen && last.kind === mark.kind && last.key === mark.key ? last.values : [];
  history.push({ ...mark, ...withCorner(corners, mark.from, 12 / zoom) });
  if (!history.at(-1).isOpen) byId("region").value = nextName(mark.key);
}

canvas.onpointerdown = (event) => {
  const mark = { frame: frameNumber(), kind: kind(), from: pixel(event) }, name = byId("landmark");
  if (kind() === "box") {
    dragged = { ...mark, key: Math.max(Math.round(byId("track").value), 0), values: [...mark.from, 0, 0] };
    canvas.setPointerCapture(event.pointerId);
  } else if (kind() === "click") {  // All targets start in one frame, so a click in another starts anew.
    const others = history.filter((own) => own.kind !== "click" || own.frame === mark.frame);
    history.splice(0, Infinity, ...others);
    history.push({ ...mark, key: marks().length, values: mark.from.map(Math.floor) });
  } else if (isRegion(kind())) {
    startRegion({ kind: kind(), key: kind() === "scale" ? "" : byId("region").value.trim() || "area1", from: mark.from }, event);
  } else if (name.value.trim()) {
    history.push({ ...mark, key: name.value.trim(), values: mark.from.map((value) => +value.toFixed(1)) });
    name.value = nextName(name.value);
  }
  draw();
};
canvas.onpointermove = (event) => {
  if (!dragged) return;
  dragged.values = isRegion(dragged.kind)
    ? draggedRegion(dragged.kind, byId("shape").value, dragged.from, pixel(event)) ?? dragged.from
    : boxBetween(dragged.from.map(Math.round), pixel(event).map(Math.round));
  draw();
};
canvas.onpointerup = () => {
  if (dragged && (isRegion(dragged.kind) ? dragged.values.length > 2 : Math.min(...dragged.values.slice(2)) >= 2)) {
    history.push(dragged);
    if (isRegion(dragged.kind) && dragged.key) byId("region").value = nextName(dragged.key);
  }
  dragged = null;
  draw();
};
byId("mode").onchange = () => {
  for (const own of ["box", "point", "scale"]) byId(`for-${own}`).hidden = kind() !== own;
  byId("for-region").hidden = !isRegion(kind()) || kind() === "scale";
  byId("hint").textContent = HINTS[kind()] ?? REGION_HINT;
  draw();
};
byId("undo").onclick = () => (history.pop(), draw());
byId("back").onclick = () => show(-1);
byId("next").onclick = () => show(1);
byId("copy").onclick = () => {
  getSelection().selectAllChildren(byId("command"));
  document.execCommand("copy");  // The newer clipboard is closed to some pages opened from a file.
};
byId("save").onclick = () => {
  const href = URL.createObjectURL(new Blob([table()], { type: "application/octet-stream" }));
  make("a", { href, download: data.saved[fileKind()] }).click();
};
document.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && !event.target.matches("input, select")) show(step);
};
slider.oninput = () => show();
picture.onload = draw;

byId("mode").onchange();
byId("name").textContent = data.name;
slider.max = data.frames.length - 1;
[canvas.width, canvas.height] = data.size.map((side) => Math.round(side * zoom));
show();
