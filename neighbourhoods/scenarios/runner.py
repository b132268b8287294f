"""Running the replicates of a scenario. Each replicate of each market is an independent task."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neighbourhoods import threads
from neighbourhoods.choice.keyed import Streams
from neighbourhoods.progress import Progress
from neighbourhoods.simulation.calibration import EXTRA_YEARS, calibrate
from neighbourhoods.simulation.market import Market
from neighbourhoods.simulation.model import RECORDED, MarketModel
from neighbourhoods.simulation.state import State

if TYPE_CHECKING:
    from neighbourhoods.scenarios.scenario import Scenario


def run_replicates(scenario: Scenario, workers: int | None, progress: bool) -> tuple[dict[str, np.ndarray], list[int]]:
    """Each recorded column as an array [arm, replicate, year, area], and the draw that each replicate took."""
    settings, geography = scenario.settings, scenario.geography
    arms = [(), scenario.policies] if scenario.policies else [()]
    shape = (len(arms), settings.replicates, settings.years + 1, len(geography))
    values = {name: np.empty(shape, float if name.startswith("depriv") else np.int32) for name in RECORDED}
    codes = pd.Index(geography.areas["area"])

    def run(market: Market, replicate: int) -> None:
        def tick() -> None:
            bar.advance(int(market.households.sum()))

        start = State(market, Streams(settings.seed, replicate))
        if settings.calibrate:
            calibrate(start, tick)
        places = codes.get_indexer(market.columns["area"])
        for arm, policies in enumerate(arms):
            model = MarketModel._starting_from(start.copy(), policies, scenario.agent)
            for _ in range(settings.years):
                model.step()
                tick()
            for name in RECORDED:
                values[name][arm, replicate][:, places] = [year[name] for year in model._years]
            model._release()

    years = len(arms) * settings.years + settings.calibrate * (settings.run_in + EXTRA_YEARS)
    total = settings.replicates * years * int(geography.areas["households"].sum())
    with Progress("Simulating", total, progress) as bar:
        for name in geography.markets:
            market = Market(geography.market(name), scenario.behaviour, settings)
            list(threads.each(partial(run, market), range(settings.replicates), workers))
    draws = [scenario.behaviour._row_for(Streams(settings.seed, number)) for number in range(settings.replicates)]
    return values, draws
