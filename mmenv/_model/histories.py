"""How histories are numbered. Only transitions and labels need to know.

A history is the last n joint actions, as the digits of a number in base K, the count of joint
actions. The newest round leads. The functions serve Python integers, arrays and kernels alike.
"""

from collections.abc import Sequence

from mmenv._support.checks import Indices


def extended(history: Indices, joint: Indices, n_joint: int, n_histories: int) -> Indices:
    """The history after `joint` is played: that round goes in front, and the oldest drops out."""
    # With one round remembered nothing is kept, and saying so spares compiled code a division.
    kept = history // n_joint * (1 if n_histories > n_joint else 0)
    return joint * (n_histories // n_joint) + kept


def rounds_in(history: Indices, n_joint: int, memory: int) -> list[Indices]:
    """The joint actions in a `history` of `memory` rounds, newest first."""
    return [history // n_joint ** (memory - 1 - age) % n_joint for age in range(memory)]


def history_of(rounds: Sequence[Indices], n_joint: int) -> Indices:
    """The history with these joint actions, newest first. It undoes `rounds_in`."""
    history = 0
    for joint in rounds:
        history = history * n_joint + joint
    return history
