// The strategies of a run in full: lines and strips over time, a phase portrait, and tables.

const FIRST_STATES = 9;
const { strategies } = data;
const WITH_TABLES = range(players.length).filter((seat) => players[seat].has_table);
const [WHEN, ROW, ROWS] = data.has_environment ? ["in", "state", "states"] : ["after", "history", "histories"];

class StrategiesPart {
  /** With `withMeasures`, this is the whole page, and also has the menu of runs and the measures. */
  constructor(parent, withMeasures) {
    this.withMeasures = withMeasures;
    const overTime = section(
      withMeasures ? "Over time" : "Probabilities over time",
      `A line is a player's probability of the chosen action ${WHEN} one ${ROW}` +
        (data.has_memory ? ", newest round first. " : ". ") +
        `The strip below it has all ${ROWS} at once. ` +
        (withMeasures && !data.sampled ? `Its frequencies say how often it takes each action ${data.span}. ` : "") +
        "Drag to zoom every panel, double-click to zoom out, and click to choose the time.",
      parent,
    );
    const general = controls(overTime);
    if (withMeasures) runMenu(general, () => this.draw());
    this.logBox = checkbox(general, "log", "Log-probabilities", false, () => this.draw());
    const pickers = controls(overTime);
    this.choices = players.map(({ has_table }, seat) => has_table && this.picker(pickers, seat));
    this.clock = new Clock(overTime, "time", strategies, () => this.drawMoment());
    this.panels = add(overTime, "div", { id: "panels" });

    const columns = add(overTime, "div", { className: "columns" });
    if (!WITH_TABLES.length) {
      for (const part of [columns, this.logBox.parentNode, overTime.querySelector(".hint")]) part.style.display = "none";
    }
    const hint = "Two probabilities against each other. The ring is the start, and the dot the chosen time.";
    const portraitPart = section("Phase portrait", hint, columns);
    this.coordinates = ["Across", "Up"].map((label, seat) => this.coordinate(portraitPart, label, seat));
    this.portrait = add(portraitPart, "div", { id: "portrait" });
    this.tables = section("Strategies", `Each action's probability ${WHEN} each ${ROW}, at the chosen time.`, columns);
    this.draw();
    this.clock.follow(this.panels);
  }

  /** The controls for one player's panels. */
  picker(parent, seat) {
    const redraw = () => this.drawPanels();
    const box = add(parent, "fieldset");
    const shown = checkbox(add(box, "legend"), `player-${seat}`, ` ${players[seat].name}`, seat < 3, redraw);
    const row = controls(box);
    const action = menu(row, `action-${seat}`, "Action", players[seat].actions, redraw);
    const list = add(box, "div", { className: "states" });
    const every = Math.ceil(strategies.states[seat].length / FIRST_STATES);
    const states = strategies.states[seat].map((label, i) =>
      checkbox(list, `state-${seat}-${i}`, label, i % every === 0, redraw),
    );
    for (const [text, checked] of [["All", true], ["None", false]]) {
      const onclick = () => {
        states.forEach((state) => (state.checked = checked));
        redraw();
      };
      add(row, "button", { id: `${text.toLowerCase()}-${seat}`, onclick }, text);
    }
    return { shown, action, states, count: add(row, "span", { className: "hint" }) };
  }

  /** The menus for one axis of the phase portrait. */
  coordinate(parent, label, first) {
    const [row, id, redraw] = [controls(parent), label.toLowerCase(), () => this.drawPortrait()];
    const seat = () => WITH_TABLES[player.selectedIndex] ?? 0;
    const changePlayer = () => {
      setOptions(state, strategies.states[seat()]);
      setOptions(action, players[seat()].actions);
      redraw();
    };
    const names = WITH_TABLES.map((i) => players[i].name);
    const player = menu(row, `${id}-player`, label, names, changePlayer, Math.min(first, names.length - 1));
    const action = menu(row, `${id}-action`, "plays", players[seat()].actions, redraw);
    const state = menu(row, `${id}-state`, WHEN, strategies.states[seat()], redraw);
    if (first >= names.length) state.selectedIndex = state.length - 1; // or both axes would be the same
    return () => [seat(), state.selectedIndex, action.selectedIndex];
  }

