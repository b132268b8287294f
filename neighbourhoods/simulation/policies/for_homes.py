"""The built-in policies that build, demolish and convert homes."""

from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from neighbourhoods.errors import InputError
from neighbourhoods.population.margins import margin_shares
from neighbourhoods.population.tenures import sector_of
from neighbourhoods.simulation.policies.for_places import DEAREST_HOME, TENURES, USUAL_TENURES, Works, public_part
from neighbourhoods.simulation.policies.levers import Levers
from neighbourhoods.simulation.policies.policy import unit
from neighbourhoods.simulation.policies.works import check_bedrooms
from neighbourhoods.simulation.settings.rules import check_between
from neighbourhoods.simulation.state.money import LIFE_OF_WORKS

_LIKELY_VALUES = (10_000, DEAREST_HOME)
_LIKELY_COSTS = (1000, 5_000_000)


class _StockChange(Works):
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
    total: float | None = Field(
        default=None, ge=0, description="Or the number in all the areas together.", json_schema_extra=unit("dwellings")
    )
    tenure: str | None = Field(
        default=None, description=f"Their tenure: {USUAL_TENURES}. By default, each area's own mix.", examples=TENURES
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        if levers.year >= self.start:
            homes = self._carry_out(levers, areas, **self._done_by(levers, levers.year))
            public = public_part(self.cost, self.public_cost)
            levers.spend((self.cost or 0) * homes, LIFE_OF_WORKS, public=public * homes, land=self._land * homes)

    @property
    def _land(self) -> float:
        return 0

    def _done_by(self, levers: Levers, year: int) -> dict[str, float]:
        """The work that is done in a market by the end of a year, as the levers take it."""
        done = min(1, (year - self.start + 1) / ((self.end or self.start) - self.start + 1))
        whole = {"count": self.dwellings or 0, "share": self.share or 0, "total": (self.total or 0) * levers.part}
        return {name: done * amount for name, amount in whole.items()}

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float, total: float) -> float:
        """Pull the lever for the work done so far, and return how many dwellings that comes to."""
        raise NotImplementedError

    def _weights(self, areas: pd.DataFrame) -> np.ndarray:
        if not self._takes_away:
            return super()._weights(areas)
        return (
            areas["households"].to_numpy(float) * np.asarray(margin_shares(areas, "tenure").get(self.tenure, 1.0))
            + 1e-9
        )

    def _check(self) -> None:
        super()._check()
        if sum(amount is not None for amount in (self.dwellings, self.share, self.total)) != 1:
            raise InputError(
                "Give either 'dwellings', a number for each area, or 'share', of each area's stock, or 'total', a "
                "number for all the areas together."
            )
        if self._takes_away:
            check_between("share", self.share or 0, 0, 1)

    def _in_force(self, year: int) -> bool:
        return year >= self.start

    def _amount(self, tenure: str | None) -> str:
        kind = f"{tenure} dwellings" if tenure else "dwellings"
        if self.dwellings is not None:
            return f"{'up to ' * self._takes_away}{self.dwellings:g} {kind} an area"
        if self.total is not None:
            return f"{'up to ' * self._takes_away}{self.total:,.10g} {kind} in all"
        return f"{100 * (self.share or 0):g}% {'of the' if self._takes_away else 'more'} {kind}"


