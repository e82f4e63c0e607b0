import io
import warnings

import numpy as np
import pytest
import xarray
from helpers import DATA
from matplotlib import pyplot
from matplotlib.legend import Legend
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, analysis, plots
from mmenv.agents import MMGA, AnchoredMMGA, Fixed
from mmenv.experiments import compare, ensemble, play, sweep
from mmenv.experiments._sweep.figure import sweep_figure
from mmenv.experiments._view.data import _bands
from mmenv.plots import _style


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def run():
    return play(Game([[1, -1, 0], [-1, 2, -0.5]], memory=(1, 0)), MMGA(), MMGA(), 300, 0, 4)


def test_each_plot_draws_its_data(run):
    for ax, expected in [
        (plots.strategies(run, action=1, states=["a2/b1"]), run.x[:, 3, 1]),
        (plots.strategies(run, seat=1, log=True), np.log10(run.y[:, 0, 0])),
        (plots.phase_portrait(run), run.y[:, 0, 0]),
        (plots.simplex(run, seat=1), run.y[:, 0, 2] * np.sqrt(3) / 2),
        (plots.payoffs(run), run.payoffs[:, 1]),
        (plots.divergence(run), analysis.kl_divergence(run)[:, 1]),
        (plots.exploitability(run), analysis.regrets(run).sum(axis=1)),
    ]:
        assert_allclose(ax.lines[-1].get_ydata(), expected)
        assert ax.get_title() or (ax.get_xlabel() and ax.get_ylabel())
    with pytest.raises(InputError, match="X has 2 actions"):
        plots.simplex(run)


def test_names_stay_text(tmp_path):
    game = Game([[1, -1], [-1, 1]], actions=["_a", r"$\frac$"], name="$\\oops$\x1b")
    figure = plots.overview(play(game, Fixed(0.5), Fixed(0.5), 1))
    figure.savefig(tmp_path / "names.png")
    assert len(figure.axes[0].get_legend().get_texts()) == 4


def test_the_plot_command(cli, run, tmp_path):
    run.save("a.nc")
    cli("plot a.nc")
    assert "a-overview-2.png" in cli("plot a.nc")
    cli("plot a.nc --kind phase-portrait --out b.pdf")
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")
    assert "exists" in cli("plot a.nc --out b.pdf", fails=True)
    assert "not a NetCDF file" in cli("plot b.pdf", fails=True)


def test_reproduce_writes_a_figure_its_data_and_its_claims(cli, tmp_path):
    cli("reproduce Figure-3 theorems")
    folder = tmp_path / "results/reproduce"
    solid, broken = (mmenv.load(folder / f"figure3-{n}.nc") for n in ("solid", "broken"))
    D = np.interp([0, 200, 320, 420], solid.t, analysis.distance(solid, broken))
    assert_allclose(D, [0.002, 0.05, 0.25, 0.8], rtol=0.25)
    assert (folder / "figure3.png").exists()
    claims = (folder / "claims.md").read_text(encoding="utf-8")
    assert "by 8.0; with the sign corrected, by 16.0 | **no**" in claims
    assert "choose from" in cli("reproduce 9", fails=True).lower()


def test_a_figure_says_what_it_shows_and_leaves_out():
    game = Game.named("matching-pennies", 3, actions=["協力する", "a very long name for an action"])
    figure = plots.overview(ensemble(game, MMGA(), MMGA(), steps=2, runs=2), seat=1, action=1)
    with warnings.catch_warnings(action="error"):  # of a missing letter, or of a squeezed layout
        figure.savefig(io.BytesIO())
    ax = figure.axes[0]
    assert all(part in figure.get_suptitle() for part in ("pennies, memory 3", "MMGA", "2 runs"))
    assert "8 of\n64 states" in ax.get_legend().get_title().get_text()
    assert ax.get_ylabel().startswith("P(Y plays a very l…")
    assert ax.get_position().width * figure.get_figwidth() > 3.5


def test_rounding_noise_gets_no_colour(pennies):
    entrants = {f"{i} " + "long name " * 6: Fixed(0.5 + i * 1e-7) for i in range(10)}
    figure = compare(pennies, entrants, 1, 1, workers=1).figure()
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO())
    image = figure.axes[0].images[0]
    assert np.ptp(image.norm(image.get_array())) < 1e-6
    assert figure.axes[0].get_position().width * figure.get_figwidth() > 4.5


def test_the_plot_command_takes_any_result_and_a_choice(cli, run, monkeypatch):
    figures = []
    monkeypatch.setattr("mmenv.plots._style.save", lambda figure, *_: figures.append(figure))
    run.save("a.nc")
    cli("plot a.nc --kind strategies --player x --action a2 --states a1/b2 5")
    assert_allclose([line.get_ydata() for line in figures[0].axes[0].lines], run.x[:, [1, 5], 1].T)
    cli("plot", DATA / "comparison-v1.nc", "--out", "b.png")
    cli("plot", DATA / "sweep-v1.nc", "--out", "c.png", "--player", "Y")
    assert figures[1].axes[0].images
    assert figures[2].axes[0].get_ylabel() == "payoff of Y"
    assert "--states means nothing" in cli("plot a.nc --kind payoffs --states 0", fails=True)
    assert "choose from: b1, b2, b3" in cli("plot a.nc --player Y --action z", fails=True)


