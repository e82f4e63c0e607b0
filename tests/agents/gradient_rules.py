"""Users' gradient rules for the tests, and the standard ones in plain NumPy."""

import numpy as np
import oracles
from scipy.special import log_softmax

from mmenv.agents import GradientAgent, compiled


class Natural(GradientAgent):
    def update(self, logits, advantages, visits):
        return logits + self.lr * advantages


class Optimistic(GradientAgent):
    """It keeps an argument from step to step, and changes another in place."""

    def __init__(self, optimism=1.0, **options):
        super().__init__(**options)
        self.optimism = optimism

    def setup(self):
        self.previous = np.zeros(self.strategy.shape)

    def update(self, logits, advantages, visits):
        logits += self.lr * (advantages + self.optimism * (advantages - self.previous))
        self.previous = advantages
        return logits


@compiled
class CompiledOptimistic(Optimistic):
    pass


class Spy(GradientAgent):
    """It never moves, unless it is told to, and lists what it is given."""

    moves = 0.0

    def setup(self):
        self.given = []

    def update(self, *arguments):
        self.given.append(arguments)
        return arguments[0] + self.moves * arguments[1]


def advantages_by_oracle(game, logits):
    """Each player's advantages and visits, from the oracle's complex-step gradients."""
    tables = [np.exp(own) for own in logits]
    P = oracles.chain(game, *tables)[0]
    start = game.initial_distribution()
    if game.discount == 1:
        shares = start @ oracles.limit(P)
    else:
        shares = (1 - game.discount) * np.linalg.solve(np.eye(len(P)) - game.discount * P.T, start)
    found = []
    for seat in range(game.n_players):
        visits = np.bincount([game.row(s, seat) for s in range(game.n_states)], shares)
        found.append((oracles.gradient(game, *tables, seat) / visits[:, None], visits))
    return found


def extragradient_step(game, logits, rates, weighted=False):
    def moved(point):
        steps = [A * v[:, None] if weighted else A for A, v in advantages_by_oracle(game, point)]
        moves = zip(logits, rates, steps, strict=True)
        return [log_softmax(own + lr * step, axis=1) for own, lr, step in moves]

    return moved(moved(logits))
