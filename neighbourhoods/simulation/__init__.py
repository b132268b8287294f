"""The Mesa model, its calibration, and simulated panels."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neighbourhoods.simulation.agents import Household as Household
    from neighbourhoods.simulation.model import MarketModel as MarketModel
    from neighbourhoods.simulation.panels import simulate_panel as simulate_panel
    from neighbourhoods.simulation.policies import Regenerate as Regenerate

_PUBLIC = {
    "simulate_panel": "panels",
    "MarketModel": "model",
    "Household": "agents",
    "Regenerate": "policies",
}
