"""Each household's poverty line: the income below which it counts as deprived.

Needs differ, so the line is the household's own. Within an area, the log of income over the line is taken to be
normal, with the spread of incomes, and with a mean that puts the area's deprived share below zero. Among the deprived,
and among the rest, those with the lowest incomes have the lowest ratios.
"""

import numpy as np
from scipy.special import ndtri

from neighbourhoods.population.assumptions import INCOME_SPREAD
from neighbourhoods.population.households import Households

_LEAST_GAP = 1e-4  # In log income, so that rounding leaves nobody on the wrong side.


def poverty_lines(households: Households) -> np.ndarray:
    income = households.columns["income"]
    deprived = households.columns["deprived"] == 1
    area = households.area
    sizes = np.bincount(area)
    order = np.argsort(2 * area + ~deprived + income / (income + income.mean()))
    place = np.empty(len(area))
    place[order] = np.arange(len(area))
    place -= (np.cumsum(sizes) - sizes)[area]
    threshold = ndtri((np.bincount(area, deprived) + 0.5) / (sizes + 1))
    gap = INCOME_SPREAD * (ndtri((place + 1) / (sizes[area] + 1)) - threshold[area])
    gap = np.where(deprived, np.minimum(gap, -_LEAST_GAP), np.maximum(gap, _LEAST_GAP))
    return (income * np.exp(-gap)).astype(np.float32)
