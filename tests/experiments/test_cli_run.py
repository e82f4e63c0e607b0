import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, mmenv_command
from PIL import Image

import mmenv
from mmenv import analysis
from mmenv._runs import scores
from mmenv.experiments._cli.demonstration import default_samples

FIRM = "q-learning(lr=0.25,epsilon=1,epsilon_decay=1e-3,discount=0.9)"


@pytest.mark.slow
def test_the_demonstration_never_overwrites(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text("raise SystemExit('the wrong agents')")
    assert "MMRD vs MMRD" in mmenv_command("run", cwd=tmp_path).stdout
    first = {path.name: path.read_bytes() for path in (tmp_path / "results/run").glob("*.*")}
    assert set(first) == {"mmrd-vs-mmrd.nc", "mmga-vs-mmga.nc", "ode.nc", "run.png"}
    assert Image.open(tmp_path / "results/run/run.png").width > 1000
    learned, ode = (mmenv.load(tmp_path / f"results/run/{n}.nc") for n in ("mmga-vs-mmga", "ode"))
    np.testing.assert_allclose(learned.x, ode.x, atol=0.01)
    assert "run-2" in mmenv_command("run", "--steps", 10, cwd=tmp_path).stdout
    assert first == {
        path.name: path.read_bytes() for path in (tmp_path / "results/run").glob("*.*")
    }


def test_flags(cli, tmp_path):
    flags = "--game rock-paper-scissors --memory 1,0 --x random --y 0.5,0.3,0.2 --lr 0.02"
    cli(f"run {flags} --agents mmga(gamma=1e-6) fixed --steps 50 --seed 4 --out here")
    (path,) = tmp_path.glob("here/run/*.nc")
    run = mmenv.load(path)
    assert (run.game, run.seed, run.t[-1]) == (
        mmenv.Game.named("rock-paper-scissors", (1, 0)),
        4,
        1,
    )
    assert "gamma=1e-06" in run.settings["agents"][0]
    np.testing.assert_allclose(run.y[-1], [[0.5, 0.3, 0.2]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--game chickn", "did you mean 'chicken'"),
        ("--memory 20", "would need"),
        ("--memory one", "--memory is 'one'"),
        ("--lr 0", "--lr is 0"),
        ("--steps 0", "--steps is 0"),
        ("--seed -1", "seed is -1"),
        ("--x 0.5,0.6", "sums to 1.1"),
        ("--y [[1,0],[1]]", "--y is ragged"),
        ("--agents mmga mmrb", "did you mean 'mmrd'"),
        ("--agents mmga(rate=1) mmga", "it takes strategy, lr"),
        ("--agents mmga(exit()) mmga", "plain values"),
        ("--agents fixed mmga", "strategy"),
        ("--agents fixed(0.2) mmga --x 0.5", "leave --x out"),
        ("--agents nowhere:Agent mmga", "No module named 'nowhere'"),
        ("--until-stable 100", "add --agents q-learning"),
        ("--until-stable 0 --agents sarsa", "--until-stable is 0"),
        ("--until-stable 100 --agents sarsa mmga", "watches greedy actions"),
        ("--out file/below", "file"),
    ],
)
def test_bad_flags_give_a_message_and_no_files(cli, tmp_path, flags, message):
    (tmp_path / "file").touch()
    assert message in cli(f"run {flags}", fails=True)
    assert not list(tmp_path.glob("results/*"))


@pytest.mark.slow
def test_ctrl_c_saves_the_run_so_far(cli, tmp_path):
    cli("run --steps 10 --out warm")
    process = subprocess.Popen([*COMMAND, "run", "--steps", str(10**11)], stderr=subprocess.PIPE)
    try:
        assert any(b"%" in line for line in process.stderr)  # the first report of progress
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, b"Traceback" in errors) == (130, False)
    run = mmenv.load(tmp_path / "results/run/mmrd-vs-mmrd.nc")
    assert (run.stop_reason, run.t[-1] > 0) == ("interrupted", True)
    assert (tmp_path / "results/run/run.png").exists()


@pytest.mark.slow
def test_a_command_says_once_that_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    arguments = "run", "--agents", "fixed(0.5)", "fixed(0.5)", "--steps", 1
    first, second = (mmenv_command(*arguments, cwd=tmp_path).stderr for _ in range(2))
    assert (first.count("note: compiling"), second) == (1, "")


