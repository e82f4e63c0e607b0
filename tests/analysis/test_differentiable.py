import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from helpers import jax_x64, random_tables, slow, stochastic_game
from numpy.testing import assert_allclose
from small_games import VARIANTS

from mmenv import Game, InputError, Logits, dynamics, evaluate, parallel_env, strategy_table
from mmenv.agents import LOLA, TitForTat
from mmenv.analysis import differentiable_payoffs
from mmenv.experiments import play

jax.config.update("jax_enable_x64", True)

RANDOM = np.random.default_rng(1).normal
GAMES = [
    Game.named("prisoners-dilemma"),
    Game.named("chicken", 0, discount=0.5),
    Game(*RANDOM(size=(2, 2, 3)), (2, 1), errors=(0.1, 0), discount=0.9, initial=7),
    Game.from_payoffs(RANDOM(size=(3, 2, 2, 2)) + 1e3, (1, 0, 1), ("others", "all", "all")),
]
LIBRARIES = {
    "torch": (torch.as_tensor, torch.func.grad, torch.func.vmap),
    "jax": (jnp.asarray, jax.grad, lambda function: jax.jit(jax.vmap(function))),
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("game", [*GAMES[:2], *map(slow, GAMES[2:])], ids=str)
def test_gradients_are_the_field(game, library, rng):
    array, grad, mapped = LIBRARIES[library]
    batches = random_tables(game, rng, 2)
    logits, last = [array(np.log(batch)) for batch in batches], [batch[1] for batch in batches]
    payoffs = differentiable_payoffs(game, [array(table) for table in last])
    assert type(payoffs) is type(logits[0])
    assert_allclose(payoffs, evaluate(game, last).payoffs, rtol=0, atol=1e-11)
    for seat, expected in enumerate(dynamics.field(game, last)):
        slope = grad(
            lambda *own, i=seat: differentiable_payoffs(game, [*map(Logits, own)])[i], seat
        )
        assert_allclose(slope(*(own[1] for own in logits)), expected, rtol=0, atol=1e-10)
        assert_allclose(mapped(slope)(*logits)[1], expected, rtol=0, atol=1e-10)


WITH_STATES = VARIANTS | {
    "several endings": {"traps": 2, "n": 4},
    "undiscounted opening": VARIANTS["opening"] | {"discount": 1},
    "one round": {"horizon": 1},
    "a long horizon": {"horizon": 1000, "discount": 0.999},
}


@pytest.mark.parametrize(
    ("library", "name"),
    [
        *(("torch", name) for name in WITH_STATES),
        *(("jax", name) for name in ("hidden", "horizon and discount", "several endings")),
    ],
)
def test_gradients_are_the_field_with_states_an_opening_or_a_horizon(rng, library, name):
    array, grad, mapped = LIBRARIES[library]
    game = stochastic_game(rng, **WITH_STATES[name])
    x, *others = tables = random_tables(game, rng)

    def payoffs(logits):
        return differentiable_payoffs(game, [Logits(logits), *others])

    slope = grad(lambda logits: payoffs(logits)[0])
    logits = array(np.log(x))
    expected = dynamics.field(game, tables)[0]
    assert_allclose(mapped(payoffs)(logits[None])[0], evaluate(game, tables).payoffs, atol=1e-11)
    assert_allclose(mapped(slope)(logits[None])[0], expected, rtol=0, atol=1e-10)
    if library == "torch":
        assert_allclose(slope(logits), expected, rtol=0, atol=1e-10)


def test_never_daring_in_the_undiscounted_big_match_has_no_derivative():
    game = Game.named("big-match", discount=1)
    assert_allclose(differentiable_payoffs(game, torch.tensor(0.999), 0.3), [0.7, -0.7], atol=1e-6)
    with pytest.raises(InputError, match="has no derivative"):
        differentiable_payoffs(game, torch.tensor(1.0), 0.3)


def test_torch_compiles_it(dilemma, rng):
    x, y = random_tables(dilemma, rng)
    logits = torch.tensor(np.log(x), requires_grad=True)
    payoff = torch.compile(
        lambda own: differentiable_payoffs(dilemma, Logits(own), torch.tensor(y)),
        backend="aot_eager",
    )
    payoff(logits)[0].backward()
    assert_allclose(logits.grad, dynamics.field(dilemma, x, y)[0], rtol=0, atol=1e-10)


@pytest.mark.slow
def test_ten_lines_of_lola_match_ours(rng):
    game = Game.named("prisoners-dilemma", 2, discount=0.96, errors=0.01)
    start = random_tables(game, rng)

    def payoff(seat):
        return lambda logits: differentiable_payoffs(game, [*map(Logits, logits)])[seat]

    def step(logits, me):
        own = jax.grad(payoff(me))(logits)
        shaping = jax.grad(lambda at: jnp.vdot(own[1 - me], jax.grad(payoff(1 - me))(at)[1 - me]))
        return logits[me] + 2.0 * (own[me] + 25.0 * shaping(logits)[me])

    logits, both = [jnp.log(x) for x in start], jax.jit(lambda at: [step(at, 0), step(at, 1)])
    for _ in range(10):
        logits = both(logits)
    run = play(game, [LOLA(x, lr=2) for x in start], steps=10)
    assert_allclose(
        [own[-1] for own in run.strategies], jax.nn.softmax(jnp.array(logits)), atol=1e-10
    )


def test_other_forms_and_higher_orders(dilemma):
    x = torch.tensor([0.9, 0.2, 0.8, 0.1], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradgradcheck(
        lambda x: differentiable_payoffs(dilemma, x, TitForTat()), x
    )
    single = differentiable_payoffs(dilemma, x.float(), 0.3)
    assert single.dtype == torch.float32
    assert_allclose(single.detach(), evaluate(dilemma, x, 0.3).payoffs, rtol=1e-5)
    assert_allclose(differentiable_payoffs(dilemma, jnp.array([0, 1]), 1), [5, 0], atol=1e-14)


def test_what_has_no_derivative_gives_no_number(dilemma):
    copying = jnp.array([1.0, 0, 1, 0])
    with pytest.raises(InputError, match="several closed sets"):
        differentiable_payoffs(dilemma, copying, TitForTat())
    assert np.isnan(
        jax.jit(lambda x: differentiable_payoffs(dilemma, x, TitForTat()))(copying)
    ).all()
    with pytest.raises(InputError, match="Logits"):
        differentiable_payoffs(dilemma, torch.ones(4, 2), 0.5)
    with pytest.raises(InputError, match=r"shape \(3, 2\)"):
        differentiable_payoffs(dilemma, torch.ones(3, 2) / 2, 0.5)
    with pytest.raises(InputError, match="both torch and JAX"):
        differentiable_payoffs(dilemma, torch.ones(4), copying)


GRIM = np.array([1.0, -1, -1, -1])[:, None] * [1, -1]


def in_single_precision(library, game, xs, ys):
    """The payoffs of these pairs of logits, and the gradients of X's, one by one or in a batch."""

    def own(x, y):
        payoffs = differentiable_payoffs(game, Logits(x), Logits(y))
        return payoffs[0], payoffs

    with jax_x64(False):
        array, grad, mapped = LIBRARIES[library.removesuffix(" one by one")]
        xs, ys = (array(np.asarray(logits, np.float32)) for logits in (xs, ys))
        if library.endswith("one by one"):
            results = list(zip(*map(grad(own, has_aux=True), xs, ys), strict=True))
        else:
            results = mapped(grad(own, has_aux=True))(xs, ys)
        slopes, payoffs = (np.array([np.asarray(row) for row in part]) for part in results)
    assert payoffs.dtype == np.float32
    return payoffs, slopes


@pytest.mark.slow
@pytest.mark.parametrize("library", ["torch", "jax", "torch one by one"])
@pytest.mark.parametrize(
    "changes",
    [{}, slow({"memory": 2}), slow({"discount": 0.9999}), slow({"discount": 0.99})],
    ids=str,
)
def test_single_precision_is_accurate_for_sharp_logits(dilemma, library, changes, rng):
    game = dilemma.replace(**changes)
    xs, ys = rng.normal(0, 8, (2, 500, game.n_states, 2)).astype(np.float32)
    payoffs, slopes = in_single_precision(library, game, xs, ys)
    pairs = [(Logits(x), Logits(y)) for x, y in zip(xs, ys, strict=True)]
    assert_allclose(payoffs, [evaluate(game, *pair).payoffs for pair in pairs], rtol=0, atol=1e-4)
    assert_allclose(slopes, [dynamics.field(game, *pair)[0] for pair in pairs], rtol=0, atol=1e-4)


@pytest.mark.parametrize("library", [*LIBRARIES, "torch one by one", slow("jax one by one")])
def test_grim_against_itself_ends_in_defection_however_sharp(dilemma, library):
    logits = [GRIM * size for size in (15, 17, 39)]
    payoffs, slopes = in_single_precision(library, dilemma, logits, logits)
    assert_allclose(payoffs, 1, atol=1e-5)
    assert_allclose(slopes, 0, atol=1e-5)


def test_beyond_the_range_of_single_precision_there_is_no_number(dilemma):
    logits = [GRIM * 60]
    assert np.isnan(in_single_precision("jax", dilemma, logits, logits)[0]).all()
    assert_allclose(in_single_precision("torch one by one", dilemma, logits, logits)[0], 1)


@pytest.mark.parametrize("library", LIBRARIES)
def test_nested_lists_keep_their_derivatives(dilemma, library):
    array, grad, _ = LIBRARIES[library]

    def payoff(p):  # against 0.2 it is 0.2 (3p + 5 (1 - p)) + 0.8 (1 - p)
        return differentiable_payoffs(dilemma, [[p, 1 - p]] * 4, [[0.2, array(0.8)]])[0]

    assert float(grad(payoff)(array(0.3))) == pytest.approx(-1.2)
    with pytest.raises(InputError, match="x is ragged"):
        differentiable_payoffs(dilemma, [[array(0.5), 0.5], [1]], 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "changes", [{}, {"discount": 0.9}, {"memory": (1, 0), "errors": 0.1}], ids=str
)
def test_hidden_chances_that_are_none_give_nan(dilemma, library, changes):
    array, grad, mapped = LIBRARIES[library]
    batch = array(np.array([[2, -1, 0.3, 1.5], [0.9, 0.2, 0.8, 0.1]]))

    def payoff(x):
        return differentiable_payoffs(dilemma.replace(**changes), x, 0.3)[0]

    for function in (payoff, grad(payoff)):
        bad, good = np.asarray(mapped(function)(batch))
        assert np.isnan(bad).all()
        assert_allclose(good, function(batch[1]), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("library", LIBRARIES)
def test_a_softmax_of_sixteen_bits_is_a_strategy(library, rng):
    game = Game.named("rock-paper-scissors", 2)
    logits = rng.normal(0, 2, (81, 3))
    if library == "torch":
        rows = torch.tensor(logits, dtype=torch.bfloat16).softmax(1)
    else:
        rows = jax.nn.softmax(jnp.asarray(logits, jnp.bfloat16))
    table = strategy_table(lambda seen: rows[np.asarray(seen)], parallel_env(game))
    assert_allclose(table, jax.nn.softmax(logits), atol=0.02)
    expected = evaluate(game, table, [0.5, 0.3, 0.2]).payoffs
    assert_allclose(differentiable_payoffs(game, rows, [0.5, 0.3, 0.2]), expected, atol=1e-6)
