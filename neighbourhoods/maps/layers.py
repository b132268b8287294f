"""What a map of a run shows: the chosen areas, and their values by year."""

import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from neighbourhoods.errors import InputError, suggest
from neighbourhoods.geography.standard import ONLY_MARKET
from neighbourhoods.maps.basemap import Basemap, credit, union
from neighbourhoods.maps.scales import Scale
from neighbourhoods.scenarios.outputs.effects import area_bands, without_chance_ties
from neighbourhoods.scenarios.outputs.indicators import Measure, interval, measure
from neighbourhoods.scenarios.results import Results, cautions_of, data_of, dated

TITLES = {"baseline": "Baseline", "policy": "Policy", "difference": "Policy minus baseline"}
_LONGEST_POLICY = 240
_ROUNDING = 1e-3  # Of the last digit usually shown. A smaller change is rounding, and must not set a scale.
_CHANGES = ("price_change", "price_change_money")  # Columns that are themselves differences.
_PRICES = (
    "price",
    "rent",
)  # Their differences are in per cent, since in pounds the dearest areas would drown the rest.
_FLOWS = ("moves_in", "moves_out")  # Columns that have no value before the first year has passed.


def market_name(market: str) -> str:
    return "the whole region" if market == ONLY_MARKET else market


def unit_in_words(unit: str) -> str:
    """A unit as a lay reader would say it."""
    return {"SD": "standard deviations", "utility": "units of utility"}.get(unit, unit)


class Layer(NamedTuple):
    """One panel of a map. Arrays are [year, area], in the unit shown."""

    name: str
    unit: str
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    scale: Scale
    clear: np.ndarray | None = None  # For a difference with intervals, whether each excludes zero.

    @property
    def title(self) -> str:
        return TITLES[self.name]

    @property
    def tied(self) -> np.ndarray:
        """Where there is a mean but no interval."""
        return np.isfinite(self.mean) & np.isnan(self.lower)

    def first_years(self, count: int) -> "Layer":
        clear = None if self.clear is None else self.clear[:count]
        return self._replace(mean=self.mean[:count], lower=self.lower[:count], upper=self.upper[:count], clear=clear)

    def numbers(self, row: int) -> np.ndarray:
        """Each area's row of the scale's palette."""
        return self.scale.numbers(self.mean[row], None if self.clear is None else self.clear[row])


