"""The interactive Markov model: the expected path, when everyone chooses on last year's composition."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neighbourhoods.simulation import schedule
from neighbourhoods.simulation.calibration.clearing import Clearing
from neighbourhoods.simulation.engines.classes import mass_of
from neighbourhoods.simulation.engines.expected import (
    ExpectedRun,
    is_cut_up,
    rates_of_tenures,
    refuse_inexpressible,
    search_record,
    snapshot_of,
)
from neighbourhoods.simulation.records.snapshot import Snapshot
from neighbourhoods.simulation.year import Year


class MarkovRun(ExpectedRun):
    def snapshots(self, years: int) -> Iterator[Snapshot]:
        """Year 0 and each year after. The fixed point is sought at the end."""
        state = self.state
        programme = self.programme
        clearing = Clearing(state, programme)
        residents = mass_of(state) * programme.targeted if programme.targeted.any() else None
        yield self._snapshot(None, residents)
        for number in range(1, years + 1):
            refuse_inexpressible("markov", programme, state, number)
            year = Year(state, number, programme, limited=False, clear_market=clearing.update, followed=residents)
            before = mass_of(state)
            residents = year.run(schedule.MARKOV).followed
            snapshot = self._snapshot(year.pairs, residents)
            snapshot.totals.update(rates_of_tenures(state, before, year.flows))
            yield snapshot
        if "closure" in year.interventions.used or is_cut_up(state, year.interventions):
            self.searches.append(search_record("fixed point", None))
        else:
            self.fixed_point = self.long_run("fixed point", year.interventions, None)

    def _snapshot(self, pairs: np.ndarray | None, residents: np.ndarray | None) -> Snapshot:
        snapshot = snapshot_of(self.state, pairs, prices=None)
        if residents is None:
            return snapshot
        deprived = self.state.households.first_deprived.reshape(residents.shape)
        return replace(snapshot, residents=np.array([(residents * side).sum(axis=0) for side in (~deprived, deprived)]))
