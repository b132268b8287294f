"""Households leave for other markets by age and tenure, and others arrive, so that the market meets its totals."""

import numpy as np

from neighbourhoods.choice.random_numbers import key_of, subkeys
from neighbourhoods.population.age_bands import bands_within, span_of
from neighbourhoods.population.members import NOBODY, STAGES, STUDENTS, as_words, count_by_band, people_in, profile_of
from neighbourhoods.simulation.demography import alignment
from neighbourhoods.simulation.demography.founders import Patterns
from neighbourhoods.simulation.demography.turnover import Entrants
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.households import Residents, tally
from neighbourhoods.simulation.state.people import People
from neighbourhoods.simulation.year import Year

_SAMPLED = 6_000  # Households enough to find a tilt from. Next year's makes up for its error.
_PATTERNS = 12_000
_YOUNG = [STUDENTS, STAGES.index("under_25")]
_STUDENT_AGE = 21


def arrive_and_leave(year: Year) -> None:
    """Remove the households that end or leave, and list those that form or arrive.

    As many arrive as will bring the year's change in households to the baseline's. They are copies of year 0's
    households, in the mix in which those leave, and both mixes are tilted towards the market's totals.
    """
    turnover = year.turnover
    state = year.state
    people = state.people
    if turnover is None or people is None:
        return
    market = state.market
    households = state.households
    origin = people.origin_of(households)
    formed = Entrants(
        key=np.concatenate([some.key for some in turnover.formed]),
        members=np.concatenate([some.members for some in turnover.formed]),
        origin=origin[np.concatenate([some.parent for some in turnover.formed])],
    )
    count = len(households) + _households(market, year.number) - _households(market, year.number - 1)

    totals = _Totals(market, people)
    usual = people.usual_leaving(turnover.chances.rates)
    if people.patterns is None:
        people.patterns = _patterns(people, market, totals, usual)
    patterns = people.patterns
    present = len(households) - int(turnover.ended.sum())

    def find_tilt() -> np.ndarray:
        gap = totals.wanted(year.number, count, patterns.first_totals)
        gap -= totals.of(households.members, origin) + totals.of(formed.members, formed.origin)
        gap[0] += len(households) - present
        rows = _thinned(len(households), turnover.chances.streams.key("alignment", year.number))
        rows = rows[~turnover.ended[rows]]
        return alignment.find_tilt(
            totals.features(households.members[rows], origin[rows]),
            _chances(households, rows, market, usual),
            patterns.features,
            patterns.arriving,
            gap,
            each=present / max(len(rows), 1),
            start=people.course.found.get(("tilt", year.number - 1), np.zeros(len(gap))),
        )

    tilt = people.course.follow("tilt", year.number, find_tilt)
    lots = turnover.chances.uniform("leave market", households.key)
    profile = profile_of(households.members)
    alignment.weigh_lots(
        lots,
        as_words(households.members),
        origin,
        profile.stage * np.int16(market.groups.stocks) + market.groups.tenures_of(households.columns),
        profile.reference_age,
        (totals.by_stage(tilt)[:, None, None] * (1 / usual - 1)).reshape(-1, usual.shape[-1]),
        totals.factors(tilt),
    )
    lots[turnover.ended] = np.inf
    surplus = present + len(formed.key) - count
    leaving = np.flatnonzero(lots < 1)
    if len(leaving) < surplus:
        leaving = np.argsort(lots)[: min(surplus, present)]
    turnover.ended[leaving] = True

    coming = max(len(leaving) - surplus, 0)
    keys = subkeys(np.full(coming, key_of(market.name, "arrival", year.number)), np.arange(coming))
    below = alignment.arrival_shares(patterns.arriving, patterns.features, tilt).cumsum()
    luck = turnover.chances.uniform("pattern", keys)
    order = np.argsort(luck)  # Numbers in order are looked up several times as fast.
    picked = np.empty(coming, np.int64)
    picked[order] = np.searchsorted(below[:-1], luck[order])
    arrivals = Entrants(keys, patterns.members.take(picked, axis=0), patterns.origin[picked])
    turnover.entrants = Entrants(*map(np.concatenate, zip(formed, arrivals, strict=True)))
    year.add_to_total("left", len(leaving))
    year.add_to_total("entered", coming)
    year.add_to_total("people_left", profile.size[leaving].sum())
    year.add_to_total("people_entered", people_in(arrivals.members))

    freed = np.flatnonzero(turnover.ended[: turnover.at_home])
    turnover.freed = households.area[freed]
    people.to_let += tally(market.groups.tenure[households.group[freed]], turnover.freed, *people.to_let.shape)
    year.count_departures(turnover.freed)
    state.unhoused = households.take(turnover.at_home + np.flatnonzero(~turnover.ended[turnover.at_home :]))
    households.remove(np.append(freed, np.arange(turnover.at_home, len(households))))


