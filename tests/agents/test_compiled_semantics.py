"""Where Numba's Python is not Python, `@compiled` does as Python does, or says that it cannot."""

import importlib.util
import itertools
import sys
import textwrap

import numpy as np
import pytest
from helpers import in_new_process, slow
from numpy.testing import assert_allclose

from mmenv import Game, InputError
from mmenv.agents import Agent, Fixed, compiled
from mmenv.experiments import ensemble, play

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::RuntimeWarning")

MODULE = """
import numpy as np
from mmenv.agents import Agent, compiled

NAMES = ["a"]

def over(a, b):
    return a / b

def scaled(a, *, by=2):
    return a * by

class Base(Agent):
    SCALE = 3

    @property
    def level(self):
        return 2.0

    def learn(self, observation, action, reward, next_observation, info):
        self.t += 1

@compiled
class Mine(Base):
    def setup(self):
        self.t, self.zero, self.power, self.result = 1, 0, -1, None
        self.q, self._q = np.arange(1.0, 7).reshape(2, 3), np.ones((2, 3))
        self.cube = np.arange(24.0).reshape(2, 3, 4)
        self.p, self.n = np.array([0.2, 0.5, 0.3]), np.arange(3)

    @property
    def level(self):
        return super().level + 1

    def learn(self, observation, action, reward, next_observation, info):
        self.t += 1
        q, p, n, t, rng = self.q, self.p, self.n, self.t, self.rng
"""
GAME = Game.named("matching-pennies")
_numbers = itertools.count()


@pytest.fixture
def learner(tmp_path):
    """The class whose `learn` ends in these lines."""

    def learner(lines):
        path = tmp_path / f"mine{next(_numbers)}.py"
        path.write_text(MODULE + textwrap.indent(textwrap.dedent(lines), " " * 8))
        spec = importlib.util.spec_from_file_location(path.stem, path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.Mine

    return learner


def played(kind, steps=70, compiled=True):
    play(GAME, agent := kind(), Fixed(0.5), steps, 0, 2, compiled=compiled)
    return agent


AS_IN_PYTHON = {
    "negative powers": "self.result = self.t ** -1, 2 ** -t, pow(t, -2), t ** self.power, t ** 2",
    "overlapping views": """
        self.q -= self.q[:, :1]
        p[1:] += p[:-1]
        np.subtract(self.cube, self.cube[:, :1] / 99, out=self.cube)
        np.add(n[1:], n[:-1], n[1:])
        """,
    "division by an array's zero": "self.result = 2.0 / n[0], over(t, n[0]), p[0] % 0, t // n[0]",
    "flat from the end": "q.flat[-1] = t; self.result = q.T.flat[-2], q.flat[-6]",
    "small beta": "self.result = (rng.beta(0.001, 0.001),)",
    "draws of arrays": """
        self.result = (
            rng.beta(p, n + 1), rng.normal(p, scale=2), rng.binomial(50, p), rng.gamma([1, 2, 3]),
            rng.gumbel(size=(2, 3)), rng.laplace(), rng.logistic(1), rng.multinomial(9, p),
            rng.choice(3, 4, p=p), rng.choice(n, size=2),
        )
        """,
    "dirichlet": "self.result = rng.dirichlet(p), rng.dirichlet(p / 99), rng.dirichlet([1, 0, 2])",
    "numbers and lists for arrays": """
        self.result = (
            np.clip(t, 0, 9), np.clip(reward, 0, None), np.argmax([p[0], p[1]]), np.exp([1, t]),
            np.mean([x for x in p]), q @ n, np.dot(q, [1, 2, t]), p[[a for a in range(3) if a]],
        )
        """,
    "axes": """
        cube = self.cube
        self.result = (
            cube.sum(axis=2), cube.max(0), np.mean(cube, axis=-2, keepdims=True), cube.argmin(1),
            np.any(q > 4, axis=1), np.average(q, axis=1, weights=p), np.average(q, 0),
            np.take_along_axis(q, n[1:].reshape(2, 1), axis=1),
        )
        """,
    "comprehensions": """
        self.result = np.array([self._q[0, a] for a in range(3)]), np.array([r * t for r in q])
        """,
    "masks": "q += 0.25; q[q > 2] = 2; low = q < 2; q[low] *= 0.5; self.result = (q[~low],)",
    "super": """
        super().learn(observation, action, reward, next_observation, info)
        self.result = (self.level,)
        """,
    "base classes": """
        Base.learn(self, observation, action, reward, next_observation, info)
        self.result = (Base.SCALE,)
        """,
    "Python's names": """
        for i in reversed(range(1, 8, 3)):
            p[0] = p[0] / 2 + i
        self.result = np.ones(2, dtype=int), p.astype(int), np.isclose(q.T[0], 1)
        """,
}
QUICK = "negative powers", "overlapping views", "division by an array's zero"


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in AS_IN_PYTHON])
def test_compiled_code_does_as_python_does(learner, name):
    if name == "super" and sys.version_info >= (3, 12):
        pytest.skip("Numba cannot read the bytecode of super()")
    kind = learner(AS_IN_PYTHON[name])
    plain, quick = played(kind, compiled=False), played(kind)
    for attribute in ("t", "q", "p", "n", "cube"):
        assert_allclose(getattr(quick, attribute), getattr(plain, attribute), rtol=1e-12)
    for found, expected in zip(quick.result or (), plain.result or (), strict=True):
        assert_allclose(np.asarray(found, float), np.asarray(expected, float), 1e-12, strict=True)
    assert quick.rng.random() == plain.rng.random()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "error", "words"),
    [
        ("self.result = 2 ** self.t", InputError, r"`self.result = 2 \*\* self.t`: .* 64 bits"),
        ("self.power *= 3", InputError, "64 bits.* make it a float"),
        ("self.result = 1 << t", InputError, "64 bits"),
        ("self.result = t ** (9 - t)", InputError, r"float\(base\) \*\* exponent"),
        ("self.result = reward / self.zero", ZeroDivisionError, "by zero"),
        ("q.flat[t] = reward", IndexError, "out of bounds"),
        ("np.take_along_axis(q, np.full((2, 1), t), 1)", IndexError, "out of bounds"),
        ("p += q[0, :2]", ValueError, "broadcast"),
        ("rng.beta(0.5, -1.0)", ValueError, "b <= 0"),
    ],
)
def test_a_number_out_of_range_stops_the_run(learner, line, error, words):
    with pytest.raises(error, match=words):
        played(learner(line))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("p[:] = [np.random.rand() for _ in range(3)]", "global random generator.* Use self.rng"),
        ("n *= 0.99", "array of ints cannot take floats in place. Make it an array of floats"),
        ("self.n = n * 0.99", r"self.n is assigned array\(float64, 1d\).* in setup\(\)"),
        ("self.result = p; self.result += p", r"may be None .* write x = x \+ y"),
        ("p[0] = scaled(t, by=3)", r"keyword-only arguments. Remove the \*"),
        ("self.result = [t]", "self.result cannot hold a list.* Assign it an array"),
        ("p[0] = sum(x for x in p)", "generator expressions. Put square brackets"),
        ("p[0] = max(range(3), key=lambda a: p[a])", "lambda .* Use np.argmax"),
        ("with np.errstate(all='ignore'): p /= n", "no with statement. Leave it out"),
        ("p[0] = np.linalg.norm(q, axis=1)[0]", r"no norm\(array\(float64, 2d\), axis=1\). Write"),
        ("p[reward] = 1", r"an index is a float. Convert it with int\(\)"),
        ("p[0] = self.missing", r"self.missing is not set. Give it a value in setup\(\)"),
        ("p[0] = hasattr(self, 'late')", "getattr cannot tell .* first value"),
        ("p[0] = len(NAMES)", "NAMES is a global list.* Make it a tuple"),
    ],
)
def test_what_cannot_be_compiled_is_told_what_to_write(learner, line, words):
    with pytest.raises(InputError, match=words) as raised:
        played(learner(line))
    assert f"line {len(MODULE.splitlines()) + 1}, `{line}`" in str(raised.value)


