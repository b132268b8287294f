import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.population import life_events
from neighbourhoods.population.age_bands import age_bands
from neighbourhoods.population.assumptions import TYPES
from neighbourhoods.population.composition import Composition
from neighbourhoods.population.households import Synthesiser
from neighbourhoods.population.members import count_by_band, nobody, people_in, profile_of
from neighbourhoods.population.prototypes import COMMUNAL, prototypes
from neighbourhoods.population.rates import default_rates, read_rates


def households_of(*rows):
    members = nobody(len(rows))
    for number, row in enumerate(rows):
        members[number, : len(row)] = row
    return members


def test_types_follow_from_members():
    known = {
        (30, 32): "couple",
        (30, 32, 9, 4): "couple_child_0_4",
        (40, 42, 11): "couple_child_11_15",
        (55, 57, 24): "couple_child_16_plus",
        (30, -1, 6): "single_parent",
        (60, -1, 30): "single_female",
        (-1, 20, 18, 19): "single_male",
    }
    assert [TYPES[code] for code in profile_of(households_of(*known)).type] == list(known.values())


def test_a_real_market_meets_its_margins_and_two_that_it_was_not_given(shared):
    place = nh.read_geography(
        pd.read_parquet(shared("england/change/start_2011.parquet")).query("market == 'York'").drop(columns="geometry")
    )
    areas = place.areas.reset_index(drop=True)
    maker = Synthesiser(place, areas, ["ethnic"])
    households = maker.households(areas["households"].to_numpy(int), Streams(1))
    composition = Composition(areas, "York")
    members = composition.members(households, Streams(1), maker.area_keys)
    composition.deal_groups(households, members, ["ethnic"], Streams(1), 0.03)
    people = count_by_band(members, composition.bands.of_age, households.area, len(areas)) + composition.communal
    assert np.abs(people - areas[list(composition.bands.names)].to_numpy(float)).mean() < 2
    profile = profile_of(members)
    white = np.bincount(households.area, profile.size * (households.columns["ethnic"] == "white"))
    np.testing.assert_allclose(
        white / np.bincount(households.area, profile.size), areas.eval("ethnic_white / population"), atol=0.005
    )
    renting = pd.Series(households.columns["tenure"] == "private").groupby(profile.reference_age // 35).mean()
    assert renting[0] > 3 * renting[1] > 3 * renting[2]

    unseen = pd.read_parquet(shared("england/change/more_2011.parquet")).set_index("area").loc[areas["area"]]
    assert np.corrcoef(composition.communal.sum(axis=1), unseen["population_communal"])[0, 1] > 0.95
    sizes = np.bincount(np.minimum(profile.size, 5))[1:] / len(members)
    np.testing.assert_allclose(sizes, unseen.filter(like="size_").sum() / len(members), atol=0.015)


def test_the_rates_give_a_british_life():
    rates = default_rates()
    women, men = (np.cumprod(1 - rates[name]).sum() + 0.5 for name in ("death_female", "death_male"))
    assert women == pytest.approx(82.9, abs=1) and men == pytest.approx(79.2, abs=1)
    assert rates["birth"].sum() == pytest.approx(1.8, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_events_lose_nobody_and_happen_at_their_rates(seed):
    pool = prototypes()
    private = pool.kind != COMMUNAL
    rng = np.random.default_rng(seed)
    members = pool.members[private][rng.choice(private.sum(), 40_000, p=pool.weight[private])]
    keys = np.arange(len(members), dtype=np.uint64)
    rates = default_rates()
    chances = life_events.Chances(rates, Streams(seed), 1)
    before = people_in(members)
    ages = members[members >= 0]
    deaths, orphans = life_events.age_and_die(members, keys, chances, np.ones(len(keys), np.float32))
    assert deaths == pytest.approx(((rates["death_female"] + rates["death_male"]) / 2)[ages].sum(), rel=0.15)
    births = len(life_events.give_birth(members, keys, chances, 0.35))
    assert births == pytest.approx(rates["birth"][ages].sum() / 2, rel=0.15)
    assert len(life_events.pair(members, keys, chances))
    parted = life_events.part(members, keys, chances)
    formed, away = life_events.leave_home(members, keys, chances)
    everyone = np.concatenate([members, parted.members, formed.members])
    assert people_in(everyone) == before - deaths - orphans + births - away
    assert ((everyone.max(axis=1) < 0) | (everyone[:, :2].max(axis=1) >= 17)).all()
    assert pd.Index(np.concatenate([keys, parted.key, formed.key])).is_unique


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("age_0_15 age_15_64 age_65_plus", "age_0_15 and age_15_64 overlap"),
        ("age_16_64 age_65_plus", "ages 0 to 15"),
        ("age_0_15 age_16_64", "from 65 up"),
    ],
)
def test_bands_must_hold_every_age_once(names, words):
    with pytest.raises(nh.InputError, match=words):
        age_bands(names.split(), "areas.csv")


def test_a_users_rates_replace_only_those_that_they_name(tmp_path):
    (tmp_path / "rates.csv").write_text("Rate;Age;Value\nbirth;20;0\nbirth;30;0,2\nbirth;40;0\n")
    rates = read_rates(tmp_path / "rates.csv")
    assert rates["birth"][[19, 25, 30, 41]].tolist() == pytest.approx([0, 0.1, 0.2, 0])
    np.testing.assert_array_equal(rates["pair"], default_rates()["pair"])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("brith,20,0.1", "Did you mean 'birth'"),
        ("birth,20,60", "per 1,000"),
        ("birth,20-24,0.1", "one age"),
        ("birth,20,", "filled in"),
        ("birth,20,about 0.1", "not a number"),
    ],
)
def test_faulty_rates_are_refused(tmp_path, row, words):
    (tmp_path / "rates.csv").write_text(f"rate,age,value\n{row}\n")
    with pytest.raises(nh.InputError, match=words):
        read_rates(tmp_path / "rates.csv")
