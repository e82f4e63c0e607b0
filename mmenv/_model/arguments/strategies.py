"""Parsing callers' strategies into tables (`tables.py`), for NumPy.

`form_of` decides what any strategy's numbers mean. Those of compiled code are then checked in
`_solvers/queries/inputs.py`, and those of torch and JAX in `analysis/_scores/differentiable.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.automata import AutomatonArrays, fitting, from_table, with_clock
from mmenv._model.game import Game, checked_game
from mmenv._model.needs import AgentLike, is_agent
from mmenv._model.states import remembered_by, row_states, table_shapes, transitions_of
from mmenv._model.tables import LOG_LIMIT, from_logs, from_weights, log_softmax
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, NoTableError

ROWS, FIRST_ACTION, LOGITS = range(3)
"""What the numbers of a strategy are: rows of probabilities, the probabilities of the first of
two actions, or rows of logits."""
_FLOAT = np.dtype(float)


@dataclass(frozen=True)
class Logits:
    """A strategy given by log-probabilities, for those too small for a float.

    It is accepted wherever a strategy is. Rows are renormalised, and `-inf` is a zero.
    `Logits(run.log_x[-1])` continues a run from where it ended.

    Attributes:
        values: A table of shape (rows, actions), or one row for all states.
    """

    __module__ = "mmenv"

    values: ArrayLike


class OneRow(np.ndarray):
    """Two numbers that are one row for all states, and not a probability for each of two states.

    A caller's two numbers are ambiguous, but a row that we return must be accepted as it is.
    """

    def __repr__(self) -> str:
        return repr(np.asarray(self))


Strategy: TypeAlias = ArrayLike | Logits | AgentLike
Profile: TypeAlias = Sequence[Strategy]
Batch: TypeAlias = Sequence[Strategy] | ArrayLike | Logits
Rule: TypeAlias = Callable[[Array, Array, Array], Array]
"""`mmenv.typing` explains these four."""


def strategy_name(game: Game, seat: int) -> str:
    """What messages call a player's strategy."""
    return "xy"[seat] if game.n_players == 2 else f"player {seat}'s strategy"


def as_table(game: Game, seat: int, strategy: Strategy, name: str | None = None) -> Array:
    """Check a caller's strategy for the player in `seat`, and return it as a fresh table."""
    name = name or strategy_name(checked_game(game), seat)
    shape = game.n_rows[seat], game.n_actions[seat]
    checks.fits(f"a strategy for memory {game.memory[seat]}", 6 * shape[0] * shape[1])
    values, form = form_of(game, seat, strategy, name)
    if form != FIRST_ACTION:
        values = values.reshape(-1, shape[1])
    table = _parsed(name, values, form).reshape(2, -1, shape[1])
    return table if table.shape[1:] == shape else table.repeat(shape[0], axis=1)


def as_profile(game: Game, strategies: Sequence[Strategy]) -> list[Array]:
    """`as_table` of each player's strategy."""
    return [as_table(game, seat, strategy) for seat, strategy in enumerate(strategies)]


def form_of(game: Game, seat: int, strategy: Any, name: str) -> tuple[Array, int]:
    """The numbers of a caller's strategy, and what they are.

    Only their shape is checked. They may be the caller's own array.
    """
    values = strategy
    form = ROWS
    if type(values) is not np.ndarray:
        if is_agent(values):
            values = _strategy_of(values, game, seat, name)
        if isinstance(values, AutomatonArrays):
            raise no_table(name)
        if isinstance(values, Logits):
            values = values.values
            form = LOGITS
        if isinstance(values, OneRow):
            values = np.atleast_2d(values)
    if type(values) is not np.ndarray or values.dtype is not _FLOAT:
        values = checks.floats(name, values)
    shape = game.n_rows[seat], game.n_actions[seat]
    if values.shape == shape:
        return values, form
    values = values[widening(game, seat, values.shape, form)]
    return values, form_for(name, values, shape, form)


def widening(game: Game, seat: int, given: tuple[int, ...], form: int) -> Any:
    """The index that spreads a strategy of the `given` shape over all rows of the player in `seat`.

    It changes nothing unless the strategy has the rows of a shorter memory.
    """
    n_actions = game.n_actions[seat]
    is_table = len(given) == 2 and given[1] == n_actions
    is_first_actions = len(given) == 1 and given[0] > 2 == n_actions and form == ROWS
    if (is_table or is_first_actions) and 1 < given[0] < game.n_rows[seat]:
        transitions = transitions_of(game)
        recalled, memory = remembered_by(game, seat)
        for rounds in range(memory):
            n_rows = transitions.n_labels(seat) * transitions.count_histories(rounds, recalled)
            if given[0] == n_rows:
                return transitions.view(seat, row_states(game, seat), rounds, recalled)
    return ...


def no_table(name: str) -> NoTableError:
    """The error for an automaton, where only a table will do."""
    return NoTableError(
        f"{name} has a memory of its own, so it has no table with a row for each state, which is "
        "needed here; it can play, and be scored by evaluate, payoff_matrix and best_response"
    )


def as_automaton(game: Game, seat: int, strategy: Strategy, name: str) -> AutomatonArrays:
    """Check a caller's strategy of any kind, and return it as an automaton."""
    automaton = automaton_in(game, seat, strategy, name)
    return automaton or from_table(game, seat, as_table(game, seat, strategy, name))


