"""The fast solver: state reduction in a planned order (Grassmann, Taksar and Heyman, 1985).

Each row carries, before its transitions, the expected time and payoffs until the next state that
is still present. No probability is ever subtracted, so the stationary distribution is accurate.
The values have an error of about 1e-16 times the longest expected time to reach the root, and that
time is computed with them. If it is too long, the most visited state is tried as the root, and
after that a careful solver takes over.
"""

from dataclasses import dataclass
from typing import Any

from mmenv._jit import (
    BoundKernel,
    Struct,
    add_combination,
    add_multiples,
    anywhere,
    invoke,
    kernel,
    lanes_of,
    load_four,
    multiply_add,
    padded,
    sized_kernel,
    store,
    unvectorised,
    where,
    zeros,
)
from mmenv._solvers.chain import (
    ALL_DIGITS,
    PAYOFFS,
    RATES,
    Chain,
    fill_played,
    following,
    sides_of,
    sizes,
)
from mmenv._solvers.cycles import is_deterministic
from mmenv._solvers.plan import SOURCES, TARGETS, Plan, make_lists, new_plan, usual_plan
from mmenv._solvers.rates import fill_rates
from mmenv._solvers.tables import has_tiny_probabilities
from mmenv._support.checks import Array

LONGEST_TIME = 1e5
LONGEST_STAY = 1e30
"""Payoffs and shares need only that no stay is so long that the chances below 1e-77, which this
solver leaves out, could end it."""
FEWEST_FOR_FOURS = 24
"""With fewer states left, removing four at once is no quicker."""
TIME, PAY = 0, 1  # columns of the matrix: each player's payoff follows, and then the transitions
VISITS, STAY, SUMS = 0, 1, 4  # columns of the solution: those of the matrix start at SUMS


@dataclass(frozen=True, eq=False)
class GTH(Struct):
    """The fast solver's memory. Rows are in the order of the plan's places."""

    scratch = True

    chain: Chain
    plan: Plan
    looks_ahead: bool  # whether a state pays its next round, or its newest, which is less work
    matrix: Array
    entering: Array  # the expected visits to a state for each one to a source, at its removal
    solution: Array  # with one more row, for totals
    newest: Array  # (players, states): the payoffs of each state's newest round, if it pays that
    payoff_columns: Array  # 1 in those columns, and 0 in the others
    fallback: BoundKernel


def gth(chain: Chain, fallback: BoundKernel, plan: Plan | None = None) -> BoundKernel:
    """The fast solver of `chain`."""
    (n, m, k), players, lanes = sizes(chain), len(chain.tables), lanes_of(chain.played)
    looks_ahead = n == 1 or chain.game.discount < 1
    plan = plan or usual_plan(m * k, n, looks_ahead)
    matrix, entering = zeros((n, padded(PAY + players + n)), lanes), zeros((n, n), lanes)
    width = padded(SUMS + PAY + players)
    solution, newest = zeros((n + 1, width), lanes), zeros((players, n))
    columns = zeros((width - SUMS,), lanes)
    columns[PAY : PAY + players] = 1
    if not looks_ahead:
        newest.reshape(players, m * k, -1)[:] = chain.game.payoffs.reshape(players, -1, 1)
    arrays = matrix, entering, solution, newest, columns
    return BoundKernel(_solve, GTH(chain, plan, looks_ahead, *arrays, fallback))


@sized_kernel
def _solve(solver: GTH) -> None:
    chain = solver.chain
    fill_played(chain)
    unsolved = is_deterministic(chain)
    if chain.level >= ALL_DIGITS:
        unsolved += has_tiny_probabilities(chain.tables)
    if anywhere(unsolved == 0):
        _build(solver)
        _reduce(solver)
        unsolved += _fill_stationary(solver)
        if chain.level > PAYOFFS:
            unsolved += _fill_values(solver)
        if chain.level >= RATES and anywhere(unsolved == 0):
            fill_rates(chain)
        chain.n_classes[0] = 1.0
    if anywhere(unsolved != 0):
        chain.unsolved[0] = unsolved
        invoke(solver.fallback)


@dataclass(frozen=True, eq=False)
class _Rerooted(Struct):
    chain: Chain
    plan: Plan
    replan: BoundKernel
    solve: BoundKernel
    fallback: BoundKernel


