"""What a search found: its tables, what can be said of them, and the folder in which they are kept."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.errors import with_cautions_below
from neighbourhoods.files import output
from neighbourhoods.scenarios.outputs.indicators import interval
from neighbourhoods.scenarios.results import Results, read_results
from neighbourhoods.scenarios.search.candidates import JOINER
from neighbourhoods.scenarios.search.goal import COST, goal_in
from neighbourhoods.scenarios.search.verdicts import on_runners_up, on_typed_effects, shares_best

BEST = "best"
_NOTHING_MORE = "(the shared policies alone)"
_BAND = ["mean", "lower", "upper"]


class SearchResults:
    """What a search found. `Search.run` and `read_search` make it.

    Parameters
    ----------
    record
        The goal, and every candidate's and package's effects in each replicate, as in search.json.
    best
        The ordinary run of the chosen package. Both are kept as attributes.
    """

    def __init__(self, record: dict[str, Any], best: Results) -> None:
        self.record = record
        self.best = best

    def __repr__(self) -> str:
        goal = goal_in(self.record)
        heading = f"The best packages for £{goal.budget:,.0f}, with their effects on {goal.objective}:"
        table = self.packages().to_string(index=False, float_format="{:,.6g}".format)
        lines = [on_typed_effects(self.record), heading, table, on_runners_up(self.record)]
        return with_cautions_below("\n".join(filter(None, lines)), self.record["cautions"])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def candidates(self) -> pd.DataFrame:
        """What each candidate adds on its own, in the few replicates in which it was screened.

        Returns
        -------
        DataFrame
            Each one's `name` and `public_cost`, and the `mean` and 95% prediction interval of its effect on the
            objective in so many `replicates`. The `estimate` allows for luck, and is what the packages were drawn up
            from. One that costs more than the budget has only a name and a cost.
        """
        rows = [
            {"name": item["name"]}
            | self._figures(item)
            | {"replicates": len(item["effects"][COST]), "estimate": item["estimate"]}
            | {"chosen": number in self.record["packages"][0]["items"]}
            | self._limited(item)
            for number, item in enumerate(self.record["items"])
        ]
        rows += [
            {"name": name, COST: cost, "replicates": 0, "chosen": False}
            for name, cost in self.record["too_dear"].items()
        ]
        return pd.DataFrame(rows)

    def packages(self) -> pd.DataFrame:
        """The best packages, each simulated whole in replicates that took no part in ranking them.

        Returns
        -------
        DataFrame
            Each one's `rank`, its `candidates` joined by " + ", its `public_cost`, and the `mean` and 95% prediction
            interval of its effect on the objective. `share_best` is the share of the replicates in which it is the
            best of these, with ties shared. `later_cost` is that of works after the run. A further
            column gives the mean of each effect that has a limit.
        """
        packages = self.record["packages"]
        rows = [
            {"rank": rank, "candidates": self._names(package)}
            | self._figures(package)
            | {"share_best": share}
            | {"later_cost": package["later"]}
            | self._limited(package)
            for rank, (package, share) in enumerate(zip(packages, shares_best(self.record), strict=True), 1)
        ]
        return pd.DataFrame(rows)

    def budgets(self) -> pd.DataFrame:
        """The package for this budget, and for half as much and half as much again, in those same replicates.

        Returns
        -------
        DataFrame
            Each `budget` that buys anything, with the columns `candidates`, `public_cost`, `mean`, `lower` and `upper`.
        """
        own = self.record["packages"][0] | {"budget": goal_in(self.record).budget}
        ordered = sorted([own, *self.record["budgets"]], key=lambda one: one["budget"])
        return pd.DataFrame(
            [{"budget": one["budget"], "candidates": self._names(one)} | self._figures(one) for one in ordered]
        )

    def _limited(self, entry: dict[str, Any]) -> dict[str, float]:
        return {name: float(np.mean(entry["effects"][name])) for name in goal_in(self.record).limits}

    def _names(self, package: dict[str, Any]) -> str:
        return JOINER.join(self.record["items"][number]["name"] for number in package["items"]) or _NOTHING_MORE

    def _figures(self, entry: dict[str, Any]) -> dict[str, float]:
        samples = np.array(entry["effects"][goal_in(self.record).objective])
        return {COST: float(np.mean(entry["effects"][COST]))} | dict(
            zip(_BAND, map(float, interval(samples)), strict=True)
        )


def read_search(folder: str | Path) -> SearchResults:
    """Open a finished search.

    Parameters
    ----------
    folder
        The folder that it wrote.

    Returns
    -------
    SearchResults
        What it found.
    """
    return SearchResults(output.read_record(Path(folder), "search"), read_results(Path(folder) / BEST))
