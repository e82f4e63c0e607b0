"""How functions are compiled: cached on disk, without the GIL and without reference counts."""

import functools
import hashlib
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

INLINE = {"forceinline": True, "error_model": "numpy", "_nrt": False}

pending = threading.local()
"""`pending.error` is the exception of a Python function that compiled code called."""


class CallbackError(Exception):
    """Unwinds compiled code, on behalf of `pending.error`."""


class Halted(Exception):
    """Stands for KeyboardInterrupt, which compiled code cannot raise."""


class Kernel:
    """A compiled function of a `Struct`, which Python calls or another kernel invokes."""

    def __init__(self, function: Callable[..., Any], allocates: bool = False) -> None:
        self.__module__, self._name = function.__module__, function.__name__
        self._function, self._source = function, _source_digest(function.__module__)
        self._source += _source_digest("mmenv._jit.indexing")
        self._options = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
        self._dispatchers: dict[Any, Any] = {}
        self._addresses: dict[Any, int] = {}

    def __call__(self, struct: Any, *arguments: Any) -> Any:
        try:
            return self._dispatcher(struct._numba_type_)(struct, *arguments)
        except CallbackError:
            raise vars(pending).pop("error") from None
        except Halted:
            raise KeyboardInterrupt from None

    def compile(self, struct: Any, *arguments: Any) -> None:
        """Compile for arguments like these now, rather than at the first call."""
        kinds = tuple(map(numba.typeof, (struct, *arguments)))
        self._dispatcher(kinds[0]).compile(kinds)

    def address(self, kind: Any) -> int:
        """Where the machine code for a struct of this type is. It is compiled if need be."""
        if kind not in self._addresses:
            self._dispatcher(kind).compile((kind,))
            compiled = self._dispatcher(kind).overloads[kind,]
            name = compiled.fndesc.llvm_func_name
            self._addresses[kind] = compiled.library.get_pointer_to_function(name)
        return self._addresses[kind]

    def _dispatcher(self, kind: Any) -> Any:
        if kind in self._dispatchers:
            return self._dispatchers[kind]
        # Numba names its cache files after the function. The digest makes it notice changes to
        # imported files, and keeps two processes that compile for two types out of one file.
        function = FunctionType(self._function.__code__, self._function.__globals__)
        function.__qualname__ += "_" + digest(self._source + kind.name)
        try:
            dispatcher = numba.njit(function, cache=True, no_cfunc_wrapper=True, **self._options)
        except RuntimeError:  # no folder is writable
            dispatcher = numba.njit(function, **self._options)
        return self._dispatchers.setdefault(kind, dispatcher)

    def __reduce__(self) -> str:
        return self._name


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile an entry point that allocates nothing."""
    return Kernel(function)


def allocating_kernel(function: Callable[..., Any]) -> Kernel:
    """Compile an entry point that may make arrays."""
    return Kernel(function, allocates=True)


def inline(function: F) -> F:
    """Let kernels call `function`, at no cost. It stays a plain function for Python."""
    return register_jitable(**INLINE)(function)


def subroutine(function: F) -> F:
    """Let allocating kernels call `function`. It stays a plain function for Python."""
    return register_jitable(error_model="numpy")(function)


def digest(text: str) -> str:
    """A short name for `text`."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def _source_digest(module: str) -> str:
    """A digest of a module's source and of the package's modules that it imports from."""
    try:
        source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    except OSError:
        return ""
    imported = re.findall(r"^from (mmenv\.[\w.]+) import", source, flags=re.MULTILINE)
    return digest("".join([source, *map(_source_digest, imported)]))
