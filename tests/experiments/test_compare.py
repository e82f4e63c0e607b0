import csv
import signal

import numpy as np
import pytest
from helpers import DATA
from scipy import stats

import mmenv
from mmenv import InputError, analysis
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


@pytest.mark.parametrize("name", BUILT_IN)
def test_run_accepts_every_agent(cli, name, tmp_path, monkeypatch):
    monkeypatch.setattr("mmenv.plots._style.save", lambda *_: None)
    spec = name + {"fixed": "(0.3)", "axelrod": "([1,0,1,0])", "zero-determinant": "(0.5,1)"}.get(
        name, ""
    )
    cli(f"run --game prisoners-dilemma --memory 2 --steps 8 --agents {spec} random")
    (path,) = tmp_path.glob("results/run/*.nc")
    assert mmenv.load(path).settings["agents"][0].startswith(BUILT_IN[name][0])


def test_ctrl_c_keeps_the_finished_matches(pennies, tmp_path):
    class Impatient(Agent):
        def learn(self, *_):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(mmenv.Interrupted) as caught:
        compare(pennies, {"heads": Always(0), "other": Impatient()}, 10, 2)
    assert caught.value.result.summary().payoff.to_dict() == {"heads": 0}
    caught.value.result.save(tmp_path)
    assert (tmp_path / "comparison.png").exists()


def test_a_faulty_agent_costs_only_its_own_matches(pennies):
    class Faulty(Agent):
        def learn(self, *_):
            raise KeyError("oops")

    with pytest.warns(UserWarning, match="failed: KeyError: 'oops'"):
        result = compare(pennies, {"faulty": Faulty(), "heads": Always(0)}, 10, 2)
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
