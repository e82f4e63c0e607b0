"""Imports run one way, and the compiler's libraries stay in one folder."""

import ast
import inspect
import traceback
from pathlib import Path

import pytest
import released

import mmenv

ROOT = Path(__file__).parent.parent
LAYERS = [
    *("_support", "_jit", "_formats", "_model", "_envs", "_solvers", "_runs"),
    *("dynamics", "analysis", "plots", "sb3", "agents", "experiments"),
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
