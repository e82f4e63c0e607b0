import copy
import itertools
import pickle
import signal
import threading

import numpy as np
import pytest
from helpers import assert_same_run

import mmenv
from mmenv import InputError, dynamics, evaluate
from mmenv.agents import MMGA, MMRD, Agent, Fixed
from mmenv.experiments import play

AGENTS = {
    "mmrd": lambda n: MMRD(lr=0.05),
    "mmga": lambda n: MMGA(lr=0.05),
    "differences": lambda n: MMGA(gamma=1e-3),
    "fixed": lambda n: Fixed(np.eye(n)[:1]),
}


@pytest.mark.parametrize(("x", "y"), list(itertools.product(AGENTS, repeat=2)))
@pytest.mark.parametrize(
    "options", [{"memory": 0}, {"memory": 2}, {"memory": (0, 1), "errors": 0.1, "discount": 0.9}]
)
def test_both_paths_give_the_same_run(lopsided, x, y, options):
    match = lopsided.replace(**options), AGENTS[x](2), AGENTS[y](3), 120, 7
    assert_same_run(play(*match, compiled=True), play(*match, compiled=False))


def test_the_paths_agree_past_one_batch_of_random_numbers(pennies):
    match = pennies.replace(discount=0.9, errors=0.05), MMRD(), MMRD(), 9000, 1, 7
    assert_same_run(play(*match), play(*match, compiled=False))


def test_a_replay_with_the_same_objects_repeats(pennies):
    agent = MMRD()
    first = play(pennies, agent, agent, 500)
    assert np.allclose(agent.strategy, first.x[-1], rtol=1e-14)
    assert not np.allclose(first.x[0], first.y[0])
    assert_same_run(first, play(pennies, agent, agent, 500, first.seed))
    assert not np.allclose(first.x, play(pennies, agent, agent, 500).x)


def test_records_are_even_and_do_not_change_the_run(pennies):
    few, many = (play(pennies, MMRD(lr=0.02), MMGA(), 1000, 0, n) for n in (5, 5000))
    np.testing.assert_allclose(few.t, [0, 5, 10, 15, 20])
    assert (few.x.shape, many.y.shape, few.payoffs.shape) == ((5, 4, 2), (1001, 4, 2), (5, 2))
    assert np.array_equal(few.log_x, many.log_x[::250])
    np.testing.assert_allclose(few.payoffs[3], mmenv.evaluate(pennies, few.x[3], few.y[3]).payoffs)
    assert len(play(pennies, MMRD(), MMGA(), 0).t) == 1


class Imitator(Agent):
    """Moves towards the opponent's last action."""

    def learn(self, observation, action, reward, next_observation, info):
        self.strategy[observation] *= 0.9
        self.strategy[observation, info["opponent_action"]] += 0.1


def test_a_plain_python_agent_plays_a_built_in_one(pennies):
    run = play(pennies, Imitator(), Fixed(0), 500, seed=0)
    assert run.payoffs[[0, -1], 0] == pytest.approx([0, 1], abs=1e-6)
    assert play(pennies, MMGA(), Imitator(), 50, seed=0).finished
    with pytest.raises(InputError, match="not built in"):
        play(pennies, Imitator(), Fixed(0), 5, compiled=True)


def test_a_subclass_of_a_built_in_agent_has_its_methods_called(pennies):
    class Frozen(MMGA):
        def learn(self, *_):
            pass

    run = play(pennies, Frozen(0.7), MMGA(0.7), 10)
    assert np.ptp(run.x, axis=0).max() == 0 < np.ptp(run.y, axis=0).max()


def test_an_agent_that_acts_without_a_strategy_is_not_scored_as_uniform(pennies):
    class Opaque(Agent):
        def act(self, observation):
            return 0

    run = play(pennies, agent := Opaque(), Fixed(1), 5)
    assert run.payoffs[-1].tolist() == [1, -1]
    with pytest.raises(InputError, match="no strategy"):
        evaluate(pennies, agent, 0.5)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda agent: pickle.loads(pickle.dumps(agent))])
def test_a_copy_of_a_learner_goes_on_by_itself(pennies, clone):
    agent, round_ = MMRD(0.7), (0, 0, 1.0, 0, {"state": 0, "opponent_action": 0})
    agent.reset(pennies, 0)
    agent.watch(0.7)
    agent.learn(*round_)
    twin, before = clone(agent), agent.strategy
    twin.learn(*round_)
    assert np.array_equal(agent.strategy, before)
    agent.learn(*round_)
    assert np.array_equal(agent.strategy, twin.strategy)


@pytest.mark.parametrize("path", ["compiled", "stepwise", "ode"])
def test_ctrl_c_keeps_what_was_computed(pennies, path):
    def interrupt(share):
        if share > 0 and not sent:
            sent.append(share)
            signal.raise_signal(signal.SIGINT)

    def job(end, **options):
        if path == "ode":
            return dynamics.integrate(pennies.replace(memory=0), 0.7, 0.7, end, 2, **options)
        return play(
            pennies, MMGA(0.7, 1), MMRD(0.7), end, 0, 2, compiled=path != "stepwise", **options
        )

    sent, threads = [], threading.active_count()
    with pytest.raises(mmenv.Interrupted) as caught:
        job(10**12, progress=interrupt)
    run = caught.value.result
    assert (run.stop_reason, len(run.t), threading.active_count()) == ("interrupted", 2, threads)
    np.testing.assert_allclose(run.log_x, job(run.t[-1]).log_x, atol=1e-6)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"steps": -1}, "steps is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"agent_y": MMGA}, "agent_y is"),
        ({"agent_x": Fixed([0.5] * 3)}, r"Fixed's strategy has shape \(3,\)"),
        ({"game": mmenv.Game.named("chicken", 20)}, "would need"),
        ({"steps": 10**12, "samples": 10**12}, "fewer samples"),
    ],
)
def test_bad_arguments(pennies, bad, message):
    with pytest.raises(InputError, match=message):
        play(**{"game": pennies, "agent_x": MMGA(), "agent_y": MMGA(), "steps": 1, **bad})
