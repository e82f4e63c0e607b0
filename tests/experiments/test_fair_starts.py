"""No learner looks better for where it starts, and exploitability can be swept."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mmenv import InputError
from mmenv.agents import MMGA, Agent, DeterministicTD
from mmenv.experiments import Comparison, compare, ensemble, sweep
from mmenv.experiments._sweep.reading import measure_titles


class Still(Agent):
    """A user's learner, which starts uniform."""


def test_random_starts_are_the_same_for_all_learners(pennies, tmp_path):
    entrants = {"own": Still(), "mmga": MMGA(0.9), "lola": "lola", "fixed": "random"}
    result = compare(pennies, entrants, 1, 3, random_starts=True, workers=1)
    first = result.dataset.regret.sel(step=0)
    among_learners = first.isel(agent_x=slice(3), agent_y=slice(3)).values.reshape(3, 9, 2)
    assert_allclose(among_learners, among_learners[:, :1].repeat(9, axis=1), atol=1e-12)
    assert len(np.unique(among_learners[:, 0].round(6))) == 6  # each seed and seat has its own
    assert (first.sel(agent_x="fixed", agent_y="fixed") < 1e-15).all()
    result.save(tmp_path)
    assert "from the same random starts" in str(Comparison.load(next(tmp_path.glob("*.nc"))))


def test_saved_matches_from_other_starts_are_not_used(pennies, tmp_path):
    def regrets(random_starts):
        result = compare(pennies, [Still()], 1, 2, random_starts=random_starts, out=tmp_path)
        return result.dataset.regret

    assert (regrets(False) < 1e-15).all()
    assert (regrets(True) > 1e-6).all()


def test_learners_that_take_no_start_are_named(cli):
    printed = cli("compare mmga fast-a2c --random-starts --steps 5 --seeds 2 --workers 1")
    assert "random starts do not reach fast-a2c" in " ".join(printed.split())


def test_so_is_an_agent_whose_strategy_is_a_property(pennies):
    stubborn = type("Stubborn", (Agent,), {"strategy": property(lambda self: np.ones((4, 2)) / 2)})
    with pytest.warns(UserWarning, match="random starts do not reach Stubborn"):
        compare(pennies, [stubborn()], 1, 2, random_starts=True, workers=1)


def test_an_ensemble_of_identical_runs_says_so(pennies):
    with pytest.warns(UserWarning, match="all 3 runs are identical"):
        ensemble(pennies, Still(), DeterministicTD(0.5), steps=5, runs=3)
    with pytest.warns(UserWarning, match="all 2 runs are identical"):
        ensemble(pennies, xs=[0.6, 0.6], ys=[0.3, 0.3], t_end=1)
    with warnings.catch_warnings(action="error"):
        ensemble(pennies, Still(), Still(), steps=5, runs=1)
        ensemble(pennies, xs=[0.6, 0.6, 0.6], ys=[0.3, 0.3, 0.4], t_end=1)


def test_a_sweep_says_so_once_and_not_of_fixed_agents(tmp_path):
    spec = {"agents": ["random", "mmga(0.5)", "omwu(0.5)"], "steps": 5, "seeds": 2}
    with pytest.warns(UserWarning, match="agents mmga.*identical.*start_spread") as caught:
        sweep(spec, tmp_path, workers=1)
    assert len(caught) == 1


@pytest.mark.slow
def test_exploitability_is_the_sum_of_the_regrets(tmp_path):
    spec = {"games": "public-goods(players=3)", "agents": "omwu", "steps": 9, "seeds": 2}
    result = sweep(spec | {"measures": ["exploitability", "regret"]}, tmp_path, workers=1)
    assert result.exploitability.dims[-2:] == ("seed", "record")
    assert_array_equal(result.exploitability, result.regret.sum("player", skipna=False))
    assert result.exploitability.isel(record=0).min() > 0


def test_an_exploitability_that_is_a_bound_is_marked(tmp_path):
    spec = {"horizon": 3, "steps": 2, "seeds": 2, "measures": "exploitability"}
    titles = measure_titles(sweep(spec, tmp_path, workers=1))
    assert titles == {"exploitability": "exploitability (upper bound)"}


def exploitability(run):
    return 42


def test_a_users_measure_may_still_be_called_exploitability(tmp_path):
    spec = {"steps": 2, "seeds": 2}
    result = sweep(spec | {"measures": [exploitability]}, tmp_path, workers=1)
    assert result.exploitability.values.ravel().tolist() == [42, 42]
    for measures in (["exploitability", exploitability], [exploitability, "exploitability"]):
        with pytest.raises(InputError, match="called 'exploitability'"):
            sweep(spec | {"measures": measures}, tmp_path)
