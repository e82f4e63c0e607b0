"""`analysis.advantages`. `tests/test_crossed.py` also holds it to brute force."""

import numpy as np
import pytest
from helpers import cases, random_tables, stochastic_game
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate

TIT_FOR_TAT = [1, 0, 1, 0], [1, 1, 0, 0]


@pytest.mark.parametrize("case", cases("rules.jsonl"))
def test_the_reference(case):
    game = Game(*case["payoffs"], case["memory"], discount=case["discount"])
    found = analysis.advantages(game, *map(Logits, case["logits"]))
    for own, expected in zip(found, case["advantages"], strict=True):
        assert_allclose(own, expected, rtol=0, atol=1e-12)


GAMES = {
    "unequal": lambda rng: Game(*rng.normal(size=(2, 2, 3)), (2, 1), errors=0.05),
    "three": lambda rng: Game.from_payoffs(rng.normal(size=(3, 2, 3, 2)), (1, 0, 1), discount=0.9),
    "hidden": lambda rng: stochastic_game(rng, sees=[[0, 0, 1], [0, 1, 2]], horizon=6),
    "opening": lambda rng: Game(*rng.normal(size=(2, 2, 2)), 1, discount=0.8, opening=True),
    "large": lambda rng: Game(*rng.normal(size=(2, 2, 2)), (6, 2)),
}


@pytest.mark.parametrize("name", GAMES)
def test_visits_times_advantages_are_the_growth_rates(name, rng):
    game = GAMES[name](rng)
    tables = random_tables(game, rng)
    stationary = evaluate(game, tables).stationary
    rates = dynamics.growth_rates(game, list(map(np.log, tables)))
    for seat, own in enumerate(analysis.advantages(game, tables)):
        visits = np.bincount([game.row(s, seat) for s in range(game.n_states)], stationary)
        assert_allclose(visits[:, None] * own, rates[seat], rtol=0, atol=1e-10)


def test_a_row_that_is_never_visited_has_advantages(dilemma):
    # Against always-defect, cooperating costs 1 in that round and changes nothing later.
    assert_allclose(analysis.advantages(dilemma, 0, 0)[0], [[-1, 0]] * 4, atol=1e-14)


def test_an_action_that_changes_the_long_run_has_an_infinite_advantage(dilemma):
    # Between two tit-for-tats, CC pays 3 for ever, CD and DC take turns for 2.5, and DD pays 1.
    found = analysis.advantages(dilemma, *TIT_FOR_TAT)[0]
    assert found.tolist() == [[0, -np.inf], [np.inf, 0], [0, -np.inf], [np.inf, 0]]


def test_a_bad_strategy_is_named(dilemma):
    with pytest.raises(InputError, match=r"^y"):
        analysis.advantages(dilemma, 0.5, 1.5)
