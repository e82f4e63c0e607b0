"""A digest of all that a kernel's code depends on, so that no edit leaves stale code in use.

It is taken from the functions as they are in memory, since their files may have changed since.
"""

import hashlib
import inspect
import os
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mmenv._jit.numbers import NUMBER_TYPES


def digest(*parts: Any) -> str:
    """A short name for the texts, bytes and numbers in `parts`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def checks_indices() -> bool:
    """Whether kernels are to check every index, which is for finding faults in them."""
    return os.environ.get("NUMBA_BOUNDSCHECK") == "1"


def fingerprint(*roots: Any) -> str:
    """A digest of some functions and number types, of all that they use, and of the compiler."""
    found = list(roots)
    parts: list[tuple[str, Any]] = []
    for user in found:
        for name, value in _uses(user):
            if isinstance(value, FunctionType) or any(value is n for n in NUMBER_TYPES.values()):
                if value not in found:
                    found.append(value)
                parts.append((name, found.index(value)))
            else:
                parts.append((name, value.__name__ if isinstance(value, ModuleType) else value))
    return digest(_compiler(), checks_indices(), parts)


def _uses(user: Any) -> Iterator[tuple[str, Any]]:
    if inspect.isclass(user):
        methods = {name: m for name, m in vars(user).items() if isinstance(m, FunctionType)}
        yield from ((name, m) for name, m in methods.items() if m.__module__ == user.__module__)
    elif hasattr(user, "registry"):  # of `singledispatch`
        yield from ((kind.__name__, function) for kind, function in user.registry.items())
    else:
        code = user.__code__
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        yield user.__qualname__, (code.co_code, code.co_names, code.co_argcount, constants)
        scopes = [user.__globals__]
        for scope in scopes:
            for name in code.co_names:
                if name in scope:
                    yield name, scope[name]
                    if isinstance(scope[name], ModuleType) and scope is user.__globals__:
                        scopes.append(vars(scope[name]))


@cache
def _compiler() -> str:
    folder = Path(__file__).parent  # what `objects/` compiles is not kept on disk
    sources = sorted([*folder.glob("*.py"), *folder.glob("compiler/*.py")])
    return digest(version("numba"), version("llvmlite"), *(path.read_bytes() for path in sources))
