"""Some of an area's deprived share in year 0 is the luck of who then lived there, and fades as incomes move.

What lasts is what the place explains: its tenures, its prices and its deprivation. Only year 0's geography is read.
A baseline that is assumed to be steady has no such fading.
"""

import numpy as np
from scipy.special import logit

from neighbourhoods.simulation.markets.market import Market

# These were chosen on a few markets' change from 2011 to 2021. docs/backcast.md says how.
_SHARE_THAT_FADES = 0.5
_KEPT_EACH_YEAR = 0.85
_AREAS_FOR_EACH_TERM = 3


def unexplained_deprivation(market: Market, counts: np.ndarray) -> np.ndarray:
    """Each area's log odds of being deprived, less what is usual in its market for such a place.

    `counts` are households [deprived or not, tenure, area]. A market with too few areas to say what is usual has zeros.
    """
    homes = counts.sum(axis=0)
    households = homes.sum(axis=0)
    log_odds = logit((counts[1].sum(axis=0) + 0.5) / (households + 1))
    deprivation = market.columns["deprivation"]
    shares = homes / np.maximum(households, 1)
    terms = [np.ones(len(market)), deprivation, deprivation**2, *shares[1:], *np.sqrt(shares)]
    if "price" in market.columns:
        terms.append(np.log(market.columns["price"]))
    if np.count_nonzero(households) < _AREAS_FOR_EACH_TERM * len(terms):
        return np.zeros(len(market))
    design = np.nan_to_num(np.column_stack(terms))
    weight = np.sqrt(households)
    return log_odds - design @ np.linalg.lstsq(design * weight[:, None], log_odds * weight)[0]


def fading(year: int) -> float:
    """The share of that excess which fades in one year, counted from 1."""
    return _SHARE_THAT_FADES * (1 - _KEPT_EACH_YEAR) * _KEPT_EACH_YEAR ** (year - 1)
