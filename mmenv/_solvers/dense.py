"""The fast solver: state reduction in a planned order (Grassmann, Taksar and Heyman, 1985).

Each row carries, before its transitions, the expected time and payoffs until the next state that
is still present. No probability is ever subtracted, so the stationary distribution is accurate.
The values have an error of about 1e-16 times the longest expected time to reach the root, and that
time is computed with them. If it is too long, the most visited state is tried as the root, and
after that a careful solver takes over.
"""

from dataclasses import dataclass
from typing import Any

from mmenv._jit.kernels import inline, kernel
from mmenv._jit.lanes import (
    LANES,
    anywhere,
    lanes_of,
    multiply_add,
    of_lane,
    unvectorised,
    where,
    zeros,
)
from mmenv._jit.rows import add_multiples, copy_lane, load_four, padded, store
from mmenv._jit.structs import Method, Struct, invoke
from mmenv._solvers.chain import Chain, copy_solution, fill_played, fill_rates, following, sizes
from mmenv._solvers.plan import SOURCES, TARGETS, Plan, make_lists, new_plan
from mmenv._support.checks import Array

LONGEST_TIME = 1e5
TIME, PAY_X, PAY_Y, FIRST = 0, 1, 2, 3  # columns of the matrix; the transitions start at FIRST
VISITS, STAY = 4, 5  # further columns of the solution


@dataclass(frozen=True, eq=False)
class Dense(Struct):
    """The fast solver's memory. Rows are in the order of a plan's places."""

    chain: Chain
    plan: Plan
    rerooted: Plan
    replan: Method
    matrix: Array
    entering: Array  # the expected visits to a state for each one to a source, at its removal
    solution: Array  # with one more row, for totals
    newest: Array  # (2, states): the payoffs of each state's newest round, if it pays that
    payoff_columns: Array  # 1 in those columns, and 0 in the others
    spare: Chain  # the chain of one run that `fallback` solves
    fallback: Method


