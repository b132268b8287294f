"""The options that households weigh in one year: the whole simulated utility, as the kernels take it.

docs/model.md gives it as one equation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neighbourhoods.choice.experience import LIVED_BEFORE
from neighbourhoods.choice.kernels import inputs
from neighbourhoods.simulation.allocation import size_terms
from neighbourhoods.simulation.demography.stages import by_stage, typical_appeal
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.interventions import Interventions, Offer
from neighbourhoods.simulation.state.state import State

_PLENTY = 1 << 40


@dataclass(frozen=True, eq=False)
class Options:
    """The areas' utilities, and the tastes that households bring to them.

    Households that policies treat alike form an audience. The kernels know each group of each audience as a group.

    Attributes
    ----------
    size
        How easy it is to find a home: the size terms, less the wait for a social one [tenure, area].
    reserves
        For each reservation, whether each group is a member, and the dwellings kept for members.
    """

    state: State
    utilities: inputs.AreaUtilities
    tastes: inputs.Tastes
    size: np.ndarray
    reserves: list[tuple[np.ndarray, np.ndarray]]

    def vacancies(self, housed: np.ndarray | None = None) -> inputs.Vacancies:
        """The places left, counting the `housed` alone if they are given."""
        state = self.state
        counts = tally(self.tastes.group, state.households.area, *self.utilities.moving.shape)
        if housed is not None:
            waiting = np.flatnonzero(~housed)
            counts -= tally(self.tastes.group[waiting], state.households.area[waiting], *counts.shape)
        dwellings = state.stock.dwellings
        if not state.market.rules.vacancies:
            dwellings = np.full_like(dwellings, _PLENTY)
        pools = [(np.ones(len(counts), dtype=bool), dwellings), *self.reserves]
        places = [size - state.market.groups.by_stock(counts * members[:, None]) for members, size in pools]
        return inputs.Vacancies(np.array(places), np.column_stack([members for members, _ in pools]))


def options_of(state: State, interventions: Interventions | None = None, sought: np.ndarray | None = None) -> Options:
    """The options of households whose groups would become `sought` if they moved; by default, their own."""
    options = _unbounded(state, interventions or Interventions(), sought)
    utilities = options.utilities
    tastes = options.tastes
    reserves = options.reserves
    if state.people is not None:
        utilities, tastes, reserves = by_stage(state, utilities, tastes, reserves)
    typical_part = (utilities.area * utilities.typical[:, None]).sum(axis=1)
    utilities = utilities._replace(
        ceiling=inputs.ceilings(utilities.moving + typical_part[utilities.view_of], utilities.edges),
        area_range=inputs.ranges(utilities.area, utilities.edges),
    )
    return Options(state, utilities, tastes, options.size, reserves)


def appeal_of(state: State) -> np.ndarray:
    """The typical utility of moving to each area, with no policy's offers [deprived or not, tenure, area]."""
    options = _unbounded(state, Interventions(), None)
    return typical_appeal(state, options.utilities, options.tastes)


