"""Whatever happens to the cache, the answer is right and of today's code."""

import os
import shutil
import time
from pathlib import Path

import pytest
from helpers import in_new_process

import mmenv
from mmenv._jit import cache

HELPERS = "SCALE = {}\ndef scaled(number):\n    return number * SCALE {}\n"
KERNEL = """
import logging, sys
import numpy as np
from mmenv._jit import Struct, kernel
from helper import scaled

class Box(Struct):
    numbers: np.ndarray

@kernel
def fill(box):
    box.numbers[{index}] = scaled(box.numbers[0])

logging.basicConfig(stream=sys.stdout, format="%(message).4s")
logging.getLogger("mmenv.compiling").setLevel(logging.DEBUG)
box = Box(np.array([7.0]))
fill(box)
print(box.numbers[0], "numba" in sys.modules)
"""
COMPILED, OPTIMISED, CACHED = "comp opti {} True", "opti {} False", "{} False"


@pytest.fixture
def run(tmp_path):
    """Run a small kernel in a new process. Returns what was compiled, and the result."""

    def run(scale=2, more="", index=0, before="", **variables):
        (tmp_path / "helper.py").write_text(HELPERS.format(scale, more))
        variables = {"NUMBA_CACHE_DIR": tmp_path / "cache", **variables}
        script = before + KERNEL.format(index=index)
        return " ".join(
            in_new_process(script, tmp_path, PYTHONDONTWRITEBYTECODE=1, **variables).split()
        )

    return run


@pytest.mark.slow
def test_cached_code_needs_no_numba_and_an_edit_is_noticed(run):
    assert [run(), run()] == [COMPILED.format(14.0), CACHED.format(14.0)]
    assert run(scale=3) == COMPILED.format(21.0)
    assert run(scale=3, more="+ 1") == COMPILED.format(22.0)
    assert run(more="# only a comment") == CACHED.format(14.0)


@pytest.mark.slow
def test_damaged_entries_are_compiled_again(run, tmp_path):
    run()
    for damage in (lambda _: b"", lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]):
        for entry in (tmp_path / "cache/mmenv").iterdir():
            entry.write_bytes(damage(entry.read_bytes()))
        assert run() == COMPILED.format(14.0)
    assert run() == CACHED.format(14.0)


def test_processors_and_versions_have_entries_of_their_own(run):
    run()
    assert run(NUMBA_CPU_NAME="generic") == OPTIMISED.format(14.0)
    upgrade = (
        "import importlib.metadata as m; real = m.version\n"
        "m.version = lambda name: real(name) + '.1' * (name == 'numba')\n"
    )
    assert run(before=upgrade) == COMPILED.format(14.0)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_or_unusable_folder_costs_only_time(run, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert run(before=full) == COMPILED.format(14.0)
    assert list(tmp_path.glob("cache/mmenv/*")) == []
    assert run(NUMBA_CACHE_DIR=tmp_path / "helper.py") == COMPILED.format(14.0)


def test_numbas_debugging_switches(run):
    assert run(NUMBA_DISABLE_JIT=1) == COMPILED.format(14.0)
    with pytest.raises(AssertionError, match="IndexError: an index is out of range in fill"):
        run(index=1, NUMBA_BOUNDSCHECK=1)


def test_a_debugging_switch_leaves_no_trace_in_the_cache(run):
    run(NUMBA_DEBUG_JIT=1, NUMBA_DEBUG_NRT=1, NUMBA_DEBUGINFO=1)
    assert run() == CACHED.format(14.0)


@pytest.mark.slow
def test_a_first_evaluation_leaves_the_package_alone_and_an_edit_to_the_encoding_counts(tmp_path):
    copy = tmp_path / "site/mmenv"
    ignored = shutil.ignore_patterns("__pycache__", "agents", "experiments")
    shutil.copytree(Path(mmenv.__file__).parent, copy, ignore=ignored)
    files = sorted(copy.rglob("*"))
    script = (
        "import mmenv; print(mmenv.evaluate(mmenv.Game.named('chicken'), 0.9, 0.8).stationary[1])"
    )
    variables = {"PYTHONDONTWRITEBYTECODE": 1, "NUMBA_CACHE_DIR": tmp_path, "NUMBA_DISABLE_JIT": 1}
    assert float(in_new_process(script, copy.parent, **variables)) == pytest.approx(0.9 * 0.2)
    assert sorted(copy.rglob("*")) == files
    compiled = {entry.name.partition("-")[0] for entry in (tmp_path / "mmenv").iterdir()}
    assert compiled == {"inputs", "gth", "single"}  # and none of the fallback solvers
    encoding = copy / "_model/histories.py"
    encoding.write_text(encoding.read_text().replace("return joint *", "return 0 *"))  # to state 0
    assert float(in_new_process(script, copy.parent, **variables)) == 0


DIGEST = "-" + "0123456789" * 2


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


def test_the_folder_is_bounded_and_keeps_what_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    for name, days in {"idle": 100, "used": 4, "old": 3, "new": 2, "newer": 1}.items():
        cache.write(name + DIGEST, bytes(1000))
        age(cache.folder() / (name + DIGEST), days)
    cache.read("used" + DIGEST)
    cache.write("newest" + DIGEST, b"")
    kept = {path.name.removesuffix(DIGEST) for path in cache.folder().iterdir()}
    assert kept == {"used", "new", "newer", "newest"}


def test_the_users_files_in_the_folder_are_neither_deleted_nor_counted(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    cache.write("entry" + DIGEST, bytes(1000))
    folder = cache.folder()
    entry = (folder / f"entry{DIGEST}").read_bytes()
    own = {
        "result.nc": (bytes(3400), 0),
        "large" + DIGEST: (bytes(9000), 0),
        "note.txt": (b"an old note", 400),
        "named like an entry" + DIGEST: (b"", 400),
        "copy" + DIGEST: (entry, 400),
        ".0123456789ab.partial": (b"half", 400),
    }
    for name, (content, days) in own.items():
        (folder / name).write_bytes(content)
        age(folder / name, days)
    (folder / f"link{DIGEST}").symlink_to("note.txt")
    before = set(folder.iterdir())
    cache.write("another" + DIGEST, b"")
    assert set(folder.iterdir()) == before | {folder / f"another{DIGEST}"}


def test_every_kernel_has_the_same_fingerprint_in_each_process():
    """A field that is named as a function of Python's would bring in that function's addresses."""
    script = """
import importlib, pathlib, mmenv
from mmenv._jit.fingerprint import fingerprint
from mmenv._jit.kernels import Kernel

for package in ("", ".agents", ".experiments"):
    folder = pathlib.Path(importlib.import_module("mmenv" + package).__file__).parent
    for path in sorted(folder.rglob("*.py")):
        if "kernel\\n" in path.read_text(encoding="utf-8") and path.stem != "__init__":
            name = ".".join(["mmenv" + package, *path.relative_to(folder).with_suffix("").parts])
            for value in vars(importlib.import_module(name)).values():
                if isinstance(value, Kernel):
                    print(name, value.function.__name__, fingerprint(value.function))
"""
    first, second = (set(in_new_process(script).splitlines()) for _ in range(2))
    assert any("_solvers.dense.gth" in line for line in first)
    assert first == second
