"""What a market with ageing adds to each year's snapshot."""

import numpy as np

from neighbourhoods.population.margins import margin_shares
from neighbourhoods.population.members import OLDEST, count_by_band, people_in, profile_of
from neighbourhoods.simulation.state.people import AGES
from neighbourhoods.simulation.state.state import State

FLOWS = ("births", "deaths", "people_entered", "people_left", "households_formed", "households_dissolved")


def people_columns(state: State) -> dict[str, np.ndarray]:
    """Each area's `population`, its shares of people by age and by carried groupings, and of households by tenure."""
    market = state.market
    if not market.rules.ageing:
        return {}
    households = state.households
    composition = market.composition
    # The unhoused live in no area, and are counted in a spare one.
    area = np.where(households.housed, households.area, len(market))
    communal = composition.communal * market.rules.sample
    by_age = count_by_band(households.members, composition.bands.of_age, area, len(market) + 1)[:-1] + communal
    population = by_age.sum(axis=1)
    counts = dict(zip(composition.bands.names, by_age.T, strict=True))
    for name in market.groups.carried:
        size = profile_of(households.members).size
        for number, (level, first) in enumerate(margin_shares(market.areas, name).items()):
            housed = np.bincount(area, size * (households.columns[name].codes == number), len(market) + 1)[:-1]
            counts[f"{name}_{level}"] = housed + communal.sum(axis=1) * first.to_numpy()
    tenures = market.groups.by_stock(state.areas.counts)
    with np.errstate(invalid="ignore"):
        shares = {f"people_{name}": count / population for name, count in counts.items()}
        names = (f"share_tenure_{name}" for name in market.groups.tenures)
        return {"population": population} | shares | dict(zip(names, tenures / tenures.sum(axis=0), strict=True))


def with_people(state: State, totals: dict[str, float]) -> dict[str, float]:
    """A year's totals, with the market's population and all its flows if households have members, and else none."""
    market = state.market
    if not market.rules.ageing:
        return {name: value for name, value in totals.items() if name not in FLOWS}
    population = people_in(state.households.members) + market.composition.communal.sum() * market.rules.sample
    return dict.fromkeys(FLOWS, 0.0) | {"market_population": population} | totals


def move_rates_by_age(state: State, movers: np.ndarray) -> dict[str, float]:
    """The share of households that moved by choice, by the reference person's age."""
    if not state.market.rules.ageing:
        return {}
    ages = state.households.age
    living, moved = (
        np.add.reduceat(np.bincount(some, minlength=OLDEST + 1), list(AGES.values())) for some in (ages, ages[movers])
    )
    return {f"move_rate_aged_{name}": moved[n] / living[n] for n, name in enumerate(AGES) if living[n]}
