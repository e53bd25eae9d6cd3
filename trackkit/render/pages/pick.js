const canvas = byId("canvas"), slider = byId("slider"), picture = new Image();
const history = [];  // Each is {frame, kind, key, values}, in the video's own pixels.
const zoom = 1100 / Math.max(...data.size);
let dragged = null;

const frameNumber = () => data.frames[slider.value][0];
const kind = () => byId("mode").value;

// The latest mark of each track or name in each frame.
function marks() {
  const own = history.filter((mark) => mark.kind === kind());
  const latest = new Map(own.map((mark) => [`${mark.frame} ${mark.key}`, mark]));
  const byTrack = (a, b) => (kind() === "box" ? a.key - b.key : 0);
  return [...latest.values()].sort((a, b) => a.frame - b.frame || byTrack(a, b));
}

function fileKind() {
  const one = new Set(marks().map((mark) => mark.frame)).size < 2;
  return kind() === "point" && one ? "points" : "keyframes";
}

function command() {
  const all = marks(), start = data.command;
  if (!all.length) return "";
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
  const boxes = kind() === "box";
  const rows = marks().map((mark) => [mark.frame, boxes ? mark.key : cell(mark.key), ...mark.values]);
  return [boxes ? "frame,track,x,y,w,h" : "frame,landmark,x,y", ...rows].join("\n") + "\n";
}

function draw() {
  const pen = canvas.getContext("2d");
  if (picture.complete) pen.drawImage(picture, 0, 0, canvas.width, canvas.height);
  pen.font = "bold 16px system-ui";
  for (const mark of [...marks().filter((own) => own.frame === frameNumber()), ...(dragged ? [dragged] : [])]) {
    const [x, y, w, h] = mark.values.map((value) => value * zoom);
    pen.beginPath();
    if (mark.kind === "box") pen.rect(x, y, w, h);
    else pen.arc(x, y, 4, 0, 7);
    for (const [colour, width] of [["#000", 5], ["#5fe87a", 2.5]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
    }
    Object.assign(pen, { strokeStyle: "#000", fillStyle: "#fff", lineWidth: 4 }).strokeText(mark.key, x + 7, y - 7);
    pen.fillText(mark.key, x + 7, y - 7);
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

canvas.onpointerdown = (event) => {
  const mark = { frame: frameNumber(), kind: kind(), from: pixel(event) }, name = byId("landmark");
  if (kind() === "box") {
    dragged = { ...mark, key: Math.max(Math.round(byId("track").value), 0), values: [...mark.from, 0, 0] };
    canvas.setPointerCapture(event.pointerId);
  } else if (kind() === "click") {  // All targets start in one frame, so a click in another starts anew.
    const others = history.filter((own) => own.kind !== "click" || own.frame === mark.frame);
    history.splice(0, Infinity, ...others);
    history.push({ ...mark, key: marks().length, values: mark.from.map(Math.floor) });
  } else if (name.value.trim()) {
    history.push({ ...mark, key: name.value.trim(), values: mark.from.map((value) => +value.toFixed(1)) });
    name.value = name.value.replace(/\d+$/, (count) => Number(count) + 1);
  }
  draw();
};
canvas.onpointermove = (event) => {
  if (!dragged) return;
  const [from, to] = [dragged.from, pixel(event)].map((point) => point.map(Math.round));
  dragged.values = [...from.map((own, n) => Math.min(own, to[n])), ...from.map((own, n) => Math.abs(own - to[n]))];
  draw();
};
canvas.onpointerup = () => {
  if (dragged && Math.min(...dragged.values.slice(2)) >= 2) history.push(dragged);
  dragged = null;
  draw();
};
byId("mode").onchange = () => {
  byId("for-box").hidden = kind() !== "box";
  byId("for-point").hidden = kind() !== "point";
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
  const href = URL.createObjectURL(new Blob([table()], { type: "text/csv" }));
  make("a", { href, download: data.saved[fileKind()] }).click();
};
document.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step && !event.target.matches("input, select")) show(step);
};
slider.oninput = () => show();
picture.onload = draw;

byId("name").textContent = data.name;
slider.max = data.frames.length - 1;
[canvas.width, canvas.height] = data.size.map((side) => Math.round(side * zoom));
show();
