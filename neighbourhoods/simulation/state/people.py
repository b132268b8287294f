"""What a market with ageing keeps beside its households: where each kind lived in year 0, and the baseline's course."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.population.households import Households
from neighbourhoods.population.members import STAGES, STUDENTS, count_by_band, people_in, profile_of
from neighbourhoods.population.rates import Rates
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.simulation.demography.founders import Founders, Patterns
from neighbourhoods.simulation.demography.reversion import unexplained_deprivation
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.state.households import Residents, tally

# These were chosen on a few markets' change from 2011 to 2021. docs/backcast.md says how.
_STAGE_PRIOR = 30  # Households with the market's mix of stages that are added to each tenure and area.
_STUDENT_PRIOR = 1  # Student houses are so concentrated that a count of none is nearly always right.
_ORIGIN_PRIOR = 10
_NEIGHBOURS = 6
_SPILLOVER = 0.5  # The weight of an area's neighbours in its affinity for an origin.
_NEW_HOME_DEPRIVATION = 0.4  # The odds of being deprived in a new home, over the market's in its tenure.
_NEW_HOME_WEIGHT = 2  # New homes are a larger part of what entrants take than they are of the stock.
_RENTERS_LEAVE = 3.0  # How many times as often private renters leave a market as others of their stage. Assumed.


class Course:
    """The adjustments by which a replicate's baseline met its totals. Copies of a state share one.

    The baseline runs each year first, and works them out. The policy arm then makes the same adjustments, whatever
    its own totals come to, so that nothing pulls it back to the baseline's.
    """

    def __init__(self) -> None:
        self.found: dict[tuple[str, int], np.ndarray] = {}

    def __deepcopy__(self, _: dict[int, Any]) -> Self:
        return self

    def follow(self, name: str, year: int, find: Callable[[], np.ndarray]) -> np.ndarray:
        """A year's adjustment, which `find` works out if no arm has yet."""
        if (name, year) not in self.found:
            self.found[name, year] = find()
        return self.found[name, year]


