"""Households and areas remember. Each of these does nothing unless something reads what it keeps."""

import numpy as np

from neighbourhoods.simulation.year import Year


def forget_pasts(year: Year) -> None:
    """Newcomers and entrants are copies of other households, and do not take over their pasts."""
    year.state.histories.forget(year.state.households, year.joining)


def recall_pasts(year: Year) -> None:
    """Bring households' coefficients up to date with their ages and their pasts."""
    state = year.state
    if state.market.reads_time:
        state.histories.look_back(state.households, state.area_values(state.market.previous.values()))
        state.preferences.refresh(state.households, np.arange(len(state.households)))


def count_years(year: Year) -> None:
    """Everyone has been another year in its area. Those who now move will start again."""
    year.state.histories.pass_year(year.state.households, year.rehoused)


def note_changes(year: Year) -> None:
    """Set the `change_` columns to this year's changes, on which households will choose next year."""
    state = year.state
    if changes := state.market.changes:
        now = state.area_values(changes.values())
        state.areas.show_changes(
            {name: now[stem] - state.histories.last_values[stem] for name, stem in changes.items()}
        )
        state.histories.last_values = now
