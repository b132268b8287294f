"""The assumptions of a simulation that a user can change."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr

from neighbourhoods.errors import InputError
from neighbourhoods.files.settings import Settings
from neighbourhoods.population.life_course import default_life_table, read_life_table

ASSUMED_MOVE_RATE = 0.07


class Rules(Settings):
    """How a market works.

    Attributes:
        calibrate: Fit constants that hold the baseline steady. Turn it off for theoretical experiments.
        run_in: The years of calibration before year 0.
        feedback: The change in deprivation, in SDs, if an area's deprived share rose by 1. Zero turns it off.
        vacancies: Whether a mover needs an empty dwelling.
        tenure_stock: Whether each tenure has its own dwellings and constants.
        bound_distance: Give a household that would prefer distant areas the opposite taste.
        move_rate: The yearly share who move, in place of the geography's.
        vacancy_rate: The share of dwellings that are empty, if the geography has no `dwellings`.
        life_course: Whether households have births and change their type and tenure.
        life_table: A table of the life course's rates, in place of the default.
        exit_rate: The yearly share of households that leave the market.
        entry_rate: Yearly newcomers, as a share of year 0's households.
        fill_rate: The yearly share of spare dwellings, those empty beyond year 0's rate, that draw a newcomer.
        price_response: The yearly rise in log price for an excess demand as large as the stock.
        deprived_price_weight: How much more a price deters the deprived, if the behaviour has no price term.
        groupings: Further groupings to follow, such as "ethnic", beyond those that the behaviour uses.
        sample: The share of households and dwellings to simulate.
    """

    calibrate: bool = True
    run_in: int = Field(30, ge=5, le=1000)
    feedback: float = 10.3
    vacancies: bool = True
    tenure_stock: bool = True
    bound_distance: bool = True
    move_rate: float | None = Field(None, gt=0, lt=1)
    vacancy_rate: float = Field(0.043, ge=0, lt=1)
    life_course: bool = True
    life_table: Path | None = None
    exit_rate: float = Field(0, ge=0, le=0.5)
    entry_rate: float = Field(0, ge=0, le=0.5)
    fill_rate: float = Field(0, ge=0, le=1)
    price_response: float = Field(0, ge=0, le=10)
    deprived_price_weight: float = Field(1, gt=0)
    groupings: tuple[str, ...] = ()
    sample: float = Field(1, gt=0, le=1)
    _life_rates: pd.DataFrame = PrivateAttr()

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        self._life_rates = default_life_table() if self.life_table is None else read_life_table(self.life_table)
        if not self.vacancies and (self.fill_rate or self.price_response):
            raise InputError("'fill_rate' and 'price_response' act through empty dwellings. Set vacancies = true.")

    def _dwellings(self, columns: Mapping[str, Any]) -> np.ndarray:
        if "dwellings" in columns:
            return columns["dwellings"].astype(np.int64)
        return np.ceil(columns["households"] / (1 - self.vacancy_rate)).astype(np.int64)

    def _move_rate(self, columns: Mapping[str, Any]) -> float:
        if self.move_rate is None and "move_rate" in columns:
            return float(np.average(columns["move_rate"], weights=columns["households"]))
        return self.move_rate or ASSUMED_MOVE_RATE
