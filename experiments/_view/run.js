// The page of a run or an ensemble.

const { t, players } = data;
const FIRST_STATES = 9;

const overTime = section(
  "Over time",
  "A line is a player's probability of the chosen action after one history, newest round first. " +
    "The strip below it has all histories at once. Drag to zoom every panel, double-click to zoom " +
    "out, and click to choose the time of the tables.",
);
const general = controls(overTime);
const runMenu = menu(general, "run", "Run", data.endings.map((end, i) => `${i}: ${end}`), drawAll);
const logBox = checkbox(general, "log", "Log-probabilities", false, drawAll);
const pickers = controls(overTime);
const choices = players.map(picker);
const panels = add(overTime, "div", { id: "panels" });

const columns = add(main, "div", { className: "columns" });
const portraitPart = columns.appendChild(
  section("Phase portrait", "Two probabilities against each other. The ring is the start, and the dot the chosen time."),
);
const coordinates = [coordinate("across", "Across", 0), coordinate("up", "Up", 1)];
const portrait = add(portraitPart, "div", { id: "portrait" });
const tablePart = columns.appendChild(
  section("Strategies", "Each action's probability after each history, at the chosen time."),
);
const timeSlider = slider(controls(tablePart), "time", "Time", t.length, drawMoment);
const tables = add(tablePart, "div");

/** The controls for one player's panels. */
function picker(player, seat) {
  const box = add(pickers, "fieldset");
  const shown = checkbox(add(box, "legend"), `player-${seat}`, ` ${player.name}`, seat < 3, drawPanels);
  const row = controls(box);
  const action = menu(row, `action-${seat}`, "Action", player.actions, drawPanels);
  const list = add(box, "div", { className: "states" });
  const every = Math.ceil(player.states.length / FIRST_STATES);
  const states = player.states.map((label, i) =>
    checkbox(list, `state-${seat}-${i}`, label, i % every === 0, drawPanels),
  );
  for (const [text, checked] of [["All", true], ["None", false]]) {
    const onclick = () => {
      states.forEach((state) => (state.checked = checked));
      drawPanels();
    };
    add(row, "button", { id: `${text.toLowerCase()}-${seat}`, onclick }, text);
  }
  return { shown, action, states, count: add(row, "span", { className: "hint" }) };
}

/** The menus for one axis of the phase portrait. */
function coordinate(id, label, first) {
  const row = controls(portraitPart);
  const changePlayer = () => {
    setOptions(state, players[player.selectedIndex].states);
    setOptions(action, players[player.selectedIndex].actions);
    drawPortrait();
  };
  const player = menu(row, `${id}-player`, label, players.map((p) => p.name), changePlayer, first);
  const action = menu(row, `${id}-action`, "plays", players[first].actions, drawPortrait);
  const state = menu(row, `${id}-state`, "after", players[first].states, drawPortrait);
  return () => [player, state, action].map((select) => select.selectedIndex);
}

function logProbability(seat, record, state, action) {
  return players[seat].logs.at(runMenu.selectedIndex, record, state, action);
}

function probabilities(seat, state, action) {
  const shown = (log) => (logBox.checked ? log / Math.LN10 : Math.exp(log));
  return t.map((_, record) => shown(logProbability(seat, record, state, action)));
}

function probabilityAxis(seat, action, more = {}) {
  const name = `P(${players[seat].name} plays ${literal(players[seat].actions[action], 14)})`;
  return logBox.checked ? axis(`log₁₀ ${name}`, more) : axis(name, { range: [-0.03, 1.03], ...more });
}

function strategyPanels(seat) {
  const [{ states }, choice] = [players[seat], choices[seat]];
  const action = choice.action.selectedIndex;
  const all = states.map((_, state) => probabilities(seat, state, action));
  const picked = range(states.length).filter((state) => choice.states[state].checked);
  choice.count.textContent = `${picked.length} of ${states.length} states drawn`;
  choice.states.forEach((box, state) => {
    box.parentNode.style.borderLeftColor = box.checked ? colour(picked.indexOf(state)) : "";
  });
  const lines = picked.map((state, i) => line(t, all[state], states[state], i, { showlegend: false }));
  const limits = logBox.checked ? colourRange(all) : { zmin: 0, zmax: 1 };
  const tickvals = range(states.length).filter((i) => i % Math.ceil(states.length / 6) === 0);
  const ticktext = tickvals.map((i) => literal(states[i], isNarrow() ? 8 : 22));
  return [
    { traces: lines, height: 200, axis: probabilityAxis(seat, action) },
    {
      traces: [heatMap(all, { x: t, name: players[seat].name, showscale: !isNarrow(), ...limits })],
      height: Math.min(30 + 16 * states.length, 130),
      axis: axis("all states", { tickvals, ticktext, showgrid: false, autorange: "reversed" }),
    },
  ];
}

