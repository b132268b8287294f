"""Hamiltonian Monte Carlo on all parameters and effects at once.

Trajectories follow the cheap gradient of `approximate`. Leapfrog steps are reversible and keep volume whatever force
they follow, and the end is accepted on the exact density, so the exact posterior is invariant.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from neighbourhoods import threads
from neighbourhoods.choice.choice_sets import Alternatives
from neighbourhoods.estimation.push_pull.likelihood import Coefficients
from neighbourhoods.estimation.push_pull.mcmc.approximate import Blocks, approximate_log_likelihood, approximate_slope
from neighbourhoods.estimation.push_pull.mcmc.bending import Bender, straightened
from neighbourhoods.estimation.push_pull.mcmc.curvature import Curvature, Tuner
from neighbourhoods.estimation.push_pull.mcmc.exact import total_log_likelihood
from neighbourhoods.estimation.push_pull.mcmc.merging import Merger
from neighbourhoods.estimation.push_pull.mcmc.metric import Metric
from neighbourhoods.estimation.push_pull.mcmc.posterior import (
    Coordinates,
    Model,
    Sample,
    build_model,
    household_coefficients,
    local_count,
    population,
    split,
    typical_sizes,
    unpack,
)
from neighbourhoods.estimation.push_pull.mcmc.reparameterisation import (
    Approximations,
    blank_approximations,
    slope_products,
    standardised,
)
from neighbourhoods.estimation.push_pull.mcmc.trajectory import Target, evaluate, leapfrog
from neighbourhoods.estimation.push_pull.ml import estimate
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.rows import Rows, single_precision
from neighbourhoods.progress import Progress

WARMUP = 200
_WINDOWS = (0.02, 0.05, 0.1, 0.16, 0.25, 0.4, 0.6, 0.9, 1.0)  # Where each ends, as a share of the warm-up.
_MEASUREMENTS = 24  # Points at which the curvature is measured in a window, over all chains.
_TARGET_ACCEPTANCE = 0.75
_DURATION = (1.5, 3.3)  # A standard normal forgets its start after π/2; the effects add some inertia.
# The spreads of household effects mix slowest, and by each fresh momentum. Where the steps are nearly all of an
# iteration's cost, as they are in large markets, more and shorter trajectories pay.
_SHORT_DURATION = (1.2, 2.6)
_LARGE_MARKET = 500
_MAX_LEAPS = 256
# Uneven kicks cancel most of the error in the energy, but turn unstable at a shorter step. They pay where that error,
# which adds up over the effects, is what limits the step.
_UNEVENNESS = 0.2
_MANY_EFFECTS = 3000
_TRIALS = 4  # Proposals at which the approximate gradient's error is measured after a window.
_DIVERGENCE = 1000.0


class _Position(NamedTuple):
    """What is known at a point. The gradient is approximate, and the rest is exact."""

    at: Coefficients
    log_density: float
    log_likelihood: float
    gradient: np.ndarray


class _Move(NamedTuple):
    """A trajectory's end, accepted or not, and the rise in energy on the way."""

    proposal: _Position
    error: float


@dataclass
class _Window:
    """What one chain learns in one window of the warm-up."""

    log_steps: list[float] = field(default_factory=list)
    draws: list[np.ndarray] = field(default_factory=list)  # of φ
    proposals: deque[Coefficients] = field(default_factory=lambda: deque(maxlen=_TRIALS))
    curvature: Curvature | None = None
    products: np.ndarray | None = None


