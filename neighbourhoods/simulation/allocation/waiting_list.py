"""The waiting list, from which social homes are let by need.

Every household that lives in the market or has formed in it, and is no social tenant, may be on it. Nobody who is
arriving from another market is. Need rises with poverty, and goes with life stage as social tenancies did in year 0. It
also has a part that the model cannot see, such as ill health. That part lasts some years, so those who are passed over
stay near the top. Landlords ask for a local connection, which those who are likely to leave the market seldom have.
"""

import numpy as np

from neighbourhoods.choice.random_numbers import subkeys
from neighbourhoods.simulation.allocation.tenures import LEVELS, leanings, level_of
from neighbourhoods.simulation.state.households import FORMED
from neighbourhoods.simulation.state.incomes import standing_of
from neighbourhoods.simulation.year import Year

_YEARS_OF_NEED = 3
_FREED_BY_MOVERS = 0.15  # Ample, as a share of the social stock, for the tenants who move to another tenure in a year.
_URGE = 50.0  # In utility. A household that is offered a home takes one, however settled it is.


def shortlist(year: Year, occupied: np.ndarray) -> np.ndarray:
    """The rows of the households in most need, the neediest first, and rather more than there will be homes for."""
    state = year.state
    households = state.households
    listed = state.market.listed
    if not listed.any():
        return np.empty(0, np.int64)
    spare = (state.stock.usually_occupied - occupied + _FREED_BY_MOVERS * state.stock.dwellings)[listed].clip(0)
    applying = np.where(state.prices.owned, state.assumed.owners_applying, 1.0) * ~listed
    by_sort = np.exp(leanings(state)[..., (listed * (occupied.sum(axis=1) + 1)).argmax(), None]) * applying
    level = level_of(standing_of(households) + households.passing)
    need = by_sort.take((households.stage * np.int32(len(LEVELS)) + level) * len(listed) + state.tenures())
    need *= households.housed + np.float32(state.assumed.formed_applying) * (households.seeking == FORMED)
    need /= state.footloose.take(households.first_tenure)
    for offer in year.interventions.offers:  # Fewer of those who have a home apply if it is dearer to move.
        need[offer.households & households.housed] *= np.exp(-offer.moving_cost)
    spell = (year.number + (households.key % np.uint64(_YEARS_OF_NEED)).astype(np.int64)) // _YEARS_OF_NEED
    turn = state.streams.uniform("need", subkeys(households.key, spell)) / (need + 1e-300)
    count = min(int(np.ceil(spare.sum())), int(np.count_nonzero(need)))
    rows = np.argpartition(turn, count - 1)[:count]
    return rows[np.argsort(turn[rows])]


def offer_homes(year: Year, occupied: np.ndarray) -> np.ndarray:
    """Offer each social home that is empty beyond the usual to the next on the shortlist, who then seeks one.

    Returns the homes that stay empty between tenancies [tenure, area], and so are not on offer.
    """
    state = year.state
    allocation = year.allocation
    listed = state.market.listed[:, None]
    rounding = year.uniform("voids", state.market.synthesiser.area_keys)
    spare = (np.floor(state.stock.usually_occupied + rounding).astype(np.int64) - occupied) * listed
    tenures = np.repeat(np.arange(len(spare)), spare.sum(axis=1).clip(0))[: len(allocation.shortlist)]
    rows = allocation.shortlist[: len(tenures)]
    allocation.seek(rows, tenures)
    allocation.options.tastes.coefficients[rows, state.market.slots.staying] -= _URGE
    return (state.stock.dwellings - occupied - spare.clip(0)) * listed