@compiled
class Stepper(Agent):
    def setup(self):
        self.step = 1 if self.seed == 0 else 0.25  # an int in the first run
        self.total = 1.0

    def learn(self, observation, action, reward, next_observation, info):
        self.total += self.step
        self.strategy = 1 / self.total


@pytest.mark.slow
def test_each_run_of_an_ensemble_keeps_its_own_types():
    runs = ensemble(GAME, Stepper(), Fixed(0.5), steps=8, seed=[0, 1, 0, 2], samples=2, threads=1)
    assert_allclose(runs.x[:, -1, 0, 0], [1 / 9, 1 / 3, 1 / 9, 1 / 3])


NOTEBOOK = """
import types, numpy as np
from mmenv.agents import Agent, compiled
RATE, TABLE, settings = 1, np.zeros(1), types.ModuleType("settings")
settings.BONUS = 0
def helper(extra=0):
    return sum([RATE for _ in range(1)]) + TABLE[0] + settings.BONUS + extra
"""
CELL = """
@compiled
class Mine(Agent):
    def learn(self, observation, action, reward, next_observation, info):
        self.result = helper()
"""


@pytest.mark.slow
def test_every_edit_in_a_notebook_counts():
    exec(NOTEBOOK + CELL, notebook := {"__name__": "__main__"})
    edits = {
        "": 1,
        "RATE = 2" + CELL: 2,
        "RATE = 3": 3,
        "TABLE[0] = 1": 4,
        "settings.BONUS = 1": 5,
        "helper.__defaults__ = (1,)": 6,
        "def learn(self, *round): self.result = 7\nMine.learn = learn": 7,
    }
    for edit, result in edits.items():
        exec(edit, notebook)
        assert played(notebook["Mine"], 1).result == result, edit


@pytest.mark.slow
def test_code_that_has_not_changed_is_compiled_once(learner, caplog):
    played(kind := learner("pass"))
    with caplog.at_level("INFO", "mmenv.compiling"):
        played(kind)
    assert not caplog.records


def test_numbas_switch_for_debugging_runs_the_class_as_python():
    script = NOTEBOOK + CELL.replace("helper()", "[helper()]")  # which could not be compiled
    script += """
import mmenv
mmenv.experiments.play(mmenv.Game([[1, 0], [0, 1]]), mine := Mine(), Mine(), 3, compiled=True)
print(*mine.result)
"""
    assert in_new_process(script, NUMBA_DISABLE_JIT=1) == "1.0\n"


def gain(value):
    return type(value).__name__


@compiled
class Namesake(Agent):
    def setup(self):
        self.gain = 0.0

    def learn(self, observation, action, reward, next_observation, info):
        self.gain += np.sign(2.0)

    def sign(self):
        return type(self).__name__


@pytest.mark.slow
def test_a_function_with_the_name_of_an_attribute_is_not_the_agents_code(monkeypatch, caplog):
    assert played(Namesake, 3).gain == 3
    monkeypatch.setitem(globals(), "gain", 7)
    with caplog.at_level("INFO", "mmenv.compiling"):
        played(Namesake, 3)
    assert not caplog.records
