"""Maximum likelihood for any problem: the search, the standard errors, and the verdict."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from neighbourhoods import threads
from neighbourhoods.errors import listing
from neighbourhoods.estimation.discrete.logit import LogitProblem
from neighbourhoods.estimation.discrete.problem import Problem
from neighbourhoods.estimation.folder import few_clusters
from neighbourhoods.estimation.newton import (
    EXACT,
    ROUGH,
    SIMULATED,
    Maximum,
    Objective,
    TrustRegion,
    flat_directions,
    inverse,
    maximise,
)
from neighbourhoods.progress import Monitor, Progress

Z = float(ndtri(0.975))
_NORMAL_DRAWS = 1000
_ROUGH_DRAWS = 128
_USUAL_STEPS = 12
_FEW_CLUSTERS = 30


@dataclass(eq=False)
class Solution:
    """What an estimator found.

    Attributes
    ----------
    point, points
        The optimiser's parameters: their estimate, and draws [draw, parameter] about it.
    covariance
        Of `point`, for maximum likelihood.
    covariances
        Of the reported parameters, for each kind of error.
    faults
        Why the fit cannot be trusted; empty if it can.
    areas
        The area constants, if there are any.
    """

    estimates: pd.DataFrame
    point: np.ndarray
    points: np.ndarray
    covariance: np.ndarray | None
    covariances: dict[str, np.ndarray]
    record: dict[str, Any]
    faults: list[str] = field(default_factory=list)
    areas: pd.DataFrame | None = None
    posterior: Any = None


def by_likelihood(problem: Problem, progress: bool | Monitor, exact: Objective | None = None) -> Solution:
    """`exact` is the likelihood to maximise, if the problem's own is an approximation that only gives the start."""
    layout = problem.layout
    settings = problem.settings
    size = layout.each("size")
    free = problem.searched
    concentrated = None
    with Progress("Fitting", 2 * _USUAL_STEPS, progress) as bar, problem.followed_by(bar):
        if isinstance(problem, LogitProblem) and settings.area_constants is not None:
            from neighbourhoods.estimation.discrete.constants import Concentrated

            concentrated = Concentrated(problem)
        found, record = _search(problem, concentrated, bar) if exact is None else (_refine(problem, exact, bar), {})
        scores = found.at.scores
        if concentrated:
            scores, moves = concentrated.derivatives(found.point, free, size)
        bar.report("", 0)
        bar.advance(0)
    point = found.point.copy()
    areas = None
    covariances = _covariances(problem, found, scores)
    if concentrated:
        second = concentrated.second_stage()
        absorbed = layout.each("free") & ~free
        carried = np.eye(len(point))
        carried[absorbed] = second.response @ moves
        point[absorbed] = second.estimates
        areas = second.areas
        for kind, covariance in covariances.items():
            covariances[kind] = carried @ covariance @ carried.T
            covariances[kind][np.ix_(absorbed, absorbed)] += second.covariance
        record["second_stage"] = second.record

    sandwich = "robust" if (problem.frequency != 1).any() else "cluster"
    errors = settings.errors or ("cluster" if settings.cluster else sandwich if problem.weighted else "hessian")
    clusters = len(np.unique(problem.cluster))
    if errors == "cluster" and clusters < _FEW_CLUSTERS:
        problem.caution(few_clusters(clusters))
    nudges = np.diag(1e-6 / size) * layout.each("free")
    reported = problem.report(np.vstack([point, point + nudges]))
    lower = problem.report(point - nudges).to_numpy()
    slopes = ((reported.to_numpy()[1:] - lower) * size[:, None] / 2e-6).T
    shown = {kind: slopes @ covariance @ slopes.T for kind, covariance in covariances.items()}
    count = int(layout.each("free").sum()) if areas is None else int(free.sum()) + len(areas) - second.record["markets"]
    value = found.at.value
    record |= {"log_likelihood": value, "parameters": count, "aic": 2 * (count - value), "errors": errors}
    record |= {"bic": float(count * np.log(problem.used["choices"]) - 2 * value), "iterations": found.steps}
    if layout.dimensions:
        record["draws"] = problem.likelihood.draws.shape[2]
    estimates = _table(reported.iloc[0], np.sqrt(np.maximum(np.diag(shown[errors]), 0)))
    points = _normal_points(point, covariances[errors], size, settings.seed)
    return Solution(estimates, point, points, covariances[errors], shown, record, _faults(problem, found), areas)


