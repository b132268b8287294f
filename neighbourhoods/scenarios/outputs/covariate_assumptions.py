"""What is assumed in simulating a behaviour's terms in age, experience, change and events, or its nest."""

import numpy as np

from neighbourhoods.choice.experience import CHANGE, LIVED_BEFORE, MOVED_BEFORE, PREVIOUS, WAVES_HERE, YEARS_HERE
from neighbourhoods.choice.parameters import NEST
from neighbourhoods.choice.terms import factor
from neighbourhoods.choice.utility import Utility
from neighbourhoods.errors import Caution, listing
from neighbourhoods.geography.areas import followed_in, own_households_of
from neighbourhoods.population.covariates import REFERENCE_AGE, fitted_rate, reads_tenure_events
from neighbourhoods.scenarios.execution.tasks import Plan
from neighbourhoods.simulation.markets.own_households import KNOWN
from neighbourhoods.simulation.state.histories import HOMES_REMEMBERED

_LONG_STAYS = np.array([25.0, 50.0])  # In waves, and beyond most panels.


def covariate_assumptions(plan: Plan, utility: Utility) -> list[str]:
    rules = plan.settings
    behaviour = plan.behaviour
    own = own_households_of(plan.geography)
    given = set(() if own is None else own.covariates)
    terms = {*utility.household_columns, *utility.area_columns} - {*plan.geography.areas}
    read = terms | followed_in(plan.geography)
    seen = sorted(
        name for name in terms - given if name in (WAVES_HERE, MOVED_BEFORE, LIVED_BEFORE) or name.startswith(PREVIOUS)
    )
    changes = sorted(name for name in set(utility.area_columns) & terms if name.startswith(CHANGE))
    fitted = fitted_rate(behaviour, YEARS_HERE) is not None
    start = "with the mean and SD that were fitted" if fitted else "as if everyone moved at the market's rate"
    rate = "the share that was fitted" if fitted_rate(behaviour, "tenure_changed") else "the market's move rate"
    fixed_events = sorted((given & terms).intersection(behaviour.events) - set(KNOWN))
    notes = {
        "Nobody ages, so each household keeps its reference_age. "
        + "It is drawn from England's ages for its type, tilted by its tenure and any age_* columns."
        * (REFERENCE_AGE not in given): REFERENCE_AGE in read and not rules.ageing,
        "How moving varies with age is left to the behaviour's terms in reference_age, and is not calibrated.": (
            REFERENCE_AGE in terms and rules.ageing and rules.calibrate
        ),
        "Year 0's years_here come from the burn-in."
        if rules.calibrate
        else f"Year 0's years_here are drawn at random, {start}.": YEARS_HERE in read - given,
        f"For {listing(seen)}, households count as first seen "
        + (
            f"{rules.run_in} years before year 0, or when they came to the market." if rules.calibrate else "in year 0."
        ): seen,
        Caution(
            f"The behaviour's effect of {WAVES_HERE} goes on growing with stays far longer than a panel sees. "
            f"Fit a term that levels off, such as min({WAVES_HERE}, 5), or use {YEARS_HERE}."
        ): _grows_for_ever(utility),
        f"A household remembers its last {HOMES_REMEMBERED} former areas.": LIVED_BEFORE in terms,
        f"Areas are taken to have been steady before year 0, so {listing(changes)} is zero in year 1.": changes,
        f"Changes of tenure are drawn before households choose, at the life table's rates scaled to {rate}. One "
        "that stays changes tenure within its area, if a home is empty there.": changes_tenure_in_place(plan, utility),
        "Moves are in one nest. Prices and policies act on the scale of the choice among destinations, and so λ times "
        "as strongly on whether to move at all.": NEST in behaviour.draws,
        Caution(
            f"The fit read {listing(fixed_events)} as an event, but nothing simulates it: each household has its "
            "given value in every year."
        ): fixed_events,
    }
    return [note for note, applies in notes.items() if applies]


def changes_tenure_in_place(plan: Plan, utility: Utility) -> bool:
    rules = plan.settings
    changing = rules.engine == "agents" and rules.life_course and rules.tenure_stock
    return changing and reads_tenure_events(plan.behaviour, utility.household_columns)


def _grows_for_ever(utility: Utility) -> bool:
    labels = {
        label for product in utility.household_factors for label in product if factor(label).names == {WAVES_HERE}
    }
    return any(np.ptp(factor(label)({WAVES_HERE: _LONG_STAYS})) > 0 for label in labels)
