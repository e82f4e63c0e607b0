"""Large games with sparse transitions, in the shapes that make sweeps stall."""

from pathlib import Path

import numpy as np
import oracles
import pytest
from helpers import in_new_process, partly_pure, random_tables
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, kron
from scipy.special import softmax
from sparse_games import SHAPES, solver_of, sparse_game

from mmenv import Game, analysis, dynamics, evaluate
from mmenv._solvers import choice
from mmenv._solvers.core.chain import ELIMINATION, REFINEMENT
from mmenv._solvers.queries import formulas
from mmenv._solvers.sparse import multigrid, ordering, refinement, sparse_chain
from mmenv._solvers.sparse.elimination import Elimination
from mmenv.agents import LOLA, Fixed
from mmenv.experiments import play


def walk(n, absorbing=False, **options):
    """X pushes a stock down or up, and it stays where it is if Y resists."""
    e, a, b = np.indices((n, 2, 2)).reshape(3, -1)
    after = np.clip(e + (2 * a - 1) * b, 0, n - 1)
    after = np.where(absorbing & (e % (n - 1) == 0), e, after)
    payoffs = np.broadcast_to((np.arange(n) / n)[:, None, None], (2, n, 2, 2))
    return Game.stochastic(
        payoffs, csr_array((np.ones(4 * n), (np.arange(4 * n), after))), **options
    )


@pytest.mark.parametrize("up", [0.5, 0.501, 0.9])
def test_a_long_walk_has_its_geometric_distribution(up):
    result = evaluate(walk(5000), [1 - up, up], [0.5, 0.5])
    expected = ((1 - up) / up) ** np.arange(5000.0)[::-1]
    assert_allclose(result.stationary, expected / expected.sum(), 1e-9, 1e-280)


def test_a_gamblers_ruin():
    """From e the top is reached with chance e / (n - 1), and each visit to e can change that."""
    n, start = 3001, 1000
    game = walk(n, absorbing=True, initial=start)
    assert evaluate(game, [0.5, 0.5], [0.5, 0.5]).payoffs == pytest.approx(start / n, abs=1e-12)
    e = np.arange(n)
    moves = 2 * np.minimum(e, start) * (n - 1 - np.maximum(e, start)) / (n - 1)
    assert_allclose(dynamics.field(game, [0.5, 0.5], [0.5, 0.5])[0][:, 1], moves / n / 2, 0, 1e-9)


@pytest.mark.parametrize("options", [{}, {"discount": 0.999}, {"absorbing": True}])
def test_a_walk_agrees_with_the_dense_solvers(rng, monkeypatch, options):
    game = walk(300, **options)
    tables = [0.5 + 0.05 * rng.normal(size=300), rng.uniform(0.2, 0.8, 300)]

    def results():
        result = evaluate(game.replace(), tables)
        return result.stationary, result.future_payoffs, *dynamics.field(game.replace(), tables)

    expected = results()
    monkeypatch.setattr(choice, "MOST_ADAPTIVE_STATES", 0)
    monkeypatch.setattr(choice, "_multilevel", None)
    for mine, theirs in zip(results(), expected, strict=True):
        assert_allclose(
            mine, theirs, 0, 1e-9 * np.abs(theirs).max() + 1e-13
        )  # Y may be indifferent


def test_two_wells_that_no_float_joins_go_to_the_multilevel_solver():
    up = np.where(np.arange(1200) < 600, 0.01, 0.99)
    up[0] = 0.02  # so the lower well is left twice as readily
    found = analysis.payoff_matrix(walk(1200), [1 - up], [[0.5, 0.5]])[0, 0]
    logs = np.append(0, np.log(up[:-1] / (1 - up[1:])).cumsum())
    assert_allclose(found, softmax(logs) @ np.arange(1200) / 1200, 0, 1e-9)


@pytest.fixture
def only(monkeypatch):
    """A function that leaves every chain to one method of `sparse_chain`."""

    def choose(number, eliminate=Elimination):
        def methods_for(orderings, moves):
            if number == ELIMINATION:
                return [(number, lambda chain: eliminate(orderings.at_any_cost, chain))]
            return [(number, refinement.Refinement)]

        monkeypatch.setattr(choice, "MOST_ADAPTIVE_STATES", 0)
        monkeypatch.setattr(choice, "MOST_GTH_STATES", 0)
        monkeypatch.setattr(choice, "MANY_ENVIRONMENT_STATES", 0)
        monkeypatch.setattr(choice, "gauss_seidel", lambda chain, fallback: fallback)
        monkeypatch.setattr(ordering.Orderings, "are_quick", True)
        monkeypatch.setattr(choice, "_multilevel", None)
        monkeypatch.setattr(multigrid, "MOST_FACTORED", 10)
        monkeypatch.setattr(sparse_chain, "methods_for", methods_for)

    return choose


