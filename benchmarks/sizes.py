"""seconds to make and solve a sparse game, by its number of environment states"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.sparse_games import SHAPES, sparse_match
from benchmarks.stalls import seconds_for
from benchmarks.timing import table

SIZES = 200, 400, 1000, 2000, 4000, 8000, 15_000, 30_000, 60_000, 100_000
PANELS = [(job, discount) for discount in (1, 0.99) for job in ("evaluate", "best_response")]
FIGURE = Path("build/sizes.png")


def main() -> None:
    """Print the table, and draw its curves."""
    figure = Figure((9, 7), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    rows = []
    for axes, (job, discount) in zip(panels.flat, PANELS, strict=True):
        for shape, marker in zip(SHAPES, "osv^DPX", strict=True):
            matches = [sparse_match(shape, n) for n in SIZES]
            seconds = [seconds_for(job, arrays, discount) for arrays in matches]
            states = [arrays[1].shape[1] for arrays in matches]
            axes.loglog(states, seconds, marker=marker, markersize=4, label=shape)
            rows.append([f"`{job}`", discount, shape, *seconds])
        axes.loglog(SIZES, np.divide(SIZES, 2e6), "k:", label="∝ states")
        axes.set(title=f"{job}, discount {discount}", xlabel="states", ylabel="seconds")
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=100)
    table(["job", "discount", "shape", *(f"{n:,}" for n in SIZES)], rows)
    print(f"\nThe curves are in {FIGURE}.")
