"""The search for a long run, and its short cuts."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import neighbourhoods as nh
from neighbourhoods.simulation.engines import expected, long_run
from neighbourhoods.simulation.engines.anderson import Step, solve

REGENERATE = nh.Regenerate(where="deprivation > 1", change=-0.7)


def followed(slope, start, **options):
    """A search along dx = slope(x), with each point that it tried and whether it was allowed to be rough there."""
    tried = []

    def step(point, rough):
        tried.append((point[0], rough))
        change = slope(point)
        return Step(change, abs(change[0]), abs(change[0]))

    return solve(step, np.array([start]), 1e-10, **options), tried


def test_a_search_gets_past_a_point_that_is_nearly_fixed():
    def slope(x):
        return 0.05 * (x**2 + 1e-3) * (2 - x)

    solution, tried = followed(slope, -0.5, limit=100)
    assert solution.converged and tried[-1][0] == pytest.approx(2)


def test_a_search_leaves_an_unstable_point_as_plain_steps_would():
    solution, tried = followed(lambda x: np.tanh(1.02 * x) - x, 0.01, limit=100)
    assert solution.converged and tried[-1][0] == pytest.approx(brentq(lambda x: np.tanh(1.02 * x) - x, 0.1, 1))


@pytest.mark.parametrize("slowest", [0.9, 0.99, 0.999])
def test_a_search_comes_within_its_tolerance_of_a_point_that_attracts_slowly(slowest):
    """A residual of 1e-9 leaves the slowest coordinate 1e-9 / (1 − slowest) from the answer."""
    rates = np.append(np.linspace(0, 0.8, 40), slowest)
    answer = np.cos(np.arange(len(rates)))
    errors = []

    def step(point, rough):
        errors.append(np.abs(point - answer).max())
        change = (1 - rates) * np.tanh(answer - point)
        return Step(change, np.abs(change).max(), np.abs(change).max())

    assert solve(step, answer + 0.1, 1e-9, limit=300).converged
    assert errors[-1] <= 1e-9


@pytest.mark.parametrize("limit", [4, 100])
def test_the_last_step_is_never_rough(limit):
    solution, tried = followed(lambda x: np.cos(x) - x, 3.0, limit=limit)
    assert solution.converged == (limit == 100)
    assert any(rough for _, rough in tried) and not tried[-1][1]


def policy_searches(results):
    return [search for search in results.record["searches"] if search["arm"] == "policy"]


@pytest.mark.parametrize(
    ("settings", "several"),
    [({"engine": "equilibrium"}, False), ({"engine": "markov", "feedback": 30, "seed": 4, "years": 1}, True)],
)
def test_short_cuts_change_neither_the_long_run_nor_the_number_found(town, monkeypatch, settings, several):
    scenario = nh.Scenario(town, policies=[REGENERATE], replicates=1, taste_classes=8, **settings)
    monkeypatch.setattr(long_run, "_FEWEST_FOR_ROUGH", 0)
    quick = scenario.run()
    monkeypatch.setattr(long_run, "_FEWEST_FOR_ROUGH", np.inf)
    monkeypatch.setattr(expected, "find_long_run", lambda *arguments: long_run.find_long_run(*arguments[:5]))
    thorough = scenario.run()
    tables = (one.fixed_point() if several else one.areas() for one in (quick, thorough))
    pd.testing.assert_frame_equal(*tables, rtol=0, atol=1e-5)  # In households, shares and pounds.
    (ours,), (theirs,) = policy_searches(quick), policy_searches(thorough)
    assert ours["converged"] and ours["found"] == theirs["found"] and (ours["found"] > 1) == several


def test_a_cost_of_moving_from_some_areas_is_no_harder_than_regeneration():
    """Flows still balance pair by pair, which the search can use only if it puts the cost on the right side."""
    market = nh.generate_region(300).market("Aldermouth")
    iterations = []
    for policy in (nh.MovingCost(where="deprivation > 1", change=0.5), REGENERATE):
        scenario = nh.Scenario(market, policies=[policy], engine="equilibrium", replicates=1, starts=1, taste_classes=8)
        iterations.append(policy_searches(scenario.run())[0]["iterations"])
    assert iterations[0] < 1.5 * iterations[1]
