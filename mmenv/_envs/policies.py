"""Any policy as a strategy table."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.spaces import Dict, Space, flatdim
from gymnasium.vector import VectorEnv

from mmenv._envs import wrappers
from mmenv._envs.observations import Encoder, encoding_of
from mmenv._envs.settings import PLAYERS
from mmenv._model.arguments.strategies import as_table
from mmenv._model.game import Game
from mmenv._model.needs import AgentLike, is_agent
from mmenv._model.states import row_states, transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError

ROUNDING = 0.01
"""How far a row's sum may be from 1. Numbers of 16 bits need nearly as much."""


def strategy_table(
    policy: Callable[[Any], Any] | AgentLike, env: object, seat: int | str | None = None
) -> Array:
    """The strategy that `policy` plays in `env`, for `evaluate`, `best_response` and `Fixed`.

    Args:
        policy: A function from a batch of observations to a row of action probabilities for each,
            or to a distribution that has them as `probs`. It is given a NumPy array, or if it
            cannot take one, a torch or JAX array.
        env: Any of our environments. Gymnasium's observation wrappers and `VecNormalize` are
            applied, and other wrappers that change the space are refused.
        seat: A number or a name. The default is that of a single-agent `env`, and otherwise 0.

    Returns:
        The probability of each action in each row, shape (rows, actions).

    >>> from mmenv import parallel_env, strategy_table
    >>> env = parallel_env("prisoners-dilemma", observation="rounds")
    >>> strategy_table(lambda seen: seen[:, 2:], env)[:, 0]    # copy Y's last action
    array([1., 0., 1., 0.])
    """
    ours, *around = wrappers.layers(env) or [env]
    if not (wrappers.is_ours(ours) and isinstance(game := getattr(ours, "game", None), Game)):
        raise InputError(
            f"env is {checks.shown(env)}, with none of mmenv's environments in reach; give one "
            "that was made with the same arguments"
        )
    own_seat = getattr(ours, "seat", 0)
    seat = checks.place("seat", own_seat if seat is None else seat, PLAYERS[: game.n_players])
    if is_agent(policy):
        return to_probabilities(as_table(game, seat, policy, "policy"))
    if not callable(policy):
        raise InputError(
            f"policy is {checks.shown(policy)}; give a function of a batch of observations. For a "
            "model of Stable-Baselines3 there is mmenv.sb3.strategy_table"
        )
    wrappers.refuse_changed_actions(around)
    encode = Encoder(game, seat, *encoding_of(_space(ours, seat))[:2])  # type: ignore[index]
    space = encode.space()  # as Gymnasium has it, also for a JAX environment
    for wrapper in around:
        if wrappers.changes_observations(wrapper):
            space = _space(wrapper, seat)
        elif isinstance(own := _space(wrapper, seat), Space) and own != space:
            raise InputError(
                f"env has a {type(wrapper).__name__}, which changes the observations to {own}; "
                "if it needs only the current one, do that in policy, and give the unwrapped env"
            )
    changing = list(filter(wrappers.changes_observations, around))

    def probabilities(states: Array) -> Array:
        seen = wrappers.passed_through(changing, encode(states))
        return _checked(policy, seen, game.n_actions[seat])

    with _evaluating(policy):
        rows = for_each_row(game, seat, probabilities, flatdim(space))
        some = np.arange(min(max(len(rows) // 2, 2), len(rows), 64))[::-1]
        if not np.allclose(
            probabilities(transitions_of(game).state_with_row(seat, some)),
            rows[some],
            rtol=0,
            atol=ROUNDING / 2,
        ):
            raise InputError(
                "policy answers differently in another batch, so it is no fixed strategy; return "
                "probabilities and not samples, and turn off dropout and batch statistics"
            )
    return rows / rows.sum(axis=1, keepdims=True)


def for_each_row(game: Game, seat: int, function: Callable[[Array], Array], width: int) -> Array:
    """`function` of a state for each row of a strategy, in chunks of inputs of this `width`."""
    n_rows = game.n_rows[seat]
    chunk = min(max(2**22 // width, 2), 4096)
    checks.fits(f"a strategy for memory {game.memory[seat]}", 4 * n_rows * game.n_actions[seat])
    parts = np.array_split(row_states(game, seat), -(-n_rows // chunk))
    return np.concatenate([function(states) for states in parts]).astype(np.float64)


def _space(env: Any, seat: int) -> Any:
    """What one player of one game observes, in any library's spelling."""
    space = getattr(env, "observation_space", None)
    if callable(space):
        return space(PLAYERS[seat])
    if isinstance(space, Dict) and PLAYERS[seat] in space.spaces:
        return space[PLAYERS[seat]]
    if space is None and wrappers.is_ours(env):
        return env.observation_spaces[seat]
    return getattr(env, "single_observation_space", space) if isinstance(env, VectorEnv) else space


@contextmanager
def _evaluating(policy: Any) -> Iterator[None]:
    """Let torch keep no gradients, and a module of its behave as in evaluation."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    modules = list(policy.modules()) if isinstance(policy, torch.nn.Module) else []
    training = [module for module in modules if module.training]
    try:
        for module in training:
            module.training = False
        with torch.no_grad():
            yield
    finally:
        for module in training:
            module.training = True


def _checked(policy: Any, seen: Array, n_actions: int) -> Array:
    answer = _answer(policy, seen)
    rows = checks.floats("policy's answer", getattr(answer, "probs", answer))
    rows = checks.with_rounded_zeros(rows)
    if rows.shape != (len(seen), n_actions):
        raise InputError(
            f"policy answers {len(seen)} observations with the shape {rows.shape}; it must give a "
            f"row of {n_actions} probabilities for each, and not an action"
        )
    if (bad := ~((rows >= 0).all(axis=1) & (np.abs(rows.sum(axis=1) - 1) <= ROUNDING))).any():
        raise InputError(
            f"policy answers {checks.shown(rows[bad.argmax()])}, which is no row of probabilities; "
            "apply a softmax to logits, or your exploration rule to action values"
        )
    return rows


def _answer(policy: Any, seen: Array) -> Any:
    """What `policy` says to the first kind of array that it takes."""
    torch = sys.modules.get("torch")
    jax = sys.modules.get("jax")
    errors = []
    kinds: list[Callable[[Array], Any]] = [np.array]
    if torch:
        kinds.append(torch.tensor)
    if jax:
        kinds.append(jax.numpy.asarray)
    if torch and isinstance(policy, torch.nn.Module):
        like = next(policy.parameters(), torch.zeros(()))
        dtype = like.dtype if seen.dtype.kind == "f" else None
        kinds = [lambda array: torch.tensor(array, dtype=dtype, device=like.device)]
    for kind in kinds:
        try:
            return policy(kind(seen))
        except Exception as error:
            errors.append(error)
    for name, other in zip(("torch" if torch else "JAX", "JAX"), errors[1:], strict=False):
        errors[0].add_note(f"With an array of {name}: {type(other).__name__}: {other}")
    raise errors[0]
