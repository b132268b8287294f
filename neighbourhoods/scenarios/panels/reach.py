"""Which policies a panel can feel. Any other is refused, since its effect would be understated or missed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods.choice.access import accesses_among
from neighbourhoods.choice.experience import CHANGE
from neighbourhoods.errors import InputError, listing, quiet
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.files.settings import located
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.scenarios.panels.timeline import Timeline
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.policies.policy import Policy, targets_of

REGENERATE = "regenerate"
MOVING_COST = "moving_cost"
_BY_HOMES = "it acts through which homes stand empty and who may have them, and a panel has no homes"
_BY_MONEY = "it pays or charges households by their own homes and incomes, which a panel holds fixed"
_REASONS = {
    **dict.fromkeys(("build", "sites", "demolish", "convert", "reserve", "rent_cap", "outside_demand"), _BY_HOMES),
    **dict.fromkeys(("vouchers", "allowance", "transaction_tax", "income"), _BY_MONEY),
    "tastes": "it changes tastes, and a panel keeps its fitted ones",
    "restrict": "it closes some areas to some households, and a panel chooses among all",
    "connect": "it changes measures between areas, which a panel holds fixed",
}
_OF_YOUR_OWN = "it is a policy of your own, and a run does not record which levers that pulls"
_REMEDY = "Run the scenario with this fit's behaviour, and follow its households in the results' journeys."
_PICKERS = ("where", "codes", "polygons")


class Measure(NamedTuple):
    """A policy that a panel can feel: it adds `change` to a `column` of some `areas`, or to the cost of moving."""

    column: str | None
    change: float
    areas: np.ndarray
    start: int
    end: int | None


def columns_read(problem: Problem) -> set[str]:
    """The columns of the areas that a fit's utility depends on, as they are or as they have changed."""
    read = {*problem.utility.area_columns, *problem.occasions.previous.values()}
    return read | {name.removeprefix(CHANGE) for name in read if name not in problem.geography.areas}


def refuse_kinds(policies: list[Mapping[str, Any]]) -> None:
    """Refuse the kinds of policy that no panel can feel. Each policy is as a run records it."""
    if not policies:
        raise InputError("There is no policy to predict under. Give at least one.")
    for policy in policies:
        kind = policy["kind"]
        if kind not in (REGENERATE, MOVING_COST):
            reason = _REASONS.get(kind, _OF_YOUR_OWN)
            raise InputError(f"A predictive panel cannot feel the policy '{kind}': {reason}. {_REMEDY}")
        if policy["who"] is not None:
            raise InputError(
                f"A predictive panel cannot feel the policy '{kind}' with a 'who', which reads simulated households. "
                "Remove it, and compare the households that you mean."
            )


def measures_of(
    problem: Problem, settings: Mapping[str, Any], places: pd.DataFrame, timeline: Timeline
) -> list[Measure]:
    """The policies in a run's `settings`, on its `places`, once it is sure that the panel can feel each in full."""
    policies = settings["policy"]
    refuse_kinds(policies)
    _refuse_settings(settings)
    ours = problem.geography.areas["area"]
    if len(absent := ours[~ours.isin(places["area"])]):
        raise InputError(
            f"The scenario's geography ({settings['geography']}) lacks {len(absent):,} of the areas that the panel "
            f"chooses among, such as {listing(absent, 3)}. Use the geography and the markets of the fit."
        )
    pickers = sum(any(policy[key] is not None for key in _PICKERS) for policy in policies)
    measures = []
    for number, policy in enumerate(policies, 1):
        with located(f"policy {number}"):
            areas = _areas_of(policy, places, pickers)
            measure = Measure(policy.get("column"), policy["change"], areas, policy["start"], policy["end"])
            if not places["area"][areas].isin(ours).any():
                raise InputError("None of its areas is in the panel's markets, so no household could feel it.")
            if measure.column is not None:
                _refuse_unread(measure.column, columns_read(problem))
            refuse_late(measure.start, measure.column is not None, timeline)
            measures.append(measure)
    return measures


def refuse_late(start: int, of_areas: bool, timeline: Timeline) -> None:
    """Refuse a policy that begins too late for any choice. Households respond to a change in areas a year later."""
    if start > (timeline.last_seen if of_areas else timeline.years):
        last = timeline.zero + timeline.times.max()
        raise InputError(
            f"It starts in year {start}, which is wave {timeline.zero + start:g}. The panel's last choice is made on "
            f"the areas of wave {last:g}, so no household could feel it. Start it earlier."
        )


def _refuse_settings(settings: Mapping[str, Any]) -> None:
    if settings["engine"] == "equilibrium":
        raise InputError("The equilibrium engine gives no year-by-year path for a panel to follow. Use agents.")
    for name in ("agent", "processes"):
        if settings.get(name):
            raise InputError(f"A predictive panel cannot follow what a scenario's own '{name}' may do. Remove that.")
    if settings["deprived_price_weight"] != 1:
        raise InputError("A predictive panel cannot weigh prices by 'deprived_price_weight'. Remove it.")


def _refuse_unread(column: str, read: set[str]) -> None:
    if column in PRICE_COLUMNS:
        raise InputError(f"A predictive panel meets the prices that the market sets, and cannot feel a set '{column}'.")
    for name, access in accesses_among(read).items():
        if access.column == column:
            raise InputError(f"A predictive panel cannot feel what a change in '{column}' does to '{name}'. {_REMEDY}")
    if read.isdisjoint({column, "imd"} if column == "deprivation" else {column}):
        raise InputError(
            f"It changes '{column}', which the fitted model does not read, so no household could feel it. "
            "Fit a model with a term in that column."
        )


def _areas_of(policy: Mapping[str, Any], places: pd.DataFrame, pickers: int) -> np.ndarray:
    """Whether a policy acts on each place. A run keeps only the union of the areas that its policies pick."""
    choice = {key: policy[key] for key in _PICKERS if policy[key] is not None}
    if not choice or pickers == 1:
        return places["targeted"].to_numpy(bool) if choice else np.ones(len(places), dtype=bool)
    if "codes" in choice:
        choice["codes"] = sorted(set(choice["codes"]) & set(places["area"]))
    with quiet():
        return places["area"].isin(targets_of(Policy(**choice), read_geography(places, missing=()))).to_numpy()
