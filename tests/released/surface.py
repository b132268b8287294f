"""A description of everything that a user's program or files can rely on.

Each release has a folder, named by its commit, with a program, settings files and a surface.json. That is what
`python -m tests.released.surface COMMIT` printed while the package was as released. Never regenerate it.
"""

import importlib
import inspect
import json
import sys
import tempfile
from pathlib import Path

import mesa
import pandas as pd
import pydantic
import typer

import neighbourhoods as nh
from neighbourhoods.cli.app import app

BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def arguments(function):
    """The arguments that a caller may give by position, in order; by keyword only; and those that it must give."""
    every = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    named = [one for one in every if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD) and one.name[0] != "_"]
    return {
        "positional": [one.name for one in named if one.kind in BY_POSITION],
        "keyword": [one.name for one in named if one.kind == one.KEYWORD_ONLY],
        "required": [one.name for one in named if one.default is one.empty],
        "any_number": any(one.kind == one.VAR_POSITIONAL for one in every),
    }


def members(kind):
    """The members that the package gives a class, and not those of its libraries."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("neighbourhoods")]
    names = {name for base in ours for name in vars(base)} - set(dir(pydantic.BaseModel))
    return sorted(name for name in names if not name.startswith("_"))


def calls():
    """The arguments of every public function, class and method."""
    found = {}
    for name in nh.__all__:
        value = getattr(nh, name)
        if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
            found[name] = arguments(value)
        for member in members(value) if inspect.isclass(value) else ():
            if inspect.isfunction(method := getattr(value, member)):
                found[f"{name}.{member}"] = arguments(method)
    return found


def commands(command=None, path="neighbourhoods"):
    """Each command's arguments in order, its flags, and those of either that it must be given."""
    command = command or typer.main.get_command(app)
    found = {
        path: {
            "positional": [one.name for one in command.params if one.param_type_name == "argument"],
            "keyword": [flag for one in command.params if one.param_type_name == "option" for flag in one.opts],
            "required": [one.opts[0] for one in command.params if one.required],
        }
    }
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def contents(value):
    """A table's columns, a record's keys, or the attributes of one of the package's objects."""
    if isinstance(value, pd.DataFrame):
        return [str(name) for name in (*filter(None, value.index.names), *value.columns)]
    if isinstance(value, dict):
        return list(map(str, value))
    if not type(value).__module__.startswith("neighbourhoods"):
        return []
    inherited = vars(mesa.Model()) if isinstance(value, nh.MarketModel) else {}
    own = {name for name in getattr(value, "__dict__", ()) if name[0] != "_" and name not in inherited}
    return sorted({*own, *members(type(value))})


def outputs(folder):
    """The files in the folders of fits and runs, with their columns."""
    readers = {".csv": pd.read_csv, ".parquet": pd.read_parquet}
    return {
        path.relative_to(folder).as_posix(): contents(readers[path.suffix](path)) if path.suffix in readers else []
        for path in sorted(folder.glob("*/*.*"))
    }


def settings(made):
    """The keys of each kind of settings file, with a value that each accepts."""
    kinds = {"PushPull": "push_pull", "Logit": "logit_model", "ReasonDuration": "reason_model", "Scenario": "scenario"}
    return {kind: made[name].settings.model_dump(mode="json") for kind, name in kinds.items()}


def names_in_runs(made, table, column):
    """For each run, the names in a column of one of its tables."""
    runs = {name: value for name, value in made.items() if isinstance(value, nh.Results)}
    return {name: found for name, run in runs.items() if (found := sorted(set(getattr(run, table)()[column])))}


def recorded(made):
    """What each run records, by the sections of surface.json."""
    return {
        "indicators": names_in_runs(made, "indicators", "indicator"),
        "accounts": names_in_runs(made, "appraisal", "account"),
        "measures": names_in_runs(made, "appraisal", "measure"),
    }


def program_of(release):
    return importlib.import_module(f"tests.released.{release}.program")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        made = program_of(sys.argv[1]).main(Path(scratch))
        described = {
            "names": sorted(nh.__all__),
            "members": {name: members(getattr(nh, name)) for name in nh.__all__ if inspect.isclass(getattr(nh, name))},
            "calls": calls(),
            "commands": commands(),
            "settings": settings(made),
            "contents": {name: found for name, value in made.items() if (found := contents(value))},
            "outputs": outputs(Path(scratch)),
            **recorded(made),
        }
    sections = (
        f' "{title}": {json.dumps(section)}'
        if isinstance(section, list)
        else f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
        + "\n }"
        for title, section in described.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
