"""One arm's accounts for one year: all that the appraisal needs to set it against the other arm.

Households are counted in cohorts, by their tenure, deprived status and place in year 0. Newcomers are one more.
With ageing, incomes move, and the status is that which a household would have this year with no policy.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import njit, uint64

from neighbourhoods.population.tenures import in_sector
from neighbourhoods.simulation.allocation.options import Options
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.markets.slots import Slots, Values
from neighbourhoods.simulation.state.households import Residents
from neighbourhoods.simulation.state.interventions import Interventions
from neighbourhoods.simulation.state.state import State

_NOT_AMENITIES = ("households", "dwellings")


@dataclass(frozen=True, eq=False)
class Accounts:
    """Sums over simulated households. Money is in pounds a year.

    Attributes
    ----------
    occupants
        Households [cohort, tenure, area].
    cost, value
        What a home costs its occupant, and what it is worth on the open market [tenure, area].
    qualities, worth
        What households value about areas [quality, view, area], and what one more unit of each is worth to those who
        stay there or move in [quality, cohort, view, area]. The last quality is the size term.
    benefits, subsidies, taxes
        For each cohort, what the policy's offers come to at the choices that were made: those in kind, those that the
        public pays for, and what is paid to it. In a baseline, it is what they would have come to.
    existing_taxes
        What a tax that the policy changes would bring in at its old rate.
    newly_let, demolished
        In each area: the homes that have passed from owning to letting by choice, and whether any was demolished.
    cash
        What is added to each cohort's incomes.
    uprooted
        How many of each cohort lost their home or went without one.
    sitting_tenants
        In each area, the private tenants of year 0 who have never moved.
    spending
        The policy's other costs, in real pounds.
    comparable
        Whether the arms' utilities can be compared. They cannot if tastes change, if options are closed, or if a
        connection changes the utility of a move, since these accounts are by area and not by pair of areas.
    """

    occupants: np.ndarray
    cost: np.ndarray
    value: np.ndarray
    qualities: np.ndarray
    worth: np.ndarray
    benefits: np.ndarray
    subsidies: np.ndarray
    taxes: np.ndarray
    existing_taxes: float
    newly_let: np.ndarray
    demolished: np.ndarray
    cash: np.ndarray
    uprooted: np.ndarray
    sitting_tenants: np.ndarray
    spending: float
    has_offers: bool
    comparable: bool


def cohorts_of(households: Residents, targeted: np.ndarray) -> tuple[np.ndarray, int]:
    """Each household's cohort, and how many there are: [tenure, deprived or not, targeted or not], then newcomers."""
    newcomers = 4 * len(households.columns["tenure"].categories)
    deprived = households.earned < households.poverty_line if households.members.size else households.first_deprived
    return _cohorts(households.first_tenure, deprived, households.first_area, targeted, newcomers), newcomers + 1


@njit(cache=True, nogil=True)
def _cohorts(
    tenure: np.ndarray, deprived: np.ndarray, first_area: np.ndarray, targeted: np.ndarray, newcomers: int
) -> np.ndarray:
    cohort = np.empty(len(tenure), np.int16)
    for row in range(len(tenure)):
        own = 4 * tenure[row] + 2 * deprived[row] + targeted[uint64(max(first_area[row], 0))]
        cohort[row] = own + (first_area[row] < 0) * (newcomers - own)
    return cohort


