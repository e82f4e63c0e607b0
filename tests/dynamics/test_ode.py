import numpy as np
import oracles
import pytest
from helpers import matches, random_tables
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from mmenv import Game, InputError, Logits, analysis, dynamics, evaluate


@given(matches(most_states=16))
def test_theorem_3(match):
    for seat, velocity in enumerate(dynamics.field(*match)):
        assert_allclose(velocity, match[1 + seat] * oracles.gradient(*match, seat), atol=1e-11)
        assert_allclose(velocity.sum(axis=1), 0, atol=1e-13)


def test_gradient_where_play_chooses_between_closed_classes(dilemma, rng):
    # Y never changes its action once X has matched it, and X plays along: CC and DD absorb.
    x, y = (np.stack([p, 1 - p], axis=1) for p in np.array([[1, 0.3, 0.6, 0], [1, 0.8, 0.4, 0]]))
    assert evaluate(dilemma, x, y).depends_on_start
    for seat, velocity in enumerate(dynamics.field(dilemma, x, y)):
        expected = (x, y)[seat][1:3] * oracles.gradient(dilemma, x, y, seat)[1:3]
        assert np.abs(expected).min() > 0.01
        assert_allclose(velocity[1:3], expected, atol=1e-12)
        assert not velocity[[0, 3]].any()


def test_known_field_with_unequal_memories(pennies):
    match = pennies.replace(memory=(1, 0)), [0.8, 0.3, 0.6, 0.1], 0.7
    dx, dy = dynamics.field(*match)
    assert evaluate(*match).payoffs[0] == pytest.approx(0.05, abs=1e-14)
    assert_allclose(dx[:, 0], [0.063, 0.0354375, 0.0735, 0.0118125], atol=1e-14)
    assert_allclose(dy[:, 0], [-0.1575], atol=1e-14)


@pytest.mark.parametrize("method", ["DOP853", "RK4"])
def test_a_dominant_action_grows_logistically(method):
    game = Game([[1, 1], [0, 0]], np.zeros((2, 2)), memory=0)
    run = dynamics.integrate(game, 0.2, 0.5, 10, 11, method=method)
    assert_allclose(run.t, np.arange(11))
    assert_allclose(run.x[:, 0, 0], 1 / (1 + 4 * np.exp(-run.t)), atol=1e-10)
    assert_allclose(run.payoffs[:, 0], run.x[:, 0, 0], atol=1e-14)
    assert run.stop_reason == "finished"


def test_rk4_has_order_4(pennies):
    exact = dynamics.integrate(pennies, 0.7, 0.6, 8, 2, tolerance=1e-14).x
    runs = (dynamics.integrate(pennies, 0.7, 0.6, 8, 2, method="RK4", dt=dt) for dt in (0.1, 0.05))
    coarse, fine = (np.abs(run.x - exact).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


def test_solvers_agree_on_a_large_game_and_an_offset_changes_nothing(rng):
    U, V = rng.integers(-500, 500, (2, 5, 5))
    game = Game(U, V, memory=(1, 0))
    x, y = random_tables(game, rng)
    adaptive = dynamics.integrate(game, x, y, 0.02, 2)
    system = dynamics.System(game)
    solution = solve_ivp(system, (0, 0.02), system.pack(x, y), rtol=1e-11, atol=1e-11)
    assert np.abs(adaptive.y[-1] - y).max() > 0.1
    for other in (
        system.unpack(solution.y[:, -1])[1],
        dynamics.integrate(game, x, y, 0.02, 2, method="RK4", dt=2e-5).y[-1],
        dynamics.integrate(Game(U + 1e4, V - 1e4, (1, 0)), x, y, 0.02, 2).y[-1],
    ):
        assert_allclose(other, adaptive.y[-1], atol=1e-8)


def test_impossible_actions_stay_impossible(pennies):
    run = dynamics.integrate(pennies, [1, 0.4, 0.3, 0], 0.6, 5, 6)
    assert (run.log_x[:, 0, 1] == -np.inf).all()
    assert (run.x[:, 3] == [0, 1]).all()
    assert abs(run.x[-1, 1, 0] - 0.4) > 0.01


@pytest.mark.parametrize(
    "bad", [{"t_end": -1}, {"t_end": np.inf}, {"samples": 1}, {"method": "Euler"}, {"dt": 0}]
)
def test_bad_arguments(pennies, bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} is"):
        dynamics.integrate(pennies, 0.5, 0.5, **{"t_end": 1, **bad})


def test_memory_1_against_memory_0_reaches_the_equilibriums_frequencies(pennies, rng):
    game = pennies.replace(memory=(1, 0))
    for _ in range(5):
        run = dynamics.integrate(game, *random_tables(game, rng), 5000, 2)
        shares = evaluate(game, run.x[-1], run.y[-1]).stationary
        assert_allclose([shares @ run.x[-1, :, 0], run.y[-1, 0, 0]], 0.5, atol=1e-3)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_list_and_a_number_that_can_be_read_two_ways(pennies):
    def ends(*arguments, **keywords):
        run = dynamics.integrate(pennies, *arguments, **keywords)
        return run.t[-1], run.y[0, 0, 0]

    assert_allclose(ends([0.3, 0.7], 2, 11), (2, 0.7))
    with pytest.warns(UserWarning, match="1 as y and 11 as t_end.* by keyword"):
        assert_allclose(ends([0.3, 0.7], 1, 11), (11, 1))
    with pytest.warns(UserWarning, match="by keyword"):
        analysis.lyapunov_spectrum(pennies, [0.3, 0.7], 0.5, 2)
    assert_allclose(ends([0.3, 0.7], 1, t_end=11), (11, 1))
    # Only one reading fits each of these.
    assert_allclose(ends([0.3, 0.7], 1), (1, 0.7))
    assert_allclose(ends([0.3, 0.6], 1, 11), (1, 0.6))
    assert_allclose(ends([[0.3] * 4, [0.6] * 4], 0.5, 11), (0.5, 0.6))
    assert_allclose(ends([0.3] * 4, 0.5, 11), (11, 0.5))


def test_steps_into_a_sudden_turn_are_rejected(pennies):
    """Near the boundary steps grow long, and then play turns. Without memory, KL is conserved."""
    run = dynamics.integrate(
        pennies.replace(memory=0), Logits([0, -30]), 0.5, 600, 2, tolerance=1e-9
    )
    assert np.ptp(analysis.kl_divergence(run).sum(axis=1)) < 1e-7
