"""Reading choices among areas: a panel, a table of where households live, or flows."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from neighbourhoods.choice.access import with_pairs
from neighbourhoods.choice.utility import DISTANCE, ORIGIN
from neighbourhoods.errors import Caution, InputError, Notice, listing, notice, suggest
from neighbourhoods.estimation import records as reading
from neighbourhoods.estimation.area_waves import read_area_waves
from neighbourhoods.estimation.discrete.builder import Builder
from neighbourhoods.estimation.discrete.design import CURRENT
from neighbourhoods.estimation.discrete.households import EXPERIENCE, Households, prefix_of
from neighbourhoods.estimation.discrete.screening import unused_weights
from neighbourhoods.estimation.discrete.settings import Codes, LogitSettings
from neighbourhoods.estimation.discrete.table import CORRECTION, IDENTIFIERS, Data, account, load, refuse_stray_codes
from neighbourhoods.estimation.flows import long_flows
from neighbourhoods.files import tables
from neighbourhoods.files.missing import refuse_undeclared
from neighbourhoods.geography.areas import Geography, pairs_of, positions_of
from neighbourhoods.geography.covariates import usable
from neighbourhoods.geography.pair_sources import PairSources
from neighbourhoods.population.shares import derived_share, margins_of

_MADE = (*IDENTIFIERS, "chosen", CORRECTION)


def choice_table(
    households: Data,
    geography: Geography,
    columns: Collection[str] = (),
    *,
    area_waves: Data | None = None,
    pairs: PairSources | None = None,
    events: Collection[str] = (),
    sampled_alternatives: int | None = None,
    seed: int = 1,
    missing: Codes | Mapping[str, Codes] | None = None,
    interval: float | None = None,
) -> pd.DataFrame:
    """Lay out households' choices as a long table, with a row for each choice and each area of its market.

    Parameters
    ----------
    households
        A panel of `household`, `wave` and `area`. With no `wave`, each row is a choice of where to live.
        Flows between areas are taken too, and give a `count` in place of `chosen`.
    geography
        The areas to choose among.
    columns
        Household columns, area columns, and any of `current`, `distance`, `origin_x`, `previous_x`, `change_x`,
        `own_share_x`, `other_share_x`, `share_x_level`, `lived_before`, `moved_before`, `waves_here`,
        `tenure_changed` and `type_changed`.
    area_waves
        A table of `area`, `wave` and the area covariates that change.
    pairs
        Measures between pairs of areas, such as travel times, which `columns` may name as it does `distance`. It is a
        long or square table or an OMX file, or a mapping from each measure's name to one of those.
    events
        Household columns to read at the later wave of a choice.
    sampled_alternatives
        Keep about this many areas besides the current and the chosen, and add McFadden's `sampling_correction`,
        which every model then applies.
    seed
        The seed of that sample.
    missing
        Codes for no answer, for every column or for each.
    interval
        The spacing of the waves to use, if it changes during the panel.

    Returns
    -------
    DataFrame
        `chooser`, `occasion`, `alternative`, `chosen` and the `columns`.
    """
    given: dict[str, Any] = {"events": tuple(events), "missing": missing, "interval": interval, "seed": seed}
    settings = LogitSettings(utility=CURRENT, sampled_alternatives=sampled_alternatives, **given)
    table, source = load(households, settings, geography)
    wanted = [tables.column_name(name) for name in ([columns] if isinstance(columns, str) else columns)]
    table = long_flows(table, source, geography, wanted, settings.missing)
    found = read_households(table, source, geography, wanted, settings, area_waves, pairs)
    for note in found.notes:
        notice(note)
    if found.left_out:
        notice(f"Left out of {source}: {account(found.left_out)}.")
    return Builder(found).table(sampled_alternatives, seed).reset_index(drop=True)


def read_households(
    table: pd.DataFrame,
    source: str,
    geography: Geography,
    wanted: Collection[str],
    settings: LogitSettings,
    area_waves: Data | None,
    pairs: PairSources | None,
) -> Households:
    flows = not reading.is_panel(table) and not {"household", "area"} <= set(table)
    panel = not flows and "wave" in table
    remedy = "Households have household, area and perhaps wave; flows have origin, destination and count. "
    tables.require(
        table, reading.FLOWS if flows else ["household", "area"], source, f"{remedy}Map other names under [columns]."
    )
    for key, given in (
        ("events", settings.events),
        ("interval", settings.interval),
        ("area_waves", area_waves is not None),
    ):
        if given and not panel:
            raise InputError(f"'{key}' needs a panel of household, wave and area, and {source} is not one.")
    if flows and settings.sampled_alternatives:
        raise InputError(f"{source} holds flows, which use every destination. Remove 'sampled_alternatives'.")
    if "replicate" in table and "simulated" in table and table["replicate"].nunique() > 1:
        raise InputError(f"{source} holds several simulated panels. Keep the rows of one replicate.")
    codes = geography.whole().areas["area"]
    waves = None if area_waves is None else read_area_waves(area_waves, settings.missing, settings.columns, codes)
    changing = [] if waves is None else list(waves.columns.drop(["area", "wave"]))
    geography = with_pairs(geography, pairs, wanted, settings.missing)
    measures = pairs_of(geography).measures
    of_areas = [*geography.areas.columns.drop("geometry", errors="ignore"), *changing]
    of_households = [name for name in reading.household_columns(table) if name != "wave"]
    refuse_stray_codes(settings.missing, [*table, *of_areas, *measures], source)
    wanted = [name for name in (*wanted, *({"simulated"} & set(table))) if name not in (*_MADE, *["count"] * flows)]
    shares = [derived_share(name.removeprefix(ORIGIN), of_areas, of_households) for name in wanted]
    read = {*(set(wanted) - set(of_areas)), *(share.grouping for share in shares if share and share.whose)}
    own = [name for name in of_households if name in read] + reading.changes_among(wanted, of_households) * panel
    unpaired = [name for name in wanted if name not in measures]
    needed = {column for name in unpaired for column in _area_columns(name, of_areas, own, of_households)}
    notes = [
        Notice(f"Both areas and households have a column '{name}'. The areas' is used.")
        for name in sorted(set(wanted) & set(of_households) & set(of_areas))
    ]
    notes += [] if panel else unused_weights(table, settings, [*wanted, "count"] if flows else wanted, source)
    if changing and not needed & set(changing):
        notes.append(Caution(f"The model uses no column of area_waves, which has {listing(changing)}."))

    if panel or flows:
        records = reading.read_records(
            table,
            source,
            geography,
            reading.Reading(settings.events, settings.missing, interval=settings.interval),
            own,
        )
    else:
        records = _cross_section(table, source, geography, settings, own)
    if records.choices.empty:
        raise InputError(
            f"{source} has no usable choices. Check the geography and markets. Left out: {records.account()}."
        )
    areas = _areas(geography, records, sorted(needed - set(changing)), settings)
    records = records.without(
        ~records.choices[["origin", "destination"]].isin(set(areas["area"])).all(axis=1), "unknown_area"
    )
    stayers = panel or (flows and (records.choices["origin"] == records.choices["destination"]).any())
    if flows and not stayers:
        if CURRENT in wanted:
            raise InputError(f"Nobody in {source} stays, so '{CURRENT}' cannot be estimated. Remove it, or add them.")
        notes.append(Notice(f"Nobody in {source} stays, so the model is of movers' choices among the other areas."))
    wanted = list(dict.fromkeys([*[CURRENT] * int(stayers), *wanted]))
    if waves is not None:
        waves = waves[["area", "wave", *(name for name in changing if name in needed)]]
    choices, covariates, counts = _grouped(records) if flows else (records.choices, records.covariates, None)
    between = pairs_of(geography).long_table(areas)
    return Households(choices, covariates, areas, waves, wanted, counts, records.left_out, notes, between)


def _area_columns(name: str, of_areas: list[str], own: list[str], of_households: list[str]) -> list[str]:
    """The area columns that a column of the long table is made from."""
    if name in of_areas:
        return [name]
    if name in (*own, CURRENT, *EXPERIENCE):
        return []
    if share := derived_share(name.removeprefix(ORIGIN), of_areas, of_households):
        return margins_of(share.grouping, of_areas)
    if name == DISTANCE:
        return ["x", "y"]
    if (stem := name.removeprefix(prefix_of(name))) in of_areas:
        return [stem]
    hint = suggest(name, [*of_areas, *of_households, CURRENT, DISTANCE, *EXPERIENCE])
    raise InputError(f"The model needs a column '{name}' that no area or household has. {hint}")


def _areas(geography: Geography, records: reading.Records, names: list[str], settings: LogitSettings) -> pd.DataFrame:
    """The areas of the markets in which someone chooses."""
    areas = geography.areas
    geography = geography.market(*areas["market"][areas["area"].isin(records.choices["origin"])].unique())
    if "x" in names:
        positions_of(geography)
    geography = usable(geography, names, "The model", settings.missing)
    return pd.DataFrame(geography.areas[list(dict.fromkeys(["area", "market", *names]))]).reset_index(drop=True)


def _cross_section(
    table: pd.DataFrame, source: str, geography: Geography, settings: LogitSettings, own: list[str]
) -> reading.Records:
    problem = "has no household, or repeats one. Add a column 'wave' if this is a panel"
    tables.refuse(table, table["household"].duplicated() | table["household"].isna(), "household", source, problem)
    refuse_undeclared(table, own, settings.missing, source)
    table = table.sort_values("household")
    home = table["area"]
    choices = pd.DataFrame(
        {"household": table["household"], "wave": 1, "origin": home, "destination": home, "weight": 1}
    )
    records = reading.Records(choices, table[own], {}).without(home.isna(), "missing_area")
    records = records.without(~records.choices["origin"].isin(geography.whole().areas["area"]), "unknown_area")
    return records.without(~records.choices["origin"].isin(geography.areas["area"]), "other_market")


def _grouped(records: reading.Records) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Flows as occasions, their covariates and their counts. Each origin is a chooser."""
    flows = records.choices.reset_index(drop=True)
    covariates = records.covariates.reset_index(drop=True)
    occasion = flows.groupby([flows["origin"], *(covariates[name] for name in covariates)], dropna=False).ngroup()
    first = np.unique(occasion, return_index=True)[1]
    choices = flows.iloc[first][["origin", "destination"]]
    choices = choices.assign(household=choices["origin"], wave=choices.groupby("origin").cumcount() + 1)
    counts = pd.DataFrame({"occasion": occasion, "destination": flows["destination"], "count": flows["weight"]})
    return choices, covariates.iloc[first], counts
