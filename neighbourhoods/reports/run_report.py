"""The report of a run: findings, linked maps, charts, tables and assumptions."""

from pathlib import Path
from typing import Any

import pandas as pd

from neighbourhoods.errors import listing
from neighbourhoods.estimation.discrete.result import ChoiceFit
from neighbourhoods.estimation.push_pull.fit import Fit
from neighbourhoods.maps.layers import View, market_name
from neighbourhoods.maps.series import Series
from neighbourhoods.reports import findings
from neighbourhoods.reports.appraisal import accounts_by_market, appraisal
from neighbourhoods.reports.fit_report import fit_section
from neighbourhoods.reports.labels import in_plain_words
from neighbourhoods.reports.numbers import number
from neighbourhoods.reports.opening import opening
from neighbourhoods.reports.page_data import page_data
from neighbourhoods.reports.paper import is_for_committee, paper_values
from neighbourhoods.reports.proposals import Proposal
from neighbourhoods.reports.sensitivity import sensitivity
from neighbourhoods.reports.templates import settings_shown, write_page
from neighbourhoods.reports.value import value_section
from neighbourhoods.scenarios.outputs.checks import DRIFT_LIMITS, past_limits
from neighbourhoods.scenarios.results import Results, cautions_of, data_of

THE_POLICY = "The policy"
_FIRST_CHARTS = 6
_DRIFT = {  # Each measure's heading, factor, decimals and unit.
    "dissimilarity": ("Change in dissimilarity", 1, 3, ""),
    "deprivation_correlation": ("Correlation of first and last deprivation", 1, 3, ""),
    "deprived_fifth": ("Change in households of the most deprived fifth", 100, 1, "%"),
    "move_rate": ("Largest gap from the target move rate", 100, 2, " points"),
    "price_level": ("Largest change in the price level", 100, 1, "%"),
    "frustrated_rate": ("Largest change in frustrated moves", 100, 1, " points"),
}


def write_run_report(results: Results, path: str | Path, fit: Fit | ChoiceFit | None, truth: pd.Series | None) -> Path:
    """Write the report of a run, with a section on the `fit` behind its behaviour if that is given."""
    section = None if fit is None else fit_section(fit, truth) | {"cautions": " ".join(fit.record["cautions"])}
    return write_page("report.html", path, **with_any_paper(results, run_values(results)) | {"fit": section})


def with_any_paper(results: Results, values: dict[str, Any]) -> dict[str, Any]:
    """A run's values with its `paper`, if it is for a committee. That then has the cautions and the value for money."""
    if not is_for_committee(results):
        return values
    return values | {"paper": paper_values([Proposal(THE_POLICY, results)], []), "cautions": [], "value": None}


def run_values(results: Results, rough: bool = False, progress: bool = True) -> dict[str, Any]:
    """All that the template `results.html` shows of a run, with the `data` for its script.

    The first few replicates of a run are `rough`: too few to say whether the baseline held.
    """
    view = View(results)
    record = view.results.record
    series = Series.of(view)
    lead = lead_market(view)
    first = (findings.chosen(view, series.of_market(lead)) or series.indicators)[:_FIRST_CHARTS]
    accounts = accounts_by_market(view)
    causes = results.sensitivity()
    markets = [
        {
            "name": view.name_of(market),
            "finding": findings.finding(view, series, market),
            "opening": opening(view, market, accounts.get(market, {})),
            "table": findings.last_year(view, series, market),
            "appraisal": appraisal(view, market, accounts.get(market, {}), series.of_market(market)),
            "sensitivity": sensitivity(
                view, causes[causes["market"] == market], findings.chosen(view, series.of_market(market))
            ),
        }
        for market in series.markets
    ]
    return {
        "data": page_data(view, series, lead, first, progress),
        "place": view.place[0].upper() + view.place[1:],
        "summary": _summary(view),
        "has_policy": view.has_policy,
        "intervals": view.replicates > 1,
        "last_year": view.years[-1],
        "ending": ending_of(view),
        "cautions": _cautions(results, rough),
        "policies": [in_plain_words(words) for words in view.policies],
        "assumptions": [view.dated(words) for words in record["assumptions"]],
        "overview": findings.overview(view, series, lead),
        "markets": markets,
        "value": value_section([Proposal(THE_POLICY, results)])
        if len(data_of(results).detail("value_parts"))
        else None,
        "reading": _reading(view),
        "outlined": view.basemap.drawable and len(view.basemap.targeted) > 0,
        "map_notes": [],
        "calibration": None if rough else _calibration(view),
        "fit": None,
        "paper": None,
        "settings_shown": settings_shown(record["settings"]),
        "credit": view.credit,
    }


