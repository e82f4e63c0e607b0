"""Agents and games from the text that a command line or a spec file gives."""

import ast
import importlib
import inspect
import math
import re
import sys
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mmenv import agents
from mmenv._formats.automata import ENDINGS as AUTOMATON_ENDINGS
from mmenv._formats.structured import truth
from mmenv._model.catalogue.named import NAMED, named_key
from mmenv._model.catalogue.named_stochastic import STOCHASTIC
from mmenv._model.game import OPTIONS, STOCHASTIC_OPTIONS, Game
from mmenv._support import checks
from mmenv._support.errors import InputError
from mmenv._support.text import distinct
from mmenv.agents._core.agent import Agent, checked_agent
from mmenv.agents._core.interface import parameter_names, take_action_as_index
from mmenv.agents._deep.sb3 import stable_baselines
from mmenv.agents._strategies.mixture import named_strategies
from mmenv.experiments._names import BUILT_IN

NO_HORIZON = ("none", "None", "inf", math.inf)
"""What takes a game's horizon away in a flag or a spec, where None would leave it as it is."""
_FOR_FILES = "encoding", "decimal", "layout"
_IMPORTED = {"agent": ("Class", "a subclass of Agent"), "measure": ("function", "one of a run")}
_QUOTED_OR_SPACE = re.compile(r"""(?P<quoted>'[^']*'|"[^"]*")|[\u00a0\u202f]""")
_SPEC = re.compile(
    r"(?:(?P<label>.+?)=)??\s*(?P<name>[\w.:-]+)\s*(?P<arguments>\(.*\))?", re.DOTALL
)
_FILE_SPEC = re.compile(r"(?:(?P<label>[^=]+)=)?\s*(?P<name>.+\.(?:toml|json))", re.IGNORECASE)


class _AgentSpec(NamedTuple):
    """An agent's class, the arguments that its name implies, and those written after the name."""

    factory: Any
    implied: dict[str, Any]
    positional: list[Any]
    keywords: dict[str, Any]

    def arguments(self) -> list[str]:
        """The agent's arguments, and those that it passes on to a base class of ours."""
        names = list(inspect.signature(self.factory).parameters)
        if isinstance(self.factory, type) and issubclass(self.factory, Agent):
            names += [name for name in parameter_names(self.factory) if name not in names]
        return names

    def takes(self, argument: str) -> bool:
        """Whether the agent has such an argument, and the spec does not set it."""
        names = self.arguments()
        # Loading Stable-Baselines3 is slow, and it calls its rate learning_rate.
        if self.factory is agents.SB3 and "algorithm" in self.implied and argument != "lr":
            algorithm = getattr(stable_baselines(), self.implied["algorithm"])
            names += inspect.signature(algorithm).parameters
        is_set = argument in self.implied or argument in self.keywords
        return argument in names[len(self.positional) :] and not is_set


def agent_label(spec: str) -> str:
    """The label in `label=name(arguments)`, or else all of `spec`."""
    return (_parts(spec)["label"] or spec).strip()


def agent_from(spec: str, folder: Path = Path(), /, **defaults: Any) -> Agent:
    """The agent `name` or `module:Class`, perhaps with literal arguments: `mmga(lr=0.1)`.

    It also gets those of `defaults` that it takes, unless `spec` sets them. Or `spec` is an
    automaton's file in `folder`.
    """
    return _made_from(spec, _parse_agent(spec), folder, defaults)


def agent_maker(spec: str) -> Callable[..., Agent]:
    """The function that makes the agent `spec`, with further arguments or other ones."""
    parsed = _parse_agent(spec)

    def make(**settings: Any) -> Agent:
        return _made_from(spec, parsed._replace(keywords=parsed.keywords | settings), Path(), {})

    return make


