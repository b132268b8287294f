"""Simulated choices, and the models stated again in plain NumPy."""

import numpy as np
import pandas as pd


def long_table(choosers, occasions=1, alternatives=4, seed=0, ragged=False):
    """Standard normal `a`, `b` and `c` for alternatives and `z` for choosers. Ragged sets lose some alternatives."""
    rng = np.random.default_rng(seed)
    levels = [[f"p{n:05}" for n in range(choosers)], range(occasions), [f"j{n:03}" for n in range(alternatives)]]
    table = pd.MultiIndex.from_product(levels, names=["chooser", "occasion", "alternative"]).to_frame(index=False)
    table[["a", "b", "c"]] = rng.normal(size=(len(table), 3))
    table["z"] = rng.normal(size=choosers).repeat(occasions * alternatives)
    if ragged:
        table = table[(table["alternative"] < "j002") | (rng.random(len(table)) < 0.7)].reset_index(drop=True)
    return table


def each_chooser(table, values):
    return np.asarray(values)[pd.factorize(table["chooser"])[0]]


def choose(table, utility, seed=1):
    """The table with `rank` and `chosen` from these utilities and Gumbel noise."""
    noisy = pd.Series(np.asarray(utility) + np.random.default_rng(seed).gumbel(size=len(table)), table.index)
    rank = noisy.groupby([table["chooser"], table["occasion"]]).rank(ascending=False)
    return table.assign(rank=rank, chosen=(rank == 1).astype(int))


def logit(table, utility):
    odds = pd.Series(np.exp(np.asarray(utility)), table.index)
    return odds / odds.groupby([table["chooser"], table["occasion"]]).transform("sum")


def scores(fit, truth):
    """How many standard errors each estimate is from the truth."""
    found = fit.estimates.loc[list(truth)]
    return (found["estimate"] - pd.Series(truth)) / found["std_error"]


def recovers(fit, truth):
    """Each is within 3.5 standard errors, which chance alone misses once in 2,000."""
    assert fit.converged, fit
    assert scores(fit, truth).abs().max() < 3.5, scores(fit, truth)
