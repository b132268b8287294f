"""What a fit's own households meet under a policy.

The whole market is run with the fit's behaviour. What the policy changes in that run is then applied to the panel's
own areas, wave by wave, and households weigh it by the same rules as the run's do.
"""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.choice_sets import ChoiceSets
from neighbourhoods.choice.counterfactual import Counterfactual
from neighbourhoods.choice.experience import CHANGE
from neighbourhoods.choice.random_numbers import Streams, keys_of
from neighbourhoods.errors import notice
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.predictive import Meeting, Replication
from neighbourhoods.limits import require_memory
from neighbourhoods.population.shares import level_names, share_named
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.scenarios.panels.changes import Changes
from neighbourhoods.scenarios.panels.reach import (
    AT_ONCE,
    BUILDING,
    VOUCHERS,
    Measure,
    columns_read,
    households_picked,
    measures_of,
)
from neighbourhoods.scenarios.panels.runs import PolicySource as PolicySource
from neighbourhoods.scenarios.panels.runs import results_of
from neighbourhoods.scenarios.panels.timeline import Timeline, year_seen
from neighbourhoods.scenarios.results import Results, data_of, dated
from neighbourhoods.simulation.markets.requirements import PRICE_COLUMNS

_COUNTS = ("households", "dwellings")
_LEAST_SHARE = 1e-3  # No change takes a share nearer than this to 0 or 1, so that logs stay finite.


def meeting_of(fitted: FittedPanel, policy: PolicySource, replication: Replication) -> Meeting:
    """What the households meet in each predictive panel. The user is told what that rests on."""
    results = results_of(fitted, policy, replication)
    bridge = _Bridge(fitted, results)
    for words in bridge.notes():
        notice(words)
    partners = partners_of(fitted.behaviour, results.record["draws"], replication)
    return lambda number: bridge.counterfactual(int(partners[number]))


def partners_of(behaviour: Behaviour, draws: list[int], replication: Replication) -> np.ndarray:
    """The replicate of the run that goes with each panel, given the run's `draws` of the parameters.

    Prices answer to tastes, so a panel takes a replicate whose coefficients are near its own, and its very own if the
    run has them. Panels are paired a runful at a time, so that every replicate is used equally often.
    """
    parameters = parameters_of(behaviour)
    values = behaviour.draws[[term.name for term in parameters.terms]].to_numpy()
    values = values / values.std(axis=0).clip(1e-300)
    count = len(draws)
    partners = []
    for first in range(0, replication.replicates, count):
        rows = [parameters.row_for(Streams(replication.seed, first + number)) for number in range(count)]
        partners.append(linear_sum_assignment(cdist(values[rows], values[draws]))[1])
    return np.concatenate(partners)[: replication.replicates]


