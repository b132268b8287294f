"""What every policy has: its years, its areas and its households."""

from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, model_validator

from neighbourhoods.errors import InputError, listing
from neighbourhoods.expressions import Expression, columns_of
from neighbourhoods.files.output import shown_name
from neighbourhoods.files.settings import Settings, located
from neighbourhoods.files.settings import unit as unit
from neighbourhoods.files.years import LAST, counted_year
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.polygons import inside_polygons, read_polygons
from neighbourhoods.simulation.policies.conditions import check_levels, truth, with_shares
from neighbourhoods.simulation.policies.levers import Levers

Kind = TypeVar("Kind", bound="Policy")


class Policy(Settings):
    """A change that is in force from year `start` to year `end`, or for good if there is no end.

    To write your own, subclass this, declare its settings, and pull levers in `apply`:

        class Park(Policy):
            draw: float

            def apply(self, levers, areas, households):
                levers.attract(areas, self.draw, households)

    With a `start_year`, `start` and `end` may be calendar years; `apply` then finds them counted from it.
    An area must pass each of `where`, `codes` and `polygons` that is given.
    """

    _kind: ClassVar[str] = ""
    _takes_who: ClassVar[bool] = True
    _unused: ClassVar[tuple[str, ...]] = ()  # Those of the keys below that mean nothing to it.
    where: str | None = Field(
        default=None, title="Where", description="A condition on the areas' columns as they stand in year 0."
    )
    codes: tuple[str, ...] | None = Field(default=None, description="The codes of areas.")
    polygons: Path | None = Field(
        default=None, description="A file of polygons, which picks the areas whose centres lie inside."
    )
    who: str | None = Field(default=None, description="A condition on households, checked each year.")
    start: int = Field(default=1, ge=1, description="The first year in force.", json_schema_extra=unit("year"))
    end: int | None = Field(default=None, description="The last year in force.", json_schema_extra=unit("year"))
    _shapes: Any = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise InputError(f"The policy's end ({self.end}) is before its start ({self.start}).")
        if self.who is not None and not self._takes_who:
            raise InputError(f"'{self._name}' changes places, not households. Remove 'who'.")
        for key in self._unused:
            if getattr(self, key) != Policy.model_fields[key].default:
                raise InputError(f"'{self._name}' has no use for '{key}'. Remove it.")
        for condition in (self.where, self.who):
            if condition is not None:
                Expression(condition)
        if self.polygons is not None:
            self._shapes = read_polygons(self.polygons)
        self._check()
        return self

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        """Pull this year's levers. It is called in each year that the policy is in force.

        Parameters
        ----------
        levers
            What a policy can read and change.
        areas
            Whether `where`, `codes` and `polygons` pick each area.
        households
            Whether `who` picks each household.
        """
        raise InputError(f"{self._name} must define apply(self, levers, areas, households).")

    @property
    def _name(self) -> str:
        return type(self).__dict__.get("_kind") or type(self).__name__

    @property
    def _picks_areas(self) -> bool:
        return any(choice is not None for choice in (self.where, self.codes, self.polygons))

    def _check(self) -> None:
        """Refuse settings that make no sense together."""

    def _placed(self, geography: Geography, start_year: int | None) -> Self:
        """The policy as it falls on a geography, with its years counted from year 0."""
        years = {"start": counted_year("start", self.start, start_year)}
        if self.end and (self.end <= LAST or self._in_force(self.end + 1)):  # Otherwise 9999 means that it has no end.
            years["end"] = counted_year("end", self.end, start_year)
        if years.get("end", years["start"]) < years["start"]:
            raise InputError(f"Its end ({self.end}) is before its start ({self.start}). Count both in the same way.")
        changed = {key: year for key, year in years.items() if year != getattr(self, key)}
        return self.model_copy(update=changed) if changed else self

    def _reaches(self, areas: pd.DataFrame) -> np.ndarray:
        """Whether it could act on each area, before `where`, `codes` and `polygons` narrow that."""
        return np.ones(len(areas), dtype=bool)

    def _outsiders(self, year: int) -> tuple[float, float] | None:
        """The households that it has led to want a home here by a year, and their income over the usual arrivals'."""
        return None

    def _identity(self) -> str:
        """All that its effects depend on, besides its class and its areas."""
        return repr(self.model_dump(exclude={"polygons"}))

    def _check_targets(self, targets: frozenset[str], geography: Geography) -> None:
        """Refuse a choice of areas on which the policy could do nothing."""

    def _weights(self, areas: pd.DataFrame) -> np.ndarray:
        """How a total for all of some areas divides among them."""
        return np.ones(len(areas))

    @property
    def _names_read(self) -> set[str]:
        return {name for condition in (self.where, self.who) if condition for name in Expression(condition).names}

    @property
    def _cost_is_known(self) -> bool:
        """Whether the levers that it pulls say all that it costs."""
        return True

    def _in_force(self, year: int) -> bool:
        return self.start <= year and (self.end is None or year <= self.end)

    def _described(self) -> str:
        own = {name: value for name, value in self.model_dump().items() if name not in Policy.model_fields}
        return self._sentence(f"{self._name}({', '.join(f'{name}={value!r}' for name, value in own.items())})")

    def _sentence(self, action: str, preposition: str = "in") -> str:
        place = f" {preposition} areas {self._place()}" if self._picks_areas else ""
        people = "" if self.who is None else f", for households with {self.who}"
        return (
            (action + place).removesuffix(",")
            + f"{people}, from year {self.start}"
            + (f" to year {self.end}." if self.end else ".")
        )

    def _place(self) -> str:
        parts = [
            self.where and f"where {self.where}",
            self.codes is not None and f"coded {listing(self.codes, 3)}",
            self.polygons and f"inside {shown_name(self.polygons)}",
        ]
        return " and ".join(filter(None, parts))  # type: ignore[arg-type]


