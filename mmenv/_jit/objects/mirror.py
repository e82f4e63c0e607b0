"""An object's attributes in memory that compiled code can use, and the ways into that code."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np

from mmenv._jit.kernels import ForeignCode
from mmenv._jit.objects.attempt import Attribute
from mmenv._jit.objects.program import Program
from mmenv._jit.objects.uses import Uses
from mmenv._jit.switches import numba_to_ourselves
from mmenv._support.notice import compiling, waiting_for_class

_programs: weakref.WeakKeyDictionary[type, dict[Any, Program]] = weakref.WeakKeyDictionary()


class Mirror:
    """The compiled form of objects of the class of `example`, which it starts as.

    Args:
        entries: Functions of such an object. `methods` has a `BoundKernel` for each.
        substitutes: For functions of its base classes, those to compile in their place.
        extras: More attributes, or other values for some, which only compiled code sees.

    Attributes:
        program: The code in use, which is made for the types of the attributes.
        names: The object's own attributes that the code may use.
    """

    def __init__(
        self,
        example: Any,
        entries: Sequence[Callable[[Any], None]],
        substitutes: Mapping[Any, Any],
        extras: Mapping[str, Any],
    ) -> None:
        self._uses = Uses(type(example), entries, substitutes)
        self._entries = entries
        self._extras = dict(extras)
        self._sketch: Any = None
        self.methods = [ForeignCode(self) for _ in entries]
        self.load(example)

    def load(self, source: Any) -> None:
        """Take in the attributes of `source`. Its arrays are shared, not copied."""
        values = self._values_of(source)
        if (sketch := (*values, *map(_sketch, values.values()))) != self._sketch:
            self._use({name: _described(value) for name, value in (values | self._extras).items()})
            self._sketch = sketch
        values |= self._extras
        self.program.load(self._struct, tuple(values[name] for name in self.program.names))

    def store(self, target: Any) -> None:
        """Give `target` the attributes that compiled code may have replaced."""
        for name, value in self.values().items():
            assigned = name in self._uses.assigned and name not in self._extras
            if assigned and (value is not None or hasattr(target, name)):
                setattr(target, name, value)

    def values(self) -> dict[str, Any]:
        """The attributes and the extras, as compiled code has left them."""
        return dict(zip(self.program.names, self.program.read(self._struct), strict=True))

    def _values_of(self, source: Any) -> dict[str, Any]:
        uses = self._uses
        own = vars(source)
        values = {}
        for name in sorted(uses.names - self._extras.keys()):
            member = uses.members.get(name)
            is_own = name in own and not isinstance(member, property)
            is_data = member is None and (name in uses.assigned or hasattr(uses.kind, name))
            if (is_own or is_data) and not name.startswith("__"):  # those are Python's own
                values[name] = getattr(source, name, None)
        return values

    def _use(self, attributes: dict[str, Attribute]) -> None:
        kind = self._uses.kind
        key = (self._uses.key, *attributes.items())
        with numba_to_ourselves():
            known = _programs.setdefault(kind, {})
            if key not in known:
                compiling.info("compiling %s", kind.__name__)
                with waiting_for_class(kind.__name__):
                    known[key] = Program(self._uses, attributes, self._entries)
        self.program = known[key]
        self.names = [name for name in self.program.names if name not in self._extras]
        self._struct, address = self.program.new()
        for method, code in zip(self.methods, self.program.addresses, strict=True):
            method.point_to(code, address)


def _sketch(value: Any) -> Any:
    """Equal for values that are described alike. Asking Numba would slow a short run by a third."""
    if isinstance(value, tuple):
        return type(value), *map(_sketch, value)
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.ndim, value.flags.num
    return type(value), isinstance(value, int) and (value < 0, abs(value) >= 2**63)


def _described(value: Any) -> Attribute:
    if (kind := _type_of(value)) is None:
        return Attribute("function" if callable(value) else type(value).__name__)
    return Attribute(kind, type(value) in (bool, int, float), type(value) is int and value < 0)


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
