"""A scenario: a place, a behaviour, some policies, and how long and how often to run them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.experience import YEARS_HERE
from neighbourhoods.choice.reasons import Reasons, read_reasons
from neighbourhoods.choice.sources import read_behaviour
from neighbourhoods.errors import InputError, gathering_cautions, notice, quiet
from neighbourhoods.files import folders, output
from neighbourhoods.files.settings import located, suggests_keywords
from neighbourhoods.geography.areas import Geography, following
from neighbourhoods.geography.boundaries import Boundaries, read_boundaries
from neighbourhoods.geography.generate import generate_region
from neighbourhoods.geography.household_files import HouseholdSource
from neighbourhoods.geography.pair_sources import PairSources, files_in
from neighbourhoods.progress import Monitor, Progress
from neighbourhoods.scenarios import sweeps
from neighbourhoods.scenarios.execution.assembly import Assembly
from neighbourhoods.scenarios.execution.cluster import Scheduler
from neighbourhoods.scenarios.execution.preparation import check_plan, record_of, try_policies
from neighbourhoods.scenarios.execution.runner import prepare_tasks, require_room, run_tasks
from neighbourhoods.scenarios.execution.store import STARTS, Memory, stores
from neighbourhoods.scenarios.execution.tasks import Plan, Task
from neighbourhoods.scenarios.outputs.assumptions import assumptions
from neighbourhoods.scenarios.outputs.checks import warnings_of
from neighbourhoods.scenarios.outputs.effects import FEWEST_TIED, baseline_levels
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.scenarios.prepared import Prepared
from neighbourhoods.scenarios.results import Results, data_of, read_results
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.engines.classes import refuse_unheld
from neighbourhoods.simulation.markets.own_households import with_households
from neighbourhoods.simulation.markets.requirements import check_market, prepared
from neighbourhoods.simulation.markets.suitability import suited
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import Policy
from neighbourhoods.simulation.policies.programme import Programme, aim, lacks_any_for, with_pairs_for
from neighbourhoods.simulation.processes import Process
from neighbourhoods.simulation.settings.rules import Uncertain
from neighbourhoods.simulation.settings.signatures import documents, settings_among, takes_parameters

if TYPE_CHECKING:
    from neighbourhoods.simulation.engines.household import Household


@documents(RunSettings)
class Scenario:
    """A baseline and, if there are policies, a counterfactual with the same start and common random numbers.

    Parameters
    ----------
    geography
        The markets to run; the generated region by default.
    behaviour
        A `Behaviour`, a built-in name, a fit's folder or a file of coefficients.
    policies
        All are applied together in the policy arm.
    pairs
        Measures between pairs of areas, such as travel times, for a behaviour or a policy that uses them. It is a long
        or square table or an OMX file, or a mapping from each measure's name to one of those.
    households
        Your own households in place of synthetic ones: a file or a table of `area`, an optional `weight` and any
        covariates. Known covariates that it lacks are synthesised, and unknown ones stay fixed.
    agent
        A subclass of `Household` to step one by one, in place of the compiled batch.
    reasons
        A reason model, or its name or folder, to give each move a reason.
    processes
        Yearly processes of your own, which run in both arms.
    {settings}
    """

    @suggests_keywords
    @takes_parameters
    def __init__(
        self,
        geography: Geography | None = None,
        behaviour: str | Path | Behaviour = "steele2016",
        policies: Policy | Sequence[Policy] = (),
        *,
        pairs: PairSources | None = None,
        households: HouseholdSource | None = None,
        agent: type[Household] | None = None,
        reasons: str | Path | Reasons | None = None,
        processes: Sequence[Process] = (),
        engine: Literal["agents", "markov", "equilibrium"] = "agents",
        years: int = 20,
        replicates: int = 20,
        seed: int = 1,
        report: bool = True,
        report_by: str | Path | Sequence[str | Path] = (),
        focus: str | None = None,
        price_year: int | None = None,
        optimism_bias: float = 0,
        distributional_elasticity: float = 1.25,
        taste_classes: int = 32,
        starts: int = 3,
        max_iterations: int = 300,
        calibrate: bool = True,
        run_in: int = 30,
        vacancies: bool = True,
        tenure_stock: bool = True,
        bound_distance: bool = True,
        move_rate: float | None = None,
        vacancy_rate: float = 0.043,
        life_course: bool = True,
        life_table: str | Path | None = None,
        ageing: bool | None = None,
        demographic_rates: str | Path | None = None,
        start_year: int | None = None,
        baseline: Mapping[str, Any] | None = None,
        exit_rate: float = 0,
        entry_rate: float = 0,
        fill_rate: float = 0,
        deprived_price_weight: float = 1,
        groupings: Sequence[str] = (),
        sample: float = 1,
        attachment: bool | None = None,
        relative_change: bool | None = None,
        tenure_mobility: dict[str, float] | None = None,
        discount_rate: float | None = None,
        discount_schedule: Mapping[int, float] | None = None,
        uprate: Mapping[str, float] | None = None,
        check_money: bool = True,
        **parameters: Uncertain,
    ) -> None:
        self.settings = settings_among(locals(), RunSettings)
        if not isinstance(geography, Geography | None):
            raise InputError("A scenario takes a Geography. Read a file or a table with read_geography first.")
        self._sources: dict[str, Any] = {
            "geography": geography,
            "behaviour": behaviour,
            "households": households,
            "pairs": pairs,
        }
        self.geography = generate_region() if geography is None else geography
        self.behaviour = read_behaviour(behaviour)
        self.agent = agent
        self.reasons = None if reasons is None else read_reasons(reasons)
        self._sweep: Mapping[str, Any] = {}
        self._own_variants: list[tuple[sweeps.Point, Scenario]] = []
        self._pairs = pairs
        self._processes = tuple(processes)
        self._files = [*files_in(pairs), households]
        self.settings = suited(self.settings, self.geography, self.behaviour)
        self._boundaries = read_boundaries(self.geography, self.settings.report_by, self.settings.focus)
        self._take_up(self.geography, several(policies), pairs, households)

    def _take_up(
        self,
        place: Geography,
        policies: tuple[Policy, ...],
        pairs: PairSources | None,
        households: HouseholdSource | None,
    ) -> None:
        """Make these the scenario's policies, and give its geography all that they read."""
        self.policies = policies
        with gathering_cautions() as cautions:
            place = with_households(place, households, self.behaviour, self.settings, self.policies)
            place = with_pairs_for(place, pairs, self.behaviour, self.policies)
            place = prepared(place, self.behaviour, self.settings, self.policies)
        self.geography = replace(place, notes=tuple(dict.fromkeys([*place.notes, *cautions])))
        engine = self.settings.engine
        if engine == "agents" and (
            self.agent or self._processes or any(type(one) not in KINDS.values() for one in self.policies)
        ):
            self.geography = following(self.geography, [YEARS_HERE])  # A user's code may read it, and the age.
        self._utility = check_market(self.geography, self.behaviour, self.settings)
        refuse_unheld(engine, self.geography, self.behaviour, self._utility, self.policies)
        aimed = aim(self.policies, self.geography, self.settings.start_year)
        self._plan = Plan(
            self.geography, self.behaviour, aimed, self.settings, self.agent, self.reasons, self._processes
        )
        check_plan(self._plan)

    def run(
        self,
        out: str | Path | None = None,
        *,
        force: bool = False,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        cache: str | Path | None = None,
        progress: bool | Monitor = True,
    ) -> Results:
        """Run every replicate of every market. The result does not depend on where, or on how many `workers`.

        Parameters
        ----------
        out
            A folder for the results and the report. Work goes to it as it is done, and a stopped run resumes from it.
        force
            Overwrite earlier results there.
        workers
            How many replicates to run at once. By default, one for each core.
        scheduler
            The address of a Dask scheduler, or a Dask `Client`, to run on its workers.
        cache
            A folder for calibrated starts, to share among runs. By default it is `starts` in `out`.
        progress
            Whether to show progress, or a `Monitor` with which to follow and cancel the work.

        Returns
        -------
        Results
            Both arms of every replicate.
        """
        return self._run(out, force, workers, scheduler, cache, progress)

    def prepare(
        self, *, workers: int | None = None, cache: str | Path | None = None, progress: bool | Monitor = True
    ) -> Prepared:
        """Calibrate every replicate and run its baseline, so that any number of policies can then be tried quickly.

        The Markov and equilibrium engines keep nothing, and so gain nothing by it.

        Parameters
        ----------
        workers
            How many replicates to run at once. By default, one for each core.
        cache
            A folder in which to keep the starts and baselines, in place of memory. Any run can then share it.
        progress
            Whether to show progress, or a `Monitor` with which to follow and cancel the work.

        Returns
        -------
        Prepared
            Its `run` takes policies, and gives their `Results`.
        """
        kept = Memory() if cache is None else folders.writable(cache).resolve()
        self._require_room(workers, remote=False)
        if self.settings.engine == "agents":
            prepare_tasks(self._plan, stores(self._plan, None, kept)[1], workers, progress)

        def run(
            policies: Policy | Sequence[Policy], replicates: int, workers: int | None, progress: bool | Monitor
        ) -> Results:
            scenario = with_policies(self, several(policies), RunSettings(replicates=replicates).replicates)
            return scenario._run(None, False, workers, None, kept, progress)

        return Prepared(run, self.settings.replicates)

    def _require_room(self, workers: int | None, remote: bool) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"The number of workers is at least 1, not {workers}.")
        require_room(self._plan, len(self._utility.pair_features), workers, remote)

    def _run(
        self,
        out: str | Path | None,
        force: bool,
        workers: int | None,
        scheduler: Scheduler | None,
        cache: str | Path | Memory | None,
        progress: bool | Monitor,
    ) -> Results:
        plan = self._plan
        self._require_room(workers, scheduler is not None)
        with folders.hold_if(out, "run", force=force, inputs=self._inputs()) as held:
            folder = held.path if held else None
            parts, starts = stores(plan, folder, cache if isinstance(cache, Memory | None) else folders.writable(cache))
            parts.claim(force)
            try_policies(plan)
            results = assembled(self, plan, run_tasks(plan, parts, starts, workers, scheduler, progress))
            if folder is not None:
                results.save(folder, force=True)
                self._report(results, folder)
                parts.clear()
        for warning in warnings_of(data_of(results)):
            notice(warning)
        return results

    def sweep(
        self,
        values: Mapping[str, Sequence[Any]] | None = None,
        out: str | Path | None = None,
        *,
        force: bool = False,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        cache: str | Path | None = None,
        progress: bool | Monitor = True,
    ) -> pd.DataFrame:
        """Run every combination of some values, on common random numbers.

        Parameters
        ----------
        values
            The values to try. The keys are settings, such as "feedback", or a policy's, such as "policy.1.change".
            By default they are the scenario file's `[sweep]`.
        out
            A folder in which each run has a numbered folder. A stopped sweep resumes from it.
        force
            Overwrite earlier results there.
        workers
            How many replicates to run at once. By default, one for each core.
        scheduler
            The address of a Dask scheduler, or a Dask `Client`, to run on its workers.
        cache
            A folder for calibrated starts, to share among runs. By default it is `starts` in `out`.
        progress
            Whether to show progress, or a `Monitor` with which to follow and cancel the work.

        Returns
        -------
        DataFrame
            The effects of every `run`, beside its values. With no policy, it holds the baselines' levels.
        """
        variants = (
            self._own_variants if values is None and self._own_variants else self._variants(values or {}, progress)
        )
        with folders.hold_if(out, "sweep", force=force, inputs=self._inputs()) as held:
            kept = cache or (held.path / STARTS if held else Memory())
            if held is not None:
                sweeps.make_room(held, len(variants), force, self._inputs())
            return self._swept(variants, held.path if held else None, force, workers, scheduler, kept, progress)

    def _swept(
        self,
        variants: list[tuple[sweeps.Point, Scenario]],
        folder: Path | None,
        force: bool,
        workers: int | None,
        scheduler: Scheduler | None,
        cache: str | Path | Memory,
        progress: bool | Monitor,
    ) -> pd.DataFrame:
        tables = []
        for number, (point, scenario) in enumerate(variants, 1):
            place = folder and folder / sweeps.run_name(number, len(variants))
            if progress is True:
                notice(f"Run {number} of {len(variants)}: {', '.join(f'{key} = {point[key]}' for key in point)}")
            results = run_or_reopen(scenario, place, force, workers, scheduler, cache, progress)
            table = results.effects() if self.policies else baseline_levels(data_of(results))
            labels = {key: value if pd.api.types.is_scalar(value) else str(value) for key, value in point.items()}
            tables.append(table.assign(run=number, **labels)[["run", *point, *table.columns]])
        table = pd.concat(tables, ignore_index=True)
        if folder is not None:
            output.write_table(table, folder / "sweep.csv")
            points = [{key: str(value) for key, value in point.items()} for point, _ in variants]
            output.write_text(output.stamped("sweep", {"runs": points}), folder / "sweep.json")
        return table

    def _inputs(self, further: Sequence[Policy] = ()) -> list[object]:
        """The files that the scenario and any `further` policies were read from, as far as it knows them."""
        policies = (*self.policies, *further)
        settings: list[object] = [value for _, value in self.settings if isinstance(value, Path)]
        settings += [*self.settings.report_by, *(getattr(policy, "file", None) for policy in policies)]
        if (baseline := self.settings.baseline) is not None:
            settings += [baseline.dwellings, *baseline.sources_of_totals()]
        return [self.geography.source, *settings, *self._files, *(policy.polygons for policy in policies)]

    def _variants(
        self, values: Mapping[str, Any], progress: bool | Monitor = True, held: sweeps.Point | None = None
    ) -> list[tuple[sweeps.Point, Scenario]]:
        """A scenario for each combination, all made first so that a bad value shows before any work is done."""
        variants = []
        points = sweeps.points_of(values, self.policies, self.settings.years * len(self.geography.markets))
        with Progress(f"Checking {len(points):,} runs", len(points), progress) as bar:
            for point in points:
                bar.advance()
                with located(f"sweep at {point}"), quiet():
                    scenario = Scenario(
                        self.geography,
                        self.behaviour,
                        sweeps.policies_at(point, self.policies),
                        agent=self.agent,
                        reasons=self.reasons,
                        processes=self._processes,
                        **sweeps.settings_at(point | dict(held or {}), self.settings),
                    )
                variants.append((point, scenario))
        if "ageing" in points[0] or len({scenario.settings.ageing for _, scenario in variants}) == 1:
            return variants
        if "engine" in points[0]:
            notice("People age only under the agent engine, so the sweep's runs differ in ageing too.")
            return variants
        notice(
            "Some of the sweep's settings turn ageing off. It is off in every run, so that they differ only in those."
        )
        return self._variants(values, progress, {"ageing": False})

    def _finished_in(self, folder: Path) -> Results | None:
        """This very scenario's results, if a sweep that was then stopped left them there."""
        if not (folder / "run.json").is_file():
            return None
        stored = output.read_record(folder, "run")
        if any(stored.get(key) != value for key, value in _record_of(self, self._plan).items()):
            return None
        results = read_results(folder)
        if not (folder / "report.html").exists():
            self._report(results, folder)
        return results

    def _report(self, results: Results, folder: Path) -> None:
        if self.settings.report:
            from neighbourhoods.reports.report import write_papers  # An import with the flow of data.

            write_papers(results, folder)


