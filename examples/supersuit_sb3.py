"""Train one PPO policy for both seats with SuperSuit and Stable-Baselines3, and score it."""

import supersuit
from rollout import report
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import mmenv

game = mmenv.Game.named("stag-hunt", errors=0.05)
# own_first lets one policy fit both seats. SuperSuit drops the truncation flag, so there is none.
settings = {"max_cycles": None, "observation": "rounds", "own_first": True}
env = mmenv.parallel_env(game, **settings)

both_seats = supersuit.pettingzoo_env_to_vec_env_v1(env)
both_seats.reset(seed=0)
# There is one copy, as more would share their errors. And PPO(seed=...) would fail in SuperSuit.
envs = supersuit.concat_vec_envs_v1(both_seats, 1, base_class="stable_baselines3")
set_random_seed(0)
model = PPO("MlpPolicy", envs, n_steps=256, gamma=0.9, device="cpu").learn(3072)


def policy(seen):
    return model.policy.get_distribution(model.policy.obs_to_tensor(seen)[0]).distribution


tables = [mmenv.strategy_table(policy, env, seat) for seat in (0, 1)]
exact = mmenv.evaluate(game, tables).payoffs[0]

games = mmenv.batched_env(game, 500, **settings)
seen, earned = games.reset(seed=1), []
for _ in range(1000):
    step = games.step([model.predict(own)[0] for own in seen])
    seen = step.observations
    earned.append(step.rewards[0])
report(exact, earned)
