"use strict";
// Draws a teaching drive's merged scans, and turns what the user outlines into options of `cairn dock teach`.
const element = (id) => document.getElementById(id);
const drive = JSON.parse(element("data").textContent);
const canvas = element("view");
const COLOURS = ["#d55e00", "#0072b2", "#cc46a0", "#e69f00"];
const LEAST_POINTS = 10;
const CLICK_PIXELS = 5;

// Each has the two opposite corners of a box, or those of a polygon.
const objects = [{ name: "dock", corners: [], isBox: false }];
const current = () => objects[objects.length - 1];
let view = null; // The metres at the middle, and the pixels in a metre.
let press = null;

const toPixels = ([x, y]) => [canvas.clientWidth / 2 + (x - view.x) * view.scale, canvas.clientHeight / 2 - (y - view.y) * view.scale];
const toMetres = ([u, v]) => [view.x + (u - canvas.clientWidth / 2) / view.scale, view.y - (v - canvas.clientHeight / 2) / view.scale];

function pixelsOf(event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left - canvas.clientLeft, event.clientY - box.top - canvas.clientTop];
}

function polygonOf({ corners, isBox }) {
  if (!isBox) return corners;
  const [[left, bottom], [right, top]] = corners;
  return [[left, bottom], [right, bottom], [right, top], [left, top]];
}

function holds(polygon, [x, y]) {
  let inside = false;
  polygon.forEach(([ax, ay], i) => {
    const [bx, by] = polygon[(i + 1) % polygon.length];
    if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) inside = !inside;
  });
  return inside;
}

const isClosed = (object) => polygonOf(object).length >= 3;
const ownerOf = (point) => objects.findIndex((object) => holds(polygonOf(object), point));

function optionOf({ name, corners }) {
  const text = `${name.trim() || "dock"}=${corners.flat().map((metres) => metres.toFixed(2))}`;
  const quoted = /^[\w.,=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  return `--object${text.startsWith("-") ? "=" : " "}${quoted}`;
}

function trace(pen, points, colour, width, close = false) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...toPixels(point));
  if (close) pen.closePath();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function drawGrid(pen) {
  const step = view.scale < 30 ? 5 : 1;
  const [left, top] = toMetres([0, 0]);
  const [right, bottom] = toMetres([canvas.clientWidth, canvas.clientHeight]);
  pen.fillStyle = "#57606a";
  for (let x = Math.ceil(left / step) * step; x < right; x += step) {
    trace(pen, [[x, bottom], [x, top]], "#e6e9ed", 1);
    pen.fillText(`${x} m`, toPixels([x, 0])[0] + 3, canvas.clientHeight - 4);
  }
  for (let y = Math.ceil(bottom / step) * step; y < top; y += step) {
    trace(pen, [[left, y], [right, y]], "#e6e9ed", 1);
    pen.fillText(`${y} m`, 3, toPixels([0, y])[1] - 3);
  }
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawGrid(pen);
  trace(pen, drive.path, "#009e73", 2);
  trace(pen, [[0, 0.15], [0, -0.15], [0.4, 0]], "#009e73", 2, true);
  pen.fillText("start", ...toPixels([0, 0.22]));
  let count = 0;
  for (const point of drive.points) {
    const owner = ownerOf(point);
    const [u, v] = toPixels(point);
    count += owner === objects.length - 1;
    pen.fillStyle = owner < 0 ? "#32383f" : COLOURS[owner % COLOURS.length];
    pen.fillRect(u - 1.5, v - 1.5, 3, 3);
  }
  objects.forEach((object, i) => {
    pen.fillStyle = COLOURS[i % COLOURS.length];
    trace(pen, polygonOf(object), pen.fillStyle, 1.5, true);
    for (const [u, v] of polygonOf(object).map(toPixels)) pen.fillRect(u - 3, v - 3, 6, 6);
  });
  element("option").value = objects.filter(isClosed).map(optionOf).join(" ");
  element("copy").disabled = !objects.some(isClosed);
  element("another").disabled = !isClosed(current());
  element("status").textContent = !isClosed(current()) ? "" : `${count} points${count < LEAST_POINTS ? `; an object needs ${LEAST_POINTS}` : ""}`;
}

// The object is near where the robot drove, so that is shown first.
function showDrive() {
  const MARGIN = 4; // Metres.
  const span = (axis) => [Math.min(...drive.path.map((at) => at[axis])), Math.max(...drive.path.map((at) => at[axis]))];
  const [[left, right], [bottom, top]] = [span(0), span(1)];
  const scale = Math.min(canvas.clientWidth / (right - left + 2 * MARGIN), canvas.clientHeight / (top - bottom + 2 * MARGIN));
  view = { x: (left + right) / 2, y: (bottom + top) / 2, scale };
  draw();
}

canvas.addEventListener("pointerdown", (event) => {
  press = { at: pixelsOf(event), metres: toMetres(pixelsOf(event)), pans: event.shiftKey || event.button !== 0, hasMoved: false };
});
addEventListener("pointermove", (event) => {
  if (!press) return;
  const [u, v] = pixelsOf(event);
  press.hasMoved ||= Math.hypot(u - press.at[0], v - press.at[1]) > CLICK_PIXELS;
  const [[ax, ay], [bx, by]] = [press.metres, toMetres([u, v])];
  if (press.pans) {
    view = { ...view, x: view.x + ax - bx, y: view.y + ay - by };
  } else if (press.hasMoved) {
    Object.assign(current(), { isBox: true, corners: [[Math.min(ax, bx), Math.min(ay, by)], [Math.max(ax, bx), Math.max(ay, by)]] });
  }
  draw();
});
addEventListener("pointerup", () => {
  if (press && !press.pans && !press.hasMoved)
    Object.assign(current(), { corners: [...(current().isBox ? [] : current().corners), press.metres], isBox: false });
  press = null;
  draw();
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const [x, y] = toMetres(pixelsOf(event));
  view.scale = Math.min(Math.max(view.scale * Math.exp(-event.deltaY / 500), 4), 4000);
  const [nowX, nowY] = toMetres(pixelsOf(event));
  view = { ...view, x: view.x + x - nowX, y: view.y + y - nowY };
  draw();
});
canvas.addEventListener("contextmenu", (event) => event.preventDefault());
element("name").addEventListener("input", (event) => {
  current().name = event.target.value;
  draw();
});
element("undo").addEventListener("click", () => {
  if (current().corners.length === 0 && objects.length > 1) objects.pop();
  else Object.assign(current(), { corners: current().isBox ? [] : current().corners.slice(0, -1), isBox: false });
  element("name").value = current().name;
  draw();
});
element("another").addEventListener("click", () => {
  objects.push({ name: `object${objects.length + 1}`, corners: [], isBox: false });
  element("name").value = current().name;
  draw();
});
element("copy").addEventListener("click", () => {
  getSelection().selectAllChildren(element("option"));
  navigator.clipboard?.writeText(element("option").value).catch(() => {}); // It stays selected, to copy by hand.
});
addEventListener("resize", draw);
element("title").textContent = `Cairn: ${drive.title}`;
showDrive();
