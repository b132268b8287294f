"""Known parameters come back from simulated choices."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import neighbourhoods as nh
from tests.estimation.discrete.made import choose, each_chooser, long_table, recovers, scores


def test_correlated_lognormal_and_error_components():
    table, rng = long_table(900, 8, ragged=True), np.random.default_rng(2)
    first, second, third = (each_chooser(table, row) for row in rng.normal(size=(3, 900)))
    a, b = 1 + 0.8 * first, -np.exp(-0.3 + 0.5 * (0.6 * first + 0.8 * second))
    table = choose(table, a * table["a"] + b * table["b"] + 1.2 * third * (table["c"] > 0))
    random = {"a": "normal", "b": "negative_lognormal", "I(c > 0)": "error_component"}
    fit = nh.Logit("a + b", random=random, correlated=True, draws=300).fit(table)
    truth = {"a": 1, "b": -0.3, "sd(a)": 0.8, "sd(b)": 0.5, "sd(I(c > 0))": 1.2, "corr(a,b)": 0.6}
    recovers(fit, truth | {"corr(a,I(c > 0))": 0, "corr(b,I(c > 0))": 0})
    assert len(fit.estimates) == 8
    np.testing.assert_allclose(fit.draws().std(), fit.estimates["std_error"], rtol=0.15)
    assert np.corrcoef(fit.tastes()["a"], a[table["chooser"].drop_duplicates().index])[0, 1] > 0.7


def test_latent_classes_of_tied_rankings_with_membership_covariates():
    table, rng = long_table(1200, 2, 5), np.random.default_rng(3)
    second = each_chooser(table, rng.random(1200)) < expit(-0.8 + table["z"])
    table = choose(table, np.where(second, -1, 1.5) * table["a"] + 0.5 * table["b"])
    table["rank"] = table["rank"].map({1: 1, 2: 1, 3: 3})  # A tie for first place, and two left unranked.
    fit = nh.Logit("a + b", classes=2, membership="z", shared=["b"], outcome="rank", starts=3).fit(table)
    recovers(fit, {"class1.a": 1.5, "class2.a": -1, "b": 0.5, "member2.Intercept": -0.8, "member2.z": 1})
    recovers(fit, {"share(class2)": second.mean()})
    assert fit.tastes()["class2"].mean() == pytest.approx(fit.estimates.at["share(class2)", "estimate"], abs=1e-5)


def test_pooled_stated_and_revealed_choices_have_a_relative_scale():
    table = long_table(1500, 4)
    table["source"] = np.where(table["occasion"] == 0, "revealed", "hypothetical")
    table = choose(table, (table["a"] - 0.5 * table["b"]) * np.where(table["occasion"] == 0, 1, 0.4))
    recovers(nh.Logit("a + b", scale_by="source").fit(table), {"a": 1, "b": -0.5, "scale(hypothetical)": 0.4})


def test_manski_lerman_weights_are_bruch_and_mares_table_6():
    strata, sample = ["40+", "20-39", "0-19"], {1: (281, 319, 401), 2: (296, 307, 397)}
    table = long_table(1001, 2, 3).query("not (chooser == 'p01000' and occasion == 1)")
    table = table.assign(
        occasion=table["occasion"] + 1,
        poverty=table["alternative"].map(dict(zip(("j000", "j001", "j002"), strata, strict=True))),
    )
    for year, counts in sample.items():
        rows = table["occasion"] == year
        table.loc[rows, "chosen"] = (np.repeat(strata, 3 * np.array(counts)) == table["poverty"][rows]) * 1.0
    shares = dict(zip(strata, (0.090, 0.301, 0.600), strict=True))
    fit = nh.Logit("a", population_shares=shares, stratum="poverty", shares_by="occasion").fit(table)
    weights = pd.DataFrame(fit.record["choice_based_weights"]).T[strata]
    # The printed shares have three decimals, which moves a weight by up to 0.003.
    np.testing.assert_allclose(weights, [[0.320, 0.944, 1.495], [0.304, 0.980, 1.510]], atol=0.003)


def test_manski_lerman_weights_remove_the_bias_of_a_choice_based_sample():
    table = long_table(20_000, 1, 4)
    table["poor"] = (table["b"] > 0.5).astype(int)
    table = choose(table, table["a"] - 1.5 * table["poor"])
    picks = table[table["chosen"] == 1]
    sample = table[table["chooser"].isin(picks.groupby("poor").head(1200)["chooser"])]
    truth, shares = {"a": 1, "poor": -1.5}, picks["poor"].value_counts(normalize=True).to_dict()
    assert scores(nh.Logit("a + poor").fit(sample), truth)["poor"] > 10
    weighted = nh.Logit("a + poor", population_shares=shares, stratum="poor").fit(sample)
    recovers(weighted, truth)
    with pytest.raises(nh.InputError, match="no 'hessian' errors"):
        weighted.covariance("hessian")


@pytest.fixture(scope="module")
def priced():
    """Ten markets of 25 areas. Price rises with a quality that the analyst cannot see, and with scarcity."""
    rng, table = np.random.default_rng(4), long_table(6000, 1, 25)
    area = pd.factorize(table["alternative"])[0] + 25 * each_chooser(table, np.arange(6000) % 10)
    hidden, scarcity, green, noise = rng.normal(size=(4, 250))
    price = 0.5 * hidden + 0.6 * scarcity + 0.2 * green + 0.1 * noise
    table = table.assign(alternative=area, price=price[area], scarcity=scarcity[area], green=green[area])
    return choose(
        table, (-0.8 + 0.3 * table["z"]) * table["price"] + 0.4 * table["green"] + 0.5 * hidden[area] + table["a"]
    )


def test_instruments_remove_the_bias_in_the_price_coefficient(priced):
    truth = {"price": -0.8, "green": 0.4, "price:z": 0.3, "a": 1}
    assert scores(nh.Logit("a + price:z + price + green").fit(priced), truth)["price"] > 10
    fit = nh.Logit("a + price:z", area_constants="price + green", instruments={"price": "scarcity"}).fit(priced)
    recovers(fit, truth)
    assert fit.record["second_stage"]["markets"] == 10 and fit.record["second_stage"]["first_stage_f"]["price"] > 100
    expected = fit.predict().groupby("alternative")["probability"].sum()
    np.testing.assert_allclose(expected, fit.area_constants["choices"], rtol=1e-8)
    assert fit.behaviour.draws["pull.price"].std() == pytest.approx(fit.estimates.at["price", "std_error"], rel=0.1)

    areas = priced.groupby(priced["alternative"].astype(str))[["price", "green", "scarcity"]].first()
    markets = pd.get_dummies(areas.index.astype(int) // 25).to_numpy(dtype=float)
    terms, tools = (np.hstack([areas[[name, "green"]], markets]) for name in ("price", "scarcity"))
    plain = np.linalg.solve(tools.T @ terms, tools.T @ fit.area_constants["constant"])
    np.testing.assert_allclose(fit.estimates["estimate"][["price", "green"]], plain[:2])


def test_weak_instruments_are_reported(priced):
    table = priced.assign(noise=np.sin(priced["alternative"] * 12.9898))
    fit = nh.Logit(area_constants="price", instruments={"price": "noise"}).fit(table)
    assert "instruments for price are weak" in repr(fit)


@pytest.mark.parametrize("tastes", [{}, {"random": {"a": "normal"}, "draws": 50}])
def test_the_contraction_gives_what_a_dummy_for_each_area_gives(tastes):
    table = long_table(150, 4, 6, ragged=True)
    own = each_chooser(table, np.random.default_rng(5).normal(1, 1, 150))
    table = choose(table, own * table["a"] + pd.factorize(table["alternative"])[0] / 4)
    dummies, contracted = (
        nh.Logit("a + b", **tastes, **how).fit(table) for how in ({"base": "j000"}, {"area_constants": ""})
    )
    names = contracted.estimates.index
    assert contracted.record["aic"] == pytest.approx(dummies.record["aic"], abs=1e-6)
    np.testing.assert_allclose(contracted.estimates, dummies.estimates.loc[names], atol=2e-5)
    np.testing.assert_allclose(
        contracted.covariance("cluster"), dummies.covariance("cluster").loc[names, names], atol=1e-5
    )
    constants = contracted.area_constants["constant"]
    np.testing.assert_allclose(
        constants[1:] - constants["j000"], dummies.estimates["estimate"].filter(like="asc"), atol=2e-5
    )


@pytest.mark.parametrize("priors", ["weak", "conjugate"])
def test_the_sampler_matches_a_posterior_found_by_quadrature(priors):
    table = long_table(25, 10, 3)
    table = choose(table, each_chooser(table, np.random.default_rng(6).normal(0.5, 0.7, 25)) * table["a"])
    model = nh.Logit("a", random={"a": "normal"}, method="mcmc", priors=priors, chains=2, warmup=100, draws=1000)
    fit, a = model.fit(table), table["a"].to_numpy().reshape(25, 10, 3)
    own, mean, spread = np.linspace(-12, 13, 1251), np.linspace(-1.5, 2.5, 70)[:, None], np.linspace(0.02, 3.98, 100)
    gaps = a - table["a"][table["chosen"] == 1].to_numpy().reshape(25, 10, 1)
    records = 1 / np.exp(np.multiply.outer(own, gaps)).sum(axis=3).prod(axis=2)
    normal = np.exp(-(((own - mean[..., None]) / spread[:, None]) ** 2) / 2) / spread[:, None]
    size = np.sqrt(((table["a"] - table.groupby(["chooser", "occasion"])["a"].transform("mean")) ** 2).mean())
    prior = {
        "weak": np.exp(-((mean * size / 10) ** 2) / 2) * (1 + (spread * size / 5) ** 2 / 2) ** -1.5,
        "conjugate": np.exp(-(mean**2) / (200 * spread**2) - 2 / spread**2) * spread**-6.0,
    }[priors]
    density = (normal @ (records / records.max(axis=0))).prod(axis=2) * prior
    for name, values in (("a", mean), ("sd(a)", spread)):
        found, centre = fit.estimates.loc[name], (density * values).sum() / density.sum()
        deviation = np.sqrt((density * (values - centre) ** 2).sum() / density.sum())
        assert abs(found["estimate"] - centre) < 4 * deviation / np.sqrt(found["ess_bulk"])
        assert found["std_error"] == pytest.approx(deviation, rel=0.1) and found["ess_bulk"] > 300


def test_the_sampler_agrees_with_the_likelihood_on_correlated_and_fixed_coefficients(tmp_path):
    table, rng = long_table(300, 8, 3), np.random.default_rng(7)
    first, second = (each_chooser(table, row) for row in rng.normal(size=(2, 300)))
    table = choose(table, (1 + first) * table["a"] - np.exp(0.4 * first + 0.5 * second) * table["b"] + 0.5 * table["c"])
    model = {"random": {"a": "normal", "b": "negative_lognormal"}, "correlated": True}
    likely = nh.Logit("a + b + c", **model).fit(table).estimates
    fit = nh.Logit("a + b + c", **model, method="mcmc", chains=2, warmup=150, draws=500).fit(table, out=tmp_path)
    assert ((fit.estimates["estimate"] - likely["estimate"]).abs() < 0.6 * likely["std_error"]).all()
    np.testing.assert_allclose(fit.estimates["std_error"], likely["std_error"], rtol=0.25)
    pd.testing.assert_frame_equal(nh.read_fit(tmp_path).draws(), fit.draws())
    assert len(nh.plot_trace(fit)) == 6
