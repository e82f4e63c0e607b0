"""The longer studies, cut short."""

import dataclasses
import json

import pytest
import xarray
from scipy.optimize import brentq

from mmenv.agents import MMGA, Random
from mmenv.experiments import Comparison, Objective
from mmenv.experiments._specs import agent_from
from mmenv.experiments.studies import (
    Study,
    _tuning,
    anchored,
    baselines,
    changing_games,
    collusion,
    cooperation,
    deep_self_play,
    ecology,
    figure2,
    figure4,
    figure_a1,
    long_orbit,
    many_orbits,
    noisy_prices,
    shaping,
    small_steps,
    three_players,
    turn_taking,
    unequal_memories,
    zero_sum_states,
)


@pytest.mark.parametrize(
    ("module", "options", "verdict"),
    [
        (figure2, {"t_end": 100}, True),
        (figure4, {"panels": {(2, 2): 2500}}, True),
        (figure_a1, {"t_end": 200}, False),  # too short for the orbit to have grown
        (small_steps, {}, True),
        (anchored, {"games": 1}, True),
        (unequal_memories, {"starts": 4}, True),
        (shaping, {"starts": 3}, True),
        (long_orbit, {"t_end": 2000}, True),
        (many_orbits, {"starts": 2, "t_end": 500, "pairs": 2}, True),
        (three_players, {"starts": 2, "t_end": 20}, False),
        (cooperation, {"mutants": 100}, False),
        (deep_self_play, {"steps": 2000, "seeds": 3}, True),
        (changing_games, {}, True),
        (zero_sum_states, {"games": 1, "t_end": 500}, True),
    ],
)
@pytest.mark.slow
def test_a_study_runs_and_saves(module, options, verdict, tmp_path):
    assert_saved_with_verdict(module.run(**options), verdict, tmp_path)


def test_a_study_writes_nothing_if_its_table_is_in_the_way(tmp_path):
    (tmp_path / "study.md").write_text("my notes", encoding="utf-8")
    with pytest.raises(FileExistsError, match="choose another name"):
        Study(None, {"runs": xarray.Dataset()}, [], "| a table |").save(tmp_path, "study")
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["my notes"]


def assert_saved_with_verdict(study, verdict, tmp_path):
    study.save(tmp_path, "study")
    assert study.claims[0].agrees == verdict
    assert (tmp_path / "study.png").exists()
    for piece in study.data:
        assert xarray.load_dataset(tmp_path / f"study-{piece}.nc").format_version == 4


@pytest.mark.slow
def test_firms_that_see_only_the_price_gain_what_was_published(tmp_path):
    """With 200 runs, 0.025 is nearly three standard errors."""
    study = noisy_prices.run(runs=200)
    gains = study.data["runs"].gain.mean("run")
    assert gains.values == pytest.approx([0.7625, 0.8960], abs=0.025)
    assert_saved_with_verdict(study, True, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "runs_long_study"), [("", False), ("--full", True), ("changing_games", True)]
)
def test_a_long_study_runs_only_on_request(cli, monkeypatch, arguments, runs_long_study):
    monkeypatch.setattr("mmenv.experiments._cli.reproduce.NAMES", ("theorems", "changing_games"))
    monkeypatch.setattr("mmenv.experiments._cli.reproduce.LONG", ("changing_games",))
    assert ("Finished changing_games" in cli(f"reproduce {arguments}")) == runs_long_study


@pytest.mark.slow
def test_the_baselines_play_with_what_tuning_chose_on_other_seeds(tmp_path):
    study = baselines.run(steps=2000, seeds=2, candidates=3, tuning_seeds=1)
    study.save(tmp_path, "study")
    for game in baselines.GAMES:
        comparison = Comparison.load(tmp_path / f"study-{game}.nc")
        tuning = xarray.load_dataset(tmp_path / f"study-{game}-tuning.nc")
        assert comparison.imbalance is None
        assert comparison.dataset.seed.max() < _tuning.FIRST_SEED
        assert dict(tuning.regret.sizes) == {"learner": 10, "candidate": 3, "opponent": 4}
        for learner, settings in comparison.dataset.settings.to_series().items():
            own = tuning.sel(learner=learner)
            spec = own.spec.values[own.regret.values.mean(axis=1).argmin()]
            assert json.loads(settings) == agent_from(str(spec))._arguments()


@pytest.mark.parametrize("learner", _tuning.SPACES)
def test_each_learner_gets_as_many_different_candidates(learner):
    specs = _tuning.specs(learner, baselines.FULL["candidates"])
    assert len({repr(agent_from(spec)) for spec in specs}) == 24


def test_tuning_does_not_reward_standing_still(dilemma):
    agents = MMGA(lr=0.03), MMGA(lr=1e-6), Random()
    learning, *still = (Objective(dilemma, a, steps=5000, seeds=range(4), seat=0)() for a in agents)
    assert 0 <= learning < min(still) / 2


@pytest.mark.slow
def test_the_collusion_study(monkeypatch, tmp_path):
    monkeypatch.setattr(collusion, "ALPHAS", (0.25,))
    monkeypatch.setattr(collusion, "BETAS", (2e-5,))
    study = collusion.run(runs=16, triopolies=2, runs_in_a_cell=1)
    study.save(tmp_path, "study")
    data = xarray.load_dataset(tmp_path / "study-runs.nc")
    assert abs(data.gain.mean() - 0.849) < 3 * 0.112 / 4  # the published deviation of one run
    assert (data.one_deviation >= data.best_response).all()
    assert study.claims[-1].agrees


@pytest.mark.slow
def test_kleins_firms():
    data = turn_taking.run().data["runs"]
    assert data.sizes["run"] == 1000
    assert data.profit.mean() == pytest.approx(0.109, abs=0.002)
    assert data.equilibrium.mean() == pytest.approx(0.67, abs=0.05)


@pytest.mark.slow
def test_cooperation_in_the_ecological_public_good_begins_where_defecting_stops_paying():
    def temptation(discount):
        cooperating = 1 / (1 - discount)
        degraded = (-5 + 0.01 * discount * cooperating) / (1 - 0.99 * discount)
        return 0.9 * (3 + discount * cooperating) + 0.1 * (-5 + discount * degraded) - cooperating

    for discount in (0.5, 0.9):
        assert ecology.temptation(discount) == pytest.approx(temptation(discount))
    claims = ecology.run(starts=20).claims
    assert f"from {brentq(temptation, 0.1, 0.99):.4f} on" in claims[0].measured
    assert all(claim.agrees for claim in claims)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_orbit_that_stopped_early_is_not_at_rest(monkeypatch):
    def ensemble(*arguments, **options):
        orbits = real(*arguments, **options)
        if "runs" not in options:
            return orbits
        log_x, reasons = orbits.log_x.copy(), orbits.stop_reason.astype(object)
        log_x[0, 10:], reasons[0] = log_x[0, 10], "the step size fell too far"
        return dataclasses.replace(orbits, log_x=log_x, stop_reason=reasons.astype(str))

    real = many_orbits.ensemble
    monkeypatch.setattr(many_orbits, "ensemble", ensemble)
    study = many_orbits.run(starts=2, t_end=50, pairs=2)
    assert not study.data["2-1"].at_rest.any()
    legend = [text.get_text() for text in study.figure.axes[0].get_legend().get_texts()]
    assert legend == ["moving at the end", "not followed to the end"]
