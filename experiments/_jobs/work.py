"""Running many jobs: loading those that are saved, and computing and saving the others."""

import json
import warnings
from collections.abc import Iterable
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mmenv._runs import sampling
from mmenv._runs.checksum import verify_checksum
from mmenv._runs.layout import Content
from mmenv._runs.users_code.fingerprint import code_of
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.files import made_for
from mmenv._support.interrupts import deferring_interrupts, hearing_sigterm
from mmenv._support.limits import cores, threads_that_fit
from mmenv._support.progress import Progress
from mmenv.experiments._jobs.executors import Results, in_this_process, on_cluster, on_cores
from mmenv.experiments._jobs.job import FAILURES, ONE_SAMPLE, RUNS_KEY, Job, OtherCode
from mmenv.experiments._jobs.measures import stored_name
from mmenv.experiments._jobs.pickling import left_to_import
from mmenv.experiments._jobs.pool import PROCESS_SIZE
from mmenv.experiments._matches.ensemble import IDENTICAL

Outcome = dict[str, Array] | str
"""A job's measures, `t`, `t_stop`, `stop_reason`, `n_records` and any `FAILURES`; or its error.

It has `sampling.VARIABLE` if its payoffs are sampled.
"""
Stop = KeyboardInterrupt | OSError | None


@dataclass
class Work:
    """Where jobs are computed and saved, and what came of them.

    Attributes:
        folder: Where each job is saved under its key, or None to save nothing.
        scheduler: The address of a Dask scheduler, or None for local processes.
        workers: The number of local processes, or None for one for each core.
        progress: Called with the fraction of the jobs that is done.
        local_seconds: If positive, jobs are computed in this process for so long, or to the end
            if there is one worker. Short work then starts no processes, which takes a second.
        starts_option: The caller's option that gives runs different starts, for a warning.
        outcomes: The outcome of each job that has ended, by the job's key.
        stop: The Ctrl-C or the failed write that cut the work short.
    """

    folder: Path | None
    scheduler: str | None
    workers: int | None
    progress: Progress
    local_seconds: float = 0.0
    starts_option: str = "start_spread"
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    stop: Stop = None

    def __post_init__(self) -> None:
        given = self.workers
        self._workers = cores() if given is None else checks.integer("workers", given, 1)
        self._told_of_one_sample = False

    def do(self, jobs: Iterable[Job]) -> None:
        """Load or compute each of `jobs`, and put what came of it in `outcomes`."""
        self._jobs = {job.key: job for job in jobs}
        objects = {id(each): each for job in self._jobs.values() for each in job.users_objects}
        try:
            with (
                made_for(self.folder) if self.folder else nullcontext(),
                hearing_sigterm(),
                code_of(objects.values()).discounting_changes(),
            ):
                self._fill()
        except KeyboardInterrupt as error:
            self.stop = error
        except OSError as error:
            if not self.outcomes:
                raise
            self.stop = error

    def _fill(self) -> None:
        if self.folder:
            self._read_finished_jobs()
            self._find_saved_runs(self.folder)
        if self.local_seconds and not self.scheduler:
            seconds = self.local_seconds if self._workers > 1 else np.inf
            self._collect(in_this_process(self._remaining(), self._report, seconds))
        sent = self._ready_to_send()
        if self.scheduler:
            self._collect(on_cluster(sent, self.scheduler))
        else:
            size = PROCESS_SIZE + max((job.size for job in sent), default=0)
            self._collect(on_cores(sent, threads_that_fit(self._workers, size)))
        self._collect(in_this_process(self._remaining(), self._report))

    def _ready_to_send(self) -> list[Job]:
        """The remaining jobs, pickled. What cannot be pickled is left to be computed here."""
        sent = []
        imported: dict[tuple[int, ...], dict[str, str]] = {}  # many jobs have the same agents
        for job in self._remaining():
            objects = job.users_objects
            with suppress(Exception):
                if (lineup := tuple(map(id, objects))) not in imported:
                    # On another machine a constant may rightly differ, as a path or a device does.
                    imported[lineup] = {} if self.scheduler else left_to_import(objects)
                sent.append(job.with_pickled_code().with_changes(imported_code=imported[lineup]))
        return sent

    def _read_finished_jobs(self) -> None:
        for job in self._remaining():
            with suppress(InputError, OSError, KeyError):  # missing or damaged: it is done again
                with deferring_interrupts():
                    self.outcomes[job.key] = _read(self._path(job), job)
                self._report(0)

    def _find_saved_runs(self, folder: Path) -> None:
        """Tell each remaining job of a file with its runs, so that a new measure replays none."""
        if not (remaining := self._remaining()):
            return
        files = {}
        for path in folder.glob("*.nc"):
            if path.stem not in self.outcomes:
                with suppress(InputError, OSError, KeyError), deferring_interrupts():
                    files[_runs_key_of(path)] = str(path.absolute())
        if files:
            for job in remaining:
                self._jobs[job.key] = job.with_changes(saved_runs=files.get(job.runs_key))

    def _collect(self, results: Results) -> None:
        with closing(results):
            for job, result in results:
                if isinstance(result, OtherCode):
                    warnings.warn(
                        f"{result.part} is not what a new process finds on importing it, so the "
                        "rest is computed in this process alone; to use all cores, set it in its "
                        "file and start Python again",
                        stacklevel=6,
                    )
                    return
                if isinstance(result, str):
                    warnings.warn(f"{job.label} failed: {result}", stacklevel=6)
                    self.outcomes[job.key] = result
                else:
                    self.outcomes[job.key] = outcome = _outcome(result, job)
                    if self.folder:
                        _write(self._path(job), result)
                    for failure in outcome.get(FAILURES, ()):
                        warnings.warn(f"{job.label} is kept, but {failure}", stacklevel=6)
                    if ONE_SAMPLE in result.attributes and not self._told_of_one_sample:
                        self._told_of_one_sample = True
                        warnings.warn(
                            f"the runs of {job.label}, and perhaps of others, {IDENTICAL}; give "
                            f"{self.starts_option}",
                            stacklevel=6,
                        )
                self._report(0)

    def _remaining(self) -> list[Job]:
        return [job for key, job in self._jobs.items() if key not in self.outcomes]

    def _path(self, job: Job) -> Path:
        return Path(self.folder or "", f"{job.key}.nc")

    def _report(self, fraction_of_a_job: float) -> None:
        self.progress((len(self.outcomes) + fraction_of_a_job) / len(self._jobs))


