"""Each household's best area under Gumbel noise, found exactly without scoring every area.

A household takes the area with the greatest utility plus standard Gumbel noise, which is the logit model.
Write the noise as -log(time), with independent exponential times. The earliest time in a block of n areas is
exponential with rate n and belongs to a uniformly chosen member; the others follow it by fresh exponential
gaps. So the times can be drawn block first, and a block can be skipped whole when its earliest time and a
bound on its utilities cannot beat the best so far. Most stayers skip every block.

Every time is a hash of the household-year and of the block or area. An area's noise is therefore the same
wherever the household lives, whatever the policy, and whichever blocks were skipped. A household's few
former homes, whose utilities the bounds do not cover, are scored one by one before the blocks. Single precision and
rough logarithms appear only in bounds, and always err upwards.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float32, int32, int64, njit, uint64

from neighbourhoods.choice.kernels.inputs import (
    CLOSED,
    NOTHING,
    WIDENING,
    AreaUtilities,
    Tastes,
    Vacancies,
)
from neighbourhoods.choice.kernels.instructions import (
    LOG_A_BIT,
    PLACE,
    bits_of,
    block_bits,
    bound_blocks,
    greatest_rank,
    prefetch,
)
from neighbourhoods.choice.kernels.lanes import ALL, WIDTH, greatest, lanes_of, logs, plus, put, times
from neighbourhoods.choice.random_numbers import mix, unit

_AHEAD = 8  # Turns come in random order, so a household's data is sent for this many turns early.
_AT_ONCE = 128  # Households, few enough that their bounds are still in the processor's cache for the second pass.
_FUSED = 3  # Area features. A default run has deprivation, deprivation in year 0, and cost.
_ROUGHNESS = 0.061  # The most by which `_rough_noise` overstates.


@njit(cache=True, nogil=True)
def utilities(market: AreaUtilities, tastes: Tastes, household: int, origin: int) -> np.ndarray:
    """One household's utility for every area, that of staying in its origin's place. -inf if it is ruled out."""
    folded = np.empty(1 + market.area.shape[1] + market.pair.shape[1])
    fold(market, tastes, household, origin, folded)
    result = np.full(len(market.pair), -np.inf)
    for area in range(len(result)):
        if allowed(market, tastes, household, origin, area):
            result[area] = _utility(market, tastes.sought[household], origin, folded, area)
    for place in range(tastes.former.shape[1]):
        if tastes.former[household, place] >= 0:
            result[tastes.former[household, place]] += folded[tastes.returning]
    result[origin] = folded[0]
    return result


@njit(cache=True, nogil=True)
def noise(edges: np.ndarray, stream: int, household_key: int, origin: int) -> np.ndarray:
    """One household's Gumbel noise for every area, that of staying in its origin's place."""
    key = mix(stream, household_key)
    result = np.empty(edges[-1])
    for block in range(len(edges) - 1):
        first = edges[block]
        size = edges[block + 1] - edges[block]
        earliest = _exponential(_block_uniform(key, block)) / size
        holder = _holder(key, block, first, size)
        for area in range(first, first + size):
            result[area] = -np.log(earliest + _exponential(_area_uniform(key, area) * (area != holder)))
    result[origin] = -np.log(_exponential(_staying_uniform(key)))
    return result


def best_areas(
    market: AreaUtilities,
    tastes: Tastes,
    stream: Any,
    households: np.ndarray,
    homes: np.ndarray,
    choices: np.ndarray,
    vacancies: Vacancies | None = None,
    homeless: bool = False,
) -> None:
    """Set `choices[h]` for the listed households to the best of staying and the areas open to them.

    Given `vacancies`, they take turns in the order listed, and each move updates it at once. `choices` must then hold
    their best areas in the whole market: only those who find that one full search again.

    The `homeless` cannot stay, but may take a dwelling in the area that they come from. Their choice is -1 if they
    have yet to search, and again if they find nothing.
    """
    blocks = market.ceiling.shape[1]
    work = _Workspace(
        folded=np.zeros((2 + market.area.shape[1] + market.pair.shape[1], _AT_ONCE)),
        bounds=np.empty((_AT_ONCE, blocks), np.float32),
        partial=np.empty(blocks, np.float32),
        **{name: np.empty(_AT_ONCE, np.uint64) for name in ("keys", "own_slots", "origin_slots", "restless", "block")},
        **{name: np.ones(_AT_ONCE) for name in ("best", "earliest")},
        holder=np.empty(_AT_ONCE, np.int64),
        logs=np.ones((_AT_ONCE, -(-np.diff(market.edges).max() // WIDTH) * WIDTH)),
    )
    restricted = vacancies is not None or len(tastes.budget) or tastes.returning or np.isfinite(market.reach).any()
    vacancies = _UNLIMITED if vacancies is None else vacancies
    _search(market, tastes, stream, households, homes, choices, vacancies, homeless, bool(restricted), work)


class _Workspace(NamedTuple):
    """Working space for the households in hand, each of which has a place in it."""

    folded: np.ndarray  # [staying and then each feature, place] as `fold` gives them
    bounds: np.ndarray  # [place, block]
    partial: np.ndarray  # [block] one household's bounds, before the last terms are added
    keys: np.ndarray  # [place] of its noise this year
    own_slots: np.ndarray  # [place] where its coefficients start, counted over all axes
    origin_slots: np.ndarray  # [place] and where its origin factors do
    best: np.ndarray  # [place] its best score so far, or at first a little less
    restless: np.ndarray  # the places of those whom some block might still tempt
    block: np.ndarray  # for each of those, the block with the best bound,
    earliest: np.ndarray  # that block's earliest time,
    holder: np.ndarray  # and the area that has it
    logs: np.ndarray  # and the log of each of its areas' times


_UNLIMITED = Vacancies(np.zeros((0, 0, 0), np.int64), np.zeros((0, 0), np.bool_))


# Counting references to the tuples' arrays would cost as much as the search, so this kernel has no runtime.
@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
def _search(
    market: AreaUtilities,
    tastes: Tastes,
    stream: int,
    households: np.ndarray,
    homes: np.ndarray,
    choices: np.ndarray,
    vacancies: Vacancies,
    homeless: bool,
    restricted: bool,
    work: _Workspace,
) -> None:
    """The households in hand go through each stage together. In short passes with no branch, they overlap in time."""
    settle = len(vacancies.places) > 0
    batch = 1 if settle else _AT_ONCE
    for first in range(0, len(households), batch):
        one = uint64(households[first])
        if settle and first + _AHEAD < len(households):
            soon = households[first + _AHEAD]
            prefetch(choices, soon)
            prefetch(homes, soon)
            prefetch(tastes.sought, soon)
            prefetch(tastes.group, soon)
        if not settle or choices[one] < 0 or not has_room(market, vacancies, tastes.sought[one], choices[one]):
            some = households[first : first + batch]
            _fold_all(market, tastes, stream, some, homes, work)
            count = _screen(market, tastes, some, homes, work, settle or tastes.returning > 0)
            for place in work.restless[:count]:
                _start(market, tastes, uint64(some[place]), homes, choices, vacancies, homeless, work, place)
            while count > 0:
                count = _pick_blocks(market, some, homes, work, count)
                _draw_times(market, work, count)
                for number in range(count):
                    _visit(market, tastes, some, homes, choices, vacancies, homeless, restricted, work, number)
        if settle and (choices[one] >= 0 if homeless else choices[one] != homes[one]):
            occupy(market, vacancies, tastes.sought[one], choices[one], 1)
            if not homeless:
                occupy(market, vacancies, tastes.group[one], homes[one], -1)


@njit(cache=True, inline="always")
def _fold_all(
    market: AreaUtilities, tastes: Tastes, stream: int, some: np.ndarray, homes: np.ndarray, work: _Workspace
) -> None:
    """Do what `fold` does for each household, a slot at a time, and set a floor to its score of staying."""
    folded = work.folded
    slots = len(tastes.feature)
    folded[:, : len(some)] = 0
    for place in range(len(some)):
        household = uint64(some[place])
        group = uint64(tastes.group[household])
        origin = uint64(homes[household])
        work.own_slots[place] = household * uint64(slots)
        work.origin_slots[place] = (market.view_of[group] * market.origin.shape[1] + int64(origin)) * slots
        work.keys[place] = tastes.key[household]
        folded[0, place] = market.staying[group, origin]
    for slot in range(slots):
        total = folded[uint64(tastes.feature[slot])]
        for place in range(len(some)):
            own = tastes.coefficients.flat[work.own_slots[place] + uint64(slot)]
            total[place] += own * market.origin.flat[work.origin_slots[place] + uint64(slot)]
    for place in range(len(some) if tastes.repellent else 0):
        folded[uint64(tastes.repellent), place] = min(folded[uint64(tastes.repellent), place], tastes.bound)
    for place in range(len(some)):
        work.keys[place] = mix(stream, work.keys[place])
        uniform = _staying_uniform(work.keys[place])  # An exponential is less than the odds of its uniform.
        work.best[place] = folded[0, place] + _rough_noise(float32(uniform) / float32(1 - uniform)) - _ROUGHNESS


@njit(cache=True, inline="always")
def _screen(
    market: AreaUtilities, tastes: Tastes, some: np.ndarray, homes: np.ndarray, work: _Workspace, everyone: bool
) -> int:
    """Bound every block for each household. List those whom some block might tempt, or `everyone`, and count them."""
    count = 0
    for place in range(len(some)):
        household = uint64(some[place])
        top = _bound_blocks(market, uint64(tastes.sought[household]), uint64(homes[household]), work, uint64(place))
        work.restless[uint64(count)] = place
        count += (top >= 0) | everyone
    return count


@njit(cache=True, inline="always")
def _start(
    market: AreaUtilities,
    tastes: Tastes,
    household: int,
    homes: np.ndarray,
    choices: np.ndarray,
    vacancies: Vacancies,
    homeless: bool,
    work: _Workspace,
    place: int,
) -> None:
    """Give a household the best of staying and its former homes."""
    origin = uint64(homes[household])
    group = uint64(tastes.sought[household])
    folded = work.folded[:, place]
    key = work.keys[place]
    choices[household] = -1 if homeless else homes[household]
    work.best[place] = CLOSED / 2 if homeless else folded[0] - np.log(_exponential(_staying_uniform(key)))
    for number in range(tastes.former.shape[1]):
        area = int64(tastes.former[household, number])
        if area >= 0 and has_room(market, vacancies, group, area):
            utility = _utility(market, group, origin, folded, area) + folded[tastes.returning]
            score = utility + _noise(market.edges, key, area)
            if score > work.best[place] and allowed(market, tastes, household, origin, area):
                choices[household] = area
                work.best[place] = score


@njit(cache=True, inline="always")
def _pick_blocks(market: AreaUtilities, some: np.ndarray, homes: np.ndarray, work: _Workspace, count: int) -> int:
    """Keep as restless those who have a block left that might win, note the best, and count them."""
    left = 0
    for number in range(count):
        place = work.restless[number]
        top = greatest_rank(work.bounds[place], _floor(work.best[place]))
        work.restless[uint64(left)] = place
        work.block[uint64(left)] = top & PLACE
        left += top >= 0
    for number in range(left):
        place = work.restless[number]
        block = work.block[number]
        first = market.edges[block]
        size = market.edges[block + uint64(1)] - first
        start = int64(homes[uint64(some[place])]) * market.pair.shape[1] * len(market.pair) + first
        prefetch(market.pair, start)
        prefetch(market.pair, start + size - 1)
        work.bounds[place, block] = NOTHING
        work.earliest[number] = 1 - _block_uniform(work.keys[place], block)
        work.holder[number] = _holder(work.keys[place], int64(block), first, size)
    return left


@njit(cache=True, inline="always")
def _draw_times(market: AreaUtilities, work: _Workspace, count: int) -> None:
    """Work out the log of the time of each area in each restless household's block."""
    span = work.logs.shape[1]
    for first in range(0, count, WIDTH):
        put(work.earliest, first, ALL, logs(lanes_of(work.earliest, first, ALL)))
    for start in range(0, span, WIDTH):
        for number in range(count):
            first = market.edges[work.block[number]]
            earliest = work.earliest[number] / (first - market.edges[work.block[number] + uint64(1)])
            key = work.keys[work.restless[number]]
            put(work.logs, number * span + start, ALL, times(key, first + start, work.holder[number], earliest))
    for first in range(0, count * span, WIDTH):
        put(work.logs, first, ALL, logs(lanes_of(work.logs, first, ALL)))


