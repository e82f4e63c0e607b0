"""Agents that override `act` and have no strategy."""

import numpy as np

from mmenv._model.joint_actions import actions_in, with_own
from mmenv.agents import Agent, compiled


class Grudge(Agent):
    """Cooperates until the other defects, and forgives only when an episode begins."""

    def begin_episode(self):
        self.angry = False

    def act(self, observation):
        return int(self.angry)

    def learn(self, observation, action, reward, next_observation, info):
        self.angry = self.angry or info["opponent_action"] == 1


class Moody(Agent):
    """`written_automata.moody`, as a plain agent."""

    def begin_episode(self):
        self.cross = self.rng.random() < 0.25

    def act(self, observation):
        return int(self.rng.random() < (0.8 if self.cross else 0.1))

    def learn(self, observation, action, reward, next_observation, info):
        if self.cross:
            self.cross = info["opponent_action"] == 1 or self.rng.random() < 0.6
        elif info["action"] == 0 and info["opponent_action"] == 1:
            self.cross = self.rng.random() < 0.7


@compiled
class CompiledMoody(Moody):
    pass


class PlainAutomaton(Agent):
    """Any automaton, from the arguments of `Automaton` with a probability for each move."""

    def __init__(self, policy, transitions, start):
        self.policy, self.transitions, self.start = map(np.asarray, (policy, transitions, start))

    def drawn(self, probabilities):
        return int(probabilities.cumsum()[:-1].searchsorted(self.rng.random(), "right"))

    def begin_episode(self):
        self.node = self.drawn(self.start)

    def act(self, observation):
        return self.drawn(self.policy[self.node])

    def learn(self, observation, action, reward, next_observation, info):
        sizes, seat = self.game.n_actions, self.seat
        actions = actions_in(with_own(info["opponent_action"], info["action"], sizes, seat), sizes)
        self.node = self.drawn(self.transitions[self.node, *actions[seat:], *actions[:seat]])
