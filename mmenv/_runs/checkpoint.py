"""Saving runs as they go, so that the same call can go on with them.

Each block of runs is saved with its records, and with the *state* from which its loop goes on. What
a state holds is the loop's affair. The runs of a block that was never saved start again, and since
their seeds fix them, that costs only time.
"""

import hashlib
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import numpy as np

from mmenv._model.game import Game, game_arguments
from mmenv._runs.checkpoint_folder import CheckpointFolder, read_call
from mmenv._runs.packing import packed
from mmenv._runs.records import Records
from mmenv._runs.run import COMPLETED, FINISHED, INTERRUPTED, STABLE
from mmenv._runs.schedule import Schedule
from mmenv._support import checks
from mmenv._support.errors import InputError, UnsavableError
from mmenv._support.files import PathLike
from mmenv._support.interrupts import deferring_interrupts
from mmenv._support.version import VERSION
from mmenv._support.workers import Tick

LAYOUT = 5
"""Raise it when a loop's state changes its arrays. Unlike results, checkpoints are not migrated."""
LEAST_SECONDS = 1.0
PLAY_FOR_EACH_SAVE = 50
"""Between two saves, a block plays for a second and for this many times as long as saving took."""

Arguments = dict[str, str]
"""All that a call's runs depend on but their length, under the names that an error gives them."""


def described(value: Any) -> str:
    """An argument as text that is the same in every process. A long one becomes a digest."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"an array with the digest {_digest(repr(value.shape).encode() + value.tobytes())}"
    if (parts := _sparse_parts(value)) is not None:
        return f"a matrix with the digest {_digest(repr(list(map(described, parts))).encode())}"
    text = repr(value)
    return text if len(text) <= 80 else f"a value with the digest {_digest(text.encode())}"


def _sparse_parts(value: Any) -> list[Any] | None:
    """All that is in a sparse matrix or in a tuple of them, whose `repr` leaves out the entries."""
    if isinstance(value, tuple) and value and all(hasattr(each, "indptr") for each in value):
        return list(value)
    if not hasattr(value, "indptr"):
        return None
    return [value.shape, value.indptr.astype(np.int64), value.indices.astype(np.int64), value.data]


def game_described(game: Game) -> Arguments:
    """The `Arguments` that make `game`."""
    return {f"the game's {name}": described(v) for name, v in game_arguments(game).items()}


def seed_for(path: PathLike | None, seed: Any) -> Any:
    """`seed`, or for a checkpoint's call that gives none, the one that was drawn the first time."""
    if path is None or seed is not None:
        return seed
    saved = (read_call(path) or {}).get("arguments", {}).get("seed", "")
    return int(saved) if saved.isdecimal() else checks.seed(None)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@contextmanager
def checkpointing(
    path: PathLike | None,
    arguments: Callable[[], Arguments],
    schedule: Schedule,
    why_length_matters: Callable[[], str | None] = lambda: None,
) -> Iterator["Checkpoint | None"]:
    """The checkpoint at `path` for a call, or None without a path.

    If an extended run may differ from a long one, `why_length_matters` gives the reason.
    """
    if path is None:
        yield None
        return
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(closing(CheckpointFolder(path)))
            checkpoint = Checkpoint(folder, arguments, schedule, why_length_matters)
        except OSError as error:
            raise UnsavableError(
                f"the checkpoint {path} cannot be written ({error.strerror}); give another folder"
            ) from None
        try:
            yield checkpoint
        finally:
            with deferring_interrupts():
                checkpoint.finish()


