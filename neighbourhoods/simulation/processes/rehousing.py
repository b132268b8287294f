"""Finding homes for households that have none."""

import numpy as np

from neighbourhoods.choice.kernels import search
from neighbourhoods.simulation.year import Year


def rehouse_displaced(year: Year) -> None:
    """Give the displaced, and those still unhoused from earlier years, first pick of the empty dwellings."""
    if year.housed is not None:
        waiting = ~year.housed
        waiting[year.joining] = False
        rows = np.flatnonzero(waiting)
        year.rehoused = find_homes(year, rows, np.full(len(rows), -1))


def find_homes(year: Year, rows: np.ndarray, first_tries: np.ndarray) -> np.ndarray:
    """House some households in turn, and return the rows of those who find a home.

    Each looks in its own tenure, then in private renting, and then in any other.
    """
    if not len(rows):
        return rows
    state = year.state
    households = state.households
    groups = state.market.groups
    tastes = year.options.tastes._replace(sought=year.options.tastes.group.copy())
    chosen = np.empty(len(households), np.int32)
    chosen[rows] = first_tries
    rows = state.in_turn(rows, households.group, year.number).astype(np.int32)
    waiting = rows
    stream = state.streams.key("rehousing", year.number)
    fallbacks = sorted(range(groups.stocks), key=lambda tenure: not state.prices.let[tenure])
    for tenure in [None, *fallbacks]:
        if tenure is not None:
            tastes.sought[waiting] = tastes.group[waiting] - groups.tenure[households.group[waiting]] + tenure
        search.best_areas(
            year.options.utilities, tastes, stream, waiting, households.area, chosen, year.vacancies, homeless=True
        )
        if not len(waiting := waiting[chosen[waiting] < 0]):
            break
    found = rows[chosen[rows] >= 0]
    state.settle(found, chosen[found], tastes.sought[found] % len(groups), year.number)
    year.count_arrivals(chosen[found])
    return found
