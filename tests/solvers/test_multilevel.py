"""Large chains that hardly mix, against the small solvers and against a method of other ideas."""

from functools import partial

import mpmath
import numpy as np
import pytest
from helpers import pure_tables, random_tables, slow
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController, threadpool_info

from mmenv import Game, Logits, NumericalError, analysis, dynamics, evaluate
from mmenv._jit import BoundKernel, in_turn
from mmenv._solvers import choice
from mmenv._solvers.sparse import krylov
from mmenv._solvers.sparse.multilevel import solver, stationary
from mmenv.agents import LOLA, QLearning, TitForTat
from mmenv.experiments import play


def by_visits_between_cycles(game, x, y):
    """The stationary distribution of two pure players with errors.

    One root is taken on each cycle of play without errors. The visits between roots are summed over
    the number of errors, and mpmath solves the chain of the roots.
    """
    n, error = game.n_states, game.errors[0]
    states, meant = np.arange(n), 2 * x.argmax(axis=1) + y.argmax(axis=1)

    def moves(flip, chance):
        after = (meant ^ flip) * (n // 4) + states // 4
        return sparse.csr_array((np.full(n, chance), (after, states)), (n, n)), after

    right, after = moves(0, (1 - error) ** 2)
    wrong = sum(moves(f, c)[0] for f, c in enumerate([*[error * (1 - error)] * 2, error**2], 1))
    least, ahead = states, after
    for _ in range(20):
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    roots = np.unique(least[ahead])
    others = sparse.diags_array(1.0 * ~np.isin(states, roots))
    paths = splu((sparse.eye_array(n) - others @ right).tocsc(), "NATURAL", 0)
    visits = added = paths.solve(1.0 * (states[:, None] == roots))
    while (added > 1e-17 * visits).any():
        visits = visits + (added := paths.solve(others @ wrong @ added))
    with mpmath.workdps(400):
        flows = mpmath.matrix(((right + wrong) @ visits)[roots] * (1 - np.eye(len(roots))))
        for j in range(len(roots)):
            flows[j, j] = -sum(flows[:, j])
        flows[0, :] = mpmath.ones(1, len(roots))
        weights = np.array(list(mpmath.lu_solve(flows, np.eye(len(roots))[0].tolist())), float)
    return visits @ weights / (visits @ weights).sum()


@pytest.mark.parametrize("errors", [1e-4, 1e-8, 1e-16, 1e-30])
@pytest.mark.parametrize("memory", [6, pytest.param(8, marks=pytest.mark.slow)])
def test_deterministic_tables_with_rare_errors(dilemma, rng, memory, errors):
    game = dilemma.replace(memory=memory, errors=errors)
    x, y = pure_tables(game, rng)
    expected = by_visits_between_cycles(game, x, y)
    found = evaluate(game, x, y)
    assert_allclose(found.stationary, expected, rtol=1e-10)
    newest = expected.reshape(4, -1).sum(axis=1)
    assert_allclose(found.payoffs, game.payoffs.reshape(2, 4) @ newest, rtol=1e-10)


@pytest.mark.parametrize("errors", [1e-4, 1e-8, 1e-30, 1e-200])
@pytest.mark.parametrize("name", ["prisoners-dilemma", "matching-pennies"])
def test_unused_memory_changes_no_value(rng, name, errors):
    small = Game.named(name, 3, errors=errors)
    tables = pure_tables(small, rng)
    exact = evaluate(small, tables)
    large = evaluate(small.replace(memory=6), [table.repeat(64, axis=0) for table in tables])
    assert_allclose(large.payoffs, exact.payoffs, atol=1e-12)
    room = 1e-10 * np.abs(exact.future_payoffs).max()
    assert_allclose(large.future_payoffs, exact.future_payoffs.repeat(64, axis=1), 0, room)


def test_tit_for_tat_with_rare_errors_and_its_best_response(dilemma):
    game = dilemma.replace(memory=6, errors=1e-8)
    assert_allclose(evaluate(game, TitForTat(), TitForTat()).payoffs, 2.25, 1e-12)
    small = analysis.best_response(game.replace(memory=1), TitForTat()).payoff
    assert analysis.best_response(game, TitForTat()).payoff == pytest.approx(small, abs=1e-12)


def partly_mixed(game, rng):
    pairs = zip(pure_tables(game, rng), random_tables(game, rng), strict=True)
    return [np.where(rng.random((len(pure), 1)) < 0.8, pure, mixed) for pure, mixed in pairs]


def with_traps(game, rng):
    tables = random_tables(game, rng)
    for table in tables:
        table[[0, -1]] = np.eye(table.shape[1])[[0, -1]]
    return tables


def deep(game, rng):
    tables = partly_mixed(game, rng)
    return [Logits(np.where(t > 0, np.log(t + 1e-300), -200.0)) for t in tables]


def spread(game, rng):
    return [Logits(-60 * rng.random(table.shape)) for table in pure_tables(game, rng)]


def epsilon_greedy(game, rng):
    return [(1 - 1e-7) * table + 1e-7 / table.shape[1] for table in partly_mixed(game, rng)]


def oldest_round_again(game, rng):
    """Every state lies on a cycle, so there are very many."""
    oldest = np.unravel_index(np.arange(game.n_states) % game.n_joint, game.n_actions)
    return [
        np.eye(n)[own][: game.n_rows[i]]
        for i, (n, own) in enumerate(zip(game.n_actions, oldest, strict=True))
    ]


def use_levels(monkeypatch):
    def at_once(chain, fallback, hasty):
        return in_turn(BoundKernel(choice._fill_played, chain), fallback)

    monkeypatch.setattr(choice, "MOST_GTH_STATES", 0)
    monkeypatch.setattr(choice, "MOST_ADAPTIVE_STATES", 0)
    monkeypatch.setattr(choice, "gauss_seidel", at_once)


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        *[(pure_tables, {"errors": errors}) for errors in (0.1, 1e-3, 1e-30)],
        (pure_tables, {"discount": 0.9999, "initial": 3}),
        (oldest_round_again, {"errors": 1e-20}),
        *[(with_traps, {"errors": errors}) for errors in (0, 1e-20)],
        *[(partly_mixed, options) for options in ({}, {"initial": 1}, {"errors": 1e-30})],
        *[(tables, {}) for tables in (random_tables, deep, spread, epsilon_greedy)],
    ],
)
@pytest.mark.parametrize(("shape", "memory"), [((2, 2), 4), slow((4, 3), (2, 1)), ((5, 6, 4), 1)])
def test_levels_equal_state_reduction(rng, shape, memory, tables, options, monkeypatch):
    game = Game.from_payoffs(rng.random((len(shape), *shape)), memory, **options)
    strategies = tables(game, rng)
    direct = evaluate(game, strategies), dynamics.field(game, strategies)
    use_levels(monkeypatch)
    found = evaluate(game := game.replace(), strategies)
    assert_allclose(found.stationary, direct[0].stationary, rtol=1e-10, atol=1e-300)
    assert_allclose(found.payoffs, direct[0].payoffs, rtol=1e-11)
    assert found.depends_on_start == direct[0].depends_on_start
    pairs = [(found.future_payoffs, direct[0].future_payoffs)]
    for ours, theirs in [*pairs, *zip(dynamics.field(game, strategies), direct[1], strict=True)]:
        assert_allclose(ours, theirs, 0, 1e-10 * max(np.abs(theirs).max(), 1))


