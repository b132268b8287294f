"""The capital sum of a policy's works, of which a run's accounts bear only a part."""

from typing import Any

import numpy as np

from neighbourhoods.scenarios.outputs.indicators import interval
from neighbourhoods.scenarios.results import Results, data_of

# How a run with no indicator `capital_cost` charged for its policies.
_LIFE = 60
_LASTING = ("build", "demolish", "convert")
_UNTIL_THEY_END = ("regenerate", "connect")
_FREE = ("reserve", "rent_cap", "transaction_tax", "moving_cost", "tastes", "restrict")


def has_works(results: Results) -> bool:
    return any(map(_is_costed_work, results.record["settings"]["policy"]))


def capital_sum(results: Results, market: str) -> np.ndarray | None:
    """The mean and limits of what a market's works have cost by the last year, undiscounted, if that can be known.

    Without the indicator `capital_cost`, it is found from the yearly charge, C × r / (1 − (1 + r)^−life). That needs
    the charge to be for works alone, which have one life and are all being paid for in the same year.
    """
    indicators = data_of(results).indicators[market]
    if "capital_cost" in indicators:
        return np.array(interval(indicators["capital_cost"][1][:, -1]))
    settings = results.record["settings"]
    paying = [policy for policy in settings["policy"] if policy["kind"] not in _FREE and policy.get("cost") != 0]
    if "policy_cost" not in indicators or not all(map(_is_costed_work, paying)):
        return None
    terms = {_term(policy) for policy in paying}
    if len(terms) != 1:
        return None
    life, _ = terms.pop()
    rate = settings["discount_rate"]
    worth_of_a_pound_a_year = (1 - (1 + rate) ** -life) / rate if rate else life
    return np.array(interval(worth_of_a_pound_a_year * indicators["policy_cost"][1].max(axis=1)))


def _is_costed_work(policy: dict[str, Any]) -> bool:
    return policy["kind"] in (*_LASTING, *_UNTIL_THEY_END) and (policy.get("cost") or 0) > 0


def _term(policy: dict[str, Any]) -> tuple[int, int | None]:
    """The years over which a work's cost is spread, and the last of them if the policy gives it."""
    if policy["kind"] in _LASTING or policy["end"] is None:
        return _LIFE, None
    return policy["end"] - policy["start"] + 1, policy["end"]
