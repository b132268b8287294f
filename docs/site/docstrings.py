"""The Python reference is read from source, but some classes get their arguments and their help when imported."""

import inspect
from typing import Any

import griffe
from pydantic import BaseModel

import neighbourhoods as nh


class AsImported(griffe.Extension):
    """Gives each public class the docstring that `help` shows, and a policy's fields as its arguments."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        imported = getattr(nh, cls.name) if cls.name in nh.__all__ else None
        if imported is None or imported.__module__ != cls.module.path or cls.docstring is None:
            return
        text = inspect.getdoc(imported)
        if issubclass(imported, BaseModel):
            fields = sorted(imported.model_fields.items(), key=lambda field: field[0] in nh.Policy.model_fields)
            cls.set_member("__init__", griffe.Function("__init__", parameters=_parameters(fields)))
            if "\nParameters\n" not in text:
                text += "\n\nParameters\n----------\n" + "\n".join(
                    f"{name}\n    {one.description}" for name, one in fields
                )
        elif "__init__" in cls.members:  # A signature may show keywords that its source gathers in `**parameters`.
            written = cls.members["__init__"].parameters
            for name, one in inspect.signature(imported.__init__).parameters.items():
                if name not in written:
                    written.add(
                        griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=repr(one.default))
                    )
        cls.docstring.value = text


def _parameters(fields: list[tuple[str, Any]]) -> griffe.Parameters:
    found = [griffe.Parameter("self", kind=griffe.ParameterKind.positional_only)]
    for name, field in fields:
        annotation = inspect.formatannotation(field.annotation).replace("pathlib.", "")
        default = None if field.is_required() else repr(field.get_default(call_default_factory=True))
        found.append(
            griffe.Parameter(name, annotation=annotation, kind=griffe.ParameterKind.keyword_only, default=default)
        )
    return griffe.Parameters(*found)
