"""What a policy of works comes to in all its areas, so that a size for each area is not taken for a total."""

from neighbourhoods.geography.areas import Geography
from neighbourhoods.population.margins import margin_shares
from neighbourhoods.reports.numbers import pounds
from neighbourhoods.simulation.policies.for_homes import Build, Convert, Demolish
from neighbourhoods.simulation.policies.for_places import Regenerate
from neighbourhoods.simulation.policies.policy import Policy, targets_of
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites
from neighbourhoods.simulation.settings.rules import Rules, dwellings_of


def totals_in_words(policy: Policy, geography: Geography, rules: Rules) -> str:
    """The homes concerned and their cost, by the geography's own counts; or nothing, if it does no works on homes."""
    if not isinstance(policy, Build | Demolish | Convert | Regenerate) or "households" not in geography.areas:
        return ""
    areas = geography.areas[geography.areas["area"].isin(targets_of(policy, geography))]
    standing = dwellings_of({name: column.to_numpy() for name, column in areas.items()}, rules).astype(float)
    if isinstance(policy, Regenerate):
        homes = standing.sum()
    else:
        if policy.tenure:
            standing *= margin_shares(areas, "tenure").reindex(columns=[policy.tenure], fill_value=0)[policy.tenure]
        asked = (policy.dwellings or 0) + (policy.share or 0) * standing
        homes = asked.sum() + (policy.total or 0)
        if not isinstance(policy, Build):
            homes = min(asked.clip(0, standing).sum() + (policy.total or 0), standing.sum())
    exact = isinstance(policy, Build) and policy.share is None
    cost = f", at a cost of {pounds(homes * policy.cost)}" if policy.cost else ""
    return f"In all, that is {'about ' * (not exact)}{homes:,.0f} homes{cost}."


def cost_of_sites(placed: Sites) -> str:
    plan = plan_of_sites(placed)
    building = plan.homes[-1] > 0
    cost = plan.homes[-1][building] @ plan.of_plots("cost")[building].astype(float)
    return f"In all, that costs {pounds(cost)}." if cost > 0 else ""
