// Turning the pointer's gestures into edits. `sketch` is the shape that is being drawn or dragged, and
// `selected` is the target that a new box or point belongs to, or null for a new target.
let sketch = null, gesture = null, selected = null;
const REACH = 8;  // In the screen's pixels.

const tool = () => byId("tool").value;
const takes = (name) => state.configs.find((own) => own.name === state.config).takes.includes(name);
const targetKeys = () => [...new Set(state.marks.map((mark) => mark.key))].sort((a, b) => (state.kind === "boxes" ? a - b : 0));
const inPicture = (point) => point.map((own, axis) => clamp(own, 0, state.size[axis]));
const newKey = () => (state.kind === "boxes" ? targetKeys().length : byId("landmark").value.trim().replace(/\s+/g, " "));
const setMarks = (...marks) => send("edit", { marks: marks.map((mark) => ({ frame: shown.frame, ...mark })) });

// The target under a point: the nearest point, or the smallest box.
function targetAt([x, y]) {
  const reach = REACH / scale();
  const size = ({ values: [left, top, w, h] }) => (w ? w * h : Math.hypot(left - x, top - y));
  const isHit = ({ values: [left, top, w = 0, h = 0] }) => x > left - reach && x < left + w + reach && y > top - reach && y < top + h + reach;
  return targetsHere().filter(isHit).sort((a, b) => size(a) - size(b))[0];
}

// Which of a box's left, top, right and bottom a drag from a point moves. From inside, that is all.
function grippedSides([x, y, w, h], point) {
  const reach = Math.min(REACH / scale(), w / 4, h / 4);
  const sides = [point[0] < x + reach, point[1] < y + reach, point[0] > x + w - reach, point[1] > y + h - reach];
  return sides.some(Boolean) ? sides : [true, true, true, true];
}

function draggedValues({ from, target }, to) {
  if (state.kind === "points") return tenths(inPicture(target ? target.values.map((own, axis) => own + to[axis] - from[axis]) : to));
  if (!target) return tenths(boxBetween(inPicture(from), inPicture(to)));
  const [x, y, w, h] = target.values, moves = grippedSides(target.values, from);
  const sides = [x, y, x + w, y + h].map((own, n) => own + (moves[n] ? to[n % 2] - from[n % 2] : 0));
  return tenths(boxBetween(sides.slice(0, 2), sides.slice(2)));
}

function addRegion(region) {
  const added = arenaDocument([region], Number(byId("length").value), byId("units").value);
  const layout = { ...state.layout, [region.kind]: region.kind === "scale" ? added.scale : { ...state.layout[region.kind], ...added[region.kind] } };
  if (region.key) byId("region").value = nextName(region.key);
  return send("edit", { layout });
}

function removeRegion({ kind, key }) {
  const kept = kind === "scale" ? null : Object.fromEntries(Object.entries(state.layout[kind]).filter(([name]) => name !== key));
  send("edit", { layout: { ...state.layout, [kind]: kept } });
}

function startRegion(from) {
  const region = { kind: tool(), key: tool() === "scale" ? "" : byId("region").value.trim() || "area1" };
  if (tool() === "scale" || byId("shape").value !== "polygon") return { from, region };
  sketch = { ...region, ...withCorner(sketch?.isOpen ? sketch.values : [], inPicture(from), 12 / scale()) };
  if (!sketch.isOpen) addRegion(sketch).then(endSketch);
  return null;
}

// The first click picks one id, and the second the id that it swaps with.
function pickForSwap(target) {
  if (!target) return;
  const isSecond = selected !== null && selected !== target.key && byId("other").value === "";
  byId("other").value = isSecond ? target.key : "";
  if (!isSecond) byId("one").value = selected = target.key;
}

function endSketch() {
  if (!gesture) sketch = null;
  draw();
}

view.onpointerdown = (event) => {
  if (!shown.picture) return;
  const from = toVideo(event), target = event.shiftKey ? null : targetAt(from);
  document.activeElement.blur();
  pause();
  view.setPointerCapture(event.pointerId);
  if (event.button) gesture = { from, isPan: true };
  else if (isRegion(tool())) gesture = startRegion(from);
  else if (state.kind === "swaps") pickForSwap(target);
  else if (state.kind) {
    const grabbed = selected === null ? null : target;  // A new target may lie on an old one.
    if (grabbed) selected = grabbed.key;
    gesture = { from, target: grabbed, key: selected ?? newKey() };
  }
  showState();
};

view.onpointermove = (event) => {
  if (!shown.picture) return;
  const to = toVideo(event);
  if (!gesture) {
    const canGrab = tool() === "targets" && !event.shiftKey && (selected !== null || state.kind === "swaps");
    const target = canGrab && targetAt(to), sides = target && state.kind === "boxes" && grippedSides(target.values, to);
    const compass = sides && !sides.every(Boolean) && `${sides[1] ? "n" : sides[3] ? "s" : ""}${sides[0] ? "w" : sides[2] ? "e" : ""}-resize`;
    view.style.cursor = compass || (!target ? "" : state.kind === "swaps" ? "pointer" : "move");
    return;
  }
  gesture.hasMoved ||= Math.hypot(to[0] - gesture.from[0], to[1] - gesture.from[1]) * scale() > 3;
  if (gesture.isPan) lookAt(centre.map((own, axis) => own + gesture.from[axis] - to[axis]));
  else if (gesture.region) {
    const values = draggedRegion(tool(), byId("shape").value, gesture.from, inPicture(to));
    sketch = values && { ...gesture.region, values };
  } else if (gesture.hasMoved) {
    const values = draggedValues(gesture, to);
    sketch = { kind: kindOf(values), key: gesture.key, values };
  }
  draw();
};

view.onpointerup = async () => {
  const ended = gesture;
  gesture = null;
  if (!ended || ended.isPan) return;
  const { key, target, hasMoved, from } = ended, isNew = selected === null;
  if (ended.region) {
    if (sketch) await addRegion(sketch);
  } else if (state.kind === "points") {
    if (hasMoved || !target) {
      const isSet = await setMarks({ key, values: hasMoved ? sketch.values : tenths(inPicture(from)) });
      if (isSet && isNew) byId("landmark").value = /\d$/.test(key) ? nextName(key) : `point${targetKeys().length + 1}`;
    }
  } else if (hasMoved && Math.min(...sketch.values.slice(2)) >= 2) {
    if (await setMarks({ key, values: sketch.values })) selected = key;
  } else if (!hasMoved && !target && takes("clicks")) {
    byId("status").textContent = "Finding the object\u2026";
    if (await send("click", { frame: shown.frame, key, values: tenths(from) })) selected = key;
  }
  endSketch();
  showState();
};
view.onpointercancel = () => ((gesture = null), endSketch());
view.oncontextmenu = (event) => event.preventDefault();
view.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (shown.picture) zoomBy(Math.exp(-clamp(event.deltaY, -120, 120) / 400), toVideo(event));
}, { passive: false });

// Marks the selected box, or all the points, where they now are.
function accept() {
  const targets = targetsHere().filter((target) => !target.isMark && (state.kind === "points" || target.key === selected));
  if (targets.length) setMarks(...targets.map(({ key, values }) => ({ key, values: values.length === 2 ? inPicture(values) : values })));
}

function markAbsent() {
  if (selected !== null) setMarks({ key: selected, values: [] });
}

async function swap() {
  if (byId("one").value === "" || byId("other").value === "") return tell("Click the two that swap, or type their ids.");
  if (await setMarks({ key: Number(byId("one").value), values: [Number(byId("other").value)] })) {
    byId("one").value = byId("other").value = "";
    selected = null;
  }
}
