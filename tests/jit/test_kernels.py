"""What is compiled when, and that it makes no difference to a result."""

import gc
import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import in_new_process, random_tables

from mmenv import Game, InputError, NumericalError, analysis, dynamics, evaluate
from mmenv._jit import (
    LANES,
    BoundKernel,
    LazyKernel,
    Shared,
    Snapshot,
    Struct,
    invoke,
    kernel,
    kernels,
    sized_kernel,
    zeros,
)
from mmenv.agents import MMGA, MMRD
from mmenv.experiments import ensemble, play


class Counter(Struct):
    counts: np.ndarray
    limit: Shared
    then: BoundKernel


@sized_kernel
def count(counter):
    for i in range(len(counter.counts)):
        counter.counts[i] += 1
    if counter.counts[0] > counter.limit[0]:
        raise NumericalError("too many")
    invoke(counter.then)


@kernel
def only_invoke(counter):
    invoke(counter.then)


def counter(then=None, n=3, limit=100):
    return Counter(np.zeros(n), np.array([limit]), then or BoundKernel(len, ()))


@pytest.fixture
def compiled(caplog, monkeypatch, tmp_path):
    """With an empty cache, the messages of what has been compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("MMENV_SPECIALISE", raising=False)
    caplog.set_level(logging.DEBUG, "mmenv.compiling")
    return lambda: [record.message for record in caplog.records]


def test_errors_cross_kernels_in_both_directions():
    with pytest.raises(NumericalError, match="too many"):
        only_invoke(counter(BoundKernel(count, counter(limit=0))))
    with pytest.raises(ZeroDivisionError):
        only_invoke(counter(BoundKernel(count, counter(BoundKernel(lambda n: 1 / n, 0)))))


def test_a_struct_keeps_its_python_functions_alive_on_many_threads():
    def work(_):
        calls = []
        structs = [counter(BoundKernel(lambda _, i=i: calls.append(i), None)) for i in range(200)]
        gc.collect()
        for struct in structs:
            count(struct)
        return calls

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [list(range(200))] * 4


def test_a_later_method_is_made_once_and_only_if_it_is_called():
    made = []

    def make():
        made.append(counter())
        return BoundKernel(count, made[-1])

    outer = BoundKernel(only_invoke, counter(LazyKernel(make)))
    assert made == []
    outer(), outer(), outer()
    assert [inner.counts.tolist() for inner in made] == [[3, 3, 3]]


def test_a_snapshot_leaves_the_jobs_arrays_alone():
    inner = counter()
    outer = counter(BoundKernel(count, inner))
    outer.counts[:] = 7
    snapshot = Snapshot(outer)
    count(outer)
    outer.limit[0] = 5
    snapshot.restore()
    assert (outer.counts[0], inner.counts[0], outer.limit[0]) == (7, 0, 5)


def test_a_size_is_compiled_only_once_its_work_repays_it(compiled, monkeypatch):
    count(counter(n=100_001))  # no other test has this size, so it takes the general code
    before, method = len(compiled()), BoundKernel(count, counter(n=100_003, limit=10**9))
    method()
    assert len(compiled()) == before
    monkeypatch.setattr(kernels, "REPAID_AFTER", 0.0)
    for _ in range(2000):
        method()
    assert sum(message.startswith("optimising") for message in compiled()[before:]) == 1
    assert set(method.struct.counts) == {2001}


def test_a_thread_that_comes_second_keeps_the_sized_code(monkeypatch):
    monkeypatch.setenv("MMENV_SPECIALISE", "always")
    variant = BoundKernel(count, counter(n=13))._variant
    variant.prepare()
    sized = variant.slot.value
    variant.prepare()  # as a thread does that waited for the first one's lock
    assert variant.slot.value == sized


def test_always_compiles_a_size_at_once(compiled, monkeypatch):
    monkeypatch.setenv("MMENV_SPECIALISE", "always")
    count(counter(n=11))
    assert sum(message.startswith("optimising") for message in compiled()) == 1
    monkeypatch.setenv("MMENV_SPECIALISE", "yes")
    with pytest.raises(InputError, match="'always' or 'auto'"):
        count(counter(n=12))


def test_a_short_job_at_a_new_size_compiles_nothing(compiled, rng):
    def jobs(game):
        x, y = random_tables(game, rng)
        evaluate(game, x, y), dynamics.integrate(game, x, y, 0.1, 2)
        play(game, MMGA(x), MMRD(y), 10, 0), ensemble(game, MMGA(), MMGA(), steps=10, runs=2)

    jobs(Game(*rng.random((2, 5, 3))))  # no other test has this size, so it takes the general code
    before = len(compiled())
    jobs(Game(*rng.random((2, 2, 7))))
    assert compiled()[before:] == []


BITS = """
import hashlib, numpy as np, mmenv
from mmenv import agents, analysis, dynamics
from mmenv.experiments import ensemble, play
rng, results = np.random.default_rng(0), []
for memory in (1, (2, 1)):
    game = mmenv.Game(*rng.random((2, 2, 3)), memory, errors=0.01 * (memory == 1))
    for pair in [
        (agents.MMGA(), agents.AnchoredMMGA()),
        (agents.MMRD(), agents.QLearning(temperature=0.3)),
    ]:
        run = ensemble(game, *pair, steps=200, seed=0, runs=3, samples=3)
        results += [run.log_x, run.log_y, run.payoffs]
    results.append(dynamics.integrate(game, run.x[0, 0], run.y[0, 0], 5, 3).log_x)
