import csv
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
import xarray
from helpers import COMMAND, DATA, needs_torch
from scipy import stats

import mmenv
from mmenv import Game, InputError, analysis
from mmenv.agents import MMRD, Agent, Always, QLearning
from mmenv.experiments import Comparison, compare, play
from mmenv.experiments._names import BUILT_IN


def test_fixed_strategies_have_known_scores(dilemma):
    result = compare(dilemma, ["always-cooperate", "always-defect"], 10, 2)
    assert result.cross_play().to_numpy().tolist() == [[3, 0], [5, 1]]
    table = result.summary()
    assert table.index.tolist() == ["always-defect", "always-cooperate"]
    columns = ["payoff", "regret", "exploitability", "best_reply", "payoff_ci"]
    assert table[columns].to_numpy().tolist() == [[3, 0, 0.5, 1, 0], [1.5, 1.5, 2.5, 5, 0]]


def test_scores_are_those_of_play_in_both_seats(lopsided):
    entrants = {"a": MMRD(), "b": QLearning()}
    result = compare(lopsided, entrants, 500, 3, seed=4, samples=6)
    rows = result.tidy()
    assert len(rows) == 2 * 2 * 2 * 3 * 6
    mine = rows.query("agent == 'a' and opponent == 'b' and seat == 'Y' and seed == 5")
    run = play(lopsided, entrants["b"], entrants["a"], 500, 5, 6)
    np.testing.assert_allclose(mine.payoff, run.payoffs[:, 1])
    np.testing.assert_allclose(mine.regret, analysis.regrets(run)[:, 1])
    assert set(mine.information) == {"strategy"}
    means = rows.query("agent == 'a' and step >= 400").groupby("seed").payoff.mean()
    summary = result.summary().loc["a"]
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    assert summary.payoff + summary.payoff_ci == pytest.approx(interval.high)


@pytest.mark.slow
def test_the_command_with_a_users_agent_and_awkward_names(cli, tmp_path):
    (tmp_path / "my_agents.py").write_text(
        "from mmenv.agents import Agent\n"
        "class Stubborn(Agent):\n"
        "    def __init__(self, chance): super().__init__(chance)\n"
    )
    labels = ["=1+1", "[bold]$\\x$ :smile:", '_a,"b"\x1b[2J']
    specs = ["my_agents:Stubborn(chance=0.9)", "mmga(lr=0.1)", "sarsa"]
    printed = cli("compare --steps 50 --seeds 2", *map("{}={}".format, labels, specs))
    assert labels[1] in printed
    assert "\x1b" not in printed
    with (tmp_path / "results/compare/matches.csv").open(encoding="utf-8") as file:
        assert {row["agent"] for row in csv.DictReader(file)} == {
            "'=1+1",
            labels[1],
            '_a,"b"\\x1b[2J',
        }
    loaded = Comparison.load(tmp_path / "results/compare/comparison.nc")
    assert loaded.dataset.agent_x.values.tolist() == labels
    assert len(loaded.figure().axes[2].get_legend().get_texts()) == 3


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[needs_torch] * (BUILT_IN[n][0] == "SB3")) for n in BUILT_IN]
)
def test_run_accepts_every_agent(cli, name, tmp_path, monkeypatch):
    monkeypatch.setattr("mmenv.plots._style.save", lambda *_: None)
    arguments = {"fixed": "(0.3)", "axelrod": "([1,0,1,0])", "zero-determinant": "(0.5,1)"}
    arguments |= {"automaton": "([[1,0]],[[[0,0],[0,0]]])", "mixture": "([grim,0.3])"}
    spec = name + arguments.get(name, "")
    cli(f"run --game prisoners-dilemma --memory 2 --steps 8 --agents {spec} random")
    (path,) = tmp_path.glob("results/run/*.nc")
    assert mmenv.load(path).settings["agents"][0].startswith(BUILT_IN[name][0])


def test_ctrl_c_keeps_the_finished_matches(pennies, tmp_path):
    class Impatient(Agent):
        def learn(self, *_):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(mmenv.Interrupted) as caught:
        compare(pennies, {"heads": Always(0), "other": Impatient()}, 10, 2, workers=1)
    with pytest.warns(UserWarning, match="7 of 8 matches .* unbalanced"):
        assert caught.value.result.summary().payoff.to_dict() == {"heads": 0}
    caught.value.result.save(tmp_path)
    assert (tmp_path / "comparison.png").exists()


