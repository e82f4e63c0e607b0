from dataclasses import replace

import numpy as np

from mmenv import analysis
from mmenv.agents import Fixed
from mmenv.experiments import play


def test_an_itinerary_of_known_records(pennies):
    run = play(pennies, Fixed(0.5), Fixed(0.5), 5)
    x = np.array([[0.99, 0.5, 0.5, 0.5]] * 2 + [[0.5] * 4] + [[0.01] * 4] * 3)
    logs = np.log(np.stack([x, 1 - x], axis=-1))
    logs[:2, 0] = np.log([1 - 1e-4, 1e-4])
    run = replace(run, log_x=logs, log_y=logs)
    visits = analysis.itinerary(run)
    assert [(v.label, v.start, v.duration) for v in visits] == [
        ("HH→HH", 0, 1.5),
        ("TT→TT", 2.5, 2.5),
    ]
    (whole,) = analysis.itinerary(run, all_states=True)
    assert whole.profile == tuple((state, 1, 1) for state in range(4))
