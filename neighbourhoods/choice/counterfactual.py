"""What households meet under a policy, in place of the areas that they did meet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neighbourhoods.choice.choice_sets import Alternatives, ChoiceSets


class Weighed(NamedTuple):
    """Some occasions' destinations, and each one's utility of staying and coefficient on each feature."""

    alternatives: Alternatives
    folded: np.ndarray

    def plus(self, other: "Weighed") -> "Weighed":
        """The sum of two utilities of the same destinations, which keeps the features of both."""
        ours = self.alternatives
        theirs = other.alternatives
        starts = np.hstack([ours.starts, theirs.starts + len(ours.values)])
        folded = np.vstack([self.folded[:1] + other.folded[:1], self.folded[1:], other.folded[1:]])
        return Weighed(ours._replace(values=np.append(ours.values, theirs.values), starts=starts), folded)


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """The areas under a policy, on each of a panel's occasions of choice.

    Attributes
    ----------
    sets, period
        The areas' features, and which of their values each occasion sees.
    attached
        Whether a household's own departure from the mean taste stays with areas as they were, so that every change
        is valued at the mean taste of households like it.
    housing_cost, cost_weight
        What higher prices, less any subsidy, take from the utility of living in each area [period, area], beyond any
        term in price; and how many times that each occasion's household feels it.
    moving_cost
        What is taken from the utility of any move from each area [period, area].
    attraction
        What is added to the utility of a move into each area [period, area].
    """

    sets: ChoiceSets
    period: np.ndarray
    attached: bool
    housing_cost: np.ndarray
    cost_weight: np.ndarray
    moving_cost: np.ndarray
    attraction: np.ndarray

    def with_costs(self, weighed: Weighed, rows: np.ndarray, origin: np.ndarray) -> Weighed:
        """The utilities on some occasions, less the costs of housing and of moving, and with any attraction."""
        period = self.period[rows]
        weighed.folded[0] += self.moving_cost[period, origin]
        weight = self.cost_weight[rows]
        starts = period * self.housing_cost.shape[1] + weighed.alternatives.first
        for values, staying, moving in (
            (self.housing_cost, -weight * self.housing_cost[period, origin], -weight),
            (self.attraction, np.zeros(len(rows)), np.ones(len(rows))),
        ):
            if values.any():
                feature = weighed.alternatives._replace(values=values.ravel(), starts=starts[:, None])
                weighed = weighed.plus(Weighed(feature, np.array([staying, moving])))
        return weighed
