"""A run's market-wide indicators as means and intervals, in the units shown."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods.maps.layers import HEADLINES, View, measure
from neighbourhoods.scenarios.indicators import interval


class Series(NamedTuple):
    """`bands` is [market, indicator, panel, (mean, lower, upper), year]; NaN where there is no value.

    The headline indicators come first.
    """

    markets: list[str]
    indicators: list[str]
    bands: np.ndarray

    @classmethod
    def of(cls, view: View) -> "Series":
        table, effects = view.results.indicators(), view.results.effects()
        markets, present = sorted(view.markets), table["indicator"].unique().tolist()
        names = [name for name in dict.fromkeys([*HEADLINES, *present]) if name in present]
        table, effects = (rows[rows["market"].isin(markets)] for rows in (table, effects))

        def places(rows: pd.DataFrame) -> list[np.ndarray]:
            labels = {"market": markets, "indicator": names, "year": view.years}
            return [pd.Index(known).get_indexer(rows[key]) for key, known in labels.items()]

        shape, arms = (len(markets), len(names)), 1 + view.has_policy
        values = np.full((view.replicates, *shape, arms, len(view.years)), np.nan)
        market, name, year = places(table)
        values[table["replicate"], market, name, (table["arm"] == "policy").astype(int), year] = table["value"]
        bands = np.full((*shape, len(view.shown(None)), 3, len(view.years)), np.nan)
        bands[:, :, :arms] = np.stack(interval(values), axis=3)
        if view.has_policy:
            market, name, year = places(effects)
            bands[market, name, 2, :, year] = effects[["mean", "lower", "upper"]].to_numpy(dtype=float)
        factors = np.array([measure(name).factor for name in names])
        return cls(markets, names, bands * factors[:, None, None, None])

    def of_market(self, market: str) -> dict[str, np.ndarray]:
        """The indicators that a market has, each as [panel, (mean, lower, upper), year]."""
        pairs = zip(self.indicators, self.bands[self.markets.index(market)], strict=True)
        return {name: band for name, band in pairs if np.isfinite(band[:, 0, -1]).any()}
