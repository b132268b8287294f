"""A geography's columns as a job will use them: complete, and holding nothing but data."""

from collections.abc import Iterable, Mapping

from neighbourhoods.errors import listing, notice
from neighbourhoods.files import tables
from neighbourhoods.files.request import Missing
from neighbourhoods.geography.areas import Geography, own_households_of, pairs_of, require_columns, revised
from neighbourhoods.geography.standard import without_codes


def usable(geography: Geography, names: Iterable[str], purpose: str, missing: Missing | None = None) -> Geography:
    """The geography to use for a job that needs some of its columns.

    Parameters
    ----------
    geography
        As it was read.
    names
        The columns that the job uses. An uninhabited area that lacks a value in one of them is left out.
    purpose
        The job, to start a sentence: "The model".
    missing
        The job's codes for no answer.
    """
    names = list(names)
    geography = without_empty_areas(declaring(geography, missing), names)
    require_columns(geography, names, purpose)
    return geography


def declaring(geography: Geography, missing: Missing | None) -> Geography:
    """The geography with some codes for no answer blanked, and with what they overrule remembered."""
    if missing is None:
        return geography
    whole = without_codes(geography.whole().areas, missing, geography.source)
    return revised(geography, whole, missing=missing)


def check_declared(geography: Geography, missing: object) -> None:
    """Refuse codes by column that name a column which the geography lacks, for a job that has no other table."""
    if isinstance(missing, Mapping):
        own = own_households_of(geography)
        measures = pairs_of(geography).measures
        elsewhere = {*measures, *(one.header for one in measures.values()), *(() if own is None else own.table)}
        names = [name for name in map(tables.column_name, missing) if name not in elsewhere]
        tables.require(geography.areas, names, geography.source, "'missing' names it.")


def without_empty_areas(geography: Geography, names: Iterable[str]) -> Geography:
    """The geography less its uninhabited areas, such as lakes and airports, that lack a value in one of the columns."""
    whole = geography.whole().areas
    if "households" not in whole and "population" not in whole:
        return geography
    empty = whole["households" if "households" in whole else "population"].eq(0).fillna(False)
    if own := own_households_of(geography):
        empty &= ~whole["area"].isin(own.table["area"].unique())
    gaps = whole[whole.columns.intersection(list(names))].isna()[empty]
    lost = gaps.index[gaps.any(axis=1)]
    ours = geography.areas["area"][geography.areas.index.isin(lost)]
    if ours.empty or len(ours) == len(geography):
        return geography
    note = notice(
        f"Left out {len(ours):,} uninhabited area(s) with no value of {listing(gaps.columns[gaps.any()])}: "
        f"{listing(ours, 3)}. For households to move there, fill the values in."
    )
    return revised(geography, whole.drop(index=lost), notes=[note])
