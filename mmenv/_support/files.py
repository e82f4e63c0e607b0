"""Writing files so that nothing is lost."""

import itertools
import os
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mmenv._support import checks
from mmenv._support.errors import InputError

PathLike = str | os.PathLike[str]
_KNOWN_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".md", ".tex", ".xls", ".xlsx", ".parquet", ".feather"),
    *(".json", ".toml", ".yaml", ".yml", ".nc", ".html", ".zip", ".gz"),
    *(".npy", ".npz", ".pkl", ".pickle", ".pt", ".pth", ".mat", ".zarr"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg", ".eps", ".pdf"),
)
"""Those that promise a format. What follows the point in a name such as "lr0.1" does not."""


@contextmanager
def atomic(path: PathLike, overwrite: bool = True, wait: bool = True) -> Iterator[Path]:
    """A temporary path to write, which becomes `path` only once it is whole and on the disk.

    There is no need to `wait` for the disk with a file that is made again if it is found damaged.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not overwrite:
        check_free(path)
    temporary = path.with_name(f".{secrets.token_hex(6)}.partial")
    with made_for(path.parent):
        try:
            yield temporary
            if wait:
                with temporary.open("r+b") as written:
                    os.fsync(written.fileno())
            if overwrite or not _linked(temporary, path):
                temporary.replace(path)
        except OSError as error:
            if not error.errno:
                raise
            # The user knows the file by its own name, and not by the temporary one.
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            with suppress(OSError):
                temporary.unlink()


def warn_of_ending(path: PathLike, own: str = "", what: str = "a folder of results") -> None:
    """Warn if the name of `path` promises another format than it gets.

    It gets `what`, for which the ending `own` is right.
    """
    ending = Path(path).suffix.lower()
    if ending in _KNOWN_ENDINGS and ending != own and not Path(path).is_dir():
        warnings.warn(f"{path} ends in {ending}, but it will be {what}", stacklevel=3)


def check_free(*paths: Path, remedy: str = "choose another name, or pass overwrite=True") -> None:
    """Refuse to write where there is something already."""
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise FileExistsError(f"{taken[0]} exists; {remedy}")


def _linked(source: Path, path: Path) -> bool:
    """Give `source` the name `path`. Unlike renaming, that fails if another took it meanwhile."""
    try:
        os.link(source, path)
    except OSError:
        check_free(path)
        return False  # the file system has no links
    return True


@contextmanager
def made_for(folder: Path) -> Iterator[None]:
    """Make `folder` for some work. If that fails and leaves it empty, remove what was made."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        with suppress(OSError):
            for each in missing:
                each.rmdir()
        raise


def unused(path: Path) -> Path:
    """`path`, or if that exists, the first free one with -2, -3 and so on after its stem."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not os.path.lexists(p))


def new_folder(path: Path) -> Path:
    """Make a folder at the first `unused` form of `path`."""
    while True:
        with suppress(FileExistsError):  # another process took the name
            (folder := unused(path)).mkdir()
            return folder


def check_stored(path: Path) -> None:
    """Refuse a path that is not a file, or a result that could not be held twice in memory."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; give the path of a saved .nc result")
    checks.fits(f"loading {path}", path.stat().st_size // 4, "open it lazily with xarray")
