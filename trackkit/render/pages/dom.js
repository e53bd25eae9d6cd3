// Finding and making elements.

const SVG_TAGS = new Set(["svg", "g", "path", "rect", "text", "line"]);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** Find an input or a button. @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} id */
export const menu = (id) => /** @type {HTMLSelectElement} */ (byId(id));

/** @param {string} id */
export const canvasOf = (id) => /** @type {HTMLCanvasElement} */ (byId(id));

/** Read JSON that came with the page. @param {string} id */
export const pageData = (id = "data") => JSON.parse(byId(id).textContent);

/**
 * Make an element. Strings among the children become text, never markup.
 * @param {string} tag
 * @param {Record<string, unknown>} attributes Those that begin with `on` are listeners.
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on"))
      node.addEventListener(name.slice(2), /** @type {() => void} */ (value));
    else node.setAttribute(name, String(value));
  }
  node.append(...children);
  return /** @type {HTMLElement} */ (node);
}

/** Make a table of text. @param {string[][]} cells The first row names the columns. */
export function tableOf([names, ...rows]) {
  /** @param {string} tag @param {string[]} cells */
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const header = names.map((name) => name.replaceAll("_", " "));
  return make("table", {}, row("th", header), ...rows.map((cells) => row("td", cells)));
}

/** Let the browser save a file. @param {Blob} content @param {string} name */
export function saveFile(content, name) {
  const href = URL.createObjectURL(content);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
