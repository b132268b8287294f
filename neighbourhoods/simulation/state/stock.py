"""The housing stock of a market. Each tenure has its own, unless `tenure_stock` is off."""

import numpy as np

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.settings.parameters import Assumed
from neighbourhoods.simulation.state.lots import shared_out

_FLOW_MEMORY = 0.8  # The weight of earlier years in the usual flows.
_PRIOR_DWELLINGS = 10  # A small stock's turnover leans on that of its tenure, as if it had so many more homes.


class Stock:
    """The one ledger of dwellings, in arrays [tenure, area]. Only `build`, `demolish` and `transfer` change them.

    Attributes
    ----------
    dwellings
        Those that stand now.
    first, first_occupied
        Those that stood in year 0, and those of them that were lived in.
    built
        Those that have been built since, by a policy or by the baseline.
    done
        How much of each of the policies' works, and of the baseline's building, has been dealt with so far.
    lost
        The dwellings that policies have demolished.
    newly_let
        In each area, the homes that have passed from owning to letting as yields changed, net of those sold.
    turnover
        The homes given up for each dwelling, in recent years.
    """

    def __init__(self, market: Market, assumed: Assumed, streams: Streams, occupied: np.ndarray) -> None:
        self.first_occupied = occupied
        self.first = occupied + _empty_by_tenure(market, streams)
        self.dwellings = self.first.copy()
        self.built = np.zeros_like(self.first)
        self.lost = np.zeros_like(self.first)
        self.done: dict[object, np.ndarray] = {}
        self.newly_let = np.zeros(len(market), dtype=np.int64)
        self.turnover = np.full(self.first.shape, market.move_rate)

        empty = self.first - occupied
        rate = (empty.sum(axis=1) + empty.sum() / self.first.sum()) / (self.first.sum(axis=1) + 1)
        self._further_empty = np.where(market.listed, np.minimum(rate, assumed.social_voids), rate)[:, None]
        self._usually_empty = empty + market.rules.calibrate * self._chance_in(empty, assumed.vacancy_shrinkage)

    def build(self, counts: np.ndarray) -> None:
        self.dwellings = self.dwellings + counts
        self.built += counts

    def demolish(self, counts: np.ndarray) -> np.ndarray:
        """Take away some dwellings, or as many as stand, and say how many went."""
        counts = np.minimum(counts, self.dwellings)
        self.dwellings = self.dwellings - counts
        return counts

    def transfer(self, source: int, target: int, counts: np.ndarray) -> None:
        """Pass some dwellings in each area from one tenure to another."""
        self.dwellings[source] -= counts
        self.dwellings[target] += counts

    def outstanding(self, work: object, total: np.ndarray) -> np.ndarray:
        """What is new in the `total` that some work has come to since year 0. It then counts as dealt with."""
        new = total - self.done.get(work, 0)
        self.done[work] = total
        return new

    @property
    def usually_occupied(self) -> np.ndarray:
        """The dwellings that are lived in when there is no excess demand."""
        kept = np.minimum(self.dwellings, self.first)
        empty = self._usually_empty * kept / np.maximum(self.first, 1) + self._further_empty * (self.dwellings - kept)
        return self.dwellings - np.maximum(empty, 0)

    @property
    def usual_departures(self) -> np.ndarray:
        """The homes that are given up in a usual year."""
        return self.turnover * self.dwellings

    def note_flows(self, departures: np.ndarray) -> None:
        """Bring the usual flows a step towards this year's, so that they follow a lasting change in mobility."""
        overall = (departures.sum(axis=1) + self.turnover.mean()) / (self.dwellings.sum(axis=1) + 1)
        rate = (departures + _PRIOR_DWELLINGS * overall[:, None]) / (self.dwellings + _PRIOR_DWELLINGS)
        self.turnover = _FLOW_MEMORY * self.turnover + (1 - _FLOW_MEMORY) * np.minimum(rate, 1)

    def _chance_in(self, empty: np.ndarray, shrinkage: float) -> np.ndarray:
        """How far the usual vacancies are from year 0's, which hold the chance of one year's moves.

        Taken as usual, they would have that chance added again, and ever more areas would be full. So they are shrunk
        towards their tenure's rate, by no more than chance could explain.
        """
        homes = np.maximum(self.first.sum(axis=1, keepdims=True), 1)
        chance = 2 * np.sqrt(self.usual_departures)
        shift = np.clip(shrinkage * (empty.sum(axis=1, keepdims=True) / homes * self.first - empty), -chance, chance)
        return shift - self.first * shift.sum(axis=1, keepdims=True) / homes


def _empty_by_tenure(market: Market, streams: Streams) -> np.ndarray:
    """Each area's empty dwellings, divided among tenures as its households are.

    More stand empty where they change hands more often, so each tenure is weighed by the root of its mobility.
    """
    empty = market.dwellings - market.households
    if not market.groups.tenures:
        return empty[None]
    shares = market.synthesiser.shares["tenure"].to_numpy()
    if market.mobility is not None:
        shares = shares * np.sqrt(market.mobility)
    return shared_out(empty, shares.T, streams.uniform("empty dwellings", market.synthesiser.area_keys))
