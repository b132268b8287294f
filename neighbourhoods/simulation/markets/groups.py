"""Groups of households, and the composition of areas as covariates.

A group is one combination of the levels of the groupings in use.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.experience import CHANGE, PREVIOUS
from neighbourhoods.choice.utility import ORIGIN, names_read
from neighbourhoods.population.households import groupings_in
from neighbourhoods.population.margins import margin_shares
from neighbourhoods.population.shares import STATUSES, level_shares, share_named


def groupings_of(behaviour: Behaviour, columns: Iterable[str]) -> list[str]:
    """The groupings whose shares a behaviour reads, and those beyond type and tenure that its tastes depend on."""
    columns = list(columns)
    names = names_read([*parameters_of(behaviour).terms, *parameters_of(behaviour).membership])
    return groupings_in(groupings_shared(behaviour, columns) | (names - {"type", "tenure"}), columns)


def groupings_shared(behaviour: Behaviour, columns: Collection[str]) -> set[str]:
    """The groupings whose shares a behaviour reads."""
    names = names_read(parameters_of(behaviour).terms)
    plain = (name.removeprefix(ORIGIN).removeprefix(PREVIOUS).removeprefix(CHANGE) for name in names - set(columns))
    return {share.grouping for name in plain if (share := share_named(name))}


def levels_of(areas: pd.DataFrame, grouping: str) -> list[str]:
    return list(STATUSES if grouping == "deprived" else margin_shares(areas.head(1), grouping).columns)


def share_names(areas: pd.DataFrame, groupings: Iterable[str]) -> list[str]:
    return [
        name
        for grouping in groupings
        for name in (*own_names(grouping), *(f"share_{grouping}_{level}" for level in levels_of(areas, grouping)))
    ]


def with_shares(areas: pd.DataFrame, groupings: Iterable[str]) -> pd.DataFrame:
    """The areas with the `share_` columns that their margins give."""
    for grouping in sorted(groupings):
        if grouping != "deprived":
            shares = margin_shares(areas, grouping)
        elif "deprived_share" in areas:
            shares = level_shares({"deprived_share": areas["deprived_share"]}, grouping)
        else:
            continue
        areas = areas.assign(**shares.add_prefix(f"share_{grouping}_").set_axis(areas.index))
    return areas


def with_margins(areas: pd.DataFrame, groupings: Iterable[str]) -> pd.DataFrame:
    """The areas with margins for any of the groupings that they give only as `share_` columns."""
    for grouping in groupings:
        if not areas.columns.str.startswith(f"{grouping}_").any():
            given = [name for name in areas if name.startswith(f"share_{grouping}_")]
            areas = areas.assign(**{name.removeprefix("share_"): areas[name] for name in given})
    return areas


def own_names(grouping: str) -> tuple[str, str]:
    return f"own_share_{grouping}", f"other_share_{grouping}"


class Groups:
    """Every combination of some groupings' levels. Carried ones vary slowest, and tenure, if it is there, fastest.

    Attributes
    ----------
    levels
        The names of each grouping's levels.
    level
        For each grouping, every group's level.
    tenure
        The number of the stock that each group lives in; 0 if the stock is not divided.
    stocks
        The number of stocks.
    pooled
        For each group, the one that is like it but not deprived. Agents of both statuses share its constants.
    carried
        The groupings that a household has for life and hands on, such as `ethnic`.
    """

    def __init__(self, areas: pd.DataFrame, groupings: Sequence[str], tenure_stock: bool) -> None:
        self.carried = [name for name in groupings if name not in ("deprived", "tenure", "type")]
        names = [*self.carried, *["type"] * ("type" in groupings), "deprived"]
        names += ["tenure"] if tenure_stock or "tenure" in groupings else []
        self.levels = {name: levels_of(areas, name) for name in names}
        self.shape = tuple(len(levels) for levels in self.levels.values())
        self.level = dict(zip(names, np.indices(self.shape).reshape(len(names), -1), strict=True))
        self.tenure = self.level["tenure"] if tenure_stock else np.zeros(len(self), dtype=np.int64)
        self.stocks = int(self.tenure.max()) + 1
        self.tenures = self.levels["tenure"] if tenure_stock else []
        others = self.level | {"deprived": 0 * self.level["deprived"]}
        self.pooled = np.ravel_multi_index(list(others.values()), self.shape)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def of(self, columns: Mapping[str, Any]) -> np.ndarray:
        """Some households' groups."""
        group = np.int32(0)
        for name, levels in self.levels.items():
            group = group * np.int32(len(levels)) + getattr(columns[name], "codes", columns[name])
        return np.asarray(group, np.int32)

    def totals(self, counts: np.ndarray, grouping: str) -> np.ndarray:
        """Sum `counts[group, area]` to [level, area]."""
        others = tuple(axis for axis, name in enumerate(self.levels) if name != grouping)
        return counts.reshape(*self.shape, -1).sum(axis=others)

    def by_stock(self, counts: np.ndarray) -> np.ndarray:
        """Sum `counts[group, area]` to [stock, area]."""
        return counts.reshape(-1, self.stocks, counts.shape[1]).sum(axis=0)

    def shares(self, counts: np.ndarray, grouping: str) -> dict[str, np.ndarray]:
        """The `share_` columns of a grouping. An empty area is taken to have the market's mix."""
        totals = self.totals(counts, grouping)
        totals = np.where(totals.any(axis=0), totals, totals.sum(axis=1, keepdims=True))
        names = [f"share_{grouping}_{level}" for level in self.levels[grouping]]
        return dict(zip(names, totals / np.maximum(totals.sum(axis=0), 1e-300), strict=True))

    def own_shares(self, columns: Mapping[str, Any], group: int, grouping: str) -> dict[str, np.ndarray]:
        own = columns[f"share_{grouping}_{self.levels[grouping][self.level[grouping][group]]}"]
        return dict(zip(own_names(grouping), (own, 1 - own), strict=True))

    def blind(self, values: np.ndarray, counts: np.ndarray, groupings: Iterable[str]) -> np.ndarray:
        """`values[group, area]` averaged over the households of the groupings' levels, so that none is told apart."""
        axes = tuple(axis for axis, name in enumerate(self.levels) if name in groupings)
        values = values.reshape(*self.shape, -1)
        weights = counts.reshape(*self.shape, -1) + 1e-9
        mean = (values * weights).sum(axis=axes, keepdims=True) / weights.sum(axis=axes, keepdims=True)
        return np.broadcast_to(mean, values.shape).reshape(len(self), -1)
