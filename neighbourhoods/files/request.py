"""What a job tells the reader about a table, and what the reader noticed that matters only if a column is used."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import pandas as pd

from neighbourhoods.errors import InputError
from neighbourhoods.files.text import column_name

Codes = tuple[float | str, ...]
Missing = Codes | dict[str, Codes]  # The codes for no answer of every column, or of each.
REMARKS = "neighbourhoods_remarks"


@dataclass(frozen=True)
class Request:
    """What is known of a table before it is read. Its methods take a header as the file has it.

    Attributes
    ----------
    identifiers
        Columns of codes, which stay text.
    renames
        The names that are wanted, each with the file's own name for that column.
    missing
        The declared codes for no answer.
    categories
        Columns whose values are categories, even where they look like numbers.
    areas
        The codes of the geography that the table refers to.
    """

    identifiers: Collection[str] = ()
    renames: Mapping[str, str] = field(default_factory=dict)
    missing: Missing | None = None
    categories: Collection[str] = ()
    areas: Collection[str] = ()

    @cached_property
    def wanted_names(self) -> dict[str, str]:
        """The wanted name of each header that is renamed."""
        return {column_name(theirs): ours for ours, theirs in self.renames.items()}

    @property
    def expected(self) -> set[str]:
        """Headers that mark the row of headers."""
        return {column_name(self.renames.get(name, name)) for name in self.identifiers} | set(self.wanted_names)

    def name(self, header: object) -> str:
        return self.wanted_names.get(column_name(header), column_name(header))

    def is_identifier(self, header: object) -> bool:
        return self.name(header) in self.identifiers

    def is_category(self, header: object) -> bool:
        return self.name(header) in self.categories

    def is_vouched_for(self, header: object) -> bool:
        """Whether the user has said that this very column's odd values are real."""
        return isinstance(self.missing, Mapping) and codes_of(self.missing, self.name(header)) == ()


class Remarks(NamedTuple):
    """What was noticed in reading. It travels with the table, as text in its `attrs`.

    Attributes
    ----------
    decimal_mark
        The file's point or comma, or "" if nothing showed which it uses.
    no_answer
        For each column, the values whose labels say that there was no answer, with those labels.
    thousands
        For each column that may have points between its thousands, such a number as it was written.
    currencies
        For each column that mixes currencies, their signs.
    categories
        The columns that the job uses as categories.
    worded
        The columns of codes that hold only digits, and were stored as text all the same.
    """

    decimal_mark: str = "."
    no_answer: Mapping[str, list[tuple[float, str]]] = {}
    thousands: Mapping[str, str] = {}
    currencies: Mapping[str, str] = {}
    categories: Collection[str] = ()
    worded: Collection[str] = ()


def remarks_on(table: pd.DataFrame) -> Remarks:
    return Remarks(**json.loads(table.attrs[REMARKS])) if REMARKS in table.attrs else Remarks()


def attach(table: pd.DataFrame, remarks: Remarks) -> None:
    table.attrs.pop(REMARKS, None)
    if remarks.decimal_mark != "." or any(remarks[1:]):
        table.attrs[REMARKS] = json.dumps(remarks._asdict())


def declared(missing: object) -> Missing | None:
    """Codes for no answer as a caller wrote them, in the form that the readers take."""
    if isinstance(missing, Mapping):
        return {str(name): _listed(codes) for name, codes in missing.items()}
    return None if missing is None else _listed(missing)


def _listed(codes: object) -> Codes:
    every = tuple(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else (codes,)
    if not all(isinstance(code, str | Real) for code in every):
        raise InputError(f"'missing' should list numbers or words, as in [-9, \"refused\"], not {codes!r}.")
    return every


def codes_of(missing: Missing | None, name: str) -> Codes | None:
    """The codes declared for one column: None if nothing is said of it, and empty if its odd values are real."""
    if isinstance(missing, Mapping):
        return next((tuple(codes) for header, codes in missing.items() if column_name(header) == name), None)
    return None if missing is None else tuple(missing)
