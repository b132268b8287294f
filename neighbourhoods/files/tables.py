"""The one reader of users' tables, and the checks on their columns."""

import csv
import gzip
import io
import re
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, listing, notice, suggest
from neighbourhoods.files.text import decode, existing

TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".gz")
PARQUET_ENDINGS = (".parquet", ".pq", ".geoparquet")
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", ".", "..", ":", "-")
_SWAP_MARKS = str.maketrans(",.", ".,")
_TRUTH = {"true": 1.0, "false": 0.0}
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"


def read_table(
    path: str | Path, identifiers: Collection[str] = (), renames: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read delimited text (plain, gzip or zip) or Parquet, and `tidy` it.

    The index is the line number in a text file and the row number, from 1, in Parquet.
    """
    path = existing(path)
    if path.is_dir() or path.suffix.lower() in PARQUET_ENDINGS:
        try:
            table = pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as Parquet: {error}") from None
        return tidy(table, str(path), identifiers, renames)
    cells, separator = _cells(decode(_unpacked(path), path), path)
    table = _identified(cells, str(path), identifiers, renames)
    names = table.columns.difference(list(identifiers))
    marks = "." if separator == "," else _decimal_marks(table[names])
    for name in names:
        table[name] = _parsed(table[name], str(path), marks)
    return table


def tidy(
    table: pd.DataFrame,
    source: str,
    identifiers: Collection[str] = (),
    renames: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A copy with lower-case headers, identifiers as text, and rows numbered from 1.

    `renames` maps standard names to the table's own.
    """
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    table = (table.reset_index(named) if named else table).reset_index(drop=True)
    table.index += 1
    for name, kind in table.dtypes.items():
        if table.columns.is_unique and (kind == np.dtype(object) or isinstance(kind, pd.CategoricalDtype)):
            table[name] = _numbers_or_text(table[name].astype(object))
    return _identified(table, source, identifiers, renames)


def column_name(header: object) -> str:
    return re.sub(r"\s+", "_", str(header).strip().lower())


def require(table: pd.DataFrame, names: Iterable[str], source: str, remedy: str = "Add it.") -> None:
    for name in names:
        if name not in table:
            hint = suggest(name, table.columns)
            raise InputError(f"{source} has no column '{name}'. {remedy} {hint}")


def numbers(table: pd.DataFrame, name: str, source: str) -> pd.Series:
    """A column as floats. Missing values stay missing; text is refused."""
    values = pd.to_numeric(table[name], errors="coerce").astype(float)
    refuse(table, table[name].notna() & ~np.isfinite(values), name, source, "is not a number")
    return values


def refuse(table: pd.DataFrame, bad: pd.Series | np.ndarray, name: str, source: str, problem: str) -> None:
    """Raise an error that points at the first bad value in a column, if there is one."""
    rows = table.index[np.asarray(bad, dtype=bool)].sort_values()
    if len(rows):
        value = table.at[rows[0], name]
        shown = "an empty cell" if pd.isna(value) else f"'{value}'"
        others = f" The same goes for {len(rows) - 1:,} more rows." if len(rows) > 1 else ""
        raise InputError(f"{source}, row {rows[0]}, column '{name}': {shown} {problem}.{others}")


def _identified(
    table: pd.DataFrame, source: str, identifiers: Collection[str], renames: Mapping[str, str] | None
) -> pd.DataFrame:
    table = table.rename(columns=column_name)
    own = {column_name(theirs): ours for ours, theirs in (renames or {}).items()}
    require(table, own, source, "Correct its name under [columns].")
    table = table.drop(columns=[ours for ours in own.values() if ours in table and ours not in own])
    table = table.rename(columns=own)
    if table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise InputError(f"{source} has more than one column named {repeated}. Rename or remove one.")
    if table.empty:
        raise InputError(f"{source} has no rows.")
    for name in table.columns.intersection(list(identifiers)):
        column = table[name]
        if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 == 0).all():
            column = column.astype("Int64")
        text = column.astype(str).str.strip()
        table[name] = text.where(column.notna() & (text != ""))
    return table


