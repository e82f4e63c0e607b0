import gc
import os
import signal
import sys

import browser
import matplotlib
import numpy as np
import pytest
from helpers import HAS_TORCH
from hypothesis import HealthCheck, settings

from mmenv import Game
from mmenv._jit import building, kernels
from mmenv._solvers import cache as solver_cache
from mmenv._solvers.dense import plan
from mmenv._support import trials
from mmenv.experiments._cli import main

# Axelrod requires torch too.
collect_ignore = (
    [] if HAS_TORCH else ["sb3", "agents/test_axelrod.py", "analysis/test_differentiable.py"]
)

os.environ.setdefault("OMP_NUM_THREADS", "1")  # small networks, and tests run side by side
# A shell starts background jobs with Ctrl-C ignored, and many tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """torch, JAX and the tests are millions of objects, which no later search for cycles needs."""
    gc.freeze()


@pytest.fixture(autouse=True)
def no_past():
    """Forget what earlier tests left in memory, so that their order cannot matter.

    Compiled code on disk stays, as do Numba's translations. Both depend on nothing but their key.
    """
    solver_cache._cache.entries.clear()
    plan._plans_by_size.clear()
    kernels._variants.clear()
    kernels._general_in_use.clear()
    building._loaded.clear()
    building._bitcode.cache_clear()
    trials._findings.clear()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def pennies():
    return Game.named("matching-pennies")


@pytest.fixture
def dilemma():
    return Game.named("prisoners-dilemma")


@pytest.fixture
def lopsided():
    """A general-sum 2×3 game in which no two cells pay alike."""
    return Game([[1, -2, 3], [0.5, 4, -1]], [[2, 0, -3], [-0.5, 1.5, 5]])


@pytest.fixture(scope="module")
def chromium():
    with browser.sync_playwright() as playwright:
        if not (path := browser.find(playwright)):
            pytest.skip(browser.MISSING)
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=offline)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder. Returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, *more, fails=False):
        monkeypatch.setattr(sys, "argv", ["mmenv", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = "".join(capsys.readouterr())
        assert bool(stop.value.code) == fails, printed
        return printed

    return run
