"""From a log of play to the table of a given memory that fits it best."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit, xlogy

from mmenv._model.display.payoffs import row_heading
from mmenv._model.game import Game, checked_game
from mmenv._model.joint_actions import others_part
from mmenv._model.states import seat_index
from mmenv._support import checks, html
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.statistics import wilson_interval
from mmenv.analysis._logs.log import Log, first_history, read_log

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The result of `estimate`. It is accepted wherever a strategy for its seat is.

    Using it as one gives a warning if some rows are `unseen`. Using its `table` does not.

    Attributes:
        game: The game, in which the seat has the memory that was asked for.
        seat: The seat.
        table: The share of each action in each row, shape (rows, actions). Unseen rows are uniform.
        counts: How often each action was taken in each row.
        low: The lower ends of the 95% intervals, in the same shape.
        high: The upper ends. A row that only one of the `resampled` came to has 0 to 1.
        resampled: What the intervals treat as independent: "subjects", "episodes" or "rounds".
        bic_gain: By how much one more round of memory would lower the Bayesian information
            criterion. It is negative if the fit would not gain enough to pay for the further rows.
    """

    __module__ = "mmenv.analysis"

    game: Game
    seat: int
    table: Array
    counts: Array
    low: Array
    high: Array
    resampled: str
    bic_gain: float

    @property
    def unseen(self) -> Array:
        """For each row, whether the log never came to it, and so says nothing of it."""
        return self.counts.sum(axis=1) == 0

    @property
    def longer_memory_fits_better(self) -> bool:
        """Whether `bic_gain` is positive. Subjects who differ from each other also make it so."""
        return self.bic_gain > 0

    def to_frame(self) -> pandas.DataFrame:
        """The estimate as one long table.

        Returns:
            For each state and action, the `probability`, `low`, `high`, `count` and `unseen`. The
            probability in an unseen row is NaN.
        """
        import pandas

        labels = self.game.state_labels(self.seat), self.game.actions[self.seat]
        unseen = np.broadcast_to(self.unseen[:, None], self.table.shape)
        columns = {"probability": np.where(unseen, np.nan, self.table), "low": self.low}
        columns |= {"high": self.high, "count": self.counts, "unseen": unseen}
        index = pandas.MultiIndex.from_product(labels, names=[row_heading(self.game), "action"])
        return pandas.DataFrame({name: own.ravel() for name, own in columns.items()}, index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if unseen := np.flatnonzero(self.unseen).tolist():
            warnings.warn(
                f"the log never came to {len(unseen):,} of the estimate's {len(self.table):,} "
                f"rows, such as {self.game.state_label(unseen[0], self.seat)!r}, so it plays "
                "uniformly there; to accept that, give its .table",
                stacklevel=2,
            )
        return np.array(self.table, dtype)

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self.to_frame().round(3)}"

    def _repr_html_(self) -> str:
        return html.paragraph(self._caption()) + self.to_frame().to_html(max_rows=html.MOST_ROWS)

    def _caption(self) -> str:
        verdict = "would fit better" if self.longer_memory_fits_better else "would not fit better"
        return (
            f"Memory {self.game.memory[self.seat]}, estimated from {self.counts.sum():,} choices, "
            f"with 95% intervals over {self.resampled}. A longer memory {verdict}."
        )


