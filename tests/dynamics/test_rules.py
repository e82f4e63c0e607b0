"""The ODE of a user's rule: its orbits, Jacobians and spectra."""

from functools import partial

import numpy as np
import pytest
from helpers import assert_same_run, random_tables
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, NumericalError, analysis, plots
from mmenv.agents import MMGA, DeterministicTD, compiled
from mmenv.dynamics import integrate
from mmenv.experiments import ensemble, play


def replicator(logits, advantages, visits):
    return visits[:, None] * advantages + 7  # a shift changes no probability


def damped(logits, advantages, visits):
    return advantages - 0.3 * logits


@compiled
def compiled_damped(logits, advantages, visits):
    return damped(logits, advantages, visits)


def forgetting(logits, advantages, visits, rate):
    return -rate * logits


def test_the_papers_rule_as_a_function_gives_the_papers_results(rng):
    game = Game.from_payoffs(rng.normal(size=(3, 2, 3, 2)), (1, 0, 1), discount=0.9)
    tables = random_tables(game, rng)
    rule = [replicator, None, replicator]
    run, expected = (integrate(game, tables, 5, 3, rule=own) for own in (rule, None))
    for found, own in zip(run.log_strategies, expected.log_strategies, strict=True):
        assert_allclose(found, own, rtol=0, atol=1e-10)
    for coordinates in ("logit", "probability"):
        jacobian = partial(analysis.jacobian, game, tables, coordinates=coordinates)
        assert_allclose(jacobian(rule=rule), jacobian(), rtol=0, atol=1e-9)


def test_each_player_follows_its_own_rule(pennies):
    rules = [partial(forgetting, rate=rate) for rate in (0.5, 2)]
    run = integrate(pennies, 0.9, 0.2, 2, 5, rule=rules)
    for logs, start, rate in zip(run.log_strategies, (9, 0.25), (0.5, 2), strict=True):
        assert_allclose(logs[:, 0, 0] - logs[:, 0, 1], np.log(start) * np.exp(-rate * run.t))
    spectrum = analysis.lyapunov_spectrum(pennies, 0.9, 0.2, 2, rule=rules)
    assert_allclose(spectrum, [-0.5] * 4 + [-2] * 4, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [damped, compiled_damped])
def test_the_damped_rotation_of_matching_pennies(rule, pennies):
    game = pennies.replace(memory=0)
    # With u and v the differences of the logits, du/dt = 2 tanh(v / 2) - 0.3 u, and so on.
    assert_allclose(
        analysis.jacobian(game, 0.5, 0.5, rule=rule), [[-0.3, 1], [-1, -0.3]], atol=1e-10
    )
    run = integrate(game, 0.9, 0.2, 100, 3, rule=rule)
    assert_allclose(
        np.sort_complex(analysis.eigenvalues(run, rule=rule)[-1]), [-0.3 - 1j, -0.3 + 1j]
    )
    assert_allclose(analysis.lyapunov_spectrum(game, 0.5, 0.5, 10, rule=rule), -0.3, rtol=1e-6)


def test_a_learner_approaches_its_ode_to_first_order(lopsided, rng):
    x, y = random_tables(lopsided, rng)
    end = integrate(lopsided, x, y, 1, 2, rule=lambda z, A, visits: A - z).x[-1]
    learners = ([DeterministicTD(own, 1 / n, rule="sarsa") for own in (x, y)] for n in (500, 1000))
    errors = [abs(play(lopsided, each, 1 / each[0].lr).x[-1] - end).max() for each in learners]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("rule", [damped, compiled_damped])
def test_an_ensemble_has_the_single_orbits(rule, lopsided, rng):
    xs, ys = random_tables(lopsided, rng, 5)
    orbits = ensemble(lopsided, xs=xs, ys=ys, t_end=2, samples=5, rule=rule)
    assert_same_run(orbits[3], integrate(lopsided, xs[3], ys[3], 2, 5, rule=rule))


def test_an_impossible_action_stays_so(pennies):
    run = integrate(pennies, [1, 0.5, 0.2, 0.4], 0.3, 5, rule=damped)
    assert run.finished
    assert (run.x[:, 0, 1] == 0).all()


def test_the_run_names_its_rule_in_files_and_figures(pennies, tmp_path):
    integrate(pennies, 0.9, 0.2, 1, 5, rule=[damped, None]).save(tmp_path / "run.nc")
    run = mmenv.load(tmp_path / "run.nc")
    assert "the ODE of damped vs replicator" in plots.overview(run).get_suptitle().replace(
        "\n", " "
    )
    with pytest.raises(InputError, match="run followed the rule damped"):
        analysis.eigenvalues(run)


def test_a_checkpoint_goes_on_only_with_the_same_rule(pennies, tmp_path):
    def orbit(t_end, rate, **more):
        return integrate(pennies, 0.9, 0.2, t_end, 3, rule=lambda z, A, v: A - rate * z, **more)

    orbit(1, 0.5, checkpoint=tmp_path)
    assert_allclose(orbit(2, 0.5, checkpoint=tmp_path).x, orbit(2, 0.5).x, atol=1e-10)
    with pytest.raises(InputError, match="the rule's code"):
        orbit(4, 0.6, checkpoint=tmp_path)


@pytest.mark.parametrize("mark", [lambda rule: rule, compiled], ids=["plain", "compiled"])
def test_nan_stops_only_its_orbit(mark, pennies):
    @mark
    def cliff(logits, advantages, visits):
        return np.where(logits > -3, logits, np.nan)

    with pytest.warns(RuntimeWarning, match="the rule cliff returned NaN for action 1 in row 0"):
        orbits = ensemble(pennies, xs=[0.8, 0.5], ys=[0.5, 0.5], t_end=3, rule=cliff)
    assert orbits.stop_reason[1] == "finished"
    assert 0.5 < orbits.t_stop[0] < np.log(np.log(np.e**3 - 1) / np.log(4))
    with pytest.raises(NumericalError, match="cliff returned NaN"):
        analysis.jacobian(pennies, 0.99, 0.5, rule=cliff)


@pytest.mark.parametrize("mark", [lambda rule: rule, compiled], ids=["plain", "compiled"])
def test_a_wrong_shape_is_named(mark, pennies):
    rule = mark(lambda logits, advantages, visits: visits)
    with pytest.warns(RuntimeWarning, match=r"t = 0: the rule lambda returned shape \(4,\)"):
        integrate(pennies, 0.9, 0.2, 1, rule=rule)
    with pytest.raises(InputError, match=r"returned shape \(4,\)"):
        analysis.jacobian(pennies, 0.9, 0.2, rule=rule)


@pytest.mark.parametrize("rule", [MMGA(), MMGA, "omwu", lambda z, A: A, [damped] * 3])
def test_what_is_no_rule_is_refused(rule, pennies):
    with pytest.raises(InputError, match=r"^rule is"):
        integrate(pennies, 0.9, 0.2, 1, rule=rule)


def test_agents_take_no_rule(pennies):
    with pytest.raises(InputError, match="for the ODE"):
        ensemble(pennies, MMGA(), MMGA(), steps=1, runs=2, rule=damped)
