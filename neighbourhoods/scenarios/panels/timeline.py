"""How a panel's waves fall among a run's years."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.files.years import FIRST, LAST

_ROUNDING = 1e-6  # Months are twelfths, which do not add exactly.


@dataclass(frozen=True, eq=False)
class Timeline:
    """One clock for all of a panel's households, whenever each was first seen.

    Attributes
    ----------
    zero
        The wave that is the run's year 0.
    dated
        Whether waves are calendar years.
    times
        For each occasion, the years from year 0 to its earlier wave.
    interval
        The years from there to its later wave.
    """

    zero: float
    dated: bool
    times: np.ndarray
    interval: float

    @classmethod
    def of(cls, problem: Problem, start_year: int | None) -> Self:
        """Year 0 is the first wave, unless waves are calendar years and a scenario has a `start_year`."""
        waves = problem.records.choices["earlier_wave"].to_numpy(float)
        dated = bool(waves.min() >= FIRST and waves.max() <= LAST)
        zero = float(start_year or np.floor(waves.min()) if dated else waves.min())
        return cls(zero, dated, (waves - zero).round(6), problem.interval)

    @property
    def years(self) -> int:
        """How long a run must be, to cover the last choice."""
        return int(np.ceil(self.times.max() + self.interval - _ROUNDING))

    @property
    def last_seen(self) -> int:
        """The last year whose areas any household sees."""
        return int(year_seen(self.times.max()))

    def share_under(self, times: np.ndarray, start: int, end: int | None) -> np.ndarray:
        """The share of the interval after each time in which a policy is in force. Year 1 runs from time 0 to 1."""
        overlap = np.minimum(times + self.interval, end or np.inf) - np.maximum(times, start - 1)
        return (overlap / self.interval).clip(0, 1).round(4)


def year_seen(times: np.ndarray) -> np.ndarray:
    """The year whose end a household sees at some times. Before year 0, as in it, no policy has changed anything."""
    return np.floor(times + _ROUNDING).clip(0).astype(np.int64)
