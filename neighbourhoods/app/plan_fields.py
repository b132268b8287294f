"""The form's fields that are no key of one policy or setting: options, boundaries, the baseline and the search."""

from typing import Any

import pandas as pd

from neighbourhoods.app.uploads import TABLES, endings_for
from neighbourhoods.reports.labels import label_of
from neighbourhoods.scenarios.outputs.indicators import measure

Field = dict[str, Any]

OF_OPTION = ("option", "each", "one_of")  # The keys of a draft's policy that are about its option or candidate.
PLAIN_OPTION = "plain_option"
BASELINE = ("baseline.totals", "baseline.dwellings", "baseline.incomes")
SEARCH = ("search.budget", "search.objective", "search.limits")
OF_PLAN = (*BASELINE, *SEARCH, PLAIN_OPTION, "layers")

_NO_BOUNDARY = ("area", "name", "district", "market", "crs", "geometry")
_OBJECTIVES = {
    "maximise": (
        "net_present_social_value",
        "weighted_net_present_social_value",
        "gain_residents",
        "gain_all_deprived",
        "new_homes",
    ),
    "minimise": ("overcrowded", "waiting_list", "rent_burdened", "mean_rent", "mean_price", "dissimilarity"),
}


def boundary_columns(areas: pd.DataFrame) -> dict[str, str]:
    """The columns of words that group the areas, with their titles."""
    names = [name for name in areas if name not in _NO_BOUNDARY and pd.api.types.is_string_dtype(areas[name].dropna())]
    names += ["district"] * ("district" in areas and "district_name" not in areas)
    return {name: label_of(name)["title"] for name in names if areas[name].nunique() < len(areas)}


def option_fields(areas: pd.DataFrame) -> list[Field]:
    units = {"site": "Site", "district": "District"} | boundary_columns(areas) | {"area": "Area"}
    each = [
        {"value": name, "label": title}
        for name, title in units.items()
        if name != "district_name" and name in (*areas, "site")
    ]
    return [
        _field(
            "option",
            "Option",
            "text",
            "Policies with the same name here make one option. Leave it empty for a policy that is part of every "
            "option.",
        ),
        _field(
            "each",
            "One candidate for each",
            "choice",
            "Let the search choose where. A total is then that of one unit.",
            options=each,
            usual="Just one",
        ),
        _field("one_of", "One of", "text", "Of the candidates with the same word here, the search buys at most one."),
    ]


def plan_fields(areas: pd.DataFrame) -> list[Field]:
    """Each has the `group` that it is shown in."""
    columns = [{"value": name, "label": title} for name, title in boundary_columns(areas).items()]
    objectives = [
        {
            "value": f"{way} {name}",
            "label": f"{'Most' if way == 'maximise' else 'Least'}: {measure(name).title.lower()}",
        }
        for way, names in _OBJECTIVES.items()
        for name in names
    ]
    growth = {"endings": TABLES, "rate": True}
    groups = {
        "Boundaries to report on": [
            _field(
                "report_by",
                "Report by",
                "several",
                "A column of the geography, or a file of polygons, or one of areas and their units.",
                options=columns,
                endings=endings_for("report_by"),
            ),
            _field(
                "focus",
                "Focus",
                "text",
                "The one unit that the report is about, such as your borough.",
                usual="The whole market",
            ),
        ],
        "What would happen anyway": [
            _field(
                "baseline.totals",
                "Growth in households",
                "several",
                "An official projection, a table of totals, or a yearly rate such as 0.8%. By default, none.",
                **growth,
            ),
            _field(
                "baseline.dwellings",
                "Growth in homes",
                "several",
                "A table of building by area and year, or a yearly rate. By default, homes keep pace with households.",
                **growth,
            ),
            _field("baseline.incomes", "Growth in real incomes", "number", "A yearly rate, such as 1%.", usual="0"),
        ],
        "Search for the best use of a budget": [
            _field(
                "search.budget",
                "Budget",
                "number",
                "With a budget, each option is a candidate, and Run finds the best package of them.",
                unit="£",
            ),
            _field(
                "search.objective",
                "Objective",
                "choice",
                "An effect in the last year, or a measure of value for money.",
                options=objectives,
            ),
            _field(
                "search.limits",
                "Limits",
                "table",
                "The most that other effects may be.",
                usual="displaced = 50, one to a line",
            ),
        ],
        "Years and reporting": [
            _field(
                PLAIN_OPTION,
                "A further option, of the shared policies alone",
                "text",
                "Its name, if you want one.",
                usual="None",
            )
        ],
    }
    return [field | {"group": group} for group, fields in groups.items() for field in fields]


def _field(name: str, title: str, widget: str, explanation: str, **further: Any) -> Field:
    plain = {"unit": "", "required": False, "default": None, "examples": []}
    return {"name": name, "title": title, "widget": widget, "help": explanation} | plain | further
