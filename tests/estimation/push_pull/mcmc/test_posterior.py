"""The density and its gradient, against a plain version, finite differences and SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import neighbourhoods as nh
from neighbourhoods.estimation.push_pull.likelihood import Coefficients, log_likelihood, without_effects
from neighbourhoods.estimation.push_pull.mcmc import bending, posterior, reparameterisation
from neighbourhoods.estimation.push_pull.mcmc.approximate import approximate_log_likelihood
from neighbourhoods.estimation.push_pull.mcmc.exact import total_log_likelihood
from neighbourhoods.estimation.push_pull.mcmc.hmc import Hamiltonian
from neighbourhoods.estimation.push_pull.mcmc.metric import Metric, to_point, to_standard
from neighbourhoods.estimation.push_pull.mcmc.trajectory import evaluate, leapfrog
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.rows import build_rows, single_precision
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.progress import Progress
from tests import plain

RANDOM = ["stay.Intercept", "pull.deprivation", "pull.distance"]
FORMS = [
    {},
    {"random": RANDOM, "pull": plain.LONG_PULL},
    {"random": RANDOM, "area_effects": "district", "free_lambda": True, "lognormal": {"pull.distance": "negative"}},
    {"random": RANDOM, "area_effects": "district", "priors": "flat"},
    {"random": RANDOM, "correlated": False},
    {"random": RANDOM, "correlated": False, "priors": "flat"},
]


@pytest.fixture(scope="module")
def panel(region):
    panel = nh.simulate_panel(nh.Behaviour({"stay.Intercept": 3, "pull.distance": -0.3}), region, 40, 6)
    return panel.assign(income=panel["log_income"].round(0))


def started(region, panel, form):
    settings = ModelSettings(**{"stay": plain.STAY, "push": plain.PUSH, "pull": plain.SHORT_PULL, "chains": 2} | form)
    problem = Problem(settings, panel, region)
    sampler = Hamiltonian(problem, *build_rows(problem))
    sampler.start(Progress("Starting", 1, False))
    if len(sampler._coordinates.bend.terms):  # The first bend is too slight to test.
        sampler.state["bend"] = fitted_bend(sampler)[0].shape
    point = sampler.state["points"][0]
    point[posterior.local_count(sampler._model) :] += np.random.default_rng(0).normal(
        0, 0.1, len(point) - posterior.local_count(sampler._model)
    )
    return problem, sampler, point


def fitted_bend(sampler):
    """A bend for widely spread tastes, with the coefficients and the approximations that it was fitted to."""
    fixed = np.full(len(sampler._model.prior_mean), -0.1)
    root = np.diag([0.6, 1.0, 1.0])
    blank = reparameterisation.blank_approximations(3, sampler._model.households)
    centred = reparameterisation.to_effects(blank, root, np.zeros((3, sampler._model.households)))
    return sampler._bender.fit(fixed, root, centred)[0], fixed, centred


def density(sampler, point):
    """The exact log posterior, the log-likelihood, and the exact gradient of the first."""
    where = posterior.unpack(sampler._model, sampler._coordinates, point)
    slope = log_likelihood(sampler._rows, sampler._alternatives, where.coefficients)[1]
    likelihood = total_log_likelihood(sampler._rows, sampler._alternatives, where.coefficients)
    prior, gradient = posterior.with_prior(sampler._model, sampler._coordinates.bend, point, where, slope)
    return likelihood + prior, likelihood, gradient


def jacobian(function, point, step=1e-5):
    return np.array(
        [(function(point + move) - function(point - move)) / (2 * step) for move in step * np.eye(len(point))]
    )


@pytest.mark.parametrize("form", FORMS)
def test_likelihood_matches_plain_numpy(region, panel, form):
    problem, sampler, point = started(region, panel, form)
    at, occasions = posterior.unpack(sampler._model, sampler._coordinates, point).coefficients, problem.occasions
    coefficients = {term.name: value for term, value in zip(problem.terms, at.fixed, strict=True)}
    coefficients |= dict(zip(problem.random_names, at.own[:, occasions.household] if form else [], strict=True))
    effects = at.districts[problem.district] if len(at.districts) else np.zeros(len(region))
    table = plain.log_probabilities(
        region.areas, occasions.origin, occasions.columns["income"], coefficients, effects, at.stay_scale
    )
    assert len(sampler._rows.total) < len(table)
    assert density(sampler, point)[1] == pytest.approx(table[np.arange(len(table)), problem.chosen].sum(), abs=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_gradient_matches_finite_differences(region, panel, form):
    _, sampler, point = started(region, panel, form)
    expected = jacobian(lambda there: density(sampler, there)[0], point)
    np.testing.assert_allclose(density(sampler, point)[2], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("form", FORMS[1:])
def test_density_is_the_stated_prior_under_the_change_of_variables(region, panel, form):
    problem, sampler, point = started(region, panel, form)
    model, terms, count = sampler._model, len(problem.terms), len(problem.random)

    def natural(there):
        """The effects, and the parameters on the scale that their priors are stated on."""
        at, households, *_, root, sigma = posterior.unpack(model, sampler._coordinates, there)
        covariance = root @ root.T
        values = posterior.population(problem, at.fixed, covariance, sigma[0, 0], at.stay_scale[0])
        if model.flat:
            values = np.concatenate([at.fixed, covariance[tuple(model.entries.T)], sigma[0, : model.districts] ** 2])
        return np.concatenate([values, households.effects.ravel(), at.districts])

    def expected(there):
        at, households, *_, root, ((sigma,),) = posterior.unpack(model, sampler._coordinates, there)
        covariance = root @ root.T
        total = stats.multivariate_normal(cov=covariance).logpdf(households.effects.T).sum()
        total += stats.norm.logpdf(at.districts, 0, sigma).sum() + np.linalg.slogdet(jacobian(natural, there))[1]
        if model.flat:
            return total + bool(model.districts) * stats.invgamma.logpdf(sigma**2, 0.001, scale=0.001)
        spreads = natural(there)[terms : terms + count]
        total += stats.norm.logpdf(at.fixed, model.prior_mean, model.prior_precision**-0.5).sum()
        total += stats.halfnorm.logpdf(spreads, 0, model.spread_precision**-0.5).sum()
        total += np.linalg.slogdet(covariance / np.outer(spreads, spreads))[1]
        return total + stats.halfnorm.logpdf(sigma, 0, 2.5) + stats.norm.logpdf(at.stay_scale[0], 1)

    other = point + np.random.default_rng(1).normal(0, 0.2, len(point))
    priors = [np.subtract(*density(sampler, there)[:2]) for there in (point, other)]
    assert priors[1] - priors[0] == pytest.approx(expected(other) - expected(point), abs=1e-5)


def test_a_perfect_approximation_makes_the_coordinates_standard_normal_for_any_covariance():
    rng = np.random.default_rng(0)
    half, pull, standard = rng.normal(size=(5, 3, 2)), rng.normal(size=(5, 3)), rng.normal(size=(3, 5))
    curvature, root = half @ half.transpose(0, 2, 1), np.tril(rng.uniform(0.5, 2, (3, 3)))
    approximations = reparameterisation.fit_approximations(curvature, pull, np.zeros((5, 3)), np.eye(3))
    transformed = reparameterisation.to_effects(approximations, root, standard)
    slope = np.ascontiguousarray(pull.T - np.einsum("iab,bi->ai", curvature, transformed.effects))
    np.testing.assert_allclose(reparameterisation.gradients(transformed, standard, slope)[0], -standard, atol=1e-9)
    np.testing.assert_allclose(
        reparameterisation.standardised(approximations, root, transformed.effects), standard, atol=1e-9
    )


def test_a_bend_skews_the_taste_for_distance_but_keeps_its_mean_and_spread_and_can_be_undone(region, panel):
    bend, fixed, centred = fitted_bend(started(region, panel, FORMS[4])[1])
    assert len(bend.terms) == 2
    effects = []
    for value in stats.norm.ppf((np.arange(400) + 0.5) / 400, scale=0.6):
        straight = np.full(centred.effects.shape, value)
        effects.append(bending.bent(bend, fixed, straight, centred.inverse_root).effects)
        np.testing.assert_allclose(bending.straightened(bend, fixed, effects[-1]), straight, atol=1e-9)
    tastes = np.array(effects)[:, bend.column]
    np.testing.assert_allclose(tastes.mean(axis=0), 0, atol=0.01)
    np.testing.assert_allclose(tastes.std(axis=0), 0.6, rtol=0.02)
    assert stats.skew(tastes).max() < 1e-9 and stats.skew(tastes).min() < -0.3


@pytest.mark.parametrize(("leaps", "unevenness"), [(3, 0.0), (4, 0.2)])
def test_a_trajectory_retraces_its_steps(region, panel, leaps, unevenness):
    _, sampler, point = started(region, panel, FORMS[3])
    target, metric = sampler._target, Metric(*(sampler.state[name] for name in Metric._fields))
    momentum = np.random.default_rng(0).standard_normal(len(point))
    end, *_, gradient = leapfrog(target, metric, point, evaluate(target, point)[2], momentum, 0.02, leaps, unevenness)
    back = leapfrog(target, metric, end, gradient, -momentum, 0.02, leaps, unevenness)[0]
    assert np.abs(end - point).max() > 0.05
    np.testing.assert_allclose(back, point, atol=1e-5)


@pytest.mark.parametrize("extreme", [-800.0, 800.0, np.nan])
def test_a_spread_that_has_run_away_raises_no_error(region, panel, extreme):
    _, sampler, point = started(region, panel, FORMS[3])
    for spread in (0, len(sampler._model.entries)):
        there = point.copy()
        there[posterior.local_count(sampler._model) + spread] = extreme
        assert not np.isfinite(evaluate(sampler._target, there)[1])


def test_the_metrics_two_maps_are_transposes(region, panel):
    _, sampler, point = started(region, panel, FORMS[2])
    metric = Metric(*(sampler.state[name] for name in Metric._fields))
    forward, back = (
        np.array([apply(metric, unit) for unit in np.eye(len(point))]) for apply in (to_point, to_standard)
    )
    assert len(metric.entries) > 0
    np.testing.assert_allclose(forward, back.T, atol=1e-12)


def test_the_likelihood_in_single_precision_is_close_to_the_exact_one(region, panel):
    problem, sampler, _ = started(region, panel.assign(income=panel["log_income"]), {})
    rows, alternatives = sampler._rows, sampler._alternatives
    at = Coefficients(
        np.array([plain.COEFFICIENTS[term.name] for term in problem.terms]), np.zeros((0, 1)), np.zeros(0), np.ones(1)
    )
    exact = log_likelihood(rows, alternatives, at)[0]
    np.testing.assert_allclose(log_likelihood(rows, single_precision(alternatives), at)[0], exact, atol=2e-5)


@pytest.mark.parametrize("form", FORMS[1:3])
def test_without_merging_the_approximate_gradient_is_the_exact_one(region, panel, form):
    _, sampler, point = started(region, panel.assign(income=1.0 + panel["household"] % 3), form)
    exact = density(sampler, point)[2]
    np.testing.assert_allclose(evaluate(sampler._target, point)[2], exact, atol=1e-3 * np.abs(exact).max())


@pytest.mark.parametrize("decay", [-400.0, -30.0, 30.0, 400.0])
def test_extreme_tastes_overflow_neither_the_exact_likelihood_nor_the_approximate(region, panel, decay):
    problem, sampler, _ = started(region, panel, {"pull": "distance", "stay": "1", "push": ""})
    at = without_effects(np.array([3.0, decay]))
    origin = problem.occasions.origin
    coefficients = {"stay.Intercept": 3.0, "pull.distance": decay}
    table = plain.log_probabilities(region.areas, origin, origin, coefficients, np.zeros(len(region)))
    expected = table[np.arange(len(table)), problem.chosen].sum()
    assert total_log_likelihood(sampler._rows, sampler._alternatives, at) == pytest.approx(expected, rel=1e-12)
    approximate = approximate_log_likelihood(sampler._rows, sampler._alternatives, sampler._blocks, at)
    assert approximate == pytest.approx(expected, rel=1e-4)


def test_regressing_slopes_on_effects_matches_the_moments_of_a_skewed_posterior():
    """One unit with a standard normal prior, and a likelihood that is flat up to a wall."""
    grid = np.linspace(-8, 8, 4001)
    chances = stats.norm.pdf(grid) * expit(8 * (1 - grid))
    chances /= chances.sum()
    products = reparameterisation.slope_products(grid[None], -8 * expit(8 * (grid - 1))[None])
    summed = 1e6 * np.tensordot(chances, products, 1)[None]
    found = reparameterisation.regress_approximations(summed, np.full((1, 1, 1), 5.0), np.eye(1))
    centre = reparameterisation.to_effects(found, np.eye(1), np.zeros((1, 1)))
    mean = chances @ grid
    assert centre.effects[0, 0] == pytest.approx(mean, abs=1e-4)
    assert centre.factor[0, 0, 0] ** 2 == pytest.approx(chances @ (grid - mean) ** 2, abs=1e-4)
