"""A market's households as parallel arrays, with what the simulation keeps about each."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from neighbourhoods.population.households import Households


@dataclass(eq=False)
class Residents(Households):
    """Households in a simulation.

    Attributes:
        effects: Each one's own tastes, as departures from the draw [household, random term].
        loads: Its coefficients, folded with its covariates [household, slot].
        group: Whose constants apply to it.
        first_area: Where it lived in year 0; -1 for a newcomer.
        arrived: The year in which it came to its area.
        earned: Its income before any policy.
        tweaks: Which changes of taste apply to it, as bits.
    """

    effects: np.ndarray
    loads: np.ndarray
    group: np.ndarray
    first_area: np.ndarray
    arrived: np.ndarray
    earned: np.ndarray
    tweaks: np.ndarray

    def copy(self) -> Self:
        """Households that can go their own way. Arrays that are only ever replaced whole are shared."""
        shared = (
            self.key,
            self.effects,
            self.first_area,
            self.earned,
            self.columns["income"],
            self.columns["log_income"],
        )
        return self._each(lambda mine: mine if any(mine is array for array in shared) else mine.copy())

    def take(self, rows: np.ndarray) -> Self:
        return self._each(lambda mine: mine[rows])

    def joined(self, other: Self) -> Self:
        return self._each(_joined, other) if len(other) else self

    def relabel(self, column: str, rows: np.ndarray | slice, levels: np.ndarray) -> None:
        """Give some households other levels of a categorical column, by number."""
        codes = self.columns[column].codes.copy()
        codes[rows] = levels
        self.columns[column] = pd.Categorical.from_codes(codes, dtype=self.columns[column].dtype, validate=False)

    def _each(self, function: Callable[..., Any], *others: Self) -> Self:
        names = [field.name for field in fields(self) if field.name != "columns"]
        arrays = {name: function(*(getattr(one, name) for one in (self, *others))) for name in names}
        columns = {name: function(*(one.columns[name] for one in (self, *others))) for name in self.columns}
        return type(self)(columns=columns, **arrays)


def _joined(first: Any, second: Any) -> Any:
    if isinstance(first, pd.Categorical):
        return pd.Categorical.from_codes(np.concatenate([first.codes, second.codes]), dtype=first.dtype, validate=False)
    return np.concatenate([first, second])
