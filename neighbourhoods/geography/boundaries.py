"""The boundaries that results are reported by: a column of the geography, a lookup, or polygons.

Each gives every area's shares in its units. Whatever lies in none is in the unit `ELSEWHERE`, so that units add up.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from neighbourhoods.errors import InputError, Notice, caution, listing, notice, suggest
from neighbourhoods.files import tables
from neighbourhoods.files.output import digest, shown_name, shown_path
from neighbourhoods.files.request import Request
from neighbourhoods.geography import shapes
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.overlay import Overlay

ELSEWHERE = "elsewhere"
_SLIVER = 0.05  # A smaller share of an area is put down to two maps' drawing one border differently.
_MOST_OVERLAP = 1.2
_NEARLY_WHOLE = 0.98
_FOCUSED = ("local_authority", "district_name", "district", "market")  # Where a focus is sought, with no boundaries.
_UNIT = ("unit", "name", r".*(_name|nm)", r"ward.*|parish.*", "code|.*(_code|cd)", ".*")  # The likeliest header first.


@dataclass(eq=False)
class Boundaries:
    """Some boundaries, as they fall on a run's markets.

    Attributes
    ----------
    shares
        For each boundary by name, the `share` of each `area` that lies in each `unit`.
    outlines
        For those that are polygons, each unit's, on the geography's plane.
    focus
        Its boundary (`by`), its `unit`, and the `share` of its households that are in the run's markets.
    """

    shares: dict[str, pd.DataFrame] = field(default_factory=dict)
    outlines: dict[str, pd.Series] = field(default_factory=dict)
    focus: dict[str, Any] | None = None
    notes: list[Notice] = field(default_factory=list)

    @property
    def record(self) -> dict[str, Any]:
        """What run.json keeps of them."""
        hashes = {"boundaries": digest(*self.shares.values())} if self.shares else {}
        return hashes | ({"focus": self.focus} if self.focus else {})

    def tables(self, plots: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
        """A run's tables of units, given that of its sites' plots."""
        found = {
            "unit_areas": [table.assign(by=by) for by, table in self.shares.items()],
            "unit_outlines": [
                pd.DataFrame({"by": by, "unit": one.index, "shape": shapely.to_wkb(one.to_numpy())})
                for by, one in self.outlines.items()
            ],
            "unit_sites": [] if plots is None else [self._shifts(by, plots).assign(by=by) for by in self.outlines],
        }
        return {name: pd.concat(pieces, ignore_index=True) for name, pieces in found.items() if any(map(len, pieces))}

    def _shifts(self, by: str, plots: pd.DataFrame) -> pd.DataFrame:
        """The share of each site that lies in each unit, less the share that its areas alone would put there."""
        plots = plots.assign(part=plots["homes"] / plots.groupby("site")["homes"].transform("sum"))
        plots = plots[plots["shape"].notna() & (plots["homes"] > 0)].reset_index(drop=True)
        outlines = self.outlines[by]
        laid = shapely.from_wkb(plots["shape"].to_numpy(object))
        plot, unit = shapely.STRtree(outlines.to_numpy()).query(laid, "intersects")
        sizes = pd.Series(shapely.area(shapely.intersection(laid[plot], outlines.to_numpy()[unit])) + 1e-9)
        truly = plots.iloc[plot].assign(
            unit=outlines.index[unit], share=(sizes / sizes.groupby(plot).transform("sum")).to_numpy()
        )
        by_areas = plots.iloc[np.unique(plot)].merge(self.shares[by], on="area")
        both = pd.concat([truly, by_areas.assign(share=-by_areas["share"])])
        shifts = (
            both.assign(shift=both["share"] * both["part"]).groupby(["unit", "site"], as_index=False)["shift"].sum()
        )
        return shifts[shifts["shift"].abs() > 1e-12]


def read_boundaries(geography: Geography, named: Sequence[str], focus: str | None) -> Boundaries:
    """Read each boundary, and find the focus among their units."""
    found = Boundaries()
    whole = geography.whole().areas
    if focus is not None and not named:
        columns = [name for name in _FOCUSED if name in whole]
        named = [
            name for name in columns if (geography.areas[name].astype(str).str.casefold() == focus.casefold()).any()
        ][:1]
        named = named or columns[:1]
    everywhere = {}
    for source in dict.fromkeys(named):
        by = column if (column := tables.column_name(source)) in whole else shown_name(source)
        if by in found.shares:
            raise InputError(f"'report_by' has two boundaries named {by}. Rename one of the files.")
        if by in whole:
            shares = pd.DataFrame({"unit": tables.as_codes(whole[by]), "area": whole["area"], "share": 1.0})
        elif "." in source or Path(source).exists():
            shares = _from_file(source, by, geography, found)
        else:
            raise InputError(
                f"'report_by' names '{source}', which is no column or file. {suggest(source, whole.columns)}"
            )
        everywhere[by] = shares.dropna()
        found.shares[by] = _completed(everywhere[by], geography, by, found.notes)
    if focus is not None:
        found.focus = _focus_among(found, everywhere, focus, whole.set_index("area")["households"])
    return found


def _completed(shares: pd.DataFrame, geography: Geography, by: str, notes: list[Notice]) -> pd.DataFrame:
    """The shares of the run's own areas, with what is left of each put `ELSEWHERE`."""
    households = geography.areas.set_index("area")["households"]
    shares = shares[shares["area"].isin(households.index)]
    if shares.empty:
        raise InputError(
            f"No unit of {by} holds any area of {listing(geography.markets)}. Check its codes or its coordinates."
        )
    left = 1 - shares.groupby("area")["share"].sum().reindex(households.index, fill_value=0)
    left = left[left > 1e-9]
    if len(left):
        count = (left * households[left.index]).sum()
        notes.append(
            notice(f"About {count:,.0f} households lie in no unit of {by}, and are reported as '{ELSEWHERE}'.")
        )
    rest = pd.DataFrame({"unit": ELSEWHERE, "area": left.index, "share": left.to_numpy()})
    ordered = shares.astype({"unit": object}).sort_values(["unit", "area"], key=lambda names: names.map(_padded))
    return pd.concat([ordered, rest] if len(rest) else [ordered], ignore_index=True)[["unit", "area", "share"]]