def several(policies: Policy | Sequence[Policy]) -> tuple[Policy, ...]:
    return tuple(policies) if isinstance(policies, Iterable) and not isinstance(policies, Policy) else (policies,)


def with_policies(scenario: Scenario, policies: tuple[Policy, ...], replicates: int) -> Scenario:
    """A copy with other policies. It reads only the pair measures that nothing has needed until now."""
    other = copy.copy(scenario)
    other.settings = scenario.settings.model_copy(update={"replicates": replicates})
    other._take_up(
        scenario.geography, policies, scenario._pairs if lacks_any_for(scenario.geography, policies) else None, None
    )
    return other


def run_or_reopen(
    scenario: Scenario,
    folder: Path | None,
    force: bool,
    workers: int | None,
    scheduler: Scheduler | None,
    cache: str | Path | Memory,
    progress: bool | Monitor,
    *,
    overwrite: bool = False,
) -> Results:
    """Run one of several scenarios, unless a job that was then stopped left its very results in the folder.

    With `overwrite`, any other results there are replaced. With `force`, so are its own.
    """
    results = None if force or folder is None else scenario._finished_in(folder)
    return results or scenario._run(folder, force or overwrite, workers, scheduler, cache, progress)


def inputs_of(scenario: Scenario, further: Sequence[Policy] = ()) -> list[object]:
    return scenario._inputs(further)