  probabilities(seat, state, action) {
    const shown = (log) => (this.logBox.checked ? log / Math.LN10 : Math.exp(log));
    const logs = strategies.logs[seat];
    return played(strategies.t).map((_, record) => shown(logs.at(chosenRun, record, state, action)));
  }

  probabilityAxis(seat, action) {
    const name = `P(${players[seat].name} plays ${literal(players[seat].actions[action], 14)})`;
    return this.logBox.checked ? axis(`log₁₀ ${name}`) : axis(name, { range: [-0.03, 1.03] });
  }

  strategyPanels(seat) {
    const [states, choice, t] = [strategies.states[seat], this.choices[seat], played(strategies.t)];
    const action = choice.action.selectedIndex;
    const all = states.map((_, state) => this.probabilities(seat, state, action));
    const picked = range(states.length).filter((state) => choice.states[state].checked);
    choice.count.textContent = `${picked.length} of ${states.length} states drawn`;
    choice.states.forEach((box, state) => {
      box.parentNode.style.borderLeftColor = box.checked ? colour(picked.indexOf(state)) : "";
    });
    const lines = picked.map((state, i) => line(t, all[state], states[state], i, { showlegend: false }));
    const limits = this.logBox.checked ? colourRange(all) : { zmin: 0, zmax: 1 };
    return [
      { key: `lines-${seat}`, traces: lines, height: 200, axis: this.probabilityAxis(seat, action) },
      {
        key: `strip-${seat}`,
        traces: [heatMap(all, { x: edges(t), name: players[seat].name, showscale: !isNarrow(), ...limits })],
        height: Math.min(30 + 16 * states.length, 130),
        axis: namedAxis("all states", states, { most: 6, autorange: "reversed" }),
      },
    ];
  }

  drawPanels() {
    const shown = WITH_TABLES.filter((seat) => this.choices[seat].shown.checked);
    const rows = shown.flatMap((seat) => this.strategyPanels(seat));
    if (this.withMeasures) rows.push(...(data.sampled ? [] : shown.map(frequencyPanel)), ...summaryPanels(), payoffPanel());
    drawOverTime(this.panels, rows, this.clock);
  }

  drawPortrait() {
    const [across, up] = this.coordinates.map((chosen) => chosen());
    const [x, y] = [across, up].map((place) => this.probabilities(...place).map(finite));
    const point = (i, symbol) => {
      const marker = { symbol, size: 10, color: colour(1) };
      return { x: [x[i]], y: [y[i]], mode: "markers", marker, name: moment(played(strategies.t)[i]) };
    };
    const traces = [line(x, y, "orbit", 0), point(0, "circle-open"), point(this.clock.record, "circle")];
    const [xaxis, yaxis] = [across, up].map(([seat, , action]) => this.probabilityAxis(seat, action));
    const height = Math.min(this.portrait.clientWidth, 460);
    const uirevision = [across, up, this.logBox.checked].join();
    draw(this.portrait, traces, { height, xaxis, yaxis, showlegend: false, uirevision });
  }

  /** A probability in words, also where it is too small for a float. */
  spelt(log) {
    if (this.logBox.checked) return log === -Infinity ? "−∞" : rounded(log / Math.LN10);
    if (log > -9 || log === -Infinity) return rounded(Math.exp(log));
    return log > -700 ? Math.exp(log).toExponential(2) : `1e${Math.round(log / Math.LN10)}`;
  }

  drawTables() {
    const { record } = this.clock;
    WITH_TABLES.forEach((seat) => {
      const { name, actions } = players[seat];
      const [states, all] = [strategies.states[seat], strategies.logs[seat]];
      const logs = states.map((_, state) => actions.map((_, a) => all.at(chosenRun, record, state, a)));
      const rows = logs.map((row, state) => [states[state], ...row.map((log) => this.spelt(log))]);
      const element = table(this.tables, `table-${seat}`, [[WHEN, ...actions], ...rows]);
      element.createCaption().append(`${name}'s ${this.logBox.checked ? "log₁₀ " : ""}probabilities`);
      const shades = logs.flat().map((log) => `rgba(0, 114, 178, ${(0.35 * Math.exp(log)).toFixed(3)})`);
      element.querySelectorAll("td").forEach((cell, i) => (cell.style.background = shades[i]));
    });
  }

  drawMoment() {
    this.drawPortrait();
    this.drawTables();
  }

  draw() {
    this.clock.fit();
    this.drawPanels();
    this.drawMoment();
  }
}
