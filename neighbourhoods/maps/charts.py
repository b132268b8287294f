"""Charts of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from neighbourhoods.maps import style
from neighbourhoods.scenarios.indicators import Measure, interval


def fan(ax: Axes, samples: np.ndarray, measure: Measure, difference: bool) -> Axes:
    """The mean and 95% band of `samples[replicate, year]`."""
    mean, lower, upper = interval(samples * measure.factor)
    years, colour = np.arange(len(mean)), style.ORANGE if difference else style.BLUE
    if difference:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.fill_between(years, lower, upper, color=colour, alpha=0.2, linewidth=0)
    ax.plot(years, mean, color=colour, linewidth=2)
    ax.set(xlim=(0, years[-1]), xlabel="Year", ylabel=measure.change_unit if difference else measure.unit)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.tidy(ax)
