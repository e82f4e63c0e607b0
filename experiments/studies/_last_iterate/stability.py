"""Why a rule fails: its step, linearised at a fully mixed equilibrium of a repeated game.

There the Jacobian of plain gradient ascent has imaginary eigenvalues, so its ODE circles. Along an
eigenvector, each rule's step multiplies the logits' distance from the equilibrium by a number.
"""

from typing import Any

import numpy as np

from mmenv import Game, analysis
from mmenv._support.checks import Array
from mmenv.agents import M2WU, OMWU, Extragradient, MagneticMirrorDescent, RegretMatching

CAUSES = "unstable", "slow", "basin"


def why_it_failed(game: Game, agent: Any, needed_growth: float) -> str:
    """One of `CAUSES`, or "" for regret matching, whose step has no derivative.

    A rule is "slow" if it is stable, but its `growth` is above what it needed to converge in
    time. Any other stable rule would have converged from near by, so the start was outside its
    "basin", or did not leave the rim soon enough.
    """
    if isinstance(agent, RegretMatching):
        return ""
    factor = growth(game, agent)
    return "unstable" if factor > 1 else "slow" if factor > needed_growth else "basin"


def growth(game: Game, agent: Any) -> float:
    """The factor by which a step of self-play multiplies a small distance from the equilibrium.

    It holds in the long run, with exact feedback, and for payoffs with a range of 1.
    """
    rule = None if agent.weighted else _unweighted
    jacobian = analysis.jacobian(game, *analysis.equilibrium(game), rule=rule)
    push = agent.lr * np.linalg.eigvals(jacobian).astype(complex)
    return float(_factors(agent, push).max())


def _unweighted(logits: Array, advantages: Array, visits: Array) -> Array:
    return advantages


def _factors(agent: Any, push: Array) -> Array:
    """The size of the factor along each eigenvector. That of gradient ascent is 1 + `push`."""
    if isinstance(agent, Extragradient):
        return np.abs(1 + push + push**2)
    if isinstance(agent, OMWU):  # next z = now * z - before * previous z
        now, before = 1 + (1 + agent.optimism) * push, agent.optimism * push
        root = np.sqrt(now**2 - 4 * before)
        return np.maximum(np.abs(now + root), np.abs(now - root)) / 2
    # The others have next z = kept * z + pull * anchor, and each period begins with anchor = z.
    if isinstance(agent, MagneticMirrorDescent):
        pull = agent.lr * agent.temperature / (1 + agent.lr * agent.temperature)
        kept = (1 + push) * (1 - pull)
    else:
        pull = agent.lr * (agent.mutation if isinstance(agent, M2WU) else agent.pull)
        kept = 1 + push - pull
    rest = pull / (1 - kept)
    return np.abs(rest + kept**agent.period * (1 - rest)) ** (1 / agent.period)