@pytest.mark.slow
@pytest.mark.parametrize("method", [ELIMINATION, REFINEMENT])
@pytest.mark.parametrize("discount", [1, 0.999])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_method_agrees_with_dense_gth(rng, only, shape, discount, method):
    game = sparse_game(shape, 216, discount=discount)
    tables = partly_pure(game, rng) if shape == "absorbing" else random_tables(game, rng)

    def results():
        fresh = game.replace()
        result = evaluate(fresh, tables)
        best = analysis.best_response(fresh, tables[1]).payoff if discount < 1 else 0
        return result.stationary, result.future_payoffs, best, *dynamics.field(fresh, tables)

    expected = results()
    only(method)
    for mine, theirs in zip(results(), expected, strict=True):
        assert_allclose(mine, theirs, 0, 1e-9 * np.abs(theirs).max())


def test_a_grid_has_the_product_of_its_two_walks(monkeypatch):
    monkeypatch.setattr(choice, "_multilevel", None)
    side = 200
    ups = 0.5, 0.51
    found = evaluate(sparse_game("grid", side**2), *([1 - up, up] for up in ups)).stationary
    x, y = (softmax(np.arange(side) * np.log(up / (1 - up))) for up in ups)
    assert_allclose(found, np.outer(x, y).ravel(), 1e-9)


def test_an_error_in_the_gain_does_not_add_up_on_the_way_to_the_root(rng, only):
    class Rough(Elimination):
        def solve(self, target, transposed):
            errors = 1e-9 * transposed * rng.normal(size=len(target))
            return super().solve(target, transposed) * (1 + errors)

    game = sparse_game("grid", 225)
    tables = random_tables(game, rng)
    expected = evaluate(game, tables)
    only(ELIMINATION, Rough)
    found = evaluate(game.replace(), tables)
    # The rough visits also move the mean from which all values are measured.
    assert np.ptp(found.future_payoffs - expected.future_payoffs, axis=1).max() < 2e-9


def test_a_root_that_is_nearly_the_likeliest_is_replaced_if_it_must_be(only, monkeypatch):
    """Here the first root's error is taken to be too large, and the next one's to be none."""
    game = walk(300)
    errors = iter([1.0, 1.0, 0.0, 0.0])
    only(ELIMINATION)
    monkeypatch.setattr(sparse_chain._Solution, "_error", lambda *_: next(errors))
    shares = softmax(np.arange(300) * np.log(0.501 / 0.499))
    assert_allclose(evaluate(game, [0.499, 0.501], [0.5, 0.5]).stationary, shares, 1e-11)


def test_a_random_walk_on_a_tree_visits_each_state_by_its_degree(rng):
    n = 10_000
    parents = rng.integers(np.arange(1, n))
    links = csr_array((np.ones(n - 1), (np.arange(1, n), parents)), (n, n))
    links += links.T
    degrees = links.sum(axis=1)
    game = Game.stochastic(rng.normal(size=(2, n, 1, 1)), csr_array(links / degrees[:, None]))
    assert_allclose(evaluate(game, [1.0], [1.0]).stationary, degrees / degrees.sum(), 1e-11)
    assert solver_of(game, [[1.0], [1.0]]) == "sparse elimination"


@pytest.mark.parametrize("switch", [1e-4, 1e-7])
def test_two_regimes_that_hardly_ever_switch(rng, switch):
    """In a regime each move is by a random permutation, so its states are all as likely."""
    half = 4096
    within = sum(csr_array((np.ones(half), rng.permutation(half), range(half + 1))) for _ in "abc")
    moves = kron([[1 - switch, switch], [3 * switch, 1 - 3 * switch]], within / 3, "csr")
    game = Game.stochastic(rng.normal(size=(2, 2 * half, 1, 1)), moves)
    assert_allclose(
        evaluate(game, [1.0], [1.0]).stationary * half, [0.75] * half + [0.25] * half, 1e-9
    )
    assert solver_of(game, [[1.0], [1.0]]) == "iterative refinement"


@pytest.mark.parametrize(
    ("shape", "n", "solver"),
    [
        ("line", 200, "GTH"),
        ("line", 300, "sparse elimination"),
        *((shape, 10_000, "sparse elimination") for shape in ("line", "grid", "tree", "ring")),
        ("anywhere", 10_000, "Gauss-Seidel"),
        ("absorbing", 10_000, "iterative refinement"),
    ],
)
def test_a_chain_records_its_solver(rng, shape, n, solver):
    game = sparse_game(shape, n)
    assert solver_of(game, random_tables(game, rng)) == solver


