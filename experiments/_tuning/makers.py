"""From whatever stands for the agent to be tuned, a function that makes it with any settings."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from mmenv._runs.users_code.fingerprint import identity_of
from mmenv._support.checks import shown
from mmenv._support.errors import InputError
from mmenv.agents._core.agent import Agent, checked_agent
from mmenv.agents._core.interface import arguments_of, given_start, parameter_names
from mmenv.experiments._specs import agent_maker
from mmenv.experiments._tuning.space import Settings

Maker = Callable[..., Agent]


def maker_of(agent: Any) -> Maker:
    """That function for a class, a function, a name as on the command line, or an agent."""
    if isinstance(agent, str):
        return agent_maker(agent)
    if isinstance(agent, Agent):
        return _maker_like(agent)
    if not callable(agent):
        raise InputError(
            f"agent is {shown(agent)}; give its class, or a function that makes it from settings"
        )
    return agent


def made(maker: Maker, settings: Settings) -> Agent:
    """A new agent with these `settings`."""
    try:
        return checked_agent("the agent that was made", maker(**settings))
    except (TypeError, InputError) as error:
        raise InputError(f"the agent cannot be made with {shown(settings)}: {error}") from error


def _maker_like(agent: Agent) -> Maker:
    """An agent need not keep its arguments, so those that are found must make it again."""
    kept = vars(agent) | {"strategy": given_start(agent)}
    whole = {name: kept[name] for name in parameter_names(type(agent)) if name in kept}
    for arguments in (whole, arguments_of(agent)):
        with suppress(TypeError, InputError):
            if identity_of(type(agent)(**arguments)) == identity_of(agent):
                return partial(type(agent), **arguments)
    name = type(agent).__name__
    raise InputError(
        f"{agent!r} cannot be made again from its attributes; give the class {name}, or "
        f"functools.partial({name}, ...) with the arguments that are to stay"
    )
