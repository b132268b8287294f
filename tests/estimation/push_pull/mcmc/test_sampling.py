import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import neighbourhoods as nh
from estimation import conditions
from neighbourhoods import threads
from neighbourhoods.estimation.checkpoint import Checkpoint
from neighbourhoods.estimation.diagnostics import arviz
from neighbourhoods.estimation.push_pull.comparison import household_scores
from neighbourhoods.estimation.push_pull.fit import fitted_panel
from neighbourhoods.estimation.push_pull.mcmc.hmc import Hamiltonian
from neighbourhoods.estimation.push_pull.mcmc.published import Published

FULL = {
    "push": "deprivation",
    "pull": "deprivation + distance",
    "random": ["stay.Intercept", "pull.distance"],
    "area_effects": "district",
}
TRUTH = {
    "stay.Intercept": 3.5,
    "push.deprivation": -0.4,
    "pull.deprivation": -0.8,
    "pull.distance": -0.6,
    "sd(stay.Intercept)": 1.5,
    "sd(pull.distance)": 0.25,
    "corr(stay.Intercept,pull.distance)": 0.4,
    "sd(district)": 0.6,
}


@pytest.fixture(scope="module")
def panel(region):
    return nh.simulate_panel(nh.Behaviour(TRUTH), region, 400, 9)


@pytest.fixture(scope="module")
def fit(region, panel):
    return nh.PushPull(**FULL, priors="flat").fit(panel, region)


@pytest.fixture(scope="module")
def pooled(region, panel):
    return nh.PushPull(push="deprivation", pull="deprivation + distance").fit(panel, region)


def assert_same_posterior(first, second):
    """Means agree within four Monte Carlo standard errors, and so do SDs."""
    first, second = first.estimates, second.estimates
    error = np.sqrt(1 / first["ess_bulk"] + 1 / second["ess_bulk"])
    assert ((first["estimate"] - second["estimate"]).abs() < 4 * error * first["std_error"]).all()
    assert (np.log(first["std_error"] / second["std_error"]).abs() < 4 * error).all()


def test_known_parameters_are_recovered(fit):
    assert fit.converged and fit.estimates["r_hat"].max() <= 1.01 and fit.estimates["ess_bulk"].min() >= 400
    assert ((fit.estimates["estimate"] - pd.Series(TRUTH)).abs() < 3.5 * fit.estimates["std_error"]).all()


def test_a_quick_recovery_study_of_the_supplements_conditions():
    scores = []
    for condition in "ABE":
        data, areas = conditions.generate(condition, seed=0)
        estimates = nh.PushPull(**conditions.MODEL, chains=2, draws=300).fit(data, nh.read_geography(areas)).estimates
        scores += list((estimates["estimate"] - conditions.truth(condition)) / estimates["std_error"])
    assert np.abs(scores).max() < 4 and np.mean(np.abs(scores) < 1.96) > 0.8 and 0.6 < np.std(scores) < 1.4


def test_without_effects_the_posterior_is_the_likelihoods_normal(region, panel, pooled):
    maximum = nh.PushPull(push="deprivation", pull="deprivation + distance", method="ml").fit(panel, region)
    errors = maximum.estimates["std_error"]
    assert ((pooled.estimates["estimate"] - maximum.estimates["estimate"]).abs() < 0.25 * errors).all()
    np.testing.assert_allclose(pooled.estimates["std_error"], errors, rtol=0.15)
    assert pooled.record["effective_parameters"] == pytest.approx(4, abs=0.6)
    assert pooled.record["dic"] == pytest.approx(maximum.record["aic"], abs=1.5)


def test_the_published_sampler_finds_the_same_posterior(region, panel, fit):
    model = nh.PushPull(**FULL, priors="flat", sampler="published", chains=2, warmup=500, draws=5000)
    assert_same_posterior(fit, model.fit(panel, region))


