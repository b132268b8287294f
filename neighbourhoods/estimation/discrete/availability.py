"""Which alternatives are on offer: by the table's own column, and by the model's condition."""

import ast
from collections.abc import Collection

import numpy as np
import pandas as pd

from neighbourhoods.errors import Caution, Notice
from neighbourhoods.estimation.discrete.formulas import columns_named
from neighbourhoods.estimation.discrete.settings import LogitSettings
from neighbourhoods.expressions import Expression, columns_of
from neighbourhoods.files import tables
from neighbourhoods.files.units import as_flags

AVAILABLE = "available"
AVAILABLE_NAMES = (AVAILABLE, "availability", "is_available", "avail", "av")
_MOST_CODES = 4  # Yes, no, and a survey's codes for no answer.
_MOST_BLANK = 0.05


def flags_in(condition: str | None) -> set[str]:
    """The columns that a condition takes as true or false, as it does `car` in `car and distance < 5`."""

    def under(node: ast.expr) -> set[str]:
        match node:
            case ast.Name(id=name):
                return {name.lower()}
            case ast.BoolOp(values=values):
                return set().union(*map(under, values))
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.Mult(), left=left, right=right):
                return under(left) | under(right)
            case ast.UnaryOp(op=ast.Not() | ast.Invert(), operand=operand):
                return under(operand)
        return set()

    return under(ast.parse(Expression(condition).text, mode="eval").body) if condition else set()


def has_own_column(table: pd.DataFrame, settings: LogitSettings) -> bool:
    """Whether the table has a column `available` to obey: one that the model gives no other meaning."""
    return AVAILABLE in table and settings.available != "" and AVAILABLE not in columns_named(settings)


def with_availability(table: pd.DataFrame, settings: LogitSettings, source: str) -> tuple[pd.DataFrame, list[Notice]]:
    """A user's table with its flags checked, and with any column of availability under the standard name."""
    notes: list[Notice] = []
    flags = sorted(flags_in(settings.available) & set(table))
    unnamed = [name for name in AVAILABLE_NAMES if name in table and name not in columns_named(settings)]
    unnamed = unnamed if settings.available != "" else []
    for name in (*flags, *unnamed):
        values = as_flags(table[name])
        numbers = pd.to_numeric(values, errors="coerce")
        if values.nunique() > _MOST_CODES and (name in unnamed or (numbers.dropna() >= 0).all()):
            if name in unnamed:  # It measures something, such as the number of vacancies.
                notes.append(Caution(f"The column '{name}' of {source} is not used. See the key 'available'."))
                table = table.drop(columns=name)
            continue
        remedy = f"Say what it means, as in available = '{name} == 1' or '{name} > 0'"
        remedy += "" if name in flags else "; or ignore it, with available = ''"
        problem = f"should be 1 for an alternative that is available and 0 for one that is not. {remedy}"
        tables.refuse(table, values.notna() & ~numbers.isin([0, 1]), name, source, problem)
        if numbers.isna().mean() > _MOST_BLANK and not (numbers == 0).any():
            tables.refuse(table, numbers.isna(), name, source, "may mean no, or not known. Write 0 where it means no")
        table = table.assign(**{name: numbers})
    unnamed = [name for name in unnamed if name in table]
    if unnamed and AVAILABLE in columns_named(settings):
        return table, [*notes, Caution(f"The column '{unnamed[0]}' of {source} is not used. See the key 'available'.")]
    if unnamed:
        table = table.assign(**{AVAILABLE: table[unnamed].astype(float).min(axis=1, skipna=False)})
        if closed := int((table[AVAILABLE] == 0).sum()):
            notes.append(
                Notice(
                    f"{closed:,} rows of {source} have 0 in '{unnamed[0]}', so those alternatives are taken to be "
                    "unavailable. To ignore that column, set available = ''."
                )
            )
    return table, notes


def zeros_of(column: pd.Series) -> np.ndarray | None:
    """Where a column says no, if it holds both yes and no, and nothing else."""
    levels = pd.Series(column.dropna().unique()) if column.dtype.kind in "biufOUS" else pd.Series()
    flags = pd.to_numeric(as_flags(levels), errors="coerce") if len(levels) == 2 else levels[:0]
    return column.isin(levels[flags == 0]).to_numpy() if set(flags) == {0, 1} else None


def picked_rows(table: pd.DataFrame, outcome: str) -> np.ndarray:
    """Whether each row was chosen, or ranked first."""
    values = pd.to_numeric(as_flags(table[outcome]), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return values == 1 if outcome == "rank" else values > 0


def could_close(zeros: np.ndarray, picked: np.ndarray, offered: np.ndarray) -> bool:
    """Whether a column's zeros fall on some open rows and on no chosen one, without just repeating the outcome."""
    return bool((zeros & offered).any() and not (zeros & picked).any() and (~zeros & ~picked).any())


def unused_flags(
    table: pd.DataFrame, settings: LogitSettings, outcome: str, read: Collection[str], source: str
) -> list[Notice]:
    """Cautions for a long table's columns, outside those `read`, whose name or values suggest availability."""
    picked = picked_rows(table, outcome)
    offered = availability(table, settings, source) == 1
    notes: list[Notice] = []
    for name in table.columns.difference(list(read)):
        remark = f"The column '{name}' of {source} is not used"
        if (zeros := zeros_of(table[name])) is not None and could_close(zeros, picked, offered):
            remedy = f"If it marks the alternatives on offer, set available = '{name}'."
            notes.append(Caution(f"{remark}, though it is never 0 for a chosen alternative. {remedy}"))
        elif "avail" in name and AVAILABLE not in table and table[name].nunique() == 2:
            notes.append(Caution(f"{remark}. See the key 'available'."))
    return notes


def availability(table: pd.DataFrame, settings: LogitSettings, source: str) -> np.ndarray:
    """1 where an alternative is open to its chooser, 0 where it is not, and NaN where a missing value hides which."""
    found = np.ones(len(table))
    if settings.available:
        rule = Expression(settings.available)
        tables.require(table, sorted(rule.names), source, "'available' uses it.")
        found = found * np.abs(np.sign(rule.numbers(columns_of(table[list(rule.names)]))))
        found[np.isnan(found) & table["alternative"].isin(settings.outside_options).to_numpy()] = 1
    if has_own_column(table, settings):
        own = table[AVAILABLE].to_numpy(dtype=float, na_value=np.nan)
        found = np.where(own == 0, 0, found * own)
    return found
