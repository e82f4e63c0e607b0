"""Exact payoffs in the caller's own array library, which can then differentiate them."""

import sys
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from mmenv._model.game import Game, centred_payoffs, offsets
from mmenv._model.markov import joint_chances, played
from mmenv._model.players import per_player
from mmenv._model.strategies import (
    FIRST_CHANCES,
    LOGITS,
    ROWS,
    Logits,
    as_table,
    form_for,
    strategy_name,
    to_probabilities,
)
from mmenv._support import checks
from mmenv._support.errors import InputError

ROUNDING = 1e-3
"""How far a row's sum may be from 1. It leaves room for checks by finite differences."""


def differentiable_payoffs(game: Game, x: Any, y: Any = None) -> Any:
    """`evaluate(game, x, y).payoffs` for torch or JAX arrays, as an array of the same kind.

    It can be differentiated to any order, and works under `jit` and `vmap`. A strategy may be
    `Logits` of an array, and those that need no derivative may have any form. The gradient of a
    player's payoff in its logits is `dynamics.field`.

    This is a dense solve in the arrays' precision, so for probabilities close to 0 `evaluate` is
    the more accurate. If play can settle in several closed sets of states, the long-run payoff has
    no derivative. That is an error, or where `jit` or `vmap` hides the values, NaN.

    >>> import torch
    >>> x = torch.tensor([0.9, 0.2, 0.8, 0.1], requires_grad=True)
    >>> differentiable_payoffs(Game.named("prisoners-dilemma"), x, 0.5)[0].backward()
    >>> x.grad.shape
    torch.Size([4])
    """
    if (torch := sys.modules.get("torch")) and torch.compiler.is_compiling():
        return torch.compiler.disable(_payoffs)(game, x, y)  # it would trace our NumPy too
    return _payoffs(game, x, y)


def _payoffs(game: Game, x: Any, y: Any) -> Any:
    strategies, n = per_player(game, x, y), game.n_states
    checks.fits(f"a differentiable solve of {n:,} states", 8 * n * n)
    arrays = _Arrays([s.values if isinstance(s, Logits) else s for s in strategies])
    xp, constant = arrays.xp, arrays.constant
    tables = [_rows(game, seat, strategy, arrays) for seat, strategy in enumerate(strategies)]
    joint = joint_chances([played(game, seat, rows) for seat, rows in enumerate(tables)])
    rewards = joint @ constant(centred_payoffs(game).reshape(game.n_players, -1).T)
    if n == 1:
        return rewards[0] + constant(offsets(game))

    # The next state is the joint action, followed by this state without its oldest round.
    kept = constant(np.eye(n // game.n_joint).repeat(game.n_joint, axis=0))
    matrix = (joint[:, :, None] * kept[:, None, :]).reshape(n, n)
    # The shares p solve p (I - δ P) = (1 - δ) start. Adding δ start times their sum, which is 1,
    # to both sides gives a system that is regular at δ = 1 too.
    start, discount = game.initial_distribution(), game.discount
    system = constant(np.eye(n) + discount * start) - discount * matrix
    regular = True
    if discount == 1 and not all(game.errors) and not _known((joint > 0).all()):
        regular = _has_one_class(matrix + constant(np.eye(n)), xp)
        if _known(~regular):
            raise InputError(
                "with these strategies play can settle in several closed sets of states, where the "
                "long-run payoff has no derivative; give the game errors or a discount"
            )
    payoffs = xp.linalg.solve(system.T, constant(start)) @ rewards + constant(offsets(game))
    return (
        payoffs if regular is True else payoffs * xp.where(regular, constant(1), constant(np.nan))
    )


class _Arrays:
    """The library, precision and device of the arrays among `given`."""

    def __init__(self, given: Sequence[Any]) -> None:
        torch: Any = sys.modules.get("torch")
        jax: Any = sys.modules.get("jax")
        tensors = [value for value in given if torch and isinstance(value, torch.Tensor)]
        others = [value for value in given if jax and isinstance(value, jax.Array)]
        if tensors and others:
            raise InputError("there are arrays of both torch and JAX; give those of one")
        self.xp: Any = torch if tensors else jax.numpy if jax and others else np
        self._own = tensors or others
        kinds = [value.dtype for value in self._own] or [np.float64]
        self._options = {"dtype": reduce(self.xp.promote_types, kinds, self.xp.float32)}
        self._options |= {"device": tensors[0].device} if tensors else {}

    def owns(self, value: Any) -> bool:
        return any(value is own for own in self._own)

    def constant(self, value: Any) -> Any:
        return self.xp.asarray(np.array(value, float), **self._options)

    def converted(self, value: Any) -> Any:
        return (
            value.to(**self._options)
            if "device" in self._options
            else value.astype(**self._options)
        )


def _rows(game: Game, seat: int, strategy: Any, arrays: _Arrays) -> Any:
    """A player's table of probabilities."""
    values: Any
    values, form = (strategy.values, LOGITS) if isinstance(strategy, Logits) else (strategy, ROWS)
    if not arrays.owns(values):
        if isinstance(values, list | tuple) and any(getattr(v, "requires_grad", 0) for v in values):
            raise InputError(f"{strategy_name(game, seat)} is a list of tensors; stack them")
        return arrays.constant(to_probabilities(as_table(game, seat, strategy)))
    xp, name, shape = (
        arrays.xp,
        strategy_name(game, seat),
        (game.n_rows[seat], game.n_actions[seat]),
    )
    form, values = (
        form_for(name, tuple(values.shape), shape, form, values),
        arrays.converted(values),
    )
    if form == FIRST_CHANCES:
        values = xp.stack([values, 1 - values], -1)
    rows = xp.broadcast_to(values, shape)
    if form == LOGITS:
        rows = xp.exp(rows - xp.amax(rows, 1)[:, None])
    elif _known(~((rows >= -ROUNDING).all() & (abs(rows.sum(1) - 1) <= ROUNDING).all())):
        raise InputError(f"{name} has a row that is not probabilities; for logits give Logits(...)")
    return rows / rows.sum(1)[:, None]


def _has_one_class(steps: Any, xp: Any) -> Any:
    """Whether some state can be reached from all, by the nonzero entries of `steps`."""
    for _ in range((len(steps) - 1).bit_length()):
        steps = xp.sign(steps) @ xp.sign(steps)
    return (steps > 0).all(0).any()


def _known(condition: Any) -> bool:
    """Whether `condition` is true, and not hidden by tracing."""
    if (torch := sys.modules.get("torch")) and torch.jit.is_tracing():
        return False
    try:
        return bool(condition)
    except (TypeError, RuntimeError):
        return False
