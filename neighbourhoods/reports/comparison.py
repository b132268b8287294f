"""Two runs of one place side by side: each policy's difference from its baseline, on shared scales."""

from dataclasses import replace
from typing import Any

import numpy as np

from neighbourhoods.errors import InputError
from neighbourhoods.maps.layers import View, unit_in_words
from neighbourhoods.maps.scales import Scale
from neighbourhoods.maps.series import Series
from neighbourhoods.reports import findings, packing
from neighbourhoods.reports.appraisal import (
    Accounts,
    accounts_by_market,
    accounts_in,
    grouped,
    measures_of,
    money_cell,
    title_of,
)
from neighbourhoods.reports.differences import differences, unlike_settings
from neighbourhoods.reports.labels import in_plain_words
from neighbourhoods.reports.map_data import packed_areas, packed_layouts
from neighbourhoods.reports.numbers import amount, effect_cell, in_brackets
from neighbourhoods.reports.opening import opening
from neighbourhoods.reports.page_data import captions_of, first_column, indicator_entry, packed_layer
from neighbourhoods.reports.run_report import ending_of, lead_market
from neighbourhoods.scenarios.comparison import Comparison, first_of, whole_of
from neighbourhoods.scenarios.outputs.effects import appraisal_of, without_chance_ties
from neighbourhoods.scenarios.outputs.indicators import HEADLINES, VALUE, interval, measure
from neighbourhoods.scenarios.outputs.units import focus_values
from neighbourhoods.scenarios.outputs.value import value_samples
from neighbourhoods.scenarios.results import Results, cautions_of, data_of
from neighbourhoods.scenarios.settings import OF_REPORTS

_ARMS = ("first", "second")
_FIRST_CHARTS = 6
_SIZED = {
    "net_present_social_value": "the value to society, after all costs,",
    "public_cost": "the cost to the public",
    "gain_all": "everyone's gain before costs",
}


def comparison_values(runs: dict[str, Results]) -> dict[str, Any]:
    """All that the template `comparison.html` shows of two named runs, with the `data` for its script."""
    names = list(runs)
    views = [View(results) for results in runs.values()]
    _require_alike(names, views)
    years = min((view.years for view in views), key=len)
    both = [Series.of(view) for view in views]
    lead = lead_market(views[0])
    indicators = [name for name in both[0].indicators if name in both[1].indicators]
    effects = [one.bands[:, [one.indicators.index(name) for name in indicators], 2, :, : len(years)] for one in both]
    bands = np.stack(effects, axis=2)  # [market, indicator, run, (mean, lower, upper), year]
    chosen = [
        name for view, one in zip(views, both, strict=True) for name in findings.chosen(view, one.of_market(lead))
    ]
    first = [name for name in indicators if name in chosen][:_FIRST_CHARTS] or indicators[:_FIRST_CHARTS]
    markets = both[0].markets
    as_long = views[0].years == views[1].years  # Otherwise each run's own findings are about another year.
    pair = _paired(runs, views)
    gaps = _gaps(pair) if pair else {}
    gains = _gaps_in_accounts(pair) if pair else {}
    accounts = [accounts_by_market(view) for view in views]
    basemap = views[0].basemap
    columns, first_mapped = _columns(names, views, len(years))
    data = {
        "years": years,
        "startYear": views[0].start_year,
        "longRun": views[0].long_run,
        "arms": _ARMS,
        "markets": [views[0].name_of(market) for market in markets],
        "leadMarket": markets.index(lead),
        "areas": packed_areas(basemap.places.assign(targeted=False), markets),
        **packed_layouts(views),
        "captions": captions_of(
            views, [view.policy.replace("Policy", name, 1) for name, view in zip(names, views, strict=True)]
        ),
        "columns": columns,
        "firstColumn": first_mapped,
        "indicators": [indicator_entry(views[0], name, name in first) for name in indicators],
        "series": packing.deflated(bands.astype("<f4").tobytes()),
        "moves": None,
    }
    return {
        "data": data,
        "runs": [
            {
                "name": name,
                "arm": arm,
                "policies": [in_plain_words(words) for words in view.policies],
                "opening": opening(view, lead, own.get(lead, {})) if as_long else {},
                "finding": findings.finding(view, one, lead) if as_long else findings.Finding("", []),
            }
            for name, arm, view, one, own in zip(names, _ARMS, views, both, accounts, strict=True)
        ],
        "place": views[0].place[0].upper() + views[0].place[1:],
        "cautions": _cautions(names, views, paired=bool(pair)),
        "verdicts": _verdicts(pair, views),
        "differences": differences(names, views),
        "markets": [
            {
                "name": views[0].name_of(market),
                "table": _table(views, indicators, own[..., -1], gaps.get(market, {})),
                "accounts": _accounts(names, views, [one.get(market, {}) for one in accounts], gains.get(market)),
            }
            for market, own in zip(markets, bands, strict=True)
        ],
        "focus": _of_focus(pair) if pair else None,
        "paired": bool(gaps),
        "has_policy": True,
        "intervals": any(view.replicates > 1 for view in views),
        "last_year": years[-1],
        "ending": ending_of(views[0], len(years) - 1),
        "outlined": False,
        "map_notes": ["Each policy's targeted areas are outlined."],
        "credit": views[0].credit,
    }


