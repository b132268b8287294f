"""The basemap that every map is drawn on: shapes, outlines, place names and credit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.path import Path

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.geography.adjacency import voronoi_cells
from neighbourhoods.geography.projection import on_one_plane
from neighbourhoods.geography.shapes import looks_like_degrees
from neighbourhoods.geography.standard import ONLY_MARKET
from neighbourhoods.maps.cartogram import cells_by_households

SYNTHETIC = "Synthetic region: not a real place."
ENGLISH_CREDIT = (
    "Source: Office for National Statistics, and the Ministry of Housing, Communities and Local Government's "
    "English Indices of Deprivation (2019 scores by way of mySociety, CC BY 4.0); Open Government Licence v3.0. "
    "Contains OS data and National Statistics data © Crown copyright and database right 2016, 2026."
)
NAMES_CREDIT = "MSOA names: House of Commons Library, Open Parliament Licence v3.0."
LAYOUTS = ("land", "households")
_CARTOGRAM = "Each area has room in proportion to its households at the start, so shapes and distances are not true."
_FEW_NAMES = 7
_NAMED_BY = ("market", "local_authority", "district_name")


class Basemap:
    """Some areas as they are drawn.

    Attributes
    ----------
    places
        The areas' table.
    shapes
        Each area's polygons; failing those, the land nearest its position; failing that, None.
    to_scale
        Whether the layout is "land". In the layout "households", the shapes are the cells of a cartogram.
    focus
        The outline of the place that the map is about, if there is one.
    notes
        How the shapes differ from true boundaries, for the reader.
    """

    def __init__(self, places: pd.DataFrame, zoom: float = 1, layout: str = "land") -> None:
        if not 1 <= zoom <= 1000:
            raise InputError(f"The zoom is a magnification from 1 (the whole map) to 1000, not {zoom}.")
        if layout not in LAYOUTS:
            raise InputError(f"There is no layout called '{layout}'. {suggest(str(layout), LAYOUTS)}")
        self.places = on_one_plane(places).reset_index(drop=True)
        self.zoom = zoom
        self.shapes, self.notes = _shapes(self.places)
        self.focus = np.empty(0, object)
        self.to_scale = layout == "land"
        if not self.to_scale and self.drawable:
            self.shapes = cells_by_households(self.shapes, self.places["households"].to_numpy())
            self.notes = [_CARTOGRAM, *self.notes[-1:] * bool(shapely.is_missing(self.shapes).any())]

    @property
    def drawable(self) -> bool:
        return bool(shapely.is_geometry(self.shapes).any())

    def require(self) -> Basemap:
        if not self.drawable:
            raise InputError("A map needs polygons, or the columns 'x' and 'y' in metres. Add them to the geography.")
        return self

    @cached_property
    def bounds(self) -> np.ndarray:
        """West, south, east and north. A zoomed map is a square, on the targeted areas or else where most lie."""
        whole = padded(shapely.total_bounds(self.shapes))
        if self.zoom == 1:
            return whole
        chosen = self._chosen & shapely.is_geometry(self.shapes)
        boxes = shapely.bounds(self.shapes[chosen] if chosen.any() else self.shapes)
        centres = (boxes[:, :2] + boxes[:, 2:]) / 2
        reach = (whole[2:] - whole[:2]).max() / self.zoom / 2
        middle = np.nanmedian(centres, axis=0)
        if len(near := centres[(np.abs(centres - middle) < reach).all(axis=1)]):
            middle = (near.min(axis=0) + near.max(axis=0)) / 2
        return np.concatenate([middle - reach, middle + reach])

    @property
    def _chosen(self) -> np.ndarray:
        return self.places.reindex(columns=["targeted"], fill_value=False)["targeted"].to_numpy(dtype=bool)

    @cached_property
    def paths(self) -> list[Path]:
        return paths_of(self.shapes)

    @cached_property
    def outlines(self) -> np.ndarray:
        """The outline of each market."""
        return dissolve(self.shapes, self.places["market"])

    @cached_property
    def targeted(self) -> np.ndarray:
        """The outline of the targeted areas. There is none if a policy reaches every area."""
        chosen = self._chosen & shapely.is_geometry(self.shapes)
        return np.array([union(self.shapes[chosen])] if chosen.any() and not self._chosen.all() else [], dtype=object)

    @cached_property
    def names(self) -> pd.DataFrame:
        """Places to label: `name`, `x`, `y`, `span` in metres and `tier` (0 is the coarsest), best first."""
        boxes = shapely.bounds(self.shapes)
        table = pd.DataFrame(boxes, columns=["west", "south", "east", "north"])
        table["x"], table["y"] = (boxes[:, :2] + boxes[:, 2:]).T / 2
        table["weight"] = self.places["households"].fillna(0) if "households" in self.places else 1
        tiers = [pd.DataFrame(columns=["name", "x", "y", "span", "tier"])]
        for tier, column in enumerate(name for name in _NAMED_BY if name in self.places):
            # Two districts far apart may share a name.
            key = self.places["district" if column == "district_name" and "district" in self.places else column]
            groups = table.assign(name=self.places[column], key=key).dropna().groupby("key")
            found = groups.agg(name=("name", "first"), x=("x", "median"), y=("y", "median"), weight=("weight", "sum"))
            sides = groups[["east", "north"]].max().to_numpy() - groups[["west", "south"]].min().to_numpy()
            found = found.assign(span=sides.max(axis=1), tier=tier).sort_values("weight", ascending=False)
            # A handful of authorities, each cut by the map's edge, would be labelled in misleading places.
            if len(found) > (_FEW_NAMES if column == "local_authority" and "district_name" in self.places else 1):
                tiers.append(found[found["name"] != ONLY_MARKET].drop(columns="weight"))
        return pd.concat(tiers[1:] or tiers, ignore_index=True).astype({"name": str})


def credit(places: pd.DataFrame, recorded: Sequence[str] = ()) -> str:
    """Whom to credit for a geography, or that it is synthetic. Empty if its source is not known."""
    if "synthetic" in places and places["synthetic"].fillna(False).any():
        return " ".join(recorded if any("synthetic" in line.lower() for line in recorded) else [SYNTHETIC, *recorded])
    if recorded or not places["area"].str.fullmatch(r"E0[12]\d{6}").all():
        return " ".join(recorded)
    return ENGLISH_CREDIT + f" {NAMES_CREDIT}" * ("district_name" in places)


def padded(bounds: np.ndarray, margin: float = 0.04) -> np.ndarray:
    """Bounds with a margin, and neither side less than half the other, which leaves room for legends."""
    middle = (bounds[:2] + bounds[2:]) / 2
    sides = bounds[2:] - bounds[:2]
    sides = (1 + margin) * np.maximum(sides, max(sides.max(), 100.0) * np.array([0.7, 0.5]))
    return np.concatenate([middle - sides / 2, middle + sides / 2])


def dissolve(shapes: np.ndarray, groups: pd.Series) -> np.ndarray:
    """The union of each group's shapes, in the order of the groups' sorted labels."""
    return np.array([union(shapes[rows]) for _, rows in sorted(groups.groupby(groups).indices.items())], dtype=object)


def union(shapes: np.ndarray) -> shapely.Geometry | None:
    """Shapes as one. Edges that match exactly take the fast way; otherwise the slivers between them are closed."""
    shapes = shapes[shapely.is_geometry(shapes)]
    if not len(shapes):
        return None
    try:
        whole = shapely.coverage_union_all(shapes)
        if whole.is_valid:
            return whole
    except shapely.errors.GEOSException:
        pass
    gap = np.sqrt(np.median(shapely.area(shapes))) / 500
    return shapely.union_all(shapely.buffer(shapes, gap, join_style="bevel"))


def rings_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of every ring, outer or inner; where each ring starts and ends among them; and its shape."""
    parts, shape = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    edges = np.append(0, np.cumsum(shapely.get_num_coordinates(rings)))
    return shapely.get_coordinates(rings), edges, shape[part]


