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
from neighbourhoods.estimation.push_pull import checking, odds, predictive
from neighbourhoods.estimation.push_pull.checks import Checks
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.household_groups import Source, groups_of
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.estimation.records import REASONS
from neighbourhoods.files import output
from neighbourhoods.files.folders import hold
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.progress import Monitor

if TYPE_CHECKING:
    import xarray as xr

    from neighbourhoods.scenarios.panels.meeting import PolicySource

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
    _table: pd.DataFrame | None = None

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
        self,
        replicates: int = 100,
        *,
        policy: PolicySource | None = None,
        side_by_side: bool = False,
        new_households: bool = False,
        seed: int = 1,
        progress: bool | Monitor = True,
    ) -> pd.DataFrame:
        """Posterior predictive panels: the fitted households choose again, wave by wave, on full choice sets.

        Each keeps its covariates, its pattern of waves and the area that it was first seen in (and seen in again
        after a gap).

        Under a policy, the whole market is run with this fit's behaviour. The households then meet their own areas,
        changed as the policy changes that run's areas and prices, on the same random numbers as without it. Their
        covariates, tastes, waves and first areas are held fixed, as are the districts' effects. Their moves do not
        change the market, and need no empty home: they show demand at the policy's prices, and not what there is
        room for.

        Parameters
        ----------
        replicates
            How many panels to simulate. Each takes its own draw of the parameters.
        policy
            A policy or a list of them, a `Scenario` or its file, or the `Results` or folder of a run of this fit's
            behaviour. Year 0 is the panel's first wave or, if waves are calendar years, the scenario's `start_year`.
            A panel can feel `Regenerate`, `MovingCost`, `Vouchers`, `Build` and `Sites` that clear no homes. Any policy
            that it could not feel in full is refused.
        side_by_side
            Whether to add each record's `baseline_area`, which is its area without the policy, and whether it has just
            `moved` with the policy and, in `baseline_moved`, without it.
        new_households
            Whether to draw fresh household effects in place of the fitted ones.
        seed
            The seed of all random numbers. A scenario keeps its own for the run of the market.
        progress
            Whether to show progress; or a `Monitor`, which follows the work and can cancel it.

        Returns
        -------
        DataFrame
            The panels one after another, told apart by `replicate`. Households, waves and areas are written as in
            the data. The rows are the same, and in the same order, with a policy as without.
        """
        fitted = fitted_panel(self)
        replication = predictive.Replication(replicates, new_households, seed, progress)
        layout = self._layout()
        predictive.require_room(layout, replicates)
        if policy is None:
            if side_by_side:
                raise InputError("There is nothing to set side by side. Give a policy too.")
            return layout.table([*predictive.replicates_of(fitted, replication)])
        from neighbourhoods.scenarios.panels.meeting import meeting_of  # An import with the flow of data.

        panels = [*predictive.replicates_of(fitted, replication, meeting_of(fitted, policy, replication))]
        if side_by_side:
            return layout.side_by_side(panels, [*predictive.replicates_of(fitted, replication)])
        return layout.table(panels)

    def check(
        self,
        replicates: int = 200,
        *,
        statistics: checking.Statistics | None = None,
        by: str | None = None,
        data: str | Path | pd.DataFrame | None = None,
        new_households: bool = False,
        seed: int = 1,
        progress: bool | Monitor = True,
    ) -> Checks:
        """Compare summaries of the data with the same summaries of posterior predictive panels.

        Parameters
        ----------
        replicates
            How many panels to simulate; at least 100.
        statistics
            Your own summaries by name, besides the built-in ones. Each is a function of a panel that returns a number,
            or NaN where it has no value. It is given its own copy of one replicate of `predict`, or of the data in that
            same shape, with a `replicate` of −1.
        by
            Also check each group of households. It is a column of the panel or of the areas, or a condition such as
            "income > 30000". A household stays in the group of its first record.
        data
            The fitted panel again, if `by` reads a column that the model did not use. It is needed only for a fit that
            was read from its folder, and whose panel is not in the file that it was.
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
        fitted = fitted_panel(self)
        statistics = {} if statistics is None else statistics
        checking.check_statistics(statistics)
        groups = None
        if by is not None:
            groups = groups_of(fitted.problem, by, *self._whole_panel(data), given=data is not None)
        elif data is not None:
            raise InputError("The panel is given again only for the columns of 'by'. Say what to group by, or omit it.")
        replication = predictive.Replication(replicates, new_households, seed, progress)
        found = checking.checks(fitted, replication, self._layout(), statistics, groups)
        return replace(found, cautions=tuple(self.record["cautions"]), by=by)

    def _layout(self) -> predictive.Layout:
        numbered = {name: bool(self.record.get(f"numbered_{name}s")) for name in ("household", "area")}
        return predictive.Layout(self._problem, self._inputs["data"], numbered)

    def _whole_panel(self, data: Source | None) -> tuple[ModelSettings, Source | None]:
        """How to read the panel with all its columns, and where it is: given, still held, or in its file."""
        settings = ModelSettings(**self.record["settings"])
        if data is None and self._table is not None:
            return settings.model_copy(update={"columns": {}}), self._table
        file = Path(self.record["data"])
        return settings, file if data is None and file.is_file() else data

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


def new_fit(
    problem: Problem,
    estimates: pd.DataFrame,
    record: dict[str, Any],
    behaviour: Behaviour,
    posterior: xr.DataTree | None,
) -> Fit:
    """A fit that keeps the rows and columns of its inputs that it used."""
    data = (
        problem.data
        if problem.wave_labels is None
        else problem.data.assign(**{predictive.WAVE_LABEL: problem.wave_labels})
    )
    if problem.records.is_panel:
        data = data[data["household"].isin(problem.sample["household"])]
    areas = pd.DataFrame(problem.geography.areas.drop(columns="geometry", errors="ignore"))
    inputs = dict(zip(_INPUTS, (data, areas, problem.area_waves, problem.pair_table), strict=True))
    kept = {name: table for name, table in inputs.items() if table is not None}
    return Fit(
        estimates.rename_axis("parameter"),
        record,
        behaviour,
        posterior,
        kept,
        problem.table if problem.records.is_panel else None,
    )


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
