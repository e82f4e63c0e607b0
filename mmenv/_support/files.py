"""Writing files so that nothing is lost."""

import itertools
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mmenv._support.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path to write, which becomes `path` only once it is whole and on the disk."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not overwrite and path.exists():
        raise FileExistsError(f"{path} exists; choose another name, or pass overwrite=True")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def unused(path: Path) -> Path:
    """`path`, or if that exists, the first free one with -2, -3 and so on after its stem."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not os.path.lexists(p))


def new_folder(path: Path) -> Path:
    """Make a folder at the first `unused` form of `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    while True:
        with suppress(FileExistsError):  # another process took the name
            (folder := unused(path)).mkdir()
            return folder
