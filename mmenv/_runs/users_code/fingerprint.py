"""The fingerprint of users' agents and measures, by which saved work is known to be theirs.

Checkpoints, sweeps and comparisons all use it. It follows objects as they are in memory: from an
agent to its class, from a method to the helpers and constants that it reads, and so on until it
comes to Python, mmenv or an installed package, whose things count by name. What it does not reach
does not count, so the rest of a script may be edited. It holds no address, line number or order of
a set, so every process gets the same one.
"""

import hashlib
import inspect
import json
import os
import random
import secrets
import sys
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from mmenv._model.needs import is_agent
from mmenv._runs.users_code import bytecode
from mmenv._runs.users_code.variables import (
    Variable,
    all_variables,
    enclosed_variables,
    global_variables,
    is_library,
)

_BOOKKEEPING = {
    *("__annotate_func__", "__annotations__", "__annotations_cache__", "__dict__", "__doc__"),
    *("__firstlineno__", "__slotnames__", "__static_attributes__", "__weakref__", "_abc_impl"),
}
"""What Python notes in a class. Some of it comes and goes with use."""
_OF_THE_PROCESS = os.environ, vars(random)["_inst"], vars(np.random.mtrand)["_rand"]
"""These differ in every process, and a line such as `from random import choice` leads to them."""
_CODE = type, FunctionType, CodeType, ModuleType
_CACHES = weakref.WeakKeyDictionary, weakref.WeakValueDictionary, weakref.WeakSet
_LEAST_DRAWN_SEED = 2**96
"""NumPy draws a seed of 128 bits for a generator that is given none."""
_LONGEST_TEXT = 100
"""An object's text is replaced by its digest only from here on, since digests take time."""
_IMMUTABLE_TYPE = 1 << 8
"""The flag of a class that is written in C."""


class _Change(NamedTuple):
    """What runs have done to a variable, as its digests. `before` is None if they made it."""

    holder: Any  # kept, so that no other object gets its id
    before: str | None
    after: str


_changes_by_runs: dict[tuple[int, str], _Change] = {}


def digest(value: Any) -> str:
    """A short name for a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Fingerprint:
    """The fingerprint of `values`, and of any more that `add` is given.

    Attributes:
        parts: A digest of each piece of the user's code that the values lead to: a member of a
            class, such as "mine.Mine.learn", or a variable that is read, such as "mine.RATE".
            Parts refer to each other by these names, so an edit changes only its own part.
    """

    def __init__(self, *values: Any) -> None:
        self.parts: dict[str, str] = {}
        self._walk = _Walk()
        self._digests_of_values: list[str] = []
        for value in values:
            self.add(value)

    @property
    def whole(self) -> str:
        """One digest of the values and all the parts."""
        return digest([self._digests_of_values, self.parts])

    @property
    def has_bytecode(self) -> bool:
        """Whether any function counts by its bytecode, which each version of Python changes."""
        return any(isinstance(each, CodeType) for each in self._walk.code_met.values())

    def reads(self, attribute: str) -> bool:
        """Whether the user's code reads an attribute of this name, of whatever object."""
        return attribute in self._walk.attributes_read

    def add(self, value: Any, strict: bool = True) -> str:
        """Take in `value`, and return a digest of what it holds. Its code goes in `parts`.

        If it holds what cannot be pickled, a `strict` call raises the error that `pickle` would.
        Otherwise such a thing counts by its type, as it always does in a part: a global lock or
        open file is no setting.
        """
        self._digests_of_values.append(own := self._walk.digest_of(value, strict))
        for variable, now in self._walk.new_variables():
            change = _changes_by_runs.get(variable.key)
            counted = change.before if change and change.after == now else now
            if counted is not None:
                self.parts[self._walk.names[variable.key]] = counted
        return own

    @contextmanager
    def discounting_changes(self) -> Iterator[None]:
        """Let later fingerprints in this process overlook what happens to the parts in here.

        An agent may add to a global log or cache as it plays. A script that is run again skips the
        work that is saved, so it finds that variable as it was, and must get the same fingerprints.
        """
        try:
            yield
        finally:
            again = _Walk()
            again.digest_of(list(self._walk.code_met.values()), strict=False)
            for variable, now in again.new_variables():
                before = self.parts.get(self._walk.names.get(variable.key, ""))
                if now != before:
                    _changes_by_runs[variable.key] = _Change(variable.holder, before, now)


