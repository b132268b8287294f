"""The process that simulates. It outlives its jobs, so that a run pays for no imports, and the app outlives it.

The server sends `Order`s down a pipe, and the worker answers with (number, changes to that order's state).
"""

import logging
import multiprocessing
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from neighbourhoods.app.arrangement import Runnable
from neighbourhoods.app.drafts import Draft, Values
from neighbourhoods.app.views import rough_view
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import Cancelled, InputError, log
from neighbourhoods.progress import Monitor
from neighbourhoods.scenarios.options import Options
from neighbourhoods.scenarios.previews import Preview
from neighbourhoods.scenarios.scenario import Scenario

_SECONDS_BETWEEN_REPORTS = 0.1
_SIMULATING_TO_DRAWING = 8  # Rough results are drawn seldom enough to keep this ratio of time.


class Order(NamedTuple):
    """To run a draft into the folder of a `run`; with no run, to calibrate it; with no draft, to cancel the order."""

    number: int
    draft: Values | None = None
    run: str | None = None


class Worker:
    """The server's end of the pipe. Threads do the talking, so that no request waits on the worker.

    `answered` is called with each answer, and `ended` once the process has gone, for whatever reason.
    """

    def __init__(
        self, workspace: Workspace, answered: Callable[[int, Values], None], ended: Callable[[], None]
    ) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._outbox: queue.SimpleQueue[Workspace | Order | None] = queue.SimpleQueue()
        self._outbox.put(workspace)
        self.process = context.Process(target=_work, args=[far_end], daemon=True)
        self.process.start()
        far_end.close()
        threading.Thread(target=self._speak, daemon=True).start()
        threading.Thread(target=self._listen, args=[answered, ended], daemon=True).start()

    def send(self, order: Order) -> None:
        self._outbox.put(order)

    def _speak(self) -> None:
        with suppress(OSError):
            for message in iter(self._outbox.get, None):
                self._pipe.send(message)

    def _listen(self, answered: Callable[[int, Values], None], ended: Callable[[], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                answered(*self._pipe.recv())
        ended()
        self._outbox.put(None)
        self.process.join()


def _work(pipe: Connection) -> None:
    """Carry out orders, one at a time, until the server goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to act on.
    log.addHandler(logging.NullHandler())  # Every notice is among a run's assumptions.
    workspace = pipe.recv()
    sending = threading.Lock()
    waiting: queue.SimpleQueue[_Job] = queue.SimpleQueue()

    def listen() -> None:
        monitors: dict[int, Monitor] = {}
        try:
            while True:
                order = pipe.recv()
                if order.draft is not None:
                    job = _Job(order, workspace, pipe, sending)
                    monitors[order.number] = job.monitor
                    waiting.put(job)
                elif order.number in monitors:
                    monitors.pop(order.number).cancel()
        except (EOFError, OSError):
            signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        waiting.get().carry_out()


class _Job:
    def __init__(self, order: Order, workspace: Workspace, pipe: Connection, sending: threading.Lock) -> None:
        self._order = order
        self._workspace = workspace
        self._pipe = pipe
        self._sending = sending
        self._looking = threading.Lock()
        self._preview: Preview | None = None
        self._later: list[tuple[str, Scenario, Path]] = []  # The options that have not been previewed yet.
        self._option = ""
        self._folder: Path | None = None
        self._planned = 0
        self._replicates = 0
        self._drawn = 0
        self._next_report = 0.0
        self._next_view = 0.0
        self.monitor = Monitor(self._advanced)

    def carry_out(self) -> None:
        try:
            draft = Draft(self._order.draft, self._workspace, keeping=True)
            if (scenario := draft.scenario()) is None:
                raise InputError(draft.faults[0].message)
            if self._order.run is not None:
                self._run(scenario, self._order.run)
            elif isinstance(scenario, Scenario):
                self._calibrate(scenario)
            self._send(state="finished")
        except Cancelled:
            self._send(state="cancelled")
        except (InputError, OSError) as error:
            self._send(state="failed", message=str(error))
        except Exception as error:
            traceback.print_exc()
            self._send(state="failed", message=f"{type(error).__name__}: {error}. The terminal has the details.")

    def _calibrate(self, scenario: Scenario) -> None:
        """Leave starts and baselines in the cache, so that a run needs only its policy arm. Only agents keep them."""
        if scenario.settings.engine == "agents":
            self._preview = Preview(scenario, None, self._workspace.cache)
            self._look()
            if self._replicates < scenario.settings.replicates:
                scenario.prepare(cache=self._workspace.cache, progress=self.monitor)
                self._look()

    def _run(self, plan: Runnable, name: str) -> None:
        folder = self._workspace.run_folder(name)
        if isinstance(plan, Options):
            self._later = [(option, scenario, folder / option) for option, scenario in plan.scenarios.items()]
        elif isinstance(plan, Scenario):
            self._later = [("", plan, folder)]
        plan.run(folder, cache=self._workspace.cache, progress=self.monitor)

    def _follow(self) -> None:
        """Preview the first option that has not finished."""
        while self._later and (self._folder is None or (self._folder / "run.json").is_file()):
            option, scenario, folder = self._later.pop(0)
            self._option = option
            self._folder = folder
            self._preview = Preview(scenario, self._folder, self._workspace.cache)
            self._planned = scenario.settings.replicates
            self._replicates = 0
            self._drawn = 0
            self._send(option=self._option, replicates=0)

    def _advanced(self, stage: str, share: float) -> None:
        """Tell the server how far the job has got. Any of its threads may call this, and none waits for another."""
        if self._looking.acquire(blocking=False):
            try:
                if time.monotonic() >= self._next_report:
                    self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
                    self._send(stage=stage, share=share)
                self._look()
            finally:
                self._looking.release()

    def _look(self) -> None:
        name = self._order.run
        self._follow()
        if self._preview is None:  # A search has nothing to show until it ends.
            return
        count = (self._preview.finished if name else self._preview.prepared)(self._replicates)
        if count > self._replicates:
            self._replicates = count
            self._send(replicates=count)
        began = time.monotonic()
        if name and self._drawn < count < self._planned and began >= self._next_view:
            ratio = _SIMULATING_TO_DRAWING if self._drawn else 1  # The first drawing also loads what draws.
            if results := self._preview.results(count):
                self._drawn = count
                self._send(view=rough_view(results, name, self._planned, self._option), drawn=count)
            self._next_view = time.monotonic() + ratio * (time.monotonic() - began)

    def _send(self, **changes: Any) -> None:
        with self._sending:
            self._pipe.send((self._order.number, changes))
