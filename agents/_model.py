"""An opponent's strategy, estimated from play, for learners that may not read it.

The estimate has a row for each state that the learner itself remembers. It is the count of each
action there, with old visits fading and with one imagined visit that is spread evenly.
"""

from dataclasses import dataclass

from mmenv._jit import Method, Struct, by_run, invoke, lanes_of, sized_kernel, zeros
from mmenv._model.game import Game
from mmenv._solvers.choice import Solver
from mmenv._solvers.tables import normalise
from mmenv._support.checks import Array
from mmenv.agents._seat import OPPONENT_ACTION, ROW, Seat


def imagined_match(game: Game, seat: Seat) -> tuple[Game, tuple[Array, Array]]:
    """The game as the player in `seat` models it, and the tables: its own and the estimate."""
    me, rows = seat.index, game.n_rows[seat.index]
    imagined = game.replace(
        memory=game.memory[me],
        errors=[e * (i == me) for i, e in enumerate(game.errors)],  # the estimate includes them
        initial=game.initial_distribution().reshape(rows, -1).sum(axis=1),
    )
    estimate = zeros((2, rows, game.n_actions[1 - me]), lanes_of(seat.table))
    by_run(estimate)[:, 0] = 1 / game.n_actions[1 - me]
    return imagined, (estimate, seat.table) if me else (seat.table, estimate)


def with_model(seat: Seat, solver: Solver, learn: Method, window: float) -> Method:
    """`learn` against the estimate in `solver`, which then takes in the round."""
    estimate = solver.chain.x if seat.index else solver.chain.y
    counts = zeros(estimate.shape[1:3], lanes_of(estimate))
    return Method(_step, _Model(seat, solver.solve, learn, estimate, counts, 1 - 1 / window))


@dataclass(frozen=True, eq=False)
class _Model(Struct):
    seat: Seat
    solve: Method
    learn: Method
    estimate: Array
    counts: Array
    fading: float


@sized_kernel
def _step(model: _Model) -> None:
    invoke(model.solve)
    invoke(model.learn)
    row, counts = model.seat.round[ROW], model.counts
    for b in range(counts.shape[1]):
        counts[row, b] *= model.fading
    counts[row, model.seat.round[OPPONENT_ACTION]] += 1
    for b in range(counts.shape[1]):
        model.estimate[0, row, b] = counts[row, b] + 1 / counts.shape[1]
    normalise(model.estimate, row)
