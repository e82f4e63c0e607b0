"""The commands that look at games and strategies, and what all commands share."""

import json
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import mmenv
from mmenv.experiments._cli import main
from mmenv.experiments._names import BUILT_IN


@pytest.fixture
def as_json(cli, monkeypatch, capsys):
    def run(line):
        monkeypatch.setattr(sys, "argv", ["mmenv", *line.split(), "--json"])
        with pytest.raises(SystemExit, match="0"):
            main()
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_evaluate_takes_fractions_agents_and_runs(as_json, cli):
    found = as_json("evaluate 11/13,1/2,7/26,0 always-cooperate --game prisoners-dilemma")
    assert_allclose([player["payoff"] for player in found["players"]], [41 / 11, 21 / 11])
    assert_allclose([player["best_response"] for player in found["players"]], [5, 21 / 11])
    assert [state["reply_of_X"] for state in found["states"]] == ["D"] * 4
    assert "depends on the first state" in cli("evaluate tit-for-tat --game prisoners-dilemma")
    (run,) = as_json("run --steps 1e2 --x 1/3 --lr 1/100 --agents mmga fixed(0.2)")["runs"]
    path = "results/run/mmga-vs-fixed-0-2.nc"
    assert (run["time"], mmenv.load(path).x[0, 0, 0]) == (1, pytest.approx(1 / 3))
    assert as_json(f"evaluate {path}")["players"][0]["payoff"] == pytest.approx(run["payoff_X"])
    assert "learns" in cli("evaluate mmga", fails=True)
    assert "not a whole number" in cli("run --steps 1.5", fails=True)
    assert "give a number" in cli("evaluate 1/3/4", fails=True)


def test_a_saved_run_brings_its_game(as_json, cli, lopsided):
    game = lopsided.replace(memory=2, discount=0.8)
    run = mmenv.experiments.play(game, mmenv.agents.MMGA(), mmenv.agents.MMGA(), 5, seed=0)
    run.save("run.nc")
    assert_allclose([p["payoff"] for p in as_json("evaluate run.nc")["players"]], run.payoffs[-1])
    assert "whose payoffs are not this game's" in cli("evaluate run.nc --memory 2", fails=True)
    mmenv.dynamics.integrate(mmenv.Game.named("chicken", 2), 0.5, 0.5, 1, 2).save("two.nc")
    assert "give the run's --memory" in cli("evaluate two.nc --game chicken", fails=True)


def test_a_run_that_fits_the_default_game_is_scored_there(cli):
    default = mmenv.Game.named("matching-pennies")
    run = mmenv.dynamics.integrate(default.replace(discount=0.5), [0.9, 0.2, 0.4, 0.7], 0.3, 1, 2)
    run.save("run.nc")
    printed = cli("evaluate run.nc")
    assert f"{mmenv.evaluate(default, run.x[-1], run.y[-1]).payoffs[0]:.6g}" in printed
    assert "discount 0.5" in printed


def test_only_the_seats_that_a_run_fills_must_fit_the_default_game(cli):
    default = mmenv.Game.named("matching-pennies")
    run = mmenv.dynamics.integrate(default.replace(memory=(1, 2)), 0.8, 0.3, 1, 2)
    run.save("run.nc")
    expected = mmenv.evaluate(default, run.x[-1], [0.1, 0.2, 0.3, 0.4]).payoffs[0]
    assert f"{expected:.6g}" in cli("evaluate run.nc 0.1,0.2,0.3,0.4")
    assert cli("evaluate 0.5 run.nc").startswith("matching-pennies, memory (1, 2)")


def test_show_has_a_markets_benchmarks(as_json):
    firms = as_json("show pricing(cost=[1,0.75])")["market"]
    assert [round(firm["nash_profit"], 3) for firm in firms] == [0.164, 0.325]
    equal = as_json("show pricing")["market"]
    assert [round(firm["monopoly_price"], 3) for firm in equal] == [1.925, 1.925]


def test_show_and_list(as_json, cli, tmp_path):
    (tmp_path / "a.csv").write_text("3,-1\n-2,1")
    found = as_json("show a.csv --memory 2")
    assert (found["payoffs"][0], found["n_states"]) == ([[3, -1], [-2, 1]], 16)
    assert_allclose(found["players"][0]["equilibrium"], [3 / 7, 4 / 7])
    assert "0.6, 0.6, 0.6" in cli("show public-goods(players=3)")
    found = as_json("list")
    assert [[entry["name"] for entry in found[kind]] for kind in found] == [
        [*BUILT_IN],
        mmenv.Game.names() + mmenv.Game.names(stochastic=True),
    ]
    assert all(entry["about"] for entries in found.values() for entry in entries)
    assert "sarsa" not in cli("list games")


@pytest.mark.slow
def test_every_table_has_json_and_help_for_its_columns(as_json, cli, tmp_path):
    (tmp_path / "a.toml").write_text("steps = 1\nseeds = 1")
    for line, name in [
        ("run --steps 1", "runs"),
        ("compare random --steps 1 --seeds 1", "ranking"),
        ("sweep a.toml", "runs"),
        ("reproduce theorems", "claims"),
        ("show matching-pennies", "players"),
        ("evaluate 0.5", "states"),
    ]:
        explained = cli(line.split()[0], "-h").partition("The columns:")[2]
        keys = {
            key.removesuffix("_ci").removesuffix("_Y").removesuffix("_X")
            for key in as_json(line)[name][0]
        }
        assert [k for k in keys - {"agent", "player"} if k.replace("_", " ") not in explained] == []


def test_a_command_finds_the_one_result_in_the_folder_of_an_earlier_one(as_json, cli, tmp_path):
    (run,) = as_json("run --steps 10 --agents q-learning random --out r")["runs"]
    (saved,) = tmp_path.glob("r/run/*.nc")
    for folder in ("r", "r/run"):
        assert as_json(f"evaluate {folder}")["players"][0]["payoff"] == pytest.approx(
            run["payoff_X"]
        )
    cli("view r")
    cli("plot r --kind payoffs")
    assert saved.with_suffix(".html").exists()
    assert saved.with_name(f"{saved.stem}-payoffs.png").exists()


@pytest.mark.parametrize("command", ["view", "plot", "evaluate"])
def test_a_command_names_the_results_in_a_folder_that_has_several(cli, tmp_path, command):
    def add(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()

    add("r/cells/part.nc")
    assert "no saved result" in cli(command, "r", fails=True)
    add("r/run/ode.nc", "r/compare/comparison.nc")
    expected = f"one of {Path('r/compare/comparison.nc')} and {Path('r/run/ode.nc')}"
    assert expected in cli(command, "r", fails=True)
    add(*(f"r/run-{i}/ode.nc" for i in range(20)))
    assert cli(command, "r", fails=True).endswith("ode.nc and 10 more\n")


def test_a_folder_does_not_hide_an_agent_or_a_number(as_json, tmp_path):
    for name in ("random", "1"):
        (tmp_path / name).mkdir()
    assert [player["payoff"] for player in as_json("evaluate random 1")["players"]] == [0, 0]
    too_long_for_a_path = ",".join(["0.5"] * 256)
    assert len(as_json(f"evaluate {too_long_for_a_path} --memory 4")["states"]) == 256
