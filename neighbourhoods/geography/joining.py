"""Finding each file's column of codes, and bringing its values to the areas."""

from collections.abc import Sequence

import pandas as pd

from neighbourhoods.errors import InputError, listing, notice
from neighbourhoods.files import tables
from neighbourhoods.geography import codes, headers
from neighbourhoods.geography.datasets import KEYS, MAPPED, Dataset

_WIDER = ("district", "local authority", "market")  # Units that hold several areas, finest first.
_OFFERED_AS = {"district": ("district",), "local authority": (), "market": ("market_code",)}


class Join:
    """The areas, which come from the boundaries or else from the first file that lists them, and crosswalks to them.

    Attributes
    ----------
    areas
        The areas' codes.
    crosswalks
        For each level that is known so far, a table of its `code` beside the `area`.
    lookups
        The datasets that tie smaller units to the areas.
    notes
        What was mended, and what did not match.
    """

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self.notes: list[str] = []
        self.lookups: set[Dataset] = set()
        bases = [dataset for dataset in datasets if dataset.has_polygons]
        listed = [dataset for dataset in datasets if _area_headers(dataset, guess=False)]
        bases = bases or [dataset for dataset in listed if dataset.has_shapes] or listed[:1] or list(datasets[:1])
        keys = {dataset: _own_key(dataset, datasets) for dataset in bases}
        self._base = bases[0]
        self._year = next(filter(None, (dataset.census(key) for dataset, key in keys.items())), None)
        self._dated = next((dataset for dataset, key in keys.items() if dataset.census(key)), self._base)
        self.areas = pd.Index(
            pd.concat([_areas_in(dataset, key) for dataset, key in keys.items()]).unique(), object, name="area"
        )
        self.crosswalks = {"area": pd.DataFrame({"code": self.areas, "area": self.areas}, dtype=object)}
        self._headers = {"area": {"area", *keys.values()}}
        waiting = list(datasets)
        while waiting:  # A lookup opens the way for other files, so the finest level is always tried first.
            levels = (level for level in ("area", "part", *_WIDER) if level in self.crosswalks)
            found = next(((p, lv, k) for lv in levels for p in waiting if (k := self._key(p, lv))), None)
            if found is None:
                raise self._unjoined(waiting[0])
            dataset, level, key = found
            dataset.level = level
            dataset.key = key
            waiting.remove(dataset)
            self._check_census(dataset)
            self._learn_crosswalks(dataset)

    def values(self, dataset: Dataset, name: str) -> pd.Series | None:
        """A dataset's values of one column by area, or None if its units cannot give them."""
        offer = dataset.offers[name]
        table = dataset.table
        is_label = name in headers.LABELS or (
            name not in headers.STANDARD and not pd.api.types.is_numeric_dtype(table[offer.headers[0]])
        )
        if is_label and len(offer.headers) > 1:
            raise InputError(f"'{name}' is given several columns of {dataset.source}, and only numbers can be added.")
        column = dataset.codes(offer.headers[0]) if is_label else dataset.numbers(name)
        rows = pd.DataFrame({"code": dataset.codes(dataset.key), "value": column})
        rows = rows[rows["code"].isin(self.crosswalks[dataset.level]["code"])]
        is_count = name in headers.COUNTS or name.startswith(headers.MARGINS)
        is_free = not (is_label or is_count or name in headers.STANDARD)
        if dataset.level in _WIDER and (is_count or name in (*headers.POSITIONS, "name")):
            _unfit(dataset, name, f"one row for each {dataset.level}, which cannot be shared among its areas")
            return None
        if is_label:
            return self._commonest(dataset, name, rows)
        part = self._part_header(dataset) if dataset.level == "area" else None
        if dataset.level == "part" or part:
            if is_count or (is_free and offer.rank == MAPPED and (rows["value"].dropna() % 1 == 0).all()):
                return self._summed(
                    dataset, rows.assign(code=dataset.codes(part)) if part else rows, rows["code"], part
                )
            if dataset.level == "part" or rows.drop_duplicates()["code"].duplicated().any():
                _unfit(dataset, name, "several rows for each area, and only counts can be summed")
                return None
        rows = self._single(dataset, rows)
        return self.crosswalks[dataset.level].merge(rows, on="code").set_index("area")["value"]

    def unmatched(self, dataset: Dataset) -> tuple[pd.Index, pd.Series]:
        """The areas that a dataset has no row for, and its codes that belong to no area."""
        crosswalk = self.crosswalks[dataset.level]
        theirs = dataset.codes(dataset.key).dropna().drop_duplicates()
        return self.areas.difference(crosswalk["area"][crosswalk["code"].isin(theirs)]), theirs[
            ~theirs.isin(crosswalk["code"])
        ]

    def _key(self, dataset: Dataset, level: str) -> str | None:
        """The column with most codes of a level. Short numbers match by chance, so their header must match too."""
        if level in _WIDER and any(map(dataset.official, list(codes.LEVELS)[: list(codes.LEVELS).index(level)])):
            return None  # Its rows are for finer units, whatever wider codes it lists beside them.
        known = self.crosswalks[level]["code"]
        named = self._headers[level]
        long = known.head(100).str.fullmatch(r"\d{5,}").all()
        mapped = dataset.offers.get(level) if level in KEYS else None
        if mapped and mapped.rank == MAPPED:
            candidates = list(mapped.headers)
        else:
            text = (name for name in dataset.headers if long or not pd.api.types.is_numeric_dtype(dataset.table[name]))
            candidates = [*(name for name in dataset.headers if name in named), *text]
        scores = {}
        for name in dict.fromkeys(candidates):
            found = dataset.codes(name).dropna().drop_duplicates()
            if count := found.isin(known).sum():
                agrees = self._year is None or dataset.census(name) in (None, self._year)
                telling = not found.str.isdigit().all() or (long and 2 * count >= known.nunique())
                if name in named or mapped or telling:
                    scores[name] = (agrees, count, name in named)
        best = [name for name in scores if scores[name] == max(scores.values())]
        if level in KEYS:
            headers.tell_of_tie(pd.DataFrame({name: dataset.codes(name) for name in best}), best, level, dataset.name)
        return next(iter(best), None)

    def _check_census(self, dataset: Dataset) -> None:
        year = dataset.census(dataset.key)
        if year and self._year and year != self._year:
            raise InputError(
                f"2011 and 2021 codes are mixed: {self._dated.source} has those of the {self._year} census, and "
                f"{dataset.source} those of {year}. About one area in twenty was redrawn between them. Use files of "
                "one census: IMD 2019 goes with 2011, and IMD 2025 with 2021."
            )
        if year and not self._year:
            self._year = year
            self._dated = dataset

    def _learn_crosswalks(self, dataset: Dataset) -> None:
        """Learn from a lookup which smaller units lie in each area, and which wider ones it lies in."""
        own = dataset.codes(dataset.key)
        if dataset.level == "area" and (part := self._part_header(dataset)):
            self.lookups.add(dataset)
            links = pd.DataFrame({"code": dataset.codes(part), "area": own}).dropna().drop_duplicates()
            if len(shared := links["code"][links["code"].duplicated()].unique()):
                said = f"{dataset.name} puts {len(shared):,} part(s) in more than one area: {listing(shared, 3)}"
                self.notes.append(notice(f"{said}. Each is counted in the first. Keep one row for each part."))
            self._add_crosswalk("part", part, links, "code")
        for level in _WIDER if dataset.level != _WIDER[-1] else ():
            offered = [dataset.offers[name].headers[0] for name in _OFFERED_AS[level] if name in dataset.offers]
            for header in dict.fromkeys([*offered, *dataset.official(level)]):
                if header != dataset.key:
                    rows = pd.DataFrame({"key": own, "code": dataset.codes(header)}).dropna().drop_duplicates("key")
                    crosswalk = self.crosswalks[dataset.level].rename(columns={"code": "key"}).merge(rows, on="key")
                    self._add_crosswalk(level, header, crosswalk[["code", "area"]].drop_duplicates("area"), "area")

    def _add_crosswalk(self, level: str, header: str, crosswalk: pd.DataFrame, unique: str) -> None:
        """Earlier files stand where two disagree, as on a local authority that was reorganised."""
        crosswalk = pd.concat([self.crosswalks.get(level), crosswalk[crosswalk["area"].isin(self.areas)].dropna()])
        self.crosswalks[level] = crosswalk.drop_duplicates(unique)
        self._headers.setdefault(level, {level}).add(header)

    def _part_header(self, dataset: Dataset) -> str | None:
        found = dataset.offers["part"].headers if "part" in dataset.offers else dataset.official("output area")
        return next((name for name in found if name != dataset.key), None)

    def _single(self, dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.drop_duplicates()
        twice = dataset.table.index.isin(rows.index[rows["code"].duplicated()])
        problem = "has an earlier row with another value. Keep one row for each code"
        tables.refuse(dataset.table, twice, dataset.key, dataset.source, problem)
        return rows

    def _summed(self, dataset: Dataset, rows: pd.DataFrame, areas: pd.Series, part: str | None) -> pd.Series:
        """An area that lacks any of its parts has no total, rather than too small a one."""
        rows = self._single(dataset, rows)
        rows = rows.assign(area=areas) if part else self.crosswalks["part"].merge(rows, on="code", how="left")
        return rows.groupby("area")["value"].sum().mask(rows["value"].isna().groupby(rows["area"]).any())

    def _commonest(self, dataset: Dataset, name: str, rows: pd.DataFrame) -> pd.Series:
        """Each area's label. Where its parts disagree, the commonest, and among equals the first in the alphabet."""
        if dataset.level != "area" or not self._part_header(dataset):
            rows = self._single(dataset, rows.dropna()) if dataset.level != "area" or name in _WIDER else rows
        counts = (
            self.crosswalks[dataset.level]
            .merge(rows, on="code")
            .groupby(["area", "value"])
            .size()
            .reset_index(name="n")
        )
        counts = counts.sort_values(["n", "value"], ascending=[False, True])
        split = counts["area"][counts["area"].duplicated()].unique()
        if len(split) and not (name == "market_code" and "market" in dataset.offers):
            leading = counts[counts["n"] == counts.groupby("area")["n"].transform("max")]
            tied = leading["area"][leading["area"].duplicated()].unique()
            ties = f" In {len(tied):,} there is a tie, which goes to the first in the alphabet: {listing(tied, 3)}."
            self.notes.append(
                notice(
                    f"{dataset.name}: {len(split):,} area(s) have more than one {name}, such as {min(split)}. Each "
                    f"takes the one that most of its rows have.{ties if len(tied) else ''}"
                )
            )
        return counts.drop_duplicates("area").set_index("area")["value"]

    def _unjoined(self, dataset: Dataset) -> InputError:
        ours = self.areas.to_series()
        causes = (codes.why_unmatched(dataset.codes(name), ours) for name in dataset.headers)
        cause = next((cause for cause in causes if "differ" in cause or "mixed" in cause), "")
        if not cause and any(map(dataset.official, ("output area", *_WIDER))) and not dataset.official("area"):
            cause = "Its codes are of another level: add a lookup that ties them to the areas."
        return InputError(
            f"{dataset.source} has no column of codes that match the areas of {self._base.source}, such as "
            f"{self.areas[0]}. {cause or 'If it has one, name it with --column area=HEADER.'}"
        )


def _unfit(dataset: Dataset, name: str, reason: str) -> None:
    if dataset.offers[name].rank == MAPPED:
        raise InputError(f"{dataset.source} cannot give '{name}': it has {reason}. Give a table of areas.")
    if name not in (*headers.POSITIONS, "name"):
        notice(f"{dataset.name}: '{dataset.offers[name].headers[0]}' was left out. The file has {reason}.")


def _area_headers(dataset: Dataset, guess: bool) -> list[str]:
    """The columns that might hold a dataset's area codes, judged without the other datasets."""
    if "area" in dataset.offers and (dataset.offers["area"].rank == MAPPED or not dataset.official("area")):
        return list(dataset.offers["area"].headers)
    if found := dataset.official("area"):
        return found
    if not guess:
        return []
    for level in ("output area", *_WIDER):
        if found := dataset.official(level):
            return found
    text = dataset.table[dataset.headers].select_dtypes(exclude="number")
    return [name for name in text if text[name].is_unique and not text[name].astype(str).str.contains(" ").any()]


def _own_key(dataset: Dataset, datasets: Sequence[Dataset]) -> str:
    found = _area_headers(dataset, guess=True)
    if len(found) > 1:  # Those that the other files share, if that tells them apart.
        others = [other.codes(name) for other in datasets if other is not dataset for name in other.headers]
        found = [
            name for name in found if any(dataset.codes(name).isin(other).mean() > 0.5 for other in others)
        ] or found
    if not found or any(not dataset.codes(name).equals(dataset.codes(found[0])) for name in found):
        raise InputError(
            f"Which column of {dataset.source} holds the areas' codes? Name it with --column area=HEADER. "
            f"It has: {listing(found or dataset.headers, 12)}."
        )
    return next((name for name in found if dataset.census(name)), found[0])


def _areas_in(dataset: Dataset, key: str) -> pd.Series:
    own = dataset.codes(key)
    if dataset.has_shapes:
        tables.refuse(dataset.table, own.isna(), key, dataset.source, "is not allowed. Fill it in, or remove the shape")
    if key in dataset.official("area"):  # Publishers mix totals for wider units in with the areas.
        wanted = own.str.fullmatch(codes.LEVELS["area"], na=False)
        if len(odd := own[~wanted & ~own.str.fullmatch(r"[A-Z]\d{8}", na=True)]):
            notice(
                f"{dataset.name}: left out {len(odd):,} row(s) whose codes are not official ones: {listing(odd, 3)}."
            )
        own = own[wanted]
    return own.dropna()
