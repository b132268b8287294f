"""New households and arrivals, together called entrants, take the homes that have been freed or built."""

import numpy as np

from neighbourhoods.population.members import STAGES, profile_of
from neighbourhoods.simulation.demography.turnover import Entrants, Turnover
from neighbourhoods.simulation.processes.rehousing import find_homes
from neighbourhoods.simulation.state.households import Residents, tally
from neighbourhoods.simulation.state.lots import by_halves
from neighbourhoods.simulation.state.people import People
from neighbourhoods.simulation.year import Year

_ROUNDS = 25
_LARGEST_PULL = 3.0  # In utility.


def gather_entrants(year: Year) -> None:
    """Add a row for each entrant, with the tenure and the area that it will try first.

    It keeps its members and its origin. It takes its income and tastes from a household that lived there in year 0.
    """
    turnover = year.turnover
    state = year.state
    people = state.people
    if turnover is None or people is None:
        return
    drawn = turnover.entrants
    groups = state.market.groups
    kinds, areas = np.divmod(_first_tries(people, drawn, turnover), len(state.market))
    order = np.argsort(areas.astype(np.uint16), kind="stable")  # Neighbours in adjacent rows are searched faster.
    drawn = Entrants(*(values.take(order, axis=0) for values in drawn))
    turnover.kinds = kinds[order]
    kind = turnover.kinds % (2 * groups.stocks)
    areas = areas[order]
    people.to_let = np.minimum(people.to_let, 0)
    founders = people.founders
    entrants = founders.households.take(
        founders.pick(kind, areas, turnover.chances.uniform("founder", drawn.key)),
        key=drawn.key,
        members=drawn.members,
        area=areas.astype(np.int32),
        first_area=np.full(len(areas), -1, np.int32),
        coefficients=np.empty((len(areas), len(state.market.slots))),
    )
    profile = profile_of(drawn.members)
    for name, levels in people.levels_of(drawn.origin).items():
        entrants.relabel(name, slice(None), levels)
    entrants.columns["reference_age"] = profile.reference_age.astype(np.int16)
    entrants.relabel("type", slice(None), profile.type)
    entrants.relabel("tenure", slice(None), kind % groups.stocks)
    entrants.group = groups.of(entrants.columns)
    _add_rows(year, turnover, entrants)


def house_entrants(year: Year) -> None:
    """Entrants pick after the displaced. One whose first try is full joins its queue, and searches from there."""
    turnover = year.turnover
    if turnover is None:
        return
    state = year.state
    households = state.households
    rows = turnover.rows
    tenures = state.market.groups.tenure[households.group[rows]]
    tries = households.area[rows]
    options = year.options
    too_dear = (
        options.utilities.price[tenures, tries] > options.tastes.budget[rows] if len(options.tastes.budget) else False
    )
    found = find_homes(year, rows, np.where(too_dear, -1, tries))
    turnover.taken = households.area[found]
    year.rehoused = np.append(year.rehoused, found)
    missed = (households.area[rows] != tries) | (state.market.groups.tenure[households.group[rows]] != tenures)
    missed |= ~np.isin(rows, found, kind="table")
    missed &= np.logical_not(too_dear)
    turnover.queue = tally(tenures[missed], tries[missed], *state.stock.first.shape)


def _first_tries(people: People, entrants: Entrants, turnover: Turnover) -> np.ndarray:
    """Each entrant's place among [origin and stage, deprived or not, tenure, area], whose weights the turnover keeps.

    Entrants are matched to the homes to let by iterative proportional fitting, starting from how common their stage
    and origin were in each tenure and area. The chances are then multiplied by exp(the change in the area's appeal),
    which holds its prices, its deprivation and its empty homes.
    """
    stage = profile_of(entrants.members).stage
    kind = entrants.origin * len(STAGES) + stage
    counts = np.bincount(kind)
    kinds = np.flatnonzero(counts)
    origins, stages = np.divmod(kinds, len(STAGES))
    weights = people.stage_affinity[stages] * people.origin_affinity[origins]
    for first, levels in ((people.first_stages, stages), (people.first_counts.sum(axis=1), origins)):
        in_tenure = first.sum(axis=-1, keepdims=True) + 0.01
        weights *= (in_tenure / in_tenure.sum(axis=0))[levels]
    homes = np.maximum(people.to_let, 0) + 1e-9 * people.first_stages.sum(axis=0)
    weights = _fitted(weights.reshape(len(kinds), homes.size), counts[kinds], homes.ravel()).reshape(weights.shape)

    odds = people.deprived_odds()
    status = np.array([np.ones(odds.shape), odds]) / (1 + odds)
    pull = np.exp(np.clip(turnover.appeal, -_LARGEST_PULL, _LARGEST_PULL))
    # A change that is common to a whole tenure or status sorts nobody among areas.
    offered = homes * status + 1e-300
    pull /= (pull * offered).sum(axis=-1, keepdims=True) / offered.sum(axis=-1, keepdims=True)
    keys = turnover.chances.streams.bits("first try", entrants.key, turnover.chances.year)
    places = np.empty(len(stage), np.int64)
    chances = np.empty((len(kinds), *pull.shape))
    for number in range(len(kinds)):
        own = odds * people.deprived_risk[stages[number]]
        rows = np.flatnonzero(kind == kinds[number])
        chances[number] = weights[number] * pull * [1 / (1 + own), own / (1 + own)]
        places[rows] = number * pull.size + by_halves(chances[number].ravel(), keys[rows])
    turnover.weights = chances.reshape(-1, pull.shape[-1])
    return places


def _fitted(weights: np.ndarray, of_rows: np.ndarray, of_columns: np.ndarray) -> np.ndarray:
    """A table whose rows and columns have been scaled in turn, towards their totals."""
    by_column = np.ones(len(of_columns))
    for _ in range(_ROUNDS):
        by_row = of_rows / (weights @ by_column)
        by_column = of_columns / np.maximum(by_row @ weights, 1e-300)
    return weights * by_row[:, None] * by_column


def _add_rows(year: Year, turnover: Turnover, entrants: Residents) -> None:
    """Join entrants to the households."""
    state = year.state
    before = len(state.households)
    housed = np.ones(before, dtype=bool) if year.housed is None else year.housed
    state.households.extend(entrants)
    turnover.rows = before + np.arange(len(entrants))
    state.preferences.refresh(state.households, turnover.rows)
    year.housed = np.append(housed, np.zeros(len(entrants), dtype=bool))
    year.recount()
