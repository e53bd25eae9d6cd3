const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const trackColour = (number) => TRACK_COLOURS[number % TRACK_COLOURS.length];
const SVG_TAGS = new Set(["svg", "g", "path", "rect", "text", "line"]);

// Strings among the children become text, never markup.
function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
