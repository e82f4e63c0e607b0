// The page of a run or an ensemble. A small game's is its strategies. A large game's opens with the
// measures and the greedy actions, and has the strategies on demand.

const FIRST_PLAYERS = 4;

function showSummary() {
  const list = add(main, "dl", { id: "summary" });
  for (const [name, value] of data.summary) {
    const item = add(list, "div");
    add(item, "dt", {}, name);
    add(item, "dd", {}, value);
  }
  const means = `Means of all ${whole(data.n_runs)} runs at their ends, ± a 95% interval. `;
  const scale = "The gain is the firms' profit, from 0 at the Nash prices to 1 at its maximum. ";
  const cycle = "The limit cycle is what is played without exploration.";
  const hint = [data.n_runs > 1 && means, measures.gain && scale, measures.maps[0]?.cycles[0] && cycle];
  add(main, "p", { className: "hint" }, hint.filter(Boolean).join(""));
}

function showMeasures() {
  const general = controls(main);
  runMenu(general, () => {
    drawMeasures();
    drawStrategies();
  });
  const boxes = players.map(({ name }, seat) =>
    checkbox(general, `shown-${seat}`, name, seat < FIRST_PLAYERS, drawMeasures),
  );
  const timed = add(main, "div");
  const clock = new Clock(timed, "map-time", measures, drawMaps);
  const columns = add(timed, "div", { className: "columns" });
  const overTime = section(
    "Over time",
    `What each record's strategies would do ${data.span}. ` +
      (data.n_runs > 1 ? "Lines are of the chosen run, and bands hold 80% of all runs. " : "") +
      "Drag to zoom, double-click to zoom out, and click to choose the time.",
    columns,
  );
  const panels = add(overTime, "div", { id: "measures" });
  const greedy = section(
    `Greedy ${data.action_word}s`,
    `What a player prefers ${data.has_environment ? "in each state" : "after its own and its rivals' last moves"}. ` +
      "A cell is blank where the best actions tie. Any rings at the end mark the limit cycle.",
    columns,
  );
  const maps = players.map((_, seat) => add(greedy, "div", { id: `map-${seat}` }));
  const shown = () => range(players.length).filter((seat) => boxes[seat].checked);

  function drawMaps() {
    maps.forEach((map, seat) => (map.hidden = !boxes[seat].checked));
    shown().forEach((seat) => drawGreedyMap(maps[seat], seat, clock.record));
  }

  function drawMeasures() {
    clock.fit();
    drawOverTime(panels, [...summaryPanels(), ...shown().map(frequencyPanel), payoffPanel()], clock);
    drawMaps();
  }

  // Thousands of controls and cells take a while to make, so that waits until they are asked for.
  const details = add(main, "details", { id: "strategies", ontoggle: drawStrategies });
  add(details, "summary", {}, "Every probability, by state and action");
  const tooLarge = add(details, "p", { className: "note", hidden: true });
  const holder = add(details, "div");
  let part;

  function drawStrategies() {
    if (!details.open) return;
    holder.hidden = chosenRun >= strategies.n_runs;
    tooLarge.hidden = !holder.hidden;
    tooLarge.textContent = `The page had no room for the probabilities of run ${chosenRun}. Choose an earlier run.`;
    if (holder.hidden) return;
    if (part) part.draw();
    else part = new StrategiesPart(holder, false);
  }

  drawMeasures();
  clock.follow(panels);
}

if (data.summary.length) showSummary();
if (measures.maps.length) showMeasures();
else new StrategiesPart(main, true);