def paths_of(shapes: np.ndarray) -> list[Path]:
    """One path for each shape. Holes wind against their shells, which keeps them open."""
    points, edges, shape = rings_of(shapely.normalize(shapes))
    codes = np.full(len(points), Path.LINETO, dtype=Path.code_type)
    codes[edges[:-1]] = Path.MOVETO
    codes[edges[1:] - 1] = Path.CLOSEPOLY
    cuts = edges[np.searchsorted(shape, np.arange(1, len(shapes)))]
    paths = zip(np.split(points, cuts), np.split(codes, cuts), strict=True)
    return [Path(*path) for path in paths][: len(shapes)]


def _shapes(places: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    positions = places.reindex(columns=["x", "y"]).to_numpy(dtype=float)
    placed = np.isfinite(positions).all(axis=1) & (not looks_like_degrees(positions))
    shapes = np.full(len(places), None, dtype=object)
    notes = []
    if isinstance(places, gpd.GeoDataFrame):
        shapes = np.array(places.geometry.to_numpy(), dtype=object)
        shapes[~(shapely.area(shapes) > 0)] = None
        for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
            shapes[row] = shapes[row].buffer(0)
    lacking = shapely.is_missing(shapes)
    if lacking.all() and placed.any():
        shapes[placed] = voronoi_cells(positions[placed])
        notes.append("With no boundaries to hand, each area is drawn as the land nearest its centre.")
    elif (discs := lacking & placed).any():
        _add_discs(shapes, positions, discs)
        notes.append(f"Areas with no boundary ({discs.sum():,}) are drawn as discs.")
    if (lacking & ~placed).any():
        notes.append(f"Areas with no boundary or position ({(lacking & ~placed).sum():,}) are not drawn.")
    return shapes, notes


def _add_discs(shapes: np.ndarray, positions: np.ndarray, wanted: np.ndarray) -> None:
    """Give some areas a disc, cut out of any shapes that it overlaps unless it would take most of one."""
    tree = shapely.STRtree(shapes)
    radius = np.sqrt(np.nanmedian(shapely.area(shapes))) / 4
    discs = shapely.buffer(shapely.points(positions[wanted]), radius)
    for disc, under in tree.query(discs, predicate="intersects").T:
        rest = shapes[under].difference(discs[disc])
        if rest.area > shapes[under].area / 2:
            shapes[under] = rest
    shapes[wanted] = discs
