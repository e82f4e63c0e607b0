"""The plots of measures and of greedy actions, and the time axis of all plots."""

import io
import statistics
import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from drawing import FIRM, stopped_long_before_its_end, without_scores
from matplotlib import pyplot
from numpy.testing import assert_allclose

from mmenv import Game, InputError, analysis, evaluate, plots
from mmenv.agents import MMGA, Fixed, TitForTat
from mmenv.experiments import ensemble, play

UNEQUAL = Game.pricing(prices=5, cost=[1, 0.75])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run():
    return play(UNEQUAL, FIRM, FIRM, 10**5, 0, 60, until_stable=2000)


def lines(ax):
    return {line.get_label().partition("\n")[0]: line for line in ax.lines}


def frequencies_of_y(run):
    pairs = zip(run.x, run.y, strict=True)
    return np.array([evaluate(run.game, x, y).stationary @ y for x, y in pairs])


def cells(ax):
    return ax.images[0].get_array().astype(float).filled(np.nan)


def fixed_run(game, rng):
    """A run of random strategies, and X's."""
    tables = [
        rng.dirichlet([1] * n, rows) for n, rows in zip(game.n_actions, game.n_rows, strict=True)
    ]
    return play(game, [Fixed(table) for table in tables], steps=1, samples=2), tables[0]


def test_few_actions_get_lines_and_many_a_heat_map(dilemma, run):
    drawn = lines(plots.action_frequencies(play(dilemma, TitForTat(), Fixed(0.3), 2)))
    assert_allclose([drawn[action].get_ydata() for action in "CD"], [[0.3] * 3, [0.7] * 3])
    (mesh,) = plots.action_frequencies(run, player="Y").collections
    assert_allclose(mesh.get_array(), frequencies_of_y(run).T, atol=1e-9)


def test_an_ensemble_has_its_mean_frequencies():
    runs = ensemble(UNEQUAL, FIRM, FIRM, steps=2000, runs=3, seed=0, samples=3)
    (mesh,) = plots.action_frequencies(runs, seat=1).collections
    assert_allclose(mesh.get_array(), np.mean([frequencies_of_y(runs[i]) for i in range(3)], 0).T)


def test_mean_prices_and_each_firms_benchmarks(run, dilemma):
    drawn = lines(plots.mean_action(run))
    assert_allclose(drawn["Y"].get_ydata(), frequencies_of_y(run) @ UNEQUAL.prices[1])
    assert_allclose(drawn["Nash, Y"].get_ydata(), 1.325, atol=1e-3)
    assert_allclose(drawn["monopoly, X"].get_ydata(), UNEQUAL.market.monopoly_price[0])
    equal = lines(plots.mean_action(play(Game.pricing(prices=5), FIRM, FIRM, 1)))
    assert_allclose(equal["Nash"].get_ydata(), 1.472927, atol=1e-6)
    with pytest.raises(InputError, match="actions that are numbers"):
        plots.mean_action(play(dilemma, FIRM, FIRM, 1))


def test_the_gain_with_its_scale_and_the_round_of_stability(run):
    ax = plots.gain(run)
    drawn = lines(ax)
    nash, most = UNEQUAL.market.nash_profit.sum(), UNEQUAL.market.monopoly_profit.sum()
    assert_allclose(drawn["gain"].get_ydata(), (run.payoffs.sum(axis=1) - nash) / (most - nash))
    assert [drawn[name].get_ydata()[0] for name in ("Nash", "monopoly")] == [0, 1]
    assert drawn["stable from"].get_xdata()[0] == run.t_stop - 0.25 * 2000
    on_cycle = analysis.GreedyPlay(run).payoffs.sum()
    assert_allclose(drawn["limit cycle:"].get_ydata(), (on_cycle - nash) / (most - nash))
    ax.figure.canvas.draw()
    (top,) = plots.gain(run, ax).child_axes  # a second run on the same axes adds no second axis
    assert (ax.get_xlim()[0], top.get_xlabel()) == (0, "rounds")
    assert_allclose(top.get_xlim(), np.array(ax.get_xlim()) / 0.25)


def test_gradient_learners_are_read_in_time_alone():
    game = Game.named("chicken", 4)
    gradients, values = (plots.payoffs(play(game, a, a, 2)) for a in (MMGA(), FIRM))
    assert (gradients.get_xlabel(), gradients.child_axes) == ("time", [])
    assert values.get_xlabel() == "time (0.25 × rounds)"


