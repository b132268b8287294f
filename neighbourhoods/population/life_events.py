"""What happens to the people in households in a year. Each function changes an array of members in place.

Every chance is keyed on the household and the member's place, so both arms of a replicate meet the same events.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, njit, uint8, uint64

from neighbourhoods.choice.random_numbers import Streams, mix, subkeys, unit
from neighbourhoods.population.members import (
    ADULT,
    MAN,
    NOBODY,
    OLDEST,
    OTHERS,
    PLACES,
    STUDENTS,
    WOMAN,
    by_place,
    nobody,
    profile_of,
)
from neighbourhoods.population.rates import Rates

_LONE_FERTILITY = 0.35  # A lone woman's chance of a birth, against that of one her age in a couple. Assumed.
_MOST_FERTILE = 0.35
_LEAST_AGE_OF_COUPLES = 22  # Younger people who leave home together are sharers.
_PAIRING_BAND = 8  # Partners come from the same band of this many years.
_MAN_OLDER_BY = 2


class Chances(NamedTuple):
    """The rates and the random numbers of one year."""

    rates: Rates
    streams: Streams
    year: int

    def uniform(self, decision: str, keys: np.ndarray) -> np.ndarray:
        """One number between 0 and 1 for each key."""
        return self.streams.uniform(decision, keys, self.year)


class NewHouseholds(NamedTuple):
    """Households just formed: their members and keys, and the row of the household that each one's head left."""

    members: np.ndarray
    key: np.ndarray
    parent: np.ndarray


def age_and_die(members: np.ndarray, keys: np.ndarray, chances: Chances) -> tuple[int, int]:
    """Everyone dies or grows a year older. If no head is left, the eldest adult becomes one.

    Returns the number of deaths, and of children left with no adult, who go to live outside the market.
    """
    female = chances.rates["death_female"]
    male = chances.rates["death_male"]
    rates = by_place(np.array([female, male, *[(female + male) / 2] * (PLACES - OTHERS)]), 0)
    rates[:, OLDEST] = 1
    return _age_and_die(members, keys, rates, chances.streams.key("death", chances.year))


def give_birth(members: np.ndarray, keys: np.ndarray, chances: Chances) -> np.ndarray:
    """Add this year's babies, and return their households' rows.

    The rate applies to all women of an age, counting half of those who head no household. Their births go to the
    women who do head one, and mostly to those in couples.
    """
    rate = chances.rates["birth"]
    rate = (rate + np.append(0, rate[:-1])) / 2  # She spent part of the year at her last age.
    people, by_standing = (counts[..., : OLDEST + 1] for counts in _count_mothers(members))
    women = people[0] / 2 + by_standing.sum(axis=0)
    weights = np.array([0, 0, _LONE_FERTILITY, 1])
    each = rate * women / np.maximum(weights @ by_standing, 1e-9)
    chance = np.minimum(each * weights[:, None], np.maximum(_MOST_FERTILE, rate))
    rows = _drawn("birth", members[:, WOMAN], keys, chances, chance.max(axis=0))
    own = members.take(rows, axis=0)
    room = own[:, OTHERS:] == NOBODY
    standing = 2 * room.any(axis=1) + (own[:, MAN] != NOBODY)
    born = chances.uniform("birth", keys[rows]) < chance[standing, own[:, WOMAN]]
    members[rows[born], OTHERS + room[born].argmax(axis=1)] = 0
    return rows[born]


def part(members: np.ndarray, keys: np.ndarray, chances: Chances) -> NewHouseholds:
    """Couples part, at the rate for the woman's age. One leaves to live alone: the man, if others live with them."""
    rows = _drawn("part", members[:, WOMAN], keys, chances)
    rows = rows[members[rows, MAN] != NOBODY]
    alone = (members[rows, OTHERS:] == NOBODY).all(axis=1)
    place = np.where(alone & (chances.uniform("who parts", keys[rows]) < 0.5), WOMAN, MAN)
    formed = nobody(len(rows))
    formed[np.arange(len(rows)), place] = members[rows, place]
    members[rows, place] = NOBODY
    return NewHouseholds(formed, _keys_of_leavers(keys[rows], place, chances.year), rows)


