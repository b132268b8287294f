"""Changes to the stock: building, demolition, and homes that change tenure."""

import numpy as np

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.state.lots import first_in_line
from neighbourhoods.simulation.year import Year


def carry_out_works(year: Year) -> None:
    """Catch up with the policies' building and demolition. A demolition takes at most what stands when it happens.

    A user's policy may ask for less than it did last year, and that much of the work is then undone.
    """
    stock = year.state.stock
    nothing = np.zeros_like(stock.first)
    demolished = stock.outstanding("demolish", nothing + year.interventions.demolished)
    built = stock.outstanding("build", nothing + year.interventions.built)
    restored = np.clip(-demolished, 0, stock.lost)
    stock.lost += stock.demolish(np.maximum(demolished, 0)) - restored
    stock.build(np.maximum(built, 0) + restored)
    stock.demolish(np.maximum(-built, 0))


def displace_households(year: Year) -> None:
    """Where a tenure and area has fewer dwellings than households, some of them lose their homes, by lot."""
    state = year.state
    if not state.has_vacancies and year.interventions.used & {"stock", "reserve", "convert"}:
        raise InputError(
            "Building, demolishing, converting and reserving act through empty dwellings. Set vacancies = true."
        )
    if state.has_vacancies and (excess := state.occupied() - state.stock.dwellings).max() > 0:
        year.displace(_among_residents(year, excess, year.uniform("displaced", state.households.key)))


def convert_tenures(year: Year) -> None:
    """Pass dwellings to another tenure as policies ask. Empty ones go in proportion, and sitting households stay."""
    state = year.state
    stock = state.stock
    for (source, target), total in year.interventions.converted.items():
        counts = np.clip(stock.outstanding((source, target), total), 0, stock.dwellings[source])
        if counts.any():
            sitting = np.zeros_like(stock.dwellings)
            sitting[source] = np.rint(counts * state.occupied()[source] / np.maximum(stock.dwellings[source], 1))
            year.change_tenure(_among_residents(year, sitting, year.uniform("converted", state.households.key)), target)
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
    assumed = state.assumed
    change = state.prices.log_yield_change
    change = change - np.clip(change, -assumed.letting_threshold, assumed.letting_threshold)
    if not (state.market.groups.tenures and year.limited and (change.any() or stock.newly_let.any())):
        return
    owned = state.prices.main_owned
    private = state.prices.main_let
    otherwise = np.maximum(stock.dwellings[private] - stock.newly_let, 0)
    wanted = otherwise * np.expm1(assumed.letting_elasticity * change)
    rounding = year.uniform("letting", state.market.synthesiser.area_keys)
    step = np.floor(assumed.letting_speed * (wanted - stock.newly_let) + rounding).astype(np.int64)

    # At most half of the empty homes change hands, so that some are left for movers.
    occupied = state.occupied()
    available = (stock.dwellings - occupied + 1) // 2
    step = np.clip(step, -available[private] - occupied[private], available[owned])
    sold_to_tenants = np.zeros_like(occupied)
    sold_to_tenants[private] = np.maximum(-step - available[private], 0)
    if sold_to_tenants.any():
        richest_first = -state.households.columns["income"]
        year.change_tenure(_among_residents(year, sold_to_tenants, richest_first), owned)
    stock.transfer(owned, private, step)
    stock.newly_let += step


def _among_residents(year: Year, wanted: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The rows of so many of the housed in each tenure and area: those who come first in some `order`."""
    state = year.state
    cell = state.tenures() * np.int64(len(state.market)) + state.households.area
    rows = np.flatnonzero(state.households.housed & (wanted.ravel()[cell] > 0))
    return rows[first_in_line(cell[rows], wanted.ravel(), order[rows])]
