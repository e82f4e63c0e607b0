"""What the stages of one compilation share."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numba

from mmenv._jit.objects.uses import Uses

PRIVATE = "private$"


class Attribute(NamedTuple):
    """All about an attribute's value that the compiled code depends on."""

    type: Any
    """Numba's, or the name of Python's if compiled code cannot hold it."""
    python_number: bool = False
    negative_integer: bool = False


class Failure(NamedTuple):
    """Why a function did not compile, and Numba's record of the line."""

    function: Any
    place: Any
    error: Exception


class Attempt:
    """One try at compiling, under Numba's lock. Its passes find it as `Attempt.current`.

    Attributes:
        fields: The types that the struct's fields must have, as far as is known.
        python_numbers: The attributes that, as far as is known, never hold one of NumPy's.
        failures: From the innermost function out.
        calls_of_mmenv: For each of the user's functions that names one of mmenv's, that name and
            its line.
    """

    current: ClassVar["Attempt"]

    def __init__(
        self,
        uses: Uses,
        attributes: Mapping[str, Attribute],
        fields: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> None:
        self.uses = uses
        self.attributes = attributes
        self.options = options
        self.fields = dict(fields)
        self.python_numbers = {name for name, a in attributes.items() if a.python_number}
        self.failures: list[Failure] = []
        self.calls_of_mmenv: dict[Any, tuple[str, Any]] = {}
        self._helpers: dict[Any, Any] = {}

    def helper(self, function: Any) -> Any:
        """A plain `function` as compiled code can call it, with today's global variables."""
        function = self.uses.substitutes.get(function, function)
        if function not in self._helpers:
            self._helpers[function] = numba.njit(function, **self.options)
        return self._helpers[function]

    def compiled(self, function: Any, kind: Any) -> Any:
        """Numba's result for `function` of a struct of this `kind`, or None."""
        wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        dispatcher = numba.njit(function, **wrappers, **self.options)
        earlier = self.failures[:]
        try:
            dispatcher.compile((kind,))
        except Exception:
            if not self.failures:
                raise
            return None
        self.failures = earlier  # Numba tries some calls in ways that fail, before one that works
        return dispatcher.overloads[kind,]


def spelt(name: str) -> str:
    """An attribute's name in compiled code, where no field's can begin with an underscore."""
    return PRIVATE + name if name.startswith("_") and not name.startswith("__") else name
