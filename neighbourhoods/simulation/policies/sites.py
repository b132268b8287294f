"""The policy that builds a table of sites."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, field_serializer

from neighbourhoods.errors import InputError, Notice, caution, listing
from neighbourhoods.files.output import digest, shown_name
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.site_headers import BEDROOMS, MONEY
from neighbourhoods.geography.site_places import plots_of
from neighbourhoods.geography.site_tables import SiteTable, read_sites
from neighbourhoods.simulation.policies.for_places import TENURES, USUAL_TENURES
from neighbourhoods.simulation.policies.levers import Levers, build_sites, plots_in
from neighbourhoods.simulation.policies.policy import Policy, Sized, unit
from neighbourhoods.simulation.policies.trajectories import whole_shares, works_by_year
from neighbourhoods.simulation.policies.works import check_bedrooms
from neighbourhoods.simulation.settings.rules import check_between
from neighbourhoods.simulation.state.interventions import Building
from neighbourhoods.simulation.state.money import LIFE_OF_WORKS

_MARKET = ("market", "open market")  # As a tenure, it is the area's mix of owning and private renting.
_FILLED = ("affordable", "tenure", "demolish_tenure", "build_out", *MONEY)  # Keys that fill the table's empty cells.


class SitePlan(NamedTuple):
    """A table of sites as it falls on a geography. A plot is one row's part of one area.

    Attributes
    ----------
    rows
        The table's rows, as in `SiteTable`.
    plots
        Each plot's `row` by its place in `rows`, its `area`, and its `shape` if it has one.
    homes, cleared
        What each plot has had built and cleared by the end of each year [year, plot]. The last year holds for good.
    """

    rows: pd.DataFrame
    plots: pd.DataFrame
    homes: np.ndarray
    cleared: np.ndarray
    source: str
    notes: list[Notice]

    def by(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """Each plot's homes and clearances so far."""
        year = min(year, len(self.homes) - 1)
        return self.homes[year], self.cleared[year]

    def of_plots(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()[self.plots["row"].to_numpy()]


def _money(description: str) -> Any:
    return Field(default=None, ge=0, description=description, json_schema_extra=unit("£"))


class Sites(Sized):
    """Build the sites in a table, which says where each is, what it is to have, and when.

    The keys below, from `affordable` to `land_value`, are for every site whose own cell in the table is empty.
    """

    _kind: ClassVar[str] = "sites"
    _takes_who: ClassVar[bool] = False
    _unused: ClassVar[tuple[str, ...]] = ("where", "codes", "polygons", "start", "end")
    file: Path | pd.DataFrame = Field(description="A spreadsheet or a map file, with a row for each site.")
    additional: bool = Field(
        default=False, description="Whether they are on top of the homes that a projection implies, or in their place."
    )
    right_to_return: bool = Field(
        default=False, description="Whether the displaced have first pick of new homes of their tenure in their area."
    )
    affordable: float | None = Field(
        default=None, description="The share that are let at social rents. By default, each area's own."
    )
    tenure: str | None = Field(
        default=None, description=f"That of the rest: {USUAL_TENURES}. By default, each area's mix.", examples=TENURES
    )
    demolish_tenure: str | None = Field(
        default=None, description="The tenure of the homes that are cleared. By default, any.", examples=TENURES
    )
    bedrooms: tuple[float, ...] | None = Field(
        default=None,
        description="The shares with one, two, three, and four or more bedrooms. By default, the usual mix.",
    )
    build_out: float | None = Field(
        default=None,
        gt=0,
        description="The homes built each year on a site with no end. By default, it follows from the site's size.",
        json_schema_extra=unit("dwellings"),
    )
    cost: float | None = _money("The cost of each new home, without land. Without it there is no net figure.")
    public_cost: float | None = _money("The part of that cost which the public pays. By default, all of it.")
    value: float | None = _money("Its sale value on the open market. By default, it follows from its area's price.")
    land_value: float | None = _money(
        "What its land is worth in its present use, apart from any homes that are cleared."
    )
    only: tuple[str, ...] | None = Field(default=None, description="The names of the sites to build. By default, all.")
    _table: SiteTable = PrivateAttr()
    _plan: SitePlan | None = PrivateAttr(default=None)
    _source: "Sites | None" = PrivateAttr(default=None)

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        plan = plan_of_sites(self)
        places = plots_in(levers, plan.plots["area"].to_numpy())
        here = np.flatnonzero(places >= 0)
        homes, cleared = (amounts[here] for amounts in plan.by(levers.year))
        own = {name: plan.of_plots(name)[here] for name in _FILLED}
        for tenure in np.unique(own["demolish_tenure"][plan.cleared[-1, here] > 0]):
            counts = np.bincount(places[here], cleared * (own["demolish_tenure"] == tenure), len(areas))
            levers.demolish(areas, counts, tenure=tenure or None, right_to_return=self.right_to_return)  # type: ignore[arg-type]
        sizes = plan.rows[list(BEDROOMS)].to_numpy()
        sites = plan.plots["row"].to_numpy()[here]
        works = Building(None, sites, places[here], homes, sizes, plan.rows["value"].to_numpy(), cleared)
        build_sites(levers, works, own["affordable"], own["tenure"], self.additional)
        if homes.any():
            public = np.where(np.isnan(own["public_cost"]), own["cost"], own["public_cost"])
            cost, paid, land = (np.nansum(homes * each) for each in (own["cost"], public, own["land_value"]))
            levers.spend(cost, LIFE_OF_WORKS, public=paid, land=land)

    @field_serializer("file", when_used="json")
    def _written(self, value: Path | pd.DataFrame) -> str:
        return f"a table of {len(value):,} rows" if isinstance(value, pd.DataFrame) else str(value)

    def _check(self) -> None:
        check_between("affordable", self.affordable or 0, 0, 1)
        defaults = {name: getattr(self, name) for name in _FILLED}
        if self.bedrooms is not None:
            check_bedrooms(self.bedrooms)
            defaults |= dict(zip(BEDROOMS, self.bedrooms, strict=True))
        self._table = read_sites(self.file, defaults, self.check_size).narrowed(self.only)

    def _placed(self, geography: Geography, start_year: int | None) -> Self:
        table = self._table
        rows = table.rows.astype(dict.fromkeys(("affordable", "build_out", *MONEY, *BEDROOMS), float))
        known = [name.removeprefix("tenure_") for name in geography.areas if name.startswith("tenure_")] or TENURES
        for name in ("tenure", "demolish_tenure"):
            rows[name] = rows[name].fillna("").astype(str).str.lower().to_numpy(object)
            if name == "tenure":
                on_market = rows[name].isin(_MARKET) & ~rows[name].isin(known)
                rows.loc[on_market, name] = ""
                rows.loc[on_market & rows["affordable"].isna(), "affordable"] = 0.0
            table.refuse(~rows[name].isin(["", *known]), f"its '{name}' should be one of {listing(known)}")
        plots, notes = plots_of(table, geography)
        plots["row"] = rows.index.get_indexer(plots["row"])
        planned = works_by_year(table, start_year)
        if not any(one[:, 1:].any() for one in planned):
            raise InputError(f"{table.source} has no year after {start_year or 'year 0'}. Check 'start_year'.")
        if (early := planned[0][:, 0] + planned[1][:, 0] > 0).any():
            before = planned[0][:, 0].sum()
            said = f"{before:,.0f} homes, and any clearance, of {table.labels(early)} fall before year 1"
            notes.append(
                caution(f"{table.source}: {said}. They are LEFT OUT, as if the geography showed them already.")
            )
        homes, cleared = (whole_shares(one, plots["row"].to_numpy(), plots["share"].to_numpy()) for one in planned)
        here = self.model_copy()
        here._plan = SitePlan(rows, plots, homes, cleared, table.source, [*table.notes, *notes])
        if self.check_size:
            _refuse_too_much(table, here._plan, geography)
        return here

    def _reaches(self, areas: pd.DataFrame) -> np.ndarray:
        plan = plan_of_sites(self)
        return areas["area"].isin(plan.plots["area"][plan.homes[-1] + plan.cleared[-1] > 0]).to_numpy(copy=True)

    @property
    def _picks_areas(self) -> bool:
        return True

    @property
    def _cost_is_known(self) -> bool:
        rows = self._table.rows
        return bool(rows["cost"][rows["homes"] > 0].notna().all() and rows["cost"].notna().any())

    def _identity(self) -> str:
        plan = plan_of_sites(self)
        tables = (plan.rows.astype(str), plan.plots[["row", "area"]], *map(pd.DataFrame, (plan.homes, plan.cleared)))
        return repr(self.model_dump(exclude={"file"})) + digest(*tables)

    def _described(self) -> str:
        rows = self._table.rows
        count = rows["site"].nunique()
        named = "" if isinstance(self.file, pd.DataFrame) else f" ({shown_name(self.file)})"
        sites = f"{'one site' if count == 1 else f'{count:,} sites'}{named}"
        if self._plan is None:
            return f"Build {rows['homes'].sum():,.0f} homes on {sites}."
        plan = self._plan
        years = np.flatnonzero(np.diff((plan.homes + plan.cleared).sum(axis=1)) > 0) + 1
        when = f"in year {years[0]}" if len(years) == 1 else f"from year {years[0]} to year {years[-1]}"
        cleared = f" and clear {plan.cleared[-1].sum():,.0f}" * bool(plan.cleared.any())
        return f"Build {plan.homes[-1].sum():,.0f} homes{cleared} on {sites}, {when}."


def plan_of_sites(policy: Sites) -> SitePlan:
    """Where and when a policy's sites are built, once a scenario has placed it."""
    assert policy._plan is not None
    return policy._plan


def only_sites(policy: Sites, names: Sequence[str]) -> Sites:
    """A policy with only some of its sites. Its table is not read again."""
    part = policy.model_copy(update={"only": tuple(names)})
    part._source = policy._source or policy
    part._table = part._source._table.narrowed(names)
    return part


def together(policies: Sequence[Policy]) -> list[Policy]:
    """Some policies, with those that `only_sites` took from one table joined as one."""
    joined: dict[int, Policy] = {}
    for number, policy in enumerate(policies):
        if not isinstance(policy, Sites) or policy._source is None:
            joined[number] = policy
        else:
            earlier = getattr(joined.get(-id(policy._source)), "only", ())
            joined[-id(policy._source)] = only_sites(policy, sorted({*earlier, *(policy.only or ())}))
    return list(joined.values())


def gives(policy: Sites, column: str) -> bool:
    """Whether any of its sites has a figure in a column."""
    return bool(policy._table.rows[column].notna().any())


def _refuse_too_much(table: SiteTable, plan: SitePlan, geography: Geography) -> None:
    """Refuse to clear more homes than an area has."""
    areas = geography.areas.set_index("area")
    standing = areas.get("dwellings", areas["households"] * 1.05)
    for tenure in np.unique(plan.of_plots("demolish_tenure")):
        own = (plan.of_plots("demolish_tenure") == tenure) | (not tenure)
        asked = pd.Series(plan.cleared[-1] * own).groupby(plan.plots["area"]).transform("sum").to_numpy()
        share = areas.get(f"tenure_{tenure}", areas["households"]) / areas["households"].clip(lower=1)
        over = (asked > np.ceil(standing * share).reindex(plan.plots["area"]).to_numpy()) & (plan.cleared[-1] * own > 0)
        problem = (
            f"more {tenure + ' ' * bool(tenure)}homes are cleared than stand in "
            f"{listing(plan.plots['area'][over].unique())}"
        )
        remedy = "Check 'demolish', or give an outline that covers all the site's areas"
        table.refuse(np.isin(np.arange(len(plan.rows)), plan.plots["row"][over]), f"{problem}. {remedy}")
