"""Train 32 seeds of a small policy in one `jax.jit`, and score them all exactly."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries.optimizers import adam
from rollout import report

import mmenv
from mmenv.agents import Always, Mixture, TitForTat

SEEDS, UPDATES, EPISODES, ROUNDS = 32, 150, 64, 20
game = mmenv.Game.named("prisoners-dilemma", opening=True, horizon=ROUNDS, errors=0.02)
opponent = Mixture([TitForTat(), Always("D")], [0.7, 0.3])
env = mmenv.jax.make_seat(game, opponent, observation="rounds")
start_optimiser, optimise, weights_in = adam(0.05)


def policy(weights, seen):
    """The probabilities of the actions."""
    hidden, bias, output = weights
    return jax.nn.softmax(jnp.tanh(seen @ hidden + bias) @ output)


def episode(weights, key, rounds):
    def one_round(carry, keys):
        seen, state = carry
        action = jax.random.categorical(keys[0], jnp.log(policy(weights, seen)))
        after, state, reward, *_ = env.step(keys[1], state, action)
        return (after, state), (seen, action, reward)

    for_reset, for_rounds = jax.random.split(key)
    keys = jax.random.split(for_rounds, (rounds, 2))
    return jax.lax.scan(one_round, env.reset(for_reset), keys)[1]


def episodes(weights, key, count, rounds=ROUNDS):
    return jax.vmap(partial(episode, weights, rounds=rounds))(jax.random.split(key, count))


def loss(weights, seen, actions, rewards):
    """REINFORCE, with each round's mean return as the baseline."""
    returns = rewards[:, ::-1].cumsum(axis=1)[:, ::-1]
    chosen = jnp.take_along_axis(policy(weights, seen), actions[..., None], axis=-1)[..., 0]
    return -((returns - returns.mean(axis=0)) * jnp.log(chosen)).mean()


def train(key):
    def update(optimiser, given):
        number, key = given
        weights = weights_in(optimiser)
        gradient = jax.grad(loss)(weights, *episodes(weights, key, EPISODES))
        return optimise(number, gradient, optimiser), None

    for_updates, *keys = jax.random.split(key, 4)
    shapes = (*env.observation_space().shape, 8), (8,), (8, env.num_actions)
    first = [0.3 * jax.random.normal(key, shape) for key, shape in zip(keys, shapes, strict=True)]
    given = jnp.arange(UPDATES), jax.random.split(for_updates, UPDATES)
    return weights_in(jax.lax.scan(update, start_optimiser(first), given)[0])


trained = jax.jit(jax.vmap(train))(jax.random.split(jax.random.key(0), SEEDS))
by_seed = list(zip(*trained, strict=True))
tables = [mmenv.strategy_table(partial(policy, weights), env) for weights in by_seed]
payoffs = mmenv.analysis.payoff_matrix(game, tables, [opponent])[:, 0, 0]
print("Each seed's exact payoff:", np.sort(payoffs).round(3))

best = payoffs.argmax()
for label, row in zip(game.state_labels(), tables[best], strict=True):
    print(f"In {label}, the best seed cooperates with probability {row[0]:.2f}")
rewards = episodes(by_seed[best], jax.random.key(1), 2000, 1200)[2]
report(payoffs[best], np.asarray(rewards).T)
