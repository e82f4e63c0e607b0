"""Figures of games with environment states, an opening or a horizon."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import random_tables, stochastic_game
from matplotlib.figure import Figure

from mmenv import Game, InputError, plots
from mmenv.agents import Fixed, QLearning
from mmenv.experiments import play
from mmenv.plots._greedy_map import GreedyMap


def standing(game, tables):
    return play(game, list(map(Fixed, tables)), steps=1, seed=0, samples=2)


def axes():
    return Figure().subplots()


def test_idle_rows_are_drawn_only_on_request(rng):
    game = Game.named("alternating-pricing", prices=2)
    run = standing(game, random_tables(game, rng))
    ax = plots.strategies(run, axes(), player="Y")
    assert [line.get_label() for line in ax.lines] == game.state_labels()[2:]
    assert ax.lines[0].get_ydata()[0] == pytest.approx(run.y[0, 2, 0])
    assert ax.get_legend().get_title().get_text() == "state\n(2 idle left out)"
    assert len(plots.strategies(run, axes(), player="Y", states=[0]).lines) == 1
    with pytest.raises(InputError, match="take turns"):
        plots.phase_portrait(run, axes())
    assert [ax.get_ylabel() for ax in plots.overview(run).axes][2:] == [
        "payoff a round",
        "exploitability",
    ]


def test_a_phase_portrait_pairs_the_rows_of_one_state(rng):
    game = stochastic_game(rng, 3, (2, 2), sees=[[2, 0, 1], [0, 0, 1]])
    run = standing(game, random_tables(game, rng))
    lines = plots.phase_portrait(run, axes()).lines
    assert [line.get_label() for line in lines] == ["e0", "e1", "e2"]
    points = np.array([line.get_xydata()[0] for line in lines])
    np.testing.assert_allclose(points.T, [run.x[0, [2, 0, 1], 0], run.y[0, [0, 0, 1], 0]])


@pytest.mark.parametrize(
    ("changes", "last"),
    [({}, "KL from the equilibrium"), ({"horizon": 3}, "exploitability\n(upper bound)")],
)
def test_the_overview_has_the_measures_that_the_game_has(changes, last):
    run = standing(Game.named("big-match", **changes), [0.9, 0.4])
    assert plots.overview(run).axes[-1].get_ylabel() == last


def test_the_map_of_a_player_without_memory_is_its_reaction_function():
    game = Game.named("alternating-pricing", prices=3)
    run = play(game, QLearning(), QLearning(), steps=1, seed=0, samples=2)
    values = np.eye(3)[[2, 0, 1, 0, 0, 0]], np.eye(3)[[0, 0, 0, 2, 0, 1]]
    run = replace(run, q_values=values, last_state=0)
    ax = plots.greedy_actions(run, axes(), player="Y")
    assert ax.images[0].get_array().filled(9).tolist() == [[9, 0, 9], [9, 9, 1], [2, 9, 9]]
    assert ax.get_xlabel() == "state (Y answers …)"
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list(game.actions[0])
    # Each undercuts the other, and after a price of 0 goes back to the top: Y has three turns.
    assert sorted(ax.collections[0].get_offsets().tolist()) == [[0, 2], [1, 0], [2, 1]]


def test_a_cell_of_the_map_is_the_row_that_its_labels_name(rng):
    game = stochastic_game(rng, 3, (2, 2), memory=2, opening=True, actions="CD", sees=[2, 0, 1])
    tables = random_tables(game, rng)
    grid = GreedyMap(game, 0)
    cells = grid.actions(standing(game, tables), 1)
    assert (cells != grid.tied).sum() == game.n_rows[0]
    for row in range(game.n_rows[0]):
        seen, rounds = game.state_label(row, 0).split(": ")
        own, rival = ([r if r == "start" else r[i] for r in rounds.split()] for i in (0, 1))
        up = grid.own.labels.index(f"{seen}: {' '.join(own)}")
        assert cells[up, grid.rivals.labels.index(" ".join(rival))] == tables[0][row].argmax()


def test_large_maps_pool_their_cells(rng):
    crowd = GreedyMap(Game.named("public-goods", players=7, opening=True), 0)
    assert (crowd.rivals.labels[-2:], crowd.rivals.places[[0, -2, -1]].tolist()) == (
        ["6", "start"],
        [6, 0, 7],
    )
    many = GreedyMap(stochastic_game(rng, 300, (2, 2), sparse=True), 0)
    assert (many.shape, many.rivals.labels[:2]) == ((2, 100), ["e0", "e3"])


def test_random_transitions_leave_no_cycle_to_mark():
    run = play(Game.named("ecological-public-good"), QLearning(), QLearning(), 10, seed=0)
    assert "rings" not in plots.greedy_actions(run, axes()).get_title()
