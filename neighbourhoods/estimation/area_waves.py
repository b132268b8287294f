"""Area covariates that change from wave to wave."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from neighbourhoods.estimation.wave_labels import stored_wave_numbers, wave_numbers
from neighbourhoods.files import tables
from neighbourhoods.files.loading import load
from neighbourhoods.files.missing import refuse_undeclared
from neighbourhoods.files.request import Missing


def read_area_waves(
    given: str | Path | pd.DataFrame,
    missing: Missing | None = None,
    columns: Mapping[str, str] | None = None,
    areas: Collection[str] = (),
    stored: bool = False,
) -> pd.DataFrame:
    """A table of `area`, `wave` and numbers.

    `missing` and `columns` are the model's, so the table may name its areas and waves as the panel does. `areas` are
    the geography's codes. `stored` marks a table that a fit has kept.
    """
    own = {tables.column_name(ours): tables.column_name(theirs) for ours, theirs in (columns or {}).items()}
    identifiers = ["area", own.get("area", "area")]
    keys = ["wave", own.get("wave", "wave")]
    table, source = load(given, identifiers, missing=missing, keys=keys, areas=areas, elsewhere=None, name="area_waves")
    table = table.rename(columns={own[name]: name for name in ("area", "wave") if name in own and name not in table})
    tables.require(table, ["area", "wave"], source)
    table = tables.without_words(table, ["area", "wave"], source)
    refuse_undeclared(table, table.columns.drop(["area", "wave"]), missing, source)
    table["wave"] = stored_wave_numbers(table["wave"]) if stored else wave_numbers(table, source, "area", missing)
    tables.refuse(table, table.duplicated(["area", "wave"]), "area", source, "appears twice in one wave")
    return table.assign(**{name: tables.numbers(table, name, source) for name in table.columns.drop(["area", "wave"])})
