"""Setting the policy arm's accounts against the baseline's: who gains and who loses, in pounds.

A household's gain is the change in its expected utility, over the utility of a pound. By the rule of a half, that is
the change in each option's worth, weighed by the mean of how many choose it in the two arms. What a household pays
more, an owner, a landlord or the government receives, so those transfers cancel in the total.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neighbourhoods.population.assumptions import TENURE_LADDER
from neighbourhoods.population.tenures import in_sector
from neighbourhoods.simulation.records.accounts import Accounts, cohorts_of
from neighbourhoods.simulation.state.state import State

_LARGEST_SIZE_GAIN = 2.0  # Weighed by a half, it is the exact loss for each mover when an option vanishes.
_DEARER = 1.02  # Rents count as having risen where they are this many times the baseline's.


class Appraiser:
    """The appraisal of one replicate of one market, made from its state in year 0."""

    def __init__(self, state: State, targeted: np.ndarray, cost_is_known: bool) -> None:
        households = state.households
        cohort, cohorts = cohorts_of(households, targeted)
        areas = len(state.market)
        cell = cohort.astype(int) * areas + households.area
        first = np.bincount(cell, state.weights, cohorts * areas).reshape(cohorts, areas)
        self._sizes = first.sum(axis=1)
        self._sample = state.market.rules.sample
        self._displacement_cost = state.assumed.displacement_cost
        self._cost_is_known = cost_is_known
        self._by_agents = state.weights is None
        self._people_age = state.people is not None
        self._prices = state.prices

        number = np.arange(cohorts)
        self._newcomers = number == cohorts - 1
        tenures = households.columns["tenure"].categories
        self._groups = {name: np.append(in_sector(tenures, name), False)[number // 4] for name in TENURE_LADDER}
        self._groups["deprived"] = (number // 2 % 2 == 1) & ~self._newcomers
        self._groups["others"] = (number // 2 % 2 == 0) & ~self._newcomers
        if targeted.any():
            self._groups["targeted"] = (number % 2 == 1) & ~self._newcomers
            self._groups["rest"] = (number % 2 == 0) & ~self._newcomers
        # A change in what an area's owner-occupied homes are worth falls to those who owned them in year 0.
        owners = first * self._groups["owned"][:, None]
        among = owners.sum(axis=0) if state.market.groups.tenures else first.sum(axis=0)
        self._ownership = owners / np.maximum(among, 1e-300)

    def indicators(self, baseline: Sequence[Accounts], policy: Sequence[Accounts]) -> dict[str, np.ndarray]:
        """The policy arm's indicators, for year 0 and then each year of the accounts."""
        years = [self._year(*pair) for pair in zip(baseline, policy, strict=True)]
        table = pd.DataFrame([dict.fromkeys(years[0], 0.0), *years], dtype=float)
        if not all(accounts.comparable for accounts in policy):
            table = table.filter(["priced_out", "policy_cost", "gain_government"])
        if not self._cost_is_known:
            table = table.drop(columns=["policy_cost", "net_gain"], errors="ignore")
        return {name: column.to_numpy() for name, column in table.items()}

    def _year(self, baseline: Accounts, policy: Accounts) -> dict[str, float]:
        occupants = (baseline.occupants + policy.occupants.astype(float)) / 2
        more_occupants = policy.occupants.astype(float) - baseline.occupants
        cost = (baseline.cost + policy.cost) / 2
        below_market = (baseline.value + policy.value) / 2 - cost

        paid_more = occupants * (policy.cost - baseline.cost)
        to_owners = (self._ownership * paid_more[:, self._prices.owned].sum(axis=(0, 1))).sum(axis=1)
        present = self._sizes
        if self._people_age:  # What falls to first owners who have since died or left is counted with the landlords.
            present = occupants.sum(axis=(1, 2))
            to_owners *= present / np.maximum(self._sizes, 1e-300)
        to_landlords = paid_more.sum() - to_owners.sum()
        from_government = policy.subsidies + policy.cash - policy.taxes
        transfers = to_owners - paid_more.sum(axis=(1, 2)) + from_government

        better = policy.qualities - baseline.qualities
        better[-1] = better[-1].clip(-_LARGEST_SIZE_GAIN, _LARGEST_SIZE_GAIN)
        real = ((baseline.worth + policy.worth.astype(float)) / 2 * better[:, None]).sum(axis=(0, 2, 3))
        real += (baseline.benefits + policy.benefits) / 2
        real += (more_occupants * below_market).sum(axis=(1, 2))
        # Those whom a subsidy or a tax makes choose otherwise gain only half of it, on average.
        real -= (policy.subsidies - baseline.subsidies) / 2 + (baseline.taxes - policy.taxes) / 2
        real -= self._displacement_cost * (policy.uprooted - baseline.uprooted)

        gains = transfers + real
        landlords = to_landlords + (more_occupants * cost).sum()
        if self._prices.let.any():  # A landlord who is only just led to sell, or to buy, gains nothing by doing so.
            lure = cost[self._prices.main_let] - cost[self._prices.main_owned]
            landlords -= ((policy.newly_let - baseline.newly_let) * lure).sum()
        revenue = policy.taxes.sum() + policy.existing_taxes - baseline.existing_taxes
        total = gains.sum() + landlords + revenue
        own_cost = policy.subsidies.sum() + policy.cash.sum() + policy.spending * self._sample
        owners = self._groups["owned"]
        totals = {
            **{f"gain_{name}": gains[inside].sum() for name, inside in self._groups.items()},
            "gain_newcomers": gains[self._newcomers].sum(),
            "gain_landlords": landlords,
            "gain_government": revenue,
            "gain_all": total,
            "policy_cost": own_cost,
            "net_gain": total - own_cost,
            "transfers_tenants": transfers[~owners & ~self._newcomers].sum(),
            "transfers_owners": transfers[owners].sum(),
            "transfers_newcomers": transfers[self._newcomers].sum(),
            "transfers_landlords": to_landlords,
            "transfers_government": -from_government.sum(),
        }
        if self._by_agents and self._prices.let.any():
            dearer = policy.cost[self._prices.main_let] > _DEARER * baseline.cost[self._prices.main_let]
            totals["priced_out"] = (baseline.sitting_tenants - policy.sitting_tenants)[
                dearer & ~policy.demolished
            ].sum()
        each = {
            f"welfare_pounds_{name}": gains[inside].sum() / max(present[inside].sum(), 1e-300)
            for name, inside in self._groups.items()
            if self._sizes[inside].any()
        }
        each["welfare_pounds_all"] = total / present.sum()
        return {name: value / self._sample for name, value in totals.items()} | each


def vacancy_chains(deprivation: np.ndarray, dwellings: np.ndarray, net_moves_out: np.ndarray) -> dict[str, np.ndarray]:
    """The homes freed in more deprived areas so far, for each 100 that a policy has added elsewhere.

    A mover into a new home frees another, and so on down a chain. The homes freed in some areas are the further moves
    out of them to the rest of the market, net of moves in. With ageing, an entrant whom a new home diverts frees
    the one that it would have taken. Both arrays are policy less baseline [year, area].
    """
    added = dwellings.clip(0)
    if not added.any() or (dwellings < 0).any():
        return {}
    chains = {}
    for name, share in (("deprived_half", 0.5), ("deprived_fifth", 0.8)):
        inside = deprivation >= np.quantile(deprivation, share)
        if not added[:, inside].any():
            freed = net_moves_out[:, inside].sum(axis=1).cumsum()
            chains[f"vacancy_chain_{name}"] = 100 * freed / np.where(added.any(axis=1), added.sum(axis=1), np.inf)
    return chains
