"""Reading measures between pairs of areas from long tables, square tables and OMX files."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from neighbourhoods.errors import InputError, listing, notice, quiet, suggest
from neighbourhoods.files import tables
from neighbourhoods.files.loading import load
from neighbourhoods.files.missing import blanked, refuse_undeclared
from neighbourhoods.files.request import Missing, Remarks, attach, codes_of, remarks_on
from neighbourhoods.files.settings import beside
from neighbourhoods.files.text import plain_code
from neighbourhoods.geography.codes import why_unmatched
from neighbourhoods.geography.omx import open_matrix
from neighbourhoods.geography.pairs import Measure
from neighbourhoods.limits import require_memory

PairSource: TypeAlias = str | Path | pd.DataFrame
PairSources: TypeAlias = PairSource | Mapping[str, PairSource]
_ENDS = ("origin", "destination")
_BYTES_A_PAIR = 40.0  # The measure, its copy in the order of a market's areas, and the checks on it.


class _Request(NamedTuple):
    """What is asked of one file: the `wanted` measures among the `areas`, or else its only one under a given `name`."""

    areas: pd.DataFrame
    wanted: Collection[str]
    name: str | None
    missing: Missing | None


def read_measures(
    sources: PairSources, areas: pd.DataFrame, wanted: Collection[str], missing: Missing | None = None
) -> dict[str, Measure]:
    """Read those of the `wanted` measures that the sources hold, within each market of the areas.

    A mapping names one measure from each of its sources. Otherwise a measure is named by its column, by its matrix in
    an OMX file, or by the file of a square table.
    """
    named = sources.items() if isinstance(sources, Mapping) else [(None, sources)]
    measures = []
    for name, source in named:
        if not isinstance(source, PairSource):
            raise InputError("'pairs' is a file or a table, or the name of each measure with its own file or table.")
        request = _Request(areas, wanted, name and tables.column_name(name), missing)
        is_omx = not isinstance(source, pd.DataFrame) and str(source).partition("#")[0].lower().endswith(".omx")
        measures += _read_omx(str(source), request) if is_omx else _read_table(source, request)
    for measure in measures:
        if absent := sorted(set(areas["market"]) - set(measure.by_market)):
            notice(f"{measure.source} has no '{measure.name}' within the market(s) {listing(absent, 3)}.")
    return {measure.name: measure for measure in measures}


def files_in(sources: PairSources | None) -> list[PairSource]:
    """Each file or table that is named."""
    return list(sources.values()) if isinstance(sources, Mapping) else [] if sources is None else [sources]


def pairs_beside(settings_file: str | Path, written: object) -> PairSources:
    """A settings file's `pairs`, with its paths taken relative to that file."""
    if isinstance(written, dict):
        return {name: beside(settings_file, path) for name, path in written.items()}
    return beside(settings_file, written)


def _read_table(data: PairSource, request: _Request) -> list[Measure]:
    if isinstance(data, pd.DataFrame) and set(data.index) == set(data.columns):
        data = data.rename_axis(index="origin", columns=None).rename(columns=str)

    def read(*identifiers: str) -> tuple[pd.DataFrame, str]:
        codes = request.areas["area"]
        return load(data, identifiers, missing=request.missing, areas=codes, elsewhere=None, name="the table of pairs")

    table, source = read(*_ENDS)
    if set(_ENDS) <= set(table):
        return _from_long(table, source, request)
    if table.shape[1] < len(table) / 2 or table.shape[1] < 3:
        tables.require(
            table, _ENDS, source, "Give each pair a row, or make a square table with the codes along both sides."
        )
    if table.columns[0] not in _ENDS:
        with quiet():
            table, _ = read(table.columns[0])
    return _from_square(table, source, "" if isinstance(data, pd.DataFrame) else _stem(source), request)


