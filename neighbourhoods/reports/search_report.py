"""The report of a search."""

from typing import Any

import numpy as np

from neighbourhoods.maps.layers import View, unit_in_words
from neighbourhoods.maps.layout import cautions_in_brief
from neighbourhoods.maps.search_charts import plot_budgets, plot_yields
from neighbourhoods.reports.labels import in_plain_words
from neighbourhoods.reports.numbers import Cell, bare, effect_cell, pounds
from neighbourhoods.reports.search_findings import findings_of, subject_in
from neighbourhoods.reports.templates import picture
from neighbourhoods.scenarios.outputs.indicators import measure
from neighbourhoods.scenarios.search.goal import COST, NET_VALUE, band_of, goal_in
from neighbourhoods.scenarios.search.results import SearchResults


def search_values(found: SearchResults) -> dict[str, Any]:
    """All that the template `search.html` shows."""
    view = View(found.best)
    goal = goal_in(found.record)
    record = found.record
    subject = subject_in(found, goal.objective)
    items = record["items"]
    shown = [
        name
        for name in dict.fromkeys([goal.objective, *goal.limits, NET_VALUE])
        if name != COST or name == goal.objective
    ]
    shown = [name for name in shown if all(name in one["effects"] for one in record["packages"])]
    count = len(items) + len(record["too_dear"])
    among = f"{count:,} candidates" if count > 1 else "one candidate"
    findings = findings_of(found)
    typed = findings.pop(next(iter(findings)))
    return {
        "place": view.place[0].upper() + view.place[1:],
        "goal": f"To {'maximise' if goal.sign > 0 else 'minimise'} {subject}, among {among}.",
        "typed": typed,
        "cautions": record["cautions"],
        "findings": {heading: words for heading, words in findings.items() if words},
        "chosen": [
            (items[number]["name"], in_plain_words(view.dated(" ".join(items[number]["policies"]))))
            for number in record["packages"][0]["items"]
        ],
        "shared": in_plain_words(view.dated(" ".join(record["shared"]))),
        "packages": {
            "heads": ["Cost to the public", *map(_head, shown), "Best in"],
            "rows": [
                (
                    f"{row.rank}. {row.candidates}"
                    + " (over a limit when measured afresh)"
                    * any(
                        np.mean(package["effects"][name]) > most + 1e-9 * abs(most)
                        for name, most in goal.limits.items()
                    ),
                    [
                        Cell(pounds(row.public_cost)),
                        *(_cell(package, name) for name in shown),
                        Cell(f"{row.share_best:.0%}"),
                    ],
                )
                for row, package in zip(found.packages().itertuples(), record["packages"], strict=True)
            ],
        },
        "candidates": {
            "heads": [
                "Cost to the public",
                _head(goal.objective),
                "Allowing for luck",
                *map(_head, goal.limits),
                "Replicates",
            ],
            "rows": _candidates(found),
        },
        "figures": _figures(found, view, subject),
        "captions": {"notes": view.provenance, "cautions": cautions_in_brief([typed] * bool(typed) + view.cautions)},
        "replicates": view.replicates,
        "choosing": record["choosing_replicates"],
        "simulations": f"{record['simulations']:,}",
        "notes": [view.dated(words) for words in found.best.record["assumptions"] if not words.startswith("`")],
        "credit": view.credit,
    }


def _head(name: str) -> str:
    unit = measure(name)
    plain = unit.unit in ("£", "", "households", "dwellings", "people")
    return unit.title + ("" if plain else f" ({unit_in_words(unit.change_unit)})")


def _cell(entry: dict[str, Any], name: str) -> Cell:
    samples = entry["effects"][name]
    return effect_cell(name, measure(name).factor * band_of(samples, name), len(samples))


def _candidates(found: SearchResults) -> list[tuple[str, list[Cell]]]:
    """The best for each pound come first."""
    goal = goal_in(found.record)
    unit = measure(goal.objective)
    chosen = [found.record["items"][number]["name"] for number in found.record["packages"][0]["items"]]

    def merit(item: dict[str, Any]) -> float:
        return goal.sign * item["estimate"] / (1 if goal.is_ratio else max(np.mean(item["effects"][COST]), 1))

    rows = [
        (
            item["name"] + " (chosen)" * (item["name"] in chosen),
            [
                Cell(pounds(np.mean(item["effects"][COST]))),
                _cell(item, goal.objective),
                Cell(bare(unit.factor * item["estimate"], unit.unit, unit.decimals + 1, True)),
                *(_cell(item, name) for name in goal.limits),
                Cell(str(len(item["effects"][COST]))),
            ],
        )
        for item in sorted(found.record["items"], key=merit, reverse=True)
    ]
    return rows + [
        (name, [Cell(pounds(cost)), Cell("over the budget"), *[Cell()] * (1 + len(goal.limits)), Cell("0")])
        for name, cost in found.record["too_dear"].items()
    ]


def _figures(found: SearchResults, view: View, subject: str) -> list[dict[str, str]]:
    figures: list[dict[str, str]] = []
    if goal_in(found.record).is_ratio:
        return figures
    if (drawn := plot_yields(found, view)) is not None:
        note = (
            f"The change in {subject} for each million pounds that a candidate costs, shown on the areas where it "
            "acts. "
            "Where candidates overlap, the best is shown. The choice is outlined. These are the screening's estimates, "
            "allowing for luck, and those that cannot be told from zero are pale. Grey areas have no candidate that "
            "costs anything."
        )
        figures.append(
            {
                "title": "The effect for each million pounds",
                "note": note,
                "picture": picture(drawn, dense=True, dpi=170),
            }
        )
    if goal_in(found.record).budget:
        note = (
            f"The change in {subject}. Dots are packages that were simulated whole in fresh replicates, with their 95% "
            "prediction intervals. The line adds up the candidates' own effects, so it ignores how they interact, and "
            "is flattered by luck."
        )
        figures.append(
            {
                "title": "The best effect for each budget",
                "note": note,
                "picture": picture(plot_budgets(found), dense=True, dpi=170),
            }
        )
    return figures
