"""Behaviour: draws of the model's parameters, wherever they came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.parameters import Parameters
from neighbourhoods.errors import InputError, cautions_among, with_cautions_below


@dataclass(frozen=True, eq=False, repr=False)
class Behaviour:
    """How households choose: a table with a column for each parameter and a row for each draw.

    The names define the model: `stay.Intercept`, `pull.log(distance)`, `sd(pull.distance)`,
    `corr(stay.Intercept,pull.distance)`, `sd(district)` and `lambda`. `lambda(move)` puts all moves in one nest.
    For latent classes, `class2.pull.distance` is the second class's difference from the first, and
    `member2.Intercept` and `member2.log_income` are terms in the log odds of belonging to it.

    Parameters
    ----------
    draws
        The table of draws. A plain mapping of names to numbers gives one draw.
    name
        What reports call it.
    events
        Household columns that are read at the later wave of a choice. All others are read at the earlier one.
    lognormal
        The sign, "positive" or "negative", of each lognormal coefficient.
    district_effects
        Fitted effects, with a column for each district and a row for each draw.
    covariates
        The household columns that were fitted, each with its mean and SD or, if it is text, its levels.
    notes
        What a reader of any result should know about these parameters.
    areas_changed
        Whether the fit saw areas' attributes change between waves, and so could tell tastes from attachment.
    """

    draws: pd.DataFrame
    name: str = "given coefficients"
    events: tuple[str, ...] = ("birth",)
    lognormal: Mapping[str, str] = field(default_factory=dict)
    district_effects: pd.DataFrame | None = None
    covariates: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    areas_changed: bool = False
    _parameters: Parameters = field(init=False)

    def __post_init__(self) -> None:
        draws = self.draws if isinstance(self.draws, pd.DataFrame) else pd.DataFrame([self.draws])
        numeric = draws.apply(pd.to_numeric, errors="coerce").astype(float)
        for name in numeric.columns[~np.isfinite(numeric).all()]:
            raise InputError(f"The parameter '{name}' should be a finite number.")
        object.__setattr__(self, "draws", numeric.reset_index(drop=True))
        object.__setattr__(self, "_parameters", Parameters(self.draws, self.lognormal, self.district_effects))

    def __len__(self) -> int:
        return len(self.draws)

    def __repr__(self) -> str:
        text = f"Behaviour '{self.name}', {len(self):,} draw(s)\n{self.summary().round(3).to_string()}"
        return with_cautions_below(text, cautions_among(self.notes))

    def _repr_html_(self) -> str:
        lines = [f"Behaviour '{self.name}', {len(self):,} draw(s)", *self.notes]
        return "".join(f"<p>{escape(line)}</p>" for line in lines) + self.summary().round(3).to_html()

    def summary(self) -> pd.DataFrame:
        """Sum up the draws.

        Returns
        -------
        DataFrame
            The `mean` of each parameter, and the `lower` and `upper` limits of its 95% interval.
        """
        lower = self.draws.quantile(0.025)
        upper = self.draws.quantile(0.975)
        return pd.DataFrame({"mean": self.draws.mean(), "lower": lower, "upper": upper})

    def mean(self) -> Behaviour:
        """Set the uncertainty about the parameters aside.

        Returns
        -------
        Behaviour
            A behaviour with one draw, which is the mean of these.
        """
        effects = None if self.district_effects is None else self.district_effects.mean().to_frame().T
        return replace(self, draws=self.draws.mean().to_frame().T, district_effects=effects)


def parameters_of(behaviour: Behaviour) -> Parameters:
    """A behaviour's draws, read as a model."""
    return behaviour._parameters
