"""Axelrod's players as automata.

Those that are defined by a table are read from it. For any other, we must know how much of the
history it can tell apart. Its own code then says what it does in each such case. Either way the
result is held against long play of the player itself.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmenv._model.arguments.named_nodes import explored
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._axelrod.probing import History, Payoffs, read, replayed, tossing

Arguments = dict[str, Any]
"""Those of `Automaton`."""
Definition = tuple[Callable[[Any, tuple[int, int]], Any], Callable[[Any], Any], Any]
"""The `move`, `play` and `start` of `Automaton.from_function`, with 0 for C and 1 for D."""

MOST_NODES = 10_000
CHECKED_ROUNDS = 250


class Reads(NamedTuple):
    """All of the history that a player's code looks at, besides counters that it keeps itself."""

    last: int = 0  # of the opponent's actions
    own: int = 0  # of its own last actions
    first: int = 0  # of the opponent's actions
    rounds: int = 0  # how far it counts those
    defections: int = 0  # and the opponent's defections
    cooperations: int = 0

    def of(self, history: History) -> tuple[Any, ...]:
        """What it sees of `history`."""
        own, others = zip(*history, strict=True) if history else ((), ())
        counts = len(history), others.count(1), others.count(0)
        caps = self.rounds, self.defections, self.cooperations
        recent = others[::-1][: self.last], own[::-1][: self.own]
        return *recent, others[: self.first], *map(min, counts, caps)


CLASSICS = {
    "Aggravater": Reads(rounds=3, defections=1),
    "Appeaser": Reads(last=1, own=1),
    "Capri": Reads(last=3, own=3),
    "CollectiveStrategy": Reads(first=2, defections=2),
    "CooperatorHunter": Reads(rounds=4, defections=1),
    "DefectorHunter": Reads(rounds=4, cooperations=1),
    "Detective": Reads(last=1, first=4),
    "DoubleResurrection": Reads(last=1, own=5),
    "EasyGo": Reads(defections=1),
    "FirstByDavis": Reads(rounds=10, defections=1),
    "FirstByNydegger": Reads(last=3, own=3),
    "FoolMeOnce": Reads(rounds=1, defections=2),
    "ForgetfulGrudger": Reads(last=1),
    "GeneralSoftGrudger": Reads(last=1),
    "GoByMajority5": Reads(last=5),
    "Grudger": Reads(defections=1),
    "GrudgerAlternator": Reads(own=1, defections=1),
    "Handshake": Reads(first=2),
    "HardGoByMajority5": Reads(last=5),
    "HardProber": Reads(last=1, first=3, rounds=4),
    "HardTitFor2Tats": Reads(last=3),
    "HardTitForTat": Reads(last=3),
    "NTitsForMTats": Reads(last=2),
    "OnceBitten": Reads(last=2),
    "OppositeGrudger": Reads(cooperations=1),
    "Prober": Reads(last=1, first=3),
    "Prober2": Reads(last=1, first=3),
    "Prober3": Reads(last=1, first=2),
    "Resurrection": Reads(last=1, own=5),
    "SecondByTester": Reads(last=1, own=1, rounds=3),
    "SneakyTitForTat": Reads(last=1, own=2, defections=1),
    "SoftGrudger": Reads(last=1),
    "SpitefulCC": Reads(rounds=2, defections=1),
    "SpitefulTitForTat": Reads(last=2),
    "TrickyDefector": Reads(last=3, cooperations=1),
}
"""From reading their code in Axelrod 4.14. It holds for their default arguments."""


def reader_of(player: Any) -> Callable[[Any, Payoffs], Definition] | None:
    """What defines the automaton of a `player` or of its class, if it is of a kind that we know."""
    import axelrod

    by_method = {
        axelrod.FSMPlayer.strategy: _finite_state,
        axelrod.HMMPlayer.strategy: _hidden_markov,
        axelrod.LookerUp.strategy: _looker_up,
        axelrod.Gambler.strategy: _looker_up,
        axelrod.Cycler.strategy: _cycler,
    }
    kind: Any = player if isinstance(player, type) else type(player)
    is_classic = kind.__name__ in CLASSICS and kind is getattr(axelrod, kind.__name__, None)
    if is_classic and (player is kind or player.init_kwargs == kind.init_params()):
        return lambda player, payoffs: by_history(player, payoffs, CLASSICS[kind.__name__], True)
    return by_method.get(kind.strategy)


