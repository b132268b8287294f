"""The results of a run: tables to read, and a folder to keep."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neighbourhoods.errors import InputError, listing
from neighbourhoods.files import output
from neighbourhoods.scenarios.indicators import interval, market_indicators

ARMS = ("baseline", "policy")
FILES = ("run.json", "areas.parquet", "indicators.csv", "effects.csv", "geography.parquet", "report.html")
_KEYS = ("arm", "replicate", "year", "area")

# How far a calibrated baseline may stray in 20 years before the user is warned.
DRIFT_LIMITS = {
    "dissimilarity": 0.015,
    "deprivation_correlation": 0.98,
    "deprived_fifth": 0.03,
    "move_rate": 0.01,
}


class Results:
    """What happened in every arm, replicate, year and area. Made by `Scenario.run` or `read_results`.

    Attributes:
        record: The settings, input hashes and assumptions, as in run.json.
    """

    def __init__(self, places: pd.DataFrame, values: dict[str, np.ndarray], record: dict[str, Any]) -> None:
        self._places = places.reset_index(drop=True)
        self._values, self.record = values, record
        self._arms, self._replicates, years, _ = values["households"].shape
        self._years = years - 1

    def __repr__(self) -> str:
        heading = f"{self._replicates} replicate(s) of {self._years} years in {listing(self._by_market)}"
        heading += " (synthetic)" * bool(self._places.get("synthetic", pd.Series([False])).any())
        if self._arms == 1:
            return f"{heading}; baseline only\n{self.drift().round(4).to_string(index=False)}"
        last = self.effects().query("year == year.max()").drop(columns="year")
        table = last.to_string(index=False, float_format="{:.4g}".format, max_rows=40)
        return f"{heading}; policy minus baseline in the last year, with 95% intervals\n{table}"

    def areas(self) -> pd.DataFrame:
        """One row for each arm, replicate, year and area."""
        return pa.concat_tables(self._area_tables()).to_pandas()

    @property
    def places(self) -> pd.DataFrame:
        """The geography's areas, with whether each was `targeted`."""
        return self._places

    @property
    def years(self) -> list[int]:
        return list(range(self._years + 1))

    @property
    def columns(self) -> list[str]:
        return list(self._values)

    def _bands(self, column: str) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each arm and for their `difference`, the mean, lower and upper of a column, each [year, area]."""
        values = self._values[column].astype(float)
        bands = {arm: interval(array) for arm, array in zip(ARMS, values, strict=False)}
        return bands | ({"difference": interval(values[1] - values[0])} if self._arms == 2 else {})

    def indicators(self) -> pd.DataFrame:
        """One row for each arm, replicate, year, market and indicator."""
        arm, replicate, year = np.indices((self._arms, self._replicates, self._years + 1)).reshape(3, -1)
        keys = {"arm": np.array(ARMS)[arm], "replicate": replicate, "year": year}
        parts = [
            pd.DataFrame(keys | {"market": market, "indicator": name, "value": values.ravel()})
            for market, indicators in self._by_market.items()
            for name, values in indicators.items()
        ]
        return pd.concat(parts).dropna().sort_values([*keys, "market", "indicator"], ignore_index=True)

    def effects(self) -> pd.DataFrame:
        """Policy minus baseline, paired by replicate, with 95% intervals. Empty if there is no policy."""
        names = ["year", "market", "indicator", "mean", "lower", "upper"]
        if self._arms == 1:
            return pd.DataFrame(columns=names)
        years = np.arange(self._years + 1)
        parts = [
            pd.DataFrame(dict(zip(names, (years, market, name, *interval(values[1] - values[0])), strict=True)))
            for market, indicators in self._by_market.items()
            for name, values in indicators.items()
        ]
        return pd.concat(parts).dropna(subset="mean").sort_values(names[:3], ignore_index=True)

    def drift(self) -> pd.DataFrame:
        """How well each market's baseline held, taking the mean of the replicates first.

        The columns are the change in `dissimilarity`, the `deprivation_correlation` of the first and last
        years, the relative change in the households of the most `deprived_fifth` of areas, and the largest
        gap in any year between the `move_rate` and its target.
        """
        rows = []
        for market, indicators in self._by_market.items():
            path = {name: values[0].mean(axis=0) for name, values in indicators.items()}
            first, last = self._values["deprivation"][0][:, [0, -1]][..., self._inside(market)].mean(axis=0)
            gaps = path["move_rate"][1:] - self.record["target_move_rates"][market]
            fifth = path["deprived_fifth_households"]
            rows.append(
                {
                    "market": market,
                    "dissimilarity": path["dissimilarity"][-1] - path["dissimilarity"][0],
                    "deprivation_correlation": np.corrcoef(first, last)[0, 1] if np.ptp(first) else np.nan,
                    "deprived_fifth": fifth[-1] / fifth[0] - 1 if fifth[0] else np.nan,
                    "move_rate": gaps[np.abs(gaps).argmax()],
                }
            )
        return pd.DataFrame(rows)

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write the run's files. run.json goes last, so a folder that has it is complete."""
        folder = output.claim(folder, FILES, force)
        for name in ("run.json", "report.html"):
            (folder / name).unlink(missing_ok=True)
        with output.atomic(folder / "areas.parquet") as partial:
            schema = next(self._area_tables()).schema
            with pq.ParquetWriter(partial, schema, use_dictionary=list(_KEYS)) as writer:
                for table in self._area_tables():
                    writer.write_table(table)
        output.write_table(self._places, folder / "geography.parquet")
        output.write_table(self.indicators(), folder / "indicators.csv")
        output.write_table(self.effects(), folder / "effects.csv")
        output.write_text(output.stamped("run", self.record), folder / "run.json")
        return folder

    def _inside(self, market: str) -> np.ndarray:
        return (self._places["market"] == market).to_numpy()

    @cached_property
    def _by_market(self) -> dict[str, dict[str, np.ndarray]]:
        result = {}
        for market in self._places["market"].unique():
            inside = self._inside(market)
            values = {name: array[..., inside] for name, array in self._values.items()}
            result[market] = market_indicators(values, self._places["targeted"].to_numpy()[inside])
        return result

    def _strayed(self) -> pd.DataFrame:
        """For each market, whether each measure of drift is past its limit."""
        drift = self.drift().set_index("market")
        strayed = drift.abs() > pd.Series(DRIFT_LIMITS)
        correlation = "deprivation_correlation"
        return strayed.assign(**{correlation: drift[correlation] < DRIFT_LIMITS[correlation]})

    def _warnings(self) -> list[str]:
        strayed = self._strayed()
        markets = strayed.index[strayed.any(axis=1)]
        if not self.record["settings"]["calibrate"] or markets.empty:
            return []
        return [
            f"The baseline did not hold steady in {listing(markets)} ({listing(strayed.columns[strayed.any()])}). "
            "Read its levels with care. A small market may need more replicates or a longer run_in, and one "
            "with no empty dwellings allows no moves."
        ]

    def _area_tables(self) -> Iterator[pa.Table]:
        year, area = np.indices((self._years + 1, len(self._places))).reshape(2, -1)
        codes = pa.array(self._places["area"].tolist()).take(area)
        for arm, replicate in np.ndindex(self._arms, self._replicates):
            keys = pa.repeat(ARMS[arm], len(year)), np.full(len(year), replicate), year, codes
            values = {name: array[arm, replicate].ravel() for name, array in self._values.items()}
            yield pa.table(dict(zip(_KEYS, keys, strict=True)) | values)


def read_results(folder: str | Path) -> Results:
    """Open the folder of a finished run."""
    folder, record = Path(folder), output.read_record(folder, "run")
    settings = record["settings"]
    try:
        mapped = b"geo" in (pq.read_schema(folder / "geography.parquet").metadata or {})
        places = (gpd.read_parquet if mapped else pd.read_parquet)(folder / "geography.parquet")
        table = pq.read_table(folder / "areas.parquet")
        shape = (1 + bool(settings["policy"]), settings["replicates"], settings["years"] + 1, len(places))
        values = {name: table[name].to_numpy().reshape(shape) for name in table.column_names if name not in _KEYS}
        in_order = table["area"][: len(places)].to_pylist() == places["area"].tolist()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"The run in {folder} is incomplete or damaged ({error}). Run it again.") from None
    if not in_order:
        raise InputError(f"{folder / 'areas.parquet'} has been reordered since it was written. Run it again.")
    return Results(places, values, record)
