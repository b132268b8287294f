"""What users of other tools run into."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.estimation.discrete.likelihood import Likelihood
from tests.estimation.discrete.made import choose, each_chooser, logit, long_table, recovers


@pytest.fixture(scope="module")
def table():
    table = long_table(150, 4, 5, ragged=True)
    return choose(table, table["a"] - 0.5 * table["b"])


def same(first, second, **tolerance):
    np.testing.assert_allclose(first.estimates, second.estimates, **{"rtol": 1e-5} | tolerance)


def test_unequal_choice_sets_have_their_own_denominators(table):
    fit = nh.Logit("a + b").fit(table)
    chances = logit(table, table[["a", "b"]] @ fit.estimates["estimate"])
    assert fit.record["log_likelihood"] == pytest.approx(np.log(chances)[table["chosen"] == 1].sum())
    np.testing.assert_allclose(fit.predict()["probability"], chances)


def test_identifiers_may_be_text_unordered_and_gappy_under_any_names(table, tmp_path):
    model = {"utility": "a + b", "random": {"a": "normal"}, "draws": 50}
    odd = table.assign(occasion=table["occasion"].map({0: "spring", 1: "007", 2: "7", 3: "x y"})).sample(
        frac=1, random_state=0
    )
    odd.assign(chosen=odd["chosen"].map({0: "no", 1: "Yes"})).rename(
        columns={"chooser": "Person ID", "chosen": "Pick"}
    ).to_csv(tmp_path / "odd.csv", index=False)
    fit = nh.Logit(**model, columns={"chooser": "Person ID", "chosen": "Pick"}).fit(tmp_path / "odd.csv")
    same(fit, nh.Logit(**model).fit(table))
    assert fit.predict(tmp_path / "odd.csv")["chooser"].tolist() == odd["chooser"].tolist()


def test_an_alternative_that_nobody_chose_is_named_and_predicted_zero(table):
    table = table[~table["chooser"].isin(table.query("chosen == 1 and alternative == 'j004'")["chooser"])]
    fit = nh.Logit("a", base="j000").fit(table)
    same(fit, nh.Logit("a", base="j000").fit(table[table["alternative"] != "j004"]))
    assert fit.converged and "Nobody chose j004" in repr(fit)
    assert fit.predict().groupby("alternative")["probability"].sum()["j004"] == 0
    with pytest.raises(nh.InputError, match="Nobody chose the base"):
        nh.Logit("a", base="j004").fit(table)


def test_memory_is_linear_in_rows_with_thousands_of_distinct_alternatives():
    model, peaks = nh.Logit("a + b", random={"a": "normal"}, draws=20), []
    for choosers in (100, 1000, 10_000):
        table = long_table(choosers, 1, 4)
        table = choose(table, table["a"]).assign(alternative=np.arange(len(table)))
        tracemalloc.start()
        fit = model.fit(table)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert fit.record["used"]["alternatives"] == 40_000 and peaks[2] < 11 * peaks[1]
    recovers(fit, {"a": 1, "b": 0})


def test_standard_errors_take_no_further_pass_over_the_data(table, monkeypatch):
    passes, run = [], Likelihood.run
    monkeypatch.setattr(Likelihood, "run", lambda *args, **keys: passes.append(1) or run(*args, **keys))
    fit = nh.Logit("a + b + c", base="j000", errors="cluster").fit(table)
    assert len(passes) == fit.record["iterations"] + 1


def test_unscaled_covariates_change_only_the_units(table):
    huge = table.assign(a=table["a"] * 1e6 + 1e12, b=table["b"] * 1e-7)
    for tastes in ({}, {"random": {"a": "normal"}, "draws": 50}):
        plain, scaled = (nh.Logit("a + b", **tastes).fit(data) for data in (table, huge))
        units = np.array([1e6, 1e-7, 1e6])[: len(plain.estimates), None]
        assert scaled.converged
        np.testing.assert_allclose(scaled.estimates * units, plain.estimates, rtol=1e-5, atol=1e-7)


def test_failure_to_converge_is_reported_everywhere(table, tmp_path, caplog):
    fit = nh.Logit("a + giveaway").fit(table.assign(giveaway=table["chosen"] * (table["z"] > 1)), out=tmp_path)
    assert not fit.converged and "do not determine giveaway" in fit.record["warning"]
    for text in (
        repr(fit),
        fit._repr_html_(),
        caplog.text,
        (tmp_path / "tables.txt").read_text("utf-8"),
        fit.behaviour.notes[0],
    ):
        assert "NOT CONVERGED" in text
    assert not pd.read_csv(tmp_path / "estimates.csv")["converged"].any()
    assert "max_iterations" in nh.Logit("a + b", max_iterations=1).fit(table).record["warning"]


def test_clustered_errors_on_an_unbalanced_panel(table):
    table = table[table["occasion"] <= each_chooser(table, np.arange(150) % 4)].assign(
        town=lambda rows: rows["chooser"].str[-2:]
    )
    fit = nh.Logit("a + b", cluster="town").fit(table)
    x = table[["a", "b"]]
    totals = x.mul(table["chosen"] - logit(table, x @ fit.estimates["estimate"]), axis=0).groupby(table["town"]).sum()
    bread = fit.covariance("hessian")
    np.testing.assert_allclose(fit.estimates["std_error"] ** 2, np.diag(bread @ totals.T @ totals @ bread))


def test_a_coefficient_fixed_at_one_is_an_offset(table):
    fixed, offset = (
        nh.Logit("a + log(exp(b))", fixed={"log( exp(b) )": 1}).fit(table),
        nh.Logit("a", offset="b").fit(table),
    )
    assert fixed.estimates.iloc[1].tolist() == [1, 0, 1, 1] and fixed.record["aic"] == pytest.approx(
        offset.record["aic"]
    )
    np.testing.assert_allclose(fixed.estimates[:1], offset.estimates)


def test_frequency_weights_are_copies_and_sampling_weights_have_no_units(table):
    table = table.assign(w=each_chooser(table, 1 + np.arange(150) % 2))
    copies = pd.concat([table, table[table["w"] == 2].assign(chooser=lambda rows: rows["chooser"] + "b")])
    for errors in ("hessian", "robust"):
        same(nh.Logit("a + b", weights="w", errors=errors).fit(table), nh.Logit("a + b", errors=errors).fit(copies))
    same(*(nh.Logit("a + b", sampling_weights="w").fit(table.assign(w=table["w"] * gross)) for gross in (1, 5000)))


def test_what_is_left_out_is_counted(table):
    table = table.assign(b=table["b"].mask(table.index == 0))
    lost = table.query("chosen == 1 and c > 1.5")
    fit = nh.Logit("a + b", available="c <= 1.5").fit(table)
    assert fit.record["left_out"]["unavailable"] == len(lost) and fit.record["left_out"]["missing_covariate"] == 1
    assert fit.record["used"]["choices"] + sum(fit.record["left_out"].values()) == 600
    assert (fit.predict(table[1:])["probability"] == 0).tolist() == (table["c"][1:] > 1.5).tolist()


def test_a_fit_too_large_for_memory_is_refused_at_once(table, monkeypatch):
    monkeypatch.setenv("NEIGHBOURHOODS_MEMORY_GB", "1")
    with pytest.raises(nh.InputError, match="Use fewer 'draws'"):
        nh.Logit("a", random={"a": "normal"}, draws=10**7).fit(table)


@pytest.mark.parametrize(
    ("settings", "change", "words"),
    [
        ({"utility": "a + b + c + d"}, {"d": lambda t: t["a"] - 2 * t["c"]}, "collinear in the data: a, c, d"),
        ({"utility": "a + z"}, {}, "cannot estimate z: it never differs"),
        ({"utility": "a + incom"}, {"income": 1}, "Did you mean 'income'"),
        ({"utility": "log(a)"}, {}, r"row \d+, column 'a'.*'log\(a\)' is missing or infinite"),
        ({"utility": "__import__('os')"}, {}, "not allowed"),
        ({}, {"chosen": 1}, "row 1, column 'chosen'.*several choices"),
        ({}, {"chosen": lambda t: t["chosen"] * (t.index > 9)}, "row 1, column 'chosen'.*nothing was chosen"),
        ({}, {"chosen": lambda t: t["chosen"] + 1}, "should be 0 or 1"),
        ({}, {"occasion": 1}, "listed twice"),
        ({"utility": "a:age"}, {"age": lambda t: np.where(t["z"] > 1, -9, 40)}, "code for no answer"),
        ({"model": "rank_ordered"}, {"rank": lambda t: t["rank"] - 1}, "The best is 1"),
        ({"base": "j01"}, {}, "is no alternative"),
        ({"random": {"aa": "normal"}}, {}, "Did you mean 'a'"),
        ({"random": {"a": "gamma"}}, {}, "'normal'"),
        ({"model": "conditional", "random": {"a": "normal"}}, {}, "'random' needs model = 'mixed'"),
        ({"model": "nested"}, {}, "needs 'nest'"),
        ({"nest": "chooser"}, {}, "one nest"),
        ({"fixed": {"q": 1}}, {}, "'fixed' names 'q'"),
        ({"classes": 2, "membership": "b"}, {}, "same chooser"),
        ({"weights": "w"}, {"w": lambda t: t["b"].abs()}, "same occasion"),
        ({"population_shares": {"j000": 0.5, "j001": 0.5}}, {}, "no entry in 'population_shares'"),
        ({"population_shares": {"j000": 50, "j001": 50}}, {}, "add up to 1"),
        ({"area_constants": "b"}, {}, "one value for each area"),
        ({"utility": "a + d", "area_constants": ""}, {"d": lambda t: t["alternative"] == "j001"}, "absorb d"),
        ({"sampled_alternatives": 2}, {}, "not a table of households"),
    ],
)
def test_faults_are_named(table, settings, change, words):
    with pytest.raises(nh.InputError, match=words):
        nh.Logit(**{"utility": "a"} | settings).fit(table.assign(**change))
