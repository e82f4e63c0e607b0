"""Exact payoffs in the caller's own array library, which can then differentiate them."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from mmenv._model.arguments.players import per_player
from mmenv._model.arguments.strategies import (
    FIRST_ACTION,
    LOGITS,
    ROWS,
    Logits,
    Profile,
    Strategy,
    as_table,
    form_for,
    strategy_name,
    widening,
)
from mmenv._model.game import Game
from mmenv._model.payoffs import centred_payoffs, in_each_state, offsets
from mmenv._model.states import transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._model.theory.markov import joint_probabilities, played
from mmenv._solvers.queries.formulas import closed_sets, has_several_endings
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.analysis._scores.arrays import Arrays, truth

Tensor: TypeAlias = Any
"""An array of torch, JAX or NumPy."""

ROUNDING = 1e-3
"""How far a row's sum may be from 1. It leaves room for checks by finite differences."""
MOST_ROUNDS_TO_SOLVE = {32: 200, 64: 100_000}
"""By the bits of a float, how long play may take to forget its start, for a linear solve."""
MOST_HIDDEN_SQUARINGS = 120
"""Under `vmap` every squaring is paid for, needed or not. These reach 10³⁶ rounds."""

_SEVERAL_CLASSES = (
    "with these strategies play can settle in several closed sets of states, or leaves them too "
    "rarely for this precision, so the long-run payoff has no derivative; give the game errors or "
    "a discount"
)


def differentiable_payoffs(
    game: Game, x: Strategy | Profile | Tensor, y: Strategy | Tensor | None = None
) -> Tensor:
    """`evaluate(game, x, y).payoffs` for torch or JAX arrays, as an array of the same kind.

    It can be differentiated to any order, and works under `jit` and `vmap`. A strategy may be
    `Logits` of an array, and those that need no derivative may have any form. The gradient of a
    player's payoff in its logits is `dynamics.field`.

    It is accurate in single precision too, with sharp strategies and no discount. Give those as
    `Logits`, since 1 - p has no digits left when p is close to 1.

    Args:
        game: Any game whose matrix of states by states fits in memory.
        x, y: The strategies, or in `x` a list with one for each player. Each may be an array, or
            nested lists of arrays and numbers.

    Returns:
        Each player's payoff, shape (players,), in the arrays' precision and at least in single.

    Raises:
        InputError: If a row is not probabilities. Also if the strategies close off sets of states
            that the game does not, where the long-run payoff has no derivative, or leave some so
            rarely that the precision cannot tell. Where `jit` or `vmap` hides the values, the
            result is NaN.

    >>> import torch
    >>> from mmenv import Game
    >>> from mmenv.analysis import differentiable_payoffs
    >>> x = torch.tensor([0.9, 0.2, 0.8, 0.1], requires_grad=True)
    >>> differentiable_payoffs(Game.named("prisoners-dilemma"), x, 0.5)[0].backward()
    >>> x.grad.shape
    torch.Size([4])
    """
    if (torch := sys.modules.get("torch")) and torch.compiler.is_compiling():
        return torch.compiler.disable(_payoffs)(game, x, y)  # it would trace our NumPy too
    return _payoffs(game, x, y)


def _payoffs(game: Game, x: Any, y: Any) -> Any:
    strategies = per_player(game, x, y)
    n = game.n_states
    checks.fits(f"a differentiable solve of {n:,} states", _size(game))
    arrays = Arrays([s.values if isinstance(s, Logits) else s for s in strategies])
    constant = arrays.constant
    tables = [_rows(game, seat, strategy, arrays) for seat, strategy in enumerate(strategies)]
    joint = joint_probabilities([played(game, seat, rows) for seat, rows in enumerate(tables)])
    rewards = (joint * constant(in_each_state(game, centred_payoffs(game)))).sum(2).T
    if n == 1:
        payoffs = rewards[0]
    elif game.horizon is not None:
        payoffs = _mean_to_horizon(game, game.horizon, joint, rewards, arrays)
    else:
        payoffs = arrays.product(_stationary(game, joint, arrays), rewards)
    return arrays.for_caller(payoffs + constant(offsets(game)))


def _size(game: Game) -> int:
    """About how many numbers the work holds, with what is kept for the derivatives."""
    matrices = 8 + 3 * (game.horizon or 0).bit_length()
    if not transitions_of(game).history_only:
        matrices += 3 * game.n_joint
    return game.n_states * (matrices * game.n_states + 2 * game.n_players * game.n_joint)


def _mean_to_horizon(game: Game, horizon: int, joint: Any, rewards: Any, arrays: Arrays) -> Any:
    """The weighted mean of the `rewards` over the rounds, in blocks of 1, 2, 4, ... rounds."""
    power = transitions_of(game).matrix(joint, arrays.constant)  # from one block to the next
    block = rewards  # its mean reward, by the state in which it begins
    distribution = arrays.constant(game.initial_distribution())
    total = 0
    weights = 0.0
    block_weight = 1.0
    for bit in range(horizon.bit_length()):
        if horizon >> bit & 1:
            weight = block_weight * game.discount ** (horizon % 2**bit)
            total = total + weight * arrays.product(distribution, block)
            weights += weight
            distribution = arrays.product(distribution, power)
        if horizon >> bit > 1:
            fading = game.discount ** (2**bit)
            block = (block + fading * arrays.product(power, block)) / (1 + fading)
            block_weight *= 1 + fading
            power = _squared(power, arrays)
    return total / weights