def _patterns(people: People, market: Market, totals: "_Totals", usual: np.ndarray) -> Patterns:
    founders = people.founders.households
    members = founders.members
    origin = people.origin_of(founders)
    rows = np.arange(0, len(founders), 1 + len(founders) // _PATTERNS)
    arriving = _chances(founders, rows, market, usual) * len(founders) / len(rows)
    features = totals.features(members[rows], origin[rows])
    return Patterns(members[rows], origin[rows], features, arriving, totals.of(members, origin))


def _chances(households: Residents, rows: np.ndarray, market: Market, usual: np.ndarray) -> np.ndarray:
    """Some households' usual chances of leaving."""
    profile = profile_of(households.members[rows])
    return usual[profile.stage, market.groups.tenure[households.group[rows]], profile.reference_age]


class _Totals:
    """The totals that are aligned: households, people by age, people by each carried grouping, and young households.

    Where the baseline gives any margin of a kind, only those that it gives are aligned. Where it gives none, the
    market keeps year 0's mix of that kind. Young households keep step with the people of their age.
    """

    def __init__(self, market: Market, people: People) -> None:
        self._market = market
        self._people = people
        bands = people.composition.bands
        given = list(market.projection.first)
        self._ages = [name for name in given if span_of(name)] or list(bands.names)
        self._ages += ["population"] * ("population" in given)
        within = [np.ones(len(bands)) if name == "population" else bands_within(name, bands, "") for name in self._ages]
        self._bands = np.array(within, dtype=float).T
        self._levels: list[tuple[str, int, str]] = []
        for grouping in people.carried:
            levels = [(grouping, n, f"{grouping}_{level}") for n, level in enumerate(market.groups.levels[grouping])]
            self._levels += [level for level in levels if level[2] in given] or levels
        origins = np.indices(people.origins).reshape(len(people.origins), int(np.prod(people.origins)))
        has_level = [origins[people.carried.index(grouping)] == number for grouping, number, _ in self._levels]
        self._of_origin = np.array(has_level, dtype=float).reshape(len(self._levels), origins.shape[1]).T

    def features(self, members: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """What each household adds to each total [household, total]."""
        count = len(members)
        by_band = count_by_band(members, self._people.composition.bands.of_age, np.arange(count), count)
        of_levels = by_band.sum(axis=1, keepdims=True) * self._of_origin[origin]
        return np.column_stack([np.ones(count), by_band @ self._bands, of_levels, _is_young(members).T])

    def of(self, members: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The totals that some households come to."""
        of_age = self._people.composition.bands.of_age
        people = count_by_band(members, of_age, origin, len(self._of_origin))
        return np.concatenate(
            [
                [len(members)],
                people.sum(axis=0) @ self._bands,
                people.sum(axis=1) @ self._of_origin,
                np.count_nonzero(_is_young(members), axis=1),
            ]
        )

    def by_stage(self, tilt: np.ndarray) -> np.ndarray:
        """The factor that a tilt gives the odds of staying of a household of each stage, apart from its members."""
        scores = np.full(len(STAGES), tilt[0])
        scores[_YOUNG] += tilt[-len(_YOUNG) :]
        return np.exp(scores)

    def factors(self, tilt: np.ndarray) -> np.ndarray:
        """The factor that a tilt gives a household's odds of staying for each member [origin, age as a byte]."""
        by_age, by_level = np.split(tilt[1 : -len(_YOUNG)], [len(self._ages)])
        of_age = self._people.composition.bands.of_age
        scores = np.zeros((len(self._of_origin), 256))
        scores[:, : len(of_age)] = (self._bands @ by_age)[of_age] + (self._of_origin @ by_level)[:, None]
        return np.exp(scores)

    def wanted(self, year: int, count: int, first: np.ndarray) -> np.ndarray:
        """Each total, for a market that is to have `count` households and began with the `first`."""
        market = self._market
        projection = market.projection
        totals = projection.totals(year)
        households = _households(market, year)
        scale = first[0] / projection.first["households"]
        everyone = self._people.first_population

        def aimed(name: str, start: float, growth: float, unit: float = 1.0) -> float:
            return start + (totals[name] - projection.first[name]) * scale * unit if name in totals else start * growth

        growth = aimed("population", everyone, households / first[0]) / everyone
        ages = [aimed(name, start, growth) for name, start in zip(self._ages, first[1:], strict=False)]
        if (self._bands.sum(axis=1) == 1).all():
            growth = sum(ages) / everyone
        levels = []
        for (grouping, _, name), start in zip(self._levels, first[1 + len(ages) : -len(_YOUNG)], strict=True):
            counted = sum(market.columns[f"{grouping}_{level}"].sum() for level in market.groups.levels[grouping])
            in_people = (everyone / scale + self._people.composition.communal.sum()) / counted
            levels.append(aimed(name, start, growth, in_people))
        holding = np.flatnonzero(self._bands[self._people.composition.bands.of_age[_STUDENT_AGE]])
        if len(holding) and first[1 + holding[0]]:
            growth = ages[holding[0]] / first[1 + holding[0]]
        return np.maximum([households, *ages, *levels, *growth * first[-len(_YOUNG) :]], 0) * count / max(households, 1)


def _is_young(members: np.ndarray) -> np.ndarray:
    """Whether each household is in each young stage [stage, household]."""
    profile = profile_of(members)
    return (profile.stage == np.array(_YOUNG, np.int8)[:, None]) & (profile.reference_age != NOBODY)


def _households(market: Market, year: int) -> int:
    """The baseline's simulated households in a year."""
    projection = market.projection
    return round(market.households.sum() * projection.totals(year)["households"] / projection.first["households"])


def _thinned(count: int, chance: np.uint64) -> np.ndarray:
    """Evenly spaced rows, from a random start."""
    step = 1 + count // _SAMPLED
    return np.arange(int(chance) % step, count, step)
