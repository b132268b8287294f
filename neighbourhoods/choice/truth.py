"""The parameters that a simulated panel was made from, which travel with it so that a fit can show them.

They ride in the table's `attrs`, and so in any Parquet file made from it. A CSV file has them in a file beside it.
Both outlive changes to the table, so the parameters go with fingerprints of all that the choices depended on.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.experience import CHANGED, PREVIOUS
from neighbourhoods.choice.parameters import DISTRICT_SD
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.choice.utility import ORIGIN, Utility, names_read
from neighbourhoods.errors import InputError, notice
from neighbourhoods.files import output
from neighbourhoods.files.packing import PARQUET_ENDINGS
from neighbourhoods.geography.areas import Geography, pairs_of

KEY = "neighbourhoods_truth"
_BESIDE = ".truth.json"


def with_truth(
    panels: Sequence[pd.DataFrame],
    behaviour: Behaviour,
    seed: int,
    geography: Geography,
    utility: Utility,
    groupings: Collection[str],
) -> pd.DataFrame:
    """Some replicates of a simulated panel as one table, which knows the draw of the parameters behind each."""
    parameters = parameters_of(behaviour)
    of_households = {*utility.household_columns, *(CHANGED.get(name, name) for name in utility.household_columns)}
    of_households |= {name for name in groupings if {f"own_share_{name}", f"other_share_{name}"} & _read(utility)}
    of_areas = {*_read(utility), *["x", "y"] * utility.uses_distance, *["district"] * (DISTRICT_SD in behaviour.draws)}
    margins = tuple(f"{name}_" for name in groupings)
    of_areas |= {name for name in geography.areas if name.startswith(margins)}
    draws = behaviour.draws.drop(columns=[] if "district" in geography.areas else [DISTRICT_SD], errors="ignore")
    record = {
        "events": list(behaviour.events),
        "lognormal": dict(behaviour.lognormal),
        "markets": market_prints(geography, of_areas),
        "panels": [
            {
                "parameters": draws.iloc[parameters.row_for(Streams(seed, number))].to_dict(),
                "columns": dict.fromkeys(sorted(of_households)) | panel_prints(panel, of_households),
            }
            for number, panel in enumerate(panels)
        ],
    }
    table = pd.concat(panels, ignore_index=True)
    table.attrs[KEY] = output.stamped("truth", record, indent=None)
    return table


def write_panel(panel: pd.DataFrame, path: Path) -> None:
    """Write a simulated panel so that its truth goes with it."""
    output.write_table(panel, path)
    if path.suffix.lower() not in PARQUET_ENDINGS:
        output.write_text(panel.attrs[KEY], path.with_name(path.name + _BESIDE))


def truth_with(data: str | Path | pd.DataFrame) -> dict[str, Any] | None:
    """What `with_truth` recorded, if it has come with a table or a file. It may be another panel's by now."""
    try:
        if isinstance(data, pd.DataFrame):
            text = data.attrs.get(KEY)
        elif (beside := Path(f"{data}{_BESIDE}")).is_file():
            text = beside.read_bytes()
        elif Path(data).suffix.lower() in PARQUET_ENDINGS:
            text = _attrs_in(Path(data)).get(KEY)
        else:
            return None
        return output.unstamped("truth", text, Path("The panel's record of its truth")) if text else None
    except InputError as error:
        notice(f"{error} No truth is shown.")
        return None


def panel_prints(panel: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """A fingerprint of `area` and of those `names` that a panel has. Neither its order nor its first wave matters."""
    rows = pd.DataFrame({"household": _plain(panel["household"]), "wave": panel["wave"].rank(method="dense")})
    return {name: _print(rows.assign(value=_plain(panel[name]))) for name in ("area", *sorted(names)) if name in panel}


def market_prints(geography: Geography, names: Collection[str]) -> dict[str, dict[str, str]]:
    """For each market, a fingerprint of its areas, and of those columns and pair measures that are among `names`."""
    prints = {}
    for market, areas in geography.areas.groupby("market"):
        columns = ["area", *sorted(set(names) & set(areas.columns))]
        found = {name: _print(pd.DataFrame({"area": areas["area"], "value": _plain(areas[name])})) for name in columns}
        for name, measure in pairs_of(geography).measures.items():
            if name in names:
                values = measure.among(str(market), np.sort(areas["area"].to_numpy())).ravel()
                found[name] = output.digest(pd.DataFrame({name: values.astype(np.float32)}))[:16]
        prints[str(market)] = found
    return prints


def _read(utility: Utility) -> set[str]:
    return {name.removeprefix(ORIGIN).removeprefix(PREVIOUS) for name in names_read(utility.terms)}


def _attrs_in(path: Path) -> dict[str, Any]:
    """The `attrs` of a Parquet file, without its rows."""
    try:
        return json.loads((pq.read_schema(path).metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    except (OSError, ValueError, pa.ArrowException):
        return {}


def _plain(column: pd.Series) -> pd.Series:
    """A column as it would be after any kind of file: numbers in single precision, and anything else as text."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    values = pd.Series(np.asarray(distinct, dtype=object))
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.count() == values.count():
        return pd.Series(numbers.to_numpy(np.float32)[codes] + np.float32(0), column.index)  # That makes -0 into 0.
    return pd.Series(values.map(str).to_numpy(object)[codes], column.index, object)


def _print(table: pd.DataFrame) -> str:
    return f"{pd.util.hash_pandas_object(table, index=False).to_numpy().sum():016x}"
