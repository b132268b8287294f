"""Whole numbers and draws by lot, for the demographic processes."""

import numpy as np
from numba import njit, uint64

from neighbourhoods.choice.random_numbers import mix, unit


def by_lot(cells: np.ndarray, wanted: np.ndarray, lots: np.ndarray, limits: np.ndarray | None = None) -> np.ndarray:
    """The places of the `wanted[cell]` candidates with the lowest lots in each cell.

    `limits` change nothing but the time taken. They are lots below which nearly every cell should have enough.
    """
    cells = cells.astype(np.int32, copy=False)
    if limits is not None:
        likely = np.flatnonzero(_below(cells, lots, limits))
        short = np.bincount(cells[likely], minlength=len(wanted)) < wanted
        if short.any():
            likely = np.flatnonzero(_below(cells, lots, np.where(short, np.inf, limits)))
        return likely[by_lot(cells[likely], wanted, lots[likely])]
    edges = np.append(0, np.maximum(wanted, 0).cumsum())
    places = np.full(edges[-1], -1)
    _keep_lowest(cells, lots, edges, places, np.full(edges[-1], np.inf))
    return places[places >= 0]


@njit(cache=True, nogil=True, error_model="numpy")
def by_halves(weights: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """A place for each key, drawn in proportion to the weights, by halving the range until one is left.

    Each halving has its own random number. A small change to a weight then changes few draws, where with one number
    it would shift every draw that falls after it, and so part the two arms of a run.
    """
    below = np.zeros(len(weights) + 1)
    for place in range(len(weights)):
        below[place + 1] = below[place] + weights[place]
    lows = np.zeros(len(keys), np.int64)
    highs = np.full(len(keys), len(weights))
    widest = len(weights)
    while widest > 1:  # All the keys take each step together, so that none waits for its own last one.
        widest -= widest // 2
        for row in range(len(keys)):
            low = lows[row]
            high = highs[row]
            middle = (low + high) >> 1
            first = below[uint64(low)]
            lower = unit(mix(keys[row], middle)) * (below[uint64(high)] - first) < below[uint64(middle)] - first
            highs[row] = high + lower * (middle - high)
            lows[row] = middle + lower * (low - middle)
    return lows


def whole_numbers(amounts: np.ndarray, chance: float) -> np.ndarray:
    """Round each amount up or down without bias, keeping the total of any run of them to within one."""
    edges = np.floor(np.cumsum(amounts) + chance + 1e-9).astype(np.int64)
    return np.diff(edges, prepend=0).reshape(amounts.shape)


def shared_out(counts: np.ndarray, weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Each area's count, divided in whole numbers in proportion to `weights[tenure, area]`."""
    shares = (weights + 1e-12) / (weights + 1e-12).sum(axis=0)
    edges = np.minimum(np.floor(shares.cumsum(axis=0) * counts + chances).astype(np.int64), counts)
    edges[-1] = counts
    return np.diff(edges, prepend=0, axis=0)


@njit(cache=True, nogil=True)
def _below(cells: np.ndarray, lots: np.ndarray, limits: np.ndarray) -> np.ndarray:
    below = np.empty(len(lots), np.bool_)
    for place in range(len(lots)):
        below[place] = lots[place] < limits[uint64(cells[place])]
    return below


@njit(cache=True, nogil=True)
def _keep_lowest(cells: np.ndarray, lots: np.ndarray, edges: np.ndarray, places: np.ndarray, kept: np.ndarray) -> None:
    """Each cell's stretch of `kept` is a heap with its highest lot first, and `places` says whose they are."""
    for place in range(len(lots)):
        first = edges[uint64(cells[place])]
        size = edges[uint64(cells[place] + 1)] - first
        if size == 0 or not lots[place] < kept[first]:
            continue
        node = 0
        while 2 * node + 1 < size:
            child = 2 * node + 1
            child += child + 1 < size and kept[first + child + 1] > kept[first + child]
            if kept[first + child] <= lots[place]:
                break
            kept[first + node] = kept[first + child]
            places[first + node] = places[first + child]
            node = child
        kept[first + node] = lots[place]
        places[first + node] = place
