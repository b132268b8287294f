"""A market's map, and its columns as shades, for the page on which areas are picked."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.geography.areas import Geography
from neighbourhoods.maps.basemap import Basemap, credit
from neighbourhoods.maps.elements import tick_label
from neighbourhoods.maps.scales import Scale
from neighbourhoods.reports.labels import in_order
from neighbourhoods.reports.map_data import on_grid, packed_areas, packed_map
from neighbourhoods.reports.packing import encoded
from neighbourhoods.simulation.policies.conditions import with_shares

_FIRST_COLUMNS = ("deprivation", "imd_decile", "deprived_share", "households")
_UNITS = {
    "deprivation": "standard deviations; higher is more deprived",
    "deprived_share": "share of households",
    "imd_decile": "1 is the most deprived tenth",
    "move_rate": "share of households a year",
    "house_price": "pounds",
    "rent": "pounds a month",
}
_CATEGORY_COLOURS = 255 * np.array(colormaps["Set3"].colors)  # type: ignore[attr-defined]


def market_map(geography: Geography) -> dict[str, Any]:
    """The areas, their shapes and centres, and the labels of the columns that can be shown."""
    basemap = Basemap(geography.areas)
    if not basemap.drawable:
        return {"map": None}
    inner = shapely.bounds(shapely.point_on_surface(basemap.shapes))[:, :2]
    return {
        "areas": packed_areas(basemap.places.assign(targeted=False), geography.markets),
        "map": packed_map(basemap, []),
        "centres": [[round(x), round(y)] if np.isfinite(x) else None for x, y in on_grid(basemap, inner)],
        "columns": in_order(list(_columns(geography)), _FIRST_COLUMNS),
        "credit": " ".join([*basemap.notes, credit(basemap.places, geography.credit)]),
    }


def column_shades(geography: Geography, name: str) -> dict[str, Any]:
    """A column's palette and legend, and each area's shade and value. Values are as a condition would read them."""
    columns = _columns(geography)
    if name not in columns:
        raise InputError(f"The geography has no column '{name}'. {suggest(name, columns)}")
    column = columns[name]
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    palette, shades, legend = _graded(column) if numeric else _categorised(column)
    texts = ["no value" if pd.isna(value) else _figure(value) if numeric else str(value) for value in column]
    if not numeric:
        legend["words"] = sorted(column.dropna().astype(str).unique())
    return legend | {"palette": encoded(palette.tobytes()), "shades": encoded(bytes(shades.tolist())), "texts": texts}


def example_condition(geography: Geography) -> dict[str, str] | None:
    """A condition that suits the geography, to start from."""
    if "imd_decile" in geography.areas:
        return {"title": "Try the most deprived decile.", "where": "imd_decile == 1"}
    if "deprivation" in geography.areas:
        return {"title": "Try the most deprived areas.", "where": "deprivation > 1"}
    return None


def _columns(geography: Geography) -> pd.DataFrame:
    return with_shares(geography.areas).drop(columns="geometry", errors="ignore")


def _graded(column: pd.Series) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    values = column.to_numpy(dtype=float, na_value=np.nan)
    scale = Scale.of_levels(values)
    legend = {
        "unit": f"{column.name}: {_UNITS[column.name]}" if column.name in _UNITS else column.name,
        "low": scale.low,
        "high": scale.high,
        "clipped": scale.below or scale.above,
        "ticks": [[tick, tick_label(tick, False)] for tick in scale.ticks()],
    }
    return scale.palette(), scale.numbers(values), legend


def _categorised(column: pd.Series) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The palette is laid out as a scale's is: the colours, then their faded twins, then that of a missing value."""
    numbers, names = pd.factorize(column.astype("string"), sort=True)
    count = len(_CATEGORY_COLOURS)
    palette = np.vstack([_CATEGORY_COLOURS, _CATEGORY_COLOURS, Scale(0, 1).palette()[-1:]]).round().astype(np.uint8)
    legend = {"unit": column.name, "categories": names.tolist()}
    if len(names) > count:
        legend = {"unit": f"{column.name} has {len(names):,} values, so colours repeat.", "categories": []}
    return palette, np.where(numbers < 0, 2 * count, numbers % count), legend


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
