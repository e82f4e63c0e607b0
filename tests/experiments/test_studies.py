"""The longer studies, cut short."""

import pytest
import xarray

from mmenv.experiments.studies import (
    anchored,
    figure2,
    figure4,
    figure_a1,
    long_orbit,
    shaping,
    small_steps,
    unequal_memories,
)


@pytest.mark.parametrize(
    ("module", "options", "verdict"),
    [
        (figure2, {"t_end": 100}, True),
        (figure4, {"panels": {(2, 2): 2500}}, True),
        (figure_a1, {"t_end": 200}, False),  # too short for the orbit to have grown
        (small_steps, {}, True),
        (anchored, {"games": 1}, True),
        (unequal_memories, {"starts": 4}, True),
        (shaping, {"starts": 3}, True),
        (long_orbit, {"t_end": 10_000}, True),
    ],
)
def test_a_study_runs_and_saves(module, options, verdict, tmp_path):
    study = module.run(**options)
    study.save(tmp_path, "study")
    # The long orbit's first claim rests on a chaotic path, which differs between machines.
    assert study.claims[module is long_orbit].agrees == verdict
    assert (tmp_path / "study.png").exists()
    for piece in study.data:
        assert xarray.load_dataset(tmp_path / f"study-{piece}.nc").format_version == 2
