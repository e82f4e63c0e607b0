"""The callback of `play`."""

import threading

import numpy as np
import pytest
from agents_without_tables import CompiledMoody, Moody
from helpers import assert_same_run, needs_torch

import mmenv
from mmenv import Game, InputError, analysis, evaluate
from mmenv.agents import MMGA, MMRD, OMWU, PPO, Agent, GradientAgent, QLearning, compiled
from mmenv.agents import Automaton as Nodes
from mmenv.experiments import play

GAME = Game.named("prisoners-dilemma", (2, 1), errors=0.05, discount=0.97)


class Averager(Agent):
    """Plays in proportion to its mean rewards, and keeps a loss."""

    def setup(self):
        self.means = np.ones(self.strategy.shape)
        self.rate = 0.1
        self.loss = 0.0
        self.rounds = 0

    def learn(self, observation, action, reward, next_observation, info):
        self.rounds += 1
        self.loss = reward + 1 - self.means[observation, action]
        self.means[observation, action] += self.rate * self.loss
        self.strategy[observation] = self.means[observation] / self.means[observation].sum()


@compiled
class CompiledAverager(Averager):
    pass


@compiled
class Ascent(GradientAgent):
    def update(self, logits, advantages, visits):
        return logits + self.lr * advantages


LINE_UPS = {
    "tables": lambda: [MMGA(), OMWU()],
    "mixed": lambda: [MMRD(), PPO(n_steps=64)],
    "q-learners": lambda: [QLearning(), QLearning()],
    "python": lambda: [Averager(), MMRD()],
    "compiled": lambda: [CompiledAverager(), QLearning()],
    "rule": lambda: [Ascent(lr=0.01), MMGA()],
    "no table": lambda: [Moody(), QLearning()],
    "compiled, no table": lambda: [MMRD(), CompiledMoody()],
    "automaton": lambda: [QLearning(), Nodes([[1, 0], [0, 1]], [[[0, 1]] * 2, [[1, 1]] * 2])],
}
both_loops = pytest.mark.parametrize("loop", [None, False], ids=["compiled", "stepwise"])


