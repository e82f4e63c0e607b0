"""What all figures share."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike, atomic
from mmenv._support.statistics import median_and_band
from mmenv._support.text import for_figure
from mmenv.plots._text import abbreviated, find_fonts, fitted

AnyFigure = TypeVar("AnyFigure", Figure, SubFigure)

COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"),
    *("#882255", "#999933"),
)
"""Okabe and Ito's palette, which colour-blind readers can tell apart, and two of Paul Tol's."""
SHARES = matplotlib.colormaps["Blues"].with_extremes(bad="#bbbbbb")
"""The colours of frequencies. Grey is for those that are not known."""
LEAST_DIVERGENCE = 1e-15
"""Below this a KL divergence is rounding noise, which would stretch a log axis."""


class PaperFigure(Figure):
    """A figure whose PDF and PostScript have TrueType fonts. Journals refuse the usual Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """As in Matplotlib."""
        fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
        # A file of several pages embeds its fonts later, by the settings of that time.
        with matplotlib.rc_context({} if isinstance(fname, PdfPages) else fonts):
            super().savefig(fname, **options)


def colours(n: int) -> Sequence[Any]:
    """`n` distinct colours: from `COLOURS` if it has enough, and otherwise from a colour map."""
    if n <= len(COLOURS):
        return COLOURS[:n]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, n)))


def next_colours(ax: Axes, n: int) -> Sequence[Any]:
    """`n` distinct colours, which are those that the lines on `ax` have least often."""
    used = [to_hex(line.get_color()) for line in ax.lines]
    return sorted(colours(max(n, len(COLOURS))), key=lambda own: used.count(to_hex(own)))[:n]


def line_styles(n: int) -> list[dict[str, Any]]:
    """The colour and dashes of `n` lines that must be told apart in a legend."""
    dashes = "-", "--", ":", "-."
    return [
        {"color": COLOURS[i % len(COLOURS)], "linestyle": dashes[i // len(COLOURS) % len(dashes)]}
        for i in range(n)
    ]


def evenly_spaced(n: int, most: int) -> list[int]:
    """Up to `most` indices below `n`, evenly spaced from the first to the last."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(int).tolist()


def left_out(shown: int, n: int, things: str) -> list[str]:
    """A note that not all `things` are shown, if that is so."""
    return [f"{shown} of {n:,} {things} shown"] if shown < n else []


def ensure_height(ax: Axes, height: float) -> None:
    """Widen the y axis to this `height`, so that rounding noise is not magnified."""
    low, high = ax.get_ylim()
    if high - low < height and ax.get_yscale() == "linear":
        ax.set_ylim((low + high - height) / 2, (low + high + height) / 2, auto=None)


def titled(figure: AnyFigure, *lines: str) -> AnyFigure:
    """`figure`, with `lines` as its title and with the fonts that its texts need."""
    width = int(10.5 * figure.bbox.width / figure.dpi)
    figure.suptitle("\n".join(fitted(line, width, 2) for line in lines))
    find_fonts(figure)
    return figure


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained", FigureClass=PaperFigure)[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def grid(rows: int, columns: int, size: tuple[float, float] = (4.6, 3.0), **options: Any) -> Any:
    """A figure that needs no screen, and its 2-d array of axes, each `size` inches."""
    figure = PaperFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        axes_or_new(ax)
    return figure, axes


def check_line(line: Mapping[str, Any]) -> None:
    """Refuse a keyword that is meant for the plot, before Matplotlib takes it for the lines'."""
    for name in line.keys() - {"scalex", "scaley", "data"}:
        if not hasattr(Line2D, f"set_{name}"):
            raise InputError(
                f"{name} is no argument of this plot, nor a property of a line such as color; "
                "leave it out"
            )


def curve(ax: Axes, t: Array, values: Array, **line: Any) -> None:
    """A line, or for the rows of many runs their median and central 80%."""
    if values.ndim == 1:
        ax.plot(t, values, **_lone_points(values) | line)
        return
    low, median, high = median_and_band(values, 0).T
    (drawn,) = ax.plot(t, median, **_lone_points(median) | line)
    ax.fill_between(t, low, high, color=drawn.get_color(), alpha=0.2, linewidth=0)


def _lone_points(values: Array) -> dict[str, Any]:
    """Markers for the values that have no neighbour but NaN, which a line alone would not show."""
    known = np.pad(np.isfinite(values), 1)
    lone = known[1:-1] & ~known[:-2] & ~known[2:]
    return {"marker": ".", "markevery": lone} if lone.any() else {}


def colour_bar(ax: Axes, image: ScalarMappable) -> Axes:
    """The axes of a new key to the colours of `image`, to the right of `ax`."""
    key = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(image, cax=key)
    return key


def name_ticks(axis: Axis, names: Sequence[str], width: int = 14) -> None:
    """Put `names` at 0, 1, 2 and so on along `axis`, or as many of them as there is room for."""
    across = axis.axis_name == "x"  # type: ignore[attr-defined]
    places = range(0, len(names), -(-len(names) // 8))
    labels = [for_figure(name) for name in abbreviated((names[i] for i in places), width)]
    slanted = across and sum(map(len, labels)) > 40
    style: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
    axis.set_ticks(places, labels, fontsize="small", **style)


def legend(ax: Axes, title: str | None = None, **options: Any) -> None:
    """A legend to the right of the axes, where it hides no data."""
    place: Any = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "frameon": False,
        "handlelength": 1.5,
    }
    ax.legend(title=title, fontsize="small", title_fontsize="small", **(place | options))
    find_fonts(ax)


def save(figure: Figure, path: PathLike, format: str = "png", overwrite: bool = False) -> None:
    """Write `figure` atomically."""
    find_fonts(figure)
    with atomic(path, overwrite) as temporary:
        figure.savefig(temporary, format=format, dpi=110)