def _padded(name: str) -> str:
    """What a name is sorted by, so that Ward 2 comes before Ward 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _from_file(source: str, by: str, geography: Geography, found: Boundaries) -> pd.DataFrame:
    table, _ = shapes.read_any(source, Request(identifiers=["area", "unit"]))
    source = shown_path(source)
    if isinstance(table, gpd.GeoDataFrame) and shapes.are_polygons(table.geometry):
        return _from_polygons(table, source, by, geography, found)
    known = geography.whole().areas["area"]
    codes = {name: tables.as_codes(table[name]).astype(object) for name in table if name != "geometry"}
    key = max(codes, key=lambda name: codes[name].isin(known).sum())
    if not codes[key].isin(known).any():
        raise InputError(f"{source} has no polygons, and no column of the codes in {geography.source}. Add 'area'.")
    weight = next((name for name in ("share", "weight") if name in table), None)
    others = [name for name in codes if name not in (key, weight) and not re.match(r"lsoa|oa\d|fid|objectid", name)]
    units = _names_in(table, others, source, found.notes)
    shares = pd.DataFrame(
        {"unit": units, "area": codes[key], "share": tables.numbers(table, weight, source) if weight else 1.0}
    )
    tables.refuse(table, ~(shares["share"] >= 0), weight or key, source, "should be zero or more")
    shares = (shares if weight else shares.drop_duplicates()).dropna()
    totals = shares.groupby("area")["share"].transform("sum")
    if weight is None:
        problem = "is in more than one unit. Keep one row for it, or add a column 'share'"
        tables.refuse(table, (totals > 1).reindex(table.index, fill_value=False), key, source, problem)
    shares["share"] /= totals.where((totals > _NEARLY_WHOLE) | (weight == "weight"), 1).clip(lower=1e-300)
    return shares.groupby(["unit", "area"], as_index=False)["share"].sum()


def _from_polygons(
    table: gpd.GeoDataFrame, source: str, by: str, geography: Geography, found: Boundaries
) -> pd.DataFrame:
    """An area is shared among units as its land is."""
    names = _names_in(table, list(table.columns.drop(table.active_geometry_name)), source, found.notes)
    tables.refuse(table.assign(unit=names), names.isna(), "unit", source, "is no name for a unit")
    given = shapes.without_false_degrees(table.geometry)
    given = shapes.made_valid(shapes.truly_labelled(given, names, source, found.notes), names, source, found.notes)  # type: ignore[arg-type]
    overlay = Overlay(geography, "Reporting by polygons")
    laid = pd.Series(shapely.make_valid(overlay.on_plane(given, source)), names.to_numpy(object)).dropna()
    outlines = (
        laid[shapely.area(laid.to_numpy()) > 0].groupby(level=0).agg(lambda some: shapely.union_all(some.to_numpy()))
    )
    parts = overlay.parts(outlines.to_numpy()).join(overlay.areas, on="place")
    parts["share"] = parts["size"] / shapely.area(overlay.shapes[parts["place"]])
    parts["unit"] = outlines.index[parts["shape"]]
    covered = parts.groupby("area")["share"].transform("sum")
    if (twice := parts["chosen"] & (covered > _MOST_OVERLAP) & (parts["share"] > _MOST_OVERLAP - 1)).any():
        raise InputError(
            f"{source}: {listing(parts['unit'][twice].unique())} overlap. Give each set of units its own file."
        )
    # A unit that is smaller than a sliver of the area that it lies in is still a unit.
    own = parts["size"] > shapely.area(outlines.to_numpy()[parts["shape"]]) / 4
    parts = parts.assign(covered=covered)[(parts["share"] >= _SLIVER) | own]
    kept = parts.groupby("area")["share"].transform("sum")
    parts["share"] /= kept.where(parts["covered"] > 1 - 2 * _SLIVER, 1)
    found.outlines[by] = outlines[outlines.index.isin(parts["unit"][parts["chosen"]])]
    if (parts["chosen"] & (parts["share"] < 1 - 1e-9)).any():
        found.notes.append(
            notice(f"{by} cuts across some areas. Their households are assumed to be spread evenly over their land.")
        )
    return parts[["unit", "area", "share"]]


def _names_in(table: pd.DataFrame, columns: list[str], source: str, notes: list[Notice]) -> pd.Series:
    """Each row's unit, from the likeliest of some columns. Words come before numbers."""
    columns = sorted(columns, key=lambda name: pd.api.types.is_numeric_dtype(table[name]))
    matches = (
        [name for name in columns if re.fullmatch(pattern, name) and table[name].notna().any()] for pattern in _UNIT
    )
    best = next(filter(None, matches), None)
    if best is None:
        raise InputError(f"{source} does not name its units. Give it a column 'unit'.")
    if len(columns) > 1 and best[0] not in _UNIT[:2]:
        notes.append(notice(f"{source}: units are named by '{best[0]}'. To use another column, call it 'unit'."))
    names = tables.as_codes(table[best[0]]).astype(object)
    code = re.sub("nm$", "cd", re.sub("name$", "code", best[0]))
    if code != best[0] and code in table:  # Two wards in different authorities may share a name.
        codes = tables.as_codes(table[code]).astype(object)
        names = names.where(codes.groupby(names).transform("nunique") <= 1, names + " (" + codes + ")")
    return names


