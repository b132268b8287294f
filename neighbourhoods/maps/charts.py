"""Fan charts of a run's market-wide indicators."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.maps import style
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layers import TITLES, View, unit_in_words
from neighbourhoods.maps.layout import footnote
from neighbourhoods.maps.series import Series
from neighbourhoods.scenarios.outputs.indicators import measure
from neighbourhoods.scenarios.results import Results

_LOOKS = {"baseline": ("#4d5866", "--"), "policy": ("#0072b2", "-"), "difference": (style.ORANGE, "-")}


@in_any_script
def plot_indicator(
    results: Results, indicator: str, *, difference: bool = False, market: str | None = None, ax: Axes | None = None
) -> Axes:
    """Chart a market-wide indicator by year, with its 95% prediction interval as a band.

    Parameters
    ----------
    results
        The results of a run.
    indicator
        One of those in `results.indicators()`.
    difference
        Chart the policy minus the baseline, paired by replicate, in place of both arms.
    market
        The market to chart. It is needed if the run has several.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    view = View(results, market)
    if len(view.markets) > 1:
        raise InputError(f"The run has several markets. Name one of {listing(view.markets)}.")
    bands = Series.of(view).of_market(view.markets[0])
    if indicator not in bands:
        raise InputError(f"The run has no indicator '{indicator}' in {view.place}. {suggest(indicator, bands)}")
    years = np.add(view.years, view.start_year or 0)
    names = view.shown("difference") if difference else view.shown(None)[:2]
    unit = measure(indicator)
    own = ax is None
    ax = ax or style.new_figure(6, 4).add_subplot()
    if difference:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
    for name in names:
        (mean, lower, upper) = bands[indicator][list(TITLES).index(name)]
        (colour, dashes) = _LOOKS[name]
        if view.long_run or np.isfinite(mean).sum() == 1:
            ax.vlines(years, lower, upper, color=colour, alpha=0.3, linewidth=6)
            ax.plot(years, mean, "o", color=colour, label=TITLES[name])
        else:
            ax.fill_between(years, lower, upper, color=colour, alpha=0.18, linewidth=0)
            ax.plot(years, mean, dashes, color=colour, linewidth=2, label=TITLES[name])
    ax.set_title(
        style.literal(f"{view.dated(unit.title)}\n{view.place}"), size=10, weight="bold", color=style.INK, loc="left"
    )
    ax.set(xlabel="Year", ylabel=style.literal(unit_in_words(unit.change_unit if difference else unit.unit)))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False)
    if view.long_run:
        ax.set_xticks(years, ["Start", "Long run"])
        ax.set_xlabel("")
    ax.legend(frameon=False, fontsize=9)
    notes = [view.policy, view.provenance, "Bands are 95% intervals." * (view.replicates > 1), view.credit]
    footnote(ax, *notes, cautions=view.cautions, grow=own)
    return style.tidy(ax)