def _from_long(table: pd.DataFrame, source: str, request: _Request) -> list[Measure]:
    chosen = _chosen(list(table.columns.drop(list(_ENDS))), source, request)
    for end in _ENDS:
        tables.refuse(table, table[end].isna(), end, source, "is not allowed. Fill it in, or remove the row")
        _require_our_codes(table[end], source, request)
    market = request.areas.set_index("area")["market"]
    table = table[table["origin"].map(market).eq(table["destination"].map(market)) & table["origin"].isin(market.index)]
    problem = (
        "repeats the pair of an earlier row. Keep one row for each pair, with a column for each mode or time of day"
    )
    tables.refuse(table, table.duplicated(list(_ENDS)), "destination", source, problem)
    rows = dict(list(table.groupby(table["origin"].map(market))))
    _require_room(request.areas["market"][request.areas["market"].isin(rows)], len(chosen), source)
    measures = []
    for name, column in chosen.items():
        refuse_undeclared(table, [column], request.missing, source)
        values = tables.numbers(table, column, source)
        squares = {
            place: part[list(_ENDS)].assign(value=values).pivot(index="origin", columns="destination", values="value")
            for place, part in rows.items()
        }
        _refuse_filler(name, column, source, squares, request)
        measures.append(_measure(name, source, squares))
    return measures


def _from_square(table: pd.DataFrame, source: str, stem: str, request: _Request) -> list[Measure]:
    if not (stem or request.name):
        raise InputError("A square table does not name its measure. Give it as pairs={'minutes': table}.")
    first = table.columns[0]
    _require_our_codes(table[first], source, request)
    tables.refuse(table, table[first].duplicated(), first, source, "is a duplicate of an earlier row")
    header_of = _headers_of(table[first].dropna(), table.columns[1:])
    headed = table[first].isin(header_of)
    problem = "has a row and no column. A square table has the same codes along both sides"
    tables.refuse(table, ~headed & table[first].isin(request.areas["area"]), first, source, problem)

    def among(places: np.ndarray) -> np.ndarray:
        rows = table.iloc[places]
        return np.column_stack([tables.numbers(rows, header_of[code], source) for code in rows[first]])

    names = _chosen([stem], source, request)
    return [_from_matrix(name, source, table[first], among, request, remarks_on(table)) for name in names]


def _headers_of(codes: pd.Series, headers: pd.Index) -> dict[str, str]:
    """The column of each code that has one: under its own name, or else under a spelling that no other code has."""
    exact = {code: name for code in codes if (name := tables.column_name(code)) in headers}
    spare = {plain_code(header): header for header in headers.difference(list(exact.values()))}
    rest = codes[~codes.isin(exact)]
    return exact | {code: spare.pop(plain_code(code)) for code in rest if plain_code(code) in spare}


def _read_omx(source: str, request: _Request) -> list[Measure]:
    path, _, picked = source.partition("#")
    with open_matrix(Path(path)) as file:
        matrices = {tables.column_name(name): name for name in file.names}
        if picked and tables.column_name(picked) not in matrices:
            raise InputError(f"{path} has no matrix '{picked}'. {suggest(picked, file.names)}")
        chosen = _chosen([tables.column_name(picked)] if picked else list(matrices), source, request)
        codes = file.codes(request.areas["area"])
        codes.index += 1
        _require_our_codes(codes, source, request)
        return [
            _from_matrix(name, source, codes, lambda zones, key=key: file.among(matrices[key], zones), request)
            for name, key in chosen.items()
        ]


def _from_matrix(
    name: str,
    source: str,
    codes: pd.Series,
    among: Callable[..., np.ndarray],
    request: _Request,
    remarks: Remarks | None = None,
) -> Measure:
    """A measure from a matrix whose rows have the `codes`, and from which `among` takes some rows and their columns.

    The `remarks` are those on a square table, whose columns are all one measure.
    """
    market = codes.map(request.areas.set_index("area")["market"])
    _require_room(market, 1, source)
    squares = {}
    for place, rows in market.groupby(market).indices.items():
        cells = pd.DataFrame({name: among(rows).ravel()}, index=codes.index[rows].repeat(len(rows)))
        cells = blanked(cells, request.missing, source, (), None)
        if remarks is not None:
            attach(cells, _pooled(remarks, cells[name]))
        refuse_undeclared(cells, [name], request.missing, source)
        labels = codes.iloc[rows].to_numpy()
        squares[place] = pd.DataFrame(cells[name].to_numpy(float).reshape(len(rows), -1), labels, labels)
    _refuse_filler(name, name, source, squares, request)
    return _measure(name, source, squares)