def _rows(game: Game, seat: int, strategy: Any, arrays: Arrays) -> Any:
    """A player's table of probabilities."""
    values: Any
    values, form = (strategy.values, LOGITS) if isinstance(strategy, Logits) else (strategy, ROWS)
    if not (own := arrays.own_in(values)):
        return arrays.constant(to_probabilities(as_table(game, seat, strategy)))
    xp = arrays.xp
    name = strategy_name(game, seat)
    shape = (game.n_rows[seat], game.n_actions[seat])
    values = arrays.stacked(name, values)
    values = values[widening(game, seat, tuple(values.shape), form)]
    form = form_for(name, values, shape, form)
    if form == FIRST_ACTION:
        values = xp.stack([values, 1 - values], -1)
    rows = xp.broadcast_to(values, shape)
    if form == LOGITS:
        rows = xp.exp(rows - xp.amax(rows, 1)[:, None])
    else:
        allowed = max(ROUNDING, *(4 * arrays.epsilon(array) for array in own))
        valid = (rows >= -ROUNDING).all() & (abs(rows.sum(1) - 1) <= allowed).all()
        message = (
            f"{name} has a row that is not probabilities with a sum of 1; divide weights by their "
            "sum, and for logits give Logits(...)"
        )
        rows = _only_if(valid, rows, message, arrays)
    return rows / rows.sum(1)[:, None]


def _stationary(game: Game, joint: Any, arrays: Arrays) -> Any:
    """The stationary distribution, from the `joint` actions' probabilities in each state."""
    n = game.n_states
    xp = arrays.xp
    constant = arrays.constant
    start = game.initial_distribution()
    discount = game.discount
    matrix = transitions_of(game).matrix(joint, constant)

    # It is the p with p (I - δ P) = (1 - δ) start. Adding δ start times the sum of p, which is 1,
    # to both sides gives a system that is regular at δ = 1 too. Solving it is quickest, but
    # multiplies rounding by the rounds for which play remembers where it began.
    system = (constant(np.eye(n) + discount * start) - discount * matrix).T
    most_rounds = MOST_ROUNDS_TO_SOLVE[xp.finfo(arrays.dtype).bits]
    if (1 - discount) * most_rounds >= 1:
        return xp.linalg.solve(system, constant(start))
    if has_several_endings(game):
        lazy = (matrix + constant(np.eye(n))) / 2
        return arrays.product(constant(start), _limit(lazy, arrays, closed_sets(game)))
    if truth(joint.min() >= 0) is not None:  # the values are not hidden
        # The solutions for random right-hand sides are about as large as those rounds are many.
        sides = np.column_stack([start, np.random.default_rng(0).normal(size=(n, 3))])
        with suppress(getattr(xp.linalg, "LinAlgError", np.linalg.LinAlgError)):
            solutions = xp.linalg.solve(system, constant(sides))
            if truth(abs(solutions).sum(0).max() <= most_rounds):
                return solutions[:, 0]

    # Staying put half of the time keeps the distribution, and ends any cycling.
    matrix = (discount * matrix + constant(np.eye(n) + (1 - discount) * start)) / 2
    if truth((joint == 0).any()) and truth(~_has_one_class(matrix, xp)):
        raise InputError(_SEVERAL_CLASSES)
    return _limit(matrix, arrays)[0]


def _limit(matrix: Any, arrays: Arrays, sets: Array | None = None) -> Any:
    """The limit of a transition matrix's powers, by repeated squaring.

    All its rows must agree. Or if the game has several closed `sets`, each row must be a mixture
    of one row from each set.

    That never subtracts, so the rarest transitions keep all their digits. Unlike an elimination,
    which does not either, it takes few calls and keeps few arrays for the derivatives.
    """
    xp = arrays.xp
    tolerance = 100 * arrays.epsilon(matrix)

    def squared(power: Any) -> Any:
        return _squared(power, arrays)

    def rows_agree(power: Any) -> Any:
        wanted = power[0]
        if sets is not None:
            members = sets[:, None] == np.arange(sets.max() + 1)
            absorbed = arrays.product(power, arrays.constant(members))
            wanted = arrays.product(absorbed, power[members.argmax(axis=0)])
        return ~(abs(power - wanted).sum(1).max() > tolerance)  # NaN has nothing to wait for

    # Transitions that underflowed would begin to matter after 1 / tiny rounds.
    most = int(-math.log2(xp.finfo(arrays.dtype).tiny)) - 6
    if truth(rows_agree(matrix)) is None:
        most = min(most, MOST_HIDDEN_SQUARINGS)
    power = arrays.repeated(squared, matrix, rows_agree, most)
    limit = squared(squared(power))  # derivatives settle a little later than values
    return _only_if(rows_agree(power), limit, _SEVERAL_CLASSES, arrays)


def _squared(power: Any, arrays: Arrays) -> Any:
    power = arrays.product(power, power)
    return power / power.sum(1)[:, None]  # or the sums' rounding would double at each step


def _has_one_class(steps: Any, xp: Any) -> Any:
    """Whether some state can be reached from all, by the nonzero entries of `steps`."""
    for _ in range((len(steps) - 1).bit_length()):
        steps = xp.sign(steps) @ xp.sign(steps)
    return (steps > 0).all(0).any()


def _only_if(condition: Any, value: Any, error: str, arrays: Arrays) -> Any:
    """`value`, if `condition` holds. If not, the `error`, or where that is hidden, NaN."""
    if (holds := truth(condition)) is None:
        return value * arrays.xp.where(condition, arrays.constant(1), arrays.constant(np.nan))
    if not holds:
        raise InputError(error)
    return value
