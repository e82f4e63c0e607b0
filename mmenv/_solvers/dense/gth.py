"""GTH state reduction in floats (Grassmann, Taksar and Heyman, 1985), in a planned order.

**Chosen** first for every chain of up to 256 states, and up to 1,024 if Gauss-Seidel gives up.

**Method.** States are removed one by one, and the paths through each are added to the others' rows.
For the stationary distribution of a matrix P, the whole algorithm is:

    for q in range(n - 1, 0, -1):                   # `_reduce`
        P[:q, q] /= P[q, :q].sum()                  # the visits to q for each one to a source
        P[:q, :q] += np.outer(P[:q, q], P[q, :q])   # `_remove`
    visits = np.ones(n)
    for q in range(1, n):                           # `_fill_stationary`
        visits[q] = visits[:q] @ P[:q, q]
    stationary = visits / visits.sum()

The code below skips the entries that `plan.py` knows to be 0, and removes several states at once.
Each row also carries the expected time and payoffs until the next state that is still present.
No probability is ever subtracted, so the stationary distribution is accurate. The values have an
error of about 1e-16 times the longest expected time to reach the last state left, the *root*.

**Gives up** if that time, which is computed with the values, exceeds `LONGEST_TIME`. That covers
chains with several recurrent classes. It also leaves deterministic play to `cycles.py`.
`rerooted` is a second try, with the most visited state as the root.
"""

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Struct,
    add_combination,
    add_multiple,
    anywhere,
    invoke,
    kernel,
    lanes_of,
    load_four,
    multiply_add,
    padded,
    sized_kernel,
    store,
    where,
    zeros,
)
from mmenv._solvers.core.chain import (
    ALL_DIGITS,
    DENSE_GTH,
    PAYOFFS,
    RATES,
    Chain,
    fill_played,
    mean_in_state,
    sides_of,
    sizes,
)
from mmenv._solvers.core.rates import fill_rates
from mmenv._solvers.core.tables import has_tiny_probabilities
from mmenv._solvers.core.transitions import moves_from, n_branches, newest_rewards, stage, successor
from mmenv._solvers.dense.plan import SOURCES, TARGETS, Plan, copy_of, make_lists, usual_plan
from mmenv._solvers.sparse.cycles import is_deterministic
from mmenv._support.checks import Array

LONGEST_TIME = 1e5
LONGEST_STAY = 1e30
"""This solver takes probabilities below 1e-77 for 0. Without values, all that matters is that play
stays nowhere for so long that one of those could be the way out."""
FEWEST_FOR_FOURS = 24
"""With fewer states left, removing four at once is no quicker."""
TIME, PAY = 0, 1  # columns of the matrix: each player's payoff follows, and then the transitions
VISITS, STAY, SUMS = 0, 1, 4  # columns of the solution: those of the matrix start at SUMS


class GTH(Struct):
    """The solver's memory. Rows are in the order of the plan's places."""

    scratch = True

    chain: Chain
    plan: Plan
    full: bool  # whether the game is dense, or each joint action leads to a state of its own
    pays_newest: bool
    newest: Array  # the `newest_rewards`
    matrix: Array
    entering: Array  # the expected visits to a state for each one to a source, at its removal
    solution: Array  # with one more row, for totals
    payoff_columns: Array  # 1 in the columns of payoffs, and 0 in the others
    fallback: BoundKernel


def gth(chain: Chain, fallback: BoundKernel, plan: Plan | None = None) -> BoundKernel:
    """The solver of `chain`, which invokes `fallback` when it gives up."""
    n, m, k = sizes(chain)
    players = len(chain.tables)
    lanes = lanes_of(chain.played)
    width = padded(SUMS + PAY + players)
    payoff_columns = zeros((width - SUMS,), lanes)
    payoff_columns[PAY : PAY + players] = 1
    rewards = newest_rewards(chain.game)
    solver = GTH(
        chain=chain,
        plan=plan or usual_plan(chain.game),
        full=chain.game.dense or (chain.game.history_only and n == m * k),
        pays_newest=_pays_newest(chain, rewards),
        newest=rewards,
        matrix=zeros((n, padded(PAY + players + n)), lanes),
        entering=zeros((n, n), lanes),
        solution=zeros((n + 1, width), lanes),
        payoff_columns=payoff_columns,
        fallback=fallback,
    )
    return BoundKernel(_solve, solver)


def _pays_newest(chain: Chain, rewards: Array) -> bool:
    """Whether a state can pay the round that led to it, in place of the mean of its next round.

    That needs no sum over joint actions. In the long run it comes to the same payoffs, and
    `_fill_values` takes the round out of the values again.
    """
    return chain.game.history_only and chain.game.discount == 1 and rewards.size > 0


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
        chain.solver[0] = DENSE_GTH
    if anywhere(unsolved != 0):
        chain.unsolved[0] = unsolved
        invoke(solver.fallback)


