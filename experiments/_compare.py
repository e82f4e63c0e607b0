"""A round robin of agents."""

import copy
import json
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv import analysis
from mmenv._model.game import Game
from mmenv._runs.records import check_room
from mmenv._solvers.choice import check_solvable
from mmenv._support import checks
from mmenv._support.errors import InputError, Interrupted
from mmenv._support.interrupts import hearing_sigterm
from mmenv._support.progress import Progress, part, reporting
from mmenv.agents._agent import Agent, checked_agent
from mmenv.agents._interface import arguments_of
from mmenv.experiments._matches.play import play, record_steps, seated
from mmenv.experiments._specs import agent_from, agent_label

if TYPE_CHECKING:
    from mmenv.experiments._comparison import Comparison


def compare(
    game: Game,
    agents: Sequence[Agent | str] | Mapping[str, Agent | str],
    steps: int = 20_000,
    seeds: int = 5,
    *,
    seed: int = 0,
    samples: int = 51,
    progress: Progress | bool | None = None,
) -> "Comparison":
    """Let every agent play every agent, itself included, in both seats and for the same `steps`.

    A match that fails gives a warning and has no scores; `play` shows its traceback.

    Args:
        agents: Agents, or their names as on the command line. A dict's keys are the labels.
        seeds: How many times each match is played, with the seeds `seed`, `seed + 1` and so on.
        samples: The records of each match that are scored exactly.

    Raises:
        Interrupted: On Ctrl-C. Its `result` has the matches that were finished.
    """
    check_solvable(game)
    players, marks = _labelled(agents), record_steps(checks.integer("steps", steps, 1), samples)
    check_room(game, 1, len(marks))
    first = checks.integer("seed", seed)
    all_seeds = range(first, first + checks.integer("seeds", seeds, 1))
    for agent in players.values():  # an agent that cannot take a seat fails before any match
        with seated(game, [agent, copy.deepcopy(agent)], first, steps):
            pass
    names, entrants = list(players), list(players.values())
    shape = len(all_seeds), len(names), len(names)
    checks.fits(
        "the comparison", 100 * len(marks) * len(all_seeds) * len(names) ** 2, "use fewer seeds"
    )
    # These take a second to load, so they wait until nothing is left to refuse.
    import xarray

    from mmenv._runs import storage
    from mmenv.experiments._comparison import Comparison

    scores = np.full((2, *shape, len(marks), 2), np.nan)
    reasons = np.full(shape, "not played", object)

    def result() -> Comparison:
        match = "seed", "agent_x", "agent_y"
        variables = {
            "payoff": ((*match, "step", "player"), scores[0]),
            "regret": ((*match, "step", "player"), scores[1]),
            "stop_reason": (match, reasons.astype(str)),
            "information": ("agent_x", [str(agent.information) for agent in entrants]),
            "settings": ("agent_x", [json.dumps(arguments_of(agent)) for agent in entrants]),
        }
        axes = {"seed": list(all_seeds), "agent_x": names, "agent_y": names, "step": marks}
        dataset = xarray.Dataset(variables, axes | {"player": ["X", "Y"]})
        return Comparison(storage.with_game(dataset, game, "comparison"))

    def score(match: Any, report: Progress) -> None:
        pair = entrants[match[1]], entrants[match[2]]
        try:
            run = play(game, *pair, steps, all_seeds[match[0]], samples, progress=report)
            if run.finished:
                scores[:, *match] = run.payoffs, analysis.regrets(run, progress=False)
            reasons[match] = run.stop_reason
        except Exception as error:  # one agent's fault must not cost the other matches
            reasons[match] = f"failed: {type(error).__name__}: {error}"
            warnings.warn(f"{names[match[1]]} vs {names[match[2]]} {reasons[match]}", stacklevel=3)

    with reporting(progress, "the matches") as report, hearing_sigterm():
        try:
            for done, match in enumerate(np.ndindex(shape)):
                score(match, part(report, done, reasons.size))
        except KeyboardInterrupt:
            raise Interrupted(result()) from None
    return result()


def _labelled(agents: Sequence[Agent | str] | Mapping[str, Agent | str]) -> dict[str, Agent]:
    if isinstance(agents, str | Agent) or not agents:
        raise InputError(f"agents is {checks.shown(agents)}; give a list or a dict of agents")
    if isinstance(agents, Mapping):
        labels, given = [str(label) for label in agents], list(agents.values())
    else:
        labels = [agent_label(a) if isinstance(a, str) else repr(a) for a in agents]
        given = list(agents)
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} agents are called {label!r}; give each a label, as 'label=name'")
    return {
        label: agent_from(agent) if isinstance(agent, str) else checked_agent(label, agent)
        for label, agent in zip(labels, given, strict=True)
    }
