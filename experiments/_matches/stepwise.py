"""Matches of any agents, step by step in the PettingZoo environment."""

from collections.abc import Sequence
from typing import Any

from mmenv._envs.settings import PLAYERS
from mmenv._jit import zeros
from mmenv._model.game import Game
from mmenv._model.needs import has_table
from mmenv._model.states import table_shapes
from mmenv._runs.checkpoint import Checkpoint
from mmenv._runs.recorder import add_reward
from mmenv._runs.records import Records
from mmenv._runs.run import BY_CALLBACK, FINISHED, STABLE
from mmenv._support.errors import NumericalError, RuleError
from mmenv._support.progress import Progress
from mmenv.agents._core.agent import Agent
from mmenv.agents._core.interface import current_table, guarded_steps, last_change, values_of
from mmenv.experiments._matches.callback import Callback
from mmenv.experiments._matches.failures import divergence, note_place
from mmenv.experiments._matches.rounds import Rounds
from mmenv.experiments._matches.saved_agents import (
    global_random_state,
    restore_agents,
    save_agents,
    set_global_random_state,
)


def play_stepwise(
    records: Records,
    known: Game,
    run: int,
    agents: Sequence[Agent],
    seed: int,
    until_stable: int | None,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
    callback: Callback | None = None,
) -> None:
    """Play the seated `agents` to the end of the schedule, until stable, or until they are stopped.

    `known` is as in a `Seating`.
    """
    game = records.game
    records.without_table |= {seat for seat, agent in enumerate(agents) if not has_table(agent)}
    steps = int(records.schedule.end)
    tables = [zeros((2, *shape)) for shape in table_shapes(game)]
    recording = records.recording(tables)
    recording.begin(runs := slice(run, run + 1))
    rounds = Rounds(game, known, agents, seed)
    earned = {player: [0.0, 0.0] for player in PLAYERS[: game.n_players]}
    step = 0

    def state() -> Any:
        return save_agents(agents, (rounds, earned, step, global_random_state()))

    if checkpoint:
        ended, saved = checkpoint.load(records, runs)
        if ended:
            return
        if saved:
            rounds, earned, step, global_state = restore_agents(agents, saved)
            set_global_random_state(global_state)
    save_if_due = checkpoint and checkpoint.saver(records, runs, state)
    times = records.schedule.covering(step)

    def calm() -> float:
        """For how long no greedy action has changed, as a share of `until_stable`."""
        return (step - last_change(agents)) / until_stable if until_stable else 0.0

    def record() -> None:
        for table, agent in zip(tables, agents, strict=True):
            table[:] = current_table(agent)
        recording.recorder.earned[:] = [*earned.values()]
        recording.add(step)

    def callback_ends_run() -> bool:
        return callback is not None and callback.ends_run(step)

    between_steps = False
    share = 0.0
    due = step  # the step of the next record, once that has been looked up
    try:
        if not step:
            record()
        is_ended = callback_ends_run()
        while (nearness := calm()) < 1 and step < steps and not (records.halt[0] or is_ended):
            if step >= due:
                if step == times[-1]:
                    records.keep_only(run, times := records.schedule.covering(step + 1))
                due = int(times[records.count[run]])
            for player, reward in rounds.play().items():
                add_reward(earned[player], reward)
            step += 1
            if step == due:
                record()
                is_ended = callback_ends_run()
            if save_if_due:
                save_if_due()
            progress(share := max(share, step / steps, nearness))
        record()
        if nearness == 1 or step == steps:
            records.reasons[run] = STABLE if nearness == 1 else FINISHED
            callback_ends_run()  # too late, but it hears of the last record
        elif is_ended:
            records.reasons[run] = BY_CALLBACK
        between_steps = True
    except KeyboardInterrupt:
        records.halt[0] = 1
        record()
    except RuleError as error:  # some players have moved, so the last sound record is the end
        records.reasons[run] = str(divergence(error, agents, step))
    except NumericalError as error:
        records.reasons[run] = str(error)
        record()
    except Exception as error:
        if not (records.count[run] and (reason := divergence(error, agents, step))):
            note_place(error, run, len(records.count), step)
            raise
        records.reasons[run] = str(reason)  # the run ends with its last sound record
    records.guarded[run] = [guarded_steps(agent) for agent in agents]
    for seat, values in records.q_values.items():
        values[run] = values_of(agents[seat])
        records.last_states[run] = rounds.state
    if checkpoint and (between_steps or not records.halt[0]):
        checkpoint.save(records, runs, state if between_steps else None)
