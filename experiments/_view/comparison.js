// The page of a round robin.

const { agents, steps } = data;

const rankingPart = section(
  "Ranking",
  "Payoff is what an agent earns a round. Regret is what it would gain by a best response, and " +
    "exploitability is all players' regrets summed. Best reply is what a best response to the " +
    "agent would earn. Information is what the agent learns from.",
);
table(rankingPart, "ranking", data.ranking);
add(rankingPart, "p", { className: "hint" }, data.groups_in_words);

const testPart = section(
  "Differences",
  "The agent's mean less each other's, with the seeds paired. The p-values have Holm's correction " +
    "for the number of pairs, and the intervals have none.",
);
const testRow = controls(testPart);
const testedMeasure = menu(testRow, "tested-measure", "Measure", data.measures, showDifferences);
const best = Math.max(agents.indexOf(data.ranking[1]?.[0]), 0);
const testedAgent = menu(testRow, "tested-agent", "Agent", agents, showDifferences, best);

function showDifferences() {
  const agent = testedAgent.selectedIndex;
  const rows = range(agents.length)
    .filter((other) => other !== agent)
    .map((other) => {
      const [difference, low, high, p] = range(4).map((i) =>
        data.differences.at(testedMeasure.selectedIndex, agent, other, i),
      );
      const undecided = Number.isNaN(difference) ? "no scores to compare" : "cannot be told apart";
      const verdict = p < data.level ? `${agents[difference > 0 ? agent : other]} is higher` : undecided;
      const shownP = p < 0.001 ? "< 0.001" : Number.isNaN(p) ? "–" : p.toFixed(3);
      return [agents[other], verdict, rounded(difference), `${rounded(low)} to ${rounded(high)}`, shownP];
    });
  table(testPart, "differences", [["other", "verdict", "difference", "95% interval", "p"], ...rows]);
}

showDifferences();

const matchPart = section(
  "Matches",
  "A cell has the row's agent against the column's, late in their matches. Choose one to see its " +
    "curves: a thick line is the mean, and a thin one is one seed in one seat.",
);
const row = controls(matchPart);
const measureMenu = menu(row, "measure", "Measure", data.measures, drawAll);
const agentMenu = menu(row, "agent", "Agent", agents, drawAll);
const opponentMenu = menu(row, "opponent", "Opponent", agents, drawAll, Math.min(1, agents.length - 1));
const columns = add(matchPart, "div", { className: "columns" });
const [heat, curves] = ["heat", "curves"].map((id) => add(columns, "div", { id }));

function drawHeat(measure, agent, opponent) {
  const late = agents.map((_, i) => agents.map((_, j) => data.late.at(measure, i, j)));
  const places = Math.max(2, 1 - Math.floor(Math.log10(data.least_span)));
  const text = late.map((values) => values.map((v) => (Number.isNaN(v) ? "" : (+v.toFixed(places)).toFixed(places))));
  const hovertext = agents.map((a) => agents.map((b) => `${literal(a, 60)}<br>against ${literal(b, 60)}`));
  const texttemplate = heat.clientWidth > 52 * agents.length ? "%{text}" : "";
  const more = { text, texttemplate, hovertext, hovertemplate: "%{hovertext}: %{z:.4g}<extra></extra>" };
  const frame = { x0: opponent - 0.5, x1: opponent + 0.5, y0: agent - 0.5, y1: agent + 0.5 };
  const width = isNarrow() ? 11 : 20;
  draw(heat, [heatMap(late, { ...more, ...colourRange(late, data.least_span) })], {
    height: Math.min(heat.clientWidth, 500),
    xaxis: namedAxis("opponent", agents, { width, fixedrange: true }),
    yaxis: namedAxis("agent", agents, { width, fixedrange: true, autorange: "reversed" }),
    shapes: [{ type: "rect", ...frame, line: { color: colour(1), width: 3 } }],
  });
}

function drawCurves(measure, agent, opponent) {
  const sides = agent === opponent ? [[agent, agent]] : [[agent, opponent], [opponent, agent]];
  const traces = sides.flatMap(([own, other], i) => {
    const mean = steps.map((_, step) => data.means.at(measure, own, other, step));
    const look = { legendgroup: `${i}`, showlegend: false, opacity: 0.3, line: { color: colour(i), width: 1 } };
    const single = data.seats.flatMap((seat, s) =>
      data.seeds.map((seed, k) => {
        const values = steps.map((_, step) => data.curves.at(measure, own, other, s, k, step));
        return line(steps, values, `as ${seat}, seed ${seed}`, i, look);
      }),
    );
    const thick = { legendgroup: `${i}`, line: { color: colour(i), width: 3 } };
    return [line(steps, mean, agents[own], i, thick), ...single];
  });
  const axes = { xaxis: axis("environment steps"), yaxis: axis(data.measures[measure]) };
  draw(curves, traces, { height: Math.max(Math.min(heat.clientWidth, 500), 380), showlegend: true, ...axes });
}

function drawAll() {
  const chosen = [measureMenu, agentMenu, opponentMenu].map((select) => select.selectedIndex);
  drawHeat(...chosen);
  drawCurves(...chosen);
}

drawAll();
heat.on("plotly_click", ({ points: [{ x, y }] }) => {
  [agentMenu.selectedIndex, opponentMenu.selectedIndex] = [y, x];
  drawAll();
});
