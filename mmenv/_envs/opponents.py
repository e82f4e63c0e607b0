"""The other seats of a single-agent environment."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmenv._envs.frequencies import RecentFrequencies
from mmenv._envs.generator import drawn_actions
from mmenv._envs.infos import InfoFilter
from mmenv._model.arguments.players import one_or_list, others_of
from mmenv._model.arguments.strategies import Strategy, as_table
from mmenv._model.automata import AutomatonArrays
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of, others_part
from mmenv._model.needs import Needs, has_table, is_agent, needs_of, only_draws
from mmenv._model.states import transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.streams import seat_stream_id, stream


class Round(NamedTuple):
    """All that happened in a round, with an action as it was played and a reward for each seat."""

    state: int
    actions: Sequence[int]
    rewards: Sequence[float]
    next_state: int
    terminated: bool


class _Opponent:
    """A private copy of `agent` in `seat`, or for None a player who acts uniformly at random."""

    def __init__(self, agent: Any, game: Game, seat: int, can_terminate: bool) -> None:
        if agent is not None and (isinstance(agent, type) or not hasattr(agent, "learn")):
            raise InputError(
                f"opponent is {checks.shown(agent)}; give an agent from mmenv.agents, such as "
                "Fixed(table) or MMRD()"
            )
        self.agent: Any = copy.deepcopy(agent)
        self._game = game
        self.seat = seat
        self._n_actions = game.n_actions[seat]
        self._as_seen = InfoFilter(game, seat, can_terminate)
        needs = Needs(learns=False) if agent is None else needs_of(agent)
        self.learns = needs.learns
        self.reads = needs.strategies
        self.shareable = agent is None or (not self.learns and only_draws(agent))

    def reset(self, seed: int | None) -> None:
        if self.agent is not None:
            self.agent.close()
            self.agent.reset(self._game, self.seat, None if seed is None else seed % 2**63)
        self._rng = stream(seed, seat_stream_id(self.seat))
        self._had_game = hasattr(self.agent, "game")
        self.automaton: AutomatonArrays | None = getattr(self.agent, "_seated_automaton", None)
        self.has_table = has_table(self.agent)
        self._nodes = np.zeros(0, np.int64)  # in each of many games

    @property
    def unseated(self) -> bool:
        """Whether the agent is a copy that left its match behind."""
        return self._had_game and not hasattr(self.agent, "game")

    def as_seen(self) -> Any:
        uniform = np.full((1, self._n_actions), 1 / self._n_actions)
        return uniform if self.agent is None else self.agent

    def begin_episode(self) -> None:
        if is_agent(self.agent):
            self.agent.begin_episode()

    def act(self, state: int) -> int:
        if self.agent is None:
            return int(self._rng.random() * self._n_actions)
        return self.agent.act(transitions_of(self._game).row(self.seat, state))

    def learn(self, meant: int, played: Round) -> None:
        seat = self.seat
        n_actions = self._game.n_actions
        transitions = transitions_of(self._game)
        state, actions, rewards, after, terminated = played
        others = others_part(joint_of(actions, n_actions), n_actions, seat)
        info = {"state": after, "action": actions[seat], "opponent_action": others}
        if not (self._as_seen.plain or self.automaton):  # an automaton sees all actions
            self._as_seen(info, terminated)
        row = transitions.row(seat, state)
        self.agent.learn(row, meant, rewards[seat], transitions.row(seat, after), info)

    def act_in_all(self, states: Array) -> Array:
        draws = self._rng.random(len(states))
        if self.agent is None:
            return (draws * self._n_actions).astype(np.int64)
        if self.automaton:
            table = self.automaton.table_in(self._game, self.seat, self._nodes, states)
            rows = to_probabilities(table)
        else:
            rows = self.agent.strategy[transitions_of(self._game).row(self.seat, states)]
        return drawn_actions(rows, draws)

    def agent_in(self, game: int) -> Any:
        if not len(self._nodes):
            return self.agent
        agent = copy.copy(self.agent)
        agent._seated_node = int(self._nodes[game])
        return agent

    def begin_in_all(self, which: Array) -> None:
        if self.automaton:
            self._nodes = np.resize(self._nodes, len(which))
            self._nodes[which] = self.automaton.first_nodes(self._rng.random(which.sum()))

    def move_in_all(self, played: Sequence[Array]) -> None:
        if self.automaton:
            draws = self._rng.random(len(self._nodes))
            self._nodes = self.automaton.next_nodes(self._nodes, played, self.seat, draws)


class Opponents:
    """All who play against `seat` in one game: copies of one agent, or of a list of them.

    An agent that reads strategies is shown the one last revealed for that seat. Until one is, it is
    shown the seat's recent action frequencies, as it is for an opponent that has no table.
    """

    def __init__(self, agents: Any, game: Game, seat: int, can_terminate: bool) -> None:
        agents = agents if isinstance(agents, list | tuple) else [agents] * (game.n_players - 1)
        others = others_of(game, seat, agents, could_be_population=True)
        self._game = game
        self._seat = seat
        self._members = [_Opponent(a, game, i, can_terminate) for i, a in others.items()]
        self._readers = [member for member in self._members if member.reads]
        self.shareable = all(member.shareable for member in self._members)
        self._revealed: Array | None = None
        self.reset(None)
        self.needs_rounds = any(m.learns or m.reads or not m.has_table for m in self._members)

    @property
    def agent(self) -> Any:
        """The opponent as it now is, or a list if there are several."""
        return one_or_list([member.agent for member in self._members])

    def agent_in(self, game: int) -> Any:
        """The same for one of many games, in which a shared automaton has a node of its own."""
        return one_or_list([member.agent_in(game) for member in self._members])

    def reset(self, seed: int | None) -> None:
        """Go back to the agents' starts."""
        for member in self._members:
            member.reset(seed)
        seats = [self._seat, *(member.seat for member in self._members if not member.has_table)]
        self._frequencies = {i: RecentFrequencies(self._game, i) for i in seats if self._readers}
        self._stale = True

    def begin_episode(self) -> None:
        """Go on learning, or start again if an agent is a copy that left its match behind."""
        if any(member.unseated for member in self._members):
            self.reset(None)
        for member in self._members:
            member.begin_episode()

    def reveal(self, strategy: Strategy) -> None:
        """Show this strategy for the seat from now on."""
        self._revealed = to_probabilities(as_table(self._game, self._seat, strategy, "strategy"))
        self._stale = True

    def act(self, state: int) -> list[int]:
        """Each opponent's action in `state`."""
        for member in self._members:
            if member.unseated:
                raise InputError(
                    f"a copy of {member.agent!r} cannot go on in mid-episode; call reset()"
                )
        if self._stale:
            for reader in self._readers:
                seen = {member.seat: member.as_seen() for member in self._members}
                seen |= {seat: recent.table.copy() for seat, recent in self._frequencies.items()}
                if self._revealed is not None:
                    seen[self._seat] = self._revealed
                reader.agent.watch(one_or_list([seen[i] for i in sorted(seen) if i != reader.seat]))
        self._stale = self._revealed is None or len(self._members) > 1
        return [member.act(state) for member in self._members]

    def act_in_all(self, states: Array) -> list[Array]:
        """The actions in many `states` at once, of opponents that are `shareable`."""
        return [member.act_in_all(states) for member in self._members]

    def begin_in_all(self, which: Array) -> None:
        """Start those that are automata anew, in the games of the mask `which`."""
        for member in self._members:
            member.begin_in_all(which)

    def move_in_all(self, played: Sequence[Array]) -> None:
        """Move them on, after each seat has `played` these actions in the games."""
        for member in self._members:
            member.move_in_all(played)

    def learn(self, meant: Sequence[int], played: Round) -> None:
        """Let each learn from its part of a round, in which they `meant` to play these actions."""
        for member, action in zip(self._members, meant, strict=True):
            if member.learns or not member.has_table:  # a memory of its own moves in `learn`
                member.learn(action, played)
        for seat, recent in self._frequencies.items():
            recent.add(transitions_of(self._game).row(seat, played.state), played.actions[seat])

    def close(self) -> None:
        """Release what the agents hold."""
        for member in self._members:
            if member.agent is not None:
                member.agent.close()
