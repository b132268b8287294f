"""The Mesa model of one market."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.keyed import Streams
from neighbourhoods.choice.sources import read_behaviour
from neighbourhoods.errors import InputError
from neighbourhoods.geography.areas import Geography
from neighbourhoods.simulation.agents import Household
from neighbourhoods.simulation.calibration import calibrate
from neighbourhoods.simulation.market import Market
from neighbourhoods.simulation.policies import Policy
from neighbourhoods.simulation.rules import Rules
from neighbourhoods.simulation.state import State

RECORDED = ("households", "dwellings", "deprived_share", "deprivation", "moves_in", "moves_out")


class MarketModel(mesa.Model):
    """One replicate of one market, calibrated and at year 0. Each `step()` is a year.

    State lives in arrays and a year runs as one compiled batch; `agents` are views, made when first asked
    for. Given an `agent` class, the model steps its agents one by one instead, which for `Household` itself
    gives exactly the batch's result. Calibration always uses the standard decision.

    Further keywords set the rules: `calibrate`, `run_in`, `feedback`, `vacancies`, `bound_distance`,
    `move_rate` and `vacancy_rate`.

    Attributes:
        year: The number of years stepped.
        has_room: Whether each area has a dwelling free at this moment.
    """

    def __init__(
        self,
        geography: Geography,
        behaviour: str | Path | Behaviour = "steele2016",
        *,
        policies: Sequence[Policy] = (),
        agent: type[Household] | None = None,
        seed: int = 1,
        replicate: int = 0,
        **rules: Any,
    ) -> None:
        market = Market(geography, read_behaviour(behaviour), Rules(**rules))
        for policy in policies:
            policy._targets(market.areas, must_match=True)
        state = State(market, Streams(seed, replicate))
        if market.rules.calibrate:
            calibrate(state)
        self._begin(state, policies, agent)

    @classmethod
    def _starting_from(cls, state: State, policies: Sequence[Policy], agent: type[Household] | None) -> Self:
        model = cls.__new__(cls)
        model._begin(state, policies, agent)
        return model

    def _begin(self, state: State, policies: Sequence[Policy], agent: type[Household] | None) -> None:
        self._views: list[Household] | None = []
        super().__init__(rng=int(state.streams.key("mesa")))
        self._views = None
        market = state.market
        self.year = 0
        self._state, self._agent = state, agent
        self._policies = [(policy, policy._targets(market.areas)) for policy in policies]
        self._vacant = market.dwellings - market.households
        self._regeneration = np.zeros(len(market))
        self._moves = np.zeros((2, len(market)), dtype=np.int64)
        self._years: list[dict[str, np.ndarray]] = []
        self._areas: pd.DataFrame | None = None
        self._close_year()
        self._open_year()

    @property
    def agents(self) -> mesa.agent.AgentSet:
        self._make_views()
        return super().agents

    @property
    def agents_by_type(self) -> dict[type, mesa.agent.AgentSet]:
        self._make_views()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)

    @property
    def areas(self) -> pd.DataFrame:
        """The areas as they stood at the end of last year, which is what households choose on."""
        if self._areas is None:
            live = {name: self._columns[name] for name in ("imd",) if name in self._columns}
            self._areas = self._state.market.areas.assign(**live, **self._years[-1])
        return self._areas

    def history(self) -> pd.DataFrame:
        """Every area in every year so far, with the columns of a run's areas.parquet."""
        codes = self._state.market.columns["area"]
        years = [pd.DataFrame({"year": year, "area": codes} | values) for year, values in enumerate(self._years)]
        return pd.concat(years).sort_values(["year", "area"], ignore_index=True)

    def step(self) -> None:
        self.year += 1
        state = self._state
        self._regeneration = np.zeros(len(state.market))
        for policy, targets in self._policies:
            if policy._in_force(self.year):
                policy._apply(self, targets)
        state.have_births(self.year)
        if self._agent is None:
            self._move_together()
        else:
            views = self._make_views()
            for row in state.turn_order(np.arange(len(views)), self.year):
                views[row].step()
        self._close_year()
        self._open_year()

    def _open_year(self) -> None:
        """Fix what households will see and feel in the coming year."""
        state = self._state
        self._landscape, self._tastes = state.landscape(self._columns), state.tastes
        self._choice_stream = state.streams.key("choice", self.year + 1)
        self._moves = np.zeros_like(self._moves)
        self.has_room = (self._vacant > 0) | (not state.market.rules.vacancies)

    def _move_together(self) -> None:
        state, areas = self._state, len(self._vacant)
        vacancies = self._vacant.copy() if state.market.rules.vacancies else None
        movers, destinations = state.choose(self._landscape, self.year, vacancies)
        arrivals = np.bincount(destinations, minlength=areas)
        departures = np.bincount(state.households.area[movers], minlength=areas)
        state.households.area[movers] = destinations
        self._moves += arrivals, departures
        self._vacant += departures - arrivals

    def _move(self, row: int, destination: int) -> None:
        homes = self._state.households.area
        origin = homes[row]
        if not isinstance(destination, int | np.integer) or not 0 <= destination < len(self._vacant):
            raise InputError(f"choose() must return an area's number, not {destination!r}.")
        if destination == origin:
            return
        if not self.has_room[destination]:
            raise InputError(f"choose() picked area {destination}, which is full. Consult model.has_room.")
        homes[row] = destination
        for side, (area, change) in enumerate(((destination, -1), (origin, 1))):
            self._moves[side, area] += 1
            self._vacant[area] += change
            self.has_room[area] = self._vacant[area] > 0 or not self._state.market.rules.vacancies

    def _close_year(self) -> None:
        """Feed composition back into deprivation, and record the year."""
        state = self._state
        households, share = state.composition()
        self._columns = state.market.columns_after(share - state.first_share, self._regeneration)
        values = households, state.market.dwellings, share, self._columns["deprivation"], *self._moves
        self._years.append(dict(zip(RECORDED, values, strict=True)))
        self._areas = None

    def _make_views(self) -> list[Household]:
        if self._views is None:
            self._views = []
            self._views += [(self._agent or Household)(self, row) for row in range(len(self._state.households))]
            getattr(mesa.Agent, "_ids", {}).pop(self, None)  # Mesa 3.3 would keep the model alive for ever.
        return self._views

    def _release(self) -> None:
        """Let go of the large arrays now. A Mesa model refers to itself, so it waits for the collector."""
        del self._state, self._tastes, self._landscape
