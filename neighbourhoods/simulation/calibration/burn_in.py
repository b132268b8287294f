"""Calibration of the agent engine: area constants under which today's market stays as it is.

Fitted tastes alone would empty the deprived areas, since nothing in them stands for prices. A constant for each
area and group is set so that as many move in as move out, and a shift in inertia so that each tenure's move rate
is met. Tastes drawn without regard to where people live would also cause a rush and then a slump, so the market goes
through a burn-in, with every area's composition put back to the census each year.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from neighbourhoods.simulation import schedule
from neighbourhoods.simulation.calibration.balancing import Flows, access, balancing_step, inertia_step, outflow
from neighbourhoods.simulation.demography.stages import stage_inertia_step
from neighbourhoods.simulation.processes.ageing import note_founders
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.state import Constants, State
from neighbourhoods.simulation.year import Moves, Year

_REHEARSALS = 8  # Rounds in which nobody really moves, while the constants are still far out.
_TRIAL = 6  # Years of free running after the burn-in, of which the second half sets the inertia.
EXTRA_YEARS = _REHEARSALS + _TRIAL
_DAMPING = 0.7
_PRIOR_DWELLINGS = 10

Start = dict[str, np.ndarray]


def calibrate(state: State, tick: Callable[[], None] = lambda: None) -> Start:
    """What `calibrated` needs to turn a fresh state into a calibrated one. The state itself is left as it is."""
    start = _burn_in(state, tick)
    if state.market.rules.vacancies:
        moves, start["queue"] = _trial(calibrated(state, start), tick)
        start["inertia"] = start["inertia"] + inertia_step(state, moves)
    return start


def calibrated(state: State, start: Start) -> State:
    """A copy of a fresh state, as its calibration left it."""
    state = state.copy()
    state.constants = Constants(
        area=start["constants"].copy(),
        access=access(state),
        inertia=start["inertia"].copy(),
        usual_queue=start["queue"].copy(),
        turnover=start["turnover"].copy(),
    )
    state.stock.discount_chance(start["turnover"])
    if state.people is not None:
        state.people.stage_inertia = start["stage_inertia"].copy()
    households = state.households
    households.effects = households.effects.take(start["source"], axis=0)
    households.arrived = start["arrived"].copy()
    state.histories.recall(households, start)
    state.preferences.refresh(households, np.flatnonzero(start["source"] != np.arange(len(households))))
    return state


def _burn_in(census: State, tick: Callable[[], None]) -> Start:
    market = census.market
    areas = len(market)
    years = market.rules.run_in
    state = census.copy()
    constants = state.constants
    households = state.households
    constants.access = access(census)
    households.arrived[:] = -years
    note_founders(state)
    recent: list[Flows] = []
    years_counted = years // 2
    given_up = np.zeros(census.stock.first.shape)
    for number in range(-years - _REHEARSALS, 0):
        rehearsal = number < -years
        moves = Year(state, number, limited=not rehearsal, types_change=False).run(schedule.BURN_IN).moves
        assert moves is not None
        leaving = moves.old_groups * areas + moves.origins
        entering = moves.groups * areas + moves.destinations
        recent = [(leaving, entering)] if rehearsal else [*recent[-2:], (leaving, entering)]
        departures = _departures(state, moves)
        given_up += departures * (number >= -years_counted)
        years_settled = max(0, number + years // 2)
        gain = _DAMPING if rehearsal else 0.5 / (1 + years_settled / 4)
        constants.area += gain * balancing_step(recent, outflow(recent[-1], constants.area.size)).reshape(-1, areas)
        gain = 1.0 if rehearsal else 0.8
        constants.inertia += gain * inertia_step(state, departures.sum(axis=1))
        # A behaviour with terms in age is left to say how the stages differ.
        if state.people is not None and "reference_age" not in market.household_columns:
            state.people.stage_inertia += gain * stage_inertia_step(state, moves.rows)
        if not rehearsal:
            order = np.argsort(state.streams.bits("restore", households.key[moves.rows], number))
            groups, destinations = np.divmod(_restored(leaving, entering[order], constants.area.size), areas)
            state.histories.pass_burn_in_year(households)
            state.settle(moves.rows[order], destinations, groups, number + 1)
        tick()
    source = _successors(census, state)
    return {
        "constants": constants.area,
        "inertia": constants.inertia,
        "turnover": _turnover(given_up / years_counted, census.stock.first),
        "queue": constants.usual_queue,
        "source": source,
        "arrived": households.arrived[source],
        **state.histories.to_keep(households, source),
    } | ({} if state.people is None else {"stage_inertia": state.people.stage_inertia})


def _departures(state: State, moves: Moves) -> np.ndarray:
    """The homes that some moves give up [tenure, area]."""
    return state.market.groups.by_stock(tally(moves.old_groups, moves.origins, *state.areas.counts.shape))


def _turnover(departures: np.ndarray, dwellings: np.ndarray) -> np.ndarray:
    """Yearly departures for each dwelling. A small stock's rate leans on that of its tenure."""
    overall = (departures.sum(axis=1) + departures.sum() / dwellings.sum()) / (dwellings.sum(axis=1) + 1)
    return (departures + _PRIOR_DWELLINGS * overall[:, None]) / (dwellings + _PRIOR_DWELLINGS)


