"""The examples in the docstrings and in the manual run."""

import ast
import doctest
import re
from pathlib import Path

import pytest
from helpers import needs_torch, python_examples

ROOT = Path(__file__).parent.parent
SOURCES = [p for name in ("mmenv", "agents", "experiments") for p in (ROOT / name).rglob("*.py")]
DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "benchmarks/README.md"]
PAGES += sorted((ROOT / "docs").rglob("*.md"))


def having(paths, text, runs=True):
    """A case for each file with this `text`. If it `runs` its examples, those may need torch."""
    cases = []
    for path in sorted(paths):
        if text in (content := path.read_text(encoding="utf-8")):
            uses_torch = runs and re.search(
                r"^ *(>>> )?import torch|import FromAxelrod", content, re.M
            )
            cases.append(pytest.param(path, marks=[needs_torch] if uses_torch else []))
    return pytest.mark.parametrize("path", cases, ids=lambda path: path.name)


@having(SOURCES, ">>> ")
def test_docstrings(path):
    """Each example runs as it is copied, with no name that it does not import or make itself."""
    attempted = 0
    # Doctest's own finder passes over classes that name their public module.
    for part in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(part, DOCUMENTED) and (text := ast.get_docstring(part)):
            names = {"__name__": "__main__"}
            test = doctest.DocTestParser().get_doctest(text, names, path.name, str(path), 0)
            results = doctest.DocTestRunner().run(test)
            assert results.failed == 0
            attempted += results.attempted
    assert attempted == path.read_text(encoding="utf-8").count(">>> ")


@having(PAGES, "```python")
def test_pages(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for code in python_examples(path):
        exec(compile(code, path.name, "exec"), names)


@having(PAGES, "](", runs=False)
def test_links(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
