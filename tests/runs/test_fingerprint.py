"""The fingerprint sees every edit to what an agent uses, and nothing else."""

import sys
import textwrap
import types

import pytest
from helpers import in_new_process, needs_torch

from mmenv._runs.users_code.fingerprint import Fingerprint

OPENING = """
import abc, argparse, collections, contextlib, dataclasses, enum, functools, logging, threading
import numpy as np
from mmenv import Game
from mmenv.agents import Agent
"""


def script(before, expression, members=""):
    """An agent that learns by `expression`, after the statements `before` it."""
    body = f"{members}\ndef learn(self, *round):\n    return {expression}\n"
    return f"{OPENING}{before}\nclass Mine(Agent):\n{textwrap.indent(body, '    ')}"


def agent_of(source):
    """The agent of a script that has no file, as at a prompt."""
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["Mine"]()


def fingerprint_of(source):
    return Fingerprint(agent_of(source)).whole


# In each, 111 stands for what is edited, and 999 for something beside it that must not count.
USES = {
    "literal": ("", "111"),
    "constant": ("RATE = 111\nSTEPS = 999", "RATE"),
    "helper's helper": ("def g(): return 111\ndef f(): return g()\ndef h(): return 999", "f()"),
    "recursion": ("def f(n): return f(n - 1) if n else 111", "f(3)"),
    "default": ("def f(a=111): return a", "f()"),
    "keyword default": ("def f(*, a=111): return a", "f()"),
    "keyword's name": ("", "dict(a111=1)"),
    "attribute's name": ("", "self.a111"),
    "library function": ("f = [np.sin, np.cos][111 % 2]", "f"),
    "comprehension": ("RATE = 111", "[RATE for _ in round]"),
    "closure": ("def make(a, b): return lambda: a\nf = make(111, 999)", "f()"),
    "two closures": ("def make(a): return lambda: a\nf, g = make(1), make(111)", "f() - g()"),
    "partial": ("f = functools.partial(max, 111)", "f(1)"),
    "named partial": ("f = functools.update_wrapper(functools.partial(max, 111), max)", "f(1)"),
    "number of NumPy's": ("RATE = np.float32(111)", "RATE"),
    "cache": ("@functools.cache\ndef f(n): return 111\nf(999)", "f(1)"),
    "decorator": ("@contextlib.contextmanager\ndef f(): yield 111", "f()"),
    "dispatch": ("f = functools.singledispatch(abs)\nf.register(str, lambda s: 111)", "f('')"),
    "vectorized": ("f = np.vectorize(lambda x: 111)", "f(1)"),
    "function's attribute": ("def f(): pass\nf.rate = 111", "f.rate"),
    "large array": ("TABLE = np.zeros(5000)\nTABLE[2500] = 111", "TABLE.sum()"),
    "set": ("NAMES = {'a', 'b', 'c', 'd', ('e', frozenset('fgh')), '111'}", "'a' in NAMES"),
    "literal set": ("", "round[0] in {'a', 'b', 'c', 'd', 'e', '111'}"),
    "item": ("OPTIONS = {'rate': 111, 'steps': 999}", "OPTIONS['rate']"),
    "any item": ("OPTIONS = {'rate': 111}", "OPTIONS[self.key]"),
    "either variable": ("A, B = {'a': 111}, {'a': 1}", "(A if round else B)['a']"),
    "option": ("options = argparse.Namespace(rate=111, steps=999)", "options.rate"),
    "field": ("c = collections.namedtuple('C', 'rate steps')(111, 999)", "c.rate"),
    "class of options": ("class C:\n rate = 111\n steps = 999", "C.rate"),
    "dataclass": ("@dataclasses.dataclass\nclass C:\n rate: float = 111", "C().rate"),
    "method": ("class C(abc.ABC):\n def f(self): return self.a\nc = C()\nc.a = 111", "c.f()"),
    "base class": ("class B:\n def f(self): return 111\nclass C(B): pass", "C().f()"),
    "enum": ("class E(enum.Enum):\n A = 111", "E(1)"),
    "cycle": ("RING = [111]\nRING.append(RING)", "RING"),
    "beside a lock": ("BOTH = [threading.Lock(), 111]", "BOTH"),
    "game": ("game = Game([[111, 0], [0, 1]])", "game.payoffs"),
    "seeded generator": ("rng = np.random.default_rng(111)", "rng.random()"),
    "unseeded generator": ("rng = np.random.default_rng()", "rng.random() * 111"),
    "shared generator": ("from random import choice, random", "choice([random(), 111])"),
    "logger": ("log = logging.getLogger('mine')", "log.info(111)"),
    "global by name": ("RATE = 111", "globals()['RATE']"),
    "member": ("", "self.rate", "rate = 111"),
    "property": ("", "self.rate", "@property\ndef rate(self): return 111"),
    "cached property": ("", "self.a", "@functools.cached_property\ndef a(self): return 111"),
    "static method": ("", "self.f()", "@staticmethod\ndef f(): return 111"),
    "super": ("", "super().learn(111)"),
    "inner class": ("", "self.f()", "def f(self):\n class Inner:\n  rate = 111\n return Inner"),
}


