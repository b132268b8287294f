"""The stored form of a behaviour."""

from pathlib import Path

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.errors import InputError, cautions_among, typed_notes
from neighbourhoods.files.output import atomic, read_arrays, stamped, unstamped


def save_behaviour(behaviour: Behaviour, path: Path) -> None:
    fitted = behaviour.district_effects
    header = {
        "name": behaviour.name,
        "parameters": list(behaviour.draws.columns),
        "events": behaviour.events,
        "lognormal": dict(behaviour.lognormal),
        "districts": None if fitted is None else list(fitted.columns),
        "covariates": dict(behaviour.covariates),
        "areas_changed": behaviour.areas_changed,
        "notes": behaviour.notes,
        "cautions": cautions_among(behaviour.notes),
    }
    with atomic(path) as partial:
        np.savez(
            partial,
            header=np.frombuffer(stamped("behaviour", header).encode(), dtype=np.uint8),
            draws=behaviour.draws.to_numpy(),
            district_effects=np.empty(0) if fitted is None else fitted.to_numpy(),
        )


def open_behaviour(path: Path) -> Behaviour:
    try:
        stored = read_arrays(path)
        text = stored["header"].tobytes()
        draws = stored["draws"]
        effects = stored["district_effects"]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is missing or damaged. Copy the fit's folder again, or refit.") from None
    header = unstamped("behaviour", text, path)
    districts = header["districts"]
    return Behaviour(
        draws=pd.DataFrame(draws, columns=header["parameters"]),
        name=header["name"],
        events=tuple(header["events"]),
        lognormal=header["lognormal"],
        district_effects=None if districts is None else pd.DataFrame(effects, columns=districts),
        covariates=header["covariates"],
        notes=typed_notes(header["notes"], header.get("cautions")),
        areas_changed=header.get("areas_changed", (path.parent / "area_waves.parquet").exists()),
    )
