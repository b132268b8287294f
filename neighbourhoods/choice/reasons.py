"""Why and when people move: the joint model of Eluru, Sener, Bhat, Pendyala and Axhausen.

For person q, reason k has the utility and the latent length of stay

    u = (β_k + γ_qk)·x + η_qk + Gumbel noise
    y = (α_k + δ_qk)·x ± η_qk + λ_k × logistic noise

where γ, δ and the shared effect η are independent normals that a person keeps for life.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from neighbourhoods.choice.published import eluru2009
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.choice.terms import INTERCEPT, split
from neighbourhoods.choice.utility import evaluate, names_in
from neighbourhoods.errors import InputError, cautions_among, suggest, typed_notes, with_cautions_below
from neighbourhoods.expressions import columns_of
from neighbourhoods.files import output, tables

STORED_AS = "reasons.json"
_SHORTEST_STAY = 1 / 12
_NAME = re.compile(r"(?P<part>reason|duration|shared|lambda)(\[(?P<group>[^\]]+)\])?(\.(?P<term>.+))?", re.DOTALL)

Columns = Mapping[str, Any]


class Parameter(NamedTuple):
    """What a name such as `reason[family+work].owner`, `sd(duration.size)`, `sd(shared)` or `lambda` says.

    With no reasons in brackets, it applies to every reason for moving.
    """

    part: str
    reasons: tuple[str, ...]
    factors: tuple[str, ...]
    spread: bool

    @classmethod
    def named(cls, name: str, moves: tuple[str, ...], no_move: str | None) -> Parameter:
        spread = name.startswith("sd(") and name.endswith(")")
        found = _NAME.fullmatch(name[3:-1] if spread else name)
        part = found["part"] if found else ""
        misplaced = part == ("lambda" if spread else "shared")
        if not found or misplaced or bool(found["term"]) != (part in ("reason", "duration")):
            raise InputError(
                f"'{name}' is not a parameter of a reason model. "
                "Names look like reason[family].owner, duration.Intercept, sd(shared) and lambda."
            )
        reasons = tuple(word.strip() for word in found["group"].split("+")) if found["group"] else moves
        known = [*moves, no_move] if no_move and part == "reason" else moves
        for reason in set(reasons) - set(known):
            raise InputError(f"'{name}' names '{reason}', which is no reason for moving. {suggest(reason, known)}")
        factors = () if found["term"] in (None, INTERCEPT) else tuple(split(found["term"], ":"))
        return cls(part, reasons, factors, spread)


@dataclass(frozen=True, eq=False, repr=False)
class Reasons:
    """A model of the reason for a move, and of the length of the stay before it.

    Parameters
    ----------
    draws
        A column for each parameter and a row for each draw. A mapping of names to numbers gives one draw.
    names
        The reasons for moving.
    no_move
        The label of the outcome "does not move", if the model has one. It has no length of stay.
    time
        Whether the latent length of stay is in "years" or "log" years.
    sign
        The sign of the shared effect in the length of stay.
    name
        What reports call it.
    notes
        What a reader of any result should know about these parameters.
    first_band
        The upper edge, in years, of the shortest band of stay. When `time` is "years", a latent length below it may
        be negative, and says only that the stay was in that band.
    """

    draws: pd.DataFrame
    names: tuple[str, ...]
    no_move: str | None = None
    time: Literal["years", "log"] = "years"
    sign: Literal["negative", "positive"] = "negative"
    name: str = "given coefficients"
    notes: tuple[str, ...] = ()
    first_band: float = 2.0
    _complete: Callable[[Columns, np.ndarray, Streams], Columns] | None = None

    def __post_init__(self) -> None:
        draws = self.draws if isinstance(self.draws, pd.DataFrame) else pd.DataFrame([self.draws])
        draws = draws.apply(pd.to_numeric, errors="coerce").astype(float)
        object.__setattr__(self, "draws", draws.reset_index(drop=True))
        object.__setattr__(self, "names", tuple(self.names))
        for key, allowed in (("time", ("years", "log")), ("sign", ("negative", "positive"))):
            if getattr(self, key) not in allowed:
                raise InputError(f"'{key}' should be '{allowed[0]}' or '{allowed[1]}', not {getattr(self, key)!r}.")
        if not (isinstance(self.first_band, Real) and 0 < self.first_band < np.inf):
            raise InputError(f"'first_band' should be a positive number of years, not {self.first_band!r}.")
        for name in draws:
            Parameter.named(name, self.names, self.no_move)
            if not np.isfinite(draws[name]).all():
                raise InputError(f"The parameter '{name}' should be a finite number.")

    def __repr__(self) -> str:
        text = f"Reasons '{self.name}', {len(self.draws):,} draw(s)\n{self.draws.mean().round(3).to_string()}"
        return with_cautions_below(text, cautions_among(self.notes))

    def probabilities(self, columns: Columns, keys: np.ndarray, streams: Streams) -> np.ndarray:
        """The chance of each reason, given that a household moves.

        Parameters
        ----------
        columns
            The households' covariates, by name.
        keys
            A number that identifies each household. Its own random effects follow from it.
        streams
            The replicate's common random numbers. Each replicate takes its own draw of the parameters.

        Returns
        -------
        ndarray
            The chances, [household, reason], with the reasons in the order of `names`.
        """
        if self._complete:
            columns = self._complete(columns, keys, streams)
        row = (int(Streams(streams.seed).key("reasons draw")) + streams.replicate) % len(self.draws)
        utility = linear_predictor(self, "reason", self.draws.iloc[row], columns, keys, streams)
        return softmax(utility[:, : len(self.names)], axis=1)

    def simulate(self, people: pd.DataFrame, years: float = 20, *, seed: int = 1) -> pd.DataFrame:
        """Simulate move histories, at the mean of the draws.

        Parameters
        ----------
        people
            A row for each person, whose covariates stay as they are.
        years
            The length of each history.
        seed
            The seed of the random numbers.

        Returns
        -------
        DataFrame
            A row for each stay, with its `years`, its `reason`, and the `window` of years from its start to the end
            of the history. A person's last stay is usually `running`, and then has no reason.
        """
        if not 0 < years <= 200:
            raise InputError(f"A history lasts more than 0 and at most 200 years, not {years}.")
        people = tables.tidy(people, "people").reset_index(drop=True)
        keys = np.arange(len(people), dtype=np.uint64)
        streams = Streams(seed)
        values = self.draws.mean()
        utility, typical, scale = (
            linear_predictor(self, part, values, columns_of(people), keys, streams)
            for part in ("reason", "duration", "lambda")
        )
        if (scale[:, : len(self.names)] <= 0).any():
            raise InputError("Lengths of stay need a positive 'lambda' for every reason. Add it.")
        below = softmax(utility, axis=1).cumsum(axis=1)[:, :-1]
        labels = np.array(outcomes_of(self), dtype=object)
        who = np.arange(len(people))
        window = np.full(len(people), float(years))
        stays = list[pd.DataFrame]()
        while len(who):
            reason = (below[who] < streams.uniform("reason", keys[who], len(stays))[:, None]).sum(axis=1)
            chance = streams.uniform("stay", keys[who], len(stays))
            length = self._length(typical[who, reason], scale[who, reason], chance, window)
            moves = reason < len(self.names)
            running = moves & (length > window)
            lasted = np.where(moves, np.minimum(np.maximum(length, _SHORTEST_STAY), window), window)
            stay = {"reason": np.where(running, None, labels[reason]), "years": lasted, "running": running.astype(int)}
            stays.append(pd.DataFrame({"occasion": len(stays) + 1, **stay, "window": window}, index=who))
            who = who[lasted < window]
            window = (window - lasted)[lasted < window]
        history = pd.concat(stays).sort_index(kind="stable")
        history.insert(0, "chooser", people["chooser"] if "chooser" in people else history.index + 1)
        covariates = people.drop(columns=[*history.columns, "simulated"], errors="ignore")
        return history.join(covariates).assign(simulated=True).reset_index(drop=True)

    def _length(self, typical: np.ndarray, scale: np.ndarray, chance: np.ndarray, window: np.ndarray) -> np.ndarray:
        """The length of stay at a quantile of its distribution.

        Stays in the first band are spread evenly over it, so every band keeps the chance that the model gives it.
        The end of a history cuts that band short, as it does in the likelihood.
        """
        latent = typical + scale * logit(chance)
        if self.time == "log":
            return np.exp(latent)
        edge = np.minimum(self.first_band, window)
        least = np.minimum(_SHORTEST_STAY, edge)
        with np.errstate(all="ignore"):  # Not moving has no scale.
            even = least + (edge - least) * chance / expit((edge - typical) / scale)
        return np.where(latent < edge, np.minimum(even, edge), latent)


def outcomes_of(model: Reasons) -> tuple[str, ...]:
    """The reasons for moving, and then the label of not moving if there is one."""
    return (*model.names, model.no_move) if model.no_move else model.names


def linear_predictor(
    model: Reasons, part: str, values: pd.Series, columns: Columns, keys: np.ndarray, streams: Streams
) -> np.ndarray:
    """The utilities, typical stays or scales, as an array [person, outcome]."""
    index = np.zeros((len(keys), len(outcomes_of(model))))
    shared = {"reason": 1, "duration": -1 if model.sign == "negative" else 1, "lambda": 0}[part]
    for name, value in values.items():
        parameter = Parameter.named(str(name), model.names, model.no_move)
        if parameter.part not in (part, "shared"):
            continue
        for column in sorted(names_in(parameter.factors) - set(columns)):
            raise InputError(
                f"The reason model's {name} needs a household column '{column}'. {suggest(column, columns)}"
            )
        term = value * evaluate(parameter.factors, columns) * (shared if parameter.part == "shared" else 1)
        if not np.isfinite(term).all():
            raise InputError(f"The reason model's {name} is missing or infinite for some people. Fill it in.")
        for reason in parameter.reasons:
            own = streams.normal(f"{name} {reason}", keys) if parameter.spread else 1
            index[:, outcomes_of(model).index(reason)] += term * own
    return index


def save_reasons(model: Reasons, path: Path) -> None:
    header = {key: getattr(model, key) for key in ("names", "no_move", "time", "sign", "name", "notes", "first_band")}
    record = header | {"cautions": cautions_among(model.notes), "draws": model.draws.to_dict("list")}
    output.write_text(output.stamped("reasons", record), path)


def read_reasons(source: str | Path | Reasons) -> Reasons:
    """Open a model of the reasons for moving.

    Parameters
    ----------
    source
        "eluru2009" for the built-in model, or the folder of a `ReasonDuration` fit. A `Reasons` is returned as it is.

    Returns
    -------
    Reasons
        The model, to simulate with.
    """
    if isinstance(source, Reasons):
        return source
    if not isinstance(source, str | Path):
        raise InputError("A reason model is a name, a fit's folder or a Reasons. For a fit, pass fit.reasons.")
    if source == "eluru2009":
        draws = pd.DataFrame([eluru2009.COEFFICIENTS])
        names = eluru2009.REASONS
        return Reasons(draws, names, "no_move", name="eluru2009", notes=eluru2009.NOTES, _complete=eluru2009.complete)
    path = Path(source) / STORED_AS
    if not path.is_file():
        raise InputError(f"'{source}' is neither eluru2009 nor the folder of a fit with model = 'reason_duration'.")
    fit = output.read_record(source, "fit")
    stored = output.unstamped("reasons", path.read_bytes(), path)
    try:
        # Version 1 lists no cautions. All its notes are such, but for the count of stays.
        of_version_1 = [note for note in stored["notes"] if not note.startswith("Reasons for moving were fitted")]
        stored["notes"] = typed_notes(stored["notes"], stored.pop("cautions", of_version_1))
        stored["draws"] = pd.DataFrame(stored["draws"])
        stored.setdefault("first_band", fit["settings"]["thresholds"][0])  # Version 1 left it to the fit's record.
        return Reasons(**stored)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged. Copy the fit's folder again, or refit.") from None
