"""Joint actions, for Python integers and arrays alike.

A joint action is a number whose digits are the players' actions, with player 0's leading. For two
players it is `a * k + b`, where Y has k actions.
"""

from collections.abc import Sequence
from math import prod

from mmenv._support.checks import Indices


def joint_of(actions: Sequence[Indices], n_actions: Sequence[int]) -> Indices:
    """The joint action in which the players take these `actions`."""
    joint = actions[0]
    for seat in range(1, len(actions)):
        joint = joint * n_actions[seat] + actions[seat]
    return joint


def actions_in(joint: Indices, n_actions: Sequence[int]) -> tuple[Indices, ...]:
    """Each player's action in `joint`."""
    return tuple(joint // prod(n_actions[i + 1 :]) % n for i, n in enumerate(n_actions))


def others_part(joint: Indices, n_actions: Sequence[int], seat: int) -> Indices:
    """The joint action of all but the player in `seat`."""
    later = prod(n_actions[seat + 1 :])
    return joint // (later * n_actions[seat]) * later + joint % later


def with_own(others: Indices, action: Indices, n_actions: Sequence[int], seat: int) -> Indices:
    """The joint action of the player in `seat` and the `others`, which undoes `others_part`."""
    later = prod(n_actions[seat + 1 :])
    return (others // later * n_actions[seat] + action) * later + others % later
