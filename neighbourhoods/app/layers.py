"""What is drawn over the app's maps: the user's roads, places and boundaries, and the sites of policies."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from neighbourhoods.errors import InputError, listing, quiet
from neighbourhoods.files import tables
from neighbourhoods.files.output import shown_name
from neighbourhoods.geography import shapes
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.overlay import Overlay
from neighbourhoods.geography.projection import on_one_plane
from neighbourhoods.maps.basemap import Basemap, dissolve, padded
from neighbourhoods.reports.labels import label_of
from neighbourhoods.reports.map_data import packed_shapes
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites

_NAMES = ("name|label|unit|site", r".*(name\d?|nm)", "ref|.*number")  # The likeliest header first.
_MOST_LABELS = 20_000
_LONGEST_LABEL = 40


def layer_of_file(path: Path, geography: Geography) -> dict[str, Any]:
    """The shapes or points of a file that lie near some markets."""
    name = shown_name(path)
    with quiet():
        table = shapes.read_shapes(path)  # A map file need have no columns, which a table must.
        table = shapes.read_any(path)[0] if table is None else table
    given = shapes.without_false_degrees(_shapes_in(table, name))
    laid = Overlay(geography, "Drawing a layer").on_plane(given, name)
    frame = padded(shapely.total_bounds(Basemap(geography.areas).require().shapes), 0.5)
    parts, row = shapely.get_parts(shapely.make_valid(shapely.force_2d(laid)), return_index=True)
    parts, part = shapely.get_parts(parts, return_index=True)  # A collection may hold shapes of several parts.
    near = shapely.intersects(parts, shapely.box(*frame))
    if not near.any():
        raise InputError(f"Nothing in {name} lies near {listing(geography.markets)}. Check its coordinate system.")
    return _packed(re.sub(r"\.\w+(?=#|$)", "", name), parts[near], _labels_in(table).to_numpy()[row[part][near]])


def layer_of_column(column: str, geography: Geography) -> dict[str, Any]:
    """The outlines of the units that a column of the geography names."""
    basemap = Basemap(geography.areas).require()
    units = basemap.places[column].astype("string").fillna("")
    parts, unit = shapely.get_parts(dissolve(basemap.shapes, units), return_index=True)
    return _packed(label_of(column)["title"], parts, np.array(sorted(set(units)), object)[unit])


def layer_of_sites(policy: Sites, geography: Geography) -> dict[str, Any]:
    """A placed policy's sites: any outlines, and a spot for each with its name and homes."""
    plan = plan_of_sites(policy)
    centres = on_one_plane(geography.areas).set_index("area").reindex(plan.plots["area"], columns=["x", "y"])
    own = plan.plots["shape"].to_numpy(object)
    plots = pd.DataFrame({"site": plan.of_plots("site"), "homes": plan.homes[-1]})
    plots["shape"] = np.where(shapely.is_geometry(own), own, shapely.points(centres.to_numpy(float)))
    plots = plots[np.isfinite(shapely.bounds(plots["shape"].to_numpy())).all(axis=1)]
    largest = plots.sort_values("homes", ascending=False, kind="stable").drop_duplicates("site")
    labels = [f"{site} ({homes:,.0f})" for site, homes in plots.groupby("site")["homes"].sum()[largest["site"]].items()]
    outlines = shapely.get_parts(plots["shape"].to_numpy())
    outlines = outlines[shapely.get_dimensions(outlines) > 0]
    spots = shapely.point_on_surface(largest["shape"].to_numpy())
    return packed_shapes("Sites", np.concatenate([spots, outlines]), labels + [""] * len(outlines))


def _shapes_in(table: pd.DataFrame, name: str) -> gpd.GeoSeries:
    if isinstance(table, gpd.GeoDataFrame):
        return table.geometry
    for x, y, crs in (("longitude", "latitude", "EPSG:4326"), ("x", "y", None), ("easting", "northing", None)):
        if x in table and y in table:
            return gpd.GeoSeries.from_xy(*(tables.numbers(table, one, name) for one in (x, y)), crs=crs)
    raise InputError(
        f"{name} has no shapes to draw. Give a map file, or the columns 'x' and 'y' or 'longitude' and 'latitude'."
    )


def _labels_in(table: pd.DataFrame) -> pd.Series:
    column = next((name for pattern in _NAMES for name in table if re.fullmatch(pattern, str(name).lower())), None)
    return (
        table.reindex(columns=[column])[column].astype("string").fillna("").str.slice(0, _LONGEST_LABEL).astype(object)
    )


def _packed(name: str, parts: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    """Each name is written once, on its longest part, and the longest come first."""
    order = np.argsort(-shapely.length(parts), kind="stable")
    named = pd.Series(labels[order])
    kept = ~named.duplicated() | (shapely.get_dimensions(parts[order]) == 0)
    return packed_shapes(name, parts[order], named.where(kept & (kept.cumsum() <= _MOST_LABELS), "").tolist())
