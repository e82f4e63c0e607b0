"""One round of a chain from one state, without a matrix, for the solvers that sweep its states."""

from mmenv._jit import LaneFloat, multiply_add
from mmenv._solvers.core.chain import Chain, sides_of, sizes
from mmenv._solvers.core.transitions import Moves, expected, moves_from, n_branches, successor
from mmenv._support.checks import Array


def next_value(chain: Chain, s: int, moves: Moves, values: Array) -> LaneFloat:
    """The expected entry of `values` for the state after `s`, which has these `moves`."""
    _, m, k = sizes(chain)
    sides = sides_of(chain)
    mean = 0.0
    for a in range(m):
        given_a = 0.0
        for b in range(k):
            later = expected(chain.game, moves, a * k + b, values)
            given_a = multiply_add(sides[1, s, b], later, given_a)
        mean = multiply_add(sides[0, s, a], given_a, mean)
    return mean


def send_on(chain: Chain, s: int, mass: LaneFloat, inflow: Array) -> None:
    """Add to each state's `inflow` its share of the `mass` that leaves `s`."""
    _, m, k = sizes(chain)
    sides = sides_of(chain)
    moves = moves_from(chain.game, s)
    for a in range(m):
        flow_of_a = mass * sides[0, s, a]
        for b in range(k):
            flow = flow_of_a * sides[1, s, b]
            for branch in range(n_branches(chain.game, moves, a * k + b)):
                after, probability = successor(chain.game, moves, a * k + b, branch)
                inflow[after] += flow * probability
