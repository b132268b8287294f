"""Charts of a fit: traces, intervals and predictive checks."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from neighbourhoods.errors import InputError
from neighbourhoods.estimation.folder import truth_in
from neighbourhoods.estimation.push_pull.checks import EVERYONE, TITLES, Checks
from neighbourhoods.maps import style
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layout import footnote

if TYPE_CHECKING:
    from neighbourhoods.estimation.discrete.result import ChoiceFit
    from neighbourhoods.estimation.push_pull.fit import Fit

_CHAIN_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MOST_TRACES = 80


@in_any_script
def plot_trace(fit: Fit | ChoiceFit, *, axes: Any = None) -> np.ndarray:
    """Chart every chain's path for each parameter; of more than 80, for those with the fewest effective draws.

    Parameters
    ----------
    fit
        A fit by MCMC.
    axes
        The axes to draw on, one for each parameter. By default, those of a new figure.

    Returns
    -------
    ndarray
        The axes, one for each parameter.
    """
    if fit.posterior is None:
        raise InputError("A fit by maximum likelihood has no chains to trace.")
    estimates = fit.estimates
    draws = fit.draws()
    shown = estimates[estimates["ess_bulk"].rank(method="first", na_option="top") <= _MOST_TRACES]
    heading = _heading(fit, "Draws after warm-up, one colour to a chain")
    axes = _grid(axes, len(shown), (3.4, 1.5), heading, fit.record["cautions"])
    for ax, (name, row) in zip(axes, shown.iterrows(), strict=True):
        for number, chain in enumerate(draws[name].to_numpy().reshape(fit.record["sampling"]["chains"], -1)):
            ax.plot(chain, color=_CHAIN_COLOURS[number % len(_CHAIN_COLOURS)], linewidth=0.5, alpha=0.7)
        title = f"{style.literal(str(name))}\nR-hat {row['r_hat']:.3f}, {row['ess_bulk']:.0f} effective draws"
        ax.set_title(title, size=8, loc="left")
    return axes


@in_any_script
def plot_forest(fit: Fit | ChoiceFit, truth: pd.Series | None = None, *, ax: Axes | None = None) -> Axes:
    """Chart each estimate with its 95% interval, and the true value if that is known.

    Parameters
    ----------
    fit
        Any fit.
    truth
        The true values by parameter. By default, those of a simulated panel, as in `Fit.truth`.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    estimates = fit.estimates
    own = ax is None
    whole = ax or style.new_figure(8.5, 1.3 + 0.24 * len(estimates)).add_subplot()
    note = fit.record.get("truth_note", "") if truth is None else ""
    truth = truth_in(fit.record) if truth is None else truth
    footnote(whole, note, cautions=fit.record["cautions"], grow=own)
    # An inertia of 8 would squeeze every other interval, so outlying parameters get an axis of their own.
    large = estimates["estimate"].abs() > max(2.5, 4 * estimates["estimate"].abs().median())
    groups = [group for group in (estimates[large], estimates[~large]) if len(group)]
    axes = [whole]
    rest = len(groups[-1])
    if len(groups) == 2:
        axes.insert(0, whole.inset_axes((0, 1 + 1.3 / rest, 1, len(groups[0]) / rest)))
    for ax, group in zip(axes, groups, strict=True):
        rows = np.arange(len(group))
        ax.hlines(rows, group["lower"], group["upper"], color=style.BLUE, linewidth=2)
        ax.plot(group["estimate"], rows, "o", color=style.BLUE, markersize=5, label="Estimate")
        if truth is not None:
            ax.plot(truth.reindex(group.index), rows, "x", color=style.ORANGE, markeredgewidth=2, label="Truth")
        if group["lower"].min() < 0 < group["upper"].max():
            ax.axvline(0, color=style.MUTED, linewidth=0.8, zorder=0)
        ax.set_yticks(rows, [style.literal(name) for name in group.index])
        ax.set_ylim(len(group) - 0.5, -0.5)
        ax.grid(axis="y", alpha=0.25)
        style.tidy(ax)
    if truth is not None:
        whole.legend(frameon=False, fontsize=9)
    heading = _heading(fit, "Estimates and 95% intervals")
    axes[0].set_title(heading, loc="left", size=11, color=style.INK if fit.converged else style.ORANGE)
    if own and len(axes) == 2:  # The inset grows with its parent, so one pass of the layout would cut off the title.
        style.figure_of(whole).draw_without_rendering()
    return whole


