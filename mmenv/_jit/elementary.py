"""The exponential and the logarithm in plain arithmetic, so that a loop of them goes along vectors.

Those of `math` are calls into the C library, one for each number and each lane. They were most of
a gradient rule's step in lanes. These are within 2 units of the last place.
"""

import math

from mmenv._jit.lanes import LaneFloat, binary_exponent, floor, multiply_add, power_of_two

LOG_2 = math.log(2)
ROOT_2 = math.sqrt(2)
LOG_2_HEAD = round(LOG_2 * 2**32) / 2**32
"""Its multiples up to 2²⁰ are exact."""
LOG_2_TAIL = -4.2009150726810846e-11
"""What the true log 2 has beyond that."""

EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
ATANH_SERIES = tuple(1 / n for n in range(21, 1, -2))
"""From the highest power down, without the leading terms. One more would add under 1e-17."""


def vector_exp(x: LaneFloat) -> LaneFloat:
    """exp(x) for x from -700 to 700, as 2ᵏ exp(x - k log 2) with the nearest whole k."""
    k = floor(x * (1 / LOG_2) + 0.5)
    rest = x - k * LOG_2_HEAD - k * LOG_2_TAIL
    return (1 + (rest + rest * rest * _polynomial(EXP_SERIES, rest))) * power_of_two(k)


def vector_log(x: LaneFloat) -> LaneFloat:
    """log(x) for x from 1e-300 to 1e300, as k log 2 + log(m) with m = x / 2ᵏ nearest to 1.

    log(m) is 2 atanh(s) for s = (m - 1) / (m + 1), whose series has only odd powers.
    """
    k = binary_exponent(x * ROOT_2)
    m = x * power_of_two(-k)
    s = (m - 1) / (m + 1)
    series = _polynomial(ATANH_SERIES, s * s)
    return k * LOG_2_HEAD + (2 * s + (2 * s * s * s * series + k * LOG_2_TAIL))


def _polynomial(coefficients: tuple[float, ...], x: LaneFloat) -> LaneFloat:
    """Horner's rule for an even number of `coefficients`, as two sums, which halves the wait."""
    odd = even = 0.0
    for coefficient in coefficients:
        odd, even = even, multiply_add(odd, x * x, coefficient)
    return multiply_add(odd, x, even)
