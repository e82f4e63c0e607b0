"""Payoffs, gradients and best responses from their definitions, with none of the package's code.

Hundreds of digits take the place of all care. The long-run average is the limit of discounted
averages, so a game without a discount gets one that is very near 1. Recurrent classes, penalties
and rare moves then need no thought, and plain Gaussian elimination solves everything.
"""

import copy
import decimal
import functools
import itertools
from decimal import Decimal

import numpy as np
import oracles

DIGITS = 450
NEARLY_1 = Decimal("0." + "9" * 150)
TIE = Decimal("1e-220")
"""Above the rounding, and below what one round's reward adds to the nearly undiscounted average."""
NUDGE = Decimal("1e-100")
NEVER = Decimal("1e-105")
"""Above the share of the rounds that the discount leaves to a transient state."""

decimals = np.frompyfunc(Decimal, 1, 1)


def precisely(function):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        with decimal.localcontext(prec=DIGITS):
            return function(*arguments, **keywords)

    return call


def normalised(rows):
    return rows / rows.sum(axis=-1, keepdims=True)


def solve(A, targets):
    """The X of `A X = targets`. The diagonal of A dominates, so no rows need be swapped."""
    n = len(A)
    rows = np.hstack([A, targets])
    for i in range(n):
        rows[i, i:] /= rows[i, i]
        for other in np.flatnonzero(rows[:, i]):
            if other != i:
                rows[other, i:] -= rows[other, i] * rows[i, i:]
    return rows[:, n:]


