import numpy as np
import oracles
import pytest
from helpers import assert_same_run, random_tables
from numpy.testing import assert_allclose

from mmenv import Game, evaluate
from mmenv.agents import AnchoredMMGA
from mmenv.experiments import ensemble, play

BIASED = {
    "very biased pennies": ([[9, 0], [0, 1]], [0.1, 0.9], [0.1, 0.9]),
    "pennies": ([[3, -1], [-2, 1]], [3 / 7, 4 / 7], [2 / 7, 5 / 7]),
    "scissors": (
        [[0, 1, -2], [-1, 0, 3], [2, -3, 0]],
        [1 / 2, 1 / 3, 1 / 6],
        [1 / 2, 1 / 3, 1 / 6],
    ),
}


@pytest.mark.parametrize("name", BIASED)
@pytest.mark.parametrize("memory", [1, 2])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (100, 0), (1e-3, 5)])
@pytest.mark.slow
def test_anchored_mmga_converges(name, memory, scale, offset):
    U, x, y = BIASED[name]
    game, agent = Game(scale * np.array(U) + offset, memory=memory), AnchoredMMGA()
    for seed in range(3):
        run = play(game, agent, agent, 50_000, seed, 2)
        assert np.abs(run.x[0] - x).max() > 0.1
        assert max(np.abs(run.x[-1] - x).max(), np.abs(run.y[-1] - y).max()) < 1e-8


@pytest.mark.parametrize("weighted", [False, True])
def test_anchored_steps_follow_the_rule(lopsided, rng, weighted):
    game = lopsided.replace(memory=(1, 0))
    tables = random_tables(game, rng)
    options = {"pull": 0.5, "period": 2, "descent": 0.4, "weighted": weighted}
    run = play(game, *(AnchoredMMGA(table, 0.3, **options) for table in tables), 4)
    for seat, (logs, W) in enumerate(((run.log_x, game.U), (run.log_y, game.V))):
        for step in range(4):
            now = game, run.x[step], run.y[step]
            visits = 1 if seat or weighted else evaluate(*now).stationary[:, None]
            advantage = oracles.gradient(*now, seat) / visits
            advantage /= max(np.ptp(W), np.abs(advantage).max())
            moved_at = step // 2 * 2
            anchor = np.maximum(logs[moved_at], -np.log(2 + seat) - 0.4 * 0.3 * moved_at)
            moved = np.exp(logs[step] + 0.3 * (advantage + 0.5 * (anchor - logs[step])))
            assert_allclose(np.exp(logs[step + 1]), moved / moved.sum(axis=1, keepdims=True), 1e-11)


def test_anchored_mmga_is_the_same_on_every_path(lopsided):
    game, agent = lopsided.replace(memory=(1, 0)), AnchoredMMGA(period=20)
    run = ensemble(game, agent, agent, steps=300, seed=0, runs=2)[1]
    for compiled in (True, False):
        assert_same_run(run, play(game, agent, agent, 300, run.seed, 101, compiled=compiled))


def test_an_agent_pickled_before_it_could_be_weighted_plays_on(lopsided):
    old = AnchoredMMGA()
    del old.weighted
    runs = (play(lopsided, agent, agent, 20, 0) for agent in (old, AnchoredMMGA()))
    assert_allclose(*(run.x for run in runs), rtol=0)
