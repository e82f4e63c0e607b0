"""A user who waits for the compiler is told so once, and a program's log is left alone."""

import os
import pty
import subprocess
import sys
import threading
import time

import nbclient
import nbformat
import pytest

from mmenv._support import notice
from mmenv.experiments._jobs.pool import local_pool

TWO_LONG_WAITS = """
import time
from mmenv._support import notice
notice.LONG_WAIT = 0.01
for _ in range(2):
    with notice.waiting():
        time.sleep(0.5)
"""
SAID = f"mmenv is {notice.NOTICE}"


def test_the_notice_comes_during_the_wait_and_only_once(monkeypatch):
    monkeypatch.setattr(notice, "LONG_WAIT", 0.01)
    said = threading.Semaphore(0)
    with notice.announcing(lambda text: said.release()):
        for is_first in (True, False):
            with notice.waiting():
                assert said.acquire(timeout=60 if is_first else 0.2) == is_first


def test_short_waits_are_not_told_of_until_they_add_up(monkeypatch):
    said = []
    with notice.announcing(said.append):
        monkeypatch.setattr(notice, "LONG_WAIT", 3600)
        with notice.waiting():
            time.sleep(0.5)
        assert said == []
        monkeypatch.setattr(notice, "LONG_WAIT", 0.5)
        with notice.waiting():
            time.sleep(0.25)
    assert said == [notice.NOTICE]


@pytest.mark.slow
def test_python_tells_a_terminal_but_not_a_pipe(monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    command = [sys.executable, "-c", TWO_LONG_WAITS]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    subprocess.run(command, stderr=terminal, check=True)
    os.write(terminal, b"end\nend\n")  # so that there are two lines to read in any case
    with os.fdopen(screen) as lines:
        assert [next(lines), next(lines)] == [SAID + "\n", "end\n"]
    os.close(terminal)


@pytest.mark.slow
def test_python_tells_a_notebook():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(TWO_LONG_WAITS)])
    nbclient.execute(notebook)
    assert [output.text for output in notebook.cells[0].outputs] == [SAID + "\n"]


@pytest.mark.parametrize("script", [TWO_LONG_WAITS, ""], ids=["long waits", "none"])
def test_workers_leave_the_telling_to_their_parent(script, capfd):
    said = []
    with notice.announcing(said.append), local_pool(2) as pool:
        list(pool.map(exec, [script] * 2, [{}] * 2))
    assert (said, capfd.readouterr().err) == ([notice.NOTICE] * bool(script), "")


def test_each_class_is_told_of_even_after_the_notice(monkeypatch):
    monkeypatch.setattr(notice, "LONG_WAIT", 0.01)
    said = []
    with notice.announcing(said.append):
        notice.tell()
        for name in ("Mine", "Yours"):
            with notice.waiting_for_class(name):
                time.sleep(0.5)
    assert [text.partition(",")[0] for text in said[1:]] == ["compiling Mine", "compiling Yours"]


@pytest.mark.slow
@pytest.mark.parametrize(("silence", "is_told"), [(0.01, True), (3600, False)])
def test_a_log_is_told_of_a_class_only_after_a_long_silence(silence, is_told, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    script = (
        "import mmenv\n"
        "from mmenv._support import notice\n"
        f"notice.LONG_SILENCE = {silence}\n"
        "rule = mmenv.agents.compiled(lambda logits, advantages, visits: advantages)\n"
        "mmenv.dynamics.integrate(mmenv.Game.named('chicken'), 0.3, 0.4, 1, rule=rule)\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert (b"mmenv is compiling lambda" in done.stderr) == is_told
