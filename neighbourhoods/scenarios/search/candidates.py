"""What a search may buy: the user's candidates, and the items that they stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from neighbourhoods.errors import InputError, listing, notice, quiet, suggest
from neighbourhoods.files.settings import located
from neighbourhoods.files.tables import as_codes, column_name
from neighbourhoods.geography.areas import Geography
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.outside import OutsideDemand
from neighbourhoods.simulation.policies.policy import Policy, cost_is_known, name_of, unused_keys
from neighbourhoods.simulation.policies.programme import aim
from neighbourhoods.simulation.policies.sites import Sites, only_sites, plan_of_sites

JOINER = " + "
MOST_CANDIDATES = 500
_SITE = "site"


@dataclass(frozen=True)
class Candidate:
    """Something that a budget could buy, whole or not at all.

    Parameters
    ----------
    name
        What the results call it.
    policies
        A policy, or several that go together. Each must say what it costs.
    each
        Make it one candidate for each "site" of its table of sites; or for each "district", or unit of another column
        of the geography, that its policies reach. A `total` is then that of one unit.
    one_of
        The name of a set of alternatives, such as the uses of one piece of land. A package holds at most one of the
        candidates that share it. With `each`, that is one in each unit.
    """

    name: str
    policies: Policy | Sequence[Policy]
    each: str | None = None
    one_of: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or JOINER in self.name:
            raise InputError(f"A candidate's name is some text without '{JOINER}', which {self.name!r} is not.")
        for key in ("each", "one_of"):
            if not isinstance(getattr(self, key), str | None):
                raise InputError(f"'{key}' is a word in quotes, and not {getattr(self, key)!r}.")
        if not policies_of(self) or not all(isinstance(one, Policy) for one in policies_of(self)):
            raise InputError(f"The candidate '{self.name}' needs a policy, or a list of them.")


class Item(NamedTuple):
    """One thing that can be bought. Its `family` is its candidate's name, and its `rivalry` any set of alternatives.

    `later` is what the public would pay for those of its works that are done after the run has ended.
    """

    name: str
    family: str
    rivalry: tuple[str, str] | None
    policies: tuple[Policy, ...]
    later: float = 0


def policies_of(candidate: Candidate) -> tuple[Policy, ...]:
    given = candidate.policies
    return tuple(given) if isinstance(given, list | tuple) else (given,)  # type: ignore[return-value]


def items_of(candidates: Sequence[Candidate], geography: Geography, settings: RunSettings) -> list[Item]:
    """An item for each candidate, or for each of its units."""
    if not candidates or not all(isinstance(one, Candidate) for one in candidates):
        raise InputError("A search needs a list of candidates. In a file, each is a table headed [[candidate]].")
    _refuse_too_many(len(candidates))
    splits: dict[str | None, str | None] = {}
    for one in candidates:
        if one.one_of and splits.setdefault(one.one_of, one.each) != one.each:
            raise InputError(f"The candidates that are one of '{one.one_of}' differ in 'each'. Split them all alike.")
    items = []
    for candidate in candidates:
        with located(f"candidate '{candidate.name}'"):
            if any(isinstance(one, OutsideDemand) for one in policies_of(candidate)):
                raise InputError("No budget buys demand from outside. Make it a [[policy]] that every package holds.")
            for unit, policies in _by_unit(candidate, geography, settings).items():
                require_costs(policies, unit)
                name = f"{candidate.name}: {unit.replace(JOINER, ' and ')}" if unit else candidate.name
                items.append(
                    Item(name, candidate.name, (candidate.one_of, unit) if candidate.one_of else None, policies)
                )
        _refuse_too_many(len(items))
    names = pd.Index([item.name for item in items])
    if names.has_duplicates:
        raise InputError(
            f"Two candidates are named {listing(names[names.duplicated()].unique())}. Give each its own name."
        )
    return items


def _refuse_too_many(count: int) -> None:
    if count > MOST_CANDIDATES:
        raise InputError(
            f"There are too many candidates: {count:,} or more, and a search takes at most {MOST_CANDIDATES}. Narrow "
            "them with 'where', or take larger units, as with each = \"local_authority\"."
        )


def require_costs(policies: Sequence[Policy], unit: str = "") -> None:
    for policy in policies:
        if not cost_is_known(policy):
            remedy = "Give it a 'cost', which may be 0."
            if "cost" not in type(policy).model_fields:
                remedy = "That kind cannot be given one, so leave it out."
            place = f" for {unit}" * bool(unit)
            raise InputError(f"Its policy '{name_of(policy)}' has no cost{place}, so no budget can buy it. {remedy}")


def _by_unit(candidate: Candidate, geography: Geography, settings: RunSettings) -> dict[str, tuple[Policy, ...]]:
    if candidate.each is None:
        return {"": policies_of(candidate)}
    each = column_name(candidate.each)
    units = None if each == _SITE else _units(geography.areas, each)
    found: dict[str, tuple[Policy, ...]] = {}
    with quiet():
        aimed = aim(policies_of(candidate), geography, settings.start_year)
    for policy, (placed, codes) in zip(policies_of(candidate), aimed, strict=True):
        if isinstance(policy, Sites) and isinstance(placed, Sites):
            parts = _of_sites(policy, placed, units, settings.years)
        elif units is None:
            raise InputError(f"each = \"site\" needs a table of sites, and '{name_of(policy)}' has none. Remove one.")
        else:
            parts = _of_areas(policy, units[list(codes)])
        for unit, part in parts:
            found[unit] = (*found.get(unit, ()), part)
    if partial := [unit for unit, parts in found.items() if len(parts) < len(aimed)]:
        raise InputError(
            f"Not all its policies reach {listing(sorted(partial))}, so 'each' would part policies that go together. "
            "Give them the same areas, or make separate candidates."
        )
    return dict(sorted(found.items()))


def _units(areas: pd.DataFrame, column: str) -> pd.Series:
    """The name of each area's unit, by the area's code. Districts that share a name are told apart by their codes."""
    if column not in areas or column == "geometry":
        known = [_SITE, *(name for name in areas if not pd.api.types.is_float_dtype(areas[name]))]
        raise InputError(f"'each' names '{column}', which is no column of the geography. {suggest(column, known)}")
    codes = as_codes(areas[column]).astype(object)
    if codes.isna().any():
        raise InputError(f"'{column}' is empty for {listing(areas['area'][codes.isna()])}. Fill it in, or use another.")
    names = areas.get("name" if column == "area" else f"{column}_name", codes).astype(object).fillna(codes)
    names = names.groupby(codes).transform("first").astype(str)
    names = names.where(codes.groupby(names).transform("nunique") == 1, names + " (" + codes + ")")
    return names.set_axis(areas["area"])


def _of_areas(policy: Policy, units: pd.Series) -> Iterator[tuple[str, Policy]]:
    if "codes" in unused_keys(type(policy)):
        raise InputError(f"'{name_of(policy)}' acts on a whole market, so it cannot be split. Remove 'each'.")
    _refuse_too_many(units.nunique())
    for unit, codes in units.groupby(units).groups.items():
        yield str(unit), policy.model_copy(update={"where": None, "polygons": None, "codes": tuple(sorted(codes))})


def _of_sites(policy: Sites, placed: Sites, units: pd.Series | None, years: int) -> Iterator[tuple[str, Policy]]:
    """A site is in the unit that holds most of its works."""
    plan = plan_of_sites(placed)
    plots = pd.DataFrame({"site": plan.of_plots("site"), "area": plan.plots["area"], "works": sum(plan.by(years))})
    largest = plots.sort_values("works", ascending=False, kind="stable").drop_duplicates("site").set_index("site")
    if len(idle := largest.index[largest["works"] == 0]):
        notice(f"Nothing is done on {listing(idle)} within the run, so they are no candidates.")
    largest = largest.drop(idle)
    groups = largest.groupby(largest.index if units is None else largest["area"].map(units)).groups
    _refuse_too_many(len(groups))
    for unit, names in groups.items():
        yield str(unit), only_sites(policy, sorted(names))
