"""Panels and flows in, fitted behaviour out."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neighbourhoods.estimation.comparison import compare as compare
    from neighbourhoods.estimation.fit import Fit as Fit
    from neighbourhoods.estimation.fit import read_fit as read_fit
    from neighbourhoods.estimation.model import PushPull as PushPull
    from neighbourhoods.estimation.model import read_model as read_model
    from neighbourhoods.estimation.odds import odds_tables as odds_tables
    from neighbourhoods.estimation.units import decision_units as decision_units

_PUBLIC = {
    "PushPull": "model",
    "read_model": "model",
    "Fit": "fit",
    "read_fit": "fit",
    "compare": "comparison",
    "decision_units": "units",
    "odds_tables": "odds",
}
