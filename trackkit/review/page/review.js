// Talking to the server, and the controls. The address keeps the run and the frame through a reload.
const token = new URLSearchParams(location.search).get("token"), place = new URLSearchParams(location.hash.slice(1));
const run = clamp(Number(place.get("run")) || 0, 0, data.runs.length - 1);
const GONE = "The server has stopped. Your marks are saved: run trackkit review again.";
let isSharpening = false, sharpener = 0;
let isLoading = false, isPlaying = false, queue = Promise.resolve(), poller = 0, addressTimer = 0, rowsVersion = -1, lastDoubt = null;

function tell(text) {
  Object.assign(byId("message"), { textContent: text, hidden: !text });
}

async function ask(path, body, query = "") {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`/runs/${run}/${path}?token=${encodeURIComponent(token)}${query}`, options).catch(() => {
    throw new Error(GONE);
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

// Sends an action, or with no body asks for the state. They go one at a time, so none overtakes another.
function send(action, body) {
  queue = queue.then(async () => {
    try {
      const before = state;
      state = await (await ask(action, body)).json();
      if (body) tell("");
      if (!state.busy && (before?.busy || body || !before)) tell([state.error, ...(before?.busy ? state.messages : [])].filter(Boolean).join(" "));
      const tracks = (own) => new Set(own.marks.map((mark) => mark.key)).size;
      if (action === "edit" && state.kind === "boxes" && before.kind === "boxes" && tracks(state) && tracks(state) < tracks(before)) tell("That track is removed. The others are numbered from 0.");
      if (before?.kind !== state.kind) selected = state.kind === "swaps" ? null : targetKeys()[0] ?? null;
      if (state.kind === "points" && before?.busy && selected === null) selected = targetKeys()[0] ?? null;
      clearTimeout(poller);
      poller = setTimeout(() => send("state"), state.busy ? 150 : 3000);
      showState();
      load();
      return true;
    } catch (error) {
      tell(error.message);
      if (state) showState();
      return false;
    }
  });
  return queue;
}

// Loads the wanted frame. While one is on its way, only the latest wish is kept.
async function load() {
  if (isLoading || !state) return;
  isLoading = true;
  try {
    while (shown.frame !== wanted || rowsVersion !== state.version) {
      const frame = (wanted = clamp(wanted, 0, state.length - 1)), began = performance.now();
      rowsVersion = state.version;
      const [{ picture, isPreview }, rows] = await Promise.all([
        frame === shown.frame ? shown : pictureOf(frame),
        ask(`rows/${frame}`).then((own) => own.json()),
      ]);
      shown = frame === shown.frame ? { ...shown, rows } : (shown.picture?.close(), { frame, picture, isPreview, rows });
      const target = targetsHere().find((own) => own.key === selected), point = target && toScreen(middle(target.values));
      if (point && !gesture && point.some((own, axis) => own < 0 || own > 2 * halfView()[axis])) lookAt(middle(target.values));
      showFrame();
      if (isPlaying) await new Promise((done) => setTimeout(done, 1000 / clamp(state.fps, 5, 60) - (performance.now() - began)));
      if (isPlaying && wanted === frame) wanted < state.length - 1 ? wanted++ : pause();
    }
  } catch (error) {
    tell(error.message);
    wanted = Math.max(shown.frame, 0);
    pause();
  }
  isLoading = false;
  clearTimeout(sharpener);
  sharpener = setTimeout(sharpen, 150);
}

async function pictureOf(frame, query) {
  const response = await ask(`frames/${frame}`, null, query);
  return { picture: await createImageBitmap(await response.blob()), isPreview: response.headers.get("X-Preview") === "yes" };
}

// Where a frame is slow to reach, a small copy is shown first. This replaces it once the user rests.
async function sharpen() {
  if (!shown.isPreview || isSharpening) return;
  isSharpening = true;
  const { frame } = shown, full = await pictureOf(frame, "&full").catch(() => null);
  isSharpening = false;
  if (full && frame === shown.frame) Object.assign(shown, full), draw();
  else if (full) sharpen();
}

function goTo(frame) {
  if (gesture) return;
  wanted = clamp(Math.round(frame) || 0, 0, state.length - 1);
  drawTimeline();
  load();
}

function pause() {
  isPlaying = false;
  byId("play").textContent = "Play";
}

function play() {
  if (isPlaying) return pause();
  isPlaying = true;
  byId("play").textContent = "Pause";
  goTo(wanted < state.length - 1 ? wanted + 1 : 0);
}

function visit(frame, key) {
  pause();
  if (key !== undefined) selected = key;
  if (state.kind === "swaps") [byId("one").value, byId("other").value] = [key, ""];
  goTo(frame);
  showState();
}

function visitDoubt(doubt) {
  lastDoubt = JSON.stringify(doubt);
  visit(doubt.frame, state.kind === "points" ? undefined : doubt.track);
}

// After a correction the list is new, so this starts again from its most useful entry.
function nextDoubt(step) {
  if (state.busy) return tell("The doubts are listed again when the tracking ends.");
  const count = state.doubts.length, at = state.doubts.findIndex((own) => JSON.stringify(own) === lastDoubt);
  if (count) visitDoubt(state.doubts[at < 0 ? 0 : (at + step + count) % count]);
}

// Replaces an element's children only if what they show has changed, so that a click is not lost.
function fill(id, content, children) {
  const text = JSON.stringify(content);
  if (byId(id).shows !== text) byId(id).replaceChildren(...children());
  byId(id).shows = text;
}

function hint() {
  if (tool() === "scale") return "Drag along something whose length you know.";
  if (isRegion(tool())) return REGION_HINT;
  if (!state.kind) return "This config takes no marks.";
  if (state.kind === "swaps") return state.version && shown.rows.length ? "In the first frame in which two ids are exchanged, click both and swap them. If they are right, go on." : "Press Track. The targets are found without marks.";
  if (state.kind === "points") return selected === null ? "Click each point of the body, and then press Track." : "Drag a point to correct it. When all are right, press Enter.";
  if (selected === null) return takes("clicks") ? "Click the object, or drag a box around it." : "Drag a box closely around the target.";
  return "Drag the box or its edges to correct it. Drag elsewhere, or with Shift, to draw it anew.";
}

function showLists() {
  const entry = (text, isHere, onclick, onremove) => make("div", { class: isHere ? "here" : "" },
    make("button", { onclick }, ...text), ...(onremove ? [make("button", { onclick: onremove, "aria-label": "Remove", title: "Remove" }, "\u00d7")] : []));
  const orNote = (entries, note) => (entries.length ? entries : [make("p", { class: "note" }, note)]);
  const doubts = state.busy ? [] : state.doubts, isOne = state.kind === "points" || (state.kind === "boxes" && targetKeys().length < 2);
  const noDoubts = state.busy ? "Tracking\u2026" : state.current ? "None. Play the video once, all the same." : "They appear when you have tracked.";
  fill("doubts", [doubts, noDoubts, doubts.map((own) => own.frame === shown.frame)], () => orNote(doubts.map((own) =>
    entry([make("b", {}, `Frame ${own.frame}`), `${isOne ? "" : `, track ${own.track}`}: ${own.reason}`], own.frame === shown.frame, () => visitDoubt(own))), noDoubts));
  const about = ({ key, values }) => (values.length === 1 ? `${key} and ${values[0]} swap` : `${state.kind === "boxes" ? "track " : ""}${key}${values.length ? "" : ", not in view"}`);
  const { scale: bar } = state.layout, drawn = [...regions(), ...(bar ? [{ kind: "scale", key: `${bar.pixels} pixels are ${bar.length} ${bar.units}` }] : [])];
  fill("marks", [state.marks, state.layout, marksHere()], () => orNote([
    ...state.marks.map((own) => entry([make("b", {}, `Frame ${own.frame}`), `: ${about(own)}`], own.frame === shown.frame,
      () => visit(own.frame, own.key), () => setMarks({ ...own, values: null }))),
    ...drawn.map((own) => entry([make("b", {}, own.kind.replace(/s$/, "")), `: ${own.key}`], false, () => {}, () => removeRegion(own))),
  ], "None yet."));
}

function showFrame() {
  if (document.activeElement !== byId("frame")) byId("frame").value = Math.max(shown.frame, 0);
  const row = shown.rows.find((own) => own.key === selected), mark = state.kind !== "swaps" && marksHere().find((own) => own.key === selected);
  const confidence = row && state.kind !== "points" ? `, confidence ${row.confidence.toFixed(2)}` : "";
  const verdict = mark ? (mark.values.length ? "marked" : "marked as not in view") : row ? STATUS_NAMES[row.status] + confidence : "";
  byId("about").textContent = `of 0\u2013${state.length - 1}${verdict && `: ${verdict}`}`;
  byId("hint").textContent = hint();
  view.dataset.frame = shown.frame;
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", `#run=${run}&frame=${wanted}`), 100);
  showLists();
  draw();
}

function showState() {
  const hasPlaces = state.kind === "boxes" || state.kind === "points", isTargets = tool() === "targets", keys = hasPlaces ? targetKeys() : [];
  if (hasPlaces && !keys.includes(selected)) selected = null;
  const visible = {
    count: takes("count"), size: takes("size"), masks: takes("masks"), backward: hasPlaces,
    target: isTargets && keys.length + (state.kind === "points") > 0, verdict: isTargets && hasPlaces && selected !== null,
    swap: isTargets && state.kind === "swaps", region: isRegion(tool()) && tool() !== "scale", scale: tool() === "scale",
  };
  for (const [name, isVisible] of Object.entries(visible)) byId(`for-${name}`).hidden = !isVisible;
  byId("tool").querySelector("[value=arenas]").hidden = !takes("arena");
  fill("config", state.configs, () => state.configs.map((own) => make("option", { title: own.about }, own.name)));
  fill("format", state.exports, () => state.exports.map(([value, title]) => make("option", { value }, title)));
  fill("target", [keys, state.kind], () => [...keys.map((key) => make("option", {}, state.kind === "boxes" ? `Track ${key}` : key)),
    make("option", {}, state.kind === "boxes" ? "A new track" : "A new point:")]);
  const idle = (id) => (document.activeElement === byId(id) && byId(id).type === "number" ? {} : byId(id));
  byId("target").selectedIndex = selected === null ? keys.length : keys.indexOf(selected);
  byId("landmark").hidden = state.kind !== "points" || selected !== null;
  byId("config").value = state.config;
  for (const name of ["count", "size"]) idle(name).value = state.options[name] ?? "";
  [byId("masks").checked, byId("backward").checked] = [state.options.masks, state.backward || state.needsBackward];
  [byId("track").hidden, byId("cancel").hidden] = [state.busy, !state.busy];
  const enabled = { track: state.canTrack && !state.current, undo: state.canUndo, export: state.current, copy: state.command, config: state.kind, backward: !state.needsBackward, doubt: state.doubts.length && !state.busy };
  for (const [id, isEnabled] of Object.entries(enabled)) byId(id).disabled = !isEnabled;
  byId("status").textContent = state.busy ? (state.at === null ? "Starting\u2026 A first run compiles for half a minute." : `Tracking frame ${state.at}\u2026`)
    : state.current ? `Saved as ${state.exports[0][2]}` : state.canTrack ? "Press Track." : "";
  byId("command").textContent = state.command || "The command that repeats the result appears here.";
  byId("frame").max = state.length - 1;
  showFrame();
}

async function download() {
  const [kind, , name] = state.exports[byId("format").selectedIndex];
  try {
    const response = await ask(`exports/${kind}`);
    make("a", { href: URL.createObjectURL(await response.blob()), download: name }).click();
    tell(decodeURIComponent(response.headers.get("X-Notes")));
  } catch (error) {
    tell(error.message);
  }
}

const CLICKS = {
  track: () => send("track", {}), cancel: () => send("cancel", {}), undo: () => send("undo", {}),
  back: () => goTo(wanted - 1), next: () => goTo(wanted + 1), play, doubt: () => nextDoubt(1),
  accept, absent: markAbsent, swap, export: download, message: () => tell(""),
  copy: () => navigator.clipboard.writeText(state.command).then(() => (byId("status").textContent = "Copied.")),
};
const CHANGES = {
  run: (field) => ((location.hash = `run=${field.selectedIndex}`), location.reload()),
  config(field) {
    const isOtherKind = state.kind === "swaps" || state.configs[field.selectedIndex].kind !== state.kind;
    if (isOtherKind && state.marks.length && !confirm("That config cannot use these marks. Remove them?")) return showState();
    send("edit", { config: field.value });
  },
  count: (field) => send("edit", { options: { count: field.valueAsNumber || null } }),
  size: (field) => send("edit", { options: { size: field.valueAsNumber || null } }),
  masks: (field) => send("edit", { options: { masks: field.checked } }),
  backward: (field) => send("edit", { backward: field.checked }),
  target: (field) => ((selected = targetKeys()[field.selectedIndex] ?? null), showState()),
  tool: () => ((sketch = null), showState()),
  frame: (field) => goTo(field.valueAsNumber),
  format() {}, shape() {},
};
// A control gives the keyboard back after the mouse has used it, so that the keys below keep working.
for (const [id, act] of Object.entries(CLICKS)) byId(id).onclick = () => (state || id === "message") && act();
document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
for (const [id, act] of Object.entries(CHANGES)) byId(id).onchange = ({ target }) => (act(target), target.blur());

document.onkeydown = (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  if (!state || isTyping || event.altKey || (event.target.matches("button, input") && [" ", "Enter"].includes(event.key))) return;
  const stride = event.shiftKey ? 10 : 1, hasPlaces = state.kind === "boxes" || state.kind === "points";
  const keys = event.ctrlKey || event.metaKey ? { z: CLICKS.undo } : {
    arrowleft: () => goTo(wanted - stride), arrowright: () => goTo(wanted + stride), home: () => goTo(0), end: () => goTo(state.length),
    " ": play, d: () => nextDoubt(event.shiftKey ? -1 : 1), f: () => zoomBy(0.001), "+": () => zoomBy(1.5), "=": () => zoomBy(1.5), "-": () => zoomBy(1 / 1.5),
    escape: () => ((gesture = null), tell(""), endSketch()), enter: hasPlaces ? accept : swap, n: () => hasPlaces && markAbsent(),
    delete: () => marksHere().some((own) => own.key === selected) && setMarks({ key: selected, values: null }),
  };
  const act = keys[event.key.toLowerCase()];
  if (act) event.preventDefault(), act();
};

timeline.onpointerdown = timeline.onpointermove = (event) => {
  if (!state || !event.buttons) return;
  timeline.setPointerCapture(event.pointerId);
  document.activeElement.blur();
  pause();
  goTo(Math.floor(((event.clientX - timeline.getBoundingClientRect().left) / timeline.clientWidth) * state.length));
};
new ResizeObserver(draw).observe(view);

document.title = `${data.runs[run]} \u2013 trackkit review`;
Object.assign(byId("name"), { textContent: data.runs[run], hidden: data.runs.length > 1 });
byId("run").append(...data.runs.map((name) => make("option", {}, name)));
Object.assign(byId("run"), { selectedIndex: run, hidden: data.runs.length < 2 });
wanted = Number(place.get("frame")) || 0;
send("state").then((isOpen) => {
  if (!isOpen) return;
  if (!place.has("frame") && state.kind !== "swaps" && state.marks.length) goTo(state.marks[0].frame);
});
