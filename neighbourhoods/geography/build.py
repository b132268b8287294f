"""Building a geography from boundaries, centroids, lookups and tables, as their publishers issue them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, listing, notice, suggest
from neighbourhoods.files import tables
from neighbourhoods.files.request import declared
from neighbourhoods.geography import codes, headers, provenance, us_census
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.covariates import declaring
from neighbourhoods.geography.datasets import KEYS, Dataset, make_offers, named_headers, open_dataset
from neighbourhoods.geography.joining import Join
from neighbourhoods.geography.placing import placed
from neighbourhoods.geography.standard import check_numbers, standardise
from neighbourhoods.progress import Monitor, Progress

_SCORED = ("deprivation", "imd", "deprived_share")  # What `deprivation` may come from, best first.


def build_geography(
    files: Iterable[str | Path],
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    credit: str | None = None,
    missing: Sequence[float | str] | Mapping[str, Sequence[float | str]] | None = None,
    progress: bool | Monitor = True,
) -> Geography:
    """Join files into a geography. Their columns of codes are found, and counts for output areas are summed.

    The areas are those of the boundaries; without any, of the centroids; without those, of the first table of areas.

    Parameters
    ----------
    files
        Boundaries, centroids, lookups and tables, in any order.
    columns
        Standard or new names, each with the header that fills it, or with several headers to add up. Write
        "FILE::HEADER" to say which file. `area` names columns of codes, and `part` those of smaller units.
    credit
        Whom to credit in pictures made from the geography.
    missing
        The codes for no answer, in every column or by column. An empty list says that odd values are real.
    progress
        Whether to show progress, or a `Monitor` that follows the work and can cancel it.

    Returns
    -------
    Geography
        The joined areas. Its `describe()` says which file gave each column.
    """
    paths = list(dict.fromkeys([files] if isinstance(files, str | Path) else files))
    if not paths:
        raise InputError("A geography is built from files. Give at least one.")
    no_answer = declared(missing)
    datasets = []
    with Progress("Reading", len(paths), progress) as bar:
        for path in paths:
            datasets.append(dataset := open_dataset(path, {}, columns, no_answer))
            if credit and credit not in dataset.about.get("credit", ""):
                dataset.about["credit"] = f"{dataset.about.get('credit', '')}\n{credit}".strip()
            bar.advance()
    named = [header for ours, theirs in (columns or {}).items() if ours in KEYS for header in named_headers(theirs)]
    us_census.drop_prefixes([dataset.table for dataset in datasets], named)
    geography = assemble(datasets, columns or {}, progress, "The built geography")
    if isinstance(no_answer, dict):
        known = [*geography.areas, *(header for dataset in datasets for header in dataset.headers)]
        for name in (name for name in no_answer if tables.column_name(name) not in known):
            raise InputError(f"'missing' names '{name}', which no file has. {suggest(name, known)}")
    # Codes for every column are not applied again: a sum of real counts may equal one.
    return declaring(geography, no_answer if isinstance(no_answer, dict) or not no_answer else None)


def assemble(
    datasets: Sequence[Dataset], columns: Mapping[str, str | Sequence[str]], progress: bool | Monitor, title: str
) -> Geography:
    with Progress("Joining", 3, progress) as bar:
        make_offers(datasets, columns)
        join = Join(datasets)
        bar.advance()
        used: dict[Dataset, dict[str, str]] = {dataset: {} for dataset in datasets}
        table = _filled(join, datasets, used)
        _score(table, join, datasets, used)
        bar.advance()
        table = placed(_kept(table, join.notes), join, datasets, used)
        _house(table, join.notes)
        bar.advance()
    sources = []
    notes = []
    for dataset in datasets:  # A geography among the files hands on its own sources and notes.
        sources += [*dataset.inherited[0], _account(dataset, join, table, used[dataset])]
        notes += dataset.inherited[1]
    first = [name for name in headers.STANDARD if name in table]
    table = table[[*first, *table.columns.drop(first)]].reset_index().infer_objects()
    table.index += 1
    provenance.record(table, sources, notes + join.notes)
    return standardise(table, title)


def _filled(join: Join, datasets: Sequence[Dataset], used: dict[Dataset, dict[str, str]]) -> pd.DataFrame:
    """Each column from its best source. Other files fill its gaps only if they have the same header."""
    columns: dict[str, pd.Series] = {}
    for name in dict.fromkeys(name for dataset in datasets for name in dataset.offers if name not in KEYS):
        offering = [dataset for dataset in datasets if name in dataset.offers and not _is_outline_centre(dataset, name)]
        offering.sort(key=lambda dataset: (dataset.offers[name].rank, dataset.level not in ("area", "part")))
        best = None
        owner = None
        for dataset in offering:
            offer = dataset.offers[name]
            if owner is not None and best != offer.headers:
                if (
                    offer.rank == owner.offers[name].rank
                    and dataset.level == owner.level
                    and name not in headers.LABELS
                ):
                    notice(
                        f"{owner.name} and {dataset.name} could each give '{name}', and the first is used. To choose, "
                        f"pass --column '{name}=FILE::HEADER'."
                    )
                continue
            if (values := join.values(dataset, name)) is None or values.isna().all():
                continue
            values = values.reindex(join.areas)
            check_numbers(values.to_frame(name), dataset.source)
            if owner is not None:
                values = _gaps_filled(columns[name], values, name, owner, dataset)
                if values.count() == columns[name].count():
                    continue
            columns[name] = values
            best = offer.headers
            owner = owner or dataset
            summed = " (summed)" * (dataset.level == "part" and pd.api.types.is_numeric_dtype(values))
            used[dataset][name] = " + ".join(offer.headers) + summed
    table = pd.DataFrame(columns, index=join.areas)
    if "market_code" in table:  # Where parts disagree, a name and a code must not be chosen apart.
        codes_by_name = table.groupby("market")["market_code"] if "market" in table else None
        if codes_by_name is None:
            table["market"] = table["market_code"]
        elif (codes_by_name.nunique() > 1).any():
            table["market_code"] = codes_by_name.transform(lambda own: own.mode().min())
    return table


def _is_outline_centre(dataset: Dataset, name: str) -> bool:
    """Boundaries list their own centroids, which say nothing that the polygons do not."""
    return name in ("longitude", "latitude") and dataset.has_shapes and dataset.offers[name].rank >= 0


def _gaps_filled(first: pd.Series, second: pd.Series, name: str, owner: Dataset, dataset: Dataset) -> pd.Series:
    differ = first.notna() & second.notna() & (first != second)
    if differ.any() and name not in headers.LABELS:
        notice(
            f"{owner.name} and {dataset.name} disagree on '{name}' in {differ.sum():,} area(s). The first was used. "
            f"To choose, pass --column '{name}=FILE::HEADER'."
        )
    return first.fillna(second)


def _score(table: pd.DataFrame, join: Join, datasets: Sequence[Dataset], used: dict[Dataset, dict[str, str]]) -> None:
    """Standardise deprivation over every row of its file, so that a city keeps its country's scale."""
    name = next((name for name in _SCORED if name in table), "deprivation")
    if name == "deprivation":
        return
    scores = table[name]
    ours = join.areas.to_series()
    for dataset in (dataset for dataset in datasets if name in used[dataset] and dataset.level == "area"):
        own = dataset.codes(dataset.key)
        values = dataset.numbers(name)
        others = ~own.isin(scores.index) & own.notna() & ~own.duplicated()
        if codes.level_of(ours):
            others &= own.str[:3].isin(ours.str[:3])
        scores = pd.concat([scores, values[others].set_axis(own[others])])
    table["deprivation"] = (table[name] - scores.mean()) / (scores.std(ddof=0) or 1.0)
    basis = f"over {scores.count():,} areas"
    if name == "imd":
        join.notes.append(f"'deprivation' is the standard score of 'imd' {basis}.")
    else:
        said = f"No file has an IMD score, so 'deprivation' is the standard score of 'deprived_share' {basis}."
        join.notes.append(notice(said))