def _unbounded(state: State, interventions: Interventions, sought: np.ndarray | None) -> Options:
    """The options before life stages are told apart, and without the search's bounds on areas."""
    market = state.market
    households = state.households
    groups = market.groups
    audience, takes = _audiences(interventions.offers, len(households))

    preferences = state.preferences
    size = size_terms.of_stock(state) + size_terms.of_homes_on_offer(state) - state.prices.queue_cost(preferences.money)
    inertia = state.constants.inertia[groups.tenure, None] / preferences.draw.nest
    constants = state.constants.area
    staying = constants + preferences.draw.stay_scale * preferences.district_effects + inertia + market.counted_twice
    moving = constants + preferences.district_effects + state.constants.access + size[groups.tenure]
    moving -= market.counted_twice

    costs = state.prices.cost_to_weigh()
    parts = _Parts(
        staying=np.repeat([staying], len(takes), axis=0),
        moving=np.repeat([moving], len(takes), axis=0),
        staying_cost=np.repeat([costs], len(takes), axis=0),
        moving_cost=np.repeat([costs], len(takes), axis=0),
        reach=np.full((len(takes), len(groups)), np.inf),
    )
    reserves = []
    for offer, chosen in zip(interventions.offers, takes.T, strict=True):
        parts.staying[chosen] += offer.amenity + offer.grant
        parts.moving[chosen] += offer.amenity + offer.grant - offer.moving_cost + inputs.CLOSED * offer.closed
        parts.staying_cost[chosen] -= offer.subsidy
        parts.moving_cost[chosen] += offer.tax / preferences.money.holding_period - offer.subsidy
        parts.reach[chosen] = np.minimum(parts.reach[chosen], 1000 * offer.radius)
        if offer.reserved is not None:
            kept = np.floor(offer.reserved * state.stock.dwellings + 1e-9).astype(np.int64)
            reserves.append((np.repeat(chosen, len(groups)), kept))
            parts.moving[chosen] += size_terms.of_reserve(state, offer.households, kept)[groups.tenure]
    utilities, features = _area_utilities(state, parts)

    def among_audiences(group: np.ndarray) -> np.ndarray:
        return group if audience is None else group + audience * len(groups)

    tastes = inputs.Tastes(
        coefficients=households.coefficients,
        feature=features,
        group=among_audiences(households.group),
        sought=among_audiences(households.group if sought is None else sought),
        key=households.key,
        budget=_budgets(state, interventions),
        repellent=int(features[market.slots.feature == market.decay][0]),
        bound=market.decay_bound,
    )
    if market.returning:
        slot = market.slots.feature == 1 + market.utility.area_features.index((LIVED_BEFORE,))
        tastes = tastes._replace(returning=int(features[slot][0]), former=state.histories.former_homes(households))
    return Options(state, utilities, tastes, size, reserves)


class _Parts(NamedTuple):
    """What the simulation adds to the behaviour's own terms, for each audience."""

    staying: np.ndarray  # [audience, group, area] in utility
    moving: np.ndarray
    staying_cost: np.ndarray  # [audience, tenure, area] in pounds a year
    moving_cost: np.ndarray
    reach: np.ndarray  # [audience, group] in metres


def _area_utilities(state: State, parts: _Parts) -> tuple[inputs.AreaUtilities, np.ndarray]:
    """The parts with the behaviour's features, and the number of each slot's feature."""
    market = state.market
    audiences = len(parts.staying)
    moving = parts.moving.reshape(-1, len(market))
    view = (market.view + len(market.viewers) * np.arange(audiences)[:, None]).ravel()
    tenure_of_view = market.groups.tenure[market.viewers]
    costs = (parts.staying_cost[:, tenure_of_view], parts.moving_cost[:, tenure_of_view])
    (origin, area), features = market.slots.laid_out(market.slots.values(state.views()), state.first_values, *costs)
    pair, pair_range = market.pair_tables.at(state.areas.columns, state.areas.connections)
    by_feature = np.bincount(features, state.preferences.means * origin[0].mean(axis=0))
    utilities = inputs.AreaUtilities(
        edges=market.edges,
        view_of=view,
        origin=origin,
        staying=parts.staying.reshape(-1, len(market)),
        moving=moving,
        area=area,
        pair=pair,
        typical=by_feature[1 : 1 + area.shape[1]],
        ceiling=np.empty(0),
        area_range=np.empty(0),
        pair_range=pair_range,
        tenure=np.tile(market.groups.tenure, audiences),
        reach=parts.reach.ravel(),
        position=market.position,
        price=state.prices.to_afford(state.areas.columns),
    )
    return utilities, features


def _budgets(state: State, interventions: Interventions) -> np.ndarray:
    """The highest price that each household can pay; empty if nobody has a limit."""
    income = state.households.columns["income"]
    limits = [np.where(limited, multiple * income, np.inf) for limited, multiple in interventions.budgets]
    return np.min(limits, axis=0) if limits else np.empty(0)


def _audiences(offers: list[Offer], count: int) -> tuple[np.ndarray | None, np.ndarray]:
    """Each household's audience, or None if there is only one, and whether each takes each offer [audience, offer]."""
    audience = np.zeros(count if offers else 0, np.int32)
    takes = np.zeros((1, 0), dtype=bool)
    for offer in offers:
        audience = 2 * audience + offer.households
        present = np.flatnonzero(np.bincount(audience, minlength=2))
        takes = np.column_stack([takes[present // 2], present % 2 == 1])
        audience = np.searchsorted(present, np.arange(present[-1] + 1)).astype(np.int32)[audience]
    return audience if len(takes) > 1 else None, takes
