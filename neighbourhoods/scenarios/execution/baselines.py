"""A finished baseline arm as plain arrays, so that a later run with another policy need not simulate it again."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.simulation.records.accounts import Accounts

PREFIX = "baseline/"


@dataclass(eq=False)
class Arm:
    """What one arm of a task leaves behind.

    Attributes
    ----------
    course
        With ageing, the adjustments by which the baseline met its totals, by name and year.
    """

    recorded: Arrays
    accounts: list[Accounts]
    course: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)
    searches: list[dict[str, Any]] = field(default_factory=list)

    def packed(self) -> Arrays:
        arrays = {f"recorded/{name}": values for name, values in self.recorded.items()}
        arrays |= {f"course/{name}/{year}": values for (name, year), values in self.course.items()}
        for one in fields(Accounts):
            arrays[f"accounts/{one.name}"] = np.array([getattr(year, one.name) for year in self.accounts])
        return {PREFIX + name: values for name, values in arrays.items()}

    @classmethod
    def among(cls, arrays: Arrays) -> Self | None:
        """The arm that was packed among some arrays, if any was."""

        def of(kind: str) -> Arrays:
            start = f"{PREFIX}{kind}/"
            return {name.removeprefix(start): values for name, values in arrays.items() if name.startswith(start)}

        if not (recorded := of("recorded")):
            return None
        columns = of("accounts")
        accounts = [Accounts(**dict(zip(columns, year, strict=True))) for year in zip(*columns.values(), strict=True)]
        course = {(name.split("/")[0], int(name.split("/")[1])): values for name, values in of("course").items()}
        return cls(recorded, accounts, course)
