"""Charts of a logit's predictions."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from neighbourhoods.errors import InputError
from neighbourhoods.estimation.discrete.result import ChoiceFit
from neighbourhoods.maps import style
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layout import footnote

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("-", "--", "-.", ":")


@in_any_script
def plot_profile(
    fit: ChoiceFit, column: str, values: Sequence[float] | None = None, *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Chart `fit.profile` as curves with 95% bands, in the manner of Bruch and Mare's Figures 2 to 5.

    Parameters
    ----------
    fit
        A fit made by `Logit`.
    column
        The attribute of the alternatives that varies along the horizontal axis.
    values
        The attribute's values, one for each alternative. By default, those of `fit.profile`.
    by
        A column of the choosers, or "class", with a curve for each of its values.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    if not isinstance(fit, ChoiceFit):
        raise InputError("A probability profile needs a fit made by Logit.")
    table = fit.profile(column, values, by=by)
    own = ax is None
    ax = style.tidy(ax or style.new_figure(7.5, 4.4).add_subplot())
    footnote(ax, cautions=fit.record["cautions"], grow=own)
    groups = table.groupby("group", sort=False)
    for number, (name, curve) in enumerate(groups):
        x = curve.iloc[:, 1]
        colour = _COLOURS[number % len(_COLOURS)]
        dashes = _DASHES[number % len(_DASHES)]
        ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.18, linewidth=0)
        ax.plot(
            x, curve["probability"], dashes, color=colour, marker="o" * (len(x) < 12), label=style.literal(str(name))
        )
    count = len(table) // len(groups)
    ax.axhline(1 / count, color=style.MUTED, linewidth=0.8, zorder=0, label="indifference")
    ax.set(xlabel=style.literal(column), ylabel="Chance of being chosen", ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(title=None if by in (None, "class") else style.literal(str(by)), frameon=False, fontsize=9)
    title = f"Choice among {count} alternatives that differ only in {style.literal(column)}, with 95% intervals"
    title += "\n(simulated data)" * fit.record["simulated_data"] + "\nNOT CONVERGED" * (not fit.converged)
    ax.set_title(title, loc="left", size=11, color=style.INK if fit.converged else style.ORANGE)
    return ax


def plot_agreement(bands: pd.DataFrame) -> Axes:
    """The observed share chosen against the predicted chance, for each band of `agreement`."""
    ax = style.tidy(style.new_figure(5, 4.4).add_subplot())
    ax.axline((0, 0), slope=1, color=style.MUTED, linewidth=0.8, label="Perfect agreement")
    ax.errorbar(bands["predicted"], bands["observed"], bands["margin"], fmt="o", color=style.BLUE, label="A band")
    ax.set(xlabel="Predicted chance of being chosen", ylabel="Share chosen", xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, fontsize=9)
    return ax
