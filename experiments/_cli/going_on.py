"""Finding the earlier `mmenv run` that a command goes on with.

A run's folder has its checkpoints in `checkpoint-KEY-STEPS`, where KEY stands for all else that the
results depend on. Until it has finished, it also has an empty file `unfinished-KEY-STEPS`.
"""

import shutil
from pathlib import Path

from mmenv._support.text import file_stem
from mmenv.experiments._cli import console
from mmenv.experiments._cli.demonstration import ODE, Demonstration


class Earlier:
    """The runs in `out` of the command that makes this `demonstration`, with any number of steps.

    Attributes:
        unfinished: The folder of one that was cut short and has as many steps, or None.
    """

    def __init__(self, demonstration: Demonstration, out: Path) -> None:
        self._demonstration = demonstration
        self._out = out
        self._ending = f"{demonstration.key}-{demonstration.steps}"
        marked = sorted(out.glob(f"run*/unfinished-{self._ending}"))
        self.unfinished = marked[0].parent if marked else None

    def begin_in(self, folder: Path) -> None:
        """Mark `folder` as unfinished. If it is new, give it the checkpoints of a shorter run."""
        if not self._demonstration.key:
            return
        if self.unfinished:
            console.say(f"Resuming {folder}")
        elif shorter := self._longest_shorter():
            console.say(f"Extending {shorter.parent}, which stays as it is")
            ignored = shutil.ignore_patterns(".*", file_stem(ODE))
            shutil.copytree(shorter, folder / f"checkpoint-{self._ending}", ignore=ignored)
        (folder / f"unfinished-{self._ending}").touch()

    def checkpoint(self, folder: Path, name: str) -> Path | None:
        """That of the simulation of this `name`, or None if its agents cannot be saved."""
        path = folder / f"checkpoint-{self._ending}" / file_stem(name)
        return path if self._demonstration.key else None

    def end_in(self, folder: Path, finished: bool) -> None:
        """Leave the mark only if there is something to go on from."""
        if self.unfinished and not finished:
            return  # the folder may be that of a command that is still running, and has yet to save
        saved = any(folder.glob(f"checkpoint-{self._ending}/*/part-*"))
        if not saved:
            shutil.rmtree(folder / f"checkpoint-{self._ending}", ignore_errors=True)
        if finished or not saved:
            (folder / f"unfinished-{self._ending}").unlink(missing_ok=True)

    def _longest_shorter(self) -> Path | None:
        found = {
            int(steps): path
            for path in self._out.glob(f"run*/checkpoint-{self._demonstration.key}-*")
            if (steps := path.name.rpartition("-")[2]).isdecimal()
        }
        fitting = [steps for steps in found if self._demonstration.can_extend(steps)]
        return found[max(fitting)] if fitting else None