def test_the_map_has_own_actions_up_the_side(run, rng):
    run = replace(run, q_values=(run.q_values[0], rng.random((25, 5))))  # unlike the strategy
    ax = plots.greedy_actions(run, player="Y")
    earlier = cells(plots.greedy_actions(run, player="Y", record=1))
    for state in range(25):
        ((x, y),) = UNEQUAL.history(state)
        assert cells(ax)[y, x] == run.q_values[1][state].argmax()
        assert earlier[y, x] == run.y[1, state].argmax()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("X's last price", "Y's last price")
    dots = ax.collections[0].get_offsets().tolist()
    assert sorted(dots) == sorted(analysis.GreedyPlay(run).actions.tolist())
    assert np.isnan(cells(plots.greedy_actions(run, record=0))).all()  # all is exploration
    with pytest.raises(InputError, match="record is 1000"):
        plots.greedy_actions(run, record=1000)


@pytest.mark.parametrize(
    ("game", "place"),
    [
        (Game.named("chicken", 2), lambda h: (2 * h[0][0] + h[1][0], 2 * h[0][1] + h[1][1])),
        (Game.named("chicken", 0), lambda h: (0, 0)),
        (Game.pricing(prices=5, recall="others"), lambda h: (0, h[0][0])),
        (Game.pricing(prices=6, memory=(2, 1)), lambda h: h[0]),
        (Game.pricing(3, 3), lambda h: (h[0][0], 3 * h[0][1] + h[0][2])),
        (Game.pricing(3, 6), lambda h: (h[0][0], min(h[0][1:]))),
        (Game.named("public-goods", players=7), lambda h: (h[0][0], h[0][1:].count(0))),
    ],
)
def test_the_map_of_more_memory_or_more_players(game, place, rng):
    run, table = fixed_run(game, rng)
    pooled = defaultdict(list)
    for row, probabilities in enumerate(table):
        pooled[place(game.history(row, 0))].append(probabilities.argmax())
    typical = statistics.median_low if game.market else lambda own: min(statistics.multimode(own))
    drawn = cells(plots.greedy_actions(run))
    assert dict(np.ndenumerate(drawn)) == {cell: typical(own) for cell, own in pooled.items()}


def test_a_large_game_opens_with_its_measures_unless_lines_are_chosen(run):
    def labels(**chosen):
        return [ax.get_ylabel() for ax in plots.overview(run, **chosen).axes]

    assert labels(player="Y") == ["gain", "mean price", "Y's price", "Y's last price"]
    assert labels(states=[3])[0] == f"P(X plays {UNEQUAL.actions[0][0]})"
    assert labels(action=2)[0] == f"P(X plays {UNEQUAL.actions[0][2]})"


@pytest.mark.parametrize("game", [UNEQUAL, Game.named("chicken")])
def test_only_the_time_that_was_played_is_drawn(game):
    figure = plots.overview(stopped_long_before_its_end(game))
    limits = np.array([ax.get_xlim() for ax in figure.axes if ax.get_xlabel().startswith("time")])
    assert len(limits) == 4
    assert (limits[:, 0] == 0).all()
    assert 20 <= limits.max() <= 21.1
    assert plots.payoffs(play(game, FIRM, FIRM, 0)).get_xlim() == (0, 1)


def test_missing_scores_are_gaps_that_the_figure_owns_up_to(rng):
    game = Game(*rng.normal(size=(2, 5, 5)), actions=["_a", r"$\frac$", "協力", "d", "e"])
    run = play(game, FIRM, FIRM, 100, 0, 4)
    without_scores(run, [0, 2, 3])
    figure = plots.overview(run)
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO())
    assert "3 of 4 records have no score" in figure.get_suptitle()
    assert figure.axes[0].lines[0].get_markevery().tolist() == [False, True, False, False]
    without_scores(run, [1])
    assert_allclose(plots.payoffs(run).get_xlim(), [0, 1.05 * run.t_stop])
    assert plots.action_frequencies(run).collections[0].get_clim() == (0, 1)


def test_the_plot_command_has_the_new_kinds(cli, monkeypatch):
    figures = []
    monkeypatch.setattr("mmenv.plots._style.save", lambda figure, *_: figures.append(figure))
    ensemble(UNEQUAL, FIRM, FIRM, steps=100, runs=2, seed=0, samples=3).save("a.nc")
    for kind in ("gain", "mean-action", "action-frequencies", "greedy-actions --player Y"):
        cli(f"plot a.nc --kind {kind}")
    cli("plot a.nc --action 0")
    assert [(f.axes[0].get_ylabel(), f.get_suptitle().splitlines()[-1]) for f in figures[:4]] == [
        ("gain", "the median and central 80% of 2 runs"),
        ("mean price", "the median and central 80% of 2 runs"),
        ("X's price", "the mean of 2 runs"),
        ("Y's last price", "run 0 of 2 runs"),
    ]
    assert figures[4].axes[0].get_ylabel().startswith("P(X plays")
