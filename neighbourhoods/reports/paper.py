"""A paper for a committee, on one option or several. `first_page` sums it up, and these pages follow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.maps.layout import cautions_in_brief
from neighbourhoods.maps.paper_maps import MOST_NUMBERED, plot_differences, plot_sites
from neighbourhoods.reports.first_page import first_page
from neighbourhoods.reports.numbers import Cell, amount, bare, number
from neighbourhoods.reports.proposals import Proposal, effect_band, effect_in_words
from neighbourhoods.reports.templates import picture
from neighbourhoods.reports.value import value_section
from neighbourhoods.scenarios.execution.details import ELSEWHERE
from neighbourhoods.scenarios.outputs.indicators import measure
from neighbourhoods.scenarios.outputs.sites import site_values
from neighbourhoods.scenarios.outputs.units import unit_values
from neighbourhoods.scenarios.results import Results, cautions_of

_EFFECTS = (
    *("dwellings", "households", "population", "mean_price", "mean_rent", "deprived_households", "overcrowded"),
    *("rent_burdened", "waiting_list", "children_0_3", "children_4_10", "children_11_15", "gain_residents"),
)
_BY_UNIT = {
    "dwellings": "Homes",
    "households": "Households",
    "mean_price": "House prices",
    "children_4_10": "Children aged 4 to 10",
    "gain_residents": "Residents' yearly gain",
}
_TITLES = {
    "dwellings": "Homes",
    "mean_rent": "Mean private rent, a month",
    "deprived_households": "Deprived households",
    "rent_burdened": "Rent over 30% of income",
    "waiting_list": "On the waiting list",
    "gain_residents": "Residents' yearly gain",
}
_MAPPED = {"price": "house prices", "households": "the number of households"}
_MOST_ROWS = 60
_YEARS_APART = 5


def is_for_committee(results: Results) -> bool:
    """Whether a run's report should open with a paper: it has a policy, and sites, boundaries or a focus."""
    settings = results.record["settings"]
    about_places = (
        settings.get("report_by") or settings.get("focus") or any(one["kind"] == "sites" for one in settings["policy"])
    )
    return bool(settings["policy"] and about_places)


def proposals_of(runs: Mapping[str, Results]) -> list[Proposal]:
    """The runs as proposals, all about the first one's market."""
    first = Proposal(*next(iter(runs.items())))
    return [first, *(Proposal(name, results, first.market) for name, results in list(runs.items())[1:])]


def paper_values(proposals: Sequence[Proposal], verdicts: list[str]) -> dict[str, Any]:
    """All that the template `paper.html` shows."""
    first = proposals[0]
    cautions = _cautions(proposals)
    return {
        "place": first.place[0].upper() + first.place[1:],
        "setting": _setting(first),
        "cautions": cautions,
        "brief_cautions": cautions_in_brief(cautions),
        "provenance": first.view.provenance,
        "first": first_page(proposals, verdicts),
        "when": "the long run" if first.view.long_run else first.view.when(-1),
        "maps": _maps(proposals) if first.view.basemap.drawable else [],
        "effects": _effects(proposals),
        "boundaries": [_by_unit(proposals, by) for by in first.run.detail("unit_areas")["by"].unique()],
        "sites": [_sites(one) for one in proposals if len(one.run.detail("site_counts"))],
        "value": value_section(proposals),
        "projection": _projection(first),
        "notes": list(
            dict.fromkeys(
                first.view.dated(words)
                for one in proposals
                for words in one.record["assumptions"]
                if not words.startswith("`")
            )
        ),
        "credit": first.view.credit,
    }