def estimate(
    game: Game,
    log: pandas.DataFrame,
    memory: int | None = None,
    *,
    seat: int = 0,
    **columns: str | list[str],
) -> Estimate:
    """Estimate one table from a log of play, by how often each action was taken in each row.

    The intervals come from resampling the subjects, by the jackknife. With only one subject its
    episodes are resampled, and with only one episode its rounds. If `game` has neither an `opening`
    nor one `initial` history, the first `memory` rounds of each episode have no row, and count only
    as history.

    Args:
        game: The game that was played.
        log: A row for each player and round, in any order, with the columns `subject`, `episode`,
            `round`, `action` and `other_action`. Actions are names, in any case, or indices. Those
            of several others are joined as in "C/D", from the next seat round the table. A game
            with environment states also needs `environment_state`. All subjects are pooled.
        memory: The rounds that the table remembers. The default is the game's for that seat.
        seat: The seat that all the subjects are read as having, and that the table is for.
        columns: The names of columns that are called otherwise, as in `episode="supergame"`. A list
            of names makes one label of several columns.

    Returns:
        The table, with counts and intervals, and whether a longer memory would fit better.

    >>> from mmenv import Game
    >>> from mmenv.agents import TitForTat
    >>> from mmenv.analysis import estimate
    >>> from mmenv.experiments import rollout
    >>> game = Game.named("prisoners-dilemma", horizon=20)
    >>> log = rollout(game, TitForTat(), 0.5, episodes=50).log
    >>> estimate(game, log[log.subject == "X"]).table[:, 0].tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    seat = seat_index(checked_game(game), seat)
    game = game if memory is None else _with_memory(game, seat, checks.integer("memory", memory))
    shape = game.n_rows[seat], game.n_actions[seat]
    checks.fits(f"an estimate for memory {game.memory[seat]}", 16 * shape[0] * shape[1])
    played = read_log(game, seat, log, columns)
    has_row = played.ages >= (game.memory[seat] if first_history(game) is None else 0)
    if not has_row.any():
        raise InputError(
            f"no episode of the log is longer than the memory, {game.memory[seat]}; give a shorter "
            "memory, or a game with opening=True"
        )
    rows = played.rows(game, seat)[has_row]
    actions = played.actions[has_row]
    counts = _counts(rows, actions, shape)
    visits = counts.sum(axis=1, keepdims=True)
    table = np.divide(counts, visits, out=np.full(shape, 1 / shape[1]), where=visits > 0)

    resampled, units = _independent_units(played)
    low, high = _intervals(table, units[has_row], rows, actions)
    older = _older_rounds(game, seat, played)[has_row]
    longer = np.unique(rows * (game.n_joint + 1) + older + 1, return_inverse=True)[1]
    bic_gain = _bic(counts) - _bic(_counts(longer, actions, (longer.max() + 1, shape[1])))
    return Estimate(game, seat, table, counts, low, high, resampled, bic_gain)


def _with_memory(game: Game, seat: int, memory: int) -> Game:
    memories = [*game.memory[:seat], memory, *game.memory[seat + 1 :]]
    initial, n_stages = game.initial, game.n_environment_states
    is_of_states = isinstance(initial, int) or (initial is not None and len(initial) > n_stages)
    if max(memories) != max(game.memory) and is_of_states:
        raise InputError(
            f"memory is {memory}, and the game's initial is for a memory of {max(game.memory)}; "
            "give a game that has that memory"
        )
    return game.replace(memory=memories)


def _counts(rows: Array, actions: Array, shape: tuple[int, int]) -> Array:
    return np.bincount(rows * shape[1] + actions, minlength=shape[0] * shape[1]).reshape(shape)


def _independent_units(played: Log) -> tuple[str, Array]:
    """The largest parts of the log of which it has several, and the part of each choice."""
    if played.subjects[-1]:
        return "subjects", played.subjects
    return ("episodes", played.episodes) if played.episodes[-1] else ("rounds", played.ages)


def _intervals(table: Array, units: Array, rows: Array, actions: Array) -> tuple[Array, Array]:
    """Wilson's intervals, for as many independent choices as would give the jackknife's variance.

    An interval of so many standard errors would have no width at a share of 0 or 1. There nothing
    shows how much a unit's choices depend on each other, so each unit counts as one.
    """
    n_rows, n_actions = table.shape
    _, first, pairs = np.unique(units * n_rows + rows, return_index=True, return_inverse=True)
    counts = _counts(pairs, actions, (len(first), n_actions))  # for each unit in each of its rows
    own_rows, own_visits = rows[first], counts.sum(axis=1, keepdims=True)
    n_units = np.bincount(own_rows, minlength=n_rows)[:, None]
    visits = np.bincount(rows, minlength=n_rows)[:, None]
    squares = np.zeros(table.shape)
    with np.errstate(divide="ignore", invalid="ignore"):  # in rows with fewer than two units
        without_unit = (table[own_rows] * own_visits - counts) / (visits[own_rows] - own_visits)
        np.add.at(squares, own_rows, without_unit**2)
        spread = table * (1 - table)
        worth = np.minimum(spread / (squares * (n_units - 1) / n_units), visits)
        worth = np.where(spread > 0, worth, n_units)
        low, high = wilson_interval(table, worth, stdtrit(n_units - 1, 0.975))
    return np.where(n_units > 1, low, 0), np.where(n_units > 1, high, 1)


def _older_rounds(game: Game, seat: int, played: Log) -> Array:
    """For each choice, what one more round of memory would add, or -1 if there is no such round."""
    joints = played.earlier(game.memory[seat] + 1)
    if game.recall[seat] == "all":
        return joints
    return np.where(joints < 0, -1, others_part(joints, game.n_actions, seat))


def _bic(counts: Array) -> float:
    """The Bayesian information criterion of the table that has these `counts`."""
    seen = counts[counts.any(axis=1)]
    log_likelihood = xlogy(seen, seen / seen.sum(axis=1, keepdims=True)).sum()
    return float(len(seen) * (seen.shape[1] - 1) * np.log(seen.sum()) - 2 * log_likelihood)