class _Rerooted(Struct):
    chain: Chain
    plan: Plan
    replan: BoundKernel
    solve: BoundKernel
    fallback: BoundKernel


def rerooted(chain: Chain, fallback: BoundKernel) -> BoundKernel:
    """A second try after `gth`, with the state that it found most visited as the root."""
    plan = copy_of(usual_plan(chain.game))
    replan = BoundKernel(make_lists, plan)
    return BoundKernel(
        _try_again, _Rerooted(chain, plan, replan, gth(chain, fallback, plan), fallback)
    )


@kernel
def _try_again(second: _Rerooted) -> None:
    chain = second.chain
    stationary = second.chain.stationary
    root = 0
    if chain.level >= ALL_DIGITS and has_tiny_probabilities(chain.tables):
        invoke(second.fallback)
        return
    for s in range(len(stationary)):
        if stationary[s] > stationary[root]:
            root = s
    is_new = root != second.plan.usual_root
    if is_new and root != second.plan.root[0]:
        second.plan.root[0] = root
        invoke(second.replan)
    invoke(second.solve if is_new else second.fallback)


def _first_transition(solver: GTH) -> int:
    """The first column of the transitions, which the compiler always knows."""
    return PAY + len(solver.chain.tables)


def _build(solver: GTH) -> None:
    """Fill each state's row: one round's time, its rewards, and where it leads."""
    chain = solver.chain
    game = chain.game
    if not solver.full:
        for i in range(solver.matrix.size):
            solver.matrix.flat[i] = 0.0
    for s in range(len(solver.matrix)):
        row = solver.matrix[solver.plan.place[s]]
        if game.dense:
            _fill_dense_transitions(solver, s, row)
        else:
            _fill_transitions(solver, s, row)
        row[TIME] = 1.0
        for seat in range(len(chain.tables)):
            if solver.pays_newest:
                row[PAY + seat] = solver.newest[seat, s]
            else:
                row[PAY + seat] = mean_in_state(chain, s, game.payoffs[seat, stage(game, s)])
    if solver.full and solver.plan.root[0]:
        _swap_in_root(solver)
    if game.discount < 1:
        _add_restarts(solver)


def _fill_transitions(solver: GTH, s: int, row: Array) -> None:
    game = solver.chain.game
    _, m, k = sizes(solver.chain)
    sides = sides_of(solver.chain)
    start = _first_transition(solver)
    moves = moves_from(game, s)
    for a in range(m):
        own = sides[0, s, a]
        for b in range(k):
            for branch in range(n_branches(game, moves, a * k + b)):
                after, probability = successor(game, moves, a * k + b, branch)
                if solver.full:
                    row[start + after] = own * sides[1, s, b]
                else:
                    row[start + solver.plan.place[after]] += own * sides[1, s, b] * probability


def _fill_dense_transitions(solver: GTH, s: int, row: Array) -> None:
    by_source = solver.chain.game.by_source
    n, m, k = sizes(solver.chain)
    sides = sides_of(solver.chain)
    for after in range(n):
        total = 0.0
        for a in range(m):
            for b in range(k):
                joint = sides[0, s, a] * sides[1, s, b]
                total = multiply_add(joint, by_source[s, a * k + b, after], total)
        row[_first_transition(solver) + after] = total


def _swap_in_root(solver: GTH) -> None:
    """A `full` matrix is filled by state, since only the root has a place other than its own."""
    first = _first_transition(solver)
    root = first + solver.plan.root[0]
    for i in range(len(solver.matrix)):
        row = solver.matrix[i]
        row[first], row[root] = row[root], row[first]


def _add_restarts(solver: GTH) -> None:
    """Let every state return to the initial distribution with probability 1 - δ."""
    game = solver.chain.game
    for i in range(len(solver.matrix)):
        row = solver.matrix[i]
        for t in range(len(solver.matrix)):
            column = _first_transition(solver) + solver.plan.place[t]
            row[column] = row[column] * game.discount + (1 - game.discount) * game.initial[t]


