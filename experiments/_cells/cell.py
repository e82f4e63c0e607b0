"""One unit of work: an ensemble over a few seeds, with its measures."""

import pickle
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mmenv import analysis
from mmenv._model.game import Game, game_arguments, table_shapes
from mmenv._model.payoffs import exchange_rate
from mmenv._model.strategies import Logits
from mmenv._runs.layout import Content, run_content
from mmenv._runs.records import record_size
from mmenv._solvers.choice import solver_size
from mmenv._support.errors import InputError
from mmenv._support.limits import on_one_core
from mmenv._support.progress import Progress
from mmenv._support.streams import stream
from mmenv._support.version import VERSION
from mmenv.agents._agent import Agent
from mmenv.agents._interface import compilable
from mmenv.experiments._cells.packing import digest, packed
from mmenv.experiments._matches.ensemble import ensemble

MEASURES = {
    "payoff": lambda run: run.payoffs,
    "kl_divergence": lambda run: analysis.kl_divergence(run),
    "regret": lambda run: analysis.regrets(run, progress=False),
}

_python_agents = threading.Lock()  # they may use global random state, as SB3 does


@dataclass(frozen=True)
class Cell:
    """All that is needed to compute it."""

    label: str
    game: Game
    agents: Sequence[Agent] | bytes  # perhaps pickled, and none for the ODE
    recipe: tuple[str, ...]  # text that tells these agents from any others
    seeds: tuple[int, ...]
    length: dict[str, Any]  # `ensemble`'s samples, and its steps, t_end or until_stable
    measures: tuple[str, ...]
    spread: float | None = None
    version: str = VERSION

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on."""
        parts = self.recipe, self.seeds, self.length, self.spread, self.measures, self.version
        return digest([_as_json(self.game), *parts])

    @property
    def size(self) -> int:
        """About how many numbers computing it takes, with the copies on their way to the disk."""
        records = len(self.seeds) * self.length["samples"] * record_size(self.game)
        return 4 * records + 3 * solver_size(self.game)

    def to_send(self) -> "Cell":
        """The cell as another process can take it."""
        sent = self if isinstance(self.agents, bytes) else replace(self, agents=packed(self.agents))
        vars(sent)["key"] = self.key
        return sent


@lru_cache(maxsize=8)
def _as_json(game: Game) -> dict[str, Any]:
    return {name: np.asarray(v, object).tolist() for name, v in game_arguments(game).items()}


def compute(cell: Cell, progress: Progress | None = None) -> Content | str:
    """The cell's runs with their measures, or what went wrong."""
    try:
        with on_one_core():
            return _compute(cell, progress)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"


def _compute(cell: Cell, progress: Progress | None) -> Content:
    if cell.version != VERSION:
        raise InputError(f"a worker has mmenv {VERSION}; install {cell.version} on it")
    agents = pickle.loads(cell.agents) if isinstance(cell.agents, bytes) else cell.agents
    arguments = {"xs": _starts(cell), "seed": cell.seeds, **cell.length}
    with nullcontext() if all(map(compilable, agents)) else _python_agents:
        warnings.filterwarnings("ignore", ".* stopped at t = ", RuntimeWarning)  # see stop_reason
        runs = ensemble(cell.game, agents or None, progress=progress, **arguments)
    content = run_content(vars(runs))
    for name in cell.measures:
        content.variables[name] = ("run", "t", "player"), MEASURES[name](runs)
    return content


def _starts(cell: Cell) -> list[Logits] | None:
    """Normal logits around the equilibrium, or in a general-sum game around uniform play."""
    if cell.spread is None:
        return None
    game, starts = cell.game, []
    for seat, shape in enumerate(table_shapes(game)):
        centre = analysis.equilibrium(game)[seat] if exchange_rate(game) else np.ones(shape[1])
        if centre.min() < 1e-13:
            raise InputError(
                "start_spread needs an equilibrium that uses every action; leave it out"
            )
        noise = [stream(seed, 5 + seat).normal(0, cell.spread, shape) for seed in cell.seeds]
        starts.append(Logits(np.log(centre) + noise))
    return starts
