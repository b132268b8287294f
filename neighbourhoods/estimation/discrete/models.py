"""The models as a user states them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from neighbourhoods.estimation.discrete.fitting import fit_logit, fit_stays
from neighbourhoods.estimation.discrete.formulas import columns_named
from neighbourhoods.estimation.discrete.result import ChoiceFit
from neighbourhoods.estimation.discrete.settings import Codes, Errors, LogitSettings, SharedSettings, StaySettings
from neighbourhoods.estimation.discrete.stays import formula_columns
from neighbourhoods.estimation.discrete.table import Data
from neighbourhoods.files.settings import suggests_keywords
from neighbourhoods.geography.pair_sources import PairSources
from neighbourhoods.progress import Monitor

if TYPE_CHECKING:
    from neighbourhoods.geography.areas import Geography

_IMPLIED_MODELS = {"classes": "latent_class", "random": "mixed", "nest": "nested"}


class Logit:
    """A conditional, nested, mixed, latent-class or rank-ordered logit. The keywords are those of a model file.

    Parameters
    ----------
    utility
        A formula of the terms in each alternative's utility.
    model
        "conditional", "nested", "mixed", "latent_class" or "rank_ordered". By default it follows from `classes`,
        `random` or `nest`.
    base
        Give every alternative but this one a constant.
    offset
        An expression to add to utility with a coefficient of 1.
    available
        A condition that an alternative must meet to be in the choice set. A column named `available` is obeyed too,
        unless this is "".
    outside_options
        Alternatives, such as "neither", that lack some attributes. The terms that read those are zero for them.
    alternatives
        For a wide table, the alternatives' names in its headers; or each name with its code in the column `choice`.
    outcome
        The column that holds the outcome, if the table has several.
    scale_by
        A column naming each occasion's source of data. Each source but one gets a relative scale of utility.
    nest
        The column naming each row's nest.
    nests
        In place of that column, each nest's name with its alternatives. Any other alternative stands alone.
    shared_lambda
        Estimate one λ for all nests.
    normalised
        Divide utilities by their nest's λ, as utility maximisation requires.
    random
        Terms whose coefficients vary between choosers, each with its distribution: "normal", "lognormal",
        "negative_lognormal" or "error_component".
    correlated
        Estimate the correlations of the random coefficients.
    panel
        Whether a chooser keeps its tastes and its class from one occasion to the next.
    classes
        The number of latent classes.
    membership
        A formula of choosers' columns for the class shares.
    shared
        Terms with one coefficient for all classes.
    starts
        How many searches from random starts to make for latent classes.
    population_shares
        For a choice-based sample, each stratum's share of the population's choices.
    stratum
        The column that gives each alternative's stratum.
    shares_by
        A column within whose values the sample's shares are taken.
    area_constants
        Give every area a constant, and regress the constants on this formula.
    instruments
        Endogenous columns of that regression, each with a formula of its instruments.
    area_waves
        With a panel, a table of `area`, `wave` and the area covariates that change.
    pairs
        Measures between pairs of areas, such as travel times, which formulas use as they use `distance`. It is a long
        or square table or an OMX file, or a mapping from each measure's name to one of those.
    events
        With a panel, household columns to read at the later wave of a choice.
    interval
        With a panel whose spacing changes, the spacing of the waves to use.
    sampled_alternatives
        With a geography, about how many areas to keep in each choice set besides the current and the chosen.
    method
        "ml" for maximum likelihood, or "mcmc" for the hierarchical Bayesian mixed logit.
    priors, chains, warmup, max_draws
        For MCMC: the priors, the number of chains, each one's sweeps of warm-up, and the most draws for each.
    fixed
        Parameters to hold at a value, by name.
    weights
        A column of frequencies: a weight of 2 stands for two such choosers.
    sampling_weights
        A column of survey weights, on any scale. Errors are then from the sandwich.
    errors
        The standard errors to report: "hessian", "robust", "cluster" or "bhhh".
    cluster
        The column to cluster errors on; by default `chooser`.
    missing
        Codes for no answer, for every column or for each.
    columns
        Standard column names, each with your own name for that column.
    draws
        Draws of each chooser's tastes (1,000). For MCMC, a fixed length for each chain.
    sequence
        The scrambled quasi-random sequence that simulates random coefficients.
    seed
        The seed of every random number in the fit.
    max_iterations
        The most steps in a search.

    Attributes
    ----------
    settings
        The keywords, checked.
    """

    @suggests_keywords
    def __init__(
        self,
        utility: str = "",
        *,
        model: str | None = None,
        base: str | int | None = None,
        offset: str | None = None,
        available: str | None = None,
        outside_options: Sequence[str] = (),
        alternatives: Sequence[str] | Mapping[str, str | int] = (),
        outcome: Literal["chosen", "rank", "count"] | None = None,
        scale_by: str | None = None,
        nest: str | None = None,
        nests: Mapping[str, Sequence[str]] | None = None,
        shared_lambda: bool = False,
        normalised: bool = True,
        random: Mapping[str, str] | None = None,
        correlated: bool = False,
        panel: bool = True,
        classes: int | None = None,
        membership: str = "",
        shared: Sequence[str] = (),
        starts: int = 10,
        population_shares: Mapping[str, float] | None = None,
        stratum: str = "alternative",
        shares_by: str | None = None,
        area_constants: str | None = None,
        instruments: Mapping[str, str] | None = None,
        area_waves: Data | None = None,
        pairs: PairSources | None = None,
        events: Sequence[str] = (),
        interval: float | None = None,
        sampled_alternatives: int | None = None,
        method: Literal["ml", "mcmc"] = "ml",
        priors: Literal["weak", "conjugate"] = "weak",
        chains: int = 4,
        warmup: int = 500,
        max_draws: int = 20_000,
        fixed: Mapping[str, float] | None = None,
        weights: str | None = None,
        sampling_weights: str | None = None,
        errors: Errors | None = None,
        cluster: str | None = None,
        missing: Codes | Mapping[str, Codes] | None = None,
        columns: Mapping[str, str] | None = None,
        draws: int | None = None,
        sequence: Literal["halton", "sobol"] = "halton",
        seed: int = 1,
        max_iterations: int = 500,
    ) -> None:
        given = _given(locals(), LogitSettings)
        if nests:
            given.setdefault("nest", "nest")
        implied = (kind for key, kind in _IMPLIED_MODELS.items() if given.get(key))
        given["model"] = model or next(implied, "conditional")
        self.settings = LogitSettings(**given)
        self._area_waves = area_waves
        self._pairs = pairs
        columns_named(self.settings)  # A formula that cannot be read is refused now, and not at the fit.

    def __repr__(self) -> str:
        return _call("Logit", self.settings)

    def fit(
        self,
        data: Data,
        geography: Geography | None = None,
        *,
        out: str | Path | None = None,
        force: bool = False,
        progress: bool | Monitor = True,
    ) -> ChoiceFit:
        """Fit the model.

        Parameters
        ----------
        data
            A long or wide table of choices; or, with a geography, households and their areas, or flows between areas.
            It may be a file or a DataFrame.
        geography
            The areas that households choose among.
        out
            A folder to write the fit to.
        force
            Replace an earlier fit there.
        progress
            Whether to show progress; or a `Monitor`, to follow the fit or cancel it.

        Returns
        -------
        ChoiceFit
            The estimates, and all that can be computed from them.
        """
        return fit_logit(self.settings, data, geography, self._area_waves, self._pairs, out, force, progress)


class ReasonDuration:
    """The joint model of why people move and how long they stay first. The keywords are those of a model file.

    Parameters
    ----------
    reason
        Terms with a coefficient for each reason but the base; or a formula for each group of reasons.
    duration
        Terms in the length of stay, shared by all reasons; or a formula for each group of reasons.
    model
        Always "reason_duration", as a model file says.
    base
        The reference reason; by default `no_move`, or else the first in sorted order.
    no_move
        The label of an outcome that has no length of stay.
    thresholds
        The edges of the bands of stay, in years.
    time
        Whether the latent length of stay is in years or in log years.
    random
        Parameters that vary between people, such as "duration.size".
    shared_effect
        The sign, in the length of stay, of a personal effect that it shares with the reason. "best" fits both signs.
    by_reason
        Which of "lambda" and "shared" take a value for each reason.
    fixed
        Parameters to hold at a value, by name.
    weights
        A column of frequencies: a weight of 2 stands for two such choosers.
    sampling_weights
        A column of survey weights, on any scale. Errors are then from the sandwich.
    errors
        The standard errors to report: "hessian", "robust", "cluster" or "bhhh".
    cluster
        The column to cluster errors on; by default `chooser`.
    missing
        Codes for no answer, for every column or for each.
    columns
        Standard column names, each with your own name for that column.
    draws
        Draws of each person's effects (500).
    sequence
        The scrambled quasi-random sequence that simulates random coefficients.
    seed
        The seed of every random number in the fit.
    max_iterations
        The most steps in a search.

    Attributes
    ----------
    settings
        The keywords, checked.
    """

    @suggests_keywords
    def __init__(
        self,
        reason: str | Mapping[str, str] = "1",
        duration: str | Mapping[str, str] = "1",
        *,
        model: Literal["reason_duration"] = "reason_duration",
        base: str | int | None = None,
        no_move: str | int | None = None,
        thresholds: Sequence[float] = (2, 5, 10),
        time: Literal["years", "log"] = "years",
        random: Sequence[str] = (),
        shared_effect: Literal["none", "negative", "positive", "best"] = "none",
        by_reason: Sequence[Literal["lambda", "shared"]] = (),
        fixed: Mapping[str, float] | None = None,
        weights: str | None = None,
        sampling_weights: str | None = None,
        errors: Errors | None = None,
        cluster: str | None = None,
        missing: Codes | Mapping[str, Codes] | None = None,
        columns: Mapping[str, str] | None = None,
        draws: int | None = None,
        sequence: Literal["halton", "sobol"] = "halton",
        seed: int = 1,
        max_iterations: int = 500,
    ) -> None:
        self.settings = StaySettings(**_given(locals(), StaySettings))
        formula_columns(self.settings)  # A formula that cannot be read is refused now, and not at the fit.

    def __repr__(self) -> str:
        return _call("ReasonDuration", self.settings)

    def fit(
        self, data: Data, *, out: str | Path | None = None, force: bool = False, progress: bool | Monitor = True
    ) -> ChoiceFit:
        """Fit the model.

        Parameters
        ----------
        data
            Move histories, with a row for each stay. A file or a DataFrame.
        out
            A folder to write the fit to.
        force
            Replace an earlier fit there.
        progress
            Whether to show progress; or a `Monitor`, to follow the fit or cancel it.

        Returns
        -------
        ChoiceFit
            The estimates, and all that can be computed from them.
        """
        return fit_stays(self.settings, data, out, force, progress)


def _given(arguments: Mapping[str, Any], kind: type[SharedSettings]) -> dict[str, Any]:
    """The arguments that are settings. One that is None takes its default."""
    return {name: arguments[name] for name in kind.model_fields if arguments[name] is not None}


def _call(name: str, settings: SharedSettings) -> str:
    keywords = [f"{key}={value!r}" for key, value in settings.model_dump(exclude_defaults=True).items()]
    return f"{name}({', '.join(keywords)})"
