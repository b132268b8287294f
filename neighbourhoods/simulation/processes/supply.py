"""Changes to the stock: building, demolition, and homes that change tenure."""

import numpy as np

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.year import Year

_LETTING_SPEED = 0.25  # The share of the way to the wanted number of let homes that landlords go each year.
_SWITCHING_COST = 0.02  # A change in log yield that is too small to be worth acting on.


def change_stock(year: Year) -> None:
    """Build and demolish. Households for whom their area has no dwelling left are displaced."""
    state = year.state
    by_agents = state.weights is None
    if by_agents and year.interventions.used & {"stock", "reserve", "convert"} and not state.market.rules.vacancies:
        raise InputError(
            "Building, demolishing, converting and reserving act through empty dwellings. Set vacancies = true."
        )
    before = state.stock.dwellings
    state.stock.build_and_demolish(year.interventions.built, year.interventions.demolished)
    if by_agents and (state.stock.dwellings < before).any():
        year.housed = _housed(year)
        rows = _by_lot(year, "displaced", year.housed, _occupied(year, year.housed) - state.stock.dwellings)
        year.housed[rows] = False
        year.displaced = rows
        year.totals["displaced"] = len(rows)
        year.count_departures(state.households.area[rows])


def convert_tenures(year: Year) -> None:
    """Pass dwellings to another tenure as policies ask. Empty ones go in proportion, and sitting households stay."""
    state = year.state
    stock = state.stock
    for (source, target), total in year.interventions.converted.items():
        counts = np.clip(total - stock.converted.get((source, target), 0), 0, stock.dwellings[source])
        stock.converted[source, target] = total
        if counts.any():
            housed = _housed(year)
            sitting = np.zeros_like(stock.dwellings)
            sitting[source] = np.rint(counts * _occupied(year, housed)[source] / np.maximum(stock.dwellings[source], 1))
            _change_tenure(year, _by_lot(year, "converted", housed, sitting), source, target)
            stock.transfer(source, target, counts)


def cap_rents(year: Year) -> None:
    """Hold private rents to this year's ceiling, if there is one."""
    year.state.prices.ceiling[:] = year.interventions.rent_ceiling


def buy_and_sell_to_let(year: Year) -> None:
    """Homes pass between owning and letting as the yield changes. Nobody is evicted.

    wanted change in let homes = let homes × (exp(letting elasticity × change in log yield) − 1)
    """
    state = year.state
    stock = state.stock
    change = state.prices.log_yield_change
    change = change - np.clip(change, -_SWITCHING_COST, _SWITCHING_COST)
    if not (state.market.groups.tenures and year.limited and (change.any() or stock.newly_let.any())):
        return
    owned = state.prices.main_owned
    private = state.prices.main_let
    otherwise = np.maximum(stock.dwellings[private] - stock.newly_let, 0)
    wanted = otherwise * np.expm1(state.assumed.letting_elasticity * change)
    rounding = state.streams.uniform("letting", state.market.synthesiser.area_keys, year.number)
    step = np.floor(_LETTING_SPEED * (wanted - stock.newly_let) + rounding).astype(np.int64)
    # At most half of the empty homes change hands, so that some are left for movers.
    housed = _housed(year)
    occupied = _occupied(year, housed)
    available = (stock.dwellings - occupied + 1) // 2
    step = np.clip(step, -available[private] - occupied[private], available[owned])
    sold_to_tenants = np.zeros_like(occupied)
    sold_to_tenants[private] = np.maximum(-step - available[private], 0)
    if sold_to_tenants.any():
        richest_first = -state.households.columns["income"]
        _change_tenure(year, _first_in_line(year, richest_first, housed, sold_to_tenants), private, owned)
    stock.transfer(owned, private, step)
    stock.newly_let += step


def _change_tenure(year: Year, rows: np.ndarray, source: int, target: int) -> None:
    """Give some households another tenure in the homes that they have."""
    state = year.state
    households = state.households
    state.change_tenure(households, rows, households.group[rows] - source + target)
    year.recount()


def _housed(year: Year) -> np.ndarray:
    return np.ones(len(year.state.households), dtype=bool) if year.housed is None else year.housed


def _occupied(year: Year, housed: np.ndarray) -> np.ndarray:
    households = year.state.households
    counts = tally(households.group[housed], households.area[housed], *year.state.areas.counts.shape)
    return year.state.market.groups.by_stock(counts)


def _by_lot(year: Year, name: str, housed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The rows of so many of the housed in each tenure and area, picked by lot."""
    return _first_in_line(year, year.state.streams.bits(name, year.state.households.key, year.number), housed, wanted)


def _first_in_line(year: Year, order: np.ndarray, housed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The rows of so many of the housed in each tenure and area: those who come first in some `order`."""
    state = year.state
    households = state.households
    counts = wanted.ravel()
    cell = state.market.groups.tenure[households.group] * len(state.market) + households.area
    rows = np.flatnonzero(housed & (counts[cell] > 0))
    rows = rows[np.lexsort((order[rows], cell[rows]))]
    place_in_cell = np.arange(len(rows)) - np.searchsorted(cell[rows], cell[rows])
    return rows[place_in_cell < counts[cell[rows]]]
