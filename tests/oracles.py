"""The paper's definitions, written plainly and with none of the package's code."""

import collections
import functools
import itertools

import mpmath
import numpy as np


def states_of(game):
    """Each (environment state, history), in order. A history has its newest round first."""
    rounds = list(itertools.product(*map(range, game.n_actions)))
    lengths = range(max(game.memory), -1, -1) if game.opening else [max(game.memory)]
    histories = [h for length in lengths for h in itertools.product(rounds, repeat=length)]
    return list(itertools.product(range(game.n_environment_states), histories))


def outcomes(game, e, joint):
    """Each (next environment state, its chance, every player's reward)."""
    if game.transitions is None:
        return [(0, 1.0, game.payoffs[:, *joint])]

    def row_of(table):
        if isinstance(table, np.ndarray):
            return table[e, *joint]
        return table[[np.ravel_multi_index((e, *joint), game.payoffs.shape[1:])]].toarray()[0]

    chances, paid = row_of(game.transitions), game.realised_payoffs
    return [
        (
            f,
            chances[f],
            game.payoffs[:, e, *joint] if paid is None else [row_of(u)[f] for u in paid],
        )
        for f in np.flatnonzero(chances)
    ]


def moves(game):
    """Each (state, every player's row, every player's action, next state, chance, rewards)."""
    states = states_of(game)

    def seen(state, seat):
        e, history = state
        forgets = game.recall[seat] == "others"
        recent = history[: game.memory[seat]]
        label = e if game.sees is None else game.sees[seat][e]
        return (
            label,
            -len(recent),
            tuple(r[:seat] + r[seat + 1 :] if forgets else r for r in recent),
        )

    def numbered(items):
        return {item: i for i, item in enumerate(items)}

    index = numbered(states)
    rows = [numbered(sorted({seen(s, seat) for s in states})) for seat in range(game.n_players)]
    for (e, history), state in index.items():
        own = [row[seen((e, history), seat)] for seat, row in enumerate(rows)]
        for joint in itertools.product(*map(range, game.n_actions)):
            later = (joint, *history)[: max(game.memory)]
            for f, chance, rewards in outcomes(game, e, joint):
                yield state, *own, *joint, index[f, later], chance, rewards


def transitions(game):
    """The `moves` of a repeated game, without their chances and rewards."""
    return (move[:-2] for move in moves(game))


@functools.lru_cache(maxsize=1)
def listed_moves(game):
    *steps, chances, rewards = map(np.array, zip(*moves(game), strict=True))
    return np.array(steps), chances, rewards


def with_errors(table, chance):
    n = table.shape[1]
    if n == 1:
        return table
    return table @ np.where(np.eye(n), 1 - chance, chance / (n - 1))


def chain(game, *tables):
    """The transition matrix, and each player's expected payoff from the next round."""
    tables, n = list(map(with_errors, tables, game.errors)), len(tables)
    steps, branches, paid = listed_moves(game)
    states, rows, actions, after = steps[0], steps[1 : n + 1], steps[n + 1 : -1], steps[-1]
    own = [t[i, a] for t, i, a in zip(tables, rows, actions, strict=True)]
    chances = branches * np.prod(own, axis=0)
    P = np.zeros((game.n_states,) * 2, chances.dtype)
    rewards = np.zeros((game.n_states, n), P.dtype)
    np.add.at(P, (states, after), chances)
    np.add.at(rewards, states, chances[:, None] * paid)
    return P, rewards.T


def limit(P):
    """The time average of the powers of P, by squaring the lazy chain."""
    result = (np.eye(len(P)) + P) / 2
    for _ in range(40):
        result = result @ result
        result /= result.sum(axis=1, keepdims=True)
    return result


def payoffs(game, *tables):
    P, rewards = chain(game, *tables)
    start, delta = game.initial_distribution(), game.discount
    if game.horizon:
        weights = delta ** np.arange(game.horizon)
        later = [start @ np.linalg.matrix_power(P, t) for t in range(game.horizon)]
        return rewards @ (weights @ later) / weights.sum()
    if delta < 1:
        return (1 - delta) * rewards @ np.linalg.solve(np.eye(len(P)) - delta * P.T, start)
    return rewards @ (start @ limit(P))


def gradient(game, *tables_and_seat):
    """Theorem 2's derivative of the payoff of Norm(x), by a complex step."""
    *tables, seat = tables_and_seat
    own, result = tables[seat], np.zeros(tables[seat].shape)
    for entry in np.ndindex(result.shape):
        moved = own.astype(complex)
        moved[entry] += 1e-30j
        tables[seat] = moved / moved.sum(axis=1, keepdims=True)
        result[entry] = payoffs(game, *tables)[seat].imag / 1e-30
    return result


