"""Composition as a covariate, and latent classes."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import neighbourhoods as nh
from scenarios.threshold_study import segregation


def test_bruch_and_mares_utilities_match_their_table(hamlet):
    model = nh.MarketModel(hamlet, "bruch_mare2012", calibrate=False)
    model.step()
    people = pd.DataFrame(model.agents.get(["area", "ethnic"]), columns=["area", "ethnic"])
    counts = pd.crosstab(people["area"], people["ethnic"])
    size, share = np.log(counts.sum(axis=1)), counts.div(counts.sum(axis=1), axis=0)
    common = "-0.154*black - 13.215*black**2 - 12.631*hispanic + 6.071*hispanic**2 - 2.343*asian - 9.022*asian**2"
    own = {"black": "3.301*black - 0.250*black**2", "hispanic": "4.416*hispanic - 1.994*hispanic**2"}
    own |= {"asian": "3.986*asian - 3.267*asian**2", "white": "2.050*white**2"}
    for agent in list(model.agents)[::97]:
        expected = share.eval(f"{common} - 7.755*white**2 + {own[agent.ethnic]}") + 0.952 * size
        expected[agent.area] += 16.772 - 0.834 * size[agent.area]
        np.testing.assert_allclose(agent.utilities(), expected, atol=1e-10)


@pytest.mark.parametrize("grouping", ["ethnic", "tenure", "type", "deprived"])
def test_own_and_other_shares_of_any_grouping_feed_back(hamlet, grouping):
    own, other = f"own_share_{grouping}", f"other_share_{grouping}"
    tastes = {"stay.Intercept": 2, f"pull.{own}": 1, f"pull.I({other}**2)": -2, f"pull.I({own} > 0.5)": 0.7}
    tastes |= {f"pull.I(0.1 < {own} <= 0.3)": 0.3, f"push.{other}": -1}
    model = nh.MarketModel(hamlet, nh.Behaviour(tastes), calibrate=False, tenure_stock=False)
    model.step()
    people = pd.DataFrame(model.agents.get(["area", grouping]), columns=["area", "level"])
    shares = pd.crosstab(people["area"], people["level"], normalize="index")
    for agent in list(model.agents)[::97]:
        mine = shares[getattr(agent, grouping)].to_numpy()
        expected = mine - 2 * (1 - mine) ** 2 + 0.7 * (mine > 0.5) + 0.3 * ((mine > 0.1) & (mine <= 0.3))
        expected[agent.area] = 2 - (1 - mine[agent.area])
        np.testing.assert_allclose(agent.utilities(), expected, atol=1e-12)


def test_a_threshold_and_a_continuous_response_sort_differently():
    weak, strong = (segregation(strength, years=30, areas=60) for strength in (1.0, 5.0))
    assert weak["threshold"] > 2 * weak["continuous"] and strong["continuous"] > strong["threshold"] + 0.05


def test_latent_classes_have_their_own_tastes_and_membership(town):
    tastes = {"stay.Intercept": 1, "class2.stay.Intercept": 2, "member2.Intercept": -1, "member2.deprived": 2}
    agents = nh.MarketModel(town, nh.Behaviour(tastes), calibrate=False).agents
    inertia = pd.Series([agent.utilities()[agent.area] for agent in agents])
    assert set(inertia) == {1, 3}
    assert (inertia == 3).groupby(np.array(agents.get("deprived"))).mean().tolist() == pytest.approx(
        expit([-1, 1]), abs=0.02
    )
