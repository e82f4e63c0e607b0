"""The ODE of a user's rule, in place of the paper's."""

import inspect
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, TypeAlias

from mmenv._jit import BoundKernel, Struct, in_turn, invoke, sized_kernel
from mmenv._model.arguments.strategies import Rule
from mmenv._model.game import Game
from mmenv._model.needs import is_agent, is_debugging
from mmenv._solvers.choice import new_solver
from mmenv._solvers.core.chain import ADVANTAGES, RATES
from mmenv._solvers.core.tables import flushed_probability
from mmenv._solvers.queries.feedback import feedback_reader, new_feedback
from mmenv._solvers.queries.formulas import require_one_ending
from mmenv._support.checks import Array, shown
from mmenv._support.errors import InputError
from mmenv.dynamics._users_rule import CompiledRule, PythonRule, refuse_not_finite

Rules: TypeAlias = tuple[Rule | None, ...]
"""One for each player, in which None is the paper's. If no rule is given at all, it is empty."""


def checked_rules(game: Game, rule: Any) -> Rules:
    """The argument `rule`, which is one for all players or a list with one for each."""
    if rule is None:
        return ()
    rules = tuple(rule) if isinstance(rule, list | tuple) else (rule,) * game.n_players
    if len(rules) != game.n_players:
        raise InputError(
            f"rule is a list of {len(rules)}, and the game has {game.n_players} players; give one "
            "function for all, or one for each"
        )
    for each in rules:
        if each is not None and (is_agent(each) or not _takes_feedback(each)):
            raise InputError(
                f"rule is {shown(each)}; give a function of logits, advantages and visits that "
                "returns d logits / dt"
            )
    return rules


def _takes_feedback(rule: Any) -> bool:
    try:
        inspect.signature(rule).bind("logits", "advantages", "visits")
    except TypeError:
        return False
    except ValueError:  # it can be called, and does not say how
        pass
    return True


def name_of(rule: Rule | None) -> str:
    """What results and errors call a rule."""
    if rule is None:
        return "replicator"
    function = getattr(rule, "func", rule)  # of a partial
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def is_compiled(rule: Rule) -> bool:
    """Whether `rule` is to run as machine code."""
    return inspect.isfunction(rule) and "_mmenv_compiled" in vars(rule) and not is_debugging()


def any_in_python(rules: Rules) -> bool:
    """Whether some of the `rules` run as Python. Threads would only wait for each other then."""
    return not all(is_compiled(rule) for rule in rules if rule is not None)


class Field:
    """The ODE's right-hand side at the players' `tables`, which have no lanes if there are `rules`.

    Attributes:
        solve: Leaves the velocities of the log-probabilities in `chain.rates`.
    """

    def __init__(self, game: Game, tables: Sequence[Array], rules: Rules) -> None:
        own = {seat: rule for seat, rule in enumerate(rules) if rule is not None}
        if own:
            require_one_ending(game, "a rule")
        self.chain, solve = new_solver(game, tables, ADVANTAGES if own else RATES)
        self._calls: list[PythonRule] = []
        self.solve = in_turn(solve, *(self._follower(seat, rule) for seat, rule in own.items()))

    def _follower(self, seat: int, rule: Rule) -> BoundKernel:
        table = self.chain.tables[seat]
        feedback = new_feedback(table)
        subject = f"the rule {name_of(rule)}"
        if is_compiled(rule):
            call: PythonRule = CompiledRule(subject, _owner_class(rule)(), feedback, {}, {})
        else:
            call = PythonRule(subject, SimpleNamespace(update=rule), feedback)
        call.warn_if_different()
        self._calls.append(call)

        def refuse(velocities: Array) -> None:
            refuse_not_finite(subject, velocities[None], table[:1] > 0)

        follower = _Follower(
            table=table,
            read=feedback_reader(self.chain, seat, table, feedback),
            call=call.kernel(),
            refuse=BoundKernel(refuse, feedback.logits),
            velocities=feedback.logits,
            rates=self.chain.rates[seat],
        )
        return BoundKernel(_follow, follower)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Let an error in a compiled rule show the user's line."""
        try:
            yield
        except Exception as error:
            for call in self._calls:
                call.explain(error)
            raise


@lru_cache(maxsize=64)
def _owner_class(rule: Rule) -> type:
    """A class whose `update` is `rule`. Compiled code is kept by class, so each rule has one."""
    return type(name_of(rule), (), {"update": staticmethod(rule)})


class _Follower(Struct):
    scratch = True

    table: Array
    read: BoundKernel
    call: BoundKernel
    refuse: BoundKernel
    velocities: Array  # where the call leaves its result
    rates: Array


@sized_kernel
def _follow(follower: _Follower) -> None:
    """Call the rule, and take out of each row the shift that would change no probability."""
    invoke(follower.read)
    invoke(follower.call)
    table = follower.table
    velocities = follower.velocities
    for row in range(len(velocities)):
        mean = 0.0
        for a in range(velocities.shape[1]):
            if table[0, row, a] == 0:
                velocities[row, a] = 0.0
            if not abs(velocities[row, a]) < math.inf:
                invoke(follower.refuse)
            mean += flushed_probability(table, row, a) * velocities[row, a]
        for a in range(velocities.shape[1]):
            follower.rates[row, a] = velocities[row, a] - mean
