"""Posterior predictive panels for the fitted households, and checks of the data against them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from neighbourhoods import threads
from neighbourhoods.choice.behaviour import parameters_of
from neighbourhoods.choice.experience import MOVED_BEFORE, WAVES_HERE, YEARS_HERE, years_along
from neighbourhoods.choice.random_numbers import Streams, keys_of, subkeys
from neighbourhoods.choice.sequences import area_effects, simulate_choices
from neighbourhoods.errors import InputError, with_cautions_below
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.wave_labels import stored_wave_numbers
from neighbourhoods.geography.areas import kilometres
from neighbourhoods.limits import require_memory, require_table
from neighbourhoods.progress import Monitor, Progress

Summary = TypeVar("Summary")

FLAG_BELOW = 0.01  # A two-sided predictive p-value under this is flagged.
BIG_CHANGE = 0.5
_BYTES_PER_REPLICATE = 3000.0
TITLES = {
    "never_moved": "Share of households that never moved",
    "moves_to_less_deprived": f"Share of moves to an area over {BIG_CHANGE} SD less deprived",
    "moves_to_more_deprived": f"Share of moves to an area over {BIG_CHANGE} SD more deprived",
    "median_distance": "Median distance moved (km)",
    "far_distance": "90th percentile of distance moved (km)",
    "moves_per_household": "Moves per household",
    "moves_spread": "SD of moves per household",
    "frequent_movers": "Share of households that moved three times or more",
}


class Replication(NamedTuple):
    """How many predictive panels to simulate, and how."""

    replicates: int
    new_households: bool
    seed: int
    progress: bool | Monitor


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """The result of `Fit.check`.

    Attributes
    ----------
    observed
        Summaries of the data.
    replicated
        The same summaries of the predictive panels, a row for each.
    cautions
        Those of the fit.
    """

    observed: pd.Series
    replicated: pd.DataFrame
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        table = self.table()
        flagged = ", ".join(table.index[table["flagged"]])
        verdict = f"The model does not reproduce: {flagged}." if flagged else "No statistic is flagged."
        text = with_cautions_below(table.to_string(float_format="{:.3f}".format), self.cautions)
        return f"{text}\n{verdict}"

    @property
    def passed(self) -> bool:
        """Whether no statistic is flagged."""
        return not self.table()["flagged"].any()

    def table(self) -> pd.DataFrame:
        """Each statistic with its predictive mean and 95% interval.

        Returns
        -------
        DataFrame
            `p_value` is the share of replicates above the observed value, counting ties as half. A statistic is
            `flagged` if that is below 0.005 or above 0.995.
        """
        replicated = self.replicated
        above = ((replicated > self.observed).sum() + (replicated == self.observed).sum() / 2) / replicated.count()
        return pd.DataFrame(
            {
                "observed": self.observed,
                "mean": replicated.mean(),
                "lower": replicated.quantile(0.025),
                "upper": replicated.quantile(0.975),
                "p_value": above,
                "flagged": 2 * np.minimum(above, 1 - above) < FLAG_BELOW,
            }
        ).rename_axis("statistic")


def panels(fitted: FittedPanel, replication: Replication) -> pd.DataFrame:
    replicates = replication.replicates
    if replicates < 1:
        raise InputError(f"The number of replicates is at least 1, not {replicates}.")
    problem = fitted.problem
    choices = problem.records.choices
    starts = ~problem.occasions.follows
    rows = pd.DataFrame(
        {
            "household": np.append(choices["household"][starts], choices["household"]),
            "wave": np.append(choices["earlier_wave"][starts], choices["wave"]),
        }
    ).sort_values(["household", "wave"])
    order = rows.index.to_numpy()
    codes = problem.geography.areas["area"].to_numpy()
    data = problem.data.drop(columns=["area", "simulated", WAVES_HERE, MOVED_BEFORE], errors="ignore")
    data = data.assign(wave=stored_wave_numbers(data["wave"])).drop_duplicates(["household", "wave"])
    rows = rows.merge(data, how="left", on=["household", "wave"])
    if (rows["wave"] % 1 == 0).all():
        rows["wave"] = rows["wave"].astype(int)
    require_table(float(replicates) * len(rows), rows.shape[1] + 3, "This prediction", "Ask for fewer replicates.")
    areas = _replicate(fitted, replication, lambda origin, chosen: np.append(origin[starts], chosen)[order])
    table = rows.iloc[np.tile(np.arange(len(rows)), replicates)].reset_index(drop=True)
    table.insert(0, "replicate", np.repeat(np.arange(replicates), len(rows)))
    table.insert(3, "area", codes[np.concatenate(areas)])
    if YEARS_HERE in table:
        first = np.tile(order < starts.sum(), replicates)
        table[YEARS_HERE] = years_along(table[YEARS_HERE].to_numpy(), np.concatenate(areas), first, problem.interval)
    return table.assign(simulated=True)


def checks(fitted: FittedPanel, replication: Replication) -> Checks:
    if replication.replicates < 100:
        raise InputError(f"A check needs at least 100 replicates to judge its p-values, not {replication.replicates}.")
    problem = fitted.problem
    require_memory(_BYTES_PER_REPLICATE * replication.replicates, "This check", "Ask for fewer replicates.")
    summarise = _summariser(problem)
    observed = pd.Series(summarise(problem.occasions.origin, problem.chosen))
    return Checks(observed, pd.DataFrame(_replicate(fitted, replication, summarise)))


def _replicate(
    fitted: FittedPanel, replication: Replication, summarise: Callable[[np.ndarray, np.ndarray], Summary]
) -> list[Summary]:
    """Simulate each panel, and keep what `summarise` makes of its origins and choices."""
    problem = fitted.problem
    behaviour = fitted.behaviour
    occasions = problem.occasions
    keys = keys_of(problem.households)
    turn = np.arange(len(occasions)) - np.searchsorted(occasions.household, occasions.household)
    occasion_keys = subkeys(keys[occasions.household], turn)

    def run(number: int) -> Summary:
        streams = Streams(replication.seed, number)
        row = parameters_of(behaviour).row_for(streams)
        draw = parameters_of(behaviour).draw(row)
        uniforms = streams.uniform("predictive choice", occasion_keys)
        tastes = draw.household_effects(streams, keys) if replication.new_households else fitted.household_effects(row)
        bar.advance()
        effects = area_effects(problem.sets, draw, streams)
        return summarise(*simulate_choices(problem.sets, draw, occasions, tastes, uniforms, effects))

    with Progress("Simulating panels", replication.replicates, replication.progress) as bar:
        return list(threads.each(run, range(replication.replicates)))


def _summariser(problem: Problem) -> Callable[[np.ndarray, np.ndarray], dict[str, float]]:
    """The statistics that the geography allows, as a function of every occasion's origin and choice."""
    household = problem.occasions.household
    period = problem.occasions.period
    periods = problem.sets.periods
    deprivation = np.array([areas["deprivation"] for areas in periods]) if "deprivation" in periods[0] else None
    x = periods[0].get("x")
    y = periods[0].get("y")

    def summarise(origin: np.ndarray, chosen: np.ndarray) -> dict[str, float]:
        moved = origin != chosen
        moves = np.bincount(household, moved)
        start = origin[moved]
        end = chosen[moved]
        found = {"never_moved": (moves == 0).mean()}
        if deprivation is not None and moved.any():
            change = deprivation[period[moved], end] - deprivation[period[moved], start]
            found["moves_to_less_deprived"] = (change < -BIG_CHANGE).mean()
            found["moves_to_more_deprived"] = (change > BIG_CHANGE).mean()
        if x is not None and y is not None and moved.any():
            lengths = kilometres(x[start], y[start], x[end], y[end])
            found["median_distance"], found["far_distance"] = np.nanquantile(lengths, [0.5, 0.9])
        return found | {
            "moves_per_household": moves.mean(),
            "moves_spread": moves.std(),
            "frequent_movers": (moves >= 3).mean(),
        }

    return summarise
