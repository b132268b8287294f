"""Synthetic households that match each area's margins."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.experience import PREVIOUS
from neighbourhoods.choice.random_numbers import Streams, keys_of, subkeys
from neighbourhoods.choice.utility import Product, evaluate
from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.expressions import is_text
from neighbourhoods.geography.areas import Geography, own_households_of, require_columns
from neighbourhoods.population import assumptions as assumed
from neighbourhoods.population.margins import column_or, margin_shares
from neighbourhoods.population.rounding import round_carrying

COLUMNS = ("deprived", "type", "tenure", "income", "log_income", "birth")
_WEEKS = 52


@dataclass(eq=False)
class Households:
    """Households as parallel arrays.

    Attributes
    ----------
    key
        A stable identity, on which the household's random numbers are keyed.
    area
        The number of the area that each lives in.
    columns
        The covariates in `COLUMNS`, and any further groupings.
    """

    key: np.ndarray
    area: np.ndarray
    columns: dict[str, Any]

    def __len__(self) -> int:
        return len(self.key)


class Synthesiser:
    """Makes households for some areas of a geography. Each of the further `groupings` is dealt from its margins."""

    def __init__(self, geography: Geography, areas: pd.DataFrame, groupings: Sequence[str] = ()) -> None:
        kinds = list(dict.fromkeys([*assumed.DEFAULT_MARGINS, *(name for name in groupings if name != "deprived")]))
        used = [name for name in ("deprived_share", "weekly_income") if name in areas]
        margins = [name for name in areas if name.startswith(tuple(f"{kind}_" for kind in kinds))]
        require_columns(geography, used + margins, "Making households")
        self.area_keys = keys_of(areas["area"])
        self._markets = pd.factorize(areas["market"])[0] if "market" in areas else np.zeros(len(areas), np.int64)
        self._deprived_share = _deprived_share(areas)
        self._log_income = _typical_log_income(areas)
        self.shares = {kind: margin_shares(areas, kind) for kind in kinds}
        self.centre = income_centre(geography)

    def households(
        self, counts: np.ndarray, streams: Streams, exact: bool = True, link: float = assumed.TENURE_CORRELATION
    ) -> Households:
        """`counts[a]` households for each area.

        With `exact`, each margin is met to within one household in every area, and to about one in every market.
        Otherwise rounding is random and unbiased, as it must be for a sample of a few households to an area.
        Within an area, need and renting go together with the correlation `link`.
        """
        area = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(area)) - (np.cumsum(counts) - counts)[area]
        key = subkeys(self.area_keys[area], number)

        def deal(name: str, shares: np.ndarray, score: np.ndarray) -> np.ndarray:
            """Give the categories in order to each area's households, taken in order of a score in (0, 1)."""
            if exact:
                totals = round_carrying(np.ascontiguousarray(shares * counts[:, None]), self._markets)
            else:
                rounding = streams.uniform(f"rounding {name}", self.area_keys)[:, None]
                edges = np.floor(np.cumsum(shares, axis=1) * counts[:, None] + rounding).astype(int)
                edges[:, -1] = counts
                totals = np.diff(np.minimum(edges, counts[:, None]), prepend=0, axis=1)
            codes = np.empty(len(area), dtype=np.int8 if shares.shape[1] < 128 else np.int64)
            codes[np.argsort(area + score)] = np.repeat(np.indices(totals.shape)[1], totals.ravel())
            return codes

        need = streams.uniform("deprived", key)
        split = np.column_stack([1 - self._deprived_share, self._deprived_share])
        deprived = deal("deprived", split, need)
        leaning = link * ndtri(need) + np.sqrt(1 - link**2) * streams.normal("tenure", key)
        columns: dict[str, Any] = {"deprived": deprived}
        for kind, shares in self.shares.items():
            codes = deal(kind, shares.to_numpy(), ndtr(leaning) if kind == "tenure" else streams.uniform(kind, key))
            columns[kind] = pd.Categorical.from_codes(codes, shares.columns)
        log_income = self._log_income[area] + deprived * np.log(assumed.DEPRIVED_INCOME_RATIO)
        log_income += assumed.INCOME_SPREAD * streams.normal("income", key)
        columns["income"] = np.exp(log_income)
        columns["log_income"] = log_income - self.centre
        columns["birth"] = np.zeros(len(area), dtype=bool)
        return Households(key, area, columns)


