"""Changes of tenure, for a behaviour that reads them as events.

Its fit took the tenure at the later wave as given, and asked whether the household then left its area. So a household
that is to change tenure chooses as such a one does, and changes within its area if it stays and a home is empty there.
"""

import numpy as np
import pandas as pd
from numba import njit

from neighbourhoods.choice.kernels.inputs import AreaUtilities, Tastes, Vacancies
from neighbourhoods.choice.kernels.one_household import has_room, occupy
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year

_CHANGED = "tenure_changed"


def foreseen(state: State, sought: np.ndarray) -> dict[str, pd.Categorical]:
    """Mark the households that seek another tenure, and give any columns that they choose on in place of their own."""
    households = state.households
    if not state.market.tenure_events or "tenure" not in state.life_course:
        return {}
    households.columns[_CHANGED] = (sought != households.group) & households.housed
    if "tenure" not in state.market.behaviour.events:
        return {}
    codes = state.market.groups.tenure[sought]
    return {"tenure": pd.Categorical.from_codes(codes, dtype=households.columns["tenure"].dtype)}


def change_tenures_in_place(year: Year) -> None:
    """Those who sought another tenure and have not left their area take an empty home of it there, by lot."""
    state = year.state
    if not state.market.tenure_events:
        return
    households = state.households
    allocation = year.allocation
    rows = np.flatnonzero(households.columns[_CHANGED] & (allocation.sought != households.group))
    if year.limited:
        rows = rows[np.argsort(year.uniform("turn", households.key[rows]))]
        options = allocation.options
        rows = rows[_exchange(options.utilities, options.tastes, allocation.vacancies, rows, households.area)]
    year.change_tenure(rows, state.market.groups.tenure[allocation.sought[rows]])


@njit(cache=True, nogil=True)
def _exchange(
    market: AreaUtilities, tastes: Tastes, vacancies: Vacancies, rows: np.ndarray, homes: np.ndarray
) -> np.ndarray:
    """Let each take an empty home of the sought tenure and free its own, if there is room. Says who could."""
    changed = np.zeros(len(rows), np.bool_)
    for turn, row in enumerate(rows):
        if has_room(market, vacancies, tastes.sought[row], homes[row]):
            occupy(market, vacancies, tastes.sought[row], homes[row], 1)
            occupy(market, vacancies, tastes.group[row], homes[row], -1)
            changed[turn] = True
    return changed
