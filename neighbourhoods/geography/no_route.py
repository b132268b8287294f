"""What files write for a pair of areas with no route between them, and what such a pair then counts as."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.files import units
from neighbourhoods.geography.pair_sources import as_in

_COMPARED = 100  # How many other areas two areas' values are compared over.
_MOST_ZEROS = 200_000
_FAR_ABOVE = 2
_SLOWEST = 60  # Minutes for a kilometre. Walking takes about 13, and driving about 100 seconds.


def remedy(name: str, values: np.ndarray) -> str:
    """How to say what a pair with no route counts as. The example is twice the largest of the real `values`."""
    largest = values[np.isfinite(values)].max(initial=0) or 60
    example = float(f"{2 * largest:.2g}")
    return f"say what a pair with no route counts as, {as_in(name, f'no_route = {example:g}')}"


def check_fillers(name: str, source: str, squares: Mapping[str, pd.DataFrame], areas: pd.DataFrame) -> None:
    """Refuse zeros and negative numbers that stand for no route, since they would be the easiest moves of all."""
    overrule = f"If they are real, write missing = {{ {name} = [] }}."
    for place, square in squares.items():
        labels = square.index
        values = square.to_numpy(float)
        own = np.eye(len(labels), dtype=bool)
        zero = values == 0
        if len(labels) > 2 and ((zero != zero.T) | own).all():
            raise InputError(
                f"{source} has a '{name}' of 0 one way for every pair in the market '{place}'. To take each pair to be "
                f"the same both ways, write missing = {{ {name} = [0] }}. {overrule}"
            )
        real = (values > 0) & ~own
        if not real.any() or not (values[real] != values[real][0]).any():
            continue  # It marks some pairs, and measures none.
        km = _kilometres(areas, labels)
        is_time = bool(units.unit_in(name)) or "time" in name
        is_cost = is_time or _rises_with(values, km, real)
        low = (values <= 0) & ~own
        cut_off = ((zero & zero.T) | own).all(axis=1)
        where = ""
        if cut_off.any() and not (low & ~cut_off & ~cut_off[:, None]).any():
            where = f"between every area and {listing(labels[cut_off], 3)}"
        elif is_cost and (odd := _impossible(values, low, real, is_time)) is not None:
            apart = "" if km is None else f", which are {km[odd]:.1f} km apart"
            low &= values == values[odd]
            where = f"for {low.sum():,} pair(s) of different areas, such as {labels[odd[0]]} to {labels[odd[1]]}{apart}"
        if where:
            filler = f"{values[low][0]:g}"
            raise InputError(
                f"{source} has a '{name}' of {filler} {where}. If that means no route, write missing = {{ {name} = "
                f"[{filler}] }}, and {remedy(name, values)}. {overrule}"
            )
        if is_cost:
            _doubt_large_values(name, source, values[real], None if km is None else km[real])


def filled(name: str, source: str, square: pd.DataFrame, value: float) -> pd.DataFrame:
    """The table with `value` for each pair of different areas that has none."""
    gaps = square.isna().to_numpy() & ~np.eye(len(square), dtype=bool)
    if gaps.any():
        notice(f"{source}: {gaps.sum():,} pair(s) have no route, and take a '{name}' of {value:g}.")
    return square.mask(gaps, value)


def _kilometres(areas: pd.DataFrame, labels: pd.Index) -> np.ndarray | None:
    if not {"x", "y"} <= set(areas):
        return None
    x, y = areas.set_index("area").loc[labels, ["x", "y"]].to_numpy(np.float32, na_value=np.nan).T
    return np.hypot(x - x[:, None], y - y[:, None]) / 1000


def _rises_with(values: np.ndarray, km: np.ndarray | None, real: np.ndarray) -> bool:
    """Whether a measure is a cost of travel. Among flows, or lengths of a shared boundary, most zeros are real."""
    if km is None:
        return False
    step = max(1, real.sum() // 5000)
    ranks = pd.DataFrame({"value": values[real][::step], "km": km[real][::step]}).dropna().rank()
    return bool((ranks.nunique() > 1).all() and ranks["value"].corr(ranks["km"]) > 0.5)


def _impossible(values: np.ndarray, low: np.ndarray, real: np.ndarray, is_time: bool) -> tuple[int, int] | None:
    """A pair whose cost of zero or less cannot be true, if there is one.

    Two areas that are nothing apart are equally far from everywhere else. They may differ by the smallest cost that
    there is, as fares and counts of changes do, and times by their rounding.
    """
    origins, destinations = (ends[:: 1 + low.sum() // _MOST_ZEROS] for ends in np.nonzero(low))
    slack = min(values[real].min(), 1 if is_time else np.inf)
    others = np.where(real, values, np.nan)[:, :: 1 + len(values) // _COMPARED].astype(np.float32)
    gaps = np.abs(others[origins] - others[destinations])
    compared = np.isfinite(gaps).sum(axis=1)
    differs = np.nansum(gaps, axis=1) > 1.001 * slack * compared
    odd = differs | (values[origins, destinations] < 0) | ((compared == 0) & is_time)
    return (origins[odd.argmax()], destinations[odd.argmax()]) if odd.any() else None


def _doubt_large_values(name: str, source: str, values: np.ndarray, km: np.ndarray | None) -> None:
    """A large filler serves as a long journey, but it should be known. So should seconds that are called minutes."""
    top = values == values.max()
    if values.max() > _FAR_ABOVE * values[~top].max() and len(np.unique(values[:10_000])) > 3:
        notice(
            f"{source}: {top.sum():,} pair(s) have a '{name}' of {values.max():,.15g}, far above the rest. If that "
            f"stands for no route, it counts as it is; or write missing = {{ {name} = [{values.max():.15g}] }}, and "
            f"{remedy(name, values[~top])}."
        )
    if units.unit_in(name) == "minutes" and km is not None and (apart := ~top & (km > 0.5)).any():
        pace = np.median(values[apart] / km[apart])
        if pace > _SLOWEST:
            notice(f"{source}: '{name}' comes to {pace:,.0f} for a kilometre. If it is in seconds, divide it by 60.")
