import numpy as np
import oracles
import pytest
from helpers import random_tables
from numpy.testing import assert_allclose

from mmenv import Game, analysis
from mmenv.agents import LOLA, Fixed, TitForTat
from mmenv.experiments import ensemble, play


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize(
    "options",
    [{}, {"memory": (1, 0), "discount": 0.9, "errors": (0.1, 0.2), "initial": 2}],
    ids=str,
)
def test_lola_matches_finite_differences(lopsided, rng, seat, options):
    game = lopsided.replace(**options)
    logits = [np.log(table) for table in random_tables(game, rng)]

    def payoffs(own, other):
        pair = [np.exp(t) / np.exp(t).sum(axis=1, keepdims=True) for t in (own, other)]
        return oracles.payoffs(game, *pair[:: -1 if seat else 1])

    def slope(function, point, h=1e-4):
        steps = h * np.eye(point.size).reshape(-1, *point.shape)
        return np.reshape(
            [function(point + e) - function(point - e) for e in steps], point.shape
        ) / (2 * h)

    own, other = logits[seat], logits[1 - seat]
    wish = slope(lambda o: payoffs(own, o)[seat], other)
    shaping = slope(lambda t: (wish * slope(lambda o: payoffs(t, o)[1 - seat], other)).sum(), own)
    moved = np.exp(own + 0.5 * (slope(lambda t: payoffs(t, other)[seat], own) + 7 * shaping))
    agent = LOLA(np.exp(own), 0.5, lookahead=7)
    run = play(game, *(agent, Fixed(np.exp(other)))[:: -1 if seat else 1], 1)
    assert np.abs(shaping).max() > 1e-3
    assert_allclose((run.x, run.y)[seat][1], moved / moved.sum(axis=1, keepdims=True), atol=1e-7)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_lola_is_the_same_matrix_free(lopsided, monkeypatch, discount):
    match = lopsided.replace(memory=2, discount=discount), LOLA(), LOLA(), 2, 0
    dense = play(*match)
    monkeypatch.setattr("mmenv.agents._lola_play.MOST_GTH_STATES", 0)
    assert_allclose(play(*match).log_y, dense.log_y, atol=1e-10)


@pytest.mark.slow
def test_lola_pairs_cooperate_and_plain_gradients_do_not():
    game = Game([[-1, -3], [0, -2]], [[-1, 0], [-3, -2]], discount=0.96)
    shaped, plain = (
        ensemble(game, agent, agent, steps=400, seed=0, samples=2, runs=50).payoffs[:, -1].mean()
        for agent in (LOLA(), LOLA(lookahead=0))
    )
    assert shaped > -1.25
    assert plain < -1.9


def test_lola_says_when_it_cannot_go_on(dilemma):
    with pytest.warns(RuntimeWarning, match="give the game a discount"):
        assert not play(dilemma, LOLA([1, 0, 1, 0]), TitForTat(), 5).finished
    assert analysis.regrets(play(dilemma, LOLA(), TitForTat(), 300, 0, 2))[-1, 0] < 0.01
