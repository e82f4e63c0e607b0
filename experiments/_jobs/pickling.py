"""Pickling users' code for other processes.

The `objects` that may bring such code are agents, and the functions that a sweep takes as measures.
"""

import inspect
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any

import cloudpickle

from mmenv._runs.users_code.fingerprint import code_of
from mmenv._support.modules import is_installed
from mmenv.agents._core.agent import Agent

_checked: set[tuple[str, str]] = set()


def pickle_with_code(value: Any, objects: Sequence[object]) -> bytes:
    """`value` pickled with the user's modules for its `objects`, so workers need no shared disk."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _own_modules(objects) if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def left_to_import(objects: Sequence[object]) -> dict[str, str]:
    """The `Fingerprint.parts` of the user's code for `objects` that such a pickle only names."""
    pickled = ("__main__.", *(f"{module.__name__}." for module in _own_modules(objects)))
    parts = code_of(objects).parts
    return {name: own for name, own in parts.items() if not name.startswith(pickled)}


def imported_otherwise(objects: Sequence[object], expected: Mapping[str, str]) -> str | None:
    """In a worker, the name of any code that differs from what `left_to_import` gave the caller.

    Each part is checked only once, since a log or a cache may change as the worker plays.
    """
    if unchecked := expected.items() - _checked:
        found = code_of(objects).parts
        for name, own in sorted(unchecked):
            if found.get(name, own) != own:
                return name
        _checked.update(unchecked)
    return None


def _own_modules(objects: Sequence[object]) -> list[ModuleType]:
    """The modules outside mmenv that define `objects` if they are functions, or their classes."""
    objects = [each.func if isinstance(each, partial) else each for each in objects]
    kinds = {kind for each in objects for kind in type(each).__mro__[:-1]}
    kinds = {k for k in kinds if k.__module__.partition(".")[0] != "mmenv"}
    # A library that a class only builds on, such as torch, is for the workers to import.
    names = {k.__module__ for k in kinds if issubclass(k, Agent) or not is_installed(k.__module__)}
    homes = {str(each.__module__) for each in objects if inspect.isroutine(each)}
    names |= {
        name for name in homes if name.partition(".")[0] != "mmenv" and not is_installed(name)
    }
    return [sys.modules[name] for name in sorted(names) if name in sys.modules]
