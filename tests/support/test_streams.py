import numpy as np

from mmenv._support import streams as ids
from mmenv._support.streams import Streams, stream
from mmenv.experiments._jobs.job import _spread_starts
from mmenv.experiments._sweep.spec import read_spec


def test_seeds_hashed_together_give_numpys_streams(rng):
    seeds = [0, 1, 2**32 - 1, 2**32, 2**63 - 1, *rng.integers(2**63, size=30).tolist()]
    streams = Streams(seeds)
    for stream_id in range(5):
        for run, seed in enumerate(seeds):
            ours, numpys = streams.of(run, stream_id), stream(seed, stream_id)
            assert ours.bit_generator.state == numpys.bit_generator.state


def test_no_two_uses_share_a_stream():
    by_seat = ids.seat_stream_id, ids.private_stream_id, ids.start_stream_id, ids.rule_stream_id
    used = [ids.STARTS, ids.EXECUTION_ERRORS, ids.ENDS, ids.BRANCHES, ids.HISTORIES]
    used += [id_of(seat) for id_of in by_seat for seat in range(1000)]
    assert len(set(used)) == len(used)


def test_a_sweep_does_not_draw_its_starts_from_the_environments_streams():
    spec = {"games": "matching-pennies", "steps": 1, "seeds": [3], "start_spread": 1}
    for start in _spread_starts(read_spec(spec).jobs[0][1]):
        noise = start.values[0] - np.log(0.5)
        for stream_id in range(7):
            assert not np.allclose(noise, stream(3, stream_id).normal(size=noise.shape))
