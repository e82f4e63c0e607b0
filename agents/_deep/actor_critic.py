"""What PPO and A2C share: two networks, a rollout's advantages, and the terms of their losses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mmenv._jit import BoundKernel, kernel
from mmenv._jit.kernels import Kernel
from mmenv._model.game import Game
from mmenv._solvers.core.tables import flushed_probability, softmax
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv.agents._core.seat import ROW, Rule, Seat
from mmenv.agents._deep.experience import NO_ROW, remember, seed_order
from mmenv.agents._deep.learner import DeepLearner
from mmenv.agents._deep.network import Network, add_gradient, backpropagate, outputs, parameters_of
from mmenv.agents._deep.optimiser import Optimiser, descend
from mmenv.agents._deep.training import Training
from mmenv.agents._deep.weights import draw_orthogonal, draw_uniform


class ActorCritic(Training):
    """A policy and a value function, which learn from one rollout after another."""

    actor: Network  # puts out the logits of the policy π
    critic: Network  # puts out the value V
    written: Array  # for each row of the seat's table, the actor's version that it shows
    advantages: Array  # A, for each round of the rollout
    returns: Array  # R = A + V, which the critic is to learn
    order: Array  # the places in the rollout, in the order in which they are learned from
    gae_lambda: float
    normalize_advantage: bool
    ent_coef: float
    vf_coef: float


class ActorCriticLearner(DeepLearner):
    """The agent's side of an `ActorCritic`."""

    _has_critic = True
    _only_at_default: ClassVar[dict[str, tuple[Any, ...]]] = {
        "use_sde": (False,),
        "sde_sample_freq": (-1,),
        "rollout_buffer_class": (None,),
        "rollout_buffer_kwargs": (None, {}),
    }

    def __init__(
        self,
        *of_deep_learner: Any,
        n_steps: int,
        gae_lambda: float,
        normalize_advantage: bool,
        ent_coef: float,
        vf_coef: float,
    ) -> None:
        super().__init__(*of_deep_learner)
        self.n_steps = checks.integer("n_steps", n_steps, 1)
        self.gae_lambda = checks.number("gae_lambda", gae_lambda, 0, 1)
        self.normalize_advantage = checks.flag("normalize_advantage", normalize_advantage)
        self.ent_coef = checks.number("ent_coef", ent_coef)
        self.vf_coef = checks.number("vf_coef", vf_coef, 0)

    def _shared_fields(self, game: Game, seat: Seat, adam: bool, epsilon: float) -> dict[str, Any]:
        """The fields of an `ActorCritic` whose optimiser is Adam or RMSprop, with that ε."""
        hidden = self.policy_kwargs.get("net_arch", [64, 64])
        hidden = hidden if isinstance(hidden, dict) else {"pi": hidden, "vf": hidden}
        n_updates = np.zeros(1, np.int64)
        n_actions = game.n_actions[seat.index]
        actor = self._new_network(game, seat.index, hidden["pi"], n_actions, n_updates)
        critic = self._new_network(game, seat.index, hidden["vf"], 1, n_updates)
        parameters = parameters_of(actor, critic)
        return {
            "seat": seat,
            "experience": self._new_experience(self.n_steps, "n_steps"),
            "optimiser": Optimiser(
                parameters, n_updates, adam, self.learning_rate, epsilon, self.max_grad_norm
            ),
            "gamma": self._gamma_in(game),
            "last_round": self._last_round(self.n_steps),
            "actor": actor,
            "critic": critic,
            "written": np.full(game.n_rows[seat.index], -1),
            "advantages": np.zeros(self.n_steps),
            "returns": np.zeros(self.n_steps),
            "order": np.arange(self.n_steps),
            "gae_lambda": self.gae_lambda,
            "normalize_advantage": self.normalize_advantage,
            "ent_coef": self.ent_coef,
            "vf_coef": self.vf_coef,
        }

    def _rule_with(self, learn: Kernel, training: ActorCritic) -> Rule:
        return Rule(
            learn=BoundKernel(learn, training),
            act=BoundKernel(_write_current_row, training),
            show=BoundKernel(_write_all_rows, training),
            begin=partial(_begin, training, self.policy_kwargs.get("ortho_init", True)),
        )

    def _networks(self, training: ActorCritic) -> dict[tuple[str, ...], Network]:
        return {
            ("mlp_extractor.policy_net", "action_net"): training.actor,
            ("mlp_extractor.value_net", "value_net"): training.critic,
        }