def test_names_that_are_numbers(cli, tmp_path):
    (tmp_path / "ones.csv").write_text(",1,2\n1,3,0\n2,5,1")
    (tmp_path / "zeros.csv").write_text(",0,1\n0,3,0\n1,5,1")
    (tmp_path / "four.json").write_text(
        json.dumps({"U": np.eye(4).tolist(), "actions": [0, 1, 2, 3]})
    )
    line = "run --steps 1 --game ones.csv --agents"
    assert "named '1' or the one with that index, named '2'" in cli(
        line, "always(1)", "random", fails=True
    )
    cli(line, "always(2)", "always-defect", "--out", "a")
    assert mmenv.load(next(tmp_path.glob("a/run/*.nc"))).payoffs[0, 0] == 1
    cli("run --steps 1 --game zeros.csv --initial 11 --agents random random --out b")
    assert mmenv.load(next(tmp_path.glob("b/run/*.nc"))).game.initial == 3
    said = cli("run --steps 1 --game four.json --initial 11", fails=True)
    assert "the label of the state 1/1, or the index of the state 2/3" in said
    cli("run --steps 1 --game four.json --initial 2/3 --agents random random --out c")
    assert mmenv.load(next(tmp_path.glob("c/run/*.nc"))).game.initial == 11


def test_fractions_go_wherever_a_number_does(cli):
    assert "0.66666" in cli("show donation(benefit=1,cost=1/3) --json")
    cli("run --steps 2 --game chicken(errors=[1/10,0]) --agents mmga(lr=1/8) mmga")
    for flags in ("--lr 1/0", "--errors 1/0", "--game donation(cost=1/0)", "--x 1/0"):
        assert "1/0" in cli(f"run {flags}", fails=True)


def test_until_stable_reports_the_measures(cli, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("mmenv.plots._style.save", lambda figure, *_: figures.append(figure))
    line = f"run --game pricing(prices=5) --agents {FIRM} --until-stable 6e4"
    printed = cli(line, "--json")
    (record,) = json.loads(printed[: printed.index("\n}") + 2])["runs"]
    run = mmenv.load(next(tmp_path.glob("results/run/*.nc")))
    assert (run.settings["steps"], record["status"]) == (10**9, "stable")
    assert record["stable_round"] + 60_000 == record["rounds"] == record["time"] / 0.25
    market = mmenv.Market()
    greedy = analysis.GreedyPlay(run)
    assert record["gain"] == pytest.approx(market.gain(run.payoffs[-1].mean()))
    assert record["limit_cycle_gain"] == pytest.approx(market.gain(greedy.payoffs.mean()))
    shares = record["action_frequencies_Y"]
    stationary = mmenv.evaluate(run.game, run.x[-1], run.y[-1]).stationary
    assert tuple(shares) == run.game.actions[1]
    np.testing.assert_allclose(list(shares.values()), stationary @ run.y[-1], atol=1e-9)
    assert record["mean_action_Y"] == pytest.approx(stationary @ run.y[-1] @ market.grid(5))
    assert [ax.get_ylabel() for ax in figures[0].axes[:2]] == ["gain", "mean price"]

    printed = cli(line)
    likeliest = max(shares, key=shares.get)
    for part in (
        record["stable_round"],
        f"{record['gain']:.6g}",
        f"{likeliest}: {shares[likeliest]:.1%}",
    ):
        assert str(part) in printed
    capped = cli(line, "--steps", 50_000)  # given, though it is the default without --until-stable
    assert ("not stable after 50,000" in capped, "at most 50,000 steps" in capped) == (True, True)


def test_several_runs_of_a_large_game_get_a_column_each(cli, monkeypatch):
    figures = []
    monkeypatch.setattr("mmenv.plots._style.save", lambda figure, *_: figures.append(figure))
    cli("run --game pricing(prices=5) --steps 10")
    titles = [(ax.get_title(), ax.get_ylabel()) for ax in figures[0].axes[:3]]
    assert titles == [("MMRD vs MMRD", "gain"), ("MMGA vs MMGA", "gain"), ("ODE", "gain")]


def test_the_default_number_of_records():
    assert default_samples(mmenv.Game.pricing(), False, True) == 1001
    assert default_samples(mmenv.Game.pricing(firms=4), False, True) == 11
    long_memory = mmenv.Game.named("chicken", 7)
    assert (
        default_samples(long_memory, False, False) < 100 < default_samples(long_memory, True, False)
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_scoring_keeps_the_tables_and_scores_no_more(
    cli, tmp_path, monkeypatch, number
):
    calls = []
    for_records = scores.for_records

    def signalled(game, logs, wanted, *rest):
        if wanted.any():
            calls.append("scoring")
            os.kill(os.getpid(), number)
        yield from for_records(game, logs, wanted, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(scores, "for_records", signalled)
        printed = cli(f"run --game pricing(prices=5) --agents {FIRM} --steps 1000", fails=True)
    assert (calls, "missing scores" in printed) == (["scoring"], True)
    run = mmenv.load(next(tmp_path.glob("results/run/*.nc")))
    assert (run.rounds, np.isfinite(run.payoffs).all()) == (1000, True)
