"""The state encoding, for Python integers, arrays and compiled code alike.

A joint action is `a * k + b`, for X's action a and Y's action b out of k. A state is the last n
joint actions as the digits of a number in base K = m·k, with the newest as the leading digit.
"""

from typing import Any


def successor(state: Any, joint: Any, n_joint: int, n_states: int) -> Any:
    """The state after `joint` is played in `state`: it goes in front and the oldest drops out."""
    return joint * (n_states // n_joint) + state // n_joint


def remembered(state: Any, n_joint: int, memory: int) -> list[Any]:
    """The joint actions in `state`, newest first."""
    return [state // n_joint ** (memory - 1 - age) % n_joint for age in range(memory)]


def mirrored(state: Any, m: int, k: int, memory: int) -> Any:
    """The index of `state` in the game with the seats exchanged, where Y's action comes first."""
    result = state * 0
    for joint in remembered(state, m * k, memory):
        result = result * (m * k) + joint % k * m + joint // k
    return result
