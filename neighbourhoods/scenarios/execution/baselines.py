"""A finished baseline arm as plain arrays, so that a later run with another policy need not simulate it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.simulation.records.accounts import Accounts
from neighbourhoods.simulation.records.journal import History, Journal

PREFIX = "baseline/"


@dataclass(eq=False)
class Arm:
    """What one arm of a task leaves behind.

    Attributes
    ----------
    history
        With agents, how the arm met its totals and where its households went.
    reached
        For each policy that pulled a lever, whether it found anything to act on.
    """

    recorded: Arrays
    accounts: list[Accounts]
    history: History = field(default_factory=History)
    searches: list[dict[str, Any]] = field(default_factory=list)
    reached: dict[int, bool] = field(default_factory=dict)

    def packed(self) -> Arrays:
        arrays = {f"recorded/{name}": values for name, values in self.recorded.items()}
        for name in self.history.adjustments[0]:
            arrays[f"adjustments/{name}"] = np.array([year[name] for year in self.history.adjustments])
        for one in fields(Accounts):
            arrays[f"accounts/{one.name}"] = np.array([getattr(year, one.name) for year in self.accounts])
        for name, years in zip(Journal._fields, zip(*self.history.journals, strict=True), strict=True):
            arrays[f"journals/{name}"] = np.concatenate(years)
        arrays["journals/ends"] = np.cumsum([len(year.key) for year in self.history.journals])
        return {PREFIX + name: values for name, values in arrays.items()}

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        """The arm that was packed among some arrays, if any was."""

        def of(kind: str) -> Arrays:
            start = f"{PREFIX}{kind}/"
            return {name.removeprefix(start): values for name, values in arrays.items() if name.startswith(start)}

        if not (recorded := of("recorded")):
            return None
        journals = of("journals")
        ends = journals.pop("ends")
        journals_by_year = {name: np.split(values, ends[:-1]) for name, values in journals.items()}

        def by_year(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
            return [{name: values[year] for name, values in columns.items()} for year in range(len(ends))]

        history = History(by_year(of("adjustments")), [Journal(**year) for year in by_year(journals_by_year)])
        return cls(recorded, [Accounts(**year) for year in by_year(of("accounts"))], history)
