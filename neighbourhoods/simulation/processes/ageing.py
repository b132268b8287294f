"""People grow older, die and are born; they part, leave home and pair. See `population.life_events`."""

import numpy as np

from neighbourhoods.population import life_events
from neighbourhoods.population.members import MAN, NOBODY, WOMAN
from neighbourhoods.simulation.allocation.options import appeal_of
from neighbourhoods.simulation.demography.founders import Founders
from neighbourhoods.simulation.demography.turnover import Turnover
from neighbourhoods.simulation.settings.rules import demographic_rates
from neighbourhoods.simulation.state.people import Course
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year


def note_founders(state: State) -> None:
    """Remember year 0's households and the appeal of its areas, once they are calibrated. Each arm does so first."""
    people = state.people
    if people is not None and not hasattr(people, "founders"):
        people.founders = Founders(state.market, state.households)
        people.first_appeal = appeal_of(state)
        people.course = Course()


def age_people(year: Year) -> None:
    """Everyone, housed or not, dies or grows a year older, and women give birth."""
    state = year.state
    if state.people is None:
        return
    appeal = appeal_of(state) - state.people.first_appeal
    at_home = len(state.households)
    households = state.households
    households.extend(state.unhoused)
    chances = life_events.Chances(demographic_rates(state.market.rules), state.streams, year.number)
    year.turnover = Turnover(chances, at_home, appeal, np.zeros(len(households), dtype=bool))
    deaths, orphans = life_events.age_and_die(households.members, households.key, chances)
    mothers = life_events.give_birth(households.members, households.key, chances)
    year.turnover.mothers = households.key[mothers]
    year.add_to_total("deaths", deaths)
    year.add_to_total("births", len(mothers))
    year.add_to_total("people_left", orphans)


def form_households(year: Year) -> None:
    """Lone people pair, couples part and grown children leave home. A household with nobody left is dissolved."""
    turnover = year.turnover
    if turnover is None:
        return
    members = year.state.households.members
    keys = year.state.households.key
    life_events.pair(members, keys, turnover.chances)
    parted = life_events.part(members, keys, turnover.chances)
    left_home, gone_away = life_events.leave_home(members, keys, turnover.chances)
    turnover.formed = [parted, left_home]
    turnover.ended = (members[:, WOMAN] == NOBODY) & (members[:, MAN] == NOBODY)
    year.add_to_total("people_left", gone_away)
    year.add_to_total("households_formed", len(parted.key) + len(left_home.key))
    year.add_to_total("households_dissolved", turnover.ended.sum())
