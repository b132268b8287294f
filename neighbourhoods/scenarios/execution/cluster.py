"""Running a scenario's tasks on a Dask cluster."""

import importlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from neighbourhoods import threads
from neighbourhoods.errors import InputError, notice, quiet
from neighbourhoods.scenarios.execution.store import TaskStore, code_version, own_classes
from neighbourhoods.scenarios.execution.tasks import Plan, Task
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.simulation.calibration.burn_in import Start

if TYPE_CHECKING:
    import distributed

Scheduler: TypeAlias = Union[str, "distributed.Client"]
_SECONDS_TO_CONNECT = 15
_SECONDS_FOR_WORKERS = 300


def on_cluster(
    plan: Plan, tasks: list[Task], starts: TaskStore, scheduler: Scheduler
) -> Iterator[tuple[Task, Arrays, Start | None]]:
    """The tasks' results from a cluster, which needs no shared disk. The scheduler repeats the work of lost workers."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install the project with its 'cluster' extra.") from None
    with _connected(scheduler) as client:
        if not client.nthreads():
            notice(f"The scheduler has no workers yet. Start some with `dask worker {client.scheduler.address}`.")
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_WORKERS)
            except TimeoutError:
                raise InputError(f"No worker joined the scheduler in {_SECONDS_FOR_WORKERS} seconds.") from None
        shared = client.submit(_unpack, _packed(plan, client), code_version(), pure=False)
        waiting = iter(tasks)
        running = distributed.as_completed(loop=client.loop)
        while True:  # Only a few tasks are out at once, so that their starts need not all be in memory.
            while running.count() < 2 * max(1, sum(client.nthreads().values())) and (task := next(waiting, None)):
                running.add(client.submit(_remotely, shared, task, starts.get(task), pure=False))
            if running.is_empty():
                return
            try:
                yield next(running).result()
            except distributed.KilledWorker:
                raise InputError(
                    "A task killed one worker after another. Give them more memory, or lower 'sample'."
                ) from None
            except ImportError as error:
                raise InputError(
                    f"The workers cannot import '{error.name}', which this scenario's own code needs. Install it on "
                    "each of them, or move what is needed into the module that defines your classes."
                ) from None


def _connected(scheduler: Scheduler) -> AbstractContextManager[Any]:
    """A client. One that the user gave stays open afterwards."""
    import distributed

    if isinstance(scheduler, distributed.Client) and scheduler.status == "running":
        return nullcontext(scheduler)
    if not isinstance(scheduler, str) and not hasattr(scheduler, "scheduler_address"):
        raise InputError("'scheduler' is an address such as tcp://HOST:8786, or a Dask client or cluster that is open.")
    try:
        return distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`."
        ) from None


def _packed(plan: Plan, client: Any) -> bytes:
    """The plan as bytes. The user's classes go whole if a worker lacks their modules, and otherwise by name."""
    import cloudpickle

    kinds = [*(type(policy) for policy, _ in plan.policies), *map(type, plan.processes), *filter(None, [plan.agent])]
    modules = sorted({base.__module__ for kind in kinds for base in own_classes(kind)} - {"__main__"})
    lacking = set().union(*client.run(_lacking, modules).values()) if modules else set()
    with ExitStack() as registered:
        for name in (lacking & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(plan.to_send())
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"This scenario's own code cannot be sent to the workers ({error}). Keep open files and locks out of "
                "your classes, or install their module on each worker."
            ) from None


def _lacking(modules: list[str]) -> set[str]:
    lacking = set()
    for name in modules:
        try:
            importlib.import_module(name)
        except ImportError:
            lacking.add(name)
    return lacking


def _unpack(packed: bytes, version: str) -> Plan:
    if version != code_version():
        raise InputError("A worker has a different release of neighbourhoods. Install the same one everywhere.")
    return pickle.loads(packed)


def _remotely(plan: Plan, task: Task, start: Start | None) -> tuple[Task, Arrays, Start | None]:
    made = [None]
    with threads.alone(), quiet():
        return task, plan.carry_out(task, start, made.append, lambda: None), made[-1]  # type: ignore[arg-type]
