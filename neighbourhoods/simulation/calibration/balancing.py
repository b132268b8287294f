"""The steps by which area constants and inertia are brought to their targets.

A cell is one group in one area. `Flows` are the cells that some moves leave, and those that they enter.
"""

import numpy as np
from numba import njit

from neighbourhoods.simulation.markets.mobility import rates_by_tenure
from neighbourhoods.simulation.state.state import State

_LARGEST_STEP = 1.5
_RIDGE = 0.5  # In moves a year. It steadies the constants of areas that see almost no moves.

Flows = tuple[np.ndarray, np.ndarray]


def access(state: State) -> np.ndarray:
    """The log of each group's share of an area's homes of its tenure, against its share of the market's.

    With it, and with the log of the stock, flows between two cells start out proportional to both their sizes,
    so that a group is not made restless merely by being few.
    """
    groups = state.market.groups
    counts = state.areas.first_counts
    cells = groups.by_stock(counts)[groups.tenure]
    overall = (counts.sum(axis=1, keepdims=True) + 1e-6) / (cells.sum(axis=1, keepdims=True) + 1e-6)
    return np.log((counts / overall + 1) / (cells + 1))


def inertia_step(state: State, moves: np.ndarray, padding: float = 0.5) -> np.ndarray:
    """For each tenure, the log ratio of the odds of moving to the target odds, given its yearly `moves`.

    The `padding` keeps the odds finite when counts are small.
    """
    market = state.market
    households = state.stock.first_occupied.sum(axis=1)
    if market.mobility is None:
        moves = np.full(len(households), moves.sum())
        households = np.full(len(households), households.sum())
        wanted = market.move_rate * households
    else:
        wanted = rates_by_tenure(market.mobility, households, market.move_rate) * households
    staying = np.maximum(households - moves, 0)
    return np.log((moves + padding) / (staying + padding) * (households - wanted + padding) / (wanted + padding))


def outflow(flows: Flows, cells: int) -> np.ndarray:
    """Moves out of each cell less moves into it."""
    return np.bincount(flows[0], minlength=cells) - np.bincount(flows[1], minlength=cells)


def balancing_step(recent: list[Flows], deficit: np.ndarray) -> np.ndarray:
    """Newton's step towards making up each cell's yearly deficit of moves in.

    A flow from a to b grows with constant(b) - constant(a), so the Jacobian of net inflow is the Laplacian
    of the graph of moves. Solving with it corrects a whole side of a city as fast as a single area.
    """
    sources, targets = (np.concatenate(ends).astype(np.uint32) for ends in zip(*recent, strict=True))
    step = _solve_laplacian(sources, targets, _RIDGE * len(recent), deficit * float(len(recent)))
    return np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)


@njit(cache=True, nogil=True)
def _solve_laplacian(sources: np.ndarray, targets: np.ndarray, ridge: float, right: np.ndarray) -> np.ndarray:
    """Solve (L + ridge I) x = right by conjugate gradients, to the precision that noisy counts merit."""
    diagonal = np.full(len(right), ridge)
    for edge in range(len(sources)):
        diagonal[sources[edge]] += 1
        diagonal[targets[edge]] += 1
    solution = np.zeros(len(right))
    residual = right.copy()
    direction = residual / diagonal
    start = (residual * direction).sum()
    size = start
    for _ in range(50):
        if size <= 1e-3 * start:
            break
        image = diagonal * direction
        for edge in range(len(sources)):
            image[sources[edge]] -= direction[targets[edge]]
            image[targets[edge]] -= direction[sources[edge]]
        length = size / (direction * image).sum()
        solution += length * direction
        residual -= length * image
        previous = size
        size = (residual * residual / diagonal).sum()
        direction = residual / diagonal + size / previous * direction
    return solution
