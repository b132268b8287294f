"""A year in progress: what one process hands on to the next, and what the year comes to."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from neighbourhoods import threads
from neighbourhoods.choice.kernels.flows import Flows
from neighbourhoods.choice.kernels.inputs import Vacancies
from neighbourhoods.simulation.allocation.options import Options
from neighbourhoods.simulation.demography.turnover import Turnover
from neighbourhoods.simulation.policies.programme import Programme
from neighbourhoods.simulation.records.accounts import Accounts
from neighbourhoods.simulation.state.households import Residents, tally
from neighbourhoods.simulation.state.interventions import Interventions
from neighbourhoods.simulation.state.state import State


class LifeEvents(NamedTuple):
    """The households to which something happens this year, the type of each after it, and if it is a birth."""

    rows: np.ndarray
    types: np.ndarray
    births: np.ndarray


class Choices(NamedTuple):
    """The households that want to move, in the order of their turns, with their first choices and what they got."""

    rows: np.ndarray
    favourite: np.ndarray
    outcome: np.ndarray


class Moves(NamedTuple):
    """The moves made by choice: who moves, from where, to where, and the groups that each leaves and joins."""

    rows: np.ndarray
    origins: np.ndarray
    destinations: np.ndarray
    old_groups: np.ndarray
    groups: np.ndarray


def _no_rows() -> np.ndarray:
    return np.empty(0, np.int64)


@dataclass(eq=False)
class Year:
    """One year of one market. Each process reads it and adds to it.

    Attributes
    ----------
    number
        From 1. The years of calibration have negative numbers.
    programme
        The policies that may act.
    shadow, hypothetical
        In a baseline: the other arm's policies, and what they would have done. They are valued, and do not act.
    keep_accounts, accounts
        Whether the year's accounts are wanted, and then those accounts.
    limited
        Whether a mover needs an empty dwelling.
    types_change
        Whether households change their type. Calibration holds the census's types, and has only births.
    clear_market
        Sets the area constants again, if a policy has changed tastes.
    step_agents
        Makes the year's choices agent by agent, in place of the compiled batch.
    housed
        Whether each household has a home at present, or None if all have.
    newcomers, first_tries
        The rows of this year's newcomers, and the area that each tries first, or -1.
    drawn_in
        The rows of those of them whom the price level draws.
    displaced
        The rows of those who have lost their homes this year.
    turnover
        With ageing, the households that end and begin this year.
    rehoused
        The rows of the displaced who have found a home this year. They make no further choice.
    removed
        The keys of households that a user has taken out of the market.
    sought
        Each household's group if it were to move, since some look for another tenure.
    queue
        How many wanted a home and did not get it [tenure, area].
    flows, pairs, followed
        In the Markov engine: the flows of each class, all moves [origin, destination], and the masses being followed.
    arrivals, departures
        Every move into and out of each area, by choice or not.
    totals
        Indicators that only a process can know.
    movers
        The households that moved by choice, as they were before, if `keep_movers` is set.
    """

    state: State
    number: int
    programme: Programme | None = None
    shadow: Programme | None = None
    keep_accounts: bool = False
    accounts: Accounts | None = None
    hypothetical: Interventions = field(default_factory=Interventions)
    limited: bool = True
    types_change: bool = True
    keep_movers: bool = False
    clear_market: Callable[[Year], None] | None = None
    step_agents: Callable[[Year], Choices] | None = None
    interventions: Interventions = field(default_factory=Interventions)
    housed: np.ndarray | None = None
    newcomers: np.ndarray = field(default_factory=_no_rows)
    first_tries: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    rehoused: np.ndarray = field(default_factory=_no_rows)
    drawn_in: np.ndarray = field(default_factory=_no_rows)
    displaced: np.ndarray = field(default_factory=_no_rows)
    removed: Collection[int] = ()
    turnover: Turnover | None = None
    life_events: LifeEvents | None = None
    moves: Moves | None = None
    movers: Residents | None = None
    followed: np.ndarray | None = None
    totals: dict[str, float] = field(default_factory=dict)
    sought: np.ndarray = field(init=False)
    options: Options = field(init=False)
    vacancies: Vacancies = field(init=False)
    queue: np.ndarray = field(init=False)
    flows: Flows = field(init=False)
    pairs: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.limited = self.limited and self.state.market.rules.vacancies
        self.arrivals = np.zeros(len(self.state.market), dtype=np.int64)
        self.departures = np.zeros(len(self.state.market), dtype=np.int64)

    @threads.plain_algebra()
    def run(self, processes: Iterable[Callable[[Year], None]]) -> Year:
        for process in processes:
            process(self)
        return self

    @property
    def entrants(self) -> np.ndarray:
        """The rows of the households that have formed or arrived this year, with ageing."""
        return _no_rows() if self.turnover is None else self.turnover.rows

    @property
    def joining(self) -> np.ndarray:
        """The rows of all who are new to the market this year: the newcomers and the entrants."""
        return np.concatenate([self.newcomers, self.entrants])

    def recount(self) -> None:
        """Count the housed again, and the entrants where they mean to go, so that movers see those homes as let."""
        households = self.state.households
        counts = self.state.tally()
        if self.housed is not None:
            waiting = ~self.housed
            waiting[self.entrants] = False
            rows = np.flatnonzero(waiting)
            counts -= tally(households.group[rows], households.area[rows], *counts.shape)
        self.state.areas.counts = counts

    def count_arrivals(self, areas: np.ndarray) -> None:
        self.arrivals += np.bincount(areas, minlength=len(self.arrivals))

    def count_departures(self, areas: np.ndarray) -> None:
        self.departures += np.bincount(areas, minlength=len(self.departures))

    def add_to_total(self, name: str, amount: float) -> None:
        self.totals[name] = self.totals.get(name, 0) + amount
