"""Households that leave the market, and newcomers to it."""

import numpy as np

from neighbourhoods.choice.random_numbers import key_of, subkeys
from neighbourhoods.population.members import people_in
from neighbourhoods.simulation.processes.neighbourhood_change import households_anyway
from neighbourhoods.simulation.processes.rehousing import find_homes
from neighbourhoods.simulation.state.households import Residents
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year


def leave_market(year: Year) -> None:
    """Households leave at the `exit_rate`, because the price level has risen, or because a user has removed them."""
    state = year.state
    rate = state.market.rules.exit_rate
    surplus = max(0, -_still_to_draw(year))
    if not (rate or year.removed or surplus):
        return

    def leaving(households: Residents) -> np.ndarray:
        removed = np.isin(households.key, np.fromiter(year.removed, np.uint64))
        return removed | (state.streams.uniform("exit", households.key, year.number) < rate)

    gone = leaving(state.households)
    gone_unhoused = leaving(state.unhoused)
    if surplus:
        rows = _driven_out(state, ~gone, surplus, year.number)
        gone[rows] = True
        state.drawn_in -= len(rows)
    year.count_departures(state.households.area[gone])
    year.add_to_total("left", gone.sum() + gone_unhoused.sum())
    if state.people is not None:
        members = np.concatenate([state.households.members[gone], state.unhoused.members[gone_unhoused]])
        year.add_to_total("people_left", people_in(members))
    state.households.remove(np.flatnonzero(gone))
    state.unhoused = state.unhoused.take(np.flatnonzero(~gone_unhoused))


def gather_newcomers(year: Year) -> None:
    """Add rows for those who will look for a home this year: the unhoused, and then the newcomers."""
    state = year.state
    joining = state.unhoused
    at_home = len(state.households)
    rules = state.market.rules
    to_draw = max(0, _still_to_draw(year))
    if rules.entry_rate or rules.fill_rate or to_draw:
        newcomers, year.first_tries, drawn = _newcomers(state, to_draw, year.number)
        year.newcomers = at_home + len(joining) + np.arange(len(newcomers))
        year.drawn_in = year.newcomers[len(newcomers) - drawn :]
        joining = joining.joined(newcomers)
    if len(joining):
        state.unhoused = joining.none()
        state.households.extend(joining)
        state.preferences.refresh(state.households, np.arange(at_home, len(state.households)))
        year.housed = np.arange(len(state.households)) < at_home


def admit_newcomers(year: Year) -> None:
    """Newcomers pick last."""
    if year.housed is not None:
        entered = find_homes(year, year.newcomers, year.first_tries)
        year.housed[entered] = True
        year.housed[year.rehoused] = True
        year.state.drawn_in += int(year.housed[year.drawn_in].sum())
        year.add_to_total("entered", len(entered))
        if year.state.people is not None:
            year.add_to_total("people_entered", people_in(year.state.households.members[entered]))


def set_aside_unhoused(year: Year) -> None:
    """Newcomers who found nothing stay away. The displaced who found nothing wait for next year."""
    state = year.state
    if year.housed is not None and not year.housed.all():
        rows = np.flatnonzero(~year.housed)
        state.unhoused = state.households.take(np.setdiff1d(rows, year.newcomers))
        state.households.remove(rows)
    year.housed = None


def _still_to_draw(year: Year) -> int:
    """How many more households the price level calls for than it has drawn; negative if it calls for fewer.

    A baseline's own totals already hold those whom its prices draw, so only the difference from it counts.
    """
    state = year.state
    extra = state.prices.extra_households
    if state.people is not None and state.market.rules.baseline is not None:
        extra -= float(state.people.course.follow("drawn", year.number, lambda: np.array(extra)))
    entering = 0 if year.turnover is None else len(year.turnover.entrants.key)
    return round(np.expm1(extra) * (households_anyway(state) + entering)) - state.drawn_in


def _driven_out(state: State, staying: np.ndarray, count: int, year: int) -> np.ndarray:
    """The rows of those whom prices drive out, picked in proportion to costs over income and their tenure's mobility.

    Social tenants' rents do not rise, so they are never among them.
    """
    households = state.households
    tenure = state.market.groups.tenure[households.group]
    rows = np.flatnonzero(staying & state.prices.traded[tenure])
    burden = state.prices.yearly_cost[tenure[rows], households.area[rows]] / households.columns["income"][rows]
    if state.market.mobility is not None:
        burden *= state.market.mobility[tenure[rows]]
    times = -np.log(state.streams.uniform("driven out", households.key[rows], year)) / burden
    return rows if count >= len(rows) else rows[np.argpartition(times, count)[:count]]


def _newcomers(state: State, to_draw: int, year: int) -> tuple[Residents, np.ndarray, int]:
    """This year's newcomers, the area that each tries first or -1, and how many at the end the price level drew.

    Each is a copy of a household of year 0. Those who come at the `entry_rate` try their original's area, which keeps
    the baseline steady. The others take the tenures of the spare dwellings, and search the market.
    """
    market = state.market
    founders = state.founders
    assert founders is not None
    tenure_of = market.groups.tenure
    everyone = np.arange(len(founders))

    def copies(name: str, expected: float, among: np.ndarray) -> Residents:
        source = np.array([key_of(market.name, name, year)])
        count = int(expected + state.streams.uniform("entrants", source)[0])
        keys = subkeys(np.repeat(source, count), np.arange(count))
        made = founders.take(among[(state.streams.uniform("original", keys) * len(among)).astype(np.int64)])
        made.key = keys
        made.first_area = np.full(count, -1, np.int32)
        return made

    def by_tenure(name: str, expected: np.ndarray) -> Residents:
        made = founders.none()
        for tenure in np.flatnonzero(expected > 1e-6):
            among = np.flatnonzero(tenure_of[founders.group] == tenure)
            more = copies(f"{name} {tenure}", expected[tenure], among if len(among) else everyone)
            state.change_tenure(more, np.arange(len(more)), more.group - tenure_of[more.group] + tenure)
            made = made.joined(more)
        return made

    entrants = copies("entry", market.rules.entry_rate * len(founders), everyone)
    spare = _spare_dwellings(state)
    mix = spare if spare.sum() >= 1 else state.stock.first_occupied.sum(axis=1)
    drawn = by_tenure("drawn", np.diff(np.rint(to_draw * np.cumsum(mix) / mix.sum()), prepend=0))
    newcomers = entrants.joined(by_tenure("fill", market.rules.fill_rate * spare)).joined(drawn)
    return newcomers, np.pad(entrants.area, (0, len(newcomers) - len(entrants)), constant_values=-1), len(drawn)


def _spare_dwellings(state: State) -> np.ndarray:
    """Each tenure's dwellings that are empty beyond year 0's rate, net of any shortage in the others."""
    stock = state.stock
    vacancy_rate = 1 - stock.first_occupied.sum() / stock.first.sum()
    dwellings = stock.dwellings.sum(axis=1)
    empty = dwellings - state.market.groups.by_stock(state.areas.counts).sum(axis=1)
    first_empty = (stock.first - stock.first_occupied).sum(axis=1)
    spare = empty - first_empty - vacancy_rate * (dwellings - stock.first.sum(axis=1))
    return np.maximum(spare, 0) * max(spare.sum(), 0) / max(np.maximum(spare, 0).sum(), 1e-9)
