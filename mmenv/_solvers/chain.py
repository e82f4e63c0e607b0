"""The Markov chain of two strategies: what a solver reads, and what it must fill in.

With stationary distribution p, payoffs W and discount δ, the *values* v solve

    v[s] = Σ_ab P(a, b | s) (W[a, b] - payoff + δ v[next(s, a, b)]),    p · v = 0.

So v[s] is what the rounds after s bring above the average. With Q[s, a], the same sum given that
the player means to play a, the *advantage* is Q[s, a] - Σ x[s, a'] Q[s, a'], and the *rate* is
p[s] times that, summed over the states that share a row. By Theorem 3 the rate is both dx/dt / x
of the replicator dynamics and Algorithm 2's Δ.

Discounting is a chain that returns to the initial distribution with chance 1 - δ each round.
"""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import Shared, Struct, copy_lane, lanes_of, multiply_add, unvectorised, zeros
from mmenv._model.game import Game, centred_payoffs, offsets, scales
from mmenv._model.markov import execution
from mmenv._model.states import successor
from mmenv._solvers.tables import chance
from mmenv._support.checks import Array
from mmenv._support.errors import Halted

# What a caller needs of the solution. Each level has those before it, and asks for more care.
PAYOFFS = 0
"""The payoffs and the stationary distribution."""
VALUES = 1
RATES = 2
ADVANTAGES = 3
"""Advantages that are accurate also in states that are hardly ever visited."""
SHARES = 4
"""Stationary shares with all their digits, however small they are."""


@dataclass(frozen=True, eq=False)
class Rules(Struct):
    """A game as arrays. The first axis, where it has length 2, is the seat."""

    scratch = True

    given: Array  # the payoffs
    offsets: Array
    payoffs: Array  # less the offsets, as are all payoffs in a `Chain`
    spreads: Array  # what each player's tolerances are shares of
    execution: Array  # each player's slope and floor
    noisy: bool  # whether either player makes errors
    initial: Array
    discount: float
    interrupt: Shared  # set on Ctrl-C


@dataclass(frozen=True, eq=False)
class Chain(Struct):
    """Two tables, and their solution."""

    scratch = True

    rules: Rules
    x: Array
    y: Array
    needs: int
    unsolved: Array  # nonzero for the runs that a fallback is to solve
    played: Array  # (2, states, actions): the chances after execution errors
    stationary: Array
    payoffs: Array
    values: Array
    advantages: Array  # (2, states, actions)
    rates_x: Array
    rates_y: Array
    classes: Array  # the number of closed classes of states
    gains: Array  # (2, states): the payoffs from each start, if there are several classes
    outcomes: Array  # (2, m, k): room for the payoff and the value that each joint action brings


def new_rules(game: Game, interrupt: Array) -> Rules:
    """`game` for kernels."""
    return Rules(
        given=np.array([game.U, game.V]),
        offsets=offsets(game),
        payoffs=centred_payoffs(game),
        spreads=np.array([scale.spread for scale in scales(game)]),
        execution=np.array([execution(game, seat) for seat in (0, 1)]),
        noisy=any(game.errors),
        initial=game.initial_distribution(),
        discount=game.discount,
        interrupt=interrupt,
    )


def new_chain(rules: Rules, x: Array, y: Array, needs: int) -> Chain:
    """A chain that reads the tables `x` and `y` in place."""
    n, m, k = len(rules.initial), x.shape[2], y.shape[2]
    shapes = {
        "unsolved": (1,),
        "played": (2, n, max(m, k)),
        "stationary": (n,),
        "payoffs": (2,),
        "values": (2, n),
        "advantages": (2, n, max(m, k)),
        "rates_x": x.shape[1:3],
        "rates_y": y.shape[1:3],
        "classes": (1,),
        "gains": (2, n),
        "outcomes": (2, m, k),
    }
    lanes = lanes_of(x)
    arrays = {name: zeros(shape, lanes) for name, shape in shapes.items()}
    arrays["unsolved"][...] = 1
    return Chain(rules, x, y, needs, **arrays)


def sizes(chain: Chain) -> tuple[int, int, int]:
    """The numbers of states, of X's actions and of Y's."""
    return len(chain.stationary), chain.x.shape[2], chain.y.shape[2]


def check_interrupt(chain: Chain) -> None:
    """Give up after Ctrl-C. Work that can take seconds calls this as it goes."""
    if chain.rules.interrupt[0]:
        raise Halted


def following(chain: Chain, state: int) -> tuple[int, int]:
    """(first, stride): joint action c leads from `state` to `first + c * stride`."""
    n, m, k = sizes(chain)
    return successor(state, 0, m * k, n), successor(0, 1, m * k, n)


