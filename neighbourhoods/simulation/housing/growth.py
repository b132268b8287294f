"""The baseline's own building and demolition, and the homes that change tenure to follow its totals."""

import numpy as np

from neighbourhoods.population.members import STAGES
from neighbourhoods.simulation.state.lots import shared_out, whole_numbers
from neighbourhoods.simulation.year import Year

_YOUNG = [STAGES.index(name) for name in ("25_34", "25_34_children")]


def build_for_baseline(year: Year) -> None:
    """Bring each area's dwellings to the baseline's. New homes have mostly the area's mix of tenures."""
    state = year.state
    market = state.market
    stock = state.stock
    if market.rules.baseline is None:
        return
    wanted = market.projection.dwellings(year.number) - market.projection.dwellings(0)
    change = stock.outstanding("baseline", market.sampled(wanted, "building"))
    first = stock.first + 1e-9
    own = state.assumed.own_tenure_mix
    mix = own * first / first.sum(axis=0) + (1 - own) * first.sum(axis=1, keepdims=True) / first.sum()
    chances = year.uniform("baseline building", market.synthesiser.area_keys)
    stock.demolish(shared_out(np.clip(-change, 0, stock.dwellings.sum(axis=0)), stock.dwellings, chances))
    stock.build(shared_out(np.maximum(change, 0), mix, chances))


def change_tenures_for_baseline(year: Year) -> None:
    """Pass empty homes from the tenures that have more households than the baseline's totals to those with fewer.

    A home is likelier to pass to a tenure where that tenure is already common, and to be let where prices are low and
    young households live. Nobody is evicted.
    """
    state = year.state
    market = state.market
    stock = state.stock
    given = np.array([f"tenure_{name}" in market.projection.first for name in market.groups.tenures])
    if not given.any():
        return
    empty = np.maximum(stock.dwellings - state.occupied(), 0)

    def find_changes() -> np.ndarray:
        expected = state.expected_by_tenure()
        gap = _shares_wanted(year, given) * expected.sum() - expected
        sources = np.maximum(-gap, 0) / max(np.maximum(-gap, 0).sum(), 1e-9)
        common = (stock.dwellings + 0.5) / (stock.dwellings + 0.5).sum(axis=0)
        stages = state.census.stages
        young = (stages[_YOUNG].sum(axis=(0, 1)) + 1) / (stages.sum(axis=(0, 1)) + 5)
        let = state.prices.let.astype(float)
        chance = year.uniform("baseline tenure", market.synthesiser.area_keys[:1])[0]
        changes = np.zeros((len(gap), *empty.shape), np.int64)
        for source, target in zip(*np.nonzero(np.outer(sources, gap > 0)), strict=True):
            weights = (
                stock.dwellings[source] * common[target] ** state.assumed.tenure_clustering * (empty[source] > 0)
                + 1e-12
            )
            weights *= (state.prices.first_price / young) ** (let[source] - let[target])
            changes[source, target] = whole_numbers(gap[target] * sources[source] * weights / weights.sum(), chance)
        return changes

    changes = year.adjustment("tenures", find_changes)
    for source, target in zip(*np.nonzero(changes.any(axis=-1)), strict=True):
        passed = np.clip(changes[source, target], 0, empty[source])
        empty[source] -= passed
        stock.transfer(source, target, passed)


def _shares_wanted(year: Year, given: np.ndarray) -> np.ndarray:
    """Each tenure's share of households. Those that the totals leave out share the rest as they did in year 0."""
    market = year.state.market
    totals = market.projection.totals(year.number)
    counts = np.array([totals.get(f"tenure_{name}", 0.0) for name in market.groups.tenures])
    rest = year.state.stock.first_occupied.sum(axis=1) * ~given
    counts += max(totals["households"] - counts.sum(), 0) * rest / max(rest.sum(), 1)
    return counts / counts.sum()
