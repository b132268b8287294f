"""Does a market oscillate or run away over 100 years, at the corners of the assumed ranges?

    python -m scenarios.stability_study AREAS [MARKET]... [--extremes]

Four parameters close the loops between prices, vacancies and composition, which makes 16 corners. The others go to the
ends that make each shock largest. The policy regenerates and builds in year 1. `--extremes` runs only the two corners
whose loops are the strongest and the weakest.
"""

import argparse
import itertools
import logging
import tempfile

import numpy as np
import pandas as pd

import neighbourhoods as nh
from neighbourhoods.scenarios.outputs.checks import tipped_markets
from neighbourhoods.scenarios.results import data_of
from neighbourhoods.simulation.settings.parameters import PARAMETERS

YEARS = 100
LOOPS = ("price_response", "price_weight", "income_sensitivity", "offer_elasticity")
EXTREMES = ((1, 1, 1, 0), (0, 0, 0, 1))  # The offer elasticity damps, so its low end is the strong one.
OTHERS = {"stock_elasticity": 1, "migration_elasticity": 0, "level_speed": 1, "letting_elasticity": 1}
POLICIES = [nh.Regenerate(where="imd_decile <= 2", change=-0.5), nh.Build(where="imd_decile >= 9", share=0.1)]


def at_corner(market: nh.Geography, corner: tuple[int, ...], cache: str | None = None) -> dict[str, float]:
    ends = dict(zip(LOOPS, corner, strict=True)) | OTHERS
    values = {name: PARAMETERS[name].span[end] for name, end in ends.items()}
    results = nh.Scenario(market, policies=POLICIES, years=YEARS, replicates=1, **values).run(cache=cache)
    run = data_of(results)
    prices = 100 * np.log(run.values["price"][:, 0] / run.values["price"][:, 0, :1])
    effect = (prices[1] - prices[0])[:, market.areas["imd_decile"] <= 2].mean(axis=1)
    spread = prices[0].std(axis=1)
    return {
        "effect, year 25": effect[25],
        "effect, year 50": effect[50],
        "effect, year 100": effect[100],
        "largest fall back": (np.maximum.accumulate(effect) - effect)[10:].max(),
        "baseline spread, year 50": spread[50],
        "baseline spread, year 100": spread[100],
        "baseline level": np.abs(prices[0].mean(axis=1)).max(),
        "tipped": len(tipped_markets(run)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("areas")
    parser.add_argument("markets", nargs="+")
    parser.add_argument("--extremes", action="store_true")
    arguments = parser.parse_args()
    logging.getLogger("neighbourhoods").setLevel(logging.ERROR)
    england = nh.read_geography(arguments.areas)
    corners = EXTREMES if arguments.extremes else list(itertools.product((0, 1), repeat=len(LOOPS)))
    with tempfile.TemporaryDirectory() as cache:
        rows = {
            (name, str(corner)): at_corner(england.market(name), corner, cache)
            for name in arguments.markets
            for corner in corners
        }
    print("In log points of price. A corner gives the ends of", ", ".join(LOOPS))
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main()
