"""Polygons that pick areas, as a policy's do."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from neighbourhoods.errors import Caution, InputError, caution, listing, notice, quiet
from neighbourhoods.files import tables
from neighbourhoods.geography import projection, shapes
from neighbourhoods.geography.areas import Geography, require_columns
from neighbourhoods.geography.positions import degrees_in
from neighbourhoods.geography.written_shapes import with_written_shapes

_SMALL_SITE = "To pick the area that a small site lies in, use 'codes' in place of 'polygons'."
_NO_SYSTEM = (
    "The file names no coordinate system that fits its numbers, so they are taken to be in the geography's. If they "
    "are in another, save it with that system, or name it in a column 'crs' beside well-known text."
)


def read_polygons(path: str | Path) -> gpd.GeoSeries:
    """The polygons of any file that a geography may come in, mended as a geography's are. A layer is named after a #.

    The index holds what messages call each one, and `attrs` the file's name and the notes on reading it.
    """
    source = str(path)
    table = shapes.read_shapes(path)
    if not isinstance(table, gpd.GeoDataFrame):
        table = with_written_shapes(
            tables.read_table(path) if table is None else table.set_axis(table.index + 1), source
        )
        if not isinstance(table, gpd.GeoDataFrame):
            raise InputError(f"{source} holds no polygons. Give them in a column of well-known text, or in a map file.")
    else:
        table = table.set_axis(range(1, len(table) + 1))
    names = _names_of(table)
    notes: list[str] = []
    found = table.geometry
    if not (shapely.get_dimensions(found[shapes.drawn(found)].to_numpy()) == 2).any():
        remedy = (
            "To pick areas near points or lines, buffer them first."
            if shapes.drawn(found).any()
            else "None of its shapes can be read."
        )
        raise InputError(f"{source} holds no polygons. {remedy}")
    flat = shapes.drawn(found) & (shapely.get_dimensions(found.to_numpy()) < 2)
    for idle, fault in (
        (~shapes.drawn(found), "are empty or cannot be read, and pick no areas"),
        (flat, "are point(s) or line(s), and pick no areas. To use them, buffer them"),
    ):
        if idle.any():
            notes.append(caution(f"{source}: the shapes of {listing(names[idle], shapes.EVERY)} {fault}."))
    found = shapes.without_strays(found.mask(flat, None), names, source, notes)
    names = names[shapes.drawn(found)]
    found = shapes.without_false_degrees(found[shapes.drawn(found)])
    found = shapes.made_valid(shapes.truly_labelled(found, names, source, notes), names, source, notes)
    polygons = found.set_axis(names.to_numpy())
    polygons.attrs = {"source": source, "notes": notes}
    return polygons


def inside_polygons(polygons: gpd.GeoSeries, geography: Geography) -> np.ndarray:
    """Whether each area's centre is in a polygon. Every polygon that holds no centre is named."""
    centres = _centres(polygons, geography)
    inside = np.isin(np.arange(len(centres)), centres.sindex.query(polygons.to_numpy(), "intersects")[1])
    for said in _idle(polygons, centres, geography):
        if not inside.any():
            raise InputError(f"The file matches no area. {said}")
        caution(f"{polygons.attrs.get('source')}: {said}")
    return inside


def notes_on(polygons: gpd.GeoSeries, geography: Geography) -> list[str]:
    """What the user was told of some polygons, for a run to record."""
    with quiet():
        idle = _idle(polygons, _centres(polygons, geography), geography)
    return [*polygons.attrs["notes"], *(Caution(f"{polygons.attrs['source']}: {said}") for said in idle)]


def _names_of(table: gpd.GeoDataFrame) -> pd.Series:
    """Each shape's row, with its entry in the first column of words that tells the rows apart."""
    rows = "row " + table.index.to_series().astype(str)
    for _, column in table.drop(columns=table.active_geometry_name).items():
        if pd.api.types.infer_dtype(column, skipna=False) == "string" and column.dropna().nunique() == len(column):
            return rows + " (" + column.str.slice(0, 30) + ")"
    return rows


def _centres(polygons: gpd.GeoSeries, geography: Geography) -> gpd.GeoSeries:
    """The areas' centres, in the polygons' system. A centre that is off its own area gives way to a point on it."""
    require_columns(geography, ["x", "y"], "Picking areas by polygons")
    areas = projection.on_one_plane(geography.areas)
    points = shapely.points(areas[["x", "y"]].to_numpy(dtype=float))
    if geography.has_polygons:
        outlines = areas.geometry.to_numpy()
        own = shapely.intersects(outlines, points) | ~shapes.drawn(areas.geometry).to_numpy()
        points = np.where(own, points, shapely.point_on_surface(outlines))
    centres = gpd.GeoSeries(points, crs=projection.crs_of(areas))
    return centres if polygons.crs is None else _placed(centres, areas, polygons, geography.source)


def _idle(polygons: gpd.GeoSeries, centres: gpd.GeoSeries, geography: Geography) -> list[str]:
    """A sentence on the polygons that hold no centre, if there are any, with where each of them lies."""
    idle = polygons[~np.isin(np.arange(len(polygons)), centres.sindex.query(polygons.to_numpy(), "intersects")[0])]
    if idle.empty:
        return []
    codes = geography.areas["area"].to_numpy()
    extent = shapely.box(*centres.total_bounds)
    outlines = shapes.projected(geography.areas.geometry, centres.crs) if geography.has_polygons else None
    said = []
    remedies = set()
    for name, polygon in idle.iloc[: shapes.EVERY].items():
        point = polygon.representative_point()
        if point.is_empty:
            where = "has no inside"
        elif outlines is not None and len(holders := outlines.sindex.query(point, "intersects")):
            where = f"lies in {codes[holders.min()]}"
        elif outlines is None and extent.buffer(extent.length / 8).contains(point):
            where = f"is nearest to {codes[centres.sindex.nearest(point)[1].min()]}"
        else:
            swapped = extent.buffer(extent.length / 8).contains(shapely.Point(point.y, point.x))
            where = "seems to have its x and y swapped" if swapped else "lies outside the chosen markets"
        said.append(f"{name} {where}")
        if where.startswith(("lies in", "is nearest")):
            remedies.add(_SMALL_SITE)
        elif where.startswith("lies outside") and polygons.crs is None:
            remedies.add(_NO_SYSTEM)
    rest = f"; and {len(idle) - len(said):,} more" * (len(idle) > len(said))
    return [
        f"{len(idle):,} of the {len(polygons):,} polygons hold no centre of an area, and so pick no area: "
        f"{'; '.join(said)}{rest}. {' '.join(sorted(remedies))}".strip()
    ]


def _placed(centres: gpd.GeoSeries, areas: pd.DataFrame, polygons: gpd.GeoSeries, source: str) -> gpd.GeoSeries:
    """The centres in the polygons' system. Points are moved and not polygons, whose edges would bend."""
    if centres.crs is None and (degrees := degrees_in(areas)) is not None:
        centres = gpd.GeoSeries(shapely.points(degrees), crs=projection.WGS84)
    if centres.crs is not None:
        return centres.to_crs(polygons.crs)
    if polygons.crs.is_geographic or not projection.keeps_metres(polygons.crs):
        raise InputError(
            f"The polygons are in {polygons.crs.name}, and {source} does not say what its 'x' and 'y' are in. "
            "Name their coordinate system in a column 'crs', such as EPSG:27700."
        )
    notice(f"{source} names no coordinate system, so it is taken to share the polygons': {polygons.crs.name}.")
    return centres
