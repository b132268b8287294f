"""Blanking the declared codes for no answer, and refusing values in a column that are not the data they seem to be.

Every guard here is overruled in one way: by declaring an empty list of codes for the column, or for all columns.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, caution, listing, notice, suggest
from neighbourhoods.files import no_answer, tables, units, values
from neighbourhoods.files.request import Codes as Codes
from neighbourhoods.files.request import Missing as Missing
from neighbourhoods.files.request import Remarks, codes_of, remarks_on

FOLLOWED = ("household", "chooser", "person")
_MANY_LEVELS = 10
_NUMBER = r"[-+−]?[£$€]?\d[\d., ]*%?|[-+−]?\.\d+"
_PADDING = r"^([A-Za-z_ -]*)0+"
_WITH_UNIT = r"[£$€] ?\d[\d.,]* ?[A-Za-z][A-Za-z. /]*|\d[\d.,]* ?(?:km|miles?|m2|sq ?(?:m|ft))"
_BOUND = re.compile(
    rf"(?:[<>]=?|[≤≥]|over|under|above|below|(?:more|less) than)\s*({_NUMBER})"
    rf"|({_NUMBER})\s*(?:[-+]|plus|(?:or|and|&) (?:more|over|above|higher|older|less|fewer|under|below))",
    re.I,
)


def blanked(
    table: pd.DataFrame,
    missing: Missing | None,
    source: str,
    keys: Collection[str] = (),
    elsewhere: Collection[str] | None = (),
) -> pd.DataFrame:
    """The table with the declared codes as missing values, and with top codes that are declared real as numbers.

    A code for every column spares the `keys`, unless it is negative, a word or out of place: household 99 and wave 9
    are real. Codes by column may also name those `elsewhere`, in the job's other tables; with None, any at all.
    """
    if not missing:
        return table
    if isinstance(missing, Mapping):
        declared = {tables.column_name(name): codes for name, codes in missing.items()}
        known = [*table, *(declared if elsewhere is None else elsewhere)]
        for name in (name for name in declared if name not in known):
            raise InputError(f"{source} has no column '{name}'. 'missing' names it. {suggest(name, known)}")
    else:
        declared = {name: _sparing(table[name], missing) if name in keys else missing for name in table}
        declared.pop("geometry", None)
    table = table.copy()
    mark = remarks_on(table).decimal_mark
    for name, codes in declared.items():
        if name not in table:
            continue
        if not codes and name not in keys and isinstance(missing, Mapping):
            table[name] = _at_bounds(table[name], mark, source)
        elif (coded := _coded(table[name], codes)).any():
            rest = table[name].mask(coded)
            figures = None if name in keys or not _is_text(rest) else values.numbers_in(rest, mark)
            table[name] = rest if figures is None else figures
    return table


def refuse_undeclared(
    table: pd.DataFrame, names: Iterable[str], missing: Missing | None, source: str, designed: Collection[str] = ()
) -> None:
    """Check the columns that a job uses, after `blanked`.

    In the `designed` columns, which may hold the levels of an experiment, a frequent small number is never a code.
    """
    remarks = remarks_on(table)
    for name in names:
        column = table[name]
        if codes_of(missing, name) == () or pd.api.types.is_bool_dtype(column):
            continue
        if _is_text(column):
            levels = pd.Series(column.dropna().unique(), dtype=object).astype(str)
            _refuse_words_among_numbers(table, name, levels, source, name in remarks.categories)
            _refuse_codes(table, name, _codes_among_words(levels), source)
            refuse_spellings(table, name, source)
            check_leading_zeros(table, name, missing, source)
            if name not in remarks.categories:
                _refuse_measures(table, name, levels, source)
        elif pd.api.types.is_numeric_dtype(column):
            _refuse_remarked(table, name, remarks, source)
            found = no_answer.likely_codes(column.dropna().to_numpy(dtype=float), name, name in designed)
            _refuse_codes(table, name, found, source)


def refuse_coded_identifiers(table: pd.DataFrame, name: str, missing: Missing | None, source: str) -> None:
    """Check a column of households or people, in which a code would make one of all those who lack an identifier."""
    if codes_of(missing, name) != ():
        negative = pd.Series(table[name][table[name].str.startswith("-", na=False)].unique(), dtype=object)
        if len(negative) <= 5 and no_answer.is_code(pd.to_numeric(negative, errors="coerce").to_numpy(float)).all():
            _refuse_codes(table, name, negative.tolist(), source)


def check_leading_zeros(
    table: pd.DataFrame, name: str, missing: Missing | None, source: str, areas: Collection[str] = ()
) -> None:
    """Name codes that differ only in their leading zeros, unless each is one of the `areas`.

    Places may be coded so in earnest. A household or a market that is cut in two would spoil a job, and is refused.
    """
    column = table[name]
    codes = pd.Series(column.dropna().unique(), dtype=str)
    if codes_of(missing, name) == () or not codes.str.match(_PADDING).any():
        return
    bare = codes[codes.str.fullmatch(r"\D*\d+")].str.replace(_PADDING, r"\1", regex=True)
    bare = bare[bare.duplicated(keep=False)]
    known = set(areas) if len(bare) else set()
    twins = [sorted(own, key=len) for _, own in codes[bare.index].groupby(bare) if not set(own) <= known]
    cause = "differ only in their leading zeros, which spreadsheets drop"
    remedy = f"Spell them alike; or if they do differ, {_overruling(name)}"
    if twins and name in (*FOLLOWED, "market"):
        problem = f"and '{twins[0][1]}' {cause}, and would split one {name}. {remedy}"
        tables.refuse(table, column == twins[0][0], name, source, problem)
    if twins:
        said = listing((" and ".join(own) for own in twins), 3)
        caution(f"{source}: some codes in '{name}' {cause}, and are kept apart: {said}. {remedy}.")


def refuse_spellings(table: pd.DataFrame, name: str, source: str) -> None:
    """Refuse labels that differ only in case, spacing or punctuation, and so would split one category."""
    counts = table[name].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    first: dict[str, str] = {}
    letters = 1 if units.truths(table[name]) is not None else None  # Y is another spelling of Yes.
    for label in counts.index:
        if (usual := first.setdefault(_plain_spelling(str(label))[:letters], label)) != label:
            problem = (
                f"is another spelling of '{usual}', and would split it. Spell them alike; or if they do differ, "
                f"{_overruling(name)}"
            )
            tables.refuse(table, table[name].isin([label]), name, source, problem)


def _overruling(name: str) -> str:
    key = name if re.fullmatch(r"[a-z0-9_-]+", name) else f'"{name}"'
    return f"write missing = {{ {key} = [] }}"


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OUS" and column.name != "geometry"


def _sparing(key: pd.Series, codes: Codes) -> Codes:
    """Those of the codes for every column that cannot be real values of a key."""
    numeric = pd.api.types.is_numeric_dtype(key) and key.name != "wave"
    unreal = no_answer.likely_codes(key.dropna().to_numpy(dtype=float), str(key.name)) if numeric else []
    return tuple(code for code in codes if isinstance(code, str) or code < 0 or code in unreal)


def _coded(column: pd.Series, codes: Codes) -> pd.Series:
    """Which cells hold one of the codes, however either is spelt."""
    figures = pd.to_numeric(pd.Series(list(codes), dtype=object), errors="coerce").dropna().to_numpy(dtype=float)
    if not _is_text(column):
        if pd.api.types.is_bool_dtype(column) or not pd.api.types.is_numeric_dtype(column):
            return pd.Series(False, column.index)
        return column.isin([*figures, *figures.astype(np.float32)])  # Stata's floats hold -999.9 only roughly.
    levels = pd.Series(column.dropna().unique(), dtype=object)
    text = levels.astype(str)
    words = [code for code in codes if isinstance(code, str)]
    found = text.isin(words) | text.str.casefold().isin([word.casefold() for word in words if len(word) > 2])
    plain = text.str.fullmatch(r"-?(0|[1-9]\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?")
    found |= pd.to_numeric(text.where(plain).str.replace(",", "")).isin(figures)
    return column.isin(levels[found])


def _at_bounds(column: pd.Series, mark: str, source: str) -> pd.Series:
    """A column of numbers and top codes as numbers, with "3,500+" as 3500. Any other column as it is."""
    levels = column.dropna().unique() if _is_text(column) else ()
    bounds = {level: (found[1] or found[2]).strip() for level in levels if (found := _BOUND.fullmatch(str(level)))}
    figures = values.numbers_in(column.replace(bounds), mark) if bounds else None
    if figures is None or column.name in remarks_on(column).categories:
        return column
    count = column.isin(list(bounds)).sum()
    notice(f"{source}: {count:,} value(s) of '{column.name}' written as {listing(bounds)} were read at their bound.")
    return figures


def _refuse_codes(table: pd.DataFrame, name: str, codes: list, source: str) -> None:
    if codes:
        listed = ", ".join(
            code if isinstance(code, str) else f"{code:.17g}" if abs(code) >= 1e15 else f"{code:.15g}" for code in codes
        )
        problem = (
            f"looks like a code for no answer. Declare it, as in missing = [{listed}]; or if it is real, "
            f"{_overruling(name)}"
        )
        tables.refuse(table, table[name].isin(codes), name, source, problem)


def _refuse_remarked(table: pd.DataFrame, name: str, remarks: Remarks, source: str) -> None:
    """Refuse what only the file itself showed: a value's label, or how a number was written."""
    for code, label in remarks.no_answer.get(name, ()):
        problem = (
            f"is labelled '{label}'. Declare it, as in missing = {{ {name} = [{code:.15g}] }}; or to use it as it "
            f"is, {_overruling(name)}"
        )
        tables.refuse(table, table[name].isin([code]), name, source, problem)
    if signs := remarks.currencies.get(name):
        raise InputError(
            f"{source}, column '{name}' mixes currencies ({listing(signs)}). Convert its amounts to one; or to use "
            f"them as they are, {_overruling(name)}."
        )
    if written := remarks.thousands.get(name):
        for row in table.index[table[name].isin([float(written)])][:1]:
            raise InputError(
                f"{source}, row {row}, column '{name}': '{written}' looks like {written.replace('.', '')}, with a "
                f"point between its thousands. Save the table without thousands separators; or if the point is a "
                f"decimal one, {_overruling(name)}."
            )