class Sized(Policy):
    """A policy with a size that is easily written in the wrong unit, such as a percentage for a share."""

    check_size: bool = Field(default=True, description="Refuse a size that seems to be a slip.")

    def _refuse_slip(self, name: str, least: float, most: float, example: str) -> None:
        if self.check_size and (value := getattr(self, name)) is not None and not least <= value <= most:
            raise InputError(
                f"A '{name}' of {value:,.10g} seems to be a slip. {example} If it is meant, set check_size = false."
            )


def name_of(policy: Policy) -> str:
    """A policy's kind, or the name of a user's class."""
    return policy._name


def kind_of(kind: type[Policy]) -> str:
    """What a scenario file calls a built-in policy."""
    return kind._kind


def unused_keys(kind: type[Policy]) -> tuple[str, ...]:
    """The keys that every policy has, and that mean nothing to one kind."""
    return kind._unused + ("who",) * (not kind._takes_who)


def placed(policy: Kind, geography: Geography, start_year: int | None) -> Kind:
    return policy._placed(geography, start_year)


def outsiders_of(policy: Policy, year: int) -> tuple[float, float] | None:
    return policy._outsiders(year)


def identity_of(policy: Policy) -> str:
    return policy._identity()


def picks_areas(policy: Policy) -> bool:
    return policy._picks_areas


def in_force(policy: Policy, year: int) -> bool:
    return policy._in_force(year)


def cost_is_known(policy: Policy) -> bool:
    return policy._cost_is_known


def names_read_by(policy: Policy) -> set[str]:
    """The columns and the pair measures that a policy's settings name."""
    return policy._names_read


def shapes_of(policy: Policy) -> Any:
    """Its `polygons` as they were read, or None."""
    return policy._shapes


def describe(policy: Policy) -> str:
    """A policy as one sentence."""
    return policy._described()


def weights_of(policy: Policy, geography: Geography) -> dict[str, float]:
    """The codes of the areas aimed at, each with its weight in a total for them all."""
    areas = geography.areas[geography.areas["area"].isin(targets_of(policy, geography))]
    return dict(zip(areas["area"], policy._weights(areas).tolist(), strict=True))


def targets_of(policy: Policy, geography: Geography) -> frozenset[str]:
    """The codes of the areas aimed at, which must be some."""
    areas = geography.areas
    chosen = policy._reaches(areas)
    if policy.where is not None:
        check_levels(Expression(policy.where), geography.whole().areas)
        values = truth(Expression(policy.where), columns_of(with_shares(areas)), len(areas))
        if np.isnan(values).any():
            raise InputError(
                f"where = '{policy.where}' meets a missing value in area "
                f"{listing(areas['area'][np.isnan(values)], 3)}. Fill those in, or use another column."
            )
        chosen &= values == 1
    if policy.codes is not None:
        if unknown := sorted(set(policy.codes) - set(geography.whole().areas["area"])):
            raise InputError(f"'codes' holds {listing(unknown)}, which {geography.source} does not.")
        chosen &= areas["area"].isin(policy.codes).to_numpy()
    if policy.polygons is not None:
        with located(policy.polygons):
            chosen &= inside_polygons(policy._shapes, geography)
    if not chosen.any():
        raise InputError(f"The choice of areas ({policy._place()}) matches no area in the chosen markets. Widen it.")
    targets = frozenset(areas["area"][chosen])
    policy._check_targets(targets, geography)
    return targets
