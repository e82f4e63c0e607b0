"""The base of all learners that turn exact advantages into new logits."""

from __future__ import annotations

from functools import partial

from mmenv._jit import BoundKernel, in_turn
from mmenv._model.arguments.strategies import Strategy
from mmenv._model.game import Game
from mmenv._model.needs import Needs
from mmenv._solvers.choice import Solver
from mmenv._solvers.core.chain import ADVANTAGES, Chain
from mmenv._solvers.queries.feedback import Feedback, feedback_reader, new_feedback
from mmenv._solvers.queries.formulas import require_one_ending
from mmenv._support import checks
from mmenv.agents._core.learner import Learner
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._gradient.noise import draw_keys, new_noise, noise_adder
from mmenv.agents._gradient.step import gradient_step


class FeedbackLearner(Learner):
    """A learner whose rule reads a `Feedback`. A subclass writes `_update_kernel`.

    `GradientAgent` explains the arguments. The class has their defaults, for a user's subclass
    whose `__init__` does not call this one.
    """

    information = "strategy"
    noise: float = 0.0
    """The standard deviation of the noise on each advantage."""
    delay: int = 0
    """By so many steps the advantages and visits come late."""
    window: float = 200.0

    def __init__(
        self, strategy: Strategy | None, noise: float, delay: int, information: str, window: float
    ) -> None:
        super().__init__(strategy)
        self.noise = checks.number("noise", noise, 0)
        self.delay = checks.integer("delay", delay)
        self.information = checks.choice("information", information, ("strategy", "model"))
        self.window = checks.number("window", window, 1)

    def _update_kernel(
        self, game: Game, seat: Seat, chain: Chain, feedback: Feedback
    ) -> BoundKernel:
        """The kernel that replaces `feedback.logits` by the new ones."""
        raise NotImplementedError

    def _chain_to_read(self, seat: int, solver: Solver) -> Chain:
        """The chain from which the advantages and visits come."""
        return solver.chain

    def _declare_needs(self) -> Needs:
        if self.information == "model":
            return Needs(solution=ADVANTAGES, model_window=self.window, start="random")
        return Needs(solution=ADVANTAGES, strategies=True, rounds=False, start="random")

    def _rule(self, game: Game, seat: Seat, solver: Solver) -> Rule:
        feedback = new_feedback(seat.table)
        update = self._update_kernel(game, seat, solver.chain, feedback)
        return self._rule_around(update, game, seat, solver, feedback)

    def _rule_around(
        self, update: BoundKernel, game: Game, seat: Seat, solver: Solver, feedback: Feedback
    ) -> Rule:
        """The whole step, in which `update` gets `feedback` that may be late and noisy."""
        name = type(self).__name__
        require_one_ending(game, name)
        begin = None
        if deviation := checks.number("noise", self.noise, 0):
            noise = new_noise(feedback.advantages)
            update = in_turn(noise_adder(noise, feedback.advantages, deviation), update)
            begin = partial(draw_keys, noise)
        chain = self._chain_to_read(seat.index, solver)
        read = feedback_reader(chain, seat.index, seat.table, feedback)
        delay = checks.integer("delay", self.delay)
        return Rule(gradient_step(name, seat.table, feedback, read, update, delay), begin=begin)
