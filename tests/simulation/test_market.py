"""The housing market answers policies with the signs and rough sizes that the evidence has."""

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from scenarios import evidence_study as study

WORST = "deprivation > 1"
QUICK = {"years": 8, "replicates": 2, "run_in": 10}


@pytest.fixture(scope="module")
def run(town, tmp_path_factory):
    return study.runner(town, tmp_path_factory.mktemp("starts"), replicates=3)


def test_in_a_real_market_each_policy_meets_the_evidence(england, tmp_path):
    run = study.runner(england.market("Darlington"), tmp_path, replicates=2)
    experiments = (study.regeneration, study.local_building, study.building_everywhere, study.tax)
    found = {name: value for experiment in experiments for name, value in experiment(run).items()}
    limits = {
        "Regeneration: prices there, year 10, %": (3, 18),
        "Regeneration: least yearly welfare, £ a household": (0, np.inf),
        "Baseline: price level, %": (-2, 2),
        "Baseline: frustrated rate, points": (-2, 2),
        "Moves of private renters over owners'": (3, np.inf),
        "Local building: filled by year 4, %": (75, 100),
        "Local building: rents there, year 10, %": (-15, -0.3),
        "5% more homes: prices, year 20, %": (-13, -2),
        "Tax of 2%: owners' moves, years 1 to 10, %": (-45, -10),
    }
    assert {name: found[name] for name, (low, high) in limits.items() if not low <= found[name] <= high} == {}


def test_in_equilibrium_a_better_place_is_dearer_and_no_poorer_unless_tastes_are_read_literally(run):
    policy = nh.Regenerate(where=WORST, change=-0.5)
    found, literal = (run(policy, engine="equilibrium", starts=1, attachment=setting) for setting in (None, False))
    assert 3 < found.percent("targeted_price", 20) < 18
    assert found.change("targeted_deprived_share", 20) < 0 < found.change("welfare_pounds_all", 20)
    assert literal.percent("targeted_price", 20) < found.percent("targeted_price", 20) - 3


@pytest.mark.parametrize("attachment", [True, False])
def test_own_tastes_act_on_year_zero_and_changes_count_at_the_mean(hamlet, attachment):
    terms = {"stay.Intercept": 5, "push.deprivation": -0.5, "pull.deprivation": -1}
    behaviour = nh.Behaviour(terms | {"sd(push.deprivation)": 2, "sd(pull.deprivation)": 1})
    rules = {"calibrate": False, "feedback": 0, "life_course": False, "attachment": attachment}
    policy = [nh.Regenerate(change=-1)]
    models = [nh.MarketModel(hamlet, behaviour, policies=policies, **rules) for policies in ([], policy)]
    for model in models:
        model.step()
    before, after = (np.array([agent.utilities() for agent in model.agents]) for model in models)
    at_home = np.array(models[0].agents.get("area"))[:, None] == np.arange(len(hamlet))
    assert np.allclose(after - before, np.where(at_home, 0.5, 1.0)) == attachment


def test_a_fit_that_saw_areas_change_is_read_literally(hamlet):
    terms = {"stay.Intercept": 5, "pull.deprivation": -1, "sd(pull.deprivation)": 1}
    for changed in (False, True):
        results = nh.Scenario(hamlet, nh.Behaviour(terms, areas_changed=changed), years=1, replicates=1, run_in=5).run()
        assert any("taken for attachment" in note for note in results.record["assumptions"]) != changed


def test_households_weigh_a_pound_by_their_income(hamlet):
    """A rent cut of 20% is worth weight × 20% of the rent over the mean rent, times (income / typical) ^ −0.5."""

    class Watcher(nh.Household):
        def choose(self):
            seen.append(self.utilities()[self.area])
            return self.area

    seen = []
    rules = {"calibrate": False, "life_course": False, "price_weight": 4, "income_sensitivity": 0.5}
    rules |= {"letting_elasticity": 0}
    model = nh.MarketModel(
        hamlet, nh.Behaviour({"stay.Intercept": 0}), policies=nh.RentCap(cut=0.2), agent=Watcher, **rules
    )
    areas = model.areas
    table = pd.DataFrame(model.agents.get(["area", "income", "tenure"]), columns=["area", "income", "tenure"])
    model.step()
    rent = areas["rent"].to_numpy()[table["area"]]
    typical_income = np.exp(np.log(table["income"]).mean())
    expected = (
        4 * 0.2 * rent / rent.mean() * (table["income"] / typical_income) ** -0.5 * (table["tenure"] == "private")
    )
    np.testing.assert_allclose(np.sort(seen), np.sort(expected), rtol=1e-5)


