"""Finding what users' pickles name, after its file has moved.

A pickle names each class and function by its module. A file that goes down into a subfolder keeps
its name, so `mmenv.agents._seat` is found as `mmenv.agents.*.seat`.

An agent that was pickled in the middle of a match also holds its solver, whose arrays change from
release to release. That part is not restored. The agent keeps its settings and its strategy, and
refuses only to go on learning without a `reset`.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from mmenv._support.errors import InputError

# The first release had its public classes in these files.
_OF_THE_FIRST_RELEASE = "_errors", "_evaluation", "_game", "_run", "_tables"
_SOLVERS = "mmenv._solvers.core", "mmenv._solvers.dense", "mmenv._solvers.sparse"


class FormerHomes:
    """The finder of modules that Python asks last, when it has found no such file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """The spec of a module that stands in for the former module `name`, if there was one."""
        package, _, former = name.rpartition(".")
        if package == "mmenv" and former in _OF_THE_FIRST_RELEASE:
            return ModuleSpec(name, self, loader_state=package)  # type: ignore[arg-type]
        if not package.startswith("mmenv."):
            return None
        files = (Path(folder).glob(f"*/{former.lstrip('_')}.py") for folder in path or ())
        homes = [f"{package}.{file.parent.name}.{file.stem}" for each in files for file in each]
        return ModuleSpec(name, self, loader_state=homes[0]) if homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module."""

    def exec_module(self, module: Any) -> None:
        """Give the empty `module` the names of its new home."""
        module.__getattr__ = partial(_look_up, import_module(module.__spec__.loader_state))


def _look_up(home: ModuleType, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    if hasattr(home, name) and not home.__name__.startswith(_SOLVERS):
        return getattr(home, name)
    is_class = name.lstrip("_")[0].isupper()
    return _NotRestored if is_class else _refuse


def _refuse(*arguments: object) -> NoReturn:
    raise InputError(
        "this agent was pickled in the middle of a match by an earlier version of mmenv, and has "
        "kept only its settings and strategy; start a new agent from agent.strategy"
    )


class _NotRestored:
    """Stands for a struct. Kernels take it for a bound kernel that has no address."""

    address = 0
    tables = property(_refuse)
    __call__ = _refuse

    def __init__(self, *fields: object) -> None:
        pass


def install() -> None:
    """Let Python find former modules from now on."""
    sys.meta_path.append(FormerHomes())
