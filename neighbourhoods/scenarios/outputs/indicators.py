"""What each recorded quantity means, and how replicates are summed up."""

import re
from typing import NamedTuple

import numpy as np
from scipy import special

from neighbourhoods.geography.margins import BEDROOMS, OCCUPANCY


class Measure(NamedTuple):
    """How to show a quantity: its title, its unit, and the factor and decimals to print it with."""

    title: str
    unit: str
    factor: float = 1
    decimals: int = 0

    @property
    def change_unit(self) -> str:
        return "percentage points" if self.unit == "%" else self.unit


AREA_MEASURES = {
    "deprivation": Measure("Deprivation", "SD", 1, 2),
    "deprived_share": Measure("Share of households that are deprived", "%", 100, 1),
    "households": Measure("Households", "households"),
    "moves_in": Measure("Moves in", "households"),
    "moves_out": Measure("Moves out", "households"),
    "dwellings": Measure("Dwellings", "dwellings"),
    "price": Measure("House price", "£"),
    "rent": Measure("Private rent", "£ a month"),
}
_PRICES = {
    "price_change": Measure("Change in prices", "utility", 1, 3),
    "price_change_money": Measure("Change in prices", "units of price"),
}
_PEOPLE = {"population": Measure("People", "people")}
# Each of these is both a column for each area and an indicator for the market.
NEEDS = {
    "overcrowded": Measure("Overcrowded households", "households"),
    "under_occupied": Measure("Households with two or more spare bedrooms", "households"),
    "rent_burdened": Measure("Private tenants whose rent is over 30% of income", "households"),
    "waiting_list": Measure("Households waiting for a social home", "households"),
    "price_to_income": Measure("Lower-quartile price over lower-quartile income", "times income", 1, 2),
    "children_0_3": Measure("Children aged 0 to 3", "people"),
    "children_4_10": Measure("Children aged 4 to 10", "people"),
    "children_11_15": Measure("Children aged 11 to 15", "people"),
}
_SIZES = dict(zip(BEDROOMS, ("one bedroom", "two bedrooms", "three bedrooms", "four or more bedrooms"), strict=True))
_RATINGS = ("too few bedrooms", "just enough bedrooms", "one spare bedroom", "two or more spare bedrooms")
_HOMES = {
    f"share_{name}": Measure(f"Share of households with {words}", "%", 100, 1)
    for name, words in (*_SIZES.items(), *zip(OCCUPANCY, _RATINGS, strict=True))
}

