"""Imports run one way and in no circle, and what is hard to change has few readers."""

import ast
import graphlib
import inspect
import re
import traceback
from pathlib import Path

import pytest
import released

import mmenv

ROOT = Path(__file__).parent.parent
LAYERS = [
    *("_support", "_jit", "_formats", "_model", "_envs", "_solvers", "_runs"),
    *("dynamics", "analysis", "plots", "sb3", "jax", "agents", "experiments"),
]


def imports(layer):
    """Each module, or name in one, that `layer` imports."""
    folder = ROOT / layer if layer in ("agents", "experiments") else ROOT / "mmenv" / layer
    found = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert found
    return found


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_no_import_runs_back_up(layer):
    ours = {name for name in imports(layer) if name.split(".")[0] == "mmenv"}
    allowed = tuple(f"mmenv.{below}" for below in LAYERS[: LAYERS.index(layer) + 1])
    assert {name for name in ours if not name.startswith(allowed)} == set()


def test_only_the_compiler_extension_knows_numba_and_llvmlite():
    def knows(layer):
        return any(name.startswith(("numba", "llvmlite")) for name in imports(layer))

    assert [layer for layer in LAYERS if knows(layer)] == ["_jit"]


def test_public_classes_show_their_public_module():
    classes = {name: value for name, value in released.public_objects() if inspect.isclass(value)}
    assert [f"{kind.__module__}.{kind.__name__}" for kind in classes.values()] == list(classes)
    assert traceback.format_exception_only(mmenv.InputError("no")) == ["mmenv.InputError: no\n"]


def source_files():
    """By module name, each file that ships. A package with a stub loads its names from there."""
    files = {}
    for folder in ("mmenv", "agents", "experiments"):
        for path in sorted((ROOT / folder).rglob("*.py*")):
            if path.suffix in (".py", ".pyi"):
                parts = path.relative_to(ROOT).with_suffix("").parts
                name = ".".join(parts if folder == "mmenv" else ("mmenv", *parts))
                files[name.removesuffix(".__init__")] = path
    return files


FILES = source_files()


def imported_names(module):
    """(module, name or None) for each import, also in functions and for type checkers."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = ".".join(filter(None, [package if node.level else "", node.module]))
            yield from ((source, alias.name) for alias in node.names)


def file_behind(module, name):
    if f"{module}.{name}" in FILES:
        return f"{module}.{name}"
    if module in FILES and FILES[module].suffix == ".pyi":  # only the name's own file is loaded
        return next((source for source, own in imported_names(module) if own == name), module)
    return module


def files_imported_by(module):
    if FILES[module].suffix == ".pyi":
        return set()
    return {file_behind(*each) for each in imported_names(module)} & FILES.keys()


def test_there_is_no_import_circle_between_files():
    graph = {module: files_imported_by(module) for module in FILES}
    assert "mmenv._jit.compiler" in graph["mmenv._jit.building"]  # inside a function
    assert "mmenv.agents._mmga" in graph["mmenv.experiments._matches.ensemble"]  # through a stub
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_only_transitions_and_labels_know_how_states_are_numbered():
    readers = {module for module in FILES if "mmenv._model.histories" in files_imported_by(module)}
    assert readers == {
        "mmenv._model.display.labels",
        "mmenv._model.transitions",
        "mmenv._solvers.core.transitions",
    }


def test_the_files_and_folders_that_the_architecture_page_names_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`([\w/]+(?:\.pyi?|/))`", page))
    folders = "mmenv", "agents", "experiments", "tests", "docs"
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    paths += [ROOT / folder for folder in folders]
    assert len(named) > 80
    assert {name for name in named if not any(path.match(name) for path in paths)} == set()
