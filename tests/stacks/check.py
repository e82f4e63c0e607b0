"""Whether RLlib's, Tianshou's and AgileRL's wrappers take our environments. `make stacks` runs it.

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


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print(f"{sys.argv[1]} works")
