"""All that some functions of an object may use: its members, and whatever those name in turn."""

import dis
import hashlib
import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = "numpy", "numba", "math", "builtins"


class Uses:
    """What is within reach of the `entries`, which are functions of an object of class `kind`.

    Attributes:
        names: The attributes and global variables that the code names.
        assigned: The attributes that it assigns.
        members: By name, those of the class. Each also stands under `inherited_name` for every
            class whose `super()` finds it.
        key: Equal only while all this code is, and all the constants that Numba builds into it.
    """

    def __init__(self, kind: type, entries: Sequence[Any], substitutes: Mapping[Any, Any]) -> None:
        self.kind = kind
        self.substitutes = substitutes
        self.names: set[str] = set()
        self.assigned: set[str] = set()
        self.members: dict[str, Any] = {}
        self._functions = list(entries)
        parts = []
        for function in self._functions:  # the list grows
            parts.append((function.__code__, *map(self._key_of, self._named_by(function))))
        self.key = tuple(parts)

    def _named_by(self, function: Any) -> Iterator[Any]:
        names, variables, assigned = _names_in(function.__code__)
        self.names.update(names)
        self.assigned.update(assigned)
        for name in names:
            yield from self._behaviour(name, "super" in names)
        values = [function.__globals__[name] for name in variables if name in function.__globals__]
        values += [function.__defaults__, tuple((function.__kwdefaults__ or {}).values())]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet set
                values.append(cell.cell_contents)
        opened = set()
        for value in values:
            if not isinstance(value, ModuleType | type) or is_library(value):
                yield value
            elif id(value) not in opened:
                opened.add(id(value))
                found = (inspect.getattr_static(value, name, None) for name in names)
                values += [each for each in found if each is not None]

    def _behaviour(self, name: str, with_hidden: bool) -> Iterator[Any]:
        """The method or property `name`, and perhaps those that it overrides."""
        classes = self.kind.__mro__
        for start in range(len(classes) if with_hidden else 1):
            member = next((vars(c)[name] for c in classes[start:] if name in vars(c)), None)
            if hasattr(member, "__get__"):
                self.members[inherited_name(name, start)] = member
                yield member

    def _key_of(self, value: Any) -> Any:
        if isinstance(value, property):
            return self._key_of((value.fget, value.fset))
        if isinstance(value, staticmethod | classmethod):
            return self._key_of(value.__func__)
        if isinstance(value, FunctionType) and not is_library(value):
            if (function := self.substitutes.get(value, value)) not in self._functions:
                self._functions.append(function)
            return self._functions.index(function)
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), *map(self._key_of, value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, int | float | complex | str | bytes | np.generic):
            return repr(value)  # which tells 1 from 1.0
        return _Identity(value)


class _Identity:
    """Equal only for the same object, which it keeps so that no other gets its address."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value

    def __hash__(self) -> int:
        return id(self._value)


def inherited_name(name: str, start: int) -> str:
    """A name for the member `name` that is found from place `start` in the class's MRO on."""
    return f"inherited{start}${name}" if start else name


def is_library(value: Any) -> bool:
    """Whether a module, class or function is one that Numba has its own code for, if any."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return (module or "").partition(".")[0] in _LIBRARIES


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> tuple[list[str], list[str], set[str]]:
    """In `code` and its comprehensions: all names, global variables, and assigned attributes."""
    codes = [code]
    names = set()
    steps: list[dis.Instruction] = []
    for each in codes:
        codes += [inner for inner in each.co_consts if isinstance(inner, CodeType)]
        names |= set(each.co_names)
        steps += dis.get_instructions(each)
    variables = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    assigned = {step.argval for step in steps if step.opname == "STORE_ATTR"}
    return sorted(names), sorted(variables), assigned