class Checkpoint:
    """What is saved of one call's runs.

    Attributes:
        schedule: The one to record by. If the runs are being extended, it fits their old records.
    """

    def __init__(
        self,
        folder: CheckpointFolder,
        arguments: Callable[[], Arguments],
        schedule: Schedule,
        why_length_matters: Callable[[], str | None],
    ) -> None:
        self._folder = folder
        self._arguments = arguments
        self._warned: set[str] = set()
        self._call: dict[str, Any] = {
            "mmenv": f"{VERSION} (layout {LAYOUT})",
            "arguments": arguments(),
        }
        # Without a saved run there is nothing to mix, and a call that was refused leaves no claim.
        if (folder.parts or folder.damaged) and (saved := read_call(folder.path)):
            self._check_against(saved, schedule)
            if schedule.end > saved["times"][-1] and (why := why_length_matters()):
                what = "is extended, which need not give what one long run would"
                self._warn(what, why, UserWarning)
            self._call["arguments"] = saved["arguments"]
            schedule = schedule.extending(Schedule(np.array(saved["times"]), saved["spacing"]))
        self.schedule = schedule
        self._call |= {"spacing": schedule.first_spacing, "times": schedule.times.tolist()}
        if folder.damaged:
            self._warn(
                "is damaged, so some runs may start over", f"{folder.damaged[0].name} is deleted"
            )
        folder.tidy()
        folder.write_call(self._call)

    def _check_against(self, saved: Mapping[str, Any], schedule: Schedule) -> None:
        opening = f"the checkpoint {self._folder.path}"
        now = self._call["arguments"]
        then = saved["arguments"]
        if saved["mmenv"] != (version := self._call["mmenv"]):
            raise InputError(
                f"{opening} was written by mmenv {saved['mmenv']}, and this is {version}; go on "
                "with that version, or give another folder"
            )
        if now not in (then, saved.get("arguments_afterwards")):
            name = next(name for name in now | then if now.get(name) != then.get(name))
            raise InputError(
                f"{opening} is of another call: {name} was {then.get(name, 'not there')}, and is "
                f"now {now.get(name, 'not there')}; give the same arguments, or another folder"
            )
        if schedule.end < saved["times"][-1]:
            raise InputError(
                f"{opening} is of runs of length {saved['times'][-1]:,}, and these have "
                f"{schedule.end:,}; give at least as much, or another folder"
            )

    def load(self, records: Records, runs: slice) -> tuple[bool, Any]:
        """Put what is saved of `runs` in the `records`.

        Returns:
            Whether nothing is left to play, and any state to go on from.
        """
        if (content := self._folder.get(_name(runs))) is None:
            if any(name.startswith(f"runs-{runs.start}-") for name in list(self._folder.parts)):
                self._warn("is damaged, or from another kind of processor, so some runs start over")
            return False, None
        length, saved, state = pickle.loads(content)
        unfinished = {INTERRUPTED} if length == self.schedule.end else {INTERRUPTED, FINISHED}
        ended = unfinished.isdisjoint(each.reason for each in saved)
        if state is None and not ended:
            return False, None
        for run, each in zip(range(runs.start, runs.stop), saved, strict=True):
            records.restore(run, each)
            goes_on = state is not None and each.reason in (*COMPLETED, INTERRUPTED)
            records.keep_only(run, self.schedule.covering(each.times[-1]), not goes_on)
            records.reasons[run] = INTERRUPTED if goes_on else each.reason
        return state is None, state

    def saver(self, records: Records, runs: slice, state: Callable[[], Any]) -> Tick:
        """A function to call between two steps of `runs`, which saves them when that is due."""
        due = time.monotonic() + LEAST_SECONDS

        def save_if_due() -> None:
            nonlocal due
            if (start := time.monotonic()) >= due:
                self.save(records, runs, state, at_once=True)
                end = time.monotonic()
                due = end + max(LEAST_SECONDS, PLAY_FOR_EACH_SAVE * (end - start))

        return save_if_due

    def save(
        self, records: Records, runs: slice, state: Callable[[], Any] | None, at_once: bool = False
    ) -> None:
        """Save `runs`, which cannot go on if they have no `state`."""
        if not records.count[runs].all():
            return
        # A stable run is never played again, but `play` must give its agents what they learned.
        if len(records.count) > 1 and set(records.reasons[runs]) == {STABLE}:
            state = None
        with self._surviving():
            saved = [records.of_run(run, not state) for run in range(runs.start, runs.stop)]
            content = self.schedule.end, saved, state and state()
            self._folder.put(_name(runs), packed(content))
            self._folder.write_if_due(at_once)

    def finish(self) -> None:
        """Write all that waits."""
        with self._surviving():
            self._folder.write_if_due(now=True)
            # `play` changes its agents, and the next call may be given the same objects.
            with suppress(InputError):
                if (afterwards := self._arguments()) != self._call["arguments"]:
                    self._folder.write_call(self._call | {"arguments_afterwards": afterwards})

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """A full disk, or an agent that can no longer be saved, must not end the runs."""
        try:
            yield
        except (OSError, InputError, MemoryError) as error:
            self._warn("could not be written, and the runs go on without", str(error))

    def _warn(self, what: str, why: str = "", kind: type[Warning] = RuntimeWarning) -> None:
        """Say `what` happened to the checkpoint, but only once."""
        if what not in self._warned:
            self._warned.add(what)
            message = f"the checkpoint {self._folder.path} {what}"
            warnings.warn(f"{message}: {why}" if why else message, kind, 2)


def _name(runs: slice) -> str:
    return f"runs-{runs.start}-{runs.stop}"
