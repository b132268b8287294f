"""Cells of text in rows of any length, as delimited files and worksheets hold them."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from neighbourhoods.errors import InputError

SEPARATORS = ",;\t|"
_PADDING = " \t\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_END = "\0"  # Text never holds this, so it shows whether the last line was swallowed by a quote.
_HEAD = 1_000_000
_BLOCK = 1 << 20
_SPACED_QUOTE = rb' "(?<=[,;\t|\n ] ")'  # Only Python's parser lets a quote open after a space.
_ROWS_AT_ONCE = 250  # Few enough to be freed before the garbage collector looks at them.


class Grid:
    """The rows that are not blank, with their cells trimmed. They lie end to end in one array.

    Attributes
    ----------
    lines
        Each row's number in its file, from 1.
    widths, filled
        How many cells each row has, and how many of those hold something.
    reach
        The number of cells up to the last that holds something.
    """

    def __init__(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        numbers = array("q")
        widths = array("q")
        chunks = []
        source = iter(rows)
        while batch := list(islice(source, _ROWS_AT_ONCE)):
            lines, cells = zip(*batch, strict=True)
            numbers.extend(lines)
            widths.extend(map(len, cells))
            chunks.append(pc.utf8_trim(pa.array(cells, pa.list_(pa.large_string())).flatten(), _PADDING))
        self._cells = pa.chunked_array(chunks, pa.large_string()).combine_chunks()
        del chunks
        sizes = np.array(widths, dtype=int)
        starts = np.cumsum(sizes) - sizes
        self._full = pc.not_equal(self._cells, "").to_numpy(zero_copy_only=False)
        filled, reach = np.zeros((2, len(sizes)), dtype=int)
        for place in range(sizes.max(initial=0)):
            held = np.flatnonzero(sizes > place)
            held = held[self._full[starts[held] + place]]
            filled[held] += 1
            reach[held] = place + 1
        kept = filled > 0
        self.lines = np.array(numbers, dtype=int)[kept]
        self._starts = starts[kept]
        self.widths = sizes[kept]
        self.filled = filled[kept]
        self.reach = reach[kept]

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int) -> list[str]:
        return self._cells.slice(self._starts[number], self.widths[number]).to_pylist()

    def column(self, place: int, rows: np.ndarray) -> pa.Array:
        """The cells at one place in some rows; empty where a row is too short."""
        short = self.widths[rows] <= place
        return self._cells.take(pa.array(self._starts[rows] + place, mask=short)).fill_null("")


class _EvenGrid(Grid):
    """Rows of one length with none blank, which are kept column by column."""

    def __init__(self, columns: list[pa.Array]) -> None:
        self._columns = columns
        count = len(columns[0])
        self.lines = np.arange(1, count + 1)
        self.widths = np.full(count, len(columns))
        self.filled = self.widths.copy()
        self.reach = self.widths.copy()
        for place in reversed(range(len(columns))):
            offsets = offsets_of(columns[place])
            empty = np.flatnonzero(offsets[1:] == offsets[:-1])
            self.filled[empty] -= 1
            self.reach[empty] -= self.reach[empty] == place + 1

    def row(self, number: int) -> list[str]:
        return [column[number].as_py() for column in self._columns]

    def column(self, place: int, rows: np.ndarray) -> pa.Array:
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
            return self._columns[place].slice(rows[0], len(rows))
        return self._columns[place].take(rows)


def offsets_of(cells: pa.LargeStringArray) -> np.ndarray:
    """Where each cell starts in the array's bytes, and then where the last one ends."""
    return np.frombuffer(cells.buffers()[1], np.int64)[cells.offset : cells.offset + len(cells) + 1]


def split(content: bytes, source: object) -> tuple[Grid, str]:
    """Delimited text in UTF-8 as a grid, and its separator."""
    head = content[:_HEAD].decode(errors="ignore")
    first = head[:20].partition("\n")[0].strip('"')
    if first[:4].lower() == "sep=" and len(first) > 4:  # Excel's way of declaring it.
        separator = first[4]
        content = content[content.find(b"\n") :]
    else:
        separator = _separator(head)
    return _even_grid(content, separator) or Grid(_rows(content, separator, source)), separator


def _even_grid(content: bytes, separator: str) -> Grid | None:
    """The grid of a file as programs write it, by Arrow's quick parser. None, if the two parsers might disagree."""
    quoted = b'"' in content
    if len(separator.encode()) > 1 or (quoted and (content.count(b'"') % 2 or re.search(_SPACED_QUOTE, content))):
        return None
    first = content[: content.find(b"\n", 0, _HEAD) + 1].decode()
    names = [str(place) for place in range(len(next(csv.reader([first[:100_000]], delimiter=separator), [])))]
    if len(names) < 2 or separator == " ":
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    if quoted and len(table) != content.count(b"\n") + (not content.endswith(b"\n")):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    if not content.isascii() or b" " in content or (separator != "\t" and b"\t" in content) or quoted:
        columns = [pc.utf8_trim(column, _PADDING) for column in columns]
    grid = _EvenGrid(columns)
    unclosed = content[content.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2
    return grid if grid.filled.all() and not unclosed else None


def _rows(content: bytes, separator: str, source: object) -> Iterator[tuple[int, list[str]]]:
    def lines() -> Iterator[str]:
        yield from io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
        yield _END

    csv.field_size_limit(max(csv.field_size_limit(), min(len(content), 2**31 - 1)))  # A cell may hold a coastline.
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            if reader.line_num > line and _swallows_rows(row, separator):
                break
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f'{source}, row {line}: a quote (") opens and does not close. Close it, or remove it.')


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows, as it does between two stray quotes."""
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return len(row) > 2 and bool(inner) and all(line.count(separator) == len(row) - 1 for line in inner)


def _separator(text: str) -> str:
    """The mark that cuts most lines into the same number of cells. Among equals, the one that makes most cells."""
    lines = [line[:100_000] for line in text.split("\n", 200)[:200]]

    def merit(mark: str) -> tuple[int, int]:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for line in lines)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    return max(SEPARATORS, key=merit)
