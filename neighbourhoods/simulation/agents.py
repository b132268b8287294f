"""The household agent: a view of one row of the model's arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from neighbourhoods.choice import search
from neighbourhoods.errors import InputError

if TYPE_CHECKING:
    from neighbourhoods.simulation.model import MarketModel


class Household(mesa.Agent):
    """A household that takes the open area, or stays in its own, with the greatest utility plus noise.

    Its covariates are read-only attributes: `deprived`, `type`, `tenure`, `income`, `log_income` and `birth`.
    Areas are known by number, which is their row in `model.areas`. To change how households decide,
    override `utilities` or `choose`, and pass the subclass as `agent` to a model or a scenario:

        class Homebody(Household):
            def utilities(self):
                return np.where(self.distances() < 3, super().utilities(), -np.inf)
    """

    model: MarketModel

    def __init__(self, model: MarketModel, row: int) -> None:
        super().__init__(model)
        self._row = row

    @property
    def area(self) -> int:
        """The number of the area that it lives in."""
        return int(self.model._state.households.area[self._row])

    deprived = property(lambda self: bool(self._covariate("deprived")))
    type = property(lambda self: self._covariate("type"))
    tenure = property(lambda self: self._covariate("tenure"))
    income = property(lambda self: float(self._covariate("income")))
    log_income = property(lambda self: float(self._covariate("log_income")))
    birth = property(lambda self: bool(self._covariate("birth")))

    def distances(self) -> np.ndarray:
        """Kilometres from its home to every area."""
        return self.model._state.market.distances_from(self.area)

    def utilities(self) -> np.ndarray:
        """Its utility for every area. The entry for its own area is the utility of staying."""
        return search.utilities(self.model._landscape, self.model._tastes, self._row, self.area)

    def noise(self) -> np.ndarray:
        """This year's Gumbel noise for every area, the same in a baseline and under any policy."""
        model = self.model
        return search.noise(model._landscape.edges, model._choice_stream, model._tastes.key[self._row], self.area)

    def choose(self) -> int:
        """The number of the area to live in next: its own, or one in which `model.has_room`."""
        scores = self.utilities() + self.noise()
        staying = scores[self.area]
        scores[~self.model.has_room] = -np.inf
        best = int(scores.argmax())
        if np.isnan(scores[best]) or np.isnan(staying):
            raise InputError(f"{self.__class__.__name__}.utilities() gave NaN. Rule an area out with -inf.")
        return best if scores[best] > staying else self.area

    def step(self) -> None:
        self.model._move(self._row, self.choose())

    def _covariate(self, name: str) -> Any:
        return self.model._state.households.columns[name][self._row]
