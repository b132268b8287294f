"""Incomes move, so that households leave deprivation and others enter it."""

import numpy as np
from numba import njit, uint8, uint64
from scipy.optimize import brentq
from scipy.special import expit, logit

from neighbourhoods.population.life_events import Chances
from neighbourhoods.population.members import STAGES, Profile, profile_of
from neighbourhoods.simulation.demography.founders import Founders
from neighbourhoods.simulation.demography.reversion import fading
from neighbourhoods.simulation.settings.rules import demographic_rates
from neighbourhoods.simulation.state.lots import by_lot, whole_numbers
from neighbourhoods.simulation.state.state import State
from neighbourhoods.simulation.year import Year

_FURTHEST = 10.0  # In log odds.
_STAGES = len(STAGES)


def move_incomes(year: Year) -> None:
    """The deprived leave deprivation at the rate `leave_deprivation`, and as many enter it in each tenure and area.

    The two differ only as far as keeps the market's share at the baseline's, or else at year 0's, by a change in log
    odds that is alike everywhere, and as far as a [baseline] lets an area's luck fade. Status here is what it
    would be with no policy.
    """
    state = year.state
    people = state.people
    if people is None:
        return
    chances = Chances(demographic_rates(state.market.rules), state.streams, year.number)
    households = state.households
    lots = chances.uniform("income mobility", households.key)
    profile = profile_of(households.members)
    deprived = households.earned < households.poverty_line
    cells = people.cells(households, deprived)
    rates = np.append(people.deprived_risk, chances.rates["leave_deprivation"]).clip(1e-12)
    above, below = _weigh_lots(lots, cells, deprived, profile, rates, 2 * people.to_let.size).T
    others, poor = (above + below).reshape(2, -1)
    living = others + poor
    net = np.zeros(len(living), np.int64)
    projection = state.market.projection
    given = "deprived_share" in projection.first
    # A user's process that changes incomes is left to change the share too.
    if year.number > 0 and (given or np.array_equal(households.earned, households.first_income)):
        fades = fading(year.number) * people.deprived_excess
        odds = logit(poor / np.maximum(living, 1)) - np.tile(fades, len(people.to_let))
        first = people.first_counts[:, 1].sum() / people.first_counts.sum()
        target = projection.totals(year.number).get("deprived_share", first) * living.sum()
        shift = float(people.course.follow("deprived", year.number, lambda: _shift(odds, living, target)))
        people.deprived_shift += shift - fades
        chance = chances.uniform("net deprivation", state.market.synthesiser.area_keys[:1])[0]
        net = whole_numbers(living * expit(odds + shift) - poor, chance)

    leaving = below[len(net) :]
    exits = np.clip(leaving, -net, np.minimum(others - net, poor))
    entries = exits + net
    # An entrant's lot is roughly uniform, so this limit leaves about one cell in a few thousand short.
    limits = np.append(
        (entries + 4 * np.sqrt(entries) + 4) / np.maximum(others, 1), np.where(exits > leaving, np.inf, 1)
    )
    rows = np.sort(by_lot(cells, np.append(entries, exits), lots, limits))
    _change_status(state, people.founders, rows, ~deprived[rows], chances.uniform("income", households.key[rows]))


@njit(cache=True, nogil=True, error_model="numpy")
def _weigh_lots(
    lots: np.ndarray, cells: np.ndarray, deprived: np.ndarray, profile: Profile, rates: np.ndarray, count: int
) -> np.ndarray:
    """Divide each lot by the household's rate of changing status, and count them [cell, below 1 or not].

    The `rates` are each stage's risk of entering deprivation, and then each age's rate of leaving it.
    """
    counts = np.zeros((count, 2), np.int64)
    for row in range(len(lots)):
        stage = profile.stage[row]
        lots[row] /= rates[uint64(stage + deprived[row] * (_STAGES + uint8(profile.reference_age[row]) - stage))]
        counts[uint64(cells[row]), uint64(lots[row] < 1)] += 1
    return counts


def _shift(odds: np.ndarray, living: np.ndarray, target: float) -> np.ndarray:
    """The change in log odds that makes the deprived number `target`, or as near as any can."""

    def excess(shift: float) -> float:
        return float(living @ expit(odds + shift) - target)

    if excess(-_FURTHEST) * excess(_FURTHEST) >= 0:
        return np.array(0.0 if excess(0) == 0 else -np.sign(excess(0)) * _FURTHEST)
    return np.array(brentq(excess, -_FURTHEST, _FURTHEST))


def _change_status(
    state: State, founders: Founders, rows: np.ndarray, deprived: np.ndarray, chances: np.ndarray
) -> None:
    """Give households the incomes of founders of their new status, in their own tenure and area."""
    households = state.households
    groups = state.market.groups
    kinds = deprived * groups.stocks + groups.tenure[households.group[rows]]
    models = founders.households
    picked = founders.pick(kinds, households.area[rows], chances)
    households.own_arrays()
    for name in ("earned", "first_income", "poverty_line"):
        getattr(households, name)[rows] = getattr(models, name)[picked]
    for name in ("income", "log_income", "deprived"):
        households.columns[name][rows] = models.columns[name][picked]
    households.group[rows] = groups.of(households.columns, rows)
    state.preferences.refresh(households, rows)