def _setting(first: Proposal) -> str:
    """What the place is, within its market."""
    places = first.run.places
    households = places["households"].astype(float)
    local = (places["area"].map(first.in_focus).fillna(0) * households).sum()
    span = "" if first.view.long_run else f" Simulated from {first.view.when(0)} to {first.view.when(-1)}."
    if first.focus is None or first.focus["by"] == "market":
        others = " Value for money covers all the run's markets." * (len(first.run.indicators) > 1)
        return f"A housing market of {local:,.0f} households.{span}{others}"
    kind = first.focus["by"].replace("_", " ") if first.focus["by"] in places else "area"
    return (
        f"This paper is about the {kind} of {first.place}: {local:,.0f} of the {households.sum():,.0f} households in "
        f"{first.view.place}.{span}"
    )


def _cautions(proposals: Sequence[Proposal]) -> list[str]:
    whose: dict[str, list[str]] = {}
    for one in proposals:
        for words in cautions_of(one.view.results):
            whose.setdefault(words, []).append(one.name)
    return [
        words if len(names) == len(proposals) else f"Under {', '.join(names)}: {words}"
        for words, names in whose.items()
    ]


def _maps(proposals: Sequence[Proposal]) -> list[dict[str, str]]:
    first = proposals[0]
    views = {one.name: one.view for one in proposals}
    outlined = f" The heavy line is the boundary of {first.place}." * bool(first.focus)
    maps = []
    if sited := {one.name: one.view for one in proposals if len(one.sites)}:
        numbered = " The numbers are those in the table of sites." * any(
            0 < len(one.sites) <= MOST_NUMBERED for one in proposals
        )
        maps.append(
            ("Where the homes would be built", f"A larger disc is more homes.{numbered}{outlined}", plot_sites(sited))
        )
    faded = " Colours are pale where the direction is not clear." * (first.view.replicates > 1)
    for column, words in _MAPPED.items():
        if column in first.run.values:
            title = f"The difference to {words} in {'the long run' if first.view.long_run else first.view.when(-1)}"
            maps.append(
                (
                    title,
                    f"Orange is more than there would be anyway, and purple is less.{faded}{outlined}",
                    plot_differences(views, column),
                )
            )
    return [
        {"title": title, "note": note, "picture": picture(figure, dense=True, dpi=200)} for title, note, figure in maps
    ]


def _effects(proposals: Sequence[Proposal]) -> dict[str, list[tuple[str, list[Cell]]]]:
    """For the focus and for its market: each indicator now, in the baseline's last year, and under each option."""
    first = proposals[0]
    groups = {}
    for place, local in {first.place: True, f"All of {first.view.name_of(first.market)}": False}.items():
        if local or first.focus:
            values = [one.local if local else one.of_market for one in proposals]
            groups[place[0].upper() + place[1:]] = [
                (
                    _TITLES.get(name, measure(name).title),
                    [
                        *_levels(name, values[0][name][0]),
                        *(
                            effect_in_words(name, one.effect(name, own))
                            for one, own in zip(proposals, values, strict=True)
                        ),
                    ],
                )
                for name in _EFFECTS
                if name in values[0]
            ]
    return groups


def _levels(name: str, baseline: np.ndarray) -> list[Cell]:
    unit = measure(name)
    return [
        Cell("" if name.startswith("gain") else bare(mean, unit.unit, 0)) for mean in baseline.mean(axis=0)[[0, -1]]
    ]


def _by_unit(proposals: Sequence[Proposal], by: str) -> dict[str, Any]:
    """Each option's effects in a boundary's units. Of many, those of the focus or the most changed are shown."""
    first = proposals[0]
    found = [unit_values(one.run, by) if by in set(one.run.detail("unit_areas")["by"]) else None for one in proposals]
    groups = {}
    count = 0
    for one, (units, values) in ((one, both) for one, both in zip(proposals, found, strict=True) if both):
        bands = {name: effect_band(name, values[name][:, :, -1], one.record) for name in _BY_UNIT if name in values}
        shown = np.sort(np.argsort(-np.abs(bands["households"][0]), kind="stable")[:_MOST_ROWS])
        groups[one.name] = [
            (units[row], [effect_in_words(name, bands[name][:, row] if name in bands else None) for name in _BY_UNIT])
            for row in shown
        ]
        count = len(units)
    note = f"These are the {_MOST_ROWS} of its {count:,} units whose households change most. " * (count > _MOST_ROWS)
    return {
        "title": (by if by in first.run.places else by.partition(".")[0]).replace("_", " "),
        "note": f"{note}Each counts only its part that lies in {first.view.place}.",
        "heads": list(_BY_UNIT.values()),
        "groups": groups,
    }


