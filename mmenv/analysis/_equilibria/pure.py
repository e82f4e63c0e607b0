"""The equilibria of a small game among strategies that are deterministic."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from mmenv._model.arguments.strategies import as_batches
from mmenv._model.game import Game, checked_game
from mmenv._model.payoffs import scales
from mmenv._model.states import idle_rows, seat_index
from mmenv._model.theory.symmetry import mirrored
from mmenv._solvers.choice import check_solvable
from mmenv._solvers.queries.batches import for_each_profile
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress, part, reporting
from mmenv.analysis._equilibria.responses import response_task
from mmenv.analysis._scores.payoffs import crossed_payoffs, payoff_task
from mmenv.analysis._views import require_visible

MOST_PROFILES = 2**25
TIE = 1e-11


def pure_strategies(game: Game, seat: int = 0) -> Array:
    """List every deterministic strategy of a player.

    Args:
        game: The game.
        seat: The player.

    Returns:
        Shape (strategies, rows, actions). They count up with the first row slowest, so the first
        strategy always plays the first action. All play that where the player is idle.
    """
    seat = seat_index(checked_game(game), seat)
    n = game.n_actions[seat]
    n_rows = _n_choices(game, seat)
    if n_rows * math.log2(n) > math.log2(MOST_PROFILES):
        remedy = "a smaller memory" if game.memory[seat] else "fewer environment states"
        raise InputError(f"there are {n}^{n_rows} pure strategies; use {remedy}")
    checks.fits(f"{n**n_rows:,} strategies", 5 * n**n_rows * game.n_rows[seat] * n)
    actions = np.zeros((n**n_rows, game.n_rows[seat]), np.int64)
    digits = np.arange(n**n_rows)[:, None] // n ** np.arange(n_rows)[::-1] % n
    actions[:, ~idle_rows(game, seat)] = digits
    return np.eye(n)[actions]


def pure_equilibria(
    game: Game, *, symmetric: bool = False, progress: Progress | bool | None = None
) -> list[tuple[Array, ...]]:
    """All profiles of `pure_strategies` in which nobody gains by a strategy of any memory.

    By default play starts in a random state, so each strategy must be best from every state. With
    the game's `initial` set, or with an opening, it need be best only from there. With a horizon,
    nobody may gain by counting the rounds either.

    Args:
        game: A game with at most 2²⁵ profiles to try, and no hidden environment states.
        symmetric: Try each strategy only against itself, which reaches longer memories.
        progress: True for a bar, or a function to call now and then with the share that is done.

    Returns:
        For each equilibrium, each player's table, shape (rows, actions).

    >>> from mmenv import Game
    >>> from mmenv.analysis import pure_equilibria
    >>> game = Game([[4, 0], [6, 1]], [[4, 6], [0, 1]], discount=0.5)
    >>> [x[:, 0].tolist() for x, y in pure_equilibria(game, symmetric=True)]    # Grim, and ALL D
    [[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]]
    """
    check_solvable(game)
    require_visible(game, "an exact test of equilibrium")
    order = mirrored(game, "symmetric=True") if symmetric else None
    if (digits := _digits(game, symmetric)) > math.log10(MOST_PROFILES):
        raise InputError(
            f"{game} has about 1e{digits:.0f} pure profiles to try; {_remedy(game, symmetric)}"
        )
    if symmetric:
        first = pure_strategies(game)
        pure = [first, first[:, order]]
    else:
        pure = [pure_strategies(game, seat) for seat in range(game.n_players)]
    batches = as_batches(game, pure)
    parts = game.n_players + 1
    with reporting(progress, "the pure equilibria", unasked=True) as report:
        if symmetric:
            (payoffs,) = for_each_profile(
                game, batches, partial(payoff_task, game), part(report, 0, parts)
            )
        else:
            payoffs = crossed_payoffs(game, batches, part(report, 0, parts))
        stable = np.ones(payoffs.shape[:-1], bool)
        for seat, scale in enumerate(scales(game)):
            # A best response does not depend on the player's own strategy, so one of those will do.
            tried = [own if symmetric or i != seat else own[:1] for i, own in enumerate(batches)]
            task = partial(response_task, game, seat)
            told = part(report, seat + 1, parts)
            (best,) = for_each_profile(game, tried, task, told, crossed=not symmetric)
            best = best[:, seat].reshape(-1 if symmetric else tuple(map(len, tried)))
            stable &= best - payoffs[..., seat] <= TIE * (scale.small + np.abs(best))
    found = np.argwhere(stable)
    if symmetric:  # both players have the strategy that was tried
        found = found.repeat(2, axis=1)
    return [tuple(own[i] for own, i in zip(pure, profile, strict=True)) for profile in found]


def _digits(game: Game, symmetric: bool) -> float:
    """The base-10 logarithm of the number of profiles to try."""
    seats = range(1 if symmetric else game.n_players)
    return sum(_n_choices(game, seat) * math.log10(game.n_actions[seat]) for seat in seats)


def _n_choices(game: Game, seat: int) -> int:
    """The number of rows in which a player is not idle."""
    n_rows = game.n_rows[seat]
    too_many = n_rows > MOST_PROFILES  # to list, and for any count to matter
    return n_rows if too_many else n_rows - int(idle_rows(game, seat).sum())


def _remedy(game: Game, symmetric: bool) -> str:
    """The changes after which there are few enough profiles."""

    def fits(changed: Game, symmetric: bool) -> bool:
        return _digits(changed, symmetric) <= math.log10(MOST_PROFILES)

    game = game.replace(initial=None)
    shorter = (
        n for n in reversed(range(max(game.memory))) if fits(game.replace(memory=n), symmetric)
    )
    remedies = [f"memory={n}" for n in islice(shorter, 1)]
    if fits(game.replace(recall="others"), symmetric):
        remedies.append("recall='others'")
    with suppress(InputError):  # the game is not symmetric
        mirrored(game, "symmetric=True")
        if fits(game, True):
            remedies.append("symmetric=True")
    return f"use {' or '.join(remedies or ['fewer actions'])}"
