"""The paper's question in zero-sum games with states: who leaves the equilibrium, who finds it?"""

from __future__ import annotations

import numpy as np
import xarray

from mmenv import Game, Logits, analysis, dynamics
from mmenv._support.progress import Progress
from mmenv.agents import MMGA, AnchoredMMGA
from mmenv.experiments import play
from mmenv.experiments.studies._study import Claim, Study, proportion, quiet
from mmenv.plots import _style

FULL = {"games": 40, "t_end": 100_000}
STATES = 3
STEPS = 50_000
KINDS = {"nobody": (1, 1), "X": (2, 1), "both": (2, 2)}
"""Whose actions move the environment state, as the shape of the transitions' action axes."""
SPREADS = (0.8, 0.2)
"""The deviations of the noise on the equilibrium's logits, for a far start and a near one."""


def pennies_with_states(rng: np.random.Generator, kind: str) -> Game:
    """A noisy matching pennies in each state, with random transitions and a mixed equilibrium."""
    while True:
        U = Game.named("matching-pennies").U + 0.3 * rng.normal(size=(STATES, 2, 2))
        moves = rng.dirichlet(np.ones(STATES), (STATES, *KINDS[kind]))
        game = Game.stochastic([U, -U], np.broadcast_to(moves, (*U.shape, STATES)), discount=0.9)
        if np.min(analysis.equilibrium(game)) > 0.1:
            return game


def left_by_anchored(game: Game, seed: int) -> float:
    """The exploitability that AnchoredMMGA leaves from a random start, as a share of the range."""
    end = play(game, AnchoredMMGA(), AnchoredMMGA(), STEPS, seed, 2)
    return float(analysis.regrets(end)[-1].sum() / game.payoff_range)


def run(progress: Progress = quiet, games: int = 8, t_end: float = 50_000) -> Study:
    """Start MMGA's ODE around the equilibrium, and AnchoredMMGA anywhere, in random games.

    Each game has three environment states that both players see, no memory and a discount of 0.9.

    Args:
        progress: Called with the fraction of the work that is done.
        games: The number of games of each of the `KINDS`, and of those with any payoffs.
        t_end: The time to follow the ODE to.

    Returns:
        The figure, a dataset of the divergences and exploitabilities, and the claims.
    """
    rng = np.random.default_rng(0)
    t = np.linspace(0, t_end, 501)
    growth = np.zeros((len(KINDS), len(SPREADS), games, len(t)))
    left = np.zeros((len(KINDS) + 1, games))
    for done, (i, j) in enumerate(np.ndindex(len(KINDS), games)):
        game = pennies_with_states(rng, list(KINDS)[i])
        noise = rng.normal(size=(2, STATES, 2))
        for k, spread in enumerate(SPREADS):
            start = [Logits(own) for own in np.log(analysis.equilibrium(game)) + spread * noise]
            orbit = dynamics.integrate(game, start, t_end=t_end, samples=len(t))
            divergence = analysis.kl_divergence(orbit).sum(axis=-1)
            growth[i, k, j] = divergence / divergence[0]
        left[i, j] = left_by_anchored(game, j)
        progress((done + 1) / left.size)
    for j in range(games):
        U = rng.normal(size=(STATES, 3, 3))
        game = Game.stochastic([U, -U], rng.dirichlet(np.ones(STATES), U.shape), discount=0.9)
        left[-1, j] = left_by_anchored(game, j)
    progress(1)

    figure, ((orbits, learners),) = _style.grid(1, 2, (5.4, 3.6))
    for kind, own, colour in zip(KINDS, growth[:, 0], _style.COLOURS, strict=False):
        _style.curve(orbits, t, own, color=colour, label=kind)
    orbits.set(yscale="log", ylim=(0.3, 1e6))
    orbits.set(
        xlabel="time", ylabel="KL divergence / its first value", title="MMGA's ODE, far starts"
    )
    orbits.legend(frameon=False, loc="upper left", ncols=3, title="the state is moved by")
    orbits.locator_params(axis="x", nbins=5)
    big_match = Game.named("big-match")
    ends = {}
    for agent, colour in zip((AnchoredMMGA(), MMGA()), _style.COLOURS, strict=False):
        match = play(big_match, agent, agent, STEPS, 0, 501)
        ends[name := type(agent).__name__] = np.maximum(analysis.regrets(match).sum(axis=-1), 1e-16)
        learners.semilogy(match.t / agent.lr, ends[name], c=colour, lw=0.9, label=name)
    learners.set(xlabel="steps", ylabel="exploitability", title="the Big Match")
    learners.legend(frameon=False, loc="center right")

    late = np.median(growth[..., -len(t) // 10 :], axis=-1)
    claims = [
        Claim(
            "If no action moves the state, the KL divergence from the equilibrium is conserved",
            f"in {games} games it changes by at most {np.abs(growth[0] - 1).max():.0e} of itself",
            np.abs(growth[0] - 1).max() < 1e-4,
        ),
        *(
            Claim(
                f"If the actions of {kind} move it, MMGA's ODE leaves the equilibrium",
                f"by t = {t_end:,.0f} the divergence has grown tenfold from {proportion(far > 10)} "
                f"far starts and {proportion(near > 10)} near ones. It has fallen tenfold in "
                f"{np.sum(far < 0.1) + np.sum(near < 0.1)} orbits",
                np.mean(far > 10) > 0.5,
            )
            for kind, (far, near) in zip(list(KINDS)[1:], late[1:], strict=True)
        ),
        *(
            Claim(
                f"AnchoredMMGA converges in {which}",
                f"{np.sum(own < 1e-8)} of {own.size}; the worst is at {own.max():.0e}",
                own.max() < 1e-8,
            )
            for which, own in (("those games", left[:-1]), ("any random 3×3 stage games", left[-1]))
        ),
        Claim(
            "It converges in the Big Match",
            f"its exploitability ends at {ends['AnchoredMMGA'][-1]:.0e}, and MMGA's at "
            f"{ends['MMGA'][-1]:.2g}",
            ends["AnchoredMMGA"][-1] < 1e-8,
        ),
    ]
    variables = {
        "growth": (("moved_by", "spread", "game", "t"), growth),
        "exploitability": (("moved_by", "game"), left[:-1]),
        "exploitability_3x3": (("game",), left[-1]),
    }
    dataset = xarray.Dataset(variables, {"moved_by": list(KINDS), "spread": list(SPREADS), "t": t})
    return Study(figure, {"games": dataset}, claims)
