"""Access to jobs, schools or anything else that areas hold, and the attaching of a user's pairs to a geography.

A column's name says how it is made. `jobs_within_30_minutes` sums `jobs` over the areas of the market that are at most
30 `minutes` away. `jobs_halved_every_15_minutes` sums them over all its areas, with a weight of 2^(−minutes / 15).
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods.choice.pair_measures import DISTANCE, PairMeasures
from neighbourhoods.choice.utility import ORIGIN
from neighbourhoods.errors import InputError
from neighbourhoods.expressions import columns_of
from neighbourhoods.files import tables
from neighbourhoods.files.request import Missing
from neighbourhoods.geography.areas import Geography, carrying, pairs_of, positions_of
from neighbourhoods.geography.covariates import usable
from neighbourhoods.geography.pair_files import read_measures
from neighbourhoods.geography.pair_sources import PairSources
from neighbourhoods.geography.pairs import Pairs

_ACCESS = re.compile(r"(?P<column>\w+?)_(?P<form>within|halved_every)_(?P<reach>[1-9]\d*)_(?P<measure>\w+)")


class Access(NamedTuple):
    """Access to what a `column` counts, by a pair `measure`."""

    column: str
    measure: str
    reach: float
    fades: bool

    def values(self, areas: Mapping[str, Any], measures: PairMeasures) -> np.ndarray:
        """Each area's access, in one market."""
        rows = (measures.rows(self.measure, origins) for origins in measures.batches())
        weights = (np.exp2(-away / self.reach) if self.fades else away <= self.reach for away in rows)
        return np.concatenate([(weight * areas[self.column]).sum(axis=1) for weight in weights])


def accesses_among(names: Iterable[str]) -> dict[str, Access]:
    """Those of some names that have the form of a column of access, and what each says."""
    found = {}
    for parts in filter(None, map(_ACCESS.fullmatch, sorted(names))):
        measure = DISTANCE if parts["measure"] == "km" else parts["measure"]
        found[parts[0]] = Access(parts["column"], measure, float(parts["reach"]), parts["form"] != "within")
    return found


def with_pairs(
    geography: Geography, sources: PairSources | None, names: Iterable[str], missing: Missing | None = None
) -> Geography:
    """The geography with the pair measures and the columns of access that are among the `names` that a job reads.

    With no `sources` it keeps the measures that it has. A column of its own is replaced only by one made from those.
    """
    names = set(names)
    accesses = accesses_among(name.removeprefix(ORIGIN) for name in names)
    pairs = pairs_of(geography)
    if sources is not None:
        wanted = names | {access.measure for access in accesses.values()}
        pairs = Pairs(read_measures(sources, geography.areas, wanted, missing))
    for name in sorted(pairs.measures.keys() & {DISTANCE, *geography.areas.columns}):
        meaning = "the straight line in km" if name == DISTANCE else "a column of the areas"
        raise InputError(f"{pairs.measures[name].source} gives '{name}', which already means {meaning}. Rename it.")
    made = {
        name: access
        for name, access in accesses.items()
        if name not in pairs.access and _can_derive(name, access, geography, pairs)
    }
    for name, access in made.items():
        geography = usable(geography, [access.column], f"The column '{name}'", missing)
        geography = replace(geography, areas=geography.areas.assign(**{name: _by_market(geography, pairs, access)}))
    return carrying(geography, Pairs(pairs.measures, (*pairs.access, *made)))


def require_pairs(geography: Geography) -> None:
    """Refuse a gap in the measures within any of the geography's markets."""
    if (pairs := pairs_of(geography)).measures:
        for _, areas in geography.areas.groupby("market"):
            pairs.among(areas)


def _can_derive(name: str, access: Access, geography: Geography, pairs: Pairs) -> bool:
    if access.measure == DISTANCE:
        return access.column in geography.areas and name not in geography.areas
    return access.measure in pairs.measures


def _by_market(geography: Geography, pairs: Pairs, access: Access) -> pd.Series:
    """Each area's access; missing in a market that the measure does not cover."""
    read = ["area", "market"]
    if access.measure == DISTANCE:
        positions_of(geography)
        read += ["x", "y"]
    counts = tables.numbers(geography.areas, access.column, geography.source)
    values = pd.Series(np.nan, geography.areas.index)
    for market, areas in geography.areas[read].assign(**{access.column: counts}).groupby("market"):
        measure = pairs.measures.get(access.measure)
        if measure is None or market in measure.by_market:
            columns = columns_of(areas)
            given = {} if measure is None else {access.measure: measure.among(market, columns["area"])}
            values[areas.index] = access.values(columns, PairMeasures(columns, given))
    return values
