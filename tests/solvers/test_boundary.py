import numpy as np
import oracles
import pytest
from helpers import assert_same_run, cases, random_tables
from numpy.testing import assert_allclose

from mmenv import Game, Logits, NumericalError, analysis, dynamics
from mmenv.agents import MMGA, MMRD, Fixed
from mmenv.experiments import play


def assert_rates(found, expected, tolerance=1e-6):
    largest = max(1, *(np.abs(rates).max() for rates in expected))
    for mine, theirs in zip(found, expected, strict=True):
        assert_allclose(mine, theirs, rtol=0, atol=tolerance * largest)


@pytest.mark.parametrize("case", cases("exact.jsonl", "boundary"))
def test_reference_rates(case):
    game = Game(case["U"], case["V"], case["memory"])
    rates = dynamics.growth_rates(game, case["log_x"], case["log_y"])
    assert_rates(rates, (case["growth_x"], case["growth_y"]))


@pytest.mark.parametrize("depth", [12, 40, 200, 1200])
@pytest.mark.parametrize(
    ("name", "memory", "repeats"),
    [
        ("matching-pennies", 1, 60),
        ("prisoners-dilemma", (1, 0), 10),
        ("rock-paper-scissors", 1, 10),
        ("matching-pennies", (1, 2), 3),
    ],
)
@pytest.mark.slow
def test_random_rates_against_mpmath(name, memory, repeats, depth, rng):
    game = Game.named(name, memory)
    for _ in range(repeats):
        logs = [-depth * rng.random(table.shape) for table in random_tables(game, rng)]
        expected = oracles.precise_rates(game, *logs, digits=60 + 3 * depth)
        if np.isfinite(expected[0]).all() and np.isfinite(expected[1]).all():
            assert_rates(dynamics.growth_rates(game, *logs), expected, 1e-8)


def near(actions, depths):
    """Logits of a pure strategy whose other action has these depths."""
    return np.where(np.eye(2)[actions], 0, -np.array(depths, float)[:, None])


@pytest.mark.parametrize("depth", [20, 60, 900])
@pytest.mark.parametrize("y_actions", [[1, 0, 1, 0], [0, 1, 0, 1]], ids=["cycles", "rests"])
def test_long_lived_cycles_whose_payoffs_tie(pennies, rng, depth, y_actions):
    # X repeats itself. If Y alternates, both cycles pay 0; if it repeats, HH and TT pay alike.
    logs = near([0, 0, 1, 1], depth + rng.random(4)), near(y_actions, depth + rng.random(4))
    if y_actions[0] == 0:
        logs[1][1:3] = np.log([[0.3, 0.7], [0.6, 0.4]])
    expected = oracles.precise_rates(pennies, *logs, digits=60 + 3 * depth)
    assert np.abs(expected).max() < 10
    assert_rates(dynamics.growth_rates(pennies, *logs), expected, 1e-8)


def test_probabilities_that_underflow_decide_the_answer(dilemma):
    # CC and DD both hold play, and which is left less often decides where it is.
    results = []
    for depths in ([800, 0, 0, 900], [900, 0, 0, 800]):
        logs = near([0, 0, 1, 1], depths), near([0, 1, 0, 1], depths)
        results.append(play(dilemma, Fixed(Logits(logs[0])), Fixed(Logits(logs[1])), 0).payoffs[0])
        logs = [np.where(table < -1, table / 2 - 350, table) for table in logs]
        expected = oracles.precise_rates(dilemma, *logs, digits=1500)
        finite = np.isfinite(expected)
        found = np.array(dynamics.growth_rates(dilemma, *logs))
        assert_allclose(found[finite], np.array(expected)[finite], rtol=1e-9, atol=1e-12)
    assert_allclose(results, [[1, 1], [3, 3]])


