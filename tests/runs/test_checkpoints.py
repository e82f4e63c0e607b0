"""A run that goes on from a checkpoint ends with the bits of one that was left alone."""

import random
import shutil
import signal
import subprocess
import sys
import threading
import time
import zipfile
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from resumable import FIRM, NOISY, Counter, assert_same

import mmenv
from mmenv import Game, InputError, Interrupted, agents
from mmenv._runs import checkpoint
from mmenv._support import workers
from mmenv.agents import DQN, MMGA, MMRD, PPO, SARSA, QLearning, WoLFPHC, compiled
from mmenv.dynamics import integrate
from mmenv.dynamics._integration import Integration
from mmenv.experiments import ensemble, play
from mmenv.experiments._matches.compiled import CompiledMatch


@compiled
class CompiledCounter(Counter):
    pass


class Careless(Counter):
    def setup(self):
        super().setup()
        random.seed(self.seed)
        self.noise = lambda: random.random()
        self.me = self

    def learn(self, observation, action, reward, *rest):
        Counter.learn(self.me, observation, action, reward * self.noise(), *rest)


class Shaky(agents.GradientAgent):
    """It keeps one of its arguments, counts, and draws."""

    def setup(self):
        self.previous = np.zeros(self.strategy.shape)
        self.updates = 0

    def update(self, logits, advantages, visits):
        self.updates += 1
        step = 2 * advantages - self.previous + self.rng.random() * self.strategy
        self.previous = advantages
        return logits + step / self.updates


@compiled
class CompiledShaky(Shaky):
    pass


LEARNERS = {
    "omwu": partial(agents.OMWU, noise=0.1, delay=3),
    "extragradient": partial(agents.Extragradient, information="model"),
    "own-rule": partial(Shaky, noise=0.1, delay=2),
    "own-rule-compiled": partial(CompiledShaky, information="model"),
    "q-learning": FIRM,
    "sarsa": SARSA,
    "wolf": WoLFPHC,
    "mmrd": MMRD,
    "mmga": MMGA,
    "mmga-model": partial(MMGA, information="model"),
    "anchored": agents.AnchoredMMGA,
    "fictitious": agents.FictitiousPlay,
    "lola": agents.LOLA,
    "ppo": partial(PPO, n_steps=64),
    "a2c": agents.A2C,
    "dqn": partial(DQN, total_timesteps=1000, target_update_interval=70),
    "own": Counter,
    "own-compiled": CompiledCounter,
    "own-careless": Careless,
}


@pytest.fixture
def steps_taken(monkeypatch):
    """The steps of each call of the compiled loop."""
    taken, real = [], CompiledMatch._take_steps

    def counted(match):
        before = int(match.state.step[0])
        real(match)
        taken.append(int(match.state.step[0]) - before)

    monkeypatch.setattr(CompiledMatch, "_take_steps", counted)
    return taken


@pytest.mark.slow
@pytest.mark.parametrize("loop", [None, False], ids=["usual", "stepwise"])
@pytest.mark.parametrize("name", LEARNERS)
def test_an_extended_match_equals_a_long_one(name, loop, tmp_path, steps_taken):
    def match(steps, players, **more):
        return play(NOISY, *players, steps, 3, 7, compiled=loop, **more)

    match(150, [LEARNERS[name](), QLearning()], checkpoint=tmp_path)
    going_on, left_alone = ([LEARNERS[name](), QLearning()] for _ in range(2))
    extended = match(450, going_on, checkpoint=tmp_path)
    assert sum(steps_taken) in (0, 450)
    assert_same(extended, match(450, left_alone))
    assert_array_equal(going_on[0].strategy, left_alone[0].strategy)


def test_a_rule_that_went_on_from_a_checkpoint_can_learn_in_ones_own_loop(pennies, tmp_path):
    for steps in (5, 10):
        play(pennies, agent := Shaky(), MMGA(), steps, 0, checkpoint=tmp_path)
    before = agent.strategy
    agent.watch(0.9)
    agent.learn(0, 0, 0.0, 0, {})
    assert (agent.strategy != before).all()


@pytest.mark.parametrize(("name", "memory"), [("mmrd", 3), ("mmga", 5)])
def test_solvers_that_remember_their_last_answer_go_on_too(dilemma, name, memory, tmp_path):
    match = partial(play, dilemma.replace(memory=memory), LEARNERS[name](), LEARNERS[name]())
    match(30, 0, 3, checkpoint=tmp_path)
    assert_same(match(60, 0, 3, checkpoint=tmp_path), match(60, 0, 3))