def _made_from(spec: str, parsed: _AgentSpec, folder: Path, defaults: Mapping[str, Any]) -> Agent:
    factory, implied, positional, keywords = parsed
    if factory == agents.Automaton.from_file:
        return factory(folder / positional[0], **keywords)
    signature = inspect.signature(factory)

    def refused(error: TypeError) -> InputError:
        passed_on = {n for n, p in signature.parameters.items() if p.kind is p.VAR_KEYWORD}
        names = ", ".join(name for name in parsed.arguments() if name not in passed_on)
        return InputError(f"agent is {spec!r}: {error}; it takes {names or 'no arguments'}")

    try:
        wanted = {n: v for n, v in defaults.items() if v is not None and parsed.takes(n)}
        bound = signature.bind(*positional, **wanted | implied | keywords)
    except TypeError as error:
        raise refused(error) from None
    if factory is agents.Mixture:
        bound.arguments["strategies"] = named_from(bound.arguments["strategies"], folder)
    try:
        agent = checked_agent(f"agent {spec!r}", factory(*bound.args, **bound.kwargs))
    except TypeError as error:  # `**options` binds any keyword, and leaves it to the base class
        if any(f"unexpected keyword argument {name!r}" in str(error) for name in keywords):
            raise refused(error) from None
        raise
    if "action" in implied and "action" not in keywords:  # always-cooperate and always-defect
        take_action_as_index(agent)
    return agent


def named_from(strategies: Any, folder: Path = Path()) -> dict[str, Any]:
    """A list or a dict of `strategies` by name, with an agent for each that is given as text."""
    named = named_strategies(strategies)
    labels = list(named)
    if not isinstance(strategies, Mapping):
        given = named.items()
        labels = distinct([agent_label(s) if isinstance(s, str) else name for name, s in given])
    made = (agent_from(own, folder) if isinstance(own, str) else own for own in named.values())
    return dict(zip(labels, made, strict=True))


def agent_factory(spec: str) -> Any:
    """The class or the function that makes the agent `spec`."""
    return _parse_agent(spec).factory


def agent_takes(spec: str, argument: str) -> bool:
    """Whether the agent `spec` has such an argument, and does not set it."""
    return _parse_agent(spec).takes(argument)


def is_built_in(spec: str) -> bool:
    """Whether the agent `spec` is one of ours, which can be asked about without a user's code."""
    return _parts(spec)["name"].lower() in BUILT_IN


def warn_if_lr_is_unused(option: str, specs: Collection[str]) -> None:
    """Warn if the `option` that sets `lr` reaches no agent, and seems meant for a neural one."""
    neural = sorted(spec for spec in specs if agent_takes(spec, "learning_rate"))
    if neural and not any(agent_takes(spec, "lr") for spec in specs):
        warnings.warn(
            f"{option} has no effect on {neural[0]!r}, whose argument is learning_rate; set that",
            stacklevel=2,
        )


def game_takes(spec: Any, argument: str, folder: Path = Path()) -> bool:
    """Whether the game `spec`, a `Game` or text, has such an argument, and does not set it."""
    if isinstance(spec, Game):
        return argument in OPTIONS or (
            spec.has_environment_states and argument in STOCHASTIC_OPTIONS
        )
    if names_a_file(str(spec), folder):
        return argument in (*OPTIONS, *STOCHASTIC_OPTIONS, *_FOR_FILES)
    name, keywords = _named_game(str(spec))
    own = inspect.signature(NAMED[key := named_key(name)]).parameters
    common = OPTIONS + STOCHASTIC_OPTIONS if key in STOCHASTIC else OPTIONS
    return argument in (*own, *common) and argument not in keywords


