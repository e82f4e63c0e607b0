"""Sampled payoffs agree with exact ones, and their errors are as large as they say."""

import copy
import random
import threading

import numpy as np
import pandas
import pytest
from agents_without_tables import Grudge, Moody, PlainAutomaton
from crossed_games import crossed_case
from helpers import slow
from test_crossed_automata import agents_of
from written_automata import grudger, moody, pool

from mmenv import Game, InputError, Interrupted, evaluate
from mmenv.agents import Agent, Always, Automaton, QLearning, TitForTat
from mmenv.experiments import play, rollout

NOISY = Game.named("prisoners-dilemma", errors=0.05)
ENDINGS = {"horizon": {"horizon": 12}, "discount": {"discount": 0.9}, "no end": {}}


def assert_agrees(sample, exact, rounding=1e-12):
    assert (np.abs(sample.payoffs - exact) <= 4 * sample.standard_errors + rounding).all()


@pytest.mark.slow
@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("seat", [0, 1])
def test_an_automaton_written_as_a_plain_agent_earns_its_exact_payoff(ending, seat):
    game = NOISY.replace(**ENDINGS[ending])
    order = 1 - 2 * seat
    sample = rollout(game, [Moody(), TitForTat()][::order], 100 if ending == "no end" else 2000)
    assert sample.standard_errors.max() < 0.03
    assert_agrees(sample, evaluate(game, [moody(), TitForTat()][::order]).payoffs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_both_ways_to_play_agree_with_exact_payoffs_in_crossed_games(seed):
    game, tables, _, automata = crossed_case(seed)
    if game.horizon is None:  # the long run may be far off, and a discount may be nearly 1
        game = game.replace(horizon=6)
    agents = agents_of(tables, automata)
    exact = evaluate(game, agents).payoffs
    # An outcome too rare to be met has no part in the standard error.
    unmet = 0.01 * np.ptp(game.payoffs.reshape(game.n_players, -1), axis=1) + 1e-6
    assert_agrees(rollout(game, agents, 4000, seed), exact, unmet / 4)

    class Own(type(agents[0])):
        def begin_episode(self):
            pass

    if 0 not in automata:
        agents[0] = Own(tables[0])
        assert_agrees(rollout(game, agents, 500, seed), exact, unmet)


@pytest.mark.parametrize("seat", range(3))
def test_a_plain_automaton_of_three_unequal_players(rng, seat):
    shape = 2, 3, 2
    game = Game.from_payoffs(rng.normal(size=(3, *shape)), errors=0.1, discount=0.8)
    own_first = np.roll(shape, -seat)
    moves = rng.dirichlet([0.3] * 3, (3, *own_first))
    arguments = rng.dirichlet([0.3] * shape[seat], 3), moves, [0.5, 0.2, 0.3]
    others = [rng.dirichlet(np.ones(n), 12) for n in shape]
    exact = evaluate(game, [*others[:seat], Automaton(*arguments), *others[seat + 1 :]])
    sample = rollout(game, [*others[:seat], PlainAutomaton(*arguments), *others[seat + 1 :]], 2000)
    assert_agrees(sample, exact.payoffs)


@pytest.mark.parametrize(
    ("ending", "x", "episodes"),
    [
        ("horizon", pool(), 50),
        ("discount", pool(), 100),
        slow("no end", moody(), 30),
        slow("horizon", Moody(), 30),
        slow("discount", Moody(), 60),
    ],
)
def test_intervals_cover_the_truth_as_often_as_they_say(ending, x, episodes):
    game = NOISY.replace(**ENDINGS[ending])
    exact = evaluate(game, moody() if isinstance(x, Moody) else x, TitForTat()).payoffs
    ends = np.array([rollout(game, x, TitForTat(), episodes, i).intervals for i in range(400)])
    covered = ((ends[..., 0] <= exact) & (exact <= ends[..., 1])).mean(axis=0)
    assert ((covered >= 0.9) & (covered <= 0.98)).all()


@pytest.mark.parametrize("x", [grudger(), Grudge()])
def test_the_log_has_each_players_side_of_each_round(x):
    game = Game.named("prisoners-dilemma", horizon=2)
    log = rollout(game, x, Always("D"), 20).log
    assert list(log) == ["subject", "episode", "round", "action", "other_action", "reward"]
    assert log[log.episode == 20].values.tolist() == [
        ["X", 20, 1, "C", "D", 0],
        ["X", 20, 2, "D", "D", 1],
        ["Y", 20, 1, "D", "C", 5],
        ["Y", 20, 2, "D", "D", 1],
    ]


@pytest.mark.parametrize("x", [moody(), Moody()])
def test_the_seed_fixes_a_log_whose_actions_are_those_that_were_paid(x):
    game = NOISY.replace(discount=0.8)
    sample = rollout(game, x, 0.7, 50, seed=None)
    pandas.testing.assert_frame_equal(sample.log, rollout(game, x, 0.7, 50, sample.seed).log)
    assert not sample.log.equals(rollout(game, x, 0.7, 50, sample.seed + 1).log)
    paid = (sample.log.action + sample.log.other_action).map({"CC": 3, "CD": 0, "DC": 5, "DD": 1})
    assert (paid == sample.log.reward).all()
    np.testing.assert_allclose(sample.log.groupby("subject").reward.mean(), sample.payoffs)


@pytest.mark.parametrize("episodes", [3, 30])
def test_the_log_has_the_environment_state_in_which_each_round_was_paid(episodes):
    payoffs = np.broadcast_to(np.arange(3.0)[:, None, None], (2, 3, 2, 2))
    options = {"memory": 1, "horizon": 8, "environment_states": ["low", "middle", "high"]}
    game = Game.stochastic(payoffs, np.full((3, 2, 2, 3), 1 / 3), **options)
    log = rollout(game, moody(), 0.5, episodes).log
    assert set(zip(log.environment_state, log.reward, strict=True)) == {
        ("low", 0),
        ("middle", 1),
        ("high", 2),
    }


def test_one_episode_has_no_standard_errors():
    assert np.isnan(rollout(NOISY, Moody(), Moody(), 1).standard_errors).all()


def test_a_learner_plays_the_table_that_it_has():
    game = NOISY.replace(discount=0.9)
    play(game, learner := QLearning(lr=0.5), TitForTat(), 200, seed=0)
    before = learner.strategy
    assert_agrees(rollout(game, learner, Grudge()), evaluate(game, before, grudger()).payoffs)
    np.testing.assert_array_equal(learner.strategy, before)
    with pytest.raises(InputError, match="has not played"):
        rollout(game, QLearning(), Grudge())


class Souring(Agent):
    """It cooperates ever less, by a generator of its own."""

    def setup(self):
        self.kept = {"rounds": 0, "generator": random.Random(self.seed)}

    def act(self, observation):
        return int(self.kept["generator"].random() < self.kept["rounds"] / 100)

    def learn(self, *_):
        self.kept["rounds"] += 1


def test_a_learner_without_a_table_begins_each_episode_as_its_match_left_it():
    game = Game.named("prisoners-dilemma", horizon=1)
    play(game, agent := Souring(), Always("C"), 30, seed=0)
    sample = rollout(game, agent, 1)
    assert sample.standard_errors.all()
    assert_agrees(sample, [3 + 0.3 * 2, 0.7 * 3])
    assert agent.kept["rounds"] == 30
    with pytest.warns(UserWarning, match="last played in seat 0"):
        assert rollout(game, 1, agent).payoffs.tolist() == [3, 3]


def test_the_seed_reaches_an_agent_that_has_played():
    game = Game.named("prisoners-dilemma", horizon=20)
    play(game, agent := Moody(), Always("C"), 5)
    first, again, other = (rollout(game, agent, 1, 5, seed).log for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_table_learner_with_its_own_act_does_not_learn():
    class WithTable(Souring):
        def setup(self):
            super().setup()
            self.strategy = 1

    assert rollout(Game.named("prisoners-dilemma"), WithTable(), 1, 2).payoffs.tolist() == [3, 3]


def test_an_agent_that_cannot_be_copied_plays_if_it_learns_nothing():
    (agent := Grudge()).client = threading.Lock()
    with pytest.raises(InputError, match="information = 'none'"):
        rollout(NOISY, agent, 1, 2)
    agent.information = "none"
    assert rollout(NOISY, agent, copy.copy(agent), 2).episodes == 2


def test_play_that_has_not_settled_gives_a_warning(recwarn):
    game = Game.named("prisoners-dilemma", errors=0.002, initial="CC")
    exact = evaluate(game, TitForTat(), TitForTat()).payoffs
    assert_agrees(rollout(game, TitForTat(), TitForTat(), 200, rounds=4000), exact)
    assert not recwarn
    with pytest.warns(UserWarning, match="still changing after 240 rounds"):
        rollout(game, TitForTat(), TitForTat())
    with pytest.raises(InputError, match="leave rounds out"):
        rollout(game.replace(horizon=3), 1, 1, rounds=5)


@pytest.mark.parametrize("raised", [KeyboardInterrupt, ConnectionError])
def test_the_episodes_before_a_failure_are_kept(raised):
    calls = iter(range(100))

    class Failing(Agent):
        def act(self, observation):
            if next(calls) == 7:
                raise raised
            return 0

    with pytest.raises((Interrupted, ConnectionError)) as caught:
        rollout(NOISY.replace(horizon=3), Failing(), 1)
    assert isinstance(caught.value, raised)
    assert len(caught.value.result.log) == 2 * 6
