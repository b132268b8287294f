"""The built-in policies that act on places and their homes."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.policies.levers import Levers
from neighbourhoods.simulation.policies.policy import Policy, Sized, unit
from neighbourhoods.simulation.settings.rules import check_between

LIFE_OF_WORKS = 60  # The years over which the cost of lasting work is spread.
_TENURES = ["owned", "private", "social"]
_USUAL = "usually owned, private or social"


class _Works(Policy):
    """A policy whose `cost` is known only if the user gives it."""

    _takes_who: ClassVar[bool] = False
    cost: float | None = Field(
        default=None,
        description="The capital cost for each dwelling concerned. Without it there is no net figure.",
        json_schema_extra=unit("£"),
    )

    @property
    def _cost_is_known(self) -> bool:
        return self.cost is not None


class Regenerate(_Works, Sized):
    """Add `change` to the deprivation of some areas, in standard deviations. A negative change improves them.

    The change shows in year `start`. Households choose on last year's values, so they respond a year later.
    Name another `column` to change that instead.
    """

    _kind: ClassVar[str] = "regenerate"
    change: float = Field(
        title="Change", description="What is added. A negative change improves.", json_schema_extra=unit("SD")
    )
    column: str = Field(default="deprivation", description="The column of the areas that changes.")

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.change(self.column, areas, self.change)
        if self.cost:
            life = LIFE_OF_WORKS if self.end is None else self.end - self.start + 1
            levers.spend(self.cost * levers.first_dwellings[areas].sum(), life)

    def _check(self) -> None:
        if self.column == "deprivation":
            self._refuse_slip("change", -6, 6, "It is in standard deviations, and not in points or per cent.")

    def _described(self) -> str:
        return self._sentence(f"Change {self.column} by {self.change:+g}{' SD' * (self.column == 'deprivation')}")


class _StockChange(_Works):
    """Work on dwellings, which is spread evenly from `start` to `end`, and then lasts."""

    _takes_away: ClassVar[bool] = True
    dwellings: float | None = Field(
        default=None, ge=0, description="The number in each area.", json_schema_extra=unit("dwellings")
    )
    share: float | None = Field(
        default=None,
        ge=0,
        description="Or a share of each area's dwellings of that tenure, or of all if none is named: 0.1 for 10%.",
    )
    tenure: str | None = Field(
        default=None, description=f"Their tenure: {_USUAL}. By default, each area's own mix.", examples=_TENURES
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        done = min(1, (levers.year - self.start + 1) / ((self.end or self.start) - self.start + 1))
        count = self._carry_out(levers, areas, done * (self.dwellings or 0), done * (self.share or 0))
        levers.spend((self.cost or 0) * count, LIFE_OF_WORKS)

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float) -> float:
        """Pull the lever for the work done so far, and return how many dwellings that comes to."""
        raise NotImplementedError

    def _check(self) -> None:
        if (self.dwellings is None) == (self.share is None):
            raise InputError("Give either 'dwellings', a number for each area, or 'share', of each area's stock.")
        if self._takes_away:
            check_between("share", self.share or 0, 0, 1)

    def _in_force(self, year: int) -> bool:
        return year >= self.start

    def _amount(self) -> str:
        kind = f"{self.tenure} dwellings" if self.tenure else "dwellings"
        if self.dwellings is not None:
            return f"{'up to ' * self._takes_away}{self.dwellings:g} {kind} an area"
        return f"{100 * (self.share or 0):g}% {'of the' if self._takes_away else 'more'} {kind}"


class Build(_StockChange, Sized):
    """Add a number of `dwellings` to each area, or a `share` of its stock, of one `tenure` or in its own mix.

    The work is spread evenly from `start` to `end`, and the dwellings remain.
    """

    _kind: ClassVar[str] = "build"
    _takes_away: ClassVar[bool] = False
    affordable: float | None = Field(
        default=None, description="The share of them that are let at social rents. By default, each area's own."
    )

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float) -> float:
        return levers.add_dwellings(areas, count, share, self.tenure, self.affordable)

    def _check(self) -> None:
        super()._check()
        check_between("affordable", self.affordable or 0, 0, 1)
        self._refuse_slip("share", 0, 2, "To add 20% to the stock, write 0.2. For a number of homes, use 'dwellings'.")

    def _described(self) -> str:
        affordable = f", {100 * self.affordable:g}% of them social," if self.affordable is not None else ""
        return self._sentence(f"Build {self._amount()}{affordable}")


class Demolish(_StockChange):
    """Take away dwellings, as `Build` adds them. Empty ones go first.

    Displaced households have first pick of that year's empty dwellings: of their own tenure, and failing that of any.
    """

    _kind: ClassVar[str] = "demolish"

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float) -> float:
        return levers.add_dwellings(areas, -count, -share, self.tenure)

    def _described(self) -> str:
        return self._sentence(f"Demolish {self._amount()}")


class Convert(_StockChange):
    """Pass dwellings from one `tenure` `to` another, at market prices, as a council's purchases do.

    The households in them stay, in the new tenure. The `cost` is what is spent beyond the price of the dwellings, since
    the accounts already count the rents that change hands. A social tenant whose home is sold loses its low rent.
    """

    _kind: ClassVar[str] = "convert"
    tenure: str = Field(description=f"The tenure that they have: {_USUAL}.", examples=_TENURES)
    to: str = Field(description=f"The tenure that they pass to: {_USUAL}.", examples=_TENURES)

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float) -> float:
        return levers.convert(areas, self.tenure, self.to, count, share)

    def _check(self) -> None:
        super()._check()
        if self.tenure == self.to:
            raise InputError(f"'tenure' and 'to' are both '{self.to}'. Give the tenure that the dwellings pass to.")

    def _described(self) -> str:
        return self._sentence(f"Convert {self._amount()} to {self.to}, at market prices,")


class RentCap(Policy):
    """Hold private rents in the chosen areas to a `limit`, or to a `cut` and a yearly `growth` from where they stood.

    It covers new tenancies too. Money is today's, so a `growth` of 0 lets rents keep pace with inflation.
    """

    _kind: ClassVar[str] = "rent_cap"
    _takes_who: ClassVar[bool] = False
    limit: float | None = Field(default=None, description="The highest rent.", json_schema_extra=unit("£ a month"))
    cut: float | None = Field(default=None, description="The share by which rents are cut at once: 0.1 for 10%.")
    growth: float | None = Field(
        default=None, description="The most that rents may grow each year, after inflation: -0.02 for a fall of 2%."
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        factor = None
        if self.cut is not None or self.growth is not None:
            factor = (1 - (self.cut or 0)) * (1 + (self.growth or 0)) ** (levers.year - self.start + 1)
        levers.cap_rents(areas, self.limit, factor)

    def _check(self) -> None:
        if self.limit is None and self.cut is None and self.growth is None:
            raise InputError("Give a 'limit' in pounds a month, a 'cut', or a yearly 'growth'.")
        if self.limit is not None and self.limit <= 0:
            raise InputError(f"'limit' is a rent in pounds a month, above zero, not {self.limit:g}.")
        check_between("cut", self.cut or 0, 0, 0.9)
        check_between("growth", self.growth or 0, -0.25, 0.25)

    def _described(self) -> str:
        terms = [] if self.limit is None else [f"£{self.limit:,.0f} a month"]
        terms += [] if self.cut is None else [f"{100 * self.cut:g}% below where they stood"]
        terms += [] if self.growth is None else [f"real growth of {100 * self.growth:g}% a year"]
        return self._sentence(f"Cap private rents at {' and '.join(terms)}")


class Reserve(Policy):
    """Keep a `share` of each area's dwellings, of one `tenure` or of each, for the households that `who` picks."""

    _kind: ClassVar[str] = "reserve"
    who: str = Field(description="A condition that picks the households for whom dwellings are kept.")
    share: float = Field(gt=0, le=1, description="The share of each area's dwellings: 0.3 for 30%.")
    tenure: str | None = Field(
        default=None,
        description=f"The tenure in which they are kept: {_USUAL}. By default, every one.",
        examples=_TENURES,
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.reserve(areas, self.share, households, self.tenure)

    def _described(self) -> str:
        return self._sentence(f"Reserve {100 * self.share:g}% of {self.tenure or 'all'} dwellings")
