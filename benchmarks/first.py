"""seconds from starting Python to the answer, each in a process of its own"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import table

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"
JOBS = {
    "`evaluate`": ["-c", "import mmenv; mmenv.evaluate(mmenv.Game.named('chicken'), 0.3, 0.6)"],
    "`mmenv run`": ["-m", "mmenv", "run"],
    "One MMGA step in JAX": [
        "-c",
        "import numpy, mmenv; from benchmarks import peers; x = numpy.full((4, 2), 0.5); "
        "peers.in_jax(mmenv.Game.named('matching-pennies'), 0.1)(x, x, 1)",
    ],
}


def timed(arguments: list[str], folder: str) -> float:
    """The time of a process whose cache, and whose results, are in `folder`."""
    settings = {"NUMBA_CACHE_DIR": folder, "MMENV_SPECIALISE": "auto"}
    out = ["--out", folder] if "run" in arguments else []
    start = time.perf_counter()
    command = [sys.executable, *arguments, *out]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)
    return time.perf_counter() - start


def measure(arguments: list[str]) -> list[float]:
    """With an empty cache, and then with a full one: each the best of three."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            times.append([timed(arguments, folder), timed(arguments, folder)])
    return [min(column) for column in zip(*times, strict=True)]


def ahead_of_time() -> list[float]:
    """The tutorial with an empty cache, `mmenv compile` likewise, and the tutorial after that."""
    examples = re.findall(r"^```python\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as cold, tempfile.TemporaryDirectory() as filled:
        tutorial = ["-c", "\n".join([f"import os; os.chdir({cold!r})", *examples])]
        jobs = [(tutorial, cold), (["-m", "mmenv", "compile"], filled), (tutorial, filled)]
        return [timed(*job) for job in jobs]


def main() -> None:
    """Print the tables."""
    table(["Job", "Empty cache", "Later"], ([name, *measure(job)] for name, job in JOBS.items()))
    print()
    table(["The tutorial, empty cache", "`mmenv compile`", "The tutorial then"], [ahead_of_time()])
