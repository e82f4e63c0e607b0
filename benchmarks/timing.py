"""How the benchmarks measure and print."""

import math
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path


def seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The best of `repeats` calls, after one more that compiles."""
    job()
    return min(once(job) for _ in range(repeats))


def per_step(*jobs: Callable[[int], object], duration: float = 0.3) -> list[float]:
    """Seconds a step of each `job(steps)`, set-up included, when it lasts about `duration`.

    The jobs take turns, so that a busy moment of the machine is not one job's alone. Each gets
    its best of seven.
    """
    sized = [(job, _steps_for(job, duration)) for job in jobs]
    rounds = [[once(partial(job, steps)) / steps for job, steps in sized] for _ in range(7)]
    return [min(times) for times in zip(*rounds, strict=True)]


def per_call(*calls: Callable[[], object]) -> list[float]:
    """Seconds for each of `calls`, which are repeated if they are short."""
    return per_step(*(partial(_repeat, call) for call in calls), duration=0.05)


def _repeat(call: Callable[[], object], times: int) -> None:
    for _ in range(times):
        call()


def _steps_for(job: Callable[[int], object], duration: float) -> int:
    steps = 1
    while (taken := seconds(partial(job, steps), 1)) < duration / 2:
        steps *= min(math.ceil(duration / taken), 30)
    return max(round(steps * duration / taken), 1)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three digits."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")


def processor() -> str:
    """The machine's processor and its number of cores."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return f"{next(names, platform.processor())}, {os.cpu_count()} cores"


def once(job: Callable[[], object]) -> float:
    """The seconds of one call."""
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def peak_mebibytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    import resource  # which Windows lacks

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def _cell(value: object) -> str:
    return f"{float(f'{value:.3g}'):,.10g}" if isinstance(value, float) else str(value)
