"""What a policy changes in one replicate of a run, as the households of that run feel it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from neighbourhoods.errors import InputError
from neighbourhoods.population.shares import STATUSES
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.scenarios.panels.reach import Measure
from neighbourhoods.scenarios.storage import RunData

_NEIGHBOURS = 6  # As in the simulator, to which a test holds `from_next_door`.
_TENURE = "share_tenure_"
_RECORDED_AS = {"owned": "price", "private": "rent"}


class Changes:
    """The policy arm against the baseline. Arrays are [year, area], for all of the run's areas.

    In a calibrated run, households respond to a change only as far as it differs from the market's mean change. That
    mean is then taken off everything here, or an improvement to every area alike would move people.
    """

    def __init__(self, run: RunData, replicate: int, measures: Sequence[Measure]) -> None:
        self._run = run
        self._replicate = replicate
        self._measures = measures
        self._markets = run.places.groupby("market").indices
        self._households = run.places["households"].to_numpy(float)
        settings = run.record["settings"]
        self._relative = settings["calibrate"] if settings["relative_change"] is None else settings["relative_change"]
        self.assumed = {name: values[replicate] for name, values in run.record["assumed"].items()}

    def added(self, column: str) -> np.ndarray:
        """What is added to a column that the policies set, or that follows deprivation."""
        places = self._run.places
        if column == "deprivation":
            return self._against_market(self._deprivation)
        direct = self._direct(column)
        if column == "imd" and (spread := places["deprivation"].std()) > 0:
            direct = direct + self._deprivation * places["imd"].std() / spread
        return self._against_market(direct)

    def added_to_share(self, column: str) -> np.ndarray:
        """What is added to `deprived_share`, or to a share such as `share_ethnic_black`."""
        if column == "deprived_share":
            return self.assumed["feedback_felt"] * self._against_market(self._difference(column))
        for status, sign in zip(STATUSES, (-1, 1), strict=True):
            if column == f"share_deprived_{status}":
                return sign * self._against_market(self._difference("deprived_share"))
        if column not in self._run.values:
            raise InputError(f"The fit reads '{column}', which the run does not record, so the panel cannot follow it.")
        return self._against_market(self._difference(column))

    def factor(self, column: str) -> np.ndarray:
        """What a recorded count or price is multiplied by."""
        baseline, policy = self._run.values[column][:, self._replicate].clip(1)
        return np.exp(self._against_market(np.log(policy / baseline)))

    def price_factor(self, sector: str) -> np.ndarray:
        """What a fit's own terms see prices multiplied by, in one sector. Social rents never change."""
        if sector not in _RECORDED_AS or "price" not in self._run.values:
            return np.ones(self._shape)
        return np.where(self._by_own_terms, self.factor(_RECORDED_AS[sector]), 1.0)

    def housing_cost(self, sector: str) -> np.ndarray:
        """The utility that a typical household of a sector loses to prices, where no term of the fit's sees them.

        It is price_weight × the rise in the yearly cost of a home / the market's mean rent in year 0.
        """
        if sector not in _RECORDED_AS or "price" not in self._run.values:
            return np.zeros(self._shape)
        paid = self._run.values[_RECORDED_AS[sector]][0, self._replicate]
        rents = self._run.values["rent"][0, self._replicate, :1]
        rise = rents * paid / paid[0] * (self.factor(_RECORDED_AS[sector]) - 1)
        return np.where(self._by_own_terms, 0.0, self.assumed["price_weight"] * rise / self._market_means(rents))

    def worth_of_a_pound(self) -> np.ndarray:
        """The utility of a pound a year, in each area: the weight on price, over the market's mean rent."""
        if "rent" not in self._run.values:
            raise InputError("The run has no rents in pounds, so a panel cannot weigh a voucher. Give its 'value'.")
        weights = np.where(self._by_own_terms, self._fitted_weights, self.assumed["price_weight"])
        return weights / (12 * self._market_means(self._run.values["rent"][0, self._replicate, :1])[0])

    def size_term(self, sector: str | None) -> np.ndarray:
        """What further homes add to the utility of a move into each area, in one `sector` or in all.

        It is the log of the area's homes over the baseline's, less that of the market's, so that twice the homes draw
        twice the movers. New homes are shared among sectors as the further households in their area are.
        """
        before, after = self._run.values["dwellings"][:, self._replicate].astype(float)
        added = after - before
        shares = {name: one[:, self._replicate] for name, one in self._run.values.items() if name.startswith(_TENURE)}
        if sector is not None and shares:
            households = self._run.values["households"][:, self._replicate]
            counts = np.nan_to_num(np.array(list(shares.values())) * households)  # [tenure, arm, year, area]
            own = np.array([sector_of(name.removeprefix(_TENURE)) == sector for name in shares])
            further = (counts[:, 1] - counts[:, 0]).clip(0) + 1e-9 * counts[:, 0] + 1e-12
            added *= further[own].sum(axis=0) / further.sum(axis=0)
            before *= counts[own, 0].sum(axis=0) / households[0].clip(1)
        term = np.log((before + added).clip(1) / before.clip(1))
        for rows in self._markets.values() if self._relative else ():
            term[:, rows] -= np.log1p(added[:, rows].sum(axis=1) / before[:, rows].sum(axis=1).clip(1))[:, None]
        return term

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._run.years), len(self._run.places)

    @property
    def _by_own_terms(self) -> np.ndarray:
        """Whether the run's households weigh each area's price by the behaviour's terms. They do if those repel."""
        return self._fitted_weights > 0

    @cached_property
    def _fitted_weights(self) -> np.ndarray:
        found = np.zeros(len(self._run.places))
        for market, rows in self._markets.items():
            if (weights := self._run.indicators[str(market)].get("fitted_price_weight")) is not None:
                found[rows] = weights[0, self._replicate, 0]
        return found

    @cached_property
    def _deprivation(self) -> np.ndarray:
        """Regeneration, what spills over from it, and the part that is felt of the change in who lives there."""
        direct = self._direct("deprivation")
        felt = direct + self.assumed["feedback_felt"] * (self._difference("deprivation") - direct)
        places = self._run.places
        if self._relative and self.assumed["spillover_distance"] and {"x", "y"} <= set(places):
            for rows in self._markets.values():
                felt[:, rows] += from_next_door(direct[:, rows], places.iloc[rows], self.assumed["spillover_distance"])
        return felt

    def _direct(self, column: str) -> np.ndarray:
        years = np.array(self._run.years)[:, None]
        change = np.zeros(self._shape)
        for one in self._measures:
            if one.column == column:
                change += one.change * one.areas * ((years >= one.start) & (years <= (one.end or np.inf)))
        return change

    def _difference(self, column: str) -> np.ndarray:
        """Policy minus baseline. An area that is empty in either has no shares, and is taken not to differ."""
        baseline, policy = self._run.values[column][:, self._replicate]
        return np.nan_to_num(policy.astype(float) - baseline)

    def _against_market(self, change: np.ndarray) -> np.ndarray:
        return change - self._market_means(change) if self._relative else change

    def _market_means(self, values: np.ndarray) -> np.ndarray:
        """For each area, the mean over its market's households."""
        means = np.empty(values.shape)
        for rows in self._markets.values():
            means[:, rows] = np.average(values[:, rows], axis=1, weights=self._households[rows])[:, None]
        return means


def from_next_door(change: np.ndarray, areas: pd.DataFrame, half_distance: float) -> np.ndarray:
    """What each area of a market feels of a `change[year, area]` in those near it, as far as that exceeds its own."""
    positions = areas[["x", "y"]].fillna(0).to_numpy(float)
    distances, nearest = KDTree(positions).query(positions, list(range(1, min(1 + _NEIGHBOURS, len(areas)) + 1)))
    weights = 0.5 ** (distances / half_distance)
    felt = np.zeros(change.shape)
    for sign in (1, -1):
        own = np.maximum(sign * change, 0)
        felt += sign * (weights * np.maximum(own[:, nearest] - own[..., None], 0)).sum(axis=2) / weights.sum(axis=1)
    return felt
