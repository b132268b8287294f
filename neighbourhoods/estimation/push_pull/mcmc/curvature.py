"""Measuring the posterior's curvature during warm-up, and tuning the sampler's coordinates and metric to it."""

import operator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from neighbourhoods.choice.choice_sets import Alternatives
from neighbourhoods.estimation.push_pull.likelihood import draw_destinations, fold, log_likelihood
from neighbourhoods.estimation.push_pull.mcmc.bending import Bend, Bender
from neighbourhoods.estimation.push_pull.mcmc.metric import Metric
from neighbourhoods.estimation.push_pull.mcmc.posterior import Coordinates, Model, Unpacked, local_count
from neighbourhoods.estimation.push_pull.mcmc.reparameterisation import (
    Approximations,
    fit_approximations,
    regress_approximations,
    to_effects,
)
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.rows import Rows

_NEGLIGIBLE = 0.02  # Smaller entries of the triangular factor, relative to its diagonal, are dropped.


class Curvature(NamedTuple):
    """The likelihood's shape in the effects themselves, at one point or summed over several.

    `local`, `cross` and `top` are blocks of its curvature: among the effects, between them and φ, and within φ.
    """

    points: float
    local: sparse.csr_array
    cross: np.ndarray
    top: np.ndarray
    effects: np.ndarray
    slope: np.ndarray
    fixed: np.ndarray
    root: np.ndarray
    sigma: np.ndarray

    def plus(self, other: "Curvature") -> "Curvature":
        return Curvature._make(map(operator.add, self, other))

    def mean(self) -> "Curvature":
        return Curvature._make(operator.truediv(total, self.points) for total in self)


