"""The opening of a run's results: who gains and who loses, what the policy costs, and the net figure."""

import numpy as np

from neighbourhoods.maps.layers import View
from neighbourhoods.reports.appraisal import Accounts, measures_of, outcome
from neighbourhoods.reports.capital import capital_sum
from neighbourhoods.reports.numbers import is_nothing, is_settled, pounds
from neighbourhoods.scenarios.outputs.indicators import interval
from neighbourhoods.scenarios.outputs.value import value_samples
from neighbourhoods.scenarios.outputs.verdicts import joined
from neighbourhoods.scenarios.results import data_of

_PARTIES = {
    "all_owners": "home owners",
    "all_private_tenants": "private tenants",
    "all_social_tenants": "social tenants",
    "landlords": "landlords and past owners",
    "builders": "builders, before the cost of building,",
    "government": "the government's revenues",
}
# A run that has no accounts of households as they are in each year counts them as they were at the start.
_AT_THE_START = {"all_owners": "owned", "all_private_tenants": "private", "all_social_tenants": "social"}


def opening(view: View, market: str, accounts: Accounts) -> dict[str, str]:
    """Each question that a market's accounts can answer, with its answer."""
    if not accounts:
        return {}
    total = list(measures_of(view, accounts))[-1]
    return {
        "Who gains and who loses": _gainers(view, accounts),
        "What it costs": _cost(view, market, accounts, total),
        "The net figure": _net(view, accounts, total),
    }


def _gainers(view: View, accounts: Accounts) -> str:
    if "all" not in accounts:
        return "Gains cannot be put in pounds for a policy that changes tastes or closes options to households."
    clear: dict[str, list[str]] = {"gain": [], "lose": []}
    unclear = []
    for name, who in _PARTIES.items():
        measures = accounts.get(name) or accounts.get(_AT_THE_START.get(name, ""))
        if measures is None or is_nothing(limits := measures.get("per_household", measures["last_year"])):
            continue
        if is_settled(limits) or view.replicates == 1:
            verb = "gain" if limits[0] > 0 else "lose"
            each = "each" if "per_household" in measures else "in all"
            clear[verb].append(f"{who} {verb} {pounds(abs(limits[0]))} {each}")
        else:
            unclear.append(who)
    when = "In each year of the long run" if view.long_run else f"In {view.when(-1)}"
    said = "; ".join([*clear["gain"], *clear["lose"]]) or "nobody clearly gains or loses"
    return f"{when}, {said}." + (f" For {joined(unclear).rstrip(',')}, it could go either way." if unclear else "")


def _cost(view: View, market: str, accounts: Accounts, total: str) -> str:
    capital = capital_sum(view.results, market)
    if "policy_cost" not in accounts:
        known = "" if capital is None or capital[0] <= 0 else f"The costed works come to {pounds(capital[0])}. "
        return f"{known}No cost was given for {'the rest' if known else 'the policy'}."
    parts = data_of(view.results).detail("value_parts")
    spent = parts[parts["market"] == market].groupby("part")["value"].mean()
    said = []
    if capital is not None and capital[0] > 0:
        public = spent.get("public_capital_cost", capital[0])
        share = "all" if np.isclose(public, capital[0]) else pounds(public) if public else "none"
        said.append(f"The works cost {pounds(capital[0])}, and the public pays {share} of that.")
    if running := spent.get("running_cost", 0):
        verb = "pays out" if running > 0 else "takes in"
        said.append(f"The public {verb} {pounds(abs(running))} by {view.when(-1)}.")
    if bought := spent.get("purchases", 0):
        said.append(f"The public pays {pounds(bought)} for the homes that it buys, and then owns them.")
    if forgone := spent.get("tax_forgone", 0):
        said.append(f"The public goes without {pounds(forgone)} of tax by {view.when(-1)}.")
    if said:
        return " ".join(said)
    if is_nothing(cost := accounts["policy_cost"][total]):
        return "No public spending is counted."
    return f"It costs {pounds(cost[0])} {'a year' if view.long_run else 'over the run, in today’s money'}."


def _net(view: View, accounts: Accounts, total: str) -> str:
    if "all" not in accounts:
        return "There is none."
    span, unit = ("In the long run", "£ a year") if view.long_run else (f"By {view.when(-1)}", "£")
    if "net" not in accounts:
        return f"There is none without a cost. {span}, before any cost, {outcome(accounts['all'][total], unit)}."
    value = value_samples(data_of(view.results))
    lasting = len(view.markets) == 1 and np.any(value.get("present_benefits_beyond_run", 0))
    costs = "the part of the cost that those years bear" if "capital_cost" in value and lasting else "any cost"
    said = f"{span}, for everyone together and after {costs}, {outcome(accounts['net'][total], unit)}."
    if lasting and "net_present_social_value" in value:
        whole = np.array(interval(value["net_present_social_value"]))
        said += f" Over the whole life of the works, {outcome(whole, '£')}."
    return said
