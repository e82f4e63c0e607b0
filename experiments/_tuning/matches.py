"""The matches of a trial: who plays in which seat, with which seeds."""

import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmenv._model.game import Game
from mmenv._model.needs import has_table
from mmenv._model.states import seat_index, table_shapes
from mmenv._runs.users_code.fingerprint import code_of, identity_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents import MMGA, PPO, Agent, QLearning, Random
from mmenv.experiments._comparisons.compare import labelled
from mmenv.experiments._matches.play import seated
from mmenv.experiments._matches.saved_agents import global_random_state
from mmenv.experiments._matches.seating import seating_of
from mmenv.experiments._specs import agent_from

FIRST_SEED = 10**9
"""Far from the seeds of a comparison, which begin at 0, and within the 32 bits that some take."""
RANDOM_TABLE = "a random fixed strategy"
_ITSELF = Agent()
"""Stands for the opponent "self"."""


class Match(NamedTuple):
    """The tuned agent in `seat`, and copies of the `opponent` in all other seats.

    The `identity` tells these `agents` from any others, and `starts` are as for a `Job`.
    """

    opponent: str
    seat: int
    agents: list[Agent]
    identity: tuple[str, ...]
    starts: list[Array | None] | None


class Matches:
    """Those that every trial plays, from the arguments of `Objective`."""

    def __init__(
        self, game: Game, opponents: Any, seat: int | None, seeds: int | Sequence[int], seed: int
    ) -> None:
        self._game = game
        self.seats = list(range(game.n_players)) if seat is None else [seat_index(game, seat)]
        self.seeds = _seeds(seeds, seed)
        self._is_panel = opponents is None
        if self._is_panel:
            opponents = {RANDOM_TABLE: Random(), "mmga": MMGA(), "q-learning": QLearning()}
            opponents["fast-ppo"] = PPO()
        if isinstance(opponents, str | Agent):
            opponents = [opponents]
        self.opponents = labelled(opponents, "opponents", _opponent_from)

    def of(self, agent: Agent) -> Iterator[Match]:
        """The matches of `agent`, by opponent and then by seat."""
        own = identity_of(agent)
        for name, opponent in self.opponents.items():
            opponent, other = (agent, own) if opponent is _ITSELF else (opponent, self._ids[name])
            is_drawn = self._is_panel and name == RANDOM_TABLE
            for seat in self.seats:
                agents = self._line_up(seat, agent, opponent)
                identity = self._line_up(seat, own, RANDOM_TABLE if is_drawn else other)
                starts = self._random_tables[seat] if is_drawn else None
                yield Match(name, seat, agents, tuple(identity), starts)

    def without_table(self, agent: Agent, steps: int) -> Agent | None:
        """Any player in the matches of `agent` that has no table.

        All take their seats for this, so one that cannot play fails before any match.
        """
        matches = list(self.of(agent))
        with code_of([agent, *self.opponents.values()]).discounting_changes():
            found = [self._seated_without_table(match, steps) for match in matches]
            self._warn_if_unseeded(matches[-1], steps)
        return next(filter(None, found), None)

    def _warn_if_unseeded(self, match: Match, steps: int) -> None:
        """Seat the `match` that was seated last. If it is seeded, no generator ends elsewhere."""
        before = _global_draws()
        self._seated_without_table(match, steps)
        if _global_draws() != before:
            agent = match.agents[match.seat]
            warnings.warn(
                f"{agent!r} or its opponent draws from a global random generator, so scores will "
                "not repeat; use self.rng, or begin setup with "
                "torch.manual_seed(self.rng.integers(2**63))",
                stacklevel=2,
            )

    def _seated_without_table(self, match: Match, steps: int) -> Agent | None:
        copies = [copy.deepcopy(agent) for agent in match.agents]
        try:
            _, known, players = seating_of(self._game, copies, is_one_match=False)
            with seated(known, players, self.seeds[0], steps):
                pairs = zip(match.agents, players, strict=True)
                return next((agent for agent, player in pairs if not has_table(player)), None)
        except InputError as error:
            if len(self.seats) > 1:
                error.add_note(
                    f"The tuned agent takes each seat in turn, here seat {match.seat}. If a player "
                    "fits only one, give seat."
                )
            raise

    def _line_up(self, seat: int, own: Any, other: Any) -> list[Any]:
        return [own if i == seat else other for i in range(self._game.n_players)]

    @cached_property
    def _ids(self) -> Mapping[str, str]:
        return {name: identity_of(opponent) for name, opponent in self.opponents.items()}

    @cached_property
    def _random_tables(self) -> dict[int, list[Array | None]]:
        """By the agent's seat, each other player's table for each seed."""
        tables: dict[int, list[Array | None]] = {}
        for seat in self.seats:
            generators = [np.random.default_rng(seed) for seed in self.seeds]
            tables[seat] = [
                None
                if other == seat
                else np.array([rng.dirichlet(np.ones(n_actions), n_rows) for rng in generators])
                for other, (n_rows, n_actions) in enumerate(table_shapes(self._game))
            ]
        return tables


def _global_draws() -> list[Any]:
    """The state of the global random generators, in a form that can be compared."""
    python, (_, keys, place, *_), torch = global_random_state()
    return [python, keys.tolist(), place, None if torch is None else torch.tolist()]


def _opponent_from(spec: str) -> Agent:
    return _ITSELF if spec == "self" else agent_from(spec)


def _seeds(seeds: Any, seed: int) -> tuple[int, ...]:
    first = FIRST_SEED + checks.integer("seed", seed, 0, 2**62)
    if not np.iterable(seeds):
        return tuple(range(first, first + checks.integer("seeds", seeds, 1, 10**6)))
    listed = tuple(checks.integer("a seed", each) for each in seeds)
    if seed or not listed:
        raise InputError(
            f"seeds is {checks.shown(seeds)} and seed {seed}; give a number of seeds, or else list "
            "at least one and leave seed out"
        )
    return listed
