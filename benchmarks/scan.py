"""a rollout of 1,024 games in one `jax.jit`, beside an environment written by hand for that game"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import mmenv
from benchmarks import jax_peers as peers
from benchmarks.jax_peers import ERRORS, LENGTH
from benchmarks.timing import once, per_call, table
from mmenv import Game
from mmenv.agents import Automaton

GAMES = 1024
STEPS = 256


def cases() -> dict[str, tuple[Any, Any]]:
    """By name, our environment and its peer."""
    make = partial(mmenv.jax.make, max_cycles=LENGTH)
    dilemma = partial(Game.named, "prisoners-dilemma")
    moves = [[[max(owed - 1, 0), 2]] * 2 for owed in range(3)]
    two_tits = Automaton([[1, 0], [0, 1], [0, 1]], moves)
    return {
        "Prisoner's dilemma": (make(dilemma()), peers.Dilemma()),
        "With an opening, one-hot, own action first": (
            make(dilemma(opening=True), observation="one-hot", own_first=True),
            peers.DilemmaWithOpening(),
        ),
        "At memory 4, with errors, by rounds": (
            make(dilemma(memory=4, errors=ERRORS), observation="rounds"),
            peers.LongDilemma(),
        ),
        "One seat against an automaton, with errors": (
            mmenv.jax.make_seat(dilemma(errors=ERRORS), two_tits, LENGTH),
            peers.AgainstTwoTits(),
        ),
        "Public goods, five players": (
            make(Game.named("public-goods", players=5, multiplier=3)),
            peers.PublicGoods(),
        ),
        "Ecological public good": (make("ecological-public-good"), peers.Ecology()),
    }


def rollout(env: Any, with_policy: bool, one_key: bool = False) -> Callable[[], Any]:
    """A job that keeps every observation, reward and flag, as a learner would.

    A policy is a table or a linear function of the observation. Without one the actions are drawn
    beforehand, so that nearly all of the time is the environment's. Each game gets a key of its
    own under `vmap`, unless there is `one_key` for all.
    """
    key = jax.random.key(0)
    seen, players = jax.tree.flatten(jax.eval_shape(env.reset, key)[0])
    weights = 0.3 * jax.random.normal(key, (len(seen), 32))
    drawn = jax.random.randint(key, (STEPS, len(seen), GAMES), 0, 2)

    def act(key: Any, observations: Any) -> list[Any]:
        uniforms = jax.random.uniform(key, (len(seen), GAMES))
        return [
            (u < 0.5 + 0.3 * (w[own] if own.ndim == 1 else own @ w[: own.shape[1]])).astype(int)
            for u, w, own in zip(uniforms, weights, jax.tree.leaves(observations), strict=True)
        ]

    def step(carry: Any, given: Any) -> Any:
        observations, state = carry
        (for_policy, for_env), actions = given
        actions = players.unflatten(act(for_policy, observations) if with_policy else actions)
        if one_key:
            result = getattr(env, "step_all", env.step)(for_env, state, actions)
        else:
            result = jax.vmap(env.step)(jax.random.split(for_env, GAMES), state, actions)
        observations, state, rewards, done, *rest = result
        done = done["__all__"] if isinstance(done, dict) else done | rest[0]
        return (observations, state), (observations, rewards, done)

    @jax.jit
    def play(key: Any, drawn: Any) -> Any:
        first = jax.vmap(env.reset)(jax.random.split(key, GAMES))
        return jax.lax.scan(step, first, (jax.random.split(key, (STEPS, 2)), drawn))[1]

    return lambda: jax.block_until_ready(play(key, drawn))


def check_alike(ours: Any, peer: Any) -> None:
    """Refuse a peer that plays another game. Each result is observations, rewards and flags."""
    for own, other in zip(jax.tree.leaves(ours), jax.tree.leaves(peer), strict=True):
        own, other = (np.asarray(jnp.mean(each, axis=0)) for each in (own, other))
        error = np.hypot(own.std(axis=0), other.std(axis=0)) / np.sqrt(GAMES)
        assert (np.abs(own.mean(axis=0) - other.mean(axis=0)) <= 5 * error + 1e-6).all()


def main() -> None:
    """Print the table. A ratio is the time by hand over ours."""
    rows = []
    ways = (True, False), (True, True), (False, False), (False, True)
    for name, envs in cases().items():
        jobs = [rollout(env, *way) for way in ways for env in envs]
        ours, peer = map(once, jobs[:2])
        check_alike(jobs[0](), jobs[1]())
        check_alike(jobs[2](), jobs[3]())
        times = np.reshape(per_call(*jobs), (-1, 2))
        ratios = times[:, 1] / times[:, 0]
        rows.append([name, *GAMES * STEPS / times[:2, 0] / 1e6, *ratios, peer / ours])
    speeds = ["Million steps a second, `vmap`", "One key"]
    ratios = ["By hand / mmenv, `vmap`", "One key", "No policy, `vmap`", "No policy, one key"]
    table(["Game", *speeds, *ratios, "First call"], rows)
