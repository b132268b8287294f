"""Runs on one baseline, set against one another replicate by replicate."""

from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, with_cautions_below
from neighbourhoods.files import folders, output
from neighbourhoods.progress import Monitor
from neighbourhoods.scenarios.outputs.effects import without_chance_ties
from neighbourhoods.scenarios.outputs.indicators import OF_TARGETS, interval
from neighbourhoods.scenarios.outputs.units import focus_values
from neighbourhoods.scenarios.outputs.value import value_samples
from neighbourhoods.scenarios.outputs.verdicts import verdicts
from neighbourhoods.scenarios.results import Results, cautions_of, data_of

if TYPE_CHECKING:
    from neighbourhoods.estimation.push_pull.fit import Fit

BASELINE = "baseline"
ALL_MARKETS = "all markets"
_COLUMNS = ["option", "against", "unit", "year", "indicator", "mean", "lower", "upper", "by"]
_SHARED = (
    "engine",
    "years",
    "replicates",
    "seed",
    "markets",
    "focus",
    "discount_rate",
    "discount_schedule",
    "optimism_bias",
    "distributional_elasticity",
    "usual_uplift",
    "start_year",
)
_ZERO_IF_ABSENT = ("displaced", "unhoused", "returned")


class Place(NamedTuple):
    """A market, or a unit of another boundary."""

    by: str
    unit: str


Effects = dict[tuple[Place, str], np.ndarray]


class Comparison(Mapping[str, Results]):
    """Some runs that share a baseline and random numbers. It is a mapping from each one's name to its `Results`.

    Parameters
    ----------
    runs
        The runs, each under the name of its option.
    """

    def __init__(self, runs: Mapping[str, Results]) -> None:
        _check_alike(runs)
        self._runs = dict(runs)
        self._effects = {name: effects_by_place(results) for name, results in runs.items()}

    def __getitem__(self, name: str) -> Results:
        return self._runs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return with_cautions_below("\n".join([f"Options: {', '.join(self)}.", *self.verdicts()]), self._cautions())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in repr(self).splitlines())

    def _cautions(self) -> list[str]:
        return list(dict.fromkeys(words for results in self.values() for words in cautions_of(results)))

    def differences(self) -> pd.DataFrame:
        """Take the baseline, and each other option, from each option, replicate by replicate.

        Returns
        -------
        DataFrame
            For each `option`, what it is set `against`, each `unit`, `year` and `indicator`: the `mean` difference and
            its 95% prediction interval. A unit is a market or the focus, as `by` says. Measures of value for money
            stand in the last year.
        """
        first = next(iter(self.values()))
        pieces = []
        for name, own in self._effects.items():
            for against in (BASELINE, *(other for other in self if other != name)):
                for (place, indicator), samples in _paired(own, self._effects.get(against)).items():
                    band = without_chance_ties(interval(samples), indicator, first.record)
                    years = first.years[-samples.shape[1] :]
                    pieces += [
                        (name, against, place.unit, year, indicator, *one, place.by)
                        for year, one in zip(years, band.T, strict=True)
                    ]
        return pd.DataFrame(pieces, columns=_COLUMNS).dropna(subset="mean").reset_index(drop=True)

    def verdicts(self) -> list[str]:
        """Say which option does better on what, and where they cannot be told apart.

        Returns
        -------
        list of str
            Sentences about the last year, for the focus if there is one. One option does better than another only if
            the prediction interval of their paired difference leaves out zero.
        """
        first = next(iter(self.values()))
        whole = whole_of(first)
        lead = Place(**{key: first.record["focus"][key] for key in Place._fields}) if "focus" in first.record else whole
        last = {
            name: {
                indicator: samples[:, -1]
                for place in (whole, lead)
                for (where, indicator), samples in own.items()
                if where == place
            }
            for name, own in self._effects.items()
        }
        return verdicts(last, first.record, None if lead == whole else lead.unit)

    def save(self, folder: str | Path, *, force: bool = False, report: bool = True) -> Path:
        """Write options.csv, and a report on all the options with a workbook of its tables.

        Parameters
        ----------
        folder
            Where to write them.
        force
            Overwrite an earlier comparison there.
        report
            Whether to write the report and the workbook.

        Returns
        -------
        Path
            The folder.
        """
        folder = Path(folder)
        with folders.hold(folder, "comparison", force=force) as held:
            held.clear()
            differences = self.differences()
            output.write_table(differences, folder / "options.csv")
            if report:
                from neighbourhoods.reports.report import write_options  # An import with the flow of data.

                write_options(self._runs, differences, self.verdicts(), folder)
            output.write_text(output.stamped("comparison", {"options": list(self)}), folder / "comparison.json")
        return folder


