"""PPO, A2C and DQN against Stable-Baselines3's, from the same weights, rounds and order."""

import numpy as np
import pytest
import torch
from played_games import GAMES

from mmenv import Game, agents
from mmenv.agents import SB3, Fixed
from mmenv.experiments import play

pytestmark = pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")

DILEMMA = Game.named("prisoners-dilemma")
RESTARTING = Game.named("prisoners-dilemma", 2, discount=0.9, errors=0.05)
ENDING = GAMES["hidden"].replace(horizon=4)
THREE = Game.from_payoffs(np.random.default_rng(0).normal(size=(3, 2, 3, 2)), memory=[0, 1, 1])


class SplitMix:
    """The learners' random order, from the published constants and in Python's integers."""

    def __init__(self, counter):
        self.state = counter * 0x9E3779B97F4A7C15

    def below(self, n):
        self.state = z = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return int(((z ^ z >> 31) >> 11) / 2**53 * n)

    def permutation(self, n):
        order = []
        for i in range(n):
            j = self.below(i + 1)
            order.append(i)
            order[i], order[j] = order[j], order[i]
        return np.array(order)

    def randint(self, low, high, size):
        """SB3 also draws an environment for each sample, from a range of one."""
        if high == 1:
            return np.zeros(size, int)
        return np.array([self.below(high) for _ in range(size)])


class Teacher(SB3):
    """An SB3 agent that starts from the weights of `pupil`, and passes each round on to it."""

    def __init__(self, pupil, algorithm, **options):
        super().__init__(algorithm, **options)
        self.pupil = pupil
        self.restarts = 0
        self.reached = None

    def setup(self):
        super().setup()
        self.model.policy.load_state_dict(self.pupil.to_sb3().policy.state_dict())

    def learn(self, observation, action, reward, next_observation, info):
        self.restarts += self.reached not in (None, observation)
        self.reached = next_observation
        self.pupil.learn(observation, action, reward, next_observation, info)
        super().learn(observation, action, reward, next_observation, info)


def largest_difference(ours, theirs):
    assert ours.keys() == theirs.keys()
    return max(float((ours[name] - theirs[name]).abs().max()) for name in ours)


def taught(monkeypatch, algorithm, game, seat, steps, options):
    """Our agent's first weights, and SB3's agent after both have learned from one match."""
    pupil = getattr(agents, algorithm)(**options)
    pupil.reset(game, seat, seed=0, steps=steps)
    start = pupil.to_sb3().policy.state_dict()
    order = SplitMix(int(pupil._own_rule().learn.struct.experience.counter[0]))
    if algorithm == "DQN":
        monkeypatch.setattr(np.random, "randint", order.randint)
    elif algorithm == "PPO":
        monkeypatch.setattr(np.random, "permutation", order.permutation)
    # The seed fixes the rounds. In about one match in six, PPO's clip is so near a probability
    # ratio that rounding decides its side, and the weights then differ by up to 1e-4.
    teacher = Teacher(pupil, algorithm, seed=seat, **options)
    rng = np.random.default_rng(1)
    players = [
        Fixed(rng.dirichlet(np.ones(n), rows))
        for n, rows in zip(game.n_actions, game.n_rows, strict=True)
    ]
    players[seat] = teacher
    play(game, players, steps, seed=0, samples=2)
    return start, teacher


def policy(**policy_kwargs):
    return {"policy_kwargs": policy_kwargs}


