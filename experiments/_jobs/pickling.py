"""Pickling users' code for other processes, and the digests under which saved jobs are found.

The *parts* that may bring such code are agents, and the functions that a sweep takes as measures.
"""

import ast
import hashlib
import importlib.util
import inspect
import io
import json
import re
import secrets
import sys
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

import cloudpickle

from mmenv._support.modules import is_installed
from mmenv.agents._agent import Agent


def digest(value: Any) -> str:
    """A short name for a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def pickle_with_code(value: Any, parts: Sequence[object]) -> bytes:
    """`value` pickled with the user's modules for its `parts`, so workers need no shared disk."""
    with _by_value(parts):
        return cloudpickle.dumps(value)


def source_digest(parts: Sequence[object]) -> str:
    """A digest of the source of the user's modules that define `parts`, and that those import."""
    own = _own_modules(parts)
    sources = [_source(module) for module in own]
    if not all(sources):  # as in a notebook
        sources += map(fingerprint, parts)
    return digest([*filter(None, sources), *_imported_sources(own)])


def fingerprint(part: object) -> str:
    """A digest of all that `part` holds, and of the user's code for it.

    It is the same in another process. A part that cannot be pickled gets a new one each time.
    """
    try:
        with _by_value([part]):
            _RepeatablePickler(pickled := io.BytesIO()).dump(part)
    except Exception:
        return secrets.token_hex(8)
    imported = "".join(_imported_sources(_own_modules([part])))  # which are pickled by name
    return hashlib.sha256(pickled.getvalue() + imported.encode()).hexdigest()[:16]


def value_digest(value: Any) -> str:
    """A digest of any object that can be pickled. It is the same in another process."""
    _PicklerOfSettings(pickled := io.BytesIO()).dump(value)
    return hashlib.sha256(pickled.getvalue()).hexdigest()[:16]


class _RepeatablePickler(cloudpickle.Pickler):
    """Leaves out the random tag that each class gets, and the addresses in a tensor's pickle."""

    def reducer_override(self, value: Any) -> Any:
        if type(value).__module__.startswith("torch") and hasattr(value, "detach"):
            return tuple, ([str(value.dtype), value.detach().cpu().tolist()],)
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or reduced is NotImplemented:
            return reduced
        kept = (a for a in reduced[1] if not (type(a) is str and re.fullmatch("[0-9a-f]{32}", a)))
        return reduced[0], tuple(kept), *reduced[2:]


class _PicklerOfSettings(_RepeatablePickler):
    """Also leaves out what changes when a script is edited elsewhere, and the order of a set."""

    def persistent_id(self, value: Any) -> Any:
        if inspect.iscode(value):
            return repr(value.co_code), value.co_names, value.co_consts
        if isinstance(value, set | frozenset):
            return sorted(map(value_digest, value))
        return None


@contextmanager
def _by_value(parts: Sequence[object]) -> Iterator[None]:
    """Within this context, cloudpickle includes the code of the user's modules for `parts`."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _own_modules(parts) if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(parts: Sequence[object]) -> list[ModuleType]:
    """The modules outside mmenv that define `parts` if they are functions, or their classes."""
    parts = [part.func if isinstance(part, partial) else part for part in parts]
    kinds = {kind for part in parts for kind in type(part).__mro__[:-1]}
    kinds = {k for k in kinds if k.__module__.partition(".")[0] != "mmenv"}
    # A library that a class only builds on, such as torch, is for the workers to import.
    names = {k.__module__ for k in kinds if issubclass(k, Agent) or not is_installed(k.__module__)}
    homes = {str(part.__module__) for part in parts if inspect.isroutine(part)}
    names |= {
        name for name in homes if name.partition(".")[0] != "mmenv" and not is_installed(name)
    }
    return [sys.modules[name] for name in sorted(names) if name in sys.modules]


def _source(module: ModuleType) -> str:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return ""


def _imported_sources(own: Sequence[ModuleType]) -> list[str]:
    """The text of the user's other modules that these import, directly or not."""
    modules = list(own)
    for module in modules:  # the list grows
        for name in sorted(_imported_names(module) & sys.modules.keys()):
            is_users = name.partition(".")[0] != "mmenv" and not is_installed(name)
            if is_users and sys.modules[name] not in modules:
                modules.append(sys.modules[name])
    return [*filter(None, map(_source, modules[len(own) :]))]


def _imported_names(module: ModuleType) -> Set[str]:
    """The modules that `module` may import: by its text, or if it has none, by what it holds."""
    if not (source := _source(module)):
        held = list(vars(module).values())
        functions = {str(value.__module__) for value in held if inspect.isfunction(value)}
        return functions | {value.__name__ for value in held if inspect.ismodule(value)}
    return _imports_in(source, module.__package__)


@lru_cache(maxsize=64)
def _imports_in(source: str, package: str | None) -> frozenset[str]:
    """The modules that `source` imports. It is cached, since a sweep asks for each setting."""
    names: set[str] = set()
    with suppress(SyntaxError, ImportError):  # the file is being edited
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                parent = importlib.util.resolve_name(written, package)
                names |= {parent, *(f"{parent}.{alias.name}" for alias in node.names)}
    return frozenset(names)
