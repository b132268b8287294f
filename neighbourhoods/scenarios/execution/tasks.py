"""The unit of work: one replicate of one market, with both its arms. It needs nothing from any other."""

import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from neighbourhoods import threads
from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.choice.reasons import Reasons
from neighbourhoods.geography.areas import Geography
from neighbourhoods.scenarios.execution.baselines import Arm
from neighbourhoods.scenarios.outputs.appraisal import Appraiser, vacancy_chains
from neighbourhoods.scenarios.outputs.recording import Arrays, MarketLayout, record
from neighbourhoods.scenarios.settings import RunSettings, recorded_years
from neighbourhoods.scenarios.storage import ARMS
from neighbourhoods.simulation.calibration.burn_in import EXTRA_YEARS, Start, calibrate, calibrated
from neighbourhoods.simulation.custom_processes import Process
from neighbourhoods.simulation.engines.agents import AgentRun
from neighbourhoods.simulation.engines.classes import in_classes
from neighbourhoods.simulation.engines.equilibrium import EquilibriumRun
from neighbourhoods.simulation.engines.expected import ExpectedRun, search_record
from neighbourhoods.simulation.engines.long_run import calibrate_long_run
from neighbourhoods.simulation.engines.markov import MarkovRun
from neighbourhoods.simulation.markets.market import Market
from neighbourhoods.simulation.policies.policy import cost_is_known
from neighbourhoods.simulation.policies.programme import Aimed, Programme
from neighbourhoods.simulation.processes.ageing import note_founders
from neighbourhoods.simulation.records.accounts import Accounts
from neighbourhoods.simulation.records.snapshot import Snapshot
from neighbourhoods.simulation.state.state import State

Tick = Callable[[], None]
_MARKETS_KEPT = 2
_building = threading.Lock()


class Task(NamedTuple):
    market: str
    replicate: int


