"""Generators and data shared by the tests."""

import importlib.util
import json
import os
import re
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pettingzoo
import pytest
from hypothesis import strategies as st

from mmenv import Game, InputError

DATA = Path(__file__).parent / "data"
COMMAND = [sys.executable, "-m", "mmenv"]
HAS_TORCH = importlib.util.find_spec("torch") is not None
needs_torch = pytest.mark.skipif(not HAS_TORCH, reason="`make test-newest` installs no torch")
HAS_REGISTRY = hasattr(pettingzoo, "make")
needs_registry = pytest.mark.skipif(not HAS_REGISTRY, reason="this PettingZoo has no `make`")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def cases(name, *kinds):
    lines = [json.loads(line) for line in (DATA / name).read_text().splitlines()]
    return [case for case in lines if not kinds or case["kind"] in kinds]


def random_tables(game, rng, *front):
    shapes = zip(game.n_rows, game.n_actions, strict=True)
    return [rng.dirichlet(np.full(n, 2.0), (*front, rows)) for rows, n in shapes]


def pure_tables(game, rng):
    shapes = zip(game.n_rows, game.n_actions, strict=True)
    return [np.eye(n)[rng.integers(n, size=rows)] for rows, n in shapes]


@st.composite
def matches(draw, most_states=36, tables=random_tables, **options):
    """A game with integer payoffs, so often with ties, and a strategy for each player."""
    m, k = draw(st.sampled_from([(2, 2), (2, 2), (2, 3), (3, 2), (3, 3), (1, 3)]))
    longest = max(n for n in range(4) if (m * k) ** n <= most_states)
    memory = draw(st.integers(0, longest)), draw(st.integers(0, longest))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    options = {name: draw(values) for name, values in options.items()}
    game = Game(*rng.integers(-3, 4, (2, m, k)), memory, **options)
    return game, *tables(game, rng)


def mmenv_command(*arguments, cwd):
    """Run the command line in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)


def in_new_process(script, folder=None, **variables):
    """What `script` prints, with these environment variables."""
    env = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def python_examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def outcome(path, **options):
    """The game in a file or None, and what was said."""
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            return Game.from_file(path, **options), " ".join(str(w.message) for w in said)
        except InputError as error:
            return None, str(error)


def assert_same_run(a, b):
    np.testing.assert_equal(a.rewards, b.rewards)
    for name in ("t", "log_x", "log_y", "payoffs", "guarded", "stop_reason", "t_stop", "seed"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), err_msg=name)
    for mine, theirs in zip(a.log_others, b.log_others, strict=True):
        np.testing.assert_array_equal(mine, theirs)
    assert a.game == b.game


@st.composite
def crowds(draw, most_states=64, tables=random_tables, **options):
    """The same for two to five players, any of whom may recall only the others."""
    shapes = [(2, 3), (2, 2), (2, 2, 2), (3, 2, 2), (2, 1, 3), (2, 2, 3, 2), (2,) * 5]
    shape = draw(st.sampled_from(shapes))
    longest = max(n for n in range(3) if np.prod(shape) ** n <= most_states)
    memory = [draw(st.integers(0, longest)) for _ in shape]
    recall = [draw(st.sampled_from(["all", "others"])) for _ in shape]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    options = {name: draw(values) for name, values in options.items()}
    game = Game.from_payoffs(rng.integers(-3, 4, (len(shape), *shape)), memory, recall, **options)
    return game, tables(game, rng)


def stochastic_game(rng, n=3, shape=(2, 3), branches=3, traps=0, sparse=False, **options):
    """A random game of `n` environment states, each cell with up to so many `branches`.

    Its payoffs depend on the next state. The last `traps` states absorb, and with any, no move
    leads to state 0.
    """
    transitions = np.zeros((n, *shape, n))
    for cell in np.ndindex(n, *shape):
        count = rng.integers(1, branches + 1)
        after = [cell[0]] * count if cell[0] >= n - traps else rng.integers(traps > 0, n, count)
        np.add.at(transitions[cell], after, rng.dirichlet(np.ones(count)))
    payoffs = rng.integers(-3, 4, (len(shape), *transitions.shape))
    if sparse:
        from scipy.sparse import csr_array

        transitions = csr_array(transitions.reshape(-1, n))
    return Game.stochastic(payoffs, transitions, **options)


def partly_pure(game, rng):
    pairs = zip(pure_tables(game, rng), random_tables(game, rng), strict=True)
    return [np.where(rng.random((len(pure), 1)) < 0.8, pure, mixed) for pure, mixed in pairs]


@contextmanager
def jax_x64(is_on):
    """JAX's own context for this has moved between versions."""
    import jax

    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", is_on)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)


def ending_game(rng, **options):
    """A random game of five environment states. The last two pay 0, and play stays among them."""
    transitions = rng.dirichlet([3, 3, 3, 1, 1], (5, 2, 3))
    transitions[3:] = [0, 0, 0, 0.5, 0.5]
    payoffs = rng.normal(1, 1, (2, 5, 2, 3, 5))
    payoffs[:, 3:] = 0
    return Game.stochastic(payoffs, transitions, **options)
