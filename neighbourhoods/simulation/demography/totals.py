"""The totals to which a market with ageing is aligned, and what each household adds to them."""

import numpy as np

from neighbourhoods.population.age_bands import bands_within, span_of
from neighbourhoods.population.assumptions import TYPES
from neighbourhoods.population.members import STAGES, STUDENTS, count_by_band, people_in
from neighbourhoods.simulation.demography.turnover import projected_households
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.households import Residents
from neighbourhoods.simulation.state.people import type_of

_YOUNG = [STUDENTS, STAGES.index("under_25")]
_STUDENT_AGE = 21


class Totals:
    """Households, people by age, people by each carried grouping, young households, and households by type.

    Where the baseline gives any margin of a kind, only those that it gives are aligned. Where it gives none, the
    market keeps year 0's mix of that kind. Young households keep step with the people of their age. Types keep
    their mix only if ages do.

    A household's `lineage` is its combination of the carried groupings, as one number.
    """

    def __init__(self, market: Market, census: Residents) -> None:
        self._market = market
        self._first_population = people_in(census.members)
        bands = market.composition.bands
        self._of_age = bands.of_age
        given = list(market.projection.first)
        self._ages = [name for name in given if span_of(name)] or list(bands.names)
        self._types = np.arange(len(TYPES) * (not any(name == "population" or span_of(name) for name in given)))
        self._ages += ["population"] * ("population" in given)
        within = [np.ones(len(bands)) if name == "population" else bands_within(name, bands, "") for name in self._ages]
        self._bands = np.array(within, dtype=float).T
        self._levels: list[tuple[str, int, str]] = []
        for grouping in market.groups.carried:
            levels = [(grouping, n, f"{grouping}_{level}") for n, level in enumerate(market.groups.levels[grouping])]
            self._levels += [level for level in levels if level[2] in given] or levels
        # Carried groupings vary slowest among the groups, so groups of one lineage are numbered together.
        self._lineages = int(np.prod([len(market.groups.levels[name]) for name in market.groups.carried]))
        self._run = len(market.groups) // self._lineages
        has_level = [market.groups.level[grouping][:: self._run] == number for grouping, number, _ in self._levels]
        self._of_lineage = np.array(has_level, dtype=float).reshape(len(self._levels), self._lineages).T
        self._marked = slice(1 + len(self._ages) + len(self._levels), None)
        self.first = self.of(census)

    def lineage_of(self, households: Residents) -> np.ndarray:
        return households.group // np.int32(self._run)

    def features(self, households: Residents, rows: np.ndarray) -> np.ndarray:
        """What some households add to each total [household, total]."""
        members = households.members.take(rows, axis=0)
        count = len(members)
        by_band = count_by_band(members, self._of_age, np.arange(count), count)
        of_levels = by_band.sum(axis=1, keepdims=True) * self._of_lineage[self.lineage_of(households)[rows]]
        return np.column_stack([np.ones(count), by_band @ self._bands, of_levels, self._marks(households, rows).T])

    def of(self, households: Residents) -> np.ndarray:
        """The totals that some households come to."""
        members = households.members
        people = count_by_band(members, self._of_age, self.lineage_of(households), self._lineages)
        return np.concatenate(
            [
                [len(members)],
                people.sum(axis=0) @ self._bands,
                people.sum(axis=1) @ self._of_lineage,
                np.count_nonzero(self._marks(households, slice(None)), axis=1),
            ]
        )

    def by_household(self, tilt: np.ndarray, households: Residents) -> np.ndarray:
        """The factor that a tilt gives each household's odds of staying for its stage and its type."""
        by_stage, by_type = np.split(tilt[self._marked], [len(_YOUNG)])
        scores = np.full((len(STAGES), len(TYPES)), tilt[0])
        scores[_YOUNG] += by_stage[:, None]
        scores[:, self._types] += by_type
        return np.exp(scores).take(households.stage * np.int8(len(TYPES)) + type_of(households))

    def factors(self, tilt: np.ndarray) -> np.ndarray:
        """The factor that a tilt gives a household's odds of staying for each member [lineage, age as a byte]."""
        by_age, by_level = np.split(tilt[1 : self._marked.start], [len(self._ages)])
        of_age = self._of_age
        scores = np.zeros((len(self._of_lineage), 256))
        scores[:, : len(of_age)] = (self._bands @ by_age)[of_age] + (self._of_lineage @ by_level)[:, None]
        return np.exp(scores)

    def wanted(self, year: int, count: int) -> np.ndarray:
        """Each total, for a market that is to have `count` households."""
        first = self.first
        market = self._market
        projection = market.projection
        totals = projection.totals(year)
        households = projected_households(market, year)
        scale = first[0] / projection.first["households"]
        everyone = self._first_population

        def aimed(name: str, start: float, growth: float, unit: float = 1.0) -> float:
            return start + (totals[name] - projection.first[name]) * scale * unit if name in totals else start * growth

        growth = aimed("population", everyone, households / first[0]) / everyone
        ages = [aimed(name, start, growth) for name, start in zip(self._ages, first[1:], strict=False)]
        if (self._bands.sum(axis=1) == 1).all():
            growth = sum(ages) / everyone
        levels = []
        for (grouping, _, name), start in zip(self._levels, first[1 + len(ages) : self._marked.start], strict=True):
            counted = sum(market.columns[f"{grouping}_{level}"].sum() for level in market.groups.levels[grouping])
            in_people = (everyone / scale + market.composition.communal.sum()) / counted
            levels.append(aimed(name, start, growth, in_people))
        holding = np.flatnonzero(self._bands[self._of_age[_STUDENT_AGE]])
        if len(holding) and first[1 + holding[0]]:
            growth = ages[holding[0]] / first[1 + holding[0]]
        young, types = np.split(first[self._marked], [len(_YOUNG)])
        wanted = [households, *ages, *levels, *growth * young, *types * households / first[0]]
        return np.maximum(wanted, 0) * count / max(households, 1)

    def _marks(self, households: Residents, rows: np.ndarray | slice) -> np.ndarray:
        """Whether some households are in each young stage, and then of each aligned type [total, household]."""
        stages = households.stage[rows] == np.array(_YOUNG, np.int8)[:, None]
        return np.concatenate([stages, type_of(households)[rows] == self._types.astype(np.int8)[:, None]])
