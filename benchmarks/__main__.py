"""`python -m benchmarks [NAME ...]` times mmenv beside its peers, and prints Markdown tables."""

import importlib
import os
import platform
import sys

from benchmarks.timing import processor

NAMES = ["first", "calls", "mmga", "ensembles", "many", "boundary"]
NAMES += [
    "players",
    "states",
    "shapes",
    "sizes",
    "stalls",
    "collusion",
    "long",
    "slow",
    "deep",
    "curves",
    "evolution",
    "own",
    "rules",
    "cells",
    "large",
    "crossover",
    "growth",
    "envs",
    "scan",
    "speedups",
    "tournament",
    "logs",
]

os.environ.setdefault("MMENV_SPECIALISE", "always")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark is called {unknown.pop()!r}; choose from: {', '.join(NAMES)}")
print(f"{processor()}, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}: {module.__doc__}\n")
    module.main()
