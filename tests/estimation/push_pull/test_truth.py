"""A fit of a simulated panel knows the panel's truth, and never shows another."""

import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.recovery import truth_of

TRUTH = {
    "stay.Intercept": 3.0,
    "stay.reference_age": 0.02,
    "stay.birth": -1.0,
    "push.deprivation": -0.4,
    "pull.deprivation": -0.8,
    "pull.distance": -0.4,
}
MODEL = {"stay": "1 + reference_age + birth", "push": "deprivation", "pull": "deprivation + distance"}
MODEL |= {"events": ["birth"]}


@pytest.fixture(scope="module")
def panel(town):
    return nh.simulate_panel(nh.Behaviour(TRUTH), town, 600, 4)


def fitted(panel, place, **changes):
    return nh.PushPull(**MODEL | changes, method="ml").fit(panel, place, progress=False)


def known(panel, place, area_waves=None, **changes):
    """The truth that a fit would record, with no wait for a sampler."""
    return truth_of(Problem(nh.PushPull(**MODEL | changes).settings, panel, place, area_waves)).get("truth", {})


def test_the_truth_is_in_the_table_the_folder_the_plot_and_the_report(panel, town, tmp_path):
    fit = nh.read_fit(fitted(panel, town).save(tmp_path / "fit"))
    assert fit.truth.to_dict() == TRUTH and "truth" not in fit.estimates
    assert "truth" in repr(fit) and "Of 6 true values" in repr(fit)
    assert pd.read_csv(tmp_path / "fit/estimates.csv", index_col=0)["truth"].to_dict() == TRUTH
    crosses = next(line for line in nh.plot_forest(fit).lines if line.get_label() == "Truth")
    assert list(crosses.get_xdata())[-5:] == list(TRUTH.values())[1:]
    page = nh.write_report(fit, tmp_path / "report.html").read_text("utf-8")
    assert ">Truth</th>" in page and "Of 6 true values" in page


@pytest.mark.parametrize("name", ["panel.csv", "panel.parquet"])
def test_the_truth_passes_from_command_to_command(name, town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town.save("town.parquet")
    (tmp_path / "model.toml").write_text('stay = "1 + log_income"\npull = "deprivation + distance"\nmethod = "ml"')
    for line in (f"panel steele2016 --households 400 --waves 4 --out {name}", f"fit model.toml {name} --out fit"):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--geography", "town.parquet"])
        assert stop.value.code == 0
    fit = nh.read_fit("fit")
    draws = nh.read_behaviour("steele2016").draws[fit.estimates.index]
    assert (draws == fit.truth).all(axis=1).sum() == 1
    assert "which this model lacks" in repr(fit)


def test_each_replicate_has_the_draw_that_made_it(town):
    draws = pd.DataFrame([TRUTH | {"pull.distance": value} for value in (-0.1, -0.5, -1.0)])
    panels = nh.simulate_panel(nh.Behaviour(draws), town, 1500, 4, replicates=3)
    fits = [fitted(one, town) for _, one in panels.groupby("replicate")]
    assert {fit.truth["pull.distance"] for fit in fits} == {-0.1, -0.5, -1.0}
    for fit in fits:
        row = fit.estimates.loc["pull.distance"]
        assert abs(row["estimate"] - fit.truth["pull.distance"]) < 4 * row["std_error"] < 0.3


def test_order_labels_and_idle_columns_do_not_matter(panel, town, region):
    other = panel.sample(frac=1, random_state=0).assign(wave=lambda one: one["wave"] + 2010, income=1)
    assert known(other.rename(columns={"household": "pid"}), town, columns={"household": "pid"}) == TRUTH
    assert known(nh.simulate_panel(nh.Behaviour(TRUTH), region, 300, 3), town) == TRUTH


def test_changed_data_has_no_truth(panel, town):
    doubled = nh.read_geography(town.areas.assign(deprivation=2 * town.areas["deprivation"]))
    waves = town.areas[["area", "deprivation"]].merge(pd.DataFrame({"wave": [1, 2, 3]}), how="cross")
    movers = panel[panel.groupby("household")["area"].transform("nunique") > 1]
    assert known(panel.assign(reference_age=panel["reference_age"] / 10), town) == {}
    assert known(movers, town) == known(panel, doubled) == {}
    assert known(panel, town, area_waves=waves.assign(deprivation=waves["deprivation"] * waves["wave"])) == {}
    fit = fitted(panel, doubled)
    assert fit.truth is None and "since the simulation in deprivation" in repr(fit)
    assert fitted(fitted(panel, town).predict(1, progress=False), town).truth is None


@pytest.mark.parametrize(
    ("changes", "lost"),
    [
        ({"pull": "deprivation + I(distance / 10)"}, ["stay.Intercept", "pull.distance"]),
        ({"stay": "1 + I(reference_age - 40) + birth"}, ["stay.Intercept", "stay.reference_age"]),
        ({"events": []}, ["stay.Intercept", "stay.birth"]),
        ({"random": ["pull.distance"], "lognormal": {"pull.distance": "negative"}}, ["pull.distance"]),
        ({"push": ""}, ["push.deprivation"]),
    ],
)
def test_a_term_that_means_something_else_has_no_truth(panel, town, changes, lost):
    assert known(panel, town, **changes) == {name: value for name, value in TRUTH.items() if name not in lost}


def test_further_terms_are_truly_zero(panel, town):
    more = known(panel, town, push="deprivation + deprivation:log_income", random=["stay.Intercept"])
    assert more == TRUTH | {"push.deprivation:log_income": 0, "sd(stay.Intercept)": 0}


def test_spreads_and_correlations_are_found_in_any_order(town):
    spreads = {"sd(stay.Intercept)": 1.0, "sd(pull.distance)": 0.1, "sd(district)": 0.5}
    panel = nh.simulate_panel(nh.Behaviour(TRUTH | spreads | {"corr(stay.Intercept,pull.distance)": 0.3}), town, 200, 3)
    found = known(panel, town, random=["pull.distance", "stay.Intercept"], area_effects="district", free_lambda=True)
    assert found == TRUTH | spreads | {"corr(pull.distance,stay.Intercept)": 0.3, "lambda": 1}


def test_another_reference_level_has_no_truth(town):
    rest = {"stay.Intercept": 3.0, "pull.distance": -0.4}
    model = {"stay": "1 + tenure", "push": "", "pull": "distance + own_share_tenure", "events": []}
    truth = rest | {"stay.tenure[social]": 0.5, "pull.own_share_tenure": 1.0}
    found = known(nh.simulate_panel(nh.Behaviour(truth), town, 200, 3), town, **model)
    assert found == rest | {"stay.tenure[T.private]": 0, "stay.tenure[T.social]": 0.5, "pull.own_share_tenure": 1}
    other = nh.simulate_panel(nh.Behaviour(truth | {"stay.tenure[owned]": 1.0}), town, 200, 3)
    assert known(other, town, **model) == {"pull.distance": -0.4, "pull.own_share_tenure": 1}


def test_nests_and_classes_have_no_truth(town):
    for more in ({"lambda(move)": 0.5}, {"class2.pull.distance": -0.3}):
        assert known(nh.simulate_panel(nh.Behaviour(TRUTH | more), town, 200, 3), town) == {}
