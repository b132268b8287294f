"""The push/pull model as a user states it, and how it is fitted."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import pandas as pd
from threadpoolctl import threadpool_limits

from neighbourhoods.choice.terms import PARTS, parse_formula
from neighbourhoods.errors import notice
from neighbourhoods.estimation.checkpoint import Checkpoint
from neighbourhoods.estimation.push_pull.fit import Fit
from neighbourhoods.estimation.push_pull.fitting import by_likelihood, by_sampling, signature_of
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.files.folders import hold_if
from neighbourhoods.files.missing import Missing
from neighbourhoods.files.settings import suggests_keywords
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.pair_sources import PairSources, files_in
from neighbourhoods.progress import Monitor

CHECKPOINT = "checkpoint.npz"


class PushPull:
    """A longitudinal mixed logit of staying and moving. The keywords are those of a model file.

    Parameters
    ----------
    stay
        Household terms in the utility of staying.
    push
        The current area's terms in the utility of staying.
    pull
        Terms in the utility of every other area of the market.
    events
        Household columns to read at the later wave of a choice. All others are read at the earlier.
    random
        The terms that have normal household effects, such as "stay.Intercept".
    correlated
        Whether those effects are correlated.
    lognormal
        The random terms whose coefficient keeps one sign, each with that sign.
    area_effects
        "district" gives each district a normal effect.
    free_lambda
        Whether to estimate λ, the weight of the district's effect in the utility of staying. Otherwise it is 1.
    priors
        "weak" scales each prior to the data; "flat" gives the priors of Steele and others.
    area_waves
        A table of `area`, `wave` and the area covariates that change from wave to wave.
    interval
        The time between the waves to fit, where their spacing changes. By default it is the shortest.
    pairs
        Measures between pairs of areas, such as travel times, which formulas use as they use `distance`. It is a long
        or square table or an OMX file, or a mapping from each measure's name to one of those.
    weights
        A column of frequency weights, which count copies of a record.
    sampling_weights
        A column of a survey's weights, on any scale, read at the later wave of each choice.
    cluster
        A column of the units that the survey sampled, which the intervals then allow for. With sampling weights,
        the default is the household.
    missing
        Codes for no answer: a list for every column, or a list under each column's name.
    columns
        The data's own name for each column that it names otherwise, as in {"household": "pidp"}.
    method
        "mcmc" samples the posterior. "ml" maximises the likelihood, and allows no random or area effects.
    chains
        How many Markov chains to run.
    seed
        The seed of all random numbers.
    warmup
        Iterations of each chain that tune the sampler. By default 200, or 2,000 for the published sampler.
    draws
        Draws to keep from each chain. By default, sampling goes on until the diagnostics pass.
    max_draws
        Where to stop if they do not.
    sampler
        "hmc" is Hamiltonian Monte Carlo; "published" is the much slower sampler of Steele and others.
    centring, orthogonal
        Whether the published sampler uses hierarchical centring, and orthogonalises its coefficients.
    sampled_rows
        Sample the choice sets, keeping about this many alternatives in all. By default every area is used.
    correction
        For sampled choice sets, McFadden's correction or the biased one that was "printed" in the paper.
    model
        Always "push_pull". It is accepted so that a model file's keys can be passed as they are.

    Attributes
    ----------
    settings
        The arguments, checked.
    """

    @suggests_keywords
    def __init__(
        self,
        stay: str = "1",
        push: str = "",
        pull: str = "",
        *,
        events: Sequence[str] = (),
        random: Sequence[str] = (),
        correlated: bool = True,
        lognormal: Mapping[str, Literal["positive", "negative"]] | None = None,
        area_effects: Literal["district"] | None = None,
        free_lambda: bool = False,
        priors: Literal["weak", "flat"] = "weak",
        area_waves: str | Path | pd.DataFrame | None = None,
        interval: float | None = None,
        pairs: PairSources | None = None,
        weights: str | None = None,
        sampling_weights: str | None = None,
        cluster: str | None = None,
        missing: Missing | None = None,
        columns: Mapping[str, str] | None = None,
        method: Literal["mcmc", "ml"] = "mcmc",
        chains: int = 4,
        seed: int = 1,
        warmup: int | None = None,
        draws: int | None = None,
        max_draws: int = 5000,
        sampler: Literal["hmc", "published"] = "hmc",
        centring: bool = True,
        orthogonal: bool = True,
        sampled_rows: int | None = None,
        correction: Literal["mcfadden", "printed"] = "mcfadden",
        model: Literal["push_pull"] = "push_pull",
    ) -> None:
        given = {name: value for name, value in locals().items() if value is not None}
        self.settings = ModelSettings(**{name: given[name] for name in ModelSettings.model_fields if name in given})
        self._area_waves = area_waves
        self._pairs = pairs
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
        progress: bool | Monitor = True,
    ) -> Fit:
        """Fit the model to a panel or to flows.

        Parameters
        ----------
        data
            A panel (`household`, `wave`, `area`) or flows (`origin`, `destination`, `count`), with any covariates;
            or a matrix of flows.
        geography
            The areas. Only choices within its markets are used.
        out
            A folder to save the fit in. Checkpoints are kept there meanwhile, so the same call resumes a fit that
            was stopped, and ends with the same result as an unbroken one.
        force
            Whether to replace an earlier fit in that folder.
        progress
            Whether to show progress; or a `Monitor`, which follows the fit and can cancel it.

        Returns
        -------
        Fit
            The estimates and draws. It is returned even if it has not converged, and then says so.
        """
        inputs = [data, geography.source, self._area_waves, *files_in(self._pairs)]
        # One thread for linear algebra leaves the cores to the chains, and makes its rounding repeatable.
        with hold_if(out, "fit", force=force, inputs=inputs), threadpool_limits(1):
            problem = Problem(self.settings, data, geography, self._area_waves, pairs=self._pairs)
            sampled = self.settings.method == "mcmc"
            checkpoint = Checkpoint(out if sampled else None, signature_of(problem), force)
            fit = by_sampling(problem, checkpoint, progress) if sampled else by_likelihood(problem, progress)
            if out is not None:
                fit.save(out, force=True)
                checkpoint.remove()
        if not fit.converged:
            notice(fit.record["warning"])
        return fit
