"""The areas and their shapes, as a page's maps read them."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from neighbourhoods.maps.basemap import Basemap
from neighbourhoods.maps.layers import View
from neighbourhoods.reports import packing

_GRID = 2**17  # Steps along the longer side of a map.
_POINTS = 300_000
_POINTS_AN_AREA = 40


def packed_areas(places: pd.DataFrame, markets: list[str]) -> str:
    """Each area's code, names, place among the `markets`, and whether it is `targeted`."""

    def text(column: str) -> pd.Series:
        return places.reindex(columns=[column])[column].astype("string")

    table = {
        "code": places["area"],
        "name": text("name").fillna(""),
        "district": text("district_name").fillna(text("district")).fillna(""),
        "districtCode": text("district").fillna(text("district_name")).fillna(""),
        "market": pd.Index(markets).get_indexer(places["market"]),
        "targeted": places["targeted"].astype(int),
    }
    return packing.deflated(json.dumps({name: column.tolist() for name, column in table.items()}).encode())


def packed_layouts(views: Sequence[View]) -> dict[str, Any]:
    """The `map` and the `cartogram` of some runs of one place, or None for each if it cannot be drawn."""
    if not views[0].basemap.drawable:
        return {"map": None, "cartogram": None}
    layouts = {"map": views, "cartogram": [View(view.results, layout="households") for view in views]}
    found = {name: packed_map(own[0].basemap, [view.basemap.targeted for view in own]) for name, own in layouts.items()}
    if focus := views[0].focus:
        for packed in found.values():
            packed["notes"] = [f"The heavy line is the boundary of {focus['unit']}.", *packed["notes"]]
    return found


def packed_shapes(name: str, shapes: np.ndarray, labels: Sequence[str]) -> dict[str, Any]:
    """A user's shapes, as `lines` and labelled `spots`. They count metres east and south, so they suit any basemap."""
    is_point = shapely.get_dimensions(shapes) == 0
    named = np.flatnonzero(is_point | (np.asarray(labels, dtype=object) != ""))
    spots = shapely.get_coordinates(shapely.point_on_surface(shapes[named])) * [1, -1]
    edges = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)[~is_point]
    lines = shapely.get_parts(edges)
    for tolerance in (1, 5, 25, 125):
        if shapely.get_num_coordinates(lines := shapely.simplify(lines, tolerance)).sum() <= _POINTS:
            break
    return {
        "name": name,
        "lines": packing.lines(lines),
        "spots": [
            {"label": labels[row], "x": round(x), "y": round(y), "dot": bool(is_point[row])}
            for row, (x, y) in zip(named.tolist(), spots.tolist(), strict=True)
        ],
    }


def packed_map(basemap: Basemap, targeted: Sequence[np.ndarray]) -> dict[str, Any]:
    """The shapes and place names, and the outline of the areas `targeted` by each policy on show."""
    west, south, east, north = shapely.total_bounds(basemap.shapes)
    corner, metres = _grid(basemap)
    names = basemap.names
    lighter = packing.simplified(basemap.shapes, max(_POINTS, _POINTS_AN_AREA * len(basemap.shapes)))
    spots = np.column_stack([names["x"] - west, north - names["y"], names["span"]]).astype(float) / metres
    return {
        "metres": metres,
        "corner": corner,
        "toScale": basemap.to_scale,
        "notes": basemap.notes,
        "extent": [(east - west) / metres, (north - south) / metres],
        "shape": round(float(np.clip((east - west) / (north - south), 0.9, 1.5)), 2),
        "areas": packing.polygons(lighter, corner, metres),
        "markets": packing.polygons(shapely.simplify(basemap.outlines, metres), corner, metres),
        "focus": packing.polygons(shapely.simplify(shapely.get_parts(basemap.focus), metres), corner, metres),
        "targeted": [
            packing.polygons(shapely.simplify(shapely.get_parts(one), metres), corner, metres) for one in targeted
        ],
        "names": [[name, *spot] for name, spot in zip(names["name"], spots.astype(int).tolist(), strict=True)],
    }


def on_grid(basemap: Basemap, points: np.ndarray) -> np.ndarray:
    """Points [point, xy] in the page's coordinates, which count right and down from the map's north-west corner."""
    corner, metres = _grid(basemap)
    return (points - corner) * [1, -1] / metres


def _grid(basemap: Basemap) -> tuple[tuple[float, float], float]:
    """The grid's corner, and the metres in one step."""
    west, south, east, north = shapely.total_bounds(basemap.shapes)
    return (west, north), max(east - west, north - south) / _GRID
