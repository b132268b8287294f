"""Alignment: tilting who arrives and who leaves, as little as will do, so that a market meets its totals."""

import numpy as np
from numba import njit, uint8, uint64
from scipy.special import expit, logit

from neighbourhoods.population.members import PLACES, USUAL, age_in, is_large

_STEPS = 25
_CLOSE_ENOUGH = 0.05  # After a step this small in log odds, what is left is about its square.
_RIDGE = 2e-4  # For each household. It keeps the tilt finite where no mix of households could meet the totals.


@njit(cache=True, nogil=True, error_model="numpy")
def weigh_lots(
    lots: np.ndarray,
    words: np.ndarray,
    origin: np.ndarray,
    row_of_odds: np.ndarray,
    age: np.ndarray,
    odds_of_staying: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Divide each household's lot by its chance of leaving, so that those below 1 leave.

    Its usual odds of staying, by its row and age, are multiplied by one of the `factors[origin, age]` for each member.
    The members are given `as_words`.
    """
    for row in range(len(lots)):
        odds = odds_of_staying[uint64(row_of_odds[row]), uint8(max(age[row], 0))]
        for place in range(USUAL):
            odds *= factors[uint64(origin[row]), age_in(words[row], place)]
        if is_large(words[row]):
            for place in range(USUAL, PLACES):
                odds *= factors[uint64(origin[row]), age_in(words[row], place)]
        lots[row] *= 1 + odds


def arrival_shares(usual: np.ndarray, features: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """Each candidate's share of the arrivals, higher in logs by tilt · features."""
    scores = features @ tilt
    weights = usual * np.exp(scores - scores.max())
    return weights / max(weights.sum(), 1e-300)


def find_tilt(
    present: np.ndarray,
    leaving: np.ndarray,
    candidates: np.ndarray,
    arriving: np.ndarray,
    gap: np.ndarray,
    each: float,
    start: np.ndarray,
) -> np.ndarray:
    """The tilt under which arrivals less departures are expected to close a `gap` in each feature.

    `present` and `candidates` are features [household, feature], of which the first is always 1. The households
    present have usual chances of `leaving`, and each stands for `each` households. The candidates usually arrive in
    the numbers `arriving`. The problem is convex, and is solved by Newton's method from a `start`. A tilt lowers
    the log odds of leaving, and raises the log of arrivals, by its product with the features.
    """
    tilt = start.copy()
    log_odds = logit(leaving)
    ridge = _RIDGE * max(len(present) * each, 1) * np.append(1e-3, np.ones(len(gap) - 1))
    for _ in range(_STEPS):
        gone = expit(log_odds - present @ tilt)
        come = arriving * np.exp(candidates @ tilt)
        short = gap - come @ candidates + each * gone @ present - ridge * tilt
        curvature = (candidates.T * come) @ candidates + each * (present.T * gone * (1 - gone)) @ present
        step = np.linalg.solve(curvature + np.diag(ridge), short)
        largest = np.abs(candidates @ step).max()
        tilt += step / max(largest / 1.5, 1)
        if largest < _CLOSE_ENOUGH:
            break
    return tilt
