"""What `mmenv run` computes and draws: matches, and the ODE from the same start."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mmenv import dynamics, plots
from mmenv._model.game import Game, title_of
from mmenv._model.names import player_names
from mmenv._model.strategies import Logits, as_table
from mmenv._runs.records import check_room, record_size
from mmenv._runs.run import Run
from mmenv._solvers.choice import check_solvable
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.progress import Progress
from mmenv.agents import MMGA, MMRD
from mmenv.agents._agent import Agent
from mmenv.agents._interface import given_start
from mmenv.experiments._matches.play import play
from mmenv.experiments._specs import agent_from, agent_label, warn_if_lr_is_unused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ODE = "ODE"
DEFAULT_LR = 0.001
MOST_RECORDED = 10**7  # probabilities in one result, unless more samples are asked for


class Demonstration:
    """The runs of one `mmenv run`.

    Call each of `simulations` in order, and put its result in `runs` under the same name. The ODE
    comes last, because it starts where the first match did.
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
    ) -> None:
        check_solvable(game)
        checks.integer("--steps", steps, 1)
        if samples is None:
            samples = min(max(MOST_RECORDED // (game.n_states * sum(game.n_actions)), 2), 1001)
        # Beside the runs, the figure needs room for its lines and the ODE for its slopes.
        n_runs = 2 if specs else 3
        samples = checks.integer("--samples", samples, 2)
        kept = min(samples, steps + 1)
        check_room(game, n_runs, kept, 250 * n_runs * kept + 24 * record_size(game))
        self.title = f"{title_of(game)}, {steps:,} steps, seed {seed}"
        self._game = game
        self.runs: dict[str, Run] = {}
        self.simulations: dict[str, Callable[..., Run]] = {}
        if specs and lr is not None:
            warn_if_lr_is_unused("--lr", specs)
        for match in [specs] if specs else [[name] * game.n_players for name in ("MMRD", "MMGA")]:
            agents = [_agent(game, i, spec, *starts[i], lr, seed) for i, spec in enumerate(match)]
            name = " vs ".join(map(agent_label, match))
            self.simulations[name] = partial(play, game, agents, None, steps, seed, samples)
        if all(isinstance(agent, MMRD | MMGA) and agent.lr == agents[0].lr for agent in agents):
            self.simulations[ODE] = self._integrate

    def _integrate(self, progress: Progress) -> Run:
        match = next(iter(self.runs.values()))
        start = [Logits(logs[0]) for logs in match.log_strategies]
        t_end = match.settings["lr"] * match.settings["steps"]
        samples = max(len(match.t), 2)
        return dynamics.integrate(match.game, start, None, t_end, samples, progress=progress)

    def figure(self) -> "Figure":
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

    def summary(self) -> list[dict[str, Any]]:
        """How each run ended."""
        ode = self.runs.get(ODE)
        names = player_names(self._game.n_players)
        records = []
        for name, run in self.runs.items():
            gap = None
            if ode and run is not ode and run.finished and ode.finished:
                pairs = zip(run.strategies, ode.strategies, strict=True)
                gap = max(np.abs(own - predicted).max() for own, predicted in pairs)
            payoffs = {f"payoff_{n}": u for n, u in zip(names, run.payoffs[-1], strict=True)}
            ending = {"guarded": run.guarded.sum(), "status": run.stop_reason}
            records.append(
                {"run": name, "time": run.t_stop, **payoffs, "largest_gap_to_ODE": gap, **ending}
            )
        return records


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
        start[0, seat % n * (n > 2)] += 1 - start.sum()
    return agent_from(spec, strategy=start, lr=lr or DEFAULT_LR)