@pytest.mark.parametrize(
    "name",
    ["q-learning", "mmrd", "ppo", "own", "own-compiled", "omwu", "own-rule", "own-rule-compiled"],
)
def test_an_extended_ensemble_equals_a_long_one(name, tmp_path):
    runs = partial(ensemble, NOISY, LEARNERS[name](), QLearning(), runs=19, samples=5)
    first = runs(steps=100, checkpoint=tmp_path)
    extended = runs(steps=200, checkpoint=tmp_path)  # with the seed that was drawn before
    assert_same(extended, runs(steps=200, seed=first.seed))


def test_runs_until_stable_go_on_past_their_cap(lopsided, tmp_path, steps_taken):
    runs = partial(ensemble, lopsided, FIRM(), FIRM(), runs=9, seed=0, samples=9, until_stable=300)
    cap = int(np.median(runs(steps=10**9).rounds)) + 1
    steps_taken.clear()
    assert set(runs(steps=cap, checkpoint=tmp_path).stop_reason) == {"stable", "finished"}
    extended = runs(steps=64 * cap, checkpoint=tmp_path)
    assert_same(runs(steps=64 * cap, checkpoint=tmp_path), extended)
    assert sum(steps_taken) == extended.rounds.sum()
    assert_same(extended, runs(steps=64 * cap))


@pytest.mark.parametrize("loop", [True, False])
def test_a_stable_match_called_again_leaves_its_agents_trained(lopsided, tmp_path, loop):
    match = partial(play, lopsided, steps=10**9, seed=0, until_stable=300, compiled=loop)
    first = match(FIRM(), FIRM(), checkpoint=tmp_path)
    assert_same(match(firm := FIRM(), FIRM(), checkpoint=tmp_path), first)
    assert_array_equal(firm.q_values, first.q_values[0])


@pytest.mark.parametrize("lengths", [(100, 101, 157, 1000), (0, 4, 13, 40)])
def test_any_longer_length_keeps_true_and_nearly_even_records(lopsided, tmp_path, lengths):
    match = partial(play, lopsided, QLearning(1.0), QLearning(1.0))
    every_round = match(lengths[-1], 0, 10**4)
    for steps in lengths:
        run = match(steps, 0, 11, checkpoint=tmp_path)
        assert_allclose(run.t, np.linspace(0, steps, min(11, steps + 1)), atol=0.5 + steps / 10)
        assert run.t[-1] == steps
        assert_array_equal(run.log_x, every_round.log_x[run.t.astype(int)])


def test_the_same_agent_objects_may_be_given_again(tmp_path):
    play(NOISY, own := Counter(), own, 50, 0, 3, checkpoint=tmp_path)
    extended = play(NOISY, own, own, 100, 0, 3, checkpoint=tmp_path)
    assert_same(extended, play(NOISY, Counter(), Counter(), 100, 0, 3))
    own.weight = 2.0
    with pytest.raises(InputError, match=r"weight was 1.0, and is now 2.0"):
        play(NOISY, own, own, 200, 0, 3, checkpoint=tmp_path)


def test_an_orbit_goes_on_to_a_later_time(pennies, tmp_path, monkeypatch):
    def run(block, tick):
        first_times.append(block.state.time.max())
        real(block, tick)

    first_times, real = [], Integration.run
    monkeypatch.setattr(Integration, "run", run)
    integrate(pennies, 0.7, 0.6, 5, 11, checkpoint=tmp_path / "one")
    extended = integrate(pennies, 0.7, 0.6, 15, 11, checkpoint=tmp_path / "one")
    whole = integrate(pennies, 0.7, 0.6, 15, 11)
    assert_allclose(extended.t, whole.t)
    assert_allclose(extended.x, whole.x, atol=1e-9)
    assert first_times == [0, 5, 0]
    orbits = partial(ensemble, pennies, runs=20, samples=5, checkpoint=tmp_path / "many")
    starts = orbits(t_end=2)
    last = integrate(pennies, starts.x[19, 0], starts.y[19, 0], 4, 5)
    assert_allclose(orbits(t_end=4).x[19], last.x, atol=1e-9)


