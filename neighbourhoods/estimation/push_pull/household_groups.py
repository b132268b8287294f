"""The groups by which a fit is checked.

A household's group is that of its first record. A later tenure or area may be the result of a move, so grouping by it
would pick out the observed movers, and any model would fail.
"""

from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from neighbourhoods.choice.utility import ORIGIN
from neighbourhoods.errors import InputError, listing, notice, quiet, suggest
from neighbourhoods.estimation.push_pull.checks import EVERYONE
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.estimation.records import IDENTIFIERS
from neighbourhoods.estimation.wave_labels import stored_wave_numbers, wave_numbers
from neighbourhoods.expressions import Expression, columns_of
from neighbourhoods.files import tables
from neighbourhoods.files.loading import load
from neighbourhoods.files.missing import refuse_undeclared

MOST_GROUPS = 20
Source: TypeAlias = str | Path | pd.DataFrame


def groups_of(problem: Problem, by: str, settings: ModelSettings, data: Source | None, given: bool) -> pd.Categorical:
    """The group of each of a fit's households.

    Parameters
    ----------
    problem, settings
        The fit's.
    by
        A column or an expression. A name is looked for in the panel, and then among the columns of the first area.
    data
        The panel with the columns that the fit did not keep, if it is to be had.
    given
        Whether the user named that table. If not, it is read only when it is needed.
    """
    if not isinstance(by, str):
        raise InputError("'by' is one column or condition, as text, such as 'tenure' or 'income > 30000'.")
    expression = Expression(by)
    first = problem.records.choices.drop_duplicates("household")[["household", "earlier_wave", "origin"]]
    first = first.set_axis(["household", "wave", "area"], axis=1).reset_index(drop=True)
    areas = pd.DataFrame(problem.geography.areas).set_index("area", drop=False).loc[first["area"]]
    of_areas = columns_of(areas)
    of_areas |= {ORIGIN + name: values for name, values in of_areas.items()}
    own = _first_records(problem.data.assign(wave=stored_wave_numbers(problem.data["wave"])), first)
    if data is not None and (given or expression.names - {*own, *of_areas}):
        own = _read_again(data, settings, first, expression.names) | own
    columns = of_areas | own
    for name in sorted(expression.names - set(columns)):
        remedy = "The fit keeps only the columns that it used, so give the panel again as 'data', or with --data."
        hint = suggest(name, {*own, *problem.geography.areas.columns})
        raise InputError(f"There is no column '{name}' to group by. {remedy if data is None else hint}")

    values = pd.Series(np.broadcast_to(expression(columns), len(first)))
    codes, levels = pd.factorize(values, sort=True)
    if not 2 <= len(levels) <= MOST_GROUPS:
        raise InputError(
            f"'{by}' takes {len(levels):,} value(s) at the households' first records, and a check needs from 2 to "
            f"{MOST_GROUPS} groups. Use another column, or a condition such as 'income > 30000'."
        )
    if lost := (codes < 0).sum():
        notice(f"{lost:,} household(s) have no '{by}' at their first record, and are in no group.")
    names = [level if isinstance(level, str) else f"{level:.12g}" for level in levels]
    if not by.strip().isidentifier() and names == ["0", "1"]:
        names = ["no", "yes"]
    return pd.Categorical.from_codes(codes, pd.Index([f"'{name}'" if name == EVERYONE else name for name in names]))


def _first_records(panel: pd.DataFrame, first: pd.DataFrame) -> dict[str, np.ndarray]:
    """A panel's columns at some records, each named by its household and wave."""
    keys = ["household", "wave"]
    return columns_of(first[keys].merge(panel.drop_duplicates(keys), how="left", on=keys))


def _read_again(
    data: Source, settings: ModelSettings, first: pd.DataFrame, names: Collection[str]
) -> dict[str, np.ndarray]:
    """The columns of the fitted panel at the `first` records. It is read as it was for the fit."""
    with quiet():
        table, source = load(
            data, IDENTIFIERS, settings.columns, settings.missing, keys=["wave"], areas=first["area"], elsewhere=None
        )
        tables.require(table, ["household", "wave", "area"], source, "Give the panel that was fitted.")
        table = table.assign(wave=wave_numbers(table, source, missing=settings.missing))
    refuse_undeclared(table, sorted(set(names) & set(table) - {*IDENTIFIERS, "wave"}), settings.missing, source)
    found = _first_records(table, first)
    if len(others := first["household"][first["area"] != found["area"]]):
        raise InputError(
            f"{source} is not the panel that was fitted: household {listing(others, 3)} does not start where it did. "
            "Give that panel as 'data', or with --data."
        )
    return found
