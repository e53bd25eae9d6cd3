// All that the page knows, in one object. After changing it, call `changed`.

import { menu, pageData } from "../../render/pages/dom.js";
import { Sketcher } from "../../render/pages/forms.js";

/** @type {{name: string, opens: boolean}[]} */
export const RUNS = pageData().runs;

// The address keeps the run and the frame through a reload.
const address = new URLSearchParams(location.hash.slice(1));
const wantedRun = Number(address.get("run") ?? -1);
export const RUN = wantedRun in RUNS ? wantedRun : RUNS.findIndex((run) => run.opens);

export const state = {
  /** What the server last said. It is empty until `isOpen`. */
  run: /** @type {Run} */ ({}),
  isOpen: false,
  /** The banner over the picture, and the slow thing that is being waited for. */
  message: "",
  waiting: "",
  /** The frame on the screen, with its rows as they were at the result's `version`. */
  shown: {
    frame: -1,
    picture: /** @type {ImageBitmap | null} */ (null),
    isPreview: false,
    rows: /** @type {Target[]} */ ([]),
    version: -1,
  },
  /** The frame to show next. It is null until the run has said where its marks are. */
  wanted: address.has("frame") ? Number(address.get("frame")) || 0 : null,
  isPlaying: false,
  /** A zoom of 1 fits the picture. `centre` is the pixel in the middle. */
  zoom: 1,
  centre: [0, 0],
  /** The target that a new mark belongs to, or null for a new target. @type {Key | null} */
  selected: null,
  /** The two ids to swap, as far as they are chosen. @type {(number | null)[]} */
  pair: [null, null],
  sketcher: new Sketcher(),
  /** The pointer's drag. @type {{from: Point, to: Point, isPan: boolean, target?: Target} | null} */
  drag: null,
  /** A scale bar that waits for its length. @type {Shape | null} */
  unsavedBar: null,
  /** The doubt that was visited last. @type {Doubt | null} */
  doubt: null,
  panel: "check",
  showsDetections: false,
  /** @type {Detections | null} */
  detections: null,
  /** @type {Results | null} */
  results: null,
  /** The address of the chosen figure's picture. */
  figure: "",
  /** The names of the requests under way, and what each was last made for. */
  loading: new Set(),
  /** @type {Record<string, string>} */
  loaded: {},
  /** Actions go to the server one at a time, so that none overtakes another. */
  queue: Promise.resolve(true),
  unanswered: 0,
  /** @type {Record<string, number>} */
  timers: {},
};

const changes = new EventTarget();

export const changed = () => void changes.dispatchEvent(new Event("change"));

/** @param {() => void} listener */
export const onChange = (listener) => changes.addEventListener("change", listener);

/** Show a banner, or with "" close it. @param {unknown} text A text or an error. */
export function tell(text) {
  state.message = text instanceof Error ? text.message : String(text);
  changed();
}

/** Do something later, in place of the last of that name. @param {string} name @param {number} milliseconds @param {() => void} action */
export function later(name, milliseconds, action) {
  clearTimeout(state.timers[name]);
  state.timers[name] = setTimeout(action, milliseconds);
}

export const tool = () => (state.panel === "check" ? menu("tool").value : "targets");

/** Tell whether the config takes an input. @param {string} name */
export const takes = (name) =>
  state.run.configs.some(
    (config) => config.name === state.run.config && config.takes.includes(name),
  );

export const marksHere = () => state.run.marks.filter((mark) => mark.frame === state.shown.frame);