class Hamiltonian:
    """Chains that share a metric and a step size, which are tuned between windows of the warm-up.

    `state` is all that a checkpoint needs. Random numbers are keyed on the chain and the iteration.
    """

    def __init__(self, problem: Problem, rows: Rows, alternatives: Alternatives) -> None:
        self._problem = problem
        self._rows = rows
        self._alternatives = alternatives
        self._model = build_model(problem, rows, alternatives)
        self._bender = Bender(problem, rows, alternatives)
        self._tuner = Tuner(problem, self._model, rows, single_precision(alternatives), self._bender)
        self._merger = Merger(problem, rows, alternatives)
        self._chains = problem.settings.chains
        self._seed = problem.settings.seed
        is_slow = len(problem.random) > 0 and alternatives.size.mean() > _LARGE_MARKET
        self._duration = _SHORT_DURATION if is_slow else _DURATION
        self._unevenness = _UNEVENNESS if local_count(self._model) > _MANY_EFFECTS else 0.0
        self._known: dict[int, _Position] = {}
        self.warmup = problem.settings.warmup or WARMUP
        self.windows = sorted({max(2, round(share * self.warmup)) for share in _WINDOWS})
        self.state: dict[str, np.ndarray] = {}
        self._blocks: Blocks

    def start(self, bar: Progress) -> None:
        """Scatter the chains about the fit without random effects."""
        problem = self._problem
        model = self._model
        size = typical_sizes(self._rows, self._alternatives)
        means = starting_means(problem, self._rows, self._alternatives, model, size, bar)
        a, b = model.entries.T
        spread = np.where(model.signs != 0, 0.3, 0.7 / size[model.random])
        points = []
        for chain in range(self._chains):
            rng = np.random.default_rng([self._seed, chain])
            root = np.where(a == b, np.log(spread[a]) + rng.uniform(-0.4, 0.4, len(a)), 0)
            area = [rng.uniform(-1.2, -0.4)] * bool(model.districts) + [1.0] * model.free_lambda
            scattered = means + rng.uniform(-0.1, 0.1, len(means)) / size
            points.append(np.concatenate([rng.standard_normal(local_count(model)), root, area, scattered]))
        self.state = {"points": np.array(points), "step": np.array(0.1)}
        blank = (blank_approximations(len(model.random), model.households), blank_approximations(1, model.districts))
        self._keep(Coordinates(*blank, self._bender.straight))
        rng = np.random.default_rng(self._seed)
        self._retune([self._tuner.measure(unpack(model, self._coordinates, point), rng) for point in points], None, [])

    def resume(self) -> None:
        """Rebuild the approximate gradient. The first checkpoints hold no anchor, and nothing is merged after them."""
        if "levels" not in self.state:
            self._merge(None, [])
            return
        anchor = Coefficients._make(self.state[f"anchor {name}"] for name in Coefficients._fields)
        self._blocks = self._merger.blocks(anchor, self.state["levels"])

    def warm(self, start: int, stop: int, bar: Progress) -> None:
        """Run one window of the warm-up, then tune the step size and, unless it is the last, everything else."""
        early = stop <= 0.2 * self.warmup
        windows = list(threads.each(lambda chain: self._window(chain, start, stop, early, bar), range(self._chains)))
        self.state["step"] = np.array(np.exp(np.mean([window.log_steps for window in windows])))
        if stop == self.warmup:
            return
        if products := [window.products for window in windows if window.products is not None]:
            self.state["products"] = self.state.get("products", 0.0) + np.sum(products, axis=0)
        draws = np.array([window.draws for window in windows])
        latest_first = itertools.zip_longest(*(reversed(window.proposals) for window in windows))
        trials = [at for proposals in latest_first for at in proposals if at is not None][:_TRIALS]
        # If an improper posterior has run away, the old metric stays, and the diagnostics will say so.
        with suppress(np.linalg.LinAlgError, RuntimeError), np.errstate(all="ignore"):
            enough = not early and draws.shape[0] * draws.shape[1] >= 20
            curvatures = [window.curvature for window in windows if window.curvature is not None]
            self._retune(curvatures, draws if enough else None, [] if early else trials)

    def _window(self, chain: int, start: int, stop: int, early: bool, bar: Progress) -> _Window:
        """One chain's part of a window.

        The step size is tuned as if the approximate density were the target. No step is short enough to remove the
        approximation's own error, so tuning on the exact density could shrink it without end.
        """
        late = range(start + (stop - start) // 4, stop)
        last = stop == self.warmup
        measured = () if last else late[:: -max(1, len(late) * self._chains // _MEASUREMENTS)]
        point = self.state["points"][chain]
        log_step = float(np.log(self.state["step"]))
        window = _Window()
        for iteration in range(start, stop):
            gap = self._gap(self._position(chain))
            move = self._transition(chain, iteration, np.exp(log_step), 24 if early else _MAX_LEAPS)
            acceptance = _acceptance(move.error + self._gap(move.proposal) - gap)
            gain = 1.0 if early else 1.2 / (4 + iteration - start) ** 0.75
            log_step += gain * (acceptance - _TARGET_ACCEPTANCE)
            if acceptance > 0.5:
                window.proposals.append(move.proposal.at)
            if iteration in late:
                window.log_steps.append(min(log_step, 0.0))
                window.draws.append(point[local_count(self._model) :].copy())
            if len(self._model.random) and not (early or last):
                products = self._slope_products(point)
                window.products = products if window.products is None else window.products + products
            if iteration in measured:
                rng = np.random.default_rng([self._seed, chain, iteration, 1])
                found = self._tuner.measure(unpack(self._model, self._coordinates, point), rng)
                window.curvature = found if window.curvature is None else window.curvature.plus(found)
            bar.advance()
        return window

    def sample(self, chain: int, iteration: int) -> Sample:
        error = self._transition(chain, iteration, float(self.state["step"]), _MAX_LEAPS).error
        at, households, *_, root, sigma = unpack(self._model, self._coordinates, self.state["points"][chain])
        values = population(self._problem, at.fixed, root @ root.T, sigma[0, 0], at.stay_scale[0])
        likelihood = self._position(chain).log_likelihood
        return Sample(values, households.effects, at.districts, likelihood, _acceptance(error), not error < _DIVERGENCE)

    @property
    def _target(self) -> Target:
        return Target(self._model, self._coordinates, self._rows, self._alternatives, self._blocks)

    @property
    def _coordinates(self) -> Coordinates:
        """The first checkpoints hold no bend."""
        households, districts = (
            Approximations(*(self.state[f"{name} {k}"] for name in Approximations._fields)) for k in range(2)
        )
        straight = self._bender.straight
        return Coordinates(households, districts, straight._replace(shape=self.state.get("bend", straight.shape)))

    def _keep(self, coordinates: Coordinates) -> None:
        self.state["bend"] = coordinates.bend.shape
        for number, kind in enumerate(coordinates[:2]):
            self.state |= {f"{name} {number}": values for name, values in kind._asdict().items()}

    def _slope_products(self, point: np.ndarray) -> np.ndarray:
        at, households, *_ = unpack(self._model, self._coordinates, point)
        slope = approximate_slope(self._rows, self._alternatives, self._blocks, at).own
        return slope_products(households.effects, slope * np.where(self._model.signs[:, None] != 0, at.own, 1))

    def _retune(self, curvatures: Sequence[Curvature], draws: np.ndarray | None, trials: list[Coefficients]) -> None:
        """Adopt new coordinates and a new metric, leaving every chain's effects where they are."""
        mean = reduce(Curvature.plus, curvatures).mean()
        coordinates, metric = self._tuner.tune(mean, draws, self.state.get("products"))
        points = self.state["points"].copy()
        for point in points:
            where = unpack(self._model, self._coordinates, point)
            tastes, areas = split(self._model, point)
            straight = straightened(coordinates.bend, where.coefficients.fixed, where.households.effects)
            tastes[:] = standardised(coordinates.households, where.root, straight)
            areas[:] = standardised(coordinates.districts, where.sigma, where.districts.effects)
        self._keep(coordinates)
        self.state |= {"points": points, **metric._asdict()}
        self._merge(mean.effects, trials)

    def _merge(self, effects: np.ndarray | None, trials: list[Coefficients]) -> None:
        """Remake the approximate gradient about the mean of the chains, with these mean effects if they are known."""
        model = self._model
        draws = [unpack(model, self._coordinates, point).coefficients for point in self.state["points"]]
        anchor = Coefficients._make(np.mean(values, axis=0) for values in zip(*draws, strict=True))
        if effects is not None:
            tastes, areas = split(model, effects)
            own = household_coefficients(model.signs, anchor.fixed[model.random, None] + tastes)
            anchor = anchor._replace(own=own, districts=areas[0].copy())
        self.state["levels"], self._blocks = self._merger.choose(anchor, trials)
        self.state |= {f"anchor {name}": values for name, values in anchor._asdict().items()}
        self._known.clear()

    def _position(self, chain: int) -> _Position:
        if chain not in self._known:
            self._known[chain] = self._exactly(*evaluate(self._target, self.state["points"][chain]))
        return self._known[chain]

    def _exactly(self, at: Coefficients, prior: float, gradient: np.ndarray) -> _Position:
        likelihood = total_log_likelihood(self._rows, self._alternatives, at)
        return _Position(at, likelihood + prior, likelihood, gradient)

    def _gap(self, position: _Position) -> float:
        """The exact log-likelihood less the approximate one."""
        with np.errstate(all="ignore"):
            return position.log_likelihood - approximate_log_likelihood(
                self._rows, self._alternatives, self._blocks, position.at
            )

    def _transition(self, chain: int, iteration: int, step: float, most_leaps: int) -> _Move:
        point = self.state["points"][chain]
        here = self._position(chain)
        rng = np.random.default_rng([self._seed, chain, iteration])
        # An occasional short step frees a chain from a corner that is too tight for the usual one.
        step = min(step, 1.0) * rng.uniform(0.85, 1.15) * (0.4 if rng.random() < 0.05 else 1.0)
        leaps = int(min(np.ceil(rng.uniform(*self._duration) / step), most_leaps))
        if self._unevenness:
            leaps = max(2, leaps - leaps % 2)
        momentum = rng.standard_normal(len(point))
        energy = momentum @ momentum / 2 - here.log_density
        metric = Metric(*(self.state[name] for name in Metric._fields))
        end, *found = leapfrog(self._target, metric, point, here.gradient, momentum, step, leaps, self._unevenness)
        proposal = self._exactly(*found)
        with np.errstate(all="ignore"):
            error = float(momentum @ momentum / 2 - proposal.log_density - energy)
        if rng.random() < _acceptance(error):
            point[:] = end
            self._known[chain] = proposal
        return _Move(proposal, error)


def _acceptance(error: float) -> float:
    """The chance of accepting a trajectory whose energy rose by this much."""
    return float(np.exp(-max(error, 0))) if np.isfinite(error) else 0.0


def starting_means(
    problem: Problem, rows: Rows, alternatives: Alternatives, model: Model, size: np.ndarray, bar: Progress
) -> np.ndarray:
    """The coefficients without random effects, shrunk a little, and logged where they are lognormal."""
    means = estimate(problem, rows, alternatives, (size / 5) ** 2, lambda _: bar.advance(0)).estimates
    logged = model.random[model.signs != 0]
    means[logged] = np.log(np.maximum(means[logged] * model.signs[model.signs != 0], 0.05 / size[logged]))
    return means
