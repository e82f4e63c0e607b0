"""The rounds of seated agents in the PettingZoo environment, one at a time."""

from collections.abc import Sequence
from typing import Any

from mmenv._envs.frequencies import RecentFrequencies
from mmenv._envs.infos import InfoFilter
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import PLAYERS
from mmenv._model.arguments.players import one_or_list
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of, others_part
from mmenv._model.needs import has_table, needs_of
from mmenv._support.checks import Array
from mmenv.agents._core.agent import Agent, TableAgent


class _Shown(TableAgent):
    """What those who read tables are shown of a seated `agent` that has none."""

    def __init__(self, agent: Agent) -> None:
        super().__init__()
        self.information = agent.information  # a reader may ask whether its opponent learns
        self.reset(agent.game, agent.seat, 0)
        self.frequencies = RecentFrequencies(agent.game, agent.seat)

    def _current_table(self) -> Array:
        self._table[0] = self.frequencies.table
        return self._table


class Rounds:
    """Play of `game`, which restarts whenever an episode ends or has the `longest` length.

    `known` is as in a `Seating`. The `agents` have begun their first episode. A checkpoint pickles
    this, with references to them.

    Attributes:
        infos: Each player's info of the last round.
        is_over: Whether that round ended an episode.
    """

    def __init__(
        self,
        game: Game,
        known: Game,
        agents: Sequence[Agent],
        seed: int,
        longest: int | None = None,
    ) -> None:
        self._env = parallel_env(game, longest, random_length=game.discount < 1)
        self._known = known
        has_horizon = game.horizon is not None
        self._filters = [InfoFilter(known, seat, has_horizon) for seat in range(game.n_players)]
        self._is_product = known is not game
        self._players = list(zip(PLAYERS, agents, strict=False))
        readers = [seat for seat, agent in enumerate(agents) if needs_of(agent).strategies]
        self._shown = {name: _Shown(a) for name, a in self._players if readers and not has_table(a)}
        shown = [self._shown.get(name, agent) for name, agent in self._players]
        self._readers = [(agents[i], one_or_list(shown[:i] + shown[i + 1 :])) for i in readers]
        self._seen, self.infos = self._env.reset(seed)
        self.is_over = False

    @property
    def state(self) -> int:
        """The state in which the next round is played."""
        return int(self._env.state())

    def play(self) -> dict[str, float]:
        """Let the agents watch, act and learn. Returns each player's reward."""
        env, seen = self._env, self._seen
        if self.is_over:  # only now, so that a match leaves its agents as they ended
            for _, agent in self._players:
                agent.begin_episode()
        for agent, opponent in self._readers:
            agent.watch(opponent)
        actions = {name: agent.act(seen[name]) for name, agent in self._players}
        after, rewards, _, _, infos = env.step(actions)
        if self._is_product:
            self._tell_as_known(infos)
        for name, agent in self._players:
            agent.learn(seen[name], actions[name], rewards[name], after[name], infos[name])
        for name in self._shown:
            self._shown[name].frequencies.add(seen[name], infos[name]["action"])
        self.infos = infos
        self.is_over = not env.agents
        self._seen = env.reset()[0] if self.is_over else after
        return rewards

    def _tell_as_known(self, infos: dict[str, Any]) -> None:
        """Turn the `infos` of a product into those of the known game."""
        known = self._known
        state = self.state % known.n_states
        joint = joint_of([info["action"] for info in infos.values()], known.n_actions)
        for seat, info in enumerate(infos.values()):
            info["state"] = state
            info["opponent_action"] = others_part(joint, known.n_actions, seat)
            self._filters[seat](info, info.get("terminated"))
