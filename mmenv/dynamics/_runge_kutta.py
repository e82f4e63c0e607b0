"""Runge-Kutta integration of the learning dynamics, in log-probabilities.

Each run has its own time and step size. A step is shortened to land on the time of a record.
"""

import math

from mmenv._jit import (
    BoundKernel,
    LaneFloat,
    Shared,
    Struct,
    anywhere,
    copy,
    invoke,
    multiply_add,
    sized_kernel,
    where,
    with_lane,
)
from mmenv._model.tables import LOG_LIMIT
from mmenv._runs.recorder import NOT_DUE, Recorder
from mmenv._solvers.core.chain import Chain
from mmenv._solvers.core.tables import softmax
from mmenv._support.checks import Array

RUNNING = 0.0
DONE = 1.0
SINGULAR = 2.0
STIFF = 3.0
TOO_DEEP = 4.0
LONGEST_MOVE = 100.0
"""No step changes a log-probability by more than this and a tenth of its size. Rates from
farther away say nothing about the orbit, and can be very costly."""
WINDOW, LEAST_PROGRESS = 20_000, 0.01
"""A run is stiff if so many steps advance so little, in units of 1 / the range of the payoffs."""


class Stepper(Struct):
    """An integration in progress."""

    chain: Chain
    solve: BoundKernel
    recorder: Recorder
    record: BoundKernel
    weights: Array  # the Butcher matrix, with the weights of the whole step as its last row
    estimators: Array  # the weights of DOP853's two error estimates
    speed: float  # the range of the payoffs
    tolerance: float  # or 0 for a fixed step
    record_times: Shared
    halt: Shared
    logs: Array  # all tables, flat
    possible: Array  # 0 where a probability is exactly 0
    trial: Array
    slopes: Array
    time: Array
    step: Array
    status: Array
    target: Array  # the time of the next record
    checkpoint: Array  # the time at the start of this `WINDOW`
    attempts: Array  # the steps that were tried, and after how many to pause


@sized_kernel
def advance(stepper: Stepper) -> None:
    """Integrate until every run has stopped, it is time to pause, or `halt` is set."""
    logs = stepper.logs
    slopes = stepper.slopes
    trial = stepper.trial
    status = stepper.status
    attempts = stepper.attempts
    if attempts[0] == 0:
        copy(logs, trial)
        _slope(stepper, 0)
        _record_arrivals(stepper)
    while anywhere(status[0] == RUNNING) and attempts[0] < attempts[1] and not stepper.halt[0]:
        attempts[0] += 1
        target = stepper.target[0]
        running = status[0] == RUNNING
        left = target - stepper.time[0]
        arrives = left <= stepper.step[0] * (1 + 1e-9)
        h = where(running, where(arrives, left, stepper.step[0]), 0.0)
        error = _try_step(stepper, h)
        accepted = running & (error <= 1)
        for i in range(len(logs)):
            logs[i] = where(accepted, trial[i], logs[i])
            slopes[0, i] = where(accepted, slopes[len(slopes) - 1, i], slopes[0, i])
            status[0] = where(running & (logs[i] < -LOG_LIMIT / 2), TOO_DEEP, status[0])
        stepper.time[0] = where(
            accepted, where(arrives, target, stepper.time[0] + h), stepper.time[0]
        )
        if stepper.tolerance > 0:
            factor = 0.9 / math.sqrt(math.sqrt(math.sqrt(error + 1e-8)))
            proposal = h * where(factor > 0.2, where(factor < 5, factor, 5.0), 0.2)
            cut_short = (h == 0) | (accepted & arrives & (proposal < stepper.step[0]))
            stepper.step[0] = where(cut_short, stepper.step[0], proposal)
            status[0] = where(running & (stepper.step[0] < 1e-300), SINGULAR, status[0])
            if attempts[0] % WINDOW == 0:
                progress = stepper.time[0] - stepper.checkpoint[0]
                slow = progress * stepper.speed < LEAST_PROGRESS
                status[0] = where((status[0] == RUNNING) & slow, STIFF, status[0])
                stepper.checkpoint[0] = stepper.time[0]
        else:
            status[0] = where(running & (error > 1), SINGULAR, status[0])
        _record_arrivals(stepper)


def _record_arrivals(stepper: Stepper) -> None:
    """Record the runs that are at their target time, and give them the next."""
    recorder = stepper.recorder
    status = stepper.status
    target = stepper.target
    due = (status[0] == RUNNING) & (stepper.time[0] >= target[0])
    if anywhere(due):
        recorder.when[0] = where(due, target[0], NOT_DUE)
        invoke(stepper.record)
        for lane in range(recorder.runs[1]):
            count = recorder.count[recorder.runs[0] + lane]
            if count == len(stepper.record_times):
                status[0] = with_lane(status[0], lane, DONE)
            else:
                target[0] = with_lane(target[0], lane, stepper.record_times[count])


def _try_step(stepper: Stepper, h: LaneFloat) -> LaneFloat:
    """Leave the step's end in `trial`, and return its error over the tolerance."""
    logs = stepper.logs
    slopes = stepper.slopes
    trial = stepper.trial
    wild = where(h > 0, 0.0, 1.0)
    for stage in range(1, len(slopes)):
        for i in range(len(logs)):
            trial[i] = 0.0
        for earlier in range(stage):
            weight = stepper.weights[stage, earlier]
            if weight:
                for i in range(len(logs)):
                    trial[i] = multiply_add(weight * h, slopes[earlier, i], trial[i])
        for i in range(len(logs)):
            wild = where(abs(trial[i]) <= LONGEST_MOVE + 0.1 * abs(logs[i]), wild, 1.0)
        if not anywhere(wild == 0):
            break
        for i in range(len(logs)):
            trial[i] = where(wild == 0, logs[i] + trial[i], 0.0)  # 0 is cheap to evaluate
        _slope(stepper, stage)
    return where(wild == 0, _error(stepper, h), math.inf)


def _error(stepper: Stepper, h: LaneFloat) -> LaneFloat:
    """DOP853's blend of its two estimates (Hairer, Nørsett and Wanner, 1993, II.10)."""
    fifth = third = 0 * h
    if stepper.tolerance > 0:
        for i in range(len(stepper.logs)):
            high = low = 0.0
            for stage in range(len(stepper.slopes)):
                high += stepper.estimators[0, stage] * stepper.slopes[stage, i]
                low += stepper.estimators[1, stage] * stepper.slopes[stage, i]
            unit = h / (stepper.tolerance + 1e-14 * abs(stepper.logs[i]))
            fifth += (high * unit) * (high * unit)
            third += (low * unit) * (low * unit)
    return fifth / math.sqrt((fifth + 0.01 * third) * len(stepper.logs) + 1e-300)


def _slope(stepper: Stepper, stage: int) -> None:
    """Put the growth rates at `trial` in `slopes[stage]`."""
    chain = stepper.chain
    i = 0
    for table in chain.tables:
        for row in range(table.shape[1]):
            for a in range(table.shape[2]):
                table[0, row, a] = where(stepper.possible[i] != 0, stepper.trial[i], -math.inf)
                i += 1
            softmax(table, row)
    invoke(stepper.solve)
    i = 0
    for rates in chain.rates:
        for entry in range(rates.size):
            stepper.slopes[stage, i] = where(stepper.possible[i] != 0, rates.flat[entry], 0.0)
            i += 1
