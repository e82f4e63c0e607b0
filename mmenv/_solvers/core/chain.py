"""The Markov chain of the players' strategies: what a solver reads, and what it must fill in.

With stationary distribution p, rewards W and discount δ, and c a joint action, the *values* v solve

    v[s] = Σ_c P(c | s) (W[s, c] - payoff + δ E[v[next state] | s, c]),    p · v = 0.

So v[s] is what the rounds after s bring above the average. With Q[s, a], the same sum given that
the player means to play a, the *advantage* is Q[s, a] - Σ x[s, a'] Q[s, a'], and the *rate* is
p[s] times that, summed over the states that share a row. By Theorem 3 the rate is both dx/dt / x
of the replicator dynamics and Algorithm 2's Δ.

Discounting is a chain that returns to the initial distribution with probability 1 - δ each round.
With a horizon, p is the share of its rounds, v sums all of them, and an advantage is the mean over
the visits to its state.

The players stand on two *sides*: the first half of them, and the rest. A joint action is
`a * k + b` for the sides' own joint actions a and b, of which there are m and k, and its
probability is the product of theirs. So the solvers see every game as one of two players, and hold
m + k probabilities for a state instead of m·k.
"""

from collections.abc import Sequence

from mmenv._jit import (
    LaneFloat,
    LaneInt,
    Struct,
    copy_lane,
    for_each,
    lanes_of,
    multiply_add,
    where,
    zeros,
)
from mmenv._solvers.core.game_arrays import GameArrays
from mmenv._solvers.core.tables import flushed_probability, probability
from mmenv._solvers.core.transitions import row_span, row_state
from mmenv._support.checks import Array
from mmenv._support.errors import Halted

# The levels of solution that a caller can ask for. Each includes those before it.
PAYOFFS = 0
"""The payoffs and the stationary distribution."""
VALUES = 1
"""Each state's value."""
RATES = 2
"""The rates, and advantages that are accurate where play goes."""
ADVANTAGES = 3
"""Advantages that are accurate also in states that are hardly ever visited, and `directions`."""
ALL_DIGITS = 4
"""Stationary probabilities with all their digits, however small, unless sweeps or a Krylov method
found them. A solver may leave out the rates, and values that it cannot vouch for are NaN."""

SOLVERS = (
    *("GTH", "adaptive-precision GTH", "following cycles", "rank-one updates", "Gauss-Seidel"),
    *("sparse elimination", "iterative refinement", "multilevel aggregation", "GMRES", "rounds"),
)
"""The names of the numbers in `Chain.solver`."""
DENSE_GTH, ADAPTIVE, CYCLES, UPDATES, SWEEPS = range(5)
ELIMINATION, REFINEMENT, MULTILEVEL, GMRES, ROUNDS = range(5, 10)


class Chain(Struct):
    """The players' tables, and their solution."""

    scratch = True

    game: GameArrays
    tables: tuple[Array, ...]
    level: int
    unsolved: Array  # nonzero for the runs that a fallback is to solve
    solver: Array  # which of the `SOLVERS` gave the solution
    played: Array  # (players, states, actions): the probabilities after execution errors
    sides: Array  # (2, states, m or k): the same for the sides. With two players it is `played`
    stationary: Array
    payoffs: Array
    values: Array
    advantages: Array  # (players, states, actions)
    rates: tuple[Array, ...]
    n_classes: Array  # the number of recurrent classes
    gains: Array  # (players, states): the payoffs from each start, if there are several classes
    # If there are, for each advantage the sign of the action's effect on that gain. It is NaN if
    # the effect is too slight to tell, and a solver with more digits might.
    directions: Array
    joint_values: Array  # (m, k): room for the payoff and the value that each joint action brings
    next_values: Array  # in a dense game, room for the value after each state and joint action
    side_values: Array  # room for a value of each joint action of one side


def new_chain(game: GameArrays, tables: Sequence[Array], level: int) -> Chain:
    """A chain that reads the `tables` in place."""
    n = len(game.initial)
    players, _, m, k = game.payoffs.shape
    lanes = lanes_of(tables[0])
    most = max(table.shape[2] for table in tables)
    shapes = {
        "unsolved": (1,),
        "solver": (1,),
        "played": (players, n, most),
        "stationary": (n,),
        "payoffs": (players,),
        "values": (players, n),
        "advantages": (players, n, most),
        "n_classes": (1,),
        "gains": (players, n),
        "directions": (players, n if level == ADVANTAGES else 0, most),
        "joint_values": (m, k),
        "next_values": (game.by_target.shape[1],),
        "side_values": (max(m, k),),
    }
    arrays = {name: zeros(shape, lanes) for name, shape in shapes.items()}
    arrays["unsolved"][...] = 1
    arrays["sides"] = arrays["played"] if players == 2 else zeros((2, n, max(m, k)), lanes)
    rates = tuple(zeros(table.shape[1:3], lanes) for table in tables)
    return Chain(game, tuple(tables), level, rates=rates, **arrays)


