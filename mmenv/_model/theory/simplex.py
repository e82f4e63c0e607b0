"""The simplex method for zero-sum games: in floats for many at once, and in whole numbers for one
whose payoffs defeat floating point."""

import numpy as np

from mmenv._support.checks import Array


def rounded_minimax(games: Array) -> tuple[Array, Array]:
    """X's and Y's rows in each of many `games`, whose payoffs run from 0 to 1.

    The tables are those of `exact_minimax`. Rounding can spoil a row, so the caller checks them.
    """
    n, m, k = games.shape
    tables = np.ones((n, m + 1, k + 1))
    tables[:, :m, :k] += games
    tables[:, m, :k] = -1
    tables[:, m, k] = 0
    basic = np.tile(np.arange(k, k + m), (n, 1))
    free = np.tile(np.arange(k), (n, 1))
    for _ in range(10 * (m + k)):
        unsolved = np.flatnonzero(tables[:, m, :k].min(axis=1) < -1e-14)
        if not len(unsolved):
            break
        table = tables[unsolved]
        each = np.arange(len(unsolved))
        j = table[:, m, :k].argmin(axis=1)
        column = table[each, :, j]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = np.where(column[:, :m] > 1e-11, table[:, :m, k] / column[:, :m], np.inf)
            i = ratios.argmin(axis=1)
            pivot = column[each, i, None]
            row = table[each, i] / pivot
            table -= column[:, :, None] * row[:, None, :]
            table[each, i] = row
            table[each, :, j] = -column / pivot
            table[each, i, j] = 1 / pivot[:, 0]
        tables[unsolved] = table
        basic[unsolved, i], free[unsolved, j] = free[unsolved, j], basic[unsolved, i]
    values, duals = np.zeros((2, n, k + m))
    np.put_along_axis(values, basic, tables[:, :m, k].clip(0), axis=1)
    np.put_along_axis(duals, free, tables[:, m, :k].clip(0), axis=1)
    with np.errstate(invalid="ignore"):
        x, y = (own / own.sum(axis=1, keepdims=True) for own in (duals[:, k:], values[:, :k]))
    return x, y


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
