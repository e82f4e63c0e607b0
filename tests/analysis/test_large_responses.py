"""Best responses and equilibria with many environment states: right, and in few solves."""

import numpy as np
import pytest
from gymnasium.envs.toy_text import TaxiEnv
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from sparse_games import SHAPES, sparse_game

from mmenv import Game, analysis, evaluate
from mmenv._solvers import choice
from mmenv._solvers.sparse import sparse_chain
from mmenv.analysis._equilibria import policy_search
from mmenv.analysis._equilibria.responses import Responses


@pytest.fixture
def solves(monkeypatch):
    """A list that grows with each sparse solve. The slow solvers cannot be had."""
    made = []
    methods_for = sparse_chain.methods_for

    def counted(orderings, moves):
        made.append(moves.shape)
        return methods_for(orderings, moves)

    for module in (sparse_chain, policy_search):
        monkeypatch.setattr(module, "methods_for", counted)
    monkeypatch.setattr(choice, "_multilevel", None)
    monkeypatch.setattr(choice, "_direct", None)
    return made


def decision_process(game, y):
    """X's rewards, and its next states, with a row for each state and action."""
    n, m, k = game.payoffs.shape[1:]
    replies = np.broadcast_to(y[:, None], (n, m, k))
    mixing = (replies.ravel(), np.arange(replies.size), np.arange(0, replies.size + 1, k))
    rewards = (game.payoffs[0] * replies).sum(axis=2).ravel()
    return rewards, sparse.csr_array(mixing) @ game.transitions


def by_linear_program(game, y):
    """The best mean reward of all shares of states and actions that balance (Manne, 1960)."""
    rewards, moves = decision_process(game, y)
    n = game.n_states
    leaving = sparse.kron(sparse.eye_array(n), np.ones((1, game.n_actions[0])))
    balance = sparse.vstack([leaving - game.discount * moves.T, np.ones((1, len(rewards)))])
    restarts = np.append((1 - game.discount) * game.initial_distribution(), 1)
    tolerances = {f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")}
    return -linprog(-rewards, A_eq=balance, b_eq=restarts, options=tolerances).fun


@pytest.mark.slow
@pytest.mark.parametrize("discount", [0.99, 1])
@pytest.mark.parametrize("n", [300, 1100])
@pytest.mark.parametrize("shape", ["ring", "tree", "line", "grid"])
def test_a_response_agrees_with_a_linear_program(rng, solves, shape, n, discount):
    game = sparse_game(shape, n, discount=discount)
    y = rng.dirichlet([2, 2], game.n_states)
    assert analysis.best_response(game, y).payoff == pytest.approx(by_linear_program(game, y), 1e-7)
    assert 0 < len(solves) < 60


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_response_shuns_worse_endings_however_small_their_chance_has_become(solves, seed):
    """The states' gains then differ by little more than their rounding."""
    rng = np.random.default_rng(seed)
    game = sparse_game("absorbing", rng.integers(1100, 3000))
    y = rng.dirichlet([2, 2], game.n_states)
    rewards, moves = decision_process(game, y)
    gains = np.full(game.n_states, rewards.min())
    gains[:20] = rewards[:40].reshape(20, 2).max(axis=1)
    for _ in range(15_000):
        gains = np.maximum(*(moves @ gains).reshape(-1, 2).T)
    assert analysis.best_response(game, y).payoff == pytest.approx(gains.mean(), 1e-9)
    assert len(solves) < 60


def test_news_of_a_better_place_goes_round_a_long_ring_in_few_solves(rng, solves):
    """Play drifts at random, so a policy has many traps, and only the best trap counts."""
    n = 5000
    cells, step = np.indices((4 * n, 3)).reshape(2, -1)
    chances = rng.dirichlet(np.ones(3), 4 * n).ravel()
    moves = sparse.csr_array((chances, (cells, (cells // 4 + step - 1) % n)))
    game = Game.stochastic(rng.normal(size=(2, n, 2, 2)), moves)
    y = rng.dirichlet([2, 2], n)
    best = analysis.best_response(game, y)
    assert evaluate(game, best.strategy, y).payoffs[0] == pytest.approx(best.payoff, 1e-10)
    assert len(solves) < 60


@pytest.mark.parametrize("discount", [0.95, 1 - 1e-8])
def test_taxi_with_an_absorbing_goal_agrees_with_value_iteration(monkeypatch, discount):
    monkeypatch.setattr(choice, "_direct", None)
    table = TaxiEnv().P
    moves, rewards = np.zeros((501, 6, 501)), np.zeros((501, 6))
    moves[500, :, 500] = 1
    for state, action in np.ndindex(500, 6):
        [(_, after, rewards[state, action], has_ended)] = table[state][action]
        moves[state, action, 500 if has_ended else after] = 1
    values = np.zeros(501)
    for _ in range(100):
        values = (rewards + discount * moves @ values).max(axis=1)
    payoffs = np.array([rewards, -rewards])[..., None]
    game = Game.stochastic(payoffs, moves[:, :, None], discount=discount)
    best = analysis.best_response(game, [1.0]).payoff
    assert best / (1 - discount) == pytest.approx(values.mean(), 1e-7)


def test_a_response_can_start_from_the_last(rng, solves):
    game = sparse_game("grid", 2500, discount=0.99)
    y = rng.dirichlet([2, 2], game.n_states)
    responses = Responses(game, 0)
    first = responses.to([y])
    assert len(solves) > 2
    solves.clear()
    assert responses.to([y], from_last=True) == pytest.approx(first, 1e-13)
    assert len(solves) == 2  # one of the search, and the exact one


@pytest.mark.parametrize("shape", SHAPES)
def test_an_equilibrium_is_a_fixed_point_of_shapleys_map(shape):
    general = sparse_game(shape, 1100)
    U = general.payoffs[0]
    game = Game.stochastic([U, -U], general.transitions, discount=0.99)
    x, y = analysis.equilibrium(game)
    values = analysis.values(game, x, y).state_values[0]
    worth = U + 0.99 * (game.transitions @ values).reshape(U.shape)
    assert_allclose(np.einsum("ea,eab->eb", x, worth).min(axis=1), values, 0, 1e-8)
    assert_allclose(np.einsum("eb,eab->ea", y, worth).max(axis=1), values, 0, 1e-8)