def _begin(
    training: ActorCritic, orthogonal: bool, generators: Sequence[np.random.Generator]
) -> None:
    (generator,) = generators
    seed_order(training.experience, generator)
    for network, output_gain in (training.actor, 0.01), (training.critic, 1.0):
        if orthogonal:
            draw_orthogonal(network, generator, output_gain)
        else:
            draw_uniform(network, generator)


@kernel
def _write_current_row(training: ActorCritic) -> None:
    _write_row(training, training.seat.round[ROW])


@kernel
def _write_all_rows(training: ActorCritic) -> None:
    for row in range(len(training.written)):
        _write_row(training, row)


def _write_row(training: ActorCritic, row: int) -> None:
    if training.written[row] != training.actor.version[0]:
        training.written[row] = training.actor.version[0]
        table = training.seat.table
        logits = outputs(training.actor, row)
        for action in range(table.shape[2]):
            table[0, row, action] = logits[action]
        softmax(table, row)


def policy(training: ActorCritic, row: int, action: int) -> float:
    """π(action | row)."""
    _write_row(training, row)
    return flushed_probability(training.seat.table, row, action)


def value(training: ActorCritic, row: int) -> float:
    """V(row)."""
    return outputs(training.critic, row)[0]


def completes_rollout(training: ActorCritic) -> bool:
    """Remember the round that was just played, and say whether an update is due."""
    if training.experience.n_rounds[0] >= training.last_round:
        return False
    return remember(training.experience, training.seat) % len(training.order) == 0


def estimate_advantages(training: ActorCritic) -> None:
    """A[t] = δ[t] + γ λ A[t + 1], where δ = reward + γ V(next row) - V(row).

    If play was restarted after a round, nothing later counts for it. That is a truncation, so δ
    still has the value of the row that the round led to, unless it was the game's last.
    """
    rollout = training.experience
    advantage = 0.0
    following_row = -1
    for t in range(len(rollout.rows) - 1, -1, -1):
        now = value(training, rollout.rows[t])
        next_row = rollout.next_rows[t]
        ahead = 0.0 if next_row == NO_ROW else value(training, next_row)
        delta = rollout.rewards[t] + training.gamma * ahead - now
        later = advantage if next_row == following_row else 0.0
        advantage = delta + training.gamma * training.gae_lambda * later
        training.advantages[t] = advantage
        training.returns[t] = advantage + now
        following_row = rollout.rows[t]


def normalisation(training: ActorCritic, start: int, stop: int) -> tuple[float, float]:
    """What to subtract from the advantages of that part of the `order`, and then multiply by."""
    n = stop - start
    if not training.normalize_advantage or n == 1:
        return 0.0, 1.0
    total = squares = 0.0
    for i in range(start, stop):
        total += training.advantages[training.order[i]]
    mean = total / n
    for i in range(start, stop):
        deviation = training.advantages[training.order[i]] - mean
        squares += deviation * deviation
    return mean, 1 / (math.sqrt(squares / (n - 1)) + 1e-8)


def add_log_policy(training: ActorCritic, row: int, action: int, weight: float) -> None:
    """loss += weight * log π(action | row)."""
    _write_row(training, row)
    table = training.seat.table
    for other in range(table.shape[2]):
        derivative = (other == action) - flushed_probability(table, row, other)
        add_gradient(training.actor, row, other, weight * derivative)


def add_entropy(training: ActorCritic, row: int, weight: float) -> None:
    """loss += weight * H(π(· | row))."""
    if weight == 0:
        return
    _write_row(training, row)
    table = training.seat.table
    logits = outputs(training.actor, row)
    mean_logit = 0.0
    for action in range(table.shape[2]):
        mean_logit += flushed_probability(table, row, action) * logits[action]
    for action in range(table.shape[2]):
        derivative = flushed_probability(table, row, action) * (mean_logit - logits[action])
        add_gradient(training.actor, row, action, weight * derivative)


def add_squared_error(training: ActorCritic, row: int, target: float, weight: float) -> None:
    """loss += weight * (V(row) - target)²."""
    add_gradient(training.critic, row, 0, weight * 2 * (value(training, row) - target))


def minimise(training: ActorCritic) -> None:
    """Take the optimiser's step on the terms that were added."""
    backpropagate(training.actor)
    backpropagate(training.critic)
    descend(training.optimiser)