def lead_market(view: View) -> str:
    """The market with the most targeted areas, or else the most areas."""
    counts = view.basemap.places.groupby("market")["targeted"].agg(["sum", "size"])
    return counts.sort_values(["sum", "size"], ascending=False, kind="stable").index[0]


def ending_of(view: View, row: int = -1) -> str:
    return "In the long run" if view.long_run else f"In {view.when(row)}"


def _summary(view: View) -> str:
    places = view.basemap.places
    span = "from now to the long run" if view.long_run else f"over {_counted(view.years[-1], 'year')}"
    return (
        f"{_counted(int(places['households'].sum()), 'household')} in {_counted(len(places), 'area')}, {span}, "
        f"simulated {'once' if view.replicates == 1 else f'{view.replicates:,} times'}. Each simulation is called a "
        "replicate."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _cautions(results: Results, rough: bool) -> list[str]:
    """A rough run says for itself how few its replicates are, and chance alone would make its baseline drift."""
    found = cautions_of(results, of_replicates=not rough)
    return [words for words in found if not (rough and words.startswith("The baseline did not hold"))]


def _reading(view: View) -> str:
    notes = ["Deprivation is counted in standard deviations across the geography's areas; higher is more deprived."]
    if view.replicates > 1:
        notes.append(
            "These are prediction intervals: each says where one more replicate would fall, 19 times in 20. An "
            "effect's sign is settled if its interval leaves out zero. They leave out error in the model itself."
        )
    if view.results.record["settings"].get("baseline"):
        notes.append("The baseline follows the building and totals that it was given, and is no surer than they are.")
    elif view.results.record["settings"]["calibrate"]:
        notes.append("The baseline is held steady by assumption. It is a yardstick, not a forecast.")
    return " ".join(notes)


def _calibration(view: View) -> dict[str, Any]:
    drift = view.results.drift().set_index("market")
    strayed = past_limits(data_of(view.results))
    if not view.results.record["settings"]["calibrate"]:
        verdict = "The run was not calibrated, so its baseline was free to drift."
        strayed = strayed & False
    elif view.results.record["settings"].get("baseline"):
        verdict = "The baseline was given building or totals to follow, so the limits for a steady one do not apply."
        strayed = strayed & False
    elif strayed.any(axis=None):
        markets = map(market_name, strayed.index[strayed.any(axis=1)])
        verdict = f"The baseline strayed past a limit in {listing(markets)}."
    else:
        verdict = "With no policy, the simulation should stay close to where it began, and it does."

    def shown(name: str, value: float, signed: bool) -> str:
        _, factor, decimals, unit = _DRIFT[name]
        return number(value * factor, decimals, signed) + unit * pd.notna(value)

    floor = "deprivation_correlation"
    order = strayed.any(axis=1).sort_values(ascending=False, kind="stable").index
    return {
        "verdict": f"{verdict} The table compares its first and last years, in the mean of the replicates.",
        "heads": [head for head, *_ in _DRIFT.values()],
        "limits": [("at least " if name == floor else "±") + shown(name, DRIFT_LIMITS[name], False) for name in _DRIFT],
        "rows": [
            (
                market_name(market),
                [(shown(name, drift.at[market, name], name != floor), strayed.at[market, name]) for name in _DRIFT],
            )
            for market in order
        ],
    }
