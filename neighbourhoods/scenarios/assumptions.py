"""Every assumption in force in a run, in words for its record and its report."""

from __future__ import annotations

from typing import TYPE_CHECKING

from neighbourhoods.errors import notice
from neighbourhoods.population.households import population_notes
from neighbourhoods.simulation.market import decay_feature
from neighbourhoods.simulation.rules import ASSUMED_MOVE_RATE

if TYPE_CHECKING:
    from neighbourhoods.scenarios.scenario import Scenario


def assumptions(scenario: Scenario) -> list[str]:
    """The assumptions. Those that stand in for missing data are also given as notices."""
    geography, rules, behaviour = scenario.geography, scenario.settings, scenario.behaviour
    stated = ["The geography is synthetic: it is not a real place."] if geography.synthetic else []
    stated += [*geography.notes, *behaviour.notes, *_gaps(scenario)]
    if rules.calibrate:
        stated.append(
            f"A steady baseline is an assumption, not a forecast. Over a run-in of {rules.run_in} years, a "
            "constant for each area and group is set so that moves in match moves out, and inertia is shifted "
            "to meet the move rate. The constants stand in for prices and barriers. They are frozen at year 0, "
            "so prices do not respond to a policy."
        )
    else:
        stated.append("The run is not calibrated: it is a theoretical experiment, and its baseline may drift far.")
    if rules.feedback:
        stated.append(
            f"Deprivation rises by {rules.feedback / 100:.3g} SD for each percentage point added to an area's "
            "deprived share. This is assumed: the default is the association across England's areas, which "
            "is not a causal estimate."
        )
    else:
        stated.append("Who lives in an area has no effect on its deprivation.")
    if rules.vacancies:
        stated.append("A mover needs an empty dwelling, of any tenure. Movers take turns in a random order.")
    else:
        stated.append("Areas have unlimited room, so they may hold more households than dwellings.")
    if rules.bound_distance and decay_feature(scenario._utility, behaviour):
        stated.append("A household whose drawn taste would favour distant areas is given the opposite taste.")
    if "sd(district)" in behaviour.draws:
        stated.append("District effects are the fitted ones where those exist, and zero elsewhere.")
    if scenario.agent:
        stated.append(f"Households decide as {scenario.agent.__name__}; calibration used the standard decision.")
    return [
        *stated,
        *population_notes(geography),
        "No household enters or leaves its market, and none changes its type, tenure, income or deprived status.",
        "Intervals mix uncertainty about the parameters with chance. They leave out error in the model itself.",
    ]


def _gaps(scenario: Scenario) -> list[str]:
    areas, rules, gaps = scenario.geography.areas, scenario.settings, []
    if "dwellings" not in areas:
        gaps.append(f"With no 'dwellings' column, {rules.vacancy_rate:.1%} of each area's are assumed empty.")
    if rules.calibrate and rules.move_rate is None and "move_rate" not in areas:
        gaps.append(f"With no 'move_rate', {ASSUMED_MOVE_RATE:.0%} of households are assumed to move each year.")
    if scenario.policies and not {"deprivation", "imd"} & set(scenario._utility.area_columns):
        gaps.append("The behaviour has no term in deprivation, so no household responds to regeneration.")
    return [notice(gap) for gap in gaps]
