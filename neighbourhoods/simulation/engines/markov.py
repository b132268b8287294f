"""The interactive Markov model: the expected path, when everyone chooses on last year's composition."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from neighbourhoods.choice.kernels.flows import Flows, expected_flows
from neighbourhoods.simulation.calibration.clearing import Clearing
from neighbourhoods.simulation.engines.classes import ClassState, by_group, mass_of
from neighbourhoods.simulation.engines.expected import (
    ExpectedRun,
    is_cut_up,
    rates_of_tenures,
    refuse_inexpressible,
    search_record,
    snapshot_of,
)
from neighbourhoods.simulation.records.snapshot import Snapshot
from neighbourhoods.simulation.state.interventions import Interventions
from neighbourhoods.simulation.year import Terms


class MarkovRun(ExpectedRun):
    def snapshots(self, years: int) -> Iterator[Snapshot]:
        """Year 0 and each year after. The fixed point is sought at the end."""
        state = self.state
        programme = self.programme
        clearing = Clearing(state, programme, _advance, chance=False)
        followed = [mass_of(state) * programme.targeted] if programme.targeted.any() else []
        yield self._snapshot(None, followed)
        for number in range(1, years + 1):
            refuse_inexpressible("markov", programme, state, number)
            interventions = state.apply(number, Terms(programme.interventions))
            clearing.update(state, number)
            before = mass_of(state)
            pairs = np.zeros((len(state.market), len(state.market)))
            flows, followed = _move(state, interventions, followed, pairs)
            snapshot = self._snapshot(pairs, followed)
            snapshot.totals.update(rates_of_tenures(state, before, flows))
            yield snapshot
        if "closure" in interventions.used or is_cut_up(state, interventions):
            self.searches.append(search_record("fixed point", None))
        else:
            self.fixed_point = self.long_run("fixed point", interventions, None)

    def _snapshot(self, pairs: np.ndarray | None, followed: list[np.ndarray]) -> Snapshot:
        snapshot = snapshot_of(self.state, pairs, prices=None)
        if not followed:
            return snapshot
        deprived = self.state.households.first_deprived.reshape(followed[0].shape)
        return replace(
            snapshot, residents=np.array([(followed[0] * side).sum(axis=0) for side in (~deprived, deprived)])
        )


def _move(
    state: ClassState, interventions: Interventions, followed: list[np.ndarray], pairs: np.ndarray
) -> tuple[Flows, list[np.ndarray]]:
    """Make a year's expected moves, adding them to `pairs`. Gives them, and where any `followed` masses now are."""
    options = state.options(interventions)
    masses = np.array([mass_of(state), *followed])
    flows = expected_flows(options.utilities, options.tastes, masses, pairs=pairs)
    masses += flows.arrivals - masses * flows.leaving
    state.weights = masses[0].ravel()
    state.areas.connections = interventions.connections
    state.update_areas(interventions.area_changes)
    return flows, list(masses[1:])


def _advance(state: Any, number: int, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The Markov engine's `clearing.Advance`."""
    state.coefficients = state.preferences.coefficients(state.households)
    mass = mass_of(state)
    flows, _ = _move(state, Interventions(), [], np.zeros((len(state.market), len(state.market))))
    sides = (flows.arrivals[0], mass * flows.leaving)
    arrivals, departures = (state.market.groups.by_stock(by_group(state, side)).ravel() for side in sides)
    state.apply(number + 1, terms)
    return departures - arrivals, arrivals + departures + 1e-3
