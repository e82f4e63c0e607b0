"""Seeded small games that cross all features, since wrong answers hide where features meet.

Each feature is drawn apart from the others. To add one, draw it here, name it in `Case.features`,
and teach `brute_force.py` what it means.
"""

import math
from typing import NamedTuple

import numpy as np

from mmenv import Game

MOST_STATES = 18
MOST_STATES_WITH_NODES = 36
SHAPES = [(2, 2), (2, 2), (2, 2), (2, 3), (3, 2), (4, 1), (2, 2, 2), (3, 1, 2)]
FEATURES = {
    *("environment states", "absorbing states", "errors", "discount", "horizon", "opening"),
    *("hidden states", "unequal memories", "partial recall", "three players", "penalties"),
    *("sparse rewards", "zero-sum", "one start", "rare actions", "offset"),
    *("automata", "mixtures", "random nodes"),
}


class Case(NamedTuple):
    """A game and a table for each player. Ordinary payoffs are about 1 in size.

    `automata` has, for some seats, a list of (weight, arguments of `Automaton`) to play instead.
    """

    game: Game
    tables: list
    features: set
    automata: dict


def crossed_case(seed):
    rng = np.random.default_rng(seed)
    features = set()

    def has(feature, chance):
        if rng.random() < chance:
            features.add(feature)
        return feature in features

    shape = SHAPES[rng.integers(len(SHAPES))]
    if len(shape) == 3:
        features.add("three players")
    n = int(rng.integers(2, 7)) if has("environment states", 0.7) else 1
    n_absorbing = (
        min(int(rng.integers(1, 4)), n - 1) if n > 1 and has("absorbing states", 0.6) else 0
    )
    options = _memories(rng, has, shape, n)
    if has("errors", 0.45):
        options["errors"] = rng.choice([0, 1e-6, 0.01, 0.01, 0.2, 0.5], len(shape)).tolist()
    if has("discount", 0.4):
        options["discount"] = rng.choice([0.3, 0.9, 0.99, 1 - 1e-6])
    if has("horizon", 0.15):
        options["horizon"] = int(rng.integers(1, 8))
    if n > 1 and has("hidden states", 0.2):
        labels = rng.integers(n - 1, size=(len(shape), n))
        options["sees"] = [np.unique(own, return_inverse=True)[1] for own in labels]
    payoffs = _payoffs(rng, has, shape, n)
    game = Game.stochastic(payoffs, _transitions(rng, shape, n, n_absorbing), **options)
    if has("one start", 0.4):
        game = game.replace(initial=int(rng.integers(game.n_states)))
    rarity = rng.choice([1e-8, 1e-20]) if has("rare actions", 0.15) else 0
    sizes = zip(game.n_rows, game.n_actions, strict=True)
    tables = [_table(rng, *size, rarity) for size in sizes]
    automata = _automata(rng, has, game, rarity) if has("automata", 0.5) else {}
    return Case(game, tables, features, automata)


