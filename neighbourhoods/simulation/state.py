"""One replicate of one market, as arrays, and the batch version of a year's choices."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numba import njit

from neighbourhoods import threads
from neighbourhoods.choice import search
from neighbourhoods.choice.keyed import Streams
from neighbourhoods.choice.utility import evaluate
from neighbourhoods.errors import InputError
from neighbourhoods.population.households import Households, check_covariates
from neighbourhoods.simulation.market import Market

GROUPS = 2  # Not deprived, and deprived: the groups that have their own constants.
_HOUSEHOLDS_TO_A_THREAD = 20_000


class State:
    """Who lives where, what they like, and the constants that calibration sets.

    Attributes:
        effects: Each household's own tastes, as departures from the draw [household, random term].
        constants: Added to the utility of living in an area, whether staying or moving in [group, area].
        inertia: Added to everyone's utility of staying.
    """

    def __init__(self, market: Market, streams: Streams) -> None:
        self.market, self.streams = market, streams
        self.draw = market.behaviour._draw(market.behaviour._row_for(streams))
        self.households = market.synthesiser.households(market.households, streams)
        check_covariates(market.behaviour, self.households)
        self.effects = self.draw.household_effects(streams, self.households.key)
        self.constants = np.zeros((GROUPS, len(market)))
        self.inertia = 0.0
        self.first_share = self.composition()[1]
        self._area_effects = np.zeros(len(market))
        if "district" in market.columns:
            self._area_effects += self.draw.district_effects.reindex(market.columns["district"]).fillna(0).to_numpy()
        self.loads = self._loads(slice(None))
        self._typical = self._typical_tastes()

    def copy(self) -> Self:
        """A state that can go its own way. Arrays that are only ever replaced whole are shared."""
        twin = copy.copy(self)
        people = self.households
        columns = {name: values.copy() for name, values in people.columns.items()}
        twin.households = Households(people.key, people.area.copy(), columns)
        twin.loads = self.loads.copy()
        return twin

    @property
    def group(self) -> np.ndarray:
        return self.households.columns["deprived"]

    @property
    def tastes(self) -> search.Tastes:
        market = self.market
        return search.Tastes(self.loads, market.slot_features, self.group, self.households.key, market.decay)

    def composition(self) -> tuple[np.ndarray, np.ndarray]:
        """Each area's households, and the share of them that are deprived, which is NaN if it is empty."""
        counts = _tally(self.group, self.households.area, len(self.market))
        with np.errstate(invalid="ignore"):
            return counts.sum(axis=0), counts[1] / counts.sum(axis=0)

    def landscape(self, columns: Mapping[str, Any]) -> search.Landscape:
        staying = self.constants + self.draw.stay_scale * self._area_effects + self.inertia
        return self.market.landscape(columns, staying, self.constants + self._area_effects, self._typical)

    def refold(self, rows: np.ndarray | slice) -> None:
        """Bring some households' coefficients up to date with their covariates and effects."""
        self.loads[rows] = self._loads(rows)

    def have_births(self, year: int) -> None:
        columns = self.households.columns
        before, columns["birth"] = columns["birth"], self.households.draw_births(self.streams, year)
        if "birth" in self.market.utility.household_columns:
            self.refold(np.flatnonzero(before != columns["birth"]))

    def turn_order(self, rows: np.ndarray, year: int) -> np.ndarray:
        """The given households in the order in which they choose this year."""
        return rows[np.argsort(self.streams.bits("turn", self.households.key[rows], year))]

    def choose(self, land: search.Landscape, year: int, vacancies: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Who moves this year, and to where. `vacancies`, if given, is kept up to date.

        All find their favourite area side by side. Those who want to move then take turns, and only one
        whose favourite is full by then has to look again. Whoever prefers staying to every area also prefers
        it to the open ones, so this equals the whole population taking turns.
        """
        homes, tastes, stream = self.households.area, self.tastes, self.streams.key("choice", year)
        choices, anywhere = homes.copy(), np.ones(len(self.market), dtype=np.int64)
        by_area = _by_area(homes, len(self.market))  # Neighbours read the same rows of the pair features.
        threads.over_range(
            lambda start, stop: search.best_areas(
                land, tastes, stream, by_area[start:stop], homes, anywhere, choices, False
            ),
            len(homes),
            _HOUSEHOLDS_TO_A_THREAD,
        )
        movers = np.flatnonzero(choices != homes)
        if vacancies is not None:
            search.best_areas(land, tastes, stream, self.turn_order(movers, year), homes, vacancies, choices, True)
            movers = movers[choices[movers] != homes[movers]]
        return movers, choices[movers]

    def _loads(self, rows: np.ndarray | slice) -> np.ndarray:
        utility, effects = self.market.utility, self.effects[rows]
        columns = {name: self.households.columns[name][rows] for name in utility.household_columns}
        values = {product: evaluate(product, columns) for product in set(utility.household_factors)}
        for product, value in values.items():
            if not np.isfinite(value).all():
                raise InputError(f"'{':'.join(product)}' is not a finite number for some synthetic households.")
        loads = np.zeros((len(self.market.slot_features), len(effects)))
        for term, slot in enumerate(self.market.slot_of_term):
            loads[slot] += self.draw.coefficient(term, effects) * values[utility.household_factors[term]]
        return np.ascontiguousarray(loads.T)

    def _typical_tastes(self) -> np.ndarray:
        """The mean coefficient on each area feature. It speeds the search and has no bearing on results."""
        market = self.market
        by_slot = self.loads.mean(axis=0) * market.origin_values(market.columns).mean(axis=0)
        by_feature = np.bincount(market.slot_features, by_slot, market.utility.width)
        return by_feature[1 : 1 + len(market.utility.area_features)]


@njit(cache=True, nogil=True)
def _tally(group: np.ndarray, area: np.ndarray, areas: int) -> np.ndarray:
    counts = np.zeros((GROUPS, areas), np.int64)
    for household in range(len(area)):
        counts[group[household], area[household]] += 1
    return counts


@njit(cache=True, nogil=True)
def _by_area(area: np.ndarray, areas: int) -> np.ndarray:
    """Household numbers in order of area, by a counting sort."""
    place = np.zeros(areas + 1, np.int64)
    for home in area:
        place[home + 1] += 1
    for home in range(areas):
        place[home + 1] += place[home]
    order = np.empty(len(area), np.int64)
    for household, home in enumerate(area):
        order[place[home]] = household
        place[home] += 1
    return order
