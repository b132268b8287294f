"""Areas change with who has come to live in them, and with who wanted to."""

import numpy as np

from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year


def update_deprivation(year: Year) -> None:
    """Feed each area's composition, and any regeneration, into its deprivation and other attributes."""
    year.state.areas.connections = year.interventions.connections
    year.state.update_areas(year.interventions.area_changes)


def adjust_prices(year: Year) -> None:
    """Raise prices where more households live or queue than is usual, and move the level of the whole market."""
    state = year.state
    if state.assumed.price_response:
        occupied = state.market.groups.by_stock(state.areas.counts)
        usual = state.stock.dwellings * state.stock.usual_occupancy
        excess_demand = occupied + year.queue - state.constants.usual_queue - usual
        if year.limited:  # Homes that stand empty because they are kept for some households are not on the market.
            owed = np.maximum(year.vacancies.places[1:], 0).sum(axis=0)
            excess_demand += np.minimum(owed, np.maximum(usual - occupied, 0))
        departures = state.usual_departures()
        state.prices.respond_locally(excess_demand, state.stock, departures, state.preferences.money)
        state.prices.lengthen_waits(excess_demand, departures, state.preferences.money)
        adjust_price_level(state, state.assumed.level_speed)
    state.prices.note_free_rents()


def adjust_price_level(state: State, speed: float) -> None:
    """Move the price level towards what the stock, the households and their incomes call for."""
    households = state.households
    weights = 1.0 if state.weights is None else state.weights
    first_income = (households.first_income * weights).sum()
    income = (households.columns["income"] * weights).sum() / first_income if first_income else 1.0
    first = state.stock.first_occupied.sum()
    anyway = max(households_anyway(state), 1) if state.weights is None else first
    stock = max(state.stock.dwellings.sum(), 1) / state.stock.first.sum()
    state.prices.respond_overall(np.log(stock), np.log(anyway / first), np.log(income), speed)


def households_anyway(state: State) -> int:
    """The households that would be in the market whatever its price level."""
    return len(state.households) + len(state.unhoused) - state.drawn_in
