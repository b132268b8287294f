"""The path that every job's table takes, from a file or a DataFrame to columns that can be checked and used."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from neighbourhoods.files import tables
from neighbourhoods.files.missing import FOLLOWED, blanked, check_leading_zeros, refuse_coded_identifiers
from neighbourhoods.files.request import Missing, Request


def load(
    data: str | Path | pd.DataFrame,
    identifiers: Collection[str] = (),
    renames: Mapping[str, str] | None = None,
    missing: Missing | None = None,
    *,
    keys: Collection[str] = (),
    categories: Collection[str] = (),
    areas: Collection[str] = (),
    elsewhere: Collection[str] | None = (),
    name: str = "the data",
) -> tuple[pd.DataFrame, str]:
    """Read a user's table, with its declared codes blanked. Pass the columns that are used to `refuse_undeclared`.

    Parameters
    ----------
    data
        A file or a table.
    identifiers, renames, missing, categories, areas
        What is known of the table, as in `Request`.
    keys
        Columns besides the identifiers that a positive code for every column spares, such as waves and counts.
    elsewhere
        The columns of the job's other tables, which `missing` may also name. With None, it may name any.
    name
        What to call a DataFrame in messages.

    Returns
    -------
    pandas.DataFrame, str
        The table, and what to call it in messages.
    """
    renames = {tables.column_name(ours): theirs for ours, theirs in (renames or {}).items()}
    request = Request(identifiers, renames, missing, categories, areas)
    if isinstance(data, pd.DataFrame):
        source = name
        table = tables.from_frame(data, source, request)
    else:
        source = str(data)
        table = tables.read_titled(data, request)[0]
    table = blanked(table, missing, source, (*identifiers, *keys), elsewhere)
    for identifier in table.columns.intersection(list(identifiers)):
        if identifier in FOLLOWED:
            refuse_coded_identifiers(table, identifier, missing, source)
        check_leading_zeros(table, identifier, missing, source, () if identifier in FOLLOWED else areas)
    return table, source
