"""The file from which a sampler that was stopped resumes."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neighbourhoods.errors import InputError, notice
from neighbourhoods.files.output import atomic, read_arrays, stamped, unstamped

SECONDS_BETWEEN_CHECKPOINTS = 5.0


class Checkpoint:
    """A sampler's arrays and its position, kept in a fit's folder until the fit is saved.

    Parameters
    ----------
    folder
        The fit's folder. With none, nothing is kept.
    signature
        Identifies the release, the model and the data. Only a fit with the same signature may resume.
    force
        Start afresh, and do not refuse, if the file is damaged or is another fit's.
    """

    def __init__(self, folder: str | Path | None, signature: str, force: bool = False) -> None:
        self.path = None if folder is None else Path(folder) / "checkpoint.npz"
        self._signature = signature
        self._force = force
        self._saved_at = time.monotonic()
        self._cost = 0.0

    @property
    def due(self) -> bool:
        """Whether to save: often, but not so often that saving takes over 3% of the time."""
        waited = time.monotonic() - self._saved_at
        return self.path is not None and waited > max(SECONDS_BETWEEN_CHECKPOINTS, 30 * self._cost)

    def save(self, position: Any, arrays: Mapping[str, Any]) -> None:
        """Write the arrays, and a `position` of anything that JSON can hold."""
        if self.path is None:
            return
        began = time.monotonic()
        header = stamped("checkpoint", {"signature": self._signature, "position": position})
        with atomic(self.path) as partial:
            np.savez(partial, allow_pickle=False, header=np.frombuffer(header.encode(), dtype=np.uint8), **arrays)
        self._saved_at = time.monotonic()
        self._cost = self._saved_at - began

    def load(self) -> tuple[Any, dict[str, np.ndarray]] | None:
        """The position and the arrays that were saved, or None if there is nothing to resume."""
        if self.path is None or not self.path.exists():
            return None
        try:
            arrays = read_arrays(self.path)
            header = unstamped("checkpoint", arrays.pop("header").tobytes(), self.path)
            if header["signature"] == self._signature:
                return header["position"], arrays
            fault = "belongs to an unfinished fit of another model or data, or by another release"
        except (OSError, KeyError, ValueError) as error:
            fault = f"cannot be resumed from ({error})"
        if not self._force:
            raise InputError(f"{self.path} {fault}. Choose another folder, or start afresh with --force.")
        notice(f"{self.path} {fault}, so the fit starts afresh.")
        self.remove()
        return None

    def remove(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)
