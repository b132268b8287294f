"""Posterior predictive panels for the fitted households."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods import threads
from neighbourhoods.choice.behaviour import parameters_of
from neighbourhoods.choice.counterfactual import Counterfactual
from neighbourhoods.choice.experience import MOVED_BEFORE, WAVES_HERE, YEARS_HERE, years_along
from neighbourhoods.choice.random_numbers import Streams, keys_of, subkeys
from neighbourhoods.choice.sequences import area_effects, simulate_choices
from neighbourhoods.errors import InputError
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.wave_labels import stored_wave_numbers
from neighbourhoods.limits import require_table
from neighbourhoods.progress import Monitor, Progress

WAVE_LABEL = "wave_as_written"
SIDE_BY_SIDE = ("baseline_area", "moved", "baseline_moved")
_FEWEST_FOR_AN_INTERVAL = 20

Meeting = Callable[[int], Counterfactual]  # What the households meet under a policy, by the number of the panel.


class Replication(NamedTuple):
    """How many predictive panels to simulate, and how."""

    replicates: int
    new_households: bool
    seed: int
    progress: bool | Monitor


class Paths(NamedTuple):
    """The numbers of the area that each occasion starts in, and of the one that it ends in."""

    origin: np.ndarray
    chosen: np.ndarray


class Layout:
    """The records of a predictive panel: one where each unbroken run of waves starts, and one after each choice.

    Attributes
    ----------
    rows
        Their households, waves and covariates, with households and waves written as in the data.
    household
        The number of each one's household.
    """

    def __init__(self, problem: Problem, data: pd.DataFrame, numbered: dict[str, bool]) -> None:
        choices = problem.records.choices
        keys = ["household", "wave"]
        self._interval = problem.interval
        self._starts = ~problem.occasions.follows
        rows = pd.DataFrame(
            {
                "household": np.append(choices["household"][self._starts], choices["household"]),
                "wave": np.append(choices["earlier_wave"][self._starts], choices["wave"]),
            }
        ).sort_values(keys)
        self._order = rows.index.to_numpy()
        self.household = self._of_records(problem.occasions.household, problem.occasions.household)
        kept = problem.data.drop(columns=["area", "simulated", WAVES_HERE, MOVED_BEFORE], errors="ignore")
        kept = kept.assign(wave=stored_wave_numbers(kept["wave"])).drop_duplicates(keys)
        rows = rows.merge(kept, how="left", on=keys)
        if (rows["wave"] % 1 == 0).all():
            rows["wave"] = rows["wave"].astype(int)
        if WAVE_LABEL in data:
            labels = data.drop_duplicates(keys).set_index(keys)[WAVE_LABEL]
            rows["wave"] = _as_given(labels.reindex(pd.MultiIndex.from_frame(rows[keys]))).array
        if numbered["household"]:
            rows["household"] = _as_numbers(rows["household"])
        self.rows = rows
        codes = problem.geography.areas["area"]
        self._codes = (_as_numbers(codes) if numbered["area"] else codes).to_numpy()

    def table(self, panels: list[Paths], first: int = 0) -> pd.DataFrame:
        """Some panels one after another, with their replicates numbered from `first`."""
        count = len(self.rows)
        areas = self._areas(panels)
        table = self.rows.iloc[np.tile(np.arange(count), len(panels))].reset_index(drop=True)
        table.insert(0, "replicate", first + np.repeat(np.arange(len(panels)), count))
        table.insert(3, "area", self._codes[areas])
        if YEARS_HERE in table:
            starts = np.tile(self._order < self._starts.sum(), len(panels))
            table[YEARS_HERE] = years_along(table[YEARS_HERE].to_numpy(), areas, starts, self._interval)
        return table.assign(simulated=True)

    def side_by_side(self, panels: list[Paths], baselines: list[Paths]) -> pd.DataFrame:
        """Panels under a policy, with the columns `SIDE_BY_SIDE`. No move is counted across a gap in the records."""
        never = np.zeros(len(self._starts), dtype=bool)
        moved = (
            np.concatenate([self._of_records(never, paths.origin != paths.chosen) for paths in arm])
            for arm in (panels, baselines)
        )
        columns = zip(SIDE_BY_SIDE, (self._codes[self._areas(baselines)], *moved), strict=True)
        return self.table(panels).assign(**dict(columns))

    def _areas(self, panels: list[Paths]) -> np.ndarray:
        return np.concatenate([self._of_records(*paths) for paths in panels])

    def _of_records(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """A value for each record, from those before and after each occasion."""
        return np.append(before[self._starts], after)[self._order]


def require_room(layout: Layout, replicates: int) -> None:
    """Refuse a number of panels that cannot be made, or cannot be held."""
    if replicates < 1:
        raise InputError(f"The number of replicates is at least 1, not {replicates}.")
    rows, columns = layout.rows.shape
    require_table(float(replicates) * rows, columns + 3, "This prediction", "Ask for fewer replicates.")


def replicates_of(fitted: FittedPanel, replication: Replication, meeting: Meeting | None = None) -> Iterator[Paths]:
    """Simulate each panel. Its parameters, tastes and random numbers are the same with a policy as without."""
    problem = fitted.problem
    behaviour = fitted.behaviour
    occasions = problem.occasions
    keys = keys_of(problem.households)
    turn = np.arange(len(occasions)) - np.searchsorted(occasions.household, occasions.household)
    occasion_keys = subkeys(keys[occasions.household], turn)

    def run(number: int) -> Paths:
        streams = Streams(replication.seed, number)
        row = parameters_of(behaviour).row_for(streams)
        draw = parameters_of(behaviour).draw(row)
        uniforms = streams.uniform("predictive choice", occasion_keys)
        tastes = draw.household_effects(streams, keys) if replication.new_households else fitted.household_effects(row)
        effects = area_effects(problem.sets, draw, streams)
        instead = None if meeting is None else meeting(number)
        return Paths(*simulate_choices(problem.sets, draw, occasions, tastes, uniforms, effects, instead))

    # A few at a time, so that panels do not pile up while a slow reader works on the first.
    batch = 8 * threads.available()
    title = "Simulating panels" + " under the policy" * (meeting is not None)
    with Progress(title, replication.replicates, replication.progress) as bar:
        for first in range(0, replication.replicates, batch):
            for paths in list(threads.each(run, range(first, min(first + batch, replication.replicates)))):
                yield paths
                bar.advance()


def change_in_moves(panels: pd.DataFrame) -> str:
    """What some panels that are side by side say of the number of moves."""
    moves = panels.groupby("replicate")[["moved", "baseline_moved"]].sum()
    change = moves["moved"] - moves["baseline_moved"]
    interval = f"an interval needs {_FEWEST_FOR_AN_INTERVAL} replicates"
    if len(change) >= _FEWEST_FOR_AN_INTERVAL:
        interval = "95% interval {:+,.1f} to {:+,.1f}".format(*change.quantile([0.025, 0.975]))
    return (
        f"With no limit on homes, the households make {moves['baseline_moved'].mean():,.1f} moves without the "
        f"policy, and {moves['moved'].mean():,.1f} with it: a change of {change.mean():+,.1f} ({interval})."
    )


def _as_given(labels: pd.Series) -> pd.Series:
    """Labels of waves in the type that they had before they were read, which holds times as text."""
    if pd.api.types.is_numeric_dtype(labels):
        return labels.astype("int64") if (labels % 1 == 0).all() else labels
    timed = pd.Series(labels.unique()).str.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d").all()
    return pd.to_datetime(labels) if timed else labels


def _as_numbers(codes: pd.Series) -> pd.Series:
    """Codes as whole numbers, if they all are."""
    return codes.astype(str).astype("int64") if codes.astype(str).str.fullmatch(r"-?(0|[1-9]\d*)").all() else codes
