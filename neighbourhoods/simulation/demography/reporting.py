"""What a market with ageing adds to each year's snapshot."""

import numpy as np

from neighbourhoods.population.margins import margin_shares
from neighbourhoods.population.members import OLDEST, people_in, profile_of
from neighbourhoods.simulation.state.state import State

FLOWS = ("births", "deaths", "people_entered", "people_left", "households_formed", "households_dissolved")
AGES = {"under_25": 0, "25_34": 25, "35_49": 35, "50_64": 50, "65_plus": 65}


def people_columns(state: State) -> dict[str, np.ndarray]:
    """Each area's `population`, its shares of people by age and by carried groupings, and of households by tenure."""
    people = state.people
    if people is None:
        return {}
    market = state.market
    households = state.households
    by_age = people.by_age(households)
    population = by_age.sum(axis=1)
    counts = dict(zip(people.composition.bands.names, by_age.T, strict=True))
    size = profile_of(households.members).size if people.carried else 0
    communal = people.composition.communal.sum(axis=1) * market.rules.sample
    for name in people.carried:
        for number, (level, first) in enumerate(margin_shares(market.areas, name).items()):
            own = size * (households.columns[name].codes == number)
            counts[f"{name}_{level}"] = np.bincount(households.area, own, len(market)) + communal * first.to_numpy()
    tenures = market.groups.by_stock(state.areas.counts)
    with np.errstate(invalid="ignore"):
        shares = {f"people_{name}": count / population for name, count in counts.items()}
        names = (f"share_tenure_{name}" for name in market.groups.tenures)
        return {"population": population} | shares | dict(zip(names, tenures / tenures.sum(axis=0), strict=True))


def people_totals(state: State) -> dict[str, float]:
    """The market's population, with zeros for the flows that a year's processes then count."""
    if state.people is None:
        return {}
    communal = state.people.composition.communal.sum() * state.market.rules.sample
    population = people_in(state.households.members) + people_in(state.unhoused.members) + communal
    return dict.fromkeys(FLOWS, 0.0) | {"market_population": population}


def move_rates_by_age(state: State, movers: np.ndarray) -> dict[str, float]:
    """The share of households that moved by choice, by the reference person's age."""
    if state.people is None:
        return {}
    ages = profile_of(state.households.members).reference_age
    living, moved = (
        np.add.reduceat(np.bincount(some, minlength=OLDEST + 1), list(AGES.values())) for some in (ages, ages[movers])
    )
    return {f"move_rate_aged_{name}": moved[n] / living[n] for n, name in enumerate(AGES) if living[n]}
