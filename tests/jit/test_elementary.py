"""The kernels' own exp and log, beside mpmath."""

import mpmath
import numpy as np
import pytest

from mmenv._jit import LANES, Struct, kernel, vector_exp, vector_log, zeros
from mmenv._support.checks import Array


class Numbers(Struct):
    entries: Array


@kernel
def exponentiate(numbers):
    for i in range(len(numbers.entries)):
        numbers.entries[i] = vector_exp(numbers.entries[i])


@kernel
def take_logarithms(numbers):
    for i in range(len(numbers.entries)):
        numbers.entries[i] = vector_log(numbers.entries[i])


@pytest.mark.parametrize("lanes", [1, LANES])
@pytest.mark.parametrize(
    ("call", "exact"), [(exponentiate, mpmath.exp), (take_logarithms, mpmath.log)]
)
def test_they_are_within_two_units_of_the_last_place(call, exact, lanes, rng):
    given = rng.uniform(-1, 1, 8192) * rng.choice([1e-12, 1e-3, 0.4, 3, 690], 8192)
    given[:2] = 0, np.log(2) / 2
    given = given if call is exponentiate else np.exp(given)
    entries = zeros((len(given) // lanes,), lanes)
    entries.flat[:] = given
    call(Numbers(entries))
    found = np.asarray(entries).ravel()
    with mpmath.workdps(40):
        errors = np.array([float(own - exact(x)) for own, x in zip(found, given, strict=True)])
    assert (abs(errors) <= 2 * np.spacing(abs(found))).all()
    assert found[0] == (1 if call is exponentiate else 0)
