"""The quick ways of Q-learning give the bits of the plain ones."""

import numpy as np
import pytest
from helpers import assert_same_run

from mmenv import Game
from mmenv.agents import QLearning
from mmenv.agents._core import interface
from mmenv.experiments import play
from mmenv.experiments._matches import compiled


@pytest.mark.parametrize(
    ("game", "until_stable"),
    [
        (Game.pricing(2, 5), 2000),
        (Game.pricing(3, 3, (2, 1, 0), errors=0.05, discount=0.9), None),
        (Game.named("prisoners-dilemma", 2, recall=["others", "all"]), 500),
    ],
    ids=str,
)
@pytest.mark.parametrize("initial_value", [0.0, "uniform"])
def test_the_loop_of_q_learners_equals_the_general_one(
    game, until_stable, initial_value, monkeypatch
):
    def match():
        firms = [
            QLearning(0.1 * seat + 0.1, epsilon=1, epsilon_decay=2e-4, initial_value=initial_value)
            for seat in range(game.n_players)
        ]
        return play(game, firms, 100_000, 0, 14, until_stable=until_stable)

    with monkeypatch.context() as patch:
        patch.setattr(compiled, "advance", None)
        quick = match()
    monkeypatch.setattr(interface, "only_q_learners", lambda agents: False)
    general = match()
    assert_same_run(quick, general)
    np.testing.assert_equal(
        (quick.q_values, quick.last_state), (general.q_values, general.last_state)
    )
