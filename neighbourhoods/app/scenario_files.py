"""Drafts to and from scenario files."""

import json
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import BaseModel

from neighbourhoods.app.drafts import Draft, Values
from neighbourhoods.app.forms import is_offered, names_file
from neighbourhoods.app.placed_sites import PLACED, rows_in
from neighbourhoods.app.plan_fields import BASELINE, OF_OPTION, PLAIN_OPTION, SEARCH
from neighbourhoods.app.uploads import TABLES
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.files.settings import flattened, located, read_toml, refuse_unknown
from neighbourhoods.files.tables import column_name
from neighbourhoods.files.units import amount
from neighbourhoods.scenarios.search.goal import Goal
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.scenarios.writing import toml_text
from neighbourhoods.simulation.policies.kinds import KINDS

_BEYOND_THE_APP = {
    "sweep": "run a sweep",
    "households": "read your own households",
    "pairs": "read pairs of areas",
}


def scenario_text(draft: Draft, workspace: Workspace) -> str:
    """A sound draft as a scenario file. Its paths are absolute, so it runs from any folder."""
    place = {} if workspace.geography_file is None else {"geography": workspace.geography_file}
    values = place | {"markets": draft.markets} | draft.models | draft.settings
    command = "run" if draft.arrangement.goal is None else "search"
    return toml_text("scenario.toml", command, values, draft.arrangement.tables(draft.entries))


def read_draft(path: Path, workspace: Workspace) -> tuple[Values, list[str]]:
    """A scenario file as a draft, and notes on how they differ. Its files are sought only among the uploads."""
    values = read_toml(path)
    with located(path.name):
        notes = _match_geography(values.pop("geography", None), workspace)
        named = [str(market) for market in _listed(values.pop("markets", workspace.geography.markets))]
        markets = [market for market in named if market in workspace.geography.markets]
        if markets != named:
            notes.append(f"The app does not offer {listing(sorted({*named} - {*markets}))}, so check the market.")
        policies = _policies(values, {}, workspace)
        plan = _plan_values(values, workspace)
        for kind in ("option", "candidate"):
            for entry in _listed(values.pop(kind, [])):
                if not isinstance(entry, dict) or "name" not in entry:
                    raise InputError(f"Write each {kind} as a table headed [[{kind}]], with a 'name'.")
                refuse_unknown(entry, ["name", "policy", *OF_OPTION[1:] * (kind == "candidate")])
                keys = {"option" if key == "name" else key: str(one) for key, one in entry.items() if key != "policy"}
                with located(f"{kind} '{keys['option']}'"):
                    own = _policies(entry, keys, workspace)
                if any(one.get("option") == keys["option"] for one in policies):
                    raise InputError(f"Two are named '{keys['option']}'. Give each {kind} its own name.")
                policies += own
                plan |= {} if own else {PLAIN_OPTION: keys["option"]}
        values.setdefault("behaviour", "steele2016")
        models = {key: _model_name(values.pop(key), workspace.models[key]) for key in workspace.models if key in values}
        for key, refusal in _BEYOND_THE_APP.items():
            if key in values:
                raise InputError(f"The app cannot {refusal}. Remove '{key}', or use the command 'neighbourhoods run'.")
        return {"markets": markets, **models, **_form_values(RunSettings, values), **plan, "policy": policies}, notes


def _match_geography(written: Any, workspace: Workspace) -> list[str]:
    own = workspace.geography_file
    if written is None:
        return [] if own is None else [f"The file names no geography, so it has been put on {own.name}."]
    if own is None or _file_name(written) != own.name:
        raise InputError(f"It is about the geography {written}. Start the app with --geography and that file.")
    return [] if Path(str(written)) == own else [f"Its geography is taken to be {own}, which the app was started with."]


def _model_name(written: Any, offered: dict[str, str | Path]) -> str:
    """The name under which a model is on offer; or else the file's own words, which the form will refuse."""
    return next((name for name, source in offered.items() if Path(source) == Path(str(written))), str(written))


def _plan_values(values: Values, workspace: Workspace) -> Values:
    """Take the boundaries, the baseline and the search from a file's values, and give them as the form holds them."""
    found: Values = {}
    if "report_by" in values:
        columns = workspace.geography.areas
        named = map(str, _listed(values.pop("report_by")))
        found["report_by"] = [column_name(one) if column_name(one) in columns else _file_name(one) for one in named]
    tables = {name: values.pop(name, {}) for name in ("baseline", "search")}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"Write '{name}' as a table headed [{name}].")
    for key, value in tables["baseline"].items():
        if f"baseline.{key}" not in BASELINE:
            raise InputError(
                f"The app cannot set the baseline's '{key}'. Remove it, or use the command 'neighbourhoods run'."
            )
        is_file = isinstance(value, list) or (isinstance(value, str) and amount(value, "") is None)
        found[f"baseline.{key}"] = [_file_name(one) for one in _listed(value)] if is_file else _plain(key, value)
    if tables["search"]:
        goal = Goal(**tables["search"])
        way = "maximise" if goal.sign > 0 else "minimise"
        found |= dict(zip(SEARCH, (goal.budget, f"{way} {goal.objective}", goal.limits), strict=True))
    return found


def _policies(table: Values, keys: Values, workspace: Workspace) -> list[Values]:
    """Take a table's policies from it. Each is given the `keys` of its option."""
    policies = [_policy(number, entry) | keys for number, entry in enumerate(_listed(table.pop("policy", [])), 1)]
    for policy in policies:
        with suppress(InputError):
            if rows := rows_in(workspace.uploads.find(policy.get("file"), TABLES)):
                del policy["file"]
                policy[PLACED] = rows
    return policies


def _policy(number: int, entry: Any) -> Values:
    with located(f"policy {number}"):
        if not isinstance(entry, dict):
            raise InputError("Write each policy as a table headed [[policy]].")
        kind = str(entry.pop("kind", ""))
        if kind not in KINDS:
            raise InputError(f"There is no policy of kind '{kind}'. {suggest(kind, KINDS)}")
        return {"kind": kind} | _form_values(KINDS[kind], entry)


def _form_values(model: type[BaseModel], values: Values) -> Values:
    refuse_unknown(values, list(model.model_fields))
    found = {}
    for key, value in values.items():
        info = model.model_fields[key]
        if not is_offered(info):
            raise InputError(f"The app cannot set '{key}'. Remove it, or use the command 'neighbourhoods run'.")
        if names_file(info):
            value = _file_name(value)
        elif isinstance(value, dict):
            value = dict(flattened(value))
        elif isinstance(value, str) and key in ("blind_to", "groupings"):
            value = [value]
        found[key] = _plain(key, value)
    return found


def _plain(key: str, value: Any) -> Any:
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"'{key}' cannot be {value}. Give a number or some text.") from None


def _file_name(written: Any) -> str:
    return PureWindowsPath(str(written)).name  # Which takes either kind of slash.


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
