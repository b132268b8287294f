"""How often each tenure moves."""

import numpy as np

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.simulation.settings.rules import Rules

# In the English Housing Survey, the shares of households that have lived in their home for under three years.
_RECENT_MOVERS = {"owned": 0.14, "private": 0.50, "social": 0.17}
YEARLY_RATES = {tenure: 1 - (1 - share) ** (1 / 3) for tenure, share in _RECENT_MOVERS.items()}


def relative_mobility(rules: Rules, tenures: list[str], has_tenure_terms: bool) -> np.ndarray | None:
    """Each tenure's move rate, on any scale; or None if the behaviour is left to say how tenures differ."""
    given = rules.tenure_mobility
    if not tenures or given == {} or (given is None and has_tenure_terms):
        return None
    if given is None:
        return np.array([YEARLY_RATES[sector_of(tenure)] for tenure in tenures])
    for tenure in sorted(set(given) - set(tenures)):
        raise InputError(f"'tenure_mobility' names '{tenure}', which is no tenure. {suggest(tenure, tenures)}")
    for tenure in sorted(set(tenures) - set(given)):
        raise InputError(f"'tenure_mobility' gives no rate for '{tenure}'. Give one for each of {', '.join(tenures)}.")
    return np.array([given[tenure] for tenure in tenures])


def churn_from_tenure(mobility: np.ndarray, shares: np.ndarray, households: np.ndarray) -> np.ndarray:
    """The log of the move rate that each area's `shares` of tenures alone would give it, over the market's."""
    rates = shares @ mobility
    return np.log(rates / np.average(rates, weights=households))


def rates_by_tenure(mobility: np.ndarray, households: np.ndarray, overall: float) -> np.ndarray:
    """Yearly move rates that average `overall`. They keep the tenures' ratios, unless one would then pass 80%."""
    rates = overall * mobility * households.sum() / (mobility @ households)
    highest = rates[households > 0].max()
    ceiling = max(0.8, overall)
    if highest > ceiling:
        rates = overall + (rates - overall) * (ceiling - overall) / (highest - overall)
    return np.minimum(rates, ceiling)
