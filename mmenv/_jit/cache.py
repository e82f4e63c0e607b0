"""Compiled code on disk. Nothing that goes wrong here is an error: the code is compiled again.

An entry is one file that begins with a checksum. Its name has a digest of all that it depends on,
so processes, versions and kinds of processor can share a folder. The user's files may be there too,
so a file is deleted only if its name and its checksum both show that it is an entry.
"""

import hashlib
import os
import re
import stat
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from mmenv._support.files import atomic

MOST_BYTES = 64 * 2**20
MOST_IDLE_SECONDS = 90 * 24 * 3600

_ENTRY_NAME = re.compile(r".+-[0-9a-f]{20}")
_CHECKSUM_BYTES = 32


def folder() -> Path:
    """Where the entries are. It is outside the package, which uninstalling must leave empty."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "mmenv") if chosen else platformdirs.user_cache_path("mmenv", False)


def read(name: str) -> bytes | None:
    """The entry `name`, unless it is missing or damaged."""
    try:
        content = _content(path := folder() / name)
    except (OSError, RuntimeError):  # the second is a user without a home folder
        return None
    if content is not None:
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


def _content(path: Path) -> bytes | None:
    """What follows the checksum in a file, if the two agree."""
    stored = path.read_bytes()
    checksum = stored[:_CHECKSUM_BYTES]
    content = stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(path.name, content) else None


def _prune() -> None:
    entries = []
    total = 0
    for path in folder().glob("*"):
        with suppress(OSError):  # another process may be pruning too
            status = path.lstat()
            named = _ENTRY_NAME.fullmatch(path.name) and stat.S_ISREG(status.st_mode)
            if named and status.st_size <= MOST_BYTES:
                entries.append((status.st_mtime, status.st_size, path))
    for used, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES or used < time.time() - MOST_IDLE_SECONDS:
            with suppress(OSError, ValueError):
                if _content(path) is not None:
                    path.unlink()
