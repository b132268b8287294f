"""How the simulated utility is laid out for the kernels.

A household's coefficients are kept in slots. A slot gathers the terms that have one feature and one origin factor.
Beside the behaviour's own slots there are four further kinds:

- Attachment. A household's departure from the systematic coefficient acts on places as they were in year 0, so such
  a term has a second slot, whose feature and origin factor are frozen.
- Housing costs, in pounds, for staying and for moving. Their coefficient is the utility of a pound, negated.
- Sorting by income. The coefficient is the household's standing, and the feature is each area's draw for it.
- Staying. The coefficient is added as it is, for the nest of moves and for those who are called from a waiting list.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from neighbourhoods.choice.utility import Utility


class Values(NamedTuple):
    """What the behaviour's terms read of the areas."""

    origin: np.ndarray  # [view, area, slot]
    area: np.ndarray  # [view, area feature, area]

    def less_mean_change(self, since: "Values", until: "Values", households: np.ndarray) -> "Values":
        """The same, less the mean change between two others over the market's households."""
        weights = households / households.sum()
        origin = self.origin - np.einsum("vas,a->vs", until.origin - since.origin, weights)[:, None]
        return Values(origin, self.area - np.einsum("vfa,a->vf", until.area - since.area, weights)[..., None])


class Slots:
    """The slots of one behaviour, in order of feature.

    Attributes
    ----------
    feature, origins, frozen
        For each slot: the number of its feature in the behaviour's utility, its origin factors, and whether they are
        read as in year 0.
    of_term, attachment_of_term
        Each term's slot and, if it has one, the slot of its attachment.
    staying_cost, moving_cost, sorting, staying
        The slots that the simulation adds.
    """

    def __init__(self, utility: Utility, attached: Collection[int]) -> None:
        self._utility = utility
        self._areas = len(utility.area_features)
        live = [(int(f), 0, origin) for f, origin in zip(utility.feature, utility.origin_factors, strict=True)]
        kept = {
            term: (feature, 1, origin)
            for term, (feature, _, origin) in enumerate(live)
            if term in attached and (origin or 1 <= feature <= self._areas)
        }
        added = [(0, 2, ()), (self._areas, 4, ()), (self._areas, 5, ()), (0, 3, ())]
        slots = sorted({*live, *kept.values(), *added})
        self.feature = np.array([feature for feature, _, _ in slots])
        self.origins = [origin for _, _, origin in slots]
        self.frozen = np.array([kind == 1 for _, kind, _ in slots])
        self.live = np.array([kind == 0 for _, kind, _ in slots])
        self.of_term = [slots.index(slot) for slot in live]
        self.attachment_of_term = {term: slots.index(slot) for term, slot in kept.items()}
        self.staying_cost, self.moving_cost, self.sorting, self.staying = map(slots.index, added)

    def __len__(self) -> int:
        return len(self.feature)

    def values(self, views: Sequence[Mapping[str, Any]]) -> Values:
        distinct = {id(columns): columns for columns in views}
        origin = {key: self._utility.origin_values(columns, self.origins) for key, columns in distinct.items()}
        area = {key: self._utility.area_values(columns).T for key, columns in distinct.items()}
        return Values(*(np.array([part[id(columns)] for columns in views]) for part in (origin, area)))

    def laid_out(
        self, now: Values, first: Values, staying_cost: np.ndarray, moving_cost: np.ndarray, sorting: np.ndarray
    ) -> tuple[Values, np.ndarray]:
        """The kernels' origin factors and area features, and the number of each slot's feature among them.

        The last three are arrays [set of offers, view, area], and the result has a view for each set and view. Each
        feature slows the search, so a frozen one that equals the present one is left out, as is one of zeros.
        """
        sets = len(staying_cost)
        origin = np.tile(np.where(self.frozen, first.origin, now.origin), (sets, 1, 1))
        origin[..., self.staying_cost] = staying_cost.reshape(len(origin), -1)
        features = []
        numbers = np.zeros(len(self), dtype=np.int64)
        for number in range(self._areas):
            its_slots = self.feature == number + 1
            features.append(np.tile(now.area[:, number], (sets, 1)))
            numbers[its_slots] = len(features)
            if self.frozen[its_slots].any() and not np.array_equal(now.area[:, number], first.area[:, number]):
                features.append(np.tile(first.area[:, number], (sets, 1)))
                numbers[its_slots & self.frozen] = len(features)
        for slot, values in ((self.moving_cost, moving_cost), (self.sorting, sorting)):
            if values.any():
                features.append(values.reshape(len(origin), -1))
            else:
                origin[..., slot] = 0
            numbers[slot] = len(features)
        paired = self.feature > self._areas
        numbers[paired] = self.feature[paired] - self._areas + len(features)
        area = np.stack(features, axis=1) if features else np.empty((len(origin), 0, origin.shape[1]))
        return Values(origin, area), numbers
