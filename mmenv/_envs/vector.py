"""One seat of many repeated games as a Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mmenv._envs import render
from mmenv._envs.batched import Step, batched_env, checked_actions
from mmenv._envs.opponent import Opponent
from mmenv._envs.settings import Wrapper
from mmenv._model.game import Game, seat_index
from mmenv._model.strategies import Strategy
from mmenv._support import checks
from mmenv._support.checks import Array


class VectorSeatEnv(Wrapper, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `mmenv/RepeatedGame-v0`, with its arguments.

    A truncated game restarts in the same step, with its last observation in `info["final_obs"]`.
    Each game has its own copy of a learning opponent.
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.SAME_STEP,
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 4,
    }

    def __init__(
        self,
        num_envs: int = 1,
        game: Game | str = "matching-pennies",
        opponent: Any = None,
        max_cycles: int | None = 1000,
        *,
        seat: int = 0,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self._inner = batched_env(game, num_envs, max_cycles, **options)
        self.num_envs, self.seat = self._inner.n_envs, seat_index(seat)
        modes = self.metadata["render_modes"]
        self.render_mode = render_mode and checks.choice("render_mode", render_mode, modes)
        self._opponents = [Opponent(opponent, self.game, 1 - self.seat)]
        if self._opponents[0].learns:
            more = range(self.num_envs - 1)
            self._opponents += [Opponent(opponent, self.game, 1 - self.seat) for _ in more]
        self.single_observation_space = self._inner.observation_spaces[self.seat]
        self.single_action_space = self._inner.action_spaces[self.seat]
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def opponents(self) -> list[Any]:
        """The agents in the other seats, as they now are. One that does not learn plays in all."""
        return [opponent.agent for opponent in self._opponents]

    def reveal(self, strategy: Strategy) -> None:
        """Show your strategy to opponents that read strategies."""
        for opponent in self._opponents:
            opponent.reveal(strategy)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start every game. A list of seeds is mixed into one."""
        if isinstance(seed, list):
            given = [checks.seed(part) for part in seed if part is not None]
            seed = int(np.random.default_rng(given).integers(2**63)) if given else None
        observations = self._inner.reset(seed, options)
        if seed is not None:
            super().reset(seed=int(seed))
            for i, opponent in enumerate(self._opponents):
                opponent.reset(int(self.np_random.integers(2**63)) if i else int(seed))
        self._played, self._cycles = np.full((2, self.num_envs), -1), np.zeros(self.num_envs, int)
        return observations[self.seat], self._info(self._inner.state(), self._played)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one round of every game."""
        me, states = self.seat, self._inner.state()
        actions = checked_actions(me, actions, self.num_envs, self.game.n_actions[me])
        if self._opponents[0].learns:
            replies = np.array([o.act(s) for o, s in zip(self._opponents, states, strict=True)])
        else:
            replies = self._opponents[0].act_in_all(states)
        step = self._inner.step(*((replies, actions) if me else (actions, replies)))
        if self._opponents[0].learns:
            self._teach(states, replies, step)
        over = step.truncated
        self._played, self._cycles = np.where(over, -1, step.actions), (self._cycles + 1) * ~over
        info = self._info(self._inner.state(), self._played)
        if over.any():
            last = self._info(self._inner.state(final=True), step.actions)
            info |= {"final_obs": step.final_observations[me], "final_info": _masked(last, over)}
            info |= {"_final_obs": over.copy(), "_final_info": over.copy()}
        return step.observations[me], step.rewards[me], np.zeros_like(over), over, info

    def render(self) -> Any:
        """A frame for each game."""
        if self.render_mode is None:
            return None
        draw = render.as_text if self.render_mode == "ansi" else render.as_image
        scenes = zip(self._inner.state(), self._cycles, *self._played, strict=True)
        return tuple(draw(self.game, n, s, (a, b) if n else None) for s, n, a, b in scenes)

    def close_extras(self, **_: Any) -> None:
        """Release what the opponents hold."""
        for opponent in self._opponents:
            opponent.close()

    def _info(self, states: Array, played: Any) -> dict[str, Any]:
        own, other = played[self.seat].copy(), played[1 - self.seat].copy()
        info = {"state": states, "action": own, "opponent_action": other}
        return _masked(info, np.ones(self.num_envs, bool))

    def _teach(self, states: Array, replies: Array, step: Step) -> None:
        other, after = 1 - self.seat, self._inner.state(final=True)
        own, mine = step.actions[other], step.actions[self.seat]
        for i, opponent in enumerate(self._opponents):
            info = {"state": after[i], "action": own[i], "opponent_action": mine[i]}
            opponent.learn(states[i], replies[i], step.rewards[other][i], info)


def _masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """`info` with Gymnasium's companion keys, which say in which games each entry holds."""
    return info | {f"_{key}": mask.copy() for key in info if key[0] != "_"}
