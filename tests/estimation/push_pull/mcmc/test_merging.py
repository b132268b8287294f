"""Merged destinations, in a market large enough for them."""

import numpy as np
import pytest
from numba import njit

import neighbourhoods as nh
from neighbourhoods.choice.kernels.exponential import exp2
from neighbourhoods.errors import Cancelled
from neighbourhoods.estimation.checkpoint import Checkpoint
from neighbourhoods.estimation.push_pull.likelihood import Coefficients, log_likelihood
from neighbourhoods.estimation.push_pull.mcmc import merging
from neighbourhoods.estimation.push_pull.mcmc.approximate import approximate_log_likelihood, approximate_slope
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.rows import build_rows
from neighbourhoods.progress import Monitor
from tests import plain

FINEST = len(merging.RADII) - 1


@pytest.fixture(scope="module")
def places():
    """A market of over a hundred areas, and two smaller ones."""
    return nh.generate_region(240)


@pytest.fixture(scope="module")
def panel(places):
    truth = {"stay.Intercept": 3.5, "pull.deprivation": -0.8, "pull.distance": -0.5}
    return nh.simulate_panel(nh.Behaviour(truth), places, 300, 4).assign(income=lambda table: table["log_income"])


@pytest.fixture(scope="module")
def case(places, panel):
    model = nh.PushPull(plain.STAY, plain.PUSH, plain.LONG_PULL, random=["pull.distance"], area_effects="district")
    problem = Problem(model.settings, panel, places)
    rows, alternatives = build_rows(problem)
    rng = np.random.default_rng(0)

    def point():
        fixed = np.array([plain.COEFFICIENTS[term.name] for term in problem.terms]) + rng.normal(0, 0.02, 11)
        own = rng.normal(-0.3, 0.2, (1, len(problem.households)))
        return Coefficients(fixed, own, rng.normal(0, 0.5, len(problem.districts)), np.ones(1))

    return rows, alternatives, merging.Merger(problem, rows, alternatives), point(), point()


@pytest.mark.parametrize(("kind", "limit", "error"), [(np.float32, 80, 4e-7), (np.float64, 900, 1e-13)])
def test_powers_of_two_are_as_accurate_as_stated(kind, limit, error):
    powers = np.linspace(-limit, limit, 4099).astype(kind)
    compiled = njit(lambda x: exp2(x))
    np.testing.assert_allclose([compiled(power) for power in powers], np.exp2(powers.astype(float)), rtol=error)


def test_blocks_are_exact_at_their_anchor_and_nearer_elsewhere_the_finer_they_are(case):
    rows, alternatives, merger, anchor, other = case
    values, slope = log_likelihood(rows, alternatives, anchor)
    errors = []
    for level in (0, 2, FINEST):
        blocks = merger.blocks(anchor, np.full(3, level))
        assert approximate_log_likelihood(rows, alternatives, blocks, anchor) == pytest.approx(values.sum(), abs=1e-3)
        np.testing.assert_allclose(approximate_slope(rows, alternatives, blocks, anchor).own, slope.own, atol=5e-3)
        found = approximate_slope(rows, alternatives, blocks, other)
        errors.append(np.abs(found.districts - log_likelihood(rows, alternatives, other)[1].districts).mean())
    assert 0.2 > errors[0] > errors[1] > errors[2] and errors[2] < 0.005


def test_only_large_markets_are_merged_and_only_as_far_as_the_error_allows(case, places, monkeypatch):
    *_, merger, anchor, other = case
    large = places.areas.groupby("market", sort=False).size().to_numpy() > 64
    assert large.any() and not large.all() and (merger.choose(anchor, [])[0] == FINEST).all()
    for allowed, level in ((np.inf, 0), (0.0, FINEST)):
        monkeypatch.setattr(merging, "ALLOWED_ERROR", allowed)
        assert merger.choose(anchor, [other])[0].tolist() == np.where(large, level, FINEST).tolist()


def test_a_biased_approximation_leaves_the_posterior_alone(places, panel, monkeypatch):
    """The gradient is made that of a likelihood whose maximum is a standard error or more away."""
    model = {"pull": "deprivation + distance"}
    maximum = nh.PushPull(**model, method="ml").fit(panel, places).estimates
    corrected = merging.Merger._corrected

    def biased(*arguments):
        blocks = corrected(*arguments)
        blocks.correction[0] += 0.1
        return blocks

    monkeypatch.setattr(merging.Merger, "_corrected", biased)
    sampled = nh.PushPull(**model, chains=2, warmup=60, draws=700).fit(panel, places).estimates
    assert ((sampled["estimate"] - maximum["estimate"]).abs() < 0.3 * maximum["std_error"]).all()
    np.testing.assert_allclose(sampled["std_error"], maximum["std_error"], rtol=0.2)


def test_a_fit_with_merged_destinations_resumes_to_the_same_draws(places, panel, tmp_path, monkeypatch):
    monkeypatch.setattr(Checkpoint, "due", True)
    model = nh.PushPull(pull="deprivation + distance", random=["pull.distance"], chains=1, warmup=30, draws=10)
    monitor = Monitor(lambda stage, fraction: fraction > 0.6 and monitor.cancel())
    with pytest.raises(Cancelled):
        model.fit(panel, places, out=tmp_path, progress=monitor)
    assert np.load(tmp_path / "checkpoint.npz")["state.levels"].min() < FINEST
    assert model.fit(panel, places, out=tmp_path).draws().equals(model.fit(panel, places).draws())
