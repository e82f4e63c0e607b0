"""What `mmenv run` computes and draws: matches, and the ODE from the same start."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv import dynamics, plots
from mmenv._model.arguments.strategies import Logits, as_table
from mmenv._model.game import Game, title_of
from mmenv._model.needs import needs_of
from mmenv._runs.records import check_room, record_size
from mmenv._runs.run import Run
from mmenv._runs.scores import frequencies_of, scores_of
from mmenv._runs.users_code.fingerprint import digest
from mmenv._solvers.choice import check_solvable
from mmenv._support import checks
from mmenv._support.errors import InputError, UnsavableError
from mmenv._support.progress import bar
from mmenv._support.version import VERSION
from mmenv.agents import MMGA, MMRD
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import given_start, start_is_placeholder
from mmenv.experiments._cli import console
from mmenv.experiments._cli.options import default_rate
from mmenv.experiments._matches.play import checked_patience, match_described, play
from mmenv.experiments._matches.saved_agents import why_length_matters
from mmenv.experiments._specs import agent_from, agent_label, warn_if_lr_is_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ODE = "ODE"
DEFAULT_LR = 0.001
MOST_RECORDED = 10**7  # probabilities in one result, unless more samples are asked for
MOST_SCORED = 10**6  # the same for records times states, since each record is a chain to solve
SCORED_AT_ONCE = 6 * 10**7  # records times states squared that take only a moment


class Demonstration:
    """The runs of one `mmenv run`.

    Call each of `simulations` in order, and put its result in `runs` under the same name. The ODE
    comes last, because it starts where the first match did.

    Attributes:
        key: A digest of all that the runs depend on but their `steps`. It is empty if no checkpoint
            can save the agents.
    """

    def __init__(
        self,
        game: Game,
        specs: Sequence[str] | None,
        starts: Sequence[tuple[str, Any]],
        lr: float | None,
        steps: int,
        samples: int | None,
        seed: int,
        until_stable: int | None = None,
    ) -> None:
        check_solvable(game)
        checks.integer("--steps", steps, 1)
        if specs and lr is not None:
            warn_if_lr_is_unused("--lr", specs)
        matches = {}
        for match in [specs] if specs else [[name] * game.n_players for name in ("MMRD", "MMGA")]:
            agents = [_agent(game, i, spec, *starts[i], lr, seed) for i, spec in enumerate(match)]
            for seat, (flag, start) in enumerate(starts):
                if start is not None and start_is_placeholder(agents[seat], game, seat, steps):
                    raise InputError(
                        f"{flag} is given, but {match[seat]!r} has no table; leave {flag} out"
                    )
            matches[" vs ".join(map(agent_label, match))] = agents
        length = f"{steps:,} steps"
        if until_stable is not None:
            checks.integer("--until-stable", until_stable, 1)
            if not specs:
                raise InputError(
                    "--until-stable watches greedy actions, which MMRD and MMGA do not have; add "
                    "--agents q-learning, or another learner of action values"
                )
            checked_patience(until_stable, agents)
            length = f"until stable for {until_stable:,} rounds, at most {length}"
        if samples is None:
            solving = any(needs_of(agent).solution is not None for agent in agents)
            samples = default_samples(game, solving, until_stable is not None)
        # Beside the runs, the figure needs room for its lines and the ODE for its slopes.
        n_runs = 2 if specs else 3
        samples = checks.integer("--samples", samples, 2)
        kept = min(samples, steps + 1)
        check_room(game, n_runs, kept, 250 * n_runs * kept + 24 * record_size(game))
        self.title = f"{title_of(game)}, {length}, seed {seed}"
        self.steps = steps
        self._game = game
        self._agents = [agent for own in matches.values() for agent in own]
        try:
            options = {"seed": seed, "samples": samples, "until_stable": until_stable}
            described = match_described("run", game, self._agents, options)
            self.key = digest([VERSION, *matches, described])[:8]
        except UnsavableError:
            self.key = ""
        self.runs: dict[str, Run] = {}
        self.simulations: dict[str, Callable[..., Run]] = {
            name: partial(
                _saving, play, game, own, None, steps, seed, samples, until_stable=until_stable
            )
            for name, own in matches.items()
        }
        if all(isinstance(agent, MMRD | MMGA) and agent.lr == agents[0].lr for agent in agents):
            self.simulations[ODE] = self._integrate

    def can_extend(self, steps: int) -> bool:
        """Whether going on from a run of so many `steps` gives what starting afresh would."""
        # Only a multiple has all its records at the times of the ODE's.
        on_time = self.steps % steps == 0 or ODE not in self.simulations
        return steps < self.steps and on_time and not why_length_matters(self._agents)

    def _integrate(self, **options: Any) -> Run:
        match = next(iter(self.runs.values()))
        start = [Logits(logs[0]) for logs in match.log_strategies]
        t_end = match.settings["lr"] * match.settings["steps"]
        samples = max(len(match.t), 2)
        return _saving(dynamics.integrate, match.game, start, None, t_end, samples, **options)

    def figure(self) -> "Figure":
        """The figure of the runs so far."""
        from mmenv.plots._size import is_large_to_draw

        if (first := next(iter(self.runs.values()))).without_table:  # then it is the only run
            return plots.overview(first)
        return (
            self._measures_figure() if is_large_to_draw(self._game) else self._strategies_figure()
        )

    def _measures_figure(self) -> "Figure":
        """The overview of the only run, or its panels in a column for each of several."""
        from mmenv.plots import _overview, _style
        from mmenv.plots._text import fitted

        if len(self.runs) == 1:
            return _overview.of_measures(next(iter(self.runs.values())))
        seats = _overview.shown_seats(next(iter(self.runs.values())))
        columns = [
            _overview.measure_panels(run)
            + [panel for seat in seats for panel in _overview.player_panels(run, seat)]
            for run in self.runs.values()
        ]
        figure, axes = _style.grid(len(columns[0]), len(columns), (5.8, 3.2))
        for name, panels, column in zip(self.runs, columns, axes.T, strict=True):
            for panel, ax in zip(panels, column, strict=True):
                panel(ax)
            column[0].set_title(fitted(name, 42, 3))
        notes = _style.left_out(len(seats), self._game.n_players, "players' actions")
        return _style.titled(figure, self.title, *notes)

    def _strategies_figure(self) -> "Figure":
        """A column for each run: each player's strategy, and the payoffs."""
        from mmenv.plots import _style
        from mmenv.plots._text import fitted

        n_players = self._game.n_players
        figure, axes = _style.grid(
            n_players + 1, len(self.runs), (4.8 if len(self.runs) > 1 else 8, 2.6)
        )
        ode = self.runs.get(ODE)
        for column, (name, run) in zip(axes.T, self.runs.items(), strict=True):
            last = column[0] is axes[0, -1]
            beside = ode if run is not ode else None
            for seat in range(n_players):
                plots.strategies(run, column[seat], seat=seat, legend=last)
                if beside:
                    style: dict[str, Any] = {"linestyle": ":", "linewidth": 0.9}
                    plots.strategies(beside, column[seat], seat=seat, legend=False, **style)
            plots.payoffs(run, column[-1]).get_legend().set_visible(last)  # type: ignore[union-attr]
            column[0].set_title(fitted(name + (" (ODE dotted)" if beside else ""), 42, 3))
        return _style.titled(figure, self.title)


