"""Panels of new households, simulated from a behaviour."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from neighbourhoods import limits, threads
from neighbourhoods.choice import experience
from neighbourhoods.choice.access import with_pairs
from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.experience import LIVED_BEFORE, PREVIOUS
from neighbourhoods.choice.random_numbers import Streams
from neighbourhoods.choice.sources import read_behaviour
from neighbourhoods.choice.start_columns import start_column_gaps, with_start_columns
from neighbourhoods.choice.truth import with_truth
from neighbourhoods.choice.utility import ORIGIN, Utility, names_read
from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.geography.areas import Geography, declared_codes, pairs_of, require_columns
from neighbourhoods.geography.pair_files import PairSources
from neighbourhoods.population.covariates import ON_DEMAND, changes_read, check_returns, check_units
from neighbourhoods.population.households import COLUMNS, Synthesiser
from neighbourhoods.population.shares import derived_share
from neighbourhoods.progress import Monitor, Progress
from neighbourhoods.simulation.markets.groups import groupings_of, with_shares
from neighbourhoods.simulation.markets.requirements import membership_columns, prepared
from neighbourhoods.simulation.panels.records import PanelMaker
from neighbourhoods.simulation.settings.rules import Rules


def simulate_panel(
    behaviour: str | Path | Behaviour,
    geography: Geography,
    households: int,
    waves: int,
    *,
    pairs: PairSources | None = None,
    seed: int = 1,
    replicates: int = 1,
    progress: bool | Monitor = False,
) -> pd.DataFrame:
    """Simulate a panel of synthetic households who choose as a behaviour says.

    The model is used exactly as it is fitted, with no housing limit, feedback or calibration. Households grow a year
    older each wave. Their types and tenures change only if the behaviour reads such changes as events.

    Parameters
    ----------
    behaviour
        A `Behaviour`, a built-in name, a fit's folder or a file of coefficients. Each replicate takes one draw of its
        parameters; pass `behaviour.mean()` to use their means.
    geography
        The areas. Households are sampled in proportion to each area's.
    households
        How many households there are.
    waves
        How many times each is seen.
    pairs
        Measures between pairs of areas, such as travel times, which formulas use as they use `distance`. It is a long
        or square table or an OMX file, or a mapping from each measure's name to one of those.
    seed
        The seed of all random numbers.
    replicates
        How many panels to make.
    progress
        Whether to show progress, or a `Monitor` to follow it.

    Returns
    -------
    DataFrame
        A row for each household and wave. With several replicates there is a `replicate` column.
    """
    for name, value, least in (
        ("households", households, 1),
        ("waves", waves, 2),
        ("replicates", replicates, 1),
    ):
        if value < least:
            raise InputError(f"A panel needs {name} of at least {least}, not {value}.")
    behaviour = read_behaviour(behaviour)
    rows = households * waves * replicates
    limits.require_table(rows, 16, f"A panel of {rows:,} rows", "Ask for fewer households, waves or replicates.")
    geography = with_pairs(geography, pairs, names_read(parameters_of(behaviour).terms), declared_codes(geography))
    geography = prepared(geography, behaviour, Rules())
    for gap in start_column_gaps(geography, parameters_of(behaviour).terms):
        notice(gap)
    geography = with_start_columns(geography, parameters_of(behaviour).terms)
    groupings = groupings_of(behaviour, geography.areas.columns)
    areas = with_shares(geography.areas, groupings)
    geography = replace(geography, areas=areas)
    names = names_read(parameters_of(behaviour).terms) | membership_columns(behaviour)
    previous = experience.stems(names, PREVIOUS, areas.columns)
    changes = changes_read(names, areas.columns)
    if changes:
        notice(f"Areas do not change in a simulated panel, so {listing(changes)} is zero throughout.")
        areas = areas.assign(**dict.fromkeys(changes, 0.0))
        geography = replace(geography, areas=areas)
    read = {name.removeprefix(ORIGIN) for name in names}
    shares = {name: share for name in sorted(read) if (share := derived_share(name, areas.columns, groupings))}
    made = {*shares, LIVED_BEFORE} - {*areas.columns}
    of_households = {*COLUMNS, *ON_DEMAND, *groupings, *behaviour.covariates, *previous}
    utility = Utility(parameters_of(behaviour).terms, {*areas, *made}, of_households, pairs_of(geography).measures)
    check_returns(utility)
    check_units(behaviour)
    needed = sorted({*utility.area_columns, *previous.values()} - made)
    require_columns(geography, [*needed, *areas.columns.intersection(["households"])], "This panel")
    if "sd(district)" in behaviour.draws and "district" not in areas:
        notice(f"{geography.source} has no 'district' column, so the panel has no area effects.")
    cells = len(utility.pair_features) * (areas["market"].value_counts().astype(float) ** 2).sum()
    limits.require_memory(24 * cells, "This panel", "Divide the areas among markets with a column 'market'.")
    maker = PanelMaker(behaviour, geography, utility, shares, previous)
    synthesiser = Synthesiser(geography, areas, groupings)
    weights = np.cumsum(areas["households"].to_numpy(float) if "households" in areas else np.ones(len(areas)))
    if not weights[-1]:
        raise InputError(f"{geography.source} has no households to sample.")

    def replicate(number: int) -> pd.DataFrame:
        streams = Streams(seed, number)
        spots = streams.uniform("first area", np.arange(households, dtype=np.uint64)) * weights[-1]
        counts = np.bincount(np.searchsorted(weights, spots), minlength=len(areas))
        people = synthesiser.households(counts, streams, exact=False)
        panel = maker.panel(people, waves, streams)
        if replicates > 1:
            panel.insert(0, "replicate", number)
        bar.advance()
        return panel

    with Progress("Simulating panels", replicates, progress) as bar:
        return with_truth([*threads.each(replicate, range(replicates))], behaviour, seed, geography, utility, groupings)
