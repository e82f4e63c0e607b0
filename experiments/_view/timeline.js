// What the parts of a run's page share: the chosen run, its times, and panels on one time axis.

const { players, measures } = data;
const inRounds = data.time_of_a_round !== null;
const whole = (value) => value.toLocaleString("en-US");
const moment = (x) => (inRounds ? `round ${whole(x)}` : `t = ${rounded(x)}`);
const DOUBLE_CLICK_MILLISECONDS = 300; // as for Plotly, and by the same clock
const SAMPLED = data.sampled ? " (sampled)" : "";
let chosenRun = 0;

function runMenu(parent, onchange) {
  const options = data.endings.map(({ reason, end }, i) => `${i}: ${reason}, ended at ${moment(end)}`);
  const select = menu(parent, "run", "Run", options, () => {
    chosenRun = select.selectedIndex;
    onchange();
  });
}

/** The part of the times `t` that the chosen run played. Its last record is where it stopped. */
function played(t) {
  const { end } = data.endings[chosenRun];
  return [...t.filter((time) => time < end), end];
}

/** Where the columns of a heat map meet. Plotly's own choice would reach into negative time. */
const edges = (t) => [t[0], ...t.slice(1).map((time, i) => (time + t[i]) / 2), t.at(-1) || 1];

/** A slider over the records at the times `t`, with their `scores`. It stays in view while `parent` does. */
class Clock {
  constructor(parent, id, { t, scores }, onchange) {
    Object.assign(this, { t, scores, onchange });
    const bar = add(parent, "div", { className: "controls clock" });
    this.slider = slider(bar, id, inRounds ? "Round" : "Time", t.length, () => this.moved());
    this.payoffs = add(bar, "output", { id: `${id}-payoffs` });
  }

  get record() {
    return +this.slider.value;
  }

  get now() {
    return played(this.t)[this.record];
  }

  /** Fit the slider to the chosen run. If it was at the end, it stays there. */
  fit() {
    const atEnd = this.slider.value === this.slider.max;
    this.slider.max = played(this.t).length - 1;
    if (atEnd) this.slider.value = this.slider.max;
    this.slider.caption.textContent = inRounds ? whole(this.now) : rounded(this.now);
    const scores = players.map(({ name }, seat) => `${name} ${rounded(this.scores.at(chosenRun, this.record, seat))}`);
    this.payoffs.textContent = `Payoffs${SAMPLED}: ${scores.join(", ")}`;
  }

  /** Have a line in `panels`, which a click moves. Plotly's own event would tell only of clicks on a curve. */
  follow(panels) {
    this.panels = panels;
    let pressed, pressedAt, isDouble, earlier; // the click that Plotly makes of a tap has no place and no count
    panels.addEventListener("pointerdown", (press) => {
      isDouble = Date.now() - pressedAt < DOUBLE_CLICK_MILLISECONDS;
      if (!isDouble) earlier = this.record;
      [pressed, pressedAt] = [press, Date.now()];
    });
    panels.addEventListener("click", ({ target, isTrusted }) => {
      if (isTrusted || !target.matches(".nsewdrag")) return; // Firefox adds a click of its own, even to a drag
      const [{ left, width }, [start, end]] = [target.getBoundingClientRect(), panels.layout.xaxis.range];
      const x = start + ((pressed.clientX - left) / width) * (end - start);
      const gaps = played(this.t).map((time) => Math.abs(time - x));
      this.slider.value = isDouble ? earlier : gaps.indexOf(Math.min(...gaps)); // a double one only zooms out
      this.moved();
    });
  }

  moved() {
    this.fit();
    Plotly.relayout(this.panels, { "shapes[0].x0": this.now, "shapes[0].x1": this.now });
    this.onchange();
  }
}

function uprightLine(x, look, more = {}) {
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: look, ...more };
}

/**
 * Draw `rows` of panels above each other. They share one time axis, which is what links their zoom.
 * A row has a `key`, `traces`, a `height` and an `axis`, and may have level lines and a legend of its own.
 *
 * Plotly carries an axis's direction and a hidden line over to the next drawing, by the axis's number
 * and the line's `uid`. Rows and lines come and go, so both follow from the row's key, not its place.
 */
function drawOverTime(element, rows, clock) {
  const gaps = rows.map((row) => (row.ownLegend ? (isNarrow() ? 48 : 36) : 22));
  const total = rows.reduce((sum, row, i) => sum + row.height + gaps[i], 0);
  const shapes = [uprightLine(clock.now, { color: "#555", width: 1, dash: "dot" })];
  const { stable } = data.endings[chosenRun];
  if (stable !== null) {
    const font = { size: 11, color: colour(8) };
    const label = { text: "stable", font, textposition: "end", textangle: 0, xanchor: "right" };
    shapes.push(uprightLine(stable, { color: colour(8), width: 1 }, { label }));
  }
  const layout = { height: total + 110, uirevision: "kept", shapes };
  const keys = (element.rowKeys ??= []);
  let top = total;
  rows.forEach((row, i) => {
    top -= gaps[i];
    if (!keys.includes(row.key)) keys.push(row.key);
    const index = keys.indexOf(row.key);
    const [number, domain] = [index ? index + 1 : "", [(top - row.height) / total, top / total]];
    layout[`yaxis${number}`] = { ...row.axis, domain, fixedrange: true };
    const time = { anchor: `y${number}`, range: [0, clock.t.at(-1) || 1] };
    layout.xaxis = inRounds ? axis("rounds", { ...time, exponentformat: "SI" }) : axis("time", time);
    if (row.ownLegend) {
      const look = { orientation: "h", traceorder: "normal", font: { size: 11 }, bgcolor: "#fff0" };
      layout[`legend${index + 2}`] = { ...look, x: 0, y: domain[1], yanchor: "bottom" };
    }
    for (const level of row.levels ?? []) {
      shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, yref: `y${number}`, ...level });
    }
    for (const [j, trace] of row.traces.entries()) {
      trace.uid = `${row.key}-${j}`;
      trace.yaxis = `y${number}`;
      if (row.ownLegend) trace.legend = `legend${index + 2}`;
      const place = { y: domain[0], yanchor: "bottom", len: row.height / total, ypad: 0, nticks: 3 };
      if (trace.colorbar) Object.assign(trace.colorbar, place);
    }
    top -= row.height;
  });
  return draw(element, rows.flatMap((row) => row.traces), layout);
}
