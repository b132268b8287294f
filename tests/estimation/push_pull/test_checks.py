"""Predictive checks on a user's own statistics, and by group."""

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.estimation.push_pull.checks import TITLES, Checks

TRUTH = {"stay.Intercept": 4.5, "stay.tenure[private]": -1.5, "pull.deprivation": -0.5, "pull.distance": -0.4}


@pytest.fixture(scope="module")
def panel(town):
    made = nh.simulate_panel(nh.Behaviour(TRUTH), town, 800, 5)
    return made.assign(wave=made["wave"].map("w{}".format))


def fitted(panel, town, stay="1", **more):
    return nh.PushPull(stay, pull="deprivation + distance", method="ml", **more).fit(panel, town, progress=False)


@pytest.fixture(scope="module")
def fit(panel, town):
    return fitted(panel, town)


def moves(panel):
    return (panel["area"] != panel.groupby("household")["area"].shift()).sum() / panel["household"].nunique() - 1


def test_a_statistic_sees_the_data_and_each_panel_as_predict_gives_it(fit, panel):
    seen = []

    def vandal(one):
        seen.append(one.copy())
        one["area"] = "nowhere"
        one.iloc[:, 1] = 0
        return 1

    checks = fit.check(100, statistics={"vandal": vandal, "moves": moves})
    observed, *replicated = seen
    pd.testing.assert_frame_equal(pd.concat(replicated, ignore_index=True), fit.predict(100))
    assert observed.dtypes.equals(replicated[0].dtypes) and observed.index.equals(replicated[0].index)
    assert len(observed.merge(panel, on=["household", "wave", "area"])) == len(panel)
    table = checks.table()
    assert np.allclose(checks.replicated["moves"], checks.replicated["moves_per_household"])
    assert table.loc["vandal", "p_value"] == 0.5
    pd.testing.assert_frame_equal(table.loc[list(TITLES)], fit.check(100).table())
    assert nh.plot_checks(checks)[-1].get_title("left") == "moves"


def test_groups_find_what_the_model_leaves_out(fit, panel, town):
    checks = fit.check(statistics={"moves": moves}, by="tenure")
    table = checks.table()
    assert table.loc[("moves", "private"), "flagged"] and "moves_per_household (private)" in repr(checks)
    assert np.allclose(table.loc["moves", "mean"], table.loc["moves_per_household", "mean"])
    for tenure, members in panel.groupby("tenure"):
        assert table.loc[("moves_per_household", tenure), "observed"] == pytest.approx(moves(members))
        assert table.loc[("moves", tenure), "households"] == members["household"].nunique()
    axes = nh.plot_checks(checks)
    assert len(axes) == 9 and [label.get_text().split()[0] for label in axes[0].get_yticklabels()][1] == "owned"
    assert fitted(panel, town, "1 + tenure").check(by="tenure").passed


def test_a_household_stays_in_the_group_of_its_first_record(fit, panel, caplog):
    moved = panel["area"] != panel.groupby("household")["area"].transform("first")
    half = np.where(moved, "mover", np.where(panel["household"] % 2, "odd", "all"))
    table = fit.check(100, by="half", data=panel.assign(half=pd.Series(half).mask(panel["household"] <= 10))).table()
    assert table.loc["never_moved", "households"].to_dict() == {"all": 800, "'all'": 395, "odd": 395}
    assert "10 household(s) have no 'half'" in caplog.text


def test_a_condition_or_a_column_of_the_first_area_makes_groups(fit, panel, town):
    first = panel.query("wave == 'w1'").merge(town.areas[["area", "deprivation"]])
    sizes = fit.check(100, by="deprivation > 0 and income < 30000").households
    assert sizes["yes"] == ((first["deprivation"] > 0) & (first["income"] < 30000)).sum() == 800 - sizes["no"]


def test_a_group_with_no_value_is_not_judged(fit):
    checks = fit.check(100, statistics={"large": lambda one: np.nan if len(one) < 10 else 1}, by="household == '1'")
    row = checks.table().loc["large", "yes"]
    assert np.isnan(row["p_value"]) and not row["flagged"] and "large (yes)" in repr(checks)
    assert "not judged" in [text.get_text() for text in nh.plot_checks(checks)[-1].texts]


def test_chance_seldom_flags_any_of_many_groups_and_rare_events_hide_nothing():
    """Judged one by one, 60 statistics would raise a false alarm in nearly half of the checks."""
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([["s"], map(str, range(60))])
    sizes = pd.Series(1, index.get_level_values(1))

    def table(shift):
        values = pd.DataFrame(np.hstack([rng.normal(size=(201, 50)), rng.poisson(0.02, (201, 10))]), columns=index)
        values.iloc[0, 0] += shift
        return Checks(values.iloc[0], values.iloc[1:], by="group", households=sizes).table()

    assert np.mean([table(0)["flagged"].any() for _ in range(150)]) < 0.05
    assert np.mean([table(7)["flagged"].iloc[0] for _ in range(20)]) > 0.9


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"statistics": moves}, "under a name"),
        ({"statistics": {"m": 3}}, "should be a function"),
        ({"statistics": {"never_moved": moves}}, "built-in"),
        ({"statistics": {"m": lambda one: one["age"].mean()}}, r"'m' failed on the data \(KeyError.*columns replicate"),
        ({"statistics": {"m": lambda one: 1 / (int(one["replicate"][0]) - 3)}}, "failed on predictive panel 3"),
        ({"statistics": {"m": lambda one: one["area"]}}, "returned a Series"),
        ({"statistics": {"m": lambda one: None}}, "returned nothing"),
        ({"statistics": {"m": lambda one: np.inf}}, "no finite value"),
        ({"by": "tenur"}, "Did you mean 'tenure'"),
        ({"by": "income"}, "from 2 to 20 groups"),
        ({"by": "market"}, "takes 1 value"),
        ({"by": ["tenure"]}, "one column or condition"),
        ({"data": "panel.csv"}, "Say what to group by"),
    ],
)
def test_bad_statistics_and_groups_are_refused(fit, arguments, said):
    with pytest.raises(nh.InputError, match=said):
        fit.check(**arguments)


def test_the_command_finds_a_column_that_the_fit_did_not_keep(fit, panel, town, tmp_path, monkeypatch, capsys):
    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(f"check fit --replicates 100 --by tenure --out checks --force {line}".split())
        return stop.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    theirs = panel.rename(columns={"household": "pid", "tenure": "hsownd"})
    theirs.to_csv("panel.csv", index=False)
    fitted("panel.csv", town, columns={"household": "pid", "tenure": "hsownd"}).save("fit")
    assert "tenure" not in pd.read_parquet("fit/data.parquet")
    assert command("")[0] == 0
    written = pd.read_csv("checks/checks.csv", index_col=["statistic", "group"])
    assert np.allclose(written["mean"], fit.check(100, by="tenure").table()["mean"])
    (tmp_path / "panel.csv").rename("moved.csv")
    assert "give the panel again" in command("")[1]
    theirs.assign(pid=theirs["pid"].to_numpy()[::-1]).to_csv("other.csv", index=False)
    assert "not the panel that was fitted" in command("--data other.csv")[1]
    assert command("--data moved.csv")[0] == 0