def test_a_faulty_agent_costs_only_its_own_matches(pennies):
    class Faulty(Agent):
        def learn(self, *_):
            raise KeyError("oops")

    with pytest.warns(UserWarning, match="failed: KeyError: 'oops'"):
        result = compare(pennies, {"faulty": Faulty(), "heads": Always(0)}, 10, 2)
    with pytest.warns(UserWarning, match="unbalanced"):
        assert result.summary().payoff.to_dict() == {"heads": 0}


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_version_still_loads(version):
    table = Comparison.load(DATA / f"comparison-v{version}.nc").cross_play()
    assert table.loc["always-defect", "always-cooperate"] == 5


@pytest.mark.parametrize(
    ("entrants", "message"),
    [
        ([], "give a list"),
        (["mmga", "mmga"], "give each a label"),
        (["tit-for-two-tats"], "memory"),
    ],
)
def test_bad_line_ups(pennies, entrants, message):
    with pytest.raises(InputError, match=message):
        compare(pennies, entrants)


def test_with_more_players_an_agent_meets_copies_of_its_opponent():
    game = Game.named("public-goods", multiplier=1.5, players=3)
    result = compare(game, ["always-cooperate", "always-defect"], 1, 1)
    np.testing.assert_allclose(result.cross_play(), [[0.5, -0.5], [1, 0]])
    np.testing.assert_allclose(
        result.summary()[["regret", "exploitability", "best_reply"]], [[0, 0.5, 0], [0.5, 1, 1]]
    )


@pytest.mark.slow
@needs_torch
def test_workers_give_the_same_scores_and_what_cannot_travel_plays_here(dilemma, monkeypatch):
    lock = threading.Lock()

    class Local(Agent):
        def learn(self, *_):
            with lock:
                self.strategy = self.rng.random()

    monkeypatch.setattr("mmenv.experiments._comparisons.compare.LOCAL_SECONDS", 1e-9)
    entrants = {"a": Local(), "b": "q-learning", "c": "ppo(n_steps=16, batch_size=16, n_epochs=1)"}
    one, two = (compare(dilemma, entrants, 32, 1, workers=n).dataset for n in (1, 2))
    xarray.testing.assert_identical(one, two)
    assert (one.stop_reason == "finished").all()


def test_saved_matches_are_found_again_unless_the_agent_changed(pennies, tmp_path):
    def matches(chance, scale):
        class Mine(Agent):
            def setup(self):
                self.strategy = self.hidden[0] * scale

        agent = Mine()
        agent.hidden = np.array([chance])
        compare(pennies, [agent], 1, 1, out=tmp_path)
        return len(list(tmp_path.glob("cells/*.nc")))

    assert [matches(*each) for each in ((0.5, 1), (0.5, 1), (0.4, 1), (0.5, 0.5))] == [1, 1, 2, 3]


@pytest.mark.slow
def test_a_killed_command_resumes_in_its_folder(cli, tmp_path):
    (tmp_path / "slow_agents.py").write_text(
        "import time\nfrom mmenv.agents import Agent\n"
        "class Slow(Agent):\n    def learn(self, *_): time.sleep(0.1)\n"
    )
    line, folder = "compare slow_agents:Slow --steps 1 --seeds 16", tmp_path / "results/compare"
    with subprocess.Popen([*COMMAND, *line.split()]) as process:
        while len(list(folder.glob("cells/*.nc"))) < 4 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("cells/*.nc")}
    assert 4 <= len(kept) < 16
    assert "Resuming" in cli(line)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert Comparison.load(folder / "comparison.nc").imbalance is None
    assert [path.name for path in tmp_path.glob("results/*")] + list(
        folder.glob("unfinished*")
    ) == ["compare"]


def test_an_unbalanced_ranking_names_a_match_that_stopped_and_why(pennies):
    class Broken(mmenv.agents.GradientAgent):
        def update(self, logits, advantages, visits):
            return logits * np.nan

    result = compare(pennies, {"heads": Always(0), "mine": Broken()}, 10, 1, seed=4, workers=1)
    assert "The first to stop was heads against mine with seed 4: " in result.imbalance
    assert "in step 1, Broken returned NaN" in result.imbalance