def test_a_median_is_the_middle_of_the_two_middle_runs():
    values = np.array([[1.26, 1.48, 2.35, 2.37], [1, 2, 3, np.inf], [np.nan, 1, 2, 6]]).T
    _style.curve(ax := pyplot.subplots()[1], np.arange(3), values)
    assert_allclose(ax.lines[0].get_ydata(), [1.915, 2.5, 2])
    measure = xarray.DataArray(values[..., None], dims=["seed", "record", "player"])
    bands = _bands(measure)[:, 0, :3]
    assert_allclose(bands[[0, 2]], np.nanquantile(values[:, [0, 2]], [0.1, 0.5, 0.9], 0).T)
    assert bands[1].tolist()[1:] == [2.5, np.inf]


def test_the_title_of_an_ensemble_says_what_is_drawn(cli, pennies, monkeypatch):
    titles = []
    monkeypatch.setattr("mmenv.plots._style.save", lambda f, *_: titles.append(f.get_suptitle()))
    ensemble(pennies, MMGA(), MMGA(), steps=10, runs=4, seed=0).save("a.nc")
    for kind in ("payoffs", "phase-portrait"):
        cli(f"plot a.nc --kind {kind}")
    notes = [title.splitlines()[-1] for title in titles]
    assert notes == ["the median and central 80% of 4 runs", "run 0 of 4 runs"]


@pytest.mark.slow
def test_a_sweep_of_two_games_has_one_legend(tmp_path):
    spec = {"games": ["chicken", "stag-hunt"], "agents": ["mmga", "mmrd"], "steps": 5, "seeds": 2}
    (legend,) = sweep_figure(sweep(spec, tmp_path, workers=1)).findobj(Legend)
    assert [text.get_text() for text in legend.get_texts()] == ["mmga vs mmga", "mmrd vs mmrd"]


def test_a_player_and_an_action_are_chosen_as_on_the_command_line():
    run = play(Game.named("public-goods", players=3), [MMGA()] * 3, steps=5, seed=0)
    second = run.game.actions[2][1]
    for chosen in ({"player": 2, "action": 1}, {"player": "Z", "action": second}):
        assert_allclose(
            plots.strategies(run, **chosen).lines[0].get_ydata(), run.strategies[2][:, 0, 1]
        )
        assert plots.overview(run, **chosen).axes[0].get_ylabel() == f"P(Z plays {second})"
    with pytest.raises(InputError, match="give one of the two"):
        plots.strategies(run, seat=1, player=2)
    with pytest.raises(InputError, match="player is no argument of this plot"):
        plots.exploitability(run, player=2)


@pytest.fixture
def firms():
    """Two ensembles of 40 steps, with different learning rates."""
    game = Game.pricing(prices=2)
    return [ensemble(game, MMGA(lr=lr), MMGA(lr=lr), steps=40, runs=2, seed=0) for lr in (0.1, 3)]


@pytest.mark.parametrize(
    "draw",
    [plots.exploitability, plots.payoffs, plots.gain, plots.mean_action, plots.action_frequencies],
)
def test_runs_on_one_axes_differ_in_colour_and_end_at_the_same_step(firms, draw):
    ax = pyplot.subplots()[1]
    for runs in firms:
        draw(runs, ax, in_steps=True)
    curves = [line for line in ax.lines if len(line.get_xdata()) > 2]
    assert [line.get_color() for line in curves] == list(_style.COLOURS[: len(curves)])
    assert_allclose([line.get_xdata()[-1] for line in curves], [40] * max(len(curves), 2))
    assert (ax.get_xlabel(), ax.get_xlim()) == ("steps", (0, pytest.approx(42)))
    named = ax.get_legend_handles_labels()[1]
    assert (
        named.count("Nash") == named.count("monopoly") == (draw in (plots.gain, plots.mean_action))
    )


def test_steps_are_the_axis_of_strategies_and_divergences_but_not_of_an_ode(run):
    for draw in (plots.strategies, plots.divergence):
        assert_allclose(draw(run, in_steps=True).lines[0].get_xdata(), [0, 100, 200, 300])
    with pytest.raises(InputError, match="an ODE has no steps"):
        plots.payoffs(mmenv.dynamics.integrate(run.game, 0.5, [0.2, 0.3, 0.5], 1, 2), in_steps=True)


def test_a_chosen_colour_is_kept_and_not_given_again(run):
    ax = plots.exploitability(run, c=_style.COLOURS[0])
    assert [line.get_color() for line in plots.exploitability(run, ax).lines] == [
        *_style.COLOURS[:2]
    ]


@pytest.mark.parametrize("draw", [plots.exploitability, plots.divergence])
def test_rounding_noise_does_not_stretch_a_log_axis(pennies, draw):
    runs = ensemble(pennies, AnchoredMMGA(), AnchoredMMGA(), steps=3000, runs=4, seed=0, samples=31)
    ax = draw(runs)
    ax.set_yscale("log")
    assert 1e-16 < ax.get_ylim()[0] < 1e-11
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() > ax.get_ylim()[0]


def test_a_flat_curve_leaves_the_axis_free_for_the_next(pennies):
    ax = plots.exploitability(play(pennies, Fixed(0.5), Fixed(0.5), 2))
    plots.exploitability(play(pennies, Fixed(1), Fixed(1), 2), ax)
    assert ax.get_ylim()[1] > 2


def test_a_huge_penalty_does_not_flatten_the_exploitability():
    run = play(Game([[1, 0], [0, 0], [-1e15, -1e15]], memory=0), Fixed([[0, 1, 0]]), Fixed(1), 2)
    ax = plots.exploitability(run)
    assert_allclose(ax.lines[0].get_ydata(), 1)
    assert ax.get_ylim()[1] < 2