def _numbers_or_text(column: pd.Series) -> pd.Series:
    """A column of Python objects as numbers if they all are, and otherwise as text."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
        return pd.to_numeric(column.convert_dtypes() if kind == "integer" else column.map(float, na_action="ignore"))
    return column if kind in ("string", "bytes") else column.map(str, na_action="ignore")


def _unpacked(path: Path) -> bytes:
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return gzip.decompress(content)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                tables = [
                    name
                    for name in archive.namelist()
                    if name.lower().endswith(TEXT_ENDINGS) and not name.startswith("__MACOSX")
                ]
                if len(tables) != 1:
                    raise InputError(f"{path} holds {len(tables)} text tables. Save the one you want as CSV.")
                return archive.read(tables[0])
    except (OSError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Copy it again.") from None
    return content


def _cells(text: str, path: Path) -> tuple[pd.DataFrame, str]:
    """Split text into cells, passing over titles above the header, blank rows and notes below the table."""
    sample = text[:100_000].splitlines()[:50]
    separator = max(",;\t|", key=lambda mark: _usual_width(sample, mark))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = {}
    try:
        for written in reader:
            if any(row := [cell.strip() for cell in written]):
                rows[reader.line_num] = row
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Look for an unclosed quote.") from None
    if not rows:
        raise InputError(f"{path} is empty.")
    filled = [line for line, row in rows.items() if sum(map(bool, row)) > 1] or list(rows)
    header = rows[filled[0]]
    body = {
        line: row
        for line, row in rows.items()
        if line > filled[0] and row != header and not (line > filled[-1] and " " in max(row))
    }
    if body and re.fullmatch(r"(grand )?totals?:?", body[max(body)][0], re.IGNORECASE):
        notice(f"{path}: row {max(body)} is a total, and was left out.")
        del body[max(body)]
    for line, row in body.items():
        if any(row[len(header) :]) or any(header[len(row) :]):
            raise InputError(
                f"{path}, row {line} has {len(row)} cells, and the header in row {filled[0]} has "
                f"{len(header)}. Mend the row, or quote any value that holds '{separator}'."
            )
    kept = [place for place, name in enumerate(header) if name]
    cells = [[row[place] for place in kept] for row in body.values()]
    return pd.DataFrame(cells, list(body), [header[place] for place in kept], dtype=object), separator


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines share the commonest number of cells above one, and that number."""
    widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _decimal_marks(table: pd.DataFrame) -> str:
    """The decimal mark, if some value can be read only one way and none only the other. Otherwise both marks."""
    cells = pd.Series(pd.unique(table.to_numpy().ravel()), dtype=object)
    found = ""
    for mark, text in ((".", cells.str.translate(_SWAP_MARKS)), (",", cells)):
        found += mark * bool((text.str.fullmatch(r"[+-]?\d+,\d+") & ~text.str.fullmatch(_GROUPED)).any())
    return found or ".,"


def _parsed(column: pd.Series, source: str, marks: str) -> pd.Series:
    """A column of text as numbers, if all of it is numbers with one of the decimal `marks`."""
    column = column.where(~column.isin(MISSING))
    text = pd.Series(column.dropna().unique(), dtype=object)
    if text.str.lower().isin(_TRUTH).all():
        return column.map(lambda word: _TRUTH[word.lower()], na_action="ignore").astype(float)
    plain = text.str.replace("−", "-").str.replace(r"(?<=\d)[ \u00a0\u202f'](?=\d{3})", "", regex=True)
    readings = [
        spelling.str.replace(",", "").map(float)
        for spelling in (plain if mark == "." else plain.str.translate(_SWAP_MARKS) for mark in marks)
        if spelling.str.fullmatch(f"{_NUMBER}|{_GROUPED}").all()
    ]
    if not readings:
        return column
    if len(readings) == 2 and plain.str.contains(",").any() and not readings[0].equals(readings[1]):
        example = text[plain.str.contains(",")].iloc[0]
        problem = "could hold a decimal comma or a thousands separator. Write it with a decimal point"
        refuse(column.to_frame(), column == example, str(column.name), source, problem)
    return column.map(dict(zip(text, readings[0], strict=True))).astype(float)
