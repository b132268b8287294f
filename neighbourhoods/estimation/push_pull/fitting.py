"""From a problem to a fit, by sampling or by maximum likelihood."""

import json
import time
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.errors import Caution, Notice
from neighbourhoods.estimation import diagnostics
from neighbourhoods.estimation.checkpoint import Checkpoint
from neighbourhoods.estimation.folder import few_clusters, variable_name, warning_of, with_cautions
from neighbourhoods.estimation.posteriors import for_arviz
from neighbourhoods.estimation.push_pull.assumed_inertia import MOVERS_ONLY, assumed_inertia
from neighbourhoods.estimation.push_pull.fit import Fit, new_fit
from neighbourhoods.estimation.push_pull.likelihood import Coefficients, log_likelihood
from neighbourhoods.estimation.push_pull.mcmc.chains import Chains, Sampler
from neighbourhoods.estimation.push_pull.mcmc.hmc import Hamiltonian
from neighbourhoods.estimation.push_pull.mcmc.posterior import build_model, describe_priors, household_coefficients
from neighbourhoods.estimation.push_pull.mcmc.published import Published
from neighbourhoods.estimation.push_pull.ml import estimate
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.recovery import truth_of
from neighbourhoods.estimation.push_pull.rows import build_rows
from neighbourhoods.estimation.push_pull.sandwich import FEW_CLUSTERS, adjusted, sandwich
from neighbourhoods.files.output import digest
from neighbourhoods.files.tables import column_name
from neighbourhoods.progress import Monitor, Progress
from neighbourhoods.version import __version__

if TYPE_CHECKING:
    import xarray as xr

_NORMAL_DRAWS = 1000
_LATER_KEYS = ("interval", "sampling_weights", "cluster")
_USUAL_STEPS = 12
_SAMPLED_SETS = Caution("Choice sets were sampled in fitting, which may bias the behaviour.")
_ADJUSTED = ", adjusted for the survey's design"
_Z = 1.959964


def by_likelihood(problem: Problem, progress: bool | Monitor) -> Fit:
    """Fit a model without random effects by maximum likelihood."""
    began = time.perf_counter()
    with Progress("Maximising the likelihood", _USUAL_STEPS, progress) as bar:
        found = estimate(problem, *build_rows(problem), tick=lambda _: bar.advance())
    if problem.survey and found.converged:
        found = found._replace(covariance=sandwich(problem, found.estimates, found.covariance))
    errors = np.sqrt(np.diag(found.covariance))
    bounds = {"lower": found.estimates - _Z * errors, "upper": found.estimates + _Z * errors}
    estimates = pd.DataFrame({"estimate": found.estimates, "std_error": errors} | bounds, problem.parameters)
    faults = [] if found.converged else ["the likelihood's maximum was not reached"]
    if found.unbounded:
        faults = [f"the data predict some choices perfectly, so {', '.join(found.unbounded)} runs off to infinity"]
    record = _record(problem, faults, "Simplify the model, or use method = 'mcmc' with its weak priors.", began)
    record |= _scores(problem, found.log_likelihood, {"aic": 2 * (len(errors) - found.log_likelihood)})
    rng = np.random.default_rng(problem.settings.seed)
    noise = rng.multivariate_normal(
        np.zeros(len(errors)),
        found.covariance / np.outer(errors, errors),
        _NORMAL_DRAWS // 2,
        check_valid="ignore",
    )
    draws = pd.DataFrame(found.estimates + errors * np.vstack([noise, -noise]), columns=problem.parameters)
    basis = "allows for the survey's design" if problem.survey else "treats all choices as independent"
    note = f"Its draws come from the estimates' normal sampling distribution, which {basis}."
    return new_fit(problem, estimates, record, _behaviour(problem, record, draws, None, note), None)


