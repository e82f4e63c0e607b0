"""The figures of round robins."""

from typing import Any

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from mmenv._model.game import Game, title_of
from mmenv._support.checks import Array
from mmenv._support.statistics import decimal_places, half_width, with_places
from mmenv._support.text import for_figure
from mmenv.experiments._comparisons.comparison_tables import MEASURES, ComparisonTables
from mmenv.plots import _style
from mmenv.plots._text import abbreviated, fitted

NAME_WIDTH = 24
MOST_WITH_NUMBERS = 16
LARGEST_SIDE = 20
"""In inches. With more strategies than fit, their names shrink."""


def comparison_figure(*comparisons: ComparisonTables) -> Figure:
    """A heat map and learning curves for each of some `comparisons` of the same agents."""
    labels = comparisons[0].dataset.agent_x.values
    names = list(map(for_figure, abbreviated(labels, NAME_WIDTH)))
    margin = 0.09 * max(map(len, names))
    side = max(3.6, 0.52 * len(names) + 1) + margin
    size = side + 8.6 + margin, len(comparisons) * (max(side, 5.6) + 0.4)
    figure = _style.PaperFigure(figsize=size, layout="constrained")
    parts: Any = figure.subfigures(len(comparisons)) if len(comparisons) > 1 else [figure]
    for part, tables in zip(parts, comparisons, strict=True):
        axes = part.subplot_mosaic("ABL;ACL", width_ratios=[side - margin, 4.8, 0.1])
        _draw(axes, tables, names)
        _style.titled(part, title_of(tables.game), *filter(None, [tables.imbalance]))
    return figure


def tournament_figure(payoffs: pandas.DataFrame, means: pandas.Series, game: Game) -> Figure:
    """The heat map of the `payoffs`, in the order of the `means`, which stand beside it."""
    names = list(map(for_figure, abbreviated(means.index, NAME_WIDTH)))
    has_numbers = len(names) <= MOST_WITH_NUMBERS
    side = max(3.0, min((0.5 if has_numbers else 0.14) * len(names), LARGEST_SIDE))
    margin = 0.08 * max(map(len, names)) + 1
    figure = _style.PaperFigure(figsize=(side + margin + 3.4, side + margin), layout="constrained")
    ax, beside = figure.subplots(1, 2, sharey=True, width_ratios=[side, 2.2])
    table = payoffs.loc[means.index, means.index]
    image = _heat_map(ax, table, names, game.payoff_range, has_numbers)
    ax.set(aspect="auto", ylabel="strategy", title="the strategy's payoff")
    if not has_numbers:
        ax.tick_params(labelsize=min(8, 62 * side / len(names)))
        ax.set_xticks(range(len(names)), names, rotation=90, ha="right", va="center")
        figure.colorbar(image, ax=beside, shrink=min(1, 4 / side), label="payoff in the map")
    _style.axes_or_new(beside).plot(means, range(len(names)), "o", color=_style.COLOURS[0], ms=4)
    beside.grid(axis="y", alpha=0.3)
    beside.set(xlabel="payoff", title="its mean")
    return _style.titled(figure, title_of(game))


def _draw(axes: dict[str, Axes], tables: ComparisonTables, names: list[str]) -> None:
    information = tables.dataset.information.to_series()
    sampled = tables.sampled_pairs.to_numpy()
    _heat_map(axes["A"], tables.cross_play, names, tables.ordinary_range, sampled=sampled)
    _means_and_groups(axes["A"], tables)
    # A sampled match has no payoff at step 0, so a mean there would be over other opponents.
    rows = tables.tidy[tables.tidy.step > 0] if tables.has_samples else tables.tidy
    by_seed = rows.groupby(["agent", "step", "seed"])[list(MEASURES)].mean()
    for measure, ax in (("payoff", axes["B"]), ("exploitability", axes["C"])):
        styles = _style.line_styles(len(names))
        for (name, kind), short, style in zip(information.items(), names, styles, strict=True):
            if name in by_seed.index.get_level_values("agent"):
                groups = by_seed.loc[name, measure].groupby("step")
                mean = groups.mean()
                width = groups.agg(half_width)
                ax.plot(mean, label=f"{short} ({fitted(kind, 12)})", **style)
                ax.fill_between(
                    mean.index,
                    mean - width,
                    mean + width,
                    fc=style["color"],
                    alpha=min(0.15, 0.6 / len(names)),
                )
        _style.axes_or_new(ax).locator_params(axis="x", nbins=4)
        whom = (
            "opponents with tables"
            if tables.has_samples and measure != "payoff"
            else "all opponents"
        )
        ax.set(xlabel="environment steps", ylabel=f"{tables.titles[measure]},\nover {whom}")
        _style.ensure_height(ax, 1e-3 * tables.ordinary_range)
    axes["L"].set_axis_off()
    _style.legend(axes["L"], "agent (information)", handles=axes["B"].lines, bbox_to_anchor=(0, 1))


def _means_and_groups(heat_map: Axes, tables: ComparisonTables) -> None:
    """To the right of each row, the agent's mean payoff and its letters."""
    places = decimal_places(tables.ordinary_range, 3)
    texts = {
        name: f"{with_places(tables.ranking.payoff[name], places)}  {letters}"
        for name, letters in tables.groups.items()
    }
    names = tables.cross_play.index
    side = heat_map.secondary_yaxis("right")
    side.set_yticks(range(len(names)), [texts.get(name, "") for name in names], size=9)
    side.tick_params(length=0)
    side.set_ylabel("mean; agents that share a letter\ncannot be told apart", size=9)


def _heat_map(
    ax: Axes,
    table: pandas.DataFrame,
    names: list[str],
    payoff_range: float,
    has_numbers: bool = True,
    sampled: Array | None = None,
) -> AxesImage:
    values = table.to_numpy()
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    # Differences that are tiny beside the game's payoffs must not get the whole range of colours.
    middle = (known.min() + known.max()) / 2
    reach = max(np.ptp(known) / 2, payoff_range / 20)
    image = ax.imshow(values, cmap="cividis", vmin=middle - reach, vmax=middle + reach)
    ax.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="opponent", ylabel="agent", title="the agent's payoff, late in the match")
    sampled = np.zeros(values.shape, bool) if sampled is None else sampled
    if sampled.any():
        ax.set_title(f"{ax.get_title()}\n(≈ is sampled)")
    places = decimal_places(reach, 2)
    for (row, column), value in np.ndenumerate(values):
        if has_numbers and np.isfinite(value):
            text = ("≈" if sampled[row, column] else "") + with_places(value, places)
            colour = "k" if value > middle else "w"
            ax.text(column, row, text, color=colour, ha="center", va="center", size=8)
    return image
