"""Probabilities that are right but for rounding are taken wherever probabilities are."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from mmenv import Game, InputError, evaluate, evaluate_many, parallel_env, strategy_table
from mmenv.agents import DQN, Agent, Fixed, FromAxelrod, GenerousTitForTat, QLearning, compiled
from mmenv.experiments import play

NOTHING = 1 - 0.9 - 0.1  # which is -2.8e-17
ALL = 0.1 * 3 / 0.3  # which is 1 + 2.2e-16


def as_evaluated(row):
    game = Game(np.arange(len(row))[:, None], memory=0)
    return evaluate(game, row, [1]).payoffs[0]


def as_one_of_many(row):
    game = Game(np.arange(len(row))[:, None], memory=0)
    return evaluate_many(game, [row, row], [[1], [1]]).payoffs[1, 0]


def as_played(row):
    game = Game(np.arange(len(row))[:, None], memory=0)
    return play(game, Fixed(row), Fixed([1]), 1, samples=2).payoffs[-1, 0]


def as_initial(row):
    game = Game(np.zeros((len(row), 1)), initial=row)
    assert game.initial.min() >= 0
    return game.initial @ np.arange(len(row))


def as_transitions(row, form=lambda rows: rows[:, None, None]):
    n = len(row)
    payoffs = np.broadcast_to(np.arange(n)[:, None, None], (2, n, 1, 1))
    game = Game.stochastic(payoffs, form(np.tile(row, (n, 1))))
    assert game.transitions.min() >= 0
    return evaluate(game, [1], [1]).payoffs[0]


def as_sparse_transitions(row):
    return as_transitions(row, sparse.csr_array)


USES = [as_evaluated, as_one_of_many, as_played, as_initial, as_transitions, as_sparse_transitions]
"""Each gives the mean index under a row of probabilities."""


@pytest.mark.parametrize("use", USES)
def test_a_remainder_just_below_zero_is_zero(use):
    assert NOTHING < 0
    assert use([0.9, 0.1, NOTHING]) == pytest.approx(0.1, abs=1e-14)


@pytest.mark.parametrize("use", USES)
def test_a_long_row_in_single_precision(use):
    weights = np.full(600, 0.1, np.float32)
    row = weights / weights.cumsum()[-1]
    assert abs(row.sum(dtype=float) - 1) > 1e-6
    assert use(row) == pytest.approx(299.5)


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("row", [[0.9, 0.1001, -0.0001], [0.333] * 3, [1 / 600] * 599 + [0]])
def test_more_than_rounding_is_refused(use, row):
    with pytest.raises(InputError, match=r"-0\.0001|sums? to"):
        use(row)


def test_probabilities_of_the_first_action(dilemma):
    assert ALL > 1
    rounded = [ALL, NOTHING, ALL, NOTHING]
    for strategy in (rounded, Fixed(rounded), FromAxelrod(rounded)):
        assert evaluate(dilemma, strategy, 0).payoffs.tolist() == [1, 1]


def test_single_probabilities():
    assert Game([[1]], errors=(NOTHING, ALL / 2)).errors == (0, 0.5)
    assert GenerousTitForTat(NOTHING).generosity == QLearning(epsilon=NOTHING).epsilon == 0
    assert DQN(exploration_initial_eps=ALL).exploration_initial_eps == 1
    name = "ecological-public-good"
    assert Game.named(name, collapse=ALL, recovery=NOTHING) == Game.named(
        name, collapse=1, recovery=0
    )
    name = "changing-donation"
    assert Game.named(name, chances=[ALL, NOTHING, 0, 1, 1, 1]) == Game.named(name)
    with pytest.raises(InputError, match=r"generosity is -0\.001"):
        GenerousTitForTat(-0.001)


def test_a_policy():
    env = parallel_env("rock-paper-scissors")
    table = strategy_table(lambda seen: [[0.9, 0.1, NOTHING]] * len(seen), env)
    assert table.tolist() == [[0.9, 0.1, 0]] * 9


def test_the_entries_of_a_file(tmp_path):
    entries = [[e, ["a", "b"], f, p, [f, 0]] for e in (0, 1) for f, p in ((0, NOTHING), (1, ALL))]
    (tmp_path / "game.json").write_text(json.dumps({"transitions": entries}))
    assert Game.from_file(tmp_path / "game.json").transitions.toarray().tolist() == [[0, 1]] * 2


@compiled
class Remainder(Agent):
    def learn(self, observation, action, reward, next_observation, info):
        self.strategy = np.array([0.9, 0.1, 1 - 0.9 - 0.1])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_compiled_agent():
    run = play(Game.named("rock-paper-scissors", 0), Remainder(), Fixed([1, 0, 0]), 3, samples=2)
    assert_allclose(run.x[-1], [[0.9, 0.1, 0]], rtol=1e-14)
