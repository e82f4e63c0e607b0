from mmenv._support.streams import Streams, stream


def test_seeds_hashed_together_give_numpys_streams(rng):
    seeds = [0, 1, 2**32 - 1, 2**32, 2**63 - 1, *rng.integers(2**63, size=30).tolist()]
    streams = Streams(seeds)
    for stream_id in range(5):
        for run, seed in enumerate(seeds):
            ours, numpys = streams.of(run, stream_id), stream(seed, stream_id)
            assert ours.bit_generator.state == numpys.bit_generator.state
