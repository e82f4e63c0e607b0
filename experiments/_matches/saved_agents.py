"""Agents in a checkpoint: what tells them from others, and their state in mid-match."""

import io
import pickle
import platform
import random
import sys
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np

from mmenv._model.needs import Code, needs_of
from mmenv._runs.checkpoint import Arguments, Checkpoint, checkpointing, described
from mmenv._runs.schedule import Schedule
from mmenv._runs.users_code.fingerprint import Fingerprint, code_of
from mmenv._support.errors import UnsavableError
from mmenv._support.files import PathLike
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import go_on_from, settings_of
from mmenv.agents._deep.dqn import DQN

_REMEDY = "leave checkpoint out, or give the class a __getstate__ that leaves that attribute out"


def agents_described(agents: Sequence[Agent]) -> Arguments:
    """The class of each agent, its attributes, and each part of the user's code for them."""
    arguments: Arguments = {}
    python: Arguments = {}
    for seat, agent in enumerate(agents):
        if not needs_of(agent).can_go_on:
            raise UnsavableError(
                f"{agent!r} trains in a thread, from which no checkpoint can go on; use "
                "mmenv.agents.PPO, A2C or DQN, or leave checkpoint out"
            )
        arguments[f"agent {seat}"] = type(agent).__name__
        fingerprint = code_of([type(agent)])
        for name, value in settings_of(agent).items():
            try:
                arguments[f"agent {seat}'s {name}"] = _attribute_described(value, fingerprint)
            except Exception as error:
                raise UnsavableError(
                    f"{agent!r} cannot save its {name} ({error}); {_REMEDY}"
                ) from None
        for name, own in fingerprint.parts.items():
            arguments[f"the digest of {name} in agent {seat}'s code"] = own
        if fingerprint.has_bytecode:
            # A lambda is saved as bytecode, which crashes any other version that runs it.
            version = f"{platform.python_implementation()} {sysconfig.get_python_version()}"
            python = {"the Python that runs the agents' code": version}
    return python | arguments


def _attribute_described(value: Any, fingerprint: Fingerprint) -> str:
    if value is None or type(value) in (bool, int, float, str):
        return described(value)
    return f"a value with the digest {fingerprint.add(value)}"


def why_length_matters(agents: Sequence[Agent]) -> str | None:
    """Why these `agents` may play their first rounds otherwise in a longer match, if they may."""
    for agent in agents:
        if isinstance(agent, DQN) and agent.total_timesteps is None:
            return (
                f"{agent!r} has planned its exploration for the shorter match; give it "
                "total_timesteps from the start"
            )
        if type(agent).reset is not Agent.reset or _code_for([agent]).reads("steps"):
            return f"the code of {agent!r} may use steps, the length of the match"
    return None


@contextmanager
def checkpointing_match(
    path: PathLike | None,
    agents: Sequence[Agent],
    arguments: Callable[[], Arguments],
    schedule: Schedule,
) -> Iterator[Checkpoint | None]:
    """As `checkpointing`, for matches of these `agents`."""
    if path is None:
        yield None
        return
    with (
        checkpointing(path, arguments, schedule, lambda: why_length_matters(agents)) as checkpoint,
        _code_for(agents).discounting_changes(),
    ):
        yield checkpoint


def _code_for(agents: Sequence[Agent]) -> Fingerprint:
    return code_of((type(agent), settings_of(agent)) for agent in agents)


def check_savable(agents: Sequence[Agent]) -> None:
    """Refuse seated `agents` that hold what a checkpoint cannot save."""
    if own := [agent for agent in agents if needs_of(agent).code is not Code.KERNEL]:
        save_agents(own)


def save_agents(agents: Sequence[Agent], beside: Any = None) -> bytes:
    """The state of the seated `agents`, with an object that goes `beside` them."""
    content = [agent.__getstate__() for agent in agents], beside
    for pickler in (_ByName, _ByValue):  # a lambda has no name
        try:
            pickler(saved := io.BytesIO(), agents).dump(content)
            return saved.getvalue()
        except Exception as error:
            cause = error
    names = " or ".join(dict.fromkeys(map(repr, agents)))
    raise UnsavableError(f"an attribute of {names} cannot be saved ({cause}); {_REMEDY}")


def restore_agents(agents: Sequence[Agent], saved: bytes) -> Any:
    """Let newly seated `agents` go on from `save_agents`. Returns what went beside them."""
    unpickler = pickle.Unpickler(io.BytesIO(saved))
    unpickler.persistent_load = _shared(agents).__getitem__  # type: ignore[method-assign]
    states, beside = unpickler.load()
    for agent, state in zip(agents, states, strict=True):
        go_on_from(agent, state)
    return beside


def global_random_state() -> tuple[Any, ...]:
    """The state of the generators that an agent in Python may use in place of its own."""
    torch = sys.modules.get("torch")
    return random.getstate(), np.random.get_state(), torch and torch.get_rng_state()  # noqa: NPY002


def set_global_random_state(state: tuple[Any, ...]) -> None:
    """Put back a `global_random_state`."""
    random.setstate(state[0])
    np.random.set_state(state[1])  # noqa: NPY002
    if state[2] is not None:
        sys.modules["torch"].set_rng_state(state[2])


def _shared(agents: Sequence[Agent]) -> list[Any]:
    """What the next call has objects of its own for, so that a state only refers to it."""
    return [*agents, *(agent.game for agent in agents[:1])]


class _KeepingLinks:
    """Keeps what pickling would cut: references to the agents, and arrays that are views."""

    def __init__(self, file: io.BytesIO, agents: Sequence[Agent]) -> None:
        super().__init__(file)  # type: ignore[call-arg]
        self._places = {id(each): place for place, each in enumerate(_shared(agents))}

    def persistent_id(self, value: Any) -> int | None:
        return self._places.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.size and not value.dtype.hasobject:
            base = value.base
            if type(base) is np.ndarray and base.flags.forc:
                offset = value.ctypes.data - base.ctypes.data
                return _view, (base, value.shape, value.dtype, offset, value.strides)
        return getattr(super(), "reducer_override", lambda value: NotImplemented)(value)


class _ByName(_KeepingLinks, pickle.Pickler):
    pass


class _ByValue(_KeepingLinks, cloudpickle.Pickler):
    pass


def _view(base: Any, shape: Any, dtype: Any, offset: int, strides: Any) -> Any:
    return np.ndarray(shape, dtype, base.ravel("K"), offset, strides)
