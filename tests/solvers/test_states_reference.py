"""Games with environment states, against right answers from independent code."""

import itertools

import numpy as np
import pytest
from helpers import cases
from numpy.testing import assert_allclose

from mmenv import Game, Logits, dynamics, evaluate


@pytest.mark.parametrize("case", cases("general.jsonl"))
def test_general_games(case):
    options = {name: case[name] for name in ("memory", "sees", "opening", "discount", "horizon")}
    game = Game.stochastic(case["payoffs"], case["transitions"], **options)
    strategies = [Logits(logs) for logs in case["logs"]]
    result = evaluate(game, strategies)
    assert_allclose(result.payoffs, case["mean_payoffs"], 0, 1e-9)
    assert_allclose(result.stationary, case["stationary"], 1e-9)
    for seat, growth in enumerate(dynamics.growth_rates(game, case["logs"])):
        assert_allclose(growth, case["growth"][seat], 0, 1e-9)


@pytest.mark.parametrize("case", cases("pycrld_states.jsonl"))
def test_the_games_of_pycrld(case):
    game = Game.stochastic(case["R"], case["T"])
    result = evaluate(game, case["X"])
    assert_allclose(result.stationary, case["stationary"], 0, 1e-9)
    assert_allclose(result.payoffs, case["mean_rewards"], 0, 1e-9)
    discounted = game.replace(discount=case["discount"])
    means = [evaluate(discounted, case["X"], initial=e).payoffs for e in range(game.n_states)]
    assert_allclose(np.transpose(means) / (1 - case["discount"]), case["values"], 0, 1e-9)


@pytest.mark.parametrize("case", cases("pycrld_states.jsonl")[:3])
def test_the_named_ecological_public_good_is_pycrlds(case):
    theirs = case["arguments"]
    game = Game.named(
        "ecological-public-good",
        players=theirs["N"],
        recovery=theirs["qr"],
        restoration=theirs.get("degraded_choice", False),
    )
    assert_allclose(game.transitions, case["T"], 0, 1e-15)
    assert_allclose(game.realised_payoffs, case["R"], 0, 1e-14)


@pytest.mark.parametrize("case", cases("alternating.jsonl"))
def test_players_who_take_turns(case):
    """An environment state is the mover and both last moves. Errors must not hit the idle."""
    payoffs, transitions = np.zeros((2, 8, 2, 2)), np.zeros((8, 2, 2, 8))
    for (e, (mover, *last)), joint in itertools.product(
        enumerate(np.ndindex(2, 2, 2)), np.ndindex(2, 2)
    ):
        last[mover] = joint[mover]
        transitions[e, *joint, 4 * (1 - mover) + 2 * last[0] + last[1]] = 1
        if joint[mover] == 0:
            payoffs[[mover, 1 - mover], e, *joint] = -case["cost"], case["benefit"]
    own_first = [[0, 1, 2, 3] * 2, [0, 2, 1, 3] * 2]
    game = Game.stochastic(payoffs, transitions, sees=own_first, errors=case["errors"])
    result = evaluate(game, case["x"], case["y"])
    assert_allclose(2 * result.payoffs, case["payoffs"], 0, 1e-9)
    assert_allclose(2 * result.stationary[:4], case["stationary"], 0, 1e-9)


@pytest.mark.parametrize("case", cases("maskin_tirole.jsonl"))
def test_equilibria_of_firms_that_take_turns(case):
    game = Game.named("alternating-pricing")
    table = np.tile(case["reaction"], (2, 1))
    assert_allclose(evaluate(game, table, table).payoffs.mean(), case["mean_profit"], 0, 1e-9)
    discounted = game.replace(discount=case["discount"])
    means = [evaluate(discounted, table, table, initial=e).payoffs[0] for e in range(7)]
    assert_allclose(np.divide(means, 1 - case["discount"]), case["mover_values"], 0, 1e-9)


@pytest.mark.parametrize("case", cases("perception.jsonl"))
def test_actions_that_are_misread(case):
    """An environment state is the last actions, and then how each was read."""
    a, b, read_a, read_b = np.indices((2, 2, 2, 2)).reshape(4, 16)
    miss = case["misperception"]
    reading = np.where(a == read_a, 1 - miss, miss) * np.where(b == read_b, 1 - miss, miss)
    transitions = reading * (np.arange(4)[:, None] == 2 * a + b)
    own_a, own_b = (a, b) if case["monitoring"] == "private" else (read_a, read_b)
    game = Game.stochastic(
        Game.named("prisoners-dilemma").payoffs[:, None].repeat(16, axis=1),
        np.broadcast_to(transitions.reshape(2, 2, 16), (16, 2, 2, 16)),
        sees=[2 * own_a + read_b, 2 * own_b + read_a],
    )
    result = evaluate(game, case["x"], case["y"])
    assert_allclose(result.payoffs, case["payoffs"], 0, 1e-9)
    assert_allclose(result.stationary.reshape(4, 4).sum(axis=1), case["outcomes"], 0, 1e-9)