def compare(
    fits: Mapping[str, "Fit"] | Mapping[str, Results], *, seed: int = 1, progress: bool | Monitor = True
) -> pd.DataFrame:
    """Rank push/pull fits of one panel, or set runs on one baseline against one another.

    Parameters
    ----------
    fits
        The fits, or the runs' results, each under the name that the table should give it.
    seed
        For fits, the seed of the importance sampling over household effects.
    progress
        Whether to show progress; or a `Monitor`, which follows the work and can cancel it.

    Returns
    -------
    DataFrame
        For runs, `Comparison.differences`. For fits, a row for each, best first. `elpd` is the expected log predictive
        density of a new household's choices, summed over households, on full choice sets. `difference` is from the best
        fit, with its `std_error` across households.
    """
    given: Mapping[str, Any] = fits
    if any(isinstance(one, Results) for one in given.values()):
        return Comparison(given).differences()
    from neighbourhoods.estimation.push_pull.comparison import rank_fits

    return rank_fits(given, seed, progress)


def first_of(results: Results, replicates: int, years: int | None, focused: bool) -> Results:
    """As much of a run as is needed to compare its first `replicates`, and if it is cut short, its first `years`.

    A run that is cut short has no value for money. Unless it is `focused`, it loses its focus.
    """
    run = data_of(results)
    part = np.s_[:, :replicates, :years]
    tables = {name: table for name, table in run.tables.items() if not (years and name == "value_parts")}
    for name, table in tables.items():
        kept = table.reindex(columns=["replicate", "year"], fill_value=0)
        tables[name] = table[(kept["replicate"] < replicates) & (kept["year"] <= run.years[:years][-1])]
    settings = run.record["settings"] | {"replicates": replicates, "years": run.years[:years][-1]}
    record = {key: value for key, value in run.record.items() if focused or key != "focus"} | {"settings": settings}
    indicators = {market: {name: one[part] for name, one in own.items()} for market, own in run.indicators.items()}
    return Results(run.places, {name: one[part] for name, one in run.values.items()}, indicators, tables, record)


def whole_of(results: Results) -> Place:
    """The place that a run's value for money is for."""
    markets = results.record["settings"]["markets"]
    return Place("market", markets[0] if len(markets) == 1 else ALL_MARKETS)


def effects_by_place(results: Results) -> Effects:
    """Policy minus baseline [replicate, year], for each market and any focus. Value for money has one year."""
    run = data_of(results)
    places = {Place("market", market): indicators for market, indicators in run.indicators.items()}
    if focus := run.record.get("focus"):
        own = Place(focus["by"], focus["unit"])
        places[own] = focus_values(run) | places.get(own, {})
    found = {
        (place, name): values[1] - values[0]
        for place, indicators in places.items()
        for name, values in indicators.items()
    }
    return {(whole_of(results), name): samples[:, None] for name, samples in value_samples(run).items()} | found


def _paired(own: Effects, other: Effects | None) -> Effects:
    """One option's effects less another's, for all that both have; or as they are, against the baseline."""
    if other is None:
        return own
    keys = [key for key in own | other if (key in own and key in other) or key[1] in _ZERO_IF_ABSENT]
    alike = [key for key in keys if not OF_TARGETS.search(key[1])]
    return {key: np.subtract(own.get(key, 0), other.get(key, 0)) for key in alike}


def _check_alike(runs: Mapping[str, Results]) -> None:
    if not runs:
        raise InputError("Give at least one run to compare.")
    first_name, first = next(iter(runs.items()))
    for name, results in runs.items():
        if not isinstance(results, Results):
            raise InputError(f"'{name}' is not the results of a run. Compare runs with runs, and fits with fits.")
        if name == BASELINE:
            raise InputError(f"The name '{BASELINE}' is taken. Give the run another.")
        if not results.record["settings"]["policy"]:
            raise InputError(f"'{name}' has no policy. Every run is set against the baseline anyway, so leave it out.")
        if unlike := _unlike(results, first):
            raise InputError(
                f"'{name}' and '{first_name}' cannot be paired, since {unlike}. Run both with the same settings, or as "
                "options of one file."
            )


def _unlike(one: Results, other: Results) -> str:
    """How two runs differ in anything but their policies, if they do."""
    ours, theirs = (run.record["settings"] | {"focus": run.record.get("focus")} for run in (one, other))
    for key in (key for key in _SHARED if ours.get(key) != theirs.get(key)):
        return f"their '{key}' differs"
    first, second = (data_of(run).values for run in (one, other))
    same = all(np.array_equal(first[name][0], second[name][0], equal_nan=True) for name in first.keys() & second.keys())
    return "" if same else "their baselines differ"
