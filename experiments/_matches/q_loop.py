"""The run loop for matches in which every player is an ε-greedy `QLearning`.

Their rule takes so little time that calling it by address, and handing it the round through the
seat, would add about a fifth to a step. So here it is compiled into the loop. The arithmetic is
that of `loop.py` and the agent, and so are the results, to the last bit.
"""

from mmenv._jit import Struct, for_each, sized_kernel
from mmenv._runs.recorder import add_reward
from mmenv._solvers.core.transitions import outcome_of, row_of, state_after
from mmenv.agents._core.seat import ACTION
from mmenv.agents._values.action_values import ActionValues
from mmenv.agents._values.exploration import end_round
from mmenv.agents._values.q_learning import learn_from
from mmenv.experiments._matches.loop import Loop, choose, record_if_due, stable_at


class QLoop(Struct):
    """A match of Q-learners in progress."""

    loop: Loop
    learners: tuple[ActionValues, ...]


@sized_kernel
def advance_q_learners(match: QLoop) -> None:
    """Take steps until the pause, or until play is stable."""
    loop = match.loop
    game = loop.game
    state = loop.state[0]
    first = step = loop.step[0]
    while step < loop.pause[0] and step < stable_at(loop):
        due = min(min(record_if_due(loop), stable_at(loop)), loop.pause[0])
        for i in range(step - first, due - first):
            joint = for_each(_choose, (loop, state, i), match.learners)
            outcome = outcome_of(game, state, joint, loop.branches[i] if game.random else 0.0)
            after = state_after(game, state, joint, outcome)
            is_last = loop.terminating and loop.terminations[i] != 0
            for_each(_learn, (loop, state, outcome, after, is_last), match.learners)
            state = loop.restarts[i] if loop.restarting and loop.restarts[i] >= 0 else after
        loop.step[0] = step = due
    loop.state[0] = state
    record_if_due(loop)


def _choose(now: tuple[Loop, int, int], index: int, learner: ActionValues) -> int:
    return choose(now, index, learner.seat)


def _learn(now: tuple[Loop, int, int, int, bool], index: int, learner: ActionValues) -> None:
    loop, state, outcome, after, is_last = now
    game = loop.game
    reward = game.rewards[index, outcome]
    row = row_of(game, index, len(learner.q), state)
    next_row = row_of(game, index, len(learner.q), after)
    discount = 0.0 if is_last else learner.discount
    learn_from(learner, row, learner.seat.round[ACTION], reward, discount, next_row)
    end_round(learner)
    add_reward(loop.recorder.earned[index], reward)
