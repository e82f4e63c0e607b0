"""Well-known fixed strategies.

Each is defined from its owner's side, and works in any seat at any memory that is long enough.
Action 0 is to cooperate and action 1 to defect. In a game with an `opening`, each opens as if all
had cooperated before. Without one, play begins in the game's initial state.

Several opponents count as one, who defects if any of them does. None heeds the environment state.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mmenv._model.arguments.requirements import require_two_players
from mmenv._model.arguments.strategies import as_table
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in
from mmenv._model.payoffs import scales, stage_payoffs
from mmenv._model.states import remembered_by, row_states, transitions_of
from mmenv._model.transitions import Transitions
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import TableAgent


class Classic(TableAgent):
    """A strategy that is a function of the last few rounds."""

    information = "none"
    _rounds: int | None = 1
    """How many rounds it needs. None is all that the player remembers."""
    _two_actions = True
    _two_players = False
    _reads_payoffs = False

    def __init__(self) -> None:
        super().__init__()

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        """For each history, the probability to cooperate or a whole row.

        `own[age]` and `others[age, opponent]` are the actions in the histories. In `game` the
        owner is X.
        """
        raise NotImplementedError

    def _opening(self, own: Array, others: Array, game: Game, missing: int) -> ArrayLike:
        """The same for histories that lack so many rounds, since play has only just begun."""
        own, others = (
            np.concatenate([actions, np.zeros((missing, *actions.shape[1:]), int)])
            for actions in (own, others)
        )
        return self._choice(own, others, game)

    def _first_table(self, game: Game, seat: int, rng: np.random.Generator) -> Array:
        rounds = game.memory[seat] if self._rounds is None else self._rounds
        if self._two_players:
            require_two_players(game, type(self).__name__)
        if self._two_actions and set(game.n_actions) != {2}:
            raise InputError(f"{self!r} needs two actions for each player, and the game is {game}")
        if game.memory[seat] < rounds:
            raise InputError(
                f"{self!r} needs a memory of {rounds}, and seat {seat} has {game.memory[seat]}; "
                "use a longer memory"
            )
        n_histories = game.n_joint**rounds
        width = game.n_players * rounds + 2 * game.n_actions[seat]
        size = 4 * max(n_histories, game.n_rows[seat]) * width
        checks.fits(f"a strategy for memory {game.memory[seat]}", size)
        recalled = remembered_by(game, seat)[0]
        short = Transitions(
            game.n_actions, [rounds] * game.n_players, [recalled] * game.n_players, game.opening
        )
        histories = np.arange(short.n_states)
        joints = np.reshape(short.remembered(histories, rounds), (rounds, len(histories)))
        rows, *others = (
            self._rows_by_history(stage, seat, joints.astype(int))
            for stage in self._stage_games(game, seat)
        )
        if not all(np.allclose(rows, other, rtol=0, atol=1e-12) for other in others):
            raise InputError(
                f"{self!r} depends on the payoffs, which differ between the environment states of "
                f"{game}; give its arguments or its table"
            )
        if game.recall[seat] == "others":
            rows = self._reactive(rows, short.history_index(histories, rounds, recalled))
        recent = transitions_of(game).history_index(row_states(game, seat), rounds, recalled)
        return as_table(game, seat, rows[recent], self._name)

    def _stage_games(self, game: Game, seat: int) -> Iterator[Game]:
        """Those of `game` that may give different choices, with the owner as X."""
        seats = np.roll(np.arange(game.n_players), -seat)
        stages = stage_payoffs(game)
        stages = np.unique(stages, axis=1) if self._reads_payoffs else stages[:, :1]
        for payoffs in stages.swapaxes(0, 1).reshape(-1, game.n_players, *game.n_actions):
            payoffs = payoffs[seats].transpose(0, *(1 + seats))
            yield Game.from_payoffs(payoffs, 0, actions=[game.actions[i] for i in seats])

    def _rows_by_history(self, stage: Game, seat: int, joints: Array) -> Array:
        """The owner's row after each history, which has `joints[age]`, or -1 before the opening."""
        by_seat = np.roll(stage.n_actions, seat).tolist()
        actions = np.roll(np.stack(actions_in(joints, by_seat), axis=1), -seat, axis=1)
        lengths = (joints >= 0).sum(axis=0)
        result = np.empty((len(lengths), stage.n_actions[0]))
        for length in np.unique(lengths):
            known = actions[:length, :, lengths == length]
            situation = known[:, 0], known[:, 1:], stage
            missing = len(joints) - length
            choice = self._opening(*situation, missing) if missing else self._choice(*situation)
            rows = np.asarray(choice, float)
            result[lengths == length] = np.stack([rows, 1 - rows], 1) if rows.ndim == 1 else rows
        return result

    def _reactive(self, rows: Array, places: Array) -> Array:
        """`rows` in their `places` among the others' histories, if they depend on nothing else."""
        result = rows[np.unique(places, return_index=True)[1]]
        if not np.allclose(result[places], rows, rtol=0, atol=1e-12):
            raise InputError(
                f"{self!r} depends on its own past actions, which it does not recall; "
                "give its seat recall='all'"
            )
        return result


