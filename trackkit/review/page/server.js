// Talking to the server.

import { saveFile } from "../../render/pages/dom.js";
import { changed, later, RUN, state, tell } from "./state.js";

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
const RETRY_MILLISECONDS = [200, 800, 2000];
const UNREACHABLE =
  "The server does not answer, so nothing new is saved. Your earlier marks are safe. If it has " +
  "stopped, run trackkit review again and open the address that it prints.";

/**
 * Make a request. One that gets no answer, or not one from trackkit, is tried again.
 * @param {string} path @param {object} [body] With one, it is a POST.
 * @param {Record<string, string>} [query]
 */
export async function ask(path, body, query = {}) {
  // The server knows a repeated action by its `request`, and does it only once.
  const search = new URLSearchParams({ token: TOKEN, request: String(Math.random()), ...query });
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  for (const pause of [0, ...RETRY_MILLISECONDS]) {
    if (pause) await new Promise((resume) => setTimeout(resume, pause));
    const response = await fetch(`/runs/${RUN}/${path}?${search}`, options).catch(() => null);
    if (response?.ok) return response;
    const refusal = await response?.json().catch(() => null);
    if (refusal?.error) throw new Error(refusal.error);
  }
  throw new Error(UNREACHABLE);
}

/** Take in the server's account of the run. @param {Run} run @param {boolean} isAnswer To an action. */
function adopt(run, isAnswer) {
  const hasEnded = state.run.busy && !run.busy;
  if (isAnswer || hasEnded || !state.isOpen || state.message === UNREACHABLE) {
    // A note on an edit stays through the tracking that the edit starts.
    const earlier = isAnswer || state.message === UNREACHABLE ? [] : [state.message];
    const said = [
      ...earlier,
      ...(run.notes ?? []),
      run.busy ? "" : run.error,
      ...(hasEnded ? run.messages : []),
    ];
    state.message = [...new Set(said.filter(Boolean))].join(" ");
  }
  if (state.run.kind !== run.kind) {
    state.selected = run.kind === "swaps" ? null : (run.marks[0]?.key ?? null);
  }
  if (hasEnded && run.kind === "points") state.selected ??= run.marks[0]?.key ?? null;
  state.wanted ??= run.kind === "swaps" ? run.start : (run.marks[0]?.frame ?? run.start);
  Object.assign(state, { run, isOpen: true });
}

/**
 * Send an action, or with no body ask for the state. Resolves to whether it was accepted.
 * @param {string} action
 * @param {object | (() => object)} [body] A function is called once the earlier actions are done.
 */
export function send(action, body) {
  state.unanswered += body ? 1 : 0;
  state.queue = state.queue.then(async () => {
    try {
      const content = typeof body === "function" ? body() : body;
      adopt(await (await ask(action, content)).json(), Boolean(body));
      return true;
    } catch (error) {
      tell(error);
      return false;
    } finally {
      state.unanswered -= body ? 1 : 0;
      later("poll", state.run.busy ? 150 : 3000, () => send("state"));
      changed();
    }
  });
  return state.queue;
}

/** Set some marks, by default in the frame that is shown. @param {{key: Key, values: number[] | null, frame?: number}[]} marks */
export const setMarks = (...marks) =>
  send("edit", { marks: marks.map((mark) => ({ frame: state.shown.frame, ...mark })) });

/** Say what is being waited for, until some work ends. @template T @param {string} text @param {Promise<T>} work */
export async function waitingFor(text, work) {
  state.waiting = text;
  changed();
  try {
    return await work;
  } finally {
    state.waiting = "";
    changed();
  }
}

/** @param {string} path @param {string} name The file's. */
export async function download(path, name) {
  try {
    const response = await waitingFor(`Making ${name}\u2026`, ask(path));
    saveFile(await response.blob(), name);
    tell(decodeURIComponent(response.headers.get("X-Notes") ?? ""));
  } catch (error) {
    tell(error);
  }
}

/**
 * Fetch something again whenever what it depends on has changed, one request at a time.
 * @param {string} name @param {unknown} needs @param {() => Promise<void>} load
 */
export async function keepLoaded(name, needs, load) {
  const key = JSON.stringify(needs);
  if (state.loading.has(name) || state.loaded[name] === key) return;
  state.loading.add(name);
  state.loaded[name] = key;
  try {
    await load();
  } catch (error) {
    tell(error);
    if (state.message === UNREACHABLE) later(name, 3000, () => delete state.loaded[name]);
  }
  state.loading.delete(name);
  changed();
}
