"""seconds to make and `evaluate` a sparse game of 100,000 environment states, beside SciPy"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk, gmres, splu

from benchmarks.sparse_games import new_game, sparse_match
from benchmarks.timing import once, peak_mebibytes, table
from mmenv import evaluate

LARGE = 100_000
CASES = [("anywhere", 1.0), ("anywhere", 0.99), ("absorbing", 0.99), ("line", 0.99)]
CASES += [(shape, 1.0) for shape in ("line", "grid", "cube", "tree", "ring")]
Peer = Callable[[Any, np.ndarray, float], np.ndarray]


def by_krylov(method: Any, P: Any, rewards: np.ndarray, discount: float) -> np.ndarray:
    """The payoffs, from the stationary distribution. Both players' values are found too."""
    n = P.shape[0]

    def solve(M: Any, target: Any) -> Any:
        A = LinearOperator((n, n), lambda v: v - M @ v + discount * v.mean(), dtype=float)
        return method(A, target, rtol=1e-11)[0]

    for own in rewards:
        solve(P, own)
    return rewards @ solve(P.T.tocsr(), np.full(n, 1 / n))


def by_factors(factor: Any, P: Any, rewards: np.ndarray, discount: float) -> np.ndarray:
    """The same from LU factors."""
    n = P.shape[0]
    source = np.full(n, 1 / n) if discount < 1 else np.eye(1, n, n // 2)[0]
    solve = factor(sparse.diags_array(1 + (discount == 1) * source) - P)
    visits = solve(source, "T")
    payoffs = rewards @ visits / visits.sum()
    solve((rewards - payoffs[:, None]).T, "N")
    return payoffs


def superlu(order: str, A: Any, **options: int) -> Any:
    """The solve of SuperLU, with no pivoting, in this `order`."""
    return splu(A.tocsc(), order, 0, options={"SymmetricMode": True}, **options).solve


def banded(A: Any, width: int = 50) -> Any:
    """The solve of LAPACK, for a matrix whose entries are within `width` of its diagonal."""
    A = A.tocoo()
    band = np.zeros((3 * width + 1, A.shape[0]), order="F")
    band[2 * width + A.row - A.col, A.col] = A.data
    factor, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, swaps, _ = factor(band, width, width, overwrite_ab=True)
    return lambda target, side: solve(factors, width, width, target, swaps, trans=side == "T")[0]


def peers(shape: str) -> tuple[Peer, Peer]:
    """SciPy's usual method for the shape, and the quickest that we found to give right payoffs."""
    if shape == "line":
        return partial(by_factors, partial(superlu, "NATURAL")), partial(by_factors, banded)
    if shape in ("grid", "tree", "ring"):
        usual = partial(superlu, "MMD_AT_PLUS_A")
        tuned = partial(usual, relax=1, panel_size=1)
        return partial(by_factors, usual), partial(by_factors, tuned)
    quickest = {"anywhere": bicgstab, "absorbing": gmres, "cube": gcrotmk}[shape]
    return partial(by_krylov, gmres), partial(by_krylov, quickest)


class SuperLU:
    """Our `Elimination` as it would be with SciPy's factors, in the same order of the states."""

    def __init__(self, ordering: Any, chain: Any) -> None:
        self._places, self._states = ordering.places, ordering.places.argsort()
        A = sparse.diags_array(chain.moves.sum(axis=1) + chain.exits) - chain.moves
        self._solve = superlu("NATURAL", A[self._states][:, self._states], relax=1, panel_size=1)
        self.steps = self.solve(np.ones(len(self._places)), False)

    def solve(self, target: np.ndarray, transposed: bool) -> np.ndarray:
        """The solution of (I - P) x = `target`, or of its transpose."""
        return self._solve(target[self._states], "T" if transposed else "N")[self._places]


def measure(shape: str, discount: float) -> None:
    """Print our first call's seconds, the peak memory, and then our seconds and the peers'."""
    payoffs, transitions, (x, y) = arrays = sparse_match(shape, LARGE)
    n = len(x)
    found = []

    def ours() -> None:
        found.append(evaluate(new_game(arrays, discount), x, y).payoffs)

    def theirs(peer: Peer) -> None:
        joint = x[:, :, None] * y[:, None, :]
        mixing = sparse.csr_array((joint.ravel(), np.arange(4 * n), np.arange(0, 4 * n + 1, 4)))
        rewards = (joint * payoffs).sum(axis=(2, 3))
        found.append(peer(discount * mixing @ transitions, rewards, discount))

    print(once(ours), peak_mebibytes())
    jobs = ours, *(partial(theirs, peer) for peer in peers(shape))
    print(*np.min([list(map(once, jobs)) for _ in range(2 if shape == "cube" else 7)], axis=0))
    np.testing.assert_allclose(np.ptp(found, axis=0), 0, atol=1e-9)


def main() -> None:
    """Print the table."""
    rows: list[list[Any]] = []
    for shape, discount in CASES:  # each in a process of its own, for its peak memory
        script = f"from benchmarks.shapes import measure; measure({shape!r}, {discount})"
        printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
        first, peak, again, usual, tuned = map(float, printed.stdout.split())
        ratios = usual / again, min(usual, tuned) / again
        rows.append([shape, discount, first, again, peak, usual, tuned, *ratios])
    means = [geometric_mean(row[column] for row in rows) for column in (-2, -1)]
    header = ["successors", "discount", "first call", "again", "peak MiB", "SciPy", "tuned"]
    rows.append(["geometric mean", *[""] * 6, *means])
    table([*header, "SciPy / mmenv", "tuned / mmenv"], rows)
