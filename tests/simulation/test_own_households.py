"""A user's own households, in place of synthetic ones. The tables here are made up."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.population.members import profile_of
from neighbourhoods.scenarios.scenario import plan_of

PLAIN = {"stay.Intercept": 5, "pull.distance": -0.2}


@pytest.fixture(scope="module")
def ours(village):
    rng = np.random.default_rng(1)
    count = 12 * 290
    return pd.DataFrame(
        {
            "household": np.arange(count),
            "area": np.repeat(village.areas["area"].to_numpy(), 290),
            "income": np.round(np.exp(rng.normal(10.3, 0.7, count))),
            "reference_age": rng.integers(18, 95, count),
            "cars": rng.integers(0, 3, count),
            "faith": rng.choice(["Old rite", "New rite"], count),
        }
    )


def residents(geography, table, behaviour=PLAIN, years=0, **settings):
    settings = {"calibrate": False, "ageing": False} | settings
    model = nh.MarketModel(geography, nh.Behaviour(behaviour), households=table, **settings)
    for _ in range(years):
        model.step()
    households = model._run.state.households
    return pd.DataFrame(households.columns | {"area": model.areas["area"].to_numpy()[households.area]}), households


@pytest.mark.parametrize("ageing", [False, True])
def test_year_0_is_the_table_and_the_rest_is_synthesised_to_suit(village, ours, ageing):
    found, households = residents(village, ours, ageing=ageing, calibrate=True, run_in=5)
    names = list(ours.columns[1:])
    assert sorted(map(tuple, found[names].to_numpy())) == sorted(map(tuple, ours[names].to_numpy()))
    margins = village.areas.set_index("area")
    assert found.groupby("area")["deprived"].mean().to_numpy() == pytest.approx(margins["deprived_share"], abs=0.005)
    social = (found["tenure"] == "social").groupby(found["area"]).mean()
    assert social.to_numpy() == pytest.approx(margins["tenure_social"] / 300, abs=0.01)
    assert found.groupby("deprived")["income"].median().pct_change().iloc[1] < -0.4
    assert found["deprived"].groupby(found["tenure"] == "social").mean().diff().iloc[1] > 0.1
    assert (found["tenure"] == "private").groupby(found["reference_age"] > 35).mean().diff().iloc[1] < -0.1
    assert np.corrcoef(found["log_income"], np.log(found["income"]))[0, 1] == pytest.approx(1)
    if ageing:
        assert (profile_of(households.members).reference_age == found["reference_age"]).all()
        assert not found.query("reference_age > 75")["type"].isin(["couple_child_0_4"]).any()


def test_members_agree_with_any_given_type_and_age(village, ours):
    types = np.resize(["Couple", "single_parent", "couple_child_5_10", "single_male", "single_female"], len(ours))
    for table in (ours.assign(type=types), ours.assign(type=types).drop(columns="reference_age")):
        found, households = residents(village, table, ageing=True)
        assert found["type"].value_counts().nlargest(5).tolist() == [len(ours) // 5] * 5
        assert (profile_of(households.members).type == found["type"].cat.codes).all()
        assert (profile_of(households.members).reference_age == found["reference_age"]).all()
    assert found.query("type == 'couple_child_5_10'")["reference_age"].between(22, 60).all()


@pytest.mark.parametrize(("sample", "weights", "tolerance"), [(1, [200, 90], 0), (0.5, [200.3, 89.6], 1)])
def test_weights_are_numbers_of_households(village, sample, weights, tolerance):
    table = pd.DataFrame({"area": village.areas["area"].repeat(2), "weight": weights * 12, "cars": [0, 1] * 12})
    counts = residents(village, table, sample=sample)[0].groupby(["area", "cars"]).size()
    assert counts.to_numpy() == pytest.approx(sample * table["weight"].to_numpy(), abs=tolerance)


@pytest.mark.parametrize("engine", ["agents", "markov"])
def test_the_behaviour_reads_unknown_covariates(village, ours, engine):
    behaviour = nh.Behaviour({"stay.Intercept": 40, "stay.faith[T.Old rite]": -80})
    settings = {"calibrate": False, "ageing": False, "vacancies": False, "years": 2, "replicates": 1}
    table = nh.Scenario(village, behaviour, households=ours, engine=engine, **settings).run().indicators()
    rates = table.query("indicator == 'move_rate' and year > 0")["value"]
    assert rates.tolist() == pytest.approx([(ours["faith"] == "Old rite").mean()] * 2)


def test_who_reads_them_and_newcomers_inherit_them(village, ours):
    table = ours.assign(cars=(ours["area"] == ours["area"][0]) * 1)
    policy = nh.Income(who="cars == 1", amount=1000)
    found, households = residents(village, table, {"stay.Intercept": 40}, 4, ageing=True, policies=policy)
    newcomers = found[households.first_area < 0]
    assert len(newcomers) > 300 and newcomers["cars"].mean() == pytest.approx(table["cars"].mean(), abs=0.05)
    assert np.allclose(found["income"] - households.earned, 1000 * found["cars"])


def test_a_grouping_that_only_the_households_give_has_shares(village, ours):
    table = ours.assign(faith=np.where(ours.index < 435, "Old rite", "New rite"))
    model = nh.MarketModel(
        village, nh.Behaviour(PLAIN | {"pull.own_share_faith": 1}), households=table, calibrate=False, ageing=False
    )
    assert sorted(model.areas["share_faith_old_rite"])[-3:] == [0, 0.5, 1]


def test_a_file_is_recorded_hashed_and_cached_whatever_its_order(village, ours, tmp_path):
    village.save(tmp_path / "areas.parquet")
    lines = ['geography = "areas.parquet"', 'households = "ours.csv"', "years = 1", "replicates = 1", "run_in = 5"]
    (tmp_path / "run.toml").write_text("\n".join([*lines, "report = false", "ageing = false"]))
    records = []
    for number, table in enumerate([ours, ours[::-1], ours.assign(income=ours["income"] + 1)]):
        table.to_csv(tmp_path / "ours.csv", index=False)
        scenario = nh.read_scenario(tmp_path / "run.toml")
        scenario.run(tmp_path / str(number), cache=tmp_path / "cache")
        records.append(json.loads((tmp_path / str(number) / "run.json").read_text()))
    first, reversed_, richer = (record["input_hashes"]["households"] for record in records)
    assert first == reversed_ != richer
    assert len(list((tmp_path / "cache").glob("*-0.npz"))) % 2 == 0 < len(list((tmp_path / "cache").glob("*-0.npz")))
    said = " ".join(records[0]["assumptions"])
    assert "ours.csv: 3,480 rows" in said and "Households are synthetic" not in said
    assert (pd.read_parquet(tmp_path / "0" / "areas.parquet").query("year == 0")["households"] == 290).all()
    shipped = pickle.loads(pickle.dumps(plan_of(scenario))).geography
    assert "cars" in residents(shipped, None)[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(area=t["area"].mask(t.index == 4, "nowhere")), "row 5, column 'area': 'nowhere' is not an"),
        (lambda t: t.assign(weight=1.2), "348 households in area .* only 318 dwellings"),
        (lambda t: t.assign(weight=-1), "column 'weight'"),
        (lambda t: t.drop(columns="area"), "no column 'area'"),
        (lambda t: t.assign(household=t["household"] // 2), "not for each person"),
        (lambda t: t.assign(tenure="ownd"), "Did you mean 'owned'"),
        (lambda t: t.assign(income=t["income"] / 52), "pounds a year"),
        (lambda t: t.assign(income=t["income"].mask(t.index == 7)), "row 8, column 'income'.*synthesised"),
        (lambda t: t.assign(log_income=np.log(t["income"])), "centred"),
        (lambda t: t.assign(reference_age=t["reference_age"] - 10), "from 16 to 110"),
        (lambda t: t.assign(deprived="yes"), "column 'deprived'"),
    ],
)
def test_bad_households_are_refused(village, ours, change, words):
    with pytest.raises(nh.InputError, match=words):
        nh.Scenario(village, households=change(ours))


def test_the_geography_needs_no_counts_that_the_households_give(village, ours):
    bare = nh.read_geography(village.areas[["area", "x", "y", "deprivation"]])
    table = ours.assign(deprived=(ours["income"] < 15_000) * 1, tenure=np.where(ours["cars"], "Owner", "Council"))
    results = nh.Scenario(bare, households=table, ageing=False, years=1, replicates=1, run_in=5).run()
    first = results.indicators().query("year == 0").set_index("indicator")["value"]
    assert first["deprived_households"] == table["deprived"].sum()


def test_a_sample_without_its_weights_draws_a_caution(village, ours, caplog):
    nh.Scenario(village, households=ours[::10])
    assert "only 10% as many households" in caplog.text


def test_weights_with_points_between_their_thousands_are_refused(village, tmp_path):
    weights = ["1.200", *["250"] * 11]
    pd.DataFrame({"area": village.areas["area"], "weight": weights}).to_csv(tmp_path / "ours.csv", index=False)
    with pytest.raises(nh.InputError, match=r"row 2, column 'weight': '1\.200' looks like 1200"):
        residents(village, tmp_path / "ours.csv")


def test_a_name_that_the_areas_also_have_gets_a_notice(village, ours):
    scenario = nh.Scenario(village, nh.Behaviour(PLAIN), households=ours.assign(deprivation=1.5))
    assert any("has deprivation, and so do the areas" in note for note in scenario.geography.notes)


def test_a_market_whose_people_all_die_in_one_year_is_filled_by_arrivals(village, ours):
    found, _ = residents(village, ours.assign(reference_age=110, type="single_female"), years=1, ageing=True)
    assert len(found) > 0.9 * len(ours)