def test_both_samplers_agree_on_the_models_other_forms(region, panel):
    form = FULL | {
        "priors": "flat",
        "correlated": False,
        "free_lambda": True,
        "lognormal": {"pull.distance": "negative"},
    }
    ours = nh.PushPull(**form, chains=2, draws=500).fit(panel, region)
    options = {"sampler": "published", "centring": False, "orthogonal": False, "warmup": 500, "draws": 4000}
    assert_same_posterior(ours, nh.PushPull(**form, chains=2, **options).fit(panel, region))
    assert ours.behaviour.lognormal == {"pull.distance": "negative"}
    assert not any(name.startswith("corr") for name in ours.estimates.index)


def test_a_saved_fit_opens_in_arviz_and_as_a_behaviour(fit, region, tmp_path):
    opened = nh.read_fit(fit.save(tmp_path))
    pd.testing.assert_frame_equal(opened.estimates, fit.estimates)
    pd.testing.assert_frame_equal(opened.predict(2), fit.predict(2))
    summary = arviz().summary(arviz().from_netcdf(tmp_path / "posterior.nc"), round_to="none")
    np.testing.assert_allclose(
        summary.loc[fit.estimates.index, "mean"].astype(float), fit.estimates["estimate"], atol=1e-6
    )
    behaviour = nh.read_behaviour(tmp_path)
    assert len(behaviour.draws.merge(fit.draws().drop_duplicates())) == len(behaviour) > 100
    results = nh.Scenario(region.market("Cawdale"), tmp_path, years=2, replicates=3, run_in=5).run()
    assert len(set(results.record["draws"])) == 3
    assert any("panel is simulated" in note for note in results.record["assumptions"])


def test_a_fit_that_has_not_converged_says_so_everywhere(region, panel, tmp_path, caplog):
    short = nh.PushPull(**FULL, warmup=20, max_draws=20).fit(panel, region, out=tmp_path)
    assert json.loads((tmp_path / "fit.json").read_text())["converged"] is False
    assert not pd.read_csv(tmp_path / "estimates.csv")["converged"].any()
    texts = [caplog.text, repr(short), (tmp_path / "tables.txt").read_text(), nh.read_behaviour(tmp_path).notes[0]]
    for text in (*texts, nh.read_fit(tmp_path).posterior["posterior"].attrs["warning"]):
        assert "NOT CONVERGED" in text


@pytest.mark.parametrize(("sampler", "stop"), [(Hamiltonian, "warm"), (Hamiltonian, "sample"), (Published, "sample")])
def test_a_stopped_fit_resumes_to_the_same_result(region, panel, tmp_path, monkeypatch, caplog, sampler, stop):
    name = "hmc" if sampler is Hamiltonian else "published"
    model = nh.PushPull(**FULL, chains=2, warmup=30, draws=60, sampler=name, priors="flat")
    unbroken, original = model.fit(panel, region), getattr(sampler, stop)

    def interrupted(self, first, second, *rest):
        if second >= {"warm": 25, "sample": 70}[stop]:
            raise KeyboardInterrupt
        return original(self, first, second, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sampler, stop, interrupted)
        patch.setattr(Checkpoint, "due", True)
        model.fit(panel, region, out=tmp_path)
    with pytest.raises(nh.InputError, match="another model or data"):
        model.fit(panel.iloc[9:], region, out=tmp_path)
    monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", threads.available() % 2 + 1)
    resumed = model.fit(panel.copy(), region, out=tmp_path)
    assert "Resuming" in caplog.text and not (tmp_path / "checkpoint.npz").exists()
    assert resumed.posterior.equals(unbroken.posterior) and resumed.record["dic"] == unbroken.record["dic"]


def test_check_flags_missing_heterogeneity_and_passes_the_right_model(fit, pooled):
    assert fit.check().passed and fit.check(new_households=True).passed
    assert pooled.check().table().loc[["never_moved", "moves_spread"], "flagged"].all()


