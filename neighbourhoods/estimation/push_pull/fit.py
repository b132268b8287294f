"""A fitted model: its tables, its draws, what can be computed from it, and its folder."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.storage import open_behaviour, save_behaviour
from neighbourhoods.errors import InputError, quiet
from neighbourhoods.estimation import folder as stored
from neighbourhoods.estimation.posteriors import for_arviz
from neighbourhoods.estimation.push_pull import odds, predictive
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.estimation.records import REASONS
from neighbourhoods.files import output
from neighbourhoods.files.folders import hold
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.progress import Monitor

if TYPE_CHECKING:
    import xarray as xr

_WAVE_LABEL = "wave_as_written"
_INPUTS = ("data", "geography", "area_waves", "pairs")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `PushPull.fit` or `read_fit`.

    Parameters
    ----------
    estimates
        For each parameter its `estimate`, `std_error` and 95% interval; for MCMC, also diagnostics.
    record
        What fit.json holds: convergence, cautions, counts of what was used and left out, settings and priors.
    behaviour
        Draws to simulate with.
    posterior
        For MCMC, every draw, as ArviZ reads them.
    """

    estimates: pd.DataFrame
    record: dict[str, Any]
    behaviour: Behaviour
    posterior: xr.DataTree | None
    _inputs: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return stored.as_text(*self._summary())

    def _repr_html_(self) -> str:
        return stored.as_html(*self._summary())

    def _summary(self) -> tuple[list[str], pd.DataFrame, list[str], dict[str, Any]]:
        record = self.record
        used = ", ".join(f"{count:,} {name}" for name, count in record["used"].items())
        lost = "; ".join(f"{count:,} {REASONS[reason]}" for reason, count in record["left_out"].items())
        head = [
            f"Push/pull logit on {'simulated data: ' * record['simulated_data']}{used}.",
            lost and f"Left out: {lost}.",
        ]
        scores = "".join(f"; {name.upper()} {record[name]:,.1f}" for name in ("dic", "aic") if name in record)
        weighted = "Weighted log" if record["settings"].get("sampling_weights") else "Log"
        foot = [f"{weighted}-likelihood {record['log_likelihood']:,.1f}{scores}."]
        if survey := record.get("survey"):
            line = f"Intervals allow for the survey's design, with {survey['clusters']:,} clusters."
            if record["settings"]["sampling_weights"]:
                line += f" Its weights leave an effective sample of {survey['effective_share']:.0%}."
            foot.append(line)
        if record.get("movers_only"):
            foot.append("The data are of movers only, so this is the choice of destination, given a move.")
        foot += [stored.recovery_of(self.estimates, self.truth), record.get("truth_note", "")]
        return head, stored.beside_truth(self.estimates, self.truth), foot, record

    @property
    def truth(self) -> pd.Series | None:
        """The parameters' true values, if the panel came from `simulate_panel` and has not been changed since.

        A parameter is left out if it means something else in this model than in the one that made the panel.
        """
        return stored.truth_in(self.record)

    @property
    def converged(self) -> bool:
        """Whether the maximum was reached or, for MCMC, whether the diagnostics passed."""
        return self.record["converged"]

    def draws(self) -> pd.DataFrame:
        """Every draw of the population's parameters, chain after chain.

        Returns
        -------
        DataFrame
            A column for each parameter. After maximum likelihood, the draws are from the estimates' normal
            sampling distribution.
        """
        if self.posterior is None:
            return self.behaviour.draws[self.estimates.index.tolist()]
        group = self.posterior["posterior"]
        return pd.DataFrame(
            {name: group[stored.variable_name(name)].to_numpy().ravel() for name in self.estimates.index}
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Odds ratios and random effects, laid out as Tables 1 to 3 of Steele and others.

        Returns
        -------
        dict
            The tables that `odds_tables` describes, each under its name.
        """
        return odds.odds_tables(replace(self.behaviour, draws=self.draws(), district_effects=None))

    def log_likelihoods(self) -> pd.DataFrame:
        """Each household's part of the log-likelihood, which shows whose choices the model explains worst.

        After MCMC it is conditional on the household's and the districts' effects, as the fit's total is, and is
        the mean over the draws of them that were kept. To compare models, use `compare`.

        Returns
        -------
        DataFrame
            By household, its `log_likelihood`, with any weights, and the number of its `choices`.
        """
        if "households" not in self.record["used"]:
            raise InputError("This fit is of flows, so it has no single households. Its total is in fit.json.")
        if "survey" in self.record and self.posterior is not None:
            raise InputError("This fit's draws were adjusted for a survey's design, so they give no log-likelihoods.")
        return FittedPanel(self._problem, self.behaviour, self.posterior).log_likelihoods()

    def predict(
        self, replicates: int = 100, *, new_households: bool = False, seed: int = 1, progress: bool | Monitor = True
    ) -> pd.DataFrame:
        """Posterior predictive panels: the fitted households choose again, wave by wave, on full choice sets.

        Each keeps its covariates, its pattern of waves and the area that it was first seen in (and seen in again
        after a gap).

        Parameters
        ----------
        replicates
            How many panels to simulate. Each takes its own draw of the parameters.
        new_households
            Whether to draw fresh household effects in place of the fitted ones.
        seed
            The seed of all random numbers.
        progress
            Whether to show progress; or a `Monitor`, which follows the work and can cancel it.

        Returns
        -------
        DataFrame
            The panels one after another, told apart by `replicate`. Households, waves and areas are written as in
            the data.
        """
        replication = predictive.Replication(replicates, new_households, seed, progress)
        panels = predictive.panels(fitted_panel(self), replication)
        if _WAVE_LABEL in (data := self._inputs["data"]):
            keys = ["household", "wave"]
            labels = data.drop_duplicates(keys).set_index(keys)[_WAVE_LABEL]
            panels["wave"] = _as_given(labels.reindex(pd.MultiIndex.from_frame(panels[keys]))).array
        for name in ("household", "area"):
            if self.record.get(f"numbered_{name}s") and panels[name].astype(str).str.fullmatch(r"-?(0|[1-9]\d*)").all():
                panels[name] = panels[name].astype(str).astype("int64")
        return panels

    def check(
        self, replicates: int = 200, *, new_households: bool = False, seed: int = 1, progress: bool | Monitor = True
    ) -> predictive.Checks:
        """Compare summaries of the data with the same summaries of posterior predictive panels.

        Parameters
        ----------
        replicates
            How many panels to simulate; at least 100.
        new_households
            Whether to draw fresh household effects in place of the fitted ones.
        seed
            The seed of all random numbers.
        progress
            Whether to show progress; or a `Monitor`, which follows the work and can cancel it.

        Returns
        -------
        Checks
            The observed and replicated summaries, which print as a table with a verdict.
        """
        replication = predictive.Replication(replicates, new_households, seed, progress)
        return replace(predictive.checks(fitted_panel(self), replication), cautions=tuple(self.record["cautions"]))

    def save(self, folder: str | Path, *, force: bool = False) -> Path:
        """Write the fit's files. fit.json goes last, so a folder that has it is complete.

        Parameters
        ----------
        folder
            Where to write them.
        force
            Whether to replace an earlier fit in that folder.

        Returns
        -------
        Path
            The folder.
        """
        with hold(folder, "fit", force=force) as held:
            held.clear()
            for name, table in self._inputs.items():
                output.write_table(table, held.path / f"{name}.parquet")
            if self.posterior is not None:
                output.write_netcdf(self.posterior, held.path / "posterior.nc")
            save_behaviour(self.behaviour, held.path / stored.BEHAVIOUR)
            estimates = stored.beside_truth(self.estimates.assign(converged=self.converged), self.truth).reset_index()
            output.write_table(estimates, held.path / "estimates.csv")
            output.write_text(f"{self!r}\n\n{odds.as_text(self.tables())}\n", held.path / "tables.txt")
            output.write_text(output.stamped("fit", self.record), held.path / "fit.json")
        return held.path

    @cached_property
    def _problem(self) -> Problem:
        settings = ModelSettings(**self.record["settings"] | {"columns": {}, "missing": ()})
        with quiet():
            geography = read_geography(self._inputs["geography"], missing=())
            waves = self._inputs.get("area_waves")
            return Problem(settings, self._inputs["data"], geography, waves, True, self._inputs.get("pairs"))


def _as_given(labels: pd.Series) -> pd.Series:
    """Labels of waves in the type that they had before they were read, which holds times as text."""
    if pd.api.types.is_numeric_dtype(labels):
        return labels.astype("int64") if (labels % 1 == 0).all() else labels
    timed = pd.Series(labels.unique()).str.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d").all()
    return pd.to_datetime(labels) if timed else labels


def new_fit(
    problem: Problem,
    estimates: pd.DataFrame,
    record: dict[str, Any],
    behaviour: Behaviour,
    posterior: xr.DataTree | None,
) -> Fit:
    """A fit that keeps the rows and columns of its inputs that it used."""
    data = problem.data if problem.wave_labels is None else problem.data.assign(**{_WAVE_LABEL: problem.wave_labels})
    if problem.records.is_panel:
        data = data[data["household"].isin(problem.sample["household"])]
    areas = pd.DataFrame(problem.geography.areas.drop(columns="geometry", errors="ignore"))
    inputs = dict(zip(_INPUTS, (data, areas, problem.area_waves, problem.pair_table), strict=True))
    kept = {name: table for name, table in inputs.items() if table is not None}
    return Fit(estimates.rename_axis("parameter"), record, behaviour, posterior, kept)


def open_fit(folder: Path, record: dict[str, Any]) -> Fit:
    """The push/pull fit in a folder, whose record has been read."""
    behaviour = open_behaviour(folder / stored.BEHAVIOUR)
    posterior = None
    try:
        estimates = pd.read_csv(folder / "estimates.csv", index_col="parameter", dtype=str)
        names = [name for name in _INPUTS if name in ("data", "geography") or (folder / f"{name}.parquet").exists()]
        inputs = {name: pd.read_parquet(folder / f"{name}.parquet") for name in names}
        if record["settings"]["method"] == "mcmc":
            from xarray import open_datatree

            with open_datatree(folder / "posterior.nc", engine="h5netcdf") as tree:
                posterior = for_arviz(tree.load())
    except (OSError, ValueError) as error:
        raise InputError(f"The fit in {folder} is incomplete or damaged ({error}). Copy it again, or refit.") from None
    estimates = estimates.drop(columns=["converged", "truth"], errors="ignore")
    return Fit(estimates.map(float), record, behaviour, posterior, inputs)


def fitted_inputs(fit: Fit) -> dict[str, pd.DataFrame]:
    """The tables that a fit keeps: `data`, `geography` without its polygons, and any `area_waves` and `pairs`."""
    return fit._inputs


def fitted_panel(fit: Fit, name: str = "This fit") -> FittedPanel:
    """The fit with its households, if it has single ones to follow. `name` is what a refusal calls it."""
    settings = fit.record["settings"]
    if "households" not in fit.record["used"] or settings["weights"] or settings.get("sampling_weights"):
        raise InputError(f"{name} is not of a panel without weights, so it has no single households to follow.")
    if settings.get("cluster") and settings["random"]:
        raise InputError(
            f"{name} has draws that were adjusted for its clusters. Refit without 'cluster' to follow households."
        )
    if fit.record.get("movers_only"):
        raise InputError(f"{name} is of movers only, so it cannot predict who moves. Add the stayers, and refit.")
    return FittedPanel(fit._problem, fit.behaviour, fit.posterior)