@dataclass(eq=False)
class Plan:
    """All that a worker needs to carry out any task of a scenario."""

    geography: Geography
    behaviour: Behaviour
    policies: list[Aimed]
    settings: RunSettings
    agent: type | None
    reasons: Reasons | None
    processes: tuple[Process, ...]
    _layouts: OrderedDict[str, MarketLayout] = field(default_factory=OrderedDict)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_layouts": OrderedDict()}

    @property
    def arms(self) -> tuple[str, ...]:
        return ARMS[: 1 + bool(self.policies)]

    @property
    def years(self) -> list[int]:
        return recorded_years(self.settings.engine, self.settings.years)

    @property
    def ticks(self) -> int:
        """The most that one task counts."""
        settings = self.settings
        warming = settings.run_in + EXTRA_YEARS if settings.calibrate and settings.engine == "agents" else 0
        return warming + len(self.arms) * len(self.years)

    def market(self, name: str) -> Market:
        """One of the markets. The last few are kept, since each takes a while to prepare."""
        return self._layout(name).market

    def tasks(self) -> list[Task]:
        """The largest markets go first, so that no worker is left with one at the end."""
        sizes = self.geography.areas.groupby("market")["households"].sum().sort_values(ascending=False, kind="stable")
        return [Task(market, replicate) for market in sizes.index for replicate in range(self.settings.replicates)]

    @threads.plain_algebra()
    def carry_out(self, task: Task, start: Start | None, keep: Callable[[Start], None], tick: Tick) -> Arrays:
        """A task's arrays, named by arm.

        `start` is what an earlier run kept: the calibrated start, and perhaps the baseline arm. Whichever of those has
        to be made is handed to `keep`.
        """
        layout = self._layout(task.market)
        searches: list[dict[str, Any]] = []
        kept = dict(start or {})

        def keep_too(arrays: Arrays) -> None:
            kept.update(arrays)
            keep(kept)

        state = self._first_state(layout.market, task.replicate, kept, keep_too, tick, searches)
        programme = Programme.of(self.policies, layout.market.columns["area"])
        acts = any(areas.any() for _, areas in programme.policies)
        if acts:
            arms = self._both_arms(state, programme, layout, Arm.among(kept), keep_too, tick)
        else:
            arms = {"baseline": self._arm(state, programme.idle(), layout, None, False, tick)}
        searches += [{"arm": name} | search for name, arm in arms.items() for search in arm.searches]
        recorded = {name: dict(arms.get(name, arms["baseline"]).recorded) for name in ARMS}
        if acts and self.settings.engine != "markov":
            self._appraise(state, programme, layout, {name: arm.accounts for name, arm in arms.items()}, recorded)
        part = {
            f"{arm}/{name}": values
            for arm in self.arms
            for name, values in recorded[arm].items()
            if name != "net_moves_out"
        }
        return part | {"searches": np.frombuffer(json.dumps(searches).encode(), np.uint8)}

    def _both_arms(
        self,
        state: State,
        programme: Programme,
        layout: MarketLayout,
        baseline: Arm | None,
        keep: Callable[[Arrays], None],
        tick: Tick,
    ) -> dict[str, Arm]:
        """The baseline and then the policy arm. A baseline that has offers to value suits no other policy."""
        note_founders(state)
        years = {policy.start for policy, _ in programme.policies} if self.settings.engine != "markov" else ()
        has_offers = any(programme.interventions(state, year).offers for year in years)
        if baseline is None or has_offers:
            baseline = self._arm(state, programme.idle(), layout, programme if has_offers else None, True, tick)
            if self.settings.engine == "agents" and not has_offers:
                keep(baseline.packed())
        elif state.people is not None:
            state.people.course.found.update(baseline.course)
        policy = self._arm(state, programme, layout, None, True, tick)
        if not has_offers and any(year.has_offers for year in policy.accounts):
            baseline = self._arm(state, programme.idle(), layout, programme, True, lambda: None)
        return {"baseline": baseline, "policy": policy}

    def _arm(
        self,
        state: State,
        programme: Programme,
        layout: MarketLayout,
        shadow: Programme | None,
        paired: bool,
        tick: Tick,
    ) -> Arm:
        run = self._run(state, programme, paired and self.settings.engine != "markov", shadow, paired)
        accounts: list[Accounts] = []
        snapshots = _followed(self._snapshots(run), accounts, tick)
        arm = Arm(record(layout, snapshots, programme.targeted, state.streams, self.reasons), accounts)
        if isinstance(run, ExpectedRun):
            arm.searches = run.searches
            if run.fixed_point is not None:
                arm.recorded |= {f"fixed/{name}": values for name, values in layout.areas(run.fixed_point).items()}
        if state.people is not None:
            arm.course = state.people.course.found
        return arm

    def _first_state(
        self,
        market: Market,
        replicate: int,
        start: Start,
        keep: Callable[[Start], None],
        tick: Tick,
        searches: list[dict[str, Any]],
    ) -> State:
        """Year 0, in the form that the engine takes, and calibrated if it is to be."""
        settings = self.settings
        state = State(market, Streams(settings.seed, replicate))
        if settings.engine != "agents":
            state = in_classes(state, settings.taste_classes, [policy.who for policy, _ in self.policies if policy.who])
            if settings.calibrate:
                solution = calibrate_long_run(state, settings.max_iterations)
                searches.append({"arm": "baseline"} | search_record("calibration", solution))
        elif settings.calibrate:
            if "constants" not in start:
                keep(start := calibrate(state, tick))
            state = calibrated(state, start)
        return state

    def _run(
        self, state: State, programme: Programme, appraised: bool, shadow: Programme | None, paired: bool
    ) -> AgentRun | MarkovRun | EquilibriumRun:
        settings = self.settings
        if settings.engine == "agents":
            movers = self.reasons is not None
            own = state.copy() if paired else state
            return AgentRun(own, programme, self.processes, movers, appraised, shadow, removable=bool(self.agent))
        # A calibrated baseline is its own long run, so beside a policy it needs no further starts.
        settled = settings.calibrate and paired and not programme.policies
        kind = MarkovRun if settings.engine == "markov" else EquilibriumRun
        return kind(state, programme, settings.max_iterations, 1 if settled else settings.starts, appraised, shadow)

    def _snapshots(self, run: AgentRun | MarkovRun | EquilibriumRun) -> Iterator[Snapshot]:
        if self.agent is None or not isinstance(run, AgentRun):
            return run.snapshots(self.settings.years)
        from neighbourhoods.simulation.engines.mesa_model import model_of  # Mesa is slow to import.

        return run.snapshots(self.settings.years, model_of(run, self.agent).step)

    def _appraise(
        self,
        state: State,
        programme: Programme,
        layout: MarketLayout,
        accounts: dict[str, list[Accounts]],
        arms: dict[str, Arrays],
    ) -> None:
        """Add the indicators that compare the arms. Each is zero in the baseline, so its effect is its value."""
        costed = all(cost_is_known(policy) for policy, _ in self.policies)
        found = Appraiser(state, programme.targeted, costed).indicators(accounts["baseline"], accounts["policy"])
        if self.settings.engine == "agents":
            gaps = (arms["policy"][name] - arms["baseline"][name] for name in ("areas/dwellings", "net_moves_out"))
            found |= vacancy_chains(layout.market.columns["deprivation"][layout.order], *gaps)
        for name, values in found.items():
            arms["policy"][f"indicators/{name}"] = values
            arms["baseline"][f"indicators/{name}"] = np.zeros(len(values))

    def _layout(self, name: str) -> MarketLayout:
        with _building:
            if name not in self._layouts:
                place = self.geography.market(name)
                self._layouts[name] = MarketLayout.of(Market(place, self.behaviour, self.settings), place)
                if len(self._layouts) > _MARKETS_KEPT:
                    self._layouts.popitem(last=False)
            return self._layouts[name]


def _followed(snapshots: Iterator[Snapshot], accounts: list[Accounts], tick: Tick) -> Iterator[Snapshot]:
    """The snapshots, with progress counted and any accounts kept."""
    for snapshot in snapshots:
        if snapshot.accounts is not None:
            accounts.append(snapshot.accounts)
        yield snapshot
        tick()