def _codes_among_words(levels: pd.Series) -> list[str]:
    """Levels such as "-9" or "99". Among other numbers, only those that could not be the next in a list."""
    figures = pd.to_numeric(levels, errors="coerce").to_numpy(dtype=float)
    coded = no_answer.is_code(figures) & ~levels.str.startswith("0").to_numpy(dtype=bool)
    others = figures[~coded & ~np.isnan(figures)]
    if len(others):
        coded &= (figures <= -7) & (others >= 0).all()
    elif np.isnan(figures).sum() <= coded.sum() or levels[~coded].str.contains(r"\d").any():
        coded &= figures < 0
    return levels[coded].tolist()


def _refuse_words_among_numbers(
    table: pd.DataFrame, name: str, levels: pd.Series, source: str, is_category: bool
) -> None:
    """One word or top code among numbers would make each number a category of its own."""
    numbers = levels[levels.str.fullmatch(_NUMBER)]
    bounds = levels[[_BOUND.fullmatch(level) is not None for level in levels]]
    words = levels.drop([*numbers.index, *bounds.index])
    amounts = not is_category and numbers.str.contains(r"[.,£$€%]|^[1-9]\d\d").any()
    if len(numbers) <= len(words) or not (len(numbers) > _MANY_LEVELS or amounts):
        return
    cells = table[name].astype(str)
    for bound in bounds[:1]:
        problem = (
            f'is a bound, and not a number. Put in an estimate; or declare it, as in missing = ["{bound}"]; or to '
            f"read it as the bound itself, {_overruling(name)}"
        )
        tables.refuse(table, cells == bound, name, source, problem)
    problem = "is not a number, unlike most of the column. Mend it, or declare it under 'missing'"
    tables.refuse(table, cells.isin(words), name, source, problem)
    if amounts and not numbers.str.fullmatch(r"[-+]?\d*\.?\d+").all():
        problem = "is a number that was read as text. Write the column's numbers in one way, without separators"
        tables.refuse(table, cells.isin(numbers[numbers.str.contains(r"[^-+.\d]")]), name, source, problem)


def _refuse_measures(table: pd.DataFrame, name: str, levels: pd.Series, source: str) -> None:
    """Amounts and durations that are written with their units would each be a category."""
    clock = r"|\d+:\d\d" * bool(units.unit_in(name))
    if len(levels) > 2 and levels.str.fullmatch(_WITH_UNIT + clock).all() and not levels.map(_BOUND.fullmatch).any():
        problem = f"is no plain number. Write it as one; or to use such values as categories, {_overruling(name)}"
        tables.refuse(table, table[name].notna(), name, source, problem)
    if len(levels) > _MANY_LEVELS and units.durations(levels, "days") is not None:
        problem = (
            f"is a length of time, and its column states no unit. Name the column as in '{name}_minutes' or "
            f"'{name}_years'; or to use its values as categories, {_overruling(name)}"
        )
        tables.refuse(table, table[name].notna(), name, source, problem)


def _plain_spelling(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).casefold().replace("’", "'")
    text = re.sub(r"\s*[-‐–—]\s*", "-", " ".join(text.split()))
    return re.sub(r"(?<=[^\W\d_])(?:[-_. ]+(?=[^\W\d_])|\.$)", " ", text).strip()