def _sites(proposal: Proposal) -> dict[str, Any]:
    """Who lives on each site in the last year, and where its first occupants came from."""
    names, values = site_values(proposal.run)
    last = pd.DataFrame({name: samples[:, -1].mean(axis=0) for name, samples in values.items()}, names)
    origins = proposal.run.detail("site_origins")
    local = origins["origin"].map(proposal.in_focus).astype(float).fillna(0)
    outside, formed = (origins["origin"] == name for name in ELSEWHERE)
    parts = {"local": local, "rest": 1 - local - outside - formed, "formed": formed, "outside": outside}
    came = (
        pd.DataFrame(parts)
        .astype(float)
        .mul(origins["households"].astype(float), axis=0)
        .groupby(origins["site"])
        .sum()
    )
    table = proposal.sites.join(last).join(came.add_prefix("from_")).astype(float).fillna(0)
    total = table.sum()
    total[["first_year", "last_year"]] = table["first_year"].min(), table["last_year"].max()
    counts = [name for name in ("children_0_3", "children_4_10", "children_11_15") if name in table]
    sources = [f"from_{name}" for name in parts if proposal.focus or name != "rest"]

    def cells(site: pd.Series) -> list[str]:
        years = dict.fromkeys(
            str((proposal.view.start_year or 0) + int(site[name])) for name in ("first_year", "last_year")
        )
        arrived = site[[f"from_{name}" for name in parts]].sum()
        return [
            "–".join(years),
            *(
                number(site[name], 0)
                for name in ("dwellings", "social_dwellings", "households", "deprived_households", *counts, "displaced")
            ),
            *(amount(100 * site[name] / arrived, "%", 0) if arrived else "" for name in sources),
        ]

    numbered = len(table) <= MOST_NUMBERED
    shown = table.head(0) if table.empty else table[table["homes"].rank(ascending=False, method="first") <= _MOST_ROWS]
    return {
        "name": proposal.name,
        "ages": [name.removeprefix("children_").replace("_", "–") for name in counts],
        "sources": [proposal.place, *["Rest of market"] * bool(proposal.focus), "Newly formed", "Other markets"],
        "rows": [
            (f"{place}. " * numbered + str(name), cells(site)) for place, (name, site) in enumerate(shown.iterrows(), 1)
        ],
        "total": cells(total),
        "note": f"These are the {_MOST_ROWS} largest of {len(table):,} sites. The workbook has them all."
        * (len(table) > _MOST_ROWS),
    }


def _projection(first: Proposal) -> dict[str, Any] | None:
    """The totals that the baseline was given, beside those that it reached, every few years."""
    table = first.view.results.projection()
    table = table[table["market"] == first.market]
    if table.empty:
        return None
    years = sorted({*first.run.years[:-2:_YEARS_APART], first.run.years[-1]})[-6:]
    rows = []
    for (authority, name), own in table[table["year"].isin(years)].groupby(["authority", "total"], sort=False):
        where = first.view.name_of(first.market) if authority == "all" else f"{authority}'s part of the market"
        what = (
            f"People aged {name[4:].replace('_plus', ' or over').replace('_', ' to ')}"
            if name.startswith("age_")
            else name.replace("_", " ").capitalize()
        )
        decimals = 3 if name == "deprived_share" else 0
        cells = [
            Cell(number(row.simulated, decimals), f"projected {number(row.projected, decimals)}")
            for row in own.itertuples()
        ]
        rows.append((f"{what} in {where}", cells))
    return {"heads": [first.view.when(year) for year in years], "groups": {"": rows}}
