"""Sites that are dropped on the map. The form holds them as rows, and a saved scenario as a table among the uploads."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from neighbourhoods.errors import InputError
from neighbourhoods.files.output import shown_name

PLACED = "placed"  # The key of a draft's policy that holds them.
FILE_NAME = "dropped_sites.csv"
_COLUMNS = ("site", "x", "y", "homes", "start", "end")
_MOST = 200


def table_of(rows: Any) -> pd.DataFrame:
    """The rows as text, so that they are read just as a file of them would be."""
    if not (isinstance(rows, list) and 0 < len(rows) <= _MOST and all(isinstance(row, dict) for row in rows)):
        raise InputError(f"A policy takes from 1 to {_MOST} dropped sites. For more, upload a table.")
    for number, row in enumerate(rows, 1):
        if not re.fullmatch(r"\d*|\d{1,3}(,\d{3})+", str(row.get("homes", "")).strip()):
            raise InputError(f"The homes of site {number} should be a whole number, such as 250.")
    return pd.DataFrame(
        [[str(row.get(name, "")).strip() or None for name in _COLUMNS] for row in rows],
        range(1, len(rows) + 1),
        _COLUMNS,
    )


def as_csv(rows: Any) -> bytes:
    return table_of(rows).to_csv(index=False, lineterminator="\n").encode()


def rows_in(path: Path) -> list[dict[str, Any]] | None:
    """The rows of an upload, if it is one that `as_csv` made."""
    if shown_name(path) != FILE_NAME or not (content := path.read_bytes()).startswith(
        ",".join(_COLUMNS).encode() + b"\n"
    ):
        return None
    rows = csv.DictReader(io.StringIO(content.decode(errors="replace")))
    return [{name: row[name] for name in _COLUMNS if row[name]} for row in rows]
