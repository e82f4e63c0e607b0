"""Evolution and symmetry, with environment states or an opening."""

import itertools

import numpy as np
import pytest
from helpers import random_tables, stochastic_game
from numpy.testing import assert_allclose
from small_games import alternating_donation

from mmenv import Game, InputError, analysis, evaluate
from mmenv._model.theory.symmetry import mirrored, with_seats_drawn


@pytest.mark.parametrize(
    ("known", "count", "rate"), [(True, 256, 0.81115278), (False, 16, 0.06966582)]
)
def test_kleshninas_rates_of_cooperation(known, count, rate):
    game = Game.named("changing-donation", known=known, errors=0.01)
    strategies = analysis.pure_strategies(game)
    shares = analysis.evolutionary_shares(game, strategies, population=100, selection=10)
    cooperation = analysis.self_play(game, strategies).frequencies[:, 0]
    assert len(strategies) == count
    assert shares @ cooperation == pytest.approx(rate, abs=1e-7)


def swapping_game(rng, counterparts, **options):
    """A random game in which each state is to Y what its counterpart is to X."""
    game = stochastic_game(rng, len(counterparts), (2, 2))
    T = game.transitions
    T = (T + T[counterparts][..., counterparts].swapaxes(1, 2)) / 2
    U = game.payoffs[0]
    return Game.stochastic([U, U[counterparts].swapaxes(1, 2)], T, **options)


def private_signals(sees):
    """A dilemma whose state is what X and Y made of each other's last action."""
    a, b, of_y, of_x = np.indices((2,) * 4)
    chances = np.where(of_y == b, 0.9, 0.1) * np.where(of_x == a, 0.9, 0.1)
    payoffs = np.repeat(Game.named("prisoners-dilemma").payoffs[:, None], 4, axis=1)
    return Game.stochastic(payoffs, [chances.reshape(2, 2, 4)] * 4, sees=sees)


def two_rings():
    """X is paid on one ring of three states and Y on another, so a ring's states are all alike."""
    U = np.repeat([1, 0], 12).reshape(6, 2, 2) * [[1, 2], [3, 4]]
    following = np.repeat([1, 2, 0, 5, 3, 4], 4).reshape(6, 2, 2)
    return Game.stochastic([U, U[::-1].swapaxes(1, 2)], np.eye(6)[following], discount=0.9)


SYMMETRIC = {
    "turns": lambda rng: Game.named("alternating-pricing", discount=0.9, initial=3),
    "alternating gifts": lambda rng: alternating_donation(3, 1),
    "opening": lambda rng: Game.named("donation", memory=2, opening=True, horizon=4),
    "reactive opening": lambda rng: Game.named("donation", 2, recall="others", opening=True),
    "swapped": lambda rng: swapping_game(rng, [3, 1, 4, 0, 2], memory=1, initial=1, horizon=3),
    "labels": lambda rng: swapping_game(rng, [0, 1, 2], sees=[[0, 1, 2], [1, 2, 0]]),
    "reactive": lambda rng: swapping_game(rng, [1, 0], memory=1, recall="others", opening=True),
    "private signals": lambda rng: private_signals([[0, 0, 1, 1], [0, 1, 0, 1]]),
    "rings": lambda rng: two_rings(),
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_strategy_earns_the_same_in_either_seat(rng, name):
    game = with_seats_drawn(SYMMETRIC[name](rng), "a test")
    order = mirrored(game, "a test")
    one, other = random_tables(game, rng)
    payoffs = evaluate(game, one, other[order]).payoffs
    assert_allclose(evaluate(game, other, one[order]).payoffs, payoffs[::-1], atol=1e-12)
    assert abs(payoffs[0] - payoffs[1]) > 1e-4


@pytest.mark.parametrize("name", ["labels", "alternating gifts"])
def test_mutants_take_over_as_their_exact_payoffs_say(rng, name):
    game = SYMMETRIC[name](rng)
    lineage = analysis.mutant_process(game, 3000, population=2, selection=1e9, start=0.5, seed=0)
    order = mirrored(game, "a test")
    assert len(lineage.residents) > 2
    for resident, mutant in itertools.pairwise(lineage.residents):
        invading, defending = evaluate(game, mutant, resident[order]).payoffs
        assert invading > defending


def test_games_that_favour_a_seat_are_refused(rng):
    fair = swapping_game(rng, [1, 0, 2])
    T = fair.transitions.copy()
    T[2, 0, 1] = T[2, 0, 1, ::-1]
    for game in (
        stochastic_game(rng, shape=(2, 2)),
        Game.stochastic(fair.payoffs, T),
        fair.replace(sees=[[0, 1, 1], [0, 1, 1]]),
        private_signals([[0, 0, 1, 1], [0, 1, 2, 3]]),
    ):
        with pytest.raises(InputError, match="evolution needs a symmetric game"):
            analysis.evolutionary_shares(game, [0.5, 0.2])


def test_idle_turns_count_neither_as_choices_nor_as_play():
    game = alternating_donation(3, 1, errors=0.02)
    strategies = analysis.pure_strategies(game)
    assert strategies.shape == (16, 8, 2)
    found = analysis.self_play(game, strategies)
    assert_allclose(found.frequencies[[0, -1], 0], [0.98, 0.02])
    assert_allclose(found.payoffs, found.frequencies[:, 0] * (3 - 1) / 2)


@pytest.mark.parametrize("options", [{}, {"sees": [[1, 2, 0], [2, 1, 0]]}], ids=str)
def test_pure_equilibria_are_those_that_no_pure_strategy_beats(rng, options):
    game = stochastic_game(rng, shape=(2, 2), discount=0.9, **options)
    game = game.replace(payoffs=game.payoffs[[0, 0]])  # common interests, so there is one
    pure = analysis.pure_strategies(game)
    u, v = np.moveaxis(analysis.payoff_matrix(game, pure, pure), -1, 0)
    stable = (u >= u.max(axis=0) - 1e-12) & (v >= v.max(axis=1, keepdims=True) - 1e-12)
    assert stable.any()
    assert_allclose(analysis.pure_equilibria(game), pure[np.argwhere(stable)])


def test_only_defection_survives_a_last_round():
    game = Game.named("prisoners-dilemma", opening=True, horizon=5)
    found = analysis.pure_equilibria(game, symmetric=True)
    assert found
    assert all(evaluate(game, x, y).payoffs.tolist() == pytest.approx([1, 1]) for x, y in found)
    with pytest.raises(InputError, match="hidden from player 0"):
        analysis.pure_equilibria(Game.named("changing-donation", known=False))
