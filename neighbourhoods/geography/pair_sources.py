"""What a user says of the files that hold measures between pairs of areas."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from pydantic import Field

from neighbourhoods.errors import InputError
from neighbourhoods.files import tables, units
from neighbourhoods.files.settings import Settings, beside, located, unit

PairSource: TypeAlias = str | Path | pd.DataFrame
PairSources: TypeAlias = PairSource | Mapping[str, PairSource | Mapping[str, Any]]
FILES = ("file", "zones")


class PairFile(Settings):
    """One measure's file, and how to read it."""

    file: str | Path | pd.DataFrame = Field(description="A long or square table, or an OMX file.")
    column: str | None = Field(default=None, description="The measure's column or matrix, if there are several.")
    origin: str | None = Field(default=None, description="The column, or the OMX lookup, of the origins' codes.")
    destination: str | None = Field(default=None, description="The same for the destinations.")
    zones: str | Path | pd.DataFrame | None = Field(
        default=None, description="A table of `area`, `zone` and any `weight`, if the file's codes are those of zones."
    )
    no_route: float | None = Field(
        default=None, description="The value of each pair that the file gives none.", json_schema_extra=unit("units")
    )


def pair_files(sources: PairSources) -> list[tuple[str | None, PairFile]]:
    """Each file, with the name that the user gave its measure, if any."""
    found = []
    for name, source in sources.items() if isinstance(sources, Mapping) else [(None, sources)]:
        if not isinstance(source, PairSource | Mapping):
            raise InputError("'pairs' is a file or a table, or the name of each measure with its own file or table.")
        with located(f"pairs.{name}"):
            keys: dict[str, Any] = dict(source) if isinstance(source, Mapping) else {"file": source}
            if isinstance(written := keys.get("no_route"), str) and (own := units.unit_in(tables.column_name(name))):
                lengths = units.durations(pd.Series([written]), own)
                keys["no_route"] = written if lengths is None else lengths[0]
            found.append((name and tables.column_name(name), PairFile(**keys)))
    return found


def files_in(sources: PairSources | None) -> list[PairSource]:
    """Each file or table that is named."""
    files = [] if sources is None else pair_files(sources)
    return [one for _, file in files for one in (file.file, file.zones) if one is not None]


def pairs_beside(settings_file: str | Path, written: object) -> PairSources:
    """A settings file's `pairs`, with its paths taken relative to that file."""

    def located_source(source: object) -> Any:
        if isinstance(source, dict):
            return source | {key: beside(settings_file, source[key]) for key in FILES if key in source}
        return beside(settings_file, source)

    if isinstance(written, dict):
        return {name: located_source(source) for name, source in written.items()}
    return beside(settings_file, written)


def as_in(name: str, setting: str) -> str:
    """How a message shows a further key of one measure."""
    return f'as in pairs = {{ {name} = {{ file = "…", {setting} }} }}'