def _automata(rng, has, game, rarity):
    """For one seat or more, with so few nodes that brute force can take their product."""
    is_mixed, is_random = has("mixtures", 0.3), has("random nodes", 0.3)
    room = max(MOST_STATES_WITH_NODES // game.n_states, 2)
    automata = {}
    for seat in rng.permutation(game.n_players)[: rng.integers(1, game.n_players + 1)].tolist():
        total = int(rng.integers(min(room, 2), min(room, 4) + 1))
        room //= total
        sizes = [total // 2, total - total // 2] if is_mixed and total > 1 else [total]
        members = [_automaton(rng, game, seat, n, is_random, rarity) for n in sizes]
        automata[seat] = list(zip(rng.dirichlet(np.ones(len(sizes))), members, strict=True))
    return automata


def _automaton(rng, game, seat, n, is_random, rarity):
    n_actions = np.roll(game.n_actions, -seat)
    rows = (game.n_rows[seat],) if rng.random() < 0.3 else ()
    policy = _table(rng, n * math.prod(rows), n_actions[0], rarity).reshape(n, *rows, -1)
    if not is_random:
        transitions, start = rng.integers(n, size=(n, *n_actions)), int(rng.integers(n))
    else:
        transitions = _table(rng, n * game.n_joint, n, rarity).reshape(n, *n_actions, n)
        start = _table(rng, 1, n, 0)[0]
    return {"policy": policy, "transitions": transitions, "start": start}


def _memories(rng, has, shape, n):
    opening = has("opening", 0.2)

    def n_states(memory):
        lengths = range(memory + 1) if opening else [memory]
        return n * sum(math.prod(shape) ** length for length in lengths)

    longest = max(memory for memory in range(3) if n_states(memory) <= MOST_STATES)
    memory = [int(rng.integers(n == 1, longest + 1))] * len(shape)
    if memory[0] and has("unequal memories", 0.4):
        memory[rng.integers(len(shape))] -= 1
    recall = ["all"] * len(shape)
    if max(memory) and has("partial recall", 0.2):
        recall[rng.integers(len(shape))] = "others"
    return {"memory": memory, "recall": recall, "opening": opening}


def _transitions(rng, shape, n, n_absorbing):
    """Few successors to a cell, so that play can end in several recurrent classes."""
    transitions = np.zeros((n, *shape, n))
    most = rng.integers(1, 4)
    for cell in np.ndindex(n, *shape):
        count = rng.integers(1, most + 1)
        after = [cell[0]] * count if cell[0] < n_absorbing else rng.integers(n, size=count)
        np.add.at(transitions[cell], after, rng.dirichlet(np.ones(count)))
    return transitions


def _payoffs(rng, has, shape, n):
    """Whole numbers, which often tie, or any numbers. A penalty falls on an action in a state."""
    size = len(shape), n, *shape
    payoffs = rng.integers(-3, 4, size) * 1.0 if rng.random() < 0.5 else rng.normal(size=size)
    if has("sparse rewards", 0.3):
        payoffs *= rng.random(size) < 0.15
        payoffs.reshape(len(shape), -1)[:, rng.integers(payoffs[0].size)] = 1
    if has("offset", 0.1):
        payoffs += 2.0**20
    if has("penalties", 0.35):
        share = rng.choice([0.1, 0.4, 0.7])
        penalty = rng.choice([1e9, 1e12, 1e17])
        for seat, own in enumerate(payoffs):
            by_own_action = np.moveaxis(own, 1 + seat, 1)
            by_own_action[rng.random((n, shape[seat])) < share] -= penalty
    if len(shape) == 2 and has("zero-sum", 0.3):
        own = payoffs[0] - np.where(payoffs[1] < -1e8, payoffs[1], 0)  # both keep their penalties
        payoffs = np.array([own, -own])
    return payoffs


def _table(rng, n_rows, n_actions, rarity):
    """Pure in all rows, in most, or in none. With a `rarity`, some zeros become that small."""
    pure = np.eye(n_actions)[rng.integers(n_actions, size=n_rows)]
    pure += rarity * (rng.random(pure.shape) < 0.5)
    mixed = rng.dirichlet(np.ones(n_actions), n_rows)
    table = np.where(rng.random((n_rows, 1)) < rng.choice([1, 1, 0.7, 0]), pure, mixed)
    return table / table.sum(axis=1, keepdims=True)


def enlarged(game, n_states, rng):
    """`game` with so many copies of each environment state that it gets the solvers of `n_states`.

    No player can tell the copies apart, so the same tables earn the same, and have the same
    gradients. State `s` of `game` is the first copy of itself.
    """
    from scipy.sparse import csr_array

    n = game.n_environment_states
    copies = -(-n_states // game.n_states)
    small = np.ones((game.n_joint, 1)) if n == 1 else game.transitions.reshape(-1, n)
    moves = csr_array(np.tile(small, (copies, 1))).tocoo()
    targets = moves.col + n * rng.integers(copies, size=moves.nnz)
    transitions = csr_array((moves.data, (moves.row, targets)), (moves.shape[0], copies * n))
    payoffs = game.payoffs.reshape(game.n_players, n, *game.n_actions)
    return Game.stochastic(
        np.concatenate([payoffs] * copies, axis=1),
        transitions,
        game.memory,
        np.tile(np.arange(n) if game.sees is None else game.sees, copies),
        initial=np.tile(game.initial_distribution(), copies) / copies,
        **{name: getattr(game, name) for name in ("recall", "errors", "discount", "opening")},
        horizon=game.horizon,
    )
