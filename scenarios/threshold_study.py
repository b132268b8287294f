"""How a threshold and a continuous response to one's own group sort a synthetic town differently.

python -m scenarios.threshold_study

Both responses are worth the same between an area with none of one's group and one with nobody else. Every area
starts with the same mix, in which no group is a majority except by chance. Nothing is calibrated.
"""

import pandas as pd

import neighbourhoods as nh

RESPONSES = {"threshold": "I(own_share_ethnic >= 0.5)", "continuous": "own_share_ethnic"}
MIX = {"ethnic_white": 0.5, "ethnic_hispanic": 0.3, "ethnic_black": 0.1, "ethnic_asian": 0.1}


def segregation(strength, years=40, areas=240):
    """The dissimilarity among the four groups, in the last year, under each response."""
    town = nh.read_geography(nh.generate_region(areas).market("Aldermouth").areas.assign(**MIX))
    ends = {}
    for name, term in RESPONSES.items():
        behaviour = nh.Behaviour({"stay.Intercept": 3.0, f"push.{term}": strength, f"pull.{term}": strength})
        rules = {"calibrate": False, "tenure_stock": False, "life_course": False}
        table = nh.Scenario(town, behaviour, years=years, replicates=4, **rules).run(progress=False).indicators()
        ends[name] = table.query("indicator == 'ethnic_dissimilarity'").groupby("year")["value"].mean().iloc[-1]
    return pd.Series(ends, name=strength)


if __name__ == "__main__":
    print(pd.DataFrame(map(segregation, [0.5, 1.0, 1.5, 3.0, 5.0])).rename_axis("strength").round(2))
