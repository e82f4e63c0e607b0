"""Saved work is used for the code that made it, and for no other."""

import subprocess
import sys
import sysconfig
import warnings
from functools import partial
from pathlib import Path

import pytest
from helpers import assert_same_run, in_new_process

import mmenv
from mmenv import Game, InputError
from mmenv.agents import DQN, MMGA, Agent, Fixed
from mmenv.experiments import compare, ensemble, play, sweep

PENNIES = Game.named("matching-pennies", 0)
AGENT = """
from mmenv.agents import Agent
CHANCE = 0.25
def chance():
    return CHANCE
class Mine(Agent):
    def learn(self, observation, action, reward, next_observation, info):
        if "state" in {"state", "action", "opponent_action", "terminated", "reward"}:
            self.strategy = (self.strategy[0, 0] + chance()) / 2
"""
LOGGING_AGENT = """
from mmenv.agents import Agent
REWARDS = []
class Mine(Agent):
    matches = 0
    def setup(self):
        Mine.matches += 1
    def learn(self, observation, action, reward, next_observation, info):
        global LAST
        REWARDS.append(LAST := reward)
        self.rounds = vars(self).get("rounds", 0) + 1
"""


def at_a_prompt(source):
    exec(source, namespace := {"__name__": "__main__"})
    return namespace["Mine"]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("cells/*.nc")}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a module in the current folder, to be imported afresh."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write(name, source):
        Path(f"{name}.py").write_text(source)
        sys.modules.pop(name, None)
        sys.path_importer_cache.clear()

    yield write
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def test_the_command_starts_afresh_after_an_edit_but_not_after_a_comment(cli, write):
    line = "run --memory 0 --agents mine:Mine random --samples 3 --steps"
    write("mine", AGENT)
    cli(f"{line} 2")
    write("mine", AGENT.replace("    def learn", "    # It moves half of the way.\n    def learn"))
    assert "Extending" in cli(f"{line} 4")
    write("mine", AGENT.replace("0.25", "1"))
    assert "Extending" not in cli(f"{line} 8")
    run = mmenv.load(next(Path("results/run-3").glob("*.nc")))
    assert run.x[-1, 0, 0] == pytest.approx(1 - 0.5**9)


@pytest.mark.parametrize("call", [play, partial(ensemble, runs=2)], ids=["play", "ensemble"])
@pytest.mark.parametrize(
    ("old", "new", "part"),
    [("/ 2", "/ 3", "Mine.learn"), ("0.25", "0.5", "CHANCE"), ("n CHANCE", "n 1", "chance")],
)
def test_a_checkpoint_names_what_was_edited_at_a_prompt(tmp_path, call, old, new, part):
    def match(source, steps, **more):
        return call(PENNIES, at_a_prompt(source)(), MMGA(), steps=steps, seed=0, samples=3, **more)

    match(AGENT, 4, checkpoint=tmp_path)
    with pytest.raises(InputError, match=f"__main__.{part} in agent 0's code was"):
        match(AGENT.replace(old, new), 4, checkpoint=tmp_path)
    assert_same_run(match(f"# Again.\n{AGENT}", 8, checkpoint=tmp_path), match(AGENT, 8))


@pytest.mark.slow
def test_a_script_goes_on_after_an_edit_of_its_steps(write):
    script = f"""{AGENT}
import mmenv
from mmenv.experiments import play, sweep
steps = 4
if __name__ == "__main__":
    game = mmenv.Game.named("matching-pennies", 0)
    print(play(game, Mine(), Mine(), steps=steps, checkpoint="saved").x[-1, 0, 0])
    sweep(dict(agents="script:Mine", steps=2, seeds=1, samples=2), "out", workers=1)
"""
    cells = []
    for steps in (4, 8):
        write("script", script.replace("steps = 4", f"steps = {steps}"))
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, timeout=600)
        assert done.returncode == 0, done.stderr
        assert float(done.stdout) == pytest.approx(0.25 + 0.25 / 2**steps)
        cells.append(stamps(Path("out")))
    assert cells[0] == cells[1] != {}


def test_what_an_agent_logs_as_it_plays_is_no_edit(tmp_path):
    for steps in (4, 8):  # as a script that is run twice
        kind = at_a_prompt(LOGGING_AGENT)
        for seed in range(2):
            agent = kind()
            for length in (steps, steps + 2):
                play(PENNIES, agent, MMGA(), length, seed, checkpoint=tmp_path / str(seed))
            assert agent.rounds == steps + 2
        for _ in range(2):
            compare(PENNIES, [kind()], 2, 1, out=tmp_path, workers=1)
    assert len(stamps(tmp_path)) == 1


