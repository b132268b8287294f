"""From the names in a change of taste to a scale and a shift for each coefficient."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from neighbourhoods.choice.utility import ORIGIN, names_in
from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.preferences import TasteChange

MOST_TASTE_CHANGES = 16  # Each is one bit of a household's `taste_changes`.


def taste_change(
    market: Market, values: Mapping[str, float], factors: Mapping[str, float], blind_to: Sequence[str], everyone: bool
) -> TasteChange:
    """Set coefficients to `values`, scale them by `factors`, and zero those that read what is in `blind_to`."""
    utility = market.utility
    names = [term.name for term in utility.terms]
    scales = np.ones(len(names))
    shifts = np.zeros(len(names))
    for pattern, factor in factors.items():
        scales[_matching(pattern, names)] *= factor
    for pattern, value in values.items():
        scales[_matching(pattern, names)] = 0
        shifts[_matching(pattern, names)] = value
    groupings = [name for name in market.groups.levels if name != "tenure" or not market.groups.tenures]
    for column in blind_to:
        reads = np.array([_reads(names_in(term.factors), column) for term in utility.terms])
        if not reads.any() and not (column in groupings and market.rules.calibrate):
            hint = suggest(column, [*utility.area_columns, *utility.household_columns, *groupings])
            raise InputError(f"blind_to names '{column}', to which households are blind already. {hint}")
        scales[reads] = 0
        shifts[reads] = 0
    hidden = tuple(name for name in blind_to if name in groupings)
    if hidden and not everyone:
        raise InputError(f"Blindness to {listing(hidden)} is for a whole market. Choose no areas or households.")
    if market.decay and (shifts[utility.feature == market.decay] > 0).all():
        raise InputError("A taste for distant areas would be cut to its bound. Set bound_distance = false.")
    return TasteChange(tuple(scales), tuple(shifts), hidden)


def _matching(pattern: str, names: list[str]) -> list[int]:
    glob = pattern.replace(" ", "").replace("[", "[[]")
    found = [number for number, name in enumerate(names) if fnmatchcase(name.replace(" ", ""), glob)]
    if not found:
        raise InputError(f"The behaviour has no coefficient '{pattern}'. {suggest(pattern, names)}")
    return found


def _reads(names: Iterable[str], column: str) -> bool:
    """Whether any of the names is the column, another measure of it, or a share of it as a grouping."""
    twins = {"deprivation": "imd", "imd": "deprivation", "income": "log_income", "log_income": "income"}
    forms = {column, twins.get(column), f"{column}_share", f"own_share_{column}", f"other_share_{column}"}
    bare = [name.removeprefix(ORIGIN) for name in names]
    return any(name in forms or name.startswith(f"share_{column}_") for name in bare)
