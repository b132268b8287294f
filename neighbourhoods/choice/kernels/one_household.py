"""What one household makes of the areas: their utilities, and which of them it can have.

Other kernels take these functions in, and numba does not notice when they change.
"""

import numpy as np
from numba import njit, uint64

from neighbourhoods.choice.kernels.inputs import CLOSED, AreaUtilities, Tastes, Vacancies


@njit(cache=True, nogil=True)
def utilities(market: AreaUtilities, tastes: Tastes, household: int, origin: int) -> np.ndarray:
    """One household's utility for every area, that of staying in its origin's place. -inf if it is ruled out."""
    folded = np.empty(1 + market.area.shape[1] + market.pair.shape[1])
    fold(market, tastes, household, origin, folded)
    result = np.full(len(market.pair), -np.inf)
    for area in range(len(result)):
        if allowed(market, tastes, household, origin, area):
            result[area] = utility_of(market, tastes.sought[household], origin, folded, area)
    for place in range(tastes.former.shape[1]):
        if tastes.former[household, place] >= 0:
            result[tastes.former[household, place]] += folded[tastes.returning]
    result[origin] = folded[0]
    return result


@njit(cache=True, inline="always")
def fold(market: AreaUtilities, tastes: Tastes, household: int, origin: int, folded: np.ndarray) -> None:
    """Set `folded` to a household's utility of staying, and then its coefficient on each feature."""
    group = uint64(tastes.group[household])
    slot = 0
    view = uint64(market.view_of[group])
    total = market.staying[group, origin]
    for feature in range(1 + market.area.shape[1] + market.pair.shape[1]):
        while slot < len(tastes.feature) and tastes.feature[slot] == feature:  # Slots are in order of feature.
            total += tastes.coefficients[household, slot] * market.origin[view, origin, slot]
            slot += 1
        folded[feature] = min(total, tastes.bound) if 0 < feature == tastes.repellent else total
        total = 0.0


@njit(cache=True, inline="always")
def allowed(market: AreaUtilities, tastes: Tastes, household: int, origin: int, area: int) -> bool:
    """Whether an area is within a household's reach and means, and is not closed to it."""
    group = tastes.sought[household]
    place = market.position
    east = place[0, area] - place[0, origin]
    north = place[1, area] - place[1, origin]
    too_dear = len(tastes.budget) > 0 and market.price[market.tenure[group], area] > tastes.budget[household]
    return east**2 + north**2 <= market.reach[group] ** 2 and market.moving[group, area] > CLOSED / 2 and not too_dear


@njit(cache=True, inline="always")
def is_new(tastes: Tastes, household: int, area: int) -> bool:
    new = True
    for place in range(tastes.former.shape[1]):
        new &= tastes.former[household, place] != area
    return new


@njit(cache=True, inline="always")
def has_room(market: AreaUtilities, vacancies: Vacancies, group: int, area: int) -> bool:
    """Whether a dwelling is empty, and either is owed to the group or is owed to nobody."""
    if not len(vacancies.places):
        return True
    empty = vacancies.places[0, market.tenure[group], area]
    owed = 0
    entitled = False
    for pool in range(1, len(vacancies.places)):
        short = max(0, vacancies.places[pool, market.tenure[group], area])
        owed = owed + short
        entitled = entitled or (short > 0 and vacancies.uses[group, pool])
    return empty > (0 if entitled else owed)


@njit(cache=True, inline="always")
def occupy(market: AreaUtilities, vacancies: Vacancies, group: int, area: int, count: int) -> None:
    for pool in range(len(vacancies.places)):
        vacancies.places[pool, market.tenure[group], area] -= count * vacancies.uses[group, pool]


@njit(cache=True, inline="always")
def utility_of(market: AreaUtilities, group: int, origin: int, folded: np.ndarray, area: int) -> float:
    by_area = market.area.shape[1]
    place = uint64(area)
    view = uint64(market.view_of[uint64(group)])
    total = market.moving[uint64(group), place]
    for feature in range(by_area):
        total += folded[1 + feature] * market.area[view, feature, place]
    for feature in range(market.pair.shape[1]):
        total += folded[1 + by_area + feature] * market.pair[uint64(origin), feature, place]
    return total
