"""Incomes as policies leave them, and the deprived status that follows from them."""

import numpy as np

from neighbourhoods.simulation.year import Year

_LEAST_INCOME = 1.0


def update_incomes(year: Year) -> None:
    """Set each income to what the household earns, changed by this year's policies. Below its line, it is deprived."""
    households = year.state.households
    columns = households.columns
    income = households.earned
    for chosen, factor, amount in year.interventions.incomes:
        income = np.where(chosen, np.maximum(income * factor + amount, _LEAST_INCOME), income)
    if income is not columns["income"] and len(rows := np.flatnonzero(income != columns["income"])):
        columns["log_income"][rows] += np.log(income[rows] / columns["income"][rows])
        columns["income"] = income
        columns["deprived"][rows] = income[rows] < households.poverty_line[rows]
        households.group[rows] = year.state.market.groups.of(columns, rows)
        year.state.preferences.refresh(households, rows)
