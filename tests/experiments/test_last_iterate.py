"""The parts of the study `last_iterate`, each against something that it does not share."""

import json
import math

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, analysis, evaluate
from mmenv.agents import (
    M2WU,
    OMWU,
    AnchoredMMGA,
    AnchoredMMRD,
    Extragradient,
    MagneticMirrorDescent,
    RegretMatching,
)
from mmenv.experiments import ensemble, play
from mmenv.experiments._tuning.space import Span
from mmenv.experiments.studies import last_iterate
from mmenv.experiments.studies._last_iterate import games, report, rewards, rules, stability
from mmenv.experiments.studies._last_iterate.search import search

PENNIES = games.NAMED["biased matching pennies, memory 1"]


@pytest.mark.parametrize("family", games.FAMILIES)
def test_biased_games_are_biased_and_tuning_has_others(family):
    game = games.drawn(family, "biased", 0)
    equilibrium = np.array(analysis.equilibrium(game))
    assert game.zero_sum
    assert game.payoff_range == pytest.approx(1)
    assert equilibrium.min() > 0.1
    assert np.abs(equilibrium - equilibrium.mean()).max() > 0.1
    others = games.drawn(family, "biased", 0, for_tuning=True), games.drawn(family, "biased", 1)
    assert game not in others


def test_the_visits_set_the_frequencies_of_a_weighted_rule():
    """Unweighted, every row of a 2×2 game circles at the standard deviation of the reward."""
    game = Game([[3, -1], [-2, 1]], memory=2)
    x, y = analysis.equilibrium(game)
    deviation = np.sqrt(x @ game.U**2 @ y - (x @ game.U @ y) ** 2)
    visits = evaluate(game, x, y).stationary
    for rule, shares in ((None, visits), (lambda z, advantages, _: advantages, np.ones(16))):
        found = np.linalg.eigvals(analysis.jacobian(game, x, y, rule=rule))
        assert_allclose(found.real, 0, atol=1e-6)
        assert_allclose(np.sort(found.imag)[16:], np.sort(deviation * shares), atol=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda lr, **options: OMWU(lr=lr, optimism=0, **options),
        lambda lr, **options: OMWU(lr=lr, optimism=1.5, **options),
        lambda lr, **options: Extragradient(lr=lr, **options),
        lambda lr, **options: MagneticMirrorDescent(None, lr, 0.05 / lr, 5, **options),
        lambda lr, **options: M2WU(None, lr, 0.05 / lr, 10, **options),
        lambda lr, **options: AnchoredMMGA(
            None, lr, pull=0.05 / lr, period=10, descent=9, **options
        ),
    ],
)
def test_the_predicted_growth_is_that_of_a_run_near_the_equilibrium(make, weighted, rng):
    """The equilibrium is uniform, as the first anchor is, so that the whole run stays near."""
    game = Game(np.array([[1, -1], [-1, 1]]) / 2, memory=1)
    lr = 0.6 if weighted else 0.15
    starts = [Logits(1e-7 * rng.normal(size=(4, 2))) for _ in range(2)]
    players = [make(lr, weighted=weighted) for _ in starts]
    run = ensemble(game, players, None, [starts[0]], [starts[1]], 1100, [0], 12)[0]
    distance = np.linalg.norm(np.hstack([run.x, run.y])[..., 0] - 0.5, axis=1)
    measured = math.log(distance[-1] / distance[1]) / 1000
    assert abs(measured) > 1e-4
    assert math.log(stability.growth(game, players[0])) == pytest.approx(measured, rel=1e-3)


def test_the_slowest_row_sets_the_growth_of_a_weighted_rule():
    agent = Extragradient(lr=2, weighted=True)
    run = play(PENNIES, agent, agent, 1200, 0, 13)
    distance = np.hypot(
        *(
            t[..., 0] - e[0]
            for t, e in zip((run.x, run.y), analysis.equilibrium(PENNIES), strict=True)
        )
    )
    assert stability.growth(PENNIES, agent) ** 200 == pytest.approx(
        distance[-1].max() / distance[-3].max(), rel=0.05
    )


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (OMWU(optimism=0), "unstable"),
        (Extragradient(lr=5), "unstable"),
        (OMWU(lr=0.01), "slow"),
        (OMWU(lr=1), "basin"),
        (RegretMatching(), ""),
    ],
    ids=str,
)
def test_the_causes_of_failure(agent, cause):
    assert stability.why_it_failed(PENNIES, agent, 1e-6 ** (1 / rules.STEPS)) == cause


@pytest.mark.parametrize(
    ("agent", "tolerance", "converges"),
    [
        (AnchoredMMGA(), 1e-6, True),
        (AnchoredMMGA(), 10, True),
        (AnchoredMMGA(noise=0.02), 0.012, False),  # it dips below, and does not stay
        (OMWU(optimism=0), 1e-6, False),
    ],
    ids=str,
)
def test_a_run_converges_when_it_stays_within_the_tolerance(agent, tolerance, converges):
    run = play(PENNIES, agent, agent, rules.STEPS, 3, 101)
    left = analysis.regrets(run).sum(axis=-1)
    settled = [100 * i for i in range(91) if left[i:].max() < tolerance]
    assert bool(settled) == converges
    assert (left.min() < tolerance) == (converges or agent.noise > 0)
    expected = left[-1], settled[0] if settled else math.nan
    assert_allclose(rules.outcome(PENNIES, agent, tolerance, 3), expected, atol=1e-12)


def test_a_run_that_breaks_off_has_not_converged():
    assert_allclose(rules.outcome(PENNIES, M2WU(lr=10, mutation=5), 1e-6, 0), [np.inf, np.nan])