def groupings_in(names: Iterable[str], columns: Iterable[str]) -> list[str]:
    """Those of the names that stand for a grouping of households, as `ethnic` does given `ethnic_*` margins."""
    columns = list(columns)

    def has_margins(name: str) -> bool:
        return name not in columns and sum(column.startswith(f"{name}_") for column in columns) > 1

    built_in = ("deprived", *assumed.DEFAULT_MARGINS)
    return sorted(name for name in set(names) if name in built_in or (name not in COLUMNS and has_margins(name)))


def income_centre(geography: Geography) -> float:
    """The expected log income of the whole file's households, which does not depend on the markets picked."""
    areas = geography.whole().areas
    means = _typical_log_income(areas) + _deprived_share(areas) * np.log(assumed.DEPRIVED_INCOME_RATIO)
    weights = areas["households"].to_numpy(dtype=float) if "households" in areas else np.ones(len(areas))
    known = np.isfinite(means * weights)
    return float(np.average(means[known], weights=weights[known] + 1e-12))


def factor_values(products: Iterable[Product], columns: Mapping[str, Any]) -> dict[Product, np.ndarray]:
    """The value of each product of household factors, which must be finite."""
    values = {product: evaluate(product, columns) for product in dict.fromkeys(products)}
    for product, value in values.items():
        if not np.isfinite(value).all():
            raise InputError(f"'{':'.join(product)}' is not a finite number for some simulated households.")
    return values


def check_covariates(behaviour: Behaviour, households: Households) -> None:
    """Refuse a behaviour whose covariates meant something else in the data it was fitted to."""
    lacking = [name for name in behaviour.covariates if name not in households.columns]
    if lacking:
        raise InputError(
            f"The behaviour '{behaviour.name}' uses {listing(lacking)}, which these households lack. "
            f"They have: {', '.join(households.columns)}. Fit a model on those, or give a scenario 'households'."
        )
    for name, fitted in behaviour.covariates.items():
        values = households.columns[name]
        if name.startswith(PREVIOUS) and is_text(values) and not isinstance(values, pd.Categorical):
            continue  # It describes an area.
        was_text = isinstance(fitted[0], str)
        if was_text and not isinstance(values, pd.Categorical) and pd.notna(pd.to_numeric(fitted, "coerce")).all():
            continue  # Numbers that a formula read as categories.
        if was_text != isinstance(values, pd.Categorical):
            kinds = f"the levels {', '.join(values.categories)}" if not was_text else "numbers"
            raise InputError(f"The simulated households' '{name}' holds {kinds}. Fit the behaviour with it coded so.")
        if was_text:
            unseen = [level for level in values.unique() if level not in fitted]
            if unseen:
                notice(f"The fit saw no {name} {listing(sorted(unseen))}. Such households act as {fitted[0]} do.")
        elif (
            "income" in name and len(values) > 30 and abs(values.mean() - fitted[0]) > 3 * min(fitted[1], values.std())
        ):
            raise InputError(
                f"The behaviour '{behaviour.name}' was fitted where '{name}' averaged {fitted[0]:.4g}, but here it "
                f"averages {values.mean():.4g}. Fit again with income in pounds a year, and with log_income "
                "centred on its mean."
            )


def population_notes(geography: Geography) -> list[str]:
    areas = geography.areas
    own = own_households_of(geography)
    given = [] if own is None else own.covariates
    has_income = "income" in given or "log_income" in given
    notes = [
        "Households are synthetic. They match each area's margins; how deprivation, type, tenure and income go "
        "together within an area is assumed."
    ] * (own is None)
    notes.append(
        "Incomes are lognormal with an assumed spread, and "
        * (not has_income)
        + f"log_income is centred on {income_centre(geography):.3f}, the mean log of yearly income over the whole "
        "geography."
    )
    for kind in assumed.DEFAULT_MARGINS:
        if kind not in given and not areas.columns.str.startswith(f"{kind}_").any():
            notes.append(f"The geography has no {kind}_* columns, so every area is given England's mix.")
    if "weekly_income" not in areas and not has_income:
        notes.append(f"With no weekly_income, every area is assumed to average £{assumed.DEFAULT_WEEKLY_INCOME:.0f}.")
    return notes


def _deprived_share(areas: pd.DataFrame) -> np.ndarray:
    return column_or(areas, "deprived_share", assumed.DEFAULT_DEPRIVED_SHARE)


def _typical_log_income(areas: pd.DataFrame) -> np.ndarray:
    """The mean log income of households that are not deprived, set so that the area's mean income is met."""
    mean = _WEEKS * column_or(areas, "weekly_income", assumed.DEFAULT_WEEKLY_INCOME)
    mix = 1 - _deprived_share(areas) * (1 - assumed.DEPRIVED_INCOME_RATIO)
    return np.log(mean / mix) - assumed.INCOME_SPREAD**2 / 2
