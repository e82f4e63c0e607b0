"""The rounds of seated agents in the PettingZoo environment, one at a time."""

from collections.abc import Sequence
from typing import Any

from mmenv._envs.infos import InfoFilter
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import PLAYERS
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of, others_part
from mmenv._model.needs import needs_of
from mmenv._model.players import one_or_list
from mmenv.agents._agent import Agent


class Rounds:
    """Play of `game`, which restarts whenever an episode ends. `known` is as in a `Seating`.

    A checkpoint pickles it, with references to the `agents`.
    """

    def __init__(self, game: Game, known: Game, agents: Sequence[Agent], seed: int) -> None:
        self.env = parallel_env(game, None, random_length=game.discount < 1)
        self._known = known
        self._filters = [InfoFilter(known, seat) for seat in range(game.n_players)]
        self._is_product = known is not game
        self._players = list(zip(PLAYERS, agents, strict=False))
        self._readers = [
            (agent, one_or_list([*agents[:seat], *agents[seat + 1 :]]))
            for seat, agent in enumerate(agents)
            if needs_of(agent).strategies
        ]
        self._seen = self.env.reset(seed)[0]

    def play(self) -> dict[str, float]:
        """Let the agents watch, act and learn. Returns each player's reward."""
        env, seen = self.env, self._seen
        for agent, opponent in self._readers:
            agent.watch(opponent)
        actions = {name: agent.act(seen[name]) for name, agent in self._players}
        after, rewards, _, _, infos = env.step(actions)
        if self._is_product:
            self._tell_as_known(infos)
        for name, agent in self._players:
            agent.learn(seen[name], actions[name], rewards[name], after[name], infos[name])
        self._seen = after if env.agents else env.reset()[0]
        return rewards

    def _tell_as_known(self, infos: dict[str, Any]) -> None:
        """Turn the `infos` of a product into those of the known game."""
        known = self._known
        state = int(self.env.state()) % known.n_states
        joint = joint_of([info["action"] for info in infos.values()], known.n_actions)
        for seat, info in enumerate(infos.values()):
            info["state"] = state
            info["opponent_action"] = others_part(joint, known.n_actions, seat)
            self._filters[seat](info, info.get("terminated"))
