"""The examples in the docstrings and in the manual run."""

import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

from mmenv import Game
from mmenv.experiments._names import BUILT_IN

ROOT = Path(__file__).parent.parent
SOURCES = [p for name in ("mmenv", "agents", "experiments") for p in (ROOT / name).rglob("*.py")]
DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def having(paths, text):
    found = sorted(path for path in paths if text in path.read_text(encoding="utf-8"))
    return pytest.mark.parametrize("path", found, ids=lambda path: path.name)


@having(SOURCES, ">>> ")
def test_docstrings(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    module = importlib.import_module(name if name.startswith("mmenv") else f"mmenv.{name}")
    # Doctest's own finder passes over classes that name their public module.
    parts = [
        node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, DOCUMENTED)
    ]
    text = "\n\n".join(ast.get_docstring(part) or "" for part in parts)
    test = doctest.DocTestParser().get_doctest(text, dict(vars(module)), name, str(path), 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted) == (0, path.read_text(encoding="utf-8").count(">>> "))


@having(PAGES, "```python")
def test_pages(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for code in re.findall(r"^```python\n(.*?)^```", path.read_text(encoding="utf-8"), re.M | re.S):
        exec(compile(code, path.name, "exec"), names)


@having(PAGES, "](")
def test_links(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    modules = ["", ".agents", ".analysis", ".dynamics", ".experiments", ".plots", ".sb3"]
    names = [name for m in modules for name in importlib.import_module(f"mmenv{m}").__all__]
    known = [*names, *BUILT_IN, *Game.names()]
    assert [name for name in known if not re.search(rf"[`.]{name}\b", page)] == []
