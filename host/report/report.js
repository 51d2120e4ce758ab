// Draws the run that run_report.cpp embeds. Positions are metres from run.centre, and times seconds from the start.
"use strict";
const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const STATES = ["searching", "tracking", "lost"];
const STATE_COLOURS = ["#e69f00", "#0072b2", "#d52800"];
const COLOURS = { belief: "#009e73", scan: "#cc46a0", rival: "#6f42c1", reference: "#a8b0ba", object: "#b5863c" };
const TRACKING = 1;
const MARGIN = 56;
const slider = byId("time");
const picture = new Image();
const charts = [];
let view;

const frame = () => run.frames[slider.value];
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const place = ([x, y, yaw]) => `${(x + run.centre[0]).toFixed(2)}, ${(y + run.centre[1]).toFixed(2)}, ${(yaw * 180 / Math.PI).toFixed(0)}°`;
const nearest = (rows, miss) => rows.reduce((best, row, i) => (miss(row) < miss(rows[best]) ? i : best), 0);

function append(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function list(id, rows) {
  byId(id).replaceChildren();
  for (const [name, value] of rows.filter((row) => row[1])) {
    const entry = append(byId(id), "div");
    append(entry, "dt", name);
    append(entry, "dd", value);
  }
}

function cleared(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return pen;
}

function line(pen, colour, width, ...points) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

function fitView() {
  const { origin: [x, y, yaw], pixel, width, height } = run.map;
  const [cos, sin, w, h] = [Math.cos(yaw), Math.sin(yaw), width * pixel, height * pixel];
  const across = Math.abs(cos * w) + Math.abs(sin * h);
  const up = Math.abs(sin * w) + Math.abs(cos * h);
  const scale = 0.98 * Math.min(byId("map").clientWidth / across, byId("map").clientHeight / up);
  view = { x: x + (cos * w - sin * h) / 2, y: y + (sin * w + cos * h) / 2, scale };
}

function drawGrid(pen, { side, squares }) {
  const { origin: [x, y, yaw], pixel, width, height } = run.map;
  pen.save();
  pen.translate(x, y);
  pen.rotate(yaw);
  pen.imageSmoothingEnabled = pixel * view.scale < 1;
  if (picture.complete) pen.drawImage(picture, 0, 0, width * pixel, height * pixel);
  pen.fillStyle = COLOURS.belief;
  for (let i = 0; i < squares.length; i += 3) {
    pen.globalAlpha = 0.75 * (1 - squares[i + 2] / 32);
    pen.fillRect(squares[i] * side, squares[i + 1] * side, side, side);
  }
  pen.restore();
}

function drawDots(pen, colour, pixels, numbers) {
  const side = pixels / view.scale;
  pen.fillStyle = colour;
  for (let i = 0; i < numbers.length; i += 2) pen.fillRect(numbers[i] - side / 2, numbers[i + 1] - side / 2, side, side);
}

function drawRobot(pen, colour, pixels, [x, y, yaw]) {
  const at = (reach, turn) => [x + reach * pixels / view.scale * Math.cos(yaw + turn), y + reach * pixels / view.scale * Math.sin(yaw + turn)];
  line(pen, "#fff", 3 / view.scale, at(1.3, 0), at(1, 2.5), at(0.3, Math.PI), at(1, -2.5), at(1.3, 0));
  pen.fillStyle = colour;
  pen.fill();
}

function drawMap() {
  const canvas = byId("map");
  const pen = cleared(canvas);
  const now = frame();
  pen.save();
  pen.transform(view.scale, 0, 0, -view.scale, canvas.clientWidth / 2 - view.x * view.scale, canvas.clientHeight / 2 + view.y * view.scale);
  drawGrid(pen, now.belief);
  drawDots(pen, COLOURS.reference, 4, run.reference);
  drawDots(pen, COLOURS.object, 4, run.objects);
  run.samples.forEach(([time, x, y, , state], i) => {
    const [before, x0, y0] = run.samples[Math.max(0, i - 1)];
    // A step that no robot drives is a change of mind, not a path.
    const driven = x0 !== null && Math.hypot(x - x0, y - y0) < 1.5 + 3 * (time - before);
    if (time <= now.t && x !== null) line(pen, STATE_COLOURS[state], 2 / view.scale, driven ? [x0, y0] : [x + 1e-3, y], [x, y]);
  });
  drawDots(pen, COLOURS.scan, 3, now.scan);
  for (const rival of now.rivals) drawRobot(pen, COLOURS.rival, 5 + 6 * Math.sqrt(rival[3]), rival);
  if (now.pose.length) drawRobot(pen, STATE_COLOURS[now.state], 10, now.pose);
  pen.restore();
  const metres = 10 ** Math.round(Math.log10(80 / view.scale));
  line(pen, "#1c2128", 2, [12, canvas.clientHeight - 10], [12 + metres * view.scale, canvas.clientHeight - 10]);
  pen.fillText(`${metres} m`, 12, canvas.clientHeight - 16);
}

function addChart(id, title, draw) {
  append(byId("charts"), "h2", title);
  const canvas = Object.assign(append(byId("charts"), "canvas"), { id });
  const span = () => (canvas.clientWidth - MARGIN - 8) / Math.max(run.seconds, 1e-3);
  canvas.onclick = (event) => {
    slider.value = nearest(run.frames, ({ t }) => Math.abs(t - (event.offsetX - MARGIN) / span()));
    show();
  };
  charts.push(() => {
    const pen = cleared(canvas);
    const x = (time) => MARGIN + time * span();
    draw(pen, x, canvas.clientHeight);
    line(pen, "#1c2128", 1, [x(frame().t), 0], [x(frame().t), canvas.clientHeight]);
  });
}

function drawStates(pen, x) {
  run.changes.forEach(([time, state], i) => {
    pen.fillStyle = STATE_COLOURS[state];
    pen.fillRect(x(time), 2, Math.max(2, x(run.changes[i + 1]?.[0] ?? run.seconds) - x(time)), 18);
  });
  pen.fillStyle = "#1c2128";
  let free = 0;
  for (const [time, text] of [[0, "0 s"], ...run.marks, [run.seconds, `${run.seconds.toFixed(0)} s`]]) {
    const width = pen.measureText(text).width;
    const left = Math.min(x(time) + 3, x(run.seconds) - width - 3);
    pen.fillRect(x(time), 20, 1, 16);
    if (left < free) continue;
    pen.fillText(text, left, 35);
    free = left + width + 6;
  }
}

// Rows are [time, value, state]. By default the scale is logarithmic, unless the ticks start at 0.
const linear = (value) => value;
const plot = (rows, ticks, scale = ticks[0] > 0 ? Math.log : linear) => (pen, x, height) => {
  const [low, high] = [ticks[0], ticks.at(-1)];
  const y = (value) => height - 7 - (height - 14) * (scale(Math.min(high, Math.max(low, value))) - scale(low)) / (scale(high) - scale(low));
  pen.textAlign = "right";
  for (const tick of ticks) {
    line(pen, "#e1e4e8", 1, [x(0), y(tick)], [x(run.seconds), y(tick)]);
    pen.fillText(tick, MARGIN - 8, y(tick) + 4);
  }
  for (const [time, value, state] of rows) {
    pen.fillStyle = STATE_COLOURS[state];
    pen.fillRect(x(time) - 1, y(value) - 1, 2, 2);
  }
};

// One column of run.attitudes. The scale is that of the poses that are trusted, since a wrong guess can be anywhere.
function plotAttitude(column) {
  const trusted = run.attitudes.filter((row) => row[4] === TRACKING);
  const values = (trusted.length ? trusted : run.attitudes).map((row) => row[column]);
  const [low, high] = [Math.floor(Math.min(...values) - 0.01), Math.ceil(Math.max(...values) + 0.01)];
  return plot(run.attitudes.map((row) => [row[0], row[column], row[4]]), [low, (low + high) / 2, high], linear);
}

function show() {
  const now = frame();
  const [onWall, throughWall, recognized] = now.fit;
  const error = run.errors[nearest(run.errors, ([time]) => Math.abs(time - now.t))];
  const attitude = run.attitudes[nearest(run.attitudes, ([time]) => Math.abs(time - now.t))];
  list("moment", [
    ["Time", `${now.t.toFixed(2)} s`],
    ["State", STATES[now.state]],
    ["Reason", now.reason],
    ["Pose", now.pose.length ? place(now.pose) : "none yet"],
    ["Height", attitude && `${attitude[1].toFixed(2)} m`],
    ["Roll, pitch", attitude && `${attitude[2].toFixed(1)}°, ${attitude[3].toFixed(1)}°`],
    ["Error bound", now.bound === null ? "none" : `${now.bound} m`],
    ["Sigma", now.pose.length && `${now.sigma} m`],
    ["Probability", percent(now.probability)],
    ["Error", error && Math.abs(error[0] - now.t) < 1 && `${error[1].toFixed(3)} m`],
    ["Scan", onWall + throughWall && (attitude ? `${percent(onWall)} on the map` : `${percent(onWall)} on walls\n${percent(throughWall)} through them`)],
    ["Objects", recognized && `${percent(recognized)} recognized`],
    ["Notes", now.notes.join("\n")],
    ["Rivals", now.rivals.slice(0, 6).map((rival) => `${percent(rival[3])} at ${place(rival)}`).join("\n") || "none"],
  ]);
  drawMap();
  for (const chart of charts) chart();
}

function summarize() {
  const errors = run.errors.filter((row) => row[2] === TRACKING).map((row) => row[1]).sort((a, b) => a - b);
  const firstFix = run.changes.find((change) => change[1] === TRACKING);
  document.title = byId("title").textContent = `Cairn: ${run.title}`;
  byId("device").textContent = `${run.records} records over ${run.seconds.toFixed(1)} s from stamp ${run.start.toFixed(3)}, on ${run.device}`;
  list("summary", [
    ["First tracking", firstFix ? `${firstFix[0].toFixed(1)} s` : "never"],
    ["Tracking", percent(run.tracking / run.records)],
    ["Median error while tracking", errors.length && `${errors[errors.length >> 1].toFixed(3)} m, over ${errors.length} poses`],
    ["Mean time a record", `${(1e3 * run.busy / run.records).toPrecision(2)} ms`],
    ["Slowest", `${(1e3 * run.worst).toFixed(1)} ms`],
  ]);
  const keys = [...STATES.map((name, i) => [name, STATE_COLOURS[i]]), ["belief", COLOURS.belief], ["rival", COLOURS.rival], ["scan", COLOURS.scan]];
  if (run.objects.length) keys.push(["mapped object", COLOURS.object]);
  if (run.reference.length) keys.push([run.referenceName, COLOURS.reference]);
  for (const [name, colour] of keys) {
    const key = append(byId("legend"), "span");
    append(key, "i").style.background = colour;
    key.append(name);
  }
  addChart("states", "State", drawStates);
  if (run.errors.length) addChart("error", `Distance from ${run.referenceName}, m`, plot(run.errors, [0.001, 0.01, 0.1, 1, 10]));
  if (run.attitudes.length) ["Height, m", "Roll, degrees", "Pitch, degrees"].forEach((title, i) => addChart(title.split(",")[0].toLowerCase(), title, plotAttitude(i + 1)));
  addChart("fit", "Share of the scan or the objects that fits the map", plot(run.samples.map((row) => [row[0], row[6], row[4]]), [0, 0.5, 1]));
  addChart("timings", "Time for a record, ms", plot(run.samples.map((row) => [row[0], row[5], row[4]]), [0.01, 0.1, 1, 10, 100]));
}

function listen() {
  const map = byId("map");
  let timer;
  const stop = () => {
    timer = clearInterval(timer);
    byId("play").textContent = "Play";
  };
  byId("play").onclick = () => {
    if (timer) return stop();
    if (slider.value === slider.max) slider.value = 0;
    byId("play").textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) stop();
    }, 80);
  };
  map.onwheel = (event) => {
    event.preventDefault();
    const zoom = Math.exp(-event.deltaY / 500);
    const shift = (1 - 1 / zoom) / view.scale;
    view = { x: view.x + (event.offsetX - map.clientWidth / 2) * shift, y: view.y - (event.offsetY - map.clientHeight / 2) * shift, scale: view.scale * zoom };
    drawMap();
  };
  map.onpointermove = (event) => {
    if (!event.buttons) return;
    view.x -= event.movementX / view.scale;
    view.y += event.movementY / view.scale;
    drawMap();
  };
  map.ondblclick = window.onresize = () => {
    fitView();
    show();
  };
  slider.oninput = picture.onload = show;
}

slider.max = run.frames.length - 1;
// An address that ends in #t=12.5 opens at that moment.
const wanted = parseFloat(location.hash.replace("#t=", ""));
slider.value = Number.isNaN(wanted) ? slider.max : nearest(run.frames, ({ t }) => Math.abs(t - wanted));
summarize();
fitView();
listen();
picture.src = `data:image/png;base64,${run.map.png}`;
show();
