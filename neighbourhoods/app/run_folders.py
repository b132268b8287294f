"""What one of the app's numbered folders holds: an ordinary run, a comparison of options, or a search."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from neighbourhoods.errors import InputError, listing
from neighbourhoods.files.output import read_record
from neighbourhoods.files.settings import read_toml
from neighbourhoods.reports.labels import in_plain_words
from neighbourhoods.scenarios.results import dated
from neighbourhoods.scenarios.search.goal import goal_in
from neighbourhoods.scenarios.search.results import BEST

SCENARIO = "scenario.toml"
TITLE = "title.json"
_KINDS = {"search": "search", "comparison": "option", "run": "markets"}  # Each has a key that marks its scenario file.


def kind_of(folder: Path) -> str:
    for kind in _KINDS:
        if (folder / f"{kind}.json").is_file():
            return kind
    asked = _asked(folder)
    return next((kind for kind, key in _KINDS.items() if key in asked), "run")


def record_in(folder: Path) -> Path:
    """The file that is written last."""
    return folder / f"{kind_of(folder)}.json"


def inner_runs(folder: Path) -> dict[str, Path]:
    """The runs of its options, or of a search's choice, in order. A name is only ever sought among its folders."""
    kind = kind_of(folder)
    names = [BEST] * (kind == "search")
    if kind == "comparison":
        with suppress(InputError, KeyError, TypeError):
            finished = record_in(folder).is_file()
            names = (
                read_record(folder, kind)["options"] if finished else [one["name"] for one in _asked(folder)["option"]]
            )
    present = {path.name: path for path in folder.iterdir() if path.is_dir() and not path.is_symlink()}
    return {name: present[name] for name in map(str, names) if name in present}


def title_of(folder: Path) -> str:
    with suppress(InputError, KeyError):
        return str(read_record(folder, "title")["title"])
    return ""


def entry_of(folder: Path, under_way: bool) -> dict[str, Any]:
    """What the list of runs says of it. Its `comparable` runs are each a name and what it does."""
    editable = (folder / SCENARIO).is_file()
    entry = {"name": folder.name, "finished": False, "resumable": False, "editable": editable, "about": "not finished"}
    time = (folder / SCENARIO if editable else record_in(folder)).stat().st_mtime
    entry |= {"under_way": under_way, "title": title_of(folder), "time": time, "comparable": []}
    if under_way:
        return entry | {"policies": f"Under way. {_outline(folder)}"}
    if not record_in(folder).is_file():
        return entry | {
            "policies": f"Stopped, with its finished replicates kept. {_outline(folder)}",
            "resumable": True,
        }
    try:
        return entry | {"finished": True} | _finished(folder)
    except (InputError, KeyError, TypeError, IndexError) as error:
        return entry | {"policies": f"It cannot be opened: {error}", "about": "damaged"}


def _finished(folder: Path) -> dict[str, Any]:
    kind = kind_of(folder)
    inner = inner_runs(folder)
    runs = {f"{folder.name}/{name}": path for name, path in inner.items()} or {folder.name: folder}
    records = {name: read_record(path, "run") for name, path in runs.items()}
    said = {
        name: in_plain_words(dated(" ".join(one["policies"]), one)) or "No policy." for name, one in records.items()
    }
    policies = next(iter(said.values()))
    if kind == "comparison":
        policies = f"Options: {', '.join(inner)}."
    elif kind == "search":
        goal = goal_in(read_record(folder, kind))
        policies = f"A search for the best use of £{goal.budget:,.0f}, judged on {goal.objective.replace('_', ' ')}."
    settings = next(iter(records.values()))["settings"]
    about = f"{listing(settings['markets'], 3)} · years: {settings['years']} · replicates: {settings['replicates']}"
    return {"policies": policies, "about": about, "comparable": list(said.items())}


def _asked(folder: Path) -> dict[str, Any]:
    with suppress(InputError):
        return read_toml(folder / SCENARIO) if (folder / SCENARIO).is_file() else {}
    return {}


def _outline(folder: Path) -> str:
    """The options or the kinds of policy, and the markets, of a run that has no record yet."""
    values = _asked(folder)
    try:
        kinds = [str(policy["kind"]).replace("_", " ") for policy in values.get("policy", [])]
        said = f"Policies: {listing(kinds) if kinds else 'none'}"
        for key in values.keys() & {"option", "candidate"}:
            said = f"{key.capitalize()}s: {listing(one['name'] for one in values[key])}"
        return f"{said}, in {listing(values['markets'], 3)}."
    except (KeyError, TypeError):
        return ""
