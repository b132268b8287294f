"""Still maps of a run: one panel, or small multiples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from neighbourhoods.errors import InputError
from neighbourhoods.maps import elements
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layers import Layer, View
from neighbourhoods.maps.layout import footnote, map_grid
from neighbourhoods.scenarios.results import Results

_MOST_COLUMNS = 5
_MOST_PANELS = 90


def plot_map(
    results: Results,
    indicator: str,
    *,
    show: str | None = None,
    year: int | None = None,
    market: str | None = None,
    zoom: float = 1,
    layout: str = "land",
    ax: Axes | None = None,
) -> Axes:
    """Map one panel of an area column in one year.

    Parameters
    ----------
    results
        The results of a run.
    indicator
        A column of `results.areas()`. Its mean over the replicates is shown.
    show
        "baseline", "policy" or "difference". By default the difference, if there is a policy.
    year
        By default, the last. The colour scale is the same whichever is chosen.
    market
        One market to draw. By default, all.
    zoom
        A magnification from 1 to 1000, centred on the targeted areas, or else where most areas lie.
    layout
        "land", for the areas as they lie; or "households", in which each has room in proportion to its households.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The map's axes. On land they are in the geography's coordinates, so other layers can be drawn on top.
    """
    default = "difference" if View(results, market).has_policy else "baseline"
    years = None if year is None else [year]
    axes = None if ax is None else [ax]
    drawn = plot_maps(
        results, indicator, show=show or default, years=years, market=market, zoom=zoom, layout=layout, axes=axes
    )
    return drawn.flat[0]


@in_any_script
def plot_maps(
    results: Results,
    indicator: str,
    *,
    show: str | Sequence[str] | None = None,
    years: Sequence[int] | None = None,
    market: str | None = None,
    zoom: float = 1,
    layout: str = "land",
    axes: Any = None,
) -> np.ndarray:
    """Map an area column as small multiples, on scales shared by the arms and the years.

    Parameters
    ----------
    results
        The results of a run.
    indicator
        A column of `results.areas()`. Its mean over the replicates is shown.
    show
        Any of "baseline", "policy" and "difference". By default, all that the run has.
    years
        The years to draw, which may be calendar years if the run has a `start_year`. By default, the last alone.
    market
        One market to draw. By default, all.
    zoom
        A magnification from 1 to 1000, centred on the targeted areas, or else where most areas lie.
    layout
        "land", for the areas as they lie; or "households", in which each has room in proportion to its households.
    axes
        The axes to draw on: one for each panel and year, with years varying fastest. By default, a new figure's.

    Returns
    -------
    ndarray
        The maps' axes, indexed by panel and year.
    """
    view = View(results, market, zoom, layout)
    basemap = view.basemap.require()
    layers = view.layers(indicator, show)
    rows = [view.row(year) for year in ([None] if years is None or not len(years) else years)]
    name = view.measure(indicator).title
    count = len(layers) * len(rows)
    series = len(rows) > 1
    notes = view.notes(layers, rows)
    own = axes is None
    if own:
        if count > _MOST_PANELS:
            raise InputError(f"{count} maps would not be legible on one page. Choose fewer years, or animate them.")
        lines = -(-len(rows) // _MOST_COLUMNS) if len(layers) == 1 else len(layers) if series else 1
        heading = f"{name} in {view.place}" + f", {view.when(rows[0])}" * (not series)
        grid = map_grid(
            basemap.bounds,
            (lines, -(-count // lines)),
            heading,
            notes,
            view.credit,
            cautions=view.cautions,
            beside=series,
        )
        for spare in grid.flat[count:]:
            spare.remove()
        axes = grid.flat[:count]
        columns = grid.shape[1]
        barred = grid[-1, 0]
    else:
        axes = np.ravel(np.asarray(axes, dtype=object))
        if len(axes) != count:
            raise InputError(f"{len(layers)} panel(s) for {len(rows)} year(s) need {count} axes, not {len(axes)}.")
        columns = len(rows)
        barred = axes[-len(rows) if series else 0]
        footnote(axes[0], notes, view.credit, cautions=view.cautions)
    axes = axes.reshape(len(layers), len(rows))
    for layer, line in zip(layers, axes, strict=True):
        for row, ax in zip(rows, line, strict=True):
            draw_overlay(ax, view, layer, named=ax is axes[0, 0])
            elements.fill(ax, basemap.paths, layer.scale.palette()[layer.numbers(row)] / 255)
            elements.title(ax, layer.title + f", {view.when(row)}" * (series or not own))
        label = layer.unit if own else f"{name}\n({layer.unit})"
        elements.legend(line[min(columns, len(line)) - 1], layer.scale, label, beside=series)
    if basemap.to_scale:
        elements.scale_bar(barred)
    return axes


def draw_overlay(ax: Axes, view: View, layer: Layer, named: bool) -> None:
    """Draw what lies over a panel's colours."""
    elements.frame(ax, view.basemap.bounds)
    elements.outline(ax, view.basemap, targeted=layer.name != "baseline")
    if named:
        elements.place_names(ax, view.basemap.names)
