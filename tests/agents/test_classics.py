import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, agents, evaluate
from mmenv.agents import FromAxelrod, TitForTat, TitForTwoTats
from mmenv.experiments import play


def seated(agent, opponent, seat):
    return (opponent, agent) if seat else (agent, opponent)


CLASSICS = {
    agents.Always("D"): lambda mine, theirs: 0,
    agents.Random(): lambda mine, theirs: 0.5,
    agents.TitForTat(): lambda mine, theirs: theirs[0] == "C",
    agents.GenerousTitForTat(): lambda mine, theirs: 1 if theirs[0] == "C" else 1 / 3,
    agents.TitForTwoTats(): lambda mine, theirs: theirs[:2] != "DD",
    agents.WinStayLoseShift(): lambda mine, theirs: (mine[0] == "C") == (theirs[0] == "C"),
    agents.Grim(): lambda mine, theirs: mine[0] + theirs[0] == "CC",
    agents.AllOrNone(): lambda mine, theirs: mine == theirs,
    agents.AllOrNone(2): lambda mine, theirs: mine[:2] == theirs[:2],
    agents.ZeroDeterminant(1 / 3, 1, 3 / 26): lambda mine, theirs: {
        "CC": 11 / 13,
        "CD": 1 / 2,
        "DC": 7 / 26,
        "DD": 0,
    }[mine[0] + theirs[0]],
}


@pytest.mark.parametrize("agent", CLASSICS, ids=repr)
@pytest.mark.parametrize("seat", [0, 1])
def test_classics_in_either_seat(dilemma, agent, seat):
    game = dilemma.replace(memory=(2, 3))
    agent.reset(game, seat)
    labels = game.state_labels(seat)
    expected = [CLASSICS[agent](label[seat::3], label[1 - seat :: 3]) for label in labels]
    assert_allclose(agent.strategy[:, 0], np.array(expected, float), atol=1e-15)


@pytest.mark.parametrize("agent", CLASSICS, ids=repr)
def test_self_play_pays_both_seats_alike(dilemma, agent):
    u, v = play(dilemma.replace(memory=2, errors=0.05), agent, agent, 0).payoffs[0]
    assert u == pytest.approx(v, abs=1e-12)


@pytest.mark.parametrize("seat", [0, 1])
def test_zero_determinant_in_an_asymmetric_game(seat, rng):
    game, agent = Game([[3, 0], [5, 1]], [[4, 7], [-1, 0.5]]), agents.ZeroDeterminant(0.4, 2)
    agent.reset(game, seat)
    payoffs = evaluate(game, *seated(agent.strategy, rng.random(4), seat)).payoffs
    assert payoffs[1 - seat] - 2 == pytest.approx(0.4 * (payoffs[seat] - 2), abs=1e-12)


@pytest.mark.parametrize(
    ("agent", "game", "message"),
    [
        (agents.TitForTwoTats(), "prisoners-dilemma", "needs a memory of 2"),
        (agents.Grim(), "rock-paper-scissors", "two actions"),
        (agents.GenerousTitForTat(), "stag-hunt", "give one"),
        (agents.ZeroDeterminant(0.5, 10), "prisoners-dilemma", "baseline between"),
        (agents.Always(2), "chicken", "action is 2"),
    ],
)
def test_classics_that_do_not_fit(agent, game, message):
    with pytest.raises(InputError, match=message):
        agent.reset(mmenv.Game.named(game), 0)


@pytest.mark.parametrize("seat", [0, 1])
def test_axelrod_vectors(dilemma, seat):
    histories = itertools.product("CD", repeat=4)  # own older, own newer, then the opponent's
    two_tats = [float(history[2:] != ("D", "D")) for history in histories]
    game, counting = dilemma.replace(memory=2), FromAxelrod(np.arange(16) / 16)
    for given, known in (([1, 0, 1, 0], TitForTat()), (two_tats, TitForTwoTats())):
        agent = FromAxelrod(given)
        agent.reset(game, seat), known.reset(game, seat)
        assert np.array_equal(agent.strategy, known.strategy)
    counting.reset(game, seat)
    # The owner defected last round, and the opponent the round before: C, D, D, C is entry 6.
    assert counting.strategy[game.state_index("CD DC" if seat else "DC CD"), 0] == 6 / 16
    with pytest.raises(InputError, match="4 or 16"):
        FromAxelrod([1, 0, 1])


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("agent", CLASSICS, ids=repr)
def test_openings(agent, seat):
    """A strategy plays as if all had cooperated before, and a ZD strategy opens with C."""
    game = Game.named("prisoners-dilemma", 2, opening=True)
    agent.reset(game, seat)
    for row, chance in enumerate(agent.strategy[:, 0]):
        rounds = [["CD"[action] for action in joint] for joint in game.history(row, seat)]
        mine, theirs = ("".join(r[i] for r in rounds).ljust(2, "C") for i in (seat, 1 - seat))
        opens = isinstance(agent, agents.ZeroDeterminant) and not rounds
        assert chance == pytest.approx(1 if opens else float(CLASSICS[agent](mine, theirs)))


def test_a_strategy_does_not_heed_the_environment_state():
    game = Game.named("changing-donation", opening=True, recall=["all", "others"])
    agent = TitForTat()
    agent.reset(game, 1)
    assert agent.strategy[:, 0].tolist() == [1, 0, 1] * 2


def test_a_strategy_that_reads_payoffs_needs_them_to_agree():
    agent = agents.GenerousTitForTat()
    agent.reset(Game.named("changing-donation", benefits=[2, 2]), 0)
    assert agent.strategy[:, 0].tolist() == [1, 0.5] * 4
    with pytest.raises(InputError, match="differ between the environment states"):
        agent.reset(Game.named("changing-donation"), 0)
