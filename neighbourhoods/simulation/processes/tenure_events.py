"""Changes of tenure, for a behaviour that reads them as events.

Its fit took the tenure at the later wave as given, and asked whether the household then left its area. So a household
that is to change tenure chooses as such a one does, and changes within its area if it stays and a home is empty there.
"""

import numpy as np
import pandas as pd
from numba import njit

from neighbourhoods.choice.kernels.inputs import AreaUtilities, Tastes, Vacancies
from neighbourhoods.choice.kernels.one_household import has_room, occupy
from neighbourhoods.simulation.year import Year

_CHANGED = "tenure_changed"


def foresee_tenures(year: Year) -> None:
    """Give households the coefficients that go with the tenures that they seek."""
    state = year.state
    if not state.market.tenure_events or "tenure" not in state.life_course:
        return
    households = state.households
    changing = year.sought != households.group
    if year.housed is not None:
        changing &= year.housed
    rows = np.flatnonzero(changing | households.columns[_CHANGED])
    households.columns[_CHANGED] = changing
    later = {}
    if "tenure" in state.market.behaviour.events:
        codes = state.market.groups.tenure[np.where(changing, year.sought, households.group)]
        later["tenure"] = pd.Categorical.from_codes(codes, dtype=households.columns["tenure"].dtype)
    state.preferences.refresh(households, rows, later)


def change_tenures_in_place(year: Year) -> None:
    """Those who sought another tenure and have not left their area take an empty home of it there, in turn."""
    state = year.state
    if not state.market.tenure_events:
        return
    households = state.households
    rows = np.flatnonzero(households.columns[_CHANGED] & (year.sought != households.group))
    if year.limited:
        rows = state.in_turn(rows, year.sought, year.number)
        rows = rows[_exchange(year.options.utilities, year.options.tastes, year.vacancies, rows, households.area)]
    state.change_tenure(households, rows, year.sought[rows])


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