class People:
    """The demographic state of one market.

    A household's `origin` is its combination of the groupings that it carries for life, such as `ethnic`.

    Attributes
    ----------
    first_stages
        Households in year 0 [stage, tenure, area].
    first_counts
        The same [origin, deprived or not, tenure, area].
    deprived_risk
        Each stage's odds of being deprived in year 0, over those of other households in the same tenure and area.
    built
        The dwellings that the baseline has added to each area, net of those that it has removed.
    stage_affinity
        How much more than elsewhere in the market each stage takes the homes on offer [stage, tenure, area].
    origin_affinity
        The same for each origin, which also draws on the nearest areas, since a growing group spreads to them.
    to_let
        The homes freed or built this year, less any owed to demolition [tenure, area].
    stage_inertia
        Added to each stage's utility of staying. Calibration sets it.
    deprived_shift
        How far each area's log odds of being deprived have been moved since year 0.
    deprived_excess
        The part of those log odds in year 0 that the area's housing and deprivation do not explain. It is zero
        with no [baseline], since nothing then fades.
    first_population
        The people in year 0's households.
    founders
        The households of year 0, once calibrated. Entrants take their incomes and tastes from these.
    first_appeal
        The typical utility of moving to each area in year 0 [deprived or not, tenure, area].
    course
        The baseline's adjustments so far.
    patterns
        The founders of whom arrivals are copies, once any have arrived.
    """

    founders: Founders
    first_appeal: np.ndarray
    course: Course

    def __init__(self, market: Market, households: Residents) -> None:
        assert market.composition is not None
        self._market = market
        self.composition = market.composition
        groups = market.groups
        self.carried = carried_groupings(market)
        self.origins = tuple(len(groups.levels[name]) for name in self.carried)
        cell = self.cells(households)
        cells = groups.stocks * len(market)
        stage = profile_of(households.members).stage.astype(np.int32)
        self.first_stages = tally(stage, cell, len(STAGES), cells).reshape(len(STAGES), groups.stocks, -1)
        kind = 2 * self.origin_of(households) + groups.level["deprived"][households.group]
        self.first_counts = tally(kind, cell, 2 * int(np.prod(self.origins)), cells).reshape(
            -1, 2, groups.stocks, len(market)
        )
        self.deprived_risk = _deprived_risk(stage, cell, households.columns["deprived"])
        self._nearest = _nearest_areas(market)
        self.build(np.zeros(len(market), np.int64))
        self.to_let = np.zeros((groups.stocks, len(market)))
        self.stage_inertia = np.zeros(len(STAGES))
        self.deprived_shift = np.zeros(len(market))
        self.deprived_excess = np.zeros(len(market))
        if market.rules.baseline is not None:
            self.deprived_excess = unexplained_deprivation(market, self.first_counts.sum(axis=0))
        self.first_population = people_in(households.members)
        self.patterns: Patterns | None = None

    def cells(self, households: Residents, upper: np.ndarray | None = None) -> np.ndarray:
        """Each household's tenure and area, as one number. Those that are `upper` have a second set of cells."""
        groups = self._market.groups
        stock = np.int16(1) * groups.tenures_of(households.columns)
        stock = stock if upper is None else stock + np.int16(groups.stocks) * upper
        return stock * np.int32(len(self._market)) + households.area

    def origin_of(self, households: Households) -> np.ndarray:
        """Each household's origin."""
        if not self.carried:
            return np.zeros(len(households), np.int32)
        codes = [households.columns[name].codes for name in self.carried]
        return np.ravel_multi_index(codes, self.origins).astype(np.int32)

    def levels_of(self, origin: np.ndarray) -> dict[str, np.ndarray]:
        """The level of each carried grouping that some origins stand for, by number."""
        return dict(zip(self.carried, np.unravel_index(origin, self.origins), strict=True)) if self.carried else {}

    def build(self, built: np.ndarray) -> None:
        """Note the dwellings that the baseline has added so far, and the affinities that follow."""
        self.built = built
        self.stage_affinity = self._affinity(self.first_stages, _STAGE_PRIOR)
        self.stage_affinity[STUDENTS] = self._affinity(self.first_stages, _STUDENT_PRIOR)[STUDENTS]
        affinity = self._affinity(self.first_counts.sum(axis=1), _ORIGIN_PRIOR)
        homes = (self.first_stages.sum(axis=0) + 1e-9)[:, self._nearest]
        beside = (affinity[..., self._nearest] * homes).sum(axis=-1) / homes.sum(axis=-1)
        self.origin_affinity = (1 - _SPILLOVER) * affinity + _SPILLOVER * beside

    def deprived_odds(self) -> np.ndarray:
        """The odds that a household which takes a home is deprived [tenure, area]."""
        counts = self.first_counts.sum(axis=0)
        usual = counts.sum(axis=-1, keepdims=True) + 1e-9
        usual = usual / usual.sum(axis=0)
        new = usual * np.array([1, _NEW_HOME_DEPRIVATION])[:, None, None]
        counts = counts + new / new.sum(axis=0) * _NEW_HOME_WEIGHT * self._new_homes() + 1e-6 * usual
        return counts[1] / counts[0] * np.exp(self.deprived_shift)

    def usual_leaving(self, rates: Rates) -> np.ndarray:
        """The yearly chance of leaving the market, before any alignment [stage, tenure, reference age]."""
        renting = np.array(
            [_RENTERS_LEAVE if sector_of(name) == "private" else 1.0 for name in self._market.groups.tenures]
        )
        mix = self.first_stages.sum(axis=-1) + 1e-9
        relative = renting / (mix @ renting / mix.sum(axis=1))[:, None]
        chance = relative[..., None] * rates["leave_market"]
        chance[STUDENTS] = rates["students_leave"]
        return np.clip(chance, 1e-9, 0.95)

    def by_age(self, households: Residents) -> np.ndarray:
        """People [area, band], with those who live in no household."""
        bands = self.composition.bands
        housed = count_by_band(households.members, bands.of_age, households.area, len(self._market))
        return housed + self.composition.communal * self._market.rules.sample

    def _new_homes(self) -> np.ndarray:
        """The baseline's new homes, spread over each area's tenures as its first households were."""
        first = self.first_stages.sum(axis=0) + 1e-9
        return np.maximum(self.built, 0) * first / first.sum(axis=0)

    def _affinity(self, counts: np.ndarray, prior: float) -> np.ndarray:
        """A kind's share of year 0's households in each tenure and area, over its share in the tenure.

        A new home has no history, and counts as one with the market's mix. So do a few more everywhere, so that
        a small count is not taken at its word.
        """
        usual = counts.sum(axis=-1, keepdims=True) + 1e-9
        usual = usual / usual.sum(axis=0)
        ordinary = prior * self._market.rules.sample + self._new_homes()
        return (counts / usual + ordinary) / (counts.sum(axis=0) + ordinary)


def _nearest_areas(market: Market) -> np.ndarray:
    """The few areas nearest to each [area, rank]. With no positions, each has only itself."""
    if not market.placed or len(market) == 1:
        return np.arange(len(market))[:, None]
    ranks = list(range(2, min(_NEIGHBOURS + 1, len(market)) + 1))
    return KDTree(market.position.T).query(market.position.T, ranks)[1]


def _deprived_risk(stage: np.ndarray, cell: np.ndarray, deprived: np.ndarray) -> np.ndarray:
    living = np.bincount(cell)
    share = (np.bincount(cell, deprived) / np.maximum(living, 1))[cell]
    # The Mantel-Haenszel ratio, with one household's worth of no difference.
    more, fewer = (
        np.bincount(stage, part, len(STAGES)) + 1 for part in (deprived * (1 - share), (1 - deprived) * share)
    )
    return more / fewer


def carried_groupings(market: Market) -> list[str]:
    """The followed groupings that a household has for life, and hands on to the households that leave it."""
    return [name for name in market.groups.levels if name not in ("deprived", "tenure", "type")]


def give_members(market: Market, households: Households, streams: Streams) -> np.ndarray:
    """The members of year 0's households, whose types and carried groupings are dealt again to suit them."""
    composition = market.composition
    assert composition is not None
    members = composition.members(households, streams, market.synthesiser.area_keys)
    composition.deal_groups(households, members, carried_groupings(market), streams)
    profile = profile_of(members)
    households.columns["type"] = households.columns["type"].from_codes(
        profile.type, dtype=households.columns["type"].dtype
    )
    households.columns["reference_age"] = profile.reference_age.astype(np.int16)
    return members
