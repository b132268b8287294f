"""Reference persons' ages for households that are made without members, and members to suit a given age."""

from functools import cache

import numpy as np
import pandas as pd

from neighbourhoods.choice.experience import YEARS_HERE
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.errors import InputError
from neighbourhoods.population import assumptions as assumed
from neighbourhoods.population.age_bands import age_bands
from neighbourhoods.population.households import Households
from neighbourhoods.population.members import NOBODY, OLDEST, OTHERS, count_by_band, profile_of
from neighbourhoods.population.prototypes import COMMUNAL, prototypes
from neighbourhoods.population.tenures import sector_of

YOUNGEST = 16
_AGES = np.arange(OLDEST + 1)
_ROWS_AT_ONCE = 1 << 13
_MOST_TILT = 4.0  # Halls and care homes swell an area's bands, and hold no households.
_NEAR = 1.5  # The SD, in years, of the gap between a household's age and that of the prototype that it follows.
_GENERATION = 15


def reference_ages(households: Households, areas: pd.DataFrame, streams: Streams) -> np.ndarray:
    """Ages drawn from England's for each household's type, tilted by its tenure and by its area's age bands.

    Nobody is younger than any `years_here` that it has.
    """
    types = households.columns["type"]
    tenure = households.columns["tenure"]
    of_type = _ages_by_type()[pd.Index(assumed.TYPES).get_indexer(types.categories)]
    of_tenure = _sector_by_age()[[assumed.TENURE_LADDER.index(sector_of(name)) for name in tenure.categories]]
    of_area = _tilts(areas)
    lots = streams.uniform("reference age", households.key)
    ages = np.empty(len(households), np.int16)
    for first in range(0, len(ages), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        chances = of_type[types.codes[rows]] * of_tenure[tenure.codes[rows]] * of_area[households.area[rows]]
        if YEARS_HERE in households.columns:
            least = np.maximum(households.columns[YEARS_HERE][rows, None], YOUNGEST)
            chances = chances * (least <= _AGES) + 1e-12 * (least == _AGES)
        below = chances.cumsum(axis=1)
        ages[rows] = (below < lots[rows, None] * below[:, -1:]).sum(axis=1)
    return ages


def members_for(ages: np.ndarray, types: pd.Categorical | None, keys: np.ndarray, streams: Streams) -> np.ndarray:
    """Members for households whose reference persons have these ages, and which are of these types if they are given.

    Each follows a prototype of about its age, whose adults are then made older or younger to meet it.
    """
    members, weight = _private()
    profile = profile_of(members)
    kinds = np.full(len(ages), -1)
    if types is not None:
        kinds = pd.Index(assumed.TYPES).get_indexer(types.categories)[types.codes]
    lots = streams.uniform("own members", keys)
    cell = kinds * len(_AGES) + ages
    order = np.argsort(cell, kind="stable")
    picked = np.empty(len(ages), np.int64)
    for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
        among = np.flatnonzero((profile.type == kinds[rows[0]]) | (types is None))
        gaps = np.square((profile.reference_age[among] - float(ages[rows[0]])) / _NEAR)
        below = (weight[among] * np.exp((gaps.min() - gaps) / 2)).cumsum()
        picked[rows] = among[np.searchsorted(below[:-1], lots[rows] * below[-1])]
    made = members[picked].astype(np.int16)
    heads = made[:, :OTHERS]
    shifted = np.maximum(heads + (ages - profile.reference_age[picked])[:, None], YOUNGEST)
    heads[:] = np.where(heads == NOBODY, NOBODY, shifted)
    lone_parent = profile.type[picked] == assumed.TYPES.index("single_parent")
    made[lone_parent, OTHERS:] = np.minimum(made[lone_parent, OTHERS:], ages[lone_parent, None] - _GENERATION)
    # Someone who lives with young sharers must not come to look like their parent.
    misread = profile_of(made.astype(np.int8)).type != profile.type[picked]
    made[misread, OTHERS:] = NOBODY
    return made.astype(np.int8)


def _private() -> tuple[np.ndarray, np.ndarray]:
    pool = prototypes()
    return pool.members[pool.kind != COMMUNAL], pool.weight[pool.kind != COMMUNAL]


@cache
def _ages_by_type() -> np.ndarray:
    """England's households [type, reference age]. The last row is for a type of the user's own, and has them all."""
    members, weight = _private()
    profile = profile_of(members)
    counts = np.zeros((len(assumed.TYPES) + 1, len(_AGES)))
    np.add.at(counts, (profile.type, profile.reference_age), weight)
    counts[-1] = counts.sum(axis=0)
    return counts


def _sector_by_age() -> np.ndarray:
    """The chance of each sector [sector, age], with the assumed leanings and about England's overall shares."""
    leanings = [
        np.interp(_AGES, assumed.LEANING_AGES, one[0]) for one in (assumed.LEANS_TO_PRIVATE, assumed.LEANS_TO_SOCIAL)
    ]
    chances = np.exp([np.zeros(len(_AGES)), *leanings])
    everyone = _ages_by_type()[-1]
    wanted = np.array([assumed.DEFAULT_MARGINS["tenure"][name] for name in assumed.TENURE_LADDER])
    for _ in range(20):
        chances *= (wanted / (chances @ everyone))[:, None]
        chances /= chances.sum(axis=0)
    return chances


def _tilts(areas: pd.DataFrame) -> np.ndarray:
    """How much more common each age is in each area than in England [area, age]; 1 without a full set of bands."""
    try:
        bands = age_bands(areas.columns, "")
    except InputError:
        bands = None
    if bands is None:
        return np.ones((len(areas), len(_AGES)))
    members, weight = _private()
    england = weight @ count_by_band(members, bands.of_age, np.arange(len(members)), len(members)) + 1e-9
    people = np.nan_to_num(areas[list(bands.names)].to_numpy(float, na_value=np.nan)) + 1e-9 * england
    ratios = people / people.sum(axis=1, keepdims=True) / (england / england.sum())
    return ratios.clip(1 / _MOST_TILT, _MOST_TILT)[:, bands.of_age]
