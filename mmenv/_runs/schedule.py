"""When a run's records are taken."""

from dataclasses import dataclass, replace

import numpy as np

from mmenv._support import checks
from mmenv._support.checks import Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times of the records, in steps or for the ODE in its own time.

    A run that may end early should have records spread over the rounds that it really plays. So
    it begins with them close together. Whenever they fill their room, every other one is dropped
    and their spacing doubles.

    Attributes:
        times: Those of a run that goes to the end.
        first_spacing: For a run that may end early, the steps between its first records.
    """

    times: Array
    first_spacing: float | None = None

    @property
    def end(self) -> float:
        """The length of a run that is not cut short."""
        return self.times[-1].item()

    def covering(self, reached: float) -> Array:
        """The times for a run that comes as far as `reached`. They include all coarser ones."""
        if self.first_spacing is None:
            return self.times
        spacing = self.first_spacing
        while round((len(self.times) - 1) * spacing) < min(reached, self.end):
            spacing *= 2
        times = np.round(np.arange(len(self.times)) * spacing).astype(np.int64)
        return np.append(times[times < self.end], self.end) if times[-1] >= self.end else times

    def extending(self, earlier: "Schedule") -> "Schedule":
        """This schedule, for runs that may have records by an `earlier` one that is no longer.

        Where they have, each time moves to the nearest of theirs. If this length is a multiple of
        the earlier one, none needs to move.
        """
        if self.first_spacing is not None:
            return replace(self, first_spacing=earlier.first_spacing or self.first_spacing)
        if not earlier.end:
            return self
        spacings = np.arange(len(self.times)) * (self.end / (len(self.times) - 1))
        places = np.floor(spacings * (len(earlier.times) - 1) / earlier.end + 0.5).astype(np.int64)
        moved = earlier.times[np.minimum(places, len(earlier.times) - 1)]
        times = np.where(self.times <= earlier.end, moved, self.times)
        return Schedule(np.append(times[:-1], self.end))


def schedule_of_steps(steps: int | None, samples: int, until_stable: int | None) -> Schedule:
    """The schedule of a match. With `until_stable`, it lasts at least so many steps."""
    steps = checks.integer("steps", steps, 0, 2**53)
    samples = min(checks.integer("samples", samples, 2), steps + 1)
    checks.fits(f"{samples:,} records", 8 * samples, "use fewer samples")
    schedule = Schedule(np.linspace(0, steps, samples).round().astype(np.int64))
    if not (until_stable and steps):
        return schedule
    spacing = steps / (samples - 1)
    while spacing >= 2 and (samples - 1) * spacing >= 2 * until_stable:
        spacing /= 2
    return replace(schedule, first_spacing=spacing)


def in_last_fifth(steps: Array, is_sampled: bool) -> Array:
    """For each of the recorded `steps`, whether its score is of the last fifth of the match."""
    if is_sampled:  # such a score goes back to the record before. The last record always counts
        return np.append(False, steps[:-1] >= min(0.8 * steps[-1], steps[-2]))
    return steps >= 0.8 * steps[-1]