def leave_home(members: np.ndarray, keys: np.ndarray, chances: Chances) -> tuple[NewHouseholds, int]:
    """Grown children and sharers leave: for another market, to head a household, or to join a leaver of their age.

    Returns the households formed, and the number of people who leave the market. Student houses stay together.
    """
    rates = chances.rates
    rows, places = np.divmod(_leavers(members, keys, chances), PLACES)
    own = _keys_of_leavers(keys[rows], places, chances.year)
    ages = members[rows, places]
    going = np.flatnonzero(profile_of(members.take(rows, axis=0)).stage != STUDENTS)
    going = going[np.argsort(own[going])]
    going = going[np.argsort(ages[going], kind="stable")]
    away = chances.uniform("leaver leaves market", own[going]) < rates["leaver_leaves_market"][ages[going]]
    heading = chances.uniform("leaver heads", own[going]) < rates["leaver_heads_household"][ages[going]]
    heads = going[~away & heading]
    joiners = going[~away & ~heading]
    formed = nobody(len(heads))
    formed[np.arange(len(heads)), (chances.uniform("sex", own[heads]) < 0.5).astype(int)] = ages[heads]
    joined = joiners[_join(formed, ages[joiners])]
    gone = np.concatenate([going[away], heads, joined])
    members[rows[gone], places[gone]] = NOBODY
    return NewHouseholds(formed, own[heads], rows[heads]), int(away.sum())


def pair(members: np.ndarray, keys: np.ndarray, chances: Chances) -> np.ndarray:
    """People who live alone move in with a lone head of the other sex and a like age. Returns the rows left empty."""
    rows = _drawn("pair", profile_of(members).reference_age, keys, chances)
    rows = rows[(members[rows, WOMAN] == NOBODY) | (members[rows, MAN] == NOBODY)]
    profile = profile_of(members[rows])
    man = members[rows, MAN] != NOBODY
    guest = (profile.size == 1) & (chances.uniform("who moves in", keys[rows]) < 0.7)
    host = ~guest & (profile.stage != STUDENTS)
    band = (profile.reference_age - _MAN_OLDER_BY * man) // _PAIRING_BAND
    turn = chances.uniform("pairing turn", keys[rows])
    emptied = [np.empty(0, np.int64)]
    for number in np.unique(band):
        for place in (WOMAN, MAN):
            sides = [
                np.flatnonzero((band == number) & side) for side in (guest & (man == place), host & (man != place))
            ]
            matched = [side[np.argsort(turn[side])[: min(map(len, sides))]] for side in sides]
            guests, hosts = (rows[side[np.argsort(profile.reference_age[side], kind="stable")]] for side in matched)
            members[hosts, place] = members[guests, place]
            members[guests, place] = NOBODY
            emptied.append(guests)
    return np.concatenate(emptied)


def _drawn(
    event: str, ages: np.ndarray, keys: np.ndarray, chances: Chances, rate: np.ndarray | None = None
) -> np.ndarray:
    """The rows to which an event happens, at its rate for their ages. It never happens to nobody."""
    rate = by_place(chances.rates[event] if rate is None else rate, 0)[0]
    return np.flatnonzero(_happens(chances.streams.key(event, chances.year), keys, np.ascontiguousarray(ages), rate))


@njit(cache=True, nogil=True)
def _happens(stream: int, keys: np.ndarray, ages: np.ndarray, rate: np.ndarray) -> np.ndarray:
    happens = np.empty(len(keys), np.bool_)
    for row in range(len(keys)):
        happens[row] = unit(mix(stream, keys[row])) < rate[uint8(ages[row])]
    return happens


