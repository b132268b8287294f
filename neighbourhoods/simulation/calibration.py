"""Calibration: constants under which today's market stays as it is.

Fitted tastes alone would empty the deprived areas, since nothing in them stands for prices. A constant for
each area and group is set so that as many move in as move out, and a shift in inertia so that the market's
move rate is met. Tastes drawn without regard to where people live would also cause a rush and then a slump,
so the market is run in for some years, with every area's composition put back to the census each year.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from neighbourhoods.simulation.state import GROUPS, State

_REHEARSALS = 8  # Rounds in which nobody really moves, while the constants are still far out.
_TRIAL = 6  # Years of free running after the run-in, of which the second half sets the inertia.
EXTRA_YEARS = _REHEARSALS + _TRIAL
_LARGEST_STEP = 1.5
_DAMPING = 0.7
_RIDGE = 0.5  # In moves a year. It steadies the constants of areas that see almost no moves.


def calibrate(state: State, tick: Callable[[], None] = lambda: None) -> None:
    """Set the state's constants and inertia, and let tastes sort among its homes."""
    market, people = state.market, state.households
    homes, areas, years = people.area.copy(), len(market), market.rules.run_in
    offset = state.group.astype(np.int64) * areas
    recent: list[tuple[np.ndarray, np.ndarray]] = []
    for year in range(-years - _REHEARSALS, 0):
        rehearsal = year < -years
        state.have_births(year)
        vacancies = market.dwellings - market.households if market.rules.vacancies and not rehearsal else None
        movers, destinations = state.choose(state.landscape(market.columns), year, vacancies)
        leaving, entering = offset[movers] + people.area[movers], offset[movers] + destinations
        recent = [(leaving, entering)] if rehearsal else [*recent[-2:], (leaving, entering)]
        settled = max(0, year + years // 2)
        gain = _DAMPING if rehearsal else 0.5 / (1 + settled / 4)
        state.constants = state.constants + gain * _balancing_step(recent, GROUPS * areas).reshape(GROUPS, areas)
        state.inertia += (1.0 if rehearsal else 0.8) * _inertia_step(len(movers), len(people), market.move_rate)
        if not rehearsal:
            order = np.argsort(state.streams.bits("restore", people.key[movers], year))
            people.area[movers[order]] = _restored(leaving, entering[order], GROUPS * areas) % areas
        tick()
    _return_to_census(state, homes, offset)
    if market.rules.vacancies:
        state.inertia += _inertia_step(_free_moves(state.copy(), tick), len(people), market.move_rate)


def _free_moves(state: State, tick: Callable[[], None]) -> float:
    """Yearly moves after a few years of running free.

    The run-in gives every area its vacancies back each year. Left alone, some areas fill up and moves grow fewer,
    most of all if households have no tastes of their own. Aiming at these years centres that slide on the target.
    """
    market, moves = state.market, []
    vacancies, first = market.dwellings - market.households, -market.rules.run_in - EXTRA_YEARS
    for year in range(first, first + _TRIAL):
        state.have_births(year)
        columns = market.columns_after(state.composition()[1] - state.first_share, 0.0)
        movers, destinations = state.choose(state.landscape(columns), year, vacancies)
        state.households.area[movers] = destinations
        moves.append(len(movers))
        tick()
    return float(np.mean(moves[_TRIAL // 2 :]))


def _balancing_step(recent: list[tuple[np.ndarray, np.ndarray]], cells: int) -> np.ndarray:
    """Newton's step towards equal inflow and outflow in the latest year, for each cell of group and area.

    A flow from a to b grows with constant(b) - constant(a), so the Jacobian of net inflow is the Laplacian
    of the graph of moves. Solving with it corrects a whole side of a city as fast as a single area.
    """
    leaving, entering = recent[-1]
    deficit = np.bincount(leaving, minlength=cells) - np.bincount(entering, minlength=cells)
    sources, targets = (np.concatenate(ends) for ends in zip(*recent, strict=True))
    step = _solve_laplacian(sources, targets, _RIDGE * len(recent), deficit * float(len(recent)))
    return np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)


def _inertia_step(moves: float, households: int, target: float) -> float:
    """The log ratio of the odds of moving to the target odds."""
    wanted = target * households
    return float(np.log((moves + 0.5) / (households - moves + 0.5) * (households - wanted + 0.5) / (wanted + 0.5)))


@njit(cache=True, nogil=True)
def _solve_laplacian(sources: np.ndarray, targets: np.ndarray, ridge: float, right: np.ndarray) -> np.ndarray:
    """Solve (L + ridge I) x = right by conjugate gradients, to the precision that noisy counts merit."""
    diagonal = np.full(len(right), ridge)
    for edge in range(len(sources)):
        diagonal[sources[edge]] += 1
        diagonal[targets[edge]] += 1
    solution, residual = np.zeros(len(right)), right.copy()
    direction = residual / diagonal
    size = start = (residual * direction).sum()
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
        previous, size = size, (residual * residual / diagonal).sum()
        direction = residual / diagonal + size / previous * direction
    return solution


@njit(cache=True, nogil=True)
def _restored(leaving: np.ndarray, entering: np.ndarray, cells: int) -> np.ndarray:
    """Where movers end up if each cell takes only as many as left it.

    Latecomers fill the places left over. Both are taken in order of cell, which keeps a mover in its group
    and, since areas are in block order, usually nearby.
    """
    places = np.zeros(cells, np.int64)
    for cell in leaving:
        places[cell] += 1
    late = np.zeros(len(entering), np.bool_)
    for mover, cell in enumerate(entering):
        late[mover] = places[cell] == 0
        places[cell] -= not late[mover]
    result, latecomers = entering.copy(), np.flatnonzero(late)
    result[latecomers[np.argsort(entering[latecomers], kind="mergesort")]] = np.repeat(np.arange(cells), places)
    return result


def _return_to_census(state: State, homes: np.ndarray, offset: np.ndarray) -> None:
    """Put every household back in its first home, leaving the sorted tastes where they ended up.

    Year 0 then meets each area's margins of type, tenure and income exactly, as it did before the run-in.
    """
    people = state.households
    away = np.flatnonzero(people.area != homes)
    by_home = away[np.argsort(offset[away] + homes[away], kind="stable")]
    by_refuge = away[np.argsort(offset[away] + people.area[away], kind="stable")]
    state.effects[by_home] = state.effects[by_refuge]
    people.area = homes
    state.refold(away)
