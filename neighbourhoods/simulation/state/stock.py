"""The housing stock of a market. Each tenure has its own, unless `tenure_stock` is off."""

import numpy as np

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.simulation.markets.market import Market

_LEAST_VACANCY = 0.01
_SHRINKAGE = 0.5


class Stock:
    """Dwellings, in arrays [tenure, area].

    Attributes
    ----------
    dwellings
        Those that stand now.
    first, first_occupied
        Those that stood in year 0, and those of them that were lived in.
    usual_occupancy
        The share of dwellings that are lived in when there is no excess demand.
    built, demolished, converted
        What policies have asked for so far. Conversions are by the tenures that they are from and to.
    lost
        The dwellings that have really been demolished.
    newly_let
        In each area, the homes that have passed from owning to letting as yields changed, net of those sold.
    """

    def __init__(self, market: Market, streams: Streams, occupied: np.ndarray) -> None:
        self.first_occupied = occupied
        self.first = occupied + _empty_by_tenure(market, streams)
        self.dwellings = self.first.copy()
        self.built = np.zeros_like(self.first)
        self.demolished = np.zeros_like(self.first)
        self.converted: dict[tuple[int, int], np.ndarray] = {}
        self.newly_let = np.zeros(len(market), dtype=np.int64)
        self.usual_occupancy = self.first_occupancy
        self.lost = np.zeros_like(self.first)

    def build_and_demolish(self, built: np.ndarray | int, demolished: np.ndarray | int) -> None:
        """Catch up with the totals that policies ask for. A demolition takes at most what stands when it happens."""
        lost = np.clip(demolished - self.demolished, -self.lost, self.dwellings)
        self.dwellings = np.maximum(self.dwellings - lost + built - self.built, 0)
        self.lost += lost
        self.built[:] = built
        self.demolished[:] = demolished

    def transfer(self, source: int, target: int, counts: np.ndarray) -> None:
        """Pass some dwellings in each area from one tenure to another."""
        self.dwellings[source] -= counts
        self.dwellings[target] += counts

    @property
    def first_occupancy(self) -> np.ndarray:
        """The share of dwellings lived in, in year 0. Where there were none, it is the market's."""
        overall = self.first_occupied.sum() / self.first.sum()
        return np.where(self.first > 0, self.first_occupied / np.maximum(self.first, 1), overall)

    def discount_chance(self, turnover: np.ndarray) -> None:
        """Set the usual occupancy, given each stock's yearly departures for each dwelling.

        Year 0's vacancies are the usual ones plus the chance of one year's moves. Taken as usual, they would have
        that chance added again, and ever more areas would be full. So they are shrunk towards their tenure's rate,
        by no more than chance could explain.
        """
        dwellings = np.maximum(self.first, 1)
        empty = self.first - self.first_occupied
        rate = empty.sum(axis=1, keepdims=True) / dwellings.sum(axis=1, keepdims=True)
        chance = np.sqrt(2 * turnover * self.first)
        shift = np.clip(_SHRINKAGE * (rate * self.first - empty), -chance, chance)
        shift -= self.first * shift.sum(axis=1, keepdims=True) / dwellings.sum(axis=1, keepdims=True)
        self.usual_occupancy = np.minimum(self.first_occupancy - shift / dwellings, 1)

    @property
    def vacancy_rate(self) -> float:
        """The share of the market's dwellings that were empty in year 0, kept away from zero."""
        return max(1 - self.first_occupied.sum() / self.first.sum(), _LEAST_VACANCY)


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
        shares /= shares.sum(axis=1, keepdims=True)
    rounding = streams.uniform("empty dwellings", market.synthesiser.area_keys)
    edges = np.minimum(np.floor(shares.cumsum(axis=1).T * empty + rounding).astype(np.int64), empty)
    edges[-1] = empty
    return np.diff(edges, prepend=0, axis=0)
