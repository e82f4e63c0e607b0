"""Markets of unequal firms, and the games that know their market."""

import copy
import json
import pickle

import mpmath
import numpy as np
import pytest
import xarray
from helpers import DATA
from numpy.testing import assert_allclose

import mmenv
from mmenv import Game, InputError, Market
from mmenv._model.arguments.names import action_numbers
from mmenv.agents import Random
from mmenv.experiments import play
from mmenv.experiments._specs import game_from
from mmenv.experiments._sweep.spec import read_spec

UNEQUAL = [
    Market(cost=[1, 0.75]),
    Market(quality=[2, 3.5], outside=-1, mu=0.6),
    Market(3, cost=[1, 0.5, 1.2], quality=[2, 1.8, 2.6]),
    Market(cost=[1, 0.2], mu=0.02),
    Market(4, quality=[-2, -1, 0, 0]),
]


def profits_by_definition(market, prices):
    costs = np.broadcast_to(market.cost, market.firms).tolist()
    qualities = np.broadcast_to(market.quality, market.firms).tolist()
    weights = [mpmath.exp((a - p) / market.mu) for a, p in zip(qualities, prices, strict=True)]
    total = sum(weights) + mpmath.exp(market.outside / market.mu)
    return [(p - c) * w / total for p, c, w in zip(prices, costs, weights, strict=True)]


@pytest.mark.parametrize("market", UNEQUAL, ids=str)
@pytest.mark.parametrize("joint", [False, True])
def test_no_firm_can_improve_on_the_benchmarks(market, joint):
    prices = market.monopoly_price if joint else market.nash_price
    with mpmath.workdps(80):
        exact = list(map(mpmath.mpf, prices))
        for firm, own in enumerate(exact):

            def aim(price, firm=firm):
                each = profits_by_definition(market, [*exact[:firm], price, *exact[firm + 1 :]])
                return sum(each) if joint else each[firm]

            newton_step = mpmath.diff(aim, own) / mpmath.diff(aim, own, 2)
            assert abs(newton_step) < 1e-13
            assert all(aim(own + change) < aim(own) for change in np.linspace(-2, 2, 40))
        wanted = np.array(profits_by_definition(market, exact), float)
    assert_allclose(market.monopoly_profit if joint else market.nash_profit, wanted, rtol=1e-11)


def test_the_limits_of_unequal_firms():
    bertrand = Market(cost=[1, 0.5], mu=1e-9)  # the cheaper firm asks its rival's cost
    assert_allclose(bertrand.nash_price, [1, 1], atol=1e-7)
    assert_allclose(bertrand.nash_profit, [0, 0.5], atol=1e-7)
    assert_allclose(Market(3, [1, 1, 1 + 1e-13]).nash_price, Market(3).nash_price, atol=1e-12)
    assert Market(cost=[1, 1], quality=np.array([2, 2])) == Market()
    assert type(Market(cost=[1, 1]).nash_price) is float


def test_gains_of_firms_and_of_the_industry():
    market = Market(cost=[1, 0.75])
    nash, monopoly = market.nash_profit, market.monopoly_profit
    profits = np.array([nash, monopoly, [monopoly[0], nash[1]]])
    assert_allclose(market.gain(profits), [[0, 0], [1, 1], [1, 0]], atol=1e-14)
    share = (monopoly[0] - nash[0]) / (monopoly.sum() - nash.sum())
    assert_allclose(market.industry_gain(profits), [0, 1, share], atol=1e-14)
    assert Market().industry_gain([0.222927, 0.337490]) == pytest.approx(0.5, abs=1e-5)
    with pytest.raises(InputError, match="a profit for each of the 2 firms"):
        market.gain(0.3)


def test_a_firm_that_the_joint_maximum_hardly_helps():
    with pytest.warns(RuntimeWarning, match="firm 0 earns 0.1131 .* 0.1223 .* is NaN"):
        assert np.isnan(Market(cost=[1, 0.5]).gain([0.2, 0.6])).tolist() == [True, False]
    with pytest.warns(RuntimeWarning, match="firm 1 .* magnifies"):
        assert Market(cost=[0.56, 1]).gain([0.6, 0.2])[1] > 10


