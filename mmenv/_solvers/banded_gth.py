"""GTH elimination of an absorbing chain whose states lie along a line, such as a stock's levels.

If no move is longer than w, removing the states in order makes no longer one. So n states take
n w² operations and 2 n w numbers. The result is the LU factors of I - P. Each pivot is the sum of
the ways to leave its state, so nothing is subtracted, and the rarest visits keep their digits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmenv._jit import Struct, kernel, multiply_add
from mmenv._solvers.first_passage import AbsorbingChain
from mmenv._solvers.matrices import band_of
from mmenv._support.checks import Array
from mmenv._support.errors import UnsuitedError
from mmenv._support.limits import has_room

MOST_STEPS = 1e200
"""If play can take longer to end, a probability that underflows could matter."""
STATES_AT_ONCE = 2048


class BandedGTH:
    """A `Method` for a `chain` that fits in a band of the `widest` width."""

    def __init__(self, chain: AbsorbingChain, widest: float) -> None:
        n = len(chain.exits)
        band = band_of(chain.moves, widest)
        if band is None or not has_room(2 * n * band.width):
            raise UnsuitedError
        self._places, width = band
        self._lower, self._upper = np.zeros((2, n, width + 1))
        moves = chain.moves.tocoo()
        sources = self._places[moves.row]
        lengths = self._places[moves.col] - sources
        back = lengths < 0
        self._lower[sources[back], width + lengths[back]] = moves.data[back]
        self._upper[sources[~back], lengths[~back]] = moves.data[~back]
        exits = self._in_line(chain.exits)
        for first in range(0, n, STATES_AT_ONCE):
            chain.listen()
            _remove(_Band(self._lower, self._upper, exits, first, min(first + STATES_AT_ONCE, n)))
        self._lower *= -1
        self._upper[:, 1:] *= -1

    @cached_property
    def steps(self) -> Array:
        """From each state, the expected steps until the end."""
        steps = self.solve(np.ones(len(self._places)), False)
        if not (steps < MOST_STEPS).all():
            raise UnsuitedError
        return steps

    def solve(self, target: Array, transposed: bool) -> Array:
        """The solution of (I - P) x = `target`, or of its transpose."""
        from scipy.linalg.blas import dtbsv

        # BLAS reads by columns, so it takes each factor for its transpose.
        factors = [(self._lower, {"diag": 1}), (self._upper, {"lower": 1})]
        result = self._in_line(target)
        for factor, kind in reversed(factors) if transposed else factors:
            result = dtbsv(factor.shape[1] - 1, factor.T, result, trans=not transposed, **kind)
        return result[self._places]

    def rough_visits(self) -> Array:
        """How often play visits each state, if it starts once in each."""
        return self.solve(np.ones(len(self._places)), True)

    def _in_line(self, by_state: Array) -> Array:
        result = np.zeros(len(by_state))
        result[self._places] = by_state
        return result


@dataclass(frozen=True, eq=False)
class _Band(Struct):
    lower: Array  # [s, width - d]: the move from s to s - d
    upper: Array  # [s, d]: the move from s to s + d. [s, 0] becomes the chance to leave s
    exits: Array
    first: int
    end: int


@kernel
def _remove(band: _Band) -> None:
    """Remove the states from `first` up to `end`: a move into one becomes the moves out of it."""
    lower = band.lower
    upper = band.upper
    width = upper.shape[1] - 1
    for s in range(band.first, band.end):
        leaving = band.exits[s]
        for j in range(1, width + 1):
            leaving += upper[s, j]
        upper[s, 0] = leaving
        for d in range(1, min(width + 1, len(upper) - s)):
            if lower[s + d, width - d] == 0:
                continue
            lower[s + d, width - d] = visits = lower[s + d, width - d] / leaving
            band.exits[s + d] += visits * band.exits[s]
            for j in range(1, d):
                to = width - d + j
                lower[s + d, to] = multiply_add(visits, upper[s, j], lower[s + d, to])
            for j in range(d + 1, width + 1):
                upper[s + d, j - d] = multiply_add(visits, upper[s, j], upper[s + d, j - d])
