"""Size terms: an area with more homes to offer draws more movers. Each is an array [tenure, area], in utility."""

import numpy as np

from neighbourhoods.choice.pair_measures import START_HOUSEHOLDS
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.state import State

_NO_STOCK = 1e-15  # Stands for no dwellings, so that a log is finite.
_LEAST_OFFER = 1.0  # In homes a year. It steadies the smallest stocks.


def of_stock(state: State) -> np.ndarray:
    """The log of the number of dwellings: twice the homes draw twice the movers.

    An uncalibrated run takes only the change since year 0. A behaviour with its own size term keeps that for the total.
    """
    now = np.maximum(state.stock.dwellings, _NO_STOCK)
    first = np.maximum(state.stock.first, _NO_STOCK)
    if state.market.has_size_term:
        now = now / now.sum(axis=0)
        first = first / first.sum(axis=0)
    elif START_HOUSEHOLDS in state.market.utility.area_columns:
        now = now / state.market.columns[START_HOUSEHOLDS]
        first = first / state.market.columns[START_HOUSEHOLDS]
    usual = first.mean(axis=1, keepdims=True)
    if state.market.rules.calibrate:
        return np.log(now / usual)
    return np.where(now == first, 0.0, np.log(now / np.where(state.stock.first > 0, first, usual)))


def of_homes_on_offer(state: State) -> np.ndarray:
    """The offer elasticity times the log of the homes on offer, over the usual number.

    The homes on offer in a year are those that are usually given up, and any that stand empty beyond the usual.
    If fewer than usual stand empty, the offer shrinks towards nothing. An uncalibrated run has no usual numbers, and
    takes this term only where the stock has changed. An equilibrium fills homes by its prices instead.
    """
    stock = state.stock
    rules = state.market.rules
    elasticity = state.assumed.offer_elasticity
    # Homes in one area are close substitutes, so more of them draw less than in proportion, and prices do the rest.
    growth = np.log((stock.dwellings.sum(axis=0) + 1) / (stock.first.sum(axis=0) + 1))
    crowding = (1 - elasticity) * growth * state.prices.traded[:, None]
    if state.weights is not None or not rules.vacancies:
        return -crowding
    spare = stock.dwellings * stock.usual_occupancy - state.market.groups.by_stock(state.areas.counts)
    surplus = spare.round(9) / np.maximum(state.usual_departures(), _LEAST_OFFER)
    log_ratio = np.where(surplus > 0, np.log1p(np.abs(surplus)), surplus)
    return elasticity * log_ratio * (rules.calibrate | (stock.dwellings != stock.first)) - crowding


def of_reserve(state: State, members: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """What a reservation adds for its members, against the dwellings that they held in year 0.

    Movers go to empty dwellings, so one that is kept empty for them draws as 1 / vacancy rate ordinary ones do.
    """
    households = state.households
    groups = state.market.groups

    def count(rows: np.ndarray, areas: np.ndarray) -> np.ndarray:
        return groups.by_stock(tally(households.group[rows], areas[rows], len(groups), len(state.market)))

    held = count(members & (households.first_area >= 0), households.first_area)
    empty = state.stock.dwellings - groups.by_stock(state.areas.counts)
    unfilled = np.maximum(np.minimum(kept - count(members, households.area), empty), 0)
    return np.log((np.maximum(kept, held) + unfilled / state.stock.vacancy_rate + 0.5) / (held + 0.5))
