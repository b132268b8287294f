"""One value and gradient of the likelihood over about 29 million alternatives, against jitted JAX.

python -m benchmarks.likelihood AREAS.parquet      (needs the `peers` extra)

Both take the gradient in every coefficient, household effect and district effect. JAX is given the same folding
of coefficients, one dense block for each market, and the distances already gathered.
"""

import argparse
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import neighbourhoods as nh
from neighbourhoods.estimation.likelihood import Coefficients, log_likelihood
from neighbourhoods.estimation.problem import Problem
from neighbourhoods.estimation.rows import build_rows, single_precision

HOUSEHOLDS, WAVES = 5450, 6


def cpu_milliseconds(function):
    function()
    times = []
    for _ in range(15):
        began = time.process_time()
        function()
        times.append(time.process_time() - began)
    return 1000 * np.median(times)


def jax_version(problem, at, kind):
    areas, occasions = problem.geography.areas, problem.occasions
    design = problem.sets.design(occasions.origin, occasions.period, occasions.columns)
    folding, xy, blocks = np.eye(3)[problem.utility.feature], areas[["x", "y"]].to_numpy(), []
    order = np.argsort(occasions.origin, kind="stable")
    origin, chosen = occasions.origin[order], problem.chosen[order]
    for first in np.unique(problem.sets.first[origin]):
        rows, market = problem.sets.first[origin] == first, slice(first, first + problem.sets.size[first])
        distance = np.linalg.norm(xy[origin[rows], None] - xy[market], axis=2) / 1000
        z = areas["deprivation"].to_numpy()[market]
        blocks.append(
            (
                z.astype(kind),
                distance.astype(kind),
                problem.district[market],
                origin[rows] - first,
                chosen[rows] - first,
            )
        )
    data = jax.device_put((design[order].astype(kind), folding.astype(kind), occasions.household[order], blocks))
    parameters = jax.device_put(tuple(values.astype(kind) for values in at[:3]))
    is_fixed = ~np.isin(np.arange(len(at.fixed)), problem.random)

    def value(parameters, data):
        (fixed, own, districts), (design, folding, household, blocks) = parameters, data
        folded = design @ (folding * (fixed * is_fixed)[:, None])
        folded += (design[:, problem.random] * own.T[household]) @ folding[problem.random]
        total, start = 0, 0
        for z, distance, district, origin, chosen in blocks:
            stay, pull, decay = folded[start : start + len(origin)].T
            effects, start = districts[district], start + len(origin)
            utility = jnp.where(
                jnp.arange(len(z)) == origin[:, None], stay[:, None], pull[:, None] * z + decay[:, None] * distance
            )
            moved = pull * z[chosen] + decay * distance[jnp.arange(len(chosen)), chosen]
            picked = jnp.where(chosen == origin, stay, moved) + effects[chosen]
            total += (picked - jax.nn.logsumexp(utility + effects, axis=1)).sum()
        return total

    compiled = jax.jit(jax.value_and_grad(value))
    return lambda: jax.block_until_ready(compiled(parameters, data))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", help="England's LSOAs in the standard form")
    jax.config.update("jax_enable_x64", True)
    england, behaviour = nh.read_geography(parser.parse_args().areas), nh.read_behaviour("steele2016").mean()
    model = nh.read_model(Path(__file__).parents[1] / "estimation" / "steele2016.toml")
    problem = Problem(model.settings, nh.simulate_panel(behaviour, england, HOUSEHOLDS, WAVES), england)
    rows, menus = build_rows(problem)
    rng, means = (
        np.random.default_rng(0),
        behaviour.draws.iloc[0][[term.name for term in problem.terms]].to_numpy(copy=True),
    )
    own = means[problem.random, None] + 0.3 * rng.standard_normal((4, HOUSEHOLDS))
    at = Coefficients(means, own, rng.standard_normal(len(problem.districts)), np.ones(1))
    print(
        f"{problem.counts['alternatives']:,} alternatives; {len(rows.total):,} rows in {len(rows.groups) - 1:,} passes"
    )
    for kind, table in ((np.float32, single_precision(menus)), (np.float64, menus)):
        peer = jax_version(problem, at, kind)
        (value, gradient), (values, slope) = peer(), log_likelihood(rows, table, at)
        gap = max(
            np.abs(ours - theirs).max() / np.abs(ours).max() for ours, theirs in zip(slope, gradient, strict=False)
        )
        ours, theirs = cpu_milliseconds(lambda table=table: log_likelihood(rows, table, at)), cpu_milliseconds(peer)
        print(f"{kind.__name__}: ours {ours:.1f} ms of CPU, JAX {theirs:.1f} ms; ratio {ours / theirs:.3f}.", end=" ")
        print(f"Values differ by {abs(values.sum() / value - 1):.0e}, and gradients by {gap:.0e}, relatively.")


if __name__ == "__main__":
    main()
