"""On Windows, output that goes into a file is cp1252, which has few signs and no Greek."""

import ast
import io
import sys
from pathlib import Path

import numpy as np
import pytest

from mmenv import Game, analysis, parallel_env
from mmenv.agents import Fixed
from mmenv.experiments import play, studies
from mmenv.experiments._cli import app


@pytest.fixture
def printed(monkeypatch):
    """What a function prints into such a file."""

    def printed(function):
        file = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", file)
            function()
        return file.buffer.getvalue().decode("cp1252")

    return printed


def test_a_rendered_round(printed):
    env = parallel_env(Game(np.eye(2), actions=["α", "é"]), render_mode="human")
    printed(env.reset)
    text = printed(lambda: env.step(dict(zip(env.agents, [0, 1], strict=True))))
    assert r"X plays \u03b1 and gets 0, Y plays é" in text


def test_an_itinerary(printed, pennies):
    visits = analysis.itinerary(play(pennies, Fixed(1), Fixed(1), 2))
    assert printed(lambda: print(*visits)).strip() == "HH->HH: from t = 0 for 2"
    assert eval(printed(lambda: print(visits)), {"Visit": analysis.Visit}) == visits


def test_the_list_of_agents_needs_no_escapes(printed):
    text = printed(lambda: app(["list"], standalone_mode=False))
    assert "q-learning" in text
    assert "\\u" not in text


def test_errors_and_claims_are_written_in_its_characters():
    """They are read in the source, since the studies take minutes."""
    package = Path(studies.__file__).resolve().parents[2]
    folders = (package / name for name in ("mmenv", "agents", "experiments"))
    texts = {
        node.value
        for folder in folders
        for path in folder.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and ast.unparse(call.func).endswith(("Error", "Claim", "warn"))
        for node in ast.walk(call)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    assert any("tends to the ODE" in text for text in texts)
    assert [
        text for text in texts if text.encode("cp1252", "ignore").decode("cp1252") != text
    ] == []
