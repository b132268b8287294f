"""The baseline's own building and demolition, and the homes that change tenure to follow its totals."""

import numpy as np

from neighbourhoods.population.members import STAGES
from neighbourhoods.simulation.state.lots import by_lot, shared_out, whole_numbers
from neighbourhoods.simulation.state.people import People
from neighbourhoods.simulation.year import Year

# These were chosen on a few markets' change from 2011 to 2021. docs/backcast.md says how.
_OWN_MIX = 0.75
_YOUNG = [STAGES.index(name) for name in ("25_34", "25_34_children")]


def build_for_baseline(year: Year) -> None:
    """Bring each area's dwellings to the baseline's. Households whose homes go, and who find none beside, are unhoused.

    New homes have mostly the area's mix of tenures, and partly the market's.
    """
    state = year.state
    people = state.people
    market = state.market
    if people is None or market.rules.baseline is None:
        return
    wanted = market.projection.dwellings(year.number) - market.projection.dwellings(0)
    built = market.sampled(wanted, "building")
    change = built - people.built
    people.build(built)
    first = state.stock.first + 1e-9
    mix = _OWN_MIX * first / first.sum(axis=0) + (1 - _OWN_MIX) * first.sum(axis=1, keepdims=True) / first.sum()
    chances = state.streams.uniform("baseline building", market.synthesiser.area_keys, year.number)
    dwellings = state.stock.dwellings
    added = shared_out(np.maximum(change, 0), mix, chances)
    removed = shared_out(np.clip(-change, 0, dwellings.sum(axis=0)), dwellings, chances)
    _change_stock(year, people, added - np.minimum(removed, dwellings))

    excess = (market.groups.by_stock(state.tally()) - state.stock.dwellings).ravel()
    if excess.max() > 0:
        households = state.households
        cells = people.cells(households)
        rows = np.flatnonzero(excess[cells] > 0)
        rows = rows[by_lot(cells[rows], excess, state.streams.uniform("cleared", households.key[rows], year.number))]
        people.to_let += np.maximum(excess, 0).reshape(dwellings.shape)
        year.count_departures(households.area[rows])
        state.unhoused = state.unhoused.joined(households.take(rows))
        households.remove(np.sort(rows))


def change_tenures_for_baseline(year: Year) -> None:
    """Pass empty homes from the tenures that have more households than the baseline's totals to those with fewer.

    A home is likelier to pass to a tenure where that tenure is already common, and to be let where prices are low and
    young households live. Nobody is evicted.
    """
    state = year.state
    people = state.people
    market = state.market
    given = [f"tenure_{name}" in market.projection.first for name in market.groups.tenures] if people else []
    if people is None or year.turnover is None or not any(given):
        return
    occupied = market.groups.by_stock(state.tally())
    empty = state.stock.dwellings - occupied
    entrants = len(year.turnover.entrants.key) + len(state.unhoused)

    def find_changes() -> np.ndarray:
        offered = np.maximum(people.to_let, 0) + 1e-9
        expected = occupied.sum(axis=1) + entrants * offered.sum(axis=1) / offered.sum()
        gap = _shares_wanted(year, np.array(given)) * expected.sum() - expected
        sources = np.maximum(-gap, 0) / max(np.maximum(-gap, 0).sum(), 1e-9)
        common = (state.stock.dwellings + 0.5) / (state.stock.dwellings + 0.5).sum(axis=0)
        young = (people.first_stages[_YOUNG].sum(axis=(0, 1)) + 1) / (people.first_stages.sum(axis=(0, 1)) + 5)
        changes = np.zeros((len(gap), *empty.shape), np.int64)
        for source, target in zip(*np.nonzero(np.outer(sources, gap > 0)), strict=True):
            weights = state.stock.dwellings[source] * np.sqrt(common[target]) * (empty[source] > 0) + 1e-12
            weights *= (state.prices.first_price / young) ** (
                float(state.prices.let[source]) - float(state.prices.let[target])
            )
            chance = state.streams.uniform("baseline tenure", market.synthesiser.area_keys[:1], year.number)[0]
            changes[source, target] = whole_numbers(gap[target] * sources[source] * weights / weights.sum(), chance)
        return changes

    changes = people.course.follow("tenures", year.number, find_changes)
    for source, target in zip(*np.nonzero(changes.any(axis=-1)), strict=True):
        passed = np.zeros_like(empty)
        passed[target] = np.clip(changes[source, target], 0, empty[source])
        passed[source] = -passed[target]
        empty += passed
        _change_stock(year, people, passed)


def _shares_wanted(year: Year, given: np.ndarray) -> np.ndarray:
    """Each tenure's share of households. Those that the totals leave out share the rest as they did in year 0."""
    market = year.state.market
    totals = market.projection.totals(year.number)
    counts = np.array([totals.get(f"tenure_{name}", 0.0) for name in market.groups.tenures])
    rest = year.state.stock.first_occupied.sum(axis=1) * ~given
    counts += max(totals["households"] - counts.sum(), 0) * rest / max(rest.sum(), 1)
    return counts / counts.sum()


def _change_stock(year: Year, people: People, change: np.ndarray) -> None:
    stock = year.state.stock
    stock.dwellings = stock.dwellings + change
    people.to_let += change * stock.usual_occupancy