@pytest.mark.slow
def test_a_comparison_resumes_whatever_the_order_of_a_set(tmp_path):
    script = (
        f"{AGENT}\nimport mmenv\n"
        "game = mmenv.Game.named('matching-pennies', 0)\n"
        "mmenv.experiments.compare(game, [Mine()], 2, 1, out='.', workers=1)"
    )
    in_new_process(script, tmp_path, PYTHONHASHSEED=1)
    first = stamps(tmp_path)
    in_new_process(script, tmp_path, PYTHONHASHSEED=2)
    assert stamps(tmp_path) == first != {}


SPEC = {"memories": 0, "steps": 1, "seeds": 1, "samples": 2, "measures": "payoff"}


def test_a_sweep_sees_the_function_that_makes_an_agent(write):
    payoffs = []
    for chance in (1, 0):
        write("mine", f"import mmenv\ndef make(): return mmenv.agents.Fixed({chance})")
        dataset = sweep(SPEC | {"agents": [["mine:make", "always(0)"]]}, "out", workers=1)
        payoffs.append(dataset.payoff.values.flat[0])
    assert payoffs == [1, -1]


def test_workers_do_not_play_with_other_code_than_the_callers(write):
    settings = "CHANCE = 0\ndef more(): return 0"
    write("my_settings", settings)
    imports = "import my_settings\nfrom my_settings import more\n"
    write("mine", imports + AGENT.replace("n CHANCE", "n my_settings.CHANCE + more()"))

    def last_payoff(out="out"):
        dataset = sweep(SPEC | {"agents": [["mine:Mine", "always(0)"]]}, out, workers=1)
        return dataset.payoff.isel(record=-1, player=0).item()

    with warnings.catch_warnings(action="error", category=UserWarning):
        assert last_payoff() == pytest.approx(-0.5)
    Path("my_settings.py").write_text(settings.replace("return 0", "return 1"))  # not reloaded
    with pytest.warns(UserWarning, match="my_settings.more is not what a new process finds"):
        assert last_payoff("again") == pytest.approx(-0.5)
    Path("my_settings.py").write_text(settings)
    sys.modules["my_settings"].CHANCE = 1
    with pytest.warns(UserWarning, match="my_settings.CHANCE is not what a new process finds"):
        assert last_payoff() == pytest.approx(0.5)


def test_what_a_worker_logs_in_a_helper_module_is_no_other_code(write):
    write("my_log", "REWARDS = []\ndef note(reward): REWARDS.append(reward)")
    write("mine", "from my_log import note\n" + AGENT.replace("n CHANCE", "n note(1) or CHANCE"))
    spec = SPEC | {"agents": "mine:Mine", "memories": [0, 1]}
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert (sweep(spec, "out", workers=1).stop_reason == "finished").all()
    assert sys.modules["my_log"].REWARDS == []


def test_saved_bytecode_is_not_run_by_another_python(tmp_path, monkeypatch):
    class Scaling(Agent):
        def setup(self):
            self.scale = lambda reward: reward / 2

    match = partial(play, PENNIES, steps=4, seed=0)
    match(Scaling(), MMGA(), checkpoint=tmp_path / "own")
    built_in = match(MMGA(), MMGA(), checkpoint=tmp_path / "built-in")
    version = sysconfig.get_python_version()
    monkeypatch.setattr(sysconfig, "get_python_version", lambda: "3.99")
    with pytest.raises(InputError, match=f"Python .* was .*{version}, and is now .*3.99"):
        match(Scaling(), MMGA(), checkpoint=tmp_path / "own")
    assert_same_run(match(MMGA(), MMGA(), checkpoint=tmp_path / "built-in"), built_in)


def planned(agent):
    return 1 / agent.steps


class Planning(Agent):
    def setup(self):
        self.strategy = planned(self)


@pytest.mark.parametrize("call", [play, partial(ensemble, runs=2)], ids=["play", "ensemble"])
@pytest.mark.parametrize(("kind", "why"), [(DQN, "total_timesteps"), (Planning, "may use steps")])
def test_extending_an_agent_that_plans_for_the_length_warns(tmp_path, call, kind, why):
    def match(steps, make=kind, folder="planning"):
        return call(PENNIES, make(), Fixed(0.5), steps=steps, checkpoint=tmp_path / folder)

    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.filterwarnings("ignore", "all 2 runs are identical")
        match(10)
        with pytest.raises(UserWarning):
            match(20)
        match(10)  # that has cost nothing
        for steps in (10, 20):
            match(steps, partial(DQN, total_timesteps=50), "told")
    with pytest.warns(UserWarning, match=f"need not give what one long run would.*{why}"):
        assert match(20).finished