def precise_rates(game, log_x, log_y, digits):
    """Theorem 1's growth rates, through a matrix inverse in mpmath."""
    with mpmath.workdps(digits):
        weights = [[[mpmath.exp(v) for v in row] for row in t.tolist()] for t in (log_x, log_y)]
        x, y = ([[w / sum(row) for w in row] for row in table] for table in weights)
        n, steps = game.n_states, list(moves(game))
        totals = collections.Counter()  # in floats, a cell's chances only nearly sum to 1
        for s, _, _, a, b, _, chance, _ in steps:
            totals[s, a, b] += mpmath.mpf(chance)
        steps = [
            (s, i, j, a, b, after, float(chance) / totals[s, a, b], list(map(float, paid)))
            for s, i, j, a, b, after, chance, paid in steps
        ]
        A = mpmath.eye(n) + mpmath.ones(n) / n
        for s, i, j, a, b, after, chance, _ in steps:
            A[s, after] -= x[i][a] * y[j][b] * chance
        Z = A**-1
        p = [sum(Z[:, s]) / n for s in range(n)]
        result = []
        for seat in (0, 1):
            rewards = mpmath.zeros(n, 1)
            for s, i, j, a, b, _, chance, paid in steps:
                rewards[s] += x[i][a] * y[j][b] * chance * paid[seat]
            h, own = Z * rewards, (x, y)[seat]
            Q = [[mpmath.mpf(0)] * len(row) for row in own]
            for s, i, j, a, b, after, chance, paid in steps:
                row, action, other = (j, b, x[i][a]) if seat else (i, a, y[j][b])
                Q[row][action] += p[s] * other * chance * (paid[seat] + h[after])
            rows = zip(own, Q, strict=True)
            result.append(np.array([[float(q - mpmath.fdot(r, qs)) for q in qs] for r, qs in rows]))
        return result


def with_nodes(game, tables, automata):
    """The arguments of a game without memory whose states are (each seat's node, state).

    Also returns each player's table there. `automata` is as in `crossed_games.Case`.
    """
    nodes = []  # by seat: (first chance, policy, {own-first actions: {next node: chance}})
    for seat, table in enumerate(tables):
        n_actions = np.roll(game.n_actions, -seat)
        as_table = {"policy": [table], "transitions": np.zeros((1, *n_actions), int), "start": 0}
        nodes.append(own := [])
        for weight, member in automata.get(seat, [(1, as_table)]):
            n, first = len(member["policy"]), len(own)
            moves, start = member["transitions"], member["start"]
            moves = np.eye(n)[moves] if moves.dtype.kind == "i" else moves
            start = np.eye(n)[start] if isinstance(start, int) else start
            for q in range(n):
                after = {a: dict(enumerate(moves[q][a], first)) for a in np.ndindex(*n_actions)}
                rows = np.broadcast_to(member["policy"][q], table.shape)
                own.append((weight * start[q], rows, after))
    shape = *map(len, nodes), game.n_states
    n, size = game.n_players, np.prod(shape)
    transitions = np.zeros((size, *game.n_actions, size))
    payoffs = np.zeros((n, size, *game.n_actions))
    policies = [np.zeros((size, each)) for each in game.n_actions]
    initial = np.zeros(size)
    by_stage = game.payoffs.reshape(n, -1, *game.n_actions)
    stages = [e for e, _ in states_of(game)]
    steps, branches, _ = listed_moves(game)
    for step, chance in zip(steps.T.tolist(), branches, strict=True):
        state, rows, joint, later = step[0], step[1 : n + 1], step[n + 1 : -1], step[-1]
        for now in np.ndindex(shape[:-1]):
            here = np.ravel_multi_index((*now, state), shape)
            firsts, plays, afters = zip(*(nodes[i][q] for i, q in enumerate(now)), strict=True)
            initial[here] = np.prod(firsts) * game.initial_distribution()[state]
            payoffs[:, here, *joint] = by_stage[:, stages[state], *joint]
            for seat in range(n):
                policies[seat][here] = plays[seat][rows[seat]]
            options = [afters[i][*joint[i:], *joint[:i]].items() for i in range(n)]
            for ways in itertools.product(*options):
                following, chances = zip(*ways, strict=True)
                there = np.ravel_multi_index((*following, later), shape)
                transitions[here, *joint, there] += chance * np.prod(chances)
    options = {name: getattr(game, name) for name in ("errors", "discount", "horizon")}
    return {"payoffs": payoffs, "transitions": transitions, "initial": initial, **options}, policies