ZONES = {"targeted": "the targeted areas", "neighbour": "the targeted areas' neighbours", "rest": "the other areas"}
_BY_ZONE = {
    "deprivation": Measure("Deprivation of {}", "SD", 1, 2),
    "households": Measure("Households in {}", "households"),
    "deprived_share": Measure("Deprived share in {}", "%", 100, 2),
    "price": Measure("House prices in {}", "£"),
    "rent": Measure("Private rents in {}", "£ a month"),
    **{name: one._replace(title="Change in prices in {}") for name, one in _PRICES.items()},
}
_INDEX = "index, 0 to 1"
_EACH = "£ a household a year"
_YEARLY = "£ a year"
# The appraisal's accounts. Those from `all_owners` on count every household as it is in each year. The others
# that hold households go by their tenure and place in year 0.
ACCOUNTS = {
    "owned": "Owner-occupiers",
    "private": "Private tenants",
    "social": "Social tenants",
    "newcomers": "Newcomers",
    "landlords": "Landlords and past owners",
    "builders": "Builders, before the cost of building",
    "government": "Government's revenue",
    "all": "Everyone",
    "policy_cost": "The policy's own cost",
    "net": "Everyone, net of that cost",
    "deprived": "Deprived households",
    "others": "Other households",
    "targeted": "Residents of the targeted areas",
    "rest": "Residents of other areas",
    "wider": "Wider effects of who lives in each area",
    "all_owners": "All owner-occupiers",
    "all_private_tenants": "All private tenants",
    "all_social_tenants": "All social tenants",
    "all_deprived": "All deprived households",
    **{
        f"income_fifth_{number}": f"The {words} fifth by income"
        for number, words in enumerate(("poorest", "second", "middle", "fourth", "richest"), 1)
    },
}
_GAINERS = {name: words.lower() for name, words in ACCOUNTS.items() if name not in ("policy_cost", "net", "wider")}
_GAINERS |= {"government": "government", "builders": "builders"}
INDICATORS = {
    "gain_residents": Measure("Total gain to residents", _YEARLY),
    **{
        f"{zone}_{name}": one._replace(title=one.title.format(words))
        for zone, words in ZONES.items()
        for name, one in _BY_ZONE.items()
    },
    "resident_deprivation": Measure("Deprivation where the targeted areas' first residents live", "SD", 1, 2),
    "resident_stayed": Measure("First residents who live in the targeted areas", "%", 100, 1),
    "resident_deprived_stayed": Measure("Deprived first residents who live in the targeted areas", "%", 100, 1),
    "deprivation_of_deprived": Measure("Deprivation where deprived households live", "SD", 1, 3),
    "deprivation_of_others": Measure("Deprivation where other households live", "SD", 1, 3),
    "dissimilarity": Measure("Dissimilarity of deprived households", _INDEX, 1, 4),
    "isolation": Measure("Isolation of deprived households", _INDEX, 1, 4),
    "exposure": Measure("Exposure of deprived households to others", _INDEX, 1, 4),
    "theil": Measure("Theil's index of segregation", _INDEX, 1, 4),
    "gini": Measure("Gini index of segregation", _INDEX, 1, 4),
    "spatial_dissimilarity": Measure("Dissimilarity less the contrast between neighbours", "index", 1, 4),
    "morans_i": Measure("Moran's I of the deprived share", "index", 1, 4),
    "move_rate": Measure("Households that move in a year", "%", 100, 2),
    "moves_within_areas": Measure("Households that move within their area in a year", "%", 100, 2),
    "move_distance": Measure("Mean distance moved", "km", 1, 2),
    "length_of_stay": Measure("Movers' mean length of stay", "years", 1, 2),
    "frustrated_rate": Measure("Would-be movers who miss their first choice", "%", 100, 1),
    "moves_up": Measure("Moves to a less deprived decile", "%", 100, 1),
    "moves_down": Measure("Moves to a more deprived decile", "%", 100, 1),
    "moves_to_deprived_fifth": Measure("Moves that end in the most deprived fifth of areas", "%", 100, 1),
    "deprived_fifth_households": Measure("Households in the most deprived fifth of areas", "households"),
    "market_households": Measure("Households in the market", "households"),
    "displaced": Measure("Households displaced so far", "households"),
    "unhoused": Measure("Displaced households with no home yet", "households"),
    "returned": Measure("Displaced households that have used a right to return", "households"),
    **NEEDS,
    "new_homes": Measure("Homes that the policy has built", "dwellings"),
    "new_homes_households": Measure("Households in the new homes", "households"),
    "new_homes_children_4_10": Measure("Children aged 4 to 10 in the new homes", "people"),
    "market_population": Measure("People in the market", "people"),
    "births": Measure("Births in a year", "people"),
    "deaths": Measure("Deaths in a year", "people"),
    "people_entered": Measure("People who enter the market in a year", "people"),
    "people_left": Measure("People who leave the market in a year", "people"),
    "households_formed": Measure("Households formed in a year", "households"),
    "households_dissolved": Measure("Households dissolved in a year", "households"),
    "entered": Measure("Households that enter the market in a year", "households"),
    "left": Measure("Households that leave the market in a year", "households"),
    "deprived_households": Measure("Deprived households in the market", "households"),
    "vacant_share": Measure("Dwellings that stand empty", "%", 100, 2),
    "mean_price": Measure("Mean house price", "£"),
    "mean_rent": Measure("Mean private rent", "£ a month"),
    **{f"mean_price_{name}": Measure(f"Mean price of a home with {words}", "£") for name, words in _SIZES.items()},
    **{f"mean_rent_{name}": Measure(f"Mean private rent for {words}", "£ a month") for name, words in _SIZES.items()},
    "wealth_owners": Measure("Value of the homes that were owner-occupied in year 0", "£"),
    "wealth_landlords": Measure("Value of the homes that were privately let in year 0", "£"),
    "fitted_price_weight": Measure("Utility lost to a log point of price, by the behaviour's terms", "utility", 1, 2),
    "priced_out": Measure("Private tenants priced out so far", "households"),
    "vacancy_chain_deprived_half": Measure("Homes freed in the more deprived half of areas", "for each 100 new", 1, 1),
    "vacancy_chain_deprived_fifth": Measure(
        "Homes freed in the most deprived fifth of areas", "for each 100 new", 1, 1
    ),
    "policy_cost": Measure("The policy's own cost", _YEARLY),
    "capital_cost": Measure("Capital cost of the works done so far", "£"),
    "gain_wider": Measure("Worth of the change in who lives in each area, outside the total", _YEARLY),
    "net_gain": Measure("Gain to everyone, net of the policy's cost", _YEARLY),
    **{f"gain_{name}": Measure(f"Total gain to {words}", _YEARLY) for name, words in _GAINERS.items()},
    **{
        f"welfare_pounds_{name}": Measure(f"Gain to {words}", _EACH)
        for name, words in _GAINERS.items()
        if name not in ("newcomers", "landlords", "builders", "government")
    },
}
VALUE = {
    "capital_cost": Measure("Capital cost", "£"),
    "public_cost": Measure("Cost to the public", "£"),
    "land_value_uplift": Measure("Land value uplift", "£"),
    "additionality": Measure("Additionality: the share of new homes that add to the stock", "%", 100, 0),
    "net_land_value_uplift": Measure("Land value uplift, less that of homes crowded out", "£"),
    "present_benefits_in_run": Measure("Present value of benefits within the run", "£"),
    "present_benefits_beyond_run": Measure("Present value of benefits beyond the run", "£"),
    "present_private_cost": Measure("Present value of private costs, with land", "£"),
    "present_public_cost": Measure("Present value of public costs", "£"),
    "net_present_social_value": Measure("Net present social value", "£"),
    "weighted_net_present_social_value": Measure("Net present social value, weighted by income", "£"),
    "benefit_cost_ratio": Measure("Benefit-cost ratio", "", 1, 2),
    "switching_capital_cost": Measure("Change in capital costs at which the net value is zero", "%", 100, 0),
    "switching_benefits": Measure("Change in benefits at which the net value is zero", "%", 100, 0),
}
_FAMILIES = {
    r"people_age_(\d+)_(\d+)": Measure("Share of people aged {} to {}", "%", 100, 1),
    r"people_([^_]+)_(.+)": Measure("Share of people whose {} is {}", "%", 100, 1),
    r"move_rate_aged_(\d+)_(\d+)": Measure("Households aged {} to {} that move in a year", "%", 100, 2),
    r"move_rate_aged_(.+)": Measure("Households aged {} that move in a year", "%", 100, 2),
    r"move_rate_(.+)": Measure("Households of {} tenure that move in a year", "%", 100, 2),
    r"overcrowded_share_(.+)": Measure("Households of {} tenure that are overcrowded", "%", 100, 2),
    r"dwellings_(.+)": Measure("Dwellings of {} tenure", "dwellings"),
    r"transfers_(.+)": Measure("Net transfers to {}", _YEARLY),
    r"share_([^_]+)_(.+)": Measure("Share of households whose {} is {}", "%", 100, 1),
    r"welfare_money_(.+)": Measure("Change in welfare, {}", "units of price"),
    r"welfare_(.+)": Measure("Change in welfare, {}", "utility", 1, 3),
    r"moves_for_(.+)": Measure("Moves whose reason is {}", "%", 100, 1),
    r"([^_]+)_dissimilarity": Measure("Dissimilarity among {} groups", _INDEX, 1, 4),
    r"([^_]+)_theil": Measure("Theil's index among {} groups", _INDEX, 1, 4),
    r"([^_]+)_gini": Measure("Gini index among {} groups", _INDEX, 1, 4),
    r"([^_]+)_isolation_(.+)": Measure("Isolation of the {} group {}", _INDEX, 1, 4),
}
# What a report leads with, in order. No run has all of them.
HEADLINES = (
    "targeted_deprivation",
    "targeted_price",
    "targeted_rent",
    "targeted_households",
    "targeted_deprived_share",
    "mean_price",
    "mean_rent",
    "welfare_pounds_all",
    "welfare_pounds_deprived",
    "welfare_pounds_others",
    "net_gain",
    "priced_out",
    "neighbour_deprived_share",
    "rest_deprived_share",
    "resident_deprivation",
    "resident_stayed",
    "displaced",
    "unhoused",
    "returned",
    "new_homes",
    "new_homes_households",
    "new_homes_children_4_10",
    "overcrowded",
    "waiting_list",
    "rent_burdened",
    "deprived_households",
    "deprivation_of_deprived",
    "dissimilarity",
    "ethnic_dissimilarity",
    "move_rate",
    "frustrated_rate",
)


