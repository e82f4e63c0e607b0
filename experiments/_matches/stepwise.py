"""Matches of any agents, step by step in the PettingZoo environment."""

from collections.abc import Sequence
from typing import Any

from mmenv._envs.infos import InfoFilter
from mmenv._envs.parallel import parallel_env
from mmenv._envs.settings import PLAYERS
from mmenv._jit import zeros
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of, others_part
from mmenv._model.needs import needs_of
from mmenv._model.players import one_or_list
from mmenv._model.states import table_shapes
from mmenv._runs.checkpoint import Checkpoint
from mmenv._runs.records import Records
from mmenv._runs.run import FINISHED, STABLE
from mmenv._support.errors import NumericalError, RuleError
from mmenv._support.progress import Progress
from mmenv.agents._agent import Agent
from mmenv.agents._interface import current_table, guarded_steps, last_change, values_of
from mmenv.experiments._matches.failures import divergence, note_place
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
) -> None:
    """Play the seated `agents` to the end of the schedule, until stable, or until halted.

    `known` is as in a `Seating`.
    """
    game = records.game
    steps = int(records.schedule.end)
    tables = [zeros((2, *shape)) for shape in table_shapes(game)]
    recording = records.recording(tables)
    recording.begin(runs := slice(run, run + 1))
    env = parallel_env(game, None, random_length=game.discount < 1)
    players = list(zip(PLAYERS, agents, strict=False))
    readers = [
        (agent, one_or_list([*agents[:seat], *agents[seat + 1 :]]))
        for seat, agent in enumerate(agents)
        if needs_of(agent).strategies
    ]
    filters = [InfoFilter(known, seat) for seat in range(game.n_players)]
    seen, infos = env.reset(seed)
    step = 0

    def state() -> Any:
        return save_agents(agents, (env, seen, infos, step, global_random_state()))

    if checkpoint:
        ended, saved = checkpoint.load(records, runs)
        if ended:
            return
        if saved:
            env, seen, infos, step, global_state = restore_agents(agents, saved)
            set_global_random_state(global_state)
    save_if_due = checkpoint and checkpoint.saver(records, runs, state)
    times = records.schedule.covering(step)

    def calm() -> float:
        """For how long no greedy action has changed, as a share of `until_stable`."""
        return (step - last_change(agents)) / until_stable if until_stable else 0.0

    def record() -> None:
        for table, agent in zip(tables, agents, strict=True):
            table[:] = current_table(agent)
        recording.add(step)

    between_steps = False
    share = 0.0
    try:
        if not step:
            record()
        while (nearness := calm()) < 1 and step < steps and not records.halt[0]:
            if step == times[-1]:
                records.keep_only(run, times := records.schedule.covering(step + 1))
            for agent, opponent in readers:
                agent.watch(opponent)
            actions = {name: agent.act(seen[name]) for name, agent in players}
            after, rewards, _, _, infos = env.step(actions)
            if known is not game:
                _tell_as_known(known, filters, int(env.state()), infos)
            for name, agent in players:
                agent.learn(seen[name], actions[name], rewards[name], after[name], infos[name])
            seen, infos = (after, infos) if env.agents else env.reset()
            step += 1
            if step == times[records.count[run]]:
                record()
            if save_if_due:
                save_if_due()
            progress(share := max(share, step / steps, nearness))
        if nearness == 1 or step == steps:
            records.reasons[run] = STABLE if nearness == 1 else FINISHED
        record()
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
        records.last_states[run] = env.state()
    if checkpoint and (between_steps or not records.halt[0]):
        checkpoint.save(records, runs, state if between_steps else None)


def _tell_as_known(
    known: Game, filters: Sequence[InfoFilter], state: int, infos: dict[str, Any]
) -> None:
    """Turn the `infos` in a product's `state` into those of the `known` game."""
    joint = joint_of([info["action"] for info in infos.values()], known.n_actions)
    for seat, info in enumerate(infos.values()):
        info["state"] = state % known.n_states
        info["opponent_action"] = others_part(joint, known.n_actions, seat)
        filters[seat](info, info.get("terminated"))
