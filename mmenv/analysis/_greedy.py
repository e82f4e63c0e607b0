"""What learners of action values do once they stop exploring."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mmenv._model.game import market_of
from mmenv._model.joint_actions import actions_in, joint_of, others_part, with_own
from mmenv._model.payoffs import centred_payoffs, in_each_state, scales
from mmenv._model.starts import learning_discount
from mmenv._model.states import seat_index, transitions_of
from mmenv._runs.run import Run, single_run
from mmenv._support import checks
from mmenv._support.checks import Array, Indices
from mmenv._support.errors import InputError
from mmenv.analysis._responses import best_response

TIE = 1e-10


class GreedyPlay:
    """Play without exploration or errors, from the state in which a single `run` ended.

    Each learner takes the action with the highest value, the first of any that tie, and a fixed
    agent its likeliest. So play comes to a cycle.

    Args:
        run: A single run in which some player learned action values.
        discount: That of the two tests. By default each player's own, as it learned with.

    Attributes:
        strategies: Each player's greedy table.
        cycle: The states of the cycle, in order.
        actions: What the players do in them, shape (cycle, players).
        payoffs: Their mean payoffs on it.
    """

    __module__ = "mmenv.analysis"

    def __init__(self, run: Run, discount: float | None = None) -> None:
        if single_run(run).last_state is None:
            raise InputError(
                "run has no learner of action values; give a match of QLearning or SARSA"
            )
        game = self._game = run.game
        given = (
            own.get("discount") if discount is None else discount
            for own in run.settings["arguments"]
        )
        self._discounts = [learning_discount(game, each) for each in given]
        tables = zip(run.q_values or (), run.log_strategies, strict=True)
        greedy = [
            (logs[-1] if values is None else values).argmax(axis=1) for values, logs in tables
        ]
        self.strategies = tuple(
            np.eye(n)[own] for n, own in zip(game.n_actions, greedy, strict=True)
        )
        states = np.arange(game.n_states)
        chosen = [own[transitions_of(game).row(seat, states)] for seat, own in enumerate(greedy)]
        self._joints = joint_of(chosen, game.n_actions)
        state = run.last_state
        seen = dict[int, int]()
        while state not in seen:
            seen[state] = len(seen)
            state = int(self._after(state, self._joints[state]))
        self.cycle = np.array(list(seen)[seen[state] :])
        self.actions = np.stack([own[self.cycle] for own in chosen], axis=1)
        paid = in_each_state(game, game.payoffs)[:, self.cycle, self._joints[self.cycle]]
        self.payoffs = paid.mean(axis=1)

    @property
    def gain(self) -> float:
        """In a pricing game, the industry's gain on the cycle, as Calvano and others report it.

        It is 0 at the Nash profits and 1 at the joint maximum. `game.market.gain(self.payoffs)` is
        each firm's.
        """
        return float(market_of(self._game).industry_gain(self.payoffs))

    def after_deviation(self, seat: int = 0, action: int | None = None, rounds: int = 15) -> Array:
        """Force a player to deviate for one round, and follow play from there.

        Args:
            seat: The player who deviates.
            action: The index of its action. The default is its best reply for that one round.
            rounds: How many rounds to follow, with the deviation as the first.

        Returns:
            The actions, shape (cycle, rounds + 1, players), for a deviation in each state of the
            cycle. Round 0 is the one before the deviation.
        """
        game = self._game
        seat = seat_index(self._game, seat)
        options = self._options(seat)
        if action is None:
            forced = in_each_state(game, game.payoffs)[seat, self.cycle[:, None], options].argmax(
                axis=1
            )
        else:
            forced = checks.integer("action", action, 0, game.n_actions[seat] - 1)
        played = [self._joints[np.roll(self.cycle, 1)], options[np.arange(len(options)), forced]]
        states = self.cycle
        for _ in range(checks.integer("rounds", rounds, 1, 10**6) - 1):
            states = self._after(states, played[-1])
            played.append(self._joints[states])
        return np.stack(actions_in(np.stack(played, axis=1), game.n_actions), axis=-1)

    @cached_property
    def one_deviation_gains(self) -> Array:
        """The most that each player gains by one deviation on the cycle, and no further change.

        This is the test of Calvano and others (2020), which is passed if all gains are 0. Gains are
        discounted averages a round.
        """
        gains = []
        for seat, discount in enumerate(self._discounts):
            values = self._values(seat, self._joints)
            options = self._options(seat)
            now = (1 - discount) * self._rewards(seat)[self.cycle[:, None], options]
            worth = now + discount * values[self._after(self.cycle[:, None], options)]
            gains.append(self._gain(seat, worth.max(axis=1) - values[self.cycle]))
        return np.array(gains)

    @cached_property
    def best_response_gains(self) -> Array:
        """The most that each player gains by any change of strategy, from a state of the cycle.

        If all are 0, play on the cycle is an equilibrium. This test is stricter than that of
        `one_deviation_gains`, since a deviation may pay only if later play changes too.
        """
        game = self._game
        gains = []
        for seat, discount in enumerate(self._discounts):
            own = self._values(seat, self._joints)
            exact = game.replace(discount=discount or 1e-300, errors=0, initial=None)
            reply = best_response(exact, list(self.strategies), seat).strategy.argmax(axis=1)
            others = others_part(self._joints, game.n_actions, seat)
            best = self._values(seat, with_own(others, reply, game.n_actions, seat))
            gains.append(self._gain(seat, (best - own)[self.cycle]))
        return np.array(gains)

    def __repr__(self) -> str:
        labels = [self._game.state_label(state) for state in self.cycle]
        return f"<GreedyPlay: the cycle {checks.shown(labels)}, payoffs {self.payoffs}>"

    def _after(self, states: Indices, joints: Indices) -> Indices:
        return transitions_of(self._game).next_state(states, joints)

    def _rewards(self, seat: int) -> Array:
        """A player's payoffs less their offset, by state and joint action."""
        return in_each_state(self._game, centred_payoffs(self._game))[seat]

    def _options(self, seat: int) -> Array:
        """By state of the cycle and action of one player, the joint action."""
        n_actions = self._game.n_actions
        others = others_part(self._joints[self.cycle], n_actions, seat)
        return with_own(others[:, None], np.arange(n_actions[seat]), n_actions, seat)

    def _values(self, seat: int, joints: Array) -> Array:
        """A player's discounted average from each state, by doubling the number of rounds."""
        if (weight := self._discounts[seat]) == 1:
            raise InputError("the tests need a discount below 1; give GreedyPlay one")
        values = (1 - weight) * self._rewards(seat)[np.arange(len(joints)), joints]
        ahead = self._after(np.arange(len(joints)), joints)
        while weight > 1e-20:
            values = values + weight * values[ahead]
            ahead = ahead[ahead]
            weight = weight**2
        return values

    def _gain(self, seat: int, gains: Array) -> float:
        return float(gains.max()) if gains.max() > TIE * scales(self._game)[seat].spread else 0.0
