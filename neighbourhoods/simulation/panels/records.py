"""The records of some households, wave after wave: what happens to them, and where they then choose to live."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.choice_sets import ChoiceSets, returns
from neighbourhoods.choice.experience import CHANGED, MOVED_BEFORE, NOWHERE, WAVES_HERE, YEARS_HERE, years_along
from neighbourhoods.choice.random_numbers import Streams, subkeys
from neighbourhoods.choice.sequences import Occasions, area_effects, simulate_choices
from neighbourhoods.choice.utility import Utility
from neighbourhoods.expressions import columns_of
from neighbourhoods.geography.areas import Geography
from neighbourhoods.population.ages import reference_ages
from neighbourhoods.population.assumptions import YEARLY_INCOME_SPREAD
from neighbourhoods.population.covariates import REFERENCE_AGE, first_stays, fitted_rate
from neighbourhoods.population.households import Households, check_covariates, factor_values
from neighbourhoods.population.life_course import Transitions, birth_rates, default_life_table
from neighbourhoods.population.shares import Share, seen_by_groups
from neighbourhoods.simulation.settings.rules import ASSUMED_MOVE_RATE


class PanelMaker:
    """Makes panels of a behaviour on a geography, given the own `shares` and `previous_` columns that it reads."""

    def __init__(
        self,
        behaviour: Behaviour,
        geography: Geography,
        utility: Utility,
        shares: Mapping[str, Share],
        previous: Mapping[str, str],
    ) -> None:
        self._behaviour = behaviour
        self._geography = geography
        self._utility = utility
        self._shares = shares
        self._previous = previous
        self._areas = columns_of(geography.areas)
        self._sets = None if shares else ChoiceSets(geography, utility)
        self._read = {*utility.household_columns, *(share.grouping for share in shares.values())}
        rates = self._areas.get("move_rate", np.full(1, np.nan))
        self._move_rate = float(np.nanmean(rates)) if (rates > 0).any() else ASSUMED_MOVE_RATE

    def panel(self, people: Households, waves: int, streams: Streams) -> pd.DataFrame:
        behaviour = self._behaviour
        ages = reference_ages(people, self._geography.areas, streams)
        people.columns[REFERENCE_AGE] = ages
        people.columns[YEARS_HERE] = first_stays(behaviour, self._move_rate, ages, people.key, streams)
        unrecorded = {WAVES_HERE: np.ones(len(people))}
        unrecorded |= {name: np.zeros(len(people)) for name in (MOVED_BEFORE, *CHANGED)}
        unrecorded |= {name: self._areas[stem][people.area] for name, stem in self._previous.items()}
        first = Households(people.key, people.area, people.columns | unrecorded)
        check_covariates(behaviour, first)

        household = np.repeat(np.arange(len(people)), waves)
        wave = np.tile(np.arange(1, waves + 1), len(people))
        keys = subkeys(people.key[household], wave)
        columns = {name: values[household] for name, values in people.columns.items()}
        windfall = YEARLY_INCOME_SPREAD * streams.normal("windfall", keys)
        columns["income"] = np.maximum(np.round(columns["income"] * np.exp(windfall)), 1)
        columns["log_income"] = np.round(columns["log_income"] + windfall, 4)
        columns[REFERENCE_AGE] = columns[REFERENCE_AGE] + wave - 1
        columns |= self._life_courses(people, waves, streams)

        later = np.flatnonzero(wave > 1)
        seen = {name: values[household[later]] for name, values in unrecorded.items()}
        seen |= {name: values[later - (name not in behaviour.events)] for name, values in columns.items()}
        seen |= {name: (columns[stem][later] != columns[stem][later - 1]) * 1.0 for name, stem in CHANGED.items()}
        seen = {name: seen[name] for name in self._read}
        factor_values(self._utility.household_factors, seen)
        shares, view = seen_by_groups(self._shares, [self._areas], seen, len(later))
        sets = self._sets or ChoiceSets(self._geography, self._utility, {name: one[0] for name, one in shares.items()})
        area = people.area[household]
        remembers = self._previous or returns(self._utility, self._areas)
        former = np.full((len(later), 1), NOWHERE) if remembers else None
        occasions = Occasions(household[later], area[later], view, wave[later] > 2, seen, former, self._previous)
        draw = parameters_of(behaviour).draw(parameters_of(behaviour).row_for(streams))
        tastes = draw.classed(draw.household_effects(streams, people.key), first.columns)
        uniforms = streams.uniform("panel choice", keys[later])
        _, area[later] = simulate_choices(sets, draw, occasions, tastes, uniforms, area_effects(sets, draw, streams))
        columns[YEARS_HERE] = years_along(columns[YEARS_HERE], area, wave == 1)
        table = pd.DataFrame({"household": household + 1, "wave": wave, "area": self._areas["area"][area]} | columns)
        return table.astype(dict.fromkeys(table.select_dtypes("category"), str)).assign(simulated=True)

    def _life_courses(self, people: Households, waves: int, streams: Streams) -> dict[str, Any]:
        """Births in every record, and the types and tenures if the behaviour reads their changes."""
        types = people.columns["type"]
        chances = birth_rates(types.categories)[types.codes]
        births = np.column_stack([streams.uniform("birth", people.key, year) < chances for year in range(1, waves + 1)])
        made: dict[str, Any] = {}
        for event, name in CHANGED.items():
            if event in self._read or (name in self._read and name in self._behaviour.events):
                levels = people.columns[name]
                course = Transitions.steady(default_life_table(), name, levels)
                if name == "tenure":
                    course = course.yearly(levels, None, self._move_rate, fitted_rate(self._behaviour, event))
                codes = np.repeat(levels.codes[:, None], waves, axis=1)
                for year in range(1, waves):
                    now = pd.Categorical.from_codes(codes[:, year - 1], dtype=levels.dtype)
                    rows, after, born = course.draw(now, streams, people.key, year)
                    codes[rows, year:] = after[:, None]
                    if name == "type":
                        births[:, year] = False
                        births[rows, year] = born
                made[name] = pd.Categorical.from_codes(codes.ravel(), dtype=levels.dtype)
        return made | {"birth": births.ravel().astype(np.int8)}