@pytest.mark.parametrize("use", USES)
def test_an_edit_counts_if_the_agent_uses_it(use):
    source = script(*USES[use])
    first = fingerprint_of(source)
    assert fingerprint_of(source.replace("111", "222")) != first
    assert fingerprint_of(source.replace("999", "888")) == first
    assert fingerprint_of(source.replace("\n", "\n# A comment.\n")) == first


def test_a_docstring_does_not_count_and_the_reach_of_a_try_does():
    def of(body):
        return fingerprint_of(script(f"def f(a):\n{textwrap.indent(body, ' ')}", "f(1)"))

    assert of("return a + 1") == of("'''It adds.'''\nreturn a + 1")
    assert of("a()\ntry: a.b()\nexcept: pass") != of("try: a(); a.b()\nexcept: pass")


def test_every_process_gets_the_same_fingerprints():
    program = (
        "from mmenv._runs.users_code.fingerprint import Fingerprint\n"
        f"for source in {[script(*use) for use in USES.values()]!r}:\n"
        "    exec(source, namespace := {'__name__': '__main__'})\n"
        "    print(Fingerprint(namespace['Mine']()).whole)"
    )
    here = [fingerprint_of(script(*use)) for use in USES.values()]
    for seed in (1, 2):
        there = in_new_process(program, PYTHONHASHSEED=seed).split()
        assert dict(zip(USES, there, strict=True)) == dict(zip(USES, here, strict=True))


def test_a_function_that_numba_compiles_counts_by_its_code():
    source = script("import numba\n@numba.njit\ndef f(): return 111", "f()")
    assert fingerprint_of(source) == fingerprint_of(source)
    assert fingerprint_of(source) != fingerprint_of(source.replace("111", "222"))


@needs_torch
def test_a_network_counts_by_its_weights():
    source = script("import torch\ntorch.manual_seed(111)\nnet = torch.nn.Linear(2, 2)", "net(1)")
    assert fingerprint_of(source) == fingerprint_of(source)
    assert fingerprint_of(source) != fingerprint_of(source.replace("111", "222"))


@pytest.mark.parametrize(
    ("before", "expression", "steps_count"),
    [
        ("import my_settings", "my_settings.RATE", False),
        ("import my_settings", "getattr(my_settings, self.key)", True),
        ("def f():\n from my_settings import RATE\n return RATE", "f()", False),
        ("def f():\n import my_settings\n return my_settings.RATE", "f()", True),
    ],
)
def test_another_module_counts_however_it_is_imported(
    tmp_path, monkeypatch, before, expression, steps_count
):
    def of(rate, steps):
        (folder := tmp_path / f"{rate}-{steps}").mkdir()
        (folder / "my_settings.py").write_text(f"RATE = {rate}\nSTEPS = {steps}")
        monkeypatch.syspath_prepend(folder)
        agent = agent_of(script(before, expression))
        unloaded, loaded = Fingerprint(agent).whole, Fingerprint(agent).whole
        del sys.modules["my_settings"]
        assert unloaded == loaded
        return loaded

    first = of(1, 1)
    assert of(2, 1) != first
    assert (of(1, 2) != first) == steps_count


def test_an_installed_package_counts_only_if_the_agent_is_from_it(monkeypatch):
    def installed(source):
        module = types.ModuleType("their_package")
        module.__file__ = "/lib/site-packages/their_package.py"
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(source, vars(module))
        return module

    theirs, mine = set(), set()
    for rate in (1, 2):
        module = installed(script(f"def f(): return {rate}", "f()"))
        theirs.add(Fingerprint(module.Mine()).whole)
        mine.add(fingerprint_of(script("from their_package import f", "f()")))
    assert (len(theirs), len(mine)) == (2, 1)
