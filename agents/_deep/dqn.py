"""Deep Q-learning."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mmenv._jit import BLOCK, BoundKernel, kernel, load_block, store
from mmenv._model.game import Game
from mmenv._solvers.core.tables import set_probability
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.seat import ROW, Rule, Seat
from mmenv.agents._deep.experience import NO_ROW, random_place, remember, seed_order
from mmenv.agents._deep.learner import DeepLearner
from mmenv.agents._deep.network import Network, add_gradient, backpropagate, outputs, parameters_of
from mmenv.agents._deep.optimiser import Optimiser, Parameter, descend
from mmenv.agents._deep.settings import DEFAULT_GAMMA
from mmenv.agents._deep.training import Training
from mmenv.agents._deep.weights import draw_uniform

ASSUMED_LENGTH = 100_000
"""The rounds that exploration is planned for, if nothing tells how many there will be."""


class DQN(DeepLearner):
    """Stable-Baselines3's DQN (Mnih et al., 2015) in the compiled loop. It needs no torch.

    It plays ε-greedily. After every `train_freq` rounds it draws `batch_size` of those that it
    remembers, and Adam takes a step on the mean of

        Huber(Q(row, action) - reward - gamma * max Q'(next row))

    where Q' is the target network, which counts as 0 after a game's last round. The defaults are
    SB3's.

    Args:
        learning_rate: Adam's step size, at most 1. It cannot be a schedule.
        buffer_size: The rounds that it remembers, at 16 bytes each.
        learning_starts: The rounds of uniform play before it learns.
        batch_size: The rounds in a minibatch.
        tau: The share of the way that the target network moves towards the other.
        gamma: The discount. If it is left out and the game has one, it is the game's.
        train_freq: The rounds between updates.
        gradient_steps: The minibatches in an update. With -1 it is `train_freq`.
        target_update_interval: The rounds between moves of the target network.
        exploration_fraction: The share of `total_timesteps` over which ε falls, in a straight line.
        exploration_initial_eps: ε at the start.
        exploration_final_eps: ε at the end.
        max_grad_norm: The norm that a longer gradient is cut to.
        policy_kwargs: `net_arch` lists the hidden layers' sizes, by default [64, 64].
            `activation_fn` is "relu", the default, or "tanh", or torch's class for either.
        observation: How the network sees the memory, as in `parallel_env`.
        total_timesteps: If given, learning ends here. Otherwise it never ends, and exploration is
            planned for the length of the match, or for 100,000 rounds if that is not known. So
            give it if you may extend the match from a checkpoint, which otherwise warns.
        options: SB3's other arguments, which are refused unless they are at their defaults.

    >>> from mmenv import Game
    >>> from mmenv.agents import DQN, Always
    >>> from mmenv.experiments import play
    >>> run = play(Game.named("prisoners-dilemma", 0), DQN(), Always("C"), steps=5000, seed=0)
    >>> run.x[-1]
    array([[0.025, 0.975]])
    """

    _algorithm = "DQN"
    _has_critic = False
    _only_at_default: ClassVar[dict[str, tuple[Any, ...]]] = {
        "n_steps": (1,),
        "replay_buffer_class": (None,),
        "replay_buffer_kwargs": (None, {}),
        "optimize_memory_usage": (False,),
    }

    def __init__(
        self,
        learning_rate: float = 1e-4,
        *,
        buffer_size: int = 1_000_000,
        learning_starts: int = 100,
        batch_size: int = 32,
        tau: float = 1.0,
        gamma: float = DEFAULT_GAMMA,
        train_freq: int | tuple[int, str] = 4,
        gradient_steps: int = 1,
        target_update_interval: int = 10_000,
        exploration_fraction: float = 0.1,
        exploration_initial_eps: float = 1.0,
        exploration_final_eps: float = 0.05,
        max_grad_norm: float = 10,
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
        )
        self.buffer_size = checks.integer("buffer_size", buffer_size, 1)
        self.learning_starts = checks.integer("learning_starts", learning_starts)
        self.batch_size = checks.integer("batch_size", batch_size, 1)
        self.tau = checks.number("tau", tau, 0, 1)
        self.train_freq = _in_rounds(train_freq)
        self.gradient_steps = checks.integer("gradient_steps", gradient_steps, -1)
        self.target_update_interval = checks.integer(
            "target_update_interval", target_update_interval, 1
        )
        self.exploration_fraction = checks.number("exploration_fraction", exploration_fraction, 0)
        self.exploration_initial_eps = checks.probability(
            "exploration_initial_eps", exploration_initial_eps
        )
        self.exploration_final_eps = checks.probability(
            "exploration_final_eps", exploration_final_eps
        )

    def _new_rule(self, game: Game, seat: Seat) -> Rule:
        hidden = self.policy_kwargs.get("net_arch", [64, 64])
        new_network = partial(self._new_network, game, seat.index, hidden, seat.table.shape[2])
        online = new_network(np.zeros(1, np.int64))
        target = new_network(np.zeros(1, np.int64))
        last_round = self._last_round(self.train_freq)
        capacity = min(self.buffer_size, last_round, seat.steps or last_round)
        length = self.total_timesteps or seat.steps or ASSUMED_LENGTH
        training = _Training(
            seat=seat,
            experience=self._new_experience(capacity, "buffer_size"),
            optimiser=Optimiser(
                parameters=parameters_of(online),
                n_updates=online.version,
                adam=True,
                learning_rate=self.learning_rate,
                epsilon=1e-8,
                max_grad_norm=self.max_grad_norm,
            ),
            gamma=self._gamma_in(game),
            last_round=last_round,
            online=online,
            target=target,
            target_parameters=parameters_of(target),
            exploration_rate=np.zeros(1),
            exploration_rounds=self.exploration_fraction * length,
            exploration_initial_eps=self.exploration_initial_eps,
            exploration_final_eps=self.exploration_final_eps,
            learning_starts=self.learning_starts,
            batch_size=self.batch_size,
            tau=self.tau,
            train_freq=self.train_freq,
            gradient_steps=self.train_freq if self.gradient_steps < 0 else self.gradient_steps,
            target_update_interval=self.target_update_interval,
        )
        return Rule(
            learn=BoundKernel(_learn, training),
            act=BoundKernel(_write_current_row, training),
            show=BoundKernel(_write_all_rows, training),
            begin=partial(_begin, training),
        )

    def _networks(self, training: _Training) -> dict[tuple[str, ...], Network]:
        return {("q_net",): training.online, ("q_net_target",): training.target}

    def _hand_over(self, training: _Training, model: Any) -> None:
        model.exploration_rate = float(training.exploration_rate[0])
        model._n_calls = model.num_timesteps  # which times the target network's moves


def _in_rounds(train_freq: Any) -> int:
    if isinstance(train_freq, tuple | list) and len(train_freq) == 2:
        train_freq, unit = train_freq
        if unit != "step":
            raise InputError(f"train_freq counts in {unit!r}; give a number of rounds")
    return checks.integer("train_freq", train_freq, 1, 2**53)


class _Training(Training):
    online: Network  # puts out Q
    target: Network  # puts out Q'
    target_parameters: tuple[Parameter, ...]
    exploration_rate: Array  # ε, once learning has started
    exploration_rounds: float  # over which it falls
    exploration_initial_eps: float
    exploration_final_eps: float
    learning_starts: int
    batch_size: int
    tau: float
    train_freq: int
    gradient_steps: int
    target_update_interval: int


def _begin(training: _Training, generators: Sequence[np.random.Generator]) -> None:
    (generator,) = generators
    seed_order(training.experience, generator)
    draw_uniform(training.online, generator)
    for target, online in zip(
        training.target_parameters, training.optimiser.parameters, strict=True
    ):
        target.value[:] = online.value


@kernel
def _learn(training: _Training) -> None:
    if training.experience.n_rounds[0] >= training.last_round:
        return
    t = remember(training.experience, training.seat)
    if t % training.target_update_interval == 0:
        _move_target(training)
    fall = training.exploration_initial_eps - training.exploration_final_eps
    left = 1 - t / training.exploration_rounds if t < training.exploration_rounds else 0.0
    training.exploration_rate[0] = training.exploration_final_eps + left * fall
    if t % training.train_freq == 0 and t > training.learning_starts:
        for _ in range(training.gradient_steps):
            _add_loss(training)
            backpropagate(training.online)
            descend(training.optimiser)


def _add_loss(training: _Training) -> None:
    """The loss of a minibatch. Huber's has the error as its derivative, cut to ±1."""
    replay = training.experience
    share = 1 / training.batch_size
    for _ in range(training.batch_size):
        t = random_place(replay)
        row = replay.rows[t]
        action = replay.actions[t]
        target = replay.rewards[t] + training.gamma * _best_ahead(training, replay.next_rows[t])
        error = outputs(training.online, row)[action] - target
        add_gradient(training.online, row, action, min(max(error, -1.0), 1.0) * share)


def _best_ahead(training: _Training, next_row: int) -> float:
    """max Q'(next row)."""
    if next_row == NO_ROW:
        return 0.0
    ahead = outputs(training.target, next_row)
    return ahead[_greedy(ahead, training.seat.table.shape[2])]


def _move_target(training: _Training) -> None:
    """target = (1 - tau) target + tau online."""
    tau = training.tau
    for i in range(len(training.target_parameters)):
        target = training.target_parameters[i].value.flat
        online = training.optimiser.parameters[i].value.flat
        for start in range(0, len(target), BLOCK):
            moved = (1 - tau) * load_block(target, start) + tau * load_block(online, start)
            store(target, start, moved)
    training.target.version[0] += 1


def _greedy(values: Array, n_actions: int) -> int:
    """The first of the best actions."""
    best = 0
    for action in range(1, n_actions):
        best = action if values[action] > values[best] else best
    return best


@kernel
def _write_current_row(training: _Training) -> None:
    _write_row(training, training.seat.round[ROW])


@kernel
def _write_all_rows(training: _Training) -> None:
    for row in range(training.seat.table.shape[1]):
        _write_row(training, row)


def _write_row(training: _Training, row: int) -> None:
    table = training.seat.table
    n_actions = table.shape[2]
    has_started = training.experience.n_rounds[0] >= training.learning_starts
    epsilon = training.exploration_rate[0] if has_started else 1.0
    greedy = _greedy(outputs(training.online, row), n_actions)
    for action in range(n_actions):
        when_greedy = 1 - epsilon if action == greedy else 0.0
        set_probability(table, row, action, epsilon / n_actions + when_greedy)
