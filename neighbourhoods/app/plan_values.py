"""The values of the fields in `plan_fields`, checked, and as the tables of a scenario file."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from neighbourhoods.app.uploads import TABLES, endings_for
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import InputError, quiet, suggest
from neighbourhoods.files.settings import as_meant
from neighbourhoods.geography.boundaries import ELSEWHERE, read_boundaries
from neighbourhoods.scenarios.search.goal import Goal
from neighbourhoods.simulation.settings.baseline import Baseline

Values = dict[str, Any]


def boundaries_in(named: Any, workspace: Workspace) -> list[str]:
    """Columns and uploads. Any other name would be sought as a file, and the app reads only those that are uploaded."""
    areas = workspace.geography.areas
    found = []
    for name in map(str, named if isinstance(named, list) else [named]):
        if name not in areas and "." not in name:
            raise InputError(f"The geography has no column '{name}'. {suggest(name, areas.columns)}")
        found.append(name if name in areas else workspace.uploads.find(name, endings_for("report_by")).as_posix())
    return found


@lru_cache(16)
def units_in(
    workspace: Workspace, markets: tuple[str, ...], boundaries: tuple[str, ...], focus: str | None
) -> list[str]:
    """The units that could be the focus."""
    geography = workspace.geography.market(*markets)
    usual = [name for name in ("local_authority",) if name in geography.areas and focus is None]
    with quiet():
        shares = read_boundaries(geography, boundaries or usual, focus).shares
    return [unit for table in shares.values() for unit in table["unit"].unique() if unit != ELSEWHERE]


def growth_in(key: str, given: Any, workspace: Workspace) -> Any:
    """One key of `[baseline]`: a rate, or the paths of some uploads."""
    if isinstance(given, list) and key != "incomes":
        paths = [workspace.uploads.find(name, TABLES) for name in given]
        if len(paths) != 1 and not (key == "totals" and paths):
            raise InputError("This takes one file. Remove the others.")
        value: Any = paths[0] if len(paths) == 1 else paths
    else:
        with quiet():
            value = as_meant(key, given, Baseline.model_fields["incomes"])
        if not isinstance(value, int | float):
            try:
                value = float(value)
            except (TypeError, ValueError):
                raise InputError("Give a yearly rate, such as 0.8%.") from None
    if value:
        _check_growth(key, tuple(value) if isinstance(value, list) else value)
    return value


@lru_cache(16)
def _check_growth(key: str, value: float | Path | tuple[Path, ...]) -> None:
    given: Values = {key: value}
    with quiet():
        Baseline(**given)


def goal_of(budget: Any, objective: Any, limits: Any) -> Values:
    """The table `[search]`."""
    way, _, name = str(objective).partition(" ")
    if way not in ("minimise", "maximise"):
        raise InputError("Choose an objective from the list.")
    given: Values = {"budget": budget, way: name, "limits": limits}
    with quiet():
        return Goal(**given).model_dump(exclude_defaults=True)
