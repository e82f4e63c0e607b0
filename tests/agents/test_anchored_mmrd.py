"""What `AnchoredMMRD` promises. `test_rules_by_hand.py` has its rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, analysis
from mmenv.agents import MMRD, AnchoredMMRD, FictitiousPlay, Fixed, QLearning
from mmenv.experiments import ensemble, play

PENNIES = [[3, -1], [-2, 1]]
SCISSORS = [[0, 1, -2], [-1, 0, 3], [2, -3, 0]]


def median_exploitability(game, agent, steps, samples=2):
    runs = ensemble(game, agent, agent, steps=steps, runs=16, seed=0, samples=samples)
    return np.median(analysis.regrets(runs).sum(axis=-1), axis=0) / game.payoff_range


@pytest.mark.parametrize(("U", "memory"), [(PENNIES, 1), (PENNIES, 2), (SCISSORS, 1)])
@pytest.mark.slow
def test_it_converges_and_goes_on_improving(U, memory):
    left = median_exploitability(Game(U, memory=memory), AnchoredMMRD(), 5_000_000, samples=21)
    assert left[-1] < 0.02
    assert left[-1] < left[1] / 2


def test_it_is_the_pull_that_makes_it_converge():
    game = Game(PENNIES)
    pulled, free = (median_exploitability(game, AnchoredMMRD(pull=p), 300_000) for p in (0.35, 0))
    assert pulled[-1] < 0.03 < 0.1 < free[-1]


def test_it_converges_where_actions_move_the_state(rng):
    U = np.array([PENNIES, np.transpose(PENNIES) + 5])
    game = Game.stochastic([U, -U], rng.dirichlet([3, 3], U.shape), discount=0.9)
    run = play(game, AnchoredMMRD(), AnchoredMMRD(), 2_000_000, 0, 2)
    assert_allclose([run.x[-1], run.y[-1]], analysis.equilibrium(game), atol=0.03)


def test_it_gives_up_a_reward_now_for_more_later():
    """From a pure start, too, which only the floor and the anchor can leave."""
    game = Game.named("prisoners-dilemma")
    run = play(game, AnchoredMMRD(0.0), Fixed(mmenv.agents.TitForTat()), 500_000, 0, 2)
    assert run.payoffs[:, 0] == pytest.approx([1, 3], abs=0.05)


def test_a_users_loop_needs_no_payoffs_and_no_info():
    game = Game(PENNIES)
    expected = play(game, AnchoredMMRD(), AnchoredMMRD(), 2000, 7, 2)
    env = mmenv.parallel_env(game, max_cycles=2000)
    observations, _ = env.reset(seed=7)
    players = {name: AnchoredMMRD() for name in env.agents}
    for seat, player in enumerate(players.values()):
        player.reset(Game(np.zeros((2, 2))), seat, seed=7)
    for _ in range(2000):
        actions = {name: player.act(observations[name]) for name, player in players.items()}
        after, rewards, *_ = env.step(actions)
        for name, player in players.items():
            player.learn(observations[name], actions[name], 40 * rewards[name] - 9, after[name], {})
        observations = after
    assert_allclose([p.strategy for p in players.values()], [expected.x[-1], expected.y[-1]], 1e-9)


def test_only_a_learner_that_reads_the_info_asks_for_it(dilemma):
    for agent in (QLearning(), MMRD(information="td")):
        agent.reset(dilemma, 0, seed=0)
        before = agent.strategy
        agent.learn(0, 1, 5.0, 2, {})
        assert agent.strategy[0, 1] > before[0, 1]
    for agent in (FictitiousPlay(), MMRD(information="model"), MMRD()):
        agent.reset(dilemma, 0, seed=0)
        with pytest.raises(InputError, match="give the environment's info"):
            agent.learn(0, 1, 5.0, 2, {})


def test_rounding_moves_no_row_in_which_nothing_is_at_stake(dilemma):
    tables = []
    for dust in (0, 1e-15):
        agent = AnchoredMMRD(0.5, decay=0)
        agent.reset(dilemma, 0)
        agent.learn(0, 0, 0.0, 0, {})
        agent.learn(0, 0, 1.0, 0, {})  # now the mean reward is 0.01
        agent.learn(3, 0, 0.01 + dust, 3, {})
        tables.append(agent.strategy)
    assert_allclose(*tables, atol=1e-11)


def test_a_critic_that_diverges_says_so(dilemma):
    agent = AnchoredMMRD(decay=0, critic_lr=1)
    agent.reset(dilemma, 0, seed=0)
    rounds = (agent.learn(t % 4, 0, float(t % 3), (t + 1) % 4, {}) for t in range(100_000))
    with pytest.raises(mmenv.NumericalError, match="smaller critic_lr"):
        list(rounds)


@pytest.mark.parametrize(
    "setting",
    [{"lr": 2}, {"pull": 100}, {"follow": -1}, {"decay": -1}, {"floor": 0}, {"critic_lr": 2}],
    ids=str,
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))} is"):
        AnchoredMMRD(**setting)
