"""The section on value for money: its table, its verdicts, and the rules that it follows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neighbourhoods.reports.numbers import is_settled, pounds
from neighbourhoods.reports.proposals import Proposal
from neighbourhoods.scenarios.outputs.effects import discounting_in
from neighbourhoods.scenarios.outputs.indicators import VALUE, interval
from neighbourhoods.simulation.state.money import LIFE_OF_WORKS

_GROUPS = {
    "As it is spent, before discounting or optimism bias": ("capital_cost", "public_cost"),
    "Over the life of the works": tuple(name for name in VALUE if "present" in name or name == "benefit_cost_ratio"),
    "Switching values": ("switching_capital_cost", "switching_benefits"),
    "A second measure of the same benefit, which is never added to the first": (
        "land_value_uplift",
        "additionality",
        "net_land_value_uplift",
    ),
}
_MOSTLY_ADDITIONAL = 0.5
_SECOND_HAND = "Second-hand: the Treasury's own text was not read."


def value_section(proposals: Sequence[Proposal]) -> dict[str, Any] | None:
    """All that a report says of value for money, if any option has a cost."""
    if not any("capital_cost" in one.value for one in proposals):
        return None
    groups = {
        heading: [
            (VALUE[name].title, [one.worth(name) for one in proposals])
            for name in names
            if any(name in one.value for one in proposals)
        ]
        for heading, names in _GROUPS.items()
    }
    several = len(proposals) > 1
    return {
        "heads": [one.name for one in proposals],
        "groups": {heading: rows for heading, rows in groups.items() if rows},
        "verdicts": [
            verdict_on(one, f"“{one.name}”" if several else "The policy") + _switching(one) for one in proposals
        ],
        "rules": [*money_notes(proposals), *_rules(proposals)],
    }


def verdict_on(proposal: Proposal, subject: str) -> str:
    """Whether an option is worth what it costs."""
    if "net_present_social_value" not in proposal.value:
        why = (
            "its gains cannot be put in pounds" if "capital_cost" in proposal.value else "not all its costs were given"
        )
        why = why if proposal.record["settings"]["engine"] == "agents" else "only the agent engine can give one"
        return f"{subject} has no figure of net value, since {why}."
    band = np.array(interval(proposal.value["net_present_social_value"]))
    if np.isnan(band[1]):
        return f"{subject} has a net value of {pounds(band[0], True)} in the one replicate."
    size = f"about {pounds(abs(band[0]))} {'more' if band[0] > 0 else 'less'}"
    if np.mean(proposal.value.get("additionality", 1)) < _MOSTLY_ADDITIONAL:
        worth = f"is worth {size}" if is_settled(band) else "may be worth more or less"
        return f"{subject} {worth}, after costs, than the homes that would be built in its place."
    if not is_settled(band):
        return f"{subject} may or may not be worth what it costs: that is not settled."
    return f"{subject} is worth {size} than it costs."


def _switching(proposal: Proposal) -> str:
    turns = []
    for name, what in (("switching_capital_cost", "capital costs"), ("switching_benefits", "benefits")):
        if name in proposal.value and (change := proposal.value[name].mean()) > -1:
            turns.append(f"{what} were {abs(change):.0%} {'higher' if change > 0 else 'lower'}")
    return f" On average it would break even if {', or if '.join(turns)}." if turns else ""


def money_notes(proposals: Sequence[Proposal]) -> list[str]:
    """The year of the prices, and whether the public is taken to pay for everything."""
    settings = proposals[0].record["settings"]
    year = settings.get("price_year")
    said = f"Money is at {year} prices."
    if year is None and settings.get("start_year") is not None:
        said = f"Money is at the prices in the area's data, taken to be those of {settings['start_year']}."
    elif year is None:
        said = "Money is at the prices in the area's data, whose year was not given."
    notes = [said]
    if any(_is_all_public(one) for one in proposals):
        notes.append("Where no public share of a cost was given, the public is taken to pay all of it.")
    return notes


def _is_all_public(proposal: Proposal) -> bool:
    by_default = any(
        one.get("cost") and one.get("public_cost") is None and one["kind"] != "sites"
        for one in proposal.record["settings"]["policy"]
    )
    return "capital_cost" in proposal.value and (by_default or proposal.record.get("sites_wholly_public", False))


def _rules(proposals: Sequence[Proposal]) -> list[str]:
    record = proposals[0].record
    settings = record["settings"]
    discounting = discounting_in(record)
    source = (
        f"Those are the Treasury's rates. {_SECOND_HAND}"
        if discounting == type(discounting).of(None, None)
        else "That was set for this run."
    )
    rules = [f"Later pounds are discounted at {discounting.in_words()}. {source}"]
    if factors := settings.get("uprate"):
        rules.append(
            "The area's data was brought up to date: "
            f"{', '.join(f'{name} × {factor:g}' for name, factor in factors.items())}."
        )
    if any(one.value["capital_cost"].any() for one in proposals if "capital_cost" in one.value):
        bias = settings["optimism_bias"]
        rules += [
            f"Works last {LIFE_OF_WORKS} years, unless their policy ends sooner. That is the Treasury's period for "
            f"new buildings. {_SECOND_HAND}",
            f"The run covers {settings['years']} years. Beyond them, the last year's gain is held until the works' "
            "life ends. Running costs count within the run only.",
            (
                f"Capital costs are raised by {bias:.0%} for optimism bias."
                if bias
                else "Nothing is added to costs for optimism bias."
            )
            + f" The Treasury suggests up to 24% for standard buildings. {_SECOND_HAND}",
        ]
    else:
        rules.append(f"There are no lasting works, so only the run's {settings['years']} years are valued.")
    rules += [
        "Benefits are the gains of households, owners and government everywhere in the market. A home is worth its "
        "rent on the open market, less upkeep.",
        "The price of homes that are bought for social rent, and any tax that is forgone, are costs to the public and "
        "equal benefits to others, so they leave the net value as it is.",
        "The benefit-cost ratio is benefits less private costs, over public costs. Any sale or rent is a benefit, "
        f"and is not taken off the public cost. {_SECOND_HAND}",
        "A weighted gain is multiplied by the median income over that of the household's fifth, to the power "
        f"{settings['distributional_elasticity']:g}. Landlords, builders and government count in full. {_SECOND_HAND}",
    ]
    if any("land_value_uplift" in one.value for one in proposals):
        low, high = record["parameters"]["usual_uplift"]["range"]
        share = f"{low:.0%}" + f" to {high:.0%}" * (high > low)
        rules += [
            "Land value uplift is the new homes' value on the open market, less their cost, their land in its "
            "present use and any homes that are cleared. It is at the start's prices, and is not discounted. "
            "Second-hand: the housing ministry's guide was not read in full.",
            "Homes that would have been built anyway are not additional. Their own uplift is lost, and is assumed to "
            f"be {share} of their price.",
        ]
    return rules
