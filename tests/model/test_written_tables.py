"""Tables as people write them: with the own action first, or for a shorter memory."""

import numpy as np
import pytest

import mmenv
from mmenv import Game, InputError, Logits, analysis, evaluate
from mmenv.agents import Fixed, TitForTat
from mmenv.experiments import ensemble, play


def unequal_game(rng, memory, **options):
    payoffs = rng.normal(size=(3, 2, 2, 3, 2))
    transitions = rng.dirichlet([1, 1], (2, 2, 3, 2))
    return Game.stochastic(payoffs, transitions, memory, discount=0.8, **options)


def random_tables(rng, game):
    sizes = zip(game.n_rows, game.n_actions, strict=True)
    return [rng.dirichlet(np.ones(n), rows) for rows, n in sizes]


@pytest.mark.parametrize(
    "options", [{}, {"opening": True}, {"recall": "others"}, {"sees": [[1, 0], [0, 0], [0, 1]]}]
)
@pytest.mark.parametrize("memory", [0, 1])
def test_a_table_of_a_shorter_memory_earns_what_it_did(memory, options):
    rng = np.random.default_rng(0)
    short = unequal_game(rng, memory, **options)
    tables = random_tables(rng, short)
    expected = evaluate(short, tables).payoffs
    longer = short.replace(memory=2)
    assert evaluate(longer, tables).payoffs == pytest.approx(expected)
    logits = [Logits(np.log([table])) for table in tables]
    assert analysis.payoff_matrix(longer, logits).ravel() == pytest.approx(expected)


def test_four_probabilities_fit_a_longer_memory(dilemma):
    game = dilemma.replace(memory=3)
    extortion = [11 / 13, 1 / 2, 7 / 26, 0]
    assert evaluate(game, extortion, 1).payoffs == pytest.approx([41 / 11, 21 / 11])
    with pytest.raises(InputError, match=r"shape \(8,\); give a table of shape \(64, 2\)"):
        evaluate(game, [0.5] * 8, 1)
    with pytest.raises(InputError, match=r"shape \(4,\)"):  # it has no first move
        evaluate(game.replace(opening=True), extortion, 1)


def test_a_shorter_table_has_its_gradient(dilemma):
    torch = pytest.importorskip("torch")
    gradients = []
    for memory in (1, 2):
        x = torch.tensor([0.9, 0.2, 0.7, 0.1], dtype=torch.float64, requires_grad=True)
        analysis.differentiable_payoffs(dilemma.replace(memory=memory), x, 0.3)[0].backward()
        gradients.append(x.grad.numpy())
    assert gradients[1] == pytest.approx(gradients[0])


@pytest.mark.parametrize("memory", [1, 2])
@pytest.mark.parametrize("seat", [0, 1])
def test_own_first_tit_for_tat_is_tit_for_tat(dilemma, seat, memory):
    written, named = Fixed([1, 0, 1, 0], own_first=True), TitForTat()
    for agent in (written, named):
        agent.reset(dilemma.replace(memory=memory), seat)
    assert np.array_equal(written.strategy, named.strategy)


@pytest.mark.parametrize("options", [{}, {"opening": True}, {"recall": "others"}])
@pytest.mark.parametrize("seat", range(3))
def test_own_first_rows_are_the_environments(seat, options):
    rng = np.random.default_rng(1)
    game = unequal_game(rng, 2, **options)
    table = random_tables(rng, game)[seat]
    env = mmenv.parallel_env(game, own_first=True)
    agent = Fixed(table, own_first=True)
    agent.reset(game, seat)
    assert agent.strategy == pytest.approx(mmenv.strategy_table(table.__getitem__, env, seat))


@pytest.mark.filterwarnings("ignore:all 2 runs are identical")
def test_own_first_holds_in_matches(dilemma):
    players = Fixed(0), Fixed([1, 0, 1, 0], own_first=True)
    assert play(dilemma, *players, steps=1).y[-1, :, 0].tolist() == [1, 1, 0, 0]
    assert ensemble(dilemma, *players, steps=1, runs=2).y[1, -1, :, 0].tolist() == [1, 1, 0, 0]
    with pytest.raises(InputError, match="fits its seat by itself"):
        Fixed(TitForTat(), own_first=True)
