"""Each item's effect and its standard error, from the few replicates in which it was screened."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_PRIOR_DEGREES = 2  # An item's own spread is blended with that of all, as if it had so many more replicates.
_FEWEST_IN_FAMILY = 4
_LEAST_TRUSTED = 0.1  # However alike a family's items seem, each keeps at least this share of its own estimate.
_SWEEPS = 50


class Estimates(NamedTuple):
    mean: np.ndarray
    error: np.ndarray


def estimated(samples: Sequence[np.ndarray]) -> Estimates:
    """Fit effect[item, replicate] = mean[item] + shift[replicate] + noise, by least squares.

    All items share a replicate's baseline and its assumptions. The shift allows for that, so an item is neither helped
    nor harmed by having been run in more replicates than another. The errors are those of comparisons between items.
    """
    counts = np.array([len(one) for one in samples])
    seen = np.arange(counts.max()) < counts[:, None]
    table = np.zeros(seen.shape)
    table[seen] = np.concatenate(samples)
    if not np.ptp(np.where(seen, table, table[:, :1]), axis=1).any():
        return Estimates(table[:, 0], np.zeros(len(counts)))
    shift = np.zeros(counts.max())
    for _ in range(_SWEEPS):
        mean = ((table - shift) * seen).sum(axis=1) / counts
        shift = ((table - mean[:, None]) * seen).sum(axis=0) / seen.sum(axis=0)
        shift -= shift.mean()
    squares = (((table - mean[:, None] - shift) * seen) ** 2).sum(axis=1)
    pooled = squares.sum() / max(counts.sum() - len(counts) - len(shift) + 1, 1)
    return Estimates(mean, np.sqrt((squares + _PRIOR_DEGREES * pooled) / (counts - 1 + _PRIOR_DEGREES) / counts))


def shrunk(own: Estimates, costs: np.ndarray, families: Sequence[str]) -> Estimates:
    """Draw the items of each large family towards its effect for each pound, as far as their spread is only noise.

    Among a hundred districts, some look best by luck alone. This is the usual empirical Bayes remedy.
    """
    mean, error = (one.copy() for one in own)
    for family in dict.fromkeys(families):
        rows = np.flatnonzero(np.array(families) == family)
        if len(rows) < _FEWEST_IN_FAMILY or not error[rows].all():
            continue
        sizes = costs[rows] if (costs[rows] > 0).all() else np.ones(len(rows))
        expected = sizes * mean[rows].sum() / sizes.sum()
        excess = ((mean[rows] - expected) ** 2).sum() * len(rows) / (len(rows) - 1) - (error[rows] ** 2).sum()
        spread = max(excess, 0) * sizes**2 / (sizes**2).sum()
        trust = np.maximum(spread / (spread + error[rows] ** 2), _LEAST_TRUSTED)
        mean[rows] = expected + trust * (mean[rows] - expected)
        error[rows] *= np.sqrt(trust)
    return Estimates(mean, error)
