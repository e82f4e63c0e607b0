import numpy as np
import oracles
import pytest
from helpers import cases, matches, random_tables
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mmenv import Game, InputError, dynamics, evaluate
from mmenv.agents import MMGA, MMRD, Fixed
from mmenv.experiments import play


def norm(table):
    return table / table.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("case", cases("authors_runs.jsonl"))
@pytest.mark.parametrize("gamma", [None, 1e-6])
def test_the_authors_runs(case, gamma):
    agents = (MMGA(case[start], case["lr"], gamma=gamma) for start in ("x0", "y0"))
    run = play(Game(case["U"], memory=case["memory"]), *agents, case["steps"], samples=2)
    assert_allclose(run.x[-1], case["x"], rtol=0, atol=1e-5)
    assert_allclose(run.y[-1], case["y"], rtol=0, atol=1e-5)


def test_a_step_with_a_coarse_gamma_is_algorithm_2(lopsided, rng):
    game = lopsided.replace(memory=(0, 1))
    tables = random_tables(game, rng)
    run = play(game, *(MMGA(table, 0.1, gamma=0.3) for table in tables), 1)
    for seat, table in enumerate(tables):
        slopes = np.zeros(table.shape)
        for entry in np.ndindex(table.shape):
            moved = [t.copy() for t in tables]
            moved[seat][entry] += 0.3
            change = oracles.payoffs(game, *map(norm, moved)) - oracles.payoffs(game, *tables)
            slopes[entry] = change[seat] / 0.3
        assert_allclose((run.x, run.y)[seat][1], norm(table * (1 + 0.1 * slopes)), atol=1e-13)


@pytest.mark.parametrize("seat", [0, 1])
def test_a_step_of_mmrd_is_algorithm_1(lopsided, rng, seat):
    tables = random_tables(lopsided, rng)
    agent = MMRD(tables[seat], lr=0.01)
    agent.reset(lopsided, seat)
    agent.watch(tables[1 - seat])
    reward = (lopsided.U, lopsided.V)[seat][1, 1]
    agent.learn(2, 1, reward, 4, {"state": 4, "opponent_action": 1})
    expected = tables[seat].copy()
    expected[2, 1] += 0.01 * evaluate(lopsided, *tables).future_payoffs[seat, 4]
    assert_allclose(agent.strategy, norm(expected), atol=1e-15)


@given(matches(), st.sampled_from([MMRD, MMGA]), st.sampled_from([0.01, 1.0, 30.0]))
def test_rows_stay_on_the_simplex(match, learner, lr):
    game, x, y = match
    run = play(game, learner(x, lr), learner(y, lr), 40, seed=0)
    for table, logs in ((run.x, run.log_x), (run.y, run.log_y)):
        assert np.isfinite(logs).all()
        assert_allclose(table.sum(axis=-1), 1, atol=1e-14)


def test_the_guard_halves_and_counts():
    game = Game([[1, 1], [0, 0]], memory=0)
    run = play(game, MMGA(0.5, lr=4), Fixed(0.5), 1)  # the factors are 3 and -1
    assert_allclose(run.x[1, 0], [3 / 3.5, 0.5 / 3.5])
    assert run.guarded.tolist() == [1, 0]
    agent = MMRD(0.5, lr=4)
    agent.reset(game, 0)
    agent.watch(0.5)
    agent.learn(0, 1, 0.0, 0, {"state": 0, "opponent_action": 0})
    assert_allclose(agent.strategy, [[2 / 3, 1 / 3]])


@pytest.mark.parametrize(("learner", "seeds", "order"), [(MMRD, 32, 0.5), (MMGA, 1, 1.0)])
def test_the_error_against_the_ode_has_its_order(pennies, learner, seeds, order):
    exact, rates, errors = (
        dynamics.integrate(pennies, 0.7, 0.7, 10, 2).x[-1],
        [1e-2, 1e-3, 1e-4],
        [],
    )
    for lr in rates:
        agent = learner(0.7, lr)
        ends = [play(pennies, agent, agent, round(10 / lr), s, 2).x[-1] for s in range(seeds)]
        errors.append(np.sqrt(np.mean((ends - exact) ** 2)))
    assert np.polyfit(np.log(rates), np.log(errors), 1)[0] == pytest.approx(order, abs=0.07)


@pytest.mark.parametrize("learner", [MMRD, MMGA])
def test_either_seat_learns_to_cooperate_with_tit_for_tat(dilemma, learner):
    as_x = play(dilemma, learner(0.5), Fixed([1, 1, 0, 0]), 50_000, seed=0)
    as_y = play(dilemma, Fixed([1, 0, 1, 0]), learner(0.5), 50_000, seed=0)
    assert min(as_x.payoffs[-1, 0], as_y.payoffs[-1, 1]) > 2.9


@pytest.mark.parametrize("learner", [MMRD, MMGA])
@pytest.mark.parametrize("lr", [0, -1, np.nan, np.inf, "fast"])
def test_bad_learning_rates(learner, lr):
    with pytest.raises(InputError, match=r"lr is .*positive"):
        learner(lr=lr)


def test_nothing_out_of_range_reaches_a_kernel(pennies):
    agent, other = MMRD(), MMGA()
    good = [0, 0, 1.0, 0, {"state": 0, "opponent_action": 0}]
    with pytest.raises(InputError, match="call reset"):
        agent.learn(*good)
    agent.reset(pennies, 0)
    with pytest.raises(InputError, match="call watch"):
        agent.learn(*good)
    other.reset(pennies.replace(memory=0), 1)
    with pytest.raises(InputError, match="reset it with seat 1"):
        agent.watch(other)
    agent.watch(0.5)
    before = agent.strategy
    infos = [{}, {"state": 4, "opponent_action": 0}, {"state": 0, "opponent_action": -1}]
    for place, bad in [(0, 4), (0, -1), (1, 2), (2, np.nan), (3, 99), *((4, i) for i in infos)]:
        with pytest.raises(InputError):
            agent.learn(*good[:place], bad, *good[place + 1 :])
    assert np.array_equal(agent.strategy, before)


def test_a_failed_reset_leaves_no_small_table_in_a_large_game(pennies):
    agent = MMRD([0.5] * 4, information="td")
    agent.reset(pennies, 0)
    with pytest.raises(InputError, match="has shape"):
        agent.reset(pennies.replace(memory=8, opening=True), 0)
    with pytest.raises(InputError, match="call reset"):
        agent.learn(60_000, 0, 1.0, 0, {"state": 0, "opponent_action": 0})
