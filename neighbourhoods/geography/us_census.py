"""Tables as the US Census Bureau issues them."""

from collections.abc import Collection, Sequence

import pandas as pd

from neighbourhoods.errors import listing, notice
from neighbourhoods.files import tables
from neighbourhoods.files.missing import blanked
from neighbourhoods.files.request import Missing, codes_of
from neighbourhoods.geography.codes import US_PREFIX

# What the American Community Survey writes where it has no estimate or no margin of error.
_ANNOTATIONS = (-999999999, -888888888, -666666666, -555555555, -333333333, -222222222)
_AS_SAVED = (-889e6, -667e6, -556e6, -333e6, -222e6)  # A spreadsheet may keep only three of their digits.


def without_annotations(table: pd.DataFrame, source: str, missing: Missing | None) -> pd.DataFrame:
    """A table with the Bureau's codes for no estimate as missing values, unless `missing` vouches for their column.

    The Bureau's products and the programs that fetch them head their columns in many ways, and no real figure is one of
    these codes. So the codes are known by their values alone.
    """
    doubted = [name for name in table if name != "geometry" and codes_of(missing, name) != ()]
    blank = blanked(table, dict.fromkeys(doubted, (*_ANNOTATIONS, *_AS_SAVED)), source)
    lost = table.count() - blank.count()
    if lost.any():
        notice(
            f"{source}: {lost.sum():,} value(s) hold the Census Bureau's codes for no estimate, and were read as "
            f"missing, in {listing(lost.index[lost > 0], 3)}."
        )
    return blank


def is_prefixed(column: pd.Series) -> bool:
    """Whether a column holds codes with the prefix that the Bureau's tables have and its boundary files lack."""
    if column.dtype.kind not in "OU" or not column.notna().any():
        return False
    return bool(column.dropna().head(50).astype(str).str.contains(US_PREFIX).all())


def drop_prefixes(every: Sequence[pd.DataFrame], named: Collection[str]) -> None:
    """Take the prefixes off the codes in some tables, if they are needed without to match another table's.

    `named` are the headers that the user gave as those of the areas' codes.
    """
    prefixed = [(table, name) for table in every for name in table if is_prefixed(table[name])]
    if not prefixed:
        return
    bare = [table[name].str.replace(US_PREFIX, "", regex=True) for table, name in prefixed]
    wanted = pd.concat(bare).dropna().unique()
    for table in every:
        headers = [name for name in table if name in named] or [name for name in table if name != "geometry"]
        if any(is_prefixed(table[name]) for name in headers):
            continue
        if any(tables.as_codes(table[name]).isin(wanted).any() for name in headers):
            for (own, name), codes in zip(prefixed, bare, strict=True):
                own[name] = codes
            return
