"""report.html: one file that works offline."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from neighbourhoods.errors import listing
from neighbourhoods.estimation.fit import Fit
from neighbourhoods.files.output import check_ending, write_text
from neighbourhoods.maps import charts, style
from neighbourhoods.maps.fit_charts import plot_forest
from neighbourhoods.maps.layers import layers, measure_of, rings_of, shapes_of
from neighbourhoods.scenarios.indicators import INDICATORS, Measure, interval
from neighbourhoods.scenarios.results import DRIFT_LIMITS, Results
from neighbourhoods.version import __version__

_MAPPED = ("deprivation", "deprived_share", "households")
_MOST_CHARTED = 3  # Markets with charts and sentences of their own. The table holds the rest.
_GRID = 65535  # Map coordinates are stored in 16 bits.


def write_report(results: Results, path: str | Path, *, fit: Fit | None = None, truth: pd.Series | None = None) -> Path:
    """Write the report of a run. Given the `fit` behind it, and any known `truth`, it shows those too."""
    check_ending(path, (".html", ".htm"))
    page = resources.files("neighbourhoods.maps") / "page"
    places, record, has_policy = results._places, results.record, results._arms == 2
    sizes = pd.Series(results._values["households"][0, 0, 0]).groupby(places["market"]).sum()
    affected = places.groupby("market")["targeted"].any() | (not has_policy)
    markets = list(sizes[affected].sort_values(ascending=False).index)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    html = environment.from_string((page / "report.html").read_text("utf-8")).render(
        style=(page / "report.css").read_text("utf-8"),
        script=(page / "map.js").read_text("utf-8"),
        place=listing(sizes.sort_values(ascending=False).index, 3),
        size=f"{sizes.sum():,} households in {len(places):,} areas",
        record=record,
        has_policy=has_policy,
        cautions=_cautions(results),
        findings=[_finding(results, market) for market in markets[:_MOST_CHARTED]],
        charts={market: _charts(results, market) for market in markets[:_MOST_CHARTED]},
        table={market: _last_year(results, market) for market in markets},
        drift=results.drift().assign(held=~results._strayed().any(axis=1).to_numpy()).to_dict("records"),
        limits=DRIFT_LIMITS,
        map=_map_data(results),
        fit=fit and _fit_section(fit, truth),
        credit=style.credit(places),
        version=__version__,
    )
    write_text(html, path)
    return Path(path)


def _cautions(results: Results) -> list[str]:
    """What a reader must know before any number."""
    marks = ("is synthetic", "is simulated", "NOT CONVERGED", "not calibrated")
    found = [note for note in results.record["assumptions"] if any(mark in note for mark in marks)]
    if results._replicates == 1:
        found.append("There is one replicate, so there are no intervals, and any difference may be chance.")
    return found + results._warnings()


def _number(value: float, measure: Measure, signed: bool = False) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value * measure.factor:{'+' * signed}z,.{measure.decimals}f}".replace("-", "−")


def _estimate(samples: np.ndarray, measure: Measure, signed: bool) -> tuple[str, str, bool]:
    """A mean and its interval in words, and whether the interval excludes zero."""
    mean, lower, upper = (float(value) for value in interval(samples))
    span = f"{_number(lower, measure, signed)} to {_number(upper, measure, signed)}" if len(samples) > 1 else ""
    return _number(mean, measure, signed), span, lower > 0 or upper < 0


def _finding(results: Results, market: str) -> str:
    values, years = results._by_market[market], results._years
    if results._arms == 1:
        path, rate = values["dissimilarity"][0].mean(axis=0), values["move_rate"][0][:, 1:].mean()
        return (
            f"With no policy, {rate:.1%} of households in {market} move each year. The dissimilarity of deprived "
            f"households, a measure of segregation, goes from {path[0]:.3f} to {path[-1]:.3f} in {years} years."
        )

    def effect(name: str, subject: str, unit: str) -> str:
        mean, span, clear = _estimate(values[name][1, :, -1] - values[name][0, :, -1], INDICATORS[name], True)
        doubt = "" if clear else ", which cannot be told from zero"
        return f"{subject} by {mean}{unit}" + (f" (95% interval {span}{doubt})." if span else ".")

    count = results._places["targeted"][results._inside(market)].sum()
    return " ".join(
        [
            f"In {market} the policy targets {count:,} area{'s' * int(count != 1)}. By year {years},",
            effect("targeted_deprivation", "it changes their deprivation", " SD"),
            effect("targeted_households", "The number of households living there changes", ""),
            effect(
                "dissimilarity",
                "Across the market, the segregation of deprived households changes",
                " on the dissimilarity index",
            ),
        ]
    )


def _last_year(results: Results, market: str) -> list[dict[str, Any]]:
    rows = []
    for name, measure in INDICATORS.items():
        if name in results._by_market[market]:
            last = results._by_market[market][name][:, :, -1]
            change = _estimate(last[1] - last[0], measure, True) if len(last) == 2 else None
            rows.append(
                {
                    "measure": measure,
                    "arms": [_estimate(arm, measure, False) for arm in last],
                    "change": change,
                }
            )
    return rows


def _charts(results: Results, market: str) -> list[tuple[str, str]]:
    found = []
    for name, measure in INDICATORS.items():
        values = results._by_market[market].get(name)
        if values is not None and (name != "isolation" or len(values) == 1):
            figure = Figure(figsize=(3.8, 2.5))
            ax = figure.add_axes((0.22, 0.18, 0.74, 0.78))
            charts.fan(ax, values[1] - values[0] if len(values) == 2 else values[0], measure, len(values) == 2)
            found.append((measure.title, _picture(figure)))
    return found


def _fit_section(fit: Fit, truth: pd.Series | None) -> dict[str, Any]:
    table = fit.estimates.assign(truth=np.nan if truth is None else truth)
    covered = table["truth"].between(table["lower"], table["upper"]).sum()
    return {
        "record": fit.record,
        "picture": _picture(plot_forest(fit, truth)),
        "covered": covered,
        "known": table["truth"].count(),
    }


def _picture(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(style.as_svg(figure)).decode()


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def _map_data(results: Results) -> dict[str, Any] | None:
    places, shapes = results._places, shapes_of(results._places)
    if shapes is None:
        return None
    west, south, east, north = shapely.total_bounds(shapes)
    unit = max(east - west, north - south) / _GRID
    points, edges, area = rings_of(shapes)
    labels = (
        places["area"] if "name" not in places else places["name"].fillna("").astype(str) + " (" + places["area"] + ")"
    )
    indicators = []
    for name in _MAPPED:
        panels = [
            {
                "title": layer.title,
                "unit": layer.unit,
                "values": _packed(layer.values, "<f4"),
                "clear": None if layer.clear is None else _packed(layer.clear, "u1"),
                "low": layer.scale.low,
                "high": layer.scale.high,
                "palette": _packed(layer.scale.palette(255), "u1"),
            }
            for layer in layers(results, name)
        ]
        indicators.append({"title": measure_of(name).title, "decimals": measure_of(name).decimals, "panels": panels})
    return {
        "points": _packed(np.rint((points - [west, north]) * [1, -1] / unit), "<u2"),
        "ringEdges": _packed(edges, "<u4"),
        "ringArea": _packed(area, "<u4"),
        "extent": [(east - west) / unit, (north - south) / unit],
        "metres": unit,
        "labels": labels.tolist(),
        "targeted": _packed(places["targeted"], "u1"),
        "indicators": indicators,
    }
