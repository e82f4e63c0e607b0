"""Whether other libraries' own wrappers take our environments. `make stacks` runs it.

Nothing here starts Ray, which would contact outside addresses.
"""

import sys

import numpy as np

import mmenv

GAME = mmenv.Game([[1, -2], [0.5, 4]], [[2, 0], [-0.5, 1.5]])
ROUND, PAID = {"player_0": 1, "player_1": 0}, {"player_0": 0.5, "player_1": -0.5}
SETTINGS = {"game": GAME, "max_cycles": 5, "observation": "rounds"}


def rllib():
    import ray
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    env = ParallelPettingZooEnv(mmenv.parallel_env(**SETTINGS))
    check_multiagent_environments(env)
    env.reset(seed=0)
    for step in range(5):
        _, rewards, terminated, truncated, _ = env.step(ROUND)
        assert (rewards, terminated["__all__"], truncated["__all__"]) == (PAID, False, step == 4)
    assert mmenv.strategy_table(lambda seen: seen[:, :2], env)[:, 0].tolist() == [1, 1, 0, 0]
    assert not ray.is_initialized()


def tianshou():
    from tianshou.env import PettingZooEnv

    env = PettingZooEnv(mmenv.env(**SETTINGS))
    env.reset(seed=0)
    env.step(1)
    seen, rewards, *_ = env.step(0)
    assert (list(rewards), seen["obs"].tolist()) == ([0.5, -0.5], [0, 1, 1, 0])
    assert mmenv.strategy_table(lambda seen: seen[:, :2], env)[:, 0].tolist() == [1, 1, 0, 0]


def agilerl():
    from agilerl.vector.pz_async_vec_env import AsyncPettingZooVecEnv
    from pettingzoo.test import parallel_api_test

    parallel_api_test(mmenv.parallel_env(**SETTINGS))
    envs = AsyncPettingZooVecEnv([lambda: mmenv.parallel_env(**SETTINGS)] * 2)
    envs.reset(seed=0)
    rewards = envs.step({name: np.full(2, action) for name, action in ROUND.items()})[1]
    envs.close()
    assert {name: own.tolist() for name, own in rewards.items()} == {
        n: [u, u] for n, u in PAID.items()
    }


def jaxmarl():
    import jax
    from jaxmarl.wrappers.baselines import CTRolloutManager, LogWrapper

    key = jax.random.key(0)
    env = LogWrapper(mmenv.jax.make(**SETTINGS))
    state = env.reset(key)[1]
    for step in range(10):
        seen, state, rewards, dones, infos = env.step(key, state, ROUND)
        assert (rewards, dones["__all__"]) == (PAID, step % 5 == 4)
    assert infos["returned_episode_returns"].tolist() == [2.5, -2.5]
    assert infos["final_observation"]["player_0"].tolist() == [0, 1, 1, 0]
    assert mmenv.strategy_table(lambda seen: seen[:, :2], env)[:, 0].tolist() == [1, 1, 0, 0]

    envs = CTRolloutManager(env, batch_size=3)
    states = envs.batch_reset(key)[1]
    actions = {name: 0 * envs.batch_sample(key, name) + own for name, own in ROUND.items()}
    seen, _, rewards, *_ = envs.batch_step(key, states, actions)
    assert seen["player_1"].tolist() == [[0, 1, 1, 0, 0, 1]] * 3  # with the player's one-hot id
    assert rewards["player_0"].tolist() == [0.5] * 3


def gymnax():
    import jax
    from gymnax import wrappers
    from gymnax.experimental import RolloutWrapper
    from gymnax.wrappers.purerl import StickyActionWrapper

    key = jax.random.key(0)
    ours = mmenv.jax.make_seat(opponent=mmenv.agents.Always(0), **SETTINGS)
    env = wrappers.LogWrapper(wrappers.FlattenObservationWrapper(StickyActionWrapper(ours)))
    params = env.default_params
    assert env.observation_space(params).shape == (4,)
    state = env.reset(key, params)[1]
    for step in range(10):
        _, state, reward, terminated, truncated, info = env.step(key, state, 1, params)
        assert (reward, terminated, truncated) == (0.5, False, step % 5 == 4)
    assert (info["returned_episode_returns"], info["returned_episode_lengths"]) == (2.5, 5)
    assert mmenv.strategy_table(lambda seen: seen[:, :2], env)[:, 0].tolist() == [1, 1, 0, 0]

    rollouts = RolloutWrapper(lambda *_: 1, env=ours, env_params={"max_steps_in_episode": 3})
    assert rollouts.batch_rollout(jax.random.split(key, 2), None)[-1].tolist() == [[1.5]] * 2

    env = wrappers.GymnaxToGymWrapper(ours)
    env.reset(seed=0)
    assert env.step(1)[0].tolist() == [0, 1, 1, 0]
    assert mmenv.strategy_table(lambda seen: seen[:, :2], env)[:, 0].tolist() == [1, 1, 0, 0]
    envs = wrappers.GymnaxToVectorGymWrapper(ours, num_envs=3)
    envs.reset(seed=0)
    assert envs.step(np.ones(3, int))[1].tolist() == [0.5] * 3


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print(f"{sys.argv[1]} works")
