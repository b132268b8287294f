"""House prices and private rents from ONS workbooks. Columns are picked by their labels."""

import io
import re
from pathlib import Path

import pandas as pd

from neighbourhoods.files import packing
from neighbourhoods.files.binary import read_as
from neighbourhoods.geography.areas import RENT_ELASTICITY
from neighbourhoods.geography.download.web import Unavailable
from neighbourhoods.geography.headers import words

# The year of both prices and rents, by census. Rents start in 2015, so 2011 takes the year of its deprivation index.
YEARS = {2011: 2019, 2021: 2021}
AUTHORITY = "local authority code"

_TITLE_ROWS = 20
_LEAST_COVER = 0.8  # ONS withholds the median of an area with few sales, and the rents of two tiny authorities.
_MEDIAN_PRICES = (30_000, 3_000_000)
_MEDIAN_RENTS = (300, 4000)
# The local authorities of 2019 that have since merged or taken a new code, under today's codes.
_FORMER = {
    "E06000060": ("E07000004", "E07000005", "E07000006", "E07000007"),
    "E06000061": ("E07000150", "E07000152", "E07000153", "E07000156"),
    "E06000062": ("E07000151", "E07000154", "E07000155"),
    "E06000063": ("E07000026", "E07000028", "E07000029"),
    "E06000064": ("E07000027", "E07000030", "E07000031"),
    "E06000065": ("E07000163", "E07000164", "E07000165", "E07000166", "E07000167", "E07000168", "E07000169"),
    "E06000066": ("E07000187", "E07000188", "E07000189", "E07000246"),
    "E08000038": ("E08000016",),
    "E08000039": ("E08000019",),
}
_TODAY = {former: today for today, formers in _FORMER.items() for former in formers}


def prices(path: str | Path, areas: pd.DataFrame, census: int) -> pd.DataFrame:
    """Each area's median price paid, which for 2021 is its MSOA's, and the code of its local authority."""
    key = "lsoa code" if census == 2011 else "msoa code"
    ours = areas.index.to_series() if census == 2011 else areas["district"]
    period = f"year ending dec {YEARS[census]}"
    table = _columns(path, "1a", [key, AUTHORITY, period])
    table = table[table[key].isin(set(ours))].set_index(key)
    if len(table) != ours.nunique() or not table.index.is_unique:
        raise Unavailable(f"it has {len(table):,} rows for {table.index.nunique():,} of the {ours.nunique():,} codes")
    found = ours.map(_pounds(table[period]))
    _require_believable(found, "price", _MEDIAN_PRICES)
    return pd.DataFrame({"house_price": found, AUTHORITY: ours.map(table[AUTHORITY])})


def rents(path: str | Path, areas: pd.DataFrame, census: int) -> pd.DataFrame:
    """Each local authority's mean monthly rent over a year, spread over its areas by their prices.

    The mean over its private renters stays as published. One rent for a whole authority would overstate it in the
    cheap areas, where most policies act.
    """
    table = _columns(path, "Table 1", ["time period", "area code", "rental price"])
    table = table[table["time period"].astype(str).str.contains(rf"\b{YEARS[census]}\b")]
    months = _pounds(table["rental price"]).groupby(_today(table["area code"]))
    authority = _today(areas[AUTHORITY])
    published = authority.map(months.mean().where(months.count() == 12))
    _require_believable(published, f"monthly rent of {YEARS[census]}", _MEDIAN_RENTS)
    price = areas["house_price"]
    for wider in (areas["district"], authority):
        price = price.fillna(areas["house_price"].groupby(wider).transform("median"))
    relative = price**RENT_ELASTICITY
    renters = areas["tenure_private"].astype(float)
    typical = (relative * renters).groupby(authority).transform("sum") / renters.groupby(authority).transform("sum")
    return (published * relative / typical).round().to_frame("rent")


def _columns(path: str | Path, sheet: str, labels: list[str]) -> pd.DataFrame:
    """A few columns of a sheet that has millions of cells, from below the first row that has all their labels."""
    import python_calamine as calamine

    content, named = packing.unpack(*packing.locate(path))
    with read_as("a workbook", content.name, calamine.CalamineError):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        cells = book.get_sheet_by_name(packing.named(named or sheet, book.sheet_names, "it", "sheet"))
        rows = cells.iter_rows() if cells.height else iter([])
        for _, row in zip(range(_TITLE_ROWS), rows, strict=False):
            said = [re.sub(r"\bdecember\b", "dec", words(str(cell))) for cell in row]
            if all(said.count(label) == 1 for label in labels):
                places = [said.index(label) for label in labels]
                return pd.DataFrame([[row[place] for place in places] for row in rows], columns=labels, dtype=object)
    raise Unavailable(f"its sheet '{named or sheet}' lacks one of the headers {', '.join(map(repr, labels))}")


def _today(authorities: pd.Series) -> pd.Series:
    return authorities.map(lambda code: _TODAY.get(code, code))


def _pounds(cells: pd.Series) -> pd.Series:
    """Marks such as : and [x] stand for figures that are withheld."""
    amounts = pd.to_numeric(cells, errors="coerce").astype(float)
    return amounts.where(amounts > 0)


def _require_believable(amounts: pd.Series, what: str, medians: tuple[int, int]) -> None:
    if amounts.notna().mean() < _LEAST_COVER:
        raise Unavailable(f"it gives a {what} for only {amounts.count():,} of {len(amounts):,} areas")
    if not medians[0] <= amounts.median() <= medians[1]:
        raise Unavailable(f"its median {what} is {amounts.median():,.0f}, so its unit seems to have changed")
