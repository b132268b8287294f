"""For classes that take each setting as a keyword: its description is written once, on its field."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from neighbourhoods.files.settings import Settings
from neighbourhoods.simulation.settings.parameters import PARAMETERS
from neighbourhoods.simulation.settings.rules import Uncertain

Documented = TypeVar("Documented", bound=type)
Function = TypeVar("Function", bound=Callable[..., Any])
Kind = TypeVar("Kind", bound=Settings)


def documents(settings: type[Settings]) -> Callable[[Documented], Documented]:
    """Put every setting's name and description in place of `{settings}` in a class's docstring."""

    def fill(documented: Documented) -> Documented:
        text = documented.__doc__ or ""
        indent = text.partition("{settings}")[0].rpartition("\n")[2]
        entries = [f"{name}\n    {field.description}" for name, field in settings.model_fields.items()]
        documented.__doc__ = text.replace("{settings}", textwrap.indent("\n".join(entries), indent).lstrip())
        return documented

    return fill


def takes_parameters(function: Function) -> Function:
    """Show each of the `PARAMETERS` as a keyword of a function that gathers them in `**parameters`."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    for name in PARAMETERS:
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Uncertain))
    function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    return function


def settings_among(arguments: Mapping[str, Any], settings: type[Kind]) -> Kind:
    """The settings that a function's arguments name, with those that it gathered in `parameters`."""
    named = {name: arguments[name] for name in settings.model_fields if name not in PARAMETERS}
    return settings(**named, **arguments["parameters"])
