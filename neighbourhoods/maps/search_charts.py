"""A search's map of the effect for each million pounds, and its curve of the best effect against the budget."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from neighbourhoods.maps import elements, style
from neighbourhoods.maps.basemap import Basemap
from neighbourhoods.maps.fonts import add_fallback_fonts
from neighbourhoods.maps.layers import View, unit_in_words
from neighbourhoods.maps.layout import map_grid
from neighbourhoods.maps.scales import Scale
from neighbourhoods.scenarios.outputs.indicators import measure
from neighbourhoods.scenarios.search.goal import COST, goal_in
from neighbourhoods.scenarios.search.results import SearchResults
from neighbourhoods.scenarios.search.verdicts import sign_on_average

_MILLION = 1e6
_MOST_PANELS = 3
_LONGEST_TITLE = 36
_NO_CANDIDATE = 0.84  # A grey.


def plot_yields(found: SearchResults, view: View) -> Figure | None:
    """A panel for each of the largest families of candidates, and one for the rest; or None if nothing has a cost."""
    goal = goal_in(found.record)
    unit = measure(goal.objective)
    table = pd.DataFrame(found.record["items"])
    table["cost"] = [np.mean(effects[COST]) for effects in table["effects"]]
    table["chosen"] = table.index.isin(found.record["packages"][0]["items"])
    table = table[table["cost"] > 0]
    if table.empty or not view.basemap.drawable:
        return None
    table["yield"] = unit.factor * table["estimate"] * _MILLION / table["cost"]
    signs = np.array([sign_on_average(np.array(one[goal.objective]), goal.objective) for one in table["effects"]])
    table["clear"] = signs * table["estimate"] > 0
    sizes = table["family"].value_counts()
    apart = sizes.index[sizes > 1][: _MOST_PANELS - (len(sizes) > _MOST_PANELS or (sizes == 1).any())]
    table["panel"] = table["family"].where(table["family"].isin(apart), "Other candidates" if len(apart) else "")
    by_area = table.explode("areas").sort_values("yield", ascending=goal.sign < 0, kind="stable")
    scale = Scale.of_differences(table["yield"].to_numpy()[None], None)
    panels = list(dict.fromkeys(table["panel"]))
    axes = map_grid(view.basemap.bounds, (1, len(panels)), "", "", "")[0]
    codes = view.basemap.places["area"]
    for ax, panel in zip(axes, panels, strict=True):
        own = by_area[by_area["panel"] == panel]
        best = own.drop_duplicates("areas").set_index("areas").reindex(codes)
        basemap = Basemap(view.basemap.places.assign(targeted=codes.isin(own["areas"][own["chosen"]])))
        elements.frame(ax, basemap.bounds)
        colours = scale.colours(best["yield"].to_numpy(float), best["clear"].eq(True).to_numpy())
        colours[best["yield"].isna().to_numpy()] = _NO_CANDIDATE
        elements.fill(ax, basemap.paths, colours)
        elements.outline(ax, basemap, targeted=True)
        elements.title(ax, panel if len(panel) <= _LONGEST_TITLE else panel[: _LONGEST_TITLE - 1] + "…")
        elements.legend(ax, scale, f"{unit_in_words(unit.change_unit)} for each £ million")
    elements.place_names(axes[0], view.basemap.names)
    elements.scale_bar(axes[0])
    add_fallback_fonts(figure := style.figure_of(axes))
    return figure


def plot_budgets(found: SearchResults) -> Figure:
    goal = goal_in(found.record)
    unit = measure(goal.objective)
    figure = style.new_figure(7, 3.6)
    ax = figure.add_subplot()
    budgets, sums = np.reshape(found.record["curve"], (-1, 2)).T
    ax.axhline(0, color=style.COAST, linewidth=0.8)
    ax.plot(budgets, unit.factor * sums, "--", drawstyle="steps-post", color=style.MUTED, label="Candidates added up")
    table = found.budgets()
    mean, lower, upper = unit.factor * table[["mean", "lower", "upper"]].to_numpy().T
    ax.errorbar(
        table["budget"], mean, [mean - lower, upper - mean], fmt="o", color=style.ORANGE, label="Simulated whole"
    )
    ax.axvline(goal.budget, color=style.COAST, linewidth=0.8, linestyle=":")
    ax.set(xlim=(0, None), xlabel="Budget (£ million)", ylabel=f"Effect ({unit_in_words(unit.change_unit)})")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / _MILLION:,.6g}"))
    if np.nanmax(np.abs([*mean, *lower, *upper])) >= _MILLION:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / _MILLION:,.6g}m".replace("-", "−")))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return figure
