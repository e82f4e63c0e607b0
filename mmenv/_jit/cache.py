"""Compiled code on disk. Nothing that goes wrong here is an error: the code is compiled again.

An entry is one file that begins with a checksum. Its name has a digest of all that it depends on,
so processes, versions and kinds of processor can share a folder.
"""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from mmenv._support.files import atomic

MOST_BYTES = 64 * 2**20
MOST_IDLE_SECONDS = 90 * 24 * 3600


def folder() -> Path:
    """Where the entries are. It is outside the package, which uninstalling must leave empty."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "mmenv") if chosen else platformdirs.user_cache_path("mmenv", False)


def read(name: str) -> bytes | None:
    """The entry `name`, unless it is missing or damaged."""
    try:
        path = folder() / name
        stored = path.read_bytes()
    except (OSError, RuntimeError):  # the second is a user without a home folder
        return None
    checksum, content = stored[:32], stored[32:]
    if checksum != _checksum(name, content):
        return None
    with suppress(OSError):
        os.utime(path)  # so that it counts as used
    return content


def write(name: str, content: bytes) -> None:
    """Keep `content` if there is room, and drop the entries that were used longest ago."""
    with suppress(OSError, RuntimeError, ValueError):
        _prune()
        with atomic(folder() / name) as temporary:
            temporary.write_bytes(_checksum(name, content) + content)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _prune() -> None:
    entries, total = [], 0
    for path in folder().glob("*"):
        with suppress(OSError):  # another process may be pruning too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    for used, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES or used < time.time() - MOST_IDLE_SECONDS:
            with suppress(OSError):
                path.unlink()
