"""A market's households as parallel arrays, with what the simulation keeps about each."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numba import njit, uint64

from neighbourhoods.population.households import Households

_SPARE_ROWS = 1.1  # How much longer than its households an array is made, so that more can be added without a copy.


@dataclass(eq=False)
class Residents(Households):
    """Households in a simulation.

    Attributes
    ----------
    effects
        Each one's own tastes, as departures from the population's [household, random term].
    coefficients
        Its coefficients, multiplied by its covariates and summed within each slot [household, slot].
    group
        The group whose area constants apply to it.
    first_area
        Where it lived in year 0; -1 for a newcomer.
    arrived
        The year in which it came to its area.
    earned
        Its income before any policy.
    first_income, first_tenure, first_deprived
        Its income, the number of its tenure, and its status, in year 0. A newcomer has its original's.
    poverty_line
        The income below which it is deprived.
    taste_changes
        Which of the changes of taste in force apply to it, as bits.
    members
        Its members' ages [household, place], as `population.members` lays them out. Without ageing it has no places.
    """

    effects: np.ndarray
    coefficients: np.ndarray
    group: np.ndarray
    first_area: np.ndarray
    arrived: np.ndarray
    earned: np.ndarray
    first_income: np.ndarray
    first_tenure: np.ndarray
    first_deprived: np.ndarray
    poverty_line: np.ndarray
    taste_changes: np.ndarray
    members: np.ndarray

    def take(self, rows: np.ndarray, **given: np.ndarray) -> Self:
        """A copy of some of the households, with any arrays that are `given` in place of their own."""
        return self._each(lambda values: _taken(values, rows), **given)

    def none(self) -> Self:
        """No households, with the same columns as these."""
        return self.take(np.empty(0, np.int64))

    def joined(self, other: Self) -> Self:
        return self._each(_joined, other) if len(other) else self

    def remove(self, rows: np.ndarray) -> None:
        """Take out some households, given in ascending order. The last rows fill the gaps, and no others move."""
        if not len(rows):
            return
        count = len(self) - len(rows)
        gaps = rows[rows < count]
        staying = np.ones(len(rows), dtype=bool)
        staying[rows[len(gaps) :] - count] = False
        last = count + np.flatnonzero(staying)
        for buffer in self._with_room(len(self)).values():
            _as_items(buffer)[gaps] = _as_items(buffer)[last]
        self._show(count)

    def extend(self, other: Self) -> None:
        """Add some households after the last row."""
        if not len(other):
            return
        count = len(self) + len(other)
        more = other._arrays()
        for name, buffer in self._with_room(count).items():
            buffer[len(self) : count] = more[name]
        self._show(count)

    def own_arrays(self) -> None:
        """Give every array memory that no other array and no other households share, so that it can change in place."""
        self._with_room(len(self))
        self._show(len(self))

    def freeze(self) -> None:
        """Make every array read-only."""
        for values in self._arrays().values():
            values.flags.writeable = False

    def relabel(self, column: str, rows: np.ndarray | slice, levels: np.ndarray) -> None:
        """Give some households other levels of a categorical column, by number."""
        codes = self.columns[column].codes.copy()
        codes[rows] = levels
        self.columns[column] = pd.Categorical.from_codes(codes, dtype=self.columns[column].dtype, validate=False)

    @cached_property
    def _buffers(self) -> "_Buffers":
        return _Buffers()

    def _arrays(self) -> dict[tuple[bool, str], np.ndarray]:
        """Every array, by whether it is a column and by its name. A categorical column is given as its codes."""
        own = {(False, field.name): getattr(self, field.name) for field in fields(self) if field.name != "columns"}
        return own | {(True, name): getattr(values, "codes", values) for name, values in self.columns.items()}

    def _with_room(self, count: int) -> "_Buffers":
        """For each array, a buffer of at least so many rows that starts with it, and that nothing else shares."""
        buffers = self._buffers
        for name, values in self._arrays().items():
            if name not in buffers or values.base is not buffers[name] or len(buffers[name]) < count:
                buffers[name] = np.empty((int(_SPARE_ROWS * count), *values.shape[1:]), values.dtype)
                buffers[name][: len(values)] = values
        return buffers

    def _show(self, count: int) -> None:
        """Make each array the first rows of its buffer."""
        for (is_column, name), buffer in self._buffers.items():
            if not is_column:
                setattr(self, name, buffer[:count])
            elif isinstance(old := self.columns[name], pd.Categorical):
                self.columns[name] = pd.Categorical.from_codes(buffer[:count], dtype=old.dtype, validate=False)
            else:
                self.columns[name] = buffer[:count]

    def _each(self, function: Callable[..., Any], *others: Self, **given: np.ndarray) -> Self:
        names = [field.name for field in fields(self) if field.name not in ("columns", *given)]
        arrays = {name: function(*(getattr(one, name) for one in (self, *others))) for name in names}
        columns = {name: function(*(one.columns[name] for one in (self, *others))) for name in self.columns}
        return type(self)(columns=columns, **arrays, **given)


class _Buffers(dict[tuple[bool, str], np.ndarray]):
    """A copy of some households has arrays of its own, and so starts with no buffers."""

    def __deepcopy__(self, _: dict[int, Any]) -> "_Buffers":
        return _Buffers()


def _as_items(values: np.ndarray) -> np.ndarray:
    """The same memory with each row as one item, which NumPy moves several times as fast."""
    if values.ndim == 1 or not values.size:
        return values
    return values.view(f"V{values.strides[0]}").ravel()


def _taken(values: Any, rows: np.ndarray) -> Any:
    return values.take(rows, axis=0) if values.ndim > 1 else values[rows]


def _joined(first: Any, second: Any) -> Any:
    if isinstance(first, pd.Categorical):
        return pd.Categorical.from_codes(np.concatenate([first.codes, second.codes]), dtype=first.dtype, validate=False)
    return np.concatenate([first, second])


@njit(cache=True, nogil=True)
def tally(group: np.ndarray, area: np.ndarray, groups: int, areas: int) -> np.ndarray:
    """The number of households [group, area]."""
    counts = np.zeros((groups, areas), np.int64)
    for household in range(len(area)):
        counts[uint64(group[household]), uint64(area[household])] += 1
    return counts
