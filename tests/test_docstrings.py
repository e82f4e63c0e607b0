"""`help()` is enough: public calls explain every argument and their result, and have real types."""

import dataclasses
import importlib
import inspect
import re

import gymnasium
import pytest
import released

from mmenv.experiments import studies

MAIN_CALLS = [
    *("Game", "evaluate", "parallel_env", "batched_env", "Run", "load"),
    *("agents.Agent", "agents.MMGA", "agents.MMRD", "agents.QLearning", "agents.compiled"),
    *("analysis.best_response", "analysis.exploitability", "dynamics.field", "dynamics.integrate"),
    *("experiments.play", "experiments.ensemble", "experiments.compare", "experiments.sweep"),
    "plots.overview",
]


def public_calls():
    """Each public function and class, and each public method that we wrote for those classes."""
    found = {name: value for name, value in released.public_objects() if callable(value)}
    found["gymnasium.make"] = type(gymnasium.make("mmenv/RepeatedGame-v0").unwrapped)
    found["gymnasium.make_vec"] = type(gymnasium.make_vec("mmenv/RepeatedGame-v0"))
    for name in studies.NAMES:
        found[f"{name}.run"] = importlib.import_module(f"{studies.__name__}.{name}").run
    seen = set()
    classes = [item for item in found.items() if inspect.isclass(item[1])]
    for name, kind in sorted(classes, key=lambda item: len(item[1].__mro__)):  # bases first
        for member in [*released.members(kind), "__call__", "__getitem__"]:
            method = getattr(kind, member, None) if member in dir(kind) else None
            function = getattr(method, "__func__", method)
            if inspect.isfunction(function) and function.__module__.startswith("mmenv"):
                found |= {} if function in seen else {f"{name}.{member}": method}
                seen.add(function)
    return found


CALLS = public_calls()
each_call = pytest.mark.parametrize("name", CALLS)


def is_record(call):
    return inspect.isclass(call) and (dataclasses.is_dataclass(call) or issubclass(call, tuple))


def parameters(call):
    if inspect.isclass(call) and not is_record(call):
        call = call.__init__
    if not (inspect.isclass(call) or getattr(call, "__module__", "").startswith("mmenv")):
        return []  # the constructor of a built-in exception
    return [p for p in inspect.signature(call).parameters.values() if p.name != "self"]


def explained(text, heading):
    """The names that have an entry under `heading`. An entry may be for several, as `x, y`."""
    section = re.search(rf"^{heading}:\n((?:    .*\n?)+)", text, re.MULTILINE)
    entries = re.findall(r"^    ([\w*, ]+): \S", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *") for entry in entries if entry[0] != " " for name in entry.split(",")}


def test_the_reader_of_docstrings():
    text = "Uses z.\n\nArgs:\n    x, y: Two.\n        also: more.\n    *rest: Others.\n\nw: No."
    assert explained(text, "Args") == {"x", "y", "rest"}
    assert explained(text, "Attributes") == set()
    assert {"mmenv.Game.named", "mmenv.agents.Agent.reset", "figure2.run"} <= CALLS.keys()


@each_call
def test_every_argument_is_explained(name):
    call = CALLS[name]
    text = inspect.getdoc(call)
    names = explained(text, "Args")
    wanted = {p.name for p in parameters(call)}
    if is_record(call):
        names |= explained(text, "Attributes") & wanted
    assert names == wanted


@each_call
def test_every_result_is_explained(name):
    call = CALLS[name]
    if not inspect.isclass(call):
        gives_result = inspect.signature(call).return_annotation not in (None, "None")
        assert ("\nReturns:\n" in inspect.getdoc(call)) == gives_result


@each_call
def test_signatures_have_real_types_that_are_short_enough_to_read(name):
    """Without `from __future__ import annotations`, `help()` spells every alias out."""
    call = CALLS[name]
    types = {p.name: p.annotation for p in parameters(call) if p.kind < p.VAR_KEYWORD}
    types = {name: getattr(kind, "__forward_arg__", kind) for name, kind in types.items()}
    if not inspect.isclass(call):
        types["result"] = inspect.signature(call).return_annotation
    assert {name: kind for name, kind in types.items() if not isinstance(kind, str)} == {}
    assert [name for name, kind in types.items() if kind in ("Any", "Any | None")] == []


@pytest.mark.parametrize("name", MAIN_CALLS)
def test_main_calls_have_an_example(name):
    assert ">>> " in inspect.getdoc(CALLS[f"mmenv.{name}"])
