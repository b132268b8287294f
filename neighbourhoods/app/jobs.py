"""What the worker is asked to do: one run at a time, and calibration in the background when there is none."""

import itertools
import threading
from dataclasses import dataclass, field
from typing import Any

from neighbourhoods.app.drafts import Values
from neighbourhoods.app.worker import Order, Worker
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import InputError

_SECONDS_TO_STOP = 5  # A worker that has not heeded a cancel by then, as while it compiles, is ended.
_ENDED = "Its process was ended, perhaps for want of memory. Resume it from the History, or simulate a sample."


@dataclass
class Job:
    """An order, and how far it has got: `replicates` are done, and `view` shows the first `drawn` of them."""

    order: Order
    planned: int
    baseline: Values
    state: str = "running"
    stage: str = "Starting"
    share: float = 0
    replicates: int = 0
    drawn: int = 0
    message: str = ""
    option: str = ""
    view: bytes | None = field(default=None, repr=False)

    @property
    def under_way(self) -> bool:
        return self.state in ("running", "cancelling")


class Jobs:
    """The latest `run` and `calibration`, and the worker that carries them out. Any thread may call its methods."""

    def __init__(self, workspace: Workspace) -> None:
        self.run: Job | None = None
        self.calibration: Job | None = None
        self._workspace = workspace
        self._numbers = itertools.count()
        self._lock = threading.RLock()
        self._worker: Worker | None = None

    def require_idle(self) -> None:
        if self.run and self.run.under_way:
            raise InputError(f"{self.run.order.run} is still under way. Wait for it, or cancel it.")

    def start_run(self, name: str, draft: Values, baseline: Values, planned: int) -> None:
        with self._lock:
            self.require_idle()
            self.run = self._order(draft, name, baseline, planned)
            self._make_way()

    def forget(self, name: str) -> None:
        """Stop speaking of a run that is to be deleted, which must have ended."""
        with self._lock:
            if self.run and self.run.order.run == name:
                self.require_idle()
                self.run = None

    def calibrate(self, baseline: Values) -> None:
        """Calibrate and run a baseline, unless that has been asked for already or a run is under way."""
        with self._lock:
            if (self.run and self.run.under_way) or (self.calibration and self.calibration.baseline == baseline):
                return
            self._cancel(self.calibration)
            self.calibration = self._order(baseline, None, baseline, baseline["replicates"])

    def cancel_run(self) -> None:
        with self._lock:
            if self.run and self.run.state == "running":
                self._cancel(self.calibration)
                self._cancel(self.run)
                timer = threading.Timer(_SECONDS_TO_STOP, self._insist, [self.run])
                timer.daemon = True
                timer.start()

    def close(self) -> None:
        with self._lock:
            if self._worker is not None:
                self._worker.process.kill()

    def _order(self, draft: Values, run: str | None, baseline: Values, planned: int) -> Job:
        if self._worker is None:
            self._worker = Worker(self._workspace, self._update, self._worker_ended)
        order = Order(next(self._numbers), draft, run)
        self._worker.send(order)
        return Job(order, planned, baseline)

    def _cancel(self, job: Job | None) -> None:
        if self._worker and job and job.state == "running":
            job.state = "cancelling"
            self._worker.send(Order(job.order.number))

    def _make_way(self) -> None:
        """Stop calibrating for a run, but not part way through the first replicate, which the run needs at once."""
        if self.run and self.run.under_way and self.calibration:
            lengths = {"replicates": 0, "years": 0}
            same = self.calibration.baseline | lengths == self.run.baseline | lengths
            if self.calibration.replicates or not same:
                self._cancel(self.calibration)
            elif self.calibration.under_way:
                self.run.stage = "Calibrating"

    def _insist(self, job: Job) -> None:
        if job.under_way:
            self.close()

    def _worker_ended(self) -> None:
        with self._lock:
            self._worker = None
            for job in (self.run, self.calibration):
                if job and job.under_way:
                    job.message = _ENDED
                    job.state = "cancelled" if job.state == "cancelling" else "failed"

    def _update(self, number: int, changes: dict[str, Any]) -> None:
        with self._lock:
            for job in (self.run, self.calibration):
                if job and job.order.number == number:
                    vars(job).update(changes)
            self._make_way()
