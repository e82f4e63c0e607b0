"""An object's attributes in memory that compiled code can use, and the ways into that code."""

import dis
import inspect
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from mmenv._jit.methods import Foreign
from mmenv._jit.objects.program import Program
from mmenv._support.notice import compiling

_programs: weakref.WeakKeyDictionary[type, dict[Any, Program]] = weakref.WeakKeyDictionary()


class Mirror:
    """The compiled form of objects like `example`.

    Args:
        entries: Functions of such an object. `methods` has a `Method` for each.
        substitutes: For functions of its base classes, those to compile in their place.
        extras: More attributes, or other values for some, which only compiled code sees.
    """

    def __init__(
        self,
        example: Any,
        entries: Sequence[Callable[[Any], None]],
        substitutes: Mapping[Any, Any],
        extras: Mapping[str, Any],
    ) -> None:
        kind, self._extras = type(example), extras
        members = {name: inspect.getattr_static(kind, name) for name in dir(kind)}
        functions = [f for f in _functions(members, substitutes) if f not in entries]
        self._names, self._stored = _attributes([*functions, *entries], members, example, extras)
        values = self._values(example)
        kinds = {name: _type_of(value) for name, value in values.items()}
        refused = {name: type(values[name]).__name__ for name, t in kinds.items() if t is None}
        self._names = [name for name in self._names if name not in refused]
        fields = {name: kinds[name] for name in self._names}
        with global_compiler_lock:
            known, key = _programs.setdefault(kind, {}), (*entries, *fields.items())
            if key not in known:
                compiling.info("compiling %s", kind.__name__)
                known[key] = Program(kind.__name__, members, substitutes, fields, refused, entries)
        self._program = known[key]
        self._struct, address = self._program.new()
        self.methods = [Foreign(code, address, self) for code in self._program.addresses]

    def load(self, source: Any) -> None:
        """Take in the attributes of `source`. Its arrays are shared, not copied."""
        self._program.load(self._struct, tuple(self._values(source).values()))

    def store(self, target: Any) -> None:
        """Give `target` the attributes that compiled code may have replaced."""
        for name, value in zip(self._names, self._program.read(self._struct), strict=True):
            if name in self._stored and (value is not None or hasattr(target, name)):
                setattr(target, name, value)

    def _values(self, source: Any) -> dict[str, Any]:
        return {
            n: self._extras[n] if n in self._extras else getattr(source, n, None)
            for n in self._names
        }


def _functions(members: Mapping[str, Any], substitutes: Mapping[Any, Any]) -> Iterator[Any]:
    """The user's methods, the substitutes, and the functions of the user's that they name."""
    found = list(substitutes.values())
    for member in members.values():
        parts = (member.fget, member.fset) if isinstance(member, property) else (member,)
        found += [part for part in parts if _is_users(part)]
    for function in found:
        named = (function.__globals__.get(name) for name in function.__code__.co_names)
        found += [value for value in named if _is_users(value) and value not in found]
    return iter(found)


def _is_users(value: Any) -> bool:
    return isinstance(value, FunctionType) and not (value.__module__ or "").startswith(
        ("mmenv.", "numpy")
    )


def _attributes(
    functions: Sequence[Any], members: Mapping[str, Any], example: Any, extras: Mapping[str, Any]
) -> tuple[list[str], set[str]]:
    """The names of the data that `functions` may use, and of those that they may assign."""
    codes, used, stored = [function.__code__ for function in functions], set(), set()
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        used |= set(code.co_names)
        stored |= {i.argval for i in dis.get_instructions(code) if i.opname == "STORE_ATTR"}
    behaviour = {name for name, member in members.items() if hasattr(member, "__get__")}
    present = {*vars(example), *members, *extras, *stored}
    return sorted(used & present - behaviour | set(extras)), stored - set(extras)


def _type_of(value: Any) -> Any:
    """Numba's type for `value`, or None if compiled code would not treat it as Python does."""
    if isinstance(value, tuple):
        return numba.typeof(value) if all(_type_of(item) is not None for item in value) else None
    if isinstance(value, np.ndarray):
        plain = (
            type(value) is np.ndarray and value.dtype.kind in "biufcV" and value.dtype != np.float16
        )
        return numba.typeof(value) if plain else None
    if isinstance(value, int) and abs(value) >= 2**63:
        return None
    simple = bool | int | float | complex | str | np.number | np.bool_ | np.random.Generator | None
    return numba.typeof(value) if isinstance(value, simple) else None
