"""The housing market's parameters that are assumed rather than estimated: their ranges, reasons and draws.

Each replicate draws a value from every range, so that intervals own up to these assumptions. Figures from the
literature are second-hand unless docs/validation.md says otherwise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from neighbourhoods.choice.random_numbers import key_of
from neighbourhoods.geography.areas import Geography
from neighbourhoods.simulation.settings.rules import Rules

Span = tuple[float, float]
_DIMENSIONS = 32  # Fixed, so that a new parameter at the end of the table leaves the others' draws as they are.


class Default(NamedTuple):
    span: Span
    reason: str


DEFAULTS = {
    "price_response": Default(
        (0.25, 0.45), "it is slow enough not to overshoot, and makes most of a price's change within ten years"
    ),
    "price_weight": Default(
        (4, 6),
        "an SD of deprivation is then worth 14 to 22% of a price under steele2016. The raw slope within England's "
        "markets is 26%, but it includes the mix of dwellings",
    ),
    "income_sensitivity": Default(
        (0.15, 0.3), "a pound matters more to the poor, yet selective migration does little to area deprivation"
    ),
    "offer_elasticity": Default(
        (0.75, 0.95), "movers arrive nearly in proportion to the homes on offer, and most new ones go in three years"
    ),
    "stock_elasticity": Default((1.5, 2.5), "the housing ministry's analysis of 2018 gives 2 for England"),
    "income_elasticity": Default((1.5, 2.5), "the housing ministry's analysis of 2018 gives 2 for England"),
    "migration_elasticity": Default(
        (0.3, 0.9), "migration is taken to be about as important as the national response, which is 0.5"
    ),
    "formation_share": Default((0.7, 0.9), "the share of homes that stand empty changes little with supply"),
    "level_speed": Default((0.4, 0.6), "most of the adjustment then takes about four years"),
    "letting_elasticity": Default((0.5, 1.5), "rent control in San Francisco cut the homes let by 15%"),
    "holding_period": Default((5, 10), "it lies between the usual stays of renters and of owners"),
    "rental_yield": Default((0.036, 0.046), "gross yields in England's local authorities average about 4.1%"),
    "social_rent_share": Default((0.45, 0.65), "social rents in England are a little over half of private ones"),
    "displacement_cost": Default((5000, 12000), "it is of the order of England's statutory home loss payment"),
    "feedback_worth": Default((0, 1), "the feedback is an association, and nothing here says how much of it is felt"),
}


@dataclass(frozen=True)
class Assumed:
    """One replicate's values. `Rules` says what each means."""

    price_response: float
    price_weight: float
    income_sensitivity: float
    offer_elasticity: float
    stock_elasticity: float
    income_elasticity: float
    migration_elasticity: float
    formation_share: float
    level_speed: float
    letting_elasticity: float
    holding_period: float
    rental_yield: float
    social_rent_share: float
    displacement_cost: float
    feedback_worth: float
    feedback: float


def spans_of(rules: Rules, geography: Geography) -> dict[str, Span]:
    """The range in force for each parameter. A value that is fixed has a range of no width."""
    spans = {name: default.span for name, default in DEFAULTS.items()}
    slope = derived_feedback(geography)
    spans["feedback"] = (slope, slope)
    if not (rules.calibrate and rules.vacancies):
        spans["price_response"] = (0, 0)
    for name in spans:
        if (given := getattr(rules, name)) is not None:
            spans[name] = given if isinstance(given, tuple) else (given, given)
    return spans


def draw_assumed(spans: dict[str, Span], seed: int, replicate: int) -> Assumed:
    """One replicate's values. Replicates follow a scrambled Sobol sequence, so that a few cover each range evenly."""
    sequence = qmc.Sobol(_DIMENSIONS, seed=np.random.default_rng(int(key_of(seed, "assumptions"))))
    if place := replicate % 2**20:
        sequence.fast_forward(place)
    point = sequence.random(1)[0]
    values = {name: low + (high - low) * u for (name, (low, high)), u in zip(spans.items(), point, strict=False)}
    return Assumed(**{name: float(value) for name, value in values.items()})


def derived_feedback(geography: Geography) -> float:
    """The slope of deprivation on the deprived share over the whole file; zero if it is negative or undefined."""
    areas = geography.whole().areas[["deprived_share", "deprivation"]].dropna().astype(float)
    covariance = areas.cov().to_numpy()
    return max(0.0, float(covariance[0, 1] / covariance[0, 0])) if covariance[0, 0] > 1e-12 else 0.0
