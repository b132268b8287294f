"""People age by default, but not where the geography or the behaviour has no place for members' ages."""

from typing import TypeVar

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.errors import InputError, notice, quiet
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.margins import check_grouping
from neighbourhoods.population.age_bands import span_of
from neighbourhoods.population.composition import bands_of
from neighbourhoods.simulation.markets.requirements import followed_groupings
from neighbourhoods.simulation.settings.rules import Rules, ageing_is_chosen

Kind = TypeVar("Kind", bound=Rules)


def suited(rules: Kind, geography: Geography, behaviour: Behaviour) -> Kind:
    """The rules, with ageing off if it cannot be done and is only the default. If it was chosen, it is refused."""
    if not rules.ageing or "households" not in geography.areas:
        return rules
    try:
        with quiet():
            _check(rules, geography, behaviour)
    except InputError as error:
        if ageing_is_chosen(rules):
            raise
        notice(f"Nobody ages in this run, and its markets are closed. {error}")
        return rules.model_copy(update={"ageing": False})
    return rules


def _check(rules: Rules, geography: Geography, behaviour: Behaviour) -> None:
    if "age" in followed_groupings(geography, behaviour, rules):
        raise InputError(
            "The grouping 'age' deals each household a band for life, so it cannot go with ageing. "
            "Use reference_age in its place, or set ageing = false."
        )
    inhabited = geography.areas[geography.areas["households"] > 0]
    ages = [name for name in inhabited if span_of(name)]
    if lacking := [name for name in ages if inhabited[name].isna().any()]:
        raise InputError(f"{geography.source}: ageing needs '{lacking[0]}' in every inhabited area. Fill it in.")
    bands_of(inhabited, geography.source)
    if ages:
        check_grouping(inhabited, "age", geography.source)
