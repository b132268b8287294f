"""Writing and opening the folder of a long-table fit."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.reasons import STORED_AS, save_reasons
from neighbourhoods.choice.storage import save_behaviour
from neighbourhoods.errors import InputError
from neighbourhoods.estimation import folder as stored
from neighbourhoods.estimation.discrete.estimate import Solution
from neighbourhoods.estimation.discrete.fitted import Fitted
from neighbourhoods.estimation.discrete.households import Households
from neighbourhoods.estimation.discrete.stays import StayProblem
from neighbourhoods.files import output
from neighbourhoods.files.folders import hold

_COVARIATE = "household."


def save_fitted(fitted: Fitted, folder: str | Path, force: bool) -> Path:
    record = output.stamped("fit", fitted.record)
    with hold(folder, "fit", force=force) as held:
        held.clear()
        _write(fitted, held.path)
        output.write_text(record, held.path / "fit.json")  # It goes last, so a folder that has it is complete.
    return held.path


def _write(fitted: Fitted, folder: Path) -> None:
    solution = fitted.solution
    behaviour = fitted.behaviour
    output.write_table(fitted.data, folder / "data.parquet")
    if fitted.households is not None:
        _save_households(fitted.households, folder)
    with output.atomic(folder / "solution.npz") as partial:
        np.savez(partial, **_arrays(solution))
    if solution.areas is not None:
        output.write_table(solution.areas.reset_index(), folder / "area_constants.csv")
    if solution.posterior is not None:
        output.write_netcdf(solution.posterior, folder / "posterior.nc")
    if isinstance(behaviour, Behaviour):
        save_behaviour(behaviour, folder / stored.BEHAVIOUR)
    if isinstance(fitted.problem, StayProblem):
        save_reasons(fitted.reasons(solution.points), folder / STORED_AS)
    estimates = solution.estimates.assign(converged=fitted.record["converged"])
    output.write_table(estimates.reset_index(), folder / "estimates.csv")
    output.write_text(f"{stored.as_text(*fitted.summary())}\n", folder / "tables.txt")


def open_fitted(folder: Path, record: dict[str, Any]) -> Fitted:
    try:
        solution = _solution(output.read_arrays(folder / "solution.npz"))
        if record["errors"] == "posterior":
            import xarray as xr

            from neighbourhoods.estimation.posteriors import for_arviz

            with xr.open_datatree(folder / "posterior.nc", engine="h5netcdf") as tree:
                solution.posterior = for_arviz(tree.load())
        data = pd.read_parquet(folder / "data.parquet")
        households = _open_households(folder, record) if "full_sets" in record else None
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"The fit in {folder} is incomplete or damaged ({error}). Copy it again, or refit.") from None
    return Fitted(record, solution, data.set_axis(data.index + 1), households)


def _save_households(households: Households, folder: Path) -> None:
    covariates = households.covariates.add_prefix(_COVARIATE)
    output.write_table(pd.concat([households.choices, covariates], axis=1), folder / "households.parquet")
    output.write_table(households.areas, folder / "geography.parquet")
    if households.area_waves is not None:
        output.write_table(households.area_waves, folder / "area_waves.parquet")
    if households.pairs is not None:
        output.write_table(households.pairs, folder / "pairs.parquet")


def _open_households(folder: Path, record: dict[str, Any]) -> Households:
    table = pd.read_parquet(folder / "households.parquet")
    covariates = [name for name in table if name.startswith(_COVARIATE)]
    return Households(
        choices=table.drop(columns=covariates),
        covariates=table[covariates].rename(columns=lambda name: name.removeprefix(_COVARIATE)),
        areas=pd.read_parquet(folder / "geography.parquet"),
        area_waves=pd.read_parquet(folder / "area_waves.parquet") if record["full_sets"]["area_waves"] else None,
        wanted=record["full_sets"]["columns"],
        pairs=pd.read_parquet(folder / "pairs.parquet") if record["full_sets"].get("pairs") else None,
    )


def _arrays(solution: Solution) -> dict[str, Any]:
    arrays = {"point": solution.point, "points": solution.points, "covariance": solution.covariance}
    arrays |= {f"covariance_{kind}": matrix for kind, matrix in solution.covariances.items()}
    for name, table in (("estimates", solution.estimates), ("areas", solution.areas)):
        if table is not None:
            arrays[name] = table.to_numpy(dtype=float)
            arrays[f"{name}_rows"] = np.array(table.index, dtype=str)
            arrays[f"{name}_columns"] = np.array(table.columns, dtype=str)
    return {name: array for name, array in arrays.items() if array is not None}


def _solution(arrays: dict[str, np.ndarray]) -> Solution:
    def table(name: str, index: str) -> pd.DataFrame:
        return pd.DataFrame(arrays[name], pd.Index(arrays[f"{name}_rows"], name=index), arrays[f"{name}_columns"])

    kinds = [name.removeprefix("covariance_") for name in arrays if name.startswith("covariance_")]
    return Solution(
        estimates=table("estimates", "parameter"),
        point=arrays["point"],
        points=arrays["points"],
        covariance=arrays.get("covariance"),
        covariances={kind: arrays[f"covariance_{kind}"] for kind in kinds},
        record={},
        areas=table("areas", "alternative") if "areas" in arrays else None,
    )
