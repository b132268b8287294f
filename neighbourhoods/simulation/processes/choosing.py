"""Households weigh the areas, choose among them, and move.

Agents make choices. Classes, in the Markov engine, make the expected flows of the same choices.
"""

import numpy as np

from neighbourhoods import threads
from neighbourhoods.choice.kernels import search
from neighbourhoods.choice.kernels.flows import Flows, expected_flows
from neighbourhoods.simulation.allocation.options import options_of
from neighbourhoods.simulation.demography.reporting import move_rates_by_age
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.year import Choices, Moves, Year

_HOUSEHOLDS_TO_A_THREAD = 20_000


def weigh_options(year: Year) -> None:
    """Draw the tenure that each household would look in, and set out this year's utilities and vacancies."""
    state = year.state
    households = state.households
    year.sought = households.group.copy()
    if "tenure" in state.life_course:
        tenure = households.columns["tenure"]
        rows, tenures, _ = state.life_course["tenure"].draw(tenure, state.streams, households.key, year.number)
        year.sought[rows] += tenures - tenure.codes[rows]
    year.options = options_of(state, year.interventions, year.sought)
    if year.limited or year.step_agents or year.housed is not None:
        year.vacancies = year.options.vacancies(year.housed)


def choose_homes(year: Year) -> None:
    """Each household in turn takes the best of staying and the areas that have room for it at that moment."""
    state = year.state
    if state.weights is not None:
        year.flows = _expected_flows(year)
        return
    homes = state.households.area
    if year.step_agents is None:
        choices = _choose_in_batch(year)
    else:
        state.households.area = homes.copy()  # Agents see one another move.
        choices = year.step_agents(year)
        state.households.area = homes
    moved = np.flatnonzero(choices.outcome != homes[choices.rows])
    rows = choices.rows[moved]
    year.moves = Moves(rows, homes[rows], choices.outcome[moved], state.households.group[rows], year.sought[rows])
    missed = np.flatnonzero(choices.favourite != choices.outcome)
    queue = tally(year.sought[choices.rows[missed]], choices.favourite[missed], *state.areas.counts.shape)
    year.queue = state.market.groups.by_stock(queue) + (0 if year.turnover is None else year.turnover.queue)
    if len(choices.rows):
        year.totals["frustrated_rate"] = len(missed) / len(choices.rows)


def move_households(year: Year) -> None:
    """Carry out the choices."""
    state = year.state
    if state.weights is not None:
        masses = _masses(year)
        masses += year.flows.arrivals - masses * year.flows.leaving
        state.weights = masses[0].ravel()
        year.followed = masses[1] if len(masses) > 1 else None
        return
    moves = year.moves
    assert moves is not None
    if year.keep_movers:
        year.movers = state.households.take(moves.rows)
    year.count_arrivals(moves.destinations)
    year.count_departures(moves.origins)
    year.totals["move_rate"] = len(moves.rows) / max(1, state.areas.counts.sum())
    groups = state.market.groups
    movers = np.bincount(groups.tenure[moves.old_groups], minlength=groups.stocks)
    for tenure, moved, living in zip(groups.tenures, movers, groups.by_stock(state.areas.counts).sum(1), strict=False):
        if living:
            year.totals[f"move_rate_{tenure}"] = moved / living
    if len(moves.rows):
        year.totals["length_of_stay"] = year.number - state.households.arrived[moves.rows].mean()
    year.totals |= move_rates_by_age(state, moves.rows)
    state.settle(moves.rows, moves.destinations, moves.groups, year.number)


def _choose_in_batch(year: Year) -> Choices:
    """All find their favourite area side by side, and those who want to move then take turns.

    Only one whose favourite is full by its turn has to look again. Whoever prefers staying to every area also
    prefers it to the open ones, so this equals the whole population taking turns.
    """
    state = year.state
    homes = state.households.area
    chosen = homes.copy()
    problem = (year.options.utilities, year.options.tastes, state.streams.key("choice", year.number))
    choosers = np.arange(len(homes), dtype=np.int32)
    if year.housed is not None:
        choosers = choosers[year.housed]
    threads.over_range(
        lambda start, stop: search.best_areas(*problem, choosers[start:stop], homes, chosen),
        len(choosers),
        _HOUSEHOLDS_TO_A_THREAD,
    )
    rows = np.flatnonzero(chosen != homes)
    if not year.limited:
        return Choices(rows, chosen[rows], chosen[rows])
    rows = state.in_turn(rows, year.sought, year.number)
    favourite = chosen[rows]
    search.best_areas(*problem, rows.astype(np.int32), homes, chosen, year.vacancies)
    return Choices(rows, favourite, chosen[rows])


def _expected_flows(year: Year) -> Flows:
    areas = len(year.state.market)
    year.pairs = np.zeros((areas, areas))
    return expected_flows(year.options.utilities, year.options.tastes, _masses(year), pairs=year.pairs)


def _masses(year: Year) -> np.ndarray:
    """Everyone, and then any who are being followed [which, class, area]."""
    assert year.state.weights is not None
    everyone = year.state.weights.reshape(-1, len(year.state.market))
    return np.array([everyone] if year.followed is None else [everyone, year.followed])
