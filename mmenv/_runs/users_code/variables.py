"""The variables outside itself that a function reads, with the values that they have now.

A variable is narrowed to what the function takes from it. So a function that reads `options.rate`
or `OPTIONS["rate"]` does not depend on the number of steps that stands beside the rate.
"""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

from mmenv._runs.users_code import bytecode
from mmenv._runs.users_code.bytecode import Import, Step
from mmenv._support.modules import is_installed

_READING_ANY_GLOBAL = "globals", "eval", "exec"
_MISSING = "(missing)"
_AS_A_WHOLE = object()


class Variable(NamedTuple):
    """A `value`, which is found by the `path` from a `holder`, and what messages call the holder.

    The holder is the namespace of a module, the cell of a closure, or a class.
    """

    holder: Any
    holder_name: str
    path: str
    value: Any

    @property
    def key(self) -> tuple[int, str]:
        """What tells it from all other variables, while its holder lives."""
        return id(self.holder), self.path


def is_library(module: str) -> bool:
    """Whether the module of this name is part of Python, of mmenv or of an installed package."""
    if module == "__main__":  # whose file may be that of a profiler that runs the script
        return False
    package = module.partition(".")[0]
    return package == "mmenv" or is_installed(package) or is_installed(module)


def enclosed_variables(function: FunctionType) -> Iterator[Variable]:
    """What `function` reads of the variables of the functions around it."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    reads = [read for read in bytecode.reads_of(code) if not read.is_global]
    holder_name = f"{_name_of(function.__globals__)}.{code.co_qualname}"
    for name, cell in cells.items():
        # A bare `super()` takes the cell `__class__` with no instruction that reads it.
        for steps in [read.steps for read in reads if read.name == name] or [()]:
            with suppress(ValueError):  # it is not yet set
                yield _narrowed(cell, holder_name, name, cell.cell_contents, steps)


def global_variables(function: FunctionType) -> Iterator[Variable]:
    """What `function` reads of its module, and of the user's modules that it imports as it runs.

    Its own name is among them, so that an edit to it shows under the module that defines it.
    """
    namespace = function.__globals__
    own = namespace.get(function.__name__)
    if own is function or inspect.getattr_static(own, "__wrapped__", None) is function:
        yield Variable(namespace, _name_of(namespace), function.__name__, own)
    for name, is_global, steps in bytecode.reads_of(function.__code__):
        if is_global and name in namespace:
            yield _narrowed(namespace, _name_of(namespace), name, namespace[name], steps)
        elif is_global and name in _READING_ANY_GLOBAL:
            yield from all_variables(namespace)
    for statement in bytecode.imports_of(function.__code__):
        yield from _imported_variables(statement, namespace.get("__package__"))


def all_variables(namespace: dict[str, Any]) -> Iterator[Variable]:
    """Those of a module, for code that may read any of them."""
    for name in sorted(namespace):
        if not name.startswith("__"):
            yield Variable(namespace, _name_of(namespace), name, namespace[name])


def _name_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__"))


def _imported_variables(statement: Import, package: str | None) -> list[Variable]:
    """Make the import now. Otherwise the result would depend on whether the function has run."""
    try:
        name = importlib.util.resolve_name(statement.module, package)
        if is_library(name):
            return []
        namespace = vars(__import__(name, fromlist=statement.names or ["__name__"]))
    except Exception:  # if the function comes to that line, it will fail or cope by itself
        return []
    if not statement.names:  # `import package.module` gives the function the package as well
        package_namespace = vars(sys.modules[name.partition(".")[0]])
        return [*all_variables(namespace), *all_variables(package_namespace)]
    return [Variable(namespace, name, each, namespace.get(each)) for each in statement.names]


def _narrowed(
    holder: Any, holder_name: str, path: str, value: Any, steps: Sequence[Step]
) -> Variable:
    """The variable at `path`, after as many of the `steps` as only look something up."""
    for key, is_item in steps:
        inner = _item(value, key) if is_item else _attribute(value, str(key))
        if inner is _AS_A_WHOLE:
            break
        if isinstance(value, ModuleType):
            holder, holder_name, path = vars(value), value.__name__, str(key)
        else:
            path += f"[{key!r}]" if is_item else f".{key}"
        value = inner
    return Variable(holder, holder_name, path, value)


def _item(value: Any, key: str | int) -> Any:
    return value.get(key, _MISSING) if type(value) is dict else _AS_A_WHOLE


def _attribute(value: Any, name: str) -> Any:
    """`value.name`, unless that is a method or is computed, and so may use all of `value`."""
    if isinstance(value, ModuleType):
        return _AS_A_WHOLE if is_library(value.__name__) else vars(value).get(name, _AS_A_WHOLE)
    of_class = inspect.getattr_static(value if isinstance(value, type) else type(value), name, None)
    is_field = isinstance(value, tuple) and name in getattr(value, "_fields", ())
    if is_field or isinstance(of_class, MemberDescriptorType):
        return getattr(value, name, _MISSING)
    if hasattr(type(of_class), "__get__"):
        return _AS_A_WHOLE
    return inspect.getattr_static(value, name, _AS_A_WHOLE)
