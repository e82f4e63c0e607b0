"""Compiled code counts the references to its arrays without atomics, and loses none."""

import tracemalloc

import numba
import numpy as np
import pytest
from gradient_rules import CompiledOptimistic, Optimistic
from numpy.testing import assert_allclose

from mmenv._jit.objects.mirror import _programs
from mmenv.agents import MMGA, GradientAgent, compiled
from mmenv.experiments import ensemble, play


def counts_atomically(kind):
    (way_in,) = list(_programs[kind].values())[-1]._ways_in
    return "atomicrmw" in way_in.inspect_llvm()


def test_the_arrays_of_each_step_are_freed(pennies):
    play(pennies, CompiledOptimistic(), MMGA(), 200_000, 0, 2)
    assert not counts_atomically(CompiledOptimistic)
    tracemalloc.start()
    try:
        play(pennies, CompiledOptimistic(), MMGA(), 200_000, 0, 2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2e6  # one lost array a step would be 30 MB


def test_runs_in_two_threads_equal_plain_ones(pennies):
    quick, plain = (
        ensemble(pennies, kind(lr=1e-3), kind(lr=1e-3), steps=2000, runs=8, seed=0, threads=2)
        for kind in (CompiledOptimistic, Optimistic)
    )
    assert_allclose(quick.x, plain.x, rtol=0, atol=1e-11)


@numba.njit(parallel=True)
def doubled(table):
    result = np.empty_like(table)
    for row in numba.prange(len(table)):
        result[row] = 2 * table[row]
    return result


@pytest.mark.slow
def test_a_helper_with_threads_of_its_own_keeps_the_atomics(pennies):
    @compiled
    class Parallel(GradientAgent):
        def update(self, logits, advantages, visits):
            return logits + self.lr * doubled(advantages)

    quick, plain = (play(pennies, Parallel(), MMGA(), 9, 0, compiled=c) for c in (True, False))
    assert_allclose(quick.x, plain.x, rtol=0, atol=1e-14)
    assert counts_atomically(Parallel)
