"""Which policies a panel can feel. Any other is refused, since its effect would be understated or missed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods.choice.access import accesses_among
from neighbourhoods.choice.experience import CHANGE
from neighbourhoods.errors import InputError, listing, quiet
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.expressions import Expression, columns_of
from neighbourhoods.files.settings import located
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.scenarios.panels.timeline import Timeline
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.policies.conditions import truth
from neighbourhoods.simulation.policies.policy import Policy, targets_of

REGENERATE = "regenerate"
MOVING_COST = "moving_cost"
VOUCHERS = "vouchers"
BUILDING = ("build", "sites")
AT_ONCE = (MOVING_COST, VOUCHERS)  # The others change areas, and households respond a year later.
_BY_HOMES = "it acts on who may have or keep a home, and a panel has no homes"
_BY_MONEY = "it pays or charges households by their own rents, purchases and incomes, which a panel does not follow"
_REASONS = {
    **dict.fromkeys(("demolish", "convert", "reserve", "rent_cap", "outside_demand"), _BY_HOMES),
    **dict.fromkeys(("allowance", "transaction_tax", "income"), _BY_MONEY),
    "tastes": "it changes tastes, and a panel keeps its fitted ones",
    "restrict": "it closes some areas to some households, and a panel chooses among all",
    "connect": "it changes measures between areas, which a panel holds fixed",
}
_OF_YOUR_OWN = "it is a policy of your own, and a run does not record which levers that pulls"
_REMEDY = "Run the scenario with this fit's behaviour, and follow its households in the results' journeys."
_PICKERS = ("where", "codes", "polygons")


class Measure(NamedTuple):
    """A policy that a panel can feel, in some `areas` and for the households that `who` picks.

    Its `change` is added to a `column`, or to the cost of moving, or is a voucher's worth: in pounds a year if it is
    `in_pounds`, and otherwise in utility. Building has none, since the run records the homes.
    """

    kind: str
    column: str | None
    change: float
    areas: np.ndarray
    start: int
    end: int | None
    who: str | None
    take_up: float
    in_pounds: bool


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
        if kind not in (REGENERATE, *BUILDING, *AT_ONCE):
            reason = _REASONS.get(kind, _OF_YOUR_OWN)
            raise InputError(f"A predictive panel cannot feel the policy '{kind}': {reason}. {_REMEDY}")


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
    pickers = sum(map(_picks, policies))
    measures = []
    for number, policy in enumerate(policies, 1):
        with located(f"policy {number}"):
            areas = _areas_of(policy, places, pickers)
            change = policy.get("change", 0) if policy["kind"] != VOUCHERS else policy["amount"] or policy["value"] or 0
            terms = (policy["who"], policy.get("take_up", 1), policy.get("amount") is not None)
            measure = Measure(
                policy["kind"], policy.get("column"), change, areas, policy["start"], policy["end"], *terms
            )
            if measure.who is not None:
                _refuse_unknown(measure.who, problem)
            if not places["area"][areas].isin(ours).any():
                raise InputError("None of its areas is in the panel's markets, so no household could feel it.")
            if measure.column is not None:
                _refuse_unread(measure.column, columns_read(problem))
            refuse_late(measure.start, measure.kind not in AT_ONCE, timeline)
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


def _refuse_unknown(who: str, problem: Problem) -> None:
    covariates = problem.records.covariates
    if unknown := sorted(Expression(who).names - set(covariates)):
        raise InputError(
            f"Its 'who' reads {listing(unknown)}, which the fit does not keep for its households. Fit a model that "
            "uses "
            "it, or remove the 'who' and compare the households that you mean."
        )
    if not households_picked(who, problem).any():
        raise InputError(f"who = '{who}' matches none of the panel's households. Widen it.")


def households_picked(who: str, problem: Problem) -> np.ndarray:
    """Whether the household meets a condition on each occasion."""
    covariates = problem.records.covariates
    return truth(Expression(who), columns_of(covariates), len(covariates)) == 1


def check_sites(plots: pd.DataFrame, timeline: Timeline) -> None:
    """Refuse sites that clear homes, or that all come too late. `plots` is as a run records them."""
    if plots["cleared"].any():
        raise InputError(f"A predictive panel cannot feel sites that clear homes: {_BY_HOMES}. {_REMEDY}")
    if len(plots):
        refuse_late(int(plots["first_year"].min()), True, timeline)


def _picks(policy: Mapping[str, Any]) -> bool:
    return policy["kind"] == "sites" or any(policy[key] is not None for key in _PICKERS)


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
    if policy["kind"] == "sites":  # Only its homes matter, and the run records where they are.
        return places["targeted"].to_numpy(bool)
    if not choice or pickers == 1:
        return places["targeted"].to_numpy(bool) if choice else np.ones(len(places), dtype=bool)
    if "codes" in choice:
        choice["codes"] = sorted(set(choice["codes"]) & set(places["area"]))
    with quiet():
        return places["area"].isin(targets_of(Policy(**choice), read_geography(places, missing=()))).to_numpy()