CALLS = {
    "match": lambda **more: play(NOISY, FIRM(), MMRD(), 400_000, 0, 11, **more),
    "stepwise": lambda **more: play(NOISY, FIRM(), Counter(), 2000, 0, 11, **more),
    "lanes": lambda **more: ensemble(NOISY, FIRM(), SARSA(), steps=60_000, runs=40, seed=0, **more),
    "ode": lambda **more: integrate(Game.named("matching-pennies", 2), 0.7, 0.6, 2000, 11, **more),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_after_ctrl_c_the_same_call_goes_on(name, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "INTERVAL", 0)
    monkeypatch.setattr("mmenv._support.progress.INTERVAL", 0)
    whole, shares = CALLS[name](), []

    def interrupt(share):
        shares.append(share)
        if shares[0] < 0.1 < share and max(shares[:-1]) <= 0.1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted):
        CALLS[name](checkpoint=tmp_path, progress=interrupt)
    assert_same(CALLS[name](checkpoint=tmp_path), whole)


@pytest.mark.slow
def test_a_halt_between_two_draws_skips_none(tmp_path):
    @compiled
    class Halting(Counter):
        def learn(self, observation, action, reward, next_observation, info):
            self.rounds += 1
            if self.rounds == 777:
                self.halt[0] = 1

    def begin(match, runs):
        real(match, runs)
        own.halt = match.state.halt
        match.lineup.play_as({0: own})

    def new():
        agent = Halting()
        agent.halt = np.zeros(1, np.int64)
        return agent

    real, own = CompiledMatch.begin, new()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CompiledMatch, "begin", begin)
        with pytest.raises(Interrupted) as stop:
            play(NOISY, own, FIRM(), 2000, 0, 3, checkpoint=tmp_path)
    assert stop.value.result.rounds == 777
    resumed = play(NOISY, new(), FIRM(), 2000, 0, 3, checkpoint=tmp_path)
    assert_same(resumed, play(NOISY, new(), FIRM(), 2000, 0, 3))


@pytest.mark.parametrize("name", CALLS)
def test_a_copy_taken_at_any_save_goes_on(name, tmp_path, monkeypatch):
    copies, real = [], checkpoint.Checkpoint.save

    def save(*arguments, **options):
        real(*arguments, **options)
        if options.get("at_once") and threading.current_thread() is threading.main_thread():
            with arguments[0]._folder._lock:
                copies.append(shutil.copytree(tmp_path / "a", tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "LEAST_SECONDS", 0)
        patch.setattr(checkpoint, "PLAY_FOR_EACH_SAVE", 2)
        patch.setattr(checkpoint.Checkpoint, "save", save)
        whole = CALLS[name](checkpoint=tmp_path / "a")
    parts = list((tmp_path / "a").glob("part-*"))
    blocks = {block for part in parts for block in zipfile.ZipFile(part).namelist()}
    assert len(parts) <= len(blocks)  # a part goes when all its blocks have later saves
    for folder in (copies[0], copies[-1]):
        assert_same(CALLS[name](checkpoint=folder), whole)


KILLED = """
import sys
import mmenv
from mmenv.agents import QLearning
firm = QLearning(0.15, epsilon=1, epsilon_decay=4e-6, discount=0.95, initial_value="uniform")
options = dict(steps=10**9, until_stable=100_000, runs=600, seed=0, samples=5)
say = lambda share: print(share, flush=True)
runs = mmenv.experiments.ensemble(
    mmenv.Game.pricing(), firm, firm, progress=say, checkpoint=sys.argv[2] or None, **options
)
runs.save(sys.argv[1], score=False)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no signal 9")
def test_killed_five_times_an_ensemble_ends_with_the_same_bits(tmp_path, rng):
    command = [sys.executable, "-c", KILLED, tmp_path / "killed.nc", tmp_path / "saved"]
    for share in np.sort(rng.uniform(0.05, 0.85, 5)):
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            next(line for line in process.stdout if float(line) > share)
            time.sleep(rng.uniform(0, 0.1))
            process.kill()
        assert process.returncode == -9
    assert list((tmp_path / "saved").glob("part-*"))
    for out in (command[3:], [tmp_path / "alone.nc", ""]):
        subprocess.run([*command[:3], *out], check=True, capture_output=True)
    killed, alone = (mmenv.load(tmp_path / name) for name in ("killed.nc", "alone.nc"))
    for name in ("t", "log_x", "log_y", "q_values", "last_state", "t_stop"):
        assert_array_equal(getattr(killed, name), getattr(alone, name))


def test_tables_of_many_actions_are_packed_without_loss(tmp_path):
    match = partial(play, Game.pricing(), FIRM(initial_value="uniform"), FIRM(), seed=0, samples=41)
    first = match(steps=4000, checkpoint=tmp_path)
    size = sum(path.stat().st_size for path in tmp_path.iterdir())
    assert size < first.log_x.nbytes / 2
    assert_same(match(steps=8000, checkpoint=tmp_path), match(steps=8000))
