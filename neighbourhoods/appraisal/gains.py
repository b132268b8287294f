"""Who gains and who loses, in pounds.

A household's gain is the change in its expected utility, over the utility of a pound. By the rule of a half, that is
the change in each option's worth, weighed by the mean of how many choose it in the two arms. What a household pays
more, an owner, a landlord or the government receives, so those transfers cancel in the total. What is left is the
worth of better places, and the market rent of the further homes that are lived in.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neighbourhoods.population.assumptions import TENURE_LADDER
from neighbourhoods.simulation.records.accounts import COHORTS, FIFTHS, SECTORS, Accounts
from neighbourhoods.simulation.state.state import State

_DEARER = 1.02  # Rents count as having risen where they are this many times the baseline's.
_FIRST = COHORTS[:-1].ravel()  # The kinds that hold the households of year 0.

# Each account of households, and the kinds that it adds up.
_ACCOUNTS = {
    **dict(zip(TENURE_LADDER, COHORTS, strict=False)),
    "newcomers": COHORTS[-1],
    "deprived": COHORTS[:-1, 1],
    "others": COHORTS[:-1, 0],
    **dict(zip(("all_owners", "all_private_tenants", "all_social_tenants"), SECTORS[:, None], strict=True)),
    "all_deprived": COHORTS[:, 1],
    **{f"income_fifth_{number}": kind for number, kind in enumerate(FIFTHS[:, None], 1)},
}


class Appraiser:
    """The appraisal of one replicate of one market, made from its state in year 0."""

    def __init__(self, state: State, targeted: np.ndarray, cost_is_known: bool) -> None:
        self._state = state
        self._targeted = targeted
        self._cost_is_known = cost_is_known

    def indicators(
        self, baseline: Sequence[Accounts], policy: Sequence[Accounts], residents: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """The policy arm's indicators, for year 0 and then each year of the accounts.

        `residents` says where those who lived in the targeted areas in year 0 are [arm, year from 1, tenure, area].
        An engine that follows no households gives None. As many as live there in the baseline then stand for them.
        """
        followed = [None] * len(policy) if residents is None else residents.swapaxes(0, 1)
        years = [self._year(*each) for each in zip(baseline, policy, followed, strict=True)]
        table = pd.DataFrame([dict.fromkeys(years[0], 0.0), *years], columns=list(years[0]), dtype=float).fillna(0)
        if not all(accounts.comparable for accounts in policy):
            table = table.filter(["priced_out", "policy_cost", "gain_government"])
        if not self._cost_is_known:
            table = table.drop(columns=["policy_cost", "net_gain"], errors="ignore")
        return {name: column.to_numpy() for name, column in table.items()}

    def _year(self, baseline: Accounts, policy: Accounts, residents: np.ndarray | None) -> dict[str, float]:
        market = self._state.market
        prices = self._state.prices
        occupants = np.array([baseline.occupants, policy.occupants], float)  # [arm, kind, tenure, area]
        dearer = policy.cost - baseline.cost
        cost = (baseline.cost + policy.cost) / 2
        below_market = (baseline.value + policy.value) / 2 - cost

        # Each arm's half of what comes to households by where they live. A tenancy below the market rent is worth the
        # difference, so it is a gain to hold one under the policy and a loss to have held one without it.
        worth = np.array([baseline.worth, policy.worth], float) / 2
        better, with_composition = policy.qualities - baseline.qualities
        in_tenure = market.groups.tenure[market.viewers] == np.arange(market.groups.stocks)[:, None]
        by_home = np.einsum("xqkva,qva,tv->xkta", worth, better, in_tenure * 1.0)
        sign = np.array([-1, 1])[:, None, None, None]
        by_home += occupants * (sign * below_market - dearer / 2)
        # Scarce homes deter moves as a one-off cost would. Each move that is given up was worth half of that.
        barrier = policy.scarcity * self._state.assumed.holding_period
        by_home += sign * np.array([baseline.movers, policy.movers]) * barrier / 2
        paid_more = (occupants.mean(axis=0) * dearer).sum(axis=(1, 2))

        # What comes to them by who they are [kind, area of year 0]. One that owned its home in year 0 receives the
        # change in that home's yearly worth, for as long as it is in the market.
        first_owners = baseline.first_owners if residents is None else (baseline.first_owners + policy.first_owners) / 2
        to_owners = first_owners * np.append(dearer[prices.main_owned], 0)
        by_origin = to_owners + policy.received + policy.in_kind - baseline.in_kind
        gains = by_home.sum(axis=0).sum(axis=(1, 2)) + by_origin.sum(axis=1)
        transfers = (to_owners + policy.received).sum(axis=1) - paid_more

        to_landlords = paid_more[SECTORS].sum() - to_owners[SECTORS].sum()
        further = (occupants[1] - occupants[0])[SECTORS].sum(axis=0)
        landlords = to_landlords + (further * cost).sum() - _lost_vacancies(baseline, policy, further)
        if prices.let.any():  # A landlord who is only just led to sell, or to buy, gains nothing by doing so.
            lure = cost[prices.main_let] - cost[prices.main_owned]
            landlords -= ((policy.newly_let - baseline.newly_let) * lure).sum()
        total = gains[SECTORS].sum() + landlords + policy.revenue
        own_cost = policy.paid_out + policy.spending * market.rules.sample

        present = occupants.mean(axis=0).sum(axis=(1, 2))
        accounts = {name: (gains[kinds].sum(), present[kinds].sum()) for name, kinds in _ACCOUNTS.items()}
        if self._targeted.any():
            first = occupants[:, _FIRST].sum(axis=1)
            theirs = np.minimum(first, first[0]) * self._targeted if residents is None else residents
            gain = (by_home[:, _FIRST].sum(axis=1) * theirs / first.clip(1e-300)).sum(axis=0).sum()
            gain += by_origin[_FIRST, :-1][:, self._targeted].sum()
            accounts["targeted"] = (gain, theirs.sum() / 2)
            accounts["rest"] = (gains[_FIRST].sum() - gain, (first - theirs).sum() / 2)
        accounts["all"] = (total, present[SECTORS].sum())
        totals = {
            **{f"gain_{name}": gain for name, (gain, _) in accounts.items()},
            "gain_landlords": landlords,
            "gain_government": policy.revenue,
            "gain_wider": np.einsum("xqkva,qva->", worth[:, :, SECTORS], with_composition - better),
            "policy_cost": own_cost,
            "net_gain": total - own_cost,
            "transfers_tenants": transfers[COHORTS[1:-1]].sum(),
            "transfers_owners": transfers[COHORTS[0]].sum(),
            "transfers_newcomers": transfers[COHORTS[-1]].sum(),
            "transfers_landlords": to_landlords,
            "transfers_government": -policy.received[SECTORS].sum(),
        }
        if residents is not None and prices.let.any():
            risen = (policy.cost[prices.main_let] > _DEARER * baseline.cost[prices.main_let]) & ~policy.demolished
            totals["priced_out"] = max((baseline.sitting_tenants - policy.sitting_tenants)[risen].sum(), 0)
        each = {
            f"welfare_pounds_{name}": gain / count
            for name, (gain, count) in accounts.items()
            if name != "newcomers" and count > 1e-6
        }
        return {name: value / market.rules.sample for name, value in totals.items()} | each


def _lost_vacancies(baseline: Accounts, policy: Accounts, further: np.ndarray) -> float:
    """What it costs that the `further` occupants [tenure, area] take dear empty homes and leave cheap ones.

    An empty home is held for a later occupant, so it is worth more the more it would fetch. To shift vacancies from
    dear homes to cheap ones therefore gains nothing. A change in their number is valued at the rent of the homes that
    were built or demolished or, if there are none, at the market's mean.
    """
    value = (baseline.value + policy.value) / 2
    added = policy.usually_occupied - baseline.usually_occupied
    weights = np.abs(added.sum(axis=0)) + 1e-3 * baseline.usually_occupied + 1e-12
    return float(((further - added) * (value - np.average(value, weights=weights))).sum())
