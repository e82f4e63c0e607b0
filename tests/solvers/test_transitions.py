"""Everything works from the four answers of a `Transitions`, also where no repeated game goes.

The games here have random transitions, branches that meet, two stage games, and rows that cover
unequal numbers of states. The expected values come from their arrays alone.
"""

import itertools

import numpy as np
import oracles
import pytest
from helpers import assert_same_run, partly_pure, pure_tables, random_tables, slow
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, analysis, dynamics, evaluate
from mmenv._model.transitions import Transitions
from mmenv._solvers.chain import RATES
from mmenv.agents import LOLA, MMGA, MMRD, QLearning
from mmenv.experiments import ensemble, play

M, K = 2, 3


class Listed(Transitions):
    def __init__(self, n, branches, traps):
        super().__init__(n, (M, K))
        rng = np.random.default_rng(n)
        self.random = branches > 1
        self.after = rng.integers(n, size=(n, M * K, branches))
        self.after[n - traps :] = np.arange(n - traps, n)[:, None, None]
        self.weights = rng.dirichlet(np.ones(branches), (n, M * K))
        self.stages = rng.integers(2, size=n)
        self.rows = [rng.permutation([*range(r), *rng.integers(r, size=n - r)]) for r in (3, 4)]

    def successors(self, states, joints):
        return self.after[states, joints], self.weights[states, joints]

    def stage(self, states):
        return self.stages[states]

    def row(self, seat, states):
        return self.rows[seat][states]

    def remembered(self, states, rounds):
        return []


def listed_game(n, branches=3, traps=0, **options):
    game = Game(np.zeros((M, K)), memory=0, **options)
    payoffs = np.random.default_rng(1).normal(size=(2, 2, M, K))
    vars(game).update(payoffs=payoffs, n_states=n, n_rows=(3, 4))
    vars(game).update(_transitions=Listed(n, branches, traps))
    return game


def chain(game, x, y):
    """P, and each player's expected reward, for strategies with a row for each state."""
    listed, n = game._transitions, game.n_states
    x, y = map(oracles.with_errors, (x, y), game.errors)
    joint = np.einsum("sa,sb->sab", x, y).reshape(n, -1)
    P = np.zeros((n, n), joint.dtype)
    np.add.at(P, (np.arange(n)[:, None, None], listed.after), joint[..., None] * listed.weights)
    return P, (game.payoffs.reshape(2, 2, -1)[:, listed.stages] * joint).sum(axis=2)


def by_state(game, *tables):
    return [table[rows] for table, rows in zip(tables, game._transitions.rows, strict=True)]


@pytest.fixture(autouse=True)
def oracles_of_listed_games(monkeypatch):
    monkeypatch.setattr(oracles, "chain", lambda game, *t: chain(game, *by_state(game, *t)))


CASES = {
    "mixing": ({}, random_tables),
    "discounted, with errors": ({"discount": 0.9, "errors": 0.1}, random_tables),
    "several classes": ({"traps": 2}, partly_pure),
    "deterministic": ({"branches": 1, "traps": 1}, pure_tables),
}


@pytest.mark.parametrize("n", [6, 40, slow(300), slow(1100)])
@pytest.mark.parametrize("case", CASES)
def test_every_solver(rng, case, n):
    options, tables = CASES[case]
    game = listed_game(n, **options)
    x, y = tables(game, rng)
    assert_allclose(mmenv.markov_matrix(game, x, y), oracles.chain(game, x, y)[0], atol=1e-15)
    assert_allclose(evaluate(game, x, y).payoffs, oracles.payoffs(game, x, y), atol=1e-9)
    if n <= 40:
        for seat, velocity in enumerate(dynamics.field(game, x, y)):
            expected = (x, y)[seat] * oracles.gradient(game, x, y, seat)
            assert_allclose(velocity, expected, atol=1e-9)


@pytest.mark.parametrize("traps", [0, 2])
def test_a_best_response_beats_every_pure_strategy(rng, traps):
    game = listed_game(6, traps=traps)
    y = random_tables(game, rng)[1]

    def payoff(actions):
        P, rewards = chain(game, np.eye(M)[list(actions)], y[game._transitions.rows[1]])
        return rewards[0] @ oracles.limit(P).mean(axis=0)

    best = max(map(payoff, itertools.product(range(M), repeat=6)))
    assert analysis.best_response(game, y).payoff == pytest.approx(best, abs=1e-10)


def test_derivatives_outside_the_solvers(rng):
    game = listed_game(6, discount=0.9)
    x, y = random_tables(game, rng)
    assert_allclose(analysis.differentiable_payoffs(game, x, y), oracles.payoffs(game, x, y))
    moved = play(game, LOLA(x, lr=1, lookahead=0), MMGA(y), 1).x[-1]
    expected = x * np.exp(x * oracles.gradient(game, x, y, 0))
    assert_allclose(moved, expected / expected.sum(axis=1, keepdims=True))


def test_a_long_rollout_earns_the_exact_payoffs(rng):
    game = listed_game(6)
    x, y = random_tables(game, rng)
    env = mmenv.batched_env(game, 2000, None)
    seen, rewards = env.reset(seed=0), []
    for _ in range(120):
        rows = x[seen[0]], y[seen[1]]
        step = env.step([(rng.random((2000, 1)) > own.cumsum(1)).sum(1) for own in rows])
        seen = step.observations
        rewards.append(step.rewards)
    means = np.mean(rewards[20:], axis=0)
    error = np.abs(means.mean(axis=1) - oracles.payoffs(game, x, y))
    assert (error < 4 * means.std(axis=1) / np.sqrt(2000)).all()


@pytest.mark.slow
def test_the_loops_agree():
    game = listed_game(6, errors=0.05)
    agents = MMRD(), QLearning()
    runs = ensemble(game, *agents, steps=300, seed=[5, 6], samples=3)
    assert_same_run(play(game, *agents, 300, 6, 3), runs[1])
    assert_same_run(play(game, *agents, 300, 6, 3, compiled=False), runs[1])


@pytest.mark.slow
def test_rank_one_updates(rng):
    class Afresh(MMRD):
        def _declare_needs(self):
            return super()._declare_needs()._replace(solution=RATES)

    game = listed_game(64)
    vars(game).update(n_rows=(64, 64))
    game._transitions.rows = [np.arange(64)] * 2
    updated, afresh = (play(game, kind(), kind(), 300, 0, 3) for kind in (MMRD, Afresh))
    assert_allclose(updated.x, afresh.x, rtol=0, atol=1e-10)
    assert not np.array_equal(updated.x, afresh.x)


def test_there_is_no_one_next_state():
    with pytest.raises(InputError, match="transitions are random"):
        listed_game(6).next_state(0, 0, 0)


def test_branches_so_rare_that_two_in_a_row_underflow():
    """States 0 and 1 reach each other only through 2 and 3, and 1 is left twice as readily."""
    game, rare = listed_game(4, branches=2), 1e-200
    listed = game._transitions
    listed.rows[1] = np.arange(4)
    listed.stages[:] = 0, 1, 0, 1
    listed.after[:] = np.array([[0, 2], [1, 3], [0, 1], [1, 0]])[:, None]
    listed.weights[:] = np.array([[1, rare], [1, rare], [1, rare], [1, 2 * rare]])[:, None]
    found = analysis.payoff_matrix(game, [[[1, 0]]], [[[1, 0, 0]]])[0, 0]
    assert_allclose(found, game.payoffs[:, :, 0, 0] @ [2 / 3, 1 / 3])