def test_predictive_panels_keep_households_effects_and_patterns_of_waves(region, panel, fit):
    def moves(table):
        moved = table["area"] != table.groupby(["replicate", "household"])["area"].shift().fillna(table["area"])
        return moved.groupby(table["household"].astype(int)).mean()

    observed = moves(panel.assign(replicate=0))
    assert moves(fit.predict(30)).corr(observed) > 0.85
    assert moves(fit.predict(30, new_households=True)).corr(observed) < 0.5

    gappy = panel[(panel["wave"] != 4) | (panel["household"] % 2 == 0)].astype({"household": str})
    predicted = nh.PushPull(pull="distance", method="ml").fit(gappy, region).predict(3)
    both = predicted.merge(gappy, on=["household", "wave"])
    assert len(both) == len(predicted) == 3 * len(gappy)
    restarts = (both["wave"] == 1) | ((both["wave"] == 5) & (both["household"].astype(int) % 2 == 1))
    same = both["area_x"] == both["area_y"]
    assert same[restarts].all() and not same[~restarts].all()


def test_comparison_prefers_the_model_that_made_the_data(fit, pooled):
    table = nh.compare({"pooled": pooled, "full": fit})
    assert table.index.tolist() == ["full", "pooled"] and table["dic"].is_monotonic_increasing
    assert table.loc["pooled", "difference"] < -4 * table.loc["pooled", "std_error"]


def test_household_scores_match_quadrature(town):
    panel = nh.simulate_panel(nh.Behaviour({"stay.Intercept": 5, "sd(stay.Intercept)": 1.5}), town, 300, 9)
    fit = nh.PushPull(random=["stay.Intercept"]).fit(panel, town)
    moves = panel.groupby(panel["household"].astype(str))["area"].agg(lambda areas: (areas != areas.shift()).sum() - 1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    mean, spread = fit.behaviour.draws.to_numpy().T[:, :, None, None]
    inertia = mean + spread * nodes
    logs = logsumexp(
        (8 - moves.to_numpy()[:, None]) * inertia - 8 * np.logaddexp(inertia, np.log(len(town) - 1)),
        axis=2,
        b=weights / weights.sum(),
    )
    scores = household_scores(fitted_panel(fit), seed=1)
    assert scores["density"].sum() == pytest.approx((logsumexp(logs, axis=0) - np.log(len(logs))).sum(), abs=1.0)
    assert scores["penalty"].sum() == pytest.approx(logs.var(axis=0).sum(), abs=0.5)


def test_district_effects_are_recovered_from_flows(town):
    districts = town.areas["district"].unique()
    effects = pd.DataFrame([np.random.default_rng(0).normal(0, 0.7, len(districts))], columns=districts)
    truth = nh.Behaviour({"stay.Intercept": 3, "pull.distance": -0.4, "sd(district)": 0.7}, district_effects=effects)
    areas = nh.simulate_panel(truth, town, 20_000, 2)["area"].to_numpy()
    flows = pd.DataFrame({"origin": areas[::2], "destination": areas[1::2]}).value_counts().reset_index()
    fit = nh.PushPull(pull="distance", area_effects="district", weights="count").fit(flows, town)
    assert fit.converged and fit.record["used"]["choices"] == 20_000
    assert fit.behaviour.district_effects.mean().corr(effects.iloc[0]) > 0.98


def test_effects_that_are_not_there_come_out_small(town):
    panel = nh.simulate_panel(nh.Behaviour({"stay.Intercept": 3, "pull.distance": -0.5}), town, 400, 9)
    fit = nh.PushPull(**FULL).fit(panel, town)
    assert fit.converged and (fit.estimates.filter(like="sd(", axis=0)["upper"] < 0.6).all()


def test_an_improper_posterior_is_reported_and_does_not_crash(town):
    panel = nh.simulate_panel(nh.Behaviour({"stay.Intercept": 4, "pull.distance": -0.5}), town, 12, 3)
    fit = nh.PushPull(**FULL, priors="flat", chains=2, max_draws=100).fit(panel, town)
    assert not fit.converged and "NOT CONVERGED" in repr(fit)
