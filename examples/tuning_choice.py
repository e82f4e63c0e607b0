"""Each learner's best arguments, from the sweep of `tuning.toml`.

python examples/tuning_choice.py results/tuning/sweep-*.nc
"""

import sys

import xarray

sweep = xarray.load_dataset(sys.argv[1]).squeeze("memory")
# A setting with which some run could not finish has a NaN, and is out.
late = (
    sweep.regret.sel(player="X").isel(record=slice(40, None)).mean(["record", "seed"], skipna=False)
)
learners = [pair.split(" vs ")[0] for pair in late.agents.values]
scores = late.groupby(xarray.DataArray(learners, dims="agents", name="learner")).mean(skipna=False)

for game in scores.game.values:
    for learner in scores.learner.values:
        table = scores.sel(game=game, learner=learner).to_series()
        best = dict(zip(table.index.names, map(float, table.idxmin()), strict=True))
        chosen = best if learner == "q-learning" else {"lr": best["lr"]}
        print(f"{game}: {learner} has regret {table.min():.3f} with {chosen}")