def _successors(census: State, after: State) -> np.ndarray:
    """For each household, the one that ended the burn-in in its place, and whose tastes it takes.

    Every household thus keeps its first home and covariates, so year 0 meets each area's margins exactly, while the
    sorted tastes stay where they ended up.
    """
    first, last = (one.households.group * len(one.market) + one.households.area for one in (census, after))
    source = np.arange(len(first), dtype=np.int32)
    away = np.flatnonzero(first != last)
    small = np.min_scalar_type(census.constants.area.size)  # NumPy sorts these by radix.
    places, successors = (away[np.argsort(cells[away].astype(small), kind="stable")] for cells in (first, last))
    source[places] = successors
    return source


def _trial(state: State, tick: Callable[[], None]) -> tuple[np.ndarray, np.ndarray]:
    """Each tenure's yearly moves, and the queues, after a few years of running free.

    The burn-in gives every area its vacancies back each year. Left alone, some areas fill up and moves grow fewer,
    most of all if households have no tastes of their own. Aiming at these years centres that slide on the target.
    """
    moves = []
    queues = []
    first = -state.market.rules.run_in - EXTRA_YEARS
    note_founders(state)
    processes = schedule.FREE_RUNNING if state.people is None else schedule.OPEN_RUNNING
    for number in range(first, first + _TRIAL):
        year = Year(state, number, types_change=False).run(processes)
        assert year.moves is not None
        moves.append(_departures(state, year.moves).sum(axis=1))
        queues.append(year.queue)
        tick()
    return np.mean(moves[_TRIAL // 2 :], axis=0), np.mean(queues, axis=0)


def _restored(leaving: np.ndarray, entering: np.ndarray, cells: int) -> np.ndarray:
    """Where movers end up if each cell takes only as many as left it.

    Latecomers fill the places left over. Both are taken in order of cell, which changes nothing but a mover's
    tenure and, since areas are in block order, usually nearby.
    """
    late, places = _latecomers(leaving, entering, cells)
    result = entering.copy()
    latecomers = np.flatnonzero(late)
    result[latecomers[np.argsort(entering[latecomers], kind="stable")]] = np.repeat(np.arange(cells), places)
    return result


@njit(cache=True, nogil=True)
def _latecomers(leaving: np.ndarray, entering: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each mover finds the cell that it enters full, and the places that are left over in each cell."""
    places = np.zeros(cells, np.int64)
    for cell in leaving:
        places[cell] += 1
    late = np.zeros(len(entering), np.bool_)
    for mover, cell in enumerate(entering):
        late[mover] = places[cell] == 0
        places[cell] -= not late[mover]
    return late, places
