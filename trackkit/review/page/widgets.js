// Updating elements without disturbing what the user is doing in them.

import { byId, field, make } from "../../render/pages/dom.js";

/** What each list or field showed last. @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/** @param {Element} element @param {unknown} content */
function isNew(element, content) {
  const text = JSON.stringify(content);
  const differs = shown.get(element) !== text;
  shown.set(element, text);
  return differs;
}

/**
 * Replace an element's children only if their `content` has changed, so that no click is lost.
 * @param {string} id @param {unknown} content @param {() => (Node | string)[]} children
 */
export function fill(id, content, children) {
  if (isNew(byId(id), content)) byId(id).replaceChildren(...children());
}

/** Show a value in a field, unless the user is typing there. @param {string} id @param {unknown} value */
export function showValue(id, value) {
  if (document.activeElement !== field(id)) field(id).value = String(value ?? "");
}

/**
 * Wrap an action so that a double click does it once. The second click may land on another button,
 * which has taken the first one's place.
 * @param {() => unknown} action @returns {(event: MouseEvent) => void}
 */
export const once = (action) => (event) => {
  if (event.detail < 2) action();
};

/**
 * Make an entry of a list.
 * @param {string} heading @param {string} text @param {boolean} isHere @param {() => void} visit
 * @param {[string, string, () => unknown]} [action] A button's sign, title and action.
 */
export function entry(heading, text, isHere, visit, action) {
  const main = make("button", { onclick: visit }, make("b", {}, heading), text);
  const extra =
    action &&
    make(
      "button",
      { onclick: once(action[2]), "aria-label": action[1], title: action[1] },
      action[0],
    );
  return make("div", { class: isHere ? "here" : "" }, main, extra ?? "");
}

/** @param {HTMLElement[]} entries @param {string} note */
export const orNote = (entries, note) =>
  entries.length ? entries : [make("p", { class: "note" }, note)];
