"""Each household's best area under Gumbel noise, found exactly without scoring every area.

A household takes the area with the greatest utility plus standard Gumbel noise, which is the logit model.
Write the noise as -log(time), with independent exponential times. The earliest time in a block of n areas is
exponential with rate n and belongs to a uniformly chosen member; the others follow it by fresh exponential
gaps. So the times can be drawn block first, and a block can be skipped whole when its earliest time and a
bound on its utilities cannot beat the best so far. Most stayers skip every block.

Every time is a hash of the household-year and of the block or area. An area's noise is therefore the same
wherever the household lives, whatever the policy, and whichever blocks were skipped. Single precision and
rough logarithms appear only in bounds, and always err upwards.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float32, int32, int64, njit, types, uint32, uint64
from numba.extending import intrinsic

from neighbourhoods.choice.keyed import mix, unit

_LANES = 16  # The blocks are padded to a multiple of this, so that their scan has no scalar remainder.
_WIDENING = 1e-5  # Relative, and far above the rounding of single precision.
_SLACK = 1e-3
_ROUGHNESS = 0.061  # The most by which `_rough_noise` overstates.
_NOTHING = -1e30
CLOSED = -1e6  # The constant of an area that a group may not move to.
_LN2 = float(np.log(2))


class Landscape(NamedTuple):
    """What households see in one market in one year, with bounds over each block.

    Groups of households have their own constants. Groups that see the same covariates share a view.
    """

    edges: np.ndarray  # block b holds areas edges[b] to edges[b + 1]
    sees: np.ndarray  # [group] its view
    origin: np.ndarray  # [view, area, slot] origin factors
    staying: np.ndarray  # [group, area] constant in the utility of staying
    moving: np.ndarray  # [group, area] constant in the utility of moving in
    area: np.ndarray  # [view, area feature, area]
    pair: np.ndarray  # [origin, pair feature, destination]
    typical: np.ndarray  # [area feature] a typical coefficient, about which the bounds are taken
    ceiling: np.ndarray  # [group, block] see `ceilings`
    area_range: np.ndarray  # [view, area feature, least or greatest, block]
    pair_range: np.ndarray  # [origin, pair feature, least or greatest, block]
    tenure: np.ndarray  # [group] whose stock it lives in
    reach: np.ndarray  # [group] the longest move allowed, in metres
    position: np.ndarray  # [x or y, area]
    price: np.ndarray  # [tenure, area]


class Tastes(NamedTuple):
    """What households bring to a choice. A slot gathers the terms with one feature and one origin factor."""

    loads: np.ndarray  # [household, slot] coefficients times household factors, summed over the slot's terms
    feature: np.ndarray  # [slot]
    group: np.ndarray  # [household] its group if it stays
    sought: np.ndarray  # [household] its group if it moves, which differs if it seeks another tenure
    key: np.ndarray  # [household]
    budget: np.ndarray  # [household] the highest price that it can pay; empty if there is no such limit
    repellent: int  # a feature whose coefficient is reflected to be negative, or 0


class Room(NamedTuple):
    """How many more households each area can take. Limit 0 is the empty dwellings; others keep reserved ones."""

    places: np.ndarray  # [limit, tenure, area]
    binds: np.ndarray  # [group, limit]


def blocks(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the areas that makes compact blocks, and the blocks' edges, by splitting the longer side."""
    areas = len(positions)
    count = min(areas, _LANES * int(np.ceil(2.5 * np.sqrt(areas) / _LANES)))
    order, edges = np.arange(areas), np.arange(count + 1) * areas // count
    spans = [(0, count)]
    for low, high in spans:
        if high - low > 1:
            members = order[edges[low] : edges[high]]
            along = positions[members, np.argmax(np.ptp(positions[members], axis=0))]
            members[:] = members[np.argsort(along, kind="stable")]
            spans += [(low, (low + high) // 2), ((low + high) // 2, high)]
    return order, edges


def ranges(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Bounds on `values[..., area]` in each block, as an array [..., least or greatest, block]."""
    count = len(edges) - 1
    result = np.zeros((*values.shape[:-1], 2, -(-count // _LANES) * _LANES), dtype=np.float32)
    for side, (extreme, outwards) in enumerate(((np.minimum, -_WIDENING), (np.maximum, _WIDENING))):
        bound = extreme.reduceat(values, edges[:-1], axis=-1)
        result[..., side, :count] = bound + outwards * np.abs(bound)
    return result


def ceilings(typical_utility: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The greatest of `typical_utility[group, area]` in each block, plus the log of the block's size.

    Constants tend to cancel the typical taste, so bounding their sum is much tighter than bounding each.
    """
    result = np.ascontiguousarray(ranges(typical_utility, edges)[:, 1])
    result[:, : len(edges) - 1] += np.log(np.diff(edges)) + _SLACK
    result[:, len(edges) - 1 :] = _NOTHING
    return result


@njit(cache=True, nogil=True)
def utilities(land: Landscape, tastes: Tastes, household: int, origin: int) -> np.ndarray:
    """One household's utility for every area, that of staying in its origin's place. -inf if it is ruled out."""
    folded = np.empty(1 + land.area.shape[1] + land.pair.shape[1])
    fold(land, tastes, household, origin, folded)
    result = np.full(len(land.pair), -np.inf)
    for area in range(len(result)):
        if allowed(land, tastes, household, origin, area):
            result[area] = _utility(land, tastes.sought[household], origin, folded, area)
    result[origin] = folded[0]
    return result


@njit(cache=True, nogil=True)
def noise(edges: np.ndarray, stream: int, household_key: int, origin: int) -> np.ndarray:
    """One household's Gumbel noise for every area, that of staying in its origin's place."""
    key, result = mix(stream, household_key), np.empty(edges[-1])
    for block in range(len(edges) - 1):
        first, size = edges[block], edges[block + 1] - edges[block]
        earliest, holder = _exponential(_block_uniform(key, block)) / size, _holder(key, block, first, size)
        for area in range(first, first + size):
            result[area] = -np.log(earliest + _exponential(_area_uniform(key, area) * (area != holder)))
    result[origin] = -np.log(_exponential(_staying_uniform(key)))
    return result


def best_areas(
    land: Landscape,
    tastes: Tastes,
    stream: int,
    households: np.ndarray,
    homes: np.ndarray,
    choices: np.ndarray,
    room: Room | None = None,
    homeless: bool = False,
) -> None:
    """Set `choices[h]` for the listed households to the best of staying and the areas open to them.

    Given `room`, they take turns in the order listed, and each move updates it at once. `choices` must then hold
    their best areas in the whole market: only those who find that one full search again.

    The `homeless` cannot stay, but may take a dwelling in the area that they come from. Their choice is -1 if they
    have yet to search, and again if they find nothing.
    """
    folded, hopes = np.empty(1 + land.area.shape[1] + land.pair.shape[1]), np.empty(land.ceiling.shape[1], np.float32)
    limits = _UNLIMITED if room is None else room
    _search(land, tastes, stream, households, homes, choices, limits, homeless, folded, hopes)


_UNLIMITED = Room(np.zeros((0, 0, 0), np.int64), np.zeros((0, 0), np.bool_))


# Counting references to the tuples' arrays would cost as much as the search, so this kernel has no runtime.
@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
def _search(
    land: Landscape,
    tastes: Tastes,
    stream: int,
    households: np.ndarray,
    homes: np.ndarray,
    choices: np.ndarray,
    room: Room,
    homeless: bool,
    folded: np.ndarray,
    hopes: np.ndarray,
) -> None:
    settle = len(room.places) > 0
    for number in range(len(households)):
        household = uint64(households[number])
        origin, choice, group = uint64(homes[household]), choices[household], uint64(tastes.sought[household])
        if not settle or choice < 0 or not _has_room(land, room, group, choice):
            key = mix(stream, tastes.key[household])
            fold(land, tastes, household, origin, folded)
            _bound_blocks(land, group, origin, folded, key, hopes)
            # An exponential is less than the odds of its uniform, so most stayers need no logarithm.
            luck = _staying_uniform(key)
            choice, best = int64(origin), folded[0] + _rough_noise(float32(luck) / float32(1 - luck)) - _ROUGHNESS
            if homeless:
                choice, best = -1, CLOSED / 2
            block = _most_hopeful(hopes, best)
            if block >= 0 and not homeless:
                best = folded[0] - np.log(_exponential(luck))
                block = _most_hopeful(hopes, best)
            while block >= 0:
                first, size = land.edges[block], land.edges[block + 1] - land.edges[block]
                start, holder = _block_uniform(key, block), _holder(key, block, first, size)
                soonest = start / size
                for area in range(first, first + size):
                    utility, gap = _utility(land, group, origin, folded, area), _area_uniform(key, area)
                    gap *= area != holder
                    if utility + _rough_noise(float32(soonest + gap)) + _SLACK <= best:
                        continue
                    if (area == int64(origin) and not homeless) or not _has_room(land, room, group, area):
                        continue
                    score = utility - np.log(_exponential(start) / size + _exponential(gap))
                    if score > best and allowed(land, tastes, household, origin, area):
                        choice, best = area, score
                hopes[block] = _NOTHING
                block = _most_hopeful(hopes, best)
            choices[household] = choice
        if settle and (choice >= 0 if homeless else choice != int64(origin)):
            _occupy(land, room, group, choice, 1)
            if not homeless:
                _occupy(land, room, tastes.group[household], origin, -1)


@njit(cache=True, inline="always")
def fold(land: Landscape, tastes: Tastes, household: int, origin: int, folded: np.ndarray) -> None:
    """Set `folded` to a household's utility of staying, and then its coefficient on each feature."""
    group, slot = uint64(tastes.group[household]), 0
    view, total = uint64(land.sees[group]), land.staying[group, origin]
    for feature in range(len(folded)):
        while slot < len(tastes.feature) and tastes.feature[slot] == feature:  # Slots are in order of feature.
            total += tastes.loads[household, slot] * land.origin[view, origin, slot]
            slot += 1
        folded[feature] = -abs(total) if 0 < feature == tastes.repellent else total
        total = 0.0


@njit(cache=True, inline="always")
def allowed(land: Landscape, tastes: Tastes, household: int, origin: int, area: int) -> bool:
    """Whether an area is within a household's reach and means, and is not closed to it."""
    group, place = tastes.sought[household], land.position
    east, north = place[0, area] - place[0, origin], place[1, area] - place[1, origin]
    too_dear = len(tastes.budget) > 0 and land.price[land.tenure[group], area] > tastes.budget[household]
    return east**2 + north**2 <= land.reach[group] ** 2 and land.moving[group, area] > CLOSED / 2 and not too_dear


@njit(cache=True, inline="always")
def _has_room(land: Landscape, room: Room, group: int, area: int) -> bool:
    full = False
    for limit in range(len(room.places)):
        full |= room.binds[group, limit] and room.places[limit, land.tenure[group], area] <= 0
    return not full


@njit(cache=True, inline="always")
def _occupy(land: Landscape, room: Room, group: int, area: int, count: int) -> None:
    for limit in range(len(room.places)):
        room.places[limit, land.tenure[group], area] -= count * room.binds[group, limit]


@njit(cache=True, inline="always")
def _utility(land: Landscape, group: int, origin: int, folded: np.ndarray, area: int) -> float:
    by_area, place = land.area.shape[1], uint64(area)
    view, total = uint64(land.sees[uint64(group)]), land.moving[uint64(group), place]
    for feature in range(by_area):
        total += folded[1 + feature] * land.area[view, feature, place]
    for feature in range(land.pair.shape[1]):
        total += folded[1 + by_area + feature] * land.pair[uint64(origin), feature, place]
    return total


@njit(cache=True, inline="always")
def _bound_blocks(land: Landscape, group: int, origin: int, folded: np.ndarray, key: int, hopes: np.ndarray) -> None:
    """Set `hopes[b]` to a score that no area in block b reaches. An exponential exceeds its uniform."""
    by_area, view = land.area.shape[1], uint64(land.sees[group])
    for block in range(len(hopes)):
        uniform = float32(int32(_block_bits(key, block) >> uint32(1))) * float32(2.0**-31)
        hopes[block] = land.ceiling[group, block] + _rough_noise(uniform)
    for feature in range(by_area):
        taste = float32(folded[1 + feature] - land.typical[feature])
        side = uint64(taste > 0)
        for block in range(len(hopes)):
            hopes[block] += taste * land.area_range[view, feature, side, block]
    for feature in range(land.pair.shape[1]):
        taste = float32(folded[1 + by_area + feature])
        side = uint64(taste > 0)
        for block in range(len(hopes)):
            hopes[block] += taste * land.pair_range[origin, feature, side, block]


@njit(cache=True, inline="always")
def _most_hopeful(hopes: np.ndarray, best: float) -> int:
    """A block whose bound is above `best` by about the most, or -1 if there is none.

    Positive floats order as their bits do, so with the block's number in the low bits this is one
    vectorised maximum of integers.
    """
    floor, top = float32(best - _WIDENING * abs(best)), int32(-1)
    for block in range(len(hopes)):
        top = max(top, int32(_bits_of(hopes[block] - floor) & int32(-4096) | int32(block)))
    return top & 4095 if top >= 0 else -1


@njit(cache=True, inline="always")
def _block_bits(key: int, block: int) -> int:
    """A 32-bit hash of the key and the block, which vectorises twice as widely as `mix`."""
    bits = uint32(uint32(key) + uint32(block) * uint32(0x9E3779B9))
    bits = uint32(uint32(bits ^ (bits >> uint32(16))) * uint32(0x21F0AAAD))
    bits = uint32(uint32(bits ^ (bits >> uint32(15)) ^ uint32(key >> uint64(32))) * uint32(0x735A2D97))
    return uint32(bits ^ (bits >> uint32(15)))


@njit(cache=True, inline="always")
def _block_uniform(key: int, block: int) -> float:
    return (_block_bits(key, block) + 0.5) * 2.0**-32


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
    return float32(int32(int32(127 << 23) - _bits_of(time))) * float32(_LN2 / (1 << 23))


@intrinsic
def _bits_of(_: Any, value: types.Float) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(int32))

    return int32(float32), emit
