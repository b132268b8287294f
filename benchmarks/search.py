"""What a search costs and how well it chooses: against a default scenario, or against simulating every package.

python -m benchmarks.search districts AREAS MARKET
python -m benchmarks.search every AREAS MARKET [--years N] [--replicates N]

`districts` times whole commands, with default settings, for one candidate in each district. `every` takes ten
candidates, and simulates each affordable package on one baseline, in the replicates that the search reports on.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import neighbourhoods as nh

HOMES = 'kind = "build"\ntotal = 50\ntenure = "social"\ncost = 200000\n'
SEARCH = '[search]\nbudget = 40e6\nminimise = "overcrowded"\n[[candidate]]\nname = "homes"\neach = "district"\n'
OBJECTIVES = {"net_present_social_value": "maximise", "overcrowded": "minimise"}
BUDGET = 70e6


def districts(areas: Path, market: str) -> None:
    head = f"geography = {json.dumps(str(areas.resolve()))}\nmarkets = {json.dumps([market])}\n"
    jobs = {
        "compiling": ("run", f"replicates = 1\nyears = 2\n[[policy]]\n{HOMES}"),
        "scenario": ("run", f'[[policy]]\n{HOMES}where = "imd_decile == 1"\n'),
        "search": ("search", f"{SEARCH}[[candidate.policy]]\n{HOMES}"),
    }
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (command, text) in jobs.items():
            (Path(folder) / f"{name}.toml").write_text(head + text, "utf-8")
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "neighbourhoods", command, f"{name}.toml", "--out", name], cwd=folder, check=True
            )
            seconds[name] = time.perf_counter() - began
        count = len(pd.read_csv(Path(folder) / "search" / "candidates.csv"))
    ratio = seconds["search"] / seconds["scenario"]
    print(
        f"A scenario {seconds['scenario']:.0f} s, and a search of {count} districts {seconds['search']:.0f} s: "
        f"{ratio:.1f} times."
    )


def ten_candidates(market: nh.Geography) -> dict[str, tuple[nh.Policy, float]]:
    """Each one's policy and cost. They differ in size, tenure, bedrooms and the prices of their areas."""
    by_price = np.array_split(market.areas.sort_values("house_price")["area"].to_numpy(), 10)
    mixes = itertools.cycle([[0, 0, 0.5, 0.5], [0.5, 0.5, 0, 0], None])
    found = {}
    for number, (codes, total) in enumerate(zip(by_price, [100, 60, 140, 80, 120] * 2, strict=True)):
        tenure = "owned" if number % 2 else "social"
        policy = nh.Build(codes=codes.tolist(), total=total, tenure=tenure, bedrooms=next(mixes), cost=170_000)
        found[f"{tenure} {number}"] = (policy, total * 170_000)
    return found


def every(market: nh.Geography, years: int, replicates: int) -> None:
    menu = ten_candidates(market)
    scenario = nh.Scenario(market, years=years, replicates=replicates)
    nh.Scenario(market, policies=nh.Build(total=50), years=2, replicates=2).run(progress=False)  # To compile.
    packages = [
        names
        for size in range(1, len(menu) + 1)
        for names in itertools.combinations(menu, size)
        if sum(menu[name][1] for name in names) <= BUDGET
    ]
    began = time.perf_counter()
    prepared = scenario.prepare(progress=False)
    effects = {}
    for number, names in enumerate(packages, 1):
        results = prepared.run([menu[name][0] for name in names], progress=False)
        last = results.effects().query("year == @years").set_index("indicator")["mean"]
        effects[" + ".join(names)] = pd.concat([results.value_for_money().set_index("measure")["mean"], last])[
            list(OBJECTIVES)
        ]
        print(f"{number} of {len(packages)}", end="\r", file=sys.stderr)
    exhaustive = time.perf_counter() - began
    print(f"All {len(packages)} affordable packages took {exhaustive:.0f} s.")
    for objective, way in OBJECTIVES.items():
        candidates = [nh.Candidate(name, policy) for name, (policy, _) in menu.items()]
        began = time.perf_counter()
        found = nh.Search(scenario, candidates, budget=BUDGET, **{way: objective}).run(progress=False)
        share = (time.perf_counter() - began) / exhaustive
        ranked = pd.DataFrame(effects).loc[objective].sort_values(ascending=way == "minimise")
        choice = found.packages().iloc[0]
        print(
            f"{objective}: the choice has {choice['mean']:,.0f} ({choice['lower']:,.0f} to {choice['upper']:,.0f}) "
            "and ranks "
            f"{ranked.index.get_loc(choice['candidates']) + 1}. The best has {ranked.iloc[0]:,.0f}, and the median "
            f"{ranked.median():,.0f}. The search took {share:.1%} of the time, and "
            f"{found.record['simulations'] / len(packages) / replicates:.1%} of the simulations."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["districts", "every"])
    parser.add_argument("areas", type=Path, help="England's LSOAs in the standard form")
    parser.add_argument("market")
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--replicates", type=int, default=8)
    options = parser.parse_args()
    if options.case == "districts":
        districts(options.areas, options.market)
    else:
        every(nh.read_geography(options.areas).market(options.market), options.years, options.replicates)


if __name__ == "__main__":
    main()
