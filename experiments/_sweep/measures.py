"""The `measures` of a sweep's spec: built-in ones by name, and the user's own functions."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mmenv._model.game import Game
from mmenv._runs import sampling, upper_bounds
from mmenv._runs.users_code.fingerprint import digest, identity_of
from mmenv._support import checks
from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv.experiments._jobs.job import FAILURES
from mmenv.experiments._jobs.measures import MEASURES, OwnMeasure
from mmenv.experiments._specs import imported
from mmenv.experiments._sweep.arguments import RESERVED_NAMES, listed

DEFAULT_MEASURES = ("payoff", "kl_divergence", "regret")
# These are in the dataset, or in a job's outcome.
_OTHER_NAMES = ("action", "t_stop", "n_records", FAILURES, upper_bounds.VARIABLE, sampling.VARIABLE)


class Measures:
    """The measures that a spec asks for.

    Attributes:
        names: All of them, in the spec's order.
        own: The user's functions, by name.
    """

    def __init__(self, given: Any) -> None:
        self.names: list[str] = []
        self.own: dict[str, OwnMeasure] = {}
        for label, entry in _entries(given):
            if label is None and not callable(entry) and ":" not in str(entry):
                self.names.append(name := _built_in(entry))
                if name in self.own:
                    raise InputError(f"two measures are called {name!r}; rename your own")
            else:
                self._add_own(label, entry)
        if not self.names:
            raise InputError("measures is empty; give at least one")
        self._code = [identity_of(own) for own in self.own.values()]

    @property
    def taken_names(self) -> list[str]:
        """The names that the measures take in the dataset, which a swept argument cannot have."""
        return [*self.names, "action"] if "action_frequencies" in self.names else self.names

    def of(self, game: Game) -> tuple[str, ...]:
        """Those that make sense for `game`."""
        return tuple(name for name in self.names if name in self.own or MEASURES[name].suits(game))

    def identity(self, game: Game) -> tuple[str, ...]:
        """The `Job.measure_identity`: the user's code, and a market that some measure may read."""
        parts: list[Any] = list(self._code)
        if game.prices and not set(self.names) <= set(DEFAULT_MEASURES):
            parts += repr(game.market), [own.tolist() for own in game.prices]
        return (digest(parts),) if parts else ()

    def warn_of_idle(self, games: Collection[Game], until_stable: Any) -> None:
        """Warn of each measure that would be NaN in the whole sweep."""
        lacking = {
            name: MEASURES[name].needs
            for name in self.names
            if name not in self.own and not any(map(MEASURES[name].suits, games))
        }
        if "stable_round" in self.names and until_stable is None:
            lacking["stable_round"] = "until_stable"
        for name, needs in lacking.items():
            if needs:
                warnings.warn(f"{name} needs {needs}, so it is NaN in this sweep", stacklevel=2)

    def _add_own(self, label: Any, entry: Any) -> None:
        function = imported("measure", entry) if isinstance(entry, str) and ":" in entry else entry
        if not callable(function):
            raise InputError(
                f"the measure {label!r} is {shown(entry)}; give a function of a run, or "
                "'module:function'"
            )
        if label is None:
            label = entry.partition(":")[2] if isinstance(entry, str) else None
            label = label or getattr(function, "__name__", shown(entry))
        remedy = "name it as in {'spread': function}, or 'spread=module:function'"
        if not (isinstance(label, str) and label.isidentifier()):
            raise InputError(f"a measure is called {shown(label)}, which is no word; {remedy}")
        # Released specs may have an exploitability of their own, which then stands for ours.
        built_in = MEASURES.keys() - {"exploitability"}
        if label in (*built_in, *RESERVED_NAMES, *_OTHER_NAMES, *self.names):
            raise InputError(f"a measure is called {label!r}, and that name is taken; {remedy}")
        self.names.append(label)
        self.own[label] = function


def _entries(given: Any) -> Iterator[tuple[Any, Any]]:
    """Each measure, after the name that the spec gives it or None."""
    for entry in listed("measures", given):
        if isinstance(entry, Mapping):
            yield from entry.items()
        elif isinstance(entry, str) and "=" in entry:
            label, _, path = entry.partition("=")
            yield label.strip(), path.strip()
        else:
            yield None, entry


def _built_in(name: Any) -> str:
    try:
        return checks.choice("a measure", name, MEASURES)
    except InputError as error:
        raise InputError(f"{error}; or give your own as 'module:function'") from None