def _leavers(members: np.ndarray, keys: np.ndarray, chances: Chances) -> np.ndarray:
    """The people who head no household and are drawn to leave home, by their places in the flattened members."""
    rate = chances.rates["leave_home"]
    grown = members >= np.argmax(rate > 0)
    grown.view(np.uint64)[:] &= ~np.uint64(0xFFFF)  # The heads are the first two bytes.
    places = np.flatnonzero(grown)
    return places[_leaves(members, keys, places, rate, chances.streams.key("leave home", chances.year), chances.year)]


@njit(cache=True, nogil=True)
def _leaves(
    members: np.ndarray, keys: np.ndarray, places: np.ndarray, rate: np.ndarray, stream: int, year: int
) -> np.ndarray:
    leaves = np.empty(len(places), np.bool_)
    for number in range(len(places)):
        row, place = divmod(uint64(places[number]), uint64(PLACES))
        own = mix(keys[row], year * PLACES + int64(place))
        leaves[number] = unit(mix(stream, own)) < rate[uint8(members[row, place])]
    return leaves


def _keys_of_leavers(keys: np.ndarray, places: np.ndarray, year: int) -> np.ndarray:
    return subkeys(keys, year * PLACES + places)


@njit(cache=True, nogil=True)
def _count_mothers(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By age: the people who head no household, and the women who do [2 × has room for a baby + has a partner]."""
    others = np.zeros((PLACES, 256), np.int32)
    women = np.zeros((4, 256), np.int32)
    for household in range(len(members)):
        room = False
        for place in range(OTHERS, PLACES):
            others[place, uint8(members[household, place])] += 1
            room |= members[household, place] == NOBODY
        women[2 * room + (members[household, MAN] != NOBODY), uint8(members[household, WOMAN])] += 1
    for place in range(OTHERS, PLACES):
        for age in range(256):
            others[0, age] += others[place, age]
    return others[:1], women


@njit(cache=True, nogil=True, error_model="numpy")
def _age_and_die(members: np.ndarray, keys: np.ndarray, rates: np.ndarray, stream: int) -> tuple[int, int]:
    """One number settles that nobody in a household dies, as is usual. If not, it is rescaled to say who does."""
    deaths = 0
    orphans = 0
    for household in range(len(members)):
        key = mix(stream, keys[household])
        lot = unit(key)
        all_live = 1.0
        for place in range(PLACES):
            all_live *= 1 - rates[place, uint8(members[household, place])]
        if lot >= 1 - all_live:
            for place in range(PLACES):
                members[household, place] += members[household, place] != NOBODY
            continue
        ages = members[household]
        for place in range(PLACES):
            rate = rates[place, uint8(ages[place])]
            if lot < rate:
                ages[place] = NOBODY
                deaths += 1
                lot = unit(mix(key, place))
            elif ages[place] != NOBODY:
                ages[place] += 1
                lot = (lot - rate) / (1 - rate)
        if ages[WOMAN] == NOBODY and ages[MAN] == NOBODY:
            eldest = ages.argmax()
            if ages[eldest] >= ADULT:
                ages[WOMAN if unit(mix(key, PLACES)) < 0.5 else MAN] = ages[eldest]
                ages[eldest] = NOBODY
            else:
                orphans += (ages != NOBODY).sum()
                ages[:] = NOBODY
    return deaths, orphans


@njit(cache=True, nogil=True)
def _join(formed: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Share people out among new households of about their age, both in order of age. Says who found a place."""
    placed = np.zeros(len(ages), np.bool_)
    heads = np.maximum(formed[:, WOMAN], formed[:, MAN])
    for joiner in range(len(ages) if len(formed) else 0):
        age = ages[joiner]
        first = min(np.searchsorted(heads, age), len(heads) - 1)
        count = max(np.searchsorted(heads, age, side="right") - first, 1)
        household = formed[first + joiner % count]
        for place in range(0 if age >= _LEAST_AGE_OF_COUPLES else OTHERS, PLACES):
            if household[place] == NOBODY:
                household[place] = age
                placed[joiner] = True
                break
    return placed
