"""One market as the simulator needs it: everything that replicates and arms have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice import search
from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.utility import DISTANCE, ORIGIN, Utility, evaluate, names_in
from neighbourhoods.errors import InputError, listing
from neighbourhoods.expressions import columns_of
from neighbourhoods.files import tables
from neighbourhoods.geography.areas import Geography, kilometres
from neighbourhoods.population.households import COLUMNS, Synthesiser
from neighbourhoods.simulation.rules import Rules

LIVE = ("deprivation", "deprived_share", "imd")  # The area columns that change as households move.


class Market:
    """A market's areas, numbered in the order of the search's blocks, with its stock and its features."""

    def __init__(self, geography: Geography, behaviour: Behaviour, rules: Rules) -> None:
        if len(geography.markets) > 1:
            raise InputError(
                f"A model runs one market, and this geography has {listing(geography.markets)}. "
                "Pick one with geography.market(name), or run them all with a Scenario."
            )
        self.utility = check_market(geography, behaviour)
        self.name, self.behaviour, self.rules = geography.markets[0], behaviour, rules
        placed = {"x", "y"} <= set(geography.areas)
        positions = geography.areas[["x", "y"]].fillna(0).to_numpy(float) if placed else None
        order, self.edges = search.blocks(np.zeros((len(geography), 1)) if positions is None else positions)
        self.areas = pd.DataFrame(geography.areas.iloc[order]).reset_index(drop=True)
        self.columns = columns_of(self.areas)
        self.synthesiser = Synthesiser(geography, self.areas)
        self.households = self.columns["households"].astype(np.int64)
        self.dwellings = rules._dwellings(self.columns)
        self.move_rate = rules._move_rate(self.columns)
        self._imd_per_sd = _imd_per_sd(geography)

        slots = list(zip(self.utility.origin_factors, self.utility.feature, strict=True))
        distinct = list(dict.fromkeys(slots))
        self.slot_of_term = [distinct.index(slot) for slot in slots]
        self.slot_features = np.array([feature for _, feature in distinct])
        self._slot_origins = [product for product, _ in distinct]
        self.decay = decay_feature(self.utility, behaviour) if rules.bound_distance else 0
        live = {*LIVE, *(ORIGIN + name for name in LIVE)}
        self._pairs_change = any(names_in(product) & live for product in self.utility.pair_features)
        self._pairs = self._pair_tables(self.columns)

    def __len__(self) -> int:
        return len(self.areas)

    def columns_after(self, share_change: np.ndarray, regeneration: np.ndarray | float) -> dict[str, Any]:
        """The area columns once the deprived shares have changed. An area that is or was empty feeds back nothing."""
        start, sorting = self.columns, np.nan_to_num(share_change)
        change = self.rules.feedback * sorting + regeneration
        live = {"deprivation": start["deprivation"] + change}
        live["deprived_share"] = np.clip(start["deprived_share"] + sorting, 0, 1)
        if "imd" in start:
            live["imd"] = start["imd"] + self._imd_per_sd * change
        return start | live

    def landscape(
        self, columns: Mapping[str, Any], staying: np.ndarray, moving: np.ndarray, typical: np.ndarray
    ) -> search.Landscape:
        """What households see, given today's area columns and the constants [group, area]."""
        area = self.utility.area_values(columns)
        pair, pair_range = self._pair_tables(columns) if self._pairs_change else self._pairs
        ceiling = search.ceilings(moving + (area * typical).sum(axis=1), self.edges)
        area_range = search.ranges(area.T, self.edges)
        origin = self.origin_values(columns)
        arrays = origin, staying, moving, area, pair, typical, ceiling, area_range, pair_range
        return search.Landscape(self.edges, *map(np.ascontiguousarray, arrays))

    def distances_from(self, origin: int) -> np.ndarray:
        tables.require(self.areas, ["x", "y"], f"The market {self.name}", "Distances need it.")
        x, y = self.columns["x"], self.columns["y"]
        return kilometres(x[origin], y[origin], x, y)

    def origin_values(self, columns: Mapping[str, Any]) -> np.ndarray:
        return self.utility.origin_values(columns, self._slot_origins)

    def _pair_tables(self, columns: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        count, products = len(self), self.utility.pair_features
        pair = np.empty((count, len(products), count))
        for number, product in enumerate(products):
            self.utility.pair_values(columns, product, pair[:, number])
        return pair, search.ranges(pair, self.edges)


def decay_feature(utility: Utility, behaviour: Behaviour) -> int:
    """The number of the feature whose coefficient says whether a household likes distance, or 0 if none does.

    It must be the only feature that holds distance, hold nothing else, rise with distance, and repel on average.
    """
    products = [product for product in utility.pair_features if DISTANCE in names_in(product)]
    if len(products) != 1 or names_in(products[0]) != {DISTANCE}:
        return 0
    rising = (np.diff(evaluate(products[0], {DISTANCE: np.geomspace(0.05, 200, 50)})) > 0).all()
    main = f"pull.{':'.join(products[0])}"
    sign = behaviour.lognormal.get(main)
    repels = sign == "negative" if sign else main in behaviour.draws and behaviour.draws[main].mean() < 0
    number = 1 + len(utility.area_features) + utility.pair_features.index(products[0])
    return number if rising and repels else 0


def check_market(geography: Geography, behaviour: Behaviour) -> Utility:
    """Check that the behaviour can be simulated on the geography, and return its utility."""
    geography._require(["households", "deprived_share", "deprivation"], "A simulation")
    areas, source = geography.areas, geography.source
    geography._require(areas.columns.intersection(["dwellings", "move_rate"]), "A simulation")
    if "dwellings" in areas:
        problem = "is fewer than the area's households. Raise it, or drop the column to assume a vacancy rate"
        tables.refuse(areas, areas["dwellings"] < areas["households"], "dwellings", source, problem)
    totals = areas.groupby("market")["households"].sum()
    if (totals == 0).any():
        raise InputError(f"{source}: the market {listing(totals.index[totals == 0])} has no households.")
    utility = Utility(behaviour._terms, areas.columns, {*COLUMNS, *behaviour.covariates})
    geography._require(utility.area_columns, f"The behaviour '{behaviour.name}'")
    if utility.uses_distance:
        geography._positions()
    return utility


def _imd_per_sd(geography: Geography) -> float:
    areas = geography.whole().areas
    spread = areas["deprivation"].std()
    return float(areas["imd"].std() / spread) if "imd" in areas and spread > 0 else 0.0
