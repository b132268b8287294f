"""Policies pull their levers, and those that change households take effect. Later phases carry out the rest."""

import numpy as np

from neighbourhoods.simulation.year import Year

_LEAST_KEPT = 0.1  # The share of an income that no deduction takes, since tastes depend on its log.


def pull_levers(year: Year) -> None:
    """Ask each policy in force what it does this year."""
    year.interventions = year.terms.policies(year.state, year.number)


def pay_incomes(year: Year) -> None:
    """Set each income to what the household earns, changed by this year's policies. Below its line, it is deprived."""
    households = year.state.households
    columns = households.columns
    income = households.earned
    for chosen, factor, amount in year.interventions.incomes:
        income = np.where(chosen, np.maximum(income * factor + amount, income * factor * _LEAST_KEPT).clip(1), income)
    if not np.array_equal(income, columns["income"]):
        columns["log_income"] += np.log(income / columns["income"])
        columns["income"][:] = income
        columns["deprived"][:] = income < households.poverty_line
        households.group[:] = year.state.market.groups.of(columns)


def change_tastes(year: Year) -> None:
    """Give the households that a policy covers this year its tastes, and all others their own."""
    households = year.state.households
    year.state.preferences.changes = tuple(change for _, change in year.interventions.tastes)
    households.taste_changes[:] = 0
    for bit, (covered, _) in enumerate(year.interventions.tastes):
        households.taste_changes |= covered.astype(np.uint16) << bit


def clear_market_again(year: Year) -> None:
    """Set the area constants for this year's tastes. See `calibration.clearing`."""
    if year.terms.clear_market is not None:
        year.terms.clear_market(year.state, year.number)