def sizes(chain: Chain) -> tuple[int, int, int]:
    """The numbers of states, and of each side's joint actions."""
    return len(chain.stationary), chain.game.payoffs.shape[2], chain.game.payoffs.shape[3]


def sides_of(chain: Chain) -> Array:
    """`chain.sides`, by the name under which the compiler has just seen it written."""
    return chain.played if len(chain.tables) == 2 else chain.sides


def teammates(chain: Chain, seat: int) -> tuple[int, int]:
    """The range of the seats on the side of `seat`."""
    half = len(chain.tables) // 2
    return (0, half) if seat < half else (half, len(chain.tables))


def others_probability(chain: Chain, seat: int, s: int, joint: int) -> LaneFloat:
    """The probability that in state `s` all but the player in `seat` do their part of `joint`."""
    result = 1.0
    for other in range(len(chain.tables)):
        if other != seat:
            result *= chain.played[other, s, chain.game.actions[other, joint]]
    return result


def mean_in_state(chain: Chain, s: int, by_joint: Array) -> LaneFloat:
    """The mean of `by_joint[a, b]` over the joint actions that are played in state `s`."""
    sides = sides_of(chain)
    mean = 0.0
    for a in range(by_joint.shape[0]):
        given_a = 0.0
        for b in range(by_joint.shape[1]):
            given_a = multiply_add(sides[1, s, b], by_joint[a, b], given_a)
        mean = multiply_add(sides[0, s, a], given_a, mean)
    return mean


def gain_from(chain: Chain, seat: int, s: LaneInt) -> LaneFloat:
    """A player's long-run average payoff, if play starts in state `s`."""
    return where(chain.n_classes[0] > 1, chain.gains[seat, s], chain.payoffs[seat])


def check_interrupt(chain: Chain) -> None:
    """Give up after Ctrl-C. Work that can take seconds calls this as it goes."""
    if chain.game.interrupt[0]:
        raise Halted


def advice(game: GameArrays) -> str:
    """What would make play in this `game` easier to solve."""
    changes = ["a discount" if game.discount == 1 else "a discount that is further from 1"]
    if len(game.initial) > game.payoffs.shape[1]:
        changes.append("a smaller memory")
    if game.payoffs.shape[1] == 1:  # with environment states, errors need not make play mix
        changes.append("more execution errors" if game.noisy else "execution errors")
    return "use " + " or ".join(changes)


def copy_solution(single: Chain, chain: Chain, lane: int) -> None:
    """Put the solution of the chain of one run into a lane of `chain`."""
    copy_lane(single.stationary, 0, chain.stationary, lane)
    copy_lane(single.payoffs, 0, chain.payoffs, lane)
    copy_lane(single.solver, 0, chain.solver, lane)
    copy_lane(single.n_classes, 0, chain.n_classes, lane)
    if chain.level == PAYOFFS:
        return
    copy_lane(single.values, 0, chain.values, lane)
    copy_lane(single.advantages, 0, chain.advantages, lane)
    for seat in range(len(chain.rates)):
        copy_lane(single.rates[seat], 0, chain.rates[seat], lane)
    copy_lane(single.gains, 0, chain.gains, lane)
    copy_lane(single.directions, 0, chain.directions, lane)


def fill_played(chain: Chain) -> None:
    """Fill `chain.played` and `chain.sides` from the tables."""
    fill_played_as(chain, True)


def fill_played_as(chain: Chain, flushed: bool) -> None:
    """The same, in which probabilities below 1e-77 are 0 only if they are `flushed`."""
    for_each(_fill_played, (chain, flushed), chain.tables)
    if len(chain.tables) > 2:
        for_each(_join_side, chain, chain.tables)


def _fill_played(task: tuple[Chain, bool], seat: int, table: Array) -> None:
    chain, flushed = task
    game = chain.game
    n_rows = table.shape[1]
    slope = game.execution[seat, 0]
    floor = game.execution[seat, 1]
    for row in range(n_rows):
        first, end = row_span(game, seat, n_rows, row)
        for a in range(table.shape[2]):
            meant = flushed_probability(table, row, a) if flushed else probability(table, row, a)
            played = multiply_add(slope, meant, floor) if game.noisy else meant
            for i in range(first, end):
                chain.played[seat, row_state(game, seat, n_rows, i), a] = played


def _join_side(chain: Chain, seat: int, table: Array) -> None:
    """Split each joint action of the earlier players on this side by this player's action."""
    first = teammates(chain, seat)[0]
    n_own = table.shape[2]
    earlier = 1
    side = chain.sides[1 if first else 0]
    for other in range(first, seat):
        earlier *= chain.tables[other].shape[2]
    for s in range(len(side)):
        for i in range(earlier - 1, -1, -1):
            before = side[s, i] if seat > first else 1.0
            for a in range(n_own):
                side[s, i * n_own + a] = before * chain.played[seat, s, a]