def by_sampling(problem: Problem, checkpoint: Checkpoint, progress: bool | Monitor) -> Fit:
    began = time.perf_counter()
    settings = problem.settings
    rows, alternatives = build_rows(problem)
    sampler: Sampler = (Published if settings.sampler == "published" else Hamiltonian)(problem, rows, alternatives)
    chains = Chains(problem, sampler, checkpoint)
    chains.run(progress)

    trace = chains.trace
    order = [problem.sampled_names.index(name) for name in problem.parameters]
    checks = diagnostics.diagnose(trace["population"][:, :, order], problem.parameters)
    if problem.survey:
        with Progress("Allowing for the survey's design", 1, progress) as bar:
            trace |= adjusted(problem, trace, chains.stride, bar)
    draws = trace["population"][:, :, order]
    pooled = pd.DataFrame(draws.reshape(-1, draws.shape[-1]), columns=problem.parameters)
    summary = {"estimate": pooled.mean(), "std_error": pooled.std(), "lower": pooled.quantile(0.025)}
    estimates = pd.DataFrame(summary | {"upper": pooled.quantile(0.975)}).join(checks)

    # DIC is conditional on the household and district effects, as in the paper.
    mean = pooled.mean()
    fixed = pooled.mean().to_numpy()[: len(problem.terms)].copy()
    effects, districts = (trace[f"{name}_sum"].sum(axis=0) / len(pooled) for name in ("effects", "districts"))
    own = household_coefficients(problem.signs, fixed[problem.random, None] + effects)
    at_mean = log_likelihood(
        rows, alternatives, Coefficients(fixed, own, districts, np.array([mean.get("lambda", 1.0)]))
    )
    typical = trace["log_likelihood"].mean()
    criteria = {"dic": 2 * (at_mean[0].sum() - 2 * typical), "effective_parameters": 2 * (at_mean[0].sum() - typical)}
    remedy = f"Raise '{'draws' if settings.draws else 'max_draws'}' or 'warmup', or simplify the model."
    record = _record(problem, diagnostics.faults(checks, trace["diverged"]), remedy, began) | {
        **_scores(problem, typical, criteria),
        "sampling": {
            "chains": settings.chains,
            "warmup": sampler.warmup,
            "draws": chains.draws,
            "acceptance": trace["acceptance"].mean(),
            "divergences": int(trace["diverged"].sum()),
        },
        "priors": describe_priors(problem, build_model(problem, rows, alternatives)),
    }
    kept = pd.DataFrame(draws[:, :: chains.stride].reshape(-1, draws.shape[-1]), columns=problem.parameters)
    fitted = pd.DataFrame(trace["districts"].reshape(len(kept), -1), columns=problem.districts)
    note = f"Its draws come from the posterior{_ADJUSTED if problem.survey else ''}."
    behaviour = _behaviour(problem, record, kept, fitted if settings.area_effects else None, note)
    return new_fit(problem, estimates, record, behaviour, _posterior(problem, chains, draws, record))


def signature_of(problem: Problem) -> str:
    """What identifies a fit to its checkpoint. Keys that the first checkpoints lacked appear only if they are set."""
    unset = {key for key in _LATER_KEYS if getattr(problem.settings, key) is None}
    return json.dumps([__version__, problem.settings.model_dump(exclude=unset), _hashes(problem)])


def _hashes(problem: Problem) -> dict[str, str]:
    areas = problem.geography.areas.drop(columns="geometry", errors="ignore")
    others = [table for table in (problem.area_waves, problem.pair_table) if table is not None]
    return {"data": digest(problem.data), "geography": digest(areas, *others)}


def _record(problem: Problem, faults: list[str], remedy: str, began: float) -> dict[str, Any]:
    record = {
        "converged": not faults,
        "warning": warning_of(faults, remedy),
        "data": problem.source,
        "simulated_data": problem.simulated,
        "synthetic_geography": problem.geography.synthetic,
        "used": problem.counts,
        "left_out": problem.records.left_out,
        "movers_only": problem.movers_only,
        **{f"numbered_{name}s": numbered for name, numbered in problem.numbered.items()},
        "settings": problem.settings.model_dump(mode="json"),
        "input_hashes": _hashes(problem),
        "seconds": round(time.perf_counter() - began, 1),
    }
    if survey := problem.survey:
        record["survey"] = {"clusters": int(survey.cluster.max()) + 1, "effective_share": survey.effective_share}
    return with_cautions(record | truth_of(problem), _cautions(problem))


