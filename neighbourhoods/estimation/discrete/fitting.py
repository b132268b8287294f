"""From a model and a user's data to a finished fit."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from neighbourhoods.errors import InputError, cautions_among, notice
from neighbourhoods.estimation.checkpoint import Checkpoint
from neighbourhoods.estimation.discrete import screening
from neighbourhoods.estimation.discrete import table as reading
from neighbourhoods.estimation.discrete.builder import Builder
from neighbourhoods.estimation.discrete.estimate import Solution, by_likelihood
from neighbourhoods.estimation.discrete.fitted import Fitted
from neighbourhoods.estimation.discrete.formulas import columns_named
from neighbourhoods.estimation.discrete.full_sets import FullSets
from neighbourhoods.estimation.discrete.logit import LogitProblem
from neighbourhoods.estimation.discrete.problem import Problem
from neighbourhoods.estimation.discrete.result import ChoiceFit
from neighbourhoods.estimation.discrete.settings import LogitSettings, StaySettings
from neighbourhoods.estimation.discrete.stays import StayProblem
from neighbourhoods.estimation.discrete.table import Data
from neighbourhoods.estimation.discrete.transfer import tell_of_simulation
from neighbourhoods.estimation.discrete.wide import is_wide
from neighbourhoods.estimation.flows import long_flows
from neighbourhoods.estimation.folder import warning_of, with_cautions
from neighbourhoods.files.folders import hold_if
from neighbourhoods.files.output import digest
from neighbourhoods.geography.pair_sources import PairSources, files_in
from neighbourhoods.progress import Monitor
from neighbourhoods.version import __version__

if TYPE_CHECKING:
    from neighbourhoods.geography.areas import Geography


def fit_logit(
    settings: LogitSettings,
    data: Data,
    geography: Geography | None,
    area_waves: Data | None,
    pairs: PairSources | None,
    out: str | Path | None,
    force: bool,
    progress: bool | Monitor,
) -> ChoiceFit:
    began = time.perf_counter()
    inputs = [data, area_waves, geography and geography.source, *files_in(pairs)]
    with hold_if(out, "fit", force=force, inputs=inputs), threadpool_limits(1):
        problem, builder = _logit_problem(settings, data, geography, area_waves, pairs)
        _tell_left_out(problem)
        if settings.method != "mcmc":
            exact = FullSets(problem, builder) if builder and settings.nest else None
            return _finished(problem, by_likelihood(problem, progress, exact), began, out, builder)
        from neighbourhoods.estimation.discrete.sampling import by_sampling

        signature = json.dumps([__version__, problem.settings.model_dump(mode="json"), digest(problem.data)])
        checkpoint = Checkpoint(out, signature, force)
        fit = _finished(problem, by_sampling(problem, checkpoint, progress), began, out, builder)
        checkpoint.remove()
        return fit


def fit_stays(
    settings: StaySettings, data: Data, out: str | Path | None, force: bool, progress: bool | Monitor
) -> ChoiceFit:
    began = time.perf_counter()
    with hold_if(out, "fit", force=force, inputs=[data]):
        return _finished(*_better_sign(settings, data, progress), began, out)


def _better_sign(settings: StaySettings, data: Data, progress: bool | Monitor) -> tuple[Problem, Solution]:
    """Fit each sign of the shared effect that the settings allow, and keep the likelier."""
    table, source = reading.load(data, settings)
    notes = [notice(note) for note in screening.screen_histories(table, settings, source)]
    signs: list[Literal["negative", "positive"]] = ["positive" if settings.shared_effect == "positive" else "negative"]
    if settings.shared_effect == "best":
        signs.append("positive")
    with threadpool_limits(1):
        problems = [StayProblem(settings, table, source, sign) for sign in signs]
        for problem in problems:
            problem.notes += notes
        _tell_left_out(problems[0])
        solutions = [by_likelihood(problem, progress) for problem in problems]
    values = [solution.record["log_likelihood"] for solution in solutions]
    best = values.index(max(values))
    if len(signs) > 1:
        problems[best].extras["log_likelihood_by_sign"] = dict(zip(signs, values, strict=True))
        if abs(values[0] - values[1]) < 2:
            problems[best].caution("The two signs of the shared effect fit almost equally well.")
    return problems[best], solutions[best]


def _logit_problem(
    settings: LogitSettings, data: Data, geography: Geography | None, area_waves: Data | None, pairs: PairSources | None
) -> tuple[LogitProblem, Builder | None]:
    """The problem and, if it holds only a sample of each choice set, what can build the rest."""
    table, source = reading.load(data, settings, geography)
    notes = screening.unused_settings(settings, screening.logit_columns(settings))
    builder = None
    left_out: dict[str, float] = {}
    if geography is not None:
        table = long_flows(table, source, geography, columns_named(settings), settings.missing)
    if _among_areas(table, settings):
        from neighbourhoods.estimation.discrete.among_areas import read_households  # It imports GeoPandas.

        if settings.alternatives:
            raise InputError(f"'alternatives' is for a wide table, and {source} is not one. Remove it.")
        wanted = sorted(columns_named(settings) - {settings.nest if settings.nests else None})
        geography = _given_or_synthetic(geography)
        households = read_households(table, source, geography, wanted, settings, area_waves, pairs)
        of_areas = geography.areas.columns
        waves = households.area_waves
        builder = Builder(households)
        table = screening.with_nests(builder.table(settings.sampled_alternatives, settings.seed), settings)
        screening.check_nests(households.areas["area"], settings)
        source = f"the choice table of {source}"
        left_out = households.left_out
        notes += households.notes
    elif pairs is not None:
        raise InputError(f"{source} is not a panel or flows, so it takes no 'pairs'. Give it the measure as a column.")
    elif geography or settings.events or settings.sampled_alternatives or settings.interval or area_waves is not None:
        raise InputError(
            f"{source} is not a table of households and their areas, or of flows, so it takes no geography, 'events', "
            "'interval', 'area_waves' or 'sampled_alternatives'. Remove them, or give a panel of household, wave and "
            "area, or flows of origin, destination and count."
        )
    else:
        table, settings, found = screening.screened(table, settings, source)
        notes += found
    told = [notice(note) for note in notes]
    problem = LogitProblem(settings, table, source, left_out)
    problem.notes[:0] = told
    if builder and builder.households.measures:
        problem.extras["pair_measures"] = builder.households.measures
    if builder:
        tell_of_simulation(problem, [*of_areas, *([] if waves is None else waves)])
    return problem, builder if settings.sampled_alternatives else None


def _among_areas(table: pd.DataFrame, settings: LogitSettings) -> bool:
    if {"alternative", "chosen", "rank"} & set(table) or is_wide(table, settings):
        return False
    return "household" in table or {"origin", "destination"} <= set(table)


def _given_or_synthetic(geography: Geography | None) -> Geography:
    if geography is not None:
        return geography
    from neighbourhoods.geography.generate import generate_region

    notice("No geography is given, so the households' areas are taken to be the synthetic region's.")
    return generate_region()


def _tell_left_out(problem: Problem) -> None:
    if problem.left_out:
        notice(f"Left out of {problem.source}: {reading.account(problem.left_out)}.")


def _finished(
    problem: Problem, solution: Solution, began: float, out: str | Path | None, builder: Builder | None = None
) -> ChoiceFit:
    settings = problem.settings
    length = f"Raise '{'draws' if settings.draws else 'max_draws'}' or 'warmup', or simplify the model."
    remedy = "Simplify the model, or fix what the data cannot tell." if solution.posterior is None else length
    record = {
        "converged": not solution.faults,
        "warning": warning_of(solution.faults, remedy),
        "title": problem.title,
        **solution.record,
        **problem.extras,
        "data": problem.source,
        "simulated_data": problem.simulated,
        "used": problem.used,
        "left_out": problem.left_out,
        "notes": problem.notes,
        "settings": settings.model_dump(mode="json"),
        "input_hashes": {"data": digest(problem.data), "outcomes": digest(pd.DataFrame(problem.outcomes_seen()))},
        "seconds": round(time.perf_counter() - began, 1),
    }
    households = None if builder is None else builder.households
    if households is not None:
        record["full_sets"] = {"columns": households.wanted, "area_waves": households.area_waves is not None}
        record["full_sets"]["pairs"] = households.measures
    record = with_cautions(record, cautions_among(problem.notes))
    fitted = Fitted(record, solution, problem.data, households, problem)
    record["no_behaviour"] = fitted.behaviour if isinstance(fitted.behaviour, str) else None
    fit = ChoiceFit(record, fitted)
    if out is not None:
        fit.save(out, force=True)
    if not fit.converged:
        notice(record["warning"])
    return fit