def _saving(
    call: Callable[..., Run], *arguments: Any, checkpoint: Path | None, **options: Any
) -> Run:
    """Make the call, without a checkpoint if none can be kept."""
    if checkpoint:
        with suppress(UnsavableError):
            return call(*arguments, checkpoint=checkpoint, **options)
    console.say("This run cannot be saved as it goes, so if it is cut short it starts over.")
    return call(*arguments, **options)


def default_samples(game: Game, solving: bool, until_stable: bool) -> int:
    """As many records as make a file of reasonable size, and a reasonable wait for their scores.

    Agents that are `solving` the chain in every step spend far longer on that than on the records.
    """
    size = game.n_states * sum(game.n_actions)
    samples = MOST_RECORDED // size
    if until_stable:  # it keeps as few as half of them, and should still have a learning curve
        samples = max(samples, min(5 * MOST_RECORDED // size, 11))
    if not solving:
        samples = min(samples, MOST_SCORED // game.n_states)
    return min(max(samples, 2), 1001)


def score(run: Run, name: str, hurried: bool) -> None:
    """Work out the payoffs and action frequencies of `run`, with a progress bar.

    After Ctrl-C, or if it is `hurried` and they would take more than a moment, those that are left
    stay NaN: the figure and the summary then do not wait for them.
    """
    try:
        if not hurried or len(run.t) * run.game.n_states**2 <= SCORED_AT_ONCE:
            with bar(f"scoring {name}") as progress:
                frequencies_of(run, progress)
    finally:
        scores_of(run).tried[:] = True


def _agent(
    game: Game, seat: int, spec: str, flag: str, start: Any, lr: float | None, seed: int
) -> Agent:
    n = game.n_actions[seat]
    if lr is not None:
        checks.positive("--lr", lr)
    if start == "random":
        start = np.random.default_rng([checks.seed(seed), seat]).dirichlet(
            [1] * n, game.n_rows[seat]
        )
    if start is not None:
        as_table(game, seat, start, flag)
    agent = agent_from(spec, strategy=start, lr=lr)
    if start is not None and given_start(agent) is not start:
        raise InputError(f"{flag} is given, but {spec!r} sets its own strategy; leave {flag} out")
    if not isinstance(agent, MMRD | MMGA):
        return agent
    if start is None:
        # As in the authors' scripts: with more than two actions the players favour different ones.
        start = np.full((1, n), 0.3 / (n - 1) if n > 1 else 0.0)
        start[0, seat % n if n > 2 else 0] += 1 - start.sum()
    return agent_from(spec, strategy=start, lr=lr or default_rate(game, DEFAULT_LR))
