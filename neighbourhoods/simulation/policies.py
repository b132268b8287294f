"""Policies: what a counterfactual changes, where and when."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from neighbourhoods.errors import InputError, listing
from neighbourhoods.expressions import Expression, columns_of
from neighbourhoods.files.settings import Settings

if TYPE_CHECKING:
    from neighbourhoods.simulation.model import MarketModel


class Policy(Settings):
    """A change that is in force in some areas from year `start` to year `end`, or for good if there is no end.

    Attributes:
        where: A condition on the areas' columns as they stand in year 0. Without it, every area is chosen.
    """

    _kind: ClassVar[str]
    where: str | None = None
    start: int = Field(default=1, ge=1)
    end: int | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise InputError(f"The policy's end ({self.end}) is before its start ({self.start}).")
        if self.where is not None:
            Expression(self.where)
        return self

    def _in_force(self, year: int) -> bool:
        return self.start <= year and (self.end is None or year <= self.end)

    def _targets(self, areas: pd.DataFrame, must_match: bool = False) -> np.ndarray:
        """Whether each area is aimed at."""
        if self.where is None:
            return np.ones(len(areas), dtype=bool)
        truth = np.broadcast_to(Expression(self.where).numbers(columns_of(areas)), len(areas))
        if np.isnan(truth).any():
            raise InputError(
                f"where = '{self.where}' meets a missing value in area "
                f"{listing(areas['area'][np.isnan(truth)], 3)}. Fill those in, or use another column."
            )
        if not np.isin(truth, (0, 1)).all():
            raise InputError(f"where = '{self.where}' is not a condition. Compare it with something.")
        if must_match and not truth.any():
            raise InputError(f"where = '{self.where}' matches no area in the chosen markets. Widen it.")
        return truth == 1

    def _apply(self, model: MarketModel, targets: np.ndarray) -> None:
        """Set the model's levers for this year. They go back to rest before the next."""
        raise NotImplementedError

    def _described(self) -> str:
        raise NotImplementedError

    def _scope(self) -> str:
        place = "in every area" if self.where is None else f"where {self.where}"
        return f"{place}, from year {self.start}" + (f" to year {self.end}" if self.end else "")


class Regenerate(Policy):
    """Add `change` standard deviations to the deprivation of some areas. A negative change improves them.

    The change shows in year `start`. Households choose on last year's values, so they respond a year later.
    """

    _kind: ClassVar[str] = "regenerate"
    change: float

    def _apply(self, model: MarketModel, targets: np.ndarray) -> None:
        model._regeneration[targets] += self.change

    def _described(self) -> str:
        return f"Change deprivation by {self.change:+g} SD {self._scope()}."


KINDS: dict[str, type[Policy]] = {policy._kind: policy for policy in (Regenerate,)}
