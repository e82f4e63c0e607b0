"""microseconds for a step of both players' gradient rules in matching pennies"""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import once, per_call, per_step, table
from mmenv import Game, agents, dynamics
from mmenv.agents import MMGA, AnchoredMMGA, GradientAgent, compiled
from mmenv.experiments import ensemble, play

LR = 1e-5
"""So small that play stays inside the simplex, where all rules get the same solver."""
MEMORIES = 1, 2


@compiled
class Natural(GradientAgent):
    """The shortest rule."""

    def update(self, logits, advantages, visits):
        return logits + self.lr * advantages


@compiled
class Optimistic(GradientAgent):
    """A rule that broadcasts the visits, and keeps an array from step to step."""

    def setup(self) -> None:
        self.previous = np.zeros(self.strategy.shape)

    def update(self, logits, advantages, visits):
        gradient = visits[:, None] * advantages
        step = 2 * gradient - self.previous
        self.previous = gradient
        return logits + self.lr * step


@compiled
class Mutant(GradientAgent):
    """A longer rule, with an exponential and a sum along the rows."""

    def update(self, logits, advantages, visits):
        x = np.exp(logits)
        gradient = visits[:, None] * advantages
        centred = gradient - (x * gradient).sum(axis=1, keepdims=True)
        return logits + self.lr * (centred + 0.1 * (0.5 - x) / x)


def _mutant_in_jax(logits: Any, advantages: Any, visits: Any, memory: Any) -> Any:
    x = logits.__array_namespace__().exp(logits)
    gradient = visits[:, None] * advantages
    centred = gradient - (x * gradient).sum(axis=1, keepdims=True)
    return logits + LR * (centred + 0.1 * (0.5 - x) / x), memory


def _natural_in_jax(logits: Any, advantages: Any, visits: Any, memory: Any) -> Any:
    return logits + LR * advantages, memory


def _optimistic_in_jax(logits: Any, advantages: Any, visits: Any, previous: Any) -> Any:
    gradient = visits[:, None] * advantages
    return logits + LR * (2 * gradient - previous), gradient


def _match(kind: type, game: Game, **options: Any) -> Any:
    """From the steps to X's last strategy, for two agents of this `kind`."""
    x, y = _starts(game)
    options |= {} if kind is agents.RegretMatching else {"lr": LR}
    players = kind(x, **options), kind(y, **options)
    return lambda steps: play(game, *players, steps, samples=2).x[-1]


def _starts(game: Game) -> Any:
    return np.random.default_rng(0).dirichlet([8, 8], (2, game.n_states))


def own_rule(kind: type, in_jax: Any, memory: int) -> list[object]:
    """A user's rule in Python, compiled, and in the quickest of three ways in JAX."""
    from benchmarks import peers

    game = Game.named("matching-pennies", memory)
    x, y = _starts(game)
    jobs = [_match(MMGA, game), _match(type("Plain", (kind,), {}), game), _match(kind, game)]
    solves = peers.SOLVES if game.n_states <= 4 else peers.SOLVES[:-1]
    jobs += [partial(peers.rule_in_jax(game, in_jax, solve), x, y) for solve in solves]
    for job in jobs[2:]:
        np.testing.assert_allclose(job(100) - x, jobs[1](100) - x, atol=1e-12)
    mmga, plain, ours, *peer = (1e6 * time for time in per_step(*jobs))
    return [kind.__name__, memory, mmga, plain, ours, min(peer), ours / mmga, min(peer) / ours]


def first_match(name: str) -> list[object]:
    """The seconds of a first match in a new process, which compiles the rule: ours and JAX's."""
    start = "from benchmarks import rules; game = rules.Game.named('matching-pennies')\n"
    calls = (
        f"rules._match(rules.{name}, game)(1000)",
        f"from benchmarks import peers; update = rules._{name.lower()}_in_jax\n"
        "peers.rule_in_jax(game, update, peers.SOLVES[0])(*rules._starts(game), 1000)",
    )
    scripts = ([sys.executable, "-c", start + call] for call in calls)
    return [name, *(once(partial(subprocess.run, script, check=True)) for script in scripts)]


def built_in() -> None:
    """Each standard rule as a multiple of `AnchoredMMGA`, alone and in lanes."""
    names = "OMWU", "MagneticMirrorDescent", "M2WU", "Extragradient", "RegretMatching"
    kinds = [AnchoredMMGA, *(getattr(agents, name) for name in names)]
    rows = []
    settings = [(m, d, in_lanes) for d in (1, 0.99) for in_lanes in (False, True) for m in MEMORIES]
    for memory, discount, in_lanes in settings:
        game = Game.named("matching-pennies", memory, discount=discount)
        jobs = [(_ensemble if in_lanes else _match)(kind, game) for kind in kinds]
        anchored, *others = per_step(*jobs, duration=0.1)
        setting = [str(discount), memory, "yes" if in_lanes else "no"]
        step = 1e6 * anchored / (32 if in_lanes else 1)
        rows.append([*setting, step, *(time / anchored for time in others)])
    labels = ["Discount", "Memory", "Lanes", "`AnchoredMMGA`", *(f"`{name}`" for name in names)]
    table(labels, rows)


def _ensemble(kind: type, game: Game) -> Any:
    agent = kind() if kind is agents.RegretMatching else kind(lr=LR)
    return lambda steps: ensemble(
        game, agent, agent, steps=steps, runs=32, seed=0, samples=2, threads=1
    )


def from_rewards(name: str, memory: int) -> list[Any]:
    """Nanoseconds for a round of `AnchoredMMRD` and of MMRD with a critic, alone and in lanes."""
    game = Game.named(name, memory)
    learners = agents.AnchoredMMRD(), agents.MMRD(information="td")

    def self_play(agent: Any, runs: int, steps: int) -> None:
        ensemble(game, agent, agent, steps=steps, runs=runs, seed=0, samples=2, threads=1)

    row: list[Any] = [name, memory]
    for runs in (1, 32):
        ours, plain = per_step(*(partial(self_play, agent, runs) for agent in learners))
        row += [1e9 * ours / runs, ours / plain]
    return row


def replicator(logits, advantages, visits):
    """The paper's ODE, as a user's rule."""
    return visits[:, None] * advantages


def orbits() -> list[float]:
    """A unit of time of the paper's ODE: built in, as a function in Python, and compiled."""
    game = Game.named("matching-pennies")
    rules = None, partial(replicator), compiled(replicator)
    jobs = [partial(dynamics.integrate, game, *_starts(game), 200, 2, rule=rule) for rule in rules]
    return [1e6 * time / 200 for time in per_call(*jobs)]


def main() -> None:
    """Print the tables."""
    rules = (Natural, _natural_in_jax), (Optimistic, _optimistic_in_jax), (Mutant, _mutant_in_jax)
    header = ["Rule", "Memory", "MMGA", "Plain", "`@compiled`", "JAX"]
    rows = [own_rule(*rule, memory) for rule in rules for memory in MEMORIES]
    table([*header, "Compiled / MMGA", "JAX / compiled"], rows)
    print()
    table(
        ["First match, s", "`@compiled`", "JAX"], [first_match(kind.__name__) for kind, _ in rules]
    )
    print()
    built_in()
    print()
    games = ("matching-pennies", 1), ("matching-pennies", 2), ("rock-paper-scissors", 1)
    header = ["Game", "Memory", "`AnchoredMMRD`", "/ MMRD", "In lanes", "/ MMRD"]
    table(header, [from_rewards(*game) for game in games])
    print()
    table(["The ODE, a unit of time", "As a plain `rule`", "As a `@compiled` one"], [orbits()])