class Tuner:
    """Measures the curvature at points of a chain, and turns its mean into Gaussian approximations and a metric."""

    def __init__(self, problem: Problem, model: Model, rows: Rows, alternatives: Alternatives, bender: Bender) -> None:
        self._model = model
        self._bender = bender
        self._rows = rows
        self._alternatives = alternatives
        count = len(model.random)
        self._tastes = model.households * count
        self._effects = local_count(model)
        self._own = np.arange(self._tastes).reshape(count, model.households).T
        self._areas = np.arange(self._tastes, self._effects)[:, None]
        self._order = np.append(self._own, self._areas)
        self._linked = np.ones(len(rows.total))
        if model.districts:
            self._keep_markets_apart(problem)

    def measure(self, where: Unpacked, rng: np.random.Generator) -> Curvature:
        """An unbiased, sparse estimate of the Gauss-Newton curvature.

        A row's information is the covariance of its utility's gradient across the choices it might make. That
        is a weighted sum of two squared contrasts: staying against one drawn destination, and that
        destination against a second.
        """
        model = self._model
        rows = self._rows
        alternatives = self._alternatives
        at = where.coefficients
        size = len(rows.total)
        (a, b) = model.entries.T
        moving, places = draw_destinations(alternatives, *fold(rows, alternatives, at), rng.random((size, 2)))
        seen = np.zeros((3, size, 1 + alternatives.starts.shape[1]))
        seen[0, :, 0] = 1
        seen[1:, :, 1:] = alternatives.values[alternatives.starts + places.T[:, :, None]]
        weight = np.sqrt(np.abs(rows.total * np.array([moving * (1 - moving), moving**2 / 2])))
        on_terms = ((seen[:2] - seen[1:]) * weight[:, :, None])[:, :, rows.feature] * rows.design.T
        stretch = np.where(model.signs != 0, at.own.T, 1)
        household = rows.household if self._tastes else np.zeros(size, dtype=int)
        on_terms[:, :, model.random] *= stretch[household]
        bend = self._bender.straight
        if len(bend.terms):
            further = (bend.covariates * (where.households.stretch - 1)).T[household]
            on_terms[:, :, bend.terms] += on_terms[:, :, model.random[bend.column], None] * further
        on_local = on_terms[:, :, model.random]
        columns = np.array([self._own[household]] * 2)
        unit_normal = (where.straight.inverse_root @ where.households.effects).T
        on_top = [on_local[:, :, a] * np.where(a == b, where.root[a, b], 1) * unit_normal[household][:, b]]
        if model.districts:
            district = rows.district[alternatives.first + np.array([alternatives.own, *places.T])]
            ends = np.stack([district[:2], district[1:]], axis=-1)
            signed = weight[:, :, None] * np.array([[[at.stay_scale[0], -1]], [[1, -1]]])
            on_top.append((signed * at.districts[ends]).sum(axis=-1, keepdims=True))
            if model.free_lambda:
                on_top.append((weight * [[1], [0]] * at.districts[district[0]])[:, :, None])
            on_local = np.concatenate([on_local, signed * self._linked[:, None]], axis=-1)
            columns = np.concatenate([columns, self._tastes + ends], axis=-1)

        dense = np.concatenate([*on_top, on_terms], axis=-1).reshape(2 * size, -1)
        edges = np.arange(2 * size + 1) * columns.shape[-1]
        local = sparse.csr_array((on_local.ravel(), columns.ravel(), edges), shape=(2 * size, self._effects))
        slope = log_likelihood(rows, alternatives, at)[1]
        return Curvature(
            points=1,
            local=(local.T @ local).tocsr(),
            cross=local.T @ dense,
            top=dense.T @ dense,
            effects=np.append(where.households.effects, where.districts.effects),
            slope=np.append(slope.own * stretch.T, slope.districts),
            fixed=at.fixed,
            root=where.root,
            sigma=where.sigma,
        )

    def tune(
        self, mean: Curvature, draws: np.ndarray | None, products: np.ndarray | None
    ) -> tuple[Coordinates, Metric]:
        """The coordinates and the metric for a mean curvature, with φ's covariance refined by its `draws`.

        `products` are the households' `slope_products`, summed over the warm-up so far.
        """
        model = self._model
        order = self._order
        effects = self._effects
        approximations: list[Approximations] = []
        factors: list[sparse.csr_array] = []
        priors: list[sparse.csr_array] = []
        for members, root in ((self._own, mean.root), (self._areas, mean.sigma)):
            across, down = np.broadcast_arrays(members[:, :, None], members[:, None, :])
            blocks = mean.local[across.ravel(), down.ravel()] if members.size else np.zeros(0)
            blocks = blocks.reshape(across.shape)
            if members is self._own and products is not None:
                approximations.append(regress_approximations(products, blocks, root))
            else:
                approximations.append(fit_approximations(blocks, mean.slope[members], mean.effects[members], root))
            transformed = to_effects(approximations[-1], root, np.zeros(members.T.shape))
            if members is self._own:
                bend, stretches = self._bender.fit(mean.fixed, root, transformed)
            factor = transformed.factor.transpose(2, 0, 1)
            for store, values in ((factors, factor), (priors, transformed.inverse_root @ factor)):
                store.append(sparse.csr_array((values.ravel(), (across.ravel(), down.ravel())), mean.local.shape))
        change = (factors[0] + factors[1])[:, order]
        whitened = (priors[0] + priors[1])[:, order]

        if len(bend.terms):
            mean = self._with_bent_prior(mean, bend, *stretches)
        cross = change.T @ mean.cross
        spreads = len(mean.top) - len(model.prior_mean)
        top = mean.top + np.diag(np.append(np.full(spreads, 2.0), model.prior_precision))
        upper = sparse.csr_array((effects, effects))
        scale = np.ones(effects)
        regression = cross
        if effects:
            precision = (change.T @ mean.local @ change + whitened.T @ whitened).tocsc()
            solver = splu(precision, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
            regression = solver.solve(cross)
            top = top - cross.T @ regression
            regression = regression[:, spreads - model.free_lambda :]  # The effects already move with the others.
            upper = sparse.csr_array(sparse.triu(solver.L.T, 1))
            scale = solver.U.diagonal() ** -0.5
            row = np.repeat(np.arange(effects), np.diff(upper.indptr))
            upper.data[np.abs(upper.data) * scale[upper.indices] < _NEGLIGIBLE * scale[row]] = 0
            upper.eliminate_zeros()
        size = np.sqrt(np.diag(top))
        scaled = top / np.outer(size, size) + 1e-12 * np.eye(len(top))
        root = np.linalg.cholesky(np.linalg.inv(scaled)) / size[:, None]
        return Coordinates(approximations[0], approximations[1], bend), Metric(
            order,
            scale,
            upper.indptr.astype(np.int64),
            upper.indices.astype(np.uint32),
            upper.data.astype(np.float32),
            np.ascontiguousarray(regression[np.argsort(order)].T, dtype=np.float32),
            np.ascontiguousarray(root if draws is None else _refined(root, draws, spreads)),
        )

    def _with_bent_prior(self, mean: Curvature, bend: Bend, stretch: np.ndarray, square: np.ndarray) -> Curvature:
        """Add what a bend changes in the prior's Gauss-Newton curvature, given its mean stretch and squared stretch."""
        precision = np.linalg.inv(mean.root @ mean.root.T)[bend.column]
        is_bent = np.arange(len(precision)) == bend.column
        with_effects = precision * np.where(is_bent, (square[:, None] - 1) / 2, stretch[:, None] - 1)
        places = (np.repeat(self._own[:, bend.column], len(precision)), self._own.ravel())
        half = sparse.csr_array((with_effects.ravel(), places), mean.local.shape)
        terms = len(mean.top) - len(mean.fixed) + bend.terms
        with_terms = precision * np.where(is_bent, (square - stretch)[:, None], stretch[:, None] - 1)
        cross = mean.cross.copy()
        cross[self._own[:, :, None], terms] += with_terms[:, :, None] * bend.covariates.T[:, None]
        top = mean.top.copy()
        among_terms = precision[bend.column] * (square - 2 * stretch + 1)
        top[np.ix_(terms, terms)] += bend.covariates * among_terms @ bend.covariates.T
        return mean._replace(local=mean.local + half + half.T, cross=cross, top=top)

    def _keep_markets_apart(self, problem: Problem) -> None:
        """Keep the factor sparse: put districts that straddle markets last, and link a household to one market."""
        rows = self._rows
        alternatives = self._alternatives
        market = problem.sets.first
        lowest = np.full(len(problem.districts), market.max())
        highest = np.zeros(len(problem.districts), int)
        np.minimum.at(lowest, problem.district, market)
        np.maximum.at(highest, problem.district, market)
        self._order[self._tastes :] = self._tastes + np.lexsort((lowest, lowest != highest))
        if self._tastes:
            here = np.where(lowest == highest, lowest, -1)[rows.district[alternatives.first + alternatives.own]]
            main = np.full(self._model.households, -1)
            np.maximum.at(main, rows.household, here)
            self._linked = ((here == main[rows.household]) | (here < 0)).astype(float)


def _refined(root: np.ndarray, draws: np.ndarray, spreads: int) -> np.ndarray:
    """Correct a covariance's root by draws [chain, draw, parameter], as far as their number allows.

    Curvature gives the coefficients' covariance well, but understates that of the spreads, which come first.
    """
    standard = np.linalg.solve(root, draws.reshape(-1, len(root)).T)
    observed = np.atleast_2d(np.cov(standard))
    count = standard.shape[1]
    variances = np.clip(np.diag(observed), 0.5, 200)
    variances[spreads:] **= count / (count + 50)
    trust = count / (count + 10 * len(root))
    rescaled = np.sqrt(variances / np.maximum(np.diag(observed), 1e-12))
    blend = trust * observed * np.outer(rescaled, rescaled)
    np.fill_diagonal(blend, variances)
    return root @ np.linalg.cholesky(blend)
