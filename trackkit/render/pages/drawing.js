// Draws a box, a point, an arena, a zone or a scale bar, with its name. `place` takes a point of the
// video to the canvas.
function drawMark(pen, { kind, key, values }, place, colour = REGION_COLOURS[kind] ?? "#5fe87a", dashed = false) {
  let [x, y] = place(values);
  pen.beginPath();
  if (kind === "box") {
    const [right, bottom] = place([values[0] + values[2], values[1] + values[3]]);
    pen.rect(x, y, right - x, bottom - y);
  } else if (values.length === 3) {
    const radius = place([values[0] + values[2], values[1]])[0] - x;
    pen.arc(x, y, radius, 0, 7);
    y -= radius - 26;
  } else if (values.length > 2) {
    for (const corner of pairs(values)) pen.lineTo(...place(corner));
    pen.closePath();
  } else pen.arc(x, y, 4, 0, 7);
  pen.setLineDash(dashed ? [7, 6] : []);
  for (const [strokeStyle, lineWidth] of [["#000", 4.5], [colour, 2.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  pen.setLineDash([]);
  const at = [x + 7, Math.max(y - 7, 16)];
  Object.assign(pen, { font: "bold 15px system-ui", strokeStyle: "#000", fillStyle: "#fff", lineWidth: 3.5 }).strokeText(key, ...at);
  pen.fillText(key, ...at);
}

const boxBetween = (from, to) => [...from.map((own, n) => Math.min(own, to[n])), ...from.map((own, n) => Math.abs(own - to[n]))];
const nextName = (name) => (/\d+$/.test(name) ? name.replace(/\d+$/, (count) => Number(count) + 1) : name);
