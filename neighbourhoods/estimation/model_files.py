"""Reading a model file of any kind."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.estimation.discrete.settings import LogitSettings, StaySettings
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.files.settings import beside, flattened, located, read_toml, refuse_unknown
from neighbourhoods.geography.pair_sources import pairs_beside

if TYPE_CHECKING:
    from neighbourhoods.estimation.discrete.models import Logit, ReasonDuration
    from neighbourhoods.estimation.push_pull.model import PushPull

_KINDS: dict[str, Any] = {
    name: settings
    for settings in (ModelSettings, LogitSettings, StaySettings)
    for name in get_args(settings.model_fields["model"].annotation)
}


def read_model(path: str | Path) -> PushPull | Logit | ReasonDuration:
    """Read a model file.

    Parameters
    ----------
    path
        A TOML file. Paths in it are relative to the file.

    Returns
    -------
    PushPull, Logit or ReasonDuration
        The model that the file's `model` key names, ready to be fitted.
    """
    values = read_toml(path)
    with located(path):
        kind = values.get("model", "conditional" if "utility" in values else "push_pull")
        if (settings := _KINDS.get(str(kind))) is None:
            raise InputError(f"There is no model '{kind}'. {suggest(str(kind), _KINDS)}")
        refuse_unknown(values, [*settings.model_fields, *["area_waves", "pairs"] * (settings is not StaySettings)])
        if "area_waves" in values:
            values["area_waves"] = beside(path, values["area_waves"])
        if "pairs" in values:
            values["pairs"] = pairs_beside(path, values["pairs"])
        for key in ("lognormal", "fixed", "random", "population_shares"):
            if isinstance(values.get(key), dict):
                values[key] = dict(flattened(values[key]))
        if settings is ModelSettings:
            from neighbourhoods.estimation.push_pull.model import PushPull

            return PushPull(**values)
        from neighbourhoods.estimation.discrete.models import Logit, ReasonDuration

        return Logit(**values) if settings is LogitSettings else ReasonDuration(**values)
