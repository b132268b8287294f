"""The agent engine: every household is a row, and each year runs the whole list of processes."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from neighbourhoods.simulation import schedule
from neighbourhoods.simulation.calibration.clearing import Clearing
from neighbourhoods.simulation.custom_processes import Process, with_processes
from neighbourhoods.simulation.demography.reporting import people_totals
from neighbourhoods.simulation.policies.programme import Programme
from neighbourhoods.simulation.processes.ageing import note_founders
from neighbourhoods.simulation.records.snapshot import Snapshot, area_columns, stock_totals
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Choices, Year

_NO_MIGRATION = {"entered": 0.0, "left": 0.0}


class AgentRun:
    """One arm of one replicate. It takes over the state that it is given.

    `Year` explains what is kept and the `shadow`. If agents are `removable`, newcomers may come in their place.

    Attributes
    ----------
    number
        The year that is under way, or else the last.
    latest
        The last year that was finished; at first, year 0.
    step_agents
        If it is set, what makes each year's choices in place of the compiled batch.
    """

    def __init__(
        self,
        state: State,
        programme: Programme,
        processes: Sequence[Process] = (),
        keep_movers: bool = False,
        keep_accounts: bool = False,
        shadow: Programme | None = None,
        removable: bool = False,
    ) -> None:
        self.state = state
        self.programme = programme
        self.number = 0
        self.latest = Year(state, 0)
        self.step_agents: Callable[[Year], Choices] | None = None
        self._processes = with_processes(schedule.YEAR, processes)
        self._keep_movers = keep_movers
        self._clearing = Clearing(state, programme)
        self._keep_accounts = keep_accounts
        self._shadow = shadow
        note_founders(state)
        # A policy arm repeats the adjustments by which a baseline met its totals, so one goes ahead if none has run.
        led = state.people is not None and programme.policies and not state.people.course.found
        self._baseline = AgentRun(state.copy(), programme.idle(), processes) if led else None
        rules = state.market.rules
        if state.people is not None:
            state.founders = state.people.founders.households
        elif rules.entry_rate or rules.fill_rate or rules.exit_rate or programme.policies or processes or removable:
            state.founders = state.households.take(np.arange(len(state.households)))

    def step(self, removed: Collection[int] = ()) -> None:
        """Run the next year, at the start of which the households with the `removed` keys leave."""
        if self._baseline is not None:
            self._baseline.step()
        self.number += 1
        self.latest = Year(
            self.state,
            self.number,
            self.programme,
            shadow=self._shadow,
            keep_accounts=self._keep_accounts,
            keep_movers=self._keep_movers,
            clear_market=self._clearing.update,
            step_agents=self.step_agents,
            removed=removed,
        ).run(self._processes)

    def snapshots(self, years: int, step: Callable[[], None] | None = None) -> Iterator[Snapshot]:
        """Year 0 and each year after. A Mesa model that wraps this run gives its own `step`."""
        yield self.snapshot()
        for _ in range(years):
            (step or self.step)()
            yield self.snapshot()

    def snapshot(self) -> Snapshot:
        state = self.state
        year = self.latest
        moves = year.moves
        return Snapshot(
            areas=area_columns(state, year.arrivals, year.departures, bool(state.assumed.price_response)),
            counts=state.areas.counts,
            moves=None if moves is None else (moves.origins, moves.destinations, np.ones(len(moves.rows))),
            residents=self._first_residents(),
            totals=(_NO_MIGRATION if year.number else {})
            | {"displaced": 0.0, "unhoused": len(state.unhoused)}
            | stock_totals(state)
            | people_totals(state)
            | year.totals,
            households=state.households,
            movers=year.movers,
            accounts=year.accounts,
            net_turnover=self._net_turnover(),
        )

    def _net_turnover(self) -> np.ndarray | None:
        turnover = self.latest.turnover
        if turnover is None:
            return None
        areas = len(self.state.market)
        return np.bincount(turnover.freed, minlength=areas) - np.bincount(turnover.taken, minlength=areas)

    def _first_residents(self) -> np.ndarray | None:
        """Where those who lived in the targeted areas in year 0 now are [deprived then or not, area]."""
        if not self.programme.targeted.any():
            return None
        households = self.state.households
        rows = np.flatnonzero(np.append(self.programme.targeted, False).take(households.first_area))
        status = households.first_deprived[rows].astype(np.int32)
        return tally(status, households.area[rows], 2, len(self.state.market))