@pytest.mark.parametrize("ageing", [False, True])
def test_the_level_settles_where_its_elasticities_put_it(town, ageing):
    rules = {"stock_elasticity": 2, "income_elasticity": 2, "migration_elasticity": 0, "formation_share": 0.5}
    policies = [nh.Build(share=0.1), nh.Income(factor=1.02)]
    model = nh.MarketModel(town, policies=policies, level_speed=0.9, run_in=5, ageing=ageing, **rules)
    first = model.areas
    for _ in range(8):
        model.step()
    stock = np.log(model.areas["dwellings"].sum() / first["dwellings"].sum())
    rises = np.log(model.areas[["price", "rent"]] / first[["price", "rent"]])
    level = np.average(rises, weights=first[["tenure_owned", "tenure_private"]])
    assert level == pytest.approx(2 * np.log(1.02) - 2 * stock, abs=0.015)
    assert np.log(model.areas["households"].sum() / first["households"].sum()) == pytest.approx(stock / 2, rel=0.01)


def test_prices_start_from_the_geographys_and_can_be_frozen(hamlet):
    place = nh.read_geography(hamlet.areas.assign(rent=hamlet.areas["house_price"] / 250))
    table = nh.Scenario(place, policies=[nh.Build(share=0.2)], price_response=0, **QUICK).run().areas()
    given = place.areas.set_index("area").loc[table["area"]]
    np.testing.assert_allclose(table[["price", "rent"]], given[["house_price", "rent"]])
    assert table.groupby(["arm", "replicate", "year"])["households"].sum().nunique() == 1


@pytest.mark.parametrize("engine", ["agents", "markov", "equilibrium"])
def test_doubled_incomes_make_the_deprived_fewer_and_less_isolated(run, engine):
    found = run(nh.Income(who="deprived", factor=2), engine=engine, years=5, starts=1)
    assert -100 < found.percent("deprived_households", 5) < -70 and found.change("isolation", 5) < 0


def test_status_follows_income_both_ways_and_who_reads_it_without_the_policy(hamlet):
    model = nh.MarketModel(hamlet, policies=[nh.Income(who="deprived", factor=5, end=2)], calibrate=False)
    first = model.agents.get("deprived")
    counts = []
    for _ in range(3):
        model.step()
        counts.append(sum(model.agents.get("deprived")))
    assert counts[:2] == [0, 0] and model.agents.get("deprived") == first
    assert sum(first) == pytest.approx(hamlet.areas.eval("households * deprived_share").sum(), abs=1)


def test_a_cap_helps_sitting_tenants_who_move_less_and_landlords_sell(run):
    found = study.rent_cap(run)
    gain, moves, homes = found.values()
    assert gain > 500 and moves < -3 and -25 < homes < -3


def test_converted_homes_keep_their_households(hamlet):
    policy = nh.Convert(tenure="private", to="social", share=1)
    model = nh.MarketModel(hamlet, nh.Behaviour({"stay.Intercept": 40}), policies=policy, calibrate=False)
    before = model.agents.get(["area", "tenure"])
    model.step()
    assert model.agents.get(["area", "tenure"]) == [[area, name.replace("private", "social")] for area, name in before]


def test_social_homes_go_to_the_poorest_who_seek_them(hamlet):
    """Everyone wants the one area with social homes to spare, where there are too few for all."""
    policy = nh.Build(codes=[hamlet.areas["area"].iloc[0]], dwellings=20, tenure="social")
    full = nh.read_geography(
        hamlet.areas.assign(dwellings=hamlet.areas["households"], lure=np.arange(len(hamlet)) == 0)
    )
    behaviour = nh.Behaviour({"stay.Intercept": 30, "pull.lure": 60, "push.lure": 60})
    model = nh.MarketModel(full, behaviour, policies=policy, calibrate=False, life_course=False)
    tenants = model.agents.select(lambda one: one.tenure == "social" and not model.areas["lure"][one.area])
    model.step()
    housed = np.array([model.areas["lure"][one.area] for one in tenants], dtype=bool)
    income = np.array(tenants.get("income"))
    assert housed.sum() == 20 and income[housed].max() < income[~housed].min()


