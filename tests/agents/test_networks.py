"""The parts of the neural learners that no comparison with Stable-Baselines3 would check."""

from collections import Counter

import numpy as np
from scipy import stats

from mmenv._jit import BLOCK, Struct, kernel, load_block, store
from mmenv.agents import PPO, TitForTat
from mmenv.agents._deep.activations import tanh
from mmenv.agents._deep.experience import Experience, new_experience, shuffle
from mmenv.agents._deep.weights import as_in_torch
from mmenv.experiments import play


class Numbers(Struct):
    values: np.ndarray
    experience: Experience


@kernel
def apply_tanh(numbers):
    for start in range(0, len(numbers.values), BLOCK):
        store(numbers.values, start, tanh(load_block(numbers.values, start)))


@kernel
def shuffle_each(numbers):
    for i in range(len(numbers.values)):
        shuffle(numbers.experience, numbers.values[i])


def test_tanh_is_right_to_single_precision():
    sizes = np.concatenate([np.linspace(0, 12, 1000 * BLOCK), np.geomspace(1e-15, 1e38, BLOCK)])
    x = np.concatenate([sizes, -sizes]).astype(np.float32)
    apply_tanh(numbers := Numbers(x.copy(), new_experience(1)))
    np.testing.assert_allclose(numbers.values, np.tanh(x.astype(float)), rtol=5e-7)
    assert np.abs(numbers.values).max() == 1


def test_every_order_is_as_likely_as_any_other():
    shuffle_each(numbers := Numbers(np.zeros((48_000, 4), np.int64), new_experience(1)))
    counts = Counter(map(tuple, numbers.values.tolist()))
    assert {tuple(sorted(order)) for order in counts} == {(0, 1, 2, 3)}
    assert len(counts) == 24
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_long_match_leaves_the_padding_zero_and_no_slow_numbers(dilemma):
    agent = PPO(0.01, policy_kwargs={"net_arch": [70, 5], "activation_fn": "relu"})
    play(dilemma, agent, TitForTat(), 300_000, seed=0, samples=2)
    training = agent._own_rule().learn.struct
    parameters = training.optimiser.parameters
    real = [a for each in (training.actor, training.critic) for b in as_in_torch(each) for a in b]
    for parameter, entries in zip(parameters, real, strict=True):
        assert np.count_nonzero(parameter.value) == np.count_nonzero(entries)
        for moment in parameter.first_moment, parameter.second_moment:
            assert np.all((moment == 0) | (np.abs(moment) >= np.finfo(np.float32).tiny))
