"""Proximal policy optimisation."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from mmenv._jit import kernel
from mmenv._model.game import Game
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.seat import Rule, Seat
from mmenv.agents._deep.actor_critic import (
    ActorCritic,
    ActorCriticLearner,
    add_entropy,
    add_log_policy,
    add_squared_error,
    completes_rollout,
    estimate_advantages,
    minimise,
    normalisation,
    policy,
    value,
)
from mmenv.agents._deep.experience import shuffle
from mmenv.agents._deep.settings import DEFAULT_GAMMA, constant


class PPO(ActorCriticLearner):
    """Stable-Baselines3's PPO (Schulman et al., 2017) in the compiled loop. It needs no torch.

    After every `n_steps` rounds it goes `n_epochs` times through them in shuffled minibatches. For
    each, Adam takes a step on the mean of

        -min(r * A, clip(r, 1 ± clip_range) * A) + vf_coef * (V - R)² - ent_coef * H(π)

    where r is the action's probability over what it was in the rollout, A the advantage, R the
    return and H the entropy. The defaults are SB3's.

    Args:
        learning_rate: Adam's step size, at most 1. Neither it nor a clip range can be a schedule.
        n_steps: The rounds in a rollout.
        batch_size: The rounds in a minibatch.
        n_epochs: The passes through a rollout.
        gamma: The discount. If it is left out and the game has one, it is the game's.
        gae_lambda: λ of generalised advantage estimation.
        clip_range: How far from 1 a change of r is rewarded.
        clip_range_vf: If given, V is clipped to within this of what it was in the rollout.
        normalize_advantage: Whether a minibatch's advantages get mean 0 and deviation 1.
        ent_coef: The weight of the entropy.
        vf_coef: The weight of the critic's error.
        max_grad_norm: The norm that a longer gradient is cut to.
        target_kl: If given, an update ends once the policy has diverged by 1.5 times this.
        policy_kwargs: `net_arch` lists the hidden layers' sizes, by default [64, 64], or has such a
            list for each of "pi" and "vf". `activation_fn` is "tanh", the default, or "relu", or
            torch's class for either. `ortho_init` says whether the weights start orthogonal.
        observation: How the networks see the memory, as in `parallel_env`.
        total_timesteps: If given, learning ends with the rollout in which this round falls.
        options: SB3's other arguments, which are refused unless they are at their defaults.

    >>> from mmenv import Game
    >>> from mmenv.agents import PPO, TitForTat
    >>> from mmenv.experiments import play
    >>> run = play(Game.named("prisoners-dilemma"), PPO(), TitForTat(), steps=100_000, seed=0)
    >>> run.payoffs[-1].round(1)
    array([3., 3.])
    """

    _algorithm = "PPO"

    def __init__(
        self,
        learning_rate: float = 3e-4,
        *,
        n_steps: int = 2048,
        batch_size: int = 64,
        n_epochs: int = 10,
        gamma: float = DEFAULT_GAMMA,
        gae_lambda: float = 0.95,
        clip_range: float = 0.2,
        clip_range_vf: float | None = None,
        normalize_advantage: bool = True,
        ent_coef: float = 0.0,
        vf_coef: float = 0.5,
        max_grad_norm: float = 0.5,
        target_kl: float | None = None,
        policy_kwargs: Mapping[str, object] | None = None,
        observation: str = "index",
        total_timesteps: int | None = None,
        **options: object,
    ) -> None:
        super().__init__(
            learning_rate,
            gamma,
            max_grad_norm,
            policy_kwargs,
            observation,
            total_timesteps,
            options,
            n_steps=n_steps,
            gae_lambda=gae_lambda,
            normalize_advantage=normalize_advantage,
            ent_coef=ent_coef,
            vf_coef=vf_coef,
        )
        self.batch_size = checks.integer("batch_size", batch_size, 1)
        self.n_epochs = checks.integer("n_epochs", n_epochs, 1)
        self.clip_range = constant("clip_range", clip_range)
        self.clip_range_vf = (
            None
            if clip_range_vf is None
            else checks.positive("clip_range_vf", constant("clip_range_vf", clip_range_vf))
        )
        self.target_kl = None if target_kl is None else checks.positive("target_kl", target_kl)
        if self.normalize_advantage and min(self.n_steps, self.batch_size) == 1:
            raise InputError(
                "one advantage cannot be normalised; give n_steps and batch_size of 2 or more, or "
                "normalize_advantage=False"
            )

    def _new_rule(self, game: Game, seat: Seat) -> Rule:
        training = _Training(
            **self._shared_fields(game, seat, adam=True, epsilon=1e-5),
            old_policy=np.zeros(self.n_steps),
            old_values=np.zeros(self.n_steps),
            batch_size=min(self.batch_size, self.n_steps),
            n_epochs=self.n_epochs,
            clip_range=self.clip_range,
            clip_range_vf=self.clip_range_vf or math.inf,
            target_kl=self.target_kl or math.inf,
        )
        return self._rule_with(_learn, training)


class _Training(ActorCritic):
    old_policy: Array  # for each round of the rollout, the probability that its action had
    old_values: Array
    batch_size: int
    n_epochs: int
    clip_range: float
    clip_range_vf: float
    target_kl: float


@kernel
def _learn(training: _Training) -> None:
    if not completes_rollout(training):
        return
    estimate_advantages(training)
    rollout = training.experience
    n_steps = len(rollout.rows)
    for t in range(n_steps):
        training.old_policy[t] = policy(training, rollout.rows[t], rollout.actions[t])
        training.old_values[t] = value(training, rollout.rows[t])
    for _ in range(training.n_epochs):
        shuffle(rollout, training.order)
        for start in range(0, n_steps, training.batch_size):
            stop = min(start + training.batch_size, n_steps)
            if _has_diverged(training, start, stop):
                return
            _add_loss(training, start, stop)
            minimise(training)


def _add_loss(training: _Training, start: int, stop: int) -> None:
    """The loss of a minibatch. Where a term is clipped it is flat, and so adds nothing."""
    rollout = training.experience
    share = 1 / (stop - start)
    mean, scale = normalisation(training, start, stop)
    for i in range(start, stop):
        t = training.order[i]
        row = rollout.rows[t]
        advantage = (training.advantages[t] - mean) * scale
        ratio = _ratio(training, t)
        clipped = min(max(ratio, 1 - training.clip_range), 1 + training.clip_range)
        if ratio * advantage <= clipped * advantage:
            add_log_policy(training, row, rollout.actions[t], -ratio * advantage * share)
        if abs(value(training, row) - training.old_values[t]) <= training.clip_range_vf:
            add_squared_error(training, row, training.returns[t], training.vf_coef * share)
        add_entropy(training, row, -training.ent_coef * share)


def _ratio(training: _Training, t: int) -> float:
    """r for round t. Its gradient is r ∇ log π."""
    rollout = training.experience
    return policy(training, rollout.rows[t], rollout.actions[t]) / training.old_policy[t]


def _has_diverged(training: _Training, start: int, stop: int) -> bool:
    """Whether a minibatch's mean of r - 1 - log r, which estimates the divergence, is too high."""
    if training.target_kl == math.inf:
        return False
    total = 0.0
    for i in range(start, stop):
        ratio = _ratio(training, training.order[i])
        total += ratio - 1 - math.log(ratio)
    return total / (stop - start) > 1.5 * training.target_kl
