"""The study's figure, with a row for the gradient rules, one for their basins, one for rewards."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from xarray import DataArray, Dataset

from mmenv.experiments.studies._last_iterate.rewards import OURS, TARGET
from mmenv.experiments.studies._last_iterate.rules import BASIN_GAME, FEEDBACKS, UNWEIGHTED
from mmenv.plots import _style


def draw(by_rule: Dataset, basins: Dataset, by_learner: Dataset) -> Figure:
    """The figure of the three datasets of `last_iterate.run`."""
    figure = _style.PaperFigure(figsize=(13, 12.5), layout="constrained")
    places = figure.add_gridspec(3, height_ratios=[1.5, 1, 1.05], hspace=0.03)
    above, middle, below = (figure.add_subfigure(places[row]) for row in range(3))
    _shares(above, by_rule.steps)
    _basins(middle, basins.exploitability)
    _curves(below, by_learner.curve)
    return figure


def _shares(panel: SubFigure, steps: DataArray) -> None:
    panel.suptitle("Gradient rules: the percentage of games in which self-play converges")
    shares = steps.notnull().mean("game").stack(column=["kind", "family"])
    n_families = steps.sizes["family"]
    for ax, feedback in zip(panel.subplots(1, 3, sharey=True), steps.feedback.values, strict=True):
        own = shares.sel(feedback=feedback).values
        ax.imshow(own, cmap=_style.SHARES, vmin=0, vmax=1, aspect="auto")
        for (row, column), share in np.ndenumerate(own):
            colour = "white" if share > 0.55 else "black"
            ax.text(column, row, f"{100 * share:.0f}", c=colour, size=8, ha="center", va="center")
        ax.axvline(n_families - 0.5, c="black", lw=1)
        ax.axhline(len(own) - len(UNWEIGHTED) - 0.5, c="black", lw=1)
        ax.set_xticks(range(own.shape[1]), shares.family.values, rotation=90, size="small")
        ax.set_yticks(range(len(own)), steps.rule.values, size="small")
        kinds = ax.secondary_xaxis("top")
        kinds.set_ticks((np.arange(2) + 0.5) * n_families - 0.5, steps.kind.values)
        kinds.tick_params(length=0)
        ax.set_title(f"{feedback} feedback", size="medium")


def _basins(panel: SubFigure, exploitability: DataArray) -> None:
    panel.suptitle(f"Basins in {BASIN_GAME}, with exact feedback. The equilibrium is at 0")
    axes = panel.subplots(1, len(exploitability), sharey=True)
    norm = LogNorm(FEEDBACKS["exact"].tolerance, 1)
    for ax, own in zip(axes, exploitability, strict=True):
        mesh = ax.pcolormesh(own.x, own.y, own.clip(norm.vmin, 1).T, cmap="viridis", norm=norm)
        ax.set_title(own.rule.item(), size="medium")
        ax.set_xlabel("shift of X's starting logits")
    axes[0].set_ylabel("shift of Y's starting logits")
    panel.colorbar(mesh, ax=axes, label="last exploitability / range", pad=0.02, extend="min")


def _curves(panel: SubFigure, curves: DataArray) -> None:
    panel.suptitle("From rewards alone: medians of self-play, with the central 80% of the seeds")
    axes = panel.subplots(1, 3, sharey=True)
    for ax, game in zip(axes, curves.named_game.values, strict=True):
        _style.axes_or_new(ax)
        for learner, colour in zip(curves.learner.values, _style.COLOURS, strict=False):
            own = curves.sel(learner=learner, named_game=game).dropna("round", how="all")
            width = 2.2 if learner == OURS else 1.2
            _style.curve(ax, own["round"].values, own.values, c=colour, lw=width, label=learner)
        ax.axhline(TARGET, c="grey", lw=0.8, ls=":")
        ax.set(xscale="log", yscale="log", xlabel="rounds")
        ax.set_title(game, size="medium")
    axes[0].set_ylabel("exploitability / range")
    _style.legend(axes[-1])
