"""Keeping a year's accounts, for the appraisal."""

import numpy as np

from neighbourhoods.simulation.records.accounts import accounts_of
from neighbourhoods.simulation.year import Year


def keep_accounts(year: Year) -> None:
    """Note who lives where, at what cost and with what tastes, before areas and prices move on."""
    if not year.keep_accounts:
        return
    state = year.state
    households = state.households
    housed = np.ones(len(households), dtype=bool) if year.housed is None else year.housed
    moved = housed & (households.arrived == year.number)
    uprooted = ~housed
    uprooted[year.newcomers] = False
    uprooted[year.displaced] = True
    entering = np.zeros(len(households), dtype=bool)
    entering[year.joining] = True
    year.accounts = accounts_of(
        year.options,
        year.interventions if year.shadow is None else year.hypothetical,
        year.programme.targeted if year.programme else np.zeros(len(state.market), dtype=bool),
        staying=housed & ~moved,
        moving=moved,
        uprooted=uprooted,
        entering=entering,
    )
