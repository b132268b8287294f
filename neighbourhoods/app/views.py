"""Results as the page shows them: the body of a report, and the data for its script."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from neighbourhoods.app.run_folders import inner_runs, kind_of, record_in
from neighbourhoods.errors import InputError
from neighbourhoods.reports.comparison import comparison_values
from neighbourhoods.reports.paper import paper_values, proposals_of
from neighbourhoods.reports.report import options_page, write_report
from neighbourhoods.reports.room import require_room_to_draw
from neighbourhoods.reports.run_report import run_values, with_any_paper
from neighbourhoods.reports.search_report import search_values
from neighbourhoods.reports.templates import Templates, report_page
from neighbourhoods.scenarios.comparison import Comparison
from neighbourhoods.scenarios.results import Results, read_results
from neighbourhoods.scenarios.search.results import read_search

TEMPLATES = Templates("neighbourhoods.app")


def opened(folder: Path) -> Results:
    require_room_to_draw(folder)
    return read_results(folder)


def rough_view(results: Results, name: str, planned: int, option: str) -> bytes:
    """The first of the `planned` replicates of a run, or of one of its options, as JSON."""
    values = run_values(results, rough=True, progress=False) | {"summing_up": "", "options": []}
    return _view("run.html", values, _standing(results, name) | {"planned": planned, "option": option})


def finished_view(folder: Path, option: str) -> bytes:
    """A finished folder, as JSON. Options or a search are summed up, and then one of their runs is shown in detail."""
    return _finished_view(folder, option, record_in(folder).stat().st_mtime_ns)


@lru_cache(4)
def _finished_view(folder: Path, option: str, written: int) -> bytes:
    inner = inner_runs(folder)
    option = option if option in inner else next(iter(inner), "")
    results = opened(inner.get(option, folder))
    values = run_values(results, progress=False)
    if inner:
        values |= {"summing_up": _summing_up(folder, written), "cautions": []}
    else:
        values = with_any_paper(results, values)
        values["summing_up"] = TEMPLATES.fragment("paper.html", values) if values["paper"] else ""
    options = list(inner) if kind_of(folder) == "comparison" else []
    if options:
        values["value"] = None
    return _view("run.html", values | {"options": options, "option": option}, _standing(results, folder.name))


@lru_cache(2)
def _summing_up(folder: Path, written: int) -> str:
    if kind_of(folder) == "search":
        return TEMPLATES.fragment("search.html", search_values(read_search(folder)))
    compared = _options_in(folder)
    return TEMPLATES.fragment("paper.html", {"paper": paper_values(proposals_of(compared), compared.verdicts())})


def _options_in(folder: Path) -> Comparison:
    return Comparison({name: opened(path) for name, path in inner_runs(folder).items()})


def report_of(folder: Path) -> bytes:
    """A finished folder's report. One that it lacks is made now."""
    path = folder / "report.html"
    if not record_in(folder).is_file():
        raise InputError(f"{folder.name} has not finished, so it has no report.")
    if path.is_file() and not path.is_symlink():
        return path.read_bytes()
    if kind_of(folder) == "comparison":
        compared = _options_in(folder)
        return options_page(compared, compared.verdicts()).encode()
    return write_report(read_search(folder) if kind_of(folder) == "search" else opened(folder), path).read_bytes()


def comparison_view(runs: dict[str, Results]) -> bytes:
    """Two runs side by side, as JSON."""
    return _view("compared.html", comparison_values(runs), _place_of(next(iter(runs.values()))))


def comparison_page(runs: dict[str, Results]) -> bytes:
    """The same, as one file that works offline."""
    return report_page("comparison_report.html", **comparison_values(runs)).encode()


def _standing(results: Results, name: str) -> dict[str, Any]:
    replicates = results.record["settings"]["replicates"]
    return {"name": name, "replicates": replicates, "planned": replicates} | _place_of(results)


def _place_of(results: Results) -> dict[str, list[str]]:
    """A run's markets, and its boundaries as a draft would name them."""
    settings = results.record["settings"]
    return {"markets": settings["markets"], "boundaries": [Path(one).name for one in settings.get("report_by", ())]}


def _view(template: str, values: dict[str, Any], standing: dict[str, Any]) -> bytes:
    view = standing | {"html": TEMPLATES.fragment(template, values), "data": values["data"]}
    return json.dumps(view, separators=(",", ":"), allow_nan=False).encode()