def test_a_game_keeps_its_ordering(rng, monkeypatch):
    game = sparse_game("grid", 2500)
    tables = partly_pure(game, rng)
    expected = evaluate(sparse_game("grid", 2500), tables).payoffs
    evaluate(game, random_tables(game, rng))
    monkeypatch.setattr(ordering, "ordering_of", None)
    assert_allclose(evaluate(game, tables).payoffs, expected, 1e-13)


def test_refinement_converges_beside_states_that_are_hardly_ever_left(rng, only):
    game = sparse_game("absorbing", 1000, discount=1 - 1e-6)
    tables = random_tables(game, rng)
    expected = evaluate(game, tables).stationary
    only(REFINEMENT)
    assert_allclose(evaluate(game.replace(), tables).stationary, expected, 0, 1e-12)


def test_a_response_by_refinement_sees_a_risk_that_the_gains_do_not_show(only):
    """A detour from state 0 pays more, but once in 1e14 times it ends where nothing is paid."""
    moves = [[[1, 0, 0], [0, 1, 0]], [[1 - 1e-14, 0, 1e-14]] * 2, [[0, 0, 1]] * 2]
    rewards = np.array([[1, 1], [2, 2], [0, 0]])[..., None]
    game = Game.stochastic([rewards, -rewards], np.array(moves)[:, :, None], initial=0)
    only(REFINEMENT)
    assert analysis.best_response(game, [1.0]).payoff == pytest.approx(1, 1e-12)


def test_a_rare_actions_huge_rate_excuses_no_error_in_the_others(rng, monkeypatch):
    """Only a player's rare action leads from one half of the states to the other."""
    within = rng.dirichlet(np.ones(4), (8, 2, 2, 1))
    e, a, b = np.indices((8, 2, 2))
    transitions = (np.eye(2)[(e // 4 + a + b) % 2, :, None] * within).reshape(8, 2, 2, 8)
    game = Game.stochastic(rng.normal(size=(2, 8, 2, 2)), transitions)
    tables = [np.tile([1 - 1e-13, 1e-13], (8, 1))] * 2
    rates = oracles.precise_rates(game, *np.log(tables), digits=60)
    monkeypatch.setattr(choice, "MOST_ADAPTIVE_STATES", 0)
    assert_allclose(dynamics.field(game, tables), np.multiply(tables, rates), 0, 1e-9)


@pytest.mark.parametrize("shape", ["anywhere", "grid"])
def test_lola_without_lookahead_follows_the_gradient(rng, shape):
    game = sparse_game(shape, 40_000)
    x, y = random_tables(game, rng)
    moved = play(game, LOLA(x, lr=1, lookahead=0), Fixed(y), 1, samples=2).x[-1]
    gradient = dynamics.field(game, x, y)[0]
    assert_allclose(np.diff(np.log(moved / x)), np.diff(gradient), 0, 1e-7 * gradient.max())


def test_sums_until_the_end_need_no_factors_of_a_large_matrix(rng, monkeypatch):
    P = 0.9 * sparse_game("anywhere", 1000).transitions[::4]
    rewards = rng.normal(size=1000)
    monkeypatch.setattr("scipy.sparse.linalg.spsolve", None)
    expected = np.linalg.solve(np.eye(1000) - P.toarray(), rewards)
    assert_allclose(formulas.sums_until_end(P, rewards), expected, 0, 1e-11)


LARGE = """
import numpy as np
from sparse_games import sparse_game
from mmenv import evaluate
from mmenv._solvers import choice
choice._multilevel = None  # it would take minutes
game = sparse_game({shape!r}, 100_000, discount={discount})
x, y = np.random.default_rng(0).dirichlet([2, 2], (2, game.n_states))
p = evaluate(game, x, y).stationary
following = (p[:, None, None] * x[:, :, None] * y[:, None, :]).ravel() @ game.transitions
print(np.abs(game.discount * following + (1 - game.discount) / len(p) - p).sum())
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])
"""


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="only Linux reports this peak")
@pytest.mark.parametrize("discount", [1, 0.99])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_hundred_thousand_states_take_under_a_gibibyte(shape, discount):
    script = LARGE.format(shape=shape, discount=discount)
    residual, kibibytes = map(float, in_new_process(script, Path(__file__).parents[1]).split())
    assert residual < 1e-11
    assert kibibytes < 2**20
