"""The rounds that a learner remembers, and the random order in which it learns from them."""

import numpy as np

from mmenv._jit import Struct, whole
from mmenv._support.checks import Array
from mmenv.agents._core.seat import TERMINATED, Seat, last_round

NO_ROW = -1
"""The next row of a game's last round. Nothing is bootstrapped from it."""


class Experience(Struct):
    """The latest rounds: a rollout, or a replay buffer. The newest takes the oldest one's place."""

    rows: Array
    actions: Array
    rewards: Array
    next_rows: Array
    n_rounds: Array  # all that there have been
    counter: Array  # the state of `random_below`


def new_experience(capacity: int) -> Experience:
    """Room for so many rounds."""
    return Experience(
        rows=np.zeros(capacity, np.int32),
        actions=np.zeros(capacity, np.int32),
        rewards=np.zeros(capacity, np.float32),
        next_rows=np.zeros(capacity, np.int32),
        n_rounds=np.zeros(1, np.int64),
        counter=np.zeros(1, np.int64),
    )


def remember(experience: Experience, seat: Seat) -> int:
    """Add the round that was just played. Returns the number of rounds so far."""
    row, action, reward, next_row = last_round(seat)
    place = experience.n_rounds[0] % len(experience.rows)
    experience.rows[place] = row
    experience.actions[place] = action
    experience.rewards[place] = reward
    experience.next_rows[place] = NO_ROW if seat.round[TERMINATED] else next_row
    experience.n_rounds[0] += 1
    return experience.n_rounds[0]


def random_place(experience: Experience) -> int:
    """The place of any of the rounds that are remembered."""
    return random_below(experience, min(experience.n_rounds[0], len(experience.rows)))


def shuffle(experience: Experience, order: Array) -> None:
    """Fill `order` with a random permutation of its places."""
    for i in range(len(order)):
        j = random_below(experience, i + 1)
        order[i] = order[j]
        order[j] = i


def seed_order(experience: Experience, generator: np.random.Generator) -> None:
    """Fix all that `random_below` will draw."""
    experience.counter[0] = generator.integers(2**62)


def random_below(experience: Experience, n: int) -> int:
    """A uniform integer from 0 to n - 1, by SplitMix64 (Steele, Lea and Flood, 2014).

    A kernel cannot call NumPy's generators, and this one's whole state is a counter. The factors
    are the published ones as signed integers, and the products wrap around.
    """
    experience.counter[0] += 1
    bits = experience.counter[0] * -0x61C8864680B583EB
    bits = (bits ^ _top(bits, 34)) * -0x40A7B892E31B1A47
    bits = (bits ^ _top(bits, 37)) * -0x6B2FB644ECCEEE15
    return whole(_top(bits ^ _top(bits, 33), 53) * 2.0**-53 * n)


def _top(bits: int, count: int) -> int:
    """The highest `count` of 64 `bits`."""
    return (bits >> (64 - count)) & ((1 << count) - 1)
