"""A search: the best package of candidates within a budget, reported on replicates that did not choose it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from neighbourhoods import threads
from neighbourhoods.errors import InputError, notice, quiet
from neighbourhoods.files import folders, output
from neighbourhoods.files.settings import located
from neighbourhoods.progress import Monitor
from neighbourhoods.scenarios.execution.cluster import Scheduler
from neighbourhoods.scenarios.execution.store import STARTS
from neighbourhoods.scenarios.outputs.units import focus_values
from neighbourhoods.scenarios.results import Results, cautions_of, data_of
from neighbourhoods.scenarios.scenario import (
    Scenario,
    check_room,
    has_sweep,
    inputs_of,
    plan_of,
    run_or_reopen,
    with_policies,
)
from neighbourhoods.scenarios.search.candidates import Candidate, Item, items_of, policies_of, require_costs
from neighbourhoods.scenarios.search.choosing import FINALISTS, FIRST_LOOK, Chooser
from neighbourhoods.scenarios.search.foreseen import within_reach
from neighbourhoods.scenarios.search.goal import NET_VALUE, Goal, Samples, measured, require_measures
from neighbourhoods.scenarios.search.results import BEST, SearchResults
from neighbourhoods.scenarios.search.trials import Bench, Package, Running
from neighbourhoods.scenarios.search.typed_effects import takes_land_as_free, typed_effect
from neighbourhoods.scenarios.writing import write_scenario
from neighbourhoods.simulation.policies.policy import Policy, describe
from neighbourhoods.simulation.policies.programme import aim
from neighbourhoods.simulation.policies.sites import together

_REPORTED = 3
_OTHER_BUDGETS = (0.5, 1.5)  # The multiples of the budget whose best packages are simulated too.
_CURVE = np.linspace(0, 2, 25)[1:]
_CHOOSING_SEED = 1_000_003  # It is added to the scenario's seed, so that no replicate both chooses and reports.
_DOUBTS = 2  # The further replicates that screening may spend, for each of the scenario's.
_SECONDS_A_HOUSEHOLD_YEAR = 5.5e-7
_HOUSEHOLDS_A_YEAR = 15_000  # A year takes as long as so many households would, however few it has.


class Search:
    """A search for the best use of a budget.

    Parameters
    ----------
    scenario
        The place, the baseline and the settings. Any policies of its own are part of every package, and of its cost.
    candidates
        What the budget could buy.
    budget
        The most that a package may cost the public, in pounds: its `public_cost`, on average.
    minimise, maximise
        The objective; give one. It is an indicator's effect in the last year, or a measure of value for money.
    limits
        The most that other such effects may be on average, by name.
    """

    def __init__(
        self,
        scenario: Scenario,
        candidates: Sequence[Candidate],
        *,
        budget: float,
        minimise: str | None = None,
        maximise: str | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        self._goal = Goal(budget=budget, minimise=minimise, maximise=maximise, limits=dict(limits or {}))
        if not isinstance(scenario, Scenario) or has_sweep(scenario):
            raise InputError("A search takes one Scenario, with no options and no sweep.")
        if scenario.settings.engine != "agents":
            raise InputError(
                "A search needs the agent engine, since only that gives a cost to the public. Remove 'engine'."
            )
        self._scenario = scenario
        self._replicates = scenario.settings.replicates
        self._choosing = max(FIRST_LOOK, -(-self._replicates // 2))
        self._candidates = [candidates] if isinstance(candidates, Candidate) else list(candidates)
        self._items = items_of(self._candidates, scenario.geography, scenario.settings)
        with located("[[policy]]"):
            require_costs(scenario.policies)
        self._every = with_policies(scenario, scenario.policies, self._replicates)
        for candidate in self._candidates:  # Each adds what it reads to the geography, and has its own faults found.
            with located(f"candidate '{candidate.name}'"):
                self._every = with_policies(self._every, policies_of(candidate), self._replicates)

    def __repr__(self) -> str:
        way = "maximise" if self._goal.sign > 0 else "minimise"
        return (
            f"<Search of {len(self._items):,} candidate(s) to {way} {self._goal.objective} with "
            f"£{self._goal.budget:,.0f}>"
        )

    def seconds(self, workers: int | None = None) -> float:
        """Guess how long the search will take on this machine, if none of its work has been kept.

        Parameters
        ----------
        workers
            How many replicates will run at once. By default, one for each core.

        Returns
        -------
        float
            The seconds, from the usual speed of one core. They may well be out by half.
        """
        settings = self._scenario.settings
        arms = FIRST_LOOK * len(self._items) + FINALISTS * self._choosing
        arms += (_DOUBTS + _REPORTED + len(_OTHER_BUDGETS)) * self._replicates
        years = arms * settings.years + (self._replicates + self._choosing) * plan_of(self._scenario).ticks(1, True)
        sizes = (
            self._scenario.geography.areas.groupby("market")["households"].sum() * settings.sample + _HOUSEHOLDS_A_YEAR
        )
        return (
            years * sizes.sum() * _SECONDS_A_HOUSEHOLD_YEAR / min(workers or threads.available(), threads.available())
        )

    def run(
        self,
        out: str | Path | None = None,
        *,
        force: bool = False,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        cache: str | Path | None = None,
        progress: bool | Monitor = True,
    ) -> SearchResults:
        """Find the best packages. The result does not depend on where it is run, on the `workers`, or on any stop.

        Parameters
        ----------
        out
            A folder for the results, the report, `best.toml` and the run of that. A stopped search resumes from it.
        force
            Overwrite earlier results there.
        workers
            How many replicates to run at once. By default, one for each core.
        scheduler
            The address of a Dask scheduler, or a Dask `Client`, to run on its workers.
        cache
            A folder for baselines and for the packages' effects, which a search with another budget or objective can
            use again. By default it is `starts` in `out`.
        progress
            Whether to show progress, or a `Monitor` with which to follow and cancel the work.

        Returns
        -------
        SearchResults
            The candidates, the best packages, and what can be said of them.
        """
        check_room(self._every, workers, scheduler is not None)
        inputs = [one for own in self._candidates for one in inputs_of(self._scenario, policies_of(own))]
        with ExitStack() as stack:
            held = stack.enter_context(folders.hold_if(out, "search", force=force, inputs=inputs))
            items, too_dear, later = within_reach(
                self._every, self._scenario.policies, self._candidates, self._items, self._goal.budget
            )
            if progress is True:
                where = " on this machine alone, and less on the cluster" if scheduler else ""
                notice(
                    f"Searching {len(items):,} candidate(s) should take {in_round_time(self.seconds(workers))}{where}."
                )
            kept = cache or (held.path / STARTS if held else stack.enter_context(TemporaryDirectory()))
            running = Running(folders.writable(kept), workers, scheduler, progress)
            record, best, results = self._search(items, later, running, held)
            found = SearchResults(record | {"too_dear": too_dear}, results)
            if held is not None:
                _write(found, best, held, self._scenario.settings.report)
        return found

    def _search(
        self, items: list[Item], later: float, running: Running, held: folders.Held | None
    ) -> tuple[dict[str, Any], Scenario, Results]:
        goal = self._goal
        seed = self._scenario.settings.seed

        def policies_in(package: Package) -> tuple[Policy, ...]:
            return (*self._scenario.policies, *together([one for number in package for one in items[number].policies]))

        choosing, reporting = (Bench(self._every, one, policies_in, running) for one in (seed + _CHOOSING_SEED, seed))
        chooser = Chooser(items, goal, choosing, self._choosing, bool(self._scenario.policies), later)
        chooser.screen(_DOUBTS * self._replicates)
        ranked = chooser.finalists()[:_REPORTED]
        merits = chooser.merits()
        by_budget = {float(share): chooser.best_for(share * goal.budget) for share in (*_CURVE, *_OTHER_BUDGETS)}
        others = {share: package for share in _OTHER_BUDGETS if (package := by_budget[share])}

        with quiet():
            best = with_policies(self._scenario, policies_in(ranked[0]), self._replicates)
        best.settings = best.settings.model_copy(update={"report": False})
        if held is not None:
            held.clear()
        folder = held.path / BEST if held else None
        results = run_or_reopen(
            best, folder, False, running.workers, running.scheduler, running.cache, running.progress, overwrite=True
        )
        alone: list[Package] = [()] * bool(self._scenario.policies)
        rest = [package for package in (*ranked, *others.values(), *alone) if package != ranked[0]]
        fresh = reporting.run(dict.fromkeys(rest, self._replicates), "Measuring the best afresh")
        fresh[ranked[0]] = measured(data_of(results))
        for samples in fresh.values():
            require_measures(samples, goal, "A package")

        def entry(package: Package) -> dict[str, Any]:
            return {
                "items": list(package),
                "later": chooser.later(package),
                "effects": _listed(fresh[package], [*goal.names, NET_VALUE]),
            }

        def summed(package: Package) -> float:
            return float(chooser.base[goal.objective] + goal.sign * merits.mean[list(package)].sum())

        record = {
            "goal": goal.model_dump(),
            "local": [name for name in goal.names if name in focus_values(data_of(results))],
            "shared": [describe(policy) for policy in self._scenario.policies],
            "typed": [words for policy in self._scenario.policies if (words := typed_effect(policy))],
            "items": [
                self._described(item)
                | {"effects": _listed(alone, goal.names), "estimate": goal.sign * mean, "error": error}
                for item, alone, mean, error in zip(items, chooser.alone, *map(np.ndarray.tolist, merits), strict=True)
            ],
            "shared_alone": [entry(package) for package in alone],
            "packages": [entry(package) for package in ranked],
            "budgets": [{"budget": share * goal.budget} | entry(package) for share, package in others.items()],
            "curve": [[share * goal.budget, summed(one)] for share, one in sorted(by_budget.items()) if one],
            "choosing_replicates": self._choosing,
            "simulations": choosing.simulations + reporting.simulations + self._replicates,
            "cautions": cautions_of(results),
        }
        return record, best, results

    def _described(self, item: Item) -> dict[str, Any]:
        with quiet():
            aimed = aim(item.policies, self._every.geography, self._scenario.settings.start_year)
        return {
            "name": item.name,
            "family": item.family,
            "policies": [describe(policy) for policy, _ in aimed],
            "free_land": any(map(takes_land_as_free, item.policies)),
            "areas": sorted({code for _, codes in aimed for code in codes}),
            "typed": [words for policy in item.policies if (words := typed_effect(policy))],
        }


def _write(found: SearchResults, best: Scenario, held: folders.Held, report: bool) -> None:
    """Write a search's files. search.json goes last, so a folder that has it is complete."""
    for name in ("candidates", "packages", "budgets"):
        output.write_table(getattr(found, name)(), held.path / f"{name}.csv")
    best.settings = best.settings.model_copy(update={"report": report})
    try:
        write_scenario(best, held.path / f"{BEST}.toml")
    except InputError as error:
        notice(f"There is no {BEST}.toml. {error}")
    if report:
        from neighbourhoods.reports.report import write_report  # An import with the flow of data.

        write_report(found, held.path / "report.html")
    output.write_text(output.stamped("search", found.record), held.path / "search.json")


def _listed(samples: Samples, names: list[str]) -> dict[str, list[float]]:
    return {name: samples[name].tolist() for name in names if np.isfinite(samples.get(name, np.nan)).all()}


def in_round_time(seconds: float) -> str:
    if seconds < 90:
        return "about a minute"
    return f"about {seconds / 60:.0f} minutes" if seconds < 7200 else f"about {seconds / 3600:.0f} hours"
