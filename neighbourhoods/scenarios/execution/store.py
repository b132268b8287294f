"""What a run keeps as it goes: finished tasks, so that it can resume, and calibrated starts and baselines."""

import hashlib
import inspect
import json
import pickle
import shutil
import threading
import uuid
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods import limits
from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.errors import InputError
from neighbourhoods.files.output import atomic, digest, read_arrays, stamped, unstamped
from neighbourhoods.geography.areas import own_households_of, pairs_of
from neighbourhoods.scenarios.execution.baselines import PREFIX
from neighbourhoods.scenarios.execution.tasks import Plan, Task
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.scenarios.settings import OF_REPORTS
from neighbourhoods.simulation.policies.policy import identity_of
from neighbourhoods.simulation.settings.parameters import PARAMETERS
from neighbourhoods.simulation.settings.rules import Rules, demographic_rates, life_rates

PARTS = "parts"
STARTS = "starts"
BASELINES = "baselines"
_SHARE_OF_MEMORY = 0.25
_LIBRARIES = ("builtins", "abc", "typing", "mesa", "pydantic", "neighbourhoods")
# A calibrated start depends on none of these. Calibration holds prices, so it needs no conversion into pounds.
_AFTER_YEAR_ZERO = {
    "fill_rate",
    "life_table",
    "deprived_price_weight",
    "discount_rate",
    "discount_schedule",
    "start_year",
    "demographic_rates",
}
_AFTER_YEAR_ZERO |= {name for name, parameter in PARAMETERS.items() if not parameter.in_burn_in}


class TaskStore:
    """A file of arrays for each task. The files' names hold a hash of everything that the arrays depend on."""

    def __init__(self, folder: Path | None, kind: str, fingerprint: str) -> None:
        self.folder = folder
        self._kind = kind
        self.fingerprint = fingerprint

    def has(self, task: Task) -> bool:
        return self.folder is not None and self._path(task).is_file()

    def get(self, task: Task) -> Arrays | None:
        """A task's arrays, or None if they are missing or damaged and must be made again."""
        if not self.has(task):
            return None
        try:
            arrays = read_arrays(self._path(task))
            header = arrays.pop("header").tobytes()
        except (OSError, ValueError, KeyError):
            return None
        unstamped(self._kind, header, self._path(task))
        return arrays

    def put(self, task: Task, arrays: Arrays) -> None:
        if self.folder is not None:
            header: Any = {"header": np.frombuffer(stamped(self._kind, task._asdict()).encode(), np.uint8)}
            with atomic(self._path(task)) as partial:
                np.savez(partial, **header | arrays)

    def claim(self, force: bool) -> None:
        """Refuse, or with `force` remove, what another scenario left here."""
        others = [path for path in self._files() if not path.name.startswith(self.fingerprint)]
        if others and not force:
            raise InputError(
                f"{others[0].parent.parent} holds a stopped run of a different scenario. "
                "Run that again to finish it, choose another folder, or overwrite with --force."
            )
        for path in others:
            path.unlink()

    def clear(self) -> None:
        for path in self._files():
            path.unlink()
        if self.folder is not None and all(path.name.startswith(".partial-") for path in self.folder.glob("*")):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _files(self) -> list[Path]:
        return [] if self.folder is None else sorted(self.folder.glob(f"{'[0-9a-f]' * 16}-*.npz"))

    def _path(self, task: Task) -> Path:
        assert self.folder is not None
        return self.folder / f"{self.fingerprint}-{hashed(task.market)}-{task.replicate}.npz"


class Memory:
    """Keeps starts and baselines in place of a cache's folder. What will not fit goes to a temporary `folder`."""

    def __init__(self) -> None:
        self._temporary = TemporaryDirectory()
        self.folder = Path(self._temporary.name)
        self.kept: dict[tuple[str, Task], tuple[str | None, Arrays]] = {}
        self._lock = threading.Lock()

    def keep(self, key: tuple[str, Task], baseline: str | None, arrays: Arrays) -> bool:
        """Keep a task's arrays in place of any earlier ones, and say whether there was room."""
        with self._lock:
            self.kept.pop(key, None)
            held = [arrays, *(others for _, others in self.kept.values())]
            if fits := sum(one.nbytes for some in held for one in some.values()) < _SHARE_OF_MEMORY * limits.memory():
                self.kept[key] = (baseline, dict(arrays))
            return fits

    def __del__(self) -> None:
        self._temporary.cleanup()


class StartStore(TaskStore):
    """Calibrated starts. Beside each it can keep the last baseline that was run from it, for any other policy."""

    def __init__(self, place: Path | Memory | None, fingerprint: str, baseline: str | None) -> None:
        self._memory = place if isinstance(place, Memory) else None
        folder = place.folder if isinstance(place, Memory) else place
        super().__init__(folder, "start", fingerprint)
        self._baseline = baseline
        self._baselines = TaskStore(
            folder / BASELINES if folder and baseline else None, "part", f"{fingerprint}{baseline}"
        )

    def is_prepared(self, task: Task) -> bool:
        """Whether a task's baseline is kept."""
        baseline, arrays = self._in_memory(task)
        return baseline == self._baseline if arrays else self._baselines.has(task)

    def get(self, task: Task) -> Arrays | None:
        baseline, arrays = self._in_memory(task)
        if arrays:
            return arrays if baseline == self._baseline else _start_among(arrays)
        return (super().get(task) or {}) | (self._baselines.get(task) or {}) or None

    def put(self, task: Task, arrays: Arrays) -> None:
        start = _start_among(arrays)
        baseline = {name: values for name, values in arrays.items() if name not in start}
        if self._memory and self._memory.keep((self.fingerprint, task), self._baseline if baseline else None, arrays):
            return
        if start and not (baseline and self.has(task)):
            super().put(task, start)
        if baseline and self._baselines.folder:
            for earlier in self._baselines.folder.glob(self._path(task).name.replace("-", "*-", 1)):
                earlier.unlink(missing_ok=True)
            self._baselines.put(task, baseline)

    def _in_memory(self, task: Task) -> tuple[str | None, Arrays]:
        return self._memory.kept.get((self.fingerprint, task), (None, {})) if self._memory else (None, {})


