"""What the other players probably did, for a learner that is not told.

Without memory, a player in a game with environment states has only its own action, its reward and
the next environment state to go by. It knows the game, so Bayes' rule turns its beliefs about the
others' joint action, the *reply*, into those after the round. To count these shares in place of the
reply is online expectation-maximisation. If the round gives the reply away, it is plain counting.

These functions branch on the round, so they cannot run in lanes.
"""

import math

import numpy as np

from mmenv._jit import Struct
from mmenv._model.game import Game
from mmenv._model.joint_actions import actions_in, with_own
from mmenv._model.payoffs import outcome_payoffs
from mmenv._model.states import row_states, transitions_of
from mmenv._support.checks import Array
from mmenv._support.errors import InputError
from mmenv.agents._core.seat import JOINT, NEXT_ROW, ROW, Seat

ROUNDING = 1e-6
"""How far a reward may be from the game's, relative to it. It may have been in single precision."""


class Inference(Struct):
    """A player's beliefs about the reply, and the game's outcomes as that player meets them."""

    scratch = True

    seat: Seat
    beliefs: Array
    own_actions: Array  # in each joint action; nothing else of the round's is read
    joints: Array  # by the own action and the reply
    first_cells: Array  # for each row, the first of its environment state's cells in `Branches`
    starts: Array
    probabilities: Array
    rewards: Array
    next_rows: Array


def new_inference(game: Game, seat: Seat, subject: str) -> Inference:
    """For the player in `seat`, who has no memory. `subject` is what needs the replies."""
    me = seat.index
    transitions = transitions_of(game)
    if transitions.n_labels(me) < game.n_environment_states:
        raise InputError(
            f"{subject} counts the other players' actions, but seat {me} of {game} sees neither "
            "those nor the environment state; give that player a memory of 1 or more"
        )
    table = transitions.table
    n_own = game.n_actions[me]
    own, replies = np.indices((n_own, game.n_joint // n_own))
    stages = transitions.stage(row_states(game, me))
    return Inference(
        seat=seat,
        beliefs=np.zeros(game.n_joint // n_own),
        own_actions=actions_in(np.arange(game.n_joint), game.n_actions)[me],
        joints=with_own(replies, own, game.n_actions, me),
        first_cells=stages * game.n_joint,
        starts=table.starts,
        probabilities=table.probabilities,
        rewards=outcome_payoffs(game)[me],
        next_rows=stages.argsort()[table.targets],
    )


def infer(inference: Inference) -> None:
    """Condition the `beliefs`, which must be positive, on the round that was just played."""
    beliefs = inference.beliefs
    nearest = math.inf
    for reply in range(len(beliefs)):
        first, end = _outcomes(inference, reply)
        for outcome in range(first, end):
            nearest = min(nearest, _distance(inference, outcome))
    if nearest > ROUNDING * abs(inference.seat.reward[0]):
        raise InputError(
            "the game has no round with this reward and next observation, so the other players' "
            "actions cannot be inferred; give learn() those of the environment, unchanged"
        )
    total = 0.0
    for reply in range(len(beliefs)):
        likelihood = 0.0
        first, end = _outcomes(inference, reply)
        for outcome in range(first, end):
            if _distance(inference, outcome) == nearest:
                likelihood += inference.probabilities[outcome]
        beliefs[reply] *= likelihood
        total += beliefs[reply]
    for reply in range(len(beliefs)):
        beliefs[reply] /= total


def _outcomes(inference: Inference, reply: int) -> tuple[int, int]:
    """The range of the outcomes that the round could have had with this `reply`."""
    played = inference.seat.round
    joint = inference.joints[inference.own_actions[played[JOINT]], reply]
    cell = inference.first_cells[played[ROW]] + joint
    return inference.starts[cell], inference.starts[cell + 1]


def _distance(inference: Inference, outcome: int) -> float:
    """How far an outcome's reward is from the round's. It is infinite if it leads elsewhere."""
    if inference.next_rows[outcome] != inference.seat.round[NEXT_ROW]:
        return math.inf
    return abs(inference.rewards[outcome] - inference.seat.reward[0])
