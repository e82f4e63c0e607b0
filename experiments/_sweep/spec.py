"""A sweep's spec, checked and laid out as jobs. `docs/sweeps.md` describes the keys."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from mmenv._formats import structured, text
from mmenv._model.game import Game
from mmenv._runs.users_code.fingerprint import code_of, digest, identity_of
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv.agents import Automaton, Mixture
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import arguments_of
from mmenv.experiments._jobs.job import Job
from mmenv.experiments._matches.play import checked_patience
from mmenv.experiments._specs import (
    agent_factory,
    agent_from,
    agent_label,
    agent_takes,
    game_from,
    game_takes,
    given_options,
    names_a_file,
    warn_if_lr_is_unused,
)
from mmenv.experiments._sweep.arguments import Arguments, listed, plain, real
from mmenv.experiments._sweep.measures import DEFAULT_MEASURES, Measures

ODE = "ode"
SEEDS_IN_A_JOB = 16
"""So many runs fill the lanes of a block or two. Changing it changes the keys of saved jobs."""
MOST_RUNS = 10**7
DEFAULTS: dict[str, Any] = {
    "games": "matching-pennies",
    "memories": None,
    "agents": "mmga",
    "learning_rates": 0.01,
    "seeds": 16,
    "steps": None,
    "t_end": None,
    "samples": 51,
    "measures": list(DEFAULT_MEASURES),
    "start_spread": None,
    "errors": None,
    "discount": None,
    "initial": None,
    "opening": None,
    "horizon": None,
    "until_stable": None,
    "agent_arguments": {},
    "game_arguments": {},
}


@dataclass(frozen=True)
class Grid:
    """The axes of a sweep, and each job with its index along them."""

    settings: dict[str, Any]
    axes: dict[str, list[Any]]
    jobs: list[tuple[tuple[Any, ...], Job]]
    files: dict[str, Game]
    """The games that were read from files, by their entries in the spec."""
    uses_lr: bool
    """Whether the learning rates reach any agent, or turn the ODE's steps into its time."""

    @cached_property
    def key(self) -> str:
        """A short digest of the whole grid."""
        return digest([self.axes, [job.key for _, job in self.jobs]])[:8]

    @property
    def name(self) -> str:
        """The stem of the names of the dataset's and the figure's files."""
        return f"sweep-{self.key}"

    def check_room(self) -> None:
        """Refuse a grid of which not even the smallest job would fit in this machine's memory."""
        smallest = min((job for _, job in self.jobs), key=lambda job: job.size)
        checks.fits(smallest.label, smallest.size, "use a smaller memory or fewer samples")


