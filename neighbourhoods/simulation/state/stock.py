"""The housing stock of a market: its homes, and how many of them are usually lived in and given up."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.geography.areas import RENT_ELASTICITY
from neighbourhoods.population.bedrooms import SIZES
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.settings.parameters import Assumed
from neighbourhoods.simulation.state.ledger import BOARDED, OF_YEAR_0, OPEN, Ledger
from neighbourhoods.simulation.state.lots import shared_out

# Rents by size against three bedrooms, from the Valuation Office Agency's of 2020. Its 1.34 for four or more is split.
RENT_BY_SIZE = np.array([0.67, 0.82, 1.0, 1.28, 1.55])
SOCIAL_GRADIENT = 0.3  # The elasticity of social rents to market ones. England's formula gives value this weight.
_FLOW_MEMORY = 0.8  # The weight of earlier years in the usual flows.
_PRIOR_DWELLINGS = (
    10  # A small stock's turnover and sizes lean on those of its tenure, as if it had so many more homes.
)


class Work(NamedTuple):
    """Something that is done to standing homes, of one tenure or, if that is None, of any."""

    kind: Literal["stop_lettings", "demolish", "convert"]
    tenure: int | None
    to: int | None = None
    right_to_return: bool = False


class Progress(NamedTuple):
    """How far some works on standing homes have got, in each area."""

    work: Work
    each: np.ndarray  # What has been asked for so far: real homes in each area, a share of each, and a total.
    share: np.ndarray
    total: float
    homes: np.ndarray  # What that has come to, in simulated homes. It need not be whole.


class Clearance(NamedTuple):
    """The homes cleared so far from each plot of some named sites, and the households displaced by each site."""

    cleared: np.ndarray
    displaced: np.ndarray


@dataclass(eq=False)
class Trade:
    """How far each area's other building has departed from the baseline's plan, in simulated homes so far.

    Attributes
    ----------
    replaced
        The implied homes whose place sites have taken.
    called_for, answered
        The further homes that prices call for, and those that builders have added or, if negative, held back.
    """

    replaced: np.ndarray
    called_for: np.ndarray
    answered: np.ndarray


class Stock(Ledger):
    """The ledger, with what is usual in each tenure and area. Without `tenure_stock`, all homes have one tenure.

    Attributes
    ----------
    first, first_occupied
        The homes that stood in year 0, and those of them that were lived in [tenure, area].
    first_sizes, first_values
        The same homes, and the sum of their prices over their area's [tenure, area, size].
    worth_by_size
        The worth of a typical home of year 0 [area, size].
    progress, owed
        For the policies' works on standing homes: how far each has got, and the parts of a home that rounding has left.
    cleared_since
        The year in which a policy first closed or demolished homes in each area.
    clearances, trade
        What the named sites have cleared, by their policy's key; and what has become of the baseline's building.
    value_asked
        What all the homes that policies have asked for would sell for, at year 0's prices.
    purchases
        What has been paid for the homes that policies have bought to let at social rents.
    newly_let
        In each area, the homes that have passed from owning to letting as yields changed, net of those sold.
    turnover
        The homes given up for each dwelling, in recent years.
    """

    def __init__(
        self,
        market: Market,
        assumed: Assumed,
        streams: Streams,
        area: np.ndarray,
        tenure: np.ndarray,
        size: np.ndarray,
        bids: np.ndarray,
    ) -> None:
        """Enter the homes of year 0's households, in their order, and then the empty ones.

        Among homes of one size in one place, those of the households with higher `bids` are the dearer.
        """
        super().__init__(market.groups.stocks, len(market))
        shape = (*self.dwellings.shape, SIZES)
        lived_in = np.bincount(np.ravel_multi_index((tenure, area, size), shape), minlength=np.prod(shape)).reshape(
            shape
        )
        self.first_occupied = lived_in.sum(axis=-1)
        empty = _empty_by_tenure(market, streams)
        chances = streams.uniform("sizes of empty dwellings", market.synthesiser.area_keys)
        by_size = [shared_out(count, mix.T, chances).T for count, mix in zip(empty, mix_of(lived_in), strict=True)]
        self.first_sizes = lived_in + by_size
        self.first = self.first_sizes.sum(axis=-1)

        unused = np.unravel_index(np.repeat(np.arange(lived_in.size), np.ravel(by_size)), shape)
        tenures, areas, sizes = map(np.concatenate, zip((tenure, area, size), unused, strict=True))
        cells = np.ravel_multi_index((tenures, areas, sizes), shape)
        chance = streams.normal("quality of empty dwellings", np.arange(len(area), len(cells), dtype=np.uint64))
        quality = _qualities(cells, bids, chance, assumed.quality_spread * ~market.social[tenures])
        worth = RENT_BY_SIZE[sizes] * quality**RENT_ELASTICITY
        # An area's rent is that of its private tenants' homes on average, and its price that of its owned ones.
        tenanted = (~(market.owned | market.social))[tenures] & (np.arange(len(areas)) < len(area))
        typical = _mean_by_area(worth, areas, tenanted, len(market))
        worth /= typical[areas]
        self.worth_by_size = RENT_BY_SIZE / typical[:, None]
        self._price_unit = (1 / _mean_by_area(price_ratio(worth), areas, market.owned[tenures], len(market))).astype(
            np.float32
        )
        self.add(areas, tenures, sizes, worth, np.array(OF_YEAR_0), 0)
        self.first_values = np.bincount(cells, self.price_factor(areas, self.worth), lived_in.size).reshape(shape)
        self.occupy(np.arange(len(area)))

        self.progress: dict[Hashable, Progress] = {}
        self.clearances: dict[Hashable, Clearance] = {}
        self.trade = Trade(*np.zeros((3, len(market))))
        self.value_asked = 0.0
        self.purchases = 0.0
        self.cleared_since = np.full(len(market), np.iinfo(np.int16).max)
        self._social = market.social.copy()
        self.owed: dict[Hashable, np.ndarray] = {}
        self.newly_let = np.zeros(len(market), dtype=np.int64)
        self.turnover = np.full(self.first.shape, market.move_rate)
        rate = (empty.sum(axis=1) + empty.sum() / self.first.sum()) / (self.first.sum(axis=1) + 1)
        self._further_empty = np.where(market.listed, np.minimum(rate, assumed.social_voids), rate)[:, None]
        self._usually_empty = empty + market.rules.calibrate * self._chance_in(empty, assumed.vacancy_shrinkage)

    @property
    def new(self) -> np.ndarray:
        """The dwellings that have been built since year 0, by a policy or by the baseline [tenure, area]."""
        return self.homes[..., SIZES:].sum(axis=-1)

    @property
    def boarded(self) -> np.ndarray:
        """The homes that are kept empty until they are demolished [tenure, area]. `dwellings` leaves them out."""
        rows = np.flatnonzero(self.status == BOARDED) if self.progress else np.empty(0, np.int64)
        return np.bincount(self.place_of(rows), minlength=self.first.size).reshape(self.first.shape)

    def price_factor(self, area: np.ndarray, worth: np.ndarray) -> np.ndarray:
        """Some homes' prices over their areas'."""
        return self._price_unit.take(area) * price_ratio(worth)

    def worth_at(self, area: np.ndarray, price_factor: np.ndarray) -> np.ndarray:
        """The worth of homes whose prices are so many times their areas'."""
        return (price_factor / self._price_unit.take(area)) ** RENT_ELASTICITY

    def mix_of_tenures(self, tenures: np.ndarray | bool = True) -> np.ndarray:
        """How each area's homes of year 0 divide among some tenures or, if it had none, how the market's did."""
        homes = self.first * tenures
        mix = np.where(homes.any(axis=0), homes, homes.sum(axis=1, keepdims=True))
        mix = np.where(mix.any(axis=0), mix, tenures)
        return mix / mix.sum(axis=0)

    def open_to(self, work: Work) -> np.ndarray:
        """Whether some works could take each home. No clearance takes what policies built since any began there."""
        eligible = self.status <= (BOARDED if work.kind == "demolish" else OPEN)
        if work.kind != "convert":
            eligible &= (self.site < 0) | (self.year_built < self.cleared_since[self.area])
        return eligible & self.in_tenure(work.tenure)

    def in_tenure(self, tenure: int | None) -> np.ndarray:
        return np.ones(len(self), dtype=bool) if tenure is None else self.tenure == tenure

    def by_area(self, homes: np.ndarray) -> np.ndarray:
        """How many of some homes, given by row or by truth value, each area has."""
        return np.bincount(self.area[homes], minlength=self.first.shape[1])

    def rated(self, tenure: np.ndarray, area: np.ndarray, size: np.ndarray, worth: np.ndarray) -> np.ndarray:
        """The worths on which some homes' rents are charged. A social rent rises little with a home's own quality."""
        rows = np.flatnonzero(self._social.take(tenure))
        typical = self.worth_by_size[area[rows], size[rows]].astype(np.float32)
        rated = worth.copy()
        rated[rows] = np.minimum(worth[rows], typical * (worth[rows] / typical) ** SOCIAL_GRADIENT)
        return rated

    @property
    def mean_worth(self) -> np.ndarray:
        """The worth of each model of home, or that of an old one of its size if there is none [tenure, area, model]."""
        return np.where(self.homes > 0, self.worths / self.homes.clip(1), np.tile(self.worth_by_size, 2))

    @property
    def usually_occupied(self) -> np.ndarray:
        """The dwellings that are lived in when there is no excess demand."""
        kept = np.minimum(self.dwellings, self.first)
        empty = self._usually_empty * kept / np.maximum(self.first, 1) + self._further_empty * (self.dwellings - kept)
        return self.dwellings - np.maximum(empty, 0)

    @property
    def usual_departures(self) -> np.ndarray:
        """The homes that are given up in a usual year."""
        return self.turnover * self.dwellings

    def note_flows(self, departures: np.ndarray) -> None:
        """Bring the usual flows a step towards this year's, so that they follow a lasting change in mobility."""
        overall = (departures.sum(axis=1) + self.turnover.mean()) / (self.dwellings.sum(axis=1) + 1)
        rate = (departures + _PRIOR_DWELLINGS * overall[:, None]) / (self.dwellings + _PRIOR_DWELLINGS)
        self.turnover = _FLOW_MEMORY * self.turnover + (1 - _FLOW_MEMORY) * np.minimum(rate, 1)

    def _chance_in(self, empty: np.ndarray, shrinkage: float) -> np.ndarray:
        """How far the usual vacancies are from year 0's, which hold the chance of one year's moves.

        Taken as usual, they would have that chance added again, and ever more areas would be full. So they are shrunk
        towards their tenure's rate, by no more than chance could explain.
        """
        homes = np.maximum(self.first.sum(axis=1, keepdims=True), 1)
        chance = 2 * np.sqrt(self.usual_departures)
        shift = np.clip(shrinkage * (empty.sum(axis=1, keepdims=True) / homes * self.first - empty), -chance, chance)
        return shift - self.first * shift.sum(axis=1, keepdims=True) / homes


