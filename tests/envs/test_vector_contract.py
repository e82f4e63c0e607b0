"""Our vector environments beside Gymnasium's and SB3's own, on the same calls."""

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.vector import AutoresetMode
from helpers import needs_registry, needs_torch

import mmenv
from mmenv import InputError
from mmenv.agents import MMGA, MMRD, Agent, Fixed

ID = "mmenv/RepeatedGame-v0"


def sb3_env(**options):
    from mmenv.sb3 import VecEnv

    return VecEnv(**options)


class Alternator(Agent):
    information = "none"

    def setup(self):
        self.rounds = 0

    def act(self, observation):
        self.rounds += 1
        return self.rounds % 2


def assert_same(ours, theirs):
    """Gymnasium keeps final observations as objects, even when no game goes on."""
    if "final_obs" in theirs[-1]:
        for info in (ours[-1], theirs[-1]):
            info["final_obs"] = list(info["final_obs"])
    np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "opponent", [None, Fixed([0.1, 0.5, 0.7, 0.9]), MMRD(), Alternator()], ids=repr
)
def test_games_with_their_own_seeds_are_gymnasiums(pennies, mode, opponent, rng):
    options = {"game": pennies.replace(errors=0.2, discount=0.8), "opponent": opponent, "seat": 1}
    options |= {"random_length": True, "max_episode_steps": 5, "render_mode": "ansi"}
    ours = gymnasium.make_vec(ID, 3, **options, autoreset_mode=mode)
    theirs = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)

    def reset(seed=None, **options):
        assert_same(*(env.reset(seed=seed, options=dict(options)) for env in (ours, theirs)))

    reset([5, 9, 2])
    for step, actions in enumerate(rng.integers(2, size=(150, 3))):
        results = ours.step(actions), theirs.step(actions)
        assert_same(*results)
        assert ours.render() == theirs.render()
        if mode == AutoresetMode.DISABLED and results[0][3].any():
            reset(reset_mask=results[0][3])
        if step % 20 == 7:
            seed = [None, 40, [1, None, 3]][step % 3]
            reset(seed, reset_mask=np.array([step % 40 == 7, True, False]), state=step % 4 or None)
    assert ours.get_attr("action_space") == theirs.get_attr("action_space")
    assert ours.metadata["autoreset_mode"] == mode


def test_a_mask_leaves_the_other_games_and_their_shared_streams_alone():
    plain, masked = (gymnasium.make_vec(ID, 4, opponent=Fixed(0.5)) for _ in range(2))
    mask = np.array([False, True, False, False])
    plain.reset(seed=0), masked.reset(seed=0)
    masked.reset(seed=3, options={"reset_mask": mask})
    for _ in range(30):
        assert np.array_equal(*(env.step([0] * 4)[0][~mask] for env in (plain, masked)))


@needs_torch
def test_calls_for_one_game_as_in_sb3(dilemma):
    from stable_baselines3.common.vec_env import DummyVecEnv

    options = {"game": dilemma.replace(initial=0), "opponent": MMGA(0.5, lr=0.5), "max_cycles": 3}
    ours = sb3_env(n_envs=2, **options)
    theirs = DummyVecEnv([lambda: gymnasium.make(ID, **options)] * 2)
    seen = []
    for env in (ours, theirs):
        env.set_options([{"state": 2}, {"state": "CD"}])
        first = env.reset()
        env.env_method("reveal", [1, 0, 1, 0], indices=[0])
        env.env_method("reveal", 1.0, indices=-1)
        restarted = env.env_method("reset", options={"state": 3}, indices=1)
        steps = [env.step(np.array([0, 1])) for _ in range(3)]
        tables = [opponent.strategy for opponent in env.get_attr("opponent")]
        ends = [sorted(info) for info in steps[-1][3]], steps[-1][2], env.reset_infos
        seen.append([first, restarted, tables, ends, env.get_attr("observation_space", 0)])
    np.testing.assert_equal(*seen)
    assert not np.allclose(*seen[0][2])


@needs_registry
def test_no_limit_through_the_registry():
    for kind in ("parallel", "aec"):
        limits = [pettingzoo.make(kind, ID, max_cycles=n).max_cycles for n in (None, -1, 7)]
        assert limits == [1000, None, 7]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: gymnasium.make_vec(ID, 2, observation_mode="same"), "'observation_mode'"),
        (lambda env: gymnasium.make_vec(ID, 2, autoreset_mode="never"), "autoreset_mode"),
        pytest.param(
            lambda env: sb3_env(autoreset_mode="NextStep"), "autoreset_mode", marks=needs_torch
        ),
        pytest.param(
            lambda env: sb3_env().env_method("reveal", 0.5, indices=[1]),
            "an index is 1",
            marks=needs_torch,
        ),
        (lambda env: env.reset(seed=[1, 2, 3]), "a list of 2"),
        (lambda env: env.reset(options={"reset_mask": [0, 1]}), "2 booleans"),
        (
            lambda env: env.reset(options={"reset_mask": np.array([True, False])}),
            r"call reset\(\) first",
        ),
        (lambda env: env.set_attr("max_cycles", [5, 6]), "all games share max_cycles"),
        (lambda env: env.set_attr("opponent", MMRD()), "opponent cannot be changed"),
        (lambda env: env.call("step", 0), "step cannot be called"),
        (lambda env: [env.reset(), env.step([0, 0]), env.step([0, 0])], "game 0 is over"),
        (lambda env: mmenv.parallel_env().reset(options=3), "options is 3"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call(gymnasium.make_vec(ID, 2, max_cycles=1, autoreset_mode="Disabled"))
