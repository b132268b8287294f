"""Where a geography came from. The record rides in the table's `attrs`, and so in any Parquet file made from it."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from neighbourhoods.errors import InputError
from neighbourhoods.files.output import stamped, unstamped, write_text

_KEY = "neighbourhoods"


def record(table: pd.DataFrame, sources: Iterable[Mapping[str, Any]], notes: Iterable[str]) -> None:
    table.attrs = {_KEY: stamped("geography", {"sources": list(sources), "notes": list(dict.fromkeys(notes))})}


def note_of(file: str | Path) -> Path:
    """Where the origin of a downloaded file is kept."""
    return Path(f"{file}.source.json")


def write_beside(file: Path, about: Mapping[str, Any]) -> None:
    write_text(stamped("download", {**about, "sha256": file_hash(file)}), note_of(file))


def beside(file: Path) -> dict[str, Any]:
    """The address, licence and credit of a file that is as it was downloaded. Any other file has none."""
    note = note_of(file)
    about = unstamped("download", note.read_bytes(), note) if note.is_file() and file.is_file() else {}
    return about if about and about.get("sha256") == file_hash(file) else {}


def file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def recorded(table: pd.DataFrame, source: str) -> tuple[list[dict[str, Any]], list[str]]:
    """The sources and the notes. A table that this package did not write has none."""
    if _KEY not in table.attrs:
        return [], []
    found = unstamped("geography", table.attrs[_KEY], Path(source))
    try:
        return [dict(each) for each in found["sources"]], [str(note) for note in found["notes"]]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source} has a damaged record of its sources. Build or download it again.") from None