def _start_among(arrays: Arrays) -> Arrays:
    return {name: values for name, values in arrays.items() if not name.startswith(PREFIX)}


def input_hashes(plan: Plan) -> dict[str, str]:
    areas = plan.geography.areas
    measures = pairs_of(plan.geography).measures.values()
    squares = [square.reset_index() for measure in measures for square in measure.by_market.values()]
    return {
        **({"pairs": digest(*squares)} if squares else {}),
        **({"households": own.digest} if (own := own_households_of(plan.geography)) else {}),
        "geography": digest(areas.drop(columns="geometry", errors="ignore")),
        "behaviour": behaviour_hash(plan.behaviour),
        "life_table": digest(life_rates(plan.settings)),
        **_demographic_hashes(plan.settings),
    } | ({} if plan.reasons is None else {"reasons": digest(plan.reasons.draws)})


def behaviour_hash(behaviour: Behaviour) -> str:
    fitted = behaviour.district_effects
    return digest(behaviour.draws, *([] if fitted is None else [fitted]))


def _demographic_hashes(rules: Rules) -> dict[str, str]:
    rates = {"demographic_rates": digest(pd.DataFrame(demographic_rates(rules)))} if rules.ageing else {}
    return rates | ({} if rules.baseline is None else {"baseline": rules.baseline.fingerprint()})


def stores(plan: Plan, out: Path | None, cache: Path | Memory | None) -> tuple[TaskStore, StartStore]:
    """The store of finished tasks and that of starts. A start does not depend on policies, years or other markets."""
    settings = plan.settings
    hashes = input_hashes(plan)
    whole = digest(plan.geography.whole().areas.drop(columns="geometry", errors="ignore"))
    rules = settings.model_dump(mode="json", include=set(Rules.model_fields) - _AFTER_YEAR_ZERO)
    start: list[Any] = [
        code_version(),
        whole,
        hashes["behaviour"],
        dict(plan.behaviour.lognormal),
        hashes["life_table"],
        rules,
    ]
    start += [str(settings.seed), sorted(plan.behaviour.events), plan.behaviour.areas_changed]
    start += [hashes.get("households"), hashes.get("pairs"), list(pairs_of(plan.geography).measures)]
    start += _demographic_hashes(settings).values()
    rest = settings.model_dump(
        mode="json", exclude={"replicates", "life_table", "distributional_elasticity", *OF_REPORTS}
    )
    part = [
        start,
        rest,
        hashes.get("reasons"),
        _policies_and_code(plan),
        settings.distributional_elasticity,
        plan.by_area,
    ]
    baseline = hashed([start, rest, hashes, _policies_and_code(plan)[1:]]) if cache else None
    parts = TaskStore(out and out / PARTS, "part", hashed(part))
    return parts, StartStore(cache or (out and out / STARTS), hashed(start), baseline)


def code_hash(plan: Plan) -> str:
    """A hash of all the code that a run's results depend on, ours and the user's, and of the areas aimed at."""
    return hashed([code_version(), _policies_and_code(plan)])


def _policies_and_code(plan: Plan) -> list[Any]:
    policies = [[_source(type(policy)), identity_of(policy), sorted(areas)] for policy, areas in plan.policies]
    processes = [[_source(type(process)), _contents(process)] for process in plan.processes]
    return [policies, processes, plan.agent and _source(plan.agent)]


@cache
def code_version() -> str:
    """A hash of the code that results depend on, which a version number would miss in a checkout."""
    package = Path(__file__).parents[2]
    folders = ("choice", "geography", "population", "simulation", "appraisal", "scenarios")
    paths = [path for name in folders for path in sorted((package / name).rglob("*.py"))]
    return hashed([path.read_text("utf-8") for path in [package / "expressions.py", *paths]])


def own_classes(kind: type) -> list[type]:
    """A class and its bases, as far as the user wrote them."""
    return [base for base in kind.__mro__ if base.__module__.partition(".")[0] not in _LIBRARIES]


def _source(kind: type) -> str:
    """What identifies a class. One whose source cannot be found never matches an earlier run's."""
    own = own_classes(kind)
    try:
        return "".join(inspect.getsource(inspect.getmodule(base) or base) for base in own) + kind.__qualname__
    except (OSError, TypeError):
        return uuid.uuid4().hex


def _contents(process: object) -> str:
    """What identifies the attributes of a user's process. If they cannot be pickled, they match no earlier run's."""
    try:
        return hashlib.sha256(pickle.dumps(vars(process))).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        return uuid.uuid4().hex


def hashed(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
