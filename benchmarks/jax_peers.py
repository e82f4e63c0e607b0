"""JAX environments written by hand, each for one game, with the interface of `mmenv.jax`.

They check nothing, keep no infos, and take all of a step's random numbers from one call.
"""

from typing import Any

import jax
import jax.numpy as jnp

LENGTH = 100
ERRORS = 0.01
DILEMMA = jnp.array([[3.0, 0.0, 5.0, 1.0], [3.0, 5.0, 0.0, 1.0]])
X, Y = "player_0", "player_1"


class ByHand:
    """A state is (what the game keeps, the time)."""

    n_uniforms = 0

    def reset(self, key: Any) -> Any:
        kept = self.first(jax.random.uniform(key, (self.n_uniforms,)))
        return self.observe(kept), (kept, jnp.int32(0))

    def step(self, key: Any, state: Any, actions: Any) -> Any:
        return self.advance(jax.random.uniform(key, (self.n_uniforms,)), state, actions)

    def step_all(self, key: Any, states: Any, actions: Any) -> Any:
        """Many games from one key, which spares splitting it."""
        uniforms = jax.random.uniform(key, (self.n_uniforms, len(states[1])))
        return jax.vmap(self.advance, (1, 0, 0))(uniforms, states, actions)

    def advance(self, uniforms: Any, state: Any, actions: Any) -> Any:
        kept, time = state
        kept, rewards = self.play(uniforms, kept, actions)
        done = time + 1 >= LENGTH
        kept = jax.tree.map(lambda a, b: jnp.where(done, a, b), self.first(uniforms), kept)
        state = kept, jnp.where(done, 0, time + 1)
        return self.observe(kept), state, rewards, {"__all__": done}, {}

    def observe(self, kept: Any) -> Any:
        return {X: kept, Y: kept}


class Dilemma(ByHand):
    """Memory 1, and a random first state."""

    n_uniforms = 1

    def first(self, uniforms: Any) -> Any:
        return (uniforms[0] * 4).astype(int)

    def play(self, uniforms: Any, kept: Any, actions: Any) -> Any:
        joint = 2 * actions[X] + actions[Y]
        return joint, {X: DILEMMA[0, joint], Y: DILEMMA[1, joint]}


class DilemmaWithOpening(Dilemma):
    """As in pax: one-hot over CC, CD, DC, DD and start, with the own action first."""

    n_uniforms = 0

    def first(self, uniforms: Any) -> Any:
        return jnp.int32(4)

    def observe(self, kept: Any) -> Any:
        swapped = jnp.array([0, 2, 1, 3, 4])[kept]
        return {X: jax.nn.one_hot(kept, 5), Y: jax.nn.one_hot(swapped, 5)}


class LongDilemma(ByHand):
    """Memory 4 in the bits of a number, errors, and each remembered action one-hot."""

    n_uniforms = 3

    def first(self, uniforms: Any) -> Any:
        return (uniforms[2] * 256).astype(int)

    def play(self, uniforms: Any, kept: Any, actions: Any) -> Any:
        joint = 2 * (actions[X] ^ (uniforms[0] < ERRORS)) + (actions[Y] ^ (uniforms[1] < ERRORS))
        return (joint << 6) | (kept >> 2), {X: DILEMMA[0, joint], Y: DILEMMA[1, joint]}

    def observe(self, kept: Any) -> Any:
        places = jnp.arange(16)
        seen = ((kept >> (7 - places // 2)) & 1 == places % 2).astype(jnp.float32)
        return {X: seen, Y: seen}


class PublicGoods(ByHand):
    """Five players at memory 1. A contribution costs 1, and the pool is multiplied by 3."""

    n_uniforms = 1
    players = tuple(f"player_{i}" for i in range(5))

    def first(self, uniforms: Any) -> Any:
        return (uniforms[0] * 32).astype(int)

    def play(self, uniforms: Any, kept: Any, actions: Any) -> Any:
        joint = sum(actions[player] << (4 - i) for i, player in enumerate(self.players))
        share = 0.6 * (5 - sum(actions.values()))
        return joint, {player: share - 1 + actions[player] for player in self.players}

    def observe(self, kept: Any) -> Any:
        return dict.fromkeys(self.players, kept)


class Ecology(ByHand):
    """The ecological public good: 1 is prosperous, and 0 degraded."""

    n_uniforms = 2

    def first(self, uniforms: Any) -> Any:
        return (uniforms[1] < 0.5).astype(int)

    def play(self, uniforms: Any, kept: Any, actions: Any) -> Any:
        defectors = actions[X] + actions[Y]
        prospers = uniforms[0] < jnp.where(kept == 1, 1 - 0.1 * defectors, 0.01)
        paid = {p: 3.0 * (2 - defectors) - 5.0 * (1 - actions[p]) for p in (X, Y)}
        rewards = {p: jnp.where(prospers & (kept == 1), paid[p], -5.0) for p in (X, Y)}
        return prospers.astype(int), rewards


class AgainstTwoTits(ByHand):
    """X alone, with errors, against an automaton that answers a defection with two."""

    n_uniforms = 3

    def first(self, uniforms: Any) -> Any:
        return (uniforms[2] * 4).astype(int), jnp.int32(0)

    def play(self, uniforms: Any, kept: Any, action: Any) -> Any:
        owed = kept[1]
        own = action ^ (uniforms[0] < ERRORS)
        joint = 2 * own + ((owed > 0) ^ (uniforms[1] < ERRORS))
        return (joint, jnp.where(own == 1, 2, jnp.maximum(owed - 1, 0))), DILEMMA[0, joint]

    def observe(self, kept: Any) -> Any:
        return kept[0]
