"""A map of a fit's district effects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from neighbourhoods.errors import InputError
from neighbourhoods.estimation.push_pull.fit import Fit, fitted_inputs
from neighbourhoods.geography.areas import Geography
from neighbourhoods.maps import elements
from neighbourhoods.maps.basemap import Basemap, credit, dissolve, paths_of
from neighbourhoods.maps.fonts import in_any_script
from neighbourhoods.maps.layout import single_map
from neighbourhoods.maps.scales import Scale


@in_any_script
def plot_district_effects(
    fit: Fit, geography: Geography | None = None, *, zoom: float = 1, ax: Axes | None = None
) -> Axes:
    """Map the posterior mean of each district's effect, fading those whose 95% interval includes zero.

    Parameters
    ----------
    fit
        A push/pull fit with `area_effects="district"`.
    geography
        The boundaries. A fit keeps only positions, so without it the districts are approximate.
    zoom
        A magnification from 1 to 1000, centred where most areas lie.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The map's axes. They are in the geography's coordinates, so other layers can be drawn on top.
    """
    draws = district_effects(fit)
    own = fitted_areas(fit)
    if draws is None or own is None:
        raise InputError('This fit has no district effects to map. Fit it with area_effects = "district".')
    areas = own if geography is None else geography.areas
    fitted = areas.reindex(columns=["district"])["district"].isin(draws.columns)
    if not fitted.any():
        raise InputError("The geography has none of the fit's districts. Give the one that the model was fitted on.")
    # A district may straddle markets, so the fit's own areas are used if the geography has them.
    used = areas["area"].isin(own["area"])
    basemap = Basemap(areas[used if (used & fitted).any() else fitted], zoom).require()
    districts = basemap.places["district"].fillna("")
    draws = draws.reindex(columns=sorted(districts.unique()))
    mean = draws.mean().to_numpy()
    (lower, upper) = draws.quantile([0.025, 0.975]).to_numpy()
    clear = (lower > 0) | (upper < 0)
    notes = [
        "Posterior means.",
        "Effects whose 95% interval includes zero are faded.",
        *["Grey districts were not fitted."] * bool(np.isnan(mean).any()),
        *basemap.notes,
    ]
    source = credit(basemap.places, fit.record.get("credit", ()) if geography is None else geography.credit)
    ax = single_map(ax, basemap.bounds, "Fitted district effects", " ".join(notes), source, fit.record["cautions"])
    scale = Scale.of_differences(mean, clear)
    paths = paths_of(dissolve(basemap.shapes, districts))
    elements.fill(ax, paths, scale.colours(mean, clear))
    elements.borders(ax, paths)
    elements.outline(ax, basemap, areas=False)
    elements.place_names(ax, basemap.names)
    elements.scale_bar(ax)
    elements.legend(ax, scale, "effect on the log odds of being chosen")
    return ax


def district_effects(fit: Any) -> pd.DataFrame | None:
    """Draws of the effects, with a column for each district, if the fit has them."""
    return fit.behaviour.district_effects if isinstance(fit, Fit) else None


def fitted_areas(fit: Any) -> pd.DataFrame | None:
    return fitted_inputs(fit)["geography"] if isinstance(fit, Fit) else None
