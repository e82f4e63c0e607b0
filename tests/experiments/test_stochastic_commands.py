"""The commands, comparisons and sweeps with environment states, an opening or a horizon."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, analysis
from mmenv._runs.measurable import has_equilibrium
from mmenv.agents import Fixed
from mmenv.experiments import Comparison, compare, play, sweep
from mmenv.experiments._cli.compare import _default_agents
from mmenv.experiments._sweep.figure import sweep_figure
from mmenv.experiments._sweep.spec import read_spec

EXAMPLES = Path(__file__).parents[2] / "examples"
FISHERY = EXAMPLES / "fishery.toml"


def document(printed):
    return json.JSONDecoder().raw_decode(printed)[0]


def lines(printed):
    return [" ".join(line.split()) for line in printed.splitlines()]


@pytest.mark.parametrize("name", Game.names(stochastic=True))
def test_a_named_game_is_listed_and_has_its_own_memory(cli, name):
    assert name in cli("list games")
    players = document(cli(f"show {name} --json"))["players"]
    assert players[0]["memory"] == (name == "changing-donation")


def test_flags_replace_what_a_file_says(cli):
    Path("game.toml").write_text("U = [[1, 2]]\nmemory = 2\nopening = true\nhorizon = 5")

    def settings(flags):
        shown = document(cli(f"show --json {flags}"))
        return shown["players"][0]["memory"], shown["opening"], shown["horizon"]

    assert settings("game.toml") == (2, True, 5)
    assert settings("game.toml --memory 1 --no-opening --horizon none") == (1, False, None)
    assert settings("chicken") == (1, False, None)
    assert settings("big-match --memory 1 --opening --horizon 1e3") == (1, True, 1000)
    assert "horizon is 2.5" in cli("show chicken --horizon 2.5", fails=True)


def test_show_has_a_table_for_each_environment_state(cli):
    shown = lines(cli("show ecological-public-good"))
    assert shown.index("In degraded:") < shown.index("In prosperous:")
    assert "any, any -5, -5 degraded (0.99); prosperous (0.01)" in shown
    assert "C, D -2.3, 2.2 degraded (0.1, paying -5, -5); prosperous (0.9, paying -2, 3)" in shown
    assert "any, 0.500 0, 0.25 X answers 0.500" in lines(cli("show alternating-pricing"))
    assert "every environment state, for the first 32 of 225" in cli("show noisy-cournot")
    assert "Y does not see the environment" in cli("show changing-donation(known=false)")
    shown = lines(cli("show big-match"))
    assert {"undecided Wait 0.9091, Dare 0.09091 H 0.5, T 0.5", "won idle idle"} <= set(shown)
    assert "equilibrium" not in cli("show big-match --discount 1")


def test_shown_transitions_read_back_as_a_file(cli):
    shown = document(cli("show --json", FISHERY))
    keys = "name", "actions", "discount", "environment_states", "transitions"
    Path("game.json").write_text(json.dumps({key: shown[key] for key in keys}))
    assert Game.from_file("game.json", initial="plentiful") == Game.from_file(FISHERY)


def test_a_notebook_shows_the_first_stage_games_as_text():
    names = [f"<b>{i}" for i in range(100)]
    transitions = np.eye(100)[:, None, None].repeat(2, 1)
    game = Game.stochastic(np.zeros((2, 100, 2, 1)), transitions, environment_states=names)
    shown = game._repr_html_()
    assert (shown.count("<table>"), "<b>" in shown) == (64, False)
    assert "In &lt;b&gt;63" in shown
    assert "36 more environment states" in shown


def test_evaluate_marks_upper_bounds(cli):
    # Against tit-for-tat that opens with C, a response that sees the clock defects only at the end.
    command = "evaluate 1,0,1,0,1 1,1,0,0,1 --game prisoners-dilemma --opening --horizon 4"
    assert "X 1,0,1,0,1 3 at most 3.5 at most 0.5" in lines(cli(command))
    assert "random" not in cli(command)  # an opening is where play starts
    assert document(cli(command, "--json"))["players"][0]["upper_bound"]
    unequal = cli("evaluate 0.5 --game chicken --memory 1,0")
    assert ["at most" in line for line in lines(unequal) if line[:2] in ("X ", "Y ")] == [0, 1]
    assert "and Y does not" in unequal
    assert "at most" not in cli("evaluate 0.5 --game chicken")


def test_evaluate_starts_in_a_named_state_and_skips_idle_turns(cli):
    shown = document(cli("evaluate 0.5 --game big-match --initial won --json"))
    assert shown["players"][0]["payoff"] == pytest.approx(1)
    assert [state["reply_of_X"] is None for state in shown["states"]] == [False, True, True]


@pytest.mark.parametrize("sees", [[[1, 0], [0, 1]], [[0, 0], [0, 1]]])
def test_replies_are_by_state_whatever_the_rows(cli, sees):
    entries = [[e, [a, "*"], f, 0.5, [int(a == e), 0]] for e in "ab" for a in "ab" for f in "ab"]
    game = {"actions": [["a", "b"], ["only"]], "transitions": entries, "sees": sees}
    Path("game.json").write_text(json.dumps(game))
    states = document(cli("evaluate 0.5 [1] --game game.json --json"))["states"]
    assert [(state["state"], state["reply_of_X"]) for state in states] == [("a", "a"), ("b", "b")]


def test_a_saved_strategy_is_not_read_with_other_rows(cli):
    game = Game.named("ecological-public-good").replace(sees=[1, 0])
    play(game, Fixed(0.5), Fixed(0.5), 1).save("run.nc")
    assert "sees the environment" in cli(
        "evaluate run.nc --game ecological-public-good", fails=True
    )


def test_run_plot_and_view(cli):
    cli("run --agents mmga --steps 20 --samples 3 --opening --horizon 3 --game", FISHERY)
    assert mmenv.load("results/run/ode.nc").game == Game.from_file(FISHERY, opening=True, horizon=3)
    cli("plot results/run/ode.nc --kind strategies --states depleted 0")
    cli("view results/run/ode.nc")
    for kind, message in (("divergence", "zero-sum"), ("gain", "needs a market")):
        assert message in cli(f"plot results/run/ode.nc --kind {kind}", fails=True)


def test_default_learners_take_smaller_steps_for_large_payoffs():
    assert _default_agents(Game.named("noisy-cournot"))[:2] == ["mmrd(lr=1e-05)", "mmga(lr=1e-05)"]
    assert _default_agents(Game.named("big-match")) == _default_agents(Game([[0, 1e4]]))


@pytest.mark.parametrize(
    "changes",
    [{}, {"discount": 1}, {"horizon": 3}, {"sees": [0, 1, 1]}, {"sees": [2, 0, 1]}],
    ids=str,
)
def test_the_divergence_is_offered_where_there_is_an_equilibrium(changes):
    if has_equilibrium(game := Game.named("big-match").replace(**changes)):
        analysis.equilibrium(game)
    else:
        with pytest.raises(InputError):
            analysis.equilibrium(game)


def test_a_comparison_marks_upper_bounds_by_seat(tmp_path):
    game = Game.from_file(FISHERY, sees=[[0, 1], [0, 0]])
    result = compare(game, {"light": Fixed(1), "heavy": Fixed(0)}, 2, 2, samples=2, workers=1)
    result.save(tmp_path)
    loaded = Comparison.load(tmp_path / "comparison.nc")
    assert loaded.game == game
    assert loaded.dataset.regret_is_upper_bound.values.tolist() == [False, True]
    assert loaded.cross_play().loc["heavy", "heavy"] == pytest.approx(0.05 * 4 + 0.95 * 0.5)
    marks = pandas.read_csv(tmp_path / "matches.csv").groupby("seat").upper_bounds.first()
    assert marks.to_dict() == {"X": "exploitability best_reply", "Y": "regret exploitability"}
    assert "regret" in pandas.read_csv(tmp_path / "summary.csv").upper_bounds[0]
    assert loaded.differences("regret").of_upper_bounds.all()
    assert "of_upper_bounds" not in loaded.differences()
    assert "regret (upper bound)" in loaded._repr_html_()
    assert any("(upper bound)" in ax.get_ylabel() for ax in loaded.figure().axes)
    plain = compare(game.replace(sees=None), {"light": Fixed(1)}, 2, 1, samples=2, workers=1)
    assert "upper" not in plain._repr_html_() + str(plain.tidy().columns)


@pytest.mark.slow
def test_a_sweep_over_horizons_and_a_named_games_parameter(tmp_path):
    spec = {"games": "ecological-public-good", "agents": "fixed(0)", "initial": "prosperous"}
    spec |= {"seeds": 1, "steps": 1, "samples": 2}
    spec["game_arguments"] = {"horizon": [1, "2", "none"], "damage": [5, 10]}
    dataset = sweep(spec, tmp_path, workers=1)
    # Each round ends degraded with the probability 0.2, then 0.358, and in the long run 20/21.
    unharmed = np.array([0.8, (0.8 + 0.64) / 2, 0.8 / 21])
    payoffs = dataset.payoff.isel(record=-1, player=0).squeeze()
    assert_allclose(payoffs, np.outer(unharmed - 1, [5, 10]))
    assert (dataset.memory.item(), dataset.kl_divergence.isnull().all()) == (0, True)
    assert dataset.regret_is_upper_bound.squeeze()[:, 0, 0].values.tolist() == [True, True, False]
    assert any("regret (upper bound)" in ax.get_ylabel() for ax in sweep_figure(dataset).axes)
    xarray.testing.assert_identical(sweep(spec, tmp_path, workers=1), dataset)
    cells = [mmenv.load(path).game.horizon for path in tmp_path.glob("cells/*.nc")]
    assert sorted(cells, key=str) == [1, 1, 2, 2, None, None]


def games_of(spec):
    grid = read_spec({"steps": 1, "seeds": 1} | spec)
    return grid.axes["memory"], [job.game for _, job in grid.jobs]


def test_a_sweep_leaves_each_game_its_own_memory():
    labels, games = games_of({"games": ["big-match", "chicken", Game.from_file(FISHERY, 2)]})
    assert (labels, [game.memory[0] for game in games]) == (["own"], [0, 1, 2])
    labels, games = games_of({"games": Game.named("chicken", 2), "opening": "true", "horizon": 3})
    assert (labels, games) == (["1"], [Game.named("chicken", opening=True, horizon=3)])
    _, games = games_of({"games": "big-match", "game_arguments": {"opening": [False, True]}})
    assert [game.opening for game in games] == [False, True]
    with pytest.raises(InputError, match=r"horizon is .* game_arguments"):
        games_of({"horizon": [1, 2]})
    assert len(read_spec(EXAMPLES / "horizons.toml").jobs) == 6


def test_a_swept_name_of_an_environment_state_is_no_index():
    game = Game.from_file(FISHERY).replace(environment_states=["1", "0"])
    _, games = games_of({"games": game, "game_arguments": {"initial": ["0", "1"]}})
    assert [game.initial_distribution().tolist() for game in games] == [[0, 1], [1, 0]]