def automaton_in(game: Game, seat: int, strategy: Any, name: str) -> AutomatonArrays | None:
    """The automaton that a caller's strategy is in that `seat`, or None if it is a table there."""
    if isinstance(strategy, AutomatonArrays):
        return fitting(strategy, game, seat, name)
    if is_agent(strategy):
        return None if isinstance(strategy, type) else strategy._as_automaton(game, seat)
    if isinstance(strategy, Logits) or (by_round := checks.floats(name, strategy)).ndim < 3:
        return None
    shape = game.horizon, game.n_states, game.n_actions[seat]
    if by_round.shape != shape or game.n_rows[seat] < game.n_states:
        raise InputError(
            f"{name} has shape {by_round.shape}; give a table of shape {table_shapes(game)[seat]}. "
            "With a horizon, a player who tells all states apart may have one for each round. A "
            "best response that sees more than the player cannot play"
        )
    tables = _parsed(name, by_round, ROWS)[:, :, row_states(game, seat)]
    return with_clock(from_table(game, seat, tables[:, 0]), tables[:, :, None])


def as_automata(game: Game, seat: int, strategies: Any, name: str) -> list[AutomatonArrays]:
    """`as_automaton` of many strategies."""
    with suppress(NoTableError):
        return [from_table(game, seat, table) for table in as_tables(game, seat, strategies, name)]
    return [as_automaton(game, seat, own, f"{name}[{i}]") for i, own in enumerate(strategies)]


def _strategy_of(agent: Any, game: Game, seat: int, name: str) -> Array | Logits:
    if isinstance(agent, type):
        raise InputError(f"{name} is a class; give an agent, such as {agent.__name__}()")
    return agent._as_strategy(game, seat)


def as_tables(game: Game, seat: int, strategies: Any, name: str) -> Array:
    """Check many strategies, and return their tables with an axis for them in front."""
    logs = isinstance(strategies, Logits)
    if isinstance(strategies, list | tuple) and not _alike(strategies):
        return np.stack([as_table(game, seat, s, f"{name}[{i}]") for i, s in enumerate(strategies)])
    values = checks.floats(name, strategies.values if logs else strategies)
    if not values.ndim or not len(values):
        raise InputError(f"{name} is {checks.shown(values)}; give a list of one or more strategies")
    n = len(values)
    shape = (game.n_rows[seat], game.n_actions[seat])
    checks.fits(f"{n:,} strategies", 6 * n * math.prod(shape), "give fewer at a time")
    form = LOGITS if logs else ROWS
    values = values[:, widening(game, seat, values.shape[1:], form)]
    form = form_for(f"{name}[0]", values[0], shape, form)
    tables = _parsed(name, values, form).reshape(2, n, -1, shape[1])
    result = np.empty((n, 2, *shape))
    result[...] = tables.swapaxes(0, 1)
    return result


def batch_name(game: Game, seat: int) -> str:
    """What messages call many strategies of a player."""
    return "xy"[seat] + "s" if game.n_players == 2 else f"xs[{seat}]"


def as_batches(game: Game, batches: Sequence[Any]) -> list[Array]:
    """`as_tables` of each player's strategies."""
    return [as_tables(game, i, batch, batch_name(game, i)) for i, batch in enumerate(batches)]


def _alike(strategies: Any) -> bool:
    """Whether a list of strategies makes one array, though each could have a form of its own."""
    if strategies and isinstance(strategies[0], OneRow):
        return False
    try:
        return np.asarray(strategies).dtype != object
    except (ValueError, TypeError, RuntimeError):  # ragged, or tensors that NumPy cannot read
        return False


def _parsed(name: str, values: Array, form: int) -> Array:
    """The table of `values` in this `form`, which may have any leading axes, if they are sound."""
    if form == LOGITS:
        return from_logs(_checked_logits(name, values))
    rows = _with_complements(name, values) if form == FIRST_ACTION else values
    rows = checks.with_rounded_zeros(rows)
    return from_weights(rows, _checked_totals(name, rows))


def _checked_totals(name: str, rows: Array) -> Array:
    """The sum of each of `rows`, if they are probabilities that sum to 1."""
    checks.refuse_entries(name, rows, ~(rows >= 0), "give probabilities from 0 to 1")
    totals = np.einsum("...a->...", rows)[..., None]  # far faster than sum on short rows
    if (wrong := np.abs(totals[..., 0] - 1) > checks.rounding_of_sum(rows.shape[-1])).any():
        where = np.argwhere(wrong)[0].tolist()
        raise InputError(
            f"{name}{where} is {checks.shown(rows[tuple(where)])}, which sums to "
            f"{totals[tuple(where)][0]:.8g}; make every row sum to 1"
        )
    return totals


def form_for(name: str, values: Any, shape: tuple[int, int], form: int) -> int:
    """The form of `values`, an array of any library, as a strategy of this `shape`."""
    given = tuple(values.shape)
    if form == ROWS and shape[1] == 2 and given in ((), (1,), shape[:1]):
        if given == (2,):
            raise InputError(
                f"{name} is {checks.shown(values)}, which could be one row or one probability "
                "for each of two states; give a table of shape (2, 2)"
            )
        return FIRST_ACTION
    if given not in (shape, shape[1:], (1, shape[1])):
        could_be_by_round = len(given) > 2 and form == ROWS
        raise (NoTableError if could_be_by_round else InputError)(
            f"{name} has shape {given}; give a table of shape {shape}, with a row for "
            f"each state, or one row of {shape[1]} for all states"
        )
    return form


def _with_complements(name: str, probabilities: Array) -> Array:
    probabilities = checks.probabilities(name, probabilities)
    return np.stack([probabilities, 1 - probabilities], axis=-1)


def _checked_logits(name: str, logits: Array) -> Array:
    bad = ~((np.abs(logits) <= LOG_LIMIT) | (logits == -np.inf))
    checks.refuse_entries(name, logits, bad, f"give -inf or numbers up to {LOG_LIMIT:g} in size")
    largest = logits.max(axis=-1)
    checks.refuse_entries(name, largest, largest == -np.inf, "give each row a possible action")
    return log_softmax(logits)
