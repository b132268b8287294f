"""Entrants answer to what policies offer them, which is known only once they have rows for the policies to pick."""

import numpy as np

from neighbourhoods.simulation.allocation import size_terms
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.interventions import Offer
from neighbourhoods.simulation.state.lots import by_halves
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year

_CLOSED = 50.0  # In utility.


def redirect_entrants(year: Year) -> None:
    """Multiply each entrant's chances of trying each area by exp(the worth of its offers there), within its tenure.

    As few as possible change their first try. Each keeps it with the ratio of its new chance to its old one, and the
    others go to the areas whose chances have risen, in proportion to the rise.
    """
    turnover = year.turnover
    offers = year.interventions.offers
    if turnover is None or not offers or not len(turnover.rows):
        return
    state = year.state
    households = state.households
    rows = turnover.rows
    worths = [_worth(state, offer) for offer in offers]
    takes = [offer.households[rows] for offer in offers]
    sets, which = np.unique(np.column_stack([turnover.kinds, *takes]), axis=0, return_inverse=True)
    lots = turnover.chances.uniform("keep try", households.key[rows])
    keys = state.streams.bits("second try", households.key[rows], year.number)
    tries = households.area[rows]
    per_pound = -households.coefficients[rows, state.market.slots.moving_cost]
    for number, (kind, *taken) in enumerate(sets):
        alike = np.flatnonzero(which.ravel() == number)
        tenure = kind % state.market.groups.stocks
        worth = np.zeros(len(state.market))
        for (utility, pounds), takes_it in zip(worths, taken, strict=True):
            worth += takes_it * (utility[tenure] + per_pound[alike].mean() * pounds[tenure])
        if np.ptp(worth):
            before = turnover.weights[kind] / turnover.weights[kind].sum()
            after = before * np.exp(np.maximum(worth - worth.max(), -_CLOSED))
            after /= after.sum()
            changing = alike[lots[alike] * before[tries[alike]] > after[tries[alike]]]
            tries[changing] = by_halves(np.maximum(after - before, 0), keys[changing])
    shape = state.areas.counts.shape
    groups = households.group[rows]
    state.areas.counts = (
        state.areas.counts + tally(groups, tries, *shape) - tally(groups, households.area[rows], *shape)
    )
    households.area[rows] = tries


def _worth(state: State, offer: Offer) -> tuple[np.ndarray, np.ndarray]:
    """What an offer adds to moving in, in utility and in pounds a year [tenure, area]."""
    nothing = np.zeros(state.stock.first.shape)
    utility = nothing + offer.amenity + offer.grant - _CLOSED * offer.closed
    if offer.reserved is not None:
        kept = np.floor(offer.reserved * state.stock.dwellings + 1e-9).astype(np.int64)
        utility += size_terms.of_reserve(state, offer.households, kept)
    return utility, nothing + offer.subsidy - offer.tax / state.preferences.money.holding_period
