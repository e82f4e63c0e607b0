"""seconds for the round robin of Axelrod's players that we read: 200 rounds, with noise 0.05"""

import os
import time
from itertools import combinations_with_replacement

import axelrod
import numpy as np

from benchmarks.timing import once, table
from mmenv import Game
from mmenv.agents import Automaton, FromAxelrod
from mmenv.experiments import tournament

ROUNDS = 200
NOISE = 0.05
REPETITIONS = 100
SAMPLED_PAIRS = 150
MOST_STATES_SQUARED = 150
PAYOFFS = np.array([[3.0, 0.0], [5.0, 1.0]])


def for_numpy(automaton: Automaton) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its start, what it really plays, and `moves[own, other, node, next]` times that."""
    n = len(automaton.nodes)
    plays = automaton.policy * (1 - 2 * NOISE) + NOISE
    moves = automaton.transitions
    moves = np.eye(n)[moves] if moves.ndim == 3 else moves
    return automaton.start, plays, (moves * plays[:, :, None, None]).transpose(1, 2, 0, 3)


def visits_round_by_round(x, y) -> np.ndarray:
    """The product chain as it is usually written: its matrix, and a product for each round."""
    P = np.einsum("abqr,bast->qsrt", x[2], y[2]).reshape(x[0].size * y[0].size, -1)
    now = np.outer(x[0], y[0]).ravel()
    visits = np.zeros_like(now)
    for _ in range(ROUNDS):
        visits += now
        now = now @ P
    return visits.reshape(x[0].size, -1)


def visits_at_best(x, y) -> np.ndarray:
    """A small chain by squaring its matrix, and a large one by its factors, with no matrix."""
    m, k = x[0].size, y[0].size
    of_x, of_y = x[2].reshape(4, m, m), y[2].swapaxes(0, 1).reshape(4, k, k)
    now = np.outer(x[0], y[0])
    if m * k > MOST_STATES_SQUARED:
        left, right = of_x.transpose(2, 0, 1).reshape(-1, m), of_y.reshape(-1, k)
        visits = np.zeros_like(now)
        for _ in range(ROUNDS):
            visits += now
            now = (left @ now).reshape(m, -1) @ right
        return visits
    P = (of_x.reshape(4, -1).T @ of_y.reshape(4, -1)).reshape(m, m, k, k)
    P = P.swapaxes(1, 2).reshape(m * k, -1)
    sums = now.ravel()  # the visits in the first 1, 2, 4, ... rounds
    visits = np.zeros(m * k)
    for bit in range(ROUNDS.bit_length()):
        if ROUNDS >> bit & 1:
            visits = sums + visits @ P
        if ROUNDS >> bit > 1:
            sums = sums + sums @ P
            P = P @ P
    return visits.reshape(m, k)


def in_numpy(automata: list[Automaton], visits_of) -> np.ndarray:
    """What each earns against each. It gets the same minimal automata, and takes each pair once."""
    arrays = list(map(for_numpy, automata))
    payoffs = np.zeros((len(arrays), len(arrays)))
    for i, j in combinations_with_replacement(range(len(arrays)), 2):
        joint = arrays[i][1].T @ visits_of(arrays[i], arrays[j]) @ arrays[j][1] / ROUNDS
        payoffs[i, j], payoffs[j, i] = np.vdot(joint, PAYOFFS), np.vdot(joint.T, PAYOFFS)
    return payoffs


def in_axelrod(names: list[str]) -> float:
    """Its seconds for all pairs, from some of them. A `Tournament` would add its bookkeeping."""
    pairs = list(combinations_with_replacement(names, 2))
    chosen = np.random.default_rng(0).choice(len(pairs), SAMPLED_PAIRS, replace=False)
    start = time.perf_counter()
    for i in chosen:
        players = [getattr(axelrod, name)() for name in pairs[i]]
        match = axelrod.Match(players, ROUNDS, noise=NOISE, seed=int(i))
        for _ in range(REPETITIONS):
            match.play()
            match.final_score_per_turn()
    return (time.perf_counter() - start) * len(pairs) / SAMPLED_PAIRS


def main() -> None:
    """Print the table."""
    os.environ["MMENV_SPECIALISE"] = "auto"  # each block has a size of its own, and is soon done
    game = Game.named("prisoners-dilemma", memory=0, errors=NOISE, horizon=ROUNDS)
    whole = once(lambda: tournament(game, FromAxelrod.players()))
    players = FromAxelrod.players()
    automata = [player.automaton() for player in players.values()]
    exact = tournament(game, players).payoffs.to_numpy()
    assert abs(in_numpy(automata, visits_at_best) - exact).max() < 1e-11
    jobs = {
        "`tournament`": lambda: tournament(game, players),
        "NumPy, with squaring or factors as suits a pair": lambda: in_numpy(
            automata, visits_at_best
        ),
    }
    rounds = [[once(job) for job in jobs.values()] for _ in range(5)]
    times = dict(zip(jobs, map(min, zip(*rounds, strict=True)), strict=True))
    times["NumPy, a dense matrix round by round"] = once(
        lambda: in_numpy(automata, visits_round_by_round)
    )
    sampled = in_axelrod(list(players))
    times[f"Axelrod, {REPETITIONS} repetitions, from {SAMPLED_PAIRS} pairs"] = sampled
    ours = times["`tournament`"]
    rows = [[name, taken, taken / ours] for name, taken in times.items()]
    table([f"{len(players)} players", "Seconds", "Over ours"], rows)
    print(f"\nThe first call, with reading the players: {whole:.2f} s.")
    print(f"Axelrod takes {sampled / whole:,.0f} times that.")
