"""The memory and cores that this process may use: those of its container or job, not the host's."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

MOST_PLAYERS = 24
TRIFLE = 2**26
"""So many bytes are not worth the time that it takes to look up the limits."""

_confined = ContextVar("confined", default=False)
_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def has_room(n_floats: int) -> bool:
    """Whether so many numbers fit in the memory that may be used."""
    return 8 * n_floats <= TRIFLE or 8 * n_floats <= usable_memory()


def cores() -> int:
    """The cores that this process may keep busy."""
    if _confined.get():
        return 1
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allotted = min(_variable("SLURM_CPUS_PER_TASK"), _variable("SLURM_CPUS_ON_NODE"))
    return int(min(own or 1, allotted, _cpu_quota()))


@contextmanager
def on_one_core() -> Iterator[None]:
    """Start no threads, because the other cores have work of their own."""
    token = _confined.set(True)
    try:
        yield
    finally:
        _confined.reset(token)


def usable_memory() -> int:
    """The bytes that a job may take. A quarter of each limit is left for what is not counted."""
    import psutil

    process = psutil.Process()
    room = 0.75 * psutil.virtual_memory().total
    used = process.memory_info()
    per_cpu = _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE", 1)
    limits = [(2**20 * min(_variable("SLURM_MEM_PER_NODE"), per_cpu), used.rss)]
    for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        limits += [(numbers[0], used.rss) for numbers in _group_files("memory", name)]
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v and -d
        limits.append((process.rlimit(psutil.RLIMIT_AS)[0], used.vms))
        limits.append((process.rlimit(psutil.RLIMIT_DATA)[0], getattr(used, "data", used.rss)))
    return int(max(min(room, *(0.75 * most - taken for most, taken in limits if most > 0)), 1))


def threads_that_fit(wanted: int, n_floats: int) -> int:
    """As many of the `wanted` threads as can each have `n_floats` numbers, and at least one."""
    if 8 * n_floats * wanted < TRIFLE:
        return wanted
    return max(min(wanted, usable_memory() // (8 * n_floats)), 1)


def _variable(name: str, default: float = math.inf) -> float:
    text = os.environ.get(name, "")
    return int(text) or default if text.isdecimal() else default


@cache
def _cpu_quota() -> float:
    quotas = list(_group_files("cpu", "cpu.max"))
    older = (_group_files("cpu", f"cpu.cfs_{name}_us") for name in ("quota", "period"))
    quotas += [quota + period for quota, period in zip(*older, strict=False)]
    return min((math.ceil(time / period) for time, period in quotas if time > 0), default=math.inf)


def _group_files(controller: str, name: str) -> Iterator[list[int]]:
    """The numbers in the file `name` of this process's control group, and of each one above it."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines() if line]
    except OSError:
        return
    for _, controllers, path in memberships:
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    text = (_GROUPS / controllers / folder / name).read_text()
                    yield [int(word) for word in text.split()]
