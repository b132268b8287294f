"""The assumptions of a simulation that a user can change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from neighbourhoods.files.settings import Settings

ASSUMED_MOVE_RATE = 0.07


class Rules(Settings):
    """How a market works.

    Attributes:
        calibrate: Fit constants that hold the baseline steady. Turn it off for theoretical experiments.
        run_in: The years of calibration before year 0.
        feedback: The change in deprivation, in SDs, if an area's deprived share rose by 1. Zero turns it off.
        vacancies: Whether a mover needs an empty dwelling.
        bound_distance: Give a household that would prefer distant areas the opposite taste.
        move_rate: The yearly share who move, in place of the geography's.
        vacancy_rate: The share of dwellings that are empty, if the geography has no `dwellings`.
    """

    calibrate: bool = True
    run_in: int = Field(30, ge=5, le=1000)
    feedback: float = 10.3
    vacancies: bool = True
    bound_distance: bool = True
    move_rate: float | None = Field(None, gt=0, lt=1)
    vacancy_rate: float = Field(0.043, ge=0, lt=1)

    def _dwellings(self, columns: Mapping[str, Any]) -> np.ndarray:
        if "dwellings" in columns:
            return columns["dwellings"].astype(np.int64)
        return np.ceil(columns["households"] / (1 - self.vacancy_rate)).astype(np.int64)

    def _move_rate(self, columns: Mapping[str, Any]) -> float:
        if self.move_rate is None and "move_rate" in columns:
            return float(np.average(columns["move_rate"], weights=columns["households"]))
        return self.move_rate or ASSUMED_MOVE_RATE
