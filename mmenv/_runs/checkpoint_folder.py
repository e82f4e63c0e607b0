"""The files of a checkpoint.

`call.json` says which call the folder belongs to. The rest are *parts*: zip files, each written
atomically, with a member for each block of runs. A later part's member replaces an earlier one of
the same name, and a part with none left is deleted.
"""

import json
import threading
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic

FORMAT = "mmenv checkpoint"
_FIELDS: dict[str, Any] = {"mmenv": str, "arguments": dict, "times": list, "spacing": float | None}
SECONDS_BETWEEN_PARTS = 1.0
LARGEST_WAITING = 2**24
"""Members wait for a part until they have this many bytes, since a file for each would be slow."""
_DAMAGE = OSError, EOFError, KeyError, ValueError, NotImplementedError, zipfile.BadZipFile


def folder_path(path: Any) -> Path:
    """The argument `checkpoint` as a path."""
    try:
        return Path(path)
    except TypeError:
        raise InputError(f"checkpoint is {shown(path)}; give the path of a folder") from None


def read_call(path: PathLike) -> dict[str, Any] | None:
    """What the checkpoint at `path` says of its call, or None if there is none yet."""
    folder = folder_path(path)
    with suppress(OSError, ValueError, KeyError, TypeError):
        call = json.loads((folder / "call.json").read_bytes())
        whole = all(isinstance(call[name], kind) for name, kind in _FIELDS.items())
        if call["format"] == FORMAT and whole and set(map(type, call["times"])) in ({int}, {float}):
            return call
    if folder.is_file() or (folder.is_dir() and any(p.name[0] != "." for p in folder.iterdir())):
        raise InputError(
            f"checkpoint is {folder}, which holds something else or has a damaged call.json; "
            "give a new or empty folder"
        )
    return None


class CheckpointFolder:
    """The folder at `path`, for this process alone until it is closed. Threads may share it."""

    def __init__(self, path: PathLike) -> None:
        self.path = folder_path(path)
        read_call(path)  # before anything is written there
        self.path.mkdir(parents=True, exist_ok=True)
        self._claim = _claimed(self.path)
        self._lock = threading.Lock()
        self._waiting: dict[str, bytes] = {}
        self._written = time.monotonic()
        self._reading: zipfile.ZipFile | None = None
        self.parts: dict[str, Path] = {}
        """For each member's name, the part that has it."""
        for unfinished in self.path.glob(".*.partial"):
            unfinished.unlink()
        found = sorted(self.path.glob(f"part-{'[0-9]' * 9}.zip"))
        self._number = int(found[-1].stem[5:]) if found else 0
        for part in found:
            with suppress(*_DAMAGE), zipfile.ZipFile(part) as archive:
                self.parts |= dict.fromkeys(archive.namelist(), part)
        self._delete_unless_needed(set(found))

    def write_call(self, call: dict[str, Any]) -> None:
        """Replace `call.json`."""
        with atomic(self.path / "call.json") as temporary:
            temporary.write_text(json.dumps({"format": FORMAT} | call, indent=1))

    def get(self, name: str) -> bytes | None:
        """The member of this name, or None if it is missing or damaged."""
        with self._lock, suppress(*_DAMAGE):
            if not (self._reading and self._reading.filename == str(self.parts[name])):
                self._stop_reading()
                self._reading = zipfile.ZipFile(self.parts[name])
            return self._reading.read(name)
        return None

    def put(self, name: str, content: bytes) -> None:
        """Add a member. It is on the disk after the next `write_if_due` that writes."""
        with self._lock:
            self._waiting[name] = content
            full = sum(map(len, self._waiting.values())) >= LARGEST_WAITING
        self.write_if_due(full)

    def write_if_due(self, now: bool = False) -> None:
        """Write the members that wait, if it is time or if told to do so `now`."""
        if not (now or time.monotonic() >= self._written + SECONDS_BETWEEN_PARTS):
            return
        with self._lock:
            members = self._waiting
            self._waiting = {}
            self._written = time.monotonic()
            if not members:
                return
            self._number += 1
            part = self.path / f"part-{self._number:09}.zip"
            replaced = {self.parts[name] for name in members.keys() & self.parts.keys()}
            # A part that a power cut damages is only played again, but the last one must not go
            # before its successor is on the disk.
            with atomic(part, wait=bool(replaced)) as new, zipfile.ZipFile(new, "w") as archive:
                for name, content in members.items():
                    archive.writestr(name, content)
            self.parts |= dict.fromkeys(members, part)
            self._delete_unless_needed(replaced)

    def close(self) -> None:
        """Let other processes use the folder."""
        self._stop_reading()
        self._claim.close()

    def _delete_unless_needed(self, parts: set[Path]) -> None:
        for part in parts - set(self.parts.values()) if parts else ():
            self._stop_reading()
            part.unlink(missing_ok=True)

    def _stop_reading(self) -> None:
        if self._reading:
            self._reading.close()
        self._reading = None


def _claimed(folder: Path) -> Any:
    """An open file whose lock keeps other processes out. The lock ends with this process."""
    file = (folder / ".lock").open("a")
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"the checkpoint {folder} is in use by another run; wait for it, or give another folder"
        ) from None
    except (ImportError, OSError):  # Windows, and some network file systems, have no such locks
        pass
    return file
