"""A search's findings in sentences."""

from typing import Any

import numpy as np

from neighbourhoods.reports.findings import subject_of
from neighbourhoods.reports.numbers import amount, decimals_for, in_brackets, is_nothing, is_settled, pounds
from neighbourhoods.scenarios.outputs.indicators import VALUE, measure
from neighbourhoods.scenarios.outputs.verdicts import joined
from neighbourhoods.scenarios.results import dated
from neighbourhoods.scenarios.search.goal import COST, NET_VALUE, band_of, excess_over, goal_in
from neighbourhoods.scenarios.search.results import SearchResults
from neighbourhoods.scenarios.search.verdicts import on_runners_up, on_typed_effects, sign_on_average

_MOST_NAMED = 6


def findings_of(found: SearchResults) -> dict[str, str]:
    """Each heading with its paragraph, in the order in which they should be read. A paragraph may be empty."""
    return {
        "This rests on what you typed": on_typed_effects(found.record),
        "The choice": _choice(found),
        "The limits": _limits(found),
        "The runners-up": on_runners_up(found.record),
        "Value for money": _value(found),
    }


def subject_in(found: SearchResults, name: str) -> str:
    """A measure in a sentence, with where and when it is measured."""
    record = found.best.record
    if name in VALUE:
        return f"the {subject_of(name)}"
    place = (
        f" in {record['focus']['unit']}"
        if name in found.record["local"]
        else " in the whole market" * ("focus" in record)
    )
    return dated(f"{subject_of(name)}{place} in year {record['settings']['years']}", record)


def effect_in_words(samples: Any, name: str) -> str:
    unit = measure(name)
    band = unit.factor * band_of(samples, name)
    decimals = decimals_for(name, band)
    words = "" if unit.unit in subject_of(name).split() else unit.unit if name in VALUE else unit.change_unit
    return amount(band[0], words, decimals, True) + in_brackets(band, decimals, unit=unit.unit)


def _named(names: list[str]) -> str:
    shown = [f"“{name}”" for name in names[:_MOST_NAMED]]
    return joined(shown + [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED))


def _choice(found: SearchResults) -> str:
    goal = goal_in(found.record)
    best = found.record["packages"][0]
    names = [found.record["items"][number]["name"] for number in best["items"]]
    samples = np.array(best["effects"][goal.objective])
    cost = np.mean(best["effects"][COST])
    chosen = _named(names) if names else "to add nothing to the policies that every package holds"
    chosen += ", with the policies that every package holds" * bool(names and found.record["shared"])
    paid = f"costs the public {pounds(cost) if cost else 'nothing'}" if cost >= 0 else f"raises {pounds(-cost)}"
    link = "and" if goal.objective in VALUE else "and it changes"
    said = [
        f"With a budget of {pounds(goal.budget)}, the search chose {chosen}.",
        f"That {paid}, {link} {subject_in(found, goal.objective)} {'is' if goal.objective in VALUE else 'by'} "
        f"{effect_in_words(samples, goal.objective)}.",
    ]
    if best["later"]:
        said.append(
            f"Its works cost a further {pounds(best['later'])} after the run ends. That was counted against the "
            "budget, but what those works would do is not counted. To count it, raise 'years'."
        )
    if goal.is_ratio:
        return " ".join(
            [*said, "The objective is a ratio, so each package is one candidate, however little it spends."]
        )
    if not names:
        return " ".join(said)
    otherwise = "doing nothing"
    for alone in found.record["shared_alone"]:
        otherwise = "the shared policies alone"
        samples = samples - alone["effects"][goal.objective]
        said.append(f"Of that, the candidates add {effect_in_words(samples, goal.objective)}.")
    on_average = sign_on_average(goal.sign * samples, goal.objective)
    if on_average < 0 or is_nothing(samples):
        return " ".join([f"Nothing that was tried beats {otherwise}{', on average' * bool(on_average)}.", *said])
    if not on_average:
        said.append(f"That cannot be told from {otherwise}.")
    elif not is_settled(band_of(samples, goal.objective)):
        said.append(f"It beats {otherwise} on average, though not in every future.")
    return " ".join(said)


def _limits(found: SearchResults) -> str:
    goal = goal_in(found.record)
    effects = found.record["packages"][0]["effects"]
    said = []
    for name, most in [(COST, goal.budget - found.record["packages"][0]["later"]), *goal.limits.items()]:
        samples = np.array(effects[name])
        over = excess_over(samples, most) > 0
        unit = measure(name)
        limit = amount(unit.factor * most, unit.change_unit, unit.decimals)
        subject = subject_in(found, name)
        if excess_over(samples.mean(), most) > 0:
            said.append(
                f"It met the limit of {limit} on {subject} when it was chosen, but is OVER it in the fresh "
                f"replicates: {effect_in_words(samples, name)}."
            )
        elif over.any():
            said.append(
                f"It meets the limit of {limit} on {subject} on average, but goes over it in {over.sum()} of "
                f"{len(over)} "
                "replicates."
            )
        elif name != COST:
            said.append(f"It meets the limit of {limit} on {subject} in every replicate.")
    return " ".join(said)


def _value(found: SearchResults) -> str:
    best = found.record["packages"][0]
    if NET_VALUE not in best["effects"]:
        return ""
    said = []
    if goal_in(found.record).objective != NET_VALUE:
        said.append(
            f"Its value to society, after all costs, is {effect_in_words(best['effects'][NET_VALUE], NET_VALUE)}."
        )
    if any(found.record["items"][number]["free_land"] for number in best["items"]):
        said.append(
            "The net value takes the land to be free, since no 'land_value' was given, and your costs as they stand."
        )
    return " ".join(said)
