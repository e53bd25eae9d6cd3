// Going from frame to frame, and loading what is shown of each.

import { clamp, middle } from "../../render/pages/geometry.js";
import { ask, keepLoaded, waitingFor } from "./server.js";
import { changed, later, RUN, state, takes, tool } from "./state.js";
import { isOnScreen, lookAt } from "./viewport.js";

const wanted = () => clamp(state.wanted ?? 0, 0, state.run.length - 1);

/** @param {number} frame */
export function goTo(frame) {
  if (state.drag) return;
  state.wanted = clamp(Math.round(frame) || 0, 0, state.run.length - 1);
  changed();
}

/** @param {number} frames */
export const stepBy = (frames) => goTo(wanted() + frames);

export function playOrPause() {
  state.isPlaying = !state.isPlaying;
  goTo(state.isPlaying ? (wanted() + 1) % state.run.length : wanted());
}

/** @param {number} frame @param {Record<string, string>} [query] */
async function pictureOf(frame, query) {
  const response = await ask(`frames/${frame}`, undefined, query);
  const picture = await createImageBitmap(await response.blob());
  return { picture, isPreview: response.headers.get("X-Preview") === "yes" };
}

/** @param {number} frame @param {number} version */
async function loadFrame(frame, version) {
  const began = performance.now();
  const isNew = frame !== state.shown.frame;
  const [picture, rows] = await Promise.all([
    isNew ? pictureOf(frame) : {},
    ask(`rows/${frame}`).then((response) => response.json()),
  ]);
  if (isNew) state.shown.picture?.close();
  Object.assign(state.shown, picture, { frame, rows, version });
  const row = state.shown.rows.find((each) => each.key === state.selected);
  if (isNew && row && !isOnScreen(middle(row.values))) lookAt(middle(row.values));
  later("address", 100, () => history.replaceState(null, "", `#run=${RUN}&frame=${wanted()}`));
  later("sharpen", 150, sharpen);
  later("play", 1000 / clamp(state.run.fps, 5, 60) - (performance.now() - began), playOn);
}

function playOn() {
  if (!state.isPlaying || wanted() !== state.shown.frame) return;
  state.isPlaying = wanted() < state.run.length - 1;
  stepBy(1);
}

/** Where a frame is slow to reach, a small copy is shown first. Replace it once the user rests. */
function sharpen() {
  const { frame, isPreview } = state.shown;
  if (!isPreview) return;
  keepLoaded("full", performance.now(), async () => {
    const full = await pictureOf(frame, { full: "" });
    if (frame === state.shown.frame) Object.assign(state.shown, full);
    else later("sharpen", 0, sharpen);
  });
}

export const wantsDetections = () =>
  takes("detector") && (state.showsDetections || tool() === "examples");

function loadDetections() {
  const { run, shown } = state;
  if (!wantsDetections() || shown.frame < 0) return;
  const examples = run.marks.filter((mark) => mark.values.length > 1);
  const needs = [shown.frame, run.config, run.options, run.settings, run.layout.arenas, examples];
  keepLoaded("detections", needs, async () => {
    state.detections = null;
    const response = await waitingFor(
      "Looking for targets\u2026",
      ask(`detections/${shown.frame}`),
    );
    state.detections = await response.json();
  });
}

/** Load whatever the wanted frame lacks. While one is on its way, only the latest wish is kept. */
export function loadFrames() {
  const [frame, { version, busy }] = [wanted(), state.run];
  keepLoaded("frame", [frame, version, busy], () => loadFrame(frame, version));
  loadDetections();
}
