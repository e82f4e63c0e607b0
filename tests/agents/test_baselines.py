import numpy as np
import pytest
from helpers import assert_same_run
from numpy.testing import assert_allclose

from mmenv import Game, analysis, dynamics
from mmenv.agents import MMGA, MMRD, SARSA, FictitiousPlay, Fixed, QLearning, TitForTat, WoLFPHC
from mmenv.experiments import play

PLANNERS = [
    QLearning(discount=0.8, initial_value=25),
    QLearning(temperature=0.5, discount=0.8, initial_value=25),
    SARSA(0.05, discount=0.8, initial_value=25),
    WoLFPHC(discount=0.8),
    MMRD(lr=0.002, information="model"),
    MMRD(lr=0.002, information="td"),
    MMGA(lr=0.002, information="model"),
]


LEARNERS = [*PLANNERS, FictitiousPlay()]


def seated(agent, opponent, seat):
    return (opponent, agent) if seat else (agent, opponent)


@pytest.mark.parametrize("agent", LEARNERS, ids=repr)
@pytest.mark.parametrize("seat", [0, 1])
def test_each_learner_exploits_a_predictable_opponent(pennies, agent, seat):
    opponent = [0.9, 0.2, 0.1, 0.8]
    run = play(pennies, *seated(agent, Fixed(opponent), seat), 100_000, 0, 101)
    best = analysis.best_response(pennies, opponent, seat).payoff
    assert run.payoffs[-20:, seat].mean() > 0.8 * best


@pytest.mark.parametrize("agent", LEARNERS, ids=repr)
def test_only_planners_cooperate_with_tit_for_tat(dilemma, agent):
    payoff = play(dilemma, agent, TitForTat(), 100_000, 0, 101).payoffs[-20:, 0].mean()
    assert payoff > 2.7 if agent in PLANNERS else payoff == 1


@pytest.mark.parametrize("agent", [*LEARNERS, MMGA(gamma=1e-4, information="model")], ids=repr)
@pytest.mark.parametrize(
    "options", [{}, {"memory": (1, 2), "errors": 0.1, "discount": 0.9}], ids=str
)
def test_both_paths_give_the_same_run(lopsided, agent, options):
    match = lopsided.replace(**options), agent, agent, 300, 2
    assert_same_run(play(*match, compiled=True), play(*match, compiled=False))


def teach(agent, *rounds):
    agent.reset(Game.named("prisoners-dilemma"), 0)
    for row, action, reward, after in rounds:
        agent.learn(row, action, reward, after, {"state": after, "opponent_action": after % 2})
    return np.diff(np.log(agent.strategy))[:, 0]  # Q[s, 1] - Q[s, 0], at temperature 1


def test_the_updates_by_hand():
    rounds = (1, 1, 4.0, 0), (0, 1, 2.0, 1), (1, 0, 0.0, 3)
    options = {"lr": 0.5, "discount": 0.5, "temperature": 1}
    assert_allclose(teach(QLearning(**options), *rounds), [1.5, 2, 0, 0])
    assert_allclose(teach(SARSA(**options), *rounds), [1, 2, 0, 0])


@pytest.mark.parametrize(
    "agent", [FictitiousPlay(), WoLFPHC(0.02, winning=5e-5, losing=2e-4)], ids=repr
)
def test_self_play_nears_the_mixed_equilibrium(agent):
    run = play(Game([[3, -1], [-2, 1]], memory=0), agent, agent, 400_000, 0, 20_001)
    assert_allclose([run.x[:, 0, 0].mean(), run.y[:, 0, 0].mean()], [3 / 7, 2 / 7], atol=0.02)


@pytest.mark.parametrize(
    "agent",
    [
        MMGA(0.7, 1e-4, information="model"),
        MMRD(0.7, 1e-4, information="model"),
        MMRD(0.7, 1e-4, information="td"),
    ],
    ids=repr,
)
def test_learners_that_cannot_read_strategies_follow_the_ode(pennies, agent):
    exact = dynamics.integrate(pennies, 0.7, 0.7, 10, 2).x[-1]
    assert_allclose(play(pennies, agent, agent, 100_000, 0, 2).x[-1], exact, atol=0.05)


def test_a_learner_without_the_strategy_never_asks_for_it(pennies):
    agent = MMGA(0.5, information="model")
    agent.reset(pennies, 0)
    for _ in range(20):
        agent.learn(0, 0, 1.0, 0, {"state": 0, "opponent_action": 0})
    assert agent.strategy[0, 0] > 0.5