def _require_alike(names: list[str], views: list[View]) -> None:
    for name, view in zip(names, views, strict=True):
        if not view.has_policy:
            raise InputError(f"{name} has no policy, so it has no effects to compare. Choose another run.")
    first, second = views
    if first.basemap.places["area"].tolist() != second.basemap.places["area"].tolist():
        raise InputError(f"{names[0]} is of {first.place}, and {names[1]} is of other areas. Choose runs of one place.")
    if first.long_run != second.long_run:
        raise InputError("One run is an equilibrium, and the other goes year by year. Choose two of the same kind.")


def _paired(runs: dict[str, Results], views: list[View]) -> Comparison | None:
    """The years and replicates that two runs share, if they differ in nothing else but their policies."""
    if set(unlike_settings(views)) - {"years", "replicates", *OF_REPORTS - {"optimism_bias"}}:
        return None
    replicates = min(view.replicates for view in views)
    years = min(len(view.years) for view in views)
    whole = views[0].years == views[1].years
    focused = views[0].focus == views[1].focus
    try:
        return Comparison(
            {name: first_of(one, replicates, None if whole else years, focused) for name, one in runs.items()}
        )
    except InputError:
        return None


def _cautions(names: list[str], views: list[View], paired: bool) -> list[str]:
    unlike = (
        f"{names[0]} and {names[1]} differ in more than their policies, so a gap between them may not be the "
        "policies' doing."
    )
    return [unlike] * (not paired) + list(dict.fromkeys(note for view in views for note in cautions_of(view.results)))


def _verdicts(pair: Comparison | None, views: list[View]) -> list[str]:
    """Which run does better, and by how much; and how much of each is used."""
    shorter = min(views, key=lambda view: len(view.years))
    used = []
    if views[0].years != views[1].years:
        used.append(
            f"The runs differ in length, so this stops at {shorter.when(-1)}, and compares no totals over a run."
        )
    if pair is None:
        return ["Neither is called better, since the runs differ in more than their policies.", *used]
    if len(counts := {view.replicates for view in views}) > 1:
        used.append(f"Any gap between them rests on the first {min(counts)} replicates of each.")
    first, second = pair
    for name, view in zip(pair, views, strict=True):
        has = value_samples(data_of(view.results))
        if "net_present_social_value" not in has:
            lacks = (
                "the gains of {} cannot be put in pounds"
                if "public_cost" in has
                else "not all the costs of {} are known"
            )
            used.insert(0, f"They cannot be compared on value for money, since {lacks.format(name)}.")
    if views[0].focus or views[1].focus:
        used.append("Sums of money, and all that follows unless it says otherwise, are for the whole market.")
    gaps = pair.differences().query("option == @second and against == @first and year == year.max()")
    whole = gaps[(gaps["by"] == "market") & (gaps["unit"] == whole_of(pair[first]).unit)].set_index("indicator")
    sizes = []
    for name, subject in _SIZED.items():
        if name in whole.index and (band := whole.loc[name, ["mean", "lower", "upper"]].to_numpy(float)).any():
            when = "" if name in VALUE else f" {ending_of(shorter).replace('In', 'in', 1)}"
            sizes.append(f"{subject}{when} by {amount(band[0], '£', 0, True)}{in_brackets(band, 0, unit='£')}")
    return [*pair.verdicts(), *[f"Against {first}, {second} changes {'; '.join(sizes)}."] * bool(sizes), *used]