def _reduce(solver: GTH) -> None:
    counts = solver.plan.counts
    full = solver.full
    q = len(solver.matrix) - 1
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
    matrix = solver.matrix
    plan = solver.plan
    start = _first_transition(solver)
    leave = 1e-250  # a state that is never left fails the test of time, but gives no NaN
    other = 0.0  # two sums take turns, which halves the wait for the division
    for j in range(q if full else plan.counts[TARGETS, q]):
        step = matrix[q, start + (j if full else plan.lists[TARGETS, q, j])]
        leave, other = other, leave + step
    solver.solution[q, STAY] = stay = 1 / (leave + other)
    for j in range((q if full else plan.counts[SOURCES, q]) - 1, first - 1, -1):
        row = j if full else plan.lists[SOURCES, q, j]
        solver.entering[q, j] = visits = matrix[row, start + q] * stay
        add_multiple(matrix[row], visits, matrix[q], start + q)


def _remove_four(solver: GTH, q: int) -> None:
    """`_remove` for `q` and the three before it, with one pass over each other row, not four."""
    matrix = solver.matrix
    entering = solver.entering
    left = q - 3
    start = _first_transition(solver)
    for i in range(4):
        _remove(solver, q - i, left, True)
    for row in range(left):
        for i in range(4):
            probability = matrix[row, start + q - i]
            for j in range(i):
                probability = multiply_add(
                    entering[q - j, row], matrix[q - j, start + q - i], probability
                )
            entering[q - i, row] = probability * solver.solution[q - i, STAY]
    for row in range(left):
        a = (q, entering[q, row])
        b = (q - 1, entering[q - 1, row])
        c = (q - 2, entering[q - 2, row])
        d = (left, entering[left, row])
        add_combination(matrix[row], matrix, (a, b, c, d), start + left)


def _fill_stationary(solver: GTH) -> LaneFloat:
    """Undo the removals, for the stationary distribution and payoffs. Nonzero if inaccurate."""
    chain = solver.chain
    plan = solver.plan
    matrix = solver.matrix
    solution = solver.solution
    full = solver.full
    per_round = 1 / matrix[0, TIME]
    longest = matrix[0, TIME]
    solution[0, VISITS] = 1.0
    for q in range(1, len(matrix)):
        visits = 0.0
        for j in range(q if full else plan.counts[SOURCES, q]):
            source = j if full else plan.lists[SOURCES, q, j]
            visits = multiply_add(solution[source, VISITS], solver.entering[q, j], visits)
        solution[q, VISITS] = visits
        longest = multiply_add(matrix[q, TIME], solution[q, STAY], longest)
    for s in range(len(matrix)):
        chain.stationary[s] = solution[plan.place[s], VISITS] * per_round
    for seat in range(len(chain.tables)):
        chain.payoffs[seat] = matrix[0, PAY + seat] * per_round
    return where(longest <= LONGEST_STAY, 0.0, 1.0)


def _fill_values(solver: GTH) -> LaneFloat:
    """The time to the root and the players' values. Nonzero if that time is too long."""
    chain = solver.chain
    plan = solver.plan
    matrix = solver.matrix
    solution = solver.solution
    together = 1 if lanes_of(matrix) > 1 else 4  # the columns of one run share vectors
    for i in range((_first_transition(solver) + together - 1) // together):
        _substitute(solver, i * together)
    failed = where(matrix[0, TIME] <= LONGEST_TIME, 0.0, 1.0)
    for q in range(1, len(matrix)):
        failed = where(solution[q, SUMS + TIME] <= LONGEST_TIME, failed, 1.0)
    for seat in range(len(chain.tables)):
        mean = solution[len(matrix), SUMS + PAY + seat]
        if solver.pays_newest:
            mean -= chain.payoffs[seat]
        for s in range(len(matrix)):
            own = solution[plan.place[s], SUMS + PAY + seat]
            if solver.pays_newest:
                own -= solver.newest[seat, s]
            chain.values[seat, s] = own - mean
    return failed


def _substitute(solver: GTH, column: int) -> None:
    """From each state, the sum of a column until the root, less the gain; and last, its mean."""
    plan = solver.plan
    matrix = solver.matrix
    solution = solver.solution
    full = solver.full
    start = _first_transition(solver)
    sums = SUMS + column
    per_round = 1 / matrix[0, TIME]
    mean = load_four(solution[0], sums)
    loss = -(load_four(matrix[0], column) * per_round * load_four(solver.payoff_columns, column))
    for q in range(1, len(matrix)):
        total = multiply_add(loss, matrix[q, TIME], load_four(matrix[q], column))
        for j in range(q if full else plan.counts[TARGETS, q]):
            target = j if full else plan.lists[TARGETS, q, j]
            total = multiply_add(
                matrix[q, start + target], load_four(solution[target], sums), total
            )
        total *= solution[q, STAY]
        store(solution[q], sums, total)
        mean = multiply_add(solution[q, VISITS], total, mean)
    store(solution[len(matrix)], sums, mean * per_round)