def identity_of(value: Any) -> str:
    """The whole fingerprint of `value`. One that cannot be pickled gets a new text each time."""
    try:
        return Fingerprint(value).whole
    except Exception:
        return secrets.token_hex(8)


def code_of(values: Iterable[Any]) -> Fingerprint:
    """A fingerprint whose `parts` are the user's code for `values`, whatever else they hold."""
    fingerprint = Fingerprint()
    for value in values:
        fingerprint.add(value, strict=False)
    return fingerprint


class _Walk:
    """Goes through objects, turns them into text, and names the variables that their code uses.

    Attributes:
        names: The name of each variable that was met, by its key.
        code_met: The classes, functions, bytecode and modules that were met, by their ids.
        attributes_read: The names of the attributes that the user's functions read.
    """

    def __init__(self) -> None:
        self.names: dict[tuple[int, str], str] = {}
        self.code_met: dict[int, Any] = {}
        self.attributes_read: set[str] = set()
        self._variables: list[Variable] = []
        self._n_digested = 0
        self._namesakes: Counter[str] = Counter()
        self._packages_of_agents: set[str] = set()
        self._met: dict[int, tuple[Any, str]] = {}  # it keeps each object, so that its id stays
        self._depth = 0
        self._strict = True

    def digest_of(self, value: Any, strict: bool) -> str:
        """A digest of `value`, in which the variables that its code uses stand as their names."""
        self._met.clear()  # so that the digest does not depend on what came before
        self._strict = strict
        return digest(self._text(value))

    def new_variables(self) -> Iterator[tuple[Variable, str]]:
        """Each variable that has only been named so far, with the digest of its value."""
        while self._n_digested < len(self._variables):  # the list grows
            variable = self._variables[self._n_digested]
            self._n_digested += 1
            yield variable, self.digest_of(variable.value, strict=False)

    def _name(self, variable: Variable) -> str:
        if variable.key not in self.names:
            name = f"{variable.holder_name}.{variable.path}"
            self._namesakes[name] += 1  # two closures of one function, say
            count = self._namesakes[name]
            self.names[variable.key] = name if count == 1 else f"{name} ({count})"
            self._variables.append(variable)
        return self.names[variable.key]

    def _text(self, value: Any) -> str:
        if type(value) is int:
            return hex(value)  # `repr` refuses a very long one
        if value is None or type(value) in (bool, float, complex, str, bytes):
            return repr(value)
        if isinstance(value, np.number):  # a long log of these would be slow as objects
            return f"{type(value).__name__} {value.item()!r}"
        if id(value) not in self._met:
            self._met[id(value)] = value, f"the object at depth {self._depth}"  # for a cycle
            self._depth += 1
            try:
                text = f"({', '.join(map(self._text, self._contents(value)))})"
                text = digest(text) if len(text) > _LONGEST_TEXT else text
            except Exception:
                if self._strict or isinstance(value, _CODE):
                    raise
                text = f"some {type(value).__qualname__}"
            finally:
                self._depth -= 1
            self._met[id(value)] = value, text
        return self._met[id(value)][1]

    def _contents(self, value: Any) -> Sequence[Any]:
        """The simpler things that make up `value`."""
        kind = type(value)
        if kind in (tuple, list):
            return kind.__name__, *value
        if kind in (dict, MappingProxyType):
            return "dict", *value, *value.values()
        if isinstance(value, set | frozenset):
            return kind, getattr(value, "__dict__", None), *sorted(map(self._text, value))
        if not isinstance(value, _CODE):
            return self._contents_of_object(value)
        self.code_met[id(value)] = value
        if isinstance(value, type):
            return self._contents_of_class(value)
        if isinstance(value, FunctionType):
            return self._contents_of_function(value)
        if isinstance(value, CodeType):
            return bytecode.content_of(value)
        variables = all_variables(vars(value)) if self._is_users(value.__name__) else ()
        return "module", value.__name__, *map(self._name, variables)

    def _contents_of_class(self, kind: type) -> Sequence[Any]:
        module = str(kind.__module__)
        name = f"{module}.{kind.__qualname__}"
        # An agent is the subject of the experiment, so its code counts even if it is installed.
        if is_agent(kind) and (package := module.partition(".")[0]) != "mmenv":
            self._packages_of_agents.add(package)
        if kind.__flags__ & _IMMUTABLE_TYPE or (not self._is_users(module) and _is_named(kind)):
            return "class", name
        for member, value in sorted(vars(kind).items()):
            if member not in _BOOKKEEPING:
                self._name(Variable(kind, name, member, value))
        return "class", type(kind), self._name(Variable(kind, name, "__bases__", kind.__bases__))

    def _contents_of_function(self, function: FunctionType) -> Sequence[Any]:
        code = function.__code__
        # A decorator's wrapper takes the `__module__` of what it wraps, but has its own globals.
        module = str(function.__globals__.get("__name__"))
        variables = list(enclosed_variables(function))
        if self._is_users(module):
            variables += global_variables(function)
            self.attributes_read |= bytecode.attributes_read_by(code)
        elif _is_named(function) and not self._is_users(function.__module__):
            return "function", function.__module__, function.__qualname__
        defaults = function.__defaults__, function.__kwdefaults__
        return code, defaults, vars(function), *map(self._name, variables)

    def _contents_of_object(self, value: Any) -> Sequence[Any]:
        kind = type(value)
        if isinstance(value, _CACHES) or any(value is each for each in _OF_THE_PROCESS):
            return (kind,)
        if not self._strict and _is_unseeded(value):
            return (kind,)
        if kind is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if issubclass(kind, getattr(sys.modules.get("torch"), "Tensor", ())):
            return str(value.dtype), value.detach().cpu().tolist()  # its pickle has addresses
        if isinstance(value, Enum):
            return kind, value.name, value.value
        if isinstance(value, MethodType):
            return kind, value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return kind, value.__func__
        if isinstance(value, property):
            return kind, value.fget, value.fset, value.fdel
        if isinstance(value, cached_property):
            return kind, value.func
        # Such as what `functools.cache` or `numba.njit` makes of a function. A `partial` that
        # has been given its function's name looks the same, but its arguments count too.
        wrapped = inspect.getattr_static(value, "__wrapped__", None)
        if wrapped is not None and not (kind is partial or self._is_users(kind.__module__)):
            return kind, wrapped
        return _as_pickled(value)

    def _is_users(self, module: str | None) -> bool:
        package = str(module).partition(".")[0]
        return package in self._packages_of_agents or not is_library(str(module))


def _as_pickled(value: Any) -> Sequence[Any]:
    """What `pickle` would make `value` from."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return type(value), getattr(value, "__module__", None), recipe
    return [list(each) if isinstance(each, Iterator) else each for each in recipe]


def _is_named(value: type | FunctionType) -> bool:
    """Whether a class or function is what its module has under its name."""
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def _is_unseeded(value: Any) -> bool:
    """Whether `value` is a generator of NumPy's whose numbers are other ones in every process."""
    if not isinstance(value, np.random.Generator):
        return False
    seed = getattr(value.bit_generator.seed_seq, "entropy", None)
    return isinstance(seed, int) and seed >= _LEAST_DRAWN_SEED