# Indicators of the areas that a run's policies target, which differ from one set of policies to another.
OF_TARGETS = re.compile("^(targeted|neighbour|rest|resident)_|_(targeted|rest)$")


def is_known(name: str) -> bool:
    """Whether some run could have an indicator, or a measure of value for money, of this name."""
    return name in VALUE or name in INDICATORS or any(re.fullmatch(pattern, name) for pattern in _FAMILIES)


def measure(name: str) -> Measure:
    """How to show any area column or indicator."""
    if known := (AREA_MEASURES | _PEOPLE | _HOMES | _PRICES | VALUE | INDICATORS).get(name):
        return known
    for pattern, one in _FAMILIES.items():
        if match := re.fullmatch(pattern, name):
            return one._replace(title=one.title.format(*(part.replace("_", " ") for part in match.groups())))
    return Measure(name.replace("_", " ").capitalize(), "", 1, 3)


def interval(samples: np.ndarray, of_mean: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the first axis, and Student's 95% prediction interval, or that `of_mean`.

    A prediction interval says where one more replicate would fall. Percentiles would claim too much: those of 20
    replicates hold the next one only about 87% of the time. One replicate gives no interval.
    """
    count = len(samples)
    mean = samples.mean(axis=0)
    if count == 1:
        return mean, np.full_like(mean, np.nan), np.full_like(mean, np.nan)
    reach = special.stdtrit(count - 1, 0.975) * np.sqrt((not of_mean) + 1 / count) * samples.std(axis=0, ddof=1)
    return mean, mean - reach, mean + reach
