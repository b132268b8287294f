"""Writing scenario files."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.sources import BUILT_IN
from neighbourhoods.choice.storage import save_behaviour
from neighbourhoods.errors import InputError
from neighbourhoods.files import output
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.pair_sources import FILES
from neighbourhoods.scenarios.scenario import Scenario, plan_of, sources_of
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import name_of

_LONGEST_LINE = 100


def write_scenario(scenario: Scenario, path: Path) -> None:
    """Write a scenario's file. Its paths are absolute, and inputs that had no file go in `inputs` beside it."""
    if (
        scenario.agent
        or plan_of(scenario).processes
        or any(type(one) not in KINDS.values() for one in scenario.policies)
    ):
        raise InputError("A scenario file cannot hold your own agents, processes or policies.")
    inputs = _Inputs(path.parent / "inputs")
    settings = scenario.settings
    changed = {
        key: value
        for key, value in settings
        if not _is_default(value, type(settings).model_fields[key].get_default(call_default_factory=True))
    }
    changed["report_by"] = [
        one if one in scenario.geography.areas or "." not in one else Path(one) for one in settings.report_by
    ] or None
    sources = sources_of(scenario)
    for key in ("behaviour", "households", "pairs"):
        if isinstance(sources[key], str) and sources[key] not in BUILT_IN:
            sources[key] = Path(sources[key])
    if isinstance(sources["pairs"], Mapping):
        sources["pairs"] = {name: _with_paths(one) for name, one in sources["pairs"].items()}
    values = inputs.plain(sources | {"markets": scenario.geography.markets} | changed, "")
    policies = [
        ("[[policy]]", {"kind": name_of(one)} | inputs.plain(one, f"policy-{number}"))
        for number, one in enumerate(scenario.policies, 1)
    ]
    output.write_text(toml_text(path.name, "run", values, policies), path)


def _with_paths(source: Any) -> Any:
    """A source of pairs, with the names of its files as paths."""
    if isinstance(source, Mapping):
        return {key: _with_paths(one) if key in FILES else one for key, one in source.items()}
    return Path(source) if isinstance(source, str) else source


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (not isinstance(value, BaseModel | pd.DataFrame) and value == default)


class _Inputs:
    """Turns settings into plain values, and saves in a folder those that have to be files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def plain(self, value: Any, name: str) -> Any:
        if isinstance(value, BaseModel):
            value = {key: one for key, one in value if key in value.model_fields_set}
        if isinstance(value, Mapping):
            return {
                str(key): self.plain(one, f"{name}-{key}".strip("-")) for key, one in value.items() if one is not None
            }
        if isinstance(value, list | tuple):
            return [self.plain(one, f"{name}-{number}") for number, one in enumerate(value, 1)]
        path = self._folder / re.sub(r"[^\w-]", "_", name)
        if isinstance(value, Geography):
            value = value.whole().save(path.with_suffix(".parquet"), force=True)
        elif isinstance(value, Behaviour):
            save_behaviour(value, path := path.with_suffix(".npz"))
            value = path
        elif isinstance(value, pd.DataFrame):
            if set(map(str, value.index)) == set(
                map(str, value.columns)
            ):  # A square table names its rows by its index.
                value = value.rename(columns=str).rename_axis("origin").reset_index()
            output.write_table(value, path := path.with_suffix(".parquet"))
            value = path
        return value.resolve() if isinstance(value, Path) else value


def toml_text(name: str, command: str, values: dict[str, Any], tables: list[tuple[str, dict[str, Any]]]) -> str:
    """A file for a `command`: some `values`, and then `tables`, each under its header."""
    lines = [f"# Run this with: neighbourhoods {command} {name} --out FOLDER", *_lines(values)]
    for header, table in tables:
        lines += ["", header, *_lines(table)]
    return "\n".join(lines) + "\n"


def _lines(values: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in values.items()]


def _toml(value: Any) -> str:
    """A value in TOML. Text is always quoted and escaped, so it cannot end its string or add a key."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        items = [_toml(item) for item in value]
        line = ", ".join(items)
        return f"[{line}]" if len(line) <= _LONGEST_LINE else "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    text = json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False, allow_nan=False)
    return re.sub("[\x7f\xa0]", lambda match: f"\\u{ord(match[0]):04x}", text)