def sources_of(scenario: Scenario) -> dict[str, Any]:
    """Its geography, behaviour, households and pairs, as they were given."""
    return dict(scenario._sources)


def set_geography_file(scenario: Scenario, path: Path | None, missing: Any) -> None:
    """Note the file that its geography was read from, or with None that it is the generated region."""
    scenario._sources |= {"geography": path, "missing": missing}


def boundaries_of(scenario: Scenario) -> Boundaries:
    return scenario._boundaries


def check_room(scenario: Scenario, workers: int | None, remote: bool) -> None:
    scenario._require_room(workers, remote)


def _record_of(scenario: Scenario, plan: Plan) -> dict[str, Any]:
    return record_of(plan) | scenario._boundaries.record


def plan_of(scenario: Scenario) -> Plan:
    return scenario._plan


def assembled(scenario: Scenario, plan: Plan, parts: Iterable[tuple[Task, Arrays]]) -> Results:
    """The results of a scenario's plan, or of that plan cut to its first replicates, from each task's arrays."""
    boundaries = scenario._boundaries
    stated = [*boundaries.notes, *assumptions(plan, scenario._utility)]
    record = _record_of(scenario, plan) | {"assumptions": stated, "fewest_tied": FEWEST_TIED}
    made = Assembly(plan, parts)
    areas = plan.geography.areas
    places = areas.assign(targeted=Programme.of(plan.policies, areas["area"].to_numpy()).targeted)
    return Results(
        places,
        made.values,
        made.indicators,
        made.tables | made.details | boundaries.tables(made.details.get("site_plots")),
        record | {"searches": made.searches, "idle_policies": made.idle},
    )


def set_sweep(scenario: Scenario, values: Mapping[str, Any]) -> None:
    """Check a scenario file's `[sweep]`, and make it the scenario's own."""
    scenario._own_variants = scenario._variants(values)
    scenario._sweep = values


def has_sweep(scenario: Scenario) -> bool:
    return bool(scenario._own_variants)
