"""The kernels do what the model page's plain NumPy does."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import random_tables
from numpy.testing import assert_allclose

from mmenv.agents import MMGA, MMRD, Fixed
from mmenv.experiments import play

PAGE = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def page():
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S):
        exec(code, names)
    return names


@pytest.mark.parametrize("memory", [1, 2])
def test_algorithm_1(page, lopsided, rng, memory):
    game = lopsided.replace(memory=memory)
    x, y = random_tables(game, rng)
    agent, state = MMRD(x, lr=0.001), 0
    agent.reset(game, 0, seed=0)
    agent.watch(y)
    for b in rng.integers(3, size=100):
        a = agent.act(state)
        after = game.next_state(state, a, b)
        agent.learn(state, a, game.U[a, b], after, {"state": after, "opponent_action": b})
        x, state = page["mmrd_step"](game, x, y, state, a, b, 0.001), after
    assert_allclose(agent.strategy, x, rtol=0, atol=1e-13)


@pytest.mark.parametrize("memory", [1, 2])
@pytest.mark.parametrize(("gamma", "on_page", "error"), [(0.1, 0.1, 1e-12), (None, 1e-7, 1e-7)])
def test_algorithm_2(page, lopsided, rng, memory, gamma, on_page, error):
    game = lopsided.replace(memory=memory)
    start, y = random_tables(game, rng)
    x = start
    for _ in range(5):
        x = page["mmga_step"](game, x, y, 0.1, on_page)
    assert np.abs(x - start).max() > 1e-3
    run = play(game, MMGA(start, 0.1, gamma=gamma), Fixed(y), 5)
    assert_allclose(run.x[-1], x, rtol=0, atol=error)
