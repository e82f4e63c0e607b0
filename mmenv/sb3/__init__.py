"""Stable-Baselines3: a native `VecEnv`, and models as strategy tables. Needs the extra `sb3`."""

from mmenv._support.extras import require as _require

_require("stable_baselines3", "sb3")

from mmenv.sb3._policy import RevealStrategy, strategy_table  # noqa: E402
from mmenv.sb3._vec_env import VecEnv  # noqa: E402

__all__ = ["RevealStrategy", "VecEnv", "strategy_table"]
