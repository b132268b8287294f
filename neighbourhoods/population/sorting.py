"""Sorting households within their areas, which is most of the work of making them."""

import numpy as np


def within(cells: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The order by cell, and within a cell by score.

    This is `np.lexsort((scores, cells))`, several times as fast: NumPy vectorises a sort that need not be stable, and
    sorts small whole numbers by radix.
    """
    order = np.argsort(scores)
    if (np.diff(scores[order]) == 0).any():
        order = np.argsort(scores, kind="stable")
    return order[np.argsort(cells.astype(np.min_scalar_type(cells.max(initial=0)))[order], kind="stable")]
