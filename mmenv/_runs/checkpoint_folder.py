"""The files of a checkpoint.

`call.json` says which call the folder belongs to. The rest are *parts*: zip files, each written
atomically, with a member for each block of runs. A later part's member replaces an earlier one of
the same name, and a part with none left is deleted.

A file whose bytes are wrong is *damaged*, and its runs are played again. A file that the system
fails to read, as a network's file system may for a moment, is not: nothing is deleted for that.
"""

import errno
import json
import threading
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mmenv._runs.claim import Claim
from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic

FORMAT = "mmenv checkpoint"
_FIELDS: dict[str, Any] = {"mmenv": str, "arguments": dict, "times": list, "spacing": float | None}
SECONDS_BETWEEN_PARTS = 1.0
LARGEST_WAITING = 2**24
"""Members wait for a part until they have this many bytes, since a file for each would be slow."""
PAUSES_BEFORE_READING = 0.0, 0.1, 1.0
"""The seconds before each try to read a file."""
_MISSING_OR_DAMAGED = errno.ENOENT, errno.ENOTDIR, errno.EINVAL  # the last, of a seek to nowhere
_PART = f"part-{'[0-9]' * 9}.zip"

Content = TypeVar("Content")


def folder_path(path: Any) -> Path:
    """The argument `checkpoint` as a path."""
    try:
        return Path(path)
    except TypeError:
        raise InputError(f"checkpoint is {shown(path)}; give the path of a folder") from None


def read_call(path: PathLike) -> dict[str, Any] | None:
    """What the checkpoint at `path` says of its call, or None if there is none yet."""
    folder = folder_path(path)
    with suppress(KeyError, TypeError):
        call: Any = _read(folder, lambda: json.loads((folder / "call.json").read_bytes()))
        whole = all(isinstance(call[name], kind) for name, kind in _FIELDS.items())
        if call["format"] == FORMAT and whole and set(map(type, call["times"])) in ({int}, {float}):
            return call
    if folder.is_file() or (folder.is_dir() and any(p.name[0] != "." for p in folder.iterdir())):
        raise InputError(
            f"checkpoint is {folder}, which holds something else or has a damaged call.json; "
            "give a new or empty folder"
        )
    return None


def _read(folder: Path, read: Callable[[], Content]) -> Content | None:
    """What `read` gets from a file in `folder`, or None if that file is missing or damaged."""
    for pause in PAUSES_BEFORE_READING:
        time.sleep(pause)
        try:
            return read()
        except MemoryError:
            raise
        except Exception as error:  # wrong bytes can lead a parser to any error
            # `zipfile` calls a file that it failed to read a bad one.
            failure = error.__context__ if isinstance(error, zipfile.BadZipFile) else error
            if not isinstance(failure, OSError) or failure.errno in _MISSING_OR_DAMAGED:
                return None
    raise InputError(
        f"the checkpoint {folder} could not be read ({failure}); it is left as it is, so try again"
    )


def _members_of(part: Path) -> list[str]:
    with zipfile.ZipFile(part) as archive:
        for name in archive.namelist():
            archive.open(name).close()  # which checks the name against its second copy
        return archive.namelist()


class CheckpointFolder:
    """The folder at `path`, for this process alone until it is closed. Threads may share it.

    Attributes:
        parts: For each member's name, the part that has it.
        damaged: The parts that were found with no readable list of their members.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = folder_path(path)
        read_call(path)  # before anything is written there
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = threading.Lock()
        self._waiting: dict[str, bytes] = {}
        self._written = time.monotonic()
        self._reading: zipfile.ZipFile | None = None
        self.parts: dict[str, Path] = {}
        self.damaged: list[Path] = []
        self._claim = Claim(self.path)
        try:
            self._find_parts()
        except BaseException:
            self.close()
            raise

    def _find_parts(self) -> None:
        files = _read(self.path, lambda: sorted(self.path.iterdir()))  # `glob` would hide an error
        self._found = [file for file in files or () if file.match(_PART)]
        self._number = int(self._found[-1].stem[5:]) if self._found else 0
        for part in self._found:
            if members := _read(self.path, partial(_members_of, part)):
                self.parts |= dict.fromkeys(members, part)
            else:
                self.damaged.append(part)

    def tidy(self) -> None:
        """Delete what is damaged, replaced or half written. Only the folder's own call may."""
        for unfinished in self.path.glob(".*.partial"):
            unfinished.unlink()
        self._delete_unless_needed(set(self._found))

    def write_call(self, call: dict[str, Any]) -> None:
        """Replace `call.json`."""
        with atomic(self.path / "call.json") as temporary:
            temporary.write_text(json.dumps({"format": FORMAT} | call, indent=1))

    def get(self, name: str) -> bytes | None:
        """The member of this name, or None if it is missing or damaged."""
        with self._lock:
            return _read(self.path, partial(self._member, name)) if name in self.parts else None

    def _member(self, name: str) -> bytes:
        try:
            if not (self._reading and self._reading.filename == str(self.parts[name])):
                self._stop_reading()
                self._reading = zipfile.ZipFile(self.parts[name])
            return self._reading.read(name)
        except OSError:
            self._stop_reading()  # a stale handle stays stale, so the next try needs a new one
            raise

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
            try:
                with atomic(part, wait=bool(replaced)) as new, zipfile.ZipFile(new, "w") as archive:
                    for name, content in members.items():
                        archive.writestr(name, content)
            except OSError:
                # Finished runs are put only once, so they wait for the next try while they are few.
                if sum(map(len, members.values())) < LARGEST_WAITING:
                    self._waiting = members
                raise
            self.parts |= dict.fromkeys(members, part)
            self._delete_unless_needed(replaced)

    def close(self) -> None:
        """Let other processes use the folder."""
        self._stop_reading()
        self._claim.release()

    def _delete_unless_needed(self, parts: set[Path]) -> None:
        if not parts:
            return
        for part in parts - set(self.parts.values()):
            self._stop_reading()
            part.unlink(missing_ok=True)

    def _stop_reading(self) -> None:
        if self._reading:
            self._reading.close()
        self._reading = None