@pytest.mark.slow
@pytest.mark.parametrize("name", LINE_UPS)
def test_it_hears_of_each_record_and_changes_nothing(name):
    heard = {}
    run = play(GAME, LINE_UPS[name](), 503, 1, 8, callback=heard.__setitem__)
    assert_same_run(run, play(GAME, LINE_UPS[name](), 503, 1, 8))
    assert list(heard) == [0, 72, 144, 216, 287, 359, 431, 503]
    rewards = np.full((8, 2), np.nan) if run.rewards is None else run.rewards
    expected = run.payoffs, rewards, analysis.regrets(run), run.x, run.t
    for i, scores in enumerate(heard.values()):
        told = scores.payoffs, scores.rewards, scores.regrets, scores.run.x[0], scores.run.t[0]
        for own, other in zip(told, expected, strict=True):
            np.testing.assert_allclose(own, other[i], rtol=1e-12, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", LINE_UPS)
@pytest.mark.parametrize("last", [0, 300])
def test_true_ends_the_run_as_a_shorter_one_would_end(name, last, tmp_path):
    agents, shorter = LINE_UPS[name](), LINE_UPS[name]()
    run = play(GAME, agents, 1000, 1, 11, callback=lambda step, scores: step == last)
    expected = play(GAME, shorter, last, 1, 4)
    assert (run.stop_reason, run.rounds, run.finished) == ("ended by the callback", last, True)
    np.testing.assert_equal(
        (run.t, run.log_x, run.log_y, run.q_values, run.rewards),
        (expected.t, expected.log_x, expected.log_y, expected.q_values, expected.rewards),
    )
    run.save(tmp_path / "run.nc")
    assert_same_run(mmenv.load(tmp_path / "run.nc"), run)


@pytest.mark.parametrize(
    ("answer", "rounds"),
    [(np.True_, 0), (np.array([True]), 0), (False, 9), (17, 9), (np.ones(2), 9)],
)
def test_only_true_ends_it(answer, rounds):
    assert play(GAME, MMGA(), MMGA(), 9, callback=lambda *_: answer).rounds == rounds


@needs_torch
def test_a_tensor_ends_it_too():
    import torch

    assert play(GAME, MMGA(), MMGA(), 9, callback=lambda n, _: torch.tensor(n) > 3).rounds == 4


@both_loops
def test_true_at_the_last_record_leaves_the_run_finished(loop):
    run = play(GAME, MMGA(), MMGA(), 9, compiled=loop, callback=lambda step, _: step == 9)
    assert run.stop_reason == "finished"


@pytest.mark.parametrize("kind", [Averager, CompiledAverager])
def test_it_reads_the_agents_as_they_are_and_can_change_ones_own(kind):
    agent, other, seen = kind(), QLearning(), []

    def callback(step, scores):
        assert agent.rounds == step
        np.testing.assert_allclose(evaluate(GAME, agent, other).payoffs, scores.payoffs)
        seen.append((agent.loss, other.q_values.copy()))
        agent.rate = 0.1 * (step < 200)

    run = play(GAME, agent, other, 400, 0, 5, callback=callback)
    assert len({loss for loss, _ in seen}) == 5
    assert not np.array_equal(seen[1][1], seen[2][1])
    assert [np.array_equal(run.x[i], run.x[-1]) for i in range(5)] == [False] * 2 + [True] * 3


@both_loops
def test_it_hears_of_the_round_in_which_play_is_stable(loop):
    steps = []
    agents = [QLearning(epsilon=1, epsilon_decay=0.01) for _ in range(2)]
    options = {"until_stable": 700, "compiled": loop, "callback": lambda n, _: steps.append(n)}
    run = play(Game.named("chicken"), agents, 10**6, 0, 9, **options)
    assert (run.stop_reason, steps[-1], steps) == ("stable", run.rounds, sorted(set(steps)))
    assert set(np.round(run.t / run.settings["lr"])) <= set(steps)


@both_loops
def test_a_checkpoint_goes_on_from_where_it_ended_the_run(loop, tmp_path):
    def match(callback, **options):
        agents = CompiledAverager(), MMRD()
        return play(GAME, agents, 1000, 0, 11, compiled=loop, callback=callback, **options)

    for _ in range(2):
        assert match(lambda step, _: step == 300, checkpoint=tmp_path).rounds == 300
    steps = []
    run = match(lambda step, _: steps.append(step), checkpoint=tmp_path)
    assert steps == list(range(300, 1001, 100))
    assert_same_run(run, match(None))


@both_loops
def test_an_error_in_it_keeps_the_run(loop):
    with pytest.raises(ZeroDivisionError) as raised:
        play(GAME, CompiledAverager(), MMGA(), 9, compiled=loop, callback=lambda n, _: 1 / (n - 4))
    assert raised.value.result.rounds == 4
    with pytest.raises(InputError, match=r"return its .any\(\)"):
        play(GAME, MMGA(), MMGA(), 9, compiled=loop, callback=lambda _, scores: scores.regrets < 1)
    with pytest.raises(InputError, match="callback is 'log'"):
        play(GAME, MMGA(), MMGA(), 9, callback="log")


def test_names_say_what_is_sampled_or_a_bound():
    def names(game, *agents):
        heard = []
        play(game, agents, 1, callback=lambda step, scores: heard.append(scores.as_dict()))
        return sorted(name for name in heard[-1] if "Y" not in name)

    dilemma = Game.named("prisoners-dilemma")
    assert names(dilemma, MMGA(), MMGA()) == ["exploitability", "payoff/X", "regret/X"]
    assert names(dilemma, Moody(), MMGA()) == ["payoff/X (sampled)", "reward/X (sampled)"]
    assert names(dilemma.replace(horizon=3), MMRD(), MMGA()) == [
        *("exploitability (upper bound)", "payoff/X"),
        *("regret/X (upper bound)", "reward/X (sampled)"),
    ]


def test_a_score_that_cannot_be_had_is_nan_and_the_run_goes_on(monkeypatch):
    def fail(game, strategies):
        raise mmenv.NumericalError("it hardly mixes")

    monkeypatch.setattr("mmenv.experiments._matches.callback.regrets_in", fail)
    heard = []
    with pytest.warns(RuntimeWarning, match="regrets are NaN.*hardly mixes"):
        play(GAME, MMGA(), MMGA(), 2, callback=lambda _, scores: heard.append([*scores.as_dict()]))
    assert heard == [["payoff/X", "payoff/Y"]] * 3


def test_it_is_called_on_the_callers_thread_in_a_large_game():
    threads = set()
    game = Game.named("prisoners-dilemma", memory=7)
    play(game, MMGA(), MMGA(), 1, callback=lambda *_: threads.add(threading.current_thread()))
    assert threads == {threading.current_thread()}