@in_any_script
def plot_checks(checks: Checks, *, axes: Any = None) -> np.ndarray:
    """Chart each statistic's predictive distribution beside its observed value, as in Steele and others' Figure 1.

    With groups, each statistic's chart has a row for each group, with its predictive interval and its observed value.

    Parameters
    ----------
    checks
        The result of `fit.check()`.
    axes
        The axes to draw on, one for each statistic. By default, those of a new figure.

    Returns
    -------
    ndarray
        The axes, one for each statistic.
    """
    table = checks.table()
    names = table.index.unique(0)
    heading = f"{len(checks.replicated)} predictive panels (bars) and the data (line)"
    size = (3.2, 2.5)
    if checks.households is not None:
        heading = (
            f"By {textwrap.shorten(str(checks.by), 50)}: the middle 95% of {len(checks.replicated)} predictive panels "
            "(bars) and the data (dots; crosses are flagged)"
        )
        size = (3.8, 1.1 + 0.22 * len(checks.households))
    axes = _grid(axes, len(names), size, style.literal(heading), checks.cautions)
    for ax, name in zip(axes, names, strict=True):
        if checks.households is None:
            _draw_check(ax, checks.replicated[name].dropna(), table.loc[name])
        else:
            _draw_groups(ax, table.loc[name])
        title = textwrap.fill(TITLES.get(name, name), 38 if checks.households is None else 32, max_lines=3)
        ax.set_title(style.literal(title), size=9, loc="left")
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.locator_params(axis="x", nbins=5 if table.loc[[name], "upper"].abs().max() < 1000 else 3)
    return axes


def _draw_check(ax: Axes, values: pd.Series, row: Any) -> None:
    ax.hist(values, bins=_bins(values.to_numpy()), color=style.BLUE, alpha=0.55)
    ax.axvline(row["observed"], color=style.ORANGE, linewidth=2)
    observed = format(row["observed"], ",.0f" if 1000 <= abs(row["observed"]) < 1e9 else ".3g")
    chance = "not judged" if np.isnan(row["p_value"]) else f"p = {row['p_value']:.2f}"
    verdict = f"observed {observed}, {chance}" + " (flagged)" * bool(row["flagged"])
    ax.set_xlabel(verdict, size=9, color=style.ORANGE if row["flagged"] else style.INK)


def _draw_groups(ax: Axes, groups: Any) -> None:
    """One statistic's rows of a table of checks. Each group is labelled with the number of its households."""
    rows = np.arange(len(groups))
    flagged = groups["flagged"].to_numpy()
    ax.hlines(rows, groups["lower"], groups["upper"], color=style.BLUE, alpha=0.55, linewidth=6)
    ax.plot(groups["mean"], rows, "|", color=style.BLUE, markersize=8)
    ax.plot(groups["observed"][~flagged], rows[~flagged], "o", color=style.INK, markersize=4)
    ax.plot(groups["observed"][flagged], rows[flagged], "X", color=style.ORANGE, markersize=8)
    for row in rows[groups["p_value"].isna()]:
        ax.text(1, row, "not judged", transform=ax.get_yaxis_transform(), ha="right", va="center", size=7)
    labels = [
        f"{name if len(name) <= 24 else f'{name[:12]}…{name[-11:]}'} ({count:,})"
        for name, count in groups["households"].items()
    ]
    ax.set_yticks(rows, [style.literal(label) for label in labels], size=8)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.axhline(groups.index.get_loc(EVERYONE) + 0.5, color=style.COAST, linewidth=0.5)
    ax.margins(x=0.08)


def _bins(values: np.ndarray) -> list[float] | int:
    """About 20 bins. If the values are counts over a total, each bin holds equally many possible ones."""
    distinct = np.unique(values.round(12))
    if len(distinct) < 2:
        return 1
    step = np.diff(distinct).min()
    width = step * np.ceil(np.ptp(distinct) / step / 20)
    return np.arange(distinct[0] - step / 2, distinct[-1] + width, width).tolist()


def _grid(axes: Any, count: int, size: tuple[float, float], heading: str, cautions: Sequence[str]) -> np.ndarray:
    """The user's axes, or new ones of a `size` in inches."""
    own = axes is None
    if own:
        columns = min(4, count)
        rows = -(-count // columns)
        figure = style.new_figure(max(6, size[0] * columns), 0.5 + size[1] * rows)
        figure.suptitle(heading, x=0.01, ha="left", color=style.INK)
        axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    axes = np.ravel(np.asarray(axes, dtype=object))
    if len(axes) < count:
        raise InputError(f"This chart needs {count} axes, not {len(axes)}.")
    footnote(axes[0], cautions=cautions, grow=own)
    return np.array([style.tidy(ax) for ax in axes[:count]])


def _heading(fit: Fit | ChoiceFit, title: str) -> str:
    return title + " (simulated data)" * fit.record["simulated_data"] + ". NOT CONVERGED" * (not fit.converged)
