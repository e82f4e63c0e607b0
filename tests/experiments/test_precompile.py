"""`mmenv compile` leaves nothing to compile."""

from pathlib import Path

import pytest
from helpers import in_new_process, mmenv_command, python_examples

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"


def entries(cache):
    return {path.name for path in (cache / "mmenv").iterdir()}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.slow
def test_the_tutorial_then_compiles_nothing(cache, tmp_path):
    done = mmenv_command("compile", cwd=tmp_path)
    assert (done.returncode, str(cache) in done.stdout, "note:" in done.stderr) == (0, True, False)
    before = entries(cache)
    # "always" asks for the sized code that a slower machine would come to, and workers count too.
    script = "\n".join(python_examples(TUTORIAL))
    in_new_process(script, tmp_path, MMENV_SPECIALISE="always", MPLBACKEND="Agg")
    # At a size that was not compiled for, the general code is needed.
    script = "import mmenv; mmenv.evaluate(mmenv.Game.named('chicken', memory=2), 0.3, 0.6)"
    in_new_process(script, tmp_path)
    for command in (["run"], ["compare", "--steps", 100, "--game", "big-match"]):
        assert mmenv_command(*command, cwd=tmp_path).returncode == 0
    assert entries(cache) - before == set()


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_an_error(cache, tmp_path):
    cache.write_text("a file, and not a folder")
    done = mmenv_command("compile", "chicken", "--agents", "random", cwd=tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"could not be kept in {cache}" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("chiken", "chicken"),
        ("--agents mmga sarza", "sarsa"),
        ("chicken(memory=20)", "exact evaluation of"),
        ("--workers 0", "workers is 0"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, cache, arguments, message):
    assert message in cli(f"compile {arguments}", fails=True)
    assert not cache.exists()
