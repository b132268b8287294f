"""Value for money, against cases that can be worked by hand; and builders who answer to prices."""

import numpy as np
import pytest

import neighbourhoods as nh

ROOTED = nh.Behaviour({"stay.Intercept": 60, "push.deprivation": -0.5})
STILL = {"calibrate": False, "feedback": 0, "years": 3, "replicates": 2, "price_weight": 4, "income_sensitivity": 0}
GAIN = 0.5 / (4 / 12_000)  # What one SD of deprivation is worth to a household a year, from the next: £1,500.


@pytest.fixture(scope="module")
def flat(hamlet):
    """Every home is worth £300,000, and lets for £12,000 a year."""
    return nh.read_geography(hamlet.areas.assign(house_price=300_000.0, rent=1000.0))


def value_of(place, *policies, behaviour=ROOTED, **settings):
    results = nh.Scenario(place, behaviour, policies, **settings).run(progress=False)
    return results.value_for_money().set_index("measure")["mean"]


def treasury(year):
    return 1.03 ** -min(year, 30) * 1.025 ** -max(year - 30, 0)


def test_an_improvement_is_appraised_to_the_pound(flat):
    households, dwellings = flat.areas[["households", "dwellings"]].sum()
    policy = nh.Regenerate(change=-1, cost=20_000, public_cost=5000, start=2)
    found = value_of(flat, policy, optimism_bias=0.2, **STILL)
    within, beyond = (households * GAIN * sum(map(treasury, years)) for years in ([3], range(4, 62)))
    public, private = (1.2 * dwellings * each * treasury(1) for each in (5000, 15_000))
    net = within + beyond - public - private
    pounds = {
        "capital_cost": dwellings * 20_000,
        "public_cost": dwellings * 5000,
        "present_benefits_in_run": within,
        "present_benefits_beyond_run": beyond,
        "present_private_cost": private,
        "present_public_cost": public,
        "net_present_social_value": net,
    }
    assert found[list(pounds)].to_dict() == pytest.approx(pounds, abs=1)
    ratios = [(within + beyond - private) / public, net / (public + private), -net / (within + beyond)]
    assert found[["benefit_cost_ratio", "switching_capital_cost", "switching_benefits"]].tolist() == pytest.approx(
        ratios
    )
    assert found["weighted_net_present_social_value"] > net  # The same pounds for all, and weights are convex.


@pytest.mark.parametrize(
    ("rates", "factor"),
    [
        ({"discount_rate": 0.05}, lambda year: 1.05**-year),
        ({"discount_schedule": {1: 0.1, 3: 0}}, lambda year: 1.1 ** -min(year, 2)),
    ],
)
def test_other_rates_and_equal_weights(flat, rates, factor):
    found = value_of(flat, nh.Regenerate(change=-1, cost=0), distributional_elasticity=0, **STILL | rates)
    worth = flat.areas["households"].sum() * GAIN * sum(map(factor, range(2, 61)))
    assert found.filter(like="net_present").tolist() == pytest.approx([worth, worth], abs=1)


def test_homes_that_move_no_price_are_worth_their_uplift_once(flat):
    homes = nh.Build(
        total=10,
        tenure="owned",
        bedrooms=[0, 0, 1, 0],
        value=250_000,
        cost=150_000,
        land_value=20_000,
        public_cost=30_000,
    )
    found = value_of(flat, homes, unsold_markdown=0, **STILL)
    assert found[["land_value_uplift", "net_present_social_value"]].tolist() == pytest.approx([800_000] * 2, abs=1)
    assert found["benefit_cost_ratio"] == pytest.approx((250 - 120 - 20) / 30)


def test_works_of_unknown_cost_have_no_net_value(flat):
    assert list(value_of(flat, nh.Build(total=10), **STILL).index) == ["additionality"]


def test_late_works_and_homes_that_do_not_sell_are_cautioned(village, warnings):
    prepared = nh.Scenario(village, years=8, replicates=1, run_in=5).prepare(progress=False)
    cheapest = village.areas.nsmallest(1, "house_price")["area"].tolist()
    cases = [{"total": 20}, {"total": 20, "start": 8}, {"total": 300, "codes": cheapest, "value": 900_000}]
    runs = (prepared.run(nh.Build(tenure="owned", cost=150_000, **case), progress=False) for case in cases)
    said = [" ".join(warnings(results)) for results in runs]
    assert [("last 2 years" in one, "marked down" in one) for one in said] == [(0, 0), (1, 0), (0, 1)]


def test_builders_hold_back_planned_homes_only_if_they_answer_to_prices_and_had_plans(village):
    def additionality(**settings):
        rules = {"behaviour": "steele2016", "years": 10, "replicates": 2, "run_in": 10} | settings
        return value_of(village, nh.Build(total=150, tenure="owned"), **rules)["additionality"]

    growing = {"baseline": {"dwellings": 0.01}}
    shares = [additionality(supply_elasticity=one, **growing) for one in (0, 0.14, 1)]
    assert shares[0] == pytest.approx(1) and (np.diff(shares) < -0.03).all() and shares[-1] > 0
    assert additionality(supply_elasticity=0.14) > shares[1] + 0.03


def test_outside_demand_raises_prices_and_brings_fewer_households_than_would_come(village):
    rules = {"years": 6, "replicates": 2, "run_in": 10}
    effects = nh.Scenario(village, policies=nh.OutsideDemand(households=20), **rules).run(progress=False).effects()
    last = effects.query("year == 6").set_index("indicator")["mean"]
    assert last["mean_price"] > 0 and last["mean_rent"] > 0 and 0 < last["market_households"] < 120


def test_homes_that_are_bought_cost_the_public_their_price_and_society_nothing(flat):
    buy = nh.Convert(tenure="private", to="social", share=1, cost=0)
    results = nh.Scenario(flat, ROOTED, buy, **STILL).run(progress=False)
    found = results.value_for_money().set_index("measure")["mean"]
    bought = results.effects().query("year == 3 and indicator == 'dwellings_social'")["mean"].item()
    assert 0.6 * 300_000 < found["public_cost"] / bought < 300_000  # Let homes are the smaller ones.
    assert found["present_public_cost"] == pytest.approx(found["public_cost"])
    assert abs(found["net_present_social_value"]) < 0.01 * found["public_cost"]
    assert value_of(flat, nh.Convert(tenure="social", to="owned", share=1, cost=0), **STILL)["public_cost"] == 0


def test_a_tax_cut_costs_the_public_the_revenue_that_it_forgoes(flat):
    results = nh.Scenario(flat, policies=nh.TransactionTax(rate=-0.02), years=3, replicates=2, run_in=5).run(
        progress=False
    )
    found = results.value_for_money().set_index("measure")["mean"]
    accounts = results.appraisal().set_index(["account", "measure"])["mean"]
    forgone = -results.effects().query("indicator == 'gain_government'")["mean"].sum()
    assert found["public_cost"] == pytest.approx(forgone) and forgone > 0
    assert found["net_present_social_value"] == pytest.approx(accounts["net", "discounted"])