def price_ratio(worth: np.ndarray) -> np.ndarray:
    """The ratio of the prices of two homes in one area, given that of their rents. Rents differ less than prices do."""
    return worth ** (1 / RENT_ELASTICITY)


def mix_of(homes: np.ndarray) -> np.ndarray:
    """Each size's share of some `homes[tenure, area, size]`. A place with few has nearly its tenure's mix."""
    overall = homes.sum(axis=(0, 1)) + 1e-9
    of_tenure = homes.sum(axis=1, keepdims=True) + overall / overall.sum()
    mix = homes + _PRIOR_DWELLINGS * of_tenure / of_tenure.sum(axis=-1, keepdims=True)
    return mix / mix.sum(axis=-1, keepdims=True)


def _mean_by_area(values: np.ndarray, areas: np.ndarray, counted: np.ndarray, count: int) -> np.ndarray:
    """The mean of some of each area's homes or, if it has none of those, of them all. With no homes it is 1."""
    weights = counted + 1e-12
    return (np.bincount(areas, values * weights, count) + 1e-24) / (np.bincount(areas, weights, count) + 1e-24)


def _qualities(cells: np.ndarray, bids: np.ndarray, chance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Factors on homes' prices that average 1 in each cell. They follow the `bids` or, if empty, `chance`."""
    own = cells[: len(bids)]
    gaps = bids - (np.bincount(own, bids) / np.bincount(own).clip(1))[own]
    factors = np.exp(spread * np.append(gaps / (gaps.std() + 1e-9), chance).clip(-3, 3))
    return factors / (np.bincount(cells, factors) / np.bincount(cells).clip(1))[cells]


def _empty_by_tenure(market: Market, streams: Streams) -> np.ndarray:
    """Each area's empty dwellings, divided among tenures as its households are.

    More stand empty where they change hands more often, so each tenure is weighed by the root of its mobility.
    """
    empty = market.dwellings - market.households
    if not market.groups.tenures:
        return empty[None]
    shares = market.synthesiser.shares["tenure"].to_numpy()
    if market.mobility is not None:
        shares = shares * np.sqrt(market.mobility)
    return shared_out(empty, shares.T, streams.uniform("empty dwellings", market.synthesiser.area_keys))
