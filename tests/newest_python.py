"""Prints the path of the newest Python on the PATH or in pyenv, for `make test-newest`."""

import os
import subprocess
import sys
from pathlib import Path


def version(python):
    """Its version, or () if it does not run, as pyenv's shims of inactive versions do not."""
    command = [python, "-c", "import sys; print(*sys.version_info[:3])"]
    return tuple(map(int, subprocess.run(command, capture_output=True).stdout.split()))


def newest():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    pythons = [path for folder in folders for path in folder.glob("python3.[0-9][0-9]")]
    return max([Path(sys.executable), *pythons], key=version)


if __name__ == "__main__":
    print(newest())
