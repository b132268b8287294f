import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neighbourhoods as nh
from neighbourhoods import threads
from neighbourhoods.scenarios.outputs.indicators import interval

QUICK = {"years": 4, "replicates": 2, "run_in": 5}
WORST = "imd_decile == 1"


def test_regeneration_lowers_deprivation_and_draws_households_until_prices_have_risen(town):
    policy = nh.Regenerate(where="imd_decile <= 2", change=-0.5)
    effects = nh.Scenario(town, policies=[policy], years=10, replicates=4).run().effects()
    early, last = (effects.query("year == @year").set_index("indicator") for year in (3, 10))
    assert last.loc["targeted_deprivation", "mean"] == pytest.approx(-0.5, abs=0.1)
    assert early.loc["targeted_households", "lower"] > 0 and last.loc["targeted_price", "lower"] > 0


def test_a_policy_of_no_change_changes_nothing(town):
    results = nh.Scenario(town, policies=[nh.Regenerate(where=WORST, change=0)], **QUICK).run()
    baseline, policy = (rows.drop(columns="arm").reset_index(drop=True) for _, rows in results.areas().groupby("arm"))
    pd.testing.assert_frame_equal(baseline, policy, check_exact=True)
    assert len(results.effects()) and (results.effects()[["mean", "lower", "upper"]] == 0).all(axis=None)


def test_one_seed_gives_one_result_whatever_the_threads_workers_or_markets(monkeypatch):
    region = nh.generate_region(120)

    def run(geography, cores, workers, seed=1):
        monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", cores)
        areas = nh.Scenario(geography, seed=seed, **QUICK | {"years": 2}).run(workers=workers).areas()
        return areas[areas["area"].isin(region.market("Aldermouth").areas["area"])].reset_index(drop=True)

    expected = run(region.market("Aldermouth"), 1, 1)
    shuffled = nh.read_geography(region.areas.sample(frac=1, random_state=0))
    for found in (run(region.market("Aldermouth"), 5, 1), run(region, 4, 2), run(shuffled.market("Aldermouth"), 2, 2)):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert not run(region.market("Aldermouth"), 2, 2, seed=2).equals(expected)


def test_effects_are_paired_differences_of_the_indicators(hamlet):
    results = nh.Scenario(hamlet, policies=[nh.Regenerate(where=WORST, change=-1)], **QUICK).run()
    wide = results.indicators().pivot(index=["year", "market", "indicator", "replicate"], columns="arm", values="value")
    expected = (wide["policy"] - wide["baseline"]).groupby(level=[0, 1, 2]).mean()
    np.testing.assert_allclose(results.effects()["mean"], expected, atol=1e-12)


@pytest.mark.parametrize("replicates", [3, 20])
def test_intervals_hold_the_next_replicate_95_times_in_100(replicates):
    samples = stats.norm.rvs(size=(replicates + 1, 40_000), random_state=0)
    _, lower, upper = interval(samples[1:])
    assert ((lower < samples[0]) & (samples[0] < upper)).mean() == pytest.approx(0.95, abs=0.005)


def test_a_saved_run_opens_whole_and_is_not_overwritten(hamlet, tmp_path):
    results = nh.Scenario(hamlet, policies=[nh.Regenerate(where=WORST, change=-1)], **QUICK).run()
    opened = nh.read_results(results.save(tmp_path))
    for table in ("areas", "indicators", "effects", "drift", "decile_moves", "journeys"):
        pd.testing.assert_frame_equal(getattr(opened, table)(), getattr(results, table)())
    assert opened.record == results.record
    with pytest.raises(nh.InputError, match="--force"):
        results.save(tmp_path)


def test_missing_columns_take_stated_defaults(town, caplog):
    bare = nh.read_geography(pd.DataFrame(town.areas[["area", "x", "y", "imd", "households", "deprived_share"]]))
    results = nh.Scenario(bare, years=5, replicates=2).run()
    assert results.indicators().query("indicator == 'move_rate'")["value"].mean() == pytest.approx(0.07, abs=0.004)
    for words in ("7% of households", "4.3% of each"):
        assert words in caplog.text and words in " ".join(results.record["assumptions"])


def test_a_market_that_cannot_hold_says_so(hamlet, caplog):
    full = nh.read_geography(hamlet.areas.assign(dwellings=hamlet.areas["households"]))
    assert nh.Scenario(full, ageing=False, **QUICK).run().areas()["moves_in"].sum() == 0
    assert "did not hold steady" in caplog.text


def test_tiny_markets_and_empty_areas_run(region):
    areas = region.areas.head(4).assign(market=["one", "three", "three", "three"], households=[50, 0, 40, 30])
    table = nh.Scenario(nh.read_geography(areas), **QUICK).run().areas()
    assert (table.groupby(["replicate", "year"])["households"].sum() == 120).all()
    assert table["deprivation"].notna().all()


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({"where": "imd > 999"}, "matches no area"),
        ({"where": "imd_decil == 1"}, "Did you mean 'imd_decile'"),
        ({"where": "imd"}, "not a condition"),
        ({"start": 30}, "after the run ends"),
        ({"start": 3, "end": 2}, "before its start"),
    ],
)
def test_a_policy_that_would_do_nothing_is_refused(town, policy, words):
    with pytest.raises(nh.InputError, match=words):
        nh.Scenario(town, policies=[nh.Regenerate(change=-1, **policy)])