class Always(Classic):
    """Always plays one action: ALL C and ALL D in Axelrod (1984).

    Args:
        action: Its index or its name.
    """

    _rounds = 0
    _two_actions = False
    _is_index = False

    def __init__(self, action: int | str = 0) -> None:
        super().__init__()
        self.action = action

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        names = game.actions[0]
        return np.eye(len(names))[[self._index(names)]]

    def _index(self, names: tuple[str, ...]) -> int:
        action = self.action
        if isinstance(action, str) or self._is_index or str(action) not in names:
            return checks.place("action", action, names)
        named = names.index(str(action))
        if action != named and action in range(len(names)) and not isinstance(action, float):
            raise InputError(
                f"action is {action}, which could be the action named '{action}' or the one with "
                f"that index, named {names[action]!r}; give the name in quotes"
            )
        return named


class Random(Classic):
    """Plays every action with the same probability: RANDOM in Axelrod (1984)."""

    _rounds = 0
    _two_actions = False

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        return np.full((1, game.n_actions[0]), 1 / game.n_actions[0])


class TitForTat(Classic):
    """Copies the opponent's last action (Axelrod and Hamilton, 1981), in any square game."""

    _two_actions = False

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        if len(set(game.n_actions)) > 1:
            raise InputError("TitForTat needs a game whose players have the same number of actions")
        return np.eye(game.n_actions[0])[others[0].max(axis=0)]


class GenerousTitForTat(Classic):
    """Tit-for-tat that sometimes forgives (Nowak and Sigmund, 1992).

    Args:
        generosity: The probability of cooperating after a defection. In a prisoner's dilemma the
            default is their `min(1 - (T - R) / (R - S), (R - P) / (T - P))`.
    """

    def __init__(self, generosity: float | None = None) -> None:
        super().__init__()
        self.generosity = (
            None if generosity is None else checks.probability("generosity", generosity)
        )
        self._reads_payoffs = generosity is None

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        generosity = self.generosity
        if generosity is None:
            require_two_players(game, "the default generosity")
            (R, S), (T, P) = game.U
            if not T > R > P > S:
                raise InputError("generosity has a default only in a prisoner's dilemma; give one")
            generosity = max(min(1 - (T - R) / (R - S), (R - P) / (T - P)), 0)
        return np.where(others[0].any(axis=0), generosity, 1)


class TitForTwoTats(Classic):
    """Defects only after two defections in a row (Axelrod, 1984). It needs a memory of 2."""

    _rounds = 2

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        return ~others.any(axis=1).all(axis=0)


class WinStayLoseShift(Classic):
    """Repeats its action if the opponent cooperated, else switches (Nowak and Sigmund, 1993).

    So it cooperates after a round in which all acted alike, as it does with more players too.
    """

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        return (own[0] == others[0]).all(axis=0)


class Grim(Classic):
    """Cooperates only after mutual cooperation, so one defection ends it (Friedman, 1971)."""

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        return (own[0] == 0) & ~others[0].any(axis=0)


class AllOrNone(Classic):
    """Cooperates if all acted alike in each of the last rounds (Hilbe and others, 2017).

    Args:
        rounds: How many rounds count. The default is every round that it remembers.
    """

    def __init__(self, rounds: int | None = None) -> None:
        super().__init__()
        self.rounds = self._rounds = None if rounds is None else checks.integer("rounds", rounds, 1)

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        if not len(own):
            raise InputError("AllOrNone needs a memory of 1 or more; use a longer memory")
        return (own[:, None] == others).all(axis=(0, 1))


class ZeroDeterminant(Classic):
    """Enforces `other - baseline = slope * (own - baseline)` (Press and Dyson, 2012).

    `own` and `other` are the long-run payoffs, without errors or a discount. It opens by
    cooperating.

    Args:
        slope: That of the line. 0 fixes the other's payoff.
        baseline: The payoff at which both earn alike. In the prisoner's dilemma P extorts, and R is
            generous.
        phi: Scales the strategy. The default changes no probability by more than a half.
    """

    _two_players = True
    _reads_payoffs = True

    def __init__(self, slope: float, baseline: float, phi: float | None = None) -> None:
        super().__init__()
        self.slope = checks.number("slope", slope)
        self.baseline = checks.number("baseline", baseline)
        self.phi = None if phi is None else checks.number("phi", phi)

    def _opening(self, own: Array, others: Array, game: Game, missing: int) -> ArrayLike:
        return [1]

    def _choice(self, own: Array, others: Array, game: Game) -> ArrayLike:
        relation = self.slope * (game.U - self.baseline) - (game.V - self.baseline)
        x, y = scales(game)
        room = abs(self.slope) * (x.rounding + 1e-12 * x.typical) + y.rounding + 1e-12 * y.typical
        room += 2**-52 * (1 + abs(self.slope)) * abs(self.baseline)
        relation[np.abs(relation) <= room] = 0
        size = np.abs(relation).max()
        options = [self.phi] if self.phi is not None else [0.5 / (size or 1), -0.5 / (size or 1)]
        for phi in options:
            probabilities = (own[0] == 0) + phi * relation[own[0], others[0, 0]]
            slack = 1e-12 + abs(phi) * room[own[0], others[0, 0]]
            if phi and (np.abs(probabilities - 0.5) <= 0.5 + slack).all():
                return probabilities.clip(0, 1)
        raise InputError(
            f"{self!r} has chances outside [0, 1] in this game; choose a baseline between the "
            "payoffs of mutual defection and of mutual cooperation, and a small phi"
        )
