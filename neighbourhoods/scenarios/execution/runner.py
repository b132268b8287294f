"""Running a scenario's tasks, on this machine's cores or on a Dask cluster."""

import pickle
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from neighbourhoods import limits, threads
from neighbourhoods.errors import InputError, notice, quiet
from neighbourhoods.geography.areas import pairs_of
from neighbourhoods.progress import Monitor, Progress
from neighbourhoods.scenarios.execution.store import TaskStore, code_version
from neighbourhoods.scenarios.execution.tasks import Plan, Task
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.simulation.calibration.burn_in import Start
from neighbourhoods.simulation.markets.pair_tables import KEPT
from neighbourhoods.simulation.policies.connect import Connect

_BYTES_A_HOUSEHOLD = 800  # At the peak of a policy arm, with steele2016's tastes.
_BYTES_WITH_AGEING = 1500  # About twice the peak of a baseline alone, to allow for a policy's arm.
_BYTES_A_CLASS_AND_AREA = 700
_BYTES_A_RESULT = 70  # For one arm, replicate, year and area, with the copies made in writing.
_BYTES_AT_REST = 600e6
_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_WORKERS = 300


def run_tasks(
    plan: Plan,
    parts: TaskStore,
    starts: TaskStore,
    workers: int | None,
    scheduler: str | None,
    progress: bool | Monitor,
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
    sizes = plan.geography.areas.groupby("market")["households"].sum().astype(int).to_dict()
    with Progress("Simulating", plan.ticks * sum(sizes[task.market] for task in waiting), progress) as bar:

        def here(task: Task) -> tuple[Task, Arrays]:
            left = [plan.ticks]

            def tick() -> None:
                left[0] -= 1
                bar.advance(sizes[task.market])

            part = plan.carry_out(task, starts.get(task), lambda start: starts.put(task, start), tick)
            parts.put(task, part)
            bar.advance(left[0] * sizes[task.market])
            return task, part

        if scheduler is None:
            yield from threads.each(here, waiting, workers)
            return
        for task, part, start in _on_cluster(plan, waiting, starts, scheduler):
            parts.put(task, part)
            if start is not None:
                starts.put(task, start)
            bar.advance(plan.ticks * sizes[task.market])
            yield task, part


def require_room(plan: Plan, pair_features: int, workers: int | None, remote: bool) -> None:
    """Refuse a run that cannot fit in memory, and say which `sample` would."""
    settings = plan.settings
    areas = plan.geography.areas
    markets = areas.groupby("market")["households"].agg(["sum", "size"])
    busy = markets.loc[[task.market for task in plan.tasks()[: 0 if remote else workers or threads.available()]]]
    result = _BYTES_A_RESULT * (3 if settings.ageing else 1)
    fixed = _BYTES_AT_REST + len(plan.arms) * settings.replicates * len(plan.years) * len(areas) * result
    connects = any(isinstance(policy, Connect) for policy, _ in plan.policies)
    tables = pair_features * (KEPT if connects else 1) + len(pairs_of(plan.geography).measures)
    fixed += 9 * tables * (busy["size"].groupby(level=0).first() ** 2).sum()
    if settings.engine != "agents":
        fixed += (6 * settings.taste_classes * _BYTES_A_CLASS_AND_AREA * busy["size"] + 80 * busy["size"] ** 2).sum()
    whole = (_BYTES_WITH_AGEING if settings.ageing else _BYTES_A_HOUSEHOLD) * float(busy["sum"].sum())
    fitting = min(1.0, 0.9 * (limits.memory() - fixed) / max(whole, 1))
    remedy = "Run fewer replicates, years or markets at a time, or fewer workers."
    if fitting >= 0.001:
        remedy = f"Set sample = {fitting // 0.001 / 1000:g} to fit, or use fewer workers."
    limits.require_memory(fixed + whole * settings.sample, "This run", remedy)


def _on_cluster(
    plan: Plan, tasks: list[Task], starts: TaskStore, scheduler: str
) -> Iterator[tuple[Task, Arrays, Start | None]]:
    """The tasks' results from a cluster, which needs no shared disk. The scheduler repeats the work of lost workers."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install the project with its 'cluster' extra.") from None
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        if not client.nthreads():
            notice(f"The scheduler has no workers yet. Start some with `dask worker {scheduler}`.")
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_WORKERS)
            except TimeoutError:
                raise InputError(f"No worker joined {scheduler} in {_SECONDS_FOR_WORKERS} seconds.") from None
        whole = pd.DataFrame(plan.geography.whole().areas).drop(columns="geometry", errors="ignore")
        packed = cloudpickle.dumps(replace(plan, geography=replace(plan.geography, _whole=whole)))
        shared = client.submit(_unpack, packed, code_version(), pure=False)
        waiting = iter(tasks)
        running = distributed.as_completed(loop=client.loop)
        while True:  # Only a few tasks are out at once, so that their starts need not all be in memory.
            while running.count() < 2 * max(1, sum(client.nthreads().values())) and (task := next(waiting, None)):
                running.add(client.submit(_remotely, shared, *task, starts.get(task), pure=False))
            if running.is_empty():
                return
            try:
                yield next(running).result()
            except distributed.KilledWorker:
                raise InputError(
                    "A task killed one worker after another. Give them more memory, or lower 'sample'."
                ) from None


def _unpack(packed: bytes, version: str) -> Plan:
    if version != code_version():
        raise InputError("A worker has a different release of neighbourhoods. Install the same one everywhere.")
    return pickle.loads(packed)


def _remotely(plan: Plan, market: str, replicate: int, start: Start | None) -> tuple[Task, Arrays, Start | None]:
    task = Task(market, replicate)
    made = [None]
    with threads.alone(), quiet():
        return task, plan.carry_out(task, start, made.append, lambda: None), made[-1]  # type: ignore[arg-type]
