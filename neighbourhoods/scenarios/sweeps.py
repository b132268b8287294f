"""Sweeps: the settings and policies at every combination of some values."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from neighbourhoods import limits
from neighbourhoods.errors import InputError, listing, notice, suggest
from neighbourhoods.files import folders
from neighbourhoods.files.settings import flattened
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.policy import Policy
from neighbourhoods.simulation.settings.rules import ageing_is_chosen

Point = dict[str, Any]
_ROWS_A_YEAR = 80  # About how many indicators a market has, with room for each run's scenario.
_COLUMNS = 7
_MANY = 100


def points_of(values: Mapping[str, Any], policies: Sequence[Policy], market_years: int) -> list[Point]:
    """Every combination of the values, whose keys are settings or, as in "policy.1.change", a policy's.

    `market_years` is the size of one run, by which a sweep whose table would not fit in memory is refused.
    """
    values = dict(flattened(dict(values)))
    known = [*RunSettings.model_fields]
    known += [f"policy.{n}.{key}" for n, policy in enumerate(policies, 1) for key in type(policy).model_fields]
    if not values:
        raise InputError('A sweep needs values to try, as in "policy.1.change" = [-0.25, -0.5].')
    for key, options in values.items():
        if key not in known:
            raise InputError(f"The sweep names '{key}', which is no setting. {suggest(key, known)}")
        if isinstance(options, str) or not hasattr(options, "__len__") or not len(options):
            raise InputError(f"The sweep's '{key}' should be a list of values to try.")
    count = math.prod(len(options) for options in values.values())
    rows = count * (market_years + 1) * _ROWS_A_YEAR
    limits.require_table(rows, _COLUMNS + len(values), f"A sweep of {count:,} runs", "Try fewer values.")
    if count >= _MANY:
        notice(f"The sweep has {count:,} runs.")
    return [dict(zip(values, combination, strict=True)) for combination in itertools.product(*values.values())]


def run_name(number: int, count: int) -> str:
    return f"run-{number:0{len(str(count))}d}"


def make_room(held: folders.Held, count: int, force: bool, inputs: Sequence[object]) -> None:
    """Clear a sweep's folder of what an earlier one left. Runs that this one may resume from stay, unless forced."""
    ours = {run_name(number, count) for number in range(1, count + 1)}
    runs = [path for path in sorted(held.path.iterdir()) if re.fullmatch(r"run-\d+", path.name)]
    earlier = [path for path in runs if "run" in folders.kinds_in(path) and (force or path.name not in ours)]
    if earlier and not force:
        names = listing(path.name for path in earlier)
        raise InputError(
            f"{held.path} holds {names} of another sweep. Choose another place, or overwrite with --force."
        )
    for path in earlier:
        folders.refuse_inputs([path / name for name in folders.KINDS["run"].files], inputs)
    held.clear()
    for path in earlier:
        folders.discard(path, "run")


def policies_at(point: Point, policies: Sequence[Policy]) -> list[Policy]:
    changed = []
    for number, policy in enumerate(policies, 1):
        prefix = f"policy.{number}."
        own = {key.removeprefix(prefix): value for key, value in point.items() if key.startswith(prefix)}
        changed.append(type(policy)(**policy.model_dump(exclude_unset=True) | own))
    return changed


def settings_at(point: Point, settings: RunSettings) -> dict[str, Any]:
    own = settings.model_dump(exclude=set() if ageing_is_chosen(settings) else {"ageing"})
    return own | {key: value for key, value in point.items() if "." not in key}
