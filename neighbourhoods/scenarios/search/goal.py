"""What a search is for: its budget, its objective and its limits, and how a run is measured on those."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.files.settings import Settings, unit
from neighbourhoods.scenarios.outputs.effects import without_chance_ties
from neighbourhoods.scenarios.outputs.indicators import INDICATORS, OF_TARGETS, VALUE, interval, is_known, measure
from neighbourhoods.scenarios.outputs.units import focus_values
from neighbourhoods.scenarios.outputs.value import value_samples
from neighbourhoods.scenarios.storage import RunData

Samples = dict[str, np.ndarray]  # Each measure's effect in each replicate.

ROUNDING = 1e-9
COST = "public_cost"
NET_VALUE = "net_present_social_value"
_OF_AREAS = ("households", "dwellings", "population")
_ADDED_UP = ("households", "people", "dwellings", "£ a year")  # The units of what several markets have in total.
_TOTALS = ("wealth_", "capital_cost")  # These are totals too, though their unit is that of a mean price.
# A run that has none of these does not record them. No policy can make them negative.
_NONE_IF_ABSENT = (
    *("displaced", "unhoused", "returned", "new_homes", "new_homes_households", "new_homes_children_4_10"),
    "priced_out",
)
_ZERO_IF_ABSENT = (*_NONE_IF_ABSENT, "land_value_uplift", "net_land_value_uplift")
_RATIOS = (
    *(name for name, one in VALUE.items() if one.unit != "£"),
    *(name for name in INDICATORS if name.startswith("vacancy_chain")),
)


class Goal(Settings):
    """The table `[search]` of a file."""

    budget: float = Field(ge=0, description="The most that the public may pay.", json_schema_extra=unit("£"))
    minimise: str | None = Field(default=None, description="The effect to make as small as can be.")
    maximise: str | None = Field(default=None, description="Or the effect to make as large as can be.")
    limits: dict[str, float] = Field(
        default_factory=dict, description="The most that other effects may be, as in displaced = 50."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.minimise is None) == (self.maximise is None):
            raise InputError(
                "A search needs one objective. Give 'minimise' or 'maximise', as in minimise = \"overcrowded\"."
            )
        _check_name(self.objective, "objective")
        for name, most in self.limits.items():
            _check_name(name, "limit")
            if name in _RATIOS:
                raise InputError(f"'{name}' is a ratio, which does not add up over candidates. Limit something else.")
            if name in _NONE_IF_ABSENT and most < 0:
                raise InputError(f"No package meets the limits: '{name}' is never below 0. Raise its limit.")
        return self

    @property
    def objective(self) -> str:
        return self.minimise or self.maximise or ""

    @property
    def sign(self) -> int:
        """What the objective is multiplied by, so that more is better."""
        return 1 if self.minimise is None else -1

    @property
    def is_ratio(self) -> bool:
        """A package's ratio lies between those of its parts, so the best package is then a single candidate."""
        return self.objective in _RATIOS

    @property
    def names(self) -> list[str]:
        """The measures that every package must have."""
        return list(dict.fromkeys([self.objective, COST, *self.limits]))


def _check_name(name: str, role: str) -> None:
    if not (is_known(name) or name in _OF_AREAS):
        known = [one for one in (*VALUE, *INDICATORS, *_OF_AREAS) if not OF_TARGETS.search(one)]
        raise InputError(
            f"The {role} '{name}' is no indicator, nor a measure of value for money. {suggest(name, known)}"
        )
    if OF_TARGETS.search(name):
        raise InputError(
            f"The {role} '{name}' is about the areas that a policy targets, and each package has its own. Choose an "
            "indicator of the whole market, or set a 'focus'."
        )


def measured(run: RunData) -> Samples:
    """Every effect in the last year, and value for money. An effect is that on the focus, if the focus has it."""
    households = run.places.groupby("market")["households"].sum()
    found = {name: _last(run.values[name].sum(axis=-1, dtype=float)) for name in _OF_AREAS if name in run.values}
    for name in dict.fromkeys(name for own in run.indicators.values() for name in own):
        effects = {market: _last(own[name]) for market, own in run.indicators.items() if name in own}
        adds_up = measure(name).unit in _ADDED_UP or name.startswith(_TOTALS) or len(households) == 1
        weights = [adds_up or households[market] / households.sum() for market in effects]
        found[name] = np.array(weights, float) @ np.array(list(effects.values()))
    found |= {name: _last(values) for name, values in focus_values(run).items()}
    return dict.fromkeys(_ZERO_IF_ABSENT, np.zeros(run.replicates)) | found | value_samples(run)


def _last(values: np.ndarray) -> np.ndarray:
    return values[1, :, -1] - values[0, :, -1]


def excess_over(values: Any, most: float) -> Any:
    """How far some values are over a limit, after allowing for rounding."""
    return values - most - ROUNDING * max(abs(most), 1)


def require_measures(samples: Samples, goal: Goal, subject: str) -> None:
    for name in goal.names:
        if name in samples and np.isfinite(samples[name]).all():
            continue
        reason = f"Choose one that these runs record. {suggest(name, [one for one in samples if one != name])}"
        if "gain_all" not in samples and (name in VALUE or name.startswith(("gain", "net_gain", "welfare"))):
            reason = (
                "Its gains cannot be put in pounds, as for any that changes tastes or closes options. Leave it out."
            )
        elif name in _RATIOS:
            reason = f"A ratio needs something to divide by. Leave it out, or maximise '{NET_VALUE}'."
        raise InputError(f"{subject} has no figure for '{name}'. {reason}")


def goal_in(record: dict[str, Any]) -> Goal:
    """The goal of a finished search."""
    return Goal.model_construct(**record["goal"])


def band_of(samples: Any, name: str) -> np.ndarray:
    """An effect's mean and limits, with none where a few replicates agree on a count by chance."""
    record = {"settings": {"engine": "agents", "replicates": len(samples)}}
    return without_chance_ties(interval(np.array(samples)), name, record)