class View:
    """A run, or one market of it, made ready to draw."""

    def __init__(self, results: Results, market: str | None = None, zoom: float = 1, layout: str = "land") -> None:
        if not isinstance(results, Results):
            raise InputError(f"This draws the results of a run, not a {type(results).__name__}. See read_results.")
        markets = results.places["market"]
        if market is not None and not (markets == market).any():
            raise InputError(f"The run has no market '{market}'. {suggest(market, markets.unique())}")
        self.results = results
        self.years = list(results.years)
        self.inside = np.ones(len(markets), dtype=bool) if market is None else (markets == market).to_numpy()
        self.basemap = Basemap(results.places[self.inside], zoom, layout)
        self.has_policy = bool(results.record["settings"]["policy"])
        self.start_year: int | None = results.record["settings"].get("start_year")
        self.replicates: int = results.record["settings"]["replicates"]
        self.focus: dict[str, Any] | None = results.record.get("focus")
        if self.focus is not None and self.basemap.drawable:
            self.basemap.focus = self._outline_of(self.focus["by"], self.focus["unit"])

    def _outline_of(self, by: str, unit: str) -> np.ndarray:
        """A unit's own polygon, or else the outline of the areas that are mostly in it."""
        run = data_of(self.results)
        own, shares = (
            one[(one["by"] == by) & (one["unit"] == unit)] for one in map(run.detail, ("unit_outlines", "unit_areas"))
        )
        inside = (
            self.basemap.places["area"]
            .isin(shares["area"][shares["share"] >= min(0.5, shares["share"].max())])
            .to_numpy()
        )
        if not inside.any():
            return np.empty(0, object)
        return (
            shapely.from_wkb(own["shape"].to_numpy(object))
            if len(own) and self.basemap.to_scale
            else np.array([union(self.basemap.shapes[inside])])
        )

    def name_of(self, market: str) -> str:
        """A market in a sentence. Beside a focus, which may have the same name, it is called a market."""
        return f"the {market} market" if self.focus and market != ONLY_MARKET else market_name(market)

    @property
    def long_run(self) -> bool:
        """Whether the run holds only a start and a long-run state, with no path between them."""
        return self.results.record["settings"]["engine"] == "equilibrium"

    @property
    def markets(self) -> list[str]:
        """The markets, the one with most areas first."""
        return self.basemap.places["market"].value_counts().index.tolist()

    @property
    def place(self) -> str:
        *others, last = map(self.name_of, self.markets)
        if len(others) > 2:
            return f"{len(others) + 1} markets"
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def credit(self) -> str:
        return credit(self.basemap.places, self.results.record.get("credit", ()))

    @property
    def provenance(self) -> str:
        count = f"mean of {self.replicates} replicates" if self.replicates > 1 else "one replicate, so no intervals"
        sample = self.results.record["settings"]["sample"]
        return f"Simulated{f' on {100 * sample:g}% of households' if sample < 1 else ''}, {count}."

    @cached_property
    def cautions(self) -> list[str]:
        """What a picture must say besides its provenance."""
        return cautions_of(self.results, of_replicates=False)

    @property
    def policies(self) -> list[str]:
        return [self.dated(policy) for policy in self.results.record["policies"]]

    @property
    def policy(self) -> str:
        """What the policy arm does, briefly enough for a caption."""
        said = " ".join(self.policies)
        return said and f"Policy: {textwrap.shorten(said, _LONGEST_POLICY, placeholder='…')}"

    def dated(self, words: str) -> str:
        """Some words in which years are counted as `when` counts them."""
        return dated(words, self.results.record)

    def when(self, row: int) -> str:
        if self.long_run:
            return ("start", "long run")[row]
        return f"year {self.years[row]}" if self.start_year is None else str(self.start_year + self.years[row])

    def row(self, year: int | None) -> int:
        """Where a year, or a calendar year, lies in the arrays; by default, the last."""
        if year is None:
            return len(self.years) - 1
        for first in (0, self.start_year or 0):
            if year - first in self.years:
                return self.years.index(year - first)
        link = "to" if len(self.years) > 2 else "and"
        dated = f", which are {self.start_year} {link} {self.start_year + self.years[-1]}" if self.start_year else ""
        raise InputError(f"The run has no year {year}. It holds years 0 {link} {self.years[-1]}{dated}.")

    def shown(self, show: str | Sequence[str] | None) -> list[str]:
        """The panels asked for; by default, all that the run has."""
        known = list(TITLES) if self.has_policy else ["baseline"]
        names = [show] if isinstance(show, str) else list(show or known)
        for name in names:
            if name in TITLES and name not in known:
                raise InputError(f"The run has no policy, so it cannot show the {name}. Show the baseline.")
            if name not in known:
                raise InputError(f"There is no panel called '{name}'. {suggest(name, known)}")
        return names

    def measure(self, column: str) -> Measure:
        if column not in self.results.columns:
            whole = any(column in indicators for indicators in data_of(self.results).indicators.values())
            reason = ": it describes a whole market, and is charted in the report" * whole
            raise InputError(f"'{column}' cannot be mapped{reason}. {suggest(column, self.results.columns)}")
        return measure(column)

    def layers(self, column: str, show: str | Sequence[str] | None = None) -> list[Layer]:
        """The panels of a column. The two arms share one scale, and every scale spans all the years."""
        shown = self.shown(show)
        unit = self.measure(column)
        run = data_of(self.results)
        bands = {
            name: [array[:, self.inside].astype(float) * unit.factor for array in band]
            for name, band in area_bands(run, column).items()
        }
        change_unit = unit_in_words(unit.change_unit)
        if column in _PRICES and self.has_policy:
            baseline, policy = run.values[column][..., self.inside].astype(float)
            bands["difference"] = list(interval(100 * (policy / np.where(baseline > 0, baseline, np.nan) - 1)))
            change_unit = "% of the baseline"
        if self.has_policy:
            bands["difference"] = list(without_chance_ties(bands["difference"], column, self.results.record))
        for name, band in bands.items():
            for array in band:
                if column in _FLOWS:
                    array[0] = np.nan
                if name == "difference" or column in _CHANGES:
                    array[np.abs(array) < _ROUNDING * 10.0**-unit.decimals] = 0
        levels = np.array([band[0] for name, band in bands.items() if name != "difference"])
        scale = Scale.of_differences(levels) if column in _CHANGES else Scale.of_levels(levels)
        found = []
        for name in shown:
            mean, lower, upper = bands[name]
            if name == "difference":
                clear = (lower > 0) | (upper < 0) if self.replicates > 1 else None
                centred = Scale.of_differences(mean, clear)
                found.append(Layer(name, change_unit, mean, lower, upper, centred, clear))
            else:
                found.append(Layer(name, unit_in_words(unit.unit), mean, lower, upper, scale))
        return found

    def notes(self, layers: Sequence[Layer], rows: Sequence[int]) -> str:
        """How to read some panels."""
        treated = any(layer.name != "baseline" for layer in layers)
        notes = [self.policy, self.provenance] if treated else [self.provenance]
        if treated and len(self.basemap.targeted):
            notes.append("Targeted areas are outlined.")
        if self.focus is not None and len(self.basemap.focus):
            notes.append(f"The heavy line is the boundary of {self.focus['unit']}.")
        if any(layer.clear is not None for layer in layers):
            notes.append("Differences whose 95% interval includes zero are faded.")
        if any(layer.tied[list(rows)].any() for layer in layers if layer.clear is not None):
            notes.append("So are those on which these few replicates tie.")
        if any(not np.isfinite(layer.mean[list(rows)]).all() for layer in layers):
            notes.append("Grey areas have no value.")
        return " ".join([*notes, *self.basemap.notes])
