"""Year 0's households as patterns for those who come later, or whose circumstances change."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.households import Residents


class Patterns(NamedTuple):
    """A sample of the founders, with what each adds to each aligned total, and how many like it usually arrive.

    `first_totals` are those of all the founders.
    """

    members: np.ndarray
    origin: np.ndarray
    features: np.ndarray
    arriving: np.ndarray
    first_totals: np.ndarray


class Founders:
    """The households of year 0, sorted so that one of any deprived status, tenure and area can be picked.

    The calibrated constants suit the tastes and incomes of those who live in each place. A household that takes
    those of a founder where it settles therefore leaves the market as steady as it found it.

    Attributes
    ----------
    mean_coefficients
        Their mean tastes [deprived or not, slot].
    """

    def __init__(self, market: Market, households: Residents) -> None:
        self._areas = len(market)
        self._kinds = 2 * market.groups.stocks
        cell = households.group % self._kinds * self._areas + households.area
        order = np.argsort(cell.astype(np.min_scalar_type(self._kinds * self._areas)), kind="stable")
        self.households = households.take(order)
        edges = np.append(0, np.bincount(cell, minlength=self._kinds * self._areas).cumsum())
        self._first, self._count = self._stretches(edges)
        deprived = households.columns["deprived"] == 1
        self.mean_coefficients = np.array(
            [households.coefficients[rows if rows.any() else ~rows].mean(axis=0) for rows in (~deprived, deprived)]
        )
        self.mean_coefficients.flags.writeable = False
        self.households.freeze()

    def __deepcopy__(self, _: dict[int, Any]) -> Self:
        """Copies share the arrays, which are read-only. One that replaces an array does so for itself alone."""
        twin = copy.copy(self)
        twin.households = replace(self.households, columns=dict(self.households.columns))
        return twin

    def pick(self, groups: np.ndarray, areas: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """The row of a founder for each group and area. If the area has none, it is of that tenure, or else status."""
        cell = groups % self._kinds * self._areas + areas
        return self._first[cell] + (chance * self._count[cell]).astype(np.int64)

    def _stretches(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the first of the rows from which its founders are picked, and how many there are."""
        cell = np.arange(len(edges) - 1)
        first = np.zeros(len(cell), np.int64)
        count = np.full(len(cell), edges[-1])
        for width in (self._kinds // 2 * self._areas, self._areas, 1):
            start = cell // width * width
            within = edges[start + width] - edges[start]
            first[within > 0] = edges[start[within > 0]]
            count[within > 0] = within[within > 0]
        first.flags.writeable = False
        count.flags.writeable = False
        return first, count