class _Bridge:
    """A panel's occasions, sorted into situations that see the same areas under the policy.

    A situation is a period of the fit's, a time, a sector of tenure, and being open to each policy or not.
    Arrays are [situation, area].
    """

    def __init__(self, fitted: FittedPanel, results: Results) -> None:
        problem = fitted.problem
        run = data_of(results)
        settings = run.record["settings"]
        self._problem = problem
        self._run = run
        self._timeline = Timeline.of(problem, settings["start_year"])
        self._measures = measures_of(problem, settings, run.places, self._timeline)
        self._areas = pd.Index(run.places["area"]).get_indexer(problem.geography.areas["area"])
        self._attached = (
            not fitted.behaviour.areas_changed if settings["attachment"] is None else settings["attachment"]
        )

        self._covariates = problem.records.covariates.reset_index(drop=True)
        self._by_tenure = "tenure" in self._covariates and settings["tenure_stock"]
        sectors = self._covariates["tenure"].astype(str).map(sector_of) if self._by_tenure else "owned"
        occasions = pd.DataFrame({"period": problem.occasions.period, "time": self._timeline.times, "sector": sectors})
        for number, one in enumerate(self._measures):
            occasions[number] = self._open_to(one)
        self._situations = occasions.drop_duplicates()
        self._situation = occasions.groupby(list(occasions), sort=False).ngroup().to_numpy()
        self._times = self._situations["time"].to_numpy()
        self._log_income = self._relative_incomes()
        self._read = sorted(columns_read(problem) & set(problem.sets.periods[0]))
        pairs = float(problem.sets.size.sum()) * len(problem.utility.pair_features)
        copies = len(self._situations) if problem.utility.paired_columns else 1
        require_memory(32 * pairs * copies, "This prediction", "Fit fewer or smaller markets.")

    def counterfactual(self, replicate: int) -> Counterfactual:
        problem = self._problem
        changes = Changes(self._run, replicate, self._measures)
        columns = {}
        for name in self._read:
            before = self._own(name)
            after = self._changed(name, before, changes, self._times)
            if (stem := name.removeprefix(CHANGE)) != name and stem in self._read:
                now = self._own(stem)
                earlier = self._times - self._timeline.interval
                after = before + (self._changed(stem, now, changes, self._times) - now)
                after -= self._changed(stem, now - before, changes, earlier) - (now - before)
            columns[name] = after
        # A column that is listed as changing gets a table of pairs for each situation, so the others are left out.
        columns = {
            name: values
            for name, values in columns.items()
            if name not in problem.geography.areas or (values != problem.geography.areas[name].to_numpy()).any()
        }
        columns["area"] = self._own("area")  # There is a period for each situation, even if nothing changes.
        sectors = self._situations["sector"]
        housing_cost = self._at([changes.housing_cost(sector) for sector in sectors], self._times)
        moving_cost, attraction = np.zeros((2, *housing_cost.shape))
        if any(one.kind in BUILDING for one in self._measures) and not set(_COUNTS) & set(self._read):
            attraction += self._at(
                [changes.size_term(one if self._by_tenure else None) for one in sectors], self._times
            )
        for number, one in enumerate(self._measures):
            if one.kind in AT_ONCE:
                felt = self._timeline.share_under(self._times, one.start, one.end) * self._situations[number].to_numpy()
                amounts = one.change * np.outer(felt, one.areas[self._areas])
                if one.in_pounds:
                    housing_cost -= amounts * changes.worth_of_a_pound()[self._areas]
                else:  # A voucher is worth as much to one who stays in its areas as to one who moves in.
                    moving_cost += amounts
                    attraction += amounts * (one.kind == VOUCHERS)
        return Counterfactual(
            sets=ChoiceSets(problem.geography, problem.utility, columns),
            period=self._situation,
            attached=self._attached,
            housing_cost=housing_cost,
            cost_weight=np.exp(-changes.assumed["income_sensitivity"] * self._log_income),
            moving_cost=moving_cost,
            attraction=attraction,
        )

    def _open_to(self, measure: Measure) -> np.ndarray:
        """Whether a policy reaches the household on each occasion. Vouchers are for those first seen elsewhere."""
        problem = self._problem
        household = problem.occasions.household
        reached = np.ones(len(household), bool) if measure.who is None else households_picked(measure.who, problem)
        if measure.kind == VOUCHERS:
            first_area = problem.occasions.origin[np.searchsorted(household, household)]
            lots = Streams(self._run.record["settings"]["seed"]).uniform("vouchers", keys_of(problem.households))
            reached &= ~measure.areas[self._areas][first_area] & (lots[household] < measure.take_up)
        return reached

    def notes(self) -> list[str]:
        """What the user must know: the policies, the clock, what is held fixed and how prices are felt."""
        record = self._run.record
        timeline = self._timeline
        notes = [
            f"{' '.join(dated(words, record) if timeline.dated else words for words in record['policies'])} Year 0 is "
            f"wave {timeline.zero:g}. The panel meets the changes of {self._run.replicates} run(s) of its market.",
            "Held fixed: each household's covariates, tastes, waves and first area, and the districts' effects. The "
            "panel's moves do not change the market.",
            "A panel's households need no empty home, so their moves show demand at the policy's prices, and not the "
            f"moves that there is room for.{self._in_the_run()}",
        ]
        begins = min(one.start - (one.kind in AT_ONCE) for one in self._measures)
        late = ~self._problem.occasions.follows & (timeline.times > begins)
        if count := len(np.unique(self._problem.occasions.household[late])):
            notes.append(
                f"{count:,} household(s) are first seen, or seen again after a gap, once the policy has begun. They "
                "start where they were seen, so any earlier effect on them is missed."
            )
        changes = [Changes(self._run, number, self._measures) for number in range(self._run.replicates)]
        if assumed := sum(one.housing_cost("owned").any() for one in changes):
            lacks = " or ".join(["tenure"] * (not self._by_tenure) + ["income"] * (not self._log_income.any()))
            notes.append(
                f"In {assumed} of those runs no fitted term weighs prices, so the panel weighs them by the assumed "
                "price_weight, as the run does."
                + f" The fit does not read {lacks}, so it takes all households to be alike in that."
                * bool(lacks)
            )
        return notes

    def _in_the_run(self) -> str:
        """What the policy does to arrivals where homes are limited, to set beside the panel's demand."""
        aimed_at = self._areas[np.any([one.areas[self._areas] for one in self._measures], axis=0)]
        years = slice(max(int(self._times.min()), 0) + 1, self._timeline.years + 1)
        baseline, policy = self._run.values["moves_in"][:, :, years][..., aimed_at].sum(axis=(1, 2, 3))
        if not baseline:
            return ""
        return f" In the whole market's run, moves into the policy's areas change by {policy / baseline - 1:+.1%}."

    def _own(self, name: str) -> np.ndarray:
        """A column as the panel had it."""
        return np.array([self._problem.sets.periods[period][name] for period in self._situations["period"]])

    def _changed(self, name: str, values: np.ndarray, changes: Changes, times: np.ndarray) -> np.ndarray:
        """Some values of a column, as the policy would have them at some times."""
        count = len(self._situations)
        if values.dtype.kind != "f":
            return values
        if name in PRICE_COLUMNS:
            return values * self._at([changes.price_factor(sector) for sector in self._situations["sector"]], times)
        if name in _COUNTS:
            return values * self._at([changes.factor(name)] * count, times)
        share = share_named(name)
        if name == "deprived_share" or (share and name in self._run.values):
            added = [changes.added_to_share(name)] * count
        elif share and (name not in self._problem.geography.areas or share.grouping == "deprived"):
            levels = [share.level] * count
            if share.whose:
                levels = level_names(self._covariates[share.grouping][self._situations.index], share.grouping).tolist()
            sign = -1 if share.whose == "other" else 1
            added = [sign * changes.added_to_share(f"share_{share.grouping}_{level}") for level in levels]
        else:
            return values + self._at([changes.added(name)] * count, times)
        limits = (np.minimum(values, _LEAST_SHARE), np.maximum(values, 1 - _LEAST_SHARE))
        return np.clip(values + self._at(added, times), *limits)

    def _at(self, arrays: list[np.ndarray], times: np.ndarray) -> np.ndarray:
        """Each situation's array [year, area] of the run, in the year that it sees and at the panel's areas."""
        return np.array([array[year, self._areas] for array, year in zip(arrays, year_seen(times), strict=True)])

    def _relative_incomes(self) -> np.ndarray:
        """The log of each occasion's income over the panel's typical one; zero if the fit reads no income."""
        logs = np.zeros(len(self._covariates))
        if "log_income" in self._covariates:
            logs = self._covariates["log_income"].to_numpy(float)
        elif "income" in self._covariates:
            incomes = self._covariates["income"].to_numpy(float)
            logs = np.log(incomes.clip(max(np.median(incomes) / 20, 1)))  # A survey may report none.
        return logs - logs.mean()
