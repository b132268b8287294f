"""Numbers as a reader sees them. A band is a mean and the lower and upper limits of its interval."""

from typing import NamedTuple

import numpy as np

from neighbourhoods.maps.layers import unit_in_words
from neighbourhoods.scenarios.outputs.indicators import measure

NOTHING = 1e-7  # A smaller difference is a solver's rounding.
AGREED = "replicates agree"  # In place of an interval that has no width, to the digits shown.
_LARGE = {"billion": 1e9, "million": 1e6}


class Cell(NamedTuple):
    """A figure in a table, with the intervals under it, and whether its sign is settled."""

    mean: str = ""
    interval: str = ""
    of_mean: str = ""
    settled: bool = False


def number(value: float, decimals: int, signed: bool = False) -> str:
    if not np.isfinite(value):
        return "no value"
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def pounds(value: float, signed: bool = False) -> str:
    """Money to three significant figures, in whole pounds or else in pence: "£0.42", "−£12,300", "£1.25 million"."""
    if not np.isfinite(value):
        return "no value"
    size = float(f"{abs(value):.3g}") if abs(value) >= 100 else round(abs(float(value)), 2 if abs(value) < 1 else 0)
    sign = "" if not size else "−" if value < 0 else "+" * signed
    for word, large in _LARGE.items():
        if size >= large:
            return f"{sign}£{size / large:,g} {word}"
    return f"{sign}£{size:,.{2 if 0 < size < 1 else 0}f}"


def bare(value: float, unit: str, decimals: int, signed: bool = False) -> str:
    """A number in a sentence that gives its unit elsewhere. Money always has its sign."""
    return pounds(value, signed) if unit.startswith("£") else number(value, decimals, signed)


def amount(value: float, unit: str, decimals: int, signed: bool = False) -> str:
    """A number with its unit."""
    text = bare(value, unit, decimals, signed)
    if unit.startswith("index") or not unit:
        return text
    return text + (unit.removeprefix("£") if unit.startswith(("£", "%")) else f" {unit_in_words(unit)}")


def is_settled(band: np.ndarray) -> bool:
    """Whether an interval leaves out zero."""
    return bool(band[1] > NOTHING or band[2] < -NOTHING)


def is_nothing(band: np.ndarray) -> bool:
    return bool(np.abs(np.nan_to_num(band)).max() <= NOTHING)


def band_of_mean(band: np.ndarray, replicates: int) -> np.ndarray:
    """The confidence interval of the mean, from the prediction interval, which is √(n + 1) times as wide."""
    return band[0] + (band - band[0]) / np.sqrt(replicates + 1)


def decimals_for(name: str, band: np.ndarray) -> int:
    """An indicator's own decimals, or up to two more if a difference would otherwise be shown as nothing."""
    usual = measure(name).decimals
    size = np.abs(band[1:]).min() if is_settled(band) else np.abs(np.nan_to_num(band)).max()
    return next((places for places in range(usual, usual + 2) if size <= NOTHING or round(size, places)), usual + 2)


def limits_of(band: np.ndarray, decimals: int, signed: bool = True, unit: str = "", alike: str = AGREED) -> str:
    """An interval as "a to b", or nothing if there is none. It gets two more decimals before its ends are `alike`."""
    for places in range(decimals, decimals + 3):
        limits = [bare(limit, unit, places, signed) for limit in band[1:3] if np.isfinite(limit)]
        if len(set(limits)) != 1:
            return " to ".join(limits)
    return alike


def in_brackets(band: np.ndarray, decimals: int, signed: bool = True, unit: str = "") -> str:
    """An interval as it follows a figure in a sentence."""
    limits = limits_of(band, decimals, signed, unit)
    return limits and (f" (the {AGREED})" if limits == AGREED else f" (95% interval {limits})")


def effect_cell(name: str, band: np.ndarray, replicates: int) -> Cell:
    decimals = decimals_for(name, band)
    unit = measure(name).unit
    tied = replicates > 1 and bool(np.isfinite(band[0]))
    limits = limits_of(band, decimals, unit=unit) or AGREED * tied
    return Cell(bare(band[0], unit, decimals, True), limits, settled=is_settled(band))
