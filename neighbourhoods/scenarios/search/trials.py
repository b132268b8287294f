"""Simulating packages on one baseline. A trial is one package in one replicate of one market."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neighbourhoods.errors import quiet
from neighbourhoods.progress import Monitor
from neighbourhoods.scenarios.execution.assembly import Assembly
from neighbourhoods.scenarios.execution.cluster import Scheduler
from neighbourhoods.scenarios.execution.runner import run_tasks
from neighbourhoods.scenarios.execution.store import TaskStore, code_hash, hashed, stores
from neighbourhoods.scenarios.execution.tasks import Plan, Task, Tick
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.scenarios.scenario import Scenario, boundaries_of, plan_of
from neighbourhoods.scenarios.search.goal import Samples, measured
from neighbourhoods.scenarios.storage import RunData
from neighbourhoods.simulation.calibration.burn_in import Start
from neighbourhoods.simulation.policies.policy import Policy, name_of
from neighbourhoods.simulation.policies.programme import Aimed, aim

Package = tuple[int, ...]  # The numbers of its items, in order.

TRIALS = "trials"


class Running(NamedTuple):
    """Where and how a search's simulations are run."""

    cache: Path
    workers: int | None
    scheduler: Scheduler | None
    progress: bool | Monitor


class _Trial(NamedTuple):
    market: str
    replicate: int
    key: str


@dataclass(eq=False)
class _Batch(Plan):
    """A plan whose tasks are trials, each with the policies of its own package."""

    packages: dict[str, list[Aimed]] = field(default_factory=dict)
    trials: list[_Trial] = field(default_factory=list)

    def tasks(self) -> list[Any]:
        return self.trials

    def carry_out(self, task: Any, start: Start | None, keep: Callable[[Start], None], tick: Tick) -> Arrays:
        own = replace(self, policies=self.packages[task.key])
        return Plan.carry_out(own, task, start, keep, tick)


class Bench:
    """Runs packages on the replicates of one `seed`, and keeps what each gave, so that nothing is simulated twice.

    The `scenario` holds every candidate's policies, so that its geography has all that any of them reads.
    """

    def __init__(
        self, scenario: Scenario, seed: int, policies_in: Callable[[Package], Sequence[Policy]], running: Running
    ) -> None:
        plan = plan_of(scenario)
        self._plan = replace(plan, policies=[], settings=plan.settings.model_copy(update={"seed": seed}))
        self._policies_in = policies_in
        self._running = running
        self._boundaries = boundaries_of(scenario)
        parts, self._starts = stores(self._plan, None, running.cache)
        context = hashed(
            [parts.fingerprint, plan.geography.markets, self._boundaries.record, plan.settings.optimism_bias]
        )
        self._store = TaskStore(running.cache / TRIALS, "part", context)
        self._keys: dict[Package, str] = {}
        self._aimed: dict[str, list[Aimed]] = {}
        self._found: dict[Task, dict[str, float]] = {}

    @property
    def simulations(self) -> int:
        """How many replicates of packages have been asked for."""
        return len(self._found)

    def run(self, wanted: dict[Package, int], stage: str) -> dict[Package, Samples]:
        """The effects of some packages, each in as many of the first replicates as are `wanted`."""
        asked = {package: [Task(self._key(package), one) for one in range(count)] for package, count in wanted.items()}
        waiting = [task for task in dict.fromkeys(one for own in asked.values() for one in own) if not self._has(task)]
        markets = self._plan.geography.markets
        # One package goes ahead in each replicate whose baseline is still to be made, so that it is made only once.
        ahead = {
            task.replicate: task
            for task in reversed(waiting)
            if not all(self._starts.is_prepared(Task(market, task.replicate)) for market in markets)
        }
        self._simulate(sorted(ahead.values()), f"{stage}: baselines")
        self._simulate([task for task in waiting if task not in self._found], stage)
        return {package: _stacked([self._found[task] for task in own]) for package, own in asked.items()}

    def _key(self, package: Package) -> str:
        """Packages that do just the same have the same key."""
        if package not in self._keys:
            with quiet():
                aimed = aim(self._policies_in(package), self._plan.geography, self._plan.settings.start_year)
            self._keys[package] = code_hash(replace(self._plan, policies=aimed))
            self._aimed[self._keys[package]] = aimed
        return self._keys[package]

    def _has(self, task: Task) -> bool:
        if task not in self._found and (kept := self._store.get(task)) is not None:
            self._found[task] = json.loads(kept["effects"].tobytes())
        return task in self._found

    def _simulate(self, wanted: list[Task], stage: str) -> None:
        if not wanted:
            return
        markets = self._plan.geography.markets
        packages = {key: self._aimed[key] for key, _ in wanted}
        trials = [_Trial(market, replicate, key) for key, replicate in wanted for market in markets]
        every = [one for own in packages.values() for one in own]
        batch = _Batch(**vars(replace(self._plan, policies=every)), packages=packages, trials=trials)
        done: dict[Task, list[tuple[Task, Arrays]]] = {}
        _, workers, scheduler, progress = self._running
        finished: Iterable[tuple[Any, Arrays]] = run_tasks(
            batch, TaskStore(None, "part", ""), self._starts, workers, scheduler, progress, stage
        )
        for trial, part in finished:
            task = Task(trial.key, trial.replicate)
            done.setdefault(task, []).append((Task(trial.market, 0), part))
            if len(done[task]) == len(markets):
                self._found[task] = self._effects(packages[trial.key], done.pop(task))
                self._store.put(task, {"effects": np.frombuffer(json.dumps(self._found[task]).encode(), np.uint8)})

    def _effects(self, policies: list[Aimed], parts: list[tuple[Task, Arrays]]) -> dict[str, float]:
        """One replicate, measured as a run of it alone would be."""
        plan = replace(self._plan, policies=policies, settings=self._plan.settings.model_copy(update={"replicates": 1}))
        made = Assembly(plan, parts)
        settings = dict(plan.settings) | {"policy": [{"kind": name_of(policy)} for policy, _ in policies]}
        tables = made.details | self._boundaries.tables(made.details.get("site_plots"))
        record = {"settings": settings} | self._boundaries.record
        run = RunData(plan.geography.areas.reset_index(drop=True), made.values, made.indicators, tables, record)
        return {name: float(values[0]) for name, values in measured(run).items()}


def _stacked(replicates: list[dict[str, float]]) -> Samples:
    names = dict.fromkeys(name for one in replicates for name in one)
    return {name: np.array([one.get(name, np.nan) for one in replicates]) for name in names}