def test_tuning_prefers_converging_then_speed_or_else_coming_near():
    ranked = (0, 100), (0, 9000), (0, math.nan), (1e-4, math.nan), (math.inf, math.nan)
    assert (np.diff([rules.loss(rules.Outcome(*each), 1e-6) for each in ranked]) > 0).all()


def test_the_search_returns_the_best_of_its_budget():
    tried = []

    def loss(settings, trial):
        tried.extend([settings] * (trial == 0))
        return abs(math.log(settings["ab"[trial]] / (0.02, 30)[trial]))

    best = search({"a": Span(1e-3, 1.0), "b": Span(1, 1000)}, loss, 2, 32)
    assert len(tried) == 32
    totals = [loss(settings, 0) + loss(settings, 1) for settings in tried[:32]]
    assert best == tried[np.argmin(totals)]
    assert min(totals) < min(totals[:16])


def test_a_curve_has_the_exploitability_at_its_rounds():
    records = rewards.scored_records(rewards.LONGER)
    curve = rewards.curve("biased matching pennies, memory 1", AnchoredMMRD(), 1000, 5)
    for steps, found in list(zip(2 * records, curve, strict=True))[::6]:
        run = play(PENNIES, AnchoredMMRD(), AnchoredMMRD(), steps, 5, 2)
        assert found == pytest.approx(analysis.regrets(run)[-1].sum())


@pytest.mark.parametrize(("wins", "is_unbeaten"), [(7, True), (9, False)])
def test_a_rival_must_win_more_games_than_luck_explains(wins, is_unbeaten):
    """Of 12 rivals, one wins n games and loses none: Holm's p-value is 12 × 2 / 2ⁿ."""
    coordinates = {"rule": list(rules.RULES), "family": [0], "kind": [0], "game": range(20)}
    converged = xarray.DataArray(False, coordinates, list(coordinates)).assign_coords(
        feedback="exact"
    )
    converged.loc[{"rule": "M2WU", "game": range(wins)}] = True
    claim = report._is_unbeaten(converged)
    assert claim.agrees == is_unbeaten
    assert f"M2WU, in {wins} (p = {24 / 2**wins:.1g})" in claim.measured


def test_a_bad_size_is_refused_before_any_work():
    with pytest.raises(InputError, match="rounds is 10"):
        last_iterate.run(rounds=10)


@pytest.mark.slow
def test_the_study_reports_what_its_agents_do(tmp_path):
    study = last_iterate.run(games=1, candidates=1, rounds=5000, seeds=2, points=3)
    study.save(tmp_path, "study")
    assert (tmp_path / "study.png").exists()
    by_rule, basins, by_learner = (
        xarray.load_dataset(tmp_path / f"study-{k}.nc") for k in study.data
    )

    cell = by_rule.sel(
        rule="weighted MagneticMirrorDescent", feedback="noisy", family="memory 2", kind="random"
    )
    lr, temperature, period = json.loads(cell.settings.item()).values()
    agent = MagneticMirrorDescent(
        None, 16 * lr, temperature / 16, period, weighted=True, noise=0.02
    )
    run = play(games.drawn("memory 2", "random", 0), agent, agent, 10_000, 0, 2)
    assert cell.exploitability.item() == pytest.approx(analysis.regrets(run)[-1].sum(), abs=1e-9)

    assert basins.steps.sel(rule="OMWU", x=0, y=0) == 0
    assert (basins.steps.notnull() <= (basins.exploitability < 1e-6)).all()
    game = games.drawn("states", "biased", 0).replace(errors=0)
    run = play(game, AnchoredMMRD(), AnchoredMMRD(), 5000, 0, 2)
    left = by_learner.exploitability.sel(family="states", kind="biased").item()
    assert left == pytest.approx(analysis.regrets(run)[-1].sum())
    played = by_learner.curve.sel(round=[5000, 50_000]).count(["named_game", "seed"])
    assert played.sel(learner=["AnchoredMMRD", "MMRD", "PPO"]).values.tolist() == [
        [6, 6],
        [6, 0],
        [3, 0],
    ]

    rows = (tmp_path / "study.md").read_text(encoding="utf-8").splitlines()
    assert rows[2].startswith("| gradient ascent | 0% (0–39) |")
    assert rows[2].endswith("| 5 / 0 / 0 |")
    assert study.claims == report.claims(by_rule, by_learner)
    assert_the_verdicts_follow_the_results(by_rule, by_learner)


def assert_the_verdicts_follow_the_results(by_rule, by_learner):
    """So short a study settles nothing. So its results are replaced by clear ones, each way."""

    def verdicts(converging, ours, rivals, power):
        steps = xarray.ones_like(by_rule.steps).where(by_rule.rule.isin(converging))
        level = xarray.where(by_learner.learner == "AnchoredMMRD", ours, rivals)
        curve = xarray.ones_like(by_learner.curve) * level * (by_learner["round"] / 5000) ** power
        left = xarray.full_like(by_learner.exploitability, ours)
        many_games = by_rule.assign(steps=steps).isel(game=[0] * 10)
        claims = report.claims(many_games, by_learner.assign(curve=curve, exploitability=left))
        return [bool(claim.agrees) for claim in claims]

    anchors = ["AnchoredMMGA", "MagneticMirrorDescent", "M2WU"]
    assert verdicts(anchors, 0.001, 0.5, -0.5) == [True] * 10
    assert verdicts(["OMWU", "weighted OMWU", "weighted M2WU"], 0.5, 0.001, 0.5) == [False] * 10