@njit(cache=True, inline="always")
def _visit(
    market: AreaUtilities,
    tastes: Tastes,
    some: np.ndarray,
    homes: np.ndarray,
    choices: np.ndarray,
    vacancies: Vacancies,
    homeless: bool,
    restricted: bool,
    work: _Workspace,
    number: int,
) -> None:
    """Score the areas of a restless household's block, and give it the best that it can have, if that wins."""
    place = work.restless[number]
    household = uint64(some[place])
    origin = int64(homes[household])
    group = int64(tastes.sought[household])
    by_area = market.area.shape[1]
    by_pair = market.pair.shape[1]
    areas = len(market.pair)
    view = market.view_of[uint64(group)]
    first = market.edges[work.block[number]]
    last = market.edges[work.block[number] + uint64(1)]
    to_logs = number * work.logs.shape[1] - first
    while first < last:
        mask = (1 << min(last - first, WIDTH)) - 1
        total = lanes_of(market.moving, group * areas + first, mask)
        for feature in range(by_area):
            values = lanes_of(market.area, (view * by_area + feature) * areas + first, mask)
            total = plus(total, work.folded[uint64(1 + feature), place], values)
        for feature in range(by_pair):
            values = lanes_of(market.pair, (origin * by_pair + feature) * areas + first, mask)
            total = plus(total, work.folded[uint64(1 + by_area + feature), place], values)
        total = plus(total, -1.0, lanes_of(work.logs, to_logs + first, ALL))
        mask &= ~(int64(not homeless) << int64(min(uint64(origin - first), uint64(WIDTH))))
        score, lane = greatest(total, mask)
        while restricted and score > work.best[place]:
            area = first + lane
            is_open = has_room(market, vacancies, group, area) and _is_new(tastes, household, area)
            if is_open and allowed(market, tastes, household, origin, area):
                break
            mask &= ~(1 << lane)
            score, lane = greatest(total, mask)
        choices[household] += (score > work.best[place]) * (first + lane - choices[household])
        work.best[place] = max(work.best[place], score)
        first += WIDTH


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
def _is_new(tastes: Tastes, household: int, area: int) -> bool:
    new = True
    for place in range(tastes.former.shape[1]):
        new &= tastes.former[household, place] != area
    return new