class BruteForce:
    """One game. A *size* is a payoff with every reward counted as positive: what is at stake."""

    @precisely
    def __init__(self, game):
        self.game = game
        steps, chances, rewards = oracles.listed_moves(game)
        n = game.n_players
        self.states, self.after = steps[0], steps[-1]
        self.rows, self.actions = steps[1 : n + 1], steps[n + 1 : -1]
        cells = np.ravel_multi_index((self.states, *self.actions), (game.n_states, *game.n_actions))
        self.chances = decimals(chances)
        self.chances /= self._summed(cells, self.chances)[cells]
        self.rewards = decimals(rewards)
        self.start = normalised(decimals(game.initial_distribution()))
        self.discount = Decimal(game.discount) if game.horizon or game.discount < 1 else NEARLY_1

    def _summed(self, places, terms, length=None):
        sums = np.full((length or places.max() + 1, *terms.shape[1:]), Decimal(0))
        np.add.at(sums, places, terms)
        return sums

    def _played(self, seat, table, rows):
        """For each move, the chance that the player with this `table` does its part."""
        table = normalised(decimals(table))
        if (others := table.shape[1] - 1) > 0:
            error = Decimal(self.game.errors[seat])
            table = (1 - error) * table + error * (1 - table) / others
        return table[rows, self.actions[seat]]

    def _round(self, tables, informed=None):
        """The transition matrix, and by state the players' mean rewards and then their sizes.

        The player in the `informed` seat has a row for each state.
        """
        n = self.game.n_states
        chances = self.chances
        for seat, table in enumerate(tables):
            rows = self.states if seat == informed else self.rows[seat]
            chances = chances * self._played(seat, table, rows)
        P = self._summed(self.states * n + self.after, chances, n * n).reshape(n, n)
        paid = np.hstack([self.rewards, abs(self.rewards)])
        return P, self._summed(self.states, chances[:, None] * paid)

    def _averages(self, rounds):
        """From each state, the average rewards of `rounds`, or of one that is repeated for ever."""
        if not self.game.horizon:
            ((P, rewards),) = rounds
            return (1 - self.discount) * solve(
                np.eye(len(P), dtype=int) - self.discount * P, rewards
            )
        sums = 0 * rounds[0][1]
        for P, rewards in reversed(rounds):
            sums = rewards + self.discount * P @ sums
        return sums / sum(self.discount**t for t in range(len(rounds)))

    def _rounds(self, tables):
        return [self._round(tables)] * (self.game.horizon or 1)

    @precisely
    def payoffs(self, tables):
        """Each player's payoff, and each one's size."""
        return (self.start @ self._averages(self._rounds(tables))).reshape(2, -1)

    @precisely
    def payoffs_by_start(self, tables):
        """The same for each first state, which is the last axis."""
        return self._averages(self._rounds(tables)).T.reshape(2, len(tables), -1)

    @precisely
    def shares(self, tables):
        """The share of the rounds that begin in each state."""
        visits = decimals(np.eye(self.game.n_states))
        return self.start @ self._averages([(P, visits) for P, _ in self._rounds(tables)])

    @precisely
    def velocity(self, tables, seat, row, action):
        """The derivative of a player's payoff and size by the logarithm of one probability."""
        nudged = decimals(tables[seat])
        nudged[row, action] *= 1 + NUDGE
        moved = self.payoffs([*tables[:seat], nudged, *tables[seat + 1 :]])
        return (moved - self.payoffs(tables))[:, seat] / NUDGE

    @precisely
    def advantages(self, tables, seat):
        """By row, a player's advantages, the stake of a round, and the largest advantages by state.

        The last are over the states that play keeps visiting. An advantage that lasts for ever
        comes out as its gain in a round, over 1 - discount.
        """
        game = self.game
        P, rewards = self._round(tables)
        columns = [seat, len(tables) + seat]
        pure = np.eye(game.n_actions[seat])
        by_action = [
            self._round([*tables[:seat], np.tile(row, (len(P), 1)), *tables[seat + 1 :]], seat)
            for row in pure
        ]
        moves, paid = map(np.array, zip(*by_action, strict=True))
        rewards, paid = rewards[:, columns], paid[..., columns]
        if game.horizon:
            sums, visits = [0 * rewards], [self.start]
            for _ in range(game.horizon - 1):
                sums.insert(0, rewards + self.discount * P @ sums[0])
                visits.append(self.discount * visits[-1] @ P)
            visits = np.array(visits) / np.sum(visits)
        else:
            sums = [solve(np.eye(len(P), dtype=int) - self.discount * P, rewards)]
            visits = self.shares(tables)[None]
        gains = np.array(
            [(paid - rewards + self.discount * (moves - P) @ later)[..., 0].T for later in sums]
        )
        rows = np.array([game.row(s, seat) for s in range(len(P))])
        found = []
        for row in range(game.n_rows[seat]):
            weights = visits[:, rows == row]
            share = weights.sum()
            largest = abs(gains[:, rows == row] * (weights > NEVER)[..., None]).max(axis=(0, 1))
            weights = weights if share > NEVER else 0 * weights + 1
            own = (gains[:, rows == row] * weights[..., None]).sum(axis=(0, 1)) / weights.sum()
            found.append((own, paid[:, rows == row, 1].max(), largest))
        return map(np.array, zip(*found, strict=True))

    @precisely
    def lasting(self, tables, seat):
        """Which of those advantages, and which of the largest, grow as the discount nears 1."""
        further = copy.copy(self)
        further.discount = 2 * NEARLY_1 - 1 if self.discount == NEARLY_1 else self.discount
        near, far = (np.array([*each.advantages(tables, seat)][::2]) for each in (self, further))
        return abs(near - far) > Decimal("1e-12") * (1 + abs(near))

    @precisely
    def earned(self, tables, seat, plan):
        """By first state, the payoff and size of a `plan`: a table by state for each round."""
        rounds = [self._round([*tables[:seat], own, *tables[seat + 1 :]], seat) for own in plan]
        return self._averages(rounds).T.reshape(2, len(tables), -1)[:, seat]

    @precisely
    def best(self, tables, seat):
        """By first state, the most that a player who sees the state can earn, and its size."""
        n = self.game.n_states
        pure = np.eye(self.game.n_actions[seat])
        by_action = [
            self._round([*tables[:seat], np.tile(row, (n, 1)), *tables[seat + 1 :]], seat)
            for row in pure
        ]
        P, rewards = map(np.array, zip(*by_action, strict=True))
        rewards = rewards[..., [seat, len(tables) + seat]]
        states = np.arange(n)
        if self.game.horizon:
            sums = 0 * rewards[0]
            for _ in range(self.game.horizon):
                worth = rewards + self.discount * P @ sums
                sums = worth[worth[..., 0].argmax(axis=0), states]
            return sums.T / sum(self.discount**t for t in range(self.game.horizon))
        policy = np.zeros(n, int)
        while True:
            averages = self._averages([(P[policy, states], rewards[policy, states])])
            worth = (1 - self.discount) * rewards[..., 0] + self.discount * P @ averages[:, 0]
            better = worth.max(axis=0) > averages[:, 0] + TIE
            if not better.any():
                return averages.T
            policy = np.where(better, worth.argmax(axis=0), policy)

    @precisely
    def from_start(self, by_state):
        return by_state @ self.start

    def every_plan(self, seat):
        """Each deterministic plan of a player who sees the state and the round."""
        shape = self.game.horizon or 1, self.game.n_states
        n = self.game.n_actions[seat]
        for actions in itertools.product(range(n), repeat=shape[0] * shape[1]):
            yield np.eye(n)[np.reshape(actions, shape)]
