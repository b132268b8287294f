"""The tables of a run's sites, and of the parts of its value for money, from its tasks' arrays."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import pandas as pd
import shapely

from neighbourhoods.scenarios.execution.tasks import Plan, Task
from neighbourhoods.scenarios.outputs.recording import Arrays
from neighbourhoods.scenarios.storage import DETAILS
from neighbourhoods.simulation.policies.policy import cost_is_known
from neighbourhoods.simulation.policies.sites import SitePlan, Sites, plan_of_sites
from neighbourhoods.simulation.records.sites import FIRST_OCCUPANTS

ELSEWHERE = ("another market", "new household")  # The origins that are no area, as the ledger numbers them from -2.


def details_of(plan: Plan, parts: Mapping[Task, Arrays]) -> dict[str, pd.DataFrame]:
    ordered = sorted(parts.items())
    costed = all(cost_is_known(policy) for policy, _ in plan.policies)
    rows = [
        (*task, name, float(amount))
        for task, arrays in ordered
        for name, amount in _under("policy/value/", arrays).items()
        if costed or name in ("new_homes", "net_homes")
    ]
    found = {"value_parts": pd.DataFrame(rows, columns=DETAILS["value_parts"])}
    tables = {number: plan_of_sites(one) for number, (one, _) in enumerate(plan.policies) if isinstance(one, Sites)}
    if tables:
        found["site_plots"] = pd.concat(
            [plots_of(one, plan.settings.years) for one in tables.values()], ignore_index=True
        )
        counts, origins = zip(*(_of_task(plan, tables, *part) for part in ordered), strict=True)
        if any(counts):
            keys = DETAILS["site_counts"]
            found["site_counts"] = pd.concat(chain(*counts)).groupby(keys, as_index=False, sort=False).sum()
            each = 1 / plan.settings.replicates / plan.settings.sample
            found["site_origins"] = (
                (pd.concat(chain(*origins)).value_counts() * each).sort_index().reset_index(name="households")
            )
    return {name: table for name, table in found.items() if len(table)}


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {key.removeprefix(prefix): values for key, values in arrays.items() if key.startswith(prefix)}


def plots_of(sites: SitePlan, years: int) -> pd.DataFrame:
    """Each plot's works within the run, and the first and the last year of all its works."""
    homes, cleared = sites.by(years)
    busy = np.diff(sites.homes + sites.cleared, axis=0) > 0
    dates = (1 + busy.argmax(axis=0), len(busy) - busy[::-1].argmax(axis=0))
    shapes = shapely.to_wkb(sites.plots["shape"].to_numpy(object))
    columns = (sites.of_plots("site"), sites.plots["area"].to_numpy(), homes, cleared, *dates, shapes)
    return pd.DataFrame(dict(zip(DETAILS["site_plots"], columns, strict=True)))[busy.any(axis=0)]


def _of_task(
    plan: Plan, tables: Mapping[int, SitePlan], task: Task, arrays: Arrays
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """One task's counts for each site and year, and a row for the origin of each first occupant."""
    areas = plan.geography.areas
    places = np.append(areas["area"][areas["market"] == task.market].to_numpy(object), ELSEWHERE)
    counts = []
    origins = []
    for number, sites in tables.items():
        if columns := _under(f"policy/sites/{number}/", arrays):
            names = sites.rows["site"].to_numpy(object)
            site, origin = columns.pop(FIRST_OCCUPANTS)
            origins.append(pd.DataFrame({"site": names[site], "origin": places[origin]}))
            keys = {
                "site": np.repeat(names, len(plan.years)),
                "replicate": task.replicate,
                "year": np.tile(plan.years, len(names)),
            }
            counts.append(pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()}))
    return counts, origins
