"""The base of users' gradient rules, and of the standard ones."""

from __future__ import annotations

import inspect
from collections.abc import Mapping

import numpy as np

from mmenv._jit import BoundKernel, in_turn, sized_kernel
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import Code, needs_of
from mmenv._solvers.choice import Solver
from mmenv._solvers.core.chain import Chain
from mmenv._solvers.queries.feedback import Feedback, new_feedback
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.streams import rule_stream_id, stream
from mmenv.agents._core.agent import (
    IN_A_ROUND,
    is_being_debugged,
    is_marked_compiled,
    overrides_a_round,
    parameters_of,
)
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._gradient.learner import FeedbackLearner
from mmenv.agents._gradient.users import AgentsRule


class GradientAgent(FeedbackLearner):
    """A learner of exact advantages. To write one, override `update`.

    In each step the game is solved for the players' strategies, and then all players update at
    once. The run loop stays compiled and calls `update` as Python. Under `@compiled`, that is
    machine code too. Make whatever the rule remembers in `setup`, and draw from `self.rng`.

    Args:
        strategy: The strategy to start from. By default each row is drawn uniformly at random, as
            `MMGA` draws it from the same seed.
        lr: The learning rate, for `update` to use. It also turns steps into time.
        noise: The standard deviation of normal noise that is added to each advantage.
        delay: An update gets the advantages and visits of so many steps ago, with today's logits.
            The first so many steps make no update.
        information: "strategy" reads the opponents' tables. "model" estimates those from their
            actions, and otherwise works the same.
        window: About how many visits to a state the model remembers.

    >>> from mmenv import Game
    >>> from mmenv.agents import GradientAgent
    >>> from mmenv.experiments import play
    >>> class NaturalGradient(GradientAgent):
    ...     def update(self, logits, advantages, visits):
    ...         return logits + self.lr * advantages
    >>> game = Game.named("prisoners-dilemma", memory=0)
    >>> play(game, NaturalGradient(), NaturalGradient(), steps=500, seed=0).payoffs[-1].round(2)
    array([1., 1.])
    """

    lr: float = 0.1

    def __init__(
        self,
        strategy: Strategy | None = None,
        lr: float = 0.1,
        *,
        noise: float = 0.0,
        delay: int = 0,
        information: str = "strategy",
        window: float = 200,
    ) -> None:
        super().__init__(strategy, noise, delay, information, window)
        self.lr = checks.positive("lr", lr)

    def update(self, logits: Array, advantages: Array, visits: Array) -> Array:
        """Take one step. The arrays are the rule's own, to change or to keep.

        Args:
            logits: The agent's normalised log-probabilities, shape (rows, actions).
            advantages: What each action gains over its row's present mix, as
                `analysis.advantages` defines it, shape (rows, actions).
            visits: The share of the rounds that the agent spends in each row, shape (rows,).

        Returns:
            The new logits, which need not be normalised. -inf makes an action impossible, and NaN
            leaves an impossible action so. Any other NaN, or another shape, stops the run.
        """
        raise NotImplementedError

    @classmethod
    def _constructor_parameters(cls) -> Mapping[str, inspect.Parameter]:
        """Those of `__init__`, where `**options` stands for those of the base class."""
        parameters: dict[str, inspect.Parameter] = {}
        for kind in cls.__mro__[: cls.__mro__.index(GradientAgent) + 1]:
            if "__init__" in vars(kind):
                own = parameters_of(vars(kind)["__init__"])
                parameters |= {name: each for name, each in own.items() if name not in parameters}
                if not any(each.kind is each.VAR_KEYWORD for each in own.values()):
                    break
        return parameters

    @property
    def _action_rng(self) -> np.random.Generator:
        return self._seat_rng

    def _begin(self) -> None:
        if type(self).update is GradientAgent.update and "update" not in vars(self):
            raise InputError(
                f"{type(self).__name__} has no rule; subclass GradientAgent, and write "
                "update(self, logits, advantages, visits)"
            )
        super()._begin()
        # The loop draws actions ahead in batches, so a rule's draws need a stream of their own.
        self._seat_rng = self.rng
        self.rng = stream(self.seed, rule_stream_id(self.seat))

    def _has_users_rule(self) -> bool:
        return True

    def _code_that_plays(self) -> Code:
        if not self._has_users_rule():
            return super()._code_that_plays()
        if overrides_a_round(self, Learner, IN_A_ROUND):
            return Code.PYTHON
        as_python = "update" in vars(self) or is_being_debugged(self)
        return (
            Code.COMPILED_RULE if is_marked_compiled(self) and not as_python else Code.PYTHON_RULE
        )

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> Rule:
        if not self._has_users_rule():
            return super()._rule(game, seat, solver)
        # The agent's own seat is that of `learn`, where every class runs as Python.
        compiled = needs_of(self).code is Code.COMPILED_RULE and seat is not self._seat
        feedback = new_feedback(seat.table)
        users = AgentsRule(self, seat.table, feedback, compiled)
        return self._rule_around(users.kernel(), game, seat, solver, feedback)._replace(users=users)


class StandardRule(GradientAgent):
    """A built-in gradient rule. A subclass writes `_kernel`, which `update` also calls."""

    _alone: tuple[Feedback, BoundKernel] | None = None

    def __init__(
        self,
        strategy: Strategy | None,
        lr: float,
        weighted: bool,
        noise: float,
        delay: int,
        information: str,
        window: float,
    ) -> None:
        super().__init__(
            strategy, lr, noise=noise, delay=delay, information=information, window=window
        )
        self.weighted = checks.flag("weighted", weighted)

    def update(self, logits: Array, advantages: Array, visits: Array) -> Array:
        """Take one step of the built-in rule, as a subclass's `update` may want to.

        Args:
            logits, advantages, visits: As for `GradientAgent.update`.

        Returns:
            The new logits, not normalised.
        """
        self._require_seat()
        if self._alone is None:
            feedback = new_feedback(self._table)
            self._alone = feedback, self._weighted_kernel(feedback)
        feedback, step = self._alone
        feedback.logits[:] = logits
        feedback.advantages[:] = advantages
        feedback.visits[:] = visits
        step()
        return feedback.logits.copy()

    def _kernel(self, feedback: Feedback) -> BoundKernel:
        """The kernel that replaces `feedback.logits` by the new ones."""
        raise NotImplementedError

    def _begin(self) -> None:
        super()._begin()
        self._alone = None

    def _has_users_rule(self) -> bool:
        return "update" in vars(self) or type(self).update is not StandardRule.update

    def _update_kernel(
        self, game: Game, seat: Seat, chain: Chain, feedback: Feedback
    ) -> BoundKernel:
        return self._weighted_kernel(feedback)

    def _weighted_kernel(self, feedback: Feedback) -> BoundKernel:
        return weighted_if(self.weighted, feedback, self._kernel(feedback))


def weighted_if(weighted: bool, feedback: Feedback, update: BoundKernel) -> BoundKernel:
    """`update`, perhaps of the advantages times the visits, which is the gradient of MMGA."""
    return in_turn(BoundKernel(_weigh, feedback), update) if weighted else update


@sized_kernel
def _weigh(feedback: Feedback) -> None:
    for row in range(len(feedback.visits)):
        for a in range(feedback.advantages.shape[1]):
            feedback.advantages[row, a] *= feedback.visits[row]
