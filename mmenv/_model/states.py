"""The state encoding, for Python integers, arrays and compiled code alike.

A joint action is a number whose digits are the players' actions, with player 0's leading: for two
players `a * k + b`, where Y has k actions. A state is the last n joint actions as the digits of a
number in base K, the count of joint actions, with the newest leading.
"""

from collections.abc import Sequence
from math import prod
from typing import Any


def successor(state: Any, joint: Any, n_joint: int, n_states: int) -> Any:
    """The state after `joint` is played in `state`: it goes in front and the oldest drops out."""
    return joint * (n_states // n_joint) + state // n_joint


def remembered(state: Any, n_joint: int, memory: int) -> list[Any]:
    """The joint actions in `state`, newest first."""
    return [state // n_joint ** (memory - 1 - age) % n_joint for age in range(memory)]


def joint_of(actions: Sequence[Any], n_actions: Sequence[int]) -> Any:
    """The joint action in which the players take these `actions`."""
    joint = actions[0]
    for seat in range(1, len(actions)):
        joint = joint * n_actions[seat] + actions[seat]
    return joint


def actions_in(joint: Any, n_actions: Sequence[int]) -> tuple[Any, ...]:
    """Each player's action in `joint`."""
    return tuple(joint // prod(n_actions[i + 1 :]) % n for i, n in enumerate(n_actions))


def without(joint: Any, n_actions: Sequence[int], seat: int) -> Any:
    """The joint action of all but the player in `seat`."""
    later = prod(n_actions[seat + 1 :])
    return joint // (later * n_actions[seat]) * later + joint % later


def with_own(others: Any, action: Any, n_actions: Sequence[int], seat: int) -> Any:
    """The joint action of the player in `seat` and the `others`, which undoes `without`."""
    later = prod(n_actions[seat + 1 :])
    return (others // later * n_actions[seat] + action) * later + others % later


def as_seen(state: Any, n_actions: Sequence[int], memory: int, players: Sequence[int]) -> Any:
    """The index of `state` if each round lists only the actions of `players`, in that order."""
    result = state * 0
    for joint in remembered(state, prod(n_actions), memory):
        actions = actions_in(joint, n_actions)
        for player in players:
            result = result * n_actions[player] + actions[player]
    return result
