"""Value for money: a policy's costs and its benefits, over the life of its works, as present values.

Works that are done in a year are paid for at its start, and yield at the end of that year and of each later one in
their life. Beyond the run, the last year's gain is held, less its running costs and the one-off costs of losing a home.
It falls away as each year's works come to the end of their life, in proportion to what those cost.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neighbourhoods.simulation.records.accounts import FIFTHS, SECTORS, Accounts
from neighbourhoods.simulation.settings.discounting import Discounting
from neighbourhoods.simulation.state.interventions import Outlay

_AMOUNTS = ["cost", "public", "land"]
_LONGEST_LIFE = 1000
_MIDDLES = np.arange(0.1, 1, 0.2)  # Of the fifths of incomes.


def works_done(policy: Sequence[Accounts]) -> pd.DataFrame:
    """What is newly spent on lasting works, with a row for each `year`, `policy` and `life` that is being paid for.

    Works that have been paid off or undone are not refunded. `on_homes` marks those that build or clear homes.
    """
    columns = ["year", *Outlay._fields, "on_homes"]
    rows = [(year, *outlay) for year, accounts in enumerate(policy, 1) for outlay in accounts.outlays]
    totals = pd.DataFrame(rows, columns=columns, dtype=float).groupby(["policy", "life", "year"], as_index=False).sum()
    works = totals.groupby(["policy", "life"])[_AMOUNTS]
    so_far = works.cummax().clip(lower=0) + works.cummin().clip(upper=0)
    newly = so_far - so_far.groupby([totals["policy"], totals["life"]]).shift(fill_value=0)
    return totals.assign(**newly, on_homes=totals["on_homes"] > 0).astype({"year": int})


def weights_of_fifths(incomes: np.ndarray, elasticity: float) -> np.ndarray:
    """The distributional weight of each fifth of households: the median income over its own, to a power."""
    return (np.median(incomes) / np.quantile(incomes, _MIDDLES)) ** elasticity


def parts_of_value(
    yearly: pd.DataFrame,
    baseline: Sequence[Accounts],
    policy: Sequence[Accounts],
    discounting: Discounting,
    weights: np.ndarray,
    usual_uplift: float,
    sample: float,
) -> dict[str, float]:
    """The sums from which value for money is worked out. Each can be added up over markets.

    `yearly` holds the appraisal's indicators from year 1. Those that are named `present_` are discounted to year 0.
    """
    works = works_done(policy)
    years = np.arange(1, len(policy) + 1)
    running = np.array([one.paid_out / sample + one.running for one in policy])
    asked, cleared, others, fetched = (policy[-1].values - baseline[-1].values) / sample
    built, demolished, other_homes = (policy[-1].built - baseline[-1].built) / sample
    on_homes = works[works["on_homes"]]
    # The public pays these, and others receive them. So they are a call on its budget, and no cost to society.
    purchases = np.diff([0, *(one.purchases for one in policy)]) / sample
    forgone = -np.array([one.revenue for one in policy]) / sample
    forgone *= forgone.sum() > 0
    parts = {
        "purchases": purchases.sum(),
        "tax_forgone": forgone.sum(),
        "present_transfers": purchases @ discounting.factor(years - 1) + forgone @ discounting.factor(years),
        "capital_cost": works["cost"].sum(),
        "public_capital_cost": works["public"].sum(),
        "running_cost": running.sum(),
        "sale_value": asked,
        "marked_down": asked - fetched,
        "uplift": asked - cleared - on_homes["cost"].sum() - on_homes["land"].sum(),
        "uplift_of_others": usual_uplift * others,
        "new_homes": built,
        "net_homes": built - demolished + other_homes,
        "present_running_cost": running @ discounting.factor(years),
        **{f"present_{name}": works[name] @ discounting.factor(works["year"].to_numpy() - 1) for name in _AMOUNTS},
    }
    if "gain_all" not in yearly:
        return parts
    within, beyond = _worth_of_each_year(works, len(years), discounting)
    upheaval = (policy[-1].upheaval - baseline[-1].upheaval) / sample
    gains = yearly["gain_all"].to_numpy()
    by_fifth = yearly[[f"gain_income_fifth_{fifth}" for fifth in range(1, 6)]].to_numpy()
    return parts | {
        "present_gains_in_run": (gains - running) @ within + parts["present_running_cost"],
        "present_gains_beyond_run": (gains[-1] - running[-1] + upheaval[SECTORS].sum()) * beyond,
        "present_weighting": (within @ by_fifth + beyond * (by_fifth[-1] + upheaval[FIFTHS])) @ (weights - 1),
    }


def _worth_of_each_year(works: pd.DataFrame, years: int, discounting: Discounting) -> tuple[np.ndarray, float]:
    """The present value of a pound of gain in each year of the run, and that of holding the last year's beyond it."""
    # Works that cost nothing count from their first year.
    sizes = works["cost"].abs() + works["land"].abs() + 1e-9 * ~works.duplicated(["policy", "life"])
    ends = works["year"] + works["life"].clip(upper=_LONGEST_LIFE)
    latest = works.groupby(["policy", "life"])["year"].transform("max")

    def lasting(year: int, through: np.ndarray) -> np.ndarray:
        """The share of the works in hand in a year that are still in their life in each of some years."""
        in_hand = (sizes * (works["year"] <= year) * (latest >= year)).to_numpy()
        return (
            np.clip(ends.to_numpy() - through[:, None], 0, 1) @ in_hand / in_hand.sum()
            if in_hand.any()
            else 1.0 * (through <= year)
        )

    run = np.arange(1, years + 1)
    later = np.arange(years + 1, ends.max() + 1 if len(works) else 0)
    within = np.concatenate([lasting(year, run[year - 1 : year]) for year in run.tolist()]) * discounting.factor(run)
    return within, float(lasting(years, later) @ discounting.factor(later))
