"""Learning rules beside their equations in plain NumPy, over rounds that the test makes up."""

import numpy as np
import pytest
from helpers import random_tables
from numpy.testing import assert_allclose

from mmenv import Game, evaluate
from mmenv.agents import MMRD, SARSA, AnchoredMMRD, WoLFPHC


def rounds(game, rng, n=60):
    """X's arguments of `learn`, for random play."""
    state = 0
    for a, b in rng.integers(game.n_actions, size=(n, 2)).tolist():
        after = game.next_state(state, a, b)
        info = {"state": after, "action": a, "opponent_action": b}
        yield game.row(state, 0), a, game.U[a, b], game.row(after, 0), info
        state = after


def reinforce(x, row, action, amount):
    x[row, action] += amount
    x[row] /= x[row].sum()


def test_mmrd_with_a_discount_and_a_fading_model_of_a_longer_memory(lopsided, rng):
    game, imagined = (lopsided.replace(memory=n, discount=0.7) for n in ((1, 2), 1))
    x, counts = random_tables(game, rng)[0], np.zeros((6, 3))
    agent = MMRD(x, 0.002, information="model", window=4)
    agent.reset(game, 0)
    for row, action, reward, next_row, info in rounds(game, rng):
        agent.learn(row, action, reward, next_row, info)
        y = (counts + 1 / 3) / (counts.sum(axis=1, keepdims=True) + 1)
        reinforce(x, row, action, 0.002 * evaluate(imagined, x, y).future_payoffs[0, next_row])
        counts[row] *= 0.75
        counts[row, info["opponent_action"]] += 1
    assert_allclose(agent.strategy, x, atol=1e-12)


def test_mmrd_with_a_critic(lopsided, rng):
    x, values, mean_reward, mean_value = random_tables(lopsided, rng)[0], np.zeros(6), 0, 0
    agent = MMRD(x, 0.002, information="td", critic_lr=0.5)
    agent.reset(lopsided, 0)
    for row, action, reward, next_row, info in rounds(lopsided, rng):
        agent.learn(row, action, reward, next_row, info)
        reinforce(x, row, action, 0.002 * (reward - mean_reward + values[next_row] - mean_value))
        error = reward - mean_reward + values[next_row] - values[row]
        values[row] += 0.5 * error
        mean_reward += 0.05 * error
        mean_value += 0.05 * (values[row] - mean_value)
    assert_allclose(agent.strategy, x, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"discount": 0.7}, {"horizon": 3}], ids=str)
def test_anchored_mmrd(options, rng):
    game = Game(*rng.normal(size=(2, 3, 2)), **options)
    x, anchor = random_tables(game, rng)[0], np.full((6, 3), 1 / 3)
    agent = AnchoredMMRD(x, 0.3, pull=0.8, follow=0.6, decay=0.1, floor=0.4, critic_lr=0.45)
    agent.reset(game, 0)
    (visits, values, squares), mean_reward, floored = np.zeros((3, 6)), None, 0
    for t, (row, action, reward, next_row, _) in enumerate(rounds(game, rng)):
        is_last = bool(game.horizon) and t % 3 == 2
        agent.learn(row, action, reward, next_row, {"terminated": is_last})
        age = 1 + 0.1 * visits[row]
        visits[row] += 1
        mean_reward = reward if t == 0 else mean_reward
        error = reward - mean_reward - values[row]
        error += 0 if is_last else game.discount * values[next_row]
        values[row] += 0.45 / age**0.5 * error
        mean_reward += 0.45 / (1 + 0.1 * t) ** 0.5 * error
        squares[row] += max(0.45 / age**0.5, 1 / visits[row]) * (error**2 - squares[row])
        advantage = error / squares[row] ** 0.5 if error else 0
        lag = anchor[row] - x[row]
        x[row] += 0.3 / age * (advantage * (np.eye(3)[action] - x[row]) + 0.8 * lag)
        anchor[row] -= 0.3 / age * 0.6 * lag
        floored += x[row].min() < 0.4 / 3 / age**0.5
        x[row] = np.maximum(x[row], 0.4 / 3 / age**0.5)
        x[row] /= x[row].sum()
    assert floored
    assert_allclose(agent.strategy, x, atol=1e-12)


def test_wolf_with_three_actions(rng):
    game = Game(*rng.random((2, 3, 3)), memory=0)
    agent = WoLFPHC(0.5, winning=0.01, losing=0.08, epsilon=0.3, discount=0.5)
    agent.reset(game, 0)
    q, policy, past = np.zeros(3), np.full(3, 1 / 3), []
    for row, action, reward, next_row, info in rounds(game, rng):
        agent.learn(row, action, reward, next_row, info)
        q[action] += 0.5 * (reward + 0.5 * q.max() - q[action])
        past.append(policy.copy())
        rate = 0.01 if (policy - np.mean(past, axis=0)) @ q > 0 else 0.08
        policy -= np.minimum(policy, rate / 2)
        policy[q.argmax()] += 1 - policy.sum()
    assert_allclose(agent.strategy[0], 0.7 * policy + 0.1, atol=1e-12)


def test_sarsa_averages_over_the_next_action_after_a_restart(dilemma):
    values = np.array([[0, 0], [2, 6], [1, 1], [0, 0]])
    agent = SARSA(1, epsilon=0.5, discount=0.5, initial_value=values)
    agent.reset(dilemma, 0)
    agent.learn(0, 0, 10.0, 1, {"state": 1, "opponent_action": 1})
    agent.learn(2, 0, 0.0, 0, {"state": 0, "opponent_action": 0})  # not in row 1
    assert agent.q_values[0, 0] == 10 + 0.5 * (0.25 * 2 + 0.75 * 6)
