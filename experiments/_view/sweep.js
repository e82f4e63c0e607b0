// The page of a sweep.

const { axes } = data;
const TIME = -1;
const NONE = -2;
const [LOW, MEDIAN, HIGH] = range(3);
const nRecords = data.t.shape.at(-1);
const varying = range(axes.length).filter((i) => axes[i].values.length > 1);
const nameOf = (i) => (i === TIME ? "time" : i === NONE ? "nothing" : axes[i].name);

const part = section(
  "Measures",
  "Choose what goes across, and what tells the lines apart. Every other setting is held at the " +
    "value below. Regret is what a player would gain by a best response, and the KL divergence " +
    "is its distance from the equilibrium of a zero-sum game.",
);
const what = controls(part);
const measureMenu = menu(what, "measure", "Measure", data.measures, drawAll);
const playerMenu = menu(what, "player", "Player", data.players, drawAll);
const [acrossOptions, byOptions] = [[TIME, ...varying], [...varying, NONE]];
const acrossMenu = menu(what, "across", "Across", acrossOptions.map(nameOf), drawAll);
const byMenu = menu(what, "by", "A line for each", byOptions.map(nameOf), drawAll);
const looks = controls(part);
const heatBox = checkbox(looks, "heat", "As a heat map", false, drawAll);
const logAcross = checkbox(looks, "log-across", "Log scale across", false, drawAll);
const logUp = checkbox(looks, "log-up", "Log scale of the measure", false, drawAll);
const held = controls(part);
const heldMenus = axes.map(({ name, values }, i) => menu(held, `held-${i}`, name, values, drawAll));
const recordSlider = slider(held, "record", "Record", nRecords, drawAll);
const plot = add(part, "div", { id: "plot" });

/** The points of one line: where they are across, and each of their quantiles. */
function points(across, by, which) {
  const places = range(across === TIME ? nRecords : axes[across].values.length).map((i) => [
    ...heldMenus.map((select, a) => (a === across ? i : a === by ? which : select.selectedIndex)),
    across === TIME ? i : +recordSlider.value,
  ]);
  const measured = (quantile) =>
    places.map((place) => data.bands.at(measureMenu.selectedIndex, ...place, playerMenu.selectedIndex, quantile));
  const times = places.map((place) => data.t.at(...place));
  return { times, quantiles: [LOW, MEDIAN, HIGH].map(measured) };
}

function drawAll() {
  const across = acrossOptions[acrossMenu.selectedIndex];
  const by = byOptions[byMenu.selectedIndex] === across ? NONE : byOptions[byMenu.selectedIndex];
  heldMenus.forEach((select, a) => (select.disabled = a === across || a === by));
  recordSlider.disabled = across === TIME;

  const names = by === NONE ? ["median"] : axes[by].values;
  const lines = names.map((_, which) => points(across, by, which));
  const times = new Set(lines.flatMap((each) => each.times).map(rounded));
  const moment = times.size === 1 ? `t = ${[...times][0]}` : `${+recordSlider.value + 1} of ${nRecords}`;
  recordSlider.caption.textContent = across === TIME ? "" : moment;
  const title = `${data.measures[measureMenu.selectedIndex]} of ${data.players[playerMenu.selectedIndex]}`;
  (heatBox.checked ? drawHeat : drawLines)(across, by, names, lines, title);
}

function drawLines(across, by, names, lines, title) {
  const values = axes[across]?.values ?? [];
  const numeric = values.every((value) => typeof value === "number");
  const order = range(across === TIME ? nRecords : values.length);
  if (numeric && across !== TIME) order.sort((a, b) => values[a] - values[b]);
  const traces = lines.flatMap(({ times, quantiles }, i) => {
    const x = order.map((k) => (across === TIME ? finite(times[k]) : numeric ? values[k] : k));
    const [low, median, high] = quantiles.map((each) => order.map((k) => each[k]));
    const more = { legendgroup: `${i}`, mode: across === TIME ? "lines" : "lines+markers" };
    const name = by === NONE || typeof names[i] === "string" ? names[i] : `${nameOf(by)} ${names[i]}`;
    return [...band(x, low, high, i, { legendgroup: `${i}` }), line(x, median, name, i, more)];
  });
  const scale = (box) => ({ type: box.checked ? "log" : "linear" });
  const label = literal(nameOf(across));
  const xaxis = numeric ? axis(label, scale(logAcross)) : namedAxis(label, values, 24);
  draw(plot, traces, { height: 520, xaxis, yaxis: axis(title, scale(logUp)), showlegend: by !== NONE });
}

function drawHeat(across, by, names, lines, title) {
  const z = lines.map(({ quantiles }) => quantiles[MEDIAN].map((v) => (logUp.checked ? Math.log10(v) : v)));
  const colorbar = { thickness: 10, title: { text: (logUp.checked ? "log₁₀ " : "") + title, side: "right" } };
  // The rows may have different learning rates, and so different times at a record.
  const xaxis = across === TIME ? axis("record") : namedAxis(literal(nameOf(across)), axes[across].values, 24);
  const yaxis = namedAxis(by === NONE ? "" : literal(nameOf(by)), names, isNarrow() ? 10 : 30);
  draw(plot, [heatMap(z, { colorbar, ...colourRange(z) })], { height: 520, xaxis, yaxis });
}

drawAll();
