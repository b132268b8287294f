"""What a map of results shows: each area's shape, and its values by year."""

import warnings
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.geography.adjacency import voronoi_cells
from neighbourhoods.maps.style import Scale
from neighbourhoods.scenarios.indicators import AREA_MEASURES, Measure, interval
from neighbourhoods.scenarios.results import Results


class Layer(NamedTuple):
    """One panel of a map: means over replicates [year, area], in the units shown."""

    title: str
    unit: str
    values: np.ndarray
    scale: Scale
    clear: np.ndarray | None = None  # For a difference, whether its 95% interval excludes zero.


def measure_of(indicator: str) -> Measure:
    if indicator not in AREA_MEASURES:
        raise InputError(f"'{indicator}' cannot be mapped. {suggest(indicator, AREA_MEASURES)}")
    return AREA_MEASURES[indicator]


def layers(results: Results, indicator: str) -> list[Layer]:
    """The baseline and, if there is a policy, the policy arm and their difference."""
    measure = measure_of(indicator)
    values = results._values[indicator] * float(measure.factor)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # An empty area has no deprived share.
        means = np.nanmean(values, axis=1)
    scale = Scale.of_levels(means)
    found = [
        Layer(title, measure.unit, mean, scale) for title, mean in zip(("Baseline", "Policy"), means, strict=False)
    ]
    if len(values) == 2:
        mean, lower, upper = interval(values[1] - values[0])
        clear = (lower > 0) | (upper < 0)
        found.append(Layer("Policy minus baseline", measure.change_unit, mean, Scale.of_differences(mean), clear))
    return found


def shapes_of(places: pd.DataFrame) -> np.ndarray | None:
    """The areas' polygons; failing those, the land nearest each one's position; failing that, None."""
    if isinstance(places, gpd.GeoDataFrame):
        return places.geometry.to_numpy()
    if {"x", "y"} <= set(places) and places[["x", "y"]].notna().all(axis=None):
        return voronoi_cells(places[["x", "y"]].to_numpy(dtype=float))
    return None


def rings_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of every ring, outer or inner; where each ring starts and ends among them; and its area."""
    parts, area = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    edges = np.append(0, np.cumsum(shapely.get_num_coordinates(rings)))
    return shapely.get_coordinates(rings), edges, area[part]