def _columns(names: list[str], views: list[View], years: int) -> tuple[list[dict[str, Any]], str]:
    """The area columns that both runs have, and the one to open on."""
    columns = []
    clear_areas = {}
    for column in (name for name in views[0].results.columns if name in views[1].results.columns):
        unit = measure(column)
        layers = [view.layers(column, "difference")[0].first_years(years) for view in views]
        clear = np.array([np.zeros(one.mean.shape, bool) if one.clear is None else one.clear for one in layers])
        scale = Scale.of_differences(np.array([layer.mean for layer in layers]), clear)
        packed = [
            packed_layer(layer._replace(scale=scale), unit.decimals)
            | {"name": _ARMS[place], "title": f"{names[place]} minus its baseline", "targeted": place}
            for place, layer in enumerate(layers)
        ]
        columns.append({"name": column, "title": unit.title, "layers": packed})
        clear_areas[column] = int(clear[:, -1].sum())
    return columns, first_column(clear_areas, views)


def _gaps(pair: Comparison) -> dict[str, dict[str, np.ndarray]]:
    """By market and indicator, the second effect less the first in the last year, paired by replicate."""
    first, second = map(data_of, pair.values())
    found: dict[str, dict[str, np.ndarray]] = {}
    for market, indicators in first.indicators.items():
        for name in indicators.keys() & second.indicators[market].keys():
            before, after = (np.diff(run.indicators[market][name][:, :, -1], axis=0)[0] for run in (first, second))
            band = without_chance_ties(interval(after - before), name, first.record)
            found.setdefault(market, {})[name] = measure(name).factor * band
    return found


def _of_focus(pair: Comparison) -> dict[str, Any] | None:
    """Both runs' effects on the focus that they share, and the gap between them."""
    first, second = (focus_values(data_of(results)) for results in pair.values())
    record = next(iter(pair.values())).record
    rows = []
    for name in (name for name in first if name in second):
        effects = [np.diff(values[name][:, :, -1], axis=0)[0] for values in (first, second)]
        unit = measure(name)
        bands = [without_chance_ties(interval(one), name, record) for one in (*effects, effects[1] - effects[0])]
        cells = [effect_cell(name, unit.factor * band, len(effects[0])) for band in bands]
        rows.append((f"{unit.title} ({unit_in_words(unit.change_unit)})", cells))
    heads = [*pair, " minus ".join(reversed(list(pair)))]
    return {"name": record["focus"]["unit"], "heads": heads, "rows": rows} if rows else None


def _gaps_in_accounts(pair: Comparison) -> dict[str, Accounts]:
    """The accounts of a run whose every gain is the second's less the first's."""
    first, second = map(data_of, pair.values())
    gaps = {
        market: {name: second.indicators[market][name] - own[name] for name in own.keys() & second.indicators[market]}
        for market, own in first.indicators.items()
    }
    return accounts_in(appraisal_of(replace(first, indicators=gaps)))


def _accounts(
    names: list[str], views: list[View], accounts: list[Accounts], gaps: Accounts | None
) -> dict[str, Any] | None:
    """Each run's fullest measure of each account, and any `gaps`. Runs of unlike length have none to compare."""
    if not all(accounts) or views[0].years != views[1].years:
        return None
    total, head = list(measures_of(views[0], accounts[0]).items())[-1]
    columns = dict(zip(names, accounts, strict=True)) | ({f"{names[1]} minus {names[0]}": gaps} if gaps else {})
    rows = dict.fromkeys(name for one in sorted(accounts, key=len, reverse=True) for name in one)
    cells = {name: [money_cell(name, one.get(name, {}).get(total)) for one in columns.values()] for name in rows}
    groups = {heading: [(title_of(name), cells[name]) for name in own] for heading, own in grouped(rows).items()}
    return {"head": head, "heads": list(columns), "groups": groups}


def _table(
    views: list[View], indicators: list[str], effects: np.ndarray, gaps: dict[str, np.ndarray]
) -> list[dict[str, Any]]:
    """A row for each indicator. `effects` is [indicator, run, (mean, lower, upper)]."""
    replicates = [view.replicates for view in views]
    replicates.append(min(replicates))
    rows = []
    for name, pair in zip(indicators, effects, strict=True):
        if np.isfinite(pair[:, 0]).all():
            unit = measure(name)
            bands = [*pair, gaps.get(name, np.full(3, np.nan))] if gaps else list(pair)
            cells = [effect_cell(name, band, count) for band, count in zip(bands, replicates, strict=False)]
            rows.append(
                {
                    "title": views[0].dated(unit.title),
                    "unit": unit_in_words(unit.change_unit),
                    "cells": cells,
                    "minor": name not in HEADLINES,
                }
            )
    return rows
