"""How far a search's choice can be trusted, in sentences. Each function takes the search's record."""

from typing import Any

import numpy as np

from neighbourhoods.scenarios.outputs.indicators import interval
from neighbourhoods.scenarios.outputs.verdicts import joined
from neighbourhoods.scenarios.search.goal import band_of, goal_in

_TIED = 1e-9  # As a share of the effects' size.


def on_typed_effects(record: dict[str, Any]) -> str:
    """Which effects were the user's own guesses, if any were."""
    items = record["items"]
    chosen = [items[number] for number in record["packages"][0]["items"]]
    own = list(dict.fromkeys([*record["typed"], *(words for item in chosen for words in item["typed"])]))
    other = [words for words in dict.fromkeys(words for item in items for words in item["typed"]) if words not in own]
    said = []
    if own:
        said.append(f"The answer rests on an effect that you typed, and that the model did not find: {joined(own)}.")
    if other:
        said.append(f"Candidates that were passed over were judged on an effect that you typed: {joined(other)}.")
    advice = ["That is assumed, and another figure could change the choice. Try a lower and a higher one."]
    return " ".join(said + advice * bool(said)).replace("`", "'")


def on_runners_up(record: dict[str, Any]) -> str:
    """Whether the choice can be told from the other packages, and how often each is best."""
    merits = _merits(record)
    first, *others = merits
    if not others:
        return "No other package that was tried meets the budget and the limits."
    name = goal_in(record).objective
    verdicts: dict[str, list[str]] = {}
    for ordinal, other in zip(("second", "third"), others, strict=False):
        gaps = np.where(np.abs(first - other) > _TIED * np.abs(merits).max(), first - other, 0)
        always = band_of(gaps, name)[1] > 0
        verdict = {
            0: "The choice and the {} cannot be told apart.",
            1: "The choice does better than the {}" + ("." if always else " on average, though not in every future."),
            -1: "Measured afresh, the choice does worse on average than the {}, so its rank owed something to luck.",
        }[sign_on_average(gaps, name)]
        verdicts.setdefault(verdict, []).append(ordinal)
    said = [verdict.format(joined(names) + " package" + "s" * (len(names) > 1)) for verdict, names in verdicts.items()]
    shares = joined([f"{share:.0%}" for share in shares_best(record)])
    futures = (
        f"Over {len(first)} futures, each with its own luck and assumptions, the {len(merits)} are best in {shares}."
    )
    return " ".join(said + [futures] * (len(first) > 1))


def shares_best(record: dict[str, Any]) -> np.ndarray:
    """The share of the replicates in which each package is the best, with ties shared."""
    merits = _merits(record)
    leading = merits >= merits.max(axis=0) - _TIED * np.abs(merits).max()
    return (leading / leading.sum(axis=0)).mean(axis=1)


def sign_on_average(gaps: np.ndarray, name: str) -> int:
    """The sign of a mean, or 0 if its own 95% interval holds zero, or if it has none."""
    mean, lower, upper = interval(gaps, of_mean=True)
    return int(np.sign(mean)) if (lower > 0 or upper < 0) and np.isfinite(band_of(gaps, name)[1]) else 0


def _merits(record: dict[str, Any]) -> np.ndarray:
    """The objective [package, replicate], signed so that more is better."""
    goal = goal_in(record)
    return goal.sign * np.array([one["effects"][goal.objective] for one in record["packages"]])
