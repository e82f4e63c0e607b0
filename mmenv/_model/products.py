"""Play of automata as a larger game, the *product*, whose environment states hold their nodes.

In it each automaton is a plain table, so every solver, learner and loop takes it as it is. There
are two, since only strategies that never change can leave out what their play cannot reach:

    product_with      keeps the game's histories, and all that any actions could lead to. The other
                      players keep their rows, so they can learn or respond
    product_in_play   has only what these strategies reach, which is often a small part
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmenv._model.automata import AutomatonArrays, own_first_joints
from mmenv._model.branches import Branches, outcomes_in
from mmenv._model.game import Game, set_market, with_states
from mmenv._model.payoffs import outcome_payoffs, stage_payoffs
from mmenv._model.states import row_states, transitions_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.text import distinct

NUMBERS_FOR_A_MOVE = 24
"""About how many a product and its solver hold for each of its outcomes."""
MOST_MOVES_ON_TRIAL = 2**20
"""A product may be far smaller than it could be. So many moves are followed to find that out."""
MOST_TUPLES_IN_AN_ARRAY = 2**22
_KEPT = "actions", "name", "recall", "errors", "discount", "opening", "horizon"


class Product(NamedTuple):
    """A product `game`, and by seat the `tables` of the automata in it.

    For each of its states, `states` has the first game's, and `nodes` each automaton's node.
    """

    game: Game
    tables: dict[int, Array]
    states: Array
    nodes: dict[int, Array]


class _Factor(NamedTuple):
    """One part of a product's environment state: an automaton's node, or the game's own state."""

    moves: Branches
    joints: Array  # its own number for each of the game's joint actions
    start: Array


class _FewNumbers:
    """Stands for a huge array of integers, nearly all of which are 0."""

    def __init__(self) -> None:
        self._others: dict[int, int] = {}

    def __getitem__(self, places: Array) -> Array:
        return np.array([self._others.get(place, 0) for place in places.tolist()], np.int64)

    def __setitem__(self, places: Array, values: Array) -> None:
        self._others.update(zip(places.tolist(), values.tolist(), strict=True))


def product_with(
    game: Game, automata: Mapping[int, AutomatonArrays], informed: int | None = None
) -> Product:
    """The product of `game` with the `automata` in some seats.

    Its state is `place * game.n_states + state`, where the place counts the tuples of nodes. The
    others see what they saw before, but the player in the `informed` seat sees the nodes too.
    """
    transitions = transitions_of(game)
    n_stages = game.n_environment_states
    nodes, together = joined(game, automata)
    n_places = len(together.start)
    factors = [together, _Factor(transitions.table, together.joints, np.ones(n_stages))]
    _check_room(factors, transitions.n_histories)
    moves, outcomes = _moves_from(factors, np.arange(n_places * n_stages))
    places, stages = divmod(np.arange(n_places * n_stages), n_stages)
    payoffs: Any = stage_payoffs(game)[:, stages].reshape(game.n_players, -1, *game.n_actions)
    if game.realised_payoffs is not None:
        payoffs = [_matrix(moves, game, own[outcomes]) for own in outcome_payoffs(game)]

    sees = []
    memory = list(game.memory)
    for seat in range(game.n_players):
        labels = transitions.label(seat, stages * transitions.n_histories) + np.zeros_like(stages)
        if automaton := automata.get(seat):
            labels = nodes[seat][places] * n_stages + labels * automaton.reads_rows
            # Its table is recorded with the learners', so it has no more rows than it needs.
            longest_of_others = max(memory[:seat] + memory[seat + 1 :])
            if not automaton.reads_rows and longest_of_others == max(game.memory):
                memory[seat] = 0
        sees.append(np.unique(labels, return_inverse=True)[1])
    if informed is not None:
        sees[informed] = np.arange(len(stages))

    names = names_of_tuples(automata, nodes)
    if game.has_environment_states:
        names = [f"{stage} / {name}" for name in names for stage in game.environment_states]
    product = Game.stochastic(
        payoffs,
        _matrix(moves, game, moves.probabilities),
        memory,
        sees,
        environment_states=distinct(names),
        initial=np.outer(together.start, game.initial_distribution()).ravel(),
        **{name: getattr(game, name) for name in _KEPT},
    )
    if game.market and game.prices:
        set_market(product, game.market, game.prices)
    places, states = divmod(np.arange(product.n_states), game.n_states)
    by_state = {seat: own[places] for seat, own in nodes.items()}
    tables = {}
    for seat, automaton in automata.items():
        some = row_states(product, seat)
        tables[seat] = automaton.table_in(game, seat, by_state[seat][some], states[some])
    return Product(product, tables, states, by_state)