def test_each_firm_has_its_own_prices():
    market = Market(3, cost=[1, 0.5, 1.2])
    game = Game.pricing(3, 5, cost=[1, 0.5, 1.2], margin=0.5)
    assert game.market == market
    assert_allclose(np.array(game.prices)[:, 1], market.nash_price)
    assert_allclose(np.array(game.prices)[:, 3], market.monopoly_price)
    own = Game.pricing(3, [[2, 1.5], [1.1], np.array([1.3, 1.4, 5 / 3])], cost=[1, 0.5, 1.2])
    assert own.actions == (("2.000", "1.500"), ("1.100",), ("1.300", "1.400", "1.667"))
    wanted = np.array(profits_by_definition(market, [2, 1.1, 5 / 3]), float)
    assert_allclose(own.payoffs[:, 0, 0, 2], wanted, rtol=1e-13)
    assert Game.pricing(prices=Market().grid()) == Game.pricing()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": [1, 2, 3]}, "one for each of 2 firms, or say firms=3"),
        ({"quality": [2, "high"]}, r"quality\[1\] is 'high'"),
        ({"prices": []}, "a list of prices"),
        ({"prices": [[1, 2], 3]}, "a list for each of 2 firms"),
        ({"prices": [[1, 2]] * 3}, "a list for each of 2 firms"),
        ({"prices": [1, np.nan]}, "a price is nan"),
        ({"prices": [1, 1.5, 1.5]}, "1.5 is listed twice"),
        ({"prices": [1, 2], "margin": 0}, "margin is for evenly spaced"),
    ],
)
def test_bad_markets(options, message):
    with pytest.raises(InputError, match=message):
        Game.pricing(**options)


@pytest.mark.parametrize("firms", [2, 3])
def test_a_game_keeps_its_market(firms, tmp_path):
    cost = [1, 0.75, 0.9][:firms]
    game = game_from(f"pricing(firms={firms}, cost={cost}, prices=[1.2, 5/3], mu=0.3)", 1)
    play(game, [Random()] * firms, 2, seed=0).save(tmp_path / "run.nc")
    for other in (
        game.replace(memory=2, actions=["low", "high"]),
        pickle.loads(pickle.dumps(game)),
        copy.deepcopy(game),
        mmenv.load(tmp_path / "run.nc").game,
    ):
        assert other.market == Market(firms, cost, mu=0.3)
        assert np.array_equal(action_numbers(other), [[1.2, 5 / 3]] * firms)
        assert not other.prices[0].flags.writeable
    assert game.replace(payoffs=2 * game.payoffs).market is None
    assert Game.pricing().replace(V=np.eye(15)).prices is None
    assert Game.named("chicken").market is None


def test_stored_markets(tmp_path):
    new = mmenv.load(DATA / "pricing-v3.nc").game
    assert (new.market, new.prices[0].tolist()) == (Market(cost=[1, 0.75]), [1.5, 5 / 3])
    old = mmenv.load(DATA / "pricing-v2.nc").game
    assert old.market == Market()
    assert_allclose(old.prices[1], [1.427721, 1.698954, 1.970186], atol=1e-6)
    for name in ("pricing-v2.nc", "pricing-v3.nc"):
        edited = xarray.load_dataset(DATA / name)
        edited["U"] = edited.U * 1.001
        edited.to_netcdf(tmp_path / name, engine="h5netcdf")
        assert mmenv.load(tmp_path / name).game.market is None
    assert json.loads(edited.attrs["market"])["cost"] == [1, 0.75]


def test_the_market_leaves_the_keys_of_saved_cells_alone():
    spec = {"games": "pricing(prices=3)", "agents": "q-learning", "steps": 100, "until_stable": 10}
    plain = Game.pricing(prices=3).replace(payoffs=Game.pricing(prices=3).payoffs)
    keys = [read_spec(each).jobs[0][1].key for each in (spec, spec | {"games": plain})]
    assert keys[0] == keys[1]


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ([0, 10], [0, 10]),
        (["\N{MINUS SIGN}1e2", "1/4"], [-100, 0.25]),
        *((["1", word], None) for word in ("C", "nan", "inf", "1/0", "1_2", "")),
    ],
)
def test_which_actions_are_numbers(names, numbers):
    found = action_numbers(Game(np.eye(2), actions=[[1, 2], names]))
    assert (found and found[1].tolist()) == numbers
