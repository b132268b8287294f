"""One file given to `build`: its table, the columns that it can fill, and how it was joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.files import packing, tables
from neighbourhoods.files.missing import blanked, refuse_undeclared
from neighbourhoods.files.request import Missing, Request, codes_of
from neighbourhoods.geography import codes, headers, provenance, shapes, us_census
from neighbourhoods.geography.headers import Offer

MAPPED = -1  # The rank of a column that the user named.
KEYS = ("area", "part")  # `part` is a smaller unit, such as an output area, whose counts are summed.


@dataclass(eq=False)
class Dataset:
    """A file's table, and what is known about it.

    Attributes
    ----------
    about
        What is recorded of the file as a source.
    key, level
        Once it is joined, its column of codes and the units that they stand for.
    """

    source: str
    table: pd.DataFrame
    titles: str
    about: dict[str, Any]
    missing: Missing | None = None
    offers: dict[str, Offer] = field(default_factory=dict)
    key: str = ""
    level: str = ""
    _codes: dict[str, pd.Series] = field(default_factory=dict)
    _levels: dict[str, str | None] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.about["file"]

    @property
    def inherited(self) -> tuple[list[dict[str, Any]], list[str]]:
        return provenance.recorded(self.table, self.source)

    @property
    def has_shapes(self) -> bool:
        return isinstance(self.table, gpd.GeoDataFrame) and bool(shapes.drawn(self.table.geometry).any())

    @property
    def has_polygons(self) -> bool:
        return self.has_shapes and shapes.are_polygons(self.table.geometry)

    @property
    def headers(self) -> list[str]:
        return [name for name in self.table if name != "geometry"]

    def official(self, level: str) -> list[str]:
        """The columns that hold official codes of one level."""
        self._levels = self._levels or {name: codes.level_of(self.table[name]) for name in self.headers}
        return [name for name, found in self._levels.items() if found == level]

    def codes(self, header: str) -> pd.Series:
        """A column as text. Official codes are put in capitals."""
        if header not in self._codes:
            text = tables.as_codes(self.table[header])
            official = any(header in self.official(level) for level in codes.LEVELS)
            self._codes[header] = (text.str.upper() if official else text).astype(object)  # Quicker to look up.
        return self._codes[header]

    def numbers(self, name: str) -> pd.Series:
        """What it offers for a column: the sum of the offer's headers, missing where any of them is."""
        own = self.offers[name].headers
        hides_codes = len(own) > 1 or self.level == "part" or name in ("imd", "deprived_share")
        for header in own if codes_of(self.missing, name) != () else ():
            # A code that stands alone is caught when its column is used. One that is summed or scored would be lost.
            if hides_codes or not pd.api.types.is_numeric_dtype(self.table[header]):
                refuse_undeclared(self.table, [header], self.missing, self.source)
        return sum(tables.numbers(self.table, header, self.source) for header in self.offers[name].headers)

    def census(self, header: str) -> int | None:
        """The census that a column's codes belong to. Nomis gives it in a column of its own."""
        dates = self.table["date"].unique() if header == "geography_code" and "date" in self.table else []
        return codes.census_of(self.codes(header), f"{dates[0]}" if len(dates) == 1 else header)


def open_dataset(
    path: str | Path,
    about: Mapping[str, Any],
    columns: Mapping[str, str | Sequence[str]] | None = None,
    missing: Missing | None = None,
) -> Dataset:
    """Read a file. `about` adds to what is recorded of it. `columns` and `missing` are as the user gave them."""
    mapped = {tables.column_name(ours): named_headers(theirs) for ours, theirs in (columns or {}).items()}
    if isinstance(missing, Mapping):  # A column may be named as its file has it, or as the geography will.
        by_name = {tables.column_name(name): codes for name, codes in missing.items()}
        missing = {header: by_name[ours] for ours in mapped if ours in by_name for header in mapped[ours]} | by_name
    labels = [header for ours in (*KEYS, *headers.LABELS) for header in mapped.get(ours, ())]
    table, titles = shapes.read_any(path, Request(missing=missing, categories=["area", "market", "district", *labels]))
    table = blanked(table, missing, str(path), ["area", *labels], elsewhere=None)
    table = us_census.without_annotations(table, str(path), missing)
    file, part = packing.locate(path)
    found = {"file": file.name + (f"#{part}" if part else "")}
    if file.is_file():
        found |= provenance.beside(file) or {"sha256": provenance.file_hash(file)}
    return Dataset(str(path), headers.from_nomis(table, str(path)), titles, found | dict(about), missing)


def named_headers(written: str | Sequence[str]) -> list[str]:
    """The headers in the user's "HEADER" or "FILE::HEADER", or in a list of those."""
    return [tables.column_name(one.rpartition("::")[2]) for one in ([written] if isinstance(written, str) else written)]


def make_offers(datasets: Sequence[Dataset], columns: Mapping[str, str | Sequence[str]]) -> None:
    """Work out what each dataset can fill: by the user's `columns` first, then by its headers and codes."""
    mapped: dict[Dataset, dict[str, Offer]] = {dataset: {} for dataset in datasets}
    for ours, theirs in columns.items():
        ours = tables.column_name(ours)
        for written in [theirs] if isinstance(theirs, str) else theirs:
            for dataset, header in _holders(datasets, written):
                before = mapped[dataset].get(ours, Offer((), MAPPED)).headers
                mapped[dataset][ours] = Offer((*before, header), MAPPED)
        holders = [dataset for dataset in datasets if ours in mapped[dataset]]
        if ours not in KEYS and len({mapped[dataset][ours] for dataset in holders}) > 1:
            raise InputError(f"The columns for '{ours}' are spread over {listing(p.name for p in holders)}. Use one.")
    for dataset, own in mapped.items():
        taken = {header for offer in own.values() for header in offer.headers}
        free = dataset.table[[name for name in dataset.headers if name not in taken]]
        if "area" in free and pd.api.types.is_float_dtype(free["area"]) and (free["area"] % 1 > 0).any():
            free = free.drop(columns="area")  # Square kilometres, say, and not codes.
        margins = any(name.startswith(headers.MARGINS) for name in own)  # The user's replace the census's.
        found = {name: Offer((name,), 0) for name in free} if "area" in free else {}
        found |= headers.recognise(free, dataset.titles, dataset.source, census=not margins, named=own)
        for level, name in (("district", "district"), ("market", "market_code")):
            if name not in found and (official := dataset.official(level)):
                found[name] = Offer((official[0],), 1)
                if name not in own:
                    headers.tell_of_tie(dataset.table, official, name, dataset.source)
        dataset.offers = found | own


def _holders(datasets: Sequence[Dataset], written: str) -> list[tuple[Dataset, str]]:
    """The datasets that have a header, written "HEADER" or "FILE::HEADER"."""
    file, _, header = written.rpartition("::")
    chosen = [
        dataset for dataset in datasets if not file or Path(file).name in (dataset.name, dataset.name.partition("#")[0])
    ]
    if not chosen:
        raise InputError(f"'{written}' names a file that was not given. {suggest(file, (p.name for p in datasets))}")
    for spelling in (tables.column_name, headers.words):
        found = [
            (dataset, name) for dataset in chosen for name in dataset.headers if spelling(name) == spelling(header)
        ]
        if found:
            return found
    known = (name for dataset in chosen for name in dataset.headers)
    raise InputError(f"No file has the column '{header}'. {suggest(tables.column_name(header), known)}")