def test_a_dominated_action_falls_past_the_floats_and_another_returns():
    game = Game([[1, 1], [0, 0]], [[1, 0], [1, 0]], memory=0)
    start = Logits([-2000, 0])
    ode = dynamics.integrate(game, 0.5, start, 3000, 4)
    assert_allclose(ode.log_x[-1, 0], [0, -3000], atol=1e-7)
    assert_allclose(ode.log_y[:, 0, 0], [-2000, -1000, np.log(0.5), 0], atol=1e-7)
    run = play(game, MMGA(Logits([0, -50]), 0.5), MMGA(start, 0.5), 3000, samples=2)
    assert run.log_x[-1, 0, 1] == pytest.approx(-50 + 3000 * np.log(0.5), abs=1e-9)
    assert run.log_y[-1, 0, 0] == pytest.approx(-2000 + 3000 * np.log(1.5), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matching-pennies", "rock-paper-scissors"])
def test_long_orbits_stay_exact(name, rng):
    game = Game.named(name)
    x, y = random_tables(game, rng)
    for run in (
        dynamics.integrate(game, x, y, 30_000, 4),
        play(game, MMGA(x, 0.01), MMGA(y, 0.01), 2_000_000, samples=4),
    ):
        logs = run.log_x[1], run.log_y[1]
        assert run.finished
        assert np.isfinite([run.log_x, run.log_y]).all()
        assert -np.min(logs) > 50
        expected = oracles.precise_rates(game, *logs, digits=60 - int(np.min(logs)))
        assert_rates(dynamics.growth_rates(game, *logs), expected, 1e-8)


@pytest.mark.parametrize("learner", [MMGA, MMRD])
def test_both_paths_agree_at_the_boundary(dilemma, learner):
    x, y = Logits(near([0, 0, 1, 1], [15, 1, 900, 17])), Logits(near([0, 1, 0, 1], [16, 2, 1, 800]))
    match = dilemma, learner(x), learner(y), 200, 0
    assert_same_run(play(*match), play(*match, compiled=False))


@pytest.mark.parametrize("name", ["matching-pennies", "rock-paper-scissors"])
def test_without_memory_the_divergence_is_conserved(name, rng):
    game = Game.named(name, memory=0)
    run = dynamics.integrate(game, *random_tables(game, rng), 1000)
    assert np.ptp(run.x[:, 0, 0]) > 0.1
    assert np.ptp(analysis.kl_divergence(run).sum(axis=1)) < 1e-7


def closing_exits(depth_x, depth_y):
    """Each player closes the exit from its favourite outcome, and both do so at the same speed."""
    x, y = near([0, 0, 1, 1], [depth_x, 0, 0, np.inf]), near([0, 1, 0, 1], [np.inf, 0, 0, depth_y])
    return dynamics.integrate(Game.named("battle-of-the-sexes"), Logits(x), Logits(y), 10, 2)


def test_an_orbit_that_plunges_is_followed():
    run, left = closing_exits(15, 16), np.exp(-15) - np.exp(-16)
    assert run.finished
    assert run.x[-1, 0, 1] == pytest.approx(left, rel=1e-4)
    assert run.log_y[-1, 3, 0] == pytest.approx(-10 / left, rel=1e-4)


@pytest.mark.parametrize(("depth", "reason"), [(40, "no digits left"), (900, "outgrow any step")])
def test_an_orbit_that_cannot_be_followed_says_why(depth, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        run = closing_exits(depth, depth + 1)
    assert reason in run.stop_reason
    assert run.t[-1] < 0.01
    assert np.isfinite(run.payoffs).all()
    assert not np.isnan([run.log_x, run.log_y]).any()


def test_a_huge_gradient_lifts_a_deep_entry_as_printed(dilemma):
    logs = near([0, 0, 1, 1], [300, 0, 0, 300]), near([0, 1, 0, 1], [300, 0, 0, 300])
    run = play(dilemma, MMGA(Logits(logs[0]), 1), Fixed(Logits(logs[1])), 1)
    lifted = np.exp(-300) * oracles.precise_rates(dilemma, *logs, digits=900)[0][3, 0]
    assert lifted > 0.01
    assert run.x[1, 3, 0] == pytest.approx(lifted, rel=1e-9)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_gradient_too_large_for_a_step_stops_the_run(dilemma, compiled):
    x, y = (Logits(near(a, [900, 0, 0, 900])) for a in ([0, 0, 1, 1], [0, 1, 0, 1]))
    with pytest.warns(RuntimeWarning, match="too large"):
        run = play(dilemma, MMGA(x), MMGA(y), 10, compiled=compiled)
    assert (run.t.tolist(), run.log_x[0, 0, 1]) == ([0], pytest.approx(-900))


def test_a_tie_beyond_any_precision_is_an_error(pennies):
    logs = near([0, 0, 1, 1], [1e7, 1e7 + 1, 1e7, 1e7]), near([1, 0, 1, 0], [1e7] * 4)
    with pytest.raises(NumericalError, match="tie"):
        dynamics.growth_rates(pennies, *logs)
