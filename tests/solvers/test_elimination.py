"""The two methods for a sparse absorbing chain, and the orders in which one removes its states."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from mmenv._solvers.sparse.elimination import Elimination
from mmenv._solvers.sparse.first_passage import AbsorbingChain
from mmenv._solvers.sparse.ordering import ordering_of
from mmenv._solvers.sparse.refinement import Refinement
from mmenv._support.errors import Halted, UnsuitedError

PATTERNS = "tree", "ring", "grid", "hub", "apart", "anywhere", "nothing"


def pattern(name, n, rng):
    """Ones for the moves among `n` states, which are numbered at random."""
    s = np.arange(n)
    targets = {
        "tree": [rng.integers(np.maximum(s, 1))],
        "ring": [(s + 1) % n],
        "grid": [(s + 1) % n, (s + round(n**0.5)) % n],
        "hub": [(s + 1) % n, 0 * s],
        "apart": [np.minimum(s // 7 * 7 + rng.integers(7, size=n), n - 1)],
        "anywhere": rng.integers(n, size=(3, n)),
        "nothing": [s],
    }[name]
    links = sum(sparse.csr_array((np.ones(n), (s, own)), (n, n)) for own in targets)
    order = rng.permutation(n)
    return sparse.csr_array((links + links.T)[order][:, order] > 0, dtype=float)


def absorbing(moves, exits, interrupt=0):
    return AbsorbingChain(moves, exits, np.full(len(exits), -1), np.array([interrupt]))


@pytest.mark.parametrize("n", [1, 2, 30, 900])
@pytest.mark.parametrize("name", PATTERNS)
def test_elimination_agrees_with_a_dense_solve(rng, name, n):
    moves = pattern(name, n, rng)
    ordering = ordering_of(moves, 1e11)
    moves.data *= rng.random(moves.nnz) * (rng.random(moves.nnz) < 0.8)  # play need not use all
    moves.eliminate_zeros()
    exits, target = rng.uniform(0.01, 0.1, n), rng.normal(size=n)
    A = np.diag(moves.sum(axis=1) + exits) - moves.toarray()
    method = Elimination(ordering, absorbing(moves, exits))
    assert_allclose(method.solve(target, False), np.linalg.solve(A, target), 0, 1e-11)
    assert_allclose(method.solve(target, True), np.linalg.solve(A.T, target), 0, 1e-11)


@pytest.mark.parametrize(("name", "most"), [("tree", 1), ("ring", 4), ("hub", 9), ("grid", 20_000)])
def test_an_ordering_fills_little(rng, name, most):
    """The work for a state is the square of its number of neighbours at its removal."""
    n = 10_000
    assert ordering_of(pattern(name, n, rng), 1e11).work <= most * n


def test_no_ordering_is_given_if_moves_lead_anywhere(rng):
    assert ordering_of(pattern("anywhere", 10_000, rng), 1e9) is None


def against_a_drift(n, interrupt=0):
    """A line whose end is reached against a drift of 2 to 1."""
    moves = sparse.csr_array(np.eye(n, k=-1) * 2 / 3 + np.eye(n, k=1) / 3)
    return absorbing(moves, np.eye(n)[-1] / 3, interrupt)


def eliminated(chain):
    return Elimination(ordering_of(chain.moves, 1e11), chain)


def test_elimination_keeps_its_digits_where_refinement_gives_up():
    chain = against_a_drift(60)
    assert eliminated(chain).steps[0] == pytest.approx(3 * (2**61 - 62), rel=1e-13)
    with pytest.raises(UnsuitedError):
        Refinement(chain).solve(np.ones(60), False)


@pytest.mark.parametrize(
    ("method", "error"), [(eliminated, KeyboardInterrupt), (Refinement, Halted)]
)
def test_ctrl_c_is_heard(method, error):
    with pytest.raises(error):
        method(against_a_drift(10, interrupt=1)).solve(np.ones(10), False)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_residual_has_more_digits_than_a_float(rng, transposed):
    """Nearly all of the target cancels, as in the last steps of refinement."""
    n = 20
    moves, exits, x = rng.random((n, n)) * (1 - np.eye(n)), rng.random(n), rng.normal(size=n)
    exactly = np.vectorize(Fraction, [object])
    A = np.diag(exactly(moves).sum(axis=1) + exactly(exits)) - exactly(moves)
    product = (A.T if transposed else A) @ exactly(x)
    target = product.astype(float)
    left = Refinement(absorbing(sparse.csr_array(moves), exits))._left(target, x, transposed)
    assert_allclose(left, (exactly(target) - product).astype(float), 0, 1e-28)
