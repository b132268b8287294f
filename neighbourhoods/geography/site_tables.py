"""Reading a table of sites: what each is to have, and when. `site_places` finds where they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, Notice, caution, listing, notice, suggest
from neighbourhoods.files import tables
from neighbourhoods.files.output import shown_path
from neighbourhoods.files.request import Request
from neighbourhoods.files.years import COUNTED, FINANCIAL, years_in
from neighbourhoods.geography import projection, shapes
from neighbourhoods.geography.site_headers import (
    BEDROOMS,
    MONEY,
    Headers,
    headers_of,
    is_in_per_cent,
    names_homes,
    seems_dated,
    seems_to_count_homes,
)

_ROUNDING = 0.011  # Three shares of 0.33 add up to 1.
_LARGEST = 50_000  # In homes. The largest new towns have about so many.
_LIKELY = {"cost": (1000, 5e6), "public_cost": (100, 5e6), "value": (10_000, 2e7), "land_value": (0, 5e6)}
_OF_VALUE = {"cost": (0.05, 5), "land_value": (0, 2)}  # The likely ratios to a home's value.
_USUAL_VALUE = 300_000
_PLACES = ("area", "x", "y", "longitude", "latitude")


@dataclass(frozen=True, eq=False)
class SiteTable:
    """A table of sites. Its frames share an index, which is the file's row.

    Attributes
    ----------
    rows
        Each `site`, its `homes`, and any of: `start`, `end`, `build_out`, `demolish`, `demolish_tenure`, `tenure`, the
        shares `affordable` and `BEDROOMS`, the `MONEY`, and what tells its place. A column that is absent holds NaN.
    trajectory
        The homes of each row that has a column for each year, under those years. A negative number is a clearance.
    outlines
        The shapes of the rows that have any.
    """

    rows: pd.DataFrame
    trajectory: pd.DataFrame
    outlines: gpd.GeoSeries
    source: str
    notes: list[Notice]

    def narrowed(self, names: Sequence[str] | None) -> "SiteTable":
        """The rows of some sites, or with no `names`, all."""
        if names is None:
            return self
        for name in sorted(set(names) - set(self.rows["site"])) if names else [""]:
            raise InputError(f"{self.source} has no site '{name}'. {suggest(name, self.rows['site'])}")
        kept = self.rows["site"].isin(names)
        return replace(self, rows=self.rows[kept], trajectory=self.trajectory[kept], outlines=self.outlines[kept])

    def label(self, row: int) -> str:
        """What messages call a row."""
        name = self.rows.at[row, "site"]
        return f"row {row}" + f" ({name})" * (name != f"row {row}")

    def labels(self, chosen: Any) -> str:
        return listing(map(self.label, self.rows.index[chosen]), shapes.EVERY)

    def refuse(self, bad: Any, problem: str) -> None:
        """Name every row that has a problem, if any has."""
        if np.any(bad):
            raise InputError(f"{self.source}, {self.labels(bad)}: {problem}.")


def read_sites(data: Path | pd.DataFrame, defaults: Mapping[str, Any], check_size: bool) -> SiteTable:
    """Read and check a table. The `defaults` fill its empty cells, by the names of their columns."""
    request = Request(identifiers=["site", "area"])
    source = "the table of sites" if isinstance(data, pd.DataFrame) else shown_path(data)
    table = (
        shapes.tidied(data, source, request) if isinstance(data, pd.DataFrame) else shapes.read_any(data, request)[0]
    )
    headers = headers_of(table, source)
    outlines = (
        table.geometry if isinstance(table, gpd.GeoDataFrame) else gpd.GeoSeries([None] * len(table), table.index)
    )
    rows = pd.DataFrame({"site": _names(table, headers)})
    for name in ("area", "tenure", "demolish_tenure"):
        rows[name] = tables.as_codes(table[headers.named[name]]).astype(object) if name in headers.named else None
    for name in (*_PLACES[1:], "homes", "demolish", "build_out", "affordable", *MONEY):
        rows[name] = tables.numbers(table, headers.named[name], source) if name in headers.named else np.nan
    for name in ("start", "end"):
        rows[name] = years_in(table, headers.named[name], source) if name in headers.named else np.nan
    rows["crs"] = projection.labels_in(table)
    by_year = {year: tables.numbers(table, header, source) for header, year in headers.years.items()}
    trajectory = pd.DataFrame(by_year, table.index, dtype=float).fillna(0).sort_index(axis=1)
    sites = SiteTable(rows, trajectory, outlines, source, _notes_on(headers, source))
    _settle_homes(sites, check_size)
    _settle_affordable(sites, headers, defaults.get("affordable") is None)
    _settle_bedrooms(sites, headers, table)
    for name, default in defaults.items():
        rows[name] = rows[name].where(rows[name].notna(), default) if default is not None else rows[name]
    _check_money(sites, check_size)
    _check_repeats(sites)
    return sites


def _names(table: pd.DataFrame, headers: Headers) -> pd.Series:
    rows = "row " + table.index.to_series().astype(str)
    if "site" not in headers.named:
        return rows
    return tables.as_codes(table[headers.named["site"]]).astype(object).fillna(rows)


def _notes_on(headers: Headers, source: str) -> list[Notice]:
    notes = []
    if dated := [header for header in headers.unread if seems_dated(header)]:
        said = f"the column(s) {listing(dated, 12)} name no single year, so nothing in them is built"
        notes.append(caution(f"{source}: {said}. Give each year a column of its own."))
    counting = [header for header in headers.unread if seems_to_count_homes(header)]
    if counting and not headers.years:
        said = f"all of '{headers.named.get('homes')}' are built, whatever is in {listing(counting)}"
        notes.append(caution(f"{source}: {said}. Give those still to be built as 'homes', and losses as 'demolish'."))
    if others := [header for header in headers.unread if header not in dated]:
        notes.append(notice(f"{source}: passed over the column(s) {listing(others, 20)}."))
    if spans := [header for header, year in headers.years.items() if year > COUNTED and str(year) not in header]:
        notes.append(notice(f"{source}: {FINANCIAL}, so '{spans[0]}' is {headers.years[spans[0]]}."))
    return notes


def _settle_homes(sites: SiteTable, check_size: bool) -> None:
    """Check each site's homes against its trajectory, and see that it has years."""
    rows = sites.rows
    phased = sites.trajectory.any(axis=1)
    built = sites.trajectory.clip(lower=0).sum(axis=1)
    lost = built - sites.trajectory.sum(axis=1)
    sites.refuse(
        rows[["homes", "demolish"]].lt(0).any(axis=1), "a number of homes is negative. Put losses in 'demolish'"
    )
    unlike = (np.abs(rows["homes"] - built) > 0.5) & (np.abs(rows["homes"] - built + lost) > 0.5)
    sites.refuse(phased & unlike, "its years do not add up to its 'homes'. Mend one, or remove the column of totals")
    sites.refuse((lost > 0) & (rows["demolish"] > 0), "it has both 'demolish' and a negative year. Keep one")
    if (dated := phased & rows[["start", "end"]].notna().any(axis=1)).any():
        said = f"the columns of years say when to build {sites.labels(dated)}, and 'start' and 'end' are passed over"
        sites.notes.append(notice(f"{sites.source}: {said}."))
    if lost.any():
        sites.notes.append(notice(f"{sites.source}: the negative years of {sites.labels(lost > 0)} are clearances."))
    rows["homes"] = built.where(phased, rows["homes"])
    rows["demolish"] = rows["demolish"].fillna(0)
    sites.refuse(
        rows["homes"].isna() & (rows["demolish"] == 0), "it has no homes. Give 'homes', or a column for each year"
    )
    rows["homes"] = rows["homes"].fillna(0)
    idle = (rows["homes"] + rows["demolish"] + lost) == 0
    if idle.all():
        raise InputError(f"{sites.source} builds and clears no homes. Check its 'homes'.")
    if idle.any():
        sites.notes.append(notice(f"{sites.source}: no homes are built or cleared on {sites.labels(idle)}."))
    sites.refuse(~(phased | idle) & rows["start"].isna(), "it has no years. Give a 'start', or homes under a year")
    sites.refuse(rows["build_out"] <= 0, "its 'build_out' should be above zero")
    problem = "so many homes seem to be a slip. If they are meant, set check_size = false"
    sites.refuse((rows["homes"] >= _LARGEST) & check_size, problem)


