"""Running a scenario's tasks, on this machine's cores or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from neighbourhoods import limits, threads
from neighbourhoods.errors import notice
from neighbourhoods.geography.areas import pairs_of
from neighbourhoods.progress import Monitor, Progress
from neighbourhoods.scenarios.execution.cluster import Scheduler, on_cluster
from neighbourhoods.scenarios.execution.helpers import Team
from neighbourhoods.scenarios.execution.store import StartStore, TaskStore
from neighbourhoods.scenarios.execution.tasks import Plan, Task, Tick
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.simulation.markets.pair_tables import KEPT
from neighbourhoods.simulation.markets.projection import projections_of
from neighbourhoods.simulation.policies.connect import Connect

_BYTES_A_HOUSEHOLD = 800  # At the peak of a policy arm, with steele2016's tastes.
_BYTES_WITH_AGEING = 1500  # About twice the peak of a baseline alone, to allow for a policy's arm.
_BYTES_A_CLASS_AND_AREA = 700
_BYTES_A_RESULT = 70  # For one arm, replicate, year and area, with the copies made in writing.
_BYTES_AT_REST = 600e6


def run_tasks(
    plan: Plan,
    parts: TaskStore,
    starts: StartStore,
    workers: int | None,
    scheduler: Scheduler | None,
    progress: bool | Monitor,
    stage: str = "Simulating",
) -> Iterator[tuple[Task, Arrays]]:
    """Every task's arrays, in no set order. Each is in its store before it is yielded."""
    tasks = plan.tasks()
    waiting = []
    for task in tasks:
        if (part := parts.get(task)) is None:
            waiting.append(task)
        else:
            yield task, part
    if len(waiting) < len(tasks):
        notice(f"Resuming: {len(tasks) - len(waiting):,} of {len(tasks):,} tasks were already done.")
    work = _Work(plan, waiting, starts, len(plan.arms), workers)
    with Progress(stage, work.total, progress) as bar:

        def here(task: Task) -> tuple[Task, Arrays]:
            with work.counting(task, bar) as tick:
                part = work.team.do("carry_out", task, starts.get(task), partial(starts.put, task), tick)
                parts.put(task, part)
            return task, part

        if scheduler is None:
            yield from threads.each(here, waiting, workers)
            return
        for task, part, start in on_cluster(plan, waiting, starts, scheduler):
            with work.counting(task, bar):
                parts.put(task, part)
                if start is not None:
                    starts.put(task, start)
            yield task, part


def prepare_tasks(plan: Plan, starts: StartStore, workers: int | None, progress: bool | Monitor) -> None:
    """Make every start and baseline that the store lacks."""
    waiting = [task for task in plan.tasks() if not starts.is_prepared(task)]
    work = _Work(plan, waiting, starts, 1, workers)
    with Progress("Preparing", work.total, progress) as bar:

        def here(task: Task) -> None:
            with work.counting(task, bar) as tick:
                work.team.do("prepare", task, starts.get(task), partial(starts.put, task), tick)

        list(threads.each(here, waiting, workers))


class _Work:
    """The household-years that some tasks still have to simulate, by which progress is measured, and their team."""

    def __init__(self, plan: Plan, tasks: list[Task], starts: StartStore, arms: int, workers: int | None) -> None:
        self._sizes = plan.geography.areas.groupby("market")["households"].sum().astype(int).to_dict()
        self._ticks = {}
        for task in tasks:
            prepared = starts.is_prepared(task)
            self._ticks[task] = plan.ticks(max(arms - prepared, 1), not (prepared or starts.has(task)))
        self.team = Team(plan, self._ticks, workers)
        self.total = sum(ticks * self._sizes[task.market] for task, ticks in self._ticks.items())

    @contextmanager
    def counting(self, task: Task, bar: Progress) -> Iterator[Tick]:
        """Gives what counts one year of a task. At the end, any that are left over are counted too."""

        def tick() -> None:
            bar.advance(self._sizes[task.market] * (self._ticks[task] > 0))
            self._ticks[task] -= 1

        yield tick
        bar.advance(max(self._ticks[task], 0) * self._sizes[task.market])


def require_room(plan: Plan, pair_features: int, workers: int | None, remote: bool) -> None:
    """Refuse a run that cannot fit in memory in its largest year, and say which `sample` would."""
    settings = plan.settings
    areas = plan.geography.areas
    markets = areas.groupby("market")["households"].agg(["sum", "size"])
    first = markets["sum"].astype(float)
    markets["sum"] = first * (1 + settings.years * max(settings.entry_rate - settings.exit_rate, 0))
    for market, projection in zip(markets.index, projections_of(plan.geography, settings), strict=False):
        largest = max(projection.totals(year)["households"] for year in range(settings.years + 1))
        markets.loc[market, "sum"] += largest - first[market]
    busy = markets.loc[[task.market for task in plan.tasks()[: 0 if remote else workers or threads.available()]]]
    result = _BYTES_A_RESULT * ((3 if settings.ageing else 1) + 2 * (settings.engine == "agents"))
    fixed = _BYTES_AT_REST + len(plan.arms) * settings.replicates * len(plan.years) * len(areas) * result
    connects = any(isinstance(policy, Connect) for policy, _ in plan.policies)
    tables = pair_features * (KEPT if connects else 1) + len(pairs_of(plan.geography).measures)
    fixed += 13 * tables * (busy["size"].groupby(level=0).first() ** 2).sum()
    if settings.engine != "agents":
        fixed += (6 * settings.taste_classes * _BYTES_A_CLASS_AND_AREA * busy["size"] + 80 * busy["size"] ** 2).sum()
    whole = (_BYTES_WITH_AGEING if settings.ageing else _BYTES_A_HOUSEHOLD) * float(busy["sum"].sum())
    fitting = min(1.0, 0.9 * (limits.memory() - fixed) / max(whole, 1))
    remedy = "Run fewer replicates, years or markets at a time, or fewer workers."
    if fitting >= 0.001:
        remedy = f"Set sample = {fitting // 0.001 / 1000:g} to fit, or use fewer workers."
    if markets["sum"].sum() > 2 * first.sum():
        grown = f"Its {first.sum():,.0f} households grow to {markets['sum'].sum():,.0f}"
        remedy = f"{grown}, so check the rates of growth: 0.008 is 0.8% a year. {remedy}"
    limits.require_memory(fixed + whole * settings.sample, "This run", remedy)
