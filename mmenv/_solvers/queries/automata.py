"""The payoffs of many automata against many others, a block of profiles in each solve.

Setting up a product takes far longer than solving a small one. So each seat gets a mixture of
several automata. Play never passes from one profile of their members to another, so the share of
the rounds in each state of that one product gives the payoffs of them all.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import numpy as np

from mmenv._model.automata import AutomatonArrays, mixture
from mmenv._model.game import Game
from mmenv._model.payoffs import offsets
from mmenv._model.products import product_in_play
from mmenv._model.tables import to_probabilities
from mmenv._model.theory.markov import joint_probabilities, played
from mmenv._model.theory.symmetry import mirrored, with_seats_drawn
from mmenv._solvers.choice import new_solver
from mmenv._solvers.core.chain import PAYOFFS
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.limits import cores
from mmenv._support.progress import Progress
from mmenv._support.workers import Tick, run_all

STATES_IN_A_BLOCK = 2**14
"""The most that a block's product could have, unless it is that of one profile."""


def crossed_payoffs_of_automata(
    game: Game, batches: Sequence[Sequence[AutomatonArrays]], report: Progress
) -> Array:
    """The payoffs of each profile, less the game's offsets, with an axis for each seat's batch."""
    shape = *map(len, batches), game.n_players
    checks.fits(
        f"the results of {math.prod(shape[:-1]):,} profiles", math.prod(shape), "give fewer"
    )
    payoffs = np.empty(shape)
    groups = _groups(game, batches)
    is_mirrored = _are_mirrored(game, batches)
    blocks = list(combinations_with_replacement(groups[0], 2) if is_mirrored else product(*groups))
    done = np.zeros(len(blocks), bool)
    halt = np.zeros(1, np.int64)

    def work(index: int, tick: Tick) -> None:
        block = blocks[index]
        members = [[batch[i] for i in group] for batch, group in zip(batches, block, strict=True)]
        payoffs[np.ix_(*block)] = found = _payoffs_of_block(game, members)
        if is_mirrored:
            payoffs[np.ix_(*block[::-1])] = found.swapaxes(0, 1)[..., ::-1]
        done[index] = True

    run_all(lambda first: work, len(blocks), cores(), halt, lambda: report(done.mean()), aside=True)
    if halt[0]:
        raise KeyboardInterrupt
    return payoffs


def _are_mirrored(game: Game, batches: Sequence[Sequence[AutomatonArrays]]) -> bool:
    """Whether both seats of a symmetric game have the same strategies, so that half will do."""
    try:
        order = mirrored(game, "")
    except InputError:
        return False
    xs, ys = batches
    is_fair = with_seats_drawn(game, "") is game and offsets(game)[0] == offsets(game)[1]
    pairs = zip(xs, ys, strict=False)
    return is_fair and len(xs) == len(ys) and all(x.with_rows(order).plays_as(y) for x, y in pairs)


def _groups(game: Game, batches: Sequence[Sequence[AutomatonArrays]]) -> list[list[list[int]]]:
    """For each seat, the places of its automata in groups. A block takes a group from each seat."""
    reads_rows = any(automaton.reads_rows for batch in batches for automaton in batch)
    room = STATES_IN_A_BLOCK / (game.n_states if reads_rows else game.n_environment_states)
    sizes = [[len(own.moves.targets) / game.n_joint for own in batch] for batch in batches]
    groups: list[list[list[int]]] = [[] for _ in batches]
    # The seats with the fewest nodes go first, and leave the room that they do not need.
    for done, seat in enumerate(np.argsort([sum(own) for own in sizes])):
        share = min(room ** (1 / (len(batches) - done)), sum(sizes[seat]))
        room /= share
        filled = math.inf
        for place, size in enumerate(sizes[seat]):
            if filled + size > share:
                groups[seat].append([])
                filled = 0
            groups[seat][-1].append(place)
            filled += size
    return groups


def _payoffs_of_block(game: Game, members: Sequence[Sequence[AutomatonArrays]]) -> Array:
    mixtures = [mixture(own, np.full(len(own), 1 / len(own))) for own in members]
    larger, tables, _, nodes = product_in_play(game, mixtures)
    chain, solve = new_solver(larger, list(tables.values()), PAYOFFS)
    solve()
    shape = tuple(map(len, members))
    owners = [np.repeat(range(len(own)), [each.n_nodes for each in own]) for own in members]
    profiles = np.ravel_multi_index([owners[seat][nodes[seat]] for seat in nodes], shape)
    joint = joint_probabilities([played(larger, i, to_probabilities(tables[i])) for i in tables])
    by_state = chain.game.payoffs.reshape(game.n_players, -1, game.n_joint)
    rewards = np.einsum("psj,sj->ps", by_state, joint)
    shares = np.bincount(profiles, chain.stationary)
    means = [np.bincount(profiles, chain.stationary * own) / shares for own in rewards]
    return np.stack(means, axis=-1).reshape(*shape, -1)
