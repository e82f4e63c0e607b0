"""`strategy_table`, against what the policy does in the environment."""

import gymnasium
import jax
import numpy as np
import pytest
from gymnasium import wrappers
from helpers import needs_torch
from numpy.testing import assert_allclose
from scipy.special import softmax

import mmenv
from mmenv import Game, InputError, strategy_table
from mmenv.agents import TitForTat

ID = "mmenv/RepeatedGame-v0"


def linear(width, n_actions):
    weights = np.random.default_rng(0).normal(size=(width, n_actions))
    return lambda seen: softmax(np.asarray(seen).reshape(len(seen), -1) @ weights, axis=1)


@pytest.mark.parametrize("mode", ["index", "one-hot", "rounds"])
@pytest.mark.parametrize("own_first", [False, True])
def test_each_row_is_what_the_policy_says_there(mode, own_first, rng):
    game = Game.from_payoffs(rng.random((3, 2, 3, 2)), [1, 1, 2], ["all", "all", "others"])
    options = {"observation": mode, "own_first": own_first}
    env = mmenv.parallel_env(game, **options)
    for seat, name in enumerate(env.possible_agents):
        policy = linear(np.prod(env.observation_space(name).shape, dtype=int), game.n_actions[seat])
        table = strategy_table(policy, env, name)
        for state in range(0, game.n_states, 7):
            seen = env.reset(options={"state": state})[0][name]
            assert_allclose(table[game.row(state, seat)], policy([seen])[0])
        for other in (mmenv.env(game, **options), mmenv.batched_env(game, 2, **options)):
            assert_allclose(strategy_table(policy, other, seat), table)
        for make in (gymnasium.make, gymnasium.make_vec):
            assert_allclose(
                strategy_table(policy, make(ID, game=game, seat=seat, **options)), table
            )


@needs_torch
def test_torch_and_jax(dilemma):
    import torch

    env = mmenv.parallel_env(dilemma, observation="one-hot")
    layer = torch.nn.Linear(4, 2, bias=False)
    net = torch.nn.Sequential(layer, torch.nn.Dropout(0.5), torch.nn.Softmax(-1))
    logits = layer.weight.detach().numpy().T.copy()
    for policy in (
        net,
        lambda seen: layer(seen).softmax(-1),
        lambda seen: torch.distributions.Categorical(logits=layer(seen)),
        jax.jit(lambda seen: jax.nn.softmax(seen @ logits)),
        lambda seen: jax.nn.softmax(seen.at[:].get() @ logits),
    ):
        assert_allclose(strategy_table(policy, env), softmax(logits, axis=1), atol=1e-6)
    assert net[1].training
    assert strategy_table(TitForTat(), env, 1)[:, 0].tolist() == [1, 1, 0, 0]


def test_wrappers_are_applied_and_left_as_they_were(dilemma):
    options = {"game": dilemma, "observation": "rounds"}
    single = wrappers.NormalizeObservation(gymnasium.make(ID, **options))
    many = wrappers.vector.NormalizeObservation(
        gymnasium.make_vec(ID, 3, autoreset_mode="NextStep", **options)
    )
    policy = linear(4, 2)
    for env, action in ((single, 0), (many, [0, 1, 0])):
        env.reset(seed=0)
        for _ in range(20):
            seen, *_, info = env.step(action)
        count = env.obs_rms.count
        table = strategy_table(policy, env)
        assert_allclose(table[np.ravel(info["state"])], policy(np.atleast_2d(seen)), rtol=1e-5)
        assert env.obs_rms.count == count


@pytest.mark.parametrize(
    ("policy", "wrap", "message"),
    [
        (lambda seen: seen[:, :2] * 3, None, "apply a softmax"),
        (lambda seen: seen[:, 0], None, "and not an action"),
        (
            lambda seen: np.random.default_rng(len(seen)).dirichlet([1, 1], len(seen)),
            None,
            "no fixed",
        ),
        (3, None, "give a function"),
        (linear(8, 2), lambda env: wrappers.FrameStackObservation(env, 2), "FrameStackObservation"),
        (linear(4, 2), lambda env: wrappers.TransformAction(env, lambda a: 1 - a, None), "ActionW"),
        (linear(4, 2), lambda env: gymnasium.make("CartPole-v1"), "none of mmenv's"),
    ],
)
def test_what_is_no_strategy_is_refused(policy, wrap, message):
    env = gymnasium.make(ID, observation="rounds")
    with pytest.raises(InputError, match=message):
        strategy_table(policy, wrap(env) if wrap else env)
