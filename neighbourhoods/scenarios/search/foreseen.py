"""What can be known of a search's items before any is simulated: their faults, and the cost of their works."""

from collections.abc import Sequence

import numpy as np

from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.errors import listing, notice, quiet
from neighbourhoods.files.settings import located
from neighbourhoods.scenarios.execution.preparation import try_policies
from neighbourhoods.scenarios.execution.tasks import Plan
from neighbourhoods.scenarios.scenario import Scenario, plan_of, with_policies
from neighbourhoods.scenarios.search.candidates import Candidate, Item, policies_of
from neighbourhoods.scenarios.search.choosing import nothing_bought
from neighbourhoods.simulation.housing.supply import is_purchase
from neighbourhoods.simulation.policies.policy import Policy
from neighbourhoods.simulation.policies.programme import Programme, aim
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites
from neighbourhoods.simulation.state.interventions import Interventions
from neighbourhoods.simulation.state.state import State

_SURELY = 0.98  # Works on a share of the homes may come to a little less than they seem to beforehand.


def within_reach(
    scenario: Scenario, shared: tuple[Policy, ...], candidates: Sequence[Candidate], items: list[Item], budget: float
) -> tuple[list[Item], dict[str, float], float]:
    """The items to screen, the costs of those that are over the budget, and the `shared` works' later cost."""
    for candidate in candidates:
        with located(f"candidate '{candidate.name}'"), quiet():
            try_policies(plan_of(with_policies(scenario, (*shared, *policies_of(candidate)), 1)))
    in_run, in_all = _costs_of_works(plan_of(scenario), [shared, *(item.policies for item in items)])
    shared_later, *later = (in_all - in_run).clip(0).tolist()
    costs = in_all[1:] + max(in_all[0], 0)
    dear = _SURELY * costs > budget
    if dear.all():
        raise nothing_bought(budget, items[costs.argmin()].name, costs.min())
    too_dear = {item.name: float(cost) for item, cost, over in zip(items, in_all[1:], dear, strict=True) if over}
    if too_dear:
        notice(f"These cost more than the whole budget, and are not simulated: {listing(too_dear)}.")
    kept = [item._replace(later=own) for item, own in zip(items, later, strict=True) if item.name not in too_dear]
    return kept, too_dear, shared_later


def _costs_of_works(plan: Plan, lists: list[tuple[Policy, ...]]) -> np.ndarray:
    """What the public pays for works [within the run or in all, list], by their levers on the starting state."""
    settings = plan.settings
    with quiet():
        aimed = [aim([one for one in own if not one.who], plan.geography, settings.start_year) for own in lists]
    costs = np.zeros((2, len(lists)))
    for name in plan.geography.markets:
        state = State(plan.market(name), Streams(settings.seed))
        for number, own in enumerate(aimed):
            programme = Programme.of(own, state.market.columns["area"])
            for policy, _ in own:
                last = len(plan_of_sites(policy).homes) if isinstance(policy, Sites) else policy.end or settings.years
                both = [programme.only(policy).interventions(state, year) for year in (min(last, settings.years), last)]
                costs[:, number] += [sum(outlay.public for outlay in pulled.outlays) for pulled in both]
                costs[1, number] += _purchases(state, both[1]) - _purchases(state, both[0])  # The run prices the rest.
    return costs


def _purchases(state: State, pulled: Interventions) -> float:
    """The price of the homes that are to be bought for social rent, each at the mean of its tenure and area."""
    stock = state.stock
    paid = 0.0
    for work, homes in ((one.work, one.homes) for one in pulled.works.values()):
        if is_purchase(work, state):
            rows = np.flatnonzero(stock.open_to(work))
            area = stock.area[rows]
            paid += state.prices.of_homes(stock, rows) @ (homes[area] / np.bincount(area)[area])
    return paid / state.market.rules.sample
