"""How two runs differ in what was asked of them, in sentences."""

import json
from pathlib import Path
from typing import Any

from neighbourhoods.files.output import shown_name
from neighbourhoods.maps.layers import View
from neighbourhoods.reports.labels import in_plain_words

_LONGEST_LIST = 4
_UNSAID = ("policy", "report", "geography")


def unlike_settings(views: list[View]) -> list[str]:
    """The keys of the settings, other than policies, in which two runs differ."""
    first, second = (view.results.record["settings"] for view in views)
    return [key for key in first | second if key not in _UNSAID and first.get(key) != second.get(key)]


def differences(names: list[str], views: list[View]) -> list[str]:
    """A sentence for each policy that only one run has, and for each key that they set differently."""
    settings = [view.results.record["settings"] for view in views]
    own = [
        [
            (policy, words)
            for policy, words in zip(one["policy"], view.policies, strict=True)
            if policy not in other["policy"]
        ]
        for one, other, view in zip(settings, settings[::-1], views, strict=True)
    ]
    said = []
    for policy, words in list(own[0]):
        twins = (one for one in own[1] if all(one[0].get(key) == policy.get(key) for key in ("kind", "file")))
        if twin := next(twins, None):
            own[0].remove((policy, words))
            own[1].remove(twin)
            keys = [key for key in policy | twin[0] if policy.get(key) != twin[0].get(key)]
            kind = policy["kind"].replace("_", " ")
            said += [f"In the policy “{kind}”, {_both(key, names, [policy, twin[0]])}." for key in keys]
    for name, rest in zip(names, own, strict=True):
        said += [f"Only {name} has this policy: {in_plain_words(words)}" for _, words in rest]
    said += [f"The setting {_both(key, names, settings)}." for key in unlike_settings(views)]
    return said or ["Their policies and settings are the same."]


def _both(key: str, names: list[str], tables: list[dict[str, Any]]) -> str:
    values = [table.get(key) for table in tables]
    if all(isinstance(value, list) for value in values) and key == "codes":
        first, second = (set(value or ()) for value in values)
        return (
            f"{len(first & second):,} areas are picked in both, {len(first - second):,} only in {names[0]}, and "
            f"{len(second - first):,} only in {names[1]}"
        )
    return (
        f"“{key.replace('_', ' ')}” is {_shown(key, values[0])} in {names[0]} and {_shown(key, values[1])} in "
        f"{names[1]}"
    )


def _shown(key: str, value: Any) -> str:
    if value in (None, [], {}):
        return "not set"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:{'' if 'year' in key or key in ('start', 'end') else ','}.10g}".replace("-", "−")
    if isinstance(value, list):
        return (
            f"a list of {len(value):,}" if len(value) > _LONGEST_LIST else ", ".join(_shown(key, one) for one in value)
        )
    if isinstance(value, dict):
        return "; ".join(f"{name} {_shown(name, one)}" for name, one in value.items() if one not in (None, 0))
    return shown_name(value) if Path(value).is_absolute() else json.dumps(value, ensure_ascii=False).strip('"')
