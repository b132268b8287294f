"""Figures, animations and reports: functions of results."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neighbourhoods.maps.animation import animate as animate
    from neighbourhoods.maps.fit_charts import plot_checks as plot_checks
    from neighbourhoods.maps.fit_charts import plot_forest as plot_forest
    from neighbourhoods.maps.fit_charts import plot_trace as plot_trace
    from neighbourhoods.maps.report import write_report as write_report

_PUBLIC = {
    "animate": "animation",
    "write_report": "report",
    "plot_checks": "fit_charts",
    "plot_forest": "fit_charts",
    "plot_trace": "fit_charts",
}
