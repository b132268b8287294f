"""One replicate of one market at one moment: its households, stock, prices and area attributes."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from neighbourhoods import threads
from neighbourhoods.choice.behaviour import parameters_of
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.population.covariates import fitted_rate
from neighbourhoods.population.households import Households, check_covariates
from neighbourhoods.population.life_course import CHANGING, Transitions
from neighbourhoods.population.members import profile_of
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.settings.parameters import draw_assumed
from neighbourhoods.simulation.settings.rules import life_rates
from neighbourhoods.simulation.state.areas import AreaAttributes
from neighbourhoods.simulation.state.histories import Histories
from neighbourhoods.simulation.state.households import Residents, tally
from neighbourhoods.simulation.state.incomes import poverty_lines
from neighbourhoods.simulation.state.money import Money
from neighbourhoods.simulation.state.people import People, give_members
from neighbourhoods.simulation.state.preferences import Preferences
from neighbourhoods.simulation.state.prices import Prices
from neighbourhoods.simulation.state.stock import Stock

_BUMP = 1e-6


@dataclass(eq=False)
class Constants:
    """What calibration sets. All are zero in an uncalibrated run.

    Attributes
    ----------
    area
        Added to the utility of living in an area, whether staying or moving in [group, area].
    access
        Added to the utility of moving in alone: the log of the group's presence in year 0 [group, area].
    inertia
        Added to the utility of staying, for each tenure.
    usual_queue
        The usual yearly number who want a home that they do not get [tenure, area].
    turnover
        The usual yearly departures for each dwelling [tenure, area].
    """

    area: np.ndarray
    access: np.ndarray
    inertia: np.ndarray
    usual_queue: np.ndarray
    turnover: np.ndarray | None = None


def _first_households(market: Market, streams: Streams) -> tuple[Households, np.ndarray | None]:
    """Year 0's households, synthetic or the user's, and their members if people age."""
    households = market.synthesiser.households(market.households, streams, exact=market.rules.sample == 1)
    columns = households.columns
    if market.own is not None:
        market.own.fill(households, streams)
    members = give_members(market, households, streams) if market.rules.ageing else None
    if market.own is not None and members is not None:
        members = market.own.suit_members(households, members, streams)
        columns["type"] = pd.Categorical.from_codes(profile_of(members).type, dtype=columns["type"].dtype)
    return households, members


class State:
    """Everything about a market that a year can change. A new one is year 0, before calibration.

    Attributes
    ----------
    households
        Those that have a home. During a year, it also holds those that are looking for one.
    unhoused
        Displaced households that have found no home yet.
    founders
        The households of year 0, of which newcomers are copies, if any can arrive.
    people
        What ageing needs beside the households, or None without it.
    histories
        What keeps the columns that come of households' pasts.
    drawn_in
        The households that the price level has drawn in so far, less those that it has driven out.
    weights
        How many households each row stands for, in the engines that follow classes.
    life_course
        The chances of each change of `type` and of `tenure`, if those change.
    """

    @threads.plain_algebra()
    def __init__(self, market: Market, streams: Streams) -> None:
        self.market = market
        self.streams = streams
        self.assumed = draw_assumed(market.spans, streams.seed, streams.replicate)
        self.weights: np.ndarray | None = None
        self.founders: Residents | None = None
        self.drawn_in = 0
        self.prices = Prices(market, self.assumed)
        households, members = _first_households(market, streams)
        self.histories = Histories(market, households, streams)
        check_covariates(market.behaviour, households)
        parameters = parameters_of(market.behaviour)
        draw = parameters.draw(parameters.row_for(streams))
        self.preferences = Preferences(market, draw, self._assumed_money(households))
        self.populate(households, draw.household_effects(streams, households.key), poverty_lines(households), members)
        self.histories.date_arrivals(self.households)
        self.people = None if members is None else People(market, self.households)
        counts = self.tally()
        self.stock = Stock(market, streams, market.groups.by_stock(counts))
        self.areas = AreaAttributes(market, counts, self.stock.dwellings, self.assumed.feedback)
        self.constants = Constants(
            area=np.zeros(counts.shape),
            access=np.zeros(counts.shape),
            inertia=np.zeros(market.groups.stocks),
            usual_queue=np.zeros(self.stock.first.shape),
        )
        weights = {"tenure": market.mobility if market.rules.calibrate else None}
        self.life_course = {
            name: Transitions.steady(life_rates(market.rules), name, households.columns[name], weights.get(name))
            for name in CHANGING
            if market.rules.life_course and (name == "type" or market.rules.tenure_stock)
        }
        if market.tenure_events and "tenure" in self.life_course:
            rate = fitted_rate(market.behaviour, "tenure_changed")
            tenures = households.columns["tenure"]
            self.life_course["tenure"] = self.life_course["tenure"].yearly(
                tenures, weights["tenure"], market.move_rate, rate
            )
        self.histories.last_values = self.area_values(market.changes.values())
        self.first_values = market.slots.values(self.views())
        self.preferences.means = self.households.coefficients.mean(axis=0)
        self.fitted_price_weight = self._adopt_price_terms() if self.prices.by_own_terms else None

    def copy(self) -> Self:
        """A state that can go its own way. It shares only the market, whose arrays are read-only."""
        shared = [self.market, *self.market.columns.values()]
        return copy.deepcopy(self, {id(thing): thing for thing in shared})

    def populate(
        self, households: Households, effects: np.ndarray, lines: np.ndarray, members: np.ndarray | None = None
    ) -> None:
        """Make these households, with these tastes of their own and these poverty lines, the market's."""
        count = len(households)
        self.households = Residents(
            key=households.key,
            area=households.area.astype(np.int32),
            columns=households.columns,
            effects=effects,
            coefficients=np.empty((count, len(self.market.slots))),
            group=self.market.groups.of(households.columns),
            first_area=households.area.astype(np.int32),
            arrived=np.zeros(count, np.int16),
            earned=households.columns["income"],
            first_income=households.columns["income"],
            first_tenure=households.columns["tenure"].codes.copy(),
            first_deprived=households.columns["deprived"] == 1,
            poverty_line=lines,
            taste_changes=np.zeros(count, np.uint16),
            members=np.empty((count, 0), np.int8) if members is None else members,
        )
        self.unhoused = self.households.none()
        self.preferences.refresh(self.households, np.arange(count))

    def tally(self) -> np.ndarray:
        """Households [group, area] at this moment."""
        households = self.households
        groups = len(self.market.groups)
        areas = len(self.market)
        if self.weights is None:
            return tally(households.group, households.area, groups, areas)
        return np.bincount(households.group * areas + households.area, self.weights, groups * areas).reshape(groups, -1)

    def update_areas(self, changes: Mapping[str, np.ndarray]) -> None:
        """Bring the area attributes up to date with who lives where, and with the policies' `changes`."""
        self.areas.update(self.tally(), self.stock.dwellings, changes)

    def usual_departures(self) -> np.ndarray:
        """The homes that are given up in a usual year [tenure, area]."""
        turnover = self.market.move_rate if self.constants.turnover is None else self.constants.turnover
        return turnover * self.stock.dwellings

    def area_table(self) -> pd.DataFrame:
        """The areas' columns, with today's prices and rents."""
        return pd.DataFrame(self.areas.columns | {"price": self.prices.price, "rent": self.prices.rent})

    def area_values(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Some of the areas' columns, with any prices and rents among them as they have moved."""
        values = {name: self.areas.columns[name] for name in names}
        prices = self.prices
        for name in values.keys() & set(PRICE_COLUMNS):
            values[name] = values[name] * (
                prices.rent / prices.first_rent if name == "rent" else prices.price / prices.first_price
            )
        return values

    def views(self) -> list[dict[str, Any]]:
        """The area columns as each of the market's views has them."""
        market = self.market
        columns = self.areas.columns
        return [
            columns | market.own_shares(columns, group) | self.prices.as_seen(columns, market.groups.tenure[group])
            for group in market.viewers
        ]

    def settle(self, rows: np.ndarray, areas: np.ndarray, groups: np.ndarray, year: int) -> None:
        """Put some households in new homes, of their new groups' tenures."""
        self.histories.note_moves(self.households, rows, areas)
        self.households.area[rows] = areas
        self.households.arrived[rows] = year
        self.change_tenure(self.households, rows, groups)

    def change_tenure(self, households: Residents, rows: np.ndarray, groups: np.ndarray) -> None:
        """Put some households in groups that differ from their own in tenure, if at all."""
        changed = groups != households.group[rows]
        if changed.any():
            rows = rows[changed]
            households.group[rows] = groups[changed]
            households.relabel("tenure", rows, self.market.groups.tenure[groups[changed]])
            if "tenure" in self.market.household_columns:
                self.preferences.refresh(households, rows)

    def in_turn(self, rows: np.ndarray, sought: np.ndarray, year: int) -> np.ndarray:
        """Some households' rows, in the order in which they choose this year, given the groups that they seek.

        The order is random, except that social homes are let by need: those who seek one go in order of income.
        """
        households = self.households
        turn = self.streams.uniform("turn", households.key[rows], year)
        in_need = ~self.prices.traded[self.market.groups.tenure[sought[rows]]]
        income = households.columns["income"][rows[in_need]]
        turn[in_need] = income / (income + self.preferences.money.typical_income) + 1e-9 * turn[in_need]
        return rows[np.argsort(turn)]

    def _assumed_money(self, households: Households) -> Money:
        return Money(
            weight=self.assumed.price_weight,
            typical_cost=12 * float(np.average(self.prices.first_rent, weights=self.market.households)),
            typical_income=float(np.exp(np.log(households.columns["income"]).mean())),
            sensitivity=self.assumed.income_sensitivity,
            deprived_weight=1.0 if self.prices.by_own_terms else self.market.rules.deprived_price_weight,
            holding_period=self.assumed.holding_period,
        )

    def _adopt_price_terms(self) -> float:
        """Take the weight of a pound from the behaviour's terms in price, and return the weight that they imply.

        It is the mean of what a rise in log price takes from staying and from moving in. If those terms do not repel,
        no price could clear a market. They then go on seeing year 0's prices, and the assumed weight stands.
        """
        slots = self.market.slots
        self.prices.level = _BUMP
        dearer = slots.values(self.views())
        self.prices.level = 0.0
        rise = np.zeros(dearer.origin.shape[:2])
        for slot in np.flatnonzero(slots.live & (slots.feature <= dearer.area.shape[1])):
            for values, sign in ((dearer, 1), (self.first_values, -1)):
                feature = values.area[:, slots.feature[slot] - 1] if slots.feature[slot] else 1.0
                rise += sign * self.preferences.means[slot] * values.origin[..., slot] * feature
        paying = self.areas.counts * self.prices.traded[self.market.groups.tenure, None]
        weight = -float((rise[self.market.view] * paying).sum() / max(paying.sum(), 1)) / _BUMP / 2
        self.prices.by_own_terms = weight > 0
        if weight > 0:
            self.preferences.money = replace(self.preferences.money, weight=weight)
            self.preferences.refresh(self.households, np.arange(len(self.households)))
            self.preferences.means = self.households.coefficients.mean(axis=0)
        return weight