def _kept(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out the countries that the deprivation index does not cover, and areas that are in no market."""
    if "deprivation" in table and codes.level_of(table.index.to_series()) == "area":
        country = table.index.str[0]
        uncovered = ~table["deprivation"].notna().groupby(country).transform("any")
        if uncovered.any():
            names = listing(codes.COUNTRIES.get(letter, letter) for letter in country[uncovered].unique())
            notes.append(f"Left out {uncovered.sum():,} areas in {names}, which the deprivation scores do not cover.")
            table = table[~uncovered]
    if "market" in table and (lost := table["market"].isna()).any():
        notes.append(notice(f"Left out {lost.sum():,} area(s) that are in no market: {listing(table.index[lost], 3)}."))
        table = table[~lost]
    return table


def _house(table: pd.DataFrame, notes: list[str]) -> None:
    """Give every household a dwelling, and store whole counts as integers."""
    if {"households", "dwellings"} <= set(table) and (crowded := table["households"] > table["dwellings"]).any():
        if crowded.mean() > 0.5:
            raise InputError(
                f"{crowded.sum():,} of {len(table):,} areas have more households than dwellings. Are the two columns "
                "swapped, or is one a count of people? Name them with --column."
            )
        table.loc[crowded, "dwellings"] = table["households"]
        notes.append(
            notice(
                f"{crowded.sum():,} area(s) had more households than dwellings, and now have as many dwellings as "
                f"households: {listing(table.index[crowded], 3)}."
            )
        )
    for name in table.columns:
        counted = name in (*headers.COUNTS, "imd_decile") or name.startswith(headers.MARGINS)
        if counted and pd.api.types.is_float_dtype(table[name]) and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(np.int64)


def _account(dataset: Dataset, join: Join, table: pd.DataFrame, used: dict[str, str]) -> dict[str, Any]:
    """Report what did not match, and return the dataset's record as a source."""
    areas = table.index
    lacking, strays = join.unmatched(dataset)
    lacking = lacking.intersection(areas)
    if len(lacking):
        cause = codes.why_unmatched(strays, join.crosswalks[dataset.level]["code"])
        said = f"{dataset.name} has no row for {len(lacking):,} of {len(areas):,} areas: {listing(lacking, 3)}. {cause}"
        join.notes.append(notice(said.strip()))
    for name in (name for name in used if dataset.level == "part" and name in table):
        if len(short := areas[table[name].isna()].difference(lacking)):
            said = f"{dataset.name} lacks a value of '{name}' for {len(short):,} of {len(areas):,} areas, in some part"
            join.notes.append(notice(f"{said} of each, so they have no total: {listing(short, 3)}."))
            break
    if not used and dataset not in join.lookups:
        offered = "gave nothing that the other files do not" if dataset.offers else "has no column that is recognised"
        notice(f"{dataset.name} {offered}. To use one of its columns, pass --column NAME=HEADER.")
    return dataset.about | {
        "codes": dataset.key,
        "level": dataset.level,
        "columns": used,
        "areas_lacking": len(lacking),
        "codes_unused": len(strays),
    }
