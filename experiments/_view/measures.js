// The measures of a run over time, and the maps of its greedy actions.

const BENCHMARKS = [["Nash", "dash", "bottom"], ["monopoly", "dot", "top"]]; // labels face inwards

/** A line for each of `names` in the chosen run, on the band of all runs. */
function curves({ values, band: spread, offsets }, names, more = {}) {
  return names.flatMap((name, i) => {
    const of = (grid, first, t) => t.map((_, record) => grid.at(first, record, i) + offsets[i]);
    const [all, own] = [measures.t, played(measures.t)];
    const look = { legendgroup: name, ...more };
    const shade = spread ? band(all, of(spread, 0, all), of(spread, 2, all), i, look) : [];
    return [...shade, withLonePoints(line(own, of(values, chosenRun, own), name, i, look))];
  });
}

/** `trace`, with a dot for each value that has only gaps beside it, which a line would not show. */
function withLonePoints(trace) {
  const known = (i) => Number.isFinite(trace.y[i]);
  const size = trace.y.map((_, i) => (known(i) && !known(i - 1) && !known(i + 1) ? 6 : 0));
  return size.some(Boolean) ? { ...trace, mode: "lines+markers", marker: { size, opacity: 1 } } : trace;
}

/** Level lines for the Nash and the monopoly values, each one for all firms or one for each. */
function benchmarkLines(benchmarks) {
  return benchmarks.flatMap((values, kind) =>
    values.map((y, seat) => {
      const [text, dash, yanchor] = BENCHMARKS[kind];
      const color = values.length > 1 ? colour(seat) : "#555";
      const label = { text, font: { size: 11, color }, textposition: "start", yanchor };
      const named = y === (kind ? Math.min : Math.max)(...values) ? { label } : {};
      return { y0: y, y1: y, line: { color, dash, width: 1 }, ...named };
    }),
  );
}

/** The gain and the mean actions, where the game has them. */
function summaryPanels() {
  const rows = [];
  if (measures.gain) {
    const traces = curves(measures.gain, ["gain"], { showlegend: false });
    rows.push({ key: "gain", traces, height: 170, axis: axis(`gain${SAMPLED}`), levels: benchmarkLines([[0], [1]]) });
  }
  if (measures.means) {
    const traces = curves(measures.means, players.map((player) => player.name));
    const levels = benchmarkLines(measures.benchmarks);
    const look = axis(`mean ${data.action_word}`);
    rows.push({ key: "means", traces, height: 170, axis: look, levels, ownLegend: true });
  }
  return rows;
}

function frequencyPanel(seat) {
  const [{ name, actions }, t] = [players[seat], played(measures.t)];
  const key = `frequencies-${seat}`;
  const shares = actions.map((_, a) => t.map((_, i) => measures.frequencies[seat].at(chosenRun, i, a)));
  if (actions.length <= data.most_lines) {
    const traces = shares.map((y, a) => {
      const name = literal(actions[a], isNarrow() ? 8 : 18);
      return withLonePoints(line(t, y, actions[a], a, { name, showlegend: true }));
    });
    const look = axis(`${name}'s frequencies`, { range: [-0.03, 1.03] });
    return { key, traces, height: 130, axis: look, ownLegend: true };
  }
  const colorscale = [[0, "#f7fbff"], [0.3, "#6baed6"], [1, "#08306b"]];
  const hovertemplate = "%{x}: %{z:.1%}<extra></extra>";
  const look = { x: edges(t), name, colorscale, hovertemplate, showscale: !isNarrow() };
  const traces = [heatMap(shares, { ...look, ...colourRange(shares), zmin: 0 })];
  return { key, traces, height: 130, axis: namedAxis(`${name}'s frequencies`, actions, { most: 5 }) };
}

function payoffPanel() {
  const whose = measures.payoffs.band ? ` in run ${chosenRun} (band: 80% of all runs)` : "";
  const traces = curves(measures.payoffs, players.map(({ name }) => `payoff of ${name}${whose}`));
  return { key: "payoffs", traces, height: 170, axis: axis(`payoff a round${SAMPLED}`) };
}

function drawGreedyMap(element, seat, record) {
  const [{ title, own, rivals, colours, actions, cycles, is_graph }, names] = [measures.maps[seat], players[seat].actions];
  const z = own.labels.map((_, row) =>
    rivals.labels.map((_, column) => {
      const action = actions.at(chosenRun, record, row, column);
      return action < names.length ? action : NaN; // one past the last stands for a tie
    }),
  );
  const place = (i, j) =>
    is_graph ? `in ${literal(rivals.labels[j])}` : `after ${literal(own.labels[i])} against ${literal(rivals.labels[j])}`;
  const text = z.map((row, i) => row.map((a, j) => `${literal(names[a] ?? "")} ${place(i, j)}`));
  const colorscale = colours.flatMap((shade, a) => [[a / names.length, shade], [(a + 1) / names.length, shade]]);
  const { tickvals, ticktext } = namedAxis("", names, { most: 8 });
  const look = { colorscale, zmin: -0.5, zmax: names.length - 0.5, text, hoverinfo: "text" };
  const traces = [heatMap(z, { ...look, colorbar: { thickness: 10, tickvals, ticktext, ypad: 0 } })];
  if (cycles[chosenRun] && record === played(measures.t).length - 1) {
    const [x, y, taken] = cycles[chosenRun];
    const marker = { color: taken.map((a) => colours[a]), size: 10, line: { color: "white", width: 2 } };
    traces.push({ x, y, mode: "markers", marker, hoverinfo: "skip" });
  }
  const [xaxis, yaxis] = [rivals, own].map(({ title, labels }) =>
    namedAxis(literal(title, 44), labels, { most: isNarrow() ? 5 : 8, range: [-0.5, labels.length - 0.5] }),
  );
  const heading = { text: literal(title), font: { size: 13 }, x: 0, xref: "container", pad: { l: 4 } };
  draw(element, traces, { height: 330, title: heading, xaxis, yaxis, showlegend: false, uirevision: "kept" });
}
