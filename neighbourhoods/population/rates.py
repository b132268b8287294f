"""The yearly rates, by age, at which things happen to people. rates.csv holds the defaults and their sources."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, listing, notice, suggest
from neighbourhoods.files import tables
from neighbourhoods.population.members import OLDEST

DEFAULT_TABLE = Path(__file__).with_name("rates.csv")
_COLUMNS = ("rate", "age", "value")
_POSSIBLE_AGES = {"birth": (12, 55), "leave_home": (16, OLDEST)}
_STEEP = ("birth", "death_female", "death_male", "leave_home", "pair", "part")  # Too much so to be taken as level.

Rates = dict[str, np.ndarray]


@cache
def default_rates() -> Rates:
    """Each built-in rate at every age from 0 to `OLDEST`."""
    return _by_age(pd.read_csv(DEFAULT_TABLE))


def read_rates(path: Path) -> Rates:
    """The built-in rates, with any that a user's table names replaced at every age."""
    table = tables.read_table(path)
    source = str(path)
    tables.require(table, list(_COLUMNS), source, "A table of rates needs it.")
    unread = [name for name in table if name not in (*_COLUMNS, "source", "note", "notes")]
    if unread:
        notice(f"{source} has {listing(unread)}, which a table of rates does not use. It reads rate, age and value.")
    for name in _COLUMNS:
        tables.refuse(table, table[name].isna(), name, source, "should be filled in")
    names = table["rate"].astype(str).str.strip().str.lower()
    for name in sorted(set(names) - set(default_rates())):
        raise InputError(f"{source} names the rate '{name}', which is unknown. {suggest(name, default_rates())}")
    age = pd.to_numeric(table["age"], errors="coerce")
    value = tables.numbers(table, "value", source)
    tables.refuse(table, ~age.between(0, OLDEST), "age", source, f"should be one age in years, from 0 to {OLDEST}")
    tables.refuse(table, ~value.between(0, 1), "value", source, "should be a yearly chance from 0 to 1, not per 1,000")
    tidy = pd.DataFrame({"rate": names, "age": age, "value": value})
    tables.refuse(table, tidy.duplicated(["rate", "age"]), "age", source, "repeats an earlier row's. Keep one of them")
    tables.refuse(table, (names == "move") & (value == 0), "value", source, "should be above 0 for the rate 'move'")
    for name, (least, most) in _POSSIBLE_AGES.items():
        problem = f"should be from {least} to {most} where the rate '{name}' is above 0"
        tables.refuse(table, (names == name) & (value > 0) & ~age.between(least, most), "age", source, problem)
    given = _by_age(tidy)
    return default_rates() | {name: _extended(name, given[name], age[names == name], source) for name in given}


def _extended(name: str, rate: np.ndarray, given_ages: pd.Series, source: str) -> np.ndarray:
    """A user's rate, with the built-in one's shape beyond the ages given, and none where the event cannot happen."""
    if name not in _STEEP:
        return rate
    ages = np.arange(OLDEST + 1)
    first = int(np.floor(given_ages.min()))
    last = int(np.ceil(given_ages.max()))
    edge = ages.clip(first, last)
    usual = default_rates()[name]
    shape = np.divide(usual, usual[edge], out=(ages == edge).astype(float), where=usual[edge] > 0)
    least, most = _POSSIBLE_AGES.get(name, (0, OLDEST))
    extended = np.minimum(rate * shape, 1) * ((ages >= least) & (ages <= most))
    if (extended != rate)[ages != edge].any():
        notice(f"{source} gives '{name}' for the ages {first} to {last}. At others it takes the built-in rate's shape.")
    return extended


def _by_age(table: pd.DataFrame) -> Rates:
    """Join the given ages by straight lines, in logs for deaths. Beyond the first and the last, a rate is level."""
    ages = np.arange(OLDEST + 1)
    rates = {}
    for name, rows in table.sort_values("age").groupby("rate"):
        values = rows["value"].to_numpy(float)
        if str(name).startswith("death") and values.all():
            rates[str(name)] = np.exp(np.interp(ages, rows["age"], np.log(values)))
        else:
            rates[str(name)] = np.interp(ages, rows["age"], values)
    return rates
