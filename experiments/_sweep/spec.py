"""A sweep's spec, checked and laid out as cells. `docs/sweeps.md` describes the keys."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import mmenv
from mmenv._formats import structured, text
from mmenv._model.game import Game, exchange_rate
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv.agents._interface import arguments_of
from mmenv.experiments._specs import agent_from, agent_label, game_from, names_a_file
from mmenv.experiments._sweep.cell import MEASURES, Cell, digest, packed

ODE = "ode"
SEEDS_IN_A_CELL = 16
"""They fill the vectors of a block or two. Saved cells are found again only while this stays."""
MOST_RUNS = 10**7
DEFAULTS: dict[str, Any] = {
    "games": "matching-pennies",
    "memories": 1,
    "agents": "mmga",
    "learning_rates": 0.01,
    "seeds": 16,
    "steps": None,
    "t_end": None,
    "samples": 51,
    "measures": list(MEASURES),
    "start_spread": None,
    "errors": None,
    "discount": None,
    "initial": None,
}


@dataclass(frozen=True)
class Grid:
    """The axes of a sweep, and each cell with its index along them."""

    settings: dict[str, Any]
    axes: dict[str, list[Any]]
    cells: list[tuple[tuple[Any, ...], Cell]]
    files: dict[str, Game]
    """The games that were read from files, by their entries in the spec."""

    @cached_property
    def key(self) -> str:
        """A short digest of the whole grid."""
        return digest([self.axes, [cell.key for _, cell in self.cells]])[:8]

    def check_room(self) -> None:
        """Refuse a grid of which not even the smallest cell would fit in this machine's memory."""
        smallest = min((cell for _, cell in self.cells), key=lambda cell: cell.size)
        checks.fits(
            f"the cell {smallest.label}", smallest.size, "use a smaller memory or fewer samples"
        )


def read_spec(spec: PathLike | Mapping[str, Any]) -> Grid:
    """The grid of a TOML file or a dict. Game files are found relative to the TOML file."""
    if isinstance(spec, Mapping):
        return _grid(dict(spec), Path())
    try:
        return _grid(structured.parse(text.read_text(Path(spec)), "TOML"), Path(spec).parent)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def _grid(given: dict[str, Any], folder: Path) -> Grid:
    spec = DEFAULTS | structured.known_keys(given, DEFAULTS)
    if (spec["steps"] is None) == (spec["t_end"] is None):
        raise InputError("give the length of a run as either steps or t_end")
    games, memories = _listed(spec, "games"), _listed(spec, "memories")
    pairs = [_pair(entry) for entry in _listed(spec, "agents")]
    rates = [_positive("learning_rates", rate) for rate in _listed(spec, "learning_rates")]
    samples = checks.integer("samples", _real("samples", spec["samples"]), 2, 10**6)
    n_others = math.prod(map(len, (games, memories, pairs, rates)))
    seeds = _seeds(_real("seeds", spec["seeds"]), n_others, samples)
    measures = tuple(
        checks.choice("a measure", name, MEASURES) for name in _listed(spec, "measures")
    )
    spread = (
        None if spec["start_spread"] is None else _positive("start_spread", spec["start_spread"])
    )
    axes: dict[str, list[Any]] = {
        "game": [game.name if isinstance(game, Game) else str(game) for game in games],
        "memory": [
            ",".join(map(str, m)) if isinstance(m, list | tuple) else str(m) for m in memories
        ],
        "agents": [" vs ".join(map(agent_label, pair)) or ODE for pair in pairs],
        "lr": rates,
        "seed": seeds,
    }
    for name, labels in axes.items():
        if (repeat := Counter(labels).most_common(1)[0])[1] > 1:
            raise InputError(f"the {name} {repeat[0]!r} is listed twice; keep one")

    played = {
        (i, j): _game(game, memory, spec, folder)
        for (i, game), (j, memory) in itertools.product(enumerate(games), enumerate(memories))
    }
    cells = []
    for (a, pair), (r, lr) in itertools.product(enumerate(pairs), enumerate(rates)):
        agents = [agent_from(entry, lr=lr) for entry in pair]
        pickled, code = packed(agents)
        recipe = (
            *pair,
            json.dumps([arguments_of(agent) for agent in agents]),
            code,
            str(pair and lr),
        )
        length = {"samples": samples} | _length(spec, lr, agents)
        for ((i, j), game), first in itertools.product(
            played.items(), range(0, len(seeds), SEEDS_IN_A_CELL)
        ):
            block = slice(first, first + SEEDS_IN_A_CELL)
            label = (
                f"({axes['game'][i]}, memory {axes['memory'][j]}, {axes['agents'][a]}, lr {lr:g}, "
                f"seeds from {seeds[first]})"
            )
            wanted = tuple(
                name for name in measures if exchange_rate(game) or name != "kl_divergence"
            )
            work = game, pickled, recipe, tuple(seeds[block]), length, spread, wanted
            cells.append(((i, j, a, r, block), Cell(label, *work, mmenv.__version__)))
    settings = json.loads(json.dumps(spec, default=str)) | {"measures": measures}
    read = (
        i for i, g in enumerate(games) if not isinstance(g, Game) and names_a_file(str(g), folder)
    )
    return Grid(settings, axes, cells, {str(games[i]): played[i, 0] for i in read})


def _listed(spec: dict[str, Any], key: str) -> list[Any]:
    values = list(spec[key]) if isinstance(spec[key], list | tuple | range) else [spec[key]]
    if not values:
        raise InputError(f"{key} is empty; give at least one")
    return values


def _real(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_real(name, each) for each in value]
    return text.number(value, name) if isinstance(value, str) else value


def _positive(name: str, value: Any) -> float:
    return checks.positive(name, _real(name, value))


def _pair(entry: Any) -> tuple[str, ...]:
    if isinstance(entry, str):
        return () if entry.lower() == ODE else (entry, entry)
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise InputError(
            f"an entry of agents is {checks.shown(entry)}; give an agent's name, a pair of names, "
            f"or {ODE!r}"
        )
    return tuple(entry)


def _seeds(seeds: Any, n_others: int, samples: int) -> list[int]:
    listed = isinstance(seeds, list | tuple | range)
    count = checks.integer("the number of seeds", len(seeds) if listed else seeds, 1)
    if count * n_others > MOST_RUNS:
        raise InputError(f"the grid has {count * n_others:,} runs; keep it to {MOST_RUNS:,}")
    # Each measure is held by cell and in the dataset, and is copied to be written and drawn.
    runs = count * n_others
    checks.fits(
        f"a grid of {runs:,} runs", runs * (24 * samples + 300), "use fewer seeds or samples"
    )
    return [checks.integer("a seed", seed) for seed in (seeds if listed else range(count))]


def _game(entry: Any, memory: Any, spec: dict[str, Any], folder: Path) -> Game:
    options = {name: _real(name, spec[name]) for name in ("errors", "discount")}
    options["initial"] = spec["initial"]
    if isinstance(entry, Game):
        return entry.replace(memory=memory, **{n: v for n, v in options.items() if v is not None})
    return game_from(str(entry), memory, folder, **options)


def _length(spec: dict[str, Any], lr: float, agents: list[Any]) -> dict[str, Any]:
    """How long a cell runs. Steps and time are related by the learning rate."""
    lr = next((agent.lr for agent in agents if agent.lr), lr)
    if spec["steps"] is None:
        t_end = _positive("t_end", spec["t_end"])
        steps = max(round(t_end / lr), 1)
    else:
        steps = checks.integer("steps", _real("steps", spec["steps"]), 1)
        t_end = steps * lr
    return {"steps": steps} if agents else {"t_end": t_end}
