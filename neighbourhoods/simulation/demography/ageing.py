"""People grow older, die and are born; they part, leave home and pair. See `population.life_events`."""

import numpy as np

from neighbourhoods.population import life_events
from neighbourhoods.population.members import MAN, NOBODY, WOMAN
from neighbourhoods.simulation.settings.rules import demographic_rates
from neighbourhoods.simulation.state.households import FORMED, Residents
from neighbourhoods.simulation.state.people import describe
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year


def chances_of(year: Year) -> life_events.Chances:
    return life_events.Chances(demographic_rates(year.state.market.rules), year.state.streams, year.number)


def age_and_bear(year: Year) -> None:
    """Everyone, housed or not, dies or grows a year older, and women give birth."""
    households = year.state.households
    chances = chances_of(year)
    # The poor die younger. The last term keeps the mean factor at 1.
    census = year.state.census
    slope = np.float32(year.state.assumed.mortality_gradient)
    frailty = np.exp(slope * (census.lasting_mean - households.lasting) - (slope * census.lasting_spread) ** 2 / 2)
    deaths, orphans = life_events.age_and_die(households.members, households.key, chances, frailty)
    mothers = life_events.give_birth(households.members, households.key, chances, year.state.assumed.lone_fertility)
    year.record.totals |= {"deaths": deaths, "births": len(mothers), "people_left": orphans}


def form_households(year: Year) -> None:
    """Lone people pair, couples part and grown children leave home. A household with nobody left is dissolved.

    A new household has the groups of the one that it left, and a part of its lasting income. It searches from that
    one's area, and at first as a private tenant.
    """
    state = year.state
    households = state.households
    members = households.members
    chances = chances_of(year)
    life_events.pair(members, households.key, chances)
    parted = life_events.part(members, households.key, chances)
    left_home, gone_away = life_events.leave_home(members, households.key, chances)
    new = life_events.NewHouseholds(*map(np.concatenate, zip(parted, left_home, strict=True)))

    formed = households.take(new.parent, key=new.key, members=new.members)
    for some in (households, formed):
        _reclassify(state, some)
    describe(formed, new.members)
    formed.relabel("tenure", slice(None), state.prices.main_let)
    # One that comes of social tenants is as unlikely as they are to leave the market.
    formed.first_tenure[state.prices.traded[formed.first_tenure]] = state.prices.main_let
    # The chance part keeps the spread of lasting incomes as it is from one generation to the next.
    census = state.census
    kept = state.assumed.inherited_income
    chance = np.sqrt(1 - kept**2) * census.lasting_spread * state.streams.normal("lasting income", new.key)
    formed.lasting[:] = census.lasting_mean + kept * (formed.lasting - census.lasting_mean) + chance

    dissolved = np.flatnonzero((members[:, WOMAN] == NOBODY) & (members[:, MAN] == NOBODY))
    year.leave(dissolved)
    year.join(formed, FORMED)
    year.record.totals["people_left"] += gone_away
    year.record.totals |= {"households_formed": len(formed), "households_dissolved": len(dissolved)}


def _reclassify(state: State, households: Residents) -> None:
    """Bring households' ages, stages and kinds up to date with their members. Their needs change with their kinds."""
    needs = state.census.needs
    before = needs.take(households.kind)
    for name, values in state.people.classify(households.members).items():
        getattr(households, name)[:] = values
    households.poverty_line *= np.exp(needs.take(households.kind) - before)
