"""Checks of single fields of the form, and finding the field that a message is about."""

import re
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from neighbourhoods.app.forms import title_of
from neighbourhoods.app.rehearsal import NAMING
from neighbourhoods.app.run_folders import SCENARIO, TITLE
from neighbourhoods.errors import InputError, quiet
from neighbourhoods.files.settings import as_meant
from neighbourhoods.geography.areas import Geography
from neighbourhoods.scenarios.options import check_names
from neighbourhoods.simulation.policies.conditions import with_shares


def check_option(name: str) -> None:
    check_names([name])
    if name.casefold() in (SCENARIO, TITLE):
        raise InputError(f"The name '{name}' is taken. Give the option another.")


def refuse_counts_as_shares(where: str, geography: Geography) -> None:
    for name in re.findall(r"(?:^|\(|\band|\bor|\bnot)\s*(\w+)\s*[<>=!]=?\s*0?\.0*[1-9]", where.lower()):
        columns = with_shares(geography.areas)
        if f"share_{name}" in columns and columns[name].max() > 1:
            raise InputError(f"{name} is a count. For its share, write share_{name}.")


def validated(model: type[BaseModel], key: str, value: Any) -> Any:
    """A value, with any "35%" or "£220,000" as a number, once it is known to suit its field's type and bounds."""
    info = model.model_fields[key]
    with quiet():
        value = as_meant(key, value, info)
    try:
        TypeAdapter(info.rebuild_annotation(), config={"allow_inf_nan": False}).validate_python(value)
    except ValidationError as error:
        typed = value.values() if isinstance(value, dict) else [value]
        if any(isinstance(text, str) and re.search(r"\d,\d", text) for text in typed):
            raise InputError(
                f"{title_of(key, info)} has a comma in a number. Write decimals with a point, as in 0.5. "
                "In a range, put a space after the comma."
            ) from None
        problem = error.errors()[0]["msg"].partition(", unable")[0].replace("valid integer", "whole number")
        raise InputError(f"{problem.partition(', got')[0].replace('Input', title_of(key, info))}.") from None
    return value


def field_named(message: str, model: type[BaseModel], values: dict[str, Any]) -> str | None:
    """The field whose text a message quotes, or else the first whose key it quotes, if possible one that is set."""
    for key in ("who", "where"):
        if key in values and values[key] in message:
            return key
    for key in NAMING:
        if key in values and f"'{values[key]}'" in message:
            return key
    named = [word for word in re.findall(r"'(\w+)'", message) if word in model.model_fields]
    named += [word for word in re.findall(r"\b(start|end)s?\b", message) if word in model.model_fields]
    return max(named, key=values.__contains__, default=None)
