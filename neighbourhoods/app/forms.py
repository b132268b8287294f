"""The app's form fields, described from the definitions of the policies and settings. page/fields.js draws them."""

import inspect
import types
import typing
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from neighbourhoods.app.setting_groups import group_of, usual
from neighbourhoods.app.uploads import endings_for
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import unused_keys

Field = dict[str, Any]

_SIZES = ("dwellings", "share", "total")
_WIDGETS = {bool: "boolean", int: "number", float: "number", str: "text", tuple: "list", list: "list", dict: "table"}


def kind_forms() -> list[dict[str, Any]]:
    """Each kind of policy, with its help and its fields."""
    return [
        {
            "name": name,
            "help": _plain((inspect.getdoc(kind) or "").split("\n\n")[0]),
            "fields": [field for field in _fields(kind) if field["name"] not in unused_keys(kind)],
        }
        for name, kind in KINDS.items()
    ]


def kind_field() -> Field:
    return choice_field("kind", "Policy", {name: _title(name) for name in KINDS}, next(iter(KINDS)))


def settings_form(models: dict[str, Sequence[str]], further: Sequence[Field] = ()) -> list[Field]:
    """The settings of a whole run. `models` gives the names that `behaviour` and `reasons` may take.

    `further` fields take the place of any of the same name.
    """
    behaviours = models["behaviour"]
    fields = [
        choice_field("behaviour", "Behaviour", {name: name for name in behaviours}, behaviours[0])
        | {"help": "How households choose. To offer a fit of your own, start the app with --behaviour."},
        *_fields(RunSettings),
        choice_field("reasons", "Reasons", {name: name for name in models["reasons"]}, None)
        | {"help": "A model that gives each move a reason."},
    ]
    own = [field | {"group": group_of(field["name"]), "usual": usual(field["name"])} for field in fields]
    return list({field["name"]: field for field in [*own, *further]}.values())


def choice_field(name: str, title: str, labels: dict[str, str], default: str | None) -> Field:
    options = [{"value": value, "label": label} for value, label in labels.items()]
    plain = {"unit": "", "help": "", "required": False}
    return {"name": name, "title": title, "widget": "choice", "options": options, "default": default, **plain}


def names_file(info: FieldInfo) -> bool:
    """Whether a path can stand anywhere in a field's value."""
    return Path in _nested(info.annotation)


def is_offered(info: FieldInfo) -> bool:
    """Whether a form can hold a field. It cannot hold a table of further settings, or several files."""
    if any(inspect.isclass(kind) and issubclass(kind, BaseModel) for kind in _nested(info.annotation)):
        return False
    return not names_file(info) or Path in _alternatives(info.annotation)


def title_of(name: str, info: FieldInfo) -> str:
    return info.title or _title(name)


def _fields(model: type[BaseModel]) -> list[Field]:
    """Fields that need a value come first, then sizes of works, and then a class's own before inherited ones."""
    order = [name for kind in model.__mro__ for name in inspect.get_annotations(kind)]
    fields = [_field(name, info) for name, info in model.model_fields.items() if is_offered(info)]
    return sorted(
        fields, key=lambda field: (not field["required"], field["name"] not in _SIZES, order.index(field["name"]))
    )


def _field(name: str, info: FieldInfo) -> Field:
    kinds = list(_alternatives(info.annotation))
    default = None if info.is_required() else info.get_default(call_default_factory=True)
    extra = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
    field = {
        "name": name,
        "title": title_of(name, info),
        "unit": extra.get("unit", ""),
        "help": _plain(info.description or ""),
        "required": info.is_required(),
        "default": to_jsonable_python(default),
    }
    if Path in kinds:
        return field | {"widget": "file", "endings": endings_for(name)}
    if all(typing.get_origin(kind) is Literal for kind in kinds):
        options = [{"value": value, "label": _title(value)} for kind in kinds for value in typing.get_args(kind)]
        return field | {"widget": "choice", "options": options}
    if kinds == [bool] and default is None:
        return field | {
            "widget": "choice",
            "options": [{"value": True, "label": "Yes"}, {"value": False, "label": "No"}],
        }
    widgets = {_WIDGETS.get(typing.get_origin(kind) or kind, "mixed") for kind in kinds}
    return field | {
        "widget": widgets.pop() if len(widgets) == 1 else "mixed",
        "examples": [str(example) for example in info.examples or ()],
    }


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types that a field may take, apart from None."""
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        yield from _alternatives(typing.get_args(annotation)[0])
    elif origin in (typing.Union, types.UnionType):
        for kind in typing.get_args(annotation):
            yield from _alternatives(kind)
    elif annotation is not type(None):
        yield annotation


def _nested(annotation: Any) -> list[Any]:
    return [annotation, *(kind for part in typing.get_args(annotation) for kind in _nested(part))]


def _title(name: object) -> str:
    return str(name).replace("_", " ").capitalize()


def _plain(documentation: str) -> str:
    return " ".join(documentation.replace("`", "").split())
