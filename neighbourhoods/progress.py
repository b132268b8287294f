"""Progress on standard error: a bar at a terminal, an occasional line in a log."""

import threading
import time
from types import TracebackType
from typing import Self

from rich import progress as bars
from rich.console import Console

from neighbourhoods import threads

SECONDS_BETWEEN_LINES = 10


class Progress:
    """A count of finished steps that any thread may advance."""

    def __init__(self, title: str, total: int, shown: bool = True) -> None:
        self._title, self._total, self._shown = title, total, shown
        self._done = 0
        self._status = ""
        self._lock = threading.Lock()
        self._last_line = time.monotonic()
        self._console = Console(stderr=True)
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[status]}", markup=False),
            console=self._console,
            transient=True,
        )
        self._task = self._bar.add_task(title, total=total, status="")
        self._live = shown and (self._console.is_terminal or self._console.is_jupyter)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._live:
            self._bar.stop()

    def advance(self, steps: int = 1) -> None:
        threads.stop_if_abandoned()
        with self._lock:
            self._done += steps
            self._bar.update(self._task, completed=self._done)
            due = time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES
            if self._shown and not self._live and due:
                self._last_line = time.monotonic()
                line = f"{self._title}: {min(1, self._done / self._total):.0%} {self._status}"
                self._console.print(line.rstrip(), markup=False, highlight=False, soft_wrap=True)

    def report(self, status: str, remaining: int) -> None:
        """Show a status beside the count, and revise how many steps are left."""
        with self._lock:
            self._status, self._total = status, self._done + remaining
            self._bar.update(self._task, status=status, total=self._total)
