"""Who gains and who loses, in pounds: the sentences and the table of one market's appraisal."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.maps.layers import View
from neighbourhoods.reports.capital import capital_sum, has_works
from neighbourhoods.reports.numbers import Cell, amount, in_brackets, is_nothing, is_settled, limits_of, pounds
from neighbourhoods.scenarios.outputs.effects import discounting_in
from neighbourhoods.scenarios.outputs.indicators import ACCOUNTS

Accounts = dict[str, dict[str, np.ndarray]]  # By account and measure: mean, prediction limits, limits of the mean.

_LIMITS = ["mean", "lower", "upper", "mean_lower", "mean_upper"]
_TOTALS = ("all", "policy_cost", "net")
_REGROUPED = ("deprived", "others", "targeted", "rest")
_WIDER = "wider"
_AS_THEY_ARE = {  # Each of these is another cut of the households' gains, and adds nothing to the total.
    "Every household as it is in each year, by tenure": ("all_owners", "all_private_tenants", "all_social_tenants"),
    "Every household that is deprived in each year": ("all_deprived",),
    "Every household as it is in each year, by income": tuple(f"income_fifth_{fifth}" for fifth in range(1, 6)),
}
_GROUPS = {
    "In total": _TOTALS,
    "The first households again, by their status and place at the start": _REGROUPED,
    **_AS_THEY_ARE,
    "Outside the total": (_WIDER,),
}
_CHAINS = {"vacancy_chain_deprived_half": "more deprived half", "vacancy_chain_deprived_fifth": "most deprived fifth"}


def accounts_by_market(view: View) -> dict[str, Accounts]:
    return accounts_in(view.results.appraisal())


def accounts_in(table: pd.DataFrame) -> dict[str, Accounts]:
    found: dict[str, Accounts] = {}
    for (market, account, name), limits in table.set_index(["market", "account", "measure"])[_LIMITS].iterrows():
        found.setdefault(market, {}).setdefault(account, {})[name] = limits.to_numpy(dtype=float)
    return found


def appraisal(view: View, market: str, accounts: Accounts, bands: dict[str, np.ndarray]) -> dict[str, Any] | None:
    """All that the report says of one market's accounts and of its indicators' `bands`, if there is anything."""
    if not accounts:
        return None
    heads = measures_of(view, accounts)
    total = list(heads)[-1]
    reach = max(np.nanmax(np.abs(one[total][:3])) for one in accounts.values()) or 1
    return {
        "opening": " ".join(_totals(view, market, accounts, total)),
        "further": [
            *_gainers(view, accounts),
            *_wider(view, accounts, total),
            *_priced_out(view, bands),
            *_chains(view, bands),
        ],
        "heads": list(heads.values()),
        "groups": {
            heading: [
                {
                    "title": title_of(name),
                    "cells": [money_cell(name, accounts[name].get(one)) for one in heads],
                    "bar": _bar(_as_gain(name, accounts[name][total]) / reach),
                }
                for name in names
            ]
            for heading, names in grouped(accounts).items()
        },
    }


def grouped(accounts: Collection[str]) -> dict[str, list[str]]:
    """The accounts under each heading that has any. Those under the first add up to the total."""
    elsewhere = {name for names in _GROUPS.values() for name in names}
    groups = {"Everyone, counted once": [name for name in accounts if name not in elsewhere]}
    groups |= {heading: [name for name in names if name in accounts] for heading, names in _GROUPS.items()}
    return {heading: names for heading, names in groups.items() if names}


def measures_of(view: View, accounts: Accounts) -> dict[str, str]:
    """The heading of each measure that the accounts have. The last is the fullest."""
    when = "the long run" if view.long_run else view.when(-1)
    heads = {
        "per_household": f"Each household, a year, in {when}",
        "last_year": f"All together, a year, in {when}",
        "discounted": "All together, over the run, discounted",
    }
    return {name: head for name, head in heads.items() if any(name in one for one in accounts.values())}


def title_of(account: str) -> str:
    return ACCOUNTS.get(account, f"Households of {account} tenure")


def money_cell(account: str, limits: np.ndarray | None) -> Cell:
    if limits is None or not np.isfinite(limits[0]):
        return Cell()
    limits = _as_gain(account, limits)
    if is_nothing(limits):
        return Cell(pounds(0))
    prediction = limits_of(limits, 0, unit="£")
    of_mean = limits_of(limits[[0, 3, 4]], 0, unit="£", alike="")
    return Cell(pounds(limits[0], True), prediction, of_mean, is_settled(limits))


def _as_gain(account: str, limits: np.ndarray) -> np.ndarray:
    """A cost is shown as a loss, so that the rows add up."""
    return -limits[[0, 2, 1, 4, 3]] if account == "policy_cost" else limits


def _totals(view: View, market: str, accounts: Accounts, total: str) -> list[str]:
    span = "In the long run"
    unit = "£ a year"
    if total == "discounted":
        rates = discounting_in(view.results.record).in_words(view.years[-1])
        span = f"Over the {view.years[-1]}-year run, discounted at {rates}"
        unit = "£"
    if "all" in accounts:
        said = [f"{span}, {outcome(accounts['all'][total], unit)}, before the policy's own cost."]
    else:
        said = ["Gains cannot be put in pounds for a policy that changes tastes or closes options to households."]
    if "policy_cost" not in accounts:
        if not (known := _capital(view, market, "The costed works")):
            return [*said, "No cost was given for the policy, so there is no net figure."]
        return [*said, *known, "No cost was given for another part of the policy, so there is no net figure."]
    if is_nothing(cost := accounts["policy_cost"][total]):
        return [*said, "No cost of its own is counted."]
    said += _costs(view, market, f"{amount(cost[0], unit, 0)}{_span(cost)}")
    if "net" in accounts:
        said.append(f"Net of that, {outcome(accounts['net'][total], unit)}.")
    return said


def _costs(view: View, market: str, borne: str) -> list[str]:
    """The capital sum of any works, and then the cost that is `borne` within the run."""
    years = "each year bears" if view.long_run else "these years bear, discounted,"
    if capital := _capital(view, market, "The works"):
        return [
            *capital,
            f"That is spread over their life, with interest, and the policy's cost that {years} is {borne}.",
        ]
    unknown = capital_sum(view.results, market) is None and has_works(view.results)
    spread = ["The capital cost of the works is spread over their life, with interest."]
    return [*spread * unknown, f"The policy's cost that {years} is {borne}."]


def _capital(view: View, market: str, works: str) -> list[str]:
    """A sentence on the capital sum, if there is one."""
    capital = capital_sum(view.results, market)
    if capital is None or capital[0] <= 0:
        return []
    when = "" if view.long_run else f" done by {view.when(-1)}"
    return [f"{works}{when} have a capital cost of {pounds(capital[0])}{_span(capital)}."]


def outcome(limits: np.ndarray, unit: str) -> str:
    if is_nothing(limits):
        return "there is no gain or loss in total"
    if is_settled(limits) or np.isnan(limits[1]):
        size = np.abs(limits[:3])
        span = _span(np.append(size[0], np.sort(size[1:])))
        return f"there is a total {'gain' if limits[0] > 0 else 'loss'} of {amount(size[0], unit, 0)}{span}"
    mean = amount(limits[0], unit, 0, True)
    return f"it is not settled whether there is a total gain or a loss: it averages {mean}{_span(limits, True)}"


def _span(limits: np.ndarray, signed: bool = False) -> str:
    return "" if is_nothing(limits[1:3] - limits[0]) else in_brackets(limits, 0, signed, "£")


def _gainers(view: View, accounts: Accounts) -> list[str]:
    """Who gains, who loses, and for whom that is not settled, in the last year."""
    when = "in the long run" if view.long_run else f"in {view.when(-1)} alone"
    unspoken = {*_TOTALS, _WIDER, *(name for names in _AS_THEY_ARE.values() for name in names)}
    lists: dict[str, list[str]] = {"gain": [], "loss": [], "unsettled": []}
    for name, measures in accounts.items():
        limits = measures.get("per_household", measures["last_year"])
        if name in unspoken or is_nothing(limits):
            continue
        who = title_of(name).lower()
        if is_settled(limits) or view.replicates == 1:
            each = " a household" if "per_household" in measures else " in all"
            lists["gain" if limits[0] > 0 else "loss"].append(f"{who} ({pounds(abs(limits[0]))}{each})")
        else:
            lists["unsettled"].append(who)
    leads = {
        "gain": f"Yearly gains {when} go to",
        "loss": f"Yearly losses {when} fall on",
        "unsettled": f"The sign {when} is not settled for",
    }
    return [f"{leads[kind]} {_joined(names)}." for kind, names in lists.items() if names]


def _wider(view: View, accounts: Accounts, total: str) -> list[str]:
    if _WIDER not in accounts or is_nothing(limits := accounts[_WIDER][total]):
        return []
    worth = amount(limits[0], "£ a year" if view.long_run else "£", 0, True) + _span(limits, True)
    when = "In the long run" if view.long_run else f"Over the run to {view.when(-1)}"
    doubt = ", and its sign is not settled" * (view.replicates > 1 and not is_settled(limits))
    return [f"{when}, changes in who lives in each area are worth {worth}. That is outside the total{doubt}."]


def _by_the_end(view: View) -> str:
    return "In the long run" if view.long_run else f"By {view.when(-1)}"


def _priced_out(view: View, bands: dict[str, np.ndarray]) -> list[str]:
    if "priced_out" not in bands or is_nothing((band := bands["priced_out"][2, :, -1]).round()):
        return []
    count = amount(band[0], "", 0)
    span = in_brackets(band, 0, False)
    if view.replicates > 1 and not is_settled(band):
        said = f"it is not settled whether any private tenants are priced out: the number averages {count}{span}"
    elif band[0] > 0:
        said = f"{count} private tenants{span} have been priced out: they have left areas where rents rose"
    else:
        said = "no tenants are priced out on balance: where rents rose, more stayed than in the baseline"
    return [f"{_by_the_end(view)}, {said}."]


def _chains(view: View, bands: dict[str, np.ndarray]) -> list[str]:
    said = []
    for name, areas in _CHAINS.items():
        if name in bands:
            band = bands[name][2, :, -1]
            span = in_brackets(band, 0, False)
            doubt = ", so the sign is not settled" * bool(span and not is_settled(band))
            freed = f"each 100 new homes free {amount(band[0], '', 0)} in the {areas} of areas"
            said.append(f"{_by_the_end(view)}, through chains of moves, {freed}{span}{doubt}.")
    return said


def _joined(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{'; '.join(names[:-1])}; and {names[-1]}"


def _bar(limits: np.ndarray) -> dict[str, float]:
    """Where a bar from zero and its whisker begin and end, as percentages of a cell whose middle is zero."""
    mean, *ends = (50 + 50 * np.where(np.isfinite(limits[:3]), limits[:3], limits[0])).round(1)
    return {"start": min(mean, 50), "end": max(mean, 50), "low": min(ends), "high": max(ends)}