SHORT = {"n_steps": 150, "batch_size": 32, "n_epochs": 4}
CASES = {
    "PPO with its defaults": ("PPO", DILEMMA, 0, 2048, {}),
    "PPO across truncations": ("PPO", RESTARTING, 1, 450, SHORT),
    "PPO with other arguments": (
        "PPO",
        RESTARTING,
        0,
        300,
        SHORT
        | {"learning_rate": 2e-3, "gamma": 0.7, "gae_lambda": 0.8, "clip_range": 0.05}
        | {"clip_range_vf": 0.3, "ent_coef": 0.1, "vf_coef": 0.9, "max_grad_norm": 3.0}
        | {"normalize_advantage": False, "observation": "rounds"}
        | policy(net_arch={"pi": [70, 9, 5], "vf": [130]}, activation_fn=torch.nn.ReLU),
    ),
    "PPO that stops early": (
        "PPO",
        THREE,
        1,
        450,
        SHORT | {"target_kl": 1e-3, "learning_rate": 3e-3},
    ),
    "PPO with a minibatch of one": ("PPO", DILEMMA, 0, 33, SHORT | {"n_steps": 33}),
    "PPO without hidden layers": (
        "PPO",
        THREE,
        2,
        300,
        SHORT | {"observation": "one-hot"} | policy(net_arch=[], ortho_init=False),
    ),
    "PPO that ends before the match": ("PPO", DILEMMA, 0, 600, SHORT | {"total_timesteps": 160}),
    "PPO with a horizon": ("PPO", ENDING, 1, 300, SHORT | {"observation": "rounds"}),
    "A2C with a horizon": ("A2C", ENDING, 0, 100, {"observation": "rounds"}),
    "DQN with a horizon": ("DQN", ENDING, 1, 400, {"target_update_interval": 50}),
    "A2C with its defaults": ("A2C", DILEMMA, 0, 100, {}),
    "A2C across truncations": ("A2C", RESTARTING, 1, 100, {}),
    "A2C with other arguments": (
        "A2C",
        THREE,
        1,
        120,
        {"learning_rate": 2e-3, "n_steps": 12, "gamma": 0.8, "gae_lambda": 0.7, "ent_coef": 0.2}
        | {"vf_coef": 0.2, "max_grad_norm": np.inf, "rms_prop_eps": 1e-3}
        | {"normalize_advantage": True, "observation": "rounds"}
        | policy(net_arch=[100, 100]),
    ),
    "A2C with Adam and no memory": (
        "A2C",
        THREE,
        0,
        100,
        {"use_rms_prop": False, "observation": "rounds"} | policy(ortho_init=False),
    ),
    "DQN with its defaults": ("DQN", DILEMMA, 0, 400, {}),
    "DQN across truncations": ("DQN", RESTARTING, 1, 400, {"target_update_interval": 50}),
    "DQN with other arguments": (
        "DQN",
        THREE,
        1,
        300,
        {"learning_rate": 1e-3, "buffer_size": 70, "learning_starts": 21, "batch_size": 10}
        | {"tau": 0.3, "gamma": 0.8, "train_freq": (3, "step"), "gradient_steps": -1}
        | {"target_update_interval": 7, "max_grad_norm": 0.2, "exploration_fraction": 1.5}
        | {"exploration_initial_eps": 0.8, "exploration_final_eps": 0.3, "observation": "rounds"}
        | policy(net_arch=[80, 12], activation_fn=torch.nn.Tanh),
    ),
    "DQN that ends before the match": (
        "DQN",
        DILEMMA,
        0,
        400,
        {"total_timesteps": 202, "gradient_steps": 2, "exploration_fraction": 2.0},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_updates_end_at_sb3s_weights(monkeypatch, case):
    start, teacher = taught(monkeypatch, *CASES[case])
    ours = teacher.pupil.to_sb3()
    theirs = teacher.model.policy.state_dict()
    assert largest_difference(ours.policy.state_dict(), theirs) < 1e-5
    assert largest_difference(start, theirs) > 1e-3
    assert (teacher.restarts > 0) == (teacher.game.discount < 1)
    if "target_kl" in CASES[case][-1]:
        assert 3 < teacher.model._n_updates < 3 * SHORT["n_epochs"]  # in three rollouts
    assert ours.num_timesteps == teacher.model.num_timesteps
    np.testing.assert_allclose(teacher.pupil.strategy, teacher.strategy, atol=1e-5)


@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "DQN"])
def test_the_optimisers_state_is_handed_over(monkeypatch, algorithm):
    _, teacher = taught(monkeypatch, *CASES[f"{algorithm} across truncations"])
    ours = teacher.pupil.to_sb3().policy.optimizer.state_dict()["state"]
    theirs = teacher.model.policy.optimizer.state_dict()["state"]
    torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=1e-7)
