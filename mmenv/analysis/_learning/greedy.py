"""What learners of action values do once they stop exploring."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mmenv._model.arguments.requirements import market_of, require_endless
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, joint_of, others_part, with_own
from mmenv._model.payoffs import centred_payoffs, in_each_state, offsets, scales
from mmenv._model.states import seat_index, transitions_of
from mmenv._model.theory.starts import learning_discount
from mmenv._runs.run import Run, require_tables, single_run
from mmenv._solvers.queries.evaluation import evaluate
from mmenv._support import checks
from mmenv._support.checks import Array, Indices
from mmenv._support.errors import InputError
from mmenv.analysis._equilibria.responses import Responses
from mmenv.analysis._scores.values import summed_values, values
from mmenv.analysis._views import acting_states

TIE = 1e-10


class _NoCycle(InputError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` and editors can ask."""


class GreedyPlay:
    """Play without exploration or errors, from the state in which a single `run` ended.

    Each learner takes the action with the highest value, the first of any that tie, and a fixed
    agent its likeliest. So play comes to a cycle, unless the game's transitions are random or it
    has a horizon. Then `path`, `cycle`, `actions` and `after_deviation` are refused.

    Args:
        run: A single run in which some player learned action values.
        discount: That of the two tests. By default each player's own, as it learned with.
        state: The index or label of a state to play from, in place of the run's last.

    Attributes:
        strategies: Each player's greedy table.
        has_cycle: Whether play comes to a cycle.
        payoffs: The players' exact long-run payoffs a round, which are their means on any cycle.
            With a horizon they are the game's payoffs, by default from its own start.
    """

    __module__ = "mmenv.analysis"

    def __init__(
        self, run: Run, discount: float | None = None, *, state: int | str | None = None
    ) -> None:
        if single_run(run).last_state is None:
            raise InputError(
                "run has no learner of action values; give a match of QLearning or SARSA"
            )
        require_tables(run, "greedy play")
        game = self._game = run.game
        given = (
            own.get("discount") if discount is None else discount
            for own in run.settings["arguments"]
        )
        self._discounts = [learning_discount(game, each) for each in given]
        tables = zip(run.q_values or (), run.log_strategies, strict=True)
        greedy = [(logs[-1] if q is None else q).argmax(axis=1) for q, logs in tables]
        self.strategies = tuple(
            np.eye(n)[own] for n, own in zip(game.n_actions, greedy, strict=True)
        )
        chosen = [own[transitions_of(game).all_rows(seat)] for seat, own in enumerate(greedy)]
        self._joints = joint_of(chosen, game.n_actions)
        start = int(run.last_state) if state is None else game.state_index(state)
        self.has_cycle = not transitions_of(game).random and game.horizon is None
        if self.has_cycle:
            self._path, self._recurrent = self._walk(start)
            paid = in_each_state(game, game.payoffs)[:, self.cycle, self._joints[self.cycle]]
            self.payoffs = paid.mean(axis=1)
            return
        if game.horizon is None:
            exact = game.replace(errors=0, discount=1, initial=start)
        else:
            exact = game.replace(errors=0, initial=game.initial if state is None else start)
        result = evaluate(exact, list(self.strategies))
        self.payoffs = result.payoffs
        self._recurrent = np.flatnonzero(result.stationary)

    @property
    def cycle(self) -> Array:
        """The states of the cycle, in order."""
        self._require_cycle("cycle")
        return self._recurrent

    @property
    def path(self) -> Array:
        """The states from the first one on, until play has gone once round the cycle."""
        self._require_cycle("path")
        return self._path

    @cached_property
    def actions(self) -> Array:
        """What the players do in the states of the cycle, shape (cycle, players).

        For a player who is idle it is the action of its last turn, such as a firm's standing price.
        """
        self._require_cycle("actions")
        twice = np.tile(self.cycle, 2)
        return self._standing(twice, self._joints[twice])[len(self.cycle) :]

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
            The `actions`, shape (turns, rounds + 1, players), for a deviation in each state of the
            cycle in which the player is not idle. Round 0 is the one before the deviation.
        """
        self._require_cycle("after_deviation")
        game = self._game
        seat = seat_index(game, seat)
        turns = acting_states(game, seat)[self.cycle]
        options = self._options(seat)[turns]
        states = [np.roll(self.cycle, 1)[turns], self.cycle[turns]]
        if action is None:
            forced = self._rewards(seat)[states[1][:, None], options].argmax(axis=1)
        else:
            forced = checks.integer("action", action, 0, game.n_actions[seat] - 1)
        before = joint_of(list(np.roll(self.actions, 1, axis=0)[turns].T), game.n_actions)
        played = [before, options[np.arange(len(options)), forced]]
        for _ in range(checks.integer("rounds", rounds, 1, 10**6) - 1):
            states.append(self._after(states[-1], played[-1]))
            played.append(self._joints[states[-1]])
        return self._standing(np.stack(states, axis=1), np.stack(played, axis=1))

    @cached_property
    def one_deviation_gains(self) -> Array:
        """The most that each player gains by one deviation on the cycle, and no further change.

        This is the test of Calvano and others (2020), which is passed if all gains are 0. Gains are
        discounted averages a round. With random transitions, the states that play keeps coming
        back to stand for the cycle. The deviator knows the state, so for a player whose
        `regret_is_bound` the gain is an upper bound.
        """
        gains = []
        states = self._recurrent[:, None]
        for seat, discount in enumerate(self._discounts):
            own = self._own_values(seat)
            options = self._options(seat)
            pairs, after, chances = transitions_of(self._game).branches(states, options)
            later = np.bincount(pairs, chances * own[after]).reshape(options.shape)
            worth = self._rewards(seat)[states, options] + discount * later
            gains.append(self._gain(seat, worth - own[states]))
        return np.array(gains)

    @cached_property
    def best_response_gains(self) -> Array:
        """The most that each player gains by any change of strategy, from a state of the cycle.

        If all are 0, play on the cycle is an equilibrium. This test is stricter than that of
        `one_deviation_gains`, since a deviation may pay only if later play changes too. What is
        said there of random transitions and of bounds holds here.
        """
        gains = [
            self._gain(seat, (best - self._own_values(seat))[self._recurrent])
            for seat, best in enumerate(self._best_values)
        ]
        return np.array(gains)

    @cached_property
    def best_values(self) -> Array:
        """What a best response to the others earns from each state, shape (players, states).

        These are discounted sums, so a learner that has learned all has them as its highest action
        values. Klein (2021) compares the two at each firm's next turn on the `path`.
        """
        centred = self._best_values
        return centred + (offsets(self._game) / (1 - np.array(self._discounts)))[:, None]

    def __repr__(self) -> str:
        if not self.has_cycle:
            return f"<GreedyPlay: no cycle, payoffs {self.payoffs}>"
        labels = [self._game.state_label(state) for state in self.cycle]
        return f"<GreedyPlay: the cycle {checks.shown(labels)}, payoffs {self.payoffs}>"

    def _require_cycle(self, name: str) -> None:
        if not self.has_cycle:
            cause = "a horizon" if self._game.horizon else "random transitions"
            raise _NoCycle(
                f"GreedyPlay.{name} needs a cycle, and {self._game} has {cause}, so greedy play "
                "comes to none; use its payoffs and strategies"
            )

    def _after(self, states: Indices, joints: Indices) -> Indices:
        return transitions_of(self._game).next_state(states, joints)

    def _walk(self, state: int) -> tuple[Array, Array]:
        """The path from `state`, and the cycle that it ends with."""
        seen = dict[int, int]()
        while state not in seen:
            seen[state] = len(seen)
            state = int(self._after(state, self._joints[state]))
        path = np.array(list(seen))
        return path, path[seen[state] :]

    def _standing(self, states: Array, joints: Array) -> Array:
        """Each player's action in rounds that lie along the last axis. Idle players keep theirs."""
        chosen = actions_in(joints, self._game.n_actions)
        rounds = np.arange(states.shape[-1])
        result = []
        for seat, own in enumerate(chosen):
            turns = np.where(acting_states(self._game, seat)[states], rounds, 0)
            result.append(np.take_along_axis(own, np.maximum.accumulate(turns, axis=-1), axis=-1))
        return np.stack(result, axis=-1)

    def _rewards(self, seat: int) -> Array:
        """A player's payoffs less their offset, by state and joint action."""
        return in_each_state(self._game, centred_payoffs(self._game))[seat]

    def _options(self, seat: int) -> Array:
        """By recurrent state and action of one player, the joint action."""
        n_actions = self._game.n_actions
        others = others_part(self._joints[self._recurrent], n_actions, seat)
        return with_own(others[:, None], np.arange(n_actions[seat]), n_actions, seat)

    def _tested_game(self, seat: int) -> Game:
        """The game without errors, with the discount of a player's tests."""
        require_endless(self._game, "a test of greedy play")
        if (discount := self._discounts[seat]) == 1:
            raise InputError("the tests need a discount below 1; give GreedyPlay one")
        return self._game.replace(discount=discount or 1e-300, errors=0, initial=None)

    def _own_values(self, seat: int) -> Array:
        """The discounted sums of a player's `_rewards` in greedy play, from each state."""
        game = self._tested_game(seat)
        if self.has_cycle:
            return self._summed(seat, self._joints)
        left_out = scales(game)[seat].offset / (1 - game.discount)
        return values(game, list(self.strategies)).state_values[seat] - left_out

    @cached_property
    def _best_values(self) -> Array:
        """The same for each player's best response."""
        n_actions = self._game.n_actions
        found = []
        for seat in range(len(n_actions)):
            game = self._tested_game(seat)
            responses = Responses(game, seat)
            responses.to([*self.strategies[:seat], *self.strategies[seat + 1 :]])
            if self.has_cycle:
                reply = responses.chain.tables[seat][0].argmax(axis=1)
                others = others_part(self._joints, n_actions, seat)
                found.append(self._summed(seat, with_own(others, reply, n_actions, seat)))
            else:
                found.append(summed_values(game, responses.chain, seat).sums[seat])
        return np.array(found)

    def _summed(self, seat: int, joints: Array) -> Array:
        """The values of certain play, exact at any size, by doubling the number of rounds."""
        weight = self._discounts[seat]
        sums = self._rewards(seat)[np.arange(len(joints)), joints]
        ahead = self._after(np.arange(len(joints)), joints)
        while weight > 1e-20:
            sums = sums + weight * sums[ahead]
            ahead = ahead[ahead]
            weight = weight**2
        return sums

    def _gain(self, seat: int, sums: Array) -> float:
        """The largest of some gains in discounted `sums`, as an average a round."""
        gain = float((1 - self._discounts[seat]) * sums.max())
        return gain if gain > TIE * scales(self._game)[seat].small else 0.0
