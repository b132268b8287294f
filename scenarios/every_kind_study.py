"""Search over every kind of policy for the highest net value, to see whether any winner is money for nothing.

python -m scenarios.every_kind_study AREAS.parquet [--market NAME]... [--replicates N] [--cache FOLDER]

A search refuses the other kinds. Reserving, connecting, restricting and changing tastes have no value in pounds,
easing moves has no cost, and no budget buys demand from outside.
"""

import argparse
from pathlib import Path

import neighbourhoods as nh

YEARS = 15
BUDGET = 100e6


def candidates(market: nh.Geography) -> list[nh.Candidate]:
    """Each kind at a plausible cost, and at the edges where a model is likeliest to fail."""
    areas = market.areas
    poor = {"codes": areas.nlargest(8, "deprivation")["area"].tolist()}
    dear = {"codes": areas.nlargest(8, "house_price")["area"].tolist()}
    site = areas.nlargest(1, "house_price")[["area"]].assign(site="Field", homes=200, start=1, end=3, cost=200_000)
    policies = {
        "regenerate": nh.Regenerate(**poor, change=-0.25, cost=10_000),
        "regenerate, in the last year": nh.Regenerate(**poor, change=-0.25, cost=10_000, start=YEARS),
        "regenerate, for two years": nh.Regenerate(**poor, change=-0.25, cost=10_000, end=2),
        "regenerate the dearest": nh.Regenerate(**dear, change=-0.25, cost=10_000),
        "build in the dearest": nh.Build(**dear, total=200, cost=200_000),
        "build in the dearest, in the last year": nh.Build(**dear, total=200, cost=200_000, start=YEARS),
        "build in the poorest": nh.Build(**poor, total=200, cost=200_000),
        "build social homes in the dearest": nh.Build(**dear, total=200, cost=200_000, tenure="social"),
        "build large homes in the dearest": nh.Build(**dear, total=200, cost=200_000, bedrooms=[0, 0, 0, 1]),
        "a site": nh.Sites(file=site),
        "demolish": nh.Demolish(**poor, total=200, cost=10_000),
        "demolish, in the last year": nh.Demolish(**poor, total=200, cost=10_000, start=YEARS),
        "buy let homes": nh.Convert(tenure="private", to="social", total=300, cost=0),
        "buy owned homes": nh.Convert(tenure="owned", to="social", total=300, cost=0),
        "sell social homes": nh.Convert(tenure="social", to="owned", total=300, cost=0),
        "let owned homes": nh.Convert(tenure="owned", to="private", total=1000, cost=0),
        "sell let homes": nh.Convert(tenure="private", to="owned", total=1000, cost=0),
        "cap rents": nh.RentCap(cut=0.1),
        "cap rents in the poorest": nh.RentCap(**poor, cut=0.3),
        "vouchers": nh.Vouchers(**dear, amount=2000, who="deprived"),
        "allowance": nh.Allowance(amount=300, who="deprived"),
        "cash": nh.Income(amount=300, who="deprived"),
        "a levy": nh.Income(amount=-50),
        "end the tax on purchases": nh.TransactionTax(rate=-0.02),
        "subsidise purchases": nh.TransactionTax(rate=-0.06),
        "tax purchases": nh.TransactionTax(rate=0.02),
        "hinder moves": nh.MovingCost(change=0.3),
    }
    return [nh.Candidate(name, policy, one_of=type(policy).__name__) for name, policy in policies.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas")
    parser.add_argument("--market", action="append")
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    england = nh.read_geography(options.areas)
    for name in options.market or ("Ashford", "Hartlepool", "Hastings"):
        market = england.market(name)
        scenario = nh.Scenario(market, years=YEARS, replicates=options.replicates)
        search = nh.Search(scenario, candidates(market), budget=BUDGET, maximise="net_present_social_value")
        found = search.run(cache=options.cache)
        table = found.candidates().set_index("name").sort_values("mean", ascending=False)
        millions = (table[["public_cost", "mean"]] / 1e6).round(1).join(table[["replicates", "chosen"]])
        print(f"\n{name}, in millions of pounds\n{millions.to_string()}\n{found!r}", flush=True)


if __name__ == "__main__":
    main()
