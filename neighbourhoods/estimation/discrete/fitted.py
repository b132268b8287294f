"""A model at its estimates: what lies behind a `ChoiceFit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.reasons import Reasons
from neighbourhoods.errors import InputError, notice, quiet, suggest
from neighbourhoods.estimation.discrete import histories, screening
from neighbourhoods.estimation.discrete import table as reading
from neighbourhoods.estimation.discrete.builder import Builder
from neighbourhoods.estimation.discrete.estimate import Solution
from neighbourhoods.estimation.discrete.full_sets import FullSets
from neighbourhoods.estimation.discrete.households import Households
from neighbourhoods.estimation.discrete.logit import LogitProblem
from neighbourhoods.estimation.discrete.prediction import Predictor
from neighbourhoods.estimation.discrete.problem import Problem
from neighbourhoods.estimation.discrete.settings import LogitSettings, StaySettings
from neighbourhoods.estimation.discrete.stays import StayProblem, formula_columns
from neighbourhoods.estimation.discrete.table import Data
from neighbourhoods.estimation.discrete.transfer import behaviour_of
from neighbourhoods.estimation.discrete.wide import describes
from neighbourhoods.files import tables
from neighbourhoods.files.missing import refuse_undeclared

_ERRORS = {
    "hessian": "the Hessian",
    "robust": "the sandwich",
    "cluster": "the sandwich, by cluster",
    "bhhh": "the outer product of scores",
    "posterior": "the posterior",
}


@dataclass(eq=False)
class Fitted:
    """A solution with its record and its data.

    Attributes
    ----------
    households
        If the choice sets were sampled from a geography, what is needed to build them in full.
    solved
        The problem, if the fit has just been made. A fit that is opened from a folder sets it up again on first use.
    """

    record: dict[str, Any]
    solution: Solution
    data: pd.DataFrame
    households: Households | None = None
    solved: Problem | None = None

    @cached_property
    def problem(self) -> Problem:
        if self.solved is not None:
            return self.solved
        settings = self.record["settings"]
        with quiet():
            if settings["model"] == "reason_duration":
                sign = self.record.get("shared_effect", "negative")
                return StayProblem(StaySettings(**settings), self.data, "the fit's data", sign)
            return LogitProblem(LogitSettings(**settings), self.data, "the fit's data", {})

    @property
    def logit(self) -> LogitProblem:
        if not isinstance(self.problem, LogitProblem):
            raise InputError("This is for logit models of a long table, not for a model of reasons and stays.")
        return self.problem

    @property
    def predictor(self) -> Predictor:
        areas = self.solution.areas
        return Predictor(self.logit, self.solution.point, None if areas is None else areas["unexplained"])

    @cached_property
    def behaviour(self) -> Behaviour | str:
        """The behaviour, or why there is none."""
        if not isinstance(self.problem, LogitProblem):
            return "This fit is a model of reasons, not a behaviour. Name it under 'reasons' in a scenario."
        try:
            return behaviour_of(self.problem, self.solution.points, self.record)
        except InputError as error:
            return f"This fit cannot be simulated: {error}"

    def reasons(self, points: np.ndarray) -> Reasons:
        if not isinstance(self.problem, StayProblem):
            raise InputError("Only a fit with model = 'reason_duration' has reasons.")
        return self.problem.reasons(points, self.record)

    def table(self, data: Data | None) -> tuple[pd.DataFrame, str]:
        """A table to apply the model to, and what to call it. By default it is the one that was fitted."""
        if data is None:
            return self.problem.data, self.problem.source
        problem = self.problem
        table, source = reading.load(data, problem.settings, fitting=False)
        if isinstance(problem, LogitProblem):
            settings = problem.settings
            known = tuple(problem.data["alternative"].unique())
            if not settings.alternatives and describes(table, settings, known):
                settings = settings.model_copy(update={"alternatives": known})
            table, _, notes = screening.shaped(table, settings, source)
            for note in notes:
                notice(note)
            screening.refuse_codes(
                table, problem.settings, source, screening.familiar_columns(table, problem.choices.table)
            )
        elif isinstance(problem, StayProblem):
            familiar = screening.familiar_columns(table, problem.histories.table)
            used = table.columns.intersection(formula_columns(problem.settings)).difference(familiar)
            refuse_undeclared(table, used, problem.settings.missing, source)
        return table, source

    def predict(self, data: Data | None, history: Data | bool) -> pd.DataFrame:
        problem = self.problem
        table, source = self.table(data)
        if isinstance(problem, StayProblem):
            if history is not False:
                raise InputError("A reason model predicts from covariates alone. Remove 'history'.")
            reasons = self.reasons(self.solution.point[None])
            return histories.chances(
                reasons, problem.columns.of(table, source), len(table), problem.settings.thresholds
            )
        past = None if history is False else self.table(None if history is True else history)
        return self.predictor.predict(table, source, past)

    def elasticities(self, column: str | None, alternatives: Sequence[str] | None, data: Data | None) -> pd.DataFrame:
        problem = self.problem
        if not isinstance(problem, StayProblem):
            return self.predictor.elasticities(*self.table(data), tables.column_name(column), alternatives)
        if alternatives is not None:
            raise InputError("A reason model's elasticities change a column for everyone. Remove 'alternatives'.")
        table, source = (problem.histories.table, problem.source) if data is None else self.table(data)
        columns = problem.columns.of(table, source)
        if column is not None and column not in columns:
            raise InputError(f"The model has no column '{column}'. {suggest(column, columns)}")
        weight = np.ones(len(table))
        for name in (problem.settings.weights, problem.settings.sampling_weights):
            weight = weight * reading.weights_of(table, name if name in table else None, source)
        reasons = self.reasons(self.solution.point[None])
        names = [column] if column else list(columns)
        return histories.elasticities(reasons, columns, names, weight, problem.settings.thresholds)

    def log_likelihoods(self) -> pd.DataFrame:
        problem = self.problem
        if isinstance(problem, StayProblem):
            by_unit = problem.likelihood(self.solution.point).by_unit
        elif self.households is not None and problem.settings.nest:
            by_unit = FullSets(self.logit, Builder(self.households))(self.solution.point).by_unit
        else:
            by_unit = self.predictor.log_likelihoods()
        parts = pd.DataFrame({"log_likelihood": problem.likelihood.weight * by_unit})
        return parts.groupby(pd.Index(problem.choosers(), name="chooser")).sum()

    def log_sums(self, data: Data | None) -> pd.DataFrame:
        predictor = self.predictor
        if data is not None or self.households is None:
            return predictor.log_sums(*self.table(data))
        batches = (screening.with_nests(table, self.logit.settings) for table in Builder(self.households).batches())
        found = pd.concat(predictor.log_sums(table, "the full choice sets") for table in batches)
        return found.reset_index(drop=True)

    def method(self) -> list[str]:
        """Sentences on where the errors come from, and on the strength of any instruments."""
        strengths = self.record.get("second_stage", {}).get("first_stage_f", {})
        lines = [f"First-stage F for {name}: {value:,.1f}." for name, value in strengths.items()]
        return [f"Errors are from {_ERRORS[self.record['errors']]}.", *lines]

    def summary(self) -> tuple[list[str], pd.DataFrame, list[str], dict[str, Any]]:
        """The lines above the estimates, the estimates, the lines below them, and the record with its cautions."""
        record = self.record
        used = ", ".join(f"{count:,} {name}" for name, count in record["used"].items())
        head = [f"{record['title']} on {'simulated data: ' * record['simulated_data']}{used}."]
        if record["left_out"]:
            head.append(f"Left out: {reading.account(record['left_out'])}.")
        score = f"; AIC {record['aic']:,.1f}; BIC {record['bic']:,.1f}" if "aic" in record else " at the posterior mean"
        drawn = f" on {record['draws']:,} draws" if "draws" in record else ""
        notes = [note for note in record["notes"] if note not in record["cautions"]]
        foot = [f"Log-likelihood {record['log_likelihood']:,.2f}{drawn}{score}.", *self.method(), *notes]
        return head, self.solution.estimates, foot, record
