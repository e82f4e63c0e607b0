"""`FromAxelrod` against what Axelrod's own matches play."""

import axelrod as axl
import numpy as np
import pytest
from axelrod.strategy_transformers import (
    FinalTransformer,
    FlipTransformer,
    GrudgeTransformer,
    NoisyTransformer,
)

from mmenv import Game, InputError, evaluate
from mmenv.agents import FromAxelrod

GAME = Game([[4, 0], [5, 1]], [[4, 5], [0, 1]])


def chances(player, game=GAME, seat=0):
    agent = FromAxelrod(player)
    agent.reset(game, seat)
    return agent.strategy[:, 0]


def test_known_players(dilemma):
    assert chances(axl.ZDExtort2())[0] == pytest.approx(5 / 6)
    assert chances(FlipTransformer()(axl.GTFT)(), dilemma) == pytest.approx([0, 2 / 3, 0, 2 / 3])
    assert chances(axl.TitForTat()).tolist() == chances(axl.TitForTat).tolist() == [1, 0, 1, 0]
    assert chances(axl.TitForTat(), seat=1).tolist() == [1, 1, 0, 0]
    assert chances(axl.Random(0.3), GAME.replace(memory=0)).tolist() == [0.3]


@pytest.mark.parametrize(
    "player",
    [axl.ZDExtort2(), axl.AON2(), axl.TitFor2Tats(), NoisyTransformer(0.2)(axl.FirstByJoss)()],
    ids=lambda player: type(player).__name__,
)
def test_the_table_is_what_a_match_plays(player):
    game, rules = GAME.replace(memory=2), axl.Game(r=4, s=0, t=5, p=1)
    match = axl.Match((player, axl.Random()), 20_000, game=rules, noise=0, seed=0)
    joints = np.array([2 * own.value + other.value for own, other in match.play()])
    states, cooperated = 4 * joints[1:-1] + joints[:-2], joints[2:] < 2
    for state, expected in enumerate(chances(player, game)):
        if (seen := cooperated[states == state]).size:
            margin = 4 * np.sqrt(expected * (1 - expected) / seen.size)
            assert seen.mean() == pytest.approx(expected, abs=margin + 1e-12)


def test_players_that_remember_more_are_refused():
    with pytest.raises(InputError, match="memory depth of inf"):
        FromAxelrod(axl.Grudger())
    with pytest.raises(InputError, match="more than the last 1 rounds"):
        chances(GrudgeTransformer(5)(axl.GTFT)())


class Sulking(axl.TitForTat):
    """It defects after a round in which its two coins fell differently."""

    sulks = False

    def strategy(self, opponent):
        action = axl.Action.D if self.sulks else axl.Action.C
        self.sulks = self._random.random_choice() != self._random.random_choice()
        return action


@pytest.mark.parametrize(
    "player", [axl.RemorsefulProber, NoisyTransformer(0.2)(axl.RemorsefulProber), Sulking]
)
def test_players_that_remember_their_coins_are_refused(player):
    with pytest.raises(InputError, match="how its coins fell"):
        chances(player, GAME.replace(memory=2))


def test_a_player_that_counts_down_to_the_end_gives_a_warning():
    player = FinalTransformer([axl.Action.D])(axl.TitForTat)
    with pytest.warns(UserWarning, match="as if the length were unknown"):
        assert chances(player, GAME.replace(horizon=5)).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize(
    "player",
    [axl.SuspiciousTitForTat, axl.WinShiftLoseStay, axl.TitFor2Tats, axl.AON2, axl.Alternator],
)
def test_a_match_with_a_last_round_scores_as_in_axelrod(player, seat):
    players = [player(), axl.SuspiciousTitForTat()][:: 1 - 2 * seat]
    match = axl.Match(players, 5, game=axl.Game(r=4, s=0, t=5, p=1))
    match.play()
    game = GAME.replace(memory=2, opening=True, horizon=5)
    found = evaluate(game, [FromAxelrod(each) for each in players]).payoffs
    assert found == pytest.approx(match.final_score_per_turn())


def test_a_vector_opens_by_cooperating():
    assert chances([0, 0, 0.5, 0], GAME.replace(opening=True)).tolist() == [0, 0, 0.5, 0, 1]


def test_an_opening_that_outlasts_the_memory_is_refused():
    class SlowToStart(axl.TitForTat):
        def strategy(self, opponent):
            return axl.Action.D if len(self.history) < 2 else opponent.history[-1]

    assert chances(SlowToStart).tolist() == [1, 0, 1, 0]
    with pytest.raises(InputError, match="opens with more than 1 moves"):
        chances(SlowToStart, GAME.replace(opening=True))
