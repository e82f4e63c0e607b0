"""Playing the episodes of a rollout: all at once, or where an agent's own code plays, in turn."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from mmenv._envs.generator import drawn_actions, executed, seeded_generator
from mmenv._model.arguments.strategies import as_automaton
from mmenv._model.game import Game
from mmenv._model.joint_actions import joint_of
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import transitions_of
from mmenv._model.tables import to_probabilities
from mmenv._support.checks import Array
from mmenv._support.progress import Progress
from mmenv._support.streams import seat_stream_id, stream
from mmenv.agents._core.agent import Agent
from mmenv.experiments._matches.rounds import Rounds
from mmenv.experiments._matches.seating import seating_of
from mmenv.experiments._rollouts.frozen import Frozen


class Played(NamedTuple):
    """Some rounds. The `actions` and `rewards` have an entry for each player in each."""

    episodes: Array
    ages: Array  # how many rounds of the episode came before
    states: Array
    actions: Array
    rewards: Array


def joined(parts: Sequence[Played]) -> Played:
    """The rounds of all `parts`, episode by episode, as each part has them already."""
    if len(parts) == 1:
        return parts[0]
    fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
    order = fields[0].argsort(kind="stable")
    return Played(*(field[order] for field in fields))


def all_at_once(
    game: Game, agents: Sequence[Agent], n: int, longest: int | None, seed: int, report: Progress
) -> Iterator[Played]:
    """`n` episodes of fixed `agents`, each of at most `longest` rounds, on arrays."""
    automata = [as_automaton(game, seat, agent, repr(agent)) for seat, agent in enumerate(agents)]
    generators = [stream(seed, seat_stream_id(seat)) for seat in range(game.n_players)]
    environment = seeded_generator(game, seed)
    transitions = transitions_of(game)
    episodes, states = np.arange(n), environment.starts(n)
    nodes = [own.first_nodes(rng.random(n)) for own, rng in zip(automata, generators, strict=True)]
    rounds: list[Played] = []
    while (running := len(episodes)) and (age := len(rounds)) != longest:
        report(max(1 - running / n, age / (longest or np.inf)))
        actions: list[Any] = []
        for seat, (own, rng) in enumerate(zip(automata, generators, strict=True)):
            rows = to_probabilities(own.table_in(game, seat, nodes[seat], states))
            actions.append(drawn_actions(rows, rng.random(running)))
        if any(game.errors):
            errors = environment.execution_errors(running).T
            actions = list(map(executed, actions, errors, game.n_actions))
        joints = joint_of(actions, game.n_actions)
        draws = environment.branches(running) if transitions.random else None
        outcomes = transitions.outcome(states, joints, draws)
        rewards = outcome_payoffs(game)[:, outcomes].T
        rounds.append(
            Played(episodes, np.full(running, age), states, np.stack(actions, 1), rewards)
        )

        going_on = ~environment.ends(running)
        for seat, (own, rng) in enumerate(zip(automata, generators, strict=True)):
            nodes[seat] = own.next_nodes(nodes[seat], actions, seat, rng.random(running))[going_on]
        states = transitions.state_after(states, joints, outcomes)[going_on]
        episodes = episodes[going_on]
    yield joined(rounds)


def in_turn(
    game: Game, agents: Sequence[Agent], n: int, longest: int | None, seed: int, report: Progress
) -> Iterator[Played]:
    """The same for any `agents`. Each episode is given as it ends."""
    played, known, agents = seating_of(game, agents, is_one_match=False)
    with ExitStack() as stack:
        players = []
        for seat, agent in enumerate(agents):
            players.append(player := Frozen(agent, known, seat, seed))
            stack.callback(player.agent.close)
            player.agent.begin_episode()
        rounds = Rounds(played, known, [player.agent for player in players], seed, longest)
        for episode in range(n):
            states: list[int] = []
            actions, rewards = [], []
            while not (states and rounds.is_over):
                states.append(rounds.state % game.n_states)  # without any automata's nodes
                rewards.append([*rounds.play().values()])
                actions.append([info["action"] for info in rounds.infos.values()])
            ages = np.arange(len(states))
            yield Played(
                np.full_like(ages, episode), ages, *map(np.array, (states, actions, rewards))
            )
            report((episode + 1) / n)
            for player in players:
                player.restore()
