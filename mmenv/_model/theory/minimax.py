"""The minimax strategies of a stage game in which the players' interests are opposed."""

from fractions import Fraction

import numpy as np

from mmenv._model.arguments.requirements import require_two_players
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, exchange_rate, scales
from mmenv._model.theory.markov import execution
from mmenv._model.theory.simplex import exact_minimax, rounded_minimax
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NumericalError

LARGEST_GAP = 1e-11
"""What a reply may gain against the result, as a share of the payoffs that are at stake."""
MOST_EXACT_CELLS = 4096
ROUNDING = 1e-13
"""The same share in `minimax_of_each`, whose errors add up over the rounds."""


def minimax_rows(game: Game) -> tuple[Array, Array]:
    """What X and Y should intend in a zero-sum `game`, given their execution errors."""
    require_zero_sum(game)
    x, y = _rounded_rows(as_intended(game, _standardised(game)))
    if x is not None and y is not None and _is_equilibrium(game, x, y):
        return x, y
    if game.U.size > MOST_EXACT_CELLS:
        raise NumericalError(
            "the payoffs differ too much in size for an accurate equilibrium of so large a game; "
            "make the largest smaller, or remove dominated actions"
        )
    return exact_minimax(as_intended(game, centred_payoffs(game)[0]))


def _rounded_rows(U: Array) -> tuple[Array | None, Array | None]:
    if has_no_saddle(U):
        (u1, u2), (u3, u4) = U
        total = (u1 - u2) + (u4 - u3)
        return np.array([u4 - u3, u1 - u2]) / total, np.array([u4 - u2, u1 - u3]) / total
    return _maximin(U), _maximin(-U.T)


def minimax_of_each(games: Array) -> tuple[Array, Array]:
    """X's and Y's minimax rows in each of many matrix `games`.

    A player mixes evenly among its best replies to the other's row, if that is minimax too.
    """
    low = games.min(axis=(1, 2), keepdims=True)
    ranges = games.max(axis=(1, 2), keepdims=True) - low
    standard = (games - low) / np.where(ranges > 0, ranges, 1)
    x, y = rounded_minimax(standard)
    earned = np.einsum("gab,gb->ga", games, y)
    conceded = np.einsum("ga,gab->gb", x, games)
    # A huge payoff that is never played must not widen the tolerance.
    room = ROUNDING * np.einsum("ga,gab,gb->g", x, np.abs(games), y)
    for spoilt in np.flatnonzero(~(earned.max(axis=1) - conceded.min(axis=1) <= room)):
        x[spoilt], y[spoilt] = exact_minimax(games[spoilt])
    return _evened(games, x, y, room), _evened(-games.swapaxes(1, 2), y, x, room)


def require_zero_sum(game: Game) -> None:
    """Refuse a game that has no minimax equilibrium."""
    require_two_players(game, "the minimax equilibrium of Theorem 4")
    if not exchange_rate(game):
        raise InputError(f"game is {game}, which is not zero-sum; give one with V = -U")


def as_intended(game: Game, payoffs: Array) -> Array:
    """Matrices of `payoffs` by the actions that X and Y intend, from those by the played ones."""
    errors_x, errors_y = (
        slope * np.eye(n) + floor
        for n, (slope, floor) in zip(
            game.n_actions, [execution(game, i) for i in (0, 1)], strict=True
        )
    )
    return errors_x @ payoffs @ errors_y


def has_no_saddle(U: Array) -> bool:
    """Assumption 1's condition: `U` is 2×2, and one diagonal lies wholly above the other."""
    if U.shape != (2, 2):
        return False
    main = np.diag(U)
    other = np.diag(U[::-1])
    return bool(main.min() > other.max() or main.max() < other.min())


def _evened(games: Array, x: Array, y: Array, room: Array) -> Array:
    """`x`, or the even mix of the best replies to `y` where that guarantees as much."""
    earned = np.einsum("gab,gb->ga", games, y)
    replies = earned >= (earned.max(axis=1) - room)[:, None]
    even = replies / replies.sum(axis=1, keepdims=True)
    usual, evenly = (np.einsum("ga,gab->gb", rows, games).min(axis=1) for rows in (x, even))
    return np.where((evenly >= usual - room / 100)[:, None], even, x)


def _standardised(game: Game) -> Array:
    """X's payoffs without their unit and offset.

    Those that are simple fractions but for rounding become them. So a game with many equilibria is
    the same matrix in any unit, and gets the same one.
    """
    scale = scales(game)[0]
    values = np.unique(game.U)
    # The payoff in the middle by size would depend on the offset.
    middle = values[(len(values) - 1) // 2]
    distances = np.sort(np.abs(values - middle))
    unit = distances[min(1 + (len(values) - 2) // 2, len(values) - 1)] or 1.0
    U = (game.U - middle) / unit
    if U.size <= MOST_EXACT_CELLS:
        usual = scale.rounding[np.abs(U) <= 1].max()
        room = (scale.rounding + usual * (1 + 2 * np.abs(U))) / unit
        simple = np.reshape([float(Fraction(u).limit_denominator(100)) for u in U.flat], U.shape)
        if (np.abs(simple - U) <= room).all():
            return simple
    return U


def _is_equilibrium(game: Game, x: Array, y: Array) -> bool:
    """Test the rows on the game's own payoffs, since standardising can lose the small ones."""
    scale = scales(game)[0]
    U = centred_payoffs(game)[0]
    # A payoff may be meant as a number nearby, but a penalty elsewhere gives it no more room.
    rounding = 8 * np.minimum(scale.rounding, np.finfo(np.float32).eps * np.abs(game.U))
    earned = (as_intended(game, U - rounding) @ y).max()
    conceded = (x @ as_intended(game, U + rounding)).min()
    at_stake = scale.small + x @ as_intended(game, np.abs(U)) @ y
    return bool(earned - conceded <= LARGEST_GAP * at_stake)


def _maximin(U: Array) -> Array | None:
    """The row that guarantees most, and among several, whose least likely action is likeliest."""
    best = _raise_floor(U.T)
    if best is None:
        return None
    evenest = _raise_floor(np.eye(len(U)), U.T, (best @ U).min())
    return best if evenest is None else evenest


def _raise_floor(A: Array, B: Array | None = None, bound: float = 0.0) -> Array | None:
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
        bounds=[*[(0, None)] * n, (None, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        return None
    row = np.maximum(result.x[:n], 0)
    return row / row.sum()
