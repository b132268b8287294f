"""For classes that take each setting as a keyword: its description is written once, on its field."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from neighbourhoods.files.settings import Settings

Documented = TypeVar("Documented", bound=type)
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


def settings_among(arguments: Mapping[str, Any], settings: type[Kind]) -> Kind:
    """The settings that some of a function's arguments name."""
    return settings(**{name: arguments[name] for name in settings.model_fields})