@njit(cache=True, _nrt=False)
def _noise(edges: np.ndarray, key: int, area: int) -> float:
    """A household's Gumbel noise for moving to one area."""
    block = area * (len(edges) - 1) // edges[-1]
    while edges[block + 1] <= area:
        block += 1
    while edges[block] > area:
        block -= 1
    size = edges[block + 1] - edges[block]
    gap = 0.0 if area == _holder(key, block, edges[block], size) else _exponential(_area_uniform(key, area))
    return -np.log(_exponential(_block_uniform(key, block)) / size + gap)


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
def _utility(market: AreaUtilities, group: int, origin: int, folded: np.ndarray, area: int) -> float:
    by_area = market.area.shape[1]
    place = uint64(area)
    view = uint64(market.view_of[uint64(group)])
    total = market.moving[uint64(group), place]
    for feature in range(by_area):
        total += folded[1 + feature] * market.area[view, feature, place]
    for feature in range(market.pair.shape[1]):
        total += folded[1 + by_area + feature] * market.pair[uint64(origin), feature, place]
    return total


@njit(cache=True, inline="always")
def _bound_blocks(market: AreaUtilities, group: int, origin: int, work: _Workspace, place: int) -> int:
    """Set `bounds[b]` to a score that no area in block b reaches, and return the greatest rank of their leads.

    An exponential exceeds its uniform. The first few area features and the first pair feature share the last pass.
    """
    folded = work.folded[:, place]
    bounds = work.bounds[place]
    key = work.keys[place]
    partial = work.partial
    by_area = market.area.shape[1]
    view = uint64(market.view_of[group])
    ceiling = market.ceiling[group]
    for feature in range(min(by_area, _FUSED), by_area + market.pair.shape[1]):
        if feature != by_area:
            taste = float32(folded[1 + feature] - (market.typical[feature] if feature < by_area else 0))
            both = (
                market.area_range[view, feature] if feature < by_area else market.pair_range[origin, feature - by_area]
            )
            extremes = both[uint64(taste > 0)]
            for block in range(len(bounds)):
                partial[block] = ceiling[block] + taste * extremes[block]
            ceiling = partial
    decay = float32(folded[1 + by_area])
    terms = (
        _term(market, view, folded, 0),
        _term(market, view, folded, 1),
        _term(market, view, folded, 2),
        (decay, market.pair_range[origin, 0, uint64(decay > 0)]),
    )
    return bound_blocks(key, ceiling, terms, _floor(work.best[place]), bounds)


