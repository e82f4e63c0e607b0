"""Environments in pure JAX, for use under `jit`, `vmap` and `scan`. Needs the extra `jax`."""

from mmenv._support.extras import require as _require

_require("jax", "jax")

from mmenv.jax._parallel import ParallelEnv, make  # noqa: E402
from mmenv.jax._rules import State  # noqa: E402
from mmenv.jax._seat import Params, SeatEnv, make_seat  # noqa: E402

__all__ = ["ParallelEnv", "Params", "SeatEnv", "State", "make", "make_seat"]
