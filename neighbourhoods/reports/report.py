"""report.html: one file that works offline."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from neighbourhoods.estimation.discrete.result import ChoiceFit
from neighbourhoods.estimation.push_pull.fit import Fit
from neighbourhoods.files.output import check_ending, write_text
from neighbourhoods.reports.fit_report import write_fit_report
from neighbourhoods.reports.paper import paper_values, proposals_of
from neighbourhoods.reports.run_report import write_run_report
from neighbourhoods.reports.search_report import search_values
from neighbourhoods.reports.templates import PAGES, report_page, write_page
from neighbourhoods.reports.workbook import write_workbook
from neighbourhoods.scenarios.results import Results
from neighbourhoods.scenarios.search.results import SearchResults


def write_report(
    subject: Results | SearchResults | Fit | ChoiceFit,
    path: str | Path,
    *,
    fit: Fit | ChoiceFit | None = None,
    truth: pd.Series | None = None,
) -> Path:
    """Write the report of a run, a search or a fit, as one HTML file that works offline.

    Parameters
    ----------
    subject
        The results of a run or a search, or a fit.
    path
        The file to write, ending in .html. An earlier one is replaced.
    fit
        For a run, the fit behind its behaviour, to show too.
    truth
        The parameters' true values, if the fit's data was simulated from them.

    Returns
    -------
    Path
        The file that was written.
    """
    check_ending(path, PAGES)
    if isinstance(subject, Fit | ChoiceFit):
        return write_fit_report(subject, path, truth)
    if isinstance(subject, SearchResults):
        return write_page("search_report.html", path, data=None, **search_values(subject))
    return write_run_report(subject, path, fit, truth)


def write_papers(results: Results, folder: Path) -> None:
    """Write a run's report and its workbook into its folder."""
    write_workbook({"": results}, None, folder / "tables.xlsx")
    write_report(results, folder / "report.html")


def write_options(runs: Mapping[str, Results], differences: pd.DataFrame, verdicts: list[str], folder: Path) -> None:
    """Write one report and one workbook on several options."""
    write_workbook(runs, differences, folder / "tables.xlsx")
    write_text(options_page(runs, verdicts), folder / "report.html")


def options_page(runs: Mapping[str, Results], verdicts: list[str]) -> str:
    paper = paper_values(proposals_of(runs), verdicts)
    return report_page("options.html", paper=paper, data=None, credit=paper["credit"])
