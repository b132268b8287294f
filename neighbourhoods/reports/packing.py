"""Arrays and shapes as compact text for a page. page/data.js reads them back."""

import base64
import zlib
from typing import Any

import numpy as np
import shapely

from neighbourhoods.maps.basemap import rings_of

LARGEST = 2**29  # Packed numbers lie within this of zero, so that their changes fit 32 bits.


def encoded(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def deflated(raw: bytes) -> str:
    return encoded(zlib.compress(raw, 5))


def integers(values: np.ndarray, lag: int = 0) -> dict[str, Any]:
    """Whole numbers, as changes from the one `lag` places earlier.

    Small changes of either sign become small codes. Their lowest bytes go first, and bytes that are zero in every
    code are left out, which is what lets them compress.
    """
    changes = np.array(values, dtype=np.int32).ravel()
    if lag:
        changes[lag:] -= changes[:-lag].copy()
    codes = ((changes << 1) ^ (changes >> 31)).astype("<u4")
    width = (int(codes.max(initial=0)).bit_length() + 7) // 8
    planes = codes.view(np.uint8).reshape(-1, 4)[:, :width].T
    return {"bytes": deflated(planes.tobytes()), "count": len(codes), "lag": lag}


def polygons(shapes: np.ndarray, corner: tuple[float, float], metres: float) -> dict[str, Any]:
    """Shapes on a grid of `metres`, counted right and down from the north-west `corner`."""
    points, edges, owner = rings_of(shapes)
    return _paths((points - corner) / metres, edges, np.searchsorted(owner, np.arange(len(shapes) + 1)))


def lines(strings: np.ndarray) -> dict[str, Any]:
    """Lines in whole metres, each packed as a shape with one ring that need not close."""
    edges = np.append(0, np.cumsum(shapely.get_num_coordinates(strings)))
    return _paths(shapely.get_coordinates(strings), edges, np.arange(len(strings) + 1))


def _paths(points: np.ndarray, rings: np.ndarray, shapes: np.ndarray) -> dict[str, Any]:
    return {
        "points": integers(np.rint(points * [1, -1]), lag=2),
        "rings": integers(rings, lag=1),
        "shapes": integers(shapes, lag=1),
    }


def simplified(shapes: np.ndarray, most_points: int) -> np.ndarray:
    """Shapes with no more detail than a page can carry. Each is simplified by a small part of its own width."""
    lighter = shapes
    width = np.sqrt(np.nan_to_num(shapely.area(shapes)))
    for part in (400, 200, 100, 50):
        if shapely.get_num_coordinates(lighter).sum() <= most_points:
            break
        lighter = shapely.simplify(shapes, width / part)
    return lighter
