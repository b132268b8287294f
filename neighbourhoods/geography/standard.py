"""Reading the standard form of a geography, and filling in what it may leave out."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.files import tables
from neighbourhoods.files.text import existing
from neighbourhoods.geography.areas import Geography, looks_like_degrees

IDENTIFIERS = ("area", "market", "district")
ONLY_MARKET = "all"
_COUNTS = ("households", "dwellings")
_SHARES = ("deprived_share", "move_rate")
_MARGINS = ("tenure_", "type_")


def read_geography(source: str | Path | pd.DataFrame) -> Geography:
    """Read areas from any file that GeoPandas opens, from a plain table, or from a DataFrame.

    Only `area` is required here; each job asks for the further columns it uses. `deprivation`, if absent,
    is the standard score of `imd` over the whole file.
    """
    if isinstance(source, pd.DataFrame):
        return standardise(_tidied(source, "the geography"), "the geography")
    path = existing(source)
    return standardise(_read(path), str(path))


def standardise(table: pd.DataFrame, source: str) -> Geography:
    notes: list[str] = []
    _check_identifiers(table, source)
    _check_numbers(table, source)
    if "market" not in table:
        table["market"] = ONLY_MARKET
    if "deprivation" not in table and "imd" in table:
        spread = table["imd"].std(ddof=0)
        table["deprivation"] = (table["imd"] - table["imd"].mean()) / (spread or 1.0)
    if isinstance(table, gpd.GeoDataFrame):
        table = _placed(table, source, notes)
    table = table.sort_values(["market", "area"])
    return Geography(table, source, tuple(notes), table)


def _read(path: Path) -> pd.DataFrame:
    ending = path.suffix.lower()
    if ending in (".csv", ".tsv", ".txt", ".tab", ".gz"):
        return tables.read_table(path, IDENTIFIERS)
    try:
        table = gpd.read_parquet(path) if ending in tables.PARQUET_ENDINGS else gpd.read_file(path)
    except (OSError, ValueError, RuntimeError) as error:
        if ending in (*tables.PARQUET_ENDINGS, ".zip"):
            return _tidied(tables.read_table(path, IDENTIFIERS), str(path))
        raise InputError(
            f"{path} cannot be read as a geography ({error}). Use GeoParquet, GeoPackage, GeoJSON or CSV."
        ) from None
    return _tidied(table, str(path))


def _tidied(table: pd.DataFrame, source: str) -> pd.DataFrame:
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name is None:
        return tables.tidy(pd.DataFrame(table), source, IDENTIFIERS).drop(columns="geometry", errors="ignore")
    plain = tables.tidy(pd.DataFrame(table.drop(columns=table.active_geometry_name)), source, IDENTIFIERS)
    return gpd.GeoDataFrame(plain, geometry=table.geometry.to_numpy(), crs=table.crs)


def _check_identifiers(table: pd.DataFrame, source: str) -> None:
    tables.require(table, ["area"], source, "Give the column of area codes that name.")
    for name in table.columns.intersection(["area", "market"]):
        tables.refuse(table, table[name].isna(), name, source, "is not allowed. Fill it in, or remove the row")
    problem = "is a duplicate of an earlier row. Keep one row for each area"
    tables.refuse(table, table["area"].duplicated(), "area", source, problem)


def _check_numbers(table: pd.DataFrame, source: str) -> None:
    for name in table.columns:
        margin = name.startswith(_MARGINS)
        if not margin and name not in (*_COUNTS, *_SHARES, "x", "y", "imd", "deprivation", "weekly_income"):
            continue
        values = tables.numbers(table, name, source)
        if margin or name in _COUNTS:
            tables.refuse(table, values < 0, name, source, "is negative, and should be a count")
        if name in _COUNTS:
            tables.refuse(table, values % 1 > 0, name, source, "is not a whole number. Round it")
        if name in _SHARES:
            problem = "is not a share from 0 to 1. Divide percentages by 100"
            tables.refuse(table, (values < 0) | (values > 1), name, source, problem)
        if name == "weekly_income":
            tables.refuse(table, values <= 0, name, source, "is not a positive income")
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = values


def _placed(table: gpd.GeoDataFrame, source: str, notes: list[str]) -> pd.DataFrame:
    """Put the shapes in true metres, mend them, and take missing positions from their centroids."""
    drawn = ~(table.geometry.isna() | table.geometry.is_empty)
    if not drawn.any():
        return pd.DataFrame(table.drop(columns="geometry"))
    in_degrees = table.crs is not None and table.crs.is_geographic
    if looks_like_degrees(table.total_bounds.reshape(2, 2)) != in_degrees and drawn.sum() > 1:
        if in_degrees:
            raise InputError(f"{source}: its shapes are labelled as degrees but are not. Set the right CRS.")
        notes.append(notice(f"{source}: its shapes look like degrees, and were read as WGS 84."))
        table = table.set_crs(4326, allow_override=True)
    if table.crs is not None and not _keeps_metres(table.crs):
        table = table.to_crs(_metric_crs(table))
    invalid = drawn & ~table.is_valid
    if invalid.any():
        notes.append(notice(f"{source}: mended the invalid polygons of {listing(table['area'][invalid])}."))
        table.loc[invalid, "geometry"] = table.geometry[invalid].make_valid(method="structure")
    if not {"x", "y"} <= set(table) or looks_like_degrees(table[["x", "y"]].to_numpy()):
        if "x" in table:
            notes.append(notice(f"{source}: 'x' and 'y' are not a pair in metres, so centroids are used."))
        table["x"], table["y"] = table.centroid.x, table.centroid.y
    if np.max(shapely.get_dimensions(table.geometry.to_numpy())) < 2:
        return pd.DataFrame(table.drop(columns="geometry"))
    return table


def _keeps_metres(crs: object) -> bool:
    """Web Mercator says metres, but stretches distances in England by 60%."""
    method = getattr(getattr(crs, "coordinate_operation", None), "method_name", "")
    stretched = "Mercator" in method and "Transverse" not in method and "Oblique" not in method
    return getattr(crs, "axis_info")[0].unit_name == "metre" and not stretched  # noqa: B009


def _metric_crs(table: gpd.GeoDataFrame) -> object:
    """The British National Grid in Great Britain, and the local UTM zone elsewhere."""
    west, south, east, north = table.to_crs(4326).total_bounds
    in_britain = west > -8.7 and east < 2 and south > 49.8 and north < 61
    return 27700 if in_britain else table.estimate_utm_crs()
