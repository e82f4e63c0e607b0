// The page of a sweep.

const { axes } = data;
const TIME = -1;
const NONE = -2;
const [LOW, MIDDLE, HIGH] = range(3);
const MEANINGS = [
  [/^regret/, "Regret is what a player would gain by a best response."],
  [/^exploitability/, "Exploitability is what all players would gain by best responses, summed."],
  [/upper bound\)$/, "That is only an upper bound where a player does not see the whole state, or with a horizon."],
  [/^KL divergence$/, "The KL divergence is a player's distance from the equilibrium of a zero-sum game."],
  [/^gain( \(sampled\))?$/, "The gain is the firms' profit on a scale from Nash, 0, to monopoly, 1."],
  [/^gain on the cycle$/, "The gain on the cycle is that of greedy play after the run: 0 at Nash, 1 at monopoly."],
  [/^round of stability$/, "The round of stability is that of the last change of a greedy action."],
];
const nRecords = data.t.shape.at(-1);
const varying = range(axes.length).filter((i) => axes[i].values.length > 1);
const nameOf = (i) => (i === TIME ? "time" : i === NONE ? "nothing" : axes[i].name);

const part = section(
  "Measures",
  "Choose what goes across, and what tells the lines apart. Every other setting is held at the " +
    "value below. " +
    MEANINGS.flatMap(([name, text]) => (data.measures.some(({ title }) => name.test(title)) ? text : [])).join(" "),
);
const what = controls(part);
const measureMenu = menu(what, "measure", "Measure", data.measures.map(({ title }) => title), drawAll);
const playerMenu = menu(what, "player", "Player", data.players, drawAll);
const [acrossOptions, byOptions] = [[TIME, ...varying], [...varying, NONE]];
const acrossMenu = menu(what, "across", "Across", acrossOptions.map(nameOf), drawAll);
const byMenu = menu(what, "by", "A line for each", byOptions.map(nameOf), drawAll);
const looks = controls(part);
const summaries = ["median and central 80%", "mean and 95% interval"];
const summaryMenu = menu(looks, "summary", "Over the seeds", summaries, drawAll, +!data.measures[0].by_record);
const heatBox = checkbox(looks, "heat", "As a heat map", false, drawAll);
const logAcross = checkbox(looks, "log-across", "Log scale across", false, drawAll);
const logUp = checkbox(looks, "log-up", "Log scale of the measure", false, drawAll);
const held = controls(part);
const heldMenus = axes.map(({ name, values }, i) => menu(held, `held-${i}`, name, values, drawAll));
heldMenus.forEach((select, a) => axes[a].unused && (select.parentNode.style.display = "none"));
const recordSlider = slider(held, "record", "Record", nRecords, drawAll);
const plot = add(part, "div", { id: "plot" });

/** The points of one line: where they are across, and their middle between the ends of its band. */
function points(across, by, which) {
  const { by_record, by_player } = data.measures[measureMenu.selectedIndex];
  const places = range(across === TIME ? nRecords : axes[across].values.length).map((i) => [
    ...heldMenus.map((select, a) => (a === across ? i : a === by ? which : select.selectedIndex)),
    across === TIME ? i : +recordSlider.value,
  ]);
  const bands = data.bands[measureMenu.selectedIndex];
  const player = by_player ? [playerMenu.selectedIndex] : [];
  const first = 3 * summaryMenu.selectedIndex;
  const measured = (level) =>
    places.map((place) => bands.at(...(by_record ? place : place.slice(0, -1)), ...player, first + level));
  const times = places.map((place) => data.t.at(...place));
  return { times, levels: [LOW, MIDDLE, HIGH].map(measured) };
}

function drawAll() {
  const measure = data.measures[measureMenu.selectedIndex];
  // A measure of a whole run has no course in time, so a setting goes across if one varies.
  acrossMenu.options[0].disabled = !measure.by_record && varying.length > 0;
  if (acrossMenu.selectedOptions[0].disabled) {
    // The menu of lines begins at the first setting that varies, which stays theirs if it can.
    acrossMenu.selectedIndex = acrossOptions.indexOf(data.swept[0] ?? varying.at(-1));
  }
  playerMenu.disabled = !measure.by_player;
  const across = acrossOptions[acrossMenu.selectedIndex];
  const by = byOptions[byMenu.selectedIndex] === across ? NONE : byOptions[byMenu.selectedIndex];
  heldMenus.forEach((select, a) => (select.disabled = a === across || a === by));
  recordSlider.disabled = across === TIME || !measure.by_record;

  const names = by === NONE ? [summaries[summaryMenu.selectedIndex].split(" ")[0]] : axes[by].values;
  const lines = names.map((_, which) => points(across, by, which));
  const times = new Set(lines.flatMap((each) => each.times).map(rounded));
  const moment = times.size === 1 ? `t = ${[...times][0]}` : `${+recordSlider.value + 1} of ${nRecords}`;
  recordSlider.caption.textContent = recordSlider.disabled ? "" : moment;
  const title = literal(measure.title) + (measure.by_player ? ` of ${data.players[playerMenu.selectedIndex]}` : "");
  const { traces, ...layout } = (heatBox.checked ? asHeatMap : asLines)(across, by, names, lines, title);
  const uirevision = [title, across, by, heatBox.checked, logAcross.checked, logUp.checked].join();
  draw(plot, traces, { height: 520, uirevision, ...layout });
}

function asLines(across, by, names, lines, title) {
  const values = axes[across]?.values ?? [];
  const numeric = values.every((value) => typeof value === "number");
  const order = range(across === TIME ? nRecords : values.length);
  if (numeric && across !== TIME) order.sort((a, b) => values[a] - values[b]);
  const traces = lines.flatMap(({ times, levels }, i) => {
    const x = order.map((k) => (across === TIME ? finite(times[k]) : numeric ? values[k] : k));
    const [low, middle, high] = levels.map((each) => order.map((k) => each[k]));
    const more = { legendgroup: `${i}`, mode: across === TIME ? "lines" : "lines+markers" };
    const name = by === NONE || typeof names[i] === "string" ? names[i] : `${nameOf(by)} ${names[i]}`;
    return [...band(x, low, high, i, { legendgroup: `${i}` }), line(x, middle, name, i, more)];
  });
  const scale = (box) => ({ type: box.checked ? "log" : "linear" });
  const label = literal(nameOf(across));
  const xaxis = numeric ? axis(label, scale(logAcross)) : namedAxis(label, values, { width: 24 });
  return { traces, xaxis, yaxis: axis(title, scale(logUp)), showlegend: by !== NONE };
}

function asHeatMap(across, by, names, lines, title) {
  const z = lines.map(({ levels }) => levels[MIDDLE].map((v) => (logUp.checked ? Math.log10(v) : v)));
  const colorbar = { thickness: 10, title: { text: (logUp.checked ? "log₁₀ " : "") + title, side: "right" } };
  // The rows may have different learning rates, and so different times at a record.
  const xaxis = across === TIME ? axis("record") : namedAxis(literal(nameOf(across)), axes[across].values, { width: 24 });
  const yaxis = namedAxis(by === NONE ? "" : literal(nameOf(by)), names, { width: isNarrow() ? 10 : 30 });
  return { traces: [heatMap(z, { colorbar, ...colourRange(z) })], xaxis, yaxis };
}

drawAll();