@njit(cache=True, inline="always")
def _term(market: AreaUtilities, view: int, folded: np.ndarray, feature: int) -> tuple[float, np.ndarray]:
    """A household's taste for an area feature, less the typical one, and each block's best value of it for them."""
    present = feature < market.area.shape[1]
    taste = float32(folded[1 + feature] - market.typical[feature] if present else 0)
    return taste, market.area_range[view, uint64(feature * present), uint64(taste > 0)]


@njit(cache=True, inline="always")
def _floor(best: float) -> float:
    return float32(best - WIDENING * abs(best))


@njit(cache=True, inline="always")
def _block_uniform(key: int, block: int) -> float:
    return (block_bits(key, block) + 0.5) * 2.0**-32


@njit(cache=True, inline="always")
def _area_uniform(key: int, area: int) -> float:
    return unit(mix(key, 2 * area + 1))


@njit(cache=True, inline="always")
def _holder(key: int, block: int, first: int, size: int) -> int:
    """The area that has its block's earliest time."""
    return first + int(unit(mix(key, 2 * block + 2)) * size)


@njit(cache=True, inline="always")
def _staying_uniform(key: int) -> float:
    return unit(mix(key, 0))


@njit(cache=True, inline="always")
def _exponential(uniform: float) -> float:
    return -np.log(1 - uniform)


@njit(cache=True, inline="always")
def _rough_noise(time: float) -> float:
    """-log(time) overstated by at most 0.06, read from the bits of a float32."""
    return float32(int32(int32(127 << 23) - bits_of(time))) * float32(LOG_A_BIT)