def _pooled(remarks: Remarks, cells: pd.Series) -> Remarks:
    """The remarks on a square table's columns, as remarks on some of its cells."""
    name = str(cells.name)
    written = pd.Series(list(remarks.thousands.values()), dtype=object)
    pointed = next(iter(written[written.astype(float).isin(cells)]), "")
    return Remarks(thousands={name: pointed}, currencies={name: next(iter(remarks.currencies.values()), "")})


def _refuse_filler(name: str, column: str, source: str, squares: Mapping[str, pd.DataFrame], request: _Request) -> None:
    """Refuse zeros that fill half of a table, or an unconnected area's pairs. They would be the easiest moves."""
    if codes_of(request.missing, column) == ():
        return
    overrule = f"If the zeros are real, write missing = {{ {column} = [] }}."
    for place, square in squares.items():
        labels = square.index.intersection(square.columns)
        values = square.loc[labels, labels].to_numpy()
        zero = values == 0
        own = np.eye(len(labels), dtype=bool)
        if len(labels) > 2 and ((zero != zero.T) | own).all():
            raise InputError(
                f"{source} has a '{name}' of 0 one way for every pair in the market '{place}'. To take each pair to be "
                f"the same both ways, write missing = {{ {column} = [0] }}. {overrule}"
            )
        cut_off = ((zero & zero.T) | own).all(axis=1)
        if cut_off.any():
            rest = values[~own & ~cut_off & ~cut_off[:, None]]
            if rest.all() and len(np.unique(rest)) > 2:
                raise InputError(
                    f"{source} has a '{name}' of 0 between every area and {listing(labels[cut_off], 3)}. Give a large "
                    f"value where there is no route. {overrule}"
                )


def _measure(name: str, source: str, squares: Mapping[str, pd.DataFrame]) -> Measure:
    """If no pair is given both ways, each is taken to be the same both ways."""
    labels = {place: square.index.union(square.columns) for place, square in squares.items()}
    squares = {place: square.reindex(labels[place], columns=labels[place]) for place, square in squares.items()}
    given = [square.notna().to_numpy() for square in squares.values()]
    if not any(np.triu(cells & cells.T, 1).any() for cells in given):
        notice(f"{source} gives '{name}' one way only, so it is taken to be the same both ways.")
        squares = {place: square.where(square.notna(), square.T) for place, square in squares.items()}
    return Measure(name, source, squares)


def _chosen(held: list[str], source: str, request: _Request) -> dict[str, str]:
    """The name of each measure to read, and its name in the file."""
    if request.name is not None:
        if request.name not in held and len(held) != 1:
            remedy = "Name its column so, or pick a matrix as in skims.omx#time."
            raise InputError(f"{source} holds {listing(held) or 'no measure'}. Which is '{request.name}'? {remedy}")
        chosen = {request.name: request.name if request.name in held else held[0]}
    else:
        chosen = {name: name for name in held}
    if not set(chosen) & set(request.wanted):
        raise InputError(
            f"{source} gives {listing(list(chosen)) or 'no measure'}, which no formula or policy uses. "
            'Use it by that name, or give it the name that you use, as in pairs = { minutes = "times.csv" }.'
        )
    return {name: own for name, own in chosen.items() if name in request.wanted}


def _require_our_codes(codes: pd.Series, source: str, request: _Request) -> None:
    ours = request.areas["area"]
    if not codes.isin(ours).any():
        raise InputError(
            f"{source} has codes such as {listing(codes.dropna().unique()[:2])}, and the areas have codes such as "
            f"{listing(ours[:2])}. {why_unmatched(codes, ours) or 'Give the pairs in the same codes as the areas.'}"
        )


def _require_room(markets: pd.Series, measures: int, source: str) -> None:
    pairs = (markets.value_counts().astype(float) ** 2).sum()
    job = f"Holding {pairs:,.0f} pairs of areas from {source}"
    require_memory(pairs * measures * _BYTES_A_PAIR, job, "Use fewer or smaller markets, or larger areas.")


def _stem(source: str) -> str:
    """A file's name without its endings, or the name of its sheet."""
    return tables.column_name(Path(source.rpartition("#")[2]).name.partition(".")[0])
