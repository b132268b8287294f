"""Reading a long table, and putting its rows in order: by chooser, by occasion, and then by rank or nest."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.estimation import records
from neighbourhoods.estimation.discrete import design
from neighbourhoods.estimation.discrete.availability import availability
from neighbourhoods.estimation.discrete.settings import LogitSettings, SharedSettings, StaySettings
from neighbourhoods.expressions import categorical_names
from neighbourhoods.files import loading, tables
from neighbourhoods.files.missing import Missing, blanked
from neighbourhoods.files.units import as_flags

if TYPE_CHECKING:
    from neighbourhoods.geography.areas import Geography

Data: TypeAlias = str | Path | pd.DataFrame
IDENTIFIERS = ("chooser", "occasion", "alternative")
_OF_HOUSEHOLDS = ("household", "area", "origin", "destination")
CORRECTION = "sampling_correction"
REASONS = records.REASONS | {
    "unavailable": "choices of an alternative that was not available",
    "no_contest": "occasions with one alternative, or with all alternatives tied",
    "no_weight": "occasions with a weight or count of zero",
    "missing_outcome": "occasions with no choice recorded",
    "missing_stay": "stays with no reason or no length",
}


def load(
    data: Data, settings: SharedSettings, geography: Geography | None = None, *, fitting: bool = True
) -> tuple[pd.DataFrame, str]:
    """A user's table under the standard column names, and what to call it in messages.

    Unless it is for `fitting`, it may lack columns that the settings mention, as a table to predict lacks the outcome.
    """
    identifiers = ("chooser", "reason") if isinstance(settings, StaySettings) else (*IDENTIFIERS, *_OF_HOUSEHOLDS)
    renames = {tables.column_name(ours): tables.column_name(theirs) for ours, theirs in settings.columns.items()}
    codes = [*identifiers, *(theirs for ours, theirs in renames.items() if ours in identifiers and not fitting)]
    table, source = loading.load(
        data,
        codes,
        renames if fitting else None,
        settings.missing,
        keys=("wave", "count"),
        categories=categorical_names(*settings.formulas),
        areas=() if geography is None else geography.whole().areas["area"],
        elsewhere=None,
    )
    if not fitting and renames:
        table = table.assign(**{ours: table[theirs] for ours, theirs in renames.items() if theirs in table})
        table = blanked(table, settings.missing, source, (*identifiers, "count"), None)
    return table, source


def refuse_stray_codes(missing: Missing | None, known: Collection[str], source: str) -> None:
    """Insist that codes declared by column name a column of one of the job's tables."""
    for name in map(tables.column_name, missing if isinstance(missing, dict) else ()):
        if name not in known:
            raise InputError(f"{source} has no column '{name}'. 'missing' names it. {suggest(name, known)}")


def label(level: object) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def weights_of(table: pd.DataFrame, name: str | None, source: str) -> np.ndarray:
    if name is None:
        return np.ones(len(table))
    tables.require(table, [name], source, "The model names it as a weight.")
    values = tables.numbers(table, name, source)
    tables.refuse(table, ~(values >= 0), name, source, "is not a weight of zero or more")
    return values.to_numpy()


