"""The pages of `mmenv view`, driven in headless Chromium with no network."""

import re
import time
from contextlib import contextmanager

import browser
import numpy as np
import pytest
from drawing import FIRM, stopped_long_before_its_end, without_scores
from helpers import DATA
from numpy.testing import assert_allclose

from mmenv import Game, InputError, analysis
from mmenv.agents import MMGA, Fixed, QLearning, TitForTat
from mmenv.experiments import compare, ensemble, play, sweep, view

pytestmark = pytest.mark.slow
NAMES = ["</script><b>$x$", "協力 & <!--", "%{x}"]
SHOWN = "id => document.getElementById(id)._fullData.map(t => [t.type, t.name, t.x, t.y, t.z])"


@pytest.fixture
def opened(chromium, tmp_path):
    @contextmanager
    def open_page(result, width=1280, **options):
        view(result, path := tmp_path / "page.html", overwrite=True, **options)
        with browser.offline_page(chromium, path, width) as page:
            yield page

    return open_page


def drawn(page, plot, kind="scatter"):
    """The x and y of each line, or the z of each heat map."""
    traces = [trace for trace in page.evaluate(SHOWN, plot) if trace[0] == kind]
    return [np.array(t[2:4] if kind == "scatter" else t[4], float) for t in traces]


def named(page, plot, name):
    """The x and y of each line with this name."""
    return [
        np.array(t[2:4], float) for t in page.evaluate(SHOWN, plot) if t[:2] == ["scatter", name]
    ]


