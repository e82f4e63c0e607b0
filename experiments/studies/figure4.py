"""Figure 4: MMGA leaves the equilibrium, for six pairs of (actions, memory)."""

from __future__ import annotations

import numpy as np

from mmenv import Game, Run, analysis, dynamics, plots
from mmenv._support.progress import Progress, part
from mmenv.agents import MMGA
from mmenv.experiments import play
from mmenv.experiments.studies._study import Claim, Study, quiet
from mmenv.plots import _style

GAMES = {2: "matching-pennies", 3: "rock-paper-scissors", 4: "extended-rock-paper-scissors"}
PANELS = {(2, 1): 2000, (2, 2): 2000, (2, 3): 8000, (3, 1): 2000, (4, 1): 4000, (3, 2): 12_000}
"""The time that each (actions, memory) is run for."""


def start(actions: int) -> tuple[list[float], list[float]]:
    """The rows that the authors' scripts start from."""
    x = [0.7] + [0.3 / (actions - 1)] * (actions - 1)
    return x, x if actions == 2 else np.roll(x, 1).tolist()


def run(progress: Progress = quiet, panels: dict[tuple[int, int], int] = PANELS) -> Study:
    """Run MMGA with the paper's η = 0.01, and follow the ODE from the same start.

    Args:
        progress: Called with the fraction of the work that is done.
        panels: For up to six pairs of (actions, memory), the time to run for. There may be 2, 3 or
            4 actions.

    Returns:
        The figure, and for each panel the two runs and a claim.
    """
    figure, axes = _style.grid(2, 3, (5.2, 3.4))
    data: dict[str, Run] = {}
    claims = []
    for i, (((actions, memory), t_end), ax) in enumerate(
        zip(panels.items(), axes.flat, strict=False)
    ):
        game = Game.named(GAMES[actions], memory)
        x, y = start(actions)
        report = part(progress, i, len(panels))
        learned = play(game, MMGA(x, 0.01), MMGA(y, 0.01), 100 * t_end, 0, 2001, progress=report)
        ode = dynamics.integrate(game, x, y, t_end, 2001)
        kl, kl_ode = (analysis.kl_divergence(r)[:, 0] for r in (learned, ode))
        data |= {f"{actions}-{memory}-mmga": learned, f"{actions}-{memory}-ode": ode}

        shown = np.linspace(0, game.n_states - 1, 3).astype(int).tolist()
        plots.strategies(learned, ax, states=shown, legend=False, linewidth=0.6, alpha=0.7)
        twin = ax.twinx()
        twin.plot(ode.t, kl_ode, c=_style.COLOURS[7], linewidth=1.2, label="KL, ODE")
        twin.plot(learned.t, kl, c="black", linewidth=1.2, label="KL, MMGA")
        twin.set(yscale="log", ylim=(0.01, 1000), ylabel="X's KL from the uniform equilibrium")
        ax.set_title(f"{actions} actions, memory {memory}")
        lines = [*ax.get_lines(), *twin.get_lines()]
        _style.legend(ax, handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3)

        claims.append(
            Claim(
                f"Figure 4, ({actions}, {memory}): KL from the equilibrium grows",
                f"{kl[0]:.2f} at t = 0, {np.interp(1000, ode.t, kl):.2f} at 1000 and "
                f"{kl[-1]:.1f} at {t_end}; the ODE ends at {kl_ode[-1]:.1f}",
                min(kl[-1], kl_ode[-1]) > 2 * kl[0],
            )
        )
    return Study(figure, data, claims)