def _focus_among(
    found: Boundaries, everywhere: dict[str, pd.DataFrame], focus: str, households: pd.Series
) -> dict[str, Any]:
    units = [(by, unit) for by, shares in found.shares.items() for unit in shares["unit"].unique()]
    matches = [(by, unit) for by, unit in units if unit.casefold() == focus.strip().casefold()]
    if not matches:
        hint = suggest(focus, (unit for _, unit in units))
        raise InputError(f"The focus '{focus}' is no unit of {listing(found.shares)} in the chosen markets. {hint}")
    by, unit = matches[0]
    if len(matches) > 1:
        found.notes.append(
            notice(f"Several boundaries have a unit '{unit}'. The focus is that of {by}, which is listed first.")
        )
    inside, in_all = (
        (shares["share"] * shares["area"].map(households))[shares["unit"] == unit].sum()
        for shares in (found.shares[by], everywhere[by])
    )
    share = float(inside / max(in_all, inside, 1e-9))
    if share < _NEARLY_WHOLE:
        said = (
            f"Only {share:.0%} of the households of {unit} are in the chosen markets, and its figures are for those "
            "alone"
        )
        found.notes.append(caution(f"{said}. To cover it all, add the other markets that it lies in."))
    return {"by": by, "unit": unit, "share": share}