def _search(problem: Problem, objective: Objective | None, bar: Progress) -> tuple[Maximum, dict[str, Any]]:
    """Search roughly, on few draws, from every start; then finish from the best."""
    likelihood = problem.likelihood
    few = replace(likelihood, count=min(_ROUGH_DRAWS, likelihood.draws.shape[2]))
    starts = list(problem.starting_points())
    bar.report("", _USUAL_STEPS * (len(starts) + 1))

    def roughly(start: np.ndarray) -> Maximum:
        found = maximise(objective or few, start, _rule(problem, ROUGH))
        bar.advance(_USUAL_STEPS)
        return found

    best = starts[0]
    steps = 0
    record = {}
    if len(starts) > 1 or problem.layout.dimensions:
        tried = list(threads.each(roughly, starts, workers=1 if objective else None))
        values = np.nan_to_num([found.at.value for found in tried], nan=-1e300)
        best = tried[values.argmax()].point
        steps = tried[values.argmax()].steps
    if len(starts) > 1:
        record["starts"] = sorted(values.round(2).tolist(), reverse=True)
        if np.sort(values)[-2] < values.max() - 0.05:
            problem.caution(
                f"Only one of {len(starts)} starts reached the best maximum. Raise 'starts' to look for a better."
            )
    tolerance = SIMULATED if problem.layout.dimensions and not objective else EXACT
    found = maximise(objective or likelihood, problem.tidied(best), _rule(problem, tolerance), partial(_show, bar))
    return found._replace(steps=steps + found.steps), record


def _refine(problem: Problem, exact: Objective, bar: Progress) -> Maximum:
    """Go as far as the cheap likelihood leads, and finish on the exact one."""
    start = next(problem.starting_points())
    rough = maximise(problem.likelihood, start, _rule(problem, ROUGH))
    sound = (
        rough.reached and not flat_directions(rough.information, problem.layout.each("size")[problem.searched]).any()
    )
    bar.advance(_USUAL_STEPS)
    return maximise(exact, rough.point if sound else start, _rule(problem, EXACT), partial(_show, bar))


def _rule(problem: Problem, tolerance: float) -> TrustRegion:
    size = problem.layout.each("size")
    return TrustRegion(problem.searched, size, problem.likelihood.weight, problem.settings.max_iterations, tolerance)


def _show(bar: Progress, value: float) -> None:
    bar.report(f"log-likelihood {value:,.2f}", _USUAL_STEPS // 3)
    bar.advance()


def _covariances(problem: Problem, found: Maximum, scores: np.ndarray) -> dict[str, np.ndarray]:
    """Every kind that is valid for the sample. Clustered errors have no small-sample factor."""
    free = problem.searched
    weight = problem.likelihood.weight
    size = problem.layout.each("size")[free]
    scores = np.nan_to_num(scores[:, free])
    bread = inverse(found.information, size)
    outer = (scores.T * (weight**2 / problem.frequency)) @ scores
    totals = np.zeros((problem.cluster.max() + 1, free.sum()))
    np.add.at(totals, problem.cluster, scores * weight[:, None])
    kinds = {"robust": bread @ outer @ bread, "cluster": bread @ totals.T @ totals @ bread}
    if not problem.weighted:
        kinds |= {"hessian": bread, "bhhh": inverse(outer, size)}
    chosen = np.eye(len(free))[:, free]
    return {kind: chosen @ covariance @ chosen.T for kind, covariance in kinds.items()}


def _table(estimate: pd.Series, error: np.ndarray) -> pd.DataFrame:
    """Normal intervals, cut off where a parameter's range ends."""
    names = estimate.index.str
    least = np.select([names.startswith("corr("), names.startswith(("sd(", "share(", "scale("))], [-1, 0], -np.inf)
    most = np.where(names.startswith(("corr(", "share(")), 1, np.inf)
    bounds = {"lower": np.maximum(estimate - Z * error, least), "upper": np.minimum(estimate + Z * error, most)}
    return pd.DataFrame({"estimate": estimate, "std_error": error} | bounds).rename_axis("parameter")


def _normal_points(point: np.ndarray, covariance: np.ndarray, size: np.ndarray, seed: int) -> np.ndarray:
    """Antithetic draws from the sampling distribution."""
    strengths, directions = np.linalg.eigh(covariance * np.outer(size, size))
    root = (directions * np.sqrt(np.clip(strengths, 0, 1e4))) @ directions.T
    noise = np.random.default_rng(seed).normal(size=(_NORMAL_DRAWS // 2, len(point))) @ root * (np.diag(covariance) > 0)
    return point + np.stack([noise, -noise], axis=1).reshape(-1, len(point)) / size


def _faults(problem: Problem, found: Maximum) -> list[str]:
    free = problem.searched
    flat = np.array(problem.layout.names)[free][flat_directions(found.information, problem.layout.each("size")[free])]
    if not np.isfinite(found.at.value):
        return ["the likelihood could not be computed, as when an area is chosen whenever it is on offer"]
    if not found.reached and found.steps >= problem.settings.max_iterations:
        return [f"the maximum was not reached in {found.steps} steps ('max_iterations')"]
    if len(flat):
        return [f"the data do not determine {listing(flat, 8)}, which may run off to infinity or stand in for another"]
    return [] if found.reached else ["the search stalled short of the maximum"]
