"""Value for money in the Treasury's form, from the sums that `appraisal.value` gives for each market.

    net present social value = benefits − private costs − public costs, all as present values
    benefit-cost ratio = (benefits − private costs) / public costs

Land value uplift measures the same benefit as the new homes' future rents. It stands beside these, and is in neither.
"""

import numpy as np
import pandas as pd

from neighbourhoods.scenarios.outputs.indicators import VALUE, interval
from neighbourhoods.scenarios.storage import RunData

_PAID_BY_THE_PUBLIC = ("public_capital_cost", "running_cost", "purchases", "tax_forgone")
_LARGE_MARKDOWN = 0.05
_FEWEST_SOLD = 50  # Among fewer homes, chance in their sizes could pass for a markdown.
_SETTLING = 2  # In years.
_MUCH_LATE = 1 / 3


def _parts_of(run: RunData) -> dict[str, np.ndarray]:
    sums = run.detail("value_parts").groupby(["part", "replicate"])["value"].sum()
    return {name: sums[name].to_numpy(float) for name in sums.index.unique("part")}


def doubts_on_value(run: RunData) -> list[str]:
    """Whether homes failed to fetch their value, and whether works came too late for their effects to show."""
    parts = _parts_of(run)
    found = []
    sold = np.mean(parts.get("new_homes", 0)) >= _FEWEST_SOLD and "marked_down" in parts
    if sold and (cut := parts["marked_down"].sum() / parts["sale_value"].sum()) > _LARGE_MARKDOWN:
        found.append(
            f"The new homes found few buyers at their 'value', and were marked down by {cut:.0%} on average. The "
            "net value allows for that, and the land value uplift does not. Check the value against local prices."
        )
    paths = [np.abs(one["capital_cost"][-1]).mean(axis=0) for one in run.indicators.values() if "capital_cost" in one]
    spent = np.sum([np.zeros(len(run.years)), *paths], axis=0)
    late = spent[-1] - spent[:-_SETTLING].max(initial=0)
    if "present_gains_beyond_run" in parts and late > _MUCH_LATE * spent[-1]:
        found.append(
            f"{late / spent[-1]:.0%} of the works are done in the run's last {_SETTLING} years. Prices and households "
            "have not yet answered, so the value of the years beyond is unsure. Raise 'years' by about five."
        )
    return found


def value_samples(run: RunData) -> dict[str, np.ndarray]:
    """Each measure that the run has, in each replicate."""
    parts = _parts_of(run)
    settings = run.record["settings"]
    found = {}
    builds = "new_homes" in parts and bool(parts["new_homes"].all())
    # Builders answer to all the policies together, so what a scheme crowds out is known only if it is alone.
    confounded = np.any(settings.get("supply_elasticity")) and any(
        one["kind"] == "outside_demand" for one in settings["policy"]
    )
    if builds and not confounded:
        found["additionality"] = parts["net_homes"] / parts["new_homes"]
    if "capital_cost" in parts:
        found["capital_cost"] = parts["capital_cost"]
        found["public_cost"] = np.sum([parts[name] for name in _PAID_BY_THE_PUBLIC if name in parts], axis=0)
        if builds:
            found["land_value_uplift"] = parts["uplift"]
        if "additionality" in found:
            found["net_land_value_uplift"] = parts["uplift"] + parts["uplift_of_others"]
    if "present_gains_in_run" in parts:
        found |= _present_values(parts, 1 + settings["optimism_bias"])
    return {name: found[name] for name in VALUE if name in found}


def _present_values(parts: dict[str, np.ndarray], optimism: float) -> dict[str, np.ndarray]:
    transfers = parts.get("present_transfers", 0)  # A cost to the public, and as much a benefit to those who are paid.
    within = parts["present_gains_in_run"] + transfers
    benefits = within + parts["present_gains_beyond_run"]
    capital = optimism * parts["present_cost"]
    public = optimism * parts["present_public"] + parts["present_running_cost"] + transfers
    private = capital - optimism * parts["present_public"] + parts["present_land"]
    net = benefits - private - public
    found = {
        "present_benefits_in_run": within,
        "present_benefits_beyond_run": parts["present_gains_beyond_run"],
        "present_private_cost": private,
        "present_public_cost": public,
        "net_present_social_value": net,
        "weighted_net_present_social_value": net + parts["present_weighting"],
    }
    if (public > 0).all():
        found["benefit_cost_ratio"] = (benefits - private) / public
    if (capital > 0).all():
        found["switching_capital_cost"] = net / capital
    if (benefits > 0).all() and (private + public > 0).all():
        found["switching_benefits"] = -net / benefits
    return found


def value_for_money(run: RunData) -> pd.DataFrame:
    rows = [(name, *map(float, interval(samples))) for name, samples in value_samples(run).items()]
    return pd.DataFrame(rows, columns=["measure", "mean", "lower", "upper"])
