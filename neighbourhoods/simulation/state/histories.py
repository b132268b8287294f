"""What simulated households and areas remember, as `choice.experience` defines it. Only what is read is kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice import experience
from neighbourhoods.choice.experience import CHANGED, COUNTED, MOVED_BEFORE, NOWHERE, WAVES_HERE, YEARS_HERE
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.expressions import is_text
from neighbourhoods.population.ages import reference_ages
from neighbourhoods.population.covariates import REFERENCE_AGE, first_stays
from neighbourhoods.population.households import Households
from neighbourhoods.simulation.markets.groups import with_shares
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.households import DISPLACED, Residents

HOMES_REMEMBERED = 8
_HOME = "last_home"  # The area in which it last had a home, or NOWHERE if it has yet to have one in the market.
_FRESH = {YEARS_HERE: 0, WAVES_HERE: 1, MOVED_BEFORE: 0}
_KEPT = "history "


class Histories:
    """Keeps the columns of households that come of their pasts.

    Attributes
    ----------
    last_values
        The area columns whose changes the behaviour reads, as they were a year ago.
    """

    def __init__(self, market: Market, households: Households, streams: Streams) -> None:
        """Give year 0's households whichever followed columns they lack."""
        self._market = market
        self._streams = streams
        remembered = HOMES_REMEMBERED if market.returning else int(bool(market.previous))
        self._former = [f"former_home_{place + 1}" for place in range(remembered)]
        self._active = bool(self._former or market.followed.intersection(COUNTED))
        self._counted = [name for name in COUNTED if name in {*market.followed, *[WAVES_HERE] * self._active}]
        self.last_values: dict[str, np.ndarray] = {}
        columns = households.columns
        count = len(households)
        if REFERENCE_AGE in market.followed and REFERENCE_AGE not in columns:
            columns[REFERENCE_AGE] = reference_ages(households, market.areas, streams)
        if YEARS_HERE in market.followed and YEARS_HERE not in columns:
            ages = columns[REFERENCE_AGE]
            columns[YEARS_HERE] = first_stays(market.behaviour, market.move_rate, ages, households.key, streams)
        for name in self._counted:
            columns[name] = np.broadcast_to(columns.get(name, _FRESH[name]), count).astype(float)
        columns |= {name: np.zeros(count, dtype=bool) for name in CHANGED if name in market.followed}
        columns |= {name: np.full(count, NOWHERE, np.int32) for name in self._former}
        if self._active:
            columns[_HOME] = households.area.astype(np.int32)
        if market.previous:
            areas = with_shares(market.areas, market.groupings).assign(dwellings=market.dwellings / market.rules.sample)
            self.look_back(households, {name: values.to_numpy() for name, values in areas.items()})

    def former_homes(self, households: Households, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Some households' former homes [household, place], the latest first."""
        return np.column_stack([households.columns[name][rows] for name in self._former])

    def look_back(self, households: Households, areas: Mapping[str, Any]) -> None:
        """Set the `previous_` columns, from the areas as they are now."""
        if self._market.previous:
            home = experience.previous_home(households.columns[self._former[0]][:, None], households.area)
            for name, stem in self._market.previous.items():
                households.columns[name] = (pd.Categorical(areas[stem]) if is_text(areas[stem]) else areas[stem])[home]

    def pass_year(self, households: Residents) -> None:
        """Count a year for everyone, before this year's moves are made."""
        if self._counted:
            later = experience.counted_on(households.columns, households.seeking > DISPLACED)
            households.columns |= {name: values for name, values in later.items() if name != MOVED_BEFORE}

    def note_moves(self, households: Residents, rows: np.ndarray, areas: np.ndarray) -> None:
        """Some households take homes in these areas."""
        if not self._active:
            return
        columns = households.columns
        left = columns[_HOME][rows]
        columns[_HOME][rows] = areas
        moved = left != areas
        rows = rows[moved]
        later = experience.counted_on({name: columns[name][rows] for name in self._counted}, np.array(True))
        if self._former:
            homes = experience.homes_after(self.former_homes(households, rows), left[moved], areas[moved])
            later |= dict(zip(self._former, homes.T, strict=True))
        for name, values in later.items():
            columns[name][rows] = values
        if MOVED_BEFORE in later:
            columns[MOVED_BEFORE][rows[left[moved] == NOWHERE]] = 0

    def forget(
        self,
        households: Residents,
    ) -> None:
        """Make some households new to the market."""
        if self._active:
            for name in (*self._counted, *self._former):
                households.columns[name][:] = _FRESH.get(name, NOWHERE)
            households.columns[_HOME][:] = NOWHERE

    def to_keep(self, households: Residents, source: np.ndarray | slice) -> dict[str, np.ndarray]:
        """What a calibrated start keeps of the pasts of some households. It depends on the behaviour alone."""
        read = {*self._market.household_columns, *[WAVES_HERE] * bool(self._former)}
        names = [name for name in self._counted if name in read]
        return {_KEPT + name: households.columns[name][source] for name in (*names, *self._former)}

    def recall(self, households: Residents, start: Mapping[str, np.ndarray]) -> None:
        """Give year 0's households the pasts of a burn-in, except where the user has given theirs."""
        market = self._market
        columns = households.columns
        given = [name for name in self._counted if market.own is not None and market.own.gives(name)]
        years = -start["arrived"].astype(float)
        unread = {WAVES_HERE: years + 1, MOVED_BEFORE: (years < years.max()) * 1.0}
        if YEARS_HERE in self._counted:
            unread[YEARS_HERE] = years + (years == years.max()) * columns[YEARS_HERE]
        for name in (*self._counted, *self._former):
            if name not in given:
                columns[name] = (start[_KEPT + name] if _KEPT + name in start else unread[name]).copy()
        if YEARS_HERE in self._counted and YEARS_HERE not in given:
            columns[YEARS_HERE] = np.minimum(columns[YEARS_HERE], columns[REFERENCE_AGE])
        self.date_arrivals(households)

    def date_arrivals(self, households: Residents) -> None:
        """Make lengths of stay agree with `years_here` in year 0, if the behaviour reads it or the user gives it."""
        market = self._market
        if YEARS_HERE in market.household_columns or (market.own is not None and market.own.gives(YEARS_HERE)):
            households.arrived = -households.columns[YEARS_HERE].astype(households.arrived.dtype)
