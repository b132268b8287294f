"""Choosing items within a budget, as if their effects added up. SciPy's HiGHS solves this knapsack problem."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from neighbourhoods.scenarios.search.trials import Package

_SCALE = 1e4  # Each row's largest entry. The solver's tolerance is then far below a pound in any likely budget.
_THRIFT = 1e-6  # Of the largest merit. Between packages that are otherwise equal, the cheaper and smaller wins.
_EFFORT = {"mip_rel_gap": 1e-9, "node_limit": 2000}  # A limit on time would make the answer depend on the machine.


@dataclass(frozen=True, eq=False)
class Knapsack:
    """What each item uses [constraint, item], and the `room` under each. The first constraint is the budget.

    `rivals` [set, item] marks the sets of which at most one item may be chosen.
    """

    uses: np.ndarray
    room: np.ndarray
    rivals: np.ndarray

    def best(self, merits: np.ndarray, besides: Sequence[Package] = (), spending: float = -np.inf) -> Package | None:
        """The package of most merit `besides` some others. It is not empty, and is `spending` at least so much."""
        count = len(merits)
        scales = _SCALE / np.abs(self.uses).max(axis=1).clip(1e-300)
        scales[~self.uses.any(axis=1)] = 1
        lowest = np.append(spending, np.full(len(self.room) - 1, -np.inf))
        constraints = [
            LinearConstraint(self.uses * scales[:, None], lowest * scales, self.room * scales),
            LinearConstraint(np.ones(count), lb=1),
            *(LinearConstraint(row, ub=1) for row in self.rivals),
            *(LinearConstraint(2.0 * np.isin(range(count), one) - 1, ub=len(one) - 1) for one in besides),
        ]
        waste = _THRIFT * (0.01 + np.abs(self.uses[0]) * scales[0] / _SCALE)
        loss = _SCALE * (waste - merits / (np.abs(merits).max() or 1))
        found = milp(loss, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=dict(_EFFORT))
        return None if found.x is None else tuple(np.flatnonzero(found.x > 0.5).tolist())

    def with_budget(self, budget: float) -> "Knapsack":
        return Knapsack(self.uses, np.append(budget, self.room[1:]), self.rivals)
