"""Reading move histories, and a reason model's predictions and elasticities for them."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.choice.reasons import Reasons, linear_predictor, outcomes_of
from neighbourhoods.errors import InputError, listing, suggest
from neighbourhoods.estimation.discrete.problem import Problem
from neighbourhoods.estimation.discrete.table import weights_of
from neighbourhoods.files import tables
from neighbourhoods.files.values import BLANKS

COLUMNS = ("chooser", "reason", "years", "lower", "upper", "running", "window")
_MOST_REASONS = 30
_FEW_STAYS = 5
_REPEATS = 200


class Histories(NamedTuple):
    """Stays in order of person."""

    table: pd.DataFrame
    moves: tuple[str, ...]
    reason: np.ndarray  # Its place in `moves`; one past them for no move; -1 for a running stay.
    running: np.ndarray
    years: np.ndarray  # [stay, 2] the band that holds its length
    bounds: np.ndarray  # The same, on the latent scale.


def read_histories(problem: Problem, table: pd.DataFrame, used: Sequence[str]) -> Histories:
    settings = problem.settings
    source = problem.source
    table = table if settings.reason else table.assign(reason="move")
    banded = {"lower", "upper"} <= set(table)
    remedy = "Histories have chooser, reason, and years or else lower and upper. Map other names under [columns]."
    tables.require(table, ["chooser", "reason", *["years"] * (not banded)], source, remedy)
    tables.refuse(table, table["chooser"].isna(), "chooser", source, "names nobody. Fill it in")
    table = table.assign(reason=table["reason"].mask(table["reason"].isin(BLANKS)))
    if "running" not in table:
        fault = "gives no reason. Mark stays that had not ended with 1 in a column 'running'"
        tables.refuse(table, table["reason"].isna(), "reason", source, fault)
        table = table.assign(running=0)
    table = table.assign(running=tables.numbers(table, "running", source))
    tables.refuse(table, ~table["running"].isin([0, 1]), "running", source, "should be 0 or 1")
    stayer = table["reason"].isin([settings.no_move] if settings.no_move else []).to_numpy()
    running = (table["running"] == 1).to_numpy() & ~stayer
    years = _bands(table, source, settings.thresholds, banded, running, stayer)
    weight = weights_of(table, settings.weights, source) * weights_of(table, settings.sampling_weights, source)
    faults = {
        "missing_covariate": table[list(used)].isna().any(axis=1).to_numpy(),
        "missing_stay": ~stayer & (np.isnan(years[:, 0]) | np.where(running, years[:, 0] == 0, table["reason"].isna())),
        "no_weight": weight == 0,
    }
    kept = np.ones(len(table), dtype=bool)
    for fault, bad in faults.items():
        problem.left_out |= {fault: int((bad & kept).sum())} if (bad & kept).any() else {}
        kept &= ~bad
    order = np.flatnonzero(kept)[np.argsort(table["chooser"].to_numpy()[kept], kind="stable")]
    table = table.iloc[order]
    running = running[order]
    years = years[order]
    labels = sorted(table["reason"][~running].unique())
    if settings.no_move and settings.no_move not in labels:
        raise InputError(
            f"'no_move' is '{settings.no_move}', which is no reason in the data. {suggest(settings.no_move, labels)}"
        )
    moves = tuple(label for label in labels if label != settings.no_move)
    if not 0 < len(moves) <= _MOST_REASONS:
        raise InputError(
            f"{source} has {len(moves):,} reasons for finished stays. The model takes 1 to {_MOST_REASONS}."
        )
    odd = [label for label in labels if label in ("all", "each") or set(label) & set("+[]")]
    tables.refuse(
        table, table["reason"].isin(odd), "reason", source, "cannot name a reason. Avoid + [ ], 'all' and 'each'"
    )
    counts = table["reason"][~running].value_counts()
    if len(rare := counts.index[counts < _FEW_STAYS]):
        problem.caution(f"Fewer than {_FEW_STAYS} stays give the reason {listing(map(repr, rare))}. Is it misspelt?")
    if running.any() and "window" not in table:
        problem.caution(
            "Some stays are still running, and there is no column 'window'. A finished stay's band may then reach "
            "past the end of the survey, which makes stays seem longer than they are."
        )
    reason = np.where(running, -1, pd.Index([*moves, settings.no_move or ""]).get_indexer(table["reason"]))
    return Histories(table, moves, reason, running, years, _latent(years, settings.time))


def _bands(
    table: pd.DataFrame, source: str, thresholds: Sequence[float], banded: bool, running: np.ndarray, stayer: np.ndarray
) -> np.ndarray:
    """A finished stay is known to have ended within its window, which may cut its band short."""

    def column(name: str) -> np.ndarray:
        finite = table.assign(**{name: table[name].replace([np.inf, "Inf", "inf"], np.nan)})
        values = tables.numbers(tables.timed(finite, name, "years", source), name, source)
        tables.refuse(
            table, values < 0, name, source, "is not a length of time. Declare codes for no answer in 'missing'"
        )
        return values.to_numpy()

    exact = column("years") if "years" in table else column("lower")
    if banded:
        lower = column("lower")
        upper = np.nan_to_num(column("upper"), nan=np.inf)
        lower = np.where(np.isnan(lower) & np.isfinite(upper), 0, lower)
        tables.refuse(table, (upper <= lower) & ~running & ~stayer, "upper", source, "is not above 'lower'")
    else:
        edges = np.array([0, *thresholds, np.inf])
        band = np.searchsorted(edges, np.nan_to_num(exact), side="right")
        lower = np.where(np.isnan(exact), np.nan, edges[band - 1])
        upper = edges[band]
    if "window" in table:
        window = column("window")
        tables.refuse(table, (window < lower) & ~stayer, "window", source, "is shorter than the stay")
        upper = np.where(window > lower, np.minimum(upper, window), upper)
    lower = np.where(running, np.where(np.isnan(exact), lower, exact), lower)
    return np.column_stack([np.where(stayer, 0, lower), np.where(running | stayer, np.inf, upper)])


def _latent(years: np.ndarray, time: str) -> np.ndarray:
    """The first band is open below, as in the paper."""
    with np.errstate(divide="ignore"):
        return np.log(years) if time == "log" else np.where(years == 0, -np.inf, years)


def chances(reasons: Reasons, columns: dict[str, Any], count: int, thresholds: Sequence[float]) -> pd.DataFrame:
    """For each of `count` people, the chance of each outcome, and of each band of stay given a move."""
    values = reasons.draws.iloc[0]
    moves = len(reasons.names)
    repeats = _REPEATS if values.index.str.startswith("sd(").any() else 1
    outcome = np.zeros((count, len(outcomes_of(reasons))))
    within = np.zeros((count, len(thresholds) + 1))
    edges = _latent(np.array([0, *thresholds, np.inf]), reasons.time)
    for rows in np.array_split(np.arange(count), 1 + count * repeats // 100_000):
        who = np.repeat(rows, repeats)
        keys = (who * repeats + np.tile(np.arange(repeats), len(rows))).astype(np.uint64)
        own = {name: column[who] for name, column in columns.items()}
        utility, typical, scale = (
            linear_predictor(reasons, part, values, own, keys, Streams(0)) for part in ("reason", "duration", "lambda")
        )
        why = softmax(utility, axis=1)
        below = np.column_stack(
            [(why[:, :moves] * expit((edge - typical[:, :moves]) / scale[:, :moves])).sum(axis=1) for edge in edges]
        )
        outcome[rows], within[rows] = (
            part.reshape(len(rows), repeats, -1).mean(axis=1) for part in (why, np.diff(below))
        )
    bands = [
        f"under {thresholds[0]:g} years",
        *(f"{a:g} to {b:g} years" for a, b in itertools.pairwise(thresholds)),
        f"{thresholds[-1]:g} years or more",
    ]
    return pd.DataFrame(
        np.hstack([outcome, within / within.sum(axis=1, keepdims=True)]), columns=[*outcomes_of(reasons), *bands]
    )


def elasticities(
    reasons: Reasons, columns: dict[str, Any], names: Sequence[str], weight: np.ndarray, thresholds: Sequence[float]
) -> pd.DataFrame:
    """The change in each expected share when a column changes for everyone, as a percentage of that share."""

    def shares(changes: dict[str, Any]) -> pd.Series:
        table = chances(reasons, columns | changes, len(weight), thresholds)
        movers = weight * table[list(reasons.names)].sum(axis=1)
        bands = table.columns[len(outcomes_of(reasons)) :]
        return pd.concat([weight @ table.drop(columns=bands) / weight.sum(), movers @ table[bands] / movers.sum()])

    now = shares({})
    rows = dict[tuple[str, str], pd.Series]()
    for name in names:
        values = columns[name]
        if isinstance(values, pd.Categorical):
            levels = values.categories
            first, *others = (shares({name: pd.Categorical([level] * len(weight), levels)}) for level in levels)
            rows |= {
                (name, f"{levels[0]} to {level}"): after - first
                for level, after in zip(levels[1:], others, strict=True)
            }
        elif np.isin(values, (0, 1)).all():
            rows[name, "0 to 1"] = shares({name: np.ones(len(weight))}) - shares({name: np.zeros(len(weight))})
        elif (values % 1 == 0).all():
            rows[name, "+1"] = shares({name: values + 1}) - now
        else:
            rows[name, "+1%"] = shares({name: values * 1.01}) - now
    index = pd.MultiIndex.from_tuples(list(rows), names=["column", "change"])
    return pd.DataFrame([100 * row / now for row in rows.values()], index, now.index)
