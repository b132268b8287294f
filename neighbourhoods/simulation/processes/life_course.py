"""Births and changes of type.

A fit reads a behaviour's `events` at the wave after a choice, and every other covariate at the wave before. So a
column that is among the events changes before households choose, and one that is not changes afterwards.
"""

import numpy as np
import pandas as pd

from neighbourhoods.population.members import as_words, profile_of
from neighbourhoods.simulation.year import LifeEvents, Year

_COLUMNS = ("birth", "type")


def start_life_events(year: Year) -> None:
    """Draw this year's births and changes of type, and show those that the behaviour reads as events."""
    state = year.state
    households = state.households
    before = households.columns["type"].codes
    if year.turnover is not None:
        year.life_events = _from_members(year, year.turnover.mothers)
    elif "type" in state.life_course:
        drawn = state.life_course["type"].draw(households.columns["type"], state.streams, households.key, year.number)
        year.life_events = LifeEvents(*drawn)
    _show(year, [name for name in _COLUMNS if name in state.market.behaviour.events])
    if "type_changed" in state.market.followed:
        _mark_changes(year, before)


def finish_life_events(year: Year) -> None:
    """Show the rest of this year's births and changes of type."""
    _show(year, [name for name in _COLUMNS if name not in year.state.market.behaviour.events])
    if year.turnover is not None and _age_lags(year):
        households = year.state.households
        households.columns["reference_age"] = profile_of(households.members).reference_age.astype(np.int16)


def _age_lags(year: Year) -> bool:
    """Whether households choose on last year's ages, as they do in a fit."""
    market = year.state.market
    return "reference_age" in market.household_columns and "reference_age" not in market.behaviour.events


def _mark_changes(year: Year, before: np.ndarray) -> None:
    households = year.state.households
    changed = np.zeros(len(households), dtype=bool)
    if year.life_events is not None:
        rows, types, _ = year.life_events
        changed[rows] = types != before[rows]
    stale = changed != households.columns["type_changed"]
    households.columns["type_changed"] = changed
    year.state.preferences.refresh(households, np.flatnonzero(stale))


def _from_members(year: Year, mothers: np.ndarray) -> LifeEvents:
    """With ageing, types and ages follow from what has happened to the members, and the life table's are not drawn."""
    state = year.state
    households = state.households
    profile = profile_of(households.members)
    if not _age_lags(year):
        households.columns["reference_age"] = profile.reference_age.astype(np.int16)
    with_baby = np.flatnonzero(as_words(households.members == 0) > 0)
    births = np.zeros(len(households), dtype=bool)
    births[with_baby] = pd.Index(mothers).get_indexer(households.key[with_baby]) >= 0
    rows = np.flatnonzero(births | (profile.type != households.columns["type"].codes))
    return LifeEvents(rows, profile.type[rows], births[rows])


def _show(year: Year, columns: list[str]) -> None:
    if year.life_events is None:
        return
    market = year.state.market
    households = year.state.households
    rows, types, births = year.life_events
    stale = np.zeros(len(households), dtype=bool)
    if "birth" in columns:
        birth = np.zeros(len(households), dtype=bool)
        birth[rows] = births
        if "birth" in market.household_columns:
            stale = birth != households.columns["birth"]
        households.columns["birth"] = birth
    # A type that did not keep up with the members would seem to change anew every year.
    keeps_up = year.turnover is not None and "type_changed" in market.household_columns
    if "type" in columns and (year.types_change or keeps_up):
        households.relabel("type", rows, types)
        stale[rows] |= "type" in market.household_columns
        if "type" in market.groups.levels:
            households.group[rows] = market.groups.of(households.columns, rows)
    year.state.preferences.refresh(households, np.flatnonzero(stale))
