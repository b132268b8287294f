"""Market-wide indicators, computed from area arrays whose last axis is the area."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats


class Measure(NamedTuple):
    """How to show a quantity: its title, its unit, and the factor and decimals to print it with."""

    title: str
    unit: str
    factor: float = 1
    decimals: int = 0

    @property
    def change_unit(self) -> str:
        return "percentage points" if self.unit == "%" else self.unit


AREA_MEASURES = {
    "deprivation": Measure("Deprivation", "SD", 1, 2),
    "deprived_share": Measure("Share of households that are deprived", "%", 100, 1),
    "households": Measure("Households", "households"),
    "moves_in": Measure("Moves in", "households"),
    "moves_out": Measure("Moves out", "households"),
    "dwellings": Measure("Dwellings", "dwellings"),
}
INDICATORS = {
    "targeted_deprivation": Measure("Deprivation of the targeted areas", "SD", 1, 2),
    "targeted_households": Measure("Households in the targeted areas", "households"),
    "targeted_deprived_share": Measure("Deprived share in the targeted areas", "%", 100, 2),
    "dissimilarity": Measure("Dissimilarity of deprived households", "index, 0 to 1", 1, 4),
    "isolation": Measure("Isolation of deprived households", "index, 0 to 1", 1, 4),
    "move_rate": Measure("Households that move in a year", "%", 100, 2),
    "deprived_fifth_households": Measure("Households in the most deprived fifth of areas", "households"),
}


def market_indicators(values: Mapping[str, np.ndarray], targeted: np.ndarray) -> dict[str, np.ndarray]:
    """Each indicator as an array [arm, replicate, year]. NaN marks one that is not defined."""
    households = values["households"].astype(float)
    deprived = np.nan_to_num(values["deprived_share"]) * households
    fifth = most_deprived_fifth(values["deprivation"][0, 0, 0])
    with np.errstate(invalid="ignore", divide="ignore"):
        result = {
            "dissimilarity": dissimilarity(deprived, households - deprived),
            "isolation": isolation(deprived, households),
            "move_rate": values["moves_out"].sum(axis=-1) / households.sum(axis=-1),
            "deprived_fifth_households": households[..., fifth].sum(axis=-1),
        }
        result["move_rate"][..., 0] = np.nan
        if targeted.any():
            inside = households[..., targeted].sum(axis=-1)
            result["targeted_deprivation"] = values["deprivation"][..., targeted].mean(axis=-1)
            result["targeted_households"] = inside
            result["targeted_deprived_share"] = deprived[..., targeted].sum(axis=-1) / inside
    return result


def dissimilarity(group: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The share of a group that would have to move for it to be spread as the others are."""
    return np.abs(_shares(group) - _shares(others)).sum(axis=-1) / 2


def isolation(group: np.ndarray, everyone: np.ndarray) -> np.ndarray:
    """The group's share of the area of its average member."""
    return (_shares(group) * group / np.maximum(everyone, 1)).sum(axis=-1)


def most_deprived_fifth(deprivation: np.ndarray) -> np.ndarray:
    return np.argsort(-deprivation, kind="stable")[: max(1, round(len(deprivation) / 5))]


def interval(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the first axis, and Student's 95% interval for where one more replicate would fall.

    Percentiles would claim too much: those of 20 replicates hold the next one only about 87% of the time.
    One replicate gives no interval.
    """
    count, mean = len(samples), samples.mean(axis=0)
    if count == 1:
        return mean, np.full_like(mean, np.nan), np.full_like(mean, np.nan)
    reach = stats.t.ppf(0.975, count - 1) * np.sqrt(1 + 1 / count) * samples.std(axis=0, ddof=1)
    return mean, mean - reach, mean + reach


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)