def copy_solution(single: Chain, chain: Chain, lane: int) -> None:
    """Put the solution of the chain of one run into a lane of `chain`."""
    copy_lane(single.stationary, 0, chain.stationary, lane)
    copy_lane(single.payoffs, 0, chain.payoffs, lane)
    copy_lane(single.classes, 0, chain.classes, lane)
    if chain.needs == PAYOFFS:
        return
    copy_lane(single.values, 0, chain.values, lane)
    copy_lane(single.advantages, 0, chain.advantages, lane)
    copy_lane(single.rates_x, 0, chain.rates_x, lane)
    copy_lane(single.rates_y, 0, chain.rates_y, lane)
    copy_lane(single.gains, 0, chain.gains, lane)


def fill_played(chain: Chain) -> None:
    """Fill `chain.played` from the tables."""
    _fill_played(chain, 0, chain.x)
    _fill_played(chain, 1, chain.y)


def _fill_played(chain: Chain, seat: int, table: Array) -> None:
    slope, floor = chain.rules.execution[seat, 0], chain.rules.execution[seat, 1]
    shared = len(chain.stationary) // table.shape[1]
    for row in range(table.shape[1]):
        for a in range(table.shape[2]):
            played = chance(table, row, a)
            played = multiply_add(slope, played, floor) if chain.rules.noisy else played
            for s in range(shared):
                chain.played[seat, row * shared + s, a] = played


def fill_rates(chain: Chain) -> None:
    """Fill the advantages and rates from the values, on a chain that mixes well."""
    (n, m, k), played, outcomes, q = sizes(chain), chain.played, chain.outcomes, chain.advantages
    alike = min(m * k, n)  # so many states in a row have the same successors
    for group in range(n // alike):
        first, stride = following(chain, group * alike)
        for seat in range(2):
            for a in range(m):
                for b in range(k):
                    later = chain.values[seat, first + (a * k + b) * stride]
                    now = chain.rules.payoffs[seat, a, b]
                    outcomes[seat, a, b] = multiply_add(chain.rules.discount, later, now)
        for s in range(group * alike, (group + 1) * alike):
            if n > alike:
                unvectorised()
            for a in range(m):
                total = 0.0
                for b in range(k):
                    total = multiply_add(played[1, s, b], outcomes[0, a, b], total)
                q[0, s, a] = total
            for b in range(k):
                total = 0.0
                for a in range(m):
                    total = multiply_add(played[0, s, a], outcomes[1, a, b], total)
                q[1, s, b] = total
    _centre_and_weigh(chain, 0, chain.rates_x)
    _centre_and_weigh(chain, 1, chain.rates_y)


def _centre_and_weigh(chain: Chain, seat: int, rates: Array) -> None:
    """Turn the values Q of played actions into advantages of intended ones, and into rates."""
    q, played, noisy = chain.advantages[seat], chain.played[seat], chain.rules.noisy
    slope, floor = chain.rules.execution[seat, 0], chain.rules.execution[seat, 1]
    (n_rows, n_actions), shared = rates.shape, len(q) // len(rates)
    for row in range(n_rows):
        for i in range(shared):
            s, mean = row * shared + i, 0.0
            for a in range(n_actions):
                mean = multiply_add(played[s, a] - floor if noisy else played[s, a], q[s, a], mean)
            p = chain.stationary[s]
            for a in range(n_actions):
                q[s, a] = advantage = (slope * q[s, a] if noisy else q[s, a]) - mean
                rates[row, a] = rates[row, a] + p * advantage if i else p * advantage


def add_steering(chain: Chain, visits: Array) -> None:
    """Add the rates of transient states, where actions choose the class: visits times gains won."""
    n, m, k = sizes(chain)
    for seat in range(2):
        rates, gains = (chain.rates_x, chain.rates_y)[seat], chain.gains[seat]
        slope, floor = chain.rules.execution[seat, 0], chain.rules.execution[seat, 1]
        n_own, n_other, own_step, other_step = (k, m, 1, k) if seat else (m, k, k, 1)
        for s in range(n):
            if not visits[s]:
                continue
            (first, stride), row, mean = following(chain, s), s * len(rates) // n, 0.0
            for a in range(n_own):
                won = 0.0
                for b in range(n_other):
                    after = first + (a * own_step + b * other_step) * stride
                    won += chain.played[1 - seat, s, b] * (gains[after] - gains[s])
                rates[row, a] += visits[s] * slope * won
                mean += (chain.played[seat, s, a] - floor) * won
            for a in range(n_own):
                rates[row, a] -= visits[s] * mean