def _settle_affordable(sites: SiteTable, headers: Headers, blank_is_none: bool) -> None:
    """Make `affordable` a share, whether it was given as one, as a percentage or as a count."""
    if (header := headers.named.get("affordable")) is None:
        return
    rows = sites.rows
    given = rows["affordable"]
    fractions = given.between(0, 1, "neither")
    if is_in_per_cent(header) and (given > 1).any():
        sites.refuse(fractions, f"its '{header}' seems to be a share, where others are percentages. Write all alike")
        given = given / 100
    elif (given > 1).any() or (names_homes(header) and not fractions.any()):
        given = _from_counts(sites, given, header)
    sites.refuse((given < 0) | (given > 1 + 1e-9), f"'{header}' is below zero, or is more than all its homes")
    if blank_is_none and (blank := given.isna() & (rows["homes"] > 0)).any():
        sites.notes.append(notice(f"{sites.source}: '{header}' is empty, and so none, for {sites.labels(blank)}."))
        given = given.fillna(0)
    rows["affordable"] = given.clip(upper=1)


def _from_counts(sites: SiteTable, given: pd.Series, header: str) -> pd.Series:
    """Counts of affordable homes as shares, unless they look like percentages that lack their sign."""
    homes = sites.rows["homes"]
    counted = given >= 1
    shares = given.where(~counted, given / homes.clip(lower=1e-9))
    said = f"{sites.source}: whole numbers in '{header}' were read as counts of homes."
    doubtful = counted.any() and given.max() <= 100 and not names_homes(header)
    if doubtful and given[counted].nunique() == 1 and homes[counted].nunique() > 2:
        problem = f"sites of different sizes all have {given.max():g} 'affordable', which could be a percentage"
        sites.refuse(counted, f"{problem}. Write it as {given.max() / 100:g}, or head the column 'affordable homes'")
    if doubtful and (given[counted] % 5 == 0).all() and shares[counted].min() < 0.1:
        sites.notes.append(caution(f"{said} If they are percentages, head the column 'affordable %'."))
    else:
        sites.notes.append(notice(said))
    return shares


