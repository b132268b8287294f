"""The `[baseline]` table of a scenario: the building and the market totals that a baseline follows."""

from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, PrivateAttr, field_serializer, field_validator, model_validator

from neighbourhoods.errors import InputError
from neighbourhoods.files.output import digest
from neighbourhoods.files.settings import Settings
from neighbourhoods.geography.baseline_files import KEYS, read_baseline_table

_FASTEST_GROWTH = 0.1


class Baseline(Settings):
    """What happens with no policy. Each part is a file, a table, or one yearly rate of growth."""

    dwellings: float | Path | pd.DataFrame | None = Field(
        default=None, description="`area`, `year`, and the `dwellings` that then stand or the number `built` that year."
    )
    totals: float | Path | pd.DataFrame | None = Field(
        default=None, description="`market`, `year`, `households`, and any margins, such as `age_65_plus`."
    )
    missing: dict[str, tuple[float | str, ...]] | None = Field(
        default=None, description="For each column, its codes for no answer. An empty list says that it has none."
    )
    _tables: dict[str, tuple[pd.DataFrame, str]] = PrivateAttr()

    @field_validator("dwellings", "totals", mode="before")
    @classmethod
    def _rate_or_table(cls, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, int | float | str | Path | pd.DataFrame | None):
            raise InputError(f"A baseline takes a file or a yearly rate, such as 0.008, and not {value!r}.")
        if isinstance(value, int | float) and not abs(value) <= _FASTEST_GROWTH:
            raise InputError(f"A baseline's rate of {value:g} means {value:.0%} a year. For 1% a year, write 0.01.")
        return Path(value) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _read(self) -> Self:
        if self.dwellings is None and self.totals is None:
            raise InputError("[baseline] is empty. Give it 'dwellings', 'totals' or both, or remove it.")
        given = {name: getattr(self, name) for name in KEYS}
        self._tables = {
            name: read_baseline_table(name, data, self.missing)
            for name, data in given.items()
            if isinstance(data, Path | pd.DataFrame)
        }
        return self

    @field_serializer("dwellings", "totals", when_used="json")
    def _written(self, value: Any) -> float | str | None:
        if isinstance(value, pd.DataFrame):
            return f"a table of {len(value):,} rows"
        return str(value) if isinstance(value, Path) else value

    def table(self, name: str) -> tuple[pd.DataFrame, str] | None:
        """The table of "dwellings" or "totals" and what to call it in messages, or None if it is a rate or absent."""
        return self._tables.get(name)

    def margins(self) -> list[str]:
        """The columns of the totals, other than `market` and `year`."""
        found = self.table("totals")
        return [] if found is None else [name for name in found[0] if name not in ("market", "year")]

    def fingerprint(self) -> str:
        """A hash of the tables' contents."""
        return digest(*(table for table, _ in self._tables.values()))
