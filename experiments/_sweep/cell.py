"""One unit of a sweep's work. It carries all that it needs, so workers need no shared disk."""

import hashlib
import inspect
import json
import pickle
import sys
import threading
import warnings
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

import mmenv
from mmenv import analysis
from mmenv._model.game import Game, exchange_rate, game_arguments
from mmenv._model.strategies import Logits
from mmenv._runs.records import record_size
from mmenv._solvers.choice import solver_size
from mmenv._support.errors import InputError
from mmenv._support.streams import stream
from mmenv.agents._agent import Agent
from mmenv.agents._interface import compilable
from mmenv.experiments._matches.ensemble import ensemble

if TYPE_CHECKING:
    import xarray

MEASURES = {
    "payoff": lambda run: run.payoffs,
    "kl_divergence": lambda run: analysis.kl_divergence(run),
    "regret": lambda run: analysis.regrets(run, progress=False),
}

_python_agents = threading.Lock()  # they may use global random state, as SB3 does


@dataclass(frozen=True)
class Cell:
    """An ensemble over a few seeds."""

    label: str
    game: Game
    agents: bytes  # a pickled pair, or no pair for the ODE
    recipe: tuple[str, ...]  # the agents as text
    seeds: tuple[int, ...]
    length: dict[str, Any]  # `ensemble`'s steps or t_end, and samples
    spread: float | None
    measures: tuple[str, ...]
    version: str

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on."""
        game = {
            name: np.asarray(v, object).tolist() for name, v in game_arguments(self.game).items()
        }
        parts = self.recipe, self.seeds, self.length, self.spread, self.measures, self.version
        return digest([game, *parts])

    @property
    def size(self) -> int:
        """About how many numbers computing it takes, with the copies on their way to the disk."""
        records = len(self.seeds) * self.length["samples"] * record_size(self.game)
        return 4 * records + 3 * solver_size(self.game)

    def measures_in(self, result: "xarray.Dataset") -> "xarray.Dataset":
        """What a sweep's dataset needs of this cell's `result`."""
        return result[[*self.measures, "stop_reason", "n_records"]]


def digest(value: Any) -> str:
    """A short name for a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def packed(agents: list[Agent]) -> tuple[bytes, str]:
    """`agents` pickled together with the user's own modules, and a digest of those."""
    kinds = {kind for agent in agents for kind in type(agent).__mro__}
    # A library that a class only builds on, such as torch, is for the workers to import.
    names = {k.__module__ for k in kinds if issubclass(k, Agent) or not _is_installed(k.__module__)}
    modules = [sys.modules[name] for name in sorted(names) if name.partition(".")[0] != "mmenv"]
    sources = []
    for module in modules:
        with suppress(OSError, TypeError):
            sources.append(inspect.getsource(module))
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(agents), digest(sources)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_installed(module: str) -> bool:
    package = module.partition(".")[0]
    folders = Path(getattr(sys.modules[module], "__file__", None) or "").parts
    return package in sys.stdlib_module_names or bool(
        {"site-packages", "dist-packages"} & {*folders}
    )


def compute(cell: Cell) -> "xarray.Dataset | str":
    """The cell's runs with their measures, or what went wrong."""
    try:
        return _compute(cell)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def _compute(cell: Cell) -> "xarray.Dataset":
    if cell.version != mmenv.__version__:
        raise InputError(f"a worker has mmenv {mmenv.__version__}; install {cell.version} on it")
    agents = pickle.loads(cell.agents)
    arguments = {"seed": cell.seeds, "threads": 1, **cell.length, **_starts(cell)}
    with nullcontext() if all(map(compilable, agents)) else _python_agents:
        warnings.filterwarnings("ignore", ".* stopped at t = ", RuntimeWarning)  # see stop_reason
        runs = ensemble(cell.game, *agents, **arguments)
    measures = {name: (("run", "t", "player"), MEASURES[name](runs)) for name in cell.measures}
    return runs.to_xarray().assign(measures)


def _starts(cell: Cell) -> dict[str, Logits]:
    """Normal logits around the equilibrium, or in a general-sum game around uniform play."""
    if cell.spread is None:
        return {}
    game, starts = cell.game, {}
    for seat, name in enumerate(("xs", "ys")):
        shape = game.n_rows[seat], game.n_actions[seat]
        centre = analysis.equilibrium(game)[seat] if exchange_rate(game) else np.ones(shape[1])
        if centre.min() < 1e-13:
            raise InputError(
                "start_spread needs an equilibrium that uses every action; leave it out"
            )
        noise = [stream(seed, 5 + seat).normal(0, cell.spread, shape) for seed in cell.seeds]
        starts[name] = Logits(np.log(centre) + noise)
    return starts
