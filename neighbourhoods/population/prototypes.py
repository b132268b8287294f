"""A pool of made-up households of each census type, from which every area's are drawn.

The ages within a household are assumed. The pool is then weighted to England's types and five-year ages in the
Census of 2011 (Office for National Statistics).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from neighbourhoods import threads
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.population.members import MAN, NOBODY, OLDEST, OTHERS, PLACES, WOMAN, count_by_band, nobody
from neighbourhoods.population.raking import rake, raked

# England's households of each type, in every 1,000.
KINDS = {
    "single_65_plus": 124,
    "single_under_65": 179,
    "family_all_65_plus": 81,
    "couple_no_children": 176,
    "couple_dep_children": 193,
    "couple_nondep_children": 61,
    "lone_parent_dep_children": 71,
    "lone_parent_nondep_children": 35,
    "other_dep_children": 26,
    "all_students": 6,
    "other": 48,
}
COMMUNAL = len(KINDS)  # The kind of those who live in no household: in halls, barracks, prisons and care homes.

# England's people in each five years of age, to 90 and over, for every 1,000 households.
_PEOPLE = (150, 135, 140, 151, 163, 165, 159, 161, 176, 176, 154, 136, 144, 114, 93, 76, 57, 35, 18)
# Communal residents, as (age, people in a group, groups for every 1,000 households). Raking multiplies a larger
# group faster, so it is they who take up a surplus of one age that no households could hold.
_COMMUNAL = ((14, 4, 0.3), (19, 5, 2.4), (21, 5, 1.2), (29, 4, 0.8), (42, 4, 0.5), (57, 4, 0.3), (86, 3, 4.5))
_OF_EACH_KIND = 150


class Prototypes(NamedTuple):
    """The pool in order of kind and age: members, kinds by number, and how many each is for one household."""

    members: np.ndarray
    kind: np.ndarray
    weight: np.ndarray


@cache
@threads.plain_algebra()
def prototypes() -> Prototypes:
    """The pool, which is the same on every machine."""
    made = [_households_of(kind) for kind in KINDS]
    groups = nobody(len(_COMMUNAL))
    for row, (age, size, _) in enumerate(_COMMUNAL):
        groups[row, :size] = age
    members = np.concatenate([*made, groups])
    kind = np.repeat(np.arange(COMMUNAL + 1), [*map(len, made), len(groups)])
    prior = np.append(np.repeat(list(KINDS.values()), _OF_EACH_KIND) / _OF_EACH_KIND, [one[2] for one in _COMMUNAL])
    five_years = np.minimum(np.arange(OLDEST + 1) // 5, len(_PEOPLE) - 1)
    people = count_by_band(members, five_years, np.arange(len(members)), len(members))
    features = np.column_stack([kind[:, None] == np.arange(COMMUNAL + 1), people])
    totals = np.array([[*KINDS.values(), prior[kind == COMMUNAL].sum(), *_PEOPLE]], dtype=float)
    weight = raked(prior, features, rake(prior, features, totals, np.ones(1)))[0]
    return Prototypes(members, kind, weight / weight[kind != COMMUNAL].sum())


def _households_of(kind: str) -> np.ndarray:
    numbers = np.arange(_OF_EACH_KIND, dtype=np.uint64)

    def spread(name: str, ages: tuple[float, ...], heights: tuple[float, ...] = (1, 1)) -> np.ndarray:
        """Whole numbers spread evenly, in a shuffled order, under a density drawn through some points."""
        values = np.arange(ages[0], ages[-1] + 1)
        below = np.interp(values, ages, heights).cumsum()
        ranks = Streams(0).bits(f"{kind} {name}", numbers).argsort()
        return values[np.searchsorted(below, (ranks + 0.5) / _OF_EACH_KIND * below[-1])].astype(np.int64)

    members = np.full((_OF_EACH_KIND, PLACES), NOBODY)
    older_by = spread("gap", (-4, 2, 9), (0.1, 1, 0.1))
    female = 0.5
    if kind == "single_65_plus":
        head = spread("age", (65, 80, 88, 98), (1, 1, 0.65, 0.03))
        female = 0.69
    elif kind == "single_under_65":
        head = spread("age", (19, 28, 45, 64), (0.1, 0.7, 0.95, 1.2))
        female = 0.45
    elif kind == "family_all_65_plus":
        head = spread("age", (65, 75, 85, 92), (1, 0.7, 0.2, 0.02))
    elif kind == "couple_no_children":
        head = spread("age", (19, 27, 38, 46, 58, 64), (0.1, 0.9, 0.35, 0.45, 1.4, 1.5))
    elif kind == "all_students":
        head = spread("age", (19, 22))
        sharers = spread("sharers", (2, 4))
        for place in range(4):
            members[:, OTHERS + place] = np.where(place < sharers, spread(f"sharer {place}", (19, 22)), NOBODY)
    elif kind == "other":
        head = spread("age", (22, 27, 38, 60, 85), (0.7, 1.6, 0.45, 0.4, 0.1))
        sharers = spread("sharers", (1, 2, 4), (1, 0.8, 0.15))
        for place in range(4):
            age = np.maximum(head + spread(f"sharer {place}", (-8, 0, 5), (0.2, 1, 0.2)), 19)
            age = np.where((head > 48) & (place > 0), head - 27, age)
            members[:, OTHERS + place] = np.where(place < sharers, age, NOBODY)
    else:
        grown = "nondep" in kind
        lone = kind.startswith("lone")
        if grown:
            age = spread("youngest", (19, 24, 32, 55), (1, 0.8, 0.2, 0.12 if lone else 0.02))
            children = spread("children", (1, 2, 3), (1, 0.33, 0.05))
        else:
            age = spread("youngest", (0, 5, 16, 18), (1.2 if lone else 2.2, 1, 0.85, 0.5))
            children = spread("children", (1, 2, 3, 4), (1.4 if lone else 0.7, 1, 0.32, 0.11))
        for place in range(4):
            members[:, OTHERS + place] = np.where((place < children) & (grown | (age < 25)), age, NOBODY)
            age = age + spread(f"spacing {place}", (1, 2, 6), (0.4, 1, 0.15))
        first_birth = spread("first birth", (17, 22 if lone or grown else 29, 40), (0.25, 1, 0.05))
        head = members.max(axis=1) + first_birth
        female = 0.88
        if kind == "other_dep_children":
            members[:, -1] = spread("relative", (19, 30, 45, 65, 85), (1, 1, 0.3, 0.5, 0.1))
    if kind.startswith(("couple", "family")) or kind == "other_dep_children":
        members[:, WOMAN] = head
        members[:, MAN] = np.maximum(head + older_by, 65 if kind == "family_all_65_plus" else 18)
    else:
        members[np.arange(len(head)), np.where(spread("sex", (0, 99)) < 100 * female, WOMAN, MAN)] = head
    return members[np.argsort(head, kind="stable")].astype(np.int8)
