"""A model, its data and its geography, checked and put together."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from neighbourhoods.choice.access import with_pairs
from neighbourhoods.choice.choice_sets import ChoiceSets
from neighbourhoods.choice.parameters import DISTRICT_SD, LAMBDA, SIGNS, corr_name, sd_name
from neighbourhoods.choice.sequences import Occasions
from neighbourhoods.choice.start_columns import with_start_columns
from neighbourhoods.choice.terms import PARTS, Term, expand_categories, parse_formula
from neighbourhoods.choice.truth import KEY as TRUTH
from neighbourhoods.choice.truth import truth_with
from neighbourhoods.choice.utility import ORIGIN, Utility, evaluate, names_read
from neighbourhoods.errors import InputError, caution, listing, notice, suggest
from neighbourhoods.estimation import records as reading
from neighbourhoods.estimation.area_waves import read_area_waves
from neighbourhoods.estimation.push_pull.data import read_data
from neighbourhoods.estimation.push_pull.derived import Derived
from neighbourhoods.estimation.push_pull.settings import ModelSettings
from neighbourhoods.estimation.push_pull.survey_weights import weighted
from neighbourhoods.expressions import columns_of
from neighbourhoods.files import tables
from neighbourhoods.geography.areas import Geography, pairs_of, require_columns
from neighbourhoods.geography.covariates import declaring, without_empty_areas
from neighbourhoods.geography.pair_sources import PairSources
from neighbourhoods.limits import require_memory
from neighbourhoods.population.covariates import check_features, check_returns, tell_if_lacking

_KEPT_EFFECTS = 800  # Draws of each household effect that are held at once, counting a copy as they are stored.
_BYTES_PER_DRAW = 64.0  # For one parameter, counting the copies that diagnostics and storage make.


class Problem:
    """Everything that a fit needs, with areas, households and terms numbered.

    Attributes
    ----------
    data, area_waves, pair_table
        The columns of the user's tables that are used, to be stored with the fit.
    table
        All the columns of the user's data.
    truth
        What a simulated panel says of how it was made, as yet unchecked.
    parameters, sampled_names
        The population's parameters, in the user's order and in the samplers'.
    random
        The numbers of the terms with household effects.
    signs
        For each of those, ±1 if it is lognormal and otherwise 0.
    survey
        If the model has sampling weights or clusters, the sample that `records` were weighted from.
    numbered
        Whether the user's table has whole numbers for its "household" and its "area", which are held here as text.
    wave_labels
        Each row's wave as the user wrote it, if that is not the number that `data` holds.
    movers_only
        Whether nobody stays, so that the model is of the destination alone.
    chosen, weight
        For each occasion, the area chosen and how many choices it stands for.
    """

    def __init__(
        self,
        settings: ModelSettings,
        data: str | Path | pd.DataFrame,
        geography: Geography,
        area_waves: str | Path | pd.DataFrame | None = None,
        stored: bool = False,
        pairs: PairSources | None = None,
    ) -> None:
        self.settings = settings
        written = [term for part in PARTS for term in parse_formula(part, getattr(settings, part))]
        if not written:
            raise InputError("The model has no terms. Give a stay, push or pull formula.")
        self.area_waves = None
        if area_waves is not None:
            codes = geography.whole().areas["area"]
            self.area_waves = read_area_waves(area_waves, settings.missing, settings.columns, codes, stored)
        changing = [] if self.area_waves is None else list(self.area_waves.columns.drop(["area", "wave"]))
        geography = with_start_columns(declaring(geography, settings.missing), written)
        geography = with_pairs(geography, pairs, names_read(written), settings.missing)
        measures = list(pairs_of(geography).measures)
        area_columns = [*geography.areas.columns, *changing]
        headers = [one.header for one in pairs_of(geography).measures.values()]
        table, self.source = read_data(data, settings, written, geography, [*area_columns, *measures, *headers])
        self.table = table
        self.truth = None if stored else truth_with(data)
        table.attrs.pop(TRUTH, None)
        self.numbered = {name: name in table and tables.were_numbers(table, name) for name in ("household", "area")}
        derived = Derived(names_read(written), table, area_columns, changing)
        area_columns += derived.of_areas
        outline = Utility(written, area_columns, [*reading.household_columns(table), *derived.of_households], measures)
        check_returns(outline)
        used = sorted({*outline.household_columns, *derived.groupings} - {*derived.of_households} | {*derived.events})
        of_areas = sorted({*outline.area_columns, *derived.area_sources} - {*derived.of_areas})
        of_geography = [name for name in of_areas if name not in changing]
        geography = without_empty_areas(geography, [*of_geography, *["x", "y"] * outline.uses_distance])
        self.simulated = "simulated" in table and bool(table["simulated"].fillna(False).any())

        if settings.random and not reading.is_panel(table):
            raise InputError(f"{self.source} holds flows, which follow no household. Remove 'random', or use a panel.")
        how = reading.Reading(
            settings.events,
            settings.missing,
            settings.weights,
            settings.interval,
            stored,
            settings.sampling_weights,
            settings.cluster,
        )
        records = reading.read_records(table, self.source, geography, how, used)
        kept = {*reading.PANEL, *reading.FLOWS, *used, *derived.household_sources, *settings.named_columns, "simulated"}
        self.data = table[[name for name in table if name in kept]]
        self.wave_labels: pd.Series | None = None
        if records.waves is not None and not records.waves.equals(pd.to_numeric(table["wave"], "coerce").astype(float)):
            self.data = self.data.assign(wave=records.waves)
            self.wave_labels = table["wave"]
        records = derived.with_pasts(records, self.area_waves)
        records = self._usable(records.without(records.covariates.isna().any(axis=1), "missing_covariate"))
        self.movers_only = not (records.choices["origin"] == records.choices["destination"]).any()
        if self.movers_only:
            written = self._destination_terms(written)
        origins = geography.areas["area"].isin(records.choices["origin"])
        self.geography = geography.market(*geography.areas["market"][origins].unique())
        self.pair_table = pairs_of(geography).long_table(self.geography.areas)
        require_columns(self.geography, of_geography, "The model")
        earlier = records.choices.get("earlier_wave", np.zeros(len(records.choices)))
        waves, first, wave = np.unique(earlier, return_index=True, return_inverse=True)
        by_wave = self._changes([name for name in of_areas if name in changing], waves, records)
        before = {}
        if derived.changed_columns:
            before = self._grids(derived.changed_columns, derived.wave_before(records.choices).to_numpy()[first])
        records = derived.with_previous(records, self.geography.areas, by_wave, wave)
        changes, views, view = derived.by_period(records, self.geography.areas, by_wave, before)
        records = replace(records, choices=records.choices.assign(period=wave * views * bool(by_wave) + view))

        areas = dict.fromkeys(derived.of_areas, np.zeros(1)) | columns_of(self.geography.areas) | changes
        self.terms = self._expanded(written, areas, columns_of(records.covariates), outline.pair_measures)
        self.utility = Utility(self.terms, area_columns, outline.household_columns, measures)
        columns = columns_of(records.covariates)
        finite = np.ones(len(records.choices), dtype=bool)
        for product in set(self.utility.household_factors):
            finite &= np.isfinite(evaluate(product, columns))
        self.records = self._usable(records.without(~finite, "missing_covariate"))
        if self.records.left_out:
            notice(f"Left out of {self.source}: {self.records.account()}.")
        self.survey = None
        if settings.from_survey:
            self.records, self.survey = weighted(self.records, settings, self.source)
        self._require_memory(len(waves) if by_wave else 1)
        self.sets = ChoiceSets(self.geography, self.utility, changes)
        self._number_choices(derived)
        self._name_parameters()
        self._doubt_flows()
        if not stored:
            self._tell_of_simulation(area_columns)

    @property
    def sample(self) -> pd.DataFrame:
        """The choices as they were observed, before any survey's weights."""
        return (self.survey.sample if self.survey else self.records).choices

    @property
    def counts(self) -> dict[str, float]:
        choices = self.sample
        weight = choices["weight"].to_numpy(dtype=float)
        origin = pd.Index(self.geography.areas["area"]).get_indexer(choices["origin"])
        return {
            **({"households": choices["household"].nunique()} if self.records.is_panel else {}),
            "choices": reading.whole_if_can(weight.sum()),
            "moves": reading.whole_if_can(weight[(choices["origin"] != choices["destination"]).to_numpy()].sum()),
            "markets": len(self.geography.markets),
            "areas": len(self.geography),
            "alternatives": int(self.sets.size[origin].sum()),
        }

    @property
    def interval(self) -> float:
        """The time between waves."""
        choices = self.records.choices
        if not self.records.is_panel:
            return self.settings.interval or 1.0
        return round(float((choices["wave"] - choices["earlier_wave"]).min()), 6)

    def _require_memory(self, periods: int) -> None:
        """The tables of pairs of areas, the choices' terms and, when sampling, the chains' household effects."""
        settings = self.settings
        choices = self.records.choices
        sampled = self.settings.method == "mcmc"
        pairs = (self.geography.areas["market"].value_counts().astype(float) ** 2).sum()
        needed = pairs * len(self.utility.pair_features) * periods * (12 if sampled else 8)
        needed += 50.0 * len(choices) * len(self.terms)
        if sampled and self.records.is_panel:
            effects = choices["household"].nunique() * len(settings.random)
            needed += effects * (8.0 * _KEPT_EFFECTS + 16 * settings.chains * len(self.terms))
        remedy = "Fit fewer or smaller markets, or drop terms of a pair of areas, such as distance."
        require_memory(needed, "This fit", remedy)
        if sampled:
            parameters = len(self.terms) + len(settings.random) ** 2
            iterations = settings.chains * ((settings.warmup or 0) + (settings.draws or 0))
            needed += iterations * _BYTES_PER_DRAW * (parameters + 4)
            require_memory(needed, "This fit", "Ask for fewer 'draws', 'warmup' or 'chains'.")

    def _tell_of_simulation(self, area_columns: list[str]) -> None:
        """Say now, and not after the wait, what would stand in the way of simulating the fit."""
        try:
            check_features(self.utility)
        except InputError as error:
            caution(f"This fit cannot be used in a scenario: {error}")
        tell_if_lacking(self.utility.household_columns, area_columns)

    def _usable(self, records: reading.Records) -> reading.Records:
        choices = records.choices
        account = f" Left out: {records.account()}." if records.left_out else ""
        if choices.empty:
            raise InputError(f"{self.source} has no usable choices. Check the geography and markets.{account}")
        stays = choices["origin"] == choices["destination"]
        if stays.all():
            raise InputError(f"Nobody in {self.source} moves within a market, so nothing can be fitted.{account}")
        return records

    def _destination_terms(self, written: list[Term]) -> list[Term]:
        """The terms that can be fitted to movers alone. The default intercept of staying is dropped."""
        pull = [term for term in written if term.part == "pull"]
        others = [term.name for term in written if term.part != "pull" and term.factors]
        others += [f"'{key}'" for key in ("random", "free_lambda") if getattr(self.settings, key)]
        if others or not pull:
            raise InputError(
                f"Nobody in {self.source} stays. Add the stayers, whose destination is their origin. Or fit only where "
                f"movers go: {f'remove {listing(others)}' if others else 'give a pull formula'}."
            )
        notice(f"Nobody in {self.source} stays, so only the choice of destination is fitted, given a move.")
        return pull

    def _doubt_flows(self) -> None:
        """Flows may cover only part of a market, or count moves within an area where the stayers should be."""
        if self.records.is_panel:
            return
        unseen = np.setdiff1d(np.arange(len(self.geography)), [self.occasions.origin, self.chosen])
        if len(unseen):
            notice(
                f"{self.source} never mentions {len(unseen):,} area(s) of its markets: "
                f"{listing(self.geography.areas['area'].iloc[unseen], 3)}. Nobody is taken to have chosen them. "
                "If the table does not cover them, remove them from the geography."
            )
        counts = self.counts
        if not self.movers_only and counts["moves"] > counts["choices"] / 2:
            notice(
                f"Only {1 - counts['moves'] / counts['choices']:.0%} of {self.source} stay. If the flows from an area "
                "to itself are moves within it, and not stayers, remove them to fit destinations alone."
            )

    def _changes(self, names: list[str], waves: np.ndarray, records: reading.Records) -> dict[str, np.ndarray]:
        """The area columns that change, as arrays [wave, area]."""
        if self.area_waves is None:
            return {}
        if not records.is_panel or not names:
            raise InputError("area_waves needs a panel, and a formula that uses one of its columns. Remove it.")
        if unused := self.area_waves.columns.drop(["area", "wave", *names]).tolist():
            notice(f"No formula uses {listing(unused)} of area_waves.")
        return self._grids(names, waves)

    def _grids(self, names: list[str], waves: np.ndarray) -> dict[str, np.ndarray]:
        assert self.area_waves is not None
        changes = {}
        codes = self.geography.areas["area"]
        for name in names:
            grid = self.area_waves.round({"wave": 6}).pivot(index="wave", columns="area", values=name)
            grid = grid.reindex(waves.round(6), columns=codes)
            for wave, area in np.argwhere(grid.isna().to_numpy())[:1]:
                raise InputError(
                    f"area_waves has no '{name}' for area {codes.iloc[area]} in wave {waves[wave]:g}. "
                    "Give a value for every area of the market in every wave that a choice starts from."
                )
            changes[name] = grid.to_numpy(dtype=float)
        return changes

    @staticmethod
    def _expanded(written: list[Term], areas: dict, households: dict, measures: set[str]) -> list[Term]:
        at_origin = {ORIGIN + name: values for name, values in areas.items()}
        pairs = dict.fromkeys(measures, np.ones(1))
        needed = {"stay": set(), "push": {*areas, *at_origin}, "pull": {*areas, *measures}}
        return expand_categories(written, at_origin | areas | households | pairs, needed.__getitem__)

    def _number_choices(self, derived: Derived) -> None:
        choices = self.records.choices
        codes = pd.Index(self.geography.areas["area"])
        origin, self.chosen = (codes.get_indexer(choices[end]) for end in ("origin", "destination"))
        self.weight = choices["weight"].to_numpy(dtype=float)
        household = np.zeros(len(choices), dtype=np.int64)
        follows = np.zeros(len(choices), dtype=bool)
        self.households = pd.Index([])
        if self.records.is_panel:
            household, self.households = pd.factorize(choices["household"])
            follows[1:] = (np.diff(household) == 0) & (
                choices["earlier_wave"].values[1:] == choices["wave"].values[:-1]
            )
        period = choices["period"].to_numpy(copy=True)
        columns = columns_of(self.records.covariates[self.utility.household_columns])
        former = derived.former_homes(choices, codes)
        self.occasions = Occasions(household, origin, period, follows, columns, former, derived.previous, self.interval)

    def _name_parameters(self) -> None:
        settings = self.settings
        names = [term.name for term in self.terms]
        numbers = []
        for name in settings.random:
            wanted = Term.named(name)
            found = [number for number, term in enumerate(self.terms) if term.matches(wanted)]
            if not found or found[0] in numbers:
                fault = "twice" if found else f"but the model has no such term. {suggest(name, names)}"
                raise InputError(f"'random' names '{name}' {fault}")
            numbers += found
        order = sorted(range(len(numbers)), key=lambda given: self._vagueness(numbers[given]))
        self.random = np.array(numbers, dtype=np.int64)[order]
        random = [names[number] for number in self.random]
        self.random_names = random
        self.signs = np.array([SIGNS.get(settings.lognormal.get(settings.random[k], ""), 0) for k in order], float)
        as_given = [order.index(given) for given in range(len(order))]
        self.pairs = list(itertools.combinations(as_given, 2)) if settings.correlated else []
        others = [corr_name(random[a], random[b]) for a, b in self.pairs]
        others += [DISTRICT_SD] * bool(settings.area_effects) + [LAMBDA] * settings.free_lambda
        self.sampled_names = [*names, *map(sd_name, random), *others]
        self.parameters = [*names, *(sd_name(random[k]) for k in as_given), *others]
        self.district = np.zeros(len(self.geography), dtype=np.int64)
        self.districts = pd.Index([])
        if settings.area_effects:
            self.district, self.districts = self.sets.districts
        for name in set(self.utility.household_columns) & {"birth"} - set(map(tables.column_name, settings.events)):
            if self.records.is_panel:
                notice(f"'{name}' is read at the earlier wave of each choice. List it in 'events' for the later.")

    def _vagueness(self, number: int) -> int:
        """A rank of how little a household's choices usually say about its own coefficient on a term.

        The Cholesky factor takes the best-known effects first. A correlation can then change by moving only
        the vaguer of its two effects, which mixes several times faster than the other way round.
        """
        if self.utility.feature[number] > len(self.utility.area_features):
            return 0
        return {"stay": 1, "pull": 2, "push": 3}[self.terms[number].part]
