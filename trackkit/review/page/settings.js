// The panel of the config's main settings.

import { make } from "../../render/pages/dom.js";
import { send } from "./server.js";
import { state } from "./state.js";
import { fill, orNote } from "./widgets.js";

/** Make a setting's field. An empty number goes back to the config's own. @param {Setting} setting */
function fieldOf({ key, choices, value }) {
  const isSwitch = typeof value === "boolean";
  const options = choices.map((choice) => make("option", {}, choice));
  const input = /** @type {HTMLInputElement} */ (
    options.length
      ? make("select", {}, ...options)
      : make("input", { type: isSwitch ? "checkbox" : "number", step: "any" })
  );
  /** @param {Setting["value"]} shown */
  const show = (shown) =>
    Object.assign(input, { name: key, value: shown ?? "", checked: shown === true });
  input.onchange = async () => {
    const typed = options.length ? input.value : input.value === "" ? null : Number(input.value);
    if (!(await send("edit", { changes: { [key]: isSwitch ? input.checked : typed } })))
      show(value);
  };
  return show(value);
}

export function showSettings() {
  const { settings } = state.run;
  /** @param {Setting} setting */
  const rowOf = (setting) =>
    make(
      "div",
      {},
      make("label", {}, setting.key, fieldOf(setting)),
      make("p", { class: "note" }, setting.about),
    );
  fill("settings", settings, () =>
    orNote(settings.map(rowOf), "This config has no main settings."),
  );
}
