// What all pages share. Users' text enters the page only as text nodes, or through `literal`.
"use strict";

/** An array with several axes. */
class Grid {
  constructor({ shape, float32, uint8 }) {
    const text = atob(float32 ?? uint8);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    this.shape = shape;
    this.numbers = float32 === undefined ? bytes : new Float32Array(bytes.buffer);
  }

  at(...index) {
    return this.numbers[index.reduce((place, i, axis) => place * this.shape[axis] + i, 0)];
  }
}

const data = JSON.parse(document.getElementById("data").textContent, (key, value) =>
  (value?.float32 ?? value?.uint8) === undefined ? value : new Grid(value),
);
const main = document.querySelector("main");

const range = (n) => Array.from({ length: n }, (_, i) => i);
const finite = (value) => (Number.isFinite(value) ? value : null);
const colour = (i) => data.colours[i % data.colours.length];
const dashes = (i) => ["solid", "dash", "dot", "dashdot"][Math.floor(i / data.colours.length) % 4];
const isNarrow = () => main.clientWidth < 640;
const rounded = (value) => (Number.isFinite(value) ? String(+value.toPrecision(4)) : "–");

/** `text` as Plotly must get it to show it literally, cut in the middle to `width` letters. */
function literal(text, width = Infinity) {
  let letters = [...String(text)];
  const wide = letters.filter((letter) => letter > "\u2e80").length;
  width = Math.max(Math.floor((width * letters.length) / (letters.length + wide || 1)), 3);
  if (letters.length > width) {
    letters = [...letters.slice(0, width >> 1), "…", ...letters.slice(-((width - 1) >> 1))];
  }
  return letters.join("").replace(/[&<>$%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function add(parent, tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return parent.appendChild(element);
}

function section(title, hint, parent = main) {
  const element = add(parent, "section");
  add(element, "h2", {}, title);
  add(element, "p", { className: "hint" }, hint);
  return element;
}

const controls = (parent) => add(parent, "div", { className: "controls" });

/** A menu. Its `selectedIndex` is the choice. */
function menu(parent, id, label, options, onchange, chosen = 0) {
  const select = add(add(parent, "label", {}, label), "select", { id, onchange });
  setOptions(select, options, chosen);
  return select;
}

function setOptions(select, options, chosen = 0) {
  select.replaceChildren(...options.map((text, i) => new Option(text, i)));
  select.selectedIndex = chosen;
}

function checkbox(parent, id, label, checked, onchange) {
  const holder = add(parent, "label");
  const box = add(holder, "input", { id, type: "checkbox", checked, onchange });
  holder.append(label);
  return box;
}

/** A slider over `n` records, at the last. Its `caption` is for the caller to fill. */
function slider(parent, id, label, n, oninput) {
  const holder = add(parent, "label", {}, label);
  const input = add(holder, "input", { id, type: "range", min: 0, max: n - 1, oninput });
  return Object.assign(input, { value: n - 1, caption: add(holder, "output") });
}

/** A table whose first row and first column are names. It replaces any of its `id`, scrolled as that was. */
function table(parent, id, [header, ...rows]) {
  const old = document.getElementById(id);
  const element = add(old?.parentNode ?? add(parent, "div", { className: "scroll" }), "table", { id });
  const head = add(add(element, "thead"), "tr");
  header.forEach((text) => add(head, "th", {}, text));
  const body = add(element, "tbody");
  for (const row of rows) {
    const line = add(body, "tr");
    row.forEach((text, i) => add(line, i ? "td" : "th", {}, text));
  }
  old?.remove();
  return element;
}

function axis(title, more = {}) {
  const look = { automargin: true, zeroline: false, gridcolor: "#e8ebee", exponentformat: "power" };
  return { title: { text: title, standoff: 6 }, ...look, ...more };
}

/** An axis with at `most` so many of the `names` as ticks. Names that look like numbers stay names. */
function namedAxis(title, names, { most = 24, width = isNarrow() ? 8 : 22, ...more } = {}) {
  const tickvals = range(names.length).filter((i) => i % Math.ceil(names.length / most) === 0);
  const ticktext = tickvals.map((i) => literal(names[i], width));
  return axis(title, { tickvals, ticktext, showgrid: false, ...more });
}

function line(x, y, name, i, more = {}) {
  const look = { color: colour(i), dash: dashes(i), width: 1.8 };
  const trace = { x, y: y.map(finite), name: literal(name, 48), line: look };
  return { mode: x.length > 1 ? "lines" : "markers", hoverlabel: { namelength: -1 }, ...trace, ...more };
}

/** The two traces that shade from `low` to `high`. */
function band(x, low, high, i, more = {}) {
  const look = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false, ...more };
  const fill = { fill: "tonexty", fillcolor: `${colour(i)}2b` };
  return [{ ...look, y: low.map(finite) }, { ...look, y: high.map(finite), ...fill }];
}

/** The colour range of a heat map. It is never so narrow that rounding noise would fill it. */
function colourRange(rows, leastSpan = 0) {
  const values = rows.flat().filter(Number.isFinite);
  if (!values.length) return {};
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const middle = (low + high) / 2;
  const reach = Math.max(high - low, leastSpan, 1e-4 * Math.abs(middle), 1e-9) / 2;
  return { zmin: middle - reach, zmax: middle + reach };
}

function heatMap(z, more = {}) {
  const look = { type: "heatmap", colorscale: "Cividis", hoverongaps: false };
  return { ...look, z: z.map((row) => row.map(finite)), colorbar: { thickness: 10 }, ...more };
}

/** Draw, or draw anew. The reader's zoom and hidden lines stay for as long as `layout.uirevision` does. */
function draw(element, traces, layout) {
  const usual = {
    font: { family: "system-ui, sans-serif", size: 12 },
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", x: 0, traceorder: "normal" },
  };
  const buttons = [["zoom2d", "pan2d", "resetScale2d", "toImage"]];
  element.style.height = `${layout.height}px`;
  const config = { responsive: true, displaylogo: false, modeBarButtons: buttons };
  return Plotly.react(element, traces, { ...usual, ...layout }, config);
}

add(main, "h1", {}, data.title);
if (data.verdict) add(main, "p", { id: "verdict" }, data.verdict);
add(main, "p", {}, data.subtitle);
data.notes.forEach((text) => add(main, "p", { className: "note" }, text));