function payoffPanel() {
  const traces = players.flatMap((player, seat) => {
    const of = (grid, first) => t.map((_, record) => grid.at(first, record, seat) + data.offsets[seat]);
    const shade = data.band ? band(t, of(data.band, 0), of(data.band, 2), seat) : [];
    const whose = data.band ? ` in run ${runMenu.selectedIndex} (band: 80% of all runs)` : "";
    const name = `payoff of ${player.name}${whose}`;
    return [...shade, line(t, of(data.payoffs, runMenu.selectedIndex), name, seat)];
  });
  return { traces, height: 170, axis: axis("payoff a round") };
}

/** All panels share one time axis, which is what links their zoom. */
function drawPanels() {
  const shown = range(players.length).filter((seat) => choices[seat].shown.checked);
  const rows = [...shown.flatMap(strategyPanels), payoffPanel()];
  const gap = 22;
  const total = rows.reduce((sum, row) => sum + row.height + gap, -gap);
  const layout = { height: total + 130, uirevision: "kept", shapes: [timeMark()] };
  let top = total;
  rows.forEach((row, i) => {
    const [number, domain] = [i ? i + 1 : "", [(top - row.height) / total, top / total]];
    layout[`yaxis${number}`] = { ...row.axis, domain, fixedrange: true };
    layout.xaxis = axis("time", { anchor: `y${number}` });
    for (const trace of row.traces) {
      trace.yaxis = `y${number}`;
      const place = { y: domain[0], yanchor: "bottom", len: row.height / total, ypad: 0, nticks: 3 };
      if (trace.colorbar) Object.assign(trace.colorbar, place);
    }
    top -= row.height + gap;
  });
  return draw(panels, rows.flatMap((row) => row.traces), layout);
}

function timeMark() {
  const [now, look] = [t[timeSlider.value], { color: "#555", width: 1, dash: "dot" }];
  return { type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: look };
}

function drawPortrait() {
  const [across, up] = coordinates.map((chosen) => chosen());
  const [x, y] = [across, up].map((place) => probabilities(...place).map(finite));
  const point = (i, symbol) => {
    const marker = { symbol, size: 10, color: colour(1) };
    return { x: [x[i]], y: [y[i]], mode: "markers", marker, name: `t = ${rounded(t[i])}` };
  };
  const traces = [line(x, y, "orbit", 0), point(0, "circle-open"), point(timeSlider.value, "circle")];
  const [xaxis, yaxis] = [across, up].map(([seat, , action]) => probabilityAxis(seat, action));
  draw(portrait, traces, { height: Math.min(portrait.clientWidth, 460), xaxis, yaxis, showlegend: false });
}

/** A probability in words, also where it is too small for a float. */
function spelt(log) {
  if (logBox.checked) return log === -Infinity ? "−∞" : rounded(log / Math.LN10);
  if (log > -9 || log === -Infinity) return rounded(Math.exp(log));
  return log > -700 ? Math.exp(log).toExponential(2) : `1e${Math.round(log / Math.LN10)}`;
}

function drawTables() {
  const record = +timeSlider.value;
  timeSlider.caption.textContent = rounded(t[record]);
  tables.replaceChildren();
  players.forEach(({ name, states, actions }, seat) => {
    const logs = states.map((_, state) => actions.map((_, a) => logProbability(seat, record, state, a)));
    const rows = logs.map((row, state) => [states[state], ...row.map(spelt)]);
    const element = table(tables, `table-${seat}`, [["after", ...actions], ...rows]);
    element.createCaption().append(`${name}'s ${logBox.checked ? "log₁₀ probabilities" : "probabilities"}`);
    const shades = logs.flat().map((log) => `rgba(0, 114, 178, ${(0.35 * Math.exp(log)).toFixed(3)})`);
    element.querySelectorAll("td").forEach((cell, i) => (cell.style.background = shades[i]));
  });
}

function drawMoment() {
  Plotly.relayout(panels, { shapes: [timeMark()] });
  drawPortrait();
  drawTables();
}

function drawAll() {
  drawPanels();
  drawPortrait();
  drawTables();
}

drawAll();
panels.on("plotly_click", ({ points: [{ x }] }) => {
  timeSlider.value = t.reduce((best, time, i) => (Math.abs(time - x) < Math.abs(t[best] - x) ? i : best), 0);
  drawMoment();
});