def _settle_bedrooms(sites: SiteTable, headers: Headers, table: pd.DataFrame) -> None:
    """Make each row's sizes into shares. A row that gives none has NaN."""
    amounts = np.zeros((len(table), len(BEDROOMS)))
    for header, size in headers.sizes.items():
        values = tables.numbers(table, header, sites.source).fillna(0)
        sites.refuse(values < 0, f"'{header}' is below zero")
        amounts[:, size] += values
    total = amounts.sum(axis=1)
    in_per_cent = any(map(is_in_per_cent, headers.sizes)) or (np.abs(total[total > 0] - 100) <= 1).all()
    adds_up = (np.abs(total - 1) <= _ROUNDING) | (np.abs(total - sites.rows["homes"]) <= 0.5)
    by_hundred = in_per_cent & ~adds_up & (np.abs(total - 100) <= 100 * _ROUNDING)
    if by_hundred.any() and not any(map(is_in_per_cent, headers.sizes)):
        sites.notes.append(notice(f"{sites.source}: bedrooms that add up to 100 were read as percentages."))
    adds_up |= by_hundred
    if (wrong := (total > 0) & ~adds_up).any():
        sums = listing((f"{one:g}" for one in total[wrong]), shapes.EVERY)
        sites.refuse(
            wrong, f"the bedrooms add up to {sums}. Give shares that add up to 1, or counts that add up to 'homes'"
        )
    sites.rows[list(BEDROOMS)] = amounts / np.where(total > 0, total, np.nan)[:, None]


def _check_money(sites: SiteTable, check_size: bool) -> None:
    rows = sites.rows
    for name in MONEY:
        least, most = _LIKELY[name]
        sites.refuse((rows[name] < 0) | ((rows[name] == 0) & (name == "value")), f"its '{name}' should be above zero")
        problem = (
            f"its '{name}' seems to be a slip. It is in pounds for one home. If it is meant, set check_size = false"
        )
        sites.refuse((rows[name] > 0) & ~rows[name].between(least, most) & check_size, problem)
    for name, (low, high) in _OF_VALUE.items():
        ratio = rows[name] / rows["value"].fillna(_USUAL_VALUE)
        far = (rows[name] > 0) & ((ratio > high) | (ratio < low) & rows["value"].notna())
        problem = f"its '{name}' is far from a home's value. It is for one home, and not the whole site"
        sites.refuse(far & check_size, f"{problem}. If it is meant, set check_size = false")
    problem = "'public_cost' is the part of 'cost' that the public pays. Give a 'cost' that is no less"
    sites.refuse(rows["public_cost"].notna() & ~(rows["public_cost"] <= rows["cost"]), problem)
    if rows["cost"].notna().any() and (unknown := rows["cost"].isna() & (rows["homes"] > 0)).any():
        said = f"there is no 'cost' for {sites.labels(unknown)}, so there is no figure of value for money"
        sites.notes.append(caution(f"{sites.source}: {said}."))


def _check_repeats(sites: SiteTable) -> None:
    rows = sites.rows
    whole = pd.concat([rows, sites.trajectory, sites.outlines.to_wkb()], axis=1, ignore_index=True)
    sites.refuse(whole.duplicated(), "it repeats an earlier row. Remove it, or give it a name of its own")
    if len(twice := rows["site"][rows["site"].duplicated()].unique()):
        said = f"rows that share a name are all built, and are reported as one site: {listing(twice, 12)}"
        sites.notes.append(notice(f"{sites.source}: {said}."))
