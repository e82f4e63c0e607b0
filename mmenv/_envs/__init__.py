"""The environments. They use NumPy only, and no table of the states."""

from typing import Any

import gymnasium
import pettingzoo

from mmenv._envs.cycles import DEFAULT_CYCLES

ID = "mmenv/RepeatedGame-v0"


def register() -> None:
    """Enter the environments in the libraries' registries."""
    if hasattr(pettingzoo, "register"):  # AgileRL needs a PettingZoo from before its registry
        # PettingZoo passes on no max_cycles when asked for -1, so the default is the registry's.
        pettingzoo.register("parallel", ID, f"{__name__}:make_parallel", max_cycles=DEFAULT_CYCLES)
        pettingzoo.register("aec", ID, f"{__name__}:make_aec", max_cycles=DEFAULT_CYCLES)
    # No max_episode_steps: it would silently cut a longer max_cycles.
    gymnasium.register(
        ID, "mmenv._envs.single:SeatEnv", vector_entry_point="mmenv._envs.vector:VectorSeatEnv"
    )


def make_parallel(max_cycles: int | None = None, **options: Any) -> Any:
    """`parallel_env`, with no limit unless one is given."""
    from mmenv._envs.parallel import parallel_env

    return parallel_env(max_cycles=max_cycles, **options)


def make_aec(max_cycles: int | None = None, **options: Any) -> Any:
    """The AEC `env`, with no limit unless one is given."""
    from mmenv._envs.aec import env

    return env(max_cycles=max_cycles, **options)
