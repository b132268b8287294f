"""The first page of a committee's paper: what is proposed, what it costs, who gains and loses, and how sure that is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neighbourhoods.files.output import shown_name
from neighbourhoods.reports.labels import in_plain_words
from neighbourhoods.reports.numbers import Cell, is_nothing, is_settled, pounds
from neighbourhoods.reports.proposals import Proposal, effect_in_words
from neighbourhoods.reports.value import money_notes, verdict_on
from neighbourhoods.scenarios.outputs.verdicts import joined

Row = tuple[str, list[Cell]]

_WORTH = {
    "capital_cost": "Cost of the works",
    "public_cost": "Cost to the public",
    "net_present_social_value": "Value to society, after all costs",
    "benefit_cost_ratio": "Benefit for each public pound (£)",
}
_CHANGES = {
    "dwellings": "Homes",
    "mean_price": "House prices",
    "mean_rent": "Private rents",
    "overcrowded": "Overcrowded households",
    "waiting_list": "Households on the waiting list",
    "children_4_10": "Children of primary age",
}
_RESIDENTS = {
    "welfare_pounds_all_owners": "home owners",
    "welfare_pounds_all_private_tenants": "private tenants",
    "welfare_pounds_all_social_tenants": "social tenants",
}
_OWNERS = "landlords"
_FEW_ADDED = 0.2


def first_page(proposals: Sequence[Proposal], verdicts: list[str]) -> dict[str, Any]:
    first = proposals[0]
    shared = [
        words
        for words in first.view.policies
        if len(proposals) > 1 and all(words in one.view.policies for one in proposals)
    ]
    subjects = [f"“{one.name}”" if len(proposals) > 1 else "The policy" for one in proposals]
    return {
        "proposed": [(one.name, _proposed(one, shared)) for one in proposals],
        "shared": in_plain_words(" ".join(shared)),
        "against": _against(proposals),
        "costs": " ".join(_costs(one, subject) for one, subject in zip(proposals, subjects, strict=True)),
        "gainers": _gainers(proposals),
        "verdicts": verdicts,
        "heads": [one.name for one in proposals],
        "groups": _groups(proposals),
        "sureness": _sureness(proposals),
    }


def _proposed(proposal: Proposal, shared: list[str]) -> str:
    said = in_plain_words(" ".join(words for words in proposal.view.policies if words not in shared)) or "Nothing more."
    for policy in proposal.record["settings"]["policy"]:  # A councillor has no use for the name of a file.
        said = said.replace(f" ({shown_name(str(policy.get('file')))})", "")
    counts = proposal.run.detail("site_counts")
    homes, social = (
        counts[counts["year"] == proposal.run.years[-1]].reindex(columns=["dwellings", "social_dwellings"]).sum()
    )
    if not homes:
        return said
    if proposal.sites["last_year"].max() > proposal.run.years[-1]:
        said += (
            f" The figures count only the {proposal.sites['homes'].sum():,.0f} on sites that are built by "
            f"{proposal.view.when(-1)}, of which {social / homes:.0%} are social."
        )
    else:
        said += f" Of the sites' homes, {social / homes:.0%} are social."
    plots = proposal.run.detail("site_plots")
    outside = plots["homes"][~plots["area"].isin(proposal.in_focus.index)].sum()
    return said + f" {outside:,.0f} of the homes are outside {proposal.place}." * bool(outside >= 1)


def _against(proposals: Sequence[Proposal]) -> str:
    """What the baseline is, and whether sites are on top of its homes."""
    first = proposals[0]
    settings = first.record["settings"]
    lead = "Each option is" if len(proposals) > 1 else "It is"
    if not settings.get("baseline"):
        return f"{lead} compared with a future in which {first.place} stays much as it is, and nothing else is built."
    households, homes = (
        np.subtract(*first.local[name][0][:, [-1, 0]].mean(axis=0)) for name in ("households", "dwellings")
    )
    basis = "the official projection" if "authority_households" in first.record else "the growth that was given"
    said = (
        f"{lead} compared with what would happen anyway under {basis}: by {first.view.when(-1)}, {first.place} has "
        "about "
        f"{_more(households, 'households')} and {_more(homes, 'homes')}."
    )
    tables = [one for proposal in proposals for one in proposal.record["settings"]["policy"] if one["kind"] == "sites"]
    replacing = {first.record.get("implied_homes", False) and not one["additional"] for one in tables}
    added = [one.value["additionality"].mean() for one in proposals if "additionality" in one.value]
    if replacing == {True} and max(added, default=1) < _FEW_ADDED:
        return (
            f"{said} The sites take the place of homes that would be built anyway, so the figures below are mostly "
            "about which homes are built, and where."
        )
    if replacing == {True}:
        return f"{said} Sites take the place of the homes that their own district would build, and the rest are on top."
    if replacing:
        return f"{said} " + (
            "The sites are on top of those homes."
            if replacing == {False}
            else "Some sites take the place of those homes, and those marked additional are on top."
        )
    return said


def _more(count: float, noun: str) -> str:
    return f"{abs(float(f'{count:.2g}')):,.0f} {'more' if count >= 0 else 'fewer'} {noun}"


def _costs(proposal: Proposal, subject: str) -> str:
    if "public_cost" not in proposal.value:
        return verdict_on(proposal, subject)
    public = proposal.value["public_cost"].mean()
    paid = (
        f"{subject} {'costs' if public >= 0 else 'raises for'} the public "
        f"{pounds(abs(public)) if public else 'nothing'}."
    )
    return f"{paid} {verdict_on(proposal, 'To society it')}".replace("To society it has", "It has")


def _gainers(proposals: Sequence[Proposal]) -> list[str]:
    """Who clearly gains and loses under each option. Options that agree share a sentence."""
    alike: dict[str, list[str]] = {}
    unclear = False
    for one in proposals:
        bands = {who: one.effect(name, one.local) for name, who in _RESIDENTS.items()}
        bands[_OWNERS] = one.effect("gain_landlords", one.of_market)
        if (builders := one.effect("gain_builders", one.of_market)) is not None and not is_nothing(builders):
            bands["builders (before their costs)"] = builders
        known = {who: band for who, band in bands.items() if band is not None}
        settled = {who: band[0] for who, band in known.items() if is_settled(band)}
        parts = [
            f"{joined(names)} {verb}"
            for verb, sign in (("gain", 1), ("lose", -1))
            if (names := [who for who, mean in settled.items() if sign * mean > 0])
        ]
        unclear |= len(settled) < len(known)
        otherwise = "nobody clearly gains or loses" if known else "gains cannot be put in pounds"
        words = ", and ".join(parts) or otherwise
        if (displaced := one.effect("displaced", one.of_market)) is not None and displaced[0] >= 1:
            words = f"about {displaced[0]:,.0f} households{_in_market(one)} lose their homes; taken as groups, {words}"
        alike.setdefault(words, []).append(f"“{one.name}”")
    said = [f"Under {joined(names)}, {who}." for who, names in alike.items()]
    if len(alike) == 1:
        who = next(iter(alike))
        said = [f"Under every option, {who}." if len(proposals) > 1 else f"{who[0].upper()}{who[1:]}."]
    return said + ["For any of those in the table that are not named, it could go either way."] * unclear


def _in_market(proposal: Proposal) -> str:
    return " in the whole market" if proposal.focus else ""


def _groups(proposals: Sequence[Proposal]) -> dict[str, list[Row]]:
    first = proposals[0]
    when = "the long run" if first.view.long_run else first.view.when(-1)

    def effects(title: str, name: str, local: bool = True) -> Row:
        return title, [
            effect_in_words(name, one.effect(name, one.local if local else one.of_market)) for one in proposals
        ]

    displaced = [one.effect("displaced", one.of_market) for one in proposals]
    lost = [
        Cell("none" if any(band is not None for band in displaced) else "")
        if band is None
        else effect_in_words("displaced", band)
        for band in displaced
    ]
    groups = {
        "Costs and value": [(title, [one.worth(name) for one in proposals]) for name, title in _WORTH.items()],
        f"The difference that it makes to {first.place} in {when}": [
            *(effects(title, name) for name, title in _CHANGES.items()),
            (f"Households{_in_market(first)} that lose their homes", lost),
        ],
        f"Yearly gain or loss in {first.place} in {when}; for landlords and builders, in the whole market": [
            *(effects(f"Each of its {who}", name) for name, who in _RESIDENTS.items()),
            effects("Landlords and past owners, in all", "gain_landlords", local=False),
            *[effects("Builders, before their costs", "gain_builders", local=False)]
            * any(len(one.sites) or "additionality" in one.value for one in proposals),
        ],
    }
    filled = {heading: [row for row in rows if any(cell.mean for cell in row[1])] for heading, rows in groups.items()}
    return {heading: rows for heading, rows in filled.items() if rows}


def _sureness(proposals: Sequence[Proposal]) -> str:
    count = proposals[0].view.replicates
    ranges = (
        f"The future was simulated {count} times, with different luck and assumptions. Each figure is the average, "
        "with "
        "the range that holds 19 outcomes in 20. Where it is in bold, its direction is clear."
        if count > 1
        else "The future was simulated once, so nothing shows how sure a figure is."
    )
    limits = (
        "The ranges do not allow for faults in the model, or in the costs and the growth that it was given. Traffic, "
        "services, landscape and health are not valued."
    )
    return " ".join([ranges, limits, *money_notes(proposals)])