def two_cycles_that_tie(game):
    """CC and DD are each kept until both err at once. After one error, play goes back."""
    newest, before = np.divmod(np.arange(game.n_states) // (game.n_states // 16), 4)
    action = np.where(newest % 3 == 0, newest == 3, before == 3)
    return [np.eye(2)[1 * action]] * 2


def test_a_tie_between_long_lived_cycles_is_resolved_or_nan():
    small = Game([[0.1, 0.7], [0.3, 0.1]], [[1, 0], [0, 2]], 2, errors=1e-30)
    game = small.replace(memory=6)
    exact = evaluate(small, two_cycles_that_tie(small))
    with pytest.warns(RuntimeWarning, match="future_payoffs are NaN"):
        found = evaluate(game, two_cycles_that_tie(game))
    assert np.isnan(found.future_payoffs[0]).all()
    assert_allclose(found.payoffs, exact.payoffs, 1e-12)
    assert_allclose(found.future_payoffs[1], exact.future_payoffs[1].repeat(256), 1e-10)
    one_error = [np.eye(2)[np.arange(4096) // 1024 // 2]] * 2  # both repeat X's last action
    exact = evaluate(small.replace(memory=1), [table[::1024] for table in one_error]).future_payoffs
    found = evaluate(game, one_error).future_payoffs
    assert_allclose(found[0], exact[0].repeat(1024), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_two_halves_that_each_mix_well_and_hardly_meet(seed):
    """X keeps to its first two actions or its last two, and strays once in 1e25 rounds."""
    rng = np.random.default_rng(seed)
    game = Game(*rng.random((2, 4, 4)), 3)
    x, y = random_tables(game, rng)
    x[:2048, 2:] *= 1e-25
    x[2048:, :2] *= 1e-24
    x /= x.sum(axis=1, keepdims=True)
    states = np.arange(4096)
    P = sparse.csr_array(
        (
            (x[:, :, None] * y[:, None]).ravel(),
            (states.repeat(16), (256 * np.arange(16) + states[:, None] // 16).ravel()),
        )
    )
    halves = np.array([states < 2048, states >= 2048])
    within = halves / 2048
    for _ in range(1000):
        within = (within @ P) * halves
    leaving = within[0] @ x[:, 2:].sum(axis=1), within[1] @ x[:, :2].sum(axis=1)
    gains = within @ np.einsum("sa,ab,sb->s", x, game.U, y)
    found = evaluate(game, x, y)
    assert found.payoffs[0] == pytest.approx(np.average(gains, weights=leaving[::-1]), abs=1e-12)
    gap = found.future_payoffs[0, 0] - found.future_payoffs[0, -1]
    assert gap == pytest.approx((gains[0] - gains[1]) / sum(leaving), rel=1e-8)


def test_sweeps_that_do_not_converge_are_an_error(dilemma, monkeypatch):
    monkeypatch.setattr(stationary, "MOST_ITERATIONS", 1)
    with pytest.raises(NumericalError, match="4,096 states could not be evaluated"):
        evaluate(dilemma.replace(memory=6, errors=1e-8), TitForTat(), TitForTat())


@pytest.mark.parametrize("epsilon", [1, 0.3, 1e-3])
def test_three_epsilon_greedy_firms_equal_a_dense_solve(rng, epsilon):
    game = Game.pricing(3, 11)
    tables = [(1 - epsilon) * table + epsilon / 11 for table in pure_tables(game, rng)]
    P = np.einsum("sa,sb,sc->sabc", *tables).reshape(1331, 1331)
    expected = np.linalg.solve(np.eye(1331) - P.T + 1, np.ones(1331))
    assert_allclose(evaluate(game, tables).stationary, expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("game", [Game.pricing(memory=2), Game.pricing(4)], ids=str)
def test_large_markets_come_back_with_their_rounds_and_payoffs(game):
    firm = QLearning(0.15, epsilon=1, epsilon_decay=4e-6, discount=0.95, initial_value="uniform")
    run = play(game, [firm] * game.n_players, 10**9, 0, 2, until_stable=100_000)
    assert run.stop_reason == "stable"
    assert run.rounds > 10**6
    assert_allclose(run.payoffs[0], game.payoffs.reshape(game.n_players, -1).mean(axis=1))
    assert (run.payoffs[1] > 0).all()


def test_blas_has_one_thread_while_we_solve(dilemma, monkeypatch, request):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def counting(*arguments):
        seen.append(threads())
        return real(*arguments)

    seen, real = [], krylov._by_likeliest
    monkeypatch.setattr(krylov, "_by_likeliest", counting)
    monkeypatch.setattr(solver, "NUMBERS_FOR_A_MOVE", 10**12)
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        request.addfinalizer(partial(library.set_num_threads, library.num_threads))
        library.set_num_threads(2)
    play(dilemma.replace(memory=5, discount=0.9), LOLA(), TitForTat(), 1, 0, 2)
    evaluate(dilemma.replace(memory=6, errors=1e-4), TitForTat(), TitForTat())
    assert (seen, threads()) == ([{1}, {1}], {2})
