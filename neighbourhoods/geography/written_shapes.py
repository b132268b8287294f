"""Shapes in a column of a plain table: well-known text, as planning data is published, or well-known binary."""

import re

import geopandas as gpd
import pandas as pd
import shapely
from pyproj.exceptions import CRSError

from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.geography import projection

_KINDS = "(MULTI)?(POINT|LINESTRING|POLYGON|SURFACE|CURVE)|GEOMETRYCOLLECTION|CURVEPOLYGON"
_TEXT = rf"(?i)(SRID=\d+;\s*)?({_KINDS})\s*(ZM?|M)?\s*(\(|EMPTY)"
_HEXADECIMAL = r"(?i)(01(0[1-7]00|e[9a-f]03)00[028a]0|00[028a]000(000[1-7]|03e[9a-f]))[0-9a-f]{32}"
_GEOJSON = r'\{.*"coordinates"'
_USUAL = ("geometry", "wkt", "geom", "the_geom", "shape")


def with_written_shapes(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """The table with its shapes as its geometry, if a column holds any. Polygons come before points."""
    if any(re.match(rf"(?i)(srid\W?_?\d+[\W_])?({_KINDS})[\W_zm]+\d+[\W_]+\d+[\W_]+\d", str(name)) for name in table):
        raise InputError(
            f"{source} starts with a shape, and so has no header. Add a first row, with 'geometry' above it."
        )
    found = {name: _shapes_in(table[name]) for name in table if _holds_shapes(table[name])}
    if not found:
        return table
    merits = {
        name: (shapely.get_dimensions(shapes.to_numpy()).max(), str(name).lower() in _USUAL)
        for name, (shapes, _) in found.items()
    }
    best = [name for name in found if merits[name] == max(merits.values())]
    if len(best) > 1:
        notice(f"{source} has shapes in {listing(best)}, and the first is used. To choose, name one 'geometry'.")
    shapes, systems = found[best[0]]
    if len(systems) > 1:
        raise InputError(f"{source} has shapes in the systems {listing(sorted(systems))}. Put them all in one.")
    if not systems and (labels := projection.labels_in(table)) is not None and labels.nunique() == 1:
        systems = {labels.iloc[0]}
    plain = table.drop(columns=[best[0], "geometry"], errors="ignore")
    try:
        mapped = gpd.GeoDataFrame(plain, geometry=shapes.to_numpy(), crs=next(iter(systems), None))
    except CRSError:
        raise InputError(
            f"{source}: '{listing(systems)}' is no coordinate system. Give one such as EPSG:27700."
        ) from None
    mapped.attrs = table.attrs
    return mapped


def _holds_shapes(column: pd.Series) -> bool:
    if column.dtype.kind not in "OU":
        return False
    cells = [_written(cell) for cell in column.dropna().head(50)]
    return 2 * sum(any(re.match(form, cell) for form in (_TEXT, _HEXADECIMAL, _GEOJSON)) for cell in cells) >= max(
        len(cells), 1
    )


def _written(cell: object) -> str:
    return cell.hex() if isinstance(cell, bytes) else re.sub(r"^(\\x|0x)", "", " ".join(str(cell).split()))


def _shapes_in(column: pd.Series) -> tuple[pd.Series, set[str]]:
    """Each cell's shape, or None if it cannot be read; and the coordinate systems that the cells name."""
    systems = set()

    def read(cell: object) -> shapely.Geometry | None:
        text = _written(cell)
        if re.search("(?i)CURVE|SURFACE|CIRCULAR", text):  # GEOS reads curves, but shapely cannot hold them.
            return None
        if re.match(_HEXADECIMAL, text):
            shape = shapely.from_wkb(text, on_invalid="fix")
            number = str(shapely.get_srid(shape))
        elif re.match(_GEOJSON, text):
            return shapely.from_geojson(text, on_invalid="ignore")
        else:
            prefix, _, text = text.rpartition(";")
            shape = shapely.from_wkt(text, on_invalid="fix")
            number = prefix.partition("=")[2]
        if number.isdigit() and int(number):
            systems.add(f"EPSG:{number}")
        return shape

    return pd.Series([None if pd.isna(cell) else read(cell) for cell in column], dtype=object), systems
