import json

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.backcasting.censuses import matched
from neighbourhoods.backcasting.intervals import learn_error, with_intervals
from neighbourhoods.backcasting.scoring import scores_of, shift_share
from neighbourhoods.cli import main

QUICK = {"replicates": 2, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def later(village):
    """A made-up second census, with tenures and the deprived share."""
    areas = pd.DataFrame(village.areas).filter(regex="^(area$|households|dwellings|deprived_share|tenure_)")
    added = 4 * np.arange(len(areas))
    grown = {name: areas[name] + added for name in ("households", "dwellings", "tenure_private")}
    return areas.assign(deprived_share=0.8 * areas["deprived_share"], **grown)


def test_the_ends_area_values_do_not_reach_the_prediction(village, later):
    scrambled = later.copy()
    values = later.columns.drop(["area", "dwellings"])
    scrambled[values] = later[values].sample(frac=1, random_state=0).to_numpy()
    one, other = (nh.backcast(village, end, 3, **QUICK).predictions for end in (later, scrambled))
    pd.testing.assert_frame_equal(
        one[["area", "share", "mean", "lower", "upper"]], other[["area", "share", "mean", "lower", "upper"]]
    )
    assert not one["observed"].equals(other["observed"])


def test_the_command_writes_its_tables_and_report(village, later, tmp_path, capsys):
    village.areas.to_parquet(tmp_path / "start.parquet")
    later.assign(exact=[0] + [1] * 11).to_csv(tmp_path / "end.csv", index=False)
    files = [str(tmp_path / name) for name in ("start.parquet", "end.csv")]
    with pytest.raises(SystemExit) as stop:
        main(
            ["backcast", *files, "--years", "3", "--replicates", "2", "--workers", "1", "--out", str(tmp_path / "out")]
        )
    assert stop.value.code == 0 and "tenure_private" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "backcast.csv").query("share == 'tenure_private'")
    np.testing.assert_allclose(table["observed"], later["tenure_private"] / later.filter(like="tenure_").sum(axis=1))
    assert table.eval("lower < mean < upper").all()
    assert table["mean"] @ later["households"].to_numpy() == pytest.approx(later["tenure_private"].sum(), rel=0.06)
    assert (pd.read_csv(tmp_path / "out" / "scores.csv")["areas"] == 11).all()
    assert json.loads((tmp_path / "out" / "backcast.json").read_text("utf-8"))["settings"]["years"] == 3
    assert (tmp_path / "out" / "report.html").read_text("utf-8").count("<img") == 8


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda end: end.head(10), "lacks the areas"),
        (lambda end: pd.concat([end, end.head(1).assign(area="X1")]), "unknown areas X1"),
        (lambda end: end.drop(columns="dwellings"), "no column 'dwellings'"),
        (lambda end: end.assign(dwellings=200), "cannot hold"),
        (lambda end: end.assign(age_0_64=600, age_65_plus=120), "age bands do not match"),
        (lambda end: end.assign(exact=0), "the end table: 'exact' is 0"),
        (lambda end: pd.concat([end, end.head(1)]), "^the end table"),
        (lambda end: end.assign(deprived_share=30), "^the end table"),
    ],
)
def test_a_faulty_end_is_refused(village, later, spoil, words):
    with pytest.raises(nh.InputError, match=words):
        nh.backcast(village, spoil(later), 3, **QUICK)


def as_shares(table, prefix, whole=1):
    counts = table.filter(regex=f"^{prefix}_")
    return table.assign(**whole * counts.div(counts.sum(axis=1), axis=0))