def raise_with(stop: Stop, result: Any) -> None:
    """If `stop` cut the work short, raise it with the partial `result` attached."""
    if isinstance(stop, OSError):
        vars(stop)["result"] = result
        raise stop
    if stop:
        raise Interrupted(result)


def _outcome(content: Content, job: Job) -> dict[str, Array]:
    outcome = {name: content.variables[stored_name(name)][1] for name in job.measures}
    outcome |= {name: content.variables[name][1] for name in ("t_stop", "stop_reason", "n_records")}
    if sampling.VARIABLE in content.variables:
        outcome[sampling.VARIABLE] = np.array(True)
    if FAILURES in content.attributes:
        outcome[FAILURES] = np.array(json.loads(content.attributes[FAILURES]))
    return outcome | {"t": content.coordinates["t"]}


def _write(path: Path, content: Content) -> None:
    from mmenv._runs import storage

    # There is no need to wait for the disk: a file that is found damaged is computed again.
    storage.write(content.dataset(), path, overwrite=True, wait=False)


def _read(path: Path, job: Job) -> Outcome:
    """The outcome in a saved job. h5py reads these few arrays many times faster than xarray."""
    import h5py

    verify_checksum(path)
    with h5py.File(path) as file:
        if FAILURES in file.attrs:
            raise InputError("a measure failed, and is to be tried again")
        numbers = {name: file[stored_name(name)][...] for name in job.measures}
        numbers |= {name: file[name][...] for name in ("t", "t_stop", "n_records")}
        if sampling.VARIABLE in file:
            numbers[sampling.VARIABLE] = np.array(True)
        return numbers | {"stop_reason": file["stop_reason"].asstr()[...].astype(str)}


def _runs_key_of(path: Path) -> str:
    import h5py

    verify_checksum(path)
    with h5py.File(path) as file:
        return str(file.attrs[RUNS_KEY])
