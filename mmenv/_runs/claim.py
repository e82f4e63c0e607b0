"""The lock that keeps a second run out of a checkpoint's folder."""

import os
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

from mmenv._support.errors import InputError

_locked_files: weakref.WeakSet[IO[str]] = weakref.WeakSet()


class Claim:
    """A lock on `folder`. It lasts until it is released or this process ends, however it ends."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / ".lock").open("a")
        _locked_files.add(self._file)
        try:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(
                f"the checkpoint {folder} is in use by another run; wait for it, or give another "
                "folder"
            ) from None
        except (ImportError, OSError):  # Windows, and some network file systems, have no such locks
            pass

    def release(self) -> None:
        """End the lock, even if a child that was just forked has not yet closed its copy."""
        if not self._file.closed:
            with self._file, suppress(ImportError, OSError):
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_UN)


def _close_inherited_files() -> None:
    """A forked child shares its parent's locks, and would keep them if the parent were killed."""
    for file in list(_locked_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_files)
