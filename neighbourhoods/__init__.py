"""Fit, simulate and map how households choose neighbourhoods.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from neighbourhoods.version import __version__

if TYPE_CHECKING:
    from neighbourhoods.choice.behaviour import Behaviour as Behaviour
    from neighbourhoods.choice.sources import read_behaviour as read_behaviour
    from neighbourhoods.errors import InputError as InputError
    from neighbourhoods.estimation.comparison import compare as compare
    from neighbourhoods.estimation.fit import Fit as Fit
    from neighbourhoods.estimation.fit import read_fit as read_fit
    from neighbourhoods.estimation.model import PushPull as PushPull
    from neighbourhoods.estimation.model import read_model as read_model
    from neighbourhoods.estimation.odds import odds_tables as odds_tables
    from neighbourhoods.estimation.units import decision_units as decision_units
    from neighbourhoods.geography.areas import Geography as Geography
    from neighbourhoods.geography.generate import generate_region as generate_region
    from neighbourhoods.geography.standard import read_geography as read_geography
    from neighbourhoods.maps.animation import animate as animate
    from neighbourhoods.maps.fit_charts import plot_checks as plot_checks
    from neighbourhoods.maps.fit_charts import plot_forest as plot_forest
    from neighbourhoods.maps.fit_charts import plot_trace as plot_trace
    from neighbourhoods.maps.report import write_report as write_report
    from neighbourhoods.scenarios.results import Results as Results
    from neighbourhoods.scenarios.results import read_results as read_results
    from neighbourhoods.scenarios.scenario import Scenario as Scenario
    from neighbourhoods.scenarios.scenario import read_scenario as read_scenario
    from neighbourhoods.simulation.agents import Household as Household
    from neighbourhoods.simulation.model import MarketModel as MarketModel
    from neighbourhoods.simulation.panels import simulate_panel as simulate_panel
    from neighbourhoods.simulation.policies import Regenerate as Regenerate

# Each name is imported on first use, so that the command line starts without the scientific stack.
_HOMES = {
    "InputError": "errors",
    "Geography": "geography.areas",
    "read_geography": "geography.standard",
    "generate_region": "geography.generate",
    "Behaviour": "choice.behaviour",
    "read_behaviour": "choice.sources",
    "PushPull": "estimation.model",
    "read_model": "estimation.model",
    "Fit": "estimation.fit",
    "read_fit": "estimation.fit",
    "compare": "estimation.comparison",
    "decision_units": "estimation.units",
    "odds_tables": "estimation.odds",
    "simulate_panel": "simulation.panels",
    "MarketModel": "simulation.model",
    "Household": "simulation.agents",
    "Regenerate": "simulation.policies",
    "Scenario": "scenarios.scenario",
    "read_scenario": "scenarios.scenario",
    "Results": "scenarios.results",
    "read_results": "scenarios.results",
    "animate": "maps.animation",
    "write_report": "maps.report",
    "plot_checks": "maps.fit_charts",
    "plot_forest": "maps.fit_charts",
    "plot_trace": "maps.fit_charts",
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'neighbourhoods' has no attribute '{name}'")
    return getattr(import_module(f"neighbourhoods.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
