"""Households' choices wave after wave, under the model as it is fitted: no housing limit and no feedback."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neighbourhoods.choice import experience
from neighbourhoods.choice.choice_sets import ChoiceSets
from neighbourhoods.choice.counterfactual import Counterfactual, Weighed
from neighbourhoods.choice.kernels import logit
from neighbourhoods.choice.parameters import Draw
from neighbourhoods.choice.random_numbers import Streams


@dataclass(frozen=True, eq=False)
class Occasions:
    """Occasions of choice, in order of household and time.

    Attributes
    ----------
    household
        The chooser's number.
    origin
        The area it chooses from.
    period
        Which values of the area covariates it sees.
    follows
        Whether the origin is the area chosen on the occasion before.
    columns
        The household's covariates on each occasion.
    former, previous
        If the model reads them, its former homes [occasion, place], and the area column of each `previous_` column.
    interval
        The years between waves.
    """

    household: np.ndarray
    origin: np.ndarray
    period: np.ndarray
    follows: np.ndarray
    columns: dict[str, Any]
    former: np.ndarray | None = None
    previous: Mapping[str, str] = field(default_factory=dict)
    interval: float = 1

    def __len__(self) -> int:
        return len(self.household)


def area_effects(sets: ChoiceSets, draw: Draw, streams: Streams) -> np.ndarray:
    """Each area's district effect: the fitted one if there is one, and otherwise a draw from their spread."""
    if not draw.district_sd or "district" not in sets.geography.areas:
        return np.zeros(len(sets.size))
    district, codes = sets.districts
    fitted = draw.district_effects.reindex(codes).to_numpy()
    fresh = draw.district_sd * streams.normal("district", sets.district_keys)
    return np.where(np.isnan(fitted), fresh, fitted)[district]


def fold(sets: ChoiceSets, draw: Draw, design: np.ndarray, tastes: np.ndarray, origin_effect: np.ndarray) -> np.ndarray:
    """Each occasion's utility of staying and its coefficient on each feature, given its household's tastes."""
    folded = np.zeros((sets.width, len(design)))
    folded[0] = draw.stay_scale * origin_effect
    for term, feature in enumerate(sets.utility.feature):
        folded[feature] += draw.coefficient(term, tastes) * design[:, term]
    return folded


@dataclass(frozen=True, eq=False)
class _Choosers:
    """Some households at the moment of choice: their areas, former homes, covariates and tastes."""

    draw: Draw
    here: np.ndarray
    homes: np.ndarray | None
    columns: dict[str, Any]
    previous: Mapping[str, str]
    tastes: np.ndarray
    effects: np.ndarray

    def weigh(self, sets: ChoiceSets, period: np.ndarray) -> Weighed:
        """Their utilities of the areas as those are in each one's period."""
        folded = fold(sets, self.draw, self._design(sets, period), self.tastes, self.effects[self.here])
        return Weighed(sets.alternatives(self.here, period, self.homes), folded)

    def weigh_change(self, sets: ChoiceSets, period: np.ndarray, instead: Counterfactual, rows: np.ndarray) -> Weighed:
        """Their utilities of the areas that they meet instead.

        If they are attached to places, that is U(own tastes, before) + U(mean tastes, after) − U(mean tastes, before).
        """
        if not (instead.attached and len(self.draw.random)):
            return self.weigh(instead.sets, instead.period[rows])
        before = self.weigh(sets, period)
        after = self._weigh_as_usual(instead.sets, instead.period[rows])
        return before._replace(folded=before.folded - self._weigh_as_usual(sets, period).folded).plus(after)

    def _weigh_as_usual(self, sets: ChoiceSets, period: np.ndarray) -> Weighed:
        """The terms of the utility, at the mean tastes of households with the same covariates."""
        design = self._design(sets, period)
        folded = np.zeros((sets.width, len(design)))
        for term, feature in enumerate(sets.utility.feature):
            folded[feature] += self.draw.systematic(term, self.columns, len(design)) * design[:, term]
        return Weighed(sets.alternatives(self.here, period, self.homes), folded)

    def _design(self, sets: ChoiceSets, period: np.ndarray) -> np.ndarray:
        columns = dict(self.columns)
        if self.homes is not None:
            home = experience.previous_home(self.homes, self.here)
            for name, stem in self.previous.items():
                columns[name] = np.array([areas[stem] for areas in sets.periods])[period, home]
        return sets.design(self.here, period, columns)


def simulate_choices(
    sets: ChoiceSets,
    draw: Draw,
    occasions: Occasions,
    tastes: np.ndarray,
    uniforms: np.ndarray,
    effects: np.ndarray,
    instead: Counterfactual | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the chosen area of every occasion. An occasion that follows starts where the last ended,
    and with the experience that the simulated choices have given it.

    `tastes` holds the household effects [household, random term], and `effects` the area effects. Under a policy, the
    households meet what is `instead` of the `sets`.
    """
    origin = occasions.origin.copy()
    chosen = np.empty(len(occasions), dtype=np.int64)
    number = np.arange(len(occasions))
    depth = number - np.maximum.accumulate(np.where(occasions.follows, 0, number))
    counted = {name: occasions.columns[name].astype(float) for name in experience.COUNTED if name in occasions.columns}
    former = None
    if occasions.former is not None:
        former = np.pad(occasions.former, ((0, 0), (0, depth.max())), constant_values=experience.NOWHERE)
    for step in range(depth.max() + 1):
        rows = np.flatnonzero(depth == step)
        if step:
            last = rows - 1
            origin[rows] = chosen[last]
            before = {name: values[last] for name, values in counted.items()}
            for name, values in experience.counted_on(before, origin[last] != chosen[last], occasions.interval).items():
                counted[name][rows] = values
            if former is not None:
                former[rows] = experience.homes_after(former[last], origin[last], chosen[last])
        here = origin[rows]
        columns = {name: values[rows] for name, values in (occasions.columns | counted).items()}
        homes = None if former is None else former[rows]
        choosers = _Choosers(draw, here, homes, columns, occasions.previous, tastes[occasions.household[rows]], effects)
        period = occasions.period[rows]
        if instead is None:
            alternatives, folded = choosers.weigh(sets, period)
        else:
            alternatives, folded = instead.with_costs(choosers.weigh_change(sets, period, instead, rows), rows, here)
        if draw.nest != 1:  # See `kernels.inclusive`.
            folded /= draw.nest
            folded[0] += (1 - draw.nest) * logit.gains_of_moving(alternatives, folded, effects)
        chosen[rows] = alternatives.first + logit.choose(alternatives, folded, effects, uniforms[rows])
    return origin, chosen
