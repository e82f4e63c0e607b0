"""The numbers of NumPy's `Generator.random`, drawn along vectors.

NumPy draws them one by one, which takes a sixth of a Q-learner's time. Its generator, PCG64
(O'Neill, 2014), steps a state of 128 bits by `state * MULTIPLIER + increment`. Many steps
together have the same form, so `WIDTH` states that follow each other can all leap that far at once.

Kernels have only signed integers of 64 bits, whose products wrap around. A state is two of those.
"""

from dataclasses import dataclass

import numpy as np

from mmenv._jit import BoundKernel, Shared, Struct, sized_kernel
from mmenv._support.checks import Array

WIDTH = 64
FEWEST = 8192
"""With fewer numbers, setting up takes as long as it saves."""
MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_LEAP = pow(MULTIPLIER, WIDTH, 2**128)
_INCREMENTS_IN_A_LEAP = sum(pow(MULTIPLIER, steps, 2**128) for steps in range(WIDTH))
_HALF = 2**32 - 1
LOW, HIGH = range(2)
STATE, STEP, INCREMENT, LEAP, LEAP_INCREMENT = range(5)


@dataclass(frozen=True, eq=False)
class _Drawing(Struct):
    numbers: Array  # those from `STATE` to `LEAP_INCREMENT`, each as its `LOW` and `HIGH` word
    states: Array  # (2, WIDTH)
    span: Array  # where to begin in `out`, and how many times `WIDTH` numbers to draw
    out: Shared


class Uniforms:
    """Fills the rows of `out` from generators, as their own `random` would."""

    def __init__(self, out: Array) -> None:
        self._out = out
        self._draw: BoundKernel | None = None

    def fill(self, generator: np.random.Generator, row: int, n: int) -> None:
        """Put the next `n` numbers of `generator` at the start of a `row`."""
        done = n - n % WIDTH if n >= FEWEST else 0
        if done:
            self._leap(generator.bit_generator, row, done)
        if done < n:
            generator.random(out=self._out[row, done:n])

    def _leap(self, bits: np.random.BitGenerator, row: int, n: int) -> None:
        if self._draw is None:
            words = (np.zeros(shape, np.int64) for shape in ((5, 2), (2, WIDTH), 2))
            self._draw = BoundKernel(_draw, _Drawing(*words, self._out.reshape(-1)))  # type: ignore[call-arg]
        now = bits.state["state"]
        numbers = now["state"], MULTIPLIER, now["inc"], _LEAP, now["inc"] * _INCREMENTS_IN_A_LEAP
        packed = b"".join((number % 2**128).to_bytes(16, "little") for number in numbers)
        self._draw.struct.numbers.flat = np.frombuffer(packed, "<i8")
        self._draw.struct.span[:] = row * self._out.shape[1], n // WIDTH
        self._draw()
        bits.advance(n)  # type: ignore[attr-defined]


@sized_kernel
def _draw(drawing: _Drawing) -> None:
    numbers = drawing.numbers
    states = drawing.states
    low, high = _words(numbers, STATE)
    for i in range(WIDTH):
        low, high = _stepped(low, high, _words(numbers, STEP), _words(numbers, INCREMENT))
        states[LOW, i] = low
        states[HIGH, i] = high
    leap = _words(numbers, LEAP)
    increment = _words(numbers, LEAP_INCREMENT)
    for turn in range(drawing.span[1]):
        first = drawing.span[0] + turn * WIDTH
        for i in range(WIDTH):
            drawing.out[first + i] = _uniform(states[LOW, i], states[HIGH, i])
            states[LOW, i], states[HIGH, i] = _stepped(
                states[LOW, i], states[HIGH, i], leap, increment
            )


def _words(numbers: Array, which: int) -> tuple[int, int]:
    return numbers[which, LOW], numbers[which, HIGH]


def _stepped(
    low: int, high: int, factor: tuple[int, int], increment: tuple[int, int]
) -> tuple[int, int]:
    """`state * factor + increment`. The carry out of the low word is found by halves of words."""
    lowest = (low & _HALF) * (factor[LOW] & _HALF) + (increment[LOW] & _HALF)
    middle = _upper(low) * (factor[LOW] & _HALF) + _upper(lowest) + _upper(increment[LOW])
    crossed = (low & _HALF) * _upper(factor[LOW]) + (middle & _HALF)
    carry = _upper(low) * _upper(factor[LOW]) + _upper(middle) + _upper(crossed)
    return (
        crossed << 32 | lowest & _HALF,
        carry + low * factor[HIGH] + high * factor[LOW] + increment[HIGH],
    )


def _upper(word: int) -> int:
    return word >> 32 & _HALF


def _uniform(low: int, high: int) -> float:
    """The two words are mixed, and rotated by the top six bits. The top 53 bits are the number."""
    mixed = low ^ high
    turn = high >> 58 & 63
    vacated = -2 << 63 - turn
    rotated = mixed >> turn & (vacated ^ -1) | mixed << (-turn & 63) & vacated
    return (rotated >> 11 & 2**53 - 1) * 2.0**-53