@dataclass(frozen=True, eq=False)
class Choices:
    """Rows in order. The table's index still holds each row's number in the user's file.

    Attributes
    ----------
    outcome
        "chosen", "count" or "rank"; None for a table that is only to be predicted.
    chooser, occasion
        Each row's chooser and occasion, numbered from 0 through the whole table.
    """

    table: pd.DataFrame
    source: str
    outcome: str | None
    chooser: np.ndarray
    occasion: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        """Each occasion's first row, and then the number of rows."""
        return np.append(np.flatnonzero(np.diff(self.occasion, prepend=-1)), len(self.occasion))

    @cached_property
    def result(self) -> np.ndarray:
        """The outcome column. An alternative with no rank comes after all that have one."""
        values = self.table[self.outcome].to_numpy(dtype=float, na_value=np.nan)
        return np.nan_to_num(values, nan=1e300) if self.outcome == "rank" else values

    def total(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of `values` over its occasion."""
        return np.bincount(self.occasion, values)[self.occasion]

    def beats_another(self) -> np.ndarray:
        """Whether each row was chosen, or ranked above some other row."""
        if self.outcome == "rank":
            return self.result < self.result[self.starts[1:] - 1][self.occasion]
        return self.result > 0

    def where(self, kept: np.ndarray) -> Choices:
        if kept.all():
            return self
        chooser, occasion = (np.unique(codes[kept], return_inverse=True)[1] for codes in (self.chooser, self.occasion))
        return Choices(self.table[kept], self.source, self.outcome, chooser, occasion)

    def refuse(self, bad: np.ndarray, name: str, problem: str) -> None:
        tables.refuse(self.table, bad, name, self.source, problem)

    def refuse_varying(self, values: np.ndarray, leader: np.ndarray, name: str, within: str) -> None:
        """Insist that each row has the value of its `leader` row."""
        self.refuse(
            values != values[leader],
            name,
            f"differs from another row of the same {within}. Give each {within} one value",
        )


def arrange(table: pd.DataFrame, source: str, settings: LogitSettings, outcome: str | None) -> Choices:
    """Check the identifiers and the outcome, and sort. The order of the user's rows makes no difference."""
    remedy = (
        "A long table has chooser, occasion, alternative, and chosen or rank; a wide one names the alternative chosen "
        "in a column 'choice'. Map other names under [columns]."
    )
    table = table if "occasion" in table else table.assign(occasion="1")
    tables.require(table, [*IDENTIFIERS, *filter(None, [outcome])], source, remedy)
    labels = [*IDENTIFIERS, *filter(None, [settings.nest])]
    tables.require(table, labels, source, "'nest' names it.")
    codes = {name: pd.factorize(table[name], sort=True)[0] for name in labels}
    for name in labels:
        tables.refuse(table, codes[name] < 0, name, source, "names nothing. Fill it in, or remove the row")
    repeated = pd.DataFrame({name: codes[name] for name in IDENTIFIERS}).duplicated().to_numpy()
    problem = "is listed twice for one chooser and occasion. Give each occasion its own label in a column 'occasion'"
    tables.refuse(table, repeated, "alternative", source, problem)
    within = codes[settings.nest] if settings.nest else np.zeros(len(table))
    if outcome:
        if outcome == "chosen":
            table = table.assign(chosen=as_flags(table["chosen"]))
        values = tables.numbers(table, outcome, source)
        bad, problem = {
            "chosen": (values.notna() & ~values.isin([0, 1]), "should be 0 or 1. Name a column of counts 'count'"),
            "count": (~(values >= 0), "is not a count of zero or more"),
            "rank": (values < 1, "is not a rank. The best is 1, and an unranked alternative's cell is empty"),
        }[outcome]
        tables.refuse(table, bad, outcome, source, problem)
        table = table.assign(**{outcome: values})
        within = values.to_numpy() if outcome == "rank" else within
    order = np.lexsort((codes["alternative"], within, codes["occasion"], codes["chooser"]))
    chooser = codes["chooser"][order]
    label = codes["occasion"][order]
    occasion = np.cumsum((np.diff(chooser, prepend=-1) != 0) | (np.diff(label, prepend=-1) != 0)) - 1
    choices = Choices(table.iloc[order], source, outcome, chooser, occasion)
    if outcome == "chosen":
        picked = choices.total(choices.result == 1)
        choices.refuse(
            (picked > 1) & (choices.result == 1),
            outcome,
            "is one of several choices on one occasion. Keep one, or use ranks",
        )
        problem = (
            "is in an occasion on which nothing was chosen. Mark the choice, add a row for an outside option, or "
            "remove the occasion"
        )
        choices.refuse(choices.total(choices.result) == 0, outcome, problem)
    return choices


def outcome_of(table: pd.DataFrame, settings: LogitSettings) -> str:
    if settings.outcome or settings.model == "rank_ordered":
        return settings.outcome or "rank"
    usable = ["chosen", *["rank"] * settings.mixes, "count"]
    if not set(usable) & set(table) and "rank" in table:
        raise InputError("The data has ranks and no column 'chosen'. Use model = 'rank_ordered', or add the column.")
    return next((name for name in usable if name in table), "chosen")


def usable(
    choices: Choices,
    settings: LogitSettings,
    used: Collection[str],
    left_out: dict[str, float],
    lacking: design.Lacking | None = None,
) -> Choices:
    """The occasions that can be fitted, with their available alternatives. The rest are counted in `left_out`."""

    def open_(choices: Choices) -> np.ndarray:
        return availability(choices.table, settings, choices.source)

    def without(choices: Choices, bad: np.ndarray, reason: str) -> Choices:
        bad = choices.total(bad) > 0
        if bad.any():
            left_out[reason] = left_out.get(reason, 0) + len(np.unique(choices.occasion[bad]))
        if bad.all():
            raise InputError(f"{choices.source} has no usable choices. Left out: {account(left_out)}.")
        return choices.where(~bad)

    if choices.outcome == "chosen":
        choices = without(choices, choices.total(choices.result == 1) == 0, "missing_outcome")
    for name in filter(None, (settings.sampling_weights, settings.weights != choices.outcome and settings.weights)):
        weight = weights_of(choices.table, str(name), choices.source)
        choices.refuse_varying(weight, choices.starts[choices.occasion], str(name), "occasion")
        choices = without(choices, weight == 0, "no_weight")
    choices = without(choices, np.isnan(open_(choices)), "missing_covariate")
    closed = open_(choices) == 0
    if choices.outcome == "count":
        choices = without(choices, choices.total(choices.result) == 0, "no_weight")
        closed = open_(choices) == 0
        if lost := choices.result[closed].sum():
            left_out["unavailable"] = records.whole_if_can(lost)
    lost = choices.total(choices.beats_another() & ~closed) == 0
    choices = without(choices, lost & (choices.total(closed) > 0), "unavailable")
    choices = choices.where(open_(choices) == 1)
    choices = without(choices, design.incomplete(choices.table, used, lacking), "missing_covariate")
    if settings.nest and settings.sampled_alternatives:
        return choices  # These are fitted on their full choice sets, where a lone alternative has rivals.
    alone = np.diff(choices.starts)[choices.occasion] == 1
    return without(choices, alone | (choices.total(choices.beats_another()) == 0), "no_contest")


def account(left_out: dict[str, float]) -> str:
    return "; ".join(f"{count:,} {REASONS[reason]}" for reason, count in left_out.items())