@pytest.mark.parametrize("prefix", ["tenure", "age", "ethnic"])
@pytest.mark.parametrize("wholes", [(1, None), (None, 100), (1, 1)])
def test_shares_give_the_totals_that_counts_do(village, later, prefix, wholes):
    start = pd.DataFrame(village.areas)
    end = later.join(start.filter(regex="^(age|ethnic)_").mul(later["households"] / 300, axis=0))
    counts = [one.assign(population=one.filter(regex="^age_").sum(axis=1)) for one in (start, end)]
    shares = [as_shares(one, prefix, whole) if whole else one for one, whole in zip(counts, wholes, strict=True)]
    wanted, found = (matched(*map(nh.read_geography, tables), ()) for tables in (counts, shares))
    totals = [one.baseline("Aldermouth", 3)["totals"] for one in (wanted, found)]
    pd.testing.assert_frame_equal(*totals, rtol=0.005)
    simulated = [one.geography.areas.filter(regex=f"^{prefix}_").sum() for one in (wanted, found)]
    np.testing.assert_allclose(*simulated, rtol=0.005)
    assert "turned into counts" in found.notes[-1] and not any("turned into" in note for note in wanted.notes)


def test_shares_that_cannot_be_counted_are_refused(village, later):
    with pytest.raises(nh.InputError, match="no 'population'"):
        nh.backcast(village, as_shares(later.join(village.areas.filter(regex="^age_")), "age"), 3, **QUICK)
    with pytest.raises(nh.InputError, match="look like shares"):
        nh.backcast(village, as_shares(later.join(village.areas.filter(regex="^ethnic_")), "ethnic", 0.6), 3, **QUICK)


def test_shift_share_takes_the_better_of_points_and_log_odds():
    start = pd.Series([0.2, 0.5])
    market = (pd.Series([0.5, 0.5]), pd.Series([0.8, 0.8]))
    assert shift_share(start, *market, pd.Series([0.5, 0.8])).tolist() == pytest.approx([0.5, 0.8])
    start = pd.Series([0.1, 0.75])
    assert shift_share(start, *market, pd.Series([0.3, 0.9])).tolist() == pytest.approx([4 / 13, 12 / 13])
    assert shift_share(start, *market, pd.Series([0.4, 1.0])).tolist() == pytest.approx([0.4, 1.05])


def test_a_learned_error_covers_new_outcomes():
    rng = np.random.default_rng(1)
    count = 20_000
    table = pd.DataFrame(
        {"share": "age_0_15", "scored": True, "mean": rng.uniform(0.2, 0.8, count), "chance": 1e-4, "shift": 0.0}
    )
    table["growth"] = rng.exponential(0.1, count)
    noise = np.sqrt(1e-4 + 4e-4 + 0.02 * table["growth"] ** 2) * rng.standard_normal(count)
    table["observed"] = np.sin(np.arcsin(np.sqrt(table["mean"])) + noise) ** 2
    error = learn_error(table[::2], 10)
    assert error.loc["age", ["base", "by_growth", "reach"]].tolist() == pytest.approx([4e-4, 0.02, 1.96], rel=0.12)
    new = with_intervals(table[1::2].assign(share="age_65_plus"), error, 10)
    scores = scores_of(new.assign(start=0.5, shift_share=2 * new["mean"] - new["observed"])).iloc[0]
    assert scores["coverage"] == pytest.approx(0.95, abs=0.01) and scores["skill"] == pytest.approx(0.75)


def test_a_rare_group_meets_its_total_and_does_not_swamp_the_market(shared):
    """In Penrith, a handful of black households is to grow fivefold."""
    censuses = [shared(f"england/change/{name}.parquet") for name in ("start_2011", "end_2021")]
    table = nh.backcast(*censuses, 10, markets="Penrith", **QUICK | {"replicates": 3}).predictions
    means = table[table["share"].str.startswith("ethnic_")].groupby("share")[["mean", "observed"]].mean()
    np.testing.assert_allclose(means["mean"], means["observed"], atol=0.003)


def test_a_backcast_prints_its_cautions(village, later):
    found = nh.backcast(village, later, 2, behaviour=nh.Behaviour({"stay.Intercept": 5}), **QUICK)
    assert "Caution: The model's error was learned with england2021" in repr(found)
