"""A cartogram: areas redrawn as cells, each with room in proportion to its households.

The cells are a power diagram. Each has a site p and a weight w, and holds the points x at which |x − p|² − w is least.
Raising a cell's weight enlarges it at the expense of its neighbours, so Newton's method can find the weights that give
every cell its room. The sites start at the areas' true centres and drift to the middles of their cells, which spreads
out a town while keeping each area among its neighbours.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import ConvexHull, KDTree

_LEAST = 0.02  # The least room, as a share of the mean, so that an empty area can still be seen.
_SPREAD = 0.25  # Sites stop drifting once the typical cell of equal weights is within this of its room, in logs.
_EXACT = 1e-4  # The largest error in any cell's room, as a share of it.
_CROWDED = 1e-4  # As a share of the land's reach. Rounding could merge the cells of closer sites.
_MOST_STEPS = 200
_GUARDS = 20.0 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])  # Far sites that close the outermost cells.


class _Diagram(NamedTuple):
    """The `cells` within the land, their `rooms`, and the `slopes` of the rooms in the weights."""

    cells: np.ndarray
    rooms: np.ndarray
    slopes: sparse.csc_array


def cells_by_households(shapes: np.ndarray, households: np.ndarray) -> np.ndarray:
    """A cell for each shape that is not missing. Together they fill the shapes' convex hull."""
    drawn = shapely.is_geometry(shapes)
    land = shapely.convex_hull(shapely.geometrycollections(shapes[drawn]))
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes[drawn]))
    cells = np.full(len(shapes), None, dtype=object)
    cells[drawn] = _cells(land, centres.tobytes(), np.nan_to_num(households[drawn].astype(float)).tobytes())
    return cells


@lru_cache(2)
def _cells(land: shapely.Polygon, centres: bytes, households: bytes) -> np.ndarray:
    """The arguments can be hashed, since a run's maps are all drawn on the same cells."""
    sizes = np.frombuffer(households)
    sizes = np.maximum(sizes, _LEAST * sizes.mean() or 1)
    middle = shapely.get_coordinates(land.centroid)
    reach = np.abs(shapely.get_coordinates(land) - middle).max()
    land = shapely.transform(land, lambda points: (points - middle) / reach)
    shapely.prepare(land)
    wanted = land.area * sizes / sizes.sum()
    sites = _apart((np.frombuffer(centres).reshape(-1, 2) - middle) / reach, land)
    cells = _fitted(_spread_out(sites, wanted, land), wanted, land) if len(sites) > 1 else np.array([land])
    return shapely.transform(cells, lambda points: points * reach + middle)


def _apart(sites: np.ndarray, land: shapely.Polygon) -> np.ndarray:
    """Nudge each site towards a random point of the land, and further if another has all but the same place."""
    corners = shapely.get_coordinates(land)
    towards = np.random.default_rng(0).dirichlet(np.full(len(corners), 0.3), len(sites)) @ corners
    crowded = KDTree(sites).query(sites, 2)[0][:, 1:] < _CROWDED
    return sites + (towards - sites) * np.where(crowded, 0.02, _CROWDED / 10)


def _spread_out(sites: np.ndarray, wanted: np.ndarray, land: shapely.Polygon) -> np.ndarray:
    """Move each site to the middle of a cell that is a step nearer its room, until equal weights nearly serve."""
    equal = np.zeros(len(sites))
    for _ in range(_MOST_STEPS // 4):
        diagram = _diagram(sites, equal, land)
        sites = shapely.get_coordinates(shapely.centroid(_step(sites, equal, diagram, wanted, land)[1].cells))
        if np.log(diagram.rooms / wanted).std() < _SPREAD + np.log(wanted).std():
            break
    return sites


def _fitted(sites: np.ndarray, wanted: np.ndarray, land: shapely.Polygon) -> np.ndarray:
    weights = np.zeros(len(sites))
    diagram = _diagram(sites, weights, land)
    for _ in range(_MOST_STEPS):
        if np.abs(diagram.rooms / wanted - 1).max() < _EXACT:
            return diagram.cells
        weights, diagram = _step(sites, weights, diagram, wanted, land)
    raise ArithmeticError("The cartogram's cells did not settle.")


def _step(
    sites: np.ndarray, weights: np.ndarray, diagram: _Diagram, wanted: np.ndarray, land: shapely.Polygon
) -> tuple[np.ndarray, _Diagram]:
    """Newton's step in the weights, halved until no cell all but vanishes. Only differences of weights matter."""
    change = np.append(0, spsolve(diagram.slopes[1:, 1:], (wanted - diagram.rooms)[1:]))
    floor = np.minimum(diagram.rooms, wanted) / 10
    for _ in range(_MOST_STEPS):
        if ((trial := _diagram(sites, weights + change, land)).rooms >= floor).all():
            return weights + change, trial
        change /= 2
    return weights, diagram


def _diagram(sites: np.ndarray, weights: np.ndarray, land: shapely.Polygon) -> _Diagram:
    """Lift each site to the height |p|² − w. Each face of the lower hull is then a corner that three cells share."""
    count = len(sites)
    points = np.vstack([sites, _GUARDS])
    hull = ConvexHull(np.column_stack([points, (points**2).sum(axis=1) - np.append(weights - weights.mean(), [0] * 4)]))
    lower = np.flatnonzero(hull.equations[:, 2] < 0)
    corners = np.zeros((len(hull.equations), 2))
    corners[lower] = -hull.equations[lower, :2] / hull.equations[lower, 2:3] / 2
    owner = hull.simplices[lower].ravel()
    if len(np.unique(owner[owner < count])) < count:
        return _Diagram(np.empty(0), np.zeros(count), sparse.csc_array((count, count)))
    face = np.repeat(lower, 3)
    cells = _polygons(corners[face[owner < count]], owner[owner < count])
    cut = ~shapely.contains_properly(land, cells)
    cells[cut] = shapely.intersection(shapely.convex_hull(cells[cut]), land)

    # The border of two cells runs between the corners of the two faces that join their sites.
    first, second = (np.roll(hull.simplices[lower], shift, axis=1).ravel() for shift in (1, 2))
    inner = (first < count) & (second < count)
    first = first[inner]
    second = second[inner]
    borders = shapely.linestrings(np.stack([corners[face], corners[hull.neighbors[lower].ravel()]], axis=1)[inner])
    outer = cut[first] & cut[second]
    borders[outer] = shapely.intersection(borders[outer], land)
    rates = shapely.length(borders) / np.hypot(*(sites[first] - sites[second]).T) / 2
    shared = sparse.csc_array((rates, (first, second)), shape=(count, count))
    shared = (shared + shared.T) / 2  # Each border was met from both its ends.
    return _Diagram(cells, shapely.area(cells), (sparse.diags_array(shared.sum(axis=1)) - shared).tocsc())


def _polygons(corners: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Convex polygons, from their corners in any order."""
    middles = np.column_stack([np.bincount(owner, axis) for axis in corners.T]) / np.bincount(owner)[:, None]
    order = np.lexsort((np.arctan2(*(corners - middles[owner]).T), owner))
    return shapely.polygons(shapely.linearrings(corners[order], indices=owner[order]))