def rerooted(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """A second try after `dense`, with the state that it found most visited as the root."""
    n, m, k = sizes(chain)
    plan = new_plan(m * k, n, chain.game.discount < 1)
    methods = BoundKernel(make_lists, plan), gth(chain, fallback, plan), fallback
    return BoundKernel(_try_again, _Rerooted(chain, plan, *methods))


@kernel
def _try_again(second: _Rerooted) -> None:
    chain, shares, root = second.chain, second.chain.stationary, 0
    if chain.level >= ALL_DIGITS and has_tiny_probabilities(chain.tables):
        invoke(second.fallback)
        return
    for s in range(len(shares)):
        if shares[s] > shares[root]:
            root = s
    if root and root != second.plan.root[0]:
        second.plan.root[0] = root
        invoke(second.replan)
    invoke(second.solve if root else second.fallback)


def _full(solver: GTH) -> bool:
    """Whether every state follows every other. In a sized kernel the compiler knows."""
    n, m, k = sizes(solver.chain)
    return n <= m * k


def _moves(solver: GTH) -> int:
    """The first column of the transitions, which the compiler always knows."""
    return PAY + len(solver.chain.tables)


def _build(solver: GTH) -> None:
    chain, matrix, place, full = solver.chain, solver.matrix, solver.plan.place, _full(solver)
    (n, m, k), played, root, moves = (
        sizes(chain),
        sides_of(chain),
        solver.plan.root[0],
        _moves(solver),
    )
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
                row[moves + (after if full else place[after])] = own * played[1, s, b]
        if full and root:  # then only the root has a place other than its own
            row[moves], row[moves + root] = row[moves + root], row[moves]
        row[TIME] = 1.0
        for seat in range(len(chain.tables)):
            row[PAY + seat] = solver.newest[seat, s]
    if solver.looks_ahead:
        _look_ahead(solver)


def _look_ahead(solver: GTH) -> None:
    """Let each state pay its next round, and add a discount's returns to the start."""
    chain, plan, game = solver.chain, solver.plan, solver.chain.game
    (n, m, k), played, moves = sizes(chain), sides_of(chain), _moves(solver)
    for s in range(n):
        row = solver.matrix[plan.place[s]]
        for a in range(m):
            for b in range(k):
                joint = played[0, s, a] * played[1, s, b]
                for seat in range(len(chain.tables)):
                    row[PAY + seat] += joint * game.payoffs[seat, a, b]
        for t in range(n):
            row[moves + plan.place[t]] *= game.discount
            row[moves + plan.place[t]] += (1 - game.discount) * game.initial[t]


def _reduce(solver: GTH) -> None:
    counts, full, q = solver.plan.counts, _full(solver), len(solver.matrix) - 1
    while not full and min(counts[SOURCES, q], counts[TARGETS, q]) < q:
        _remove(solver, q, 0, False)
        q -= 1
    # From here on, every state that is left is linked to every other.
    while q >= FEWEST_FOR_FOURS:
        _remove_four(solver, q)
        q -= 4
    for last in range(q, 0, -1):
        _remove(solver, last, 0, True)


def _remove(solver: GTH, q: int, first: int, full: bool) -> None:
    """Send the sources of `q`, from the `first` on, straight to its targets."""
    matrix, plan, moves = solver.matrix, solver.plan, _moves(solver)
    leave = 1e-250  # a state that is never left fails the test of time, but gives no NaN
    other = 0.0  # two sums take turns, which halves the wait for the division
    for j in range(q if full else plan.counts[TARGETS, q]):
        step = matrix[q, moves + (j if full else plan.lists[TARGETS, q, j])]
        leave, other = other, leave + step
    solver.solution[q, STAY] = stay = 1 / (leave + other)
    j = q if full else plan.counts[SOURCES, q]
    while j >= first + 4:  # four rows at once share the cost of the loop
        j -= 4
        a, b = _source(solver, q, j + 3, stay, full), _source(solver, q, j + 2, stay, full)
        c, d = _source(solver, q, j + 1, stay, full), _source(solver, q, j, stay, full)
        add_multiples(matrix, (a, b, c, d), matrix[q], moves + q)
    while j > first:
        j -= 1
        add_multiples(matrix, (_source(solver, q, j, stay, full),), matrix[q], moves + q)


def _remove_four(solver: GTH, q: int) -> None:
    """`_remove` for `q` and the three before it, with one pass over each other row, not four."""
    matrix, entering, left, moves = solver.matrix, solver.entering, q - 3, _moves(solver)
    for i in range(4):
        _remove(solver, q - i, left, True)
    for row in range(left):
        unvectorised()
        for i in range(4):
            chance = matrix[row, moves + q - i]
            for j in range(i):
                chance = multiply_add(entering[q - j, row], matrix[q - j, moves + q - i], chance)
            entering[q - i, row] = chance * solver.solution[q - i, STAY]
    for row in range(left):
        a, b = (q, entering[q, row]), (q - 1, entering[q - 1, row])
        c, d = (q - 2, entering[q - 2, row]), (left, entering[left, row])
        add_combination(matrix[row], matrix, (a, b, c, d), moves + left)


def _source(solver: GTH, q: int, j: int, stay: Any, full: bool) -> tuple[int, Any]:
    """The j-th source of `q`, and the visits to `q` for each one to it, which are also kept."""
    row = j if full else solver.plan.lists[SOURCES, q, j]
    solver.entering[q, j] = visits = solver.matrix[row, _moves(solver) + q] * stay
    return row, visits


def _fill_stationary(solver: GTH) -> Any:
    """Undo the removals, for the shares and payoffs. Nonzero if they are not accurate."""
    chain, plan, matrix, found = solver.chain, solver.plan, solver.matrix, solver.solution
    full, share, longest = _full(solver), 1 / matrix[0, TIME], matrix[0, TIME]
    found[0, VISITS] = 1.0
    for q in range(1, len(matrix)):
        visits = 0.0
        for j in range(q if full else plan.counts[SOURCES, q]):
            source = j if full else plan.lists[SOURCES, q, j]
            visits = multiply_add(found[source, VISITS], solver.entering[q, j], visits)
        found[q, VISITS], longest = visits, multiply_add(matrix[q, TIME], found[q, STAY], longest)
    for s in range(len(matrix)):
        unvectorised()
        chain.stationary[s] = found[plan.place[s], VISITS] * share
    for seat in range(len(chain.tables)):
        chain.payoffs[seat] = matrix[0, PAY + seat] * share
    return where(longest <= LONGEST_STAY, 0.0, 1.0)


def _fill_values(solver: GTH) -> Any:
    """The time to the root and the players' values. Nonzero if that time is too long."""
    chain, plan, matrix, found = solver.chain, solver.plan, solver.matrix, solver.solution
    together = 1 if lanes_of(matrix) > 1 else 4  # the columns of one run share vectors
    for i in range((_moves(solver) + together - 1) // together):
        _substitute(solver, i * together)
    failed = where(matrix[0, TIME] <= LONGEST_TIME, 0.0, 1.0)
    for q in range(1, len(matrix)):
        unvectorised()
        failed = where(found[q, SUMS + TIME] <= LONGEST_TIME, failed, 1.0)
    for seat in range(len(chain.tables)):
        mean = found[len(matrix), SUMS + PAY + seat]
        level = mean - (0.0 if solver.looks_ahead else chain.payoffs[seat])
        for s in range(len(matrix)):
            unvectorised()
            own = found[plan.place[s], SUMS + PAY + seat]
            chain.values[seat, s] = own - solver.newest[seat, s] - level
    return failed


def _substitute(solver: GTH, column: int) -> None:
    """From each state, the sum of a column until the root, less the gain; and last, its mean."""
    plan, matrix, found, full = solver.plan, solver.matrix, solver.solution, _full(solver)
    moves, sums = _moves(solver), SUMS + column
    share, mean = 1 / matrix[0, TIME], load_four(found[0], sums)
    loss = -(load_four(matrix[0], column) * share * load_four(solver.payoff_columns, column))
    for q in range(1, len(matrix)):
        total = multiply_add(loss, matrix[q, TIME], load_four(matrix[q], column))
        for j in range(q if full else plan.counts[TARGETS, q]):
            target = j if full else plan.lists[TARGETS, q, j]
            total = multiply_add(matrix[q, moves + target], load_four(found[target], sums), total)
        total *= found[q, STAY]
        store(found[q], sums, total)
        mean = multiply_add(found[q, VISITS], total, mean)
    store(found[len(matrix)], sums, mean * share)
