"""One match of agents."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np

from mmenv._model.arguments.players import per_player, taking_one_list
from mmenv._model.game import Game
from mmenv._model.needs import Code, needs_of
from mmenv._runs.blocks import run_blocks
from mmenv._runs.checkpoint import (
    Arguments,
    Checkpoint,
    described,
    game_described,
    seed_for,
)
from mmenv._runs.records import Records
from mmenv._runs.run import Run
from mmenv._runs.schedule import Schedule, schedule_of_steps
from mmenv._support import checks
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv._support.files import PathLike
from mmenv._support.interrupts import halting
from mmenv._support.progress import Progress, reporting, throttled
from mmenv._support.streams import seat_stream_id, stream
from mmenv.agents._core.agent import Agent, checked_agent, is_being_debugged
from mmenv.agents._core.interface import (
    action_generator,
    arguments_of,
    compilable,
    current_table,
    reset_from,
    with_users_code,
)
from mmenv.experiments._matches.callback import Callback, Scores
from mmenv.experiments._matches.compiled import CompiledMatch, Starts
from mmenv.experiments._matches.saved_agents import (
    agents_described,
    check_savable,
    checkpointing_match,
)
from mmenv.experiments._matches.seating import seating_of
from mmenv.experiments._matches.stepwise import play_stepwise


@taking_one_list
def play(
    game: Game,
    agent_x: Agent | Sequence[Agent],
    agent_y: Agent | int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    samples: int = 1001,
    *,
    until_stable: int | None = None,
    compiled: bool | None = None,
    progress: Progress | bool | None = None,
    checkpoint: PathLike | None = None,
    callback: Callable[[int, Scores], object] | None = None,
) -> Run:
    """Reset two agents, or a list with one for each player, and let them learn for `steps` rounds.

    The agents are left as they are after the last round. Time is the step times the first
    learning rate that any has, or the step itself if none has one.

    An `Automaton` or a `Mixture` starts anew with each episode. Its nodes are environment states of
    the result's `game`, which the others do not see, and its strategy there has a row for each.

    If an agent has no table, the payoffs are sampled: they are the rewards between the records.
    A learner that reads tables is shown its recent action frequencies.

    Args:
        game: The game.
        agent_x, agent_y: The agents of X and Y. Or `agent_x` is a list with one for each player,
            and the arguments after it move up a place.
        steps: The number of rounds.
        seed: Fixes the whole run. By default one is drawn, and kept as `run.seed`.
        samples: The number of evenly spaced records, the first and last included. There is at
            most one for each step. A run that ends early by `until_stable` has at least half as
            many, spread over the rounds that it played.
        until_stable: End the run once no greedy action has changed, in any state, for so many
            rounds. It is for learners of action values.
        compiled: Whether to use the compiled loop, as built-in and `@compiled` agents can, or to
            step through the environment. The default is the faster one. Both give built-in
            agents the same run; for your own, see `agents.compiled`.
        progress: True for a bar, or a function to call now and then with the share that is done.
        checkpoint: A folder to save in as it goes. The same call then goes on from there, also
            with more `steps`. Going on runs the folder's pickles, so use only your own.
        callback: Called at each record with the step and its `Scores`, while the agents are as
            they are then. If it returns True, the run ends there. After a checkpoint it hears
            only of the records from there on. An error in it has the run so far as its `result`.

    Returns:
        The records. `x` and `y` have shape (samples, rows, actions), and `payoffs`, which are
        exact for those strategies and worked out when first read, (samples, players).

    Raises:
        Interrupted: On Ctrl-C. Its `result` is the run so far.

    >>> from mmenv import Game
    >>> from mmenv.agents import MMRD, QLearning
    >>> from mmenv.experiments import play
    >>> run = play(Game.named("chicken"), MMRD(), QLearning(), steps=1000, seed=0, samples=11)
    >>> run.x.shape, run.payoffs.shape
    ((11, 4, 2), (11, 2))
    """
    entrants = line_up(game, agent_x, agent_y)
    played, known, agents = seating_of(game, entrants)
    seed = checks.seed(seed_for(checkpoint, seed))
    until_stable = checked_patience(until_stable, agents)
    schedule = schedule_of_steps(steps, samples, until_stable)
    slow = [agent for agent in agents if not compilable(agent)]
    if compiled and slow and not any(map(is_being_debugged, slow)):
        raise InputError(
            f"compiled is True, but {slow[0]!r} is not built in; leave compiled out, or mark "
            "its class @compiled"
        )
    stepwise = bool(slow) or not (compiled is None or compiled)

    def arguments() -> Arguments:
        options = {"seed": seed, "samples": int(samples), "until_stable": until_stable}
        given = per_player(game, agent_x, agent_y)
        return match_described("play", game, given, options | {"compiled": not stepwise})

    with (
        reporting(progress, "the match") as report,
        checkpointing_match(checkpoint, entrants, arguments, schedule) as saving,
    ):
        records = new_records(played, agents, 1, saving.schedule if saving else schedule)
        listener = None
        with seated(known, agents, seed, int(schedule.end)):
            if callback is not None:
                settings = match_settings(entrants, schedule, until_stable)
                listener = Callback(callback, records, seed, settings)
            if saving:
                check_savable(agents)
            if stepwise:
                with halting(records.halt):
                    report = throttled(report)
                    play_stepwise(
                        records, known, 0, agents, seed, until_stable, report, saving, listener
                    )
            else:
                _play_compiled(records, known, agents, seed, until_stable, report, saving, listener)
    settings = match_settings(entrants, schedule, until_stable)
    run = records.result(settings["lr"], np.array([seed]), settings, single=True)
    if listener and listener.error:
        vars(listener.error)["result"] = run
        listener.error.add_note(f"The run up to step {run.rounds:,} is this error's .result.")
        raise listener.error
    return run


def line_up(game: Game, agent_x: Any, agent_y: Any) -> list[Agent]:
    """An agent for each player. An object that is given again plays as a copy."""
    agents: list[Agent] = []
    for seat, agent in enumerate(
        per_player(game, agent_x, agent_y, "agent_x and agent_y", "agent")
    ):
        checked_agent(f"agent {seat}" if agent_y is None else f"agent_{'xy'[seat]}", agent)
        agents.append(copy.deepcopy(agent) if any(agent is a for a in agents) else agent)
    return agents


@contextmanager
def seated(
    game: Game,
    agents: Sequence[Agent],
    seed: int,
    steps: int,
    tables: Sequence[Array | None] = (),
) -> Iterator[None]:
    """Reset the agents for a match, from `tables` where given, and close them however it ends."""
    with ExitStack() as stack:
        for seat, (agent, table) in enumerate(zip_longest(agents, tables)):
            stack.callback(agent.close)
            reset_from(agent, table, game, seat, seed, steps)
        yield


def checked_patience(until_stable: int | None, agents: Sequence[Agent]) -> int | None:
    """`until_stable`, if these agents have greedy actions to watch."""
    if until_stable is None:
        return None
    for agent in agents:
        needs = needs_of(agent)
        if needs.learns and not needs.action_values:
            raise InputError(
                f"until_stable watches greedy actions, and {agent!r} keeps no table of action "
                "values; use it with QLearning, SARSA, WoLFPHC and fixed agents"
            )
    return checks.integer("until_stable", until_stable, 1)


def new_records(game: Game, agents: Sequence[Agent], n_runs: int, schedule: Schedule) -> Records:
    """Room for the results of matches of these `agents`."""
    needs = list(map(needs_of, agents))
    with_values = [seat for seat, own in enumerate(needs) if own.action_values]
    solving = any(own.solution is not None for own in needs)
    playing = any(own.rounds or own.code is Code.PYTHON for own in needs)
    return Records(game, n_runs, schedule, with_values, solving, playing)


def match_settings(
    agents: Sequence[Agent], schedule: Schedule, until_stable: int | None
) -> dict[str, Any]:
    """What a result stores about a match."""
    lr = next((agent.lr for agent in agents if agent.lr is not None), 1.0)
    return {
        "agents": [repr(agent) for agent in agents],
        "arguments": [arguments_of(agent) for agent in agents],
        "information": [str(agent.information) for agent in agents],
        "steps": schedule.end,
        "lr": checks.positive("lr", lr),
    } | ({"until_stable": until_stable} if until_stable else {})


def match_described(
    call: str, game: Game, agents: Sequence[Agent], options: dict[str, Any]
) -> Arguments:
    """What a checkpoint must find unchanged."""
    own = {name: described(value) for name, value in ({"the call": call} | options).items()}
    return own | game_described(game) | agents_described(agents)


def _play_compiled(
    records: Records,
    known: Game,
    agents: Sequence[Agent],
    seed: int,
    until_stable: int | None,
    progress: Progress,
    checkpoint: Checkpoint | None,
    callback: Callback | None,
) -> None:
    tables = [current_table(agent) for agent in agents]  # the agents learn in place
    own = {seat_stream_id(seat): action_generator(agent) for seat, agent in enumerate(agents)}

    def generator(run: int, stream_id: int) -> np.random.Generator:
        return own[stream_id] if stream_id in own else stream(seed, stream_id)

    starts = Starts([table[None] for table in tables], generator, with_users_code(agents))
    match = CompiledMatch(
        records, known, agents, tables, lambda runs: starts, until_stable, callback
    )
    try:
        run_blocks(
            records, lambda lanes: match, progress, checkpoint=checkpoint, calls_back=bool(callback)
        )
    finally:
        match.lineup.leave_with_agents()
