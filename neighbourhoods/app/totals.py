"""What a policy of works comes to in all its areas, so that a size for each area is not taken for a total."""

from neighbourhoods.geography.areas import Geography
from neighbourhoods.population.margins import margin_shares
from neighbourhoods.reports.numbers import pounds
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.for_homes import Build, Convert, Demolish
from neighbourhoods.simulation.policies.for_places import Regenerate
from neighbourhoods.simulation.policies.policy import Policy, placed, targets_of
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites
from neighbourhoods.simulation.settings.rules import dwellings_of


def totals_in_words(policy: Policy, geography: Geography, rules: RunSettings) -> str:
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
    here = placed(policy, geography, rules.start_year)
    done = (
        1
        if isinstance(policy, Regenerate)
        else max(rules.years - here.start + 1, 0) / ((here.end or here.start) - here.start + 1)
    )
    exact = isinstance(policy, Build) and policy.share is None
    cost = f", at a cost of {pounds(homes * policy.cost)}" if policy.cost else ""
    return f"In all, that is {'about ' * (not exact)}{homes:,.0f} homes{cost}.{_cut_short(done * homes, homes)}"


def totals_of_sites(policy: Sites, years: int) -> str:
    plan = plan_of_sites(policy)
    building = plan.homes[-1] > 0
    cost = plan.homes[-1][building] @ plan.of_plots("cost")[building].astype(float)
    said = f"In all, that costs {pounds(cost)}." if cost > 0 else ""
    return f"{said}{_cut_short(plan.by(years)[0].sum(), plan.homes[-1].sum())}".strip()


def _cut_short(within: float, homes: float) -> str:
    return f" The run ends when only {within:,.0f} are done, so raise Years." if within < homes - 0.5 else ""
