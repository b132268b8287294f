"""Does the calibrated baseline hold in every market of over 20 areas?

python -m scenarios.baseline_study AREAS.parquet [MARKET]...
"""

import argparse

import pandas as pd

import neighbourhoods as nh


def measure(market):
    results = nh.Scenario(market, "steele2016", years=20, replicates=4).run(progress=False)
    areas = results.areas()
    ends = areas[areas["year"].isin([0, 20])].pivot(index=["replicate", "area"], columns="year", values="deprivation")
    totals = areas.groupby(["replicate", "year"])["households"].sum()
    return results.drift().assign(
        single_correlation=ends.groupby("replicate").apply(lambda one: one[0].corr(one[20])).mean(),
        conserved=totals.nunique() == 1,
        housed=(areas["households"] <= areas["dwellings"]).all(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", help="a geography in the standard form")
    parser.add_argument("markets", nargs="*", help="only these")
    options = parser.parse_args()
    geography = nh.read_geography(options.areas).market(*options.markets)
    sizes = geography.areas["market"].value_counts(ascending=True)
    rows = []
    for name in sizes.index[sizes > 20]:
        rows.append(measure(geography.market(name)))
        print(rows[-1].round(4).to_string(index=False, header=len(rows) == 1), flush=True)
    table = pd.concat(rows).set_index("market")
    print(f"\n{len(table)} markets\n{table.astype(float).describe().loc[['min', '50%', 'max']].round(4).to_string()}")


if __name__ == "__main__":
    main()
