"""Setting a baseline's figures beside the geography's: their base at the start, and whether they can be believed."""

import numpy as np
import pandas as pd

WHOLES = ("households", "population", "dwellings")
_LARGEST_GAP = 0.2  # Between a table's base and the geography's, as a share of the geography's.
_AREA_FACTOR = 3  # One area's stock may differ far more, as sources count halls and new estates differently.
_FEW_DWELLINGS = 50
_USUAL_GROWTH = 0.03  # A year, in a whole market. With no base to go by, more is taken for another source's level.
_USUAL_GAP = 0.02
_FASTEST_GROWTH = 0.1  # A year.
_WRONG_UNITS = 20  # A count that falls by this factor from one row to the next is in thousands, or is a share.


def bases_of(given: pd.DataFrame) -> pd.Series:
    """Each column's value in year 0, from its row there or its rows on both sides. It is NaN if there are neither."""
    years = given.index.union(pd.Index([0]))
    return given.astype(float).reindex(years).interpolate(method="index", limit_area="inside").loc[0:0].iloc[0]


def is_another_base(name: str, base: float, ours: float, households: float) -> bool:
    """Whether a market's figure at the start is too far from the geography's to be a count of the same thing."""
    slack = {"deprived_share": 0.1, "dwellings": _FEW_DWELLINGS}.get(name, _USUAL_GAP * households)
    return abs(base - ours) > _LARGEST_GAP * ours + slack


def are_other_areas(bases: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """The same, for each area's dwellings."""
    return np.maximum(bases, ours) > _AREA_FACTOR * np.minimum(bases, ours) + _FEW_DWELLINGS


def is_a_jump(name: str, value: float, year: int, ours: float, households: float) -> bool:
    """Whether the first figure of a table with no base is further from the geography's than change could take it."""
    if name in WHOLES:
        return abs(value - ours) > ((1 + _USUAL_GROWTH) ** year - 1 + _USUAL_GAP) * ours
    slack = _USUAL_GAP * (1 if name == "deprived_share" else households)
    return abs(value - ours) > ((1 + _FASTEST_GROWTH) ** year - 1) * ours + slack


def impossible_years(name: str, path: pd.Series) -> pd.Index:
    """The years in which a count, given by year from year 0, cannot be in the units of the row before."""
    before = path.shift()
    if name not in WHOLES:
        return path.index[(path > 0) & (_WRONG_UNITS * path < before) & (name != "deprived_share")]
    factor = np.minimum((1 + _FASTEST_GROWTH) ** (path.index.to_series().diff() + 1), _WRONG_UNITS)
    return path.index[(path > factor * before) | (factor * path < before)]
