"""The longer studies, cut short."""

import dataclasses
import itertools
import json

import numpy as np
import pandas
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
    figure3,
    figure4,
    figure_a1,
    long_orbit,
    many_orbits,
    noisy_prices,
    shaping,
    small_steps,
    theorems,
    three_players,
    turn_taking,
    unequal_memories,
    zero_sum_states,
)


def verdicts(study):
    assert all(isinstance(claim.agrees, bool | np.bool) for claim in study.claims)
    return [bool(claim.agrees) for claim in study.claims]


def assert_saves(study, tmp_path):
    study.save(tmp_path, "study")
    assert (tmp_path / "study.png").exists()
    for piece in study.data:
        assert xarray.load_dataset(tmp_path / f"study-{piece}.nc").format_version == 4


# Each is long enough to reach the verdicts of the full study, which the manual reports.
@pytest.mark.parametrize(
    ("module", "options", "expected"),
    [
        (figure2, {"t_end": 100}, [True]),
        (figure3, {}, [True]),
        (figure4, {"panels": {(2, 2): 2500}}, [True]),
        (figure_a1, {}, [True]),
        (small_steps, {}, [True] * 2),
        (anchored, {"games": 1}, [True] * 7),
        (unequal_memories, {"starts": 4}, [True] * 4),
        (shaping, {"starts": 3}, [True]),
        (long_orbit, {"t_end": 2000}, [True]),
        (three_players, {"starts": 4}, [False] * 3),
        (cooperation, {}, [True] * 2),
        (changing_games, {}, [True] * 2),
        (zero_sum_states, {"games": 1}, [True] * 6),
    ],
    ids=lambda value: getattr(value, "__name__", "").rpartition(".")[2],
)
@pytest.mark.slow
def test_a_short_study_reaches_the_verdicts_of_the_full_one(module, options, expected, tmp_path):
    study = module.run(**options)
    assert verdicts(study) == expected
    assert_saves(study, tmp_path)


def test_the_theorems_hold_but_for_the_printed_third_order():
    assert verdicts(theorems.run()) == [True, True, True, True, False]


@pytest.mark.slow
def test_the_claims_on_many_orbits(tmp_path):
    study = many_orbits.run(starts=4, t_end=4000)
    assert_saves(study, tmp_path)
    smallest, larger, on_parting = np.split(verdicts(study), [2, 6])
    assert smallest.tolist() == [True, True]
    assert on_parting.tolist() == [False, False, True]
    # The larger games need far more time, so their verdicts are held to the stored orbits.
    for panel, (cycles, stays_longer) in zip(("3-1", "2-2"), larger.reshape(2, 2), strict=True):
        orbits = study.data[panel]
        assert not orbits.stopped.any()
        assert cycles == (orbits.at_rest.sum() == 0)
        assert stays_longer == ((orbits.stay_ratio[~orbits.at_rest] > 2).mean() > 0.5)


@pytest.mark.slow
def test_in_short_self_play_only_the_ode_has_left_the_equilibrium_through_memory(tmp_path):
    study = deep_self_play.run(steps=2000, seeds=3)
    assert verdicts(study) == [name == deep_self_play.ODE for name in deep_self_play.LEARNERS]
    assert_saves(study, tmp_path)


@pytest.mark.parametrize(
    ("without_memory", "with_memory", "agrees"),
    [
        ([0.05, 0.06, 0.04], [1.0, 1.1, 0.9], True),
        ([0.5, 0.6, 0.4], [1.0, 1.11, 0.9], False),  # it leaves without memory too
        ([0.05, 0.06, 0.04], [0.1, 0.111, 0.09], False),  # it stays near with memory too
        ([0.05, 0.06, 0.04], [0.0, 2.0, 0.1], False),  # one seed decides nothing
    ],
)
def test_when_memory_counts_as_the_cause_in_self_play(without_memory, with_memory, agrees):
    late = np.array([without_memory, *[with_memory] * 3])
    assert deep_self_play._memory_is_the_cause("A learner", late).agrees == agrees


def test_a_study_writes_nothing_if_its_table_is_in_the_way(tmp_path):
    (tmp_path / "study.md").write_text("my notes", encoding="utf-8")
    with pytest.raises(FileExistsError, match="choose another name"):
        Study(None, {"runs": xarray.Dataset()}, [], "| a table |").save(tmp_path, "study")
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["my notes"]


@pytest.mark.slow
def test_firms_that_see_only_the_price_gain_what_was_published(tmp_path):
    """With 200 runs, 0.025 is nearly three standard errors."""
    study = noisy_prices.run(runs=200)
    gains = study.data["runs"].gain.mean("run")
    assert gains.values == pytest.approx([0.7625, 0.8960], abs=0.025)
    assert verdicts(study) == [True, True]
    assert_saves(study, tmp_path)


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
    expected = []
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

        # Two seeds settle little, so the five verdicts are held to the stored results.
        tuned = tuning.regret.mean("opponent").min("candidate")
        tests = comparison.differences()
        clear = tests[(tests.p < 0.05) & (tests.difference > 0)]
        wins = set(zip(clear.agent, clear.other, strict=True))
        leader, *others = tests.agent.unique()
        readers, deep = baselines.READERS, baselines.DEEP
        expected += [
            bool(tuned.max() < tuning.regret_of_standing_still.mean("opponent").min()),
            wins >= {(leader, other) for other in others},
            wins >= set(itertools.product(readers.values(), deep)),
            wins >= set(itertools.product(readers, deep)),
            wins >= {(reader, blind) for blind, reader in readers.items()},
        ]
    assert verdicts(study) == expected


def test_learners_earn_more_only_if_every_pair_does_so_clearly():
    tests = pandas.DataFrame(
        {"difference": [1, 1, -1], "p": [0.01, 0.2, 0.01]},
        pandas.MultiIndex.from_product([["a"], ["loses", "unclear", "wins"]]),
    )
    rivals = [["loses"], ["loses", "unclear"], ["loses", "wins"]]
    claims = [baselines._earn_more("", tests, [("a", each) for each in own]) for own in rivals]
    assert [claim.agrees for claim in claims] == [True, False, False]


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
    study = collusion.run(runs_in_a_cell=1)
    study.save(tmp_path, "study")
    data = xarray.load_dataset(tmp_path / "study-runs.nc")
    assert (
        abs(data.gain.mean() - 0.849) < 3 * 0.112 / 120**0.5
    )  # the published deviation of one run
    assert (data.one_deviation >= data.best_response).all()
    assert verdicts(study) == [True, True, True, False, True]


@pytest.mark.slow
def test_kleins_firms():
    study = turn_taking.run()
    assert verdicts(study) == [True] * 3
    data = study.data["runs"]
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