def joined(game: Game, automata: Mapping[int, AutomatonArrays]) -> tuple[dict[int, Array], _Factor]:
    """The tuples of nodes that any actions could lead to, by seat, and the moves among them."""
    nodes, moves, start = _explored(_factors_of(game, automata))
    return dict(zip(automata, nodes, strict=True)), _Factor(moves, np.arange(game.n_joint), start)


def names_of_tuples(
    automata: Mapping[int, AutomatonArrays], nodes: Mapping[int, Array]
) -> list[str]:
    """A name for each tuple of the `nodes` that `joined` found."""
    parts = [[automata[seat].names[node] for node in own] for seat, own in nodes.items()]
    return distinct([" / ".join(filter(None, names)) for names in zip(*parts, strict=True)])


def product_in_play(
    game: Game, automata: Sequence[AutomatonArrays], with_histories: bool = False
) -> Product:
    """The product of `game` with an automaton in every seat, as far as their play can reach.

    It has no memory: each of its environment states holds a state of `game`. Histories that no
    automaton reads are all taken for the first, unless they are asked for.
    """
    transitions = transitions_of(game)
    start = game.initial_distribution()
    if with_histories or any(automaton.reads_rows for automaton in automata):
        pairs, after, probabilities = transitions.all_branches()
        moves = Branches.from_counts(np.bincount(pairs), after, probabilities)
        spacing = 1
    else:
        moves = transitions.table
        spacing = transitions.n_histories
        start = start.reshape(-1, spacing).sum(axis=1)

    def can_be_played(parts: Sequence[Array]) -> Array:
        possible = np.ones((len(parts[0]), 1), bool)
        for seat, automaton in enumerate(automata):
            meant = automaton.table_in(game, seat, parts[1 + seat], parts[0] * spacing)[0] > 0
            played = meant | (game.errors[seat] > 0)
            possible = (possible[:, :, None] & played[:, None, :]).reshape(len(played), -1)
        return possible

    by_seat = dict(enumerate(automata))
    factors = [_Factor(moves, np.arange(game.n_joint), start), *_factors_of(game, by_seat)]
    (states, *nodes), moves, start = _explored(factors, None if all(game.errors) else can_be_played)
    states = states * spacing
    product = with_states(game, states // transitions.n_histories, moves, start)
    tables = {seat: own.table_in(game, seat, nodes[seat], states) for seat, own in by_seat.items()}
    return Product(product, tables, states, dict(enumerate(nodes)))


def _factors_of(game: Game, automata: Mapping[int, AutomatonArrays]) -> list[_Factor]:
    return [_Factor(own.moves, own_first_joints(game, i), own.start) for i, own in automata.items()]


def _matrix(moves: Branches, game: Game, entries: Array) -> Any:
    """An entry for each of the `moves`, as `Game.stochastic` takes them."""
    from scipy.sparse import csr_array

    n_cells = len(moves.starts) - 1
    return csr_array((entries, moves.targets, moves.starts), (n_cells, n_cells // game.n_joint))


def _explored(
    factors: Sequence[_Factor], can_be_played: Callable[[Sequence[Array]], Array] | None = None
) -> tuple[Sequence[Array], Branches, Array]:
    """The tuples that the `factors` reach, breadth first: their parts, moves and start.

    A joint action that cannot be played in a tuple leads back to it.
    """
    sizes = [len(factor.start) for factor in factors]
    n_joint = len(factors[0].joints)
    most_moves = n_joint * math.prod(int(factor.moves.counts.max()) for factor in factors)
    n_first = math.prod(int(np.count_nonzero(factor.start)) for factor in factors)
    if n_first * most_moves > MOST_MOVES_ON_TRIAL or math.prod(sizes) >= 2**63:
        _check_room(factors)
    newest = np.zeros(1, np.int64)
    start = np.ones(1)
    for factor, size in zip(factors, sizes, strict=True):
        newest = (newest[:, None] * size + np.flatnonzero(factor.start)).ravel()
        start = np.outer(start, factor.start[factor.start > 0]).ravel()
    numbers: Any = _FewNumbers()  # 1 for the first tuple found, and so on, and 0 for the rest
    if math.prod(sizes) <= MOST_TUPLES_IN_AN_ARRAY:
        numbers = np.zeros(math.prod(sizes), np.int64)
    found: list[Array] = []
    steps: list[Branches] = []
    count = 0
    while len(newest):
        numbers[newest] = count + 1 + np.arange(len(newest))
        count += len(newest)
        if count * most_moves > MOST_MOVES_ON_TRIAL:
            _check_room(factors)
        step = _moves_from(factors, newest)[0]
        if can_be_played:
            is_possible = can_be_played(np.unravel_index(newest, sizes)).ravel()
            step = _staying_unless(is_possible, step, newest.repeat(n_joint))
        found.append(newest)
        steps.append(step)
        newest = np.sort(step.targets[numbers[step.targets] == 0])
        newest = newest[np.diff(newest, prepend=-1) > 0]  # many times quicker than `np.unique`
    moves = Branches.from_counts(
        np.concatenate([step.counts for step in steps]),
        numbers[np.concatenate([step.targets for step in steps])] - 1,
        np.concatenate([step.probabilities for step in steps]),
    )
    parts = np.unravel_index(np.concatenate(found), sizes)
    return parts, moves, np.pad(start, (0, count - len(start)))


def _staying_unless(is_possible: Array, moves: Branches, sources: Array) -> Branches:
    """`moves`, in which each cell that is not possible has one outcome: its entry in `sources`."""
    counts = np.where(is_possible, moves.counts, 1)
    targets = sources.repeat(counts)
    probabilities = np.ones(len(targets))
    kept, places = is_possible[moves.cells], is_possible.repeat(counts)
    targets[places], probabilities[places] = moves.targets[kept], moves.probabilities[kept]
    return Branches.from_counts(counts, targets, probabilities)


def _moves_from(factors: Sequence[_Factor], tuples: Array) -> tuple[Branches, Array]:
    """The moves from some `tuples`, which are numbers with a digit for each factor.

    Also returns, for each move, the outcome of the last factor.
    """
    sizes = [len(factor.start) for factor in factors]
    n_joint = len(factors[0].joints)
    cells = np.arange(len(tuples) * n_joint)
    targets = np.zeros(len(cells), np.int64)
    probabilities = np.ones(len(cells))
    for factor, size, parts in zip(factors, sizes, np.unravel_index(tuples, sizes), strict=True):
        outcomes = (parts[:, None] * n_joint + factor.joints).ravel()[cells]
        if not factor.moves.are_certain:
            which, outcomes = outcomes_in(factor.moves.starts, outcomes)
            cells, targets = cells[which], targets[which]
            probabilities = probabilities[which] * factor.moves.probabilities[outcomes]
        targets = targets * size + factor.moves.targets[outcomes]
    probabilities = np.maximum(probabilities, 5e-324)  # an outcome stays possible, however rare
    return Branches.from_counts(np.bincount(cells), targets, probabilities), outcomes


def _check_room(factors: Sequence[_Factor], n_histories: int = 1) -> None:
    """Refuse a product that would not fit in memory if all its tuples were reached."""
    n_joint = len(factors[0].joints)
    n_states = n_histories * math.prod(len(factor.start) for factor in factors)
    n_moves = math.prod(len(factor.moves.targets) for factor in factors) * n_histories
    checks.fits(
        f"play of these automata, with up to {n_states:,} states,",
        NUMBERS_FOR_A_MOVE * n_moves // n_joint ** (len(factors) - 1),
        "use fewer nodes, or a smaller memory",
    )
