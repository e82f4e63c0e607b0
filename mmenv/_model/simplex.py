"""The simplex method in whole numbers, for games whose payoffs defeat floating point."""

import numpy as np

from mmenv._support.checks import Array


def exact_minimax(U: Array) -> tuple[Array, Array]:
    """An equilibrium of the zero-sum game `U`, rounded only at the end.

    With A the payoffs made positive, Y's row is the largest q with A q <= 1, renormalised, and X's
    is its dual. Each pivot divides by the one before it, which is always exact (Bareiss).
    """
    m, k = U.shape
    ratios = [payoff.as_integer_ratio() for payoff in U.ravel().tolist()]
    common = max(below for _, below in ratios)  # a power of two, as they all are
    A = np.array([above * (common // below) for above, below in ratios], object).reshape(m, k)
    table = np.ones((m + 1, k + 1), object)
    table[:m, :k] = A - A.min() + 1
    table[m, :k] = -1
    table[m, k] = 0
    # The variables are Y's actions, and then one for the slack of each of X's.
    basic = list(range(k, k + m))
    free = list(range(k))
    last_pivot = 1
    stalled = False
    while improving := [j for j in range(k) if table[m, j] < 0]:
        # The steepest column is quick. The first one, by Bland's rule, cannot go in circles.
        j = min(improving, key=lambda j: free[j] if stalled else table[m, j])
        i = _first_to_reach_zero(table[:m, k], table[:m, j], basic)
        pivot = table[i, j]
        row = table[i].copy()
        column = table[:, j].copy()
        table = (table * pivot - np.outer(column, row)) // last_pivot
        table[i] = row
        table[:, j] = -column
        table[i, j] = last_pivot
        last_pivot = pivot
        stalled = row[k] == 0
        basic[i], free[j] = free[j], basic[i]
    values, duals = np.zeros((2, k + m))
    values[basic] = table[:m, k] / table[m, k]
    duals[free] = table[m, :k] / table[m, k]
    return duals[k:], values[:k]


def _first_to_reach_zero(values: Array, slopes: Array, names: list[int]) -> int:
    rows = sorted(np.flatnonzero(slopes > 0).tolist(), key=names.__getitem__)
    best = rows[0]
    for row in rows:
        if values[row] * slopes[best] < values[best] * slopes[row]:
            best = row
    return best
