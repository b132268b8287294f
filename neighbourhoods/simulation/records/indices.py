"""Indices of segregation. `counts` are arrays [..., group, area]; an empty area or group counts for nothing.

The indices for many groups are those of Reardon and Firebaugh (2002). With two groups they are the usual ones.
"""

import numpy as np
from scipy.special import entr


def dissimilarity(counts: np.ndarray) -> np.ndarray:
    """The share of households that would have to move to even out the areas, over the most that could have to."""
    sizes, local, overall = _shares(counts)
    return _ratio((sizes * np.abs(local - overall)).sum(axis=(-2, -1)), 2 * _diversity(overall))


def gini(counts: np.ndarray) -> np.ndarray:
    """The mean gap in a group's share between two households' areas, over its greatest possible value."""
    sizes, local, overall = _shares(counts)
    order = np.argsort(local, axis=-1)
    sizes, local = (np.take_along_axis(np.broadcast_to(one, local.shape), order, axis=-1) for one in (sizes, local))
    return _ratio((sizes * local * (2 * sizes.cumsum(axis=-1) - sizes - 1)).sum(axis=(-2, -1)), _diversity(overall))


def theil(counts: np.ndarray) -> np.ndarray:
    """How much less diverse the mean household's area is than the market, by entropy."""
    sizes, local, overall = _shares(counts)
    return 1 - _ratio((sizes * entr(local)).sum(axis=(-2, -1)), entr(overall).sum(axis=(-2, -1)))


def isolation(counts: np.ndarray) -> np.ndarray:
    """Each group's share of the area of its mean member [..., group]. Its exposure to the rest is 1 less this."""
    return _ratio((counts * _shares(counts)[1]).sum(axis=-1), counts.sum(axis=-1))


def spatial_dissimilarity(counts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Morrill's (1991) index for two groups: dissimilarity less the mean gap in share across `edges[end, edge]`."""
    sizes, local, _ = _shares(counts)
    lived_in = (sizes[..., 0, edges] > 0).all(axis=-2)
    gaps = np.abs(np.diff(local[..., 0, edges], axis=-2))[..., 0, :]
    return dissimilarity(counts) - _ratio((gaps * lived_in).sum(axis=-1), lived_in.sum(axis=-1))


def morans_i(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The likeness of neighbours' `values[..., area]`, with equal weight on each edge. NaNs are left out."""
    known = ~np.isnan(values)
    mean = _ratio(np.nansum(values, axis=-1), known.sum(axis=-1))
    gaps = np.nan_to_num(values - mean[..., None])
    covariance = _ratio(gaps[..., edges].prod(axis=-2).sum(axis=-1), known[..., edges].all(axis=-2).sum(axis=-1))
    return _ratio(covariance * known.sum(axis=-1), np.square(gaps).sum(axis=-1))


def _shares(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each area's share of everyone, each group's share of each area, and each group's share of everyone."""
    sizes = counts.sum(axis=-2, keepdims=True)
    total = np.maximum(sizes.sum(axis=-1, keepdims=True), 1e-300)
    return sizes / total, counts / np.maximum(sizes, 1e-300), counts.sum(axis=-1, keepdims=True) / total


def _diversity(overall: np.ndarray) -> np.ndarray:
    return (overall * (1 - overall)).sum(axis=(-2, -1))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 1e-14, below, np.nan)