def test_a_demolition_takes_only_what_stands_and_building_can_be_affordable(hamlet):
    code = [hamlet.areas["area"].iloc[0]]
    policies = [nh.Demolish(codes=code, dwellings=1000), nh.Build(codes=code, dwellings=50, affordable=0.4, start=2)]
    results = nh.Scenario(hamlet, policies=policies, calibrate=False, years=3, replicates=1).run()
    assert results.areas().query("arm == 'policy' and area in @code")["dwellings"].tolist()[1:] == [0, 50, 50]
    social = results.indicators().query("arm == 'policy' and indicator == 'dwellings_social'")["value"]
    assert social.diff().tolist()[2:] == [20, 0]


def test_feedback_is_the_geographys_own_slope(hamlet):
    for slope in (6.1, 10.3):
        place = nh.read_geography(
            hamlet.areas.drop(columns="imd").assign(deprivation=slope * hamlet.areas["deprived_share"])
        )
        model = nh.MarketModel(place, calibrate=False)
        first = model.areas
        model.step()
        change = model.areas[["deprivation", "deprived_share"]] - first[["deprivation", "deprived_share"]]
        assert change["deprivation"].abs().max() > 0
        np.testing.assert_allclose(change["deprivation"], slope * change["deprived_share"], atol=1e-12)


def test_with_no_prices_it_runs_on_stated_assumptions(hamlet):
    results = nh.Scenario(nh.read_geography(hamlet.areas.drop(columns="house_price")), **QUICK).run()
    first = results.areas().query("year == 0 and replicate == 0")
    assert np.polyfit(first["deprivation"], np.log(first["price"]), 1)[0] == pytest.approx(-0.26)
    assert any("prices are assumed" in note for note in results.record["assumptions"])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"house_price": 1 / 1000}, "thousands of pounds"),
        ({"rent": 0.041 / 52}, "weekly rent"),
        ({"rent": 0.041}, "yearly rent"),
    ],
)
def test_money_in_other_units_is_named(hamlet, columns, words):
    scaled = {name: hamlet.areas["house_price"] * factor for name, factor in columns.items()}
    place = nh.read_geography(hamlet.areas.assign(**scaled))
    with pytest.raises(nh.InputError, match=words):
        nh.Scenario(place)
    assert nh.Scenario(place, check_money=False).settings.check_money is False


@pytest.mark.parametrize(
    "make",
    [
        lambda: nh.TransactionTax(rate=2),
        lambda: nh.RentCap(growth=2),
        lambda: nh.Build(share=0.1, affordable=2),
        lambda: nh.Scenario(discount_rate=2),
    ],
)
def test_a_rate_of_two_meant_as_two_percent_is_named(make):
    with pytest.raises(nh.InputError, match=r"If you mean 2%, write 0\.02"):
        make()


def test_a_price_term_that_attracts_is_set_aside_with_a_warning(hamlet, warnings):
    behaviour = nh.Behaviour({"stay.Intercept": 5, "pull.log(house_price)": 1, "pull.distance": -0.3})
    assert any("do not repel" in words for words in warnings(nh.Scenario(hamlet, behaviour, **QUICK).run()))


@pytest.mark.parametrize(
    "values", [{"income_sensitivity": 2, "feedback": 40}, {"price_response": 10, "price_weight": 0.3}]
)
def test_a_market_that_a_users_values_tip_says_so(town, warnings, values):
    assert any("TIPPED" in words for words in warnings(nh.Scenario(town, replicates=1, **values).run()))


def test_a_fast_price_response_does_not_overshoot(town, warnings):
    assert not any("TIPPED" in words for words in warnings(nh.Scenario(town, replicates=1, price_response=2).run()))


def test_a_harsher_cap_loses_more_homes_and_more_welfare(run):
    mild, harsh = (run(nh.RentCap(cut=cut), years=8) for cut in (0.15, 0.5))
    for name in ("dwellings_private", "gain_all"):
        assert harsh.change(name, 8) < 2 * mild.change(name, 8) < 0


def test_higher_incomes_raise_prices_and_displace_nobody(run):
    found = run(nh.Income(where=WORST, who="deprived", factor=2), years=5)
    assert found.change("mean_price", 5) > 0 == found.change("market_households", 5)
    assert abs(found.change("resident_deprived_stayed", 5)) < 0.1