class Build(_StockChange):
    """Add a number of `dwellings` to each area, a `share` of its stock, or a `total` that is spread evenly over them.

    They have one `tenure`, or the area's own mix. The work is spread evenly from `start` to `end`, and then lasts.
    """

    _kind: ClassVar[str] = "build"
    _takes_away: ClassVar[bool] = False
    affordable: float | None = Field(
        default=None, description="The share of them that are let at social rents. By default, each area's own."
    )
    bedrooms: tuple[float, ...] | None = Field(
        default=None,
        description="The shares of them with one, two, three, and four or more bedrooms. By default, the usual mix.",
    )
    value: float | None = Field(
        default=None,
        gt=0,
        description="Their mean sale value on the open market, at year 0's prices. By default, it follows from each "
        "area's price and their sizes.",
        json_schema_extra=unit("£"),
    )
    land_value: float | None = Field(
        default=None,
        ge=0,
        description="What each one's land is worth in its present use. It is no part of the cost.",
        json_schema_extra=unit("£"),
    )

    @property
    def _land(self) -> float:
        return self.land_value or 0

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float, total: float) -> float:
        return levers.add_dwellings(
            areas, count, share, self.tenure, self.affordable, total=total, bedrooms=self.bedrooms, value=self.value
        )

    def _check(self) -> None:
        super()._check()
        check_between("affordable", self.affordable or 0, 0, 1)
        self._refuse_slip("share", 0, 2, "To add 20% to the stock, write 0.2. For a number of homes, use 'dwellings'.")
        self._refuse_slip(
            "value", *_LIKELY_VALUES, "It is one home's price in pounds, such as 250000, and not in thousands."
        )
        if self.value is not None and self.cost:
            self._refuse_slip("cost", self.value / 100, self.value * 20, "It is in pounds for one home, as 'value' is.")
        elif (self.cost or 0) > 0:
            self._refuse_slip("cost", *_LIKELY_COSTS, "It is in pounds for one home, such as 200000.")
        self._refuse_slip("land_value", 0, 5 * (self.value or _LIKELY_COSTS[1] / 5), "It is in pounds for one home.")
        if self.bedrooms is not None:
            check_bedrooms(self.bedrooms)

    def _described(self) -> str:
        terms = []
        tenure = self.tenure
        if self.affordable is not None and sector_of(tenure or "owned") != "social":
            terms = [f"{100 * self.affordable:g}% of them social" + f" and the rest {tenure}" * bool(tenure)]
            tenure = None if self.share is None else tenure  # A share is of that tenure's stock.
        if self.bedrooms is not None:
            sizes = zip(
                self.bedrooms, ("one bedroom", "two bedrooms", "three bedrooms", "four or more bedrooms"), strict=True
            )
            terms.append(" and ".join(f"{100 * share:g}% with {size}" for share, size in sizes if share))
        if self.value is not None:
            terms.append(f"worth £{self.value:,.0f} each on average")
        return self._sentence(", ".join([f"Build {self._amount(tenure)}", *terms]) + "," * bool(terms))


class Demolish(_StockChange):
    """Take away homes, by lot and the oldest first, and displace whoever lives in them.

    Displaced households have first pick of that year's empty homes: of their own tenure, and failing that of any.
    """

    _kind: ClassVar[str] = "demolish"

    stop_lettings: int = Field(
        default=0,
        ge=0,
        le=50,
        strict=True,
        description="For how long beforehand nobody may move into the homes, so that some fall empty. It is from "
        "year 1 at the earliest.",
        json_schema_extra=unit("years"),
    )
    right_to_return: bool = Field(
        default=False, description="Whether the displaced have first pick of new homes of their tenure in their area."
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        if self.stop_lettings:
            levers.stop_lettings(areas, tenure=self.tenure, **self._done_by(levers, levers.year + self.stop_lettings))
        super().apply(levers, areas, households)

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float, total: float) -> float:
        return levers.demolish(areas, count, share, self.tenure, total=total, right_to_return=self.right_to_return)

    def _in_force(self, year: int) -> bool:
        return year >= self.start - self.stop_lettings

    def _described(self) -> str:
        years = "a year" if self.stop_lettings == 1 else f"{self.stop_lettings} years"
        terms = [f"with lettings stopped up to {years} before"] * bool(self.stop_lettings)
        terms += ["with a right to return"] * self.right_to_return
        return self._sentence(", ".join([f"Demolish {self._amount(self.tenure)}", *terms]) + "," * bool(terms))


class Convert(_StockChange):
    """Pass dwellings from one `tenure` `to` another, at market prices, as a council's purchases do.

    The households in them stay, in the new tenure. The `cost` is what is spent beyond the price of the dwellings, since
    the accounts already count the rents that change hands. The price of those that become social homes is a cost to
    the public, though not to society. A social tenant whose home is sold loses its low rent.
    """

    _kind: ClassVar[str] = "convert"
    tenure: str = Field(description=f"The tenure that they have: {USUAL_TENURES}.", examples=TENURES)
    to: str = Field(description=f"The tenure that they pass to: {USUAL_TENURES}.", examples=TENURES)

    def _carry_out(self, levers: Levers, areas: np.ndarray, count: float, share: float, total: float) -> float:
        return levers.convert(areas, self.tenure, self.to, count, share, total=total)

    def _check(self) -> None:
        super()._check()
        if self.tenure == self.to:
            raise InputError(f"'tenure' and 'to' are both '{self.to}'. Give the tenure that the dwellings pass to.")

    def _described(self) -> str:
        return self._sentence(f"Convert {self._amount(self.tenure)} to {self.to}, at market prices,")
