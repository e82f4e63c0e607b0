"""Tuning any agent as the baselines are tuned."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mmenv._model.game import Game
from mmenv._runs.run import Run
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import arguments_of
from mmenv.experiments._comparisons.compare import Entrants
from mmenv.experiments._specs import agent_from
from mmenv.experiments._tuning.makers import Maker, made, maker_of
from mmenv.experiments._tuning.objective import Objective
from mmenv.experiments._tuning.result import Tuning
from mmenv.experiments._tuning.space import SPACES, Settings, Span, spread_over


def tune(
    game: Game,
    agent: Callable[..., Agent] | Agent | str,
    space: Mapping[str, Span | tuple[float, float] | list[Any]] | None = None,
    budget: int = 24,
    opponents: Entrants | Agent | None = None,
    criterion: str | Callable[[Run, int], float] = "regret",
    *,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Tuning:
    """Choose an agent's settings as those of the baselines are chosen.

    The first trial is the agent's defaults, if it can be made without settings. The others are
    spread evenly over the space. They play on all cores, with seeds apart from a comparison's.

    Args:
        game: The game to play.
        agent: Its class, or any function that makes it from settings as keywords. Or a name as on
            the command line, or an agent that keeps its arguments as attributes.
        space: For each argument to tune, a tuple `(low, high)` for a logarithmic span, a `Span`,
            or a list of values. The ten learners of the baselines have a default.
        budget: The number of trials. A larger one begins with the same trials. If the space has
            fewer settings, each is tried once.
        opponents, criterion: As for `Objective`. The default is the least regret against a panel
            of four. That is small only for a learner that adapts, whereas the payoff can favour
            one that keeps its start.
        progress: True for a bar, or a function to call with the fraction that is done.
        options: The keyword arguments of `Objective`, such as `steps`, `seeds` and `out`.

    Returns:
        The best `agent`, ready for `compare`, and every trial's scores.

    Raises:
        Interrupted: On Ctrl-C. Its `result` has the trials that finished, or is None.

    >>> from mmenv import Game
    >>> from mmenv.agents import MMGA
    >>> from mmenv.experiments import tune
    >>> game = Game.named("prisoners-dilemma")
    >>> tune(game, MMGA, {"lr": (1e-3, 1.0)}, 4, ["always-defect"], steps=100, workers=1).agent
    MMGA(lr=0.18)
    """
    maker = maker_of(agent)
    objective = Objective(game, maker, opponents, criterion, **options)
    return objective.best_of(candidates(maker, space, budget), progress)


def candidates(maker: Maker, space: Mapping[str, Any] | None, budget: int) -> list[Settings]:
    """The settings that `tune` tries."""
    budget = checks.integer("budget", budget, 1, 10**5)
    space = _space_of_baseline(made(maker, {})) if space is None else space
    defaults: list[Settings] = []
    with suppress(InputError):  # it has arguments without defaults
        made(maker, {})
        defaults.append({})
    trials = defaults + spread_over(space, budget - len(defaults))
    pairs = [name for name, values in space.items() if _could_be_a_span(values)]
    if pairs and len(trials) < budget:
        warnings.warn(
            f"space[{pairs[0]!r}] is a list, so only its two values are tried, in {len(trials)} "
            f"trials of the {budget}; for a span give a tuple, or else give that budget",
            stacklevel=3,
        )
    return trials


def _could_be_a_span(values: Any) -> bool:
    is_pair = isinstance(values, list) and len(values) == 2
    return is_pair and any(isinstance(value, float) for value in values)


def _space_of_baseline(agent: Agent) -> dict[str, Span]:
    """The space of the baseline that `agent` is, without the arguments that were set for it."""
    for name, space in SPACES.items():
        plain = agent_from(name)
        if (type(plain), plain.information) == (type(agent), agent.information):
            usual, own = arguments_of(plain), arguments_of(agent)
            return {key: span for key, span in space.items() if own.get(key) == usual.get(key)}
    raise InputError(
        f"{agent!r} has no default space; give one such as {{'lr': (1e-4, 0.1)}}. There are "
        f"defaults for {', '.join(SPACES)}"
    )