def read_spec(spec: PathLike | Mapping[str, Any]) -> Grid:
    """The grid of a TOML file or a dict. Game files are found relative to the TOML file."""
    if isinstance(spec, Mapping):
        return _grid(dict(spec), Path())
    try:
        return _grid(structured.parse(text.read_text(Path(spec)), "TOML"), Path(spec).parent)
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def _grid(given: dict[str, Any], folder: Path) -> Grid:
    spec = DEFAULTS | _with_own_keys(structured.known_keys(given, DEFAULTS))
    if (spec["steps"] is None) == (spec["t_end"] is None):
        raise InputError("give the length of a run as either steps or t_end")
    games = listed("games", spec["games"])
    memories = listed("memories", spec["memories"])
    lineups = [_lineup(entry) for entry in listed("agents", spec["agents"])]
    rates = [
        _positive("learning_rates", r) for r in listed("learning_rates", spec["learning_rates"])
    ]
    entries = {entry for lineup in lineups for entry in lineup}
    if rates != [DEFAULTS["learning_rates"]]:
        warn_if_lr_is_unused("learning_rates", entries)
    of_agents = Arguments("agent", spec, lambda name: any(agent_takes(e, name) for e in entries))
    of_games = Arguments("game", spec, lambda name: any(game_takes(g, name, folder) for g in games))
    samples = checks.integer("samples", real("samples", spec["samples"]), 2, 10**6)
    n_others = (
        math.prod(map(len, (games, memories, lineups, rates))) * len(of_agents) * len(of_games)
    )
    seeds = _seeds(real("seeds", spec["seeds"]), n_others, samples)
    measures = Measures(spec["measures"])
    spread = (
        None if spec["start_spread"] is None else _positive("start_spread", spec["start_spread"])
    )
    played = {
        (i, j, k): _game(game, memory, options, spec, folder)
        for (i, game), (j, memory), (k, options) in itertools.product(
            enumerate(games), enumerate(memories), of_games
        )
    }
    if spec["memories"] is None:
        entries_and_games = ((games[i], game) for (i, _, _), game in played.items())
        spec["memories"] = _own_memory(entries_and_games, folder)
        memories = [spec["memories"]]
    measures.warn_of_idle(played.values(), spec["until_stable"])
    if "action_frequencies" in measures.names:
        _check_room_for_frequencies(played.values(), n_others * len(seeds) * samples)
    measuring = {
        place: (measures.of(game), measures.identity(game)) for place, game in played.items()
    }
    fewest = min(game.n_players for game in played.values())
    axes: dict[str, list[Any]] = {
        "game": [game.name if isinstance(game, Game) else str(game) for game in games],
        "memory": [
            ",".join(map(str, m)) if isinstance(m, list | tuple) else str(m) for m in memories
        ],
        "agents": [" vs ".join(map(agent_label, _seated(e, fewest))) or ODE for e in lineups],
        "lr": rates,
    }
    axes |= of_agents.axes([*of_games.values, *measures.taken_names])
    axes |= of_games.axes([*of_agents.values, *measures.taken_names]) | {"seed": seeds}
    for name, labels in axes.items():
        if (repeat := Counter(labels).most_common(1)[0])[1] > 1:
            raise InputError(f"the {name} {repeat[0]!r} is listed twice; keep one")

    jobs = []
    code_digest = cache(_code_digest)  # once for each agent, not for each of its settings
    sizes = {game.n_players for game in played.values()}
    for (a, lineup), (r, lr), (o, options) in itertools.product(
        enumerate(lineups), enumerate(rates), of_agents
    ):
        teams = {n: _agents(_seated(lineup, n), lr, options, code_digest, folder) for n in sizes}
        for ((i, j, k), game), first in itertools.product(
            played.items(), range(0, len(seeds), SEEDS_IN_A_JOB)
        ):
            place = (i, j, a, r, *o, *k)
            block = slice(first, first + SEEDS_IN_A_JOB)
            words = (f"{name} {axes[name][n]}" for name, n in zip(axes, place, strict=False))
            label = f"the cell ({', '.join(words)}, seeds from {seeds[first]})"
            agents, identity = teams[game.n_players]
            length = {"samples": samples} | _length(spec, lr, agents)
            wanted, measure_identity = measuring[i, j, k]
            job = Job(
                *(label, game, agents, identity, tuple(seeds[block]), length, wanted, spread),
                own_measures=measures.own,
                measure_identity=measure_identity,
            )
            jobs.append(((*place, block), job))
    settings = json.loads(json.dumps(spec | {"measures": measures.names}, default=str))
    files = {
        str(games[i]): game
        for (i, j, k), game in played.items()
        if not (j or any(k) or isinstance(games[i], Game)) and names_a_file(str(games[i]), folder)
    }
    sets_time = () in lineups and spec["steps"] is not None
    uses_lr = sets_time or any(agent_takes(entry, "lr") for entry in entries)
    return Grid(settings, axes, jobs, files, uses_lr)


def _with_own_keys(given: dict[str, Any]) -> dict[str, Any]:
    """`given`, with `lr` and `memory` moved from its tables of arguments to their own keys."""
    for key in ("opening", "horizon"):
        if isinstance(given.get(key), list | tuple | range):
            raise InputError(
                f"{key} is {checks.shown(given[key])}; give one value, or to sweep several, put "
                "them in game_arguments"
            )
    for table, name, key in (
        ("agent_arguments", "lr", "learning_rates"),
        ("game_arguments", "memory", "memories"),
    ):
        if isinstance(given.get(table), Mapping) and name in given[table]:
            if key in given:
                raise InputError(f"there are both {key} and {table}.{name}; keep one")
            rest = dict(given[table])
            given = given | {key: rest.pop(name), table: rest}
    return given


def _positive(name: str, value: Any) -> float:
    return checks.positive(name, real(name, value))


def _lineup(entry: Any) -> tuple[str, ...]:
    """The names in an entry of `agents`: one for each player, one for all, or none for the ODE."""
    if isinstance(entry, str):
        return () if entry.lower() == ODE else (entry,)
    if not isinstance(entry, list | tuple) or len(entry) < 2:
        raise InputError(
            f"an entry of agents is {checks.shown(entry)}; give an agent's name, a pair of names "
            f"(or one for each player), or {ODE!r}"
        )
    for name in entry:
        agent_label(name)
    return tuple(entry)


def _seated(lineup: tuple[str, ...], n_players: int) -> tuple[str, ...]:
    """`lineup` with a name for each of `n_players`, or with none for the ODE."""
    if len(lineup) not in (0, 1, n_players):
        raise InputError(
            f"an entry of agents has {len(lineup)} names, and a game {n_players} players; give "
            "one name for each player, or one for all"
        )
    return lineup * n_players if len(lineup) == 1 else lineup


