"""The data that a run's report draws in the browser."""

from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.appraisal.gains import BY_AREA
from neighbourhoods.maps.elements import tick_label
from neighbourhoods.maps.layers import Layer, View, unit_in_words
from neighbourhoods.maps.layout import cautions_in_brief
from neighbourhoods.maps.scales import Scale
from neighbourhoods.maps.series import Series
from neighbourhoods.progress import Progress
from neighbourhoods.reports import packing
from neighbourhoods.reports.map_data import packed_areas, packed_layouts
from neighbourhoods.scenarios.outputs.indicators import measure

_CLEAR = 1
_NO_MEAN = 2
_NO_INTERVAL = 4  # As in page/data.js.
_SHADES = 130  # Values are rounded for the page, but finely enough to give a scale this many shades.
_SIDE_COLUMNS = (
    "moves_in",
    "moves_out",
    "dwellings",
    "price_change",
    "price_change_money",
    "rent",
    "price_to_income",
    *BY_AREA,
)  # The map opens on none of these, unless the policy acts on it.
_ACTS_ON = {
    **dict.fromkeys(("build", "sites", "demolish"), "dwellings"),
    **dict.fromkeys(("rent_cap", "allowance"), "rent"),
    **dict.fromkeys(("transaction_tax", "outside_demand", "connect"), "price"),
    "convert": "share_tenure_social",
}


def page_data(view: View, series: Series, lead: str, first: list[str], progress: bool) -> dict[str, Any]:
    """Everything that the script reads. The charts open on the `lead` market, with the indicators `first`."""
    columns = []
    clear_areas = {}
    with Progress("Writing the report", len(view.results.columns), progress) as bar:
        for name in view.results.columns:
            unit = view.measure(name)
            panels = view.layers(name)
            layers = [packed_layer(layer, unit.decimals) for layer in panels]
            columns.append({"name": name, "title": unit.title, "layers": layers})
            clear_areas[name] = 0 if panels[-1].clear is None else int(panels[-1].clear[-1].sum())
            bar.advance()
    return {
        "years": view.years,
        "startYear": view.start_year,
        "longRun": view.long_run,
        "arms": view.shown(None),
        "markets": [view.name_of(market) for market in series.markets],
        "leadMarket": series.markets.index(lead),
        "areas": packed_areas(view.basemap.places, series.markets),
        **packed_layouts([view]),
        "captions": captions_of([view], [view.policy]),
        "columns": columns,
        "firstColumn": first_column(clear_areas, [view]),
        "indicators": [indicator_entry(view, name, name in first) for name in series.indicators],
        "series": packing.deflated(series.bands.astype("<f4").tobytes()),
        "moves": _moves(view, series.markets),
    }


def captions_of(views: list[View], policies: list[str]) -> dict[str, Any]:
    """What a picture that is saved from the page must say."""
    return {
        "place": views[0].place,
        "notes": " ".join(dict.fromkeys([*policies, *(view.provenance for view in views)])).strip(),
        "cautions": cautions_in_brief(list(dict.fromkeys(words for view in views for words in view.cautions))),
        "credit": views[0].credit,
    }


def first_column(clear_areas: dict[str, int], views: list[View]) -> str:
    """The column that a map opens on: what the policy acts on, or else where most areas clearly differ at the end."""
    for policy in (policy for view in views for policy in view.results.record["settings"]["policy"]):
        acted_on = policy.get("column") if policy["kind"] == "regenerate" else _ACTS_ON.get(policy["kind"])
        if acted_on in clear_areas:
            return str(acted_on)
    counts = {"deprived_share": 0} | {name: count for name, count in clear_areas.items() if name not in _SIDE_COLUMNS}
    return max(counts, key=counts.__getitem__)


def indicator_entry(view: View, name: str, first: bool) -> dict[str, Any]:
    unit = measure(name)
    units = {"unit": unit_in_words(unit.unit), "changeUnit": unit_in_words(unit.change_unit)}
    return {"name": name, "title": view.dated(unit.title), "first": first, **units}


def packed_layer(layer: Layer, decimals: int) -> dict[str, Any]:
    """Each mean and limit is rounded here to the digits that the page shows, so the page cannot round it again."""
    scale = layer.scale
    bands = np.array([layer.mean, layer.lower, layer.upper])
    known = np.isfinite(bands)
    bands[~known] = 0
    decimals = int(np.clip(np.ceil(np.log10(_SHADES / (scale.high - scale.low))), decimals, decimals + 2))
    while decimals and np.abs(bands).max() * 10**decimals > packing.LARGEST / 4:
        decimals -= 1
    mean, lower, upper = np.rint(bands * 10**decimals)
    spanned = known.all(axis=0)
    areas = layer.mean.shape[1]
    flags = _NO_MEAN * ~known[0] + _NO_INTERVAL * ~spanned + (0 if layer.clear is None else _CLEAR * layer.clear)
    return {
        "name": layer.name,
        "title": layer.title,
        "unit": layer.unit,
        "decimals": decimals,
        "targeted": None if layer.name == "baseline" else 0,
        "intervals": bool(spanned.any()),
        "tested": layer.clear is not None,
        "low": scale.low,
        "high": scale.high,
        "clipped": scale.below or scale.above,
        "ticks": [[tick, tick_label(tick, scale.diverging)] for tick in scale.ticks()],
        "palette": packing.encoded(scale.palette().tobytes()),
        "mean": packing.integers(mean, areas),
        "below": packing.integers((mean - lower) * spanned, areas),
        "skew": packing.integers((upper + lower - 2 * mean) * spanned),
        "flags": packing.integers(flags),
    }


def _moves(view: View, markets: list[str]) -> dict[str, Any] | None:
    """For each market and arm, the moves a year from each decile to each."""
    table = view.results.decile_moves()
    if not table["moves"].any():
        return None
    cells = np.zeros((len(markets), 1 + view.has_policy, 100))
    market = pd.Index(markets).get_indexer(table["market"])
    arm = (table["arm"] == "policy").astype(int)
    cells[market, arm, 10 * table["from_decile"] + table["to_decile"] - 11] = table["moves"]
    levels, differences = (packing.encoded(Scale(0, 1, diverging).palette().tobytes()) for diverging in (False, True))
    return {"cells": cells.round(2).tolist(), "levels": levels, "differences": differences}
