"""Summaries of the data and of its predictive panels: the built-in ones and a user's, for everyone and by group."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import Cancelled, InputError
from neighbourhoods.estimation.push_pull.checks import BIG_CHANGE, EVERYONE, TITLES, Checks
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.predictive import Layout, Paths, Replication, replicates_of
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.geography.areas import kilometres
from neighbourhoods.limits import require_memory

Statistics = Mapping[str, Callable[[pd.DataFrame], float]]

_OBSERVED = -1  # The `replicate` of the data.
_BYTES_PER_VALUE = 375.0


def check_statistics(statistics: Any) -> None:
    """Refuse anything but functions under names of their own."""
    if not isinstance(statistics, Mapping):
        raise InputError("Give each statistic under a name, as in statistics={'movers': function}.")
    for name, function in statistics.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"The name of a statistic is some text, not {name!r}.")
        if name in TITLES:
            raise InputError(f"'{name}' is a built-in statistic, which every check has. Give yours another name.")
        if not callable(function):
            raise InputError(f"The statistic '{name}' should be a function that takes a panel and returns a number.")


def checks(
    fitted: FittedPanel, replication: Replication, layout: Layout, statistics: Statistics, groups: pd.Categorical | None
) -> Checks:
    """Summarise the data and each predictive panel. `groups` holds the group of each of the fit's households."""
    if replication.replicates < 100:
        raise InputError(f"A check needs at least 100 replicates to judge its p-values, not {replication.replicates}.")
    problem = fitted.problem
    members = {EVERYONE: np.ones(len(problem.households), dtype=bool)}
    if groups is not None:
        members |= {name: groups.codes == code for code, name in enumerate(groups.categories)}
    values = (len(TITLES) + len(statistics)) * len(members)
    require_memory(_BYTES_PER_VALUE * values * replication.replicates, "This check", "Ask for fewer replicates.")
    built_in = _summariser(problem)

    def summarise(paths: Paths, number: int) -> dict[tuple[str, str], float]:
        panel = layout.table([paths], number) if statistics else pd.DataFrame()
        if number == _OBSERVED:
            panel["simulated"] = False
        found: dict[tuple[str, str], float] = {}
        for group, within in members.items():
            found |= {(name, group): value for name, value in built_in(paths, within).items()}
            for name, function in statistics.items():
                copy = panel[within[layout.household]].reset_index(drop=True).copy()
                found[name, group] = _value_of(name, function, copy, number, group)
        return found

    observed = summarise(Paths(problem.occasions.origin, problem.chosen), _OBSERVED)
    for name in statistics:
        if np.isnan(observed[name, EVERYONE]):
            raise InputError(f"The statistic '{name}' has no finite value for the data, so it cannot be checked.")
    keys = [(name, group) for name, whose in observed if whose == EVERYONE for group in members]
    rows = [summarise(paths, number) for number, paths in enumerate(replicates_of(fitted, replication))]
    index = pd.Index([name for name, _ in keys]) if groups is None else pd.MultiIndex.from_tuples(keys)
    table = pd.DataFrame([[row.get(key, np.nan) for key in keys] for row in (observed, *rows)], columns=index)
    sizes = None if groups is None else pd.Series({group: within.sum() for group, within in members.items()})
    return Checks(table.iloc[0].rename(None), table.iloc[1:].reset_index(drop=True), households=sizes)


def _value_of(
    name: str, function: Callable[[pd.DataFrame], Any], panel: pd.DataFrame, number: int, group: str
) -> float:
    """A user's statistic of one panel, or NaN if it has no finite value there."""
    place = "the data" if number == _OBSERVED else f"predictive panel {number}"
    place += f", in the group '{group}'" * (group != EVERYONE)
    columns = ", ".join(panel.columns)
    try:
        value = function(panel)
    except (Cancelled, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The statistic '{name}' failed on {place} ({type(error).__name__}: {error}). It is given the columns "
            f"{columns}. Where it has no value, let it return NaN."
        ) from error
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is pd.NA:
        return np.nan
    if not isinstance(value, Real | np.bool_):
        kind = "nothing" if value is None else f"a {type(value).__name__}"
        raise InputError(f"The statistic '{name}' returned {kind} for {place}. It should return one number, or NaN.")
    return float(value) if np.isfinite(float(value)) else np.nan


def _summariser(problem: Problem) -> Callable[[Paths, np.ndarray], dict[str, float]]:
    """The statistics that the geography allows, as a function of a panel's paths and of which households count."""
    household = problem.occasions.household
    period = problem.occasions.period
    periods = problem.sets.periods
    deprivation = np.array([areas["deprivation"] for areas in periods]) if "deprivation" in periods[0] else None
    x = periods[0].get("x")
    y = periods[0].get("y")

    def summarise(paths: Paths, within: np.ndarray) -> dict[str, float]:
        moved = (paths.origin != paths.chosen) & within[household]
        moves = np.bincount(household, moved)[within]
        start = paths.origin[moved]
        end = paths.chosen[moved]
        found = {"never_moved": (moves == 0).mean()}
        if deprivation is not None and moved.any():
            change = deprivation[period[moved], end] - deprivation[period[moved], start]
            found["moves_to_less_deprived"] = (change < -BIG_CHANGE).mean()
            found["moves_to_more_deprived"] = (change > BIG_CHANGE).mean()
        if x is not None and y is not None and moved.any():
            lengths = kilometres(x[start], y[start], x[end], y[end])
            found["median_distance"], found["far_distance"] = np.nanquantile(lengths, [0.5, 0.9])
        return found | {
            "moves_per_household": moves.mean(),
            "moves_spread": moves.std(),
            "frequent_movers": (moves >= 3).mean(),
        }

    return summarise
