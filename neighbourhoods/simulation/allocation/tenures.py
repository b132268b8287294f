"""The tenure that each household would look in if it moved, and who is called from the waiting list.

The life table gives the chances of looking in another tenure. They are tilted by who the household is, and by how
each tenure's costs and vacancies have changed. Households that are alike in all of that share a row of one table.
"""

import numpy as np

from neighbourhoods.choice.random_numbers import subkeys
from neighbourhoods.population.life_course import outcomes
from neighbourhoods.simulation.allocation.options import sets_of_offers
from neighbourhoods.simulation.allocation.size_terms import log_of_offer
from neighbourhoods.simulation.state.households import DISPLACED, FORMED, HOUSED
from neighbourhoods.simulation.state.incomes import standing_of
from neighbourhoods.simulation.year import Year

_LEVELS = np.linspace(-4, 4, 33)  # Standing is rounded to these, in SDs.
_OPEN_MIND = 0.05  # A newcomer's further chance of looking in any tenure, whatever the life table says.
_YEARS_OF_NEED = 3  # How long the part of a household's need that the model cannot see lasts.
_ROUNDS = 12
_FURTHEST = 4.0  # In log odds.


def seek_tenures(year: Year, occupied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of the stock that each household seeks, and the rows of those who are called from the list."""
    state = year.state
    households = state.households
    tenure = state.tenures()
    if not state.market.groups.tenures:
        return tenure, np.empty(0, np.int64)
    stage = state.people.stage_of(households.members)
    standing = standing_of(households)
    waiting = np.bincount(tenure[households.seeking == DISPLACED], minlength=len(occupied))
    taken = occupied.sum(axis=1) + waiting + state.stock.switching
    called, offered = _call_from_list(year, stage, standing, taken)

    offers, takes = sets_of_offers(year.interventions.offers, len(households))
    odds = _odds(year, occupied, takes)
    newcomer = households.seeking > DISPLACED
    row = np.zeros(1, np.int32)
    for size, place in zip(odds.shape, (offers, newcomer, stage, _level_of(standing), tenure), strict=False):
        row = row * np.int32(size) + place
    if state.market.rules.ageing:
        newcomer[called] = False
        freed = np.bincount(tenure[called[households.seeking[called] == HOUSED]], minlength=len(taken))
        spare = (state.expected_by_tenure() - taken + freed) * ~state.market.listed
        odds[:, 1] *= year.adjustment("newcomers' tenures", lambda: _filling(odds, row[newcomer], spare))
    below = odds.reshape(-1, len(taken)).cumsum(axis=1)
    sought = outcomes(year.uniform("tenure", households.key), row, below[:, :-1] / below[:, -1:])
    sought[called] = offered
    return np.where(households.seeking == DISPLACED, tenure, sought), called


def _level_of(standing: np.ndarray) -> np.ndarray:
    steps = (standing - np.float32(_LEVELS[0])) / np.float32(_LEVELS[1] - _LEVELS[0]) + np.float32(0.5)
    return steps.clip(0, len(_LEVELS) - 1).astype(np.int32)


def _leanings(year: Year) -> np.ndarray:
    """How much commoner each sort of household is in each tenure than in the market, in logs [stage, level, tenure]."""
    census = year.state.census
    by_standing = year.state.constants.tenure_sorting * (_LEVELS[:, None] - census.tenure_standing / 2)
    return census.stage_leanings[:, None] * year.state.market.rules.calibrate + by_standing


def _odds(year: Year, occupied: np.ndarray, takes: np.ndarray) -> np.ndarray:
    """The odds of seeking each tenure [set of offers, newcomer or not, stage, level of standing, own tenure, sought]."""
    state = year.state
    stock = state.stock
    count = len(occupied)
    table = (
        state.life_course["tenure"].chances[:, :count] if "tenure" in state.life_course else np.zeros((count, count))
    )
    table = table + np.diag(1 - table.sum(axis=1))
    homes = stock.dwellings.sum(axis=1)
    table = np.array([table, table + _OPEN_MIND * homes / max(homes.sum(), 1)])
    table *= np.eye(count, dtype=bool) | ~state.market.listed

    # A tenure draws more when it has homes to spare, and less when it costs more, net of any subsidy or tax.
    def mean(values: np.ndarray) -> np.ndarray:
        return (values * stock.first).sum(axis=1) / stock.first.sum(axis=1).clip(1)

    spare = (stock.usually_occupied - occupied).sum(axis=1)
    spare -= homes * spare.sum() / max(homes.sum(), 1)
    vacant = state.assumed.offer_elasticity * log_of_offer(spare, stock.usual_departures.sum(axis=1) / 2)
    cheaper = np.repeat([-mean(state.prices.log_change_paid)], len(takes), axis=0)
    for offer, chosen in zip(year.interventions.offers, takes.T, strict=True):
        pounds = offer.subsidy - offer.tax / state.assumed.holding_period
        cheaper[chosen] += mean(pounds / state.prices.market_value)
    draw = state.constants.tenure + vacant * state.market.rules.calibrate + state.assumed.tenure_elasticity * cheaper

    # Half of a leaning acts on entering a tenure and half on leaving it, so each tenure keeps its mix.
    weight = np.exp(draw[:, None, None, None].clip(-_FURTHEST, _FURTHEST) + _leanings(year) / 2)
    return table[:, None, None] * weight[..., None, :] + 1e-300 * np.eye(count)


def _filling(odds: np.ndarray, rows: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """Factors on the odds of each tenure, under which some households would share out among the `spare` homes."""
    rows, counts = np.unique(rows, return_counts=True)
    odds = odds.reshape(-1, len(spare))[rows]
    wanted = np.maximum(spare, 0) * counts.sum() / max(np.maximum(spare, 0).sum(), 1e-9)
    factors = np.ones(len(spare))
    for _ in range(_ROUNDS):
        expected = factors * ((counts / (odds @ factors)) @ odds)
        factors = np.clip(factors * (wanted + 0.5) / (expected + 0.5), np.exp(-_FURTHEST), np.exp(_FURTHEST))
    return factors


def _call_from_list(year: Year, stage: np.ndarray, standing: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, ...]:
    """The rows of the households in most need, as many as there are social homes to let, and the stock for each.

    The list holds those who live in the market or were formed in it, and no arrivals. Need rises with poverty and
    goes with life stage as social tenancies did in year 0. It also has a part that the model cannot see, such as ill
    health, which lasts some years, so that those who are passed over stay near the top.
    """
    state = year.state
    households = state.households
    listed = state.market.listed
    to_let = np.maximum(np.rint(state.stock.usually_occupied.sum(axis=1) - taken), 0).astype(np.int64) * listed
    if not to_let.any():
        return np.empty(0, np.int64), np.empty(0, np.int64)
    applying = np.where(state.prices.owned, state.assumed.owners_applying, 1.0) * ~listed
    need = np.exp(_leanings(year)[..., to_let.argmax()])[..., None] * applying
    place = (stage * np.int32(len(_LEVELS)) + _level_of(standing + households.passing)) * len(listed) + state.tenures()
    need = need.take(place) * ((households.seeking == HOUSED) | (households.seeking == FORMED))
    spell = (year.number + (households.key % np.uint64(_YEARS_OF_NEED)).astype(np.int64)) // _YEARS_OF_NEED
    turn = state.streams.uniform("need", subkeys(households.key, spell)) / (need + 1e-300)
    count = min(to_let.sum(), np.count_nonzero(need))
    called = np.argpartition(turn, count - 1)[:count]
    return called[np.argsort(turn[called])], np.repeat(np.arange(len(listed)), to_let)[:count]
