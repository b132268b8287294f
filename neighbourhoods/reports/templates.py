"""Filling the page templates. A page carries its own style, script and pictures."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neighbourhoods.files.output import write_text
from neighbourhoods.maps import style
from neighbourhoods.reports.packing import encoded
from neighbourhoods.version import __version__

PAGES = (".html", ".htm")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)


class _Environment(jinja2.Environment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        """Keys come before methods. Otherwise `row.values` or `cell.clear` finds a method, which is always true."""
        return obj[attribute] if isinstance(obj, Mapping) and attribute in obj else super().getattr(obj, attribute)


class Templates:
    """The templates, styles and script modules in the reports' `page` folder, and in that of any other packages."""

    def __init__(self, *packages: str) -> None:
        loaders = [jinja2.PackageLoader(package, "page") for package in (*packages, "neighbourhoods.reports")]
        self._loader = jinja2.ChoiceLoader(loaders)
        self._environment = _Environment(
            loader=self._loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        self._environment.filters["unbroken"] = _unbroken
        self._environment.filters["short"] = lambda text: text.replace(" million", "m").replace(" billion", "bn")
        self._environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}

    def fragment(self, template: str, values: dict[str, Any]) -> str:
        """Part of a page, with every value escaped."""
        return self._environment.get_template(template).render(values)

    def page(self, template: str, values: dict[str, Any], styles: Sequence[str] = (), module: str = "") -> str:
        """A whole page, with any further `styles`. It runs a script `module` on the value `data`, and no other."""
        script = self._bundled(module, set()) if module else ""
        own = {
            "style": "".join(map(self._source, ["report.css", *styles])),
            "script": script,
            "script_hash": encoded(hashlib.sha256(script.encode()).digest()),
            "version": __version__,
        }
        return self.fragment(template, own | values)

    def _source(self, name: str) -> str:
        return self._loader.get_source(self._environment, name)[0].replace("\r\n", "\n")

    def _bundled(self, name: str, seen: set[str]) -> str:
        """A module after all that it imports, as one script. So no two modules may declare the same top-level name."""
        if name in seen:
            return ""
        seen.add(name)
        source = self._source(name)
        needed = "".join(self._bundled(other, seen) for other in _IMPORT.findall(source))
        return needed + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)


def _unbroken(text: str) -> Markup:
    """Escaped text in which no line can break between a sign and its pounds."""
    return Markup(re.sub(r"[+−]£\S+( [mb]illion)?", r'<span class="unbroken">\g<0></span>', str(escape(text))))


def report_page(template: str, **values: Any) -> str:
    """A report as one file's text. One that is given `data` gets the script that draws it."""
    drawn = (["explorer.css"], "main.js") if "data" in values else ((), "")
    return Templates().page(template, values, *drawn)


def write_page(template: str, path: str | Path, **values: Any) -> Path:
    write_text(report_page(template, **values), path)
    return Path(path)


def settings_shown(settings: dict[str, Any]) -> list[tuple[str, str]]:
    """The settings that are set, as a settings file would spell them."""
    return [
        (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str))
        for name, value in settings.items()
        if value not in (None, "", [], {}, ())
    ]


def picture(drawn: Figure | Axes | np.ndarray, dense: bool = False, dpi: int = 130) -> str:
    """A figure as an image's source: SVG, or PNG if it has too many marks for that."""
    if dense:
        return "data:image/png;base64," + encoded(style.as_png(drawn, dpi))
    return "data:image/svg+xml;base64," + encoded(style.as_svg(drawn))
