"""The push/pull model as a user states it, and how it is fitted."""

from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from neighbourhoods.choice.terms import PARTS, parse_formula
from neighbourhoods.errors import notice
from neighbourhoods.estimation.fit import Fit
from neighbourhoods.estimation.fitting import by_likelihood, by_sampling
from neighbourhoods.estimation.folder import FILES
from neighbourhoods.estimation.problem import Problem
from neighbourhoods.estimation.settings import ModelSettings
from neighbourhoods.files.output import claim
from neighbourhoods.geography.areas import Geography

CHECKPOINT = "checkpoint.npz"


class PushPull:
    """A longitudinal mixed logit of staying and moving. The keywords are those of a model file.

    Args:
        stay: Household terms in the utility of staying.
        push: The current area's terms in the utility of staying.
        pull: Terms in the utility of every other area of the market.
        area_waves: A table of `area`, `wave` and the area covariates that change from wave to wave.
    """

    def __init__(
        self,
        stay: str = "1",
        push: str = "",
        pull: str = "",
        *,
        area_waves: str | Path | pd.DataFrame | None = None,
        **settings: Any,
    ) -> None:
        self.settings = ModelSettings(stay=stay, push=push, pull=pull, **settings)
        self._area_waves = area_waves
        for part in PARTS:
            parse_formula(part, getattr(self.settings, part))

    def __repr__(self) -> str:
        given = self.settings.model_dump(exclude_defaults=True)
        return f"PushPull({', '.join(f'{key}={value!r}' for key, value in given.items())})"

    def fit(
        self,
        data: str | Path | pd.DataFrame,
        geography: Geography,
        *,
        out: str | Path | None = None,
        force: bool = False,
        progress: bool = True,
    ) -> Fit:
        """Fit the model to a panel or to flows.

        With `out`, the fit is saved in that folder, and checkpoints are kept there meanwhile: the same call
        resumes a fit that was stopped, and ends with the same result as an unbroken one.
        """
        problem = Problem(self.settings, data, geography, self._area_waves)
        checkpoint = None if out is None else claim(out, FILES, force) / CHECKPOINT
        # One thread for linear algebra leaves the cores to the chains, and makes its rounding repeatable.
        with threadpool_limits(1):
            fit = by_likelihood(problem) if self.settings.method == "ml" else by_sampling(problem, checkpoint, progress)
        if checkpoint:
            fit.save(checkpoint.parent, force=True)
            checkpoint.unlink(missing_ok=True)
        if not fit.converged:
            notice(fit.record["warning"])
        return fit
