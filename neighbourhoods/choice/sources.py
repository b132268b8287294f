"""Finding a behaviour by name or by path."""

from pathlib import Path
from typing import Any

import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.published.bruch_mare2012 import bruch_mare2012
from neighbourhoods.choice.published.england2021 import england2021
from neighbourhoods.choice.published.steele2016 import steele2016
from neighbourhoods.choice.storage import open_behaviour
from neighbourhoods.errors import InputError, suggest
from neighbourhoods.files.output import read_record
from neighbourhoods.files.settings import Settings, flattened, located, read_toml

BUILT_IN = {"steele2016": steele2016, "england2021": england2021, "bruch_mare2012": bruch_mare2012}
STORED_AS = "behaviour.npz"


class _CoefficientsFile(Settings):
    coefficients: dict[str, Any]
    name: str | None = None
    events: tuple[str, ...] = ("birth",)
    lognormal: dict[str, Any] = {}  # noqa: RUF012


def read_behaviour(source: str | Path | Behaviour) -> Behaviour:
    """Find a behaviour.

    Parameters
    ----------
    source
        A built-in name, a fit's folder or its behaviour.npz, a TOML file of coefficients, or a `Behaviour`.

    Returns
    -------
    Behaviour
        Its draws of the parameters.
    """
    if isinstance(source, Behaviour):
        return source
    if not isinstance(source, str | Path):
        raise InputError("A behaviour is a name, a path or a Behaviour. For a fit, pass fit.behaviour.")
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]()
    path = Path(source)
    if path.is_dir():
        if why_not := read_record(path, "fit").get("no_behaviour"):
            raise InputError(f"{path}: {why_not}")
        return open_behaviour(path / STORED_AS)
    if not path.exists():
        raise InputError(
            f"'{source}' is not a built-in behaviour, a fit's folder or a file. {suggest(path.name, BUILT_IN)}"
        )
    if path.suffix == Path(STORED_AS).suffix:
        return open_behaviour(path)
    values = read_toml(path)
    with located(path):
        if "coefficients" not in values:
            settings = {key: values.pop(key) for key in _CoefficientsFile.model_fields if key in values}
            values = settings | {"coefficients": values}
        written = _CoefficientsFile(**values)
        return Behaviour(
            pd.DataFrame([dict(flattened(written.coefficients))]),
            name=written.name or path.stem,
            events=written.events,
            lognormal=dict(flattened(written.lognormal)),
            notes=(f"The coefficients in {path.name} are given, not estimated, and carry no uncertainty.",),
        )