def _scores(problem: Problem, log_likelihood: float, criteria: dict[str, float]) -> dict[str, float]:
    """The log-likelihood, with any weights scaled to a mean of 1. Information criteria do not hold for a survey."""
    if problem.survey:
        return {"log_likelihood": log_likelihood / problem.survey.scale}
    return {"log_likelihood": log_likelihood} | criteria


def _cautions(problem: Problem) -> list[Caution]:
    """What the data and the model leave in doubt, for the estimates and for any simulation of them."""
    found = [_SAMPLED_SETS] if problem.settings.sampled_rows else []
    if problem.survey and (clusters := problem.survey.cluster.max() + 1) < FEW_CLUSTERS:
        found.append(few_clusters(clusters))
    return [*found, MOVERS_ONLY] if problem.movers_only else found


def _behaviour(
    problem: Problem, record: dict[str, Any], draws: pd.DataFrame, districts: pd.DataFrame | None, note: str
) -> Behaviour:
    kind = "a simulated panel" if problem.simulated else "a panel" if problem.records.is_panel else "flows"
    notes = [Notice(f"The behaviour was fitted to {kind} of {record['used']['choices']:,} choices. {note}")]
    if problem.simulated:
        notes.append(Caution("The panel is simulated, so the behaviour is no evidence about real households."))
    if problem.interval != 1:
        notes.append(Caution(f"The data's waves are {problem.interval:.4g} apart, and each is simulated as one year."))
    notes += _cautions(problem)
    if problem.movers_only:
        draws = draws.assign(**{"stay.Intercept": assumed_inertia(problem, draws, districts)})
    if record["warning"]:
        notes.insert(0, record["warning"])
    covariates = {
        name: [float(values.mean()), float(values.std(ddof=0))]
        if pd.api.types.is_numeric_dtype(values)
        else sorted(values.unique())
        for name, values in problem.records.covariates[problem.utility.household_columns].items()
    }
    signs = dict(zip(problem.random_names, problem.signs, strict=True))
    return Behaviour(
        draws,
        name=f"fitted to {kind}",
        events=tuple(map(column_name, problem.settings.events)),
        lognormal={name: "positive" if sign > 0 else "negative" for name, sign in signs.items() if sign},
        district_effects=districts,
        covariates=covariates,
        notes=tuple(notes),
        areas_changed=problem.area_waves is not None,
    )


def _posterior(problem: Problem, chains: Chains, draws: np.ndarray, record: dict[str, Any]) -> "xr.DataTree":
    import xarray as xr

    trace = chains.trace
    dims = ("chain", "draw")
    index = {"chain": np.arange(len(draws)), "draw": np.arange(chains.draws)}
    status = {"converged": int(record["converged"]), "warning": str(record["warning"] or "")}
    variables = {variable_name(name): (dims, draws[..., k]) for k, name in enumerate(problem.parameters)}
    stats = {
        "diverging": "diverged",
        "acceptance_rate": "acceptance",
        "total_log_likelihood": "log_likelihood",
    }
    groups = {
        "posterior": xr.Dataset(variables, index, status),
        "sample_stats": xr.Dataset({name: (dims, trace[field]) for name, field in stats.items()}, index),
    }
    effects: dict[str, Any] = {}
    labels = {"draw": index["draw"][:: chains.stride]}
    if len(problem.random):
        effects["household_effect"] = ((*dims, "term", "household"), trace["effects"])
        labels |= {
            "term": np.array(problem.random_names),
            "household": problem.households.to_numpy(dtype=str),
        }
    if len(problem.districts):
        effects["district_effect"] = ((*dims, "district"), trace["districts"])
        labels["district"] = problem.districts.to_numpy(dtype=str)
    if effects:
        groups["effects"] = xr.Dataset(effects, index | labels)
    return for_arviz(xr.DataTree.from_dict(groups))
