"""A run's market-wide indicators as means and intervals, in the units shown."""

from typing import NamedTuple

import numpy as np

from neighbourhoods.maps.layers import View
from neighbourhoods.scenarios.outputs.effects import without_chance_ties
from neighbourhoods.scenarios.outputs.indicators import HEADLINES, INDICATORS, interval, measure
from neighbourhoods.scenarios.results import data_of


class Series(NamedTuple):
    """`bands` is [market, indicator, panel, (mean, lower, upper), year]; NaN where there is no value.

    The headline indicators come first.
    """

    markets: list[str]
    indicators: list[str]
    bands: np.ndarray

    @classmethod
    def of(cls, view: View) -> "Series":
        markets = sorted(view.markets)
        by_market = data_of(view.results).indicators
        record = view.results.record
        present = {name for market in markets for name in by_market[market]}
        names = [name for name in dict.fromkeys([*HEADLINES, *INDICATORS, *sorted(present)]) if name in present]
        bands = np.full((len(markets), len(names), len(view.shown(None)), 3, len(view.years)), np.nan)
        for market, own in zip(markets, bands, strict=True):
            for name, arms in by_market[market].items():
                effects = [without_chance_ties(interval(gap), name, record) for gap in np.diff(arms, axis=0)]
                own[names.index(name)] = [*map(interval, arms), *effects]
        factors = np.array([measure(name).factor for name in names])
        return cls(markets, names, bands * factors[:, None, None, None])

    def of_market(self, market: str) -> dict[str, np.ndarray]:
        """The indicators that a market has, each as [panel, (mean, lower, upper), year]."""
        pairs = zip(self.indicators, self.bands[self.markets.index(market)], strict=True)
        return {name: band for name, band in pairs if np.isfinite(band[:, 0, -1]).any()}
