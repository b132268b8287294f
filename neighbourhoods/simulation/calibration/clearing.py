"""Clearing a calibrated market again when a policy changes tastes.

The area constants stand in for prices, and were set against the old tastes: kept as they are, they would draw a city
that is blind to deprivation into its most deprived areas. So two shadows of the market run on, one with the old tastes
and one with the new, under no other policy, and the constants follow whatever keeps each stock as full in both.
The shadows have common random numbers, so a small change of taste makes a small change of constants.
"""

from collections.abc import Sequence

import numpy as np

from neighbourhoods.simulation import schedule
from neighbourhoods.simulation.calibration.balancing import Flows, balancing_step, outflow
from neighbourhoods.simulation.calibration.burn_in import EXTRA_YEARS
from neighbourhoods.simulation.engines.classes import by_group, mass_of
from neighbourhoods.simulation.policies.programme import Programme
from neighbourhoods.simulation.processes.policies import change_tastes
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year

_REHEARSALS = 16
_GAIN = 0.7
_YEARLY_GAIN = 0.5  # The share of the gap, in flows and in levels, that each year's step aims to close.


class Clearing:
    """The area constants of one arm, from year to year."""

    def __init__(self, state: State, programme: Programme) -> None:
        self._first_constants = state.constants.area.copy()
        self._first_access = state.constants.access.copy()
        self._programme = programme.tastes_only()
        self._shadows: tuple[State, State] | None = None

    def update(self, year: Year) -> None:
        """Set the constants for this year's tastes."""
        state = year.state
        changes = state.preferences.changes if state.market.rules.calibrate else ()
        if self._shadows is not None and self._shadows[1].preferences.changes != changes:
            self._shadows = None
            state.constants.area = self._first_constants.copy()
            state.constants.access = self._first_access.copy()
        if not changes:
            return
        if self._shadows is None:
            self._shadows = self._rehearsed(state)
        state.constants.area = self._shadows[1].constants.area.copy()
        state.constants.access = self._shadows[1].constants.access.copy()
        _adjust(self._shadows, year.number, _YEARLY_GAIN, schedule.SHADOW, self._programme)

    def _rehearsed(self, state: State) -> tuple[State, State]:
        """New shadows, with constants that balance the first year's flows."""
        old = state.copy()
        new = state.copy()
        change_tastes(Year(old, 0))
        drop_group_constants(new)
        first = -state.market.rules.run_in - EXTRA_YEARS - 1
        for number in range(_REHEARSALS):
            settling = number - _REHEARSALS // 2 if state.weights is None else 0  # Noise calls for averaging.
            _adjust((old, new), first - number, min(_GAIN, 1 / max(1, settling + 2)), schedule.REHEARSAL, None)
        return old, new


def drop_group_constants(state: State) -> None:
    """Take away the part of the constants that tells apart the levels of groupings to which tastes are blind."""
    groups = state.market.groups
    counts = state.areas.first_counts
    constants = state.constants
    if hidden := [name for change in state.preferences.changes for name in change.blind_to]:
        sizes = np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)
        constants.area = groups.blind(constants.area, counts, hidden)
        constants.access = np.log(groups.blind(np.exp(constants.access), sizes, hidden))


def _adjust(
    shadows: tuple[State, State],
    number: int,
    gain: float,
    processes: Sequence[schedule.Step],
    programme: Programme | None,
) -> None:
    """Run both shadows for a year, with no limit on room, and move the new one's constants to close the gap."""
    old, new = shadows
    groups = new.market.groups
    net_outflow = _outflow_of_agents if new.weights is None else _outflow_of_classes
    before, _ = net_outflow(Year(old, number, limited=False), processes)
    after, traffic = net_outflow(Year(new, number, programme, limited=False), processes)
    deficit = after - before + _YEARLY_GAIN * groups.by_stock(old.areas.counts - new.areas.counts).ravel()
    step = balancing_step([traffic], deficit) if isinstance(traffic, tuple) else (deficit / traffic).clip(-2, 2)
    new.constants.area = new.constants.area + gain * step.reshape(new.stock.first.shape)[groups.tenure]


def _outflow_of_agents(year: Year, processes: Sequence[schedule.Step]) -> tuple[np.ndarray, Flows]:
    """The net outflow of each tenure and area, and the moves that make it."""
    state = year.state
    first_cell = state.market.groups.tenure * len(state.market)
    moves = year.run(processes).moves
    assert moves is not None
    flows = (first_cell[moves.old_groups] + moves.origins, first_cell[moves.groups] + moves.destinations)
    return outflow(flows, state.stock.first.size), flows


def _outflow_of_classes(year: Year, processes: Sequence[schedule.Step]) -> tuple[np.ndarray, np.ndarray]:
    """The expected net outflow of each tenure and area, and its moves in and out together."""
    state = year.state
    mass = mass_of(state)
    flows = year.run(processes).flows
    sides = (flows.arrivals[0], mass * flows.leaving)
    arrivals, departures = (state.market.groups.by_stock(by_group(state, side)).ravel() for side in sides)
    return departures - arrivals, arrivals + departures + 1e-3
