"""The scripts in `examples/` that train with other libraries, and the notebook."""

import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from helpers import needs_torch

import mmenv
from mmenv._support.notice import NOTICE
from mmenv.experiments import compare, play

EXAMPLES = Path(__file__).parent.parent / "examples"
WITH_TORCH = [
    pytest.param(name, marks=needs_torch) for name in ("torch_loop", "supersuit_sb3", "torchrl_ppo")
]


@pytest.mark.parametrize("name", [*WITH_TORCH, "jax_seeds"])
@pytest.mark.slow
def test_the_exact_score_agrees_with_a_long_rollout(name, tmp_path):
    command = [sys.executable, EXAMPLES / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    exact, rollout, error = map(float, re.findall(r"-?\d+\.\d+", done.stdout.splitlines()[-1]))
    assert abs(exact - rollout) <= 3 * error < 0.02


@pytest.mark.slow
def test_the_notebook_shows_tables_a_figure_and_a_bar(tmp_path):
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", 4)
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    bars = []
    shown = client.process_message
    client.process_message = lambda message, *rest: (
        bars.append(str(message["content"])) or shown(message, *rest)
    )
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = [output.text for output in outputs if output.output_type == "stream"]
    assert printed in ([], [f"mmenv is {NOTICE}\n"])  # the latter with an empty cache
    tables = [o.data["text/html"] for o in outputs if "<table>" in o.data.get("text/html", "")]
    assert [
        word in table for word, table in zip(("0, 5", "CD", "MMGA", "±"), tables, strict=True)
    ] == [True] * 4
    assert any("image/png" in output.data for output in outputs)
    assert any("<progress" in message for message in bars)
    assert (tmp_path / "comparison.html").exists()


def test_names_stay_text_in_a_notebook():
    game = mmenv.Game([[1, 0], [0, 1]], actions=["<b>", "c"], name="<b>")
    fixed = mmenv.agents.Fixed(0.5)
    for result in (
        game,
        mmenv.evaluate(game, 0.5, 0.5),
        play(game, fixed, fixed, 1),
        compare(game, {"<b>": fixed}, 1, 1),
    ):
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()
