"""PPO, A2C and DQN beside Stable-Baselines3's, on one core: microseconds a step, and memory"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import first
from benchmarks.timing import once, peak_mebibytes, table
from mmenv import Game, agents
from mmenv.experiments import play

ALGORITHMS = "PPO", "A2C", "DQN"
GAMES = [*(Game.named("prisoners-dilemma", memory) for memory in (1, 2, 3)), Game.pricing()]
SHORT, LONG = 2 * 2048, 100 * 2048
LENGTHS = 10**5, 10**6, 10**7


def opponent(game: Game) -> agents.Fixed:
    """A random strategy, which keeps play in all the states."""
    ones = np.ones(game.n_actions[1])
    return agents.Fixed(np.random.default_rng(0).dirichlet(5 * ones, game.n_states))


def ours(algorithm: str, game: Game, steps: int) -> None:
    """Make our agent with its defaults, and train it."""
    play(game, getattr(agents, algorithm)(), opponent(game), steps, seed=0, samples=2)


def theirs(algorithm: str, game: Game, steps: int) -> None:
    """Make SB3's model with its defaults, and train it."""
    import stable_baselines3
    import torch

    from mmenv.sb3 import VecEnv

    torch.set_num_threads(1)
    env = VecEnv(game, opponent(game), max_cycles=None)
    getattr(stable_baselines3, algorithm)("MlpPolicy", env, seed=0, device="cpu").learn(steps)


def speeds(algorithm: str, game: Game) -> list[object]:
    """A row of the first table. The jobs take turns, and each gets its best of four."""
    jobs = (theirs, SHORT), (ours, LONG), (ours, SHORT)
    rounds = [[once(partial(job, algorithm, game, n)) / n for job, n in jobs] for _ in range(4)]
    peer, long, short = (1e6 * min(times) for times in zip(*rounds, strict=True))
    return [algorithm, game.n_states, peer, long, peer / long, peer / short]


def peak(algorithm: str, steps: int) -> float:
    """The memory of a process that has trained for so many steps."""
    ours(algorithm, GAMES[1], steps)
    return peak_mebibytes()


def on_one_core() -> None:
    """Keep this process to a single core, where the system allows that."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def whole_command(agent: str) -> list[object]:
    """Seconds from starting Python, with an empty cache and with a full one."""
    arguments = ["run", "--agents", agent, "random", "--steps", str(SHORT)]
    return [f"`mmenv {' '.join(arguments)}`", *first.measure(["-m", "mmenv", *arguments])]


def main() -> None:
    """Print the tables."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, on_one_core, max_tasks_per_child=1) as pool:
        rows = [pool.submit(speeds, name, game).result() for name in ALGORITHMS for game in GAMES]
        peaks = [[name, *pool.map(partial(peak, name), LENGTHS)] for name in ALGORITHMS]
    table(["", "States", "SB3", "Ours", "SB3 / ours", f"The same for {SHORT:,} steps"], rows)
    print()
    table(["Peak MiB", *(f"{steps:,} steps" for steps in LENGTHS)], peaks)
    print()
    table(["Seconds", "Empty cache", "Later"], map(whole_command, ("fast-ppo", "ppo")))
