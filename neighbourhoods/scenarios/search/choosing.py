"""Choosing a package: screen the items alone, spend more where the choice is in doubt, and try the best few whole."""

from collections import Counter
from dataclasses import replace

import numpy as np

from neighbourhoods.errors import InputError, listing
from neighbourhoods.scenarios.outputs.indicators import interval
from neighbourhoods.scenarios.search.candidates import Item
from neighbourhoods.scenarios.search.estimates import Estimates, estimated, shrunk
from neighbourhoods.scenarios.search.goal import COST, ROUNDING, Goal, Samples, excess_over, require_measures
from neighbourhoods.scenarios.search.solver import Knapsack
from neighbourhoods.scenarios.search.trials import Bench, Package

FIRST_LOOK = 2  # The replicates in which every item is screened.
FINALISTS = 5
_DRAWS = 24  # Of the items' effects, to see which of them the choice turns on.
_ROUNDS = 3
_CLEARLY = 1  # In standard errors.
_NEARLY_ALL = 0.9


class Chooser:
    """Chooses on at most `replicates` of a bench. `shared` says whether every package also holds other policies,
    and `later` is what those cost after the run.

    Attributes
    ----------
    alone
        What each item adds, in each replicate in which it was screened.
    base
        The mean effects of the shared policies.
    """

    def __init__(
        self, items: list[Item], goal: Goal, bench: Bench, replicates: int, shared: bool, later: float
    ) -> None:
        self._items = items
        self._goal = goal
        self._bench = bench
        self._replicates = replicates
        self._shared = shared
        self._later = later
        self._counts = np.zeros(len(items), int)
        self._rng = np.random.default_rng(0)
        self.alone: list[Samples] = []
        self.base = dict.fromkeys(goal.names, 0.0)

    def screen(self, allowance: int) -> None:
        """Run every item, and then spend an `allowance` of further replicates on those that are in doubt."""
        # One item of each family goes first, so that a measure which it lacks is found at once.
        firsts = {item.family: number for number, item in reversed(list(enumerate(self._items)))}
        self._alone(dict.fromkeys(sorted(firsts.values()), 1), "Trying the candidates")
        self._top_up(np.full(len(self._items), FIRST_LOOK), "Screening")
        self._require_any()
        for rounds_left in range(_ROUNDS, 0, -1):
            share = np.mean([np.isin(range(len(self._items)), one) for one in self._plausible()], axis=0)
            doubt = share * (1 - share) * (self._counts < self._replicates)
            order = np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt)]
            ration = allowance // rounds_left
            if not len(order := order[:ration]):
                return
            more = np.zeros_like(self._counts)
            more[order] = np.minimum(ration // len(order), self._replicates - self._counts[order])
            allowance -= more.sum()
            self._top_up(self._counts + more, "Screening those in doubt")

    def finalists(self) -> list[Package]:
        """The packages that meet the budget and the limits when they are simulated whole, the best first.

        If there are shared policies, the package that adds nothing to them is among those that are tried.
        """
        knapsack = self.knapsack()
        room = knapsack.room
        tried: dict[Package, Samples] = {}
        for _ in range(_ROUNDS):
            tried |= self._race([*self._shortlist(knapsack, list(tried)), *[()] * self._shared])
            excesses = {package: self._excess(package, samples) for package, samples in tried.items()}
            if met := [package for package, excess in excesses.items() if (excess <= 0).all()]:
                count = max(len(tried[package][COST]) for package in met)
                return sorted(met, key=lambda package: self._rank(package, tried[package], count))
            # The whole uses more than the sum of its parts, so the parts are given that much less room.
            gaps = [excess + room - knapsack.uses[:, list(one)].sum(axis=1) for one, excess in excesses.items()]
            knapsack = replace(knapsack, room=room - np.max(gaps, axis=0).clip(0))
        raise InputError(
            "No package meets the limits and the budget. Some seemed to, but not when they were simulated whole. "
            "Raise one."
        )

    def merits(self) -> Estimates:
        """What each item adds to the objective, signed so that more is better."""
        own = estimated([self._goal.sign * one[self._goal.objective] for one in self.alone])
        return shrunk(own, self.means(COST), [item.family for item in self._items])

    def best_for(self, budget: float) -> Package | None:
        """The best package for another budget, by the items' own effects."""
        return self.knapsack().with_budget(budget - self._committed).best(self._cautious(self.merits()))

    def later(self, package: Package) -> float:
        """What a package's works cost after the run has ended. The budget must meet that too."""
        return self._later + sum(self._items[number].later for number in package)

    @property
    def _committed(self) -> float:
        return max(self.base[COST], 0) + self._later

    def _cautious(self, merits: Estimates, drawn: np.ndarray | None = None) -> np.ndarray:
        """The merits, or a draw of them. No budget holds back a free item, so it must clearly do some good."""
        mean, error = merits
        return np.where((self.means(COST) <= 0) & (mean < _CLEARLY * error), -error, mean if drawn is None else drawn)

    def means(self, name: str) -> np.ndarray:
        return np.array([one[name].mean() for one in self.alone])

    def knapsack(self) -> Knapsack:
        """Money that an item raises is not added to the budget."""
        goal = self._goal
        uses = np.array(
            [self.means(COST).clip(0) + [item.later for item in self._items], *map(self.means, goal.limits)]
        )
        room = np.array(
            [goal.budget - self._committed, *(most - self.base[name] for name, most in goal.limits.items())]
        )
        sets = dict.fromkeys(item.rivalry for item in self._items if item.rivalry)
        rivals = [[item.rivalry == one for item in self._items] for one in sets] + [
            [True] * len(self._items)
        ] * goal.is_ratio
        return Knapsack(uses, room, np.array(rivals, float))

    def _top_up(self, counts: np.ndarray, stage: str) -> None:
        self._counts = counts
        self.alone = self._alone(dict(enumerate(counts.tolist())), stage)

    def _alone(self, counts: dict[int, int], stage: str) -> list[Samples]:
        wanted: dict[Package, int] = {(): max(counts.values())} if self._shared else {}
        found = self._bench.run(wanted | {(number,): count for number, count in counts.items()}, stage)
        for number in counts:
            require_measures(found[number,], self._goal, f"The candidate '{self._items[number].name}'")
        if not self._shared:
            return list(found.values())
        names = [name for name in self._goal.names if not (self._goal.is_ratio and name == self._goal.objective)]
        base = found.pop(())
        self.base |= {name: base[name].mean() for name in names}
        return [one | {name: one[name] - base[name][: len(one[name])] for name in names} for one in found.values()]

    def _require_any(self) -> None:
        knapsack = self.knapsack()
        if knapsack.best(np.zeros(len(self._items))) is not None:
            return
        costs = knapsack.uses[0]
        affordable = costs <= knapsack.room[0] * (1 + ROUNDING)
        if not affordable.any():
            cheapest = costs.argmin()
            raise nothing_bought(self._goal.budget, self._items[cheapest].name, costs[cheapest] + self._committed)
        least = [
            f"'{name}' is {self.base[name] + self.means(name)[affordable].min():,.4g} against {most:,.10g}"
            for name, most in self._goal.limits.items()
        ]
        raise InputError(
            f"No package within the budget meets the limits. At the least for any one candidate, {listing(least)}. "
            "Raise a limit, or add other candidates."
        )

    def _plausible(self) -> list[Package]:
        """The best package under each of some draws of what the items' effects might truly be."""
        knapsack = self.knapsack()
        merits = self.merits()
        errors = np.array(
            [0 * merits.error, *(estimated([one[name] for one in self.alone]).error for name in self._goal.limits)]
        )
        errors *= [[np.ptp(one[name]) > 0 for one in self.alone] for name in (COST, *self._goal.limits)]
        found = (
            replace(knapsack, uses=self._rng.normal(knapsack.uses, errors)).best(
                self._cautious(merits, self._rng.normal(*merits))
            )
            for _ in range(_DRAWS if merits.error.any() or errors.any() else 1)
        )
        return [package or () for package in found]

    def _shortlist(self, knapsack: Knapsack, tried: list[Package]) -> list[Package]:
        """The best by the items' effects; the best that spends nearly all it can; and those most often best in draws.

        A baseline's noise is common to all items, and can make all look worthless. Hence the full package.
        """
        merits = self._cautious(self.merits())
        best = knapsack.best(merits, tried)
        if best is None:
            return []
        fullest = knapsack.best(knapsack.uses[0]) or ()
        full = knapsack.best(merits, tried, _NEARLY_ALL * knapsack.uses[0, fullest].sum())
        likely = [
            package
            for package, count in Counter(self._plausible()).most_common()
            if count > 1 and (knapsack.uses[:, package].sum(axis=1) <= knapsack.room).all()
        ]
        found = [one for one in dict.fromkeys([best, full, *likely]) if one and one not in tried][: FINALISTS - 1]
        while len(found) < FINALISTS and (following := knapsack.best(merits, [*tried, *found])):
            found.append(following)
        return found

    def _race(self, packages: list[Package]) -> dict[Package, Samples]:
        """Run the packages in half of the replicates, and in the rest unless one that is allowed is clearly better."""
        stage = "Trying the best packages whole"
        found = self._bench.run(dict.fromkeys(packages, max(FIRST_LOOK, self._replicates // 2)), stage)
        for samples in found.values():
            require_measures(samples, self._goal, "A package")
        merits = {package: self._goal.sign * one[self._goal.objective] for package, one in found.items()}
        allowed = [merits[package] for package, one in found.items() if (self._excess(package, one) <= 0).all()]
        close = [one for one in packages if not any(interval(other - merits[one])[1] > 0 for other in allowed)]
        return found | self._bench.run(dict.fromkeys(close, self._replicates), stage)

    def _excess(self, package: Package, samples: Samples) -> np.ndarray:
        """How far a package is over the budget and each limit."""
        most = [(COST, self._goal.budget - self.later(package)), *self._goal.limits.items()]
        return np.array([excess_over(samples[name].mean(), limit) for name, limit in most])

    def _rank(self, package: Package, samples: Samples, count: int) -> tuple[bool, float, float, int]:
        merit = self._goal.sign * samples[self._goal.objective].mean()
        return len(samples[COST]) < count, -merit, samples[COST].mean(), len(package)


def nothing_bought(budget: float, cheapest: str, cost: float) -> InputError:
    return InputError(
        f"The budget of £{budget:,.0f} buys nothing: the cheapest candidate, '{cheapest}', takes about £{cost:,.0f}. "
        "A budget is in pounds, so 40 million is 40e6."
    )
