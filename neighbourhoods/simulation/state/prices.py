"""Prices and rents: what they are, how households see them, and how they answer to demand.

The rise in an area's log price since year 0 is the sum of three parts.

- The level is the market's. It follows the stock, the households and their incomes.
- The local part follows the area's excess demand, pooled over the tenures that have a market price. Its mean is zero.
- The tilt tells rents from prices. It follows the excess demand for renting less that for owning, over the market.

A home's price is its area's times a factor for its own worth, and another that follows the market's excess demand for
homes of its size and tenure.

Social rents never change. Agents' social homes are let from a waiting list. In an equilibrium, a wait does the work of
the local part there, and deters only those who move in.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neighbourhoods.geography.prices import prices_and_rents
from neighbourhoods.population.bedrooms import SIZES
from neighbourhoods.population.tenures import in_sector
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.settings.parameters import Assumed
from neighbourhoods.simulation.settings.rules import setting_of, uprating
from neighbourhoods.simulation.state.ledger import SIZE_OF_MODEL, by_size
from neighbourhoods.simulation.state.money import Money
from neighbourhoods.simulation.state.stock import SOCIAL_GRADIENT, Stock

_REFERENCE_HOUSEHOLDS = 200_000  # The size of market for which the migration elasticity is stated.
_FEWEST_HOMES = 5
_DEAREST_SOCIAL_RENT = 0.9  # Over the market rent.
_FURTHEST = 3.0  # In log points. It keeps the numbers of a market that has tipped finite.


class Prices:
    """The prices of one market. Arrays are [tenure, area] unless they say otherwise.

    Attributes
    ----------
    first_price, first_rent
        Each area's price in pounds, and its market rent in pounds a month, in year 0.
    owned, let, traded
        Whether each tenure is owner-occupied, whether it is privately let, and whether it is either.
    main_owned, main_let
        The numbers of the largest tenure of each of those two kinds, whose price and rent are the area's.
    level
        The rise in the market's log price level since year 0.
    relative
        The local part and the tilt together. For social homes it is the cost of waiting for one.
    of_sizes
        The rise in the log price or rent of each size of home, against the rest of its tenure [tenure, size].
    over_baseline
        In a policy arm, how much more a year in a home of unit worth fetches than in the baseline [tenure, area, size].
    extra_households
        The households that the level has drawn in or, if negative, driven out, as a log share of the others.
    ceiling, ceiling_lasts, rent_before_cap
        The highest monthly rent that may be charged in each area this year, the years for which that is still to hold,
        and the area's last rent with no ceiling.
    by_own_terms
        Whether households weigh prices by the behaviour's own terms, and not by the assumed `price_weight`.
    """

    def __init__(self, market: Market, assumed: Assumed) -> None:
        self._market = market
        self._assumed = assumed
        tenures = market.groups.tenures
        self.first_price, self.first_rent = prices_and_rents(market.areas, assumed.rental_yield)
        self.first_price = self.first_price * uprating(market.rules, "prices")
        self.first_rent = self.first_rent * uprating(market.rules, "rents")
        self.owned = market.owned
        self.let = in_sector(tenures or ["owned"], "private")
        self.traded = self.owned | self.let
        sizes = market.households @ market.synthesiser.shares["tenure"].to_numpy() + 1 if tenures else 1
        self.main_owned = int((sizes * self.owned).argmax())
        self.main_let = int((sizes * self.let).argmax())
        self.level = 0.0
        self.relative = np.zeros((market.groups.stocks, len(market)))
        self.of_sizes = np.zeros((market.groups.stocks, SIZES))
        self.over_baseline: Any = 0.0
        self.extra_households = 0.0
        against_market = self.first_rent / np.average(self.first_rent, weights=market.households)
        self._social_share = assumed.social_rent_share * against_market ** (SOCIAL_GRADIENT - 1)
        self._social_share = np.minimum(self._social_share, max(_DEAREST_SOCIAL_RENT, assumed.social_rent_share))
        self.ceiling_lasts: Any = np.inf
        self.ceiling = np.full(len(market), np.inf)
        self.rent_before_cap = self.first_rent.copy()
        self.by_own_terms = market.price_column is not None and setting_of(market.rules, "price_weight") is None
        size = market.columns["households"].sum() / _REFERENCE_HOUSEHOLDS
        self._migration = assumed.migration_elasticity * np.clip(size**assumed.openness_by_size, 0.5, 1.5)

    @property
    def log_change(self) -> np.ndarray:
        """The rise in the log of the market price or rent since year 0. It is zero for social homes."""
        return (self.level + self.relative) * self.traded[:, None]

    @property
    def log_change_paid(self) -> np.ndarray:
        """The rise in the log of what is paid, under any cap."""
        allowed = np.where(self.let[:, None], np.log(self.ceiling / self.first_rent), np.inf)
        return np.minimum(self.log_change, allowed)

    @property
    def price(self) -> np.ndarray:
        """Each area's price in pounds."""
        return self.first_price * np.exp(self.log_change[self.main_owned])

    @property
    def rent(self) -> np.ndarray:
        """Each area's private rent in pounds a month, under any cap."""
        return self.first_rent * np.exp(self.log_change_paid[self.main_let])

    @property
    def size_factor(self) -> np.ndarray:
        """What demand for each size has multiplied its prices and rents by [tenure, size]."""
        return np.exp(self.of_sizes)

    def sale_prices(self, stock: Stock) -> np.ndarray:
        """What each model of home would sell for to an owner-occupier [tenure, area, model]."""
        own = stock.price_factor(np.arange(len(self._market))[:, None], stock.mean_worth)
        return self.price[:, None] * self.size_factor[self.main_owned, SIZE_OF_MODEL] * own

    def of_homes(self, stock: Stock, homes: np.ndarray) -> np.ndarray:
        """What some homes, by their rows in the ledger, would sell for to an owner-occupier."""
        area = stock.area[homes]
        own = stock.price_factor(area, stock.worth[homes].astype(float))
        return self.price[area] * self.size_factor[self.main_owned, stock.size[homes]] * own

    def costs_to_afford(self, stock: Stock) -> np.ndarray:
        """What a mover must be able to pay [tenure, area, model]: a price, a yearly rent or, if social, nothing."""
        rents = self.yearly_cost[..., None] * self.size_factor[:, None, SIZE_OF_MODEL] * stock.mean_worth
        return np.where(self.owned[:, None, None], self.sale_prices(stock), rents * self.let[:, None, None])

    @property
    def market_value(self) -> np.ndarray:
        """What a year in a home is worth on the open market. An owner forgoes that much by living in it."""
        log_change = self.log_change
        return 12 * self.first_rent * np.exp(np.where(self.traded[:, None], log_change, log_change[self.main_let]))

    @property
    def yearly_cost(self) -> np.ndarray:
        """What a year in a home costs the household that lives there."""
        return (
            12
            * self.first_rent
            * np.where(self.traded[:, None], 1.0, self._social_share)
            * np.exp(self.log_change_paid)
        )

    @property
    def cost_change(self) -> np.ndarray:
        """The rise in that cost since year 0. Calibrated constants stand for year 0's own."""
        return 12 * self.first_rent * np.expm1(self.log_change_paid)

    @property
    def log_yield_change(self) -> np.ndarray:
        """The rise in the log of each area's rent over its price."""
        return self.log_change_paid[self.main_let] - self.log_change[self.main_owned]

    @property
    def scarcity(self) -> np.ndarray:
        """How far a cap holds each yearly rent below the market's. Such homes are that much harder to find."""
        return 12 * self.first_rent * (np.exp(self.log_change) - np.exp(self.log_change_paid))

    def cost_to_weigh(self) -> np.ndarray:
        """The pounds a year that households weigh through `Money`: none, if the behaviour's own terms see them.

        A rise in the level is more pounds where homes are dear. It is common to all areas, so it is left out as any
        common change is, or it would drive households to the cheap areas until those had risen by as many pounds.
        """
        common = 12 * self.first_rent * np.expm1(self.level * self.traded[:, None] * self._market.relative)
        return np.zeros(self.relative.shape) if self.by_own_terms else self.cost_change - common

    def queue_cost(self, money: Money) -> np.ndarray:
        """The utility that anyone who moves into a social home loses to a longer wait than in year 0."""
        return money.weight * self.relative * ~self.traded[:, None]

    def as_seen(self, columns: Mapping[str, Any], tenure: int, level_alone: bool) -> dict[str, np.ndarray]:
        """The price columns as the behaviour's own terms see them, for households of one tenure."""
        if not self.by_own_terms:
            return {}
        rise = np.exp(self.level * self.traded[tenure] if level_alone else self.log_change_paid[tenure])
        return {name: columns[name] * rise for name in PRICE_COLUMNS if name in self._market.utility.area_columns}

    def to_afford(self, columns: Mapping[str, Any]) -> np.ndarray:
        """The price that a limit on affordability is held against. A social home has none."""
        price = columns.get("price", 0.0) * uprating(self._market.rules, "prices")
        return np.where(self.traded[:, None], price * np.exp(self.log_change_paid), 0.0)

    def respond_locally(self, occupants: np.ndarray, queue: np.ndarray, stock: Stock, money: Money) -> None:
        """Raise the local part and the tilt by `price_response` times the excess demand, as a share of the stock.

        An area's excess demand is its `occupants` and its `queue`, both beyond the usual. A tenure's leaves out
        the queues, since those who miss one area nearly always find another.

        Under a cap it is the open market's rent that moves, and with it the `scarcity` of capped homes. No price moves
        further in a year than would clear its excess at once, given the usual departures, or it would overshoot.
        """
        traded = self.traded[:, None]
        dwellings = stock.dwellings * traded
        excess = occupants * traded
        sizes = dwellings.sum(axis=1)
        overall = excess.sum() / max(sizes.sum(), 1)
        tilt = (excess.sum(axis=1) - sizes * overall) / np.maximum(sizes, max(sizes.sum() / 20, 1))
        pooled = dwellings.sum(axis=0)
        # A rise in log price both deters arrivals and adds to departures, each by its weight. Where homes are dear,
        # the same rise is more pounds, and so weighs more.
        turnover = 2 * (stock.usual_departures * traded).sum(axis=0) + 1e-9
        weight = money.weight if self.by_own_terms else money.typical * self.market_value[self.main_owned]
        response = self._assumed.price_response
        pressure = _local_pressure((excess + queue * traded).sum(axis=0), pooled)
        clearing = np.log1p(np.abs(pressure) * pooled / turnover) / weight
        local = np.clip(response * pressure, -clearing, clearing)
        local -= (local * pooled).sum() / max(pooled.sum(), 1) * (pooled > 0)
        tilt *= min(response, pooled.sum() / (weight * turnover).sum())
        rise = (local + tilt[:, None]) * traded
        self.relative = np.clip(self.relative + rise, -_FURTHEST, _FURTHEST)

    def respond_by_size(self, stock: Stock) -> None:
        """Raise the price of each size by `price_response` times its excess demand, as a share of its homes.

        A size is in excess demand if fewer of its homes stand empty than of its tenure's. Each tenure's mean is kept.
        """
        homes, empty = (by_size(one.sum(axis=1)) for one in (stock.homes, stock.empty))
        total = homes.sum(axis=1, keepdims=True).clip(1)
        excess = homes * empty.sum(axis=1, keepdims=True) / total - empty
        rise = min(self._assumed.price_response, 1) * excess / np.maximum(homes, total / 20 + _FEWEST_HOMES)
        moved = self.of_sizes + rise
        moved -= (moved * homes).sum(axis=1, keepdims=True) / total
        self.of_sizes = np.clip(moved, -_FURTHEST, _FURTHEST) * self.traded[:, None]

    def respond_overall(self, stock: float, households: float, income: float, speed: float) -> None:
        """Move the level, and the households that it draws, a share `speed` of the way to their long-run values.

        The first three arguments are rises in logs since year 0, and count only the households who would be here
        anyway. With e the stock elasticity, e_y that of income, m that of migration and f the formation share:

        level = (e × (households − stock) + e_y × income) / (1 + e × m)
        extra households = (f / e + m) × e × (stock − households) / (1 + e × m)

        The national elasticities already allow for households that form at lower prices. Migrants are further demand,
        and give part of a fall back. Higher incomes bid prices up, but leave as many homes to live in as before.
        """
        assumed = self._assumed
        elasticity = assumed.stock_elasticity
        openness = 1 + elasticity * self._migration
        by_scarcity = elasticity * (households - stock) / openness
        level = by_scarcity + assumed.income_elasticity * income / openness
        extra = -(assumed.formation_share / elasticity + self._migration) * by_scarcity
        self.level += speed * (np.clip(level, -_FURTHEST, _FURTHEST) - self.level)
        self.extra_households += speed * (extra - self.extra_households)

    def note_free_rents(self) -> None:
        """Remember the rents of the areas that have no ceiling, since a later cap is set against them."""
        self.rent_before_cap = np.where(np.isinf(self.ceiling), self.rent, self.rent_before_cap)

    def reported(self, columns: Mapping[str, Any], stock: Stock, money: Money, moving: bool) -> dict[str, np.ndarray]:
        """Each area's `price` and `rent` and, if prices are `moving`, their change in utility or in money."""
        levels = {"price": self.price, "rent": self.rent}
        for column in PRICE_COLUMNS:  # A policy may set a price column itself.
            if column in self._market.columns and columns[column] is not self._market.columns[column]:
                name = column.removeprefix("house_")
                levels[name] = levels[name] * np.nan_to_num(columns[column] / self._market.columns[column], nan=1)
        if not moving:
            return levels
        name = "price_change"
        change = money.typical * self.cost_change
        if self._market.price_column:
            name = "price_change_money"
            change = columns[self._market.price_column] * np.expm1(self.log_change_paid)
        traded = self.traded[:, None] * stock.dwellings
        with np.errstate(invalid="ignore"):
            return levels | {name: (change * traded).sum(axis=0) / traded.sum(axis=0)}


def _local_pressure(excess_demand: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """Each area's excess demand over its homes, less the mean. Very few homes count as more, or chance would rule."""
    pressure = excess_demand / np.maximum(homes, max(homes.mean() / 4, _FEWEST_HOMES))
    return (pressure - (pressure * homes).sum() / max(homes.sum(), 1e-9)) * (homes > 0)
