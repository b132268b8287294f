"""One arm's accounts for one year: all that the appraisal needs to set it against the other arm.

Households are counted three times over, by three sets of kinds, and no set depends on any policy:

- by cohort, which is a household's sector of tenure in year 0 or else its being a newcomer, and by whether it would be
  deprived this year with no policy;
- by its sector of tenure this year;
- by its fifth of the market's incomes this year, before any policy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import uint64

from neighbourhoods.compiling import kernel
from neighbourhoods.population.assumptions import TENURE_LADDER
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS
from neighbourhoods.simulation.markets.slots import Slots, Values
from neighbourhoods.simulation.records.offers import Placement, value_of
from neighbourhoods.simulation.state.interventions import Interventions, Outlay
from neighbourhoods.simulation.state.ledger import BASELINE, CONDEMNED, DEMOLISHED, OF_YEAR_0, WITHDRAWN, by_size
from neighbourhoods.simulation.state.money import LIFE_OF_WORKS
from neighbourhoods.simulation.state.state import State

# The numbers of the kinds. Cohorts are [owned, private, social or newcomer; not deprived or deprived].
COHORTS = np.arange(8).reshape(4, 2)
SECTORS = np.arange(8, 11)
FIFTHS = np.arange(11, 16)
KINDS = 16

_PRIVATE = TENURE_LADDER.index("private")
_NEWCOMER = np.int8(len(TENURE_LADDER))
_OF_HOMES = 4  # The sums that come before those of the valued slots.
_NOT_AMENITIES = ("households", "dwellings")
_SAMPLED = 10_000  # Households enough to find the fifths from.


@dataclass(frozen=True, eq=False)
class Accounts:
    """Sums over simulated households. Money is in pounds a year.

    Attributes
    ----------
    occupants
        Households [kind, tenure, area].
    housing, movers
        The same, each weighed by the worth of its home; and only those that have moved in from another home this year.
    by_area, by_size
        The worths on which rents are charged, times their size factors [kind, tenure, area]; and the worths times
        their areas' costs [kind, tenure, size].
    cost, value, scarcity
        What a home of unit worth costs its occupant, what it fetches on the open market, and how far a cap holds it
        below that [tenure, area].
    size_factor
        What demand for each size has multiplied those by [tenure, size].
    homes
        The sum of the worths of the homes that can be lived in [tenure, area, size].
    upkeep, to_builders
        What those homes cost to keep, and what the ones that policies have built yield after that cost.
    values
        At year 0's prices: the homes that policies have asked for, those that they have demolished, those that
        the baseline and builders have added, and the policies' again after any markdown.
    built
        How many homes policies have built, how many they have demolished, and how many others have been added.
    purchases
        What has been paid so far for homes that are bought to let at social rents.
    shut_out
        The households that have been turned away while homes stood empty.
    qualities
        What households value about areas [without the change in who lives there or with it, quality, view, area].
    worth
        What one more unit of each quality is worth to those who live there [quality, kind, view, area].
    received, in_kind, gained
        Arrays [kind, area of year 0 or, last, none]. They hold what government pays to households, net of the
        policy's taxes; their other gains from offers, less the costs of losing a home; and what the policy has
        added to the yearly worth of homes while they owned them.
    by_residence, upheaval
        Those three together, by where households now live [kind, area]; and the costs of losing a home [kind].
    newly_let, demolished, sitting_tenants
        In each area: the homes that have passed from owning to letting by choice, whether any was demolished, and the
        private tenants of year 0 who have never moved.
    paid_out, revenue, running
        The policy's subsidies and cash; its taxes, with the change in those that exist; and its other costs of this
        year, which alone are in real pounds.
    outlays
        A row for each `Outlay` on lasting works, and last whether its policy builds or clears homes.
    comparable
        Whether the arms' utilities can be compared. They cannot if tastes change, if options are closed, or if a
        connection changes the utility of a move, since these accounts are by area and not by pair of areas.
    """

    occupants: np.ndarray
    housing: np.ndarray
    movers: np.ndarray
    by_area: np.ndarray
    by_size: np.ndarray
    cost: np.ndarray
    value: np.ndarray
    scarcity: np.ndarray
    size_factor: np.ndarray
    homes: np.ndarray
    upkeep: float
    to_builders: float
    values: np.ndarray
    built: np.ndarray
    purchases: float
    shut_out: float
    qualities: np.ndarray
    worth: np.ndarray
    received: np.ndarray
    in_kind: np.ndarray
    gained: np.ndarray
    by_residence: np.ndarray
    upheaval: np.ndarray
    newly_let: np.ndarray
    demolished: np.ndarray
    sitting_tenants: np.ndarray
    paid_out: float
    revenue: float
    running: float
    outlays: np.ndarray
    comparable: bool


def accounts_of(
    state: State,
    coefficients: np.ndarray,
    interventions: Interventions,
    placement: Placement,
    offers_in_baseline: np.ndarray | None = None,
    uprooted: np.ndarray | bool = False,
) -> Accounts:
    """The accounts of a year that ends in some `placement`, and in which some households lost or lacked a home."""
    market = state.market
    households = state.households
    sectors = np.array(
        [TENURE_LADDER.index(sector_of(name)) for name in households.columns["tenure"].categories], np.int8
    )
    first_sector = np.maximum(sectors.take(households.first_tenure), (households.first_area < 0) * _NEWCOMER)
    kinds = np.empty((3, len(households)), np.int8)
    kinds[0] = 2 * first_sector + households.poor
    kinds[1] = SECTORS[sectors].astype(np.int8).take(households.columns["tenure"].codes)
    kinds[2] = np.int8(FIFTHS[0]) + _fifths(state)
    staying, moving = (np.asarray(part, float) for part in (placement.staying, placement.moving))
    entering = moving + placement.joining
    living = staying + entering

    def summed(amounts: np.ndarray, area: np.ndarray = households.first_area) -> np.ndarray:
        sums = np.zeros((KINDS, len(market) + 1))
        if amounts.any():
            _sum_by(kinds, area, amounts, sums)
        return sums

    # Someone whom an offer only just persuades gains nothing by it, and someone who would have come anyway gains it
    # all. So of what the offers come to beyond the baseline's choices, half is lost.
    cash = living * (households.columns["income"] - households.earned) if interventions.incomes else np.zeros(1)
    received = cash
    upheaval = state.assumed.displacement_cost * np.asarray(uprooted) if np.any(uprooted) else np.zeros(1)
    in_kind = -upheaval
    gained = living * households.gained if households.gained.any() else np.zeros(1)
    benefit, subsidy, tax, induced_tax = np.zeros((4, 1))
    if interventions.offers:
        amounts = value_of(state, interventions.offers, placement)
        induced = np.nan_to_num(amounts - (amounts if offers_in_baseline is None else offers_in_baseline))
        benefit, subsidy, tax, _ = amounts
        induced_tax = induced[3]
        received = cash + subsidy - tax
        in_kind = in_kind + benefit - (induced[0] + induced[1] - induced[2]) / 2

    # Prices settle where an area's flows balance. Push acts on those who move out, and pull on those who move in or
    # join, so prices capitalise the two in those proportions. That is a change's worth to anyone who lives there.
    # Read literally, the behaviour gives a stayer the push and a mover the pull.
    of_push = (moving.sum() + 1e-9) / (moving.sum() + entering.sum() + 2e-9)
    weights = np.array([[of_push] * 2, [1 - of_push] * 2]) if market.relative else np.eye(2)
    own, with_composition = (market.slots.values(views) for views in _amenity_views(state))
    valued = _valued_slots(market.slots, own)
    features = market.slots.feature
    stock = state.stock
    prices = state.prices
    sums = np.zeros((len(market), len(market.viewers), KINDS, _OF_HOMES + len(valued)))
    sizes = np.zeros((KINDS, *prices.of_sizes.shape))
    paired = features[valued] > 0
    per_unit = np.ascontiguousarray(np.where(paired, own.origin[..., valued], 1))
    _sum_households(
        (kinds, households.group, households.area, staying, moving, entering),
        (households.bedrooms, households.worth, state.rated_worths(), prices.size_factor, prices.yearly_cost),
        (coefficients.T, market.slots.staying_cost, valued, weights[paired.astype(int)], per_unit),
        (market.view, market.groups.tenure),
        sums,
        sizes,
    )
    sums = sums.T  # [what, kind, view, area]
    occupants, housing, movers, by_area = (market.in_tenure @ sums[:_OF_HOMES]).astype(np.float32)
    qualities = [
        [values.area[:, features[slot] - 1] if features[slot] else values.origin[..., slot] for slot in valued]
        for values in (own, with_composition)
    ]
    sitting = np.flatnonzero((first_sector == _PRIVATE) & (households.arrived <= 0))
    on_homes = {one.key[0] for one in interventions.building}
    on_homes |= {key[0] for key, one in interventions.works.items() if one.work.kind == "demolish"}
    outlays = [(*one, one.policy in on_homes) for one in interventions.outlays]
    return Accounts(
        occupants=occupants,
        housing=housing,
        movers=movers,
        by_area=by_area,
        by_size=sizes,
        scarcity=prices.scarcity,
        size_factor=prices.size_factor,
        homes=by_size(stock.worths),
        **_of_stock(state),
        purchases=stock.purchases,
        shut_out=state.shut_out,
        cost=state.prices.yearly_cost,
        value=state.prices.market_value,
        qualities=np.reshape(qualities, (2, len(valued), *sums.shape[2:])),
        worth=sums[_OF_HOMES:].astype(np.float32, order="C"),
        received=summed(received),
        in_kind=summed(in_kind),
        gained=summed(gained),
        by_residence=summed(received + in_kind + gained, households.area)[:, :-1],
        upheaval=summed(upheaval).sum(axis=1),
        newly_let=state.stock.newly_let.copy(),
        demolished=stock.by_area(stock.status == DEMOLISHED) > 0,
        sitting_tenants=np.bincount(households.area[sitting], living[sitting], len(market)).astype(float),
        paid_out=subsidy.sum() + cash.sum(),
        revenue=tax.sum() + induced_tax.sum(),
        running=interventions.running,
        outlays=np.reshape(np.array(outlays, float), (-1, len(Outlay._fields) + 1)),
        comparable=not (
            interventions.tastes
            or interventions.used & {"reserve", "restriction"}
            or market.pair_tables.felt(interventions.connections)
            or set(interventions.area_changes) & set(PRICE_COLUMNS)
        ),
    )


def _of_stock(state: State) -> dict[str, Any]:
    """The accounts' `upkeep`, `to_builders`, `values` and `built`.

    A home's price is what its rents are worth over its life, after upkeep, voids and management. So its upkeep is its
    rent of year 0, less the yearly payment that would repay its price of year 0.
    """
    stock = state.stock
    prices = state.prices
    # Arms differ only in the homes that have been added or taken away, so year 0's count for nothing while they stand.
    change = (stock.status <= CONDEMNED).view(np.int8) - (stock.site == OF_YEAR_0)
    rows = np.flatnonzero(change)
    area = stock.area[rows]
    worth = stock.worth[rows].astype(float)
    price = prices.first_price[area] * stock.price_factor(area, worth)
    upkeep = 12 * prices.first_rent[area] * worth - state.market.discounting.annuity(LIFE_OF_WORKS) * price
    place = (stock.tenure[rows], stock.area[rows])
    rents = prices.yearly_cost[place] * prices.size_factor[place[0], stock.size[rows]]
    rents *= stock.rated(*place, stock.size[rows], stock.worth[rows])
    of_policies = stock.site[rows] >= 0
    of_others = stock.site[rows] == BASELINE
    cleared = (stock.site[rows] == OF_YEAR_0) & (stock.status[rows] != WITHDRAWN)
    return {
        "upkeep": float(upkeep @ change[rows]),
        "to_builders": float((rents - upkeep)[of_policies].sum()),
        "values": np.array([stock.value_asked, *(price[own].sum() for own in (cleared, of_others, of_policies))]),
        "built": np.array([of_policies.sum(), cleared.sum(), of_others.sum()]),
    }


@kernel(nogil=True, _nrt=False)
def _sum_by(kinds: np.ndarray, area: np.ndarray, amounts: np.ndarray, sums: np.ndarray) -> None:
    """Add up some amounts in `sums[kind, area]`. An area of -1 is the last."""
    for row in range(len(amounts)):
        for cut in range(len(kinds)):
            sums[uint64(kinds[cut, row]), area[row]] += amounts[row]


def _fifths(state: State) -> np.ndarray:
    """Each household's fifth of incomes, from 0. The edges are found among the same households in both arms."""
    households = state.households
    rows = np.flatnonzero(
        households.key <= np.uint64((2**64 - 1) // (1 + int(state.market.households.sum()) // _SAMPLED))
    )
    weights = np.broadcast_to(state.weights, len(households))
    rows = rows if weights[rows].any() and np.ndim(state.weights) == 0 else np.arange(len(households))
    if not len(rows):
        return rows
    edges = np.quantile(households.earned[rows], [0.2, 0.4, 0.6, 0.8], weights=weights[rows], method="inverted_cdf")
    return sum((households.earned > edge).view(np.int8) for edge in edges)  # type: ignore[return-value]


def _valued_slots(slots: Slots, values: Values) -> np.ndarray:
    """The slots whose areas' qualities can change: the behaviour's own, of staying or of an area feature."""
    reads_areas = (slots.feature > 0) | np.array([bool(factors) for factors in slots.origins])
    return np.flatnonzero(slots.live & reads_areas & (slots.feature <= values.area.shape[1]))


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _sum_households(
    who: tuple[np.ndarray, ...],
    homes: tuple[np.ndarray, ...],
    tastes: tuple[Any, ...],
    groups: tuple[np.ndarray, np.ndarray],
    sums: np.ndarray,
    by_size: np.ndarray,
) -> None:
    """Add up the accounts' `by_size`, and `sums[area, view, kind, what]`.

    Those are the `occupants`, `housing`, `movers` and `by_area`, and then the worth in pounds of each valued slot. Each
    of those slots has a weight for one who stays and one for one who enters, and a factor for each view and area.
    """
    kinds, group, area, staying, moving, entering = who
    bedrooms, worth, rated, size_factor, cost = homes
    coefficients, cost_slot, valued, weights, factors = tastes
    view_of, tenure_of = groups
    for row in range(len(area)):
        view = uint64(view_of[uint64(group[row])])
        tenure = uint64(tenure_of[uint64(group[row])])
        home = uint64(area[row])
        size = uint64(bedrooms[row] - 1)
        living = staying[row] + entering[row]
        own = (uint64(kinds[0, row]), uint64(kinds[1, row]), uint64(kinds[2, row]))
        for kind in own:
            sums[home, view, kind, 0] += living
            sums[home, view, kind, 1] += living * worth[row]
            sums[home, view, kind, 2] += moving[row] * worth[row]
            sums[home, view, kind, 3] += living * rated[row] * size_factor[tenure, size]
            by_size[kind, tenure, size] += living * worth[row] * cost[tenure, home]
        pounds_per_util = -1 / coefficients[uint64(cost_slot), row]
        for place in range(len(valued)):
            weight = (weights[place, 0] * staying[row] + weights[place, 1] * entering[row]) * factors[view, home, place]
            amount = weight * coefficients[uint64(valued[place]), row] * pounds_per_util
            for kind in own:
                sums[home, view, kind, uint64(_OF_HOMES + place)] += amount


def _amenity_views(state: State) -> list[list[dict[str, np.ndarray]]]:
    """Each view of the areas, first without the change in who lives there, and then with the part of it that counts.

    Prices are counted in pounds, and an area's size is no amenity, so both are held at year 0's here.
    """
    market = state.market
    sizes = (market.columns["households"], market.dwellings / market.rules.sample)
    held = {name: np.maximum(size, 1) for name, size in zip(_NOT_AMENITIES, sizes, strict=True)}
    both = (state.areas.without_composition(), state.areas.counting_composition(state.assumed.feedback_worth))
    return [market.views(columns | held) for columns in both]