def pixel(page, plot, across, down):
    """The place at these shares of the way across and down the first panel."""
    area = page.locator(f"#{plot} .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def test_the_page_of_an_ensemble(opened, rng):
    game = Game(*rng.normal(size=(2, 3, 3)), (1, 0), actions=NAMES, name=NAMES[0])
    runs = ensemble(game, MMGA(), MMGA(), steps=2000, runs=3, seed=0, samples=21)
    with opened(runs) as page:
        assert page.locator("h1").inner_text().startswith(NAMES[0])
        page.select_option("#run", index=2)
        page.select_option("#action-0", index=1)
        page.click("#none-0")
        page.check("#state-0-5")
        lines = drawn(page, "panels")
        assert_allclose(lines[0], [runs.t, runs.x[2, :, 5, 1]], rtol=1e-5)
        assert_allclose(lines[-1][1], runs.payoffs[2, :, 1], atol=1e-6)
        legend = page.locator("#panels .legend").text_content()
        assert "payoff of Y in run 2 (band: 80% of all runs)" in legend
        assert_allclose(drawn(page, "panels", "heatmap")[0], runs.x[2, :, :, 1].T, rtol=1e-5)
        assert page.locator("#panels .ytitle").text_content() == f"P(X plays {NAMES[1]})"

        page.mouse.click(*pixel(page, "panels", 0.5, 0.5))
        page.wait_for_function("() => document.getElementById('time').value == 10")
        page.fill("#time", "7")
        assert page.locator("#table-0 thead th").all_inner_texts() == ["after", *NAMES]
        cells = np.array(page.locator("#table-0 td").all_inner_texts(), float)
        assert_allclose(cells, runs.x[2, 7].ravel(), rtol=5e-3)

        page.select_option("#up-player", index=0)
        page.select_option("#up-state", index=4)
        page.select_option("#up-action", index=2)
        assert_allclose(drawn(page, "portrait")[0], runs.x[2][:, [0, 4], [0, 2]].T, rtol=1e-5)

        page.mouse.move(*pixel(page, "panels", 0.25, 0.5))
        page.mouse.down()
        page.mouse.move(*pixel(page, "panels", 0.5, 0.5), steps=4)
        page.mouse.up()
        page.wait_for_function(
            "() => document.getElementById('panels')._fullLayout.xaxis.range[0] > 1"
        )
        page.check("#log")
        page.uncheck("#player-1")
        assert_allclose(ranges(page, "panels")[0], [5, 10], atol=0.5)
        assert_allclose(drawn(page, "panels")[0][1], runs.log_x[2, :, 5, 1] / np.log(10), rtol=1e-5)
        assert len(drawn(page, "panels", "heatmap")) == 1


AXES = """id => {
    const plot = document.getElementById(id);
    const axes = plot._fullData.map(trace => plot._fullLayout["yaxis" + trace.yaxis.slice(1)]);
    return Object.fromEntries(axes.map(axis => [axis.title.text, axis.range]));
}"""
HIDDEN = (
    "id => document.getElementById(id)._fullData.filter(t => t.visible !== true).map(t => t.name)"
)

RANGES = "id => ['xaxis', 'yaxis'].map(a => document.getElementById(id)._fullLayout[a].range)"


def hide(page, plot, name):
    """Click on a line's entry in its legend."""
    entry = page.locator(f"#{plot} .traces", has=page.get_by_text(name, exact=True))
    entry.last.locator(".legendtoggle").click()
    page.wait_for_function(f"() => ({HIDDEN})('{plot}').includes('{name}')")


def test_the_axes_stay_as_they_were_when_a_player_is_unticked(opened, dilemma):
    with opened(play(dilemma, MMGA(), MMGA(), 500, seed=0, samples=11)) as page:
        before = page.evaluate(AXES, "panels")
        for click in ("#player-0", "#player-0", "#player-1", "#player-0", "#player-1", "#player-0"):
            page.click(click)
            now = page.evaluate(AXES, "panels")
            for title in now:
                assert_allclose(now[title], before[title], atol=0.02, err_msg=title)
        page.check("#log")
        assert page.evaluate(AXES, "panels")["log₁₀ P(X plays C)"][1] < 0.5
        page.uncheck("#log")
        assert page.evaluate(AXES, "panels")["P(X plays C)"] == before["P(X plays C)"]


def test_a_hidden_line_stays_hidden_when_others_come_and_go(opened, dilemma):
    with opened(play(dilemma, MMGA(), MMGA(), 500, seed=0, samples=11)) as page:
        hide(page, "panels", "payoff of X")
        for click in ("#state-0-1", "#player-0", "#none-1", "#player-0", "#log", "#all-1"):
            page.click(click)
            assert page.evaluate(HIDDEN, "panels") == ["payoff of X"], click
    with opened(play(Game.pricing(prices=5), FIRM, FIRM, 500, seed=0, samples=11)) as page:
        hide(page, "measures", "payoff of X")
        page.uncheck("#shown-0")
        assert page.evaluate(HIDDEN, "measures") == ["payoff of X"]


def zoom(page, plot):
    """Drag over the middle of the first panel, and give the axes' ranges."""
    before = ranges(page, plot)
    page.mouse.move(*pixel(page, plot, 0.3, 0.3))
    page.mouse.down()
    page.mouse.move(*pixel(page, plot, 0.7, 0.7), steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => ({RANGES})('{plot}')[0][0] > {before[0][0]}")
    return ranges(page, plot)


def ranges(page, plot):
    return page.evaluate(RANGES, plot)


def shown_payoffs(page, slider):
    return [float(n) for n in re.findall(r" (-?\d[^,]*)", page.inner_text(f"#{slider}-payoffs"))]


@pytest.mark.parametrize("width", [390, 1280])
def test_a_click_anywhere_in_a_panel_moves_the_time(opened, dilemma, width):
    run = play(dilemma, MMGA(), MMGA(), 1000, seed=0, samples=11)
    with opened(run, width) as page:
        areas = page.locator("#panels .nsewdrag").all()
        assert len(areas) == 7
        for record, area in enumerate(areas, 1):
            box = area.bounding_box()
            press = area.tap if width == 390 else area.click
            press(position={"x": box["width"] * record / 10, "y": box["height"] / 2}, force=True)
            page.wait_for_function(f"() => document.getElementById('time').value == {record}")
            assert page.evaluate("panels.layout.shapes[0].x0") == pytest.approx(run.t[record])
            page.wait_for_timeout(350)  # or the next would be a double click
        hide(page, "panels", "payoff of X")
        assert page.input_value("#time") == "7"


def test_zooming_leaves_the_time_and_a_click_then_follows_the_zoom(opened, dilemma):
    with opened(play(dilemma, MMGA(), MMGA(), 1000, seed=0, samples=101)) as page:
        (start, end), _ = zoom(page, "panels")
        assert page.input_value("#time") == "100"
        page.wait_for_timeout(350)
        page.mouse.click(*pixel(page, "panels", 0.25, 0.5))
        chosen = page.input_value("#time")
        assert int(chosen) == round(10 * (0.75 * start + 0.25 * end))
        page.clock.set_fixed_time(time.time() + 10)  # or a busy machine makes it two clicks
        page.mouse.dblclick(*pixel(page, "panels", 0.9, 0.5), delay=30)
        page.wait_for_function(f"() => ({RANGES})('panels')[0][0] == 0")
        assert page.input_value("#time") == chosen


@pytest.mark.parametrize("width", [390, 1280])
def test_the_slider_stays_in_view_with_the_payoffs(opened, dilemma, width):
    runs = ensemble(dilemma, MMGA(), MMGA(), steps=1000, runs=2, seed=0, samples=11)
    with opened(runs, width) as page:
        page.select_option("#run", index=1)
        page.fill("#time", "3")
        assert_allclose(shown_payoffs(page, "time"), runs.payoffs[1, 3], rtol=1e-3)
        for part in ("#panels .ytitle", "#panels .xtitle", "#portrait", "#table-1"):
            page.locator(part).evaluate("element => element.scrollIntoView({block: 'center'})")
            assert 0 <= page.locator("#time").bounding_box()["y"] < 900, part


def test_a_slider_keeps_the_zoom_and_the_place_in_a_table(opened, dilemma, tmp_path):
    with opened(play(dilemma.replace(memory=3), MMGA(), MMGA(), 100, 0, 11)) as page:
        whole = ranges(page, "portrait")
        zoomed = zoom(page, "portrait")
        page.evaluate("document.getElementById('table-0').parentNode.scrollTop = 200")
        page.fill("#time", "3")
        assert ranges(page, "portrait") == zoomed
        assert page.evaluate("document.getElementById('table-0').parentNode.scrollTop") == 200
        page.select_option("#up-state", index=2)
        assert ranges(page, "portrait") == whole
    run = play(Game.pricing(prices=5), FIRM, FIRM, 500, seed=0, samples=11)
    with opened(run) as page:
        zoomed = zoom(page, "map-0")
        page.fill("#map-time", "3")
        assert ranges(page, "map-0") == zoomed
        assert_allclose(shown_payoffs(page, "map-time"), run.payoffs[3], rtol=1e-3)
    spec = {"memories": [0, 1], "seeds": 2, "steps": 100, "samples": 5, "measures": "payoff"}
    with opened(sweep(spec, tmp_path, workers=1)) as page:
        page.select_option("#across", label="memory")
        zoomed = zoom(page, "plot")
        page.fill("#record", "2")
        assert ranges(page, "plot") == zoomed


def test_a_comparison_opens_with_who_won_and_on_a_phone_shows_the_payoffs(opened, dilemma):
    long_name = "cooperator_" * 5
    agents = {long_name: "always-cooperate", NAMES[0]: "always-defect"}
    with opened(compare(dilemma, agents, 10, 2, workers=1), width=390) as page:
        assert page.inner_text("h1 + p").startswith(f"{NAMES[0]} earns the most, 3.000")
        payoff = page.locator("#ranking td").first
        assert payoff.inner_text().startswith("3.000")
        assert payoff.evaluate("cell => cell.getBoundingClientRect().right") < 390
        for agent in (0, 1):
            page.select_option("#tested-agent", index=agent)
            assert page.locator("#differences td").first.inner_text() == f"{NAMES[0]} is higher"
        page.select_option("#tested-measure", label="regret")
        assert page.locator("#differences td").first.inner_text() == f"{long_name} is higher"


def test_the_page_of_a_comparison(opened, lopsided):
    result = compare(
        lopsided, dict(zip(NAMES, ["mmga", "random", "sarsa"], strict=True)), 200, 2, workers=1
    )
    with opened(result, width=390) as page:
        assert (
            page.locator("#ranking tbody th").all_inner_texts() == result.summary().index.tolist()
        )
        assert page.locator("#ranking thead th").nth(2).inner_text() == "group"
        page.select_option("#tested-measure", label="regret")
        page.select_option("#tested-agent", index=1)
        test = result.differences("regret").set_index(["agent", "other"]).loc[NAMES[1], NAMES[2]]
        verdict, difference, interval, p = page.locator("#differences td").all_inner_texts()[4:]
        shown = [difference, *interval.split(" to "), p]
        assert_allclose([float(text) for text in shown], test, rtol=1e-3, atol=5e-4)
        assert (verdict == "cannot be told apart") == (test.p >= 0.05)
        assert page.locator("#heat g.ytick").all_text_contents()[2] == NAMES[2]
        assert_allclose(drawn(page, "heat", "heatmap")[0], result.cross_play(), atol=1e-6)
        page.mouse.click(*pixel(page, "heat", 1 / 6, 5 / 6))
        page.wait_for_function("() => document.getElementById('agent').selectedIndex == 2")
        page.select_option("#measure", label="regret")
        rows = result.tidy()
        rows = rows[(rows.agent == NAMES[2]) & (rows.opponent == NAMES[0])]
        mean, first, *_ = drawn(page, "curves")
        assert_allclose(mean[1], rows.groupby("step").regret.mean(), atol=1e-6)
        assert_allclose(first[1], rows.query("seat == 'X' and seed == 0").regret, atol=1e-6)


def test_the_page_of_a_sweep(opened, tmp_path):
    spec = {"agents": "q-learning", "memories": [0, 1], "seeds": 3, "steps": 100, "samples": 5}
    dataset = sweep(spec | {"agent_arguments": {"epsilon": [0.5, 0.1, 0.3]}}, tmp_path, workers=1)
    medians = dataset.regret.sum("player").median("seed").squeeze()
    with opened(tmp_path) as page:
        page.select_option("#measure", label="regret")
        page.select_option("#player", label="all, summed")
        page.select_option("#held-4", label="0.3")
        assert_allclose(drawn(page, "plot")[5][1], medians[1, 2], atol=1e-6)
        page.select_option("#across", label="epsilon")
        page.fill("#record", "2")
        assert_allclose(
            drawn(page, "plot")[2], [[0.1, 0.3, 0.5], medians[0, [1, 2, 0], 2]], atol=1e-6
        )
        page.check("#heat")
        assert_allclose(drawn(page, "plot", "heatmap")[0], medians[..., 2], atol=1e-6)


def test_the_page_of_a_sweep_opens_with_the_gain_against_the_cost(opened, tmp_path):
    spec = {
        "games": "pricing(prices=[1.4, 1.9])",
        "agents": "q-learning",
        "seeds": 3,
        "steps": 10**6,
        "until_stable": 200,
        "measures": ["cycle_gain", "action_frequencies", "gain"],
        "game_arguments": {"cost": [[1, 1], [1, 0.5]]},
    }
    dataset = sweep(spec, tmp_path, workers=1).squeeze()
    with opened(tmp_path) as page:
        means = dataset.cycle_gain.mean("seed")[::-1]
        assert_allclose(drawn(page, "plot")[2], [[0.5, 1], means], atol=1e-6)
        assert page.locator("#across option:checked").inner_text() == "cost of Y"
        page.select_option("#measure", label="frequency of action 1.900")
        page.select_option("#player", label="Y")
        page.select_option("#across", label="time")
        shares = dataset.action_frequencies.sel(player="Y", action="1.900").mean("seed")
        assert_allclose(drawn(page, "plot")[5], [dataset.t[1], shares[1]], rtol=1e-5)
        page.select_option("#measure", label="gain")
        page.select_option("#summary", index=0)
        assert_allclose(drawn(page, "plot")[2][1], dataset.gain[0].median("seed"), atol=1e-6)


def test_a_large_result_is_thinned_and_says_so(opened, tmp_path):
    game = Game.named("public-goods", 2, players=3)
    runs = ensemble(game, [QLearning()] * 3, steps=200, runs=24, seed=0)
    with opened(runs, megabytes=6) as page:
        assert "of 24 runs" in page.locator(".note").inner_text()
        assert_allclose(
            drawn(page, "panels", "heatmap")[2], runs.strategies[2][0, ..., 0].T, rtol=1e-5
        )
    assert (tmp_path / "page.html").stat().st_size <= 6e6


def test_a_small_game_has_its_action_frequencies(opened, dilemma):
    run = play(dilemma, TitForTat(), Fixed(0.3), 10, 0, 3)
    with opened(run, width=390) as page:
        cooperates, defects = named(page, "panels", "C")[0], named(page, "panels", "D")[0]
        assert_allclose([cooperates[1], defects[1]], [[0.3] * 3, [0.7] * 3], rtol=1e-6)
        assert not page.locator("details").count()


@pytest.mark.parametrize("width", [390, 1280])
def test_a_large_game_opens_with_its_measures_and_maps(opened, width):
    game = Game.pricing(prices=5, cost=[1, 0.75])
    runs = ensemble(game, FIRM, FIRM, steps=10**6, runs=3, seed=0, samples=400, until_stable=2000)
    shortest = int(runs.rounds.argmin())
    run = runs[shortest]
    assert len(run.t) < runs.n_records.max()
    with opened(runs, width) as page:
        assert page.locator("input, select, button").count() < 20
        page.select_option("#run", index=shortest)
        ((rounds, gains),) = named(page, "measures", "gain")
        assert_allclose(rounds, run.t / 0.25)
        nash, most = game.market.nash_profit.sum(), game.market.monopoly_profit.sum()
        assert_allclose(gains, (run.payoffs.sum(axis=1) - nash) / (most - nash), atol=1e-5)
        frequencies = drawn(page, "measures", "heatmap")[1]
        assert_allclose(named(page, "measures", "Y")[0][1], game.prices[1] @ frequencies, rtol=1e-5)
        layout = page.evaluate("document.getElementById('measures').layout")
        assert layout["xaxis"]["range"] == [0, runs.rounds.max()]
        assert layout["shapes"][1]["x0"] == run.rounds - 2000
        levels = [0, 1, *game.market.nash_price, *game.market.monopoly_price]
        assert_allclose([shape["y0"] for shape in layout["shapes"][2:]], levels)
        shown = page.locator("#summary dd").all_inner_texts()
        assert shown[1].startswith(f"{runs.rounds.mean() - 2000:,.0f} ± ")

        assert_allclose(
            drawn(page, "map-1", "heatmap")[0], run.q_values[1].argmax(1).reshape(5, 5).T
        )
        cycle = analysis.GreedyPlay(run).actions
        assert set(map(tuple, drawn(page, "map-1")[0].T)) == set(map(tuple, cycle))
        page.fill("#map-time", "2")
        assert_allclose(drawn(page, "map-0", "heatmap")[0], run.x[2].argmax(1).reshape(5, 5))
        assert drawn(page, "map-0") == []
        page.fill("#map-time", "0")  # where all is exploration
        assert np.isnan(drawn(page, "map-0", "heatmap")[0]).all()

        page.click("summary")
        page.wait_for_selector("#table-1")
        assert_allclose(drawn(page, "panels", "heatmap")[0], run.x[..., 0].T, rtol=1e-5)


def test_a_large_game_keeps_the_measures_of_more_runs_than_the_strategies(opened, tmp_path):
    runs = ensemble(Game.pricing(prices=8), FIRM, FIRM, steps=1000, runs=6, seed=0, samples=101)
    with opened(runs, megabytes=6) as page:
        note = page.locator(".note").first.inner_text()  # the room depends on plotly's own size
        assert re.search("by state, the first [12] of 6 runs", note)
        page.click("summary")
        page.wait_for_selector("#table-1")
        page.select_option("#run", index=5)
        assert_allclose(named(page, "measures", "gain")[0][1], analysis.gain(runs)[5], atol=1e-5)
        assert page.locator("#table-1").is_hidden()
        assert "no room" in page.locator("details .note").inner_text()
    assert (tmp_path / "page.html").stat().st_size <= 6e6


def test_a_large_game_with_hostile_names_and_missing_scores(opened, rng):
    names = [*NAMES, "d", "e"]
    run = play(Game(*rng.normal(size=(2, 5, 5)), actions=names), FIRM, FIRM, 100, 0, 4)
    without_scores(run, [0, 2, 3])
    with opened(run) as page:
        assert "3 of 4 records have no score" in page.locator(".note").first.inner_text()
        assert page.locator("#map-0 g.ytick").all_text_contents() == names
        assert page.locator("#summary dd").all_inner_texts() == ["100", "–", "–"]
        payoffs = named(page, "measures", "payoff of X")[0][1]
        assert_allclose(payoffs, run.payoffs[:, 0], atol=1e-6)


def test_an_old_ensemble_is_drawn_for_the_time_that_was_played(opened, dilemma):
    runs = stopped_long_before_its_end(dilemma)
    with opened(runs) as page:
        assert page.evaluate("document.getElementById('panels')._fullLayout.xaxis.range") == [0, 80]
        assert drawn(page, "panels")[0][0].tolist() == [0, 40]


@pytest.mark.parametrize("kind", ["run", "comparison", "sweep"])
def test_files_of_the_first_format(opened, kind):
    with opened(next(DATA.glob(f"{kind}*-v1.nc"))) as page:
        assert page.locator(".js-plotly-plot").count()


def test_the_command_overwrites_nothing(cli, pennies, tmp_path):
    play(pennies, MMGA(), MMGA(), 0).save("a.nc")
    assert "a.html" in cli("view a.nc")
    assert "a-2.html" in cli("view a.nc")
    assert "exists" in cli("view a.nc --out a.nc", fails=True)
    assert "not a NetCDF file" in cli("view a.html", fails=True)
    assert "megabytes is 1" in cli("view a.nc --megabytes 1", fails=True)
    with pytest.raises(InputError, match="give a Run"):
        view(3, "b.html")


def test_the_page_of_firms_that_take_turns(opened):
    game = Game.named("alternating-pricing", horizon=6)
    run = play(game, QLearning(epsilon=0.5), QLearning(epsilon=0.5), 5000, seed=0, samples=3)
    with opened(run) as page:
        assert "idle" in page.locator(".note").first.inner_text()
        assert "over the 6 rounds" in page.locator("main").inner_text()
        (cells,) = drawn(page, "map-1", "heatmap")
        assert_allclose(np.nanmax(cells, axis=0), run.q_values[1][7:].argmax(axis=1))
        page.click("#strategies summary")
        rows = page.locator("#table-1 tbody th")
        rows.first.wait_for()
        assert rows.all_inner_texts() == game.state_labels()[7:]


def test_pages_mark_upper_bounds(opened, dilemma, tmp_path):
    with opened(compare(dilemma.replace(horizon=2), ["fixed(1)"], 1, 1, workers=1)) as page:
        assert "regret (upper bound)" in page.locator("#ranking").inner_text()
        assert "exploitability (upper bound)" in page.locator("#tested-measure").inner_text()
    spec = {"agents": "fixed(1)", "horizon": 2, "steps": 1, "seeds": 1, "measures": "regret"}
    with opened(sweep(spec, tmp_path, workers=1)) as page:
        assert page.locator("#plot .ytitle").text_content() == "regret (upper bound) of X"
