"""What a release offers: its names, arguments and flags, and the results of short seeded runs.

`python tests/released.py COMMIT`, run at that commit, pins them in `data/released-COMMIT.json`.
"""

import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium
import numpy as np
import typer
from helpers import HAS_TORCH, stochastic_game

import mmenv
from mmenv import Game, Logits, agents, analysis, dynamics
from mmenv.experiments import compare, ensemble, play, studies
from mmenv.experiments._cli import app
from mmenv.experiments._names import BUILT_IN

MODULES = [
    "",
    "agents",
    "analysis",
    "dynamics",
    "experiments",
    "experiments.studies",
    "jax",
    "plots",
    *["sb3"] * HAS_TORCH,
]


def parameters(function):
    """[name, kind, default] for each parameter."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return "a function" if callable(value) else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def members(kind):
    """The public attributes that our classes give to `kind`."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mmenv")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def public_objects():
    for suffix in MODULES:
        module = importlib.import_module(f"mmenv.{suffix}".rstrip("."))
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def names():
    """Every public name, with its parameters if it can be called."""
    found = dict(public_objects())
    found["gymnasium.make"] = type(gymnasium.make("mmenv/RepeatedGame-v0").unwrapped)
    found["gymnasium.make_vec"] = type(gymnasium.make_vec("mmenv/RepeatedGame-v0"))
    for name in studies.NAMES:
        found[f"{name}.run"] = importlib.import_module(f"{studies.__name__}.{name}").run
    for name, value in list(found.items()):
        if inspect.isclass(value):
            found |= {f"{name}.{m}": getattr(value, m, None) for m in members(value)}
            found[name] = value.__new__ if issubclass(value, tuple) else value.__init__
    result = {n: parameters(v) if callable(v) else None for n, v in found.items()}
    others = [
        *(f"mmenv.typing.{name}" for name in mmenv.typing.__all__),
        *(f"agent {name}" for name in BUILT_IN),
        *(f"game {name}" for name in Game.names() + Game.names(stochastic=True)),
    ]
    return result | dict.fromkeys(others)


def flags():
    """The default of every command's every flag."""
    top = typer.main.get_command(app)
    return {
        f"{name} {flag}": str(parameter.default)
        for name, command in {"": top, **top.commands}.items()
        for parameter in command.params
        for flag in parameter.opts
    }


LOPSIDED = Game([[1, -2, 3], [0.5, 4, -1]], [[2, 0, -3], [-0.5, 1.5, 5]])
NOISY = LOPSIDED.replace(memory=(1, 0), errors=(0.1, 0.05), discount=0.9)
PENNIES, DILEMMA = Game.named("matching-pennies"), Game.named("prisoners-dilemma")
DEEP = [Logits(logits) for logits in -40 * np.random.default_rng(0).random((2, 16, 2))]
STATES = stochastic_game(np.random.default_rng(0), discount=0.9, errors=(0.1, 0))
HIDDEN = STATES.replace(sees=[[0, 1, 0], [0, 1, 2]], memory=(0, 1), opening=True, horizon=6)


def _ends(run):
    return run.x[..., -1, :, :], run.y[..., -1, :, :], run.payoffs, run.guarded


def _match(game, x, y, steps=200, **options):
    return lambda: _ends(play(game, x, y, steps, seed=7, samples=3, **options))


def _many(game, *pair, **options):
    return lambda: _ends(ensemble(game, *pair, seed=7, samples=2, runs=18, **options))


def _rollout():
    env = gymnasium.make_vec("mmenv/RepeatedGame-v0", 3, game=NOISY, opponent=agents.QLearning())
    env.reset(seed=7)
    return [env.step([0, 1, step % 2])[1] for step in range(30)]


def _scores():
    return [compare(DILEMMA, ["mmrd", "grim"], 50, 2, samples=2).dataset.regret.values]


@agents.compiled
class _Cross(agents.Agent):
    def learn(self, observation, action, reward, next_observation, info):
        step = 0.01 * (reward + 3) * self.rng.random()
        self.strategy[observation] *= 1 - step
        self.strategy[observation, action] += step


def _crowd():
    game = Game.named("public-goods", players=3, recall=["all", "others", "all"], errors=0.05)
    run = play(game, [agents.MMRD(), agents.QLearning(), agents.MMGA()], 100, seed=7, samples=3)
    return *(own[-1] for own in run.strategies), run.payoffs