def _agents(
    names: tuple[str, ...],
    lr: float,
    options: dict[str, Any],
    code_digest: Callable[[str, type], str | None],
    folder: Path,
) -> tuple[list[Agent], tuple[str, ...]]:
    """The agents, and their `Job.agent_identity`. Changing its text changes saved jobs' keys."""
    made = {name: agent_from(name, folder, lr=lr, **options) for name in dict.fromkeys(names)}
    agents = [made[name] for name in names]
    arguments = json.dumps([arguments_of(agent) for agent in agents])
    taken = {k: v for k, v in options.items() if any(agent_takes(name, k) for name in made)}
    more = [json.dumps(taken, default=repr)] if taken else []
    code = [own for name, agent in made.items() if (own := code_digest(name, type(agent)))]
    # An automaton's file may be edited while its name stays.
    more += [identity_of(own) for own in made.values() if isinstance(own, Automaton | Mixture)]
    return agents, (*names, arguments, digest(code), str(names and lr), *more)


def _code_digest(name: str, kind: type) -> str | None:
    """A digest of the user's code for the agent of this `name` and class, if there is any.

    The agent's attributes follow from that code and its arguments. They are left out, since those
    that its constructor draws, such as a network's weights, are other ones in every process.
    """
    code = code_of([agent_factory(name), kind])
    return code.whole if code.parts else None


def _seeds(seeds: Any, n_others: int, samples: int) -> list[int]:
    each = isinstance(seeds, list | tuple | range)
    count = checks.integer("the number of seeds", len(seeds) if each else seeds, 1)
    if count * n_others > MOST_RUNS:
        raise InputError(f"the grid has {count * n_others:,} runs; keep it to {MOST_RUNS:,}")
    # Each measure is held by the jobs and the dataset, and is copied to be written and drawn.
    runs = count * n_others
    checks.fits(
        f"a grid of {runs:,} runs", runs * (24 * samples + 300), "use fewer seeds or samples"
    )
    return [checks.integer("a seed", seed) for seed in (seeds if each else range(count))]


def _check_room_for_frequencies(games: Collection[Game], n_records: int) -> None:
    size = max(game.n_players for game in games) * max(max(game.n_actions) for game in games)
    remedy = "use fewer seeds or samples, or measure mean_action"
    checks.fits(f"the action frequencies of {n_records:,} records", 4 * n_records * size, remedy)


def _game(
    entry: Any, memory: Any, swept: dict[str, Any], spec: dict[str, Any], folder: Path
) -> Game:
    options = {name: real(name, spec[name]) for name in ("errors", "discount")}
    options |= {"initial": spec["initial"], "opening": spec["opening"]}
    options["horizon"] = plain(spec["horizon"])
    options |= {name: value for name, value in swept.items() if game_takes(entry, name, folder)}
    # Swept text that spells a number has become a float, which would be taken for an index.
    if isinstance(swept.get("initial"), float):
        game = _game(entry, memory, swept | {"initial": None}, spec, folder)
        if (name := f"{swept['initial']:.15g}") in game.environment_states:
            return game.replace(initial=name)
    if isinstance(entry, Game):
        if memory is None and not entry.has_environment_states:
            memory = 1
        return entry.replace(**given_options({"memory": memory} | options))
    return game_from(str(entry), memory, folder, **options)


def _own_memory(games: Iterable[tuple[Any, Game]], folder: Path) -> Any:
    """The entry of `memories` that stands for the default, given each game after its entry."""
    memories = {
        game.memory
        if game.has_environment_states
        or (not isinstance(entry, Game) and names_a_file(str(entry), folder))
        else (1,)
        for entry, game in games
    }
    if len(numbers := {number for own in memories for number in own}) == 1:
        return numbers.pop()
    return list(memories.pop()) if len(memories) == 1 else "own"


def _length(spec: dict[str, Any], lr: float, agents: list[Agent]) -> dict[str, Any]:
    """How long a job runs. Steps and time are related by the learning rate."""
    lr = next((agent.lr for agent in agents if agent.lr), lr)
    if spec["steps"] is None:
        t_end = _positive("t_end", spec["t_end"])
        steps = max(round(t_end / lr), 1)
    else:
        steps = checks.integer("steps", real("steps", spec["steps"]), 1)
        t_end = steps * lr
    if not agents:
        return {"t_end": t_end}
    patience = checked_patience(real("until_stable", spec["until_stable"]), agents)
    return {"steps": steps} | ({"until_stable": patience} if patience else {})