def new_dense(chain: Chain, spare: Chain, fallback: Method) -> Dense:
    """Memory for solving `chain`."""
    (n, m, k), lanes = sizes(chain), lanes_of(chain.x)
    plan, rerooted = (new_plan(m * k, n, chain.rules.discount < 1) for _ in range(2))
    replan, matrix = Method(make_lists, rerooted), zeros((n, padded(FIRST + n)), lanes)
    entering, solution = zeros((n, n), lanes), zeros((n + 1, 8), lanes)
    newest, columns = zeros((2, n)), zeros((4,), lanes)
    columns[PAY_X] = columns[PAY_Y] = 1
    if n > 1 and chain.rules.discount == 1:
        newest[:] = chain.rules.payoffs.reshape(2, -1).repeat(n // (m * k), axis=1)
    return Dense(
        chain, plan, rerooted, replan, matrix, entering, solution, newest, columns, spare, fallback
    )


@kernel
def solve(dense: Dense) -> None:
    """Solve the chain of one run."""
    chain, plan = dense.chain, dense.plan
    fill_played(chain)
    for attempt in range(2):
        if not _attempt(dense, plan):
            fill_rates(chain)
            return
        plan, root = dense.rerooted, _likeliest(chain.stationary)
        if attempt or root == 0:
            break
        if root != plan.root[0]:
            plan.root[0] = root
            invoke(dense.replan)
    invoke(dense.fallback)


@kernel
def solve_lanes(dense: Dense) -> None:
    """Solve the chains of several runs. Those that need more care go through `solve`."""
    chain, spare = dense.chain, dense.spare
    fill_played(chain)
    failed = _attempt(dense, dense.plan)
    fill_rates(chain)
    if anywhere(failed != 0):
        for lane in range(LANES):
            if of_lane(failed, lane):
                copy_lane(chain.x, lane, spare.x, 0)
                copy_lane(chain.y, lane, spare.y, 0)
                invoke(dense.fallback)
                copy_solution(spare, chain, lane)


@inline
def _attempt(dense: Dense, plan: Plan) -> Any:
    """Fill the stationary distribution, payoffs and values. Nonzero if they are not accurate."""
    _build(dense, plan)
    _reduce(dense, plan)
    return _substitute(dense, plan)


@inline
def _full(dense: Dense) -> bool:
    """Whether every state follows every other. For a `Sized` struct the compiler knows."""
    n, m, k = sizes(dense.chain)
    return n <= m * k


@inline
def _looks_ahead(dense: Dense) -> bool:
    """Whether a state pays its next round. Otherwise it pays its newest, which is less work."""
    return len(dense.chain.stationary) == 1 or dense.chain.rules.discount < 1


@inline
def _build(dense: Dense, plan: Plan) -> None:
    chain, matrix, place, full = dense.chain, dense.matrix, plan.place, _full(dense)
    (n, m, k), played, root = sizes(chain), chain.played, plan.root[0]
    if not full:
        for i in range(n):
            for j in range(matrix.shape[1]):
                matrix[i, j] = 0.0
    for s in range(n):
        row, (first, stride) = matrix[place[s]], following(chain, s)
        for a in range(m):
            own = played[0, s, a]
            for b in range(k):
                after = first + (a * k + b) * stride
                row[FIRST + (after if full else place[after])] = own * played[1, s, b]
        if full and root:  # then only the root has a place other than its own
            row[FIRST], row[FIRST + root] = row[FIRST + root], row[FIRST]
        row[TIME], row[PAY_X], row[PAY_Y] = 1.0, dense.newest[0, s], dense.newest[1, s]
    if _looks_ahead(dense):
        _look_ahead(dense, plan)


@inline
def _look_ahead(dense: Dense, plan: Plan) -> None:
    """Let each state pay its next round, and add a discount's returns to the start."""
    chain, rules = dense.chain, dense.chain.rules
    n, m, k = sizes(chain)
    for s in range(n):
        row = dense.matrix[plan.place[s]]
        for a in range(m):
            for b in range(k):
                joint = chain.played[0, s, a] * chain.played[1, s, b]
                row[PAY_X] += joint * rules.payoffs[0, a, b]
                row[PAY_Y] += joint * rules.payoffs[1, a, b]
        for t in range(n):
            row[FIRST + plan.place[t]] *= rules.discount
            row[FIRST + plan.place[t]] += (1 - rules.discount) * rules.initial[t]


@inline
def _reduce(dense: Dense, plan: Plan) -> None:
    matrix, full = dense.matrix, _full(dense)
    for q in range(len(matrix) - 1, 0, -1):
        leave = 1e-250  # a state that is never left fails the test of time, but gives no NaN
        other = 0.0  # two sums take turns, which halves the wait for the division
        for j in range(q if full else plan.counts[TARGETS, q]):
            step = matrix[q, FIRST + (j if full else plan.lists[TARGETS, q, j])]
            leave, other = other, leave + step
        leave += other
        dense.solution[q, STAY] = stay = 1 / leave
        j = q if full else plan.counts[SOURCES, q]
        while j >= 4:  # four rows at once share the cost of the loop
            j -= 4
            a, b = _source(dense, plan, q, j + 3, stay), _source(dense, plan, q, j + 2, stay)
            c, d = _source(dense, plan, q, j + 1, stay), _source(dense, plan, q, j, stay)
            add_multiples(matrix, (a, b, c, d), matrix[q], FIRST + q)
        while j:
            j -= 1
            add_multiples(matrix, (_source(dense, plan, q, j, stay),), matrix[q], FIRST + q)


@inline
def _source(dense: Dense, plan: Plan, q: int, j: int, stay: Any) -> tuple[int, Any]:
    """The j-th source of `q`, and the visits to `q` for each one to it, which are also kept."""
    row = j if _full(dense) else plan.lists[SOURCES, q, j]
    dense.entering[q, j] = visits = dense.matrix[row, FIRST + q] * stay
    return row, visits


@inline
def _substitute(dense: Dense, plan: Plan) -> Any:
    """Undo the removals. The time to the root and both players' values go as one vector."""
    chain, matrix, found, full = dense.chain, dense.matrix, dense.solution, _full(dense)
    share, totals = 1 / matrix[0, TIME], found[-1]
    gains = load_four(matrix[0], 0) * share * load_four(dense.payoff_columns, 0)
    found[0, VISITS] = 1.0
    failed, mean = where(matrix[0, TIME] <= LONGEST_TIME, 0.0, 1.0), load_four(found[0], 0)
    for q in range(1, len(matrix)):
        visits, values = 0.0, load_four(matrix[q], 0) - gains * matrix[q, TIME]
        for j in range(q if full else plan.counts[SOURCES, q]):
            source = j if full else plan.lists[SOURCES, q, j]
            visits = multiply_add(found[source, VISITS], dense.entering[q, j], visits)
        for j in range(q if full else plan.counts[TARGETS, q]):
            target = j if full else plan.lists[TARGETS, q, j]
            values = multiply_add(matrix[q, FIRST + target], load_four(found[target], 0), values)
        values *= found[q, STAY]
        store(found[q], 0, values)
        found[q, VISITS], mean = visits, multiply_add(visits, values, mean)
        failed = where(found[q, TIME] <= LONGEST_TIME, failed, 1.0)
    store(totals, 0, mean * share)
    for s in range(len(matrix)):
        chain.stationary[s] = found[plan.place[s], VISITS] * share
    for seat in range(2):
        chain.payoffs[seat] = gain = matrix[0, PAY_X + seat] * share
        level = totals[PAY_X + seat] - (0.0 if _looks_ahead(dense) else gain)
        for s in range(len(matrix)):
            unvectorised()
            chain.values[seat, s] = (
                found[plan.place[s], PAY_X + seat] - dense.newest[seat, s] - level
            )
    return failed


@inline
def _likeliest(p: Array) -> int:
    best = 0
    for s in range(len(p)):
        if p[s] > p[best]:
            best = s
    return best