def _finite_state(player: Any, payoffs: Payoffs) -> Definition:
    """Its state holds no action, so a node is a state with the action that it is about to play."""
    fresh = replayed(player, payoffs, [])[0]
    table = {
        (state, seen.value): (after, action.value)
        for (state, seen), (after, action) in fresh.fsm.state_transitions.items()
    }
    start = fresh.fsm.state, fresh.initial_action.value
    return lambda node, actions: table[node[0], actions[1]], lambda node: node[1], start


def _hidden_markov(player: Any, payoffs: Payoffs) -> Definition:
    fresh = replayed(player, payoffs, [])[0]
    model = fresh.hmm

    def move(node: int | str, actions: tuple[int, int]) -> dict[int, float]:
        table = model.transitions_D if actions[1] else model.transitions_C
        return dict(enumerate(table[model.state if node == "start" else node]))

    def play(node: int | str) -> Any:
        return _chances(
            fresh.initial_action if node == "start" else model.emission_probabilities[node]
        )

    return move, play, "start"


def _looker_up(player: Any, payoffs: Payoffs) -> Definition:
    fresh = replayed(player, payoffs, [])[0]
    table = {
        tuple(tuple(action.value for action in part) for part in key): choice
        for key, choice in fresh.lookup_dict.items()
    }
    n_own, n_others, n_first = map(len, next(iter(table)))
    opening = fresh.initial_actions

    def move(node: Any, actions: tuple[int, int]) -> Any:
        played, own, others, first = node
        own = (*own, actions[0])[-n_own:] if n_own else ()
        others = (*others, actions[1])[-n_others:] if n_others else ()
        return min(played + 1, len(opening)), own, others, (*first, actions[1])[:n_first]

    def play(node: Any) -> Any:
        return _chances(opening[node[0]] if node[0] < len(opening) else table[node[1:]])

    return move, play, (0, (), (), ())


def _cycler(player: Any, payoffs: Payoffs) -> Definition:
    cycle = replayed(player, payoffs, [])[0].cycle
    return lambda node, _: (node + 1) % len(cycle), lambda node: "CD".index(cycle[node]), 0


def by_history(player: Any, payoffs: Payoffs, reads: Reads, has_counters: bool) -> Definition:
    """A node is what `player` `reads` of a history. The first one to reach it stands for all."""
    histories: dict[Any, History] = {}

    def node_after(history: History) -> Any:
        attributes = vars(replayed(player, payoffs, history)[0]) if has_counters else {}
        node = reads.of(history), *(own for own in attributes.values() if isinstance(own, int))
        histories.setdefault(node, history)
        return node

    return (
        lambda node, actions: node_after([*histories[node], actions]),
        lambda node: _chances(read(player, payoffs, histories[node])),
        node_after([]),
    )


def _chances(choice: Any) -> Any:
    """Axelrod's action or probability to cooperate, as `play` must give it."""
    if hasattr(choice, "value"):
        return choice.value
    cooperates = min(max(float(choice), 0), 1)
    return {0: cooperates, 1: 1 - cooperates}


def checked_arguments(player: Any, payoffs: Payoffs, definition: Definition) -> Arguments:
    """The automaton with this `definition`, if `player` plays as it does."""
    given = explored(*definition, range(2), MOST_NODES)
    policy, moves = np.array(given["policy"]), given["transitions"]
    if reader_of(player) is _hidden_markov:  # whose play does not show its node
        return {"policy": policy, "transitions": moves}
    policy, moves = _merged(policy, moves)
    rng = np.random.default_rng(0)
    for chance_to_defect in (0, 0.05, 0.5, 0.95, 1):
        history = (rng.random((CHECKED_ROUNDS, 2)) < chance_to_defect).astype(int).tolist()
        node = 0
        for t, (action, tossed) in enumerate(tossing(player, payoffs, history, rng)):
            if not (policy[node, action] > 0 if tossed else policy[node, action] == 1):
                raise InputError(
                    f"Axelrod's {player} remembers more than it declares: in round {t + 1} of a "
                    "test it played otherwise; write it as an Automaton"
                )
            node = moves[node, history[t][0], history[t][1]]
    return {"policy": policy, "transitions": moves}


def _merged(policy: Array, moves: Array) -> tuple[Array, Array]:
    """The same automaton without nodes that no play can tell apart, by Moore's refinement."""

    def numbered(rows: Array) -> Array:
        numbers: dict[bytes, int] = {}
        return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])

    kinds = numbered(policy)
    while True:
        finer = numbered(np.column_stack([kinds, kinds[moves].reshape(len(kinds), -1)]))
        if finer.max() == kinds.max():
            kept = np.unique(kinds, return_index=True)[1]
            return policy[kept], kinds[moves[kept]]
        kinds = finer
