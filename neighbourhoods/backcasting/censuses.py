"""The two censuses of a backcast: matching them, their shares, and the little that the simulation is told."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neighbourhoods.backcasting.counts import in_counts
from neighbourhoods.errors import InputError, Notice, listing, notice
from neighbourhoods.files import tables
from neighbourhoods.geography.areas import Geography, require_columns
from neighbourhoods.geography.margins import check_margins
from neighbourhoods.population.age_bands import age_bands, span_of
from neighbourhoods.simulation.settings.rules import Rules, dwellings_of

DEPRIVED = "deprived_share"
_NO_MARGINS = ("type", "imd", "district", "price", "rent", "share", "start")


@dataclass(frozen=True, eq=False)
class Censuses:
    """The same areas at two dates.

    Attributes
    ----------
    geography
        The start, with the markets that are to be run.
    start, end
        The two tables, indexed alike by area.
    margins
        For each prefix that both have, such as "tenure", its columns.
    """

    geography: Geography
    start: pd.DataFrame
    end: pd.DataFrame
    margins: dict[str, list[str]]
    notes: list[Notice]

    @property
    def shares(self) -> list[str]:
        """The names of the shares that can be scored."""
        return [*[DEPRIVED] * (DEPRIVED in self.end), *(name for names in self.margins.values() for name in names)]

    def share(self, table: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
        """A share in one of the two tables: each area's, and its market's."""
        base = (
            table[["households"] if name == DEPRIVED else self.margins[name.partition("_")[0]]]
            .astype(float)
            .sum(axis=1)
        )
        count = table[name].astype(float) * (base if name == DEPRIVED else 1)
        markets = self.start["market"]
        return count / base.where(base > 0), count.groupby(markets).transform("sum") / base.groupby(markets).transform(
            "sum"
        )

    def baseline(self, market: str, years: int) -> dict[str, object]:
        """All that a simulation is told of the end: each area's dwellings, and the market's totals."""
        inside = self.start["market"] == market
        first, last = (self._totals(table[inside]) for table in (self.start, self.end))
        totals = pd.DataFrame(np.linspace(first, last, years + 1), columns=first.index).rename_axis("year")
        standing = dwellings_of(dict(self.start[inside].items()), Rules())
        at_end = self.end.loc[inside, "dwellings"].reset_index().assign(year=years)
        dwellings = pd.concat([at_end.assign(year=0, dwellings=np.asarray(standing)), at_end], ignore_index=True)
        checked = dict.fromkeys(["dwellings", *totals], ())  # The censuses' own columns were, as they were read.
        return {"dwellings": dwellings, "totals": totals.reset_index(), "missing": checked}

    def _totals(self, table: pd.DataFrame) -> pd.Series:
        totals = table[["households", *self.shares]].astype(float).sum()
        if DEPRIVED in totals:
            totals[DEPRIVED] = np.average(table[DEPRIVED], weights=table["households"])
        return totals.round(9)  # So that the order of the areas does not show in the last digit.


def matched(start: Geography, end: Geography, markets: Sequence[str]) -> Censuses:
    """Check that the end describes the start's areas, in the chosen markets or else in all that it covers."""
    later = pd.DataFrame(end.areas).set_index("area")
    notes = []
    whole = start.whole().areas
    if not markets:
        markets = start.areas["market"][later.index.get_indexer(start.areas["area"]) >= 0].unique().tolist()
        if not markets:
            raise InputError(f"{end.source} has none of the areas of {start.source}. Put both on the same boundaries.")
        if left_out := sorted(set(start.markets) - set(markets)):
            notes.append(notice(f"{end.source} has no areas of {listing(left_out)}, which are left out."))
    geography = start.market(*markets)
    earlier = pd.DataFrame(geography.areas).set_index("area")
    absent = earlier.index.difference(later.index)
    if len(absent):
        raise InputError(
            f"{end.source} lacks the areas {listing(absent, 3)} of {listing(earlier['market'][absent].unique(), 3)}. "
            "A market's totals need all its areas. Add them, or leave that market out."
        )
    unknown = later.index.difference(pd.Index(whole["area"]))
    if later["market"].isin(whole["market"].unique()).any():
        unknown = unknown[later["market"][unknown].isin(markets)]
    if len(unknown):
        raise InputError(
            f"{end.source} has the unknown areas {listing(unknown, 3)}, which {start.source} lacks. Put both on the "
            "same boundaries, or remove those rows."
        )

    remedy = "A backcast is told each area's dwellings, and each market's households."
    tables.require(later, ["dwellings", "households"], end.source, remedy)
    margins = _shared_margins(earlier, later, start.source, end.source, notes)
    used = [name for names in margins.values() for name in names] + [DEPRIVED] * (DEPRIVED in later)
    if not used:
        raise InputError(f"{end.source} has nothing to score. Give it deprived_share, or the start's margins.")
    require_columns(geography, ["households", *used], "A backcast")
    end = end.market(*later["market"][earlier.index].unique())
    require_columns(end, ["households", "dwellings", *used], "A backcast")
    later = later.loc[earlier.index]
    if "exact" in later and not (later["exact"].fillna(0) != 0).any():
        raise InputError(
            f"{end.source}: 'exact' is 0 or empty in every area that is to be run, so none would be scored. Set it to "
            "1 where an area can be compared, or remove the column."
        )
    check_margins(later.reset_index(), margins, end.source)
    first, last, converted = in_counts(earlier, later, margins, start.source, end.source)
    notes += converted
    earlier = earlier.assign(**first)
    later = later.assign(**last)
    geography = replace(geography, areas=geography.areas.assign(**{name: first[name].to_numpy() for name in first}))
    totals = later[["households", "dwellings"]].astype(float).groupby(earlier["market"]).sum()
    for name, (households, dwellings) in totals[totals["households"] > totals["dwellings"]].iterrows():
        raise InputError(
            f"{end.source}: {name} has {households:,.0f} households, which its {dwellings:,.0f} dwellings cannot "
            "hold. Mend one column or the other."
        )
    return Censuses(geography, earlier, later, margins, notes)


def _shared_margins(
    start: pd.DataFrame, end: pd.DataFrame, start_source: str, end_source: str, notes: list[Notice]
) -> dict[str, list[str]]:
    age_bands(end.columns, end_source)
    first, last = (_margins_of(table) for table in (start, end))
    if unscored := sorted(set(last) - set(first)):
        notes.append(notice(f"{start_source} has no {listing(f'{name}_*' for name in unscored)}, so none is scored."))
    for prefix in first.keys() & last.keys():
        if set(first[prefix]) != set(last[prefix]):
            raise InputError(
                f"The {'age bands' if prefix == 'age' else f'{prefix}_* columns'} do not match: {start_source} has "
                f"{', '.join(first[prefix])}, and {end_source} has {', '.join(last[prefix])}. Give both the same."
            )
    return {prefix: names for prefix, names in first.items() if prefix in last}


def _margins_of(table: pd.DataFrame) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in table.select_dtypes("number"):
        prefix, _, level = name.partition("_")
        if level and prefix not in _NO_MARGINS and prefix not in table and (prefix != "age" or span_of(name)):
            found.setdefault(prefix, []).append(name)
    return {prefix: names for prefix, names in found.items() if len(names) > 1}
