"""An automaton as circles and arrows."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from mmenv._model.arguments.names import Names
from mmenv._model.automata import AutomatonArrays
from mmenv._model.tables import to_probabilities
from mmenv._support.errors import InputError
from mmenv.plots import _style
from mmenv.plots._text import fitted

MOST_NODES = 40
RADIUS = 0.5
"""That of a node, in inches, which are also the unit of the axes."""
BEND = 0.15
"""How far an arrow bends, as a share of its length, so that the one back has room."""


def diagram(automaton: AutomatonArrays, actions: Names, title: str | None) -> Figure:
    """The nodes in a ring, from the first one clockwise, each in the colours of its actions."""
    n = automaton.n_nodes
    if n > MOST_NODES or automaton.reads_rows:
        raise InputError(
            f"a diagram shows up to {MOST_NODES} nodes with one row each, and the policy has shape "
            f"{automaton.tables.shape[1:]}; read its policy and transitions instead"
        )
    angles = np.pi - 2 * np.pi * np.arange(n) / n
    outwards = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    centres = outwards * (max(1.3, 0.3 * n) if n > 1 else 0)
    width, height = 2 * np.abs(centres).max(axis=0) + (3.8, 3.4)
    figure = _style.PaperFigure(figsize=(width, height))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2))
    ax.set_axis_off()
    colours = np.array([to_rgb(colour) for colour in _style.colours(len(actions[0]))])
    for node, row in enumerate(to_probabilities(automaton.tables)[:, 0]):
        colour = tuple(np.clip(row @ colours, 0, 1))
        ax.add_patch(Circle(centres[node], RADIUS, fc=(*colour, 0.25), ec=colour))
        plays = [_with_chance(actions[0][a], row[a]) for a in np.flatnonzero(row)]
        x, y = centres[node]
        ax.text(x, y + 0.04, fitted(automaton.names[node], 12, 2), ha="center", va="bottom", size=9)
        shown = plays if len(plays) <= 3 else [*plays[:3], "…"]
        played = "\n".join(fitted(text, 14) for text in shown)
        ax.text(x, y, played, ha="center", va="top", size=10 - min(len(plays), 4), weight="bold")
        if chance := automaton.start[node]:
            way = _turned(outwards[node], -1.1)
            _arrow(ax, centres[node] + 2.1 * RADIUS * way, centres[node] + RADIUS * way, 0)
            _label(ax, centres[node] + 2.3 * RADIUS * way, _with_chance("start", chance))
    moves = _cases(automaton, actions)
    for (node, target), cases in moves.items():
        here, there = centres[node], centres[target]
        if node == target:
            tail, tip = (here + RADIUS * _turned(outwards[node], turn) for turn in (-0.35, 0.35))
            _arrow(ax, tail, tip, 2.2)
            _label(ax, here + (RADIUS + 0.65) * outwards[node], cases)
            continue
        way = (there - here) / np.linalg.norm(there - here)
        # It bends into the ring and so past the other nodes, unless one comes the other way.
        bend = BEND if (target - node) % n <= n / 2 or (target, node) in moves else -BEND
        tail = here + RADIUS * _turned(way, -2 * bend)
        tip = there - RADIUS * _turned(way, 2 * bend)
        _arrow(ax, tail, tip, bend)
        # Labels stand near the tails, since many arrows cross in the middle of the ring.
        along = min(0.5, 0.8 / np.linalg.norm(tip - tail))
        aside = 2 * along * (1 - along) * bend * _turned(tip - tail, -np.pi / 2)
        _label(ax, tail + along * (tip - tail) + aside, cases)
    key = "Arrows name the other's action, or all actions with its own first."
    figure.text(0.5, 0.1 / height, key, ha="center", size=8, color="#666666")
    return _style.titled(figure, title or "")


def _cases(automaton: AutomatonArrays, actions: Names) -> dict[tuple[int, int], str]:
    """For each pair of nodes, the actions after which the first can lead to the second."""
    moves = automaton.moves
    joint = "" if all(len(name) == 1 for side in actions for name in side) else "/"
    chances: Any = defaultdict(lambda: np.zeros(automaton.n_actions))
    for cell, target, chance in zip(moves.cells, moves.targets, moves.probabilities, strict=True):
        node, *played = np.unravel_index(cell, (automaton.n_nodes, *automaton.n_actions))
        chances[node, target][*played] = chance
    texts = {}
    for pair, own in chances.items():
        sides: Any = actions
        if (own == own.flat[0]).all():
            own, sides = own.ravel()[:1], [["any"]]
        elif (own == own[0]).all():
            own, sides = own[0], actions[1:]
        cases = zip(map(joint.join, product(*sides)), own.flat, strict=True)
        texts[pair] = ", ".join(_with_chance(case, chance) for case, chance in cases if chance)
    return texts


def _with_chance(text: str, chance: float) -> str:
    return text if chance == 1 else f"{text} {chance:.3g}"


def _turned(vector: np.ndarray, angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) @ vector


def _arrow(ax: Axes, tail: Any, tip: Any, bend: float) -> None:
    style: Any = {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 0}
    ax.add_patch(
        FancyArrowPatch(
            tail, tip, connectionstyle=f"arc3,rad={bend}", ec="#555555", fc="#555555", **style
        )
    )


def _label(ax: Axes, place: np.ndarray, text: str) -> None:
    box = {"fc": "w", "ec": "none", "pad": 1}
    ax.text(place[0], place[1], fitted(text, 14, 3), ha="center", va="center", size=9, bbox=box)
