"""Prices and rents in year 0: the geography's where it has them, and otherwise assumed."""

import numpy as np
import pandas as pd

from neighbourhoods.errors import Caution, InputError
from neighbourhoods.files import tables
from neighbourhoods.geography.areas import RENT_ELASTICITY, Geography

# Measured across England's areas and local authorities, at the prices of about 2019.
TYPICAL_PRICE = 240_000.0
_LOG_PRICE_PER_SD = -0.26

_LEAST_PRICE = 5000
_LEAST_RENT = 250
_YIELDS = (0.018, 0.25)
_OVERRULE = "If they are right, set check_money = false."


def with_price(areas: pd.DataFrame) -> pd.DataFrame:
    """The areas with a column `price` for formulas to read: without one, it is `house_price` with its gaps filled."""
    if "price" in areas or "house_price" not in areas:
        return areas
    return areas.assign(price=_filled(areas, "house_price"))


def prices_and_rents(areas: pd.DataFrame, rental_yield: float) -> tuple[np.ndarray, np.ndarray]:
    """Each area's price in pounds, and its market rent in pounds a month.

    Where one is missing it follows from the other, and where both are the price follows from deprivation:

    rent = yield × typical price / 12 × (price / typical price) ^ 0.73
    """
    typical_rent = rental_yield * TYPICAL_PRICE / 12
    rent = _filled(areas, "rent")
    price = _filled(areas, _price_source(areas))
    price = price.fillna(TYPICAL_PRICE * (rent / typical_rent) ** (1 / RENT_ELASTICITY))
    price = price.fillna(TYPICAL_PRICE * np.exp(_LOG_PRICE_PER_SD * areas["deprivation"].astype(float)))
    rent = rent.fillna(typical_rent * (price / TYPICAL_PRICE) ** RENT_ELASTICITY)
    return price.to_numpy(float), rent.to_numpy(float)


def check_prices(geography: Geography, check_units: bool) -> None:
    """Refuse prices and rents that cannot be pounds, and pounds a month."""
    areas = geography.areas
    source = geography.source
    for name in areas.columns.intersection(["house_price", "rent"]):
        if pd.to_numeric(areas[name], errors="coerce").isna().all():  # Words such as £500k are no gaps.
            tables.numbers(areas, name, source)
    if not check_units:
        return
    price = _filled(areas, _price_source(areas))
    rent = _filled(areas, "rent")
    if price.median() < _LEAST_PRICE:
        raise InputError(
            f"{source}: the median 'house_price' is {price.median():,.4g}, which looks like thousands of pounds. "
            f"Give prices in pounds. {_OVERRULE}"
        )
    gross_yield = (12 * rent / price).median()
    against = "" if np.isnan(gross_yield) else f", a yield of {gross_yield:.1%} if it is monthly"
    too_low = rent.median() < _LEAST_RENT if np.isnan(gross_yield) else gross_yield < _YIELDS[0]
    if too_low or gross_yield > _YIELDS[1]:
        raise InputError(
            f"{source}: the median 'rent' is {rent.median():,.0f}{against}, which looks like a "
            f"{'weekly' if too_low else 'yearly'} rent. Give rents in pounds a month. {_OVERRULE}"
        )


def price_notes(areas: pd.DataFrame) -> list[str]:
    """What had to be assumed or filled in."""
    source = _price_source(areas)
    notes: list[str] = []
    if source is None and "price" in areas:
        notes.append(Caution("The column 'price' is not in pounds; it may be in thousands. Pounds do not rest on it."))
    if source is None and "rent" not in areas:
        notes.append(
            Caution(
                f"With no 'house_price' or 'rent', prices are assumed: £{TYPICAL_PRICE:,.0f} at average deprivation, "
                f"and {-100 * _LOG_PRICE_PER_SD:.0f} log points less for each SD more. Every figure in pounds rests "
                "on that."
            )
        )
    elif source is None:
        notes.append("With no 'house_price', prices are assumed from rents and the rental yield.")
    if "rent" not in areas:
        notes.append("With no 'rent', rents are assumed from prices and the rental yield.")
    for name in areas.columns.intersection([source, "rent"]):
        if missing := _amounts(areas[name]).isna().sum():
            notes.append(f"{missing:,} areas have no {name} above zero, and take their district's or market's median.")
    return notes


def _price_source(areas: pd.DataFrame) -> str | None:
    """The column that holds prices in pounds. One called `price` may be in any unit, for a behaviour's own terms."""
    if "house_price" in areas:
        return "house_price"
    if "price" in areas and pd.api.types.is_numeric_dtype(areas["price"]):
        return "price" if areas["price"].median() >= _LEAST_PRICE and areas["price"].min() > 0 else None
    return None


def _amounts(column: pd.Series) -> pd.Series:
    """A column of money, in which anything but a number above zero is unknown."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    return numbers.where(numbers > 0)


def _filled(areas: pd.DataFrame, name: str | None) -> pd.Series:
    """A column with its gaps filled by the district's median or else the market's. All is NaN if it is absent."""
    if name not in areas:
        return pd.Series(np.nan, index=areas.index)
    given = _amounts(areas[name])
    values = given
    for level in areas.columns.intersection(["district", "market"]).sort_values():
        values = values.fillna(given.groupby([areas[key] for key in sorted({"market", level})]).transform("median"))
    return values
