"""Numerical checks of the paper's theorems and of its expansion."""

from __future__ import annotations

import numpy as np

from mmenv import Game, analysis, dynamics, evaluate
from mmenv._support.progress import Progress
from mmenv.experiments.studies._study import Claim, Study, quiet


def run(progress: Progress = quiet) -> Study:
    """Check on 100 random strategies in a game whose equilibrium is not (1/2, 1/2).

    Args:
        progress: Never called, since the checks are quick.

    Returns:
        The claims, with no figure or data.
    """
    game = Game([[3, -1], [-2, 1]])
    rng = np.random.default_rng(0)
    pairs = rng.uniform(0.05, 0.95, (100, 2, 4))
    star_x, star_y = analysis.equilibrium(game)
    value = star_x @ game.U @ star_y

    forms = max(
        np.abs(
            np.array(dynamics.field(game, x, y))[..., 0] - analysis.two_action_field(game, x, y)
        ).max()
        for x, y in pairs
    )
    closed = max(
        np.abs(analysis.closed_form_stationary(game, x, y) - evaluate(game, x, y).stationary).max()
        for x, y in pairs
    )
    shift = max(abs(evaluate(game, star_x, y).payoffs[0] - value) for _, y in pairs)
    least_gain = min(analysis.exploitability(game, x, y) for x, y in pairs)

    def halving_gain(order: int, as_printed: bool = False) -> float:
        errors = []
        for size in (0.004, 0.002):
            delta, epsilon = size * (pairs[0] - 0.5)
            x = star_x[0] + delta
            y = star_y[0] + epsilon
            dx = dynamics.approximation(game, order)(x, y)[0][:, 0]
            if as_printed:  # +δ∘δ∘∂u/∂δ instead of -δ∘δ∘∂u/∂δ
                slope = dynamics.approximation(game, 1)(x, y)[0][:, 0] / star_x.prod()
                dx += 2 * delta**2 * slope
            errors.append(np.abs(dx - dynamics.field(game, x, y)[0][:, 0]).max())
        return errors[0] / errors[1]

    first, second, third, printed = *map(halving_gain, (1, 2, 3)), halving_gain(3, True)
    claims = [
        Claim(
            "Theorem 3: continualized MMRD and MMGA are the same",
            f"the replicator form and the closed form's gradient differ by {forms:.0e} at most",
            forms < 1e-12,
        ),
        Claim(
            "Theorem 4: memory adds no equilibrium",
            f"against x*, 100 random strategies move the payoff by {shift:.0e} at most; "
            f"100 other pairs have exploitability {least_gain:.2f} or more",
            shift < 1e-12 and least_gain > 0,
        ),
        Claim("The closed-form stationary state", f"error {closed:.0e} at most", closed < 1e-12),
        Claim(
            "The first- and second-order terms",
            f"halving the deviation divides their errors by {first:.1f} and {second:.1f}",
            (round(first), round(second)) == (4, 8),
        ),
        Claim(
            "The third-order terms, as printed",
            f"halving divides the error by {printed:.1f}; with the sign corrected, by {third:.1f}",
            round(printed) == 16,
        ),
    ]
    return Study(None, {}, claims)