run = play(game.replace(memory=4), agents.MMGA(), agents.MMGA(), 2, 0)
print(hashlib.sha256(b"".join(a.tobytes() for a in [*results, run.log_x])).hexdigest())
"""


@pytest.mark.slow
def test_general_and_sized_kernels_give_the_same_bits(tmp_path):
    never = "from mmenv._jit import kernels; kernels.REPAID_AFTER = 1e9\n"
    general = in_new_process(never + BITS, NUMBA_CACHE_DIR=tmp_path, MMENV_SPECIALISE="auto")
    entries = len(list(tmp_path.rglob("*")))
    assert in_new_process(BITS, NUMBA_CACHE_DIR=tmp_path, MMENV_SPECIALISE="always") == general
    assert len(list(tmp_path.rglob("*"))) > entries


def test_calls_from_several_threads_do_not_disturb_each_other(lopsided, rng):
    pairs = list(zip(*random_tables(lopsided, rng, 300), strict=True))

    def answers(pair):
        response = analysis.best_response(lopsided, pair[1])
        run = play(lopsided, MMGA(pair[0]), MMGA(pair[1]), 3, 0)
        parts = evaluate(lopsided, *pair).future_payoffs, *dynamics.field(lopsided, *pair)
        return np.concatenate([part.ravel() for part in (*parts, response.strategy, run.x)])

    with ThreadPoolExecutor(6) as pool:
        assert np.array_equal(list(pool.map(answers, pairs)), list(map(answers, pairs)))


def test_a_kind_of_number_is_known_before_any_struct_has_it(tmp_path):
    (tmp_path / "late.py").write_text(
        "from mmenv._jit import Struct, kernel\n"
        "from mmenv._solvers.core.numbers import ExtendedRange\n"
        "class Box(Struct):\n"
        "    values: object\n"
        "@kernel\n"
        "def square(box):\n"
        "    side = ExtendedRange(box.values[0], 0.0)\n"
        "    box.values[0] = float(side * side)\n"
    )
    script = (
        "import late, numpy; late.square(box := late.Box(numpy.array([3.0]))); print(box.values)"
    )
    assert in_new_process(script, tmp_path, NUMBA_CACHE_DIR=tmp_path).strip() == "[9.]"


class Mixed(Struct):
    by_run: np.ndarray
    shared: np.ndarray


@kernel
def write_at_each_runs_index(mixed):
    mixed.shared[mixed.by_run[0]] = 1.0


@kernel
def write_each_runs_value(mixed):
    mixed.shared[0] = mixed.by_run[0]


@kernel
def branch(mixed):
    if mixed.by_run[0] > 0:
        mixed.shared[0] = 1.0


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (write_at_each_runs_index, "index writes for each run to an array that all runs share"),
        (write_each_runs_value, "value writes for each run to an array that all runs share"),
        (branch, "branch branches on a number that differs between the runs"),
    ],
)
def test_mistakes_with_lanes_are_named(mistake, message):
    with pytest.raises(TypeError, match=message):
        mistake(Mixed(zeros((1,), LANES), np.zeros(1)))
