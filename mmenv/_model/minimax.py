"""The minimax strategies of a zero-sum stage game."""

import numpy as np

from mmenv._model.game import Game, checked_game
from mmenv._model.markov import execution
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError


def minimax_rows(game: Game) -> tuple[Array, Array]:
    """What X and Y should intend in a zero-sum `game`, given their execution errors."""
    if not checked_game(game).zero_sum:
        raise InputError(f"game is {game}, which is not zero-sum; give one with V = -U")
    slips_x, slips_y = (
        slope * np.eye(n) + floor
        for n, (slope, floor) in zip(
            game.n_actions, [execution(game, i) for i in (0, 1)], strict=True
        )
    )
    U = slips_x @ game.U @ slips_y
    if has_no_saddle(U):
        (u1, u2), (u3, u4) = U
        total = (u1 - u2) + (u4 - u3)
        return np.array([u4 - u3, u1 - u2]) / total, np.array([u4 - u2, u1 - u3]) / total
    return _maximin(U), _maximin(-U.T)


def has_no_saddle(U: Array) -> bool:
    """Assumption 1's condition: `U` is 2×2, and one diagonal lies wholly above the other."""
    if U.shape != (2, 2):
        return False
    main, other = np.diag(U), np.diag(U[::-1])
    return bool(main.min() > other.max() or main.max() < other.min())


def _maximin(U: Array) -> Array:
    U = (U - U.min()) / (np.ptp(U) or 1)
    value = (_raise_floor(U.T) @ U).min()
    row = np.maximum(_raise_floor(np.eye(len(U)), U.T, value), 0)
    return row / row.sum()


def _raise_floor(A: Array, B: Array | None = None, bound: float = 0.0) -> Array:
    """The distribution x with the largest `min(A x)`, among those with `B x >= bound`."""
    from scipy.optimize import linprog

    n = A.shape[1]
    B = np.zeros((0, n)) if B is None else B
    result = linprog(
        c=[*np.zeros(n), -1],
        A_ub=np.block([[-A, np.ones((len(A), 1))], [-B, np.zeros((len(B), 1))]]),
        b_ub=[*np.zeros(len(A)), *np.full(len(B), -bound)],
        A_eq=[[*np.ones(n), 0]],
        b_eq=[1],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise NumericalError(f"the linear program for the equilibrium failed: {result.message}")
    return result.x[:n]
