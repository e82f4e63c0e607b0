"""A learner's networks and optimiser, copied into a Stable-Baselines3 model. This needs torch."""

from collections.abc import Iterator, Mapping
from typing import Any

import stable_baselines3
import torch
from gymnasium import spaces

from mmenv._support.checks import Array
from mmenv.agents._deep.network import Network
from mmenv.agents._deep.optimiser import Optimiser
from mmenv.agents._deep.training import Training
from mmenv.agents._deep.weights import as_in_torch
from mmenv.sb3._global_random import GlobalRandomState
from mmenv.sb3._vec_env import Relay

Networks = Mapping[tuple[str, ...], Network]
ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}


def model_like(
    algorithm: str,
    arguments: dict[str, Any],
    observations: spaces.Space[Any],
    training: Training,
    networks: Networks,
) -> Any:
    """SB3's `algorithm` with these `arguments`, at the point that `training` has reached."""
    policy = arguments.get("policy_kwargs", {})
    if "activation_fn" in policy:
        policy["activation_fn"] = ACTIVATIONS[policy["activation_fn"]]
    env = Relay(observations, spaces.Discrete(training.seat.table.shape[2]))
    with GlobalRandomState(None).in_place():  # SB3 draws weights, which must not move the caller's
        model = getattr(stable_baselines3, algorithm)("MlpPolicy", env, device="cpu", **arguments)
    model.env = None
    model.num_timesteps = int(training.experience.n_rounds[0])
    with torch.no_grad():
        for tensor, array in _pairs(model, networks, "value"):
            tensor.copy_(torch.from_numpy(array))
    if training.optimiser.n_updates[0]:
        _copy_moments(model, networks, training.optimiser)
    return model


def _pairs(model: Any, networks: Networks, part: str) -> Iterator[tuple[torch.Tensor, Array]]:
    """Each of the model's parameters, with that `part` of ours."""
    for names, network in networks.items():
        tensors = [t for name in names for t in model.policy.get_submodule(name).parameters()]
        arrays = [array for layer in as_in_torch(network, part) for array in layer]
        yield from zip(tensors, arrays, strict=True)


def _copy_moments(model: Any, networks: Networks, ours: Optimiser) -> None:
    theirs = model.policy.optimizer
    trained = {id(tensor) for tensor in theirs.param_groups[0]["params"]}
    moments = {"square_avg": "second_moment"}
    if ours.adam:
        moments = {"exp_avg": "first_moment", "exp_avg_sq": "second_moment"}
    for name, part in moments.items():
        for tensor, array in _pairs(model, networks, part):
            if id(tensor) in trained:
                theirs.state[tensor]["step"] = torch.tensor(float(ours.n_updates[0]))
                theirs.state[tensor][name] = torch.from_numpy(array.copy())