def _until_stable():
    pair = [agents.QLearning(), agents.QLearning()]
    run = play(Game.pricing(prices=3), pair, 10**5, seed=7, samples=2, until_stable=50)
    return *run.q_values, run.rounds, run.last_state


def _lineage():
    lineage = analysis.mutant_process(Game.named("donation"), 300, population=20, seed=7)
    return lineage.residents, lineage.durations, lineage.payoffs


def _episodes():
    env = mmenv.parallel_env(HIDDEN)
    rewards = []
    for seed in (7, None, None):
        env.reset(seed=seed)
        while env.agents:
            rewards += env.step({"player_0": 1, "player_1": len(rewards) % 3})[1].values()
    return [rewards]


RUNS = {
    "mmga": _match(PENNIES, agents.MMGA(), agents.MMGA(gamma=1e-2)),
    "mmrd": _match(LOPSIDED, agents.MMRD(), agents.MMRD(information="td")),
    "mmrd at 64 states": _match(DILEMMA.replace(memory=3), agents.MMRD(), agents.TitForTat()),
    "models": _match(NOISY, agents.MMRD(information="model"), agents.MMGA(information="model")),
    "values": _match(NOISY, agents.QLearning(), agents.SARSA(temperature=0.5)),
    "stepwise": _match(NOISY, agents.WoLFPHC(), agents.MMRD(), compiled=False),
    "counts": _match(LOPSIDED, agents.FictitiousPlay(), agents.AnchoredMMGA(), 20),
    "lola": _match(DILEMMA.replace(discount=0.96), agents.LOLA(), agents.LOLA(), 5),
    "boundary": _match(DILEMMA.replace(memory=2), *map(agents.MMGA, DEEP), 5),
    "ensemble": _many(NOISY, agents.MMRD(), agents.QLearning(), steps=100),
    "ensemble of gradients": _many(PENNIES, agents.MMGA(), agents.AnchoredMMGA(), steps=20),
    "ensemble of orbits": _many(PENNIES, t_end=3),
    "orbit": lambda: _ends(dynamics.integrate(LOPSIDED, 0.3, [0.2, 0.3, 0.5], 2, 3)),
    "evaluation": lambda: dataclasses.astuple(mmenv.evaluate(DILEMMA, [1, 0, 1, 0], [1, 1, 0, 0])),
    "response": lambda: analysis.best_response(DILEMMA, [0.9, 0.6, 0.2, 0.3]),
    "rollout": _rollout,
    "comparison": _scores,
    "own agent": _match(NOISY, _Cross(), agents.MMRD()),
    "ensemble of own agents": _many(NOISY, _Cross(), _Cross(), steps=50),
    "deterministic td": _match(NOISY, agents.DeterministicTD(), agents.DeterministicTD(), 20),
    "three players": _crowd,
    "until stable": _until_stable,
    "mutants": _lineage,
    "states": _match(STATES, agents.MMRD(), agents.QLearning()),
    "hidden states": _match(HIDDEN, agents.SARSA(), agents.MMGA()),
    "ensemble with states": _many(STATES, agents.WoLFPHC(), agents.MMRD(), steps=50),
    "episodes": _episodes,
    "values of states": lambda: analysis.values(STATES, 0.3, [0.2, 0.3, 0.5]).action_values,
    "response with a horizon": lambda: analysis.best_response(HIDDEN, 0.3, seat=1),
    "shapley": lambda: analysis.equilibrium(Game.named("big-match", discount=0.9)),
    "policy gradients": _match(DILEMMA, agents.PPO(n_steps=32, batch_size=16), agents.A2C(), 70),
    "dqn": _match(DILEMMA, agents.DQN(learning_starts=10), agents.TitForTat(), 70),
}


def result(name):
    return np.concatenate([np.ravel(part) for part in RUNS[name]()]).astype(float)


if __name__ == "__main__":
    runs = {name: [float(f"{value:.13g}") for value in result(name)] for name in RUNS}
    entries = {"names": names(), "flags": flags(), "runs": runs}
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items())
        + "\n}"
        for section, rows in entries.items()
    )
    path = Path(__file__).parent / "data" / f"released-{sys.argv[1]}.json"
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")
