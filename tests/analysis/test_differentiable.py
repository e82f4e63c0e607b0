import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from helpers import random_tables, slow
from numpy.testing import assert_allclose

from mmenv import Game, InputError, Logits, dynamics, evaluate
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


def test_torch_compiles_it(dilemma, rng):
    x, y = random_tables(dilemma, rng)
    logits = torch.tensor(np.log(x), requires_grad=True)
    payoff = torch.compile(
        lambda own: differentiable_payoffs(dilemma, Logits(own), torch.tensor(y)),
        backend="aot_eager",
    )
    payoff(logits)[0].backward()
    assert_allclose(logits.grad, dynamics.field(dilemma, x, y)[0], rtol=0, atol=1e-10)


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