def accounts_of(
    options: Options,
    interventions: Interventions,
    targeted: np.ndarray,
    staying: np.ndarray,
    moving: np.ndarray,
    uprooted: np.ndarray | None = None,
    entering: np.ndarray | None = None,
) -> Accounts:
    """The accounts of a year in which so many of each row stayed in its area, and so many moved in.

    Those who are `entering` the market leave no home in it, and so bear no cost of moving.
    """
    state = options.state
    market = state.market
    households = state.households
    cohort, cohorts = cohorts_of(households, targeted)
    views = len(market.viewers)
    tenure_of_view = market.groups.tenure[market.viewers]
    values = market.slots.values(_amenity_views(state))
    valued = _valued_slots(market.slots, values)
    sums = np.zeros((cohorts, views, len(market), 2 + len(valued)))
    _sum_households(
        cohort,
        market.view,
        households.group,
        households.area,
        staying,
        moving,
        households.coefficients,
        market.slots.staying_cost,
        valued,
        np.count_nonzero(market.slots.feature[valued] == 0),
        values.origin,
        sums,
    )
    sums = np.moveaxis(sums, -1, 0)
    features = market.slots.feature
    qualities = [values.area[:, features[slot] - 1] if features[slot] else values.origin[..., slot] for slot in valued]
    occupants = [sums[0][:, tenure_of_view == tenure].sum(axis=1) for tenure in range(market.groups.stocks)]

    def living(rows: np.ndarray) -> np.ndarray:
        return staying[rows] + moving[rows]

    def by_cohort(amounts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.bincount(cohort[rows], amounts, cohorts).astype(float)

    benefits, subsidies, taxes = np.zeros((3, cohorts))
    existing_taxes = 0.0
    for offer in interventions.offers:
        rows = np.flatnonzero(offer.households)
        tenure = market.groups.tenure[households.group[rows]]
        pounds_per_util = -1 / households.coefficients[rows, market.slots.staying_cost]
        amenity, grant, subsidy, tax, existing_tax = (
            np.broadcast_to(amount, state.stock.first.shape)[tenure, households.area[rows]]
            for amount in (offer.amenity, offer.grant, offer.subsidy, offer.tax, offer.existing_tax)
        )
        movers = moving[rows] if entering is None else moving[rows] * ~entering[rows]
        bother = movers * offer.moving_cost * state.preferences.money.holding_period
        benefits += by_cohort((living(rows) * amenity - bother) * pounds_per_util, rows)
        subsidies += by_cohort(living(rows) * (subsidy + grant * pounds_per_util), rows)
        taxes += by_cohort(moving[rows] * tax, rows)
        existing_taxes += (moving[rows] * existing_tax).sum()

    private = np.zeros(len(households), dtype=bool)
    for number in np.flatnonzero(in_sector(households.columns["tenure"].categories, "private")):
        private |= households.first_tenure == int(number)
    sitting = np.flatnonzero(private & (households.arrived <= 0) & (households.first_area >= 0))
    helped = np.flatnonzero(households.columns["income"] != households.earned)
    moves_change = market.pair_tables.felt(interventions.connections)
    return Accounts(
        occupants=np.stack(occupants, axis=1).astype(np.float32),
        cost=state.prices.yearly_cost,
        value=state.prices.market_value,
        qualities=np.array([*qualities, options.size[tenure_of_view]]),
        worth=sums[1:].astype(np.float32, order="C"),
        benefits=benefits,
        subsidies=subsidies,
        taxes=taxes,
        existing_taxes=existing_taxes,
        newly_let=state.stock.newly_let.copy(),
        demolished=state.stock.lost.any(axis=0),
        cash=by_cohort(living(helped) * (households.columns["income"][helped] - households.earned[helped]), helped),
        uprooted=np.zeros(cohorts) if uprooted is None else by_cohort(uprooted[uprooted], np.flatnonzero(uprooted)),
        sitting_tenants=np.bincount(households.area[sitting], living(sitting), len(market)),
        spending=interventions.spending,
        has_offers=bool(interventions.offers),
        comparable=not (
            interventions.tastes
            or interventions.used & {"reserve", "restriction"}
            or moves_change
            or set(interventions.area_changes) & set(PRICE_COLUMNS)
        ),
    )


def with_newcomers(accounts: Accounts, shares: np.ndarray) -> Accounts:
    """The accounts with a share of each cohort moved to the newcomers. Classes cannot tell the two apart themselves."""
    mixing = np.diag(1 - shares)
    mixing[-1] += shares
    names = ("occupants", "benefits", "subsidies", "taxes", "cash")
    moved: dict[str, Any] = {name: np.einsum("ij,j...->i...", mixing, getattr(accounts, name)) for name in names}
    return replace(accounts, worth=np.einsum("ij,qj...->qi...", mixing, accounts.worth), **moved)


def _valued_slots(slots: Slots, values: Values) -> np.ndarray:
    """The slots whose areas' qualities can change: the behaviour's own, of staying or of an area feature."""
    reads_areas = (slots.feature > 0) | np.array([bool(factors) for factors in slots.origins])
    return np.flatnonzero(slots.live & reads_areas & (slots.feature <= values.area.shape[1]))


@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
def _sum_households(
    cohort: np.ndarray,
    view_of: np.ndarray,
    group: np.ndarray,
    area: np.ndarray,
    staying: np.ndarray,
    moving: np.ndarray,
    coefficients: np.ndarray,
    cost_slot: int,
    valued: np.ndarray,
    first_for_movers: int,
    origin: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add up [cohort, view, area, what]: the households, each valued slot's worth, and the size term's worth."""
    for row in range(len(area)):
        view = uint64(view_of[uint64(group[row])])
        home = uint64(area[row])
        here = sums[uint64(cohort[row]), view, home]
        pounds_per_util = -1 / coefficients[row, uint64(cost_slot)]
        here[0] += staying[row] * 1.0 + moving[row]
        for place in range(first_for_movers):
            here[1 + place] += staying[row] * coefficients[row, uint64(valued[place])] * pounds_per_util
        if moving[row]:
            here[1 + len(valued)] += moving[row] * pounds_per_util
            for place in range(first_for_movers, len(valued)):
                slot = uint64(valued[place])
                here[1 + place] += moving[row] * origin[view, home, slot] * coefficients[row, slot] * pounds_per_util


def _amenity_views(state: State) -> list[dict[str, np.ndarray]]:
    """Prices are counted in pounds, and an area's size is no amenity, so both are held at year 0's here."""
    market = state.market
    sizes = (market.columns["households"], market.dwellings / market.rules.sample)
    columns = state.areas.counting_composition(state.assumed.feedback_worth) | {
        name: np.maximum(size, 1) for name, size in zip(_NOT_AMENITIES, sizes, strict=True)
    }
    return [columns | market.own_shares(columns, group) for group in market.viewers]