def game_from(spec: str, memory: Any, folder: Path = Path(), **options: Any) -> Game:
    """The file `spec` in `folder`, or a named game, perhaps as `public-goods(players=4)`.

    A `memory` of None is the game's own, and `options` are as for `given_options`.
    """
    options = given_options(options)
    if names_a_file(spec, folder):
        return Game.from_file(folder / spec, memory, **options)
    for name in _FOR_FILES:
        options.pop(name, None)
    name, keywords = _named_game(spec)
    options |= keywords | given_options(keywords)
    for own in inspect.signature(NAMED[named_key(name)]).parameters.values():
        if isinstance(own.default, bool) and own.name in options:
            options[own.name] = truth(options[own.name])
    return Game.named(name, options.pop("memory", memory), **options)


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a game, from `options` in which None means that one was not given."""
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("horizon") in NO_HORIZON:
        given["horizon"] = None
    if "opening" in given:
        given["opening"] = truth(given["opening"])
    return given


def names_a_file(spec: str, folder: Path = Path()) -> bool:
    """Whether the game `spec` is the path of a file, and not the name of a built-in game."""
    return (bool(Path(spec).suffix) and not spec.rstrip().endswith(")")) or (
        folder / spec
    ).is_file()


def _parse_agent(spec: str) -> _AgentSpec:
    parts = _parts(spec)
    implied: dict[str, Any] = {}
    if parts["name"].lower().endswith(AUTOMATON_ENDINGS):
        return _AgentSpec(agents.Automaton.from_file, implied, [parts["name"]], {})
    if ":" in parts["name"]:
        factory = imported("agent", parts["name"])
    else:
        name, implied, _ = BUILT_IN[checks.choice("agent", parts["name"].lower(), BUILT_IN)]
        factory = getattr(agents, name)
    return _AgentSpec(factory, implied, *_arguments("agent", spec, parts["arguments"] or "()"))


def _named_game(spec: str) -> tuple[str, dict[str, Any]]:
    name, bracket, rest = spec.partition("(")
    positional, keywords = _arguments("game", spec, bracket + rest or "()")
    if positional:
        raise InputError(f"game is {spec!r}; name its arguments, as in 'public-goods(players=4)'")
    return name, keywords


def _parts(spec: str) -> dict[str, Any]:
    match = None
    if isinstance(spec, str):
        match = _FILE_SPEC.fullmatch(spec.strip()) or _SPEC.fullmatch(spec.strip())
    if not match:
        raise InputError(
            f"agent is {checks.shown(spec)}; give a name, 'name(option=value)', 'module:Class', "
            "an automaton's file, or one of those after 'label='"
        )
    return match.groupdict()


def _arguments(kind: str, spec: str, text: str) -> tuple[list[Any], dict[str, Any]]:
    text = _QUOTED_OR_SPACE.sub(lambda found: found["quoted"] or " ", text)
    try:
        call: Any = ast.parse("f" + text, mode="eval").body
        keywords = {keyword.arg: _literal(keyword.value) for keyword in call.keywords}
        return [_literal(node) for node in call.args], keywords
    except (SyntaxError, ValueError, AttributeError, TypeError, ArithmeticError):
        raise InputError(
            f"{kind} is {spec!r}; give its arguments as plain values or fractions, as in "
            "'mmga(lr=0.1)'"
        ) from None


def _literal(node: ast.expr) -> Any:
    """A plain value or a fraction. A bare word is a string, which spares quotes within quotes."""
    match node:
        case ast.Name():
            return node.id
        case ast.BinOp(op=ast.Div()):
            return _literal(node.left) / _literal(node.right)
        case ast.List():
            return list(map(_literal, node.elts))
        case ast.Tuple():
            return tuple(map(_literal, node.elts))
        case ast.Dict() if all(node.keys):
            pairs = zip(node.keys, node.values, strict=True)
            return {_literal(key): _literal(value) for key, value in pairs if key}
        case ast.Call(func=ast.Name(id="dict"), args=[]) if all(k.arg for k in node.keywords):
            return {keyword.arg: _literal(keyword.value) for keyword in node.keywords}
    return ast.literal_eval(node)


def imported(kind: str, path: str) -> Any:
    """The class of an "agent", or the function of a "measure", that `module:name` stands for."""
    what, wanted = _IMPORTED[kind]
    module, _, name = path.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        factory = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{kind} is {path!r}: {error}; give module:{what}, for a module that is installed or "
            "in the current folder"
        ) from None
    if not callable(factory):
        raise InputError(f"{kind} is {path!r}, which is not a {what.lower()}; give {wanted}")
    return factory
