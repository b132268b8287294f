"""The built-in policies that act on households."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from neighbourhoods.errors import InputError
from neighbourhoods.files.settings import flattened
from neighbourhoods.simulation.policies.levers import Levers
from neighbourhoods.simulation.policies.policy import Policy, Sized, unit
from neighbourhoods.simulation.settings.rules import check_between


class Vouchers(Sized):
    """Offer households from elsewhere a voucher to live in the chosen areas.

    It is open to all but those who lived there in year 0, and so to households that form or arrive later. It is paid
    in every year that its holder lives in one of the areas, and is a public cost.
    """

    _kind: ClassVar[str] = "vouchers"
    amount: float | None = Field(default=None, ge=0, description="Its worth.", json_schema_extra=unit("£ a year"))
    value: float | None = Field(
        default=None, ge=0, description="Or its worth in utility.", json_schema_extra=unit("utility")
    )
    take_up: float = Field(default=1, description="The share of those offered one who accept it: 0.5 for half.")

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        holders = households & levers.lottery("vouchers", self.take_up) & ~levers.first_lived_in(areas)
        levers.subsidise(areas, holders, self.amount or 0, self.value or 0)

    def _check(self) -> None:
        if not self._picks_areas:
            raise InputError("Vouchers need areas to be spent in. Give 'where', 'codes' or 'polygons'.")
        if (self.amount is None) == (self.value is None):
            raise InputError("Give either 'amount', in pounds a year, or 'value', in utility.")
        self._refuse_slip("value", 0, 50, "It is in utility. For pounds a year, use 'amount'.")
        check_between("take_up", self.take_up, 0, 1)

    def _described(self) -> str:
        worth = f"{self.value:g} in utility" if self.amount is None else f"£{self.amount:,.0f} a year"
        return self._sentence(f"Offer vouchers worth {worth}, with {100 * self.take_up:g}% take-up,", "to move into")


class Allowance(Policy):
    """Pay an `amount` each year towards the rents of households in the chosen areas, while they qualify and rent.

    It is never more than the rent. It makes renting cheaper against owning, so a part of it passes into private rents.
    In its `who`, `tenure` is that of the home which is paid for, so it draws those who would qualify if they moved.
    """

    _kind: ClassVar[str] = "allowance"

    amount: float = Field(ge=0, description="What each household is paid.", json_schema_extra=unit("£ a year"))

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.subsidise_rents(areas, self.who or households, self.amount)

    def _described(self) -> str:
        return self._sentence(f"Pay £{self.amount:,.0f} a year towards rents")


class TransactionTax(Policy):
    """Make households that buy a home in the chosen areas pay a further share of its price."""

    _kind: ClassVar[str] = "transaction_tax"
    rate: float = Field(description="The share of the price: 0.02 for 2%. A negative rate cuts a tax that exists.")
    existing: float = Field(
        default=0.02, description="The share that buyers pay already; 2% is assumed. Lost purchases lose that revenue."
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.tax_purchases(areas, self.rate, households, self.existing)

    def _check(self) -> None:
        check_between("rate", self.rate, -0.25, 0.25)
        check_between("existing", self.existing, 0, 0.25)

    def _described(self) -> str:
        return self._sentence(
            f"Tax purchases at {100 * self.rate:+g}% of the price, beside an existing {100 * self.existing:g}%,"
        )


class MovingCost(Sized):
    """Add `change` to the cost of a move, in utility, for households in the chosen areas. Negative eases moves."""

    _kind: ClassVar[str] = "moving_cost"
    change: float = Field(title="Change", description="The added cost of a move.", json_schema_extra=unit("utility"))

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.change_moving_cost(self.change, households & levers.living_in(areas))

    def _check(self) -> None:
        self._refuse_slip("change", -50, 100, "It is in utility, and 1 divides the odds of moving by 2.7.")

    @property
    def _cost_is_known(self) -> bool:
        return self.change >= 0

    def _described(self) -> str:
        return self._sentence(f"Change the cost of moving by {self.change:+g} in utility")


class Income(Sized):
    """Multiply the yearly incomes of households in the chosen areas by `factor`, and add `amount`.

    A household that is lifted over its poverty line is no longer deprived. The transfer is a public cost.
    """

    _kind: ClassVar[str] = "income"
    factor: float = Field(
        default=1, gt=0, description="What incomes are multiplied by.", json_schema_extra=unit("times")
    )
    amount: float = Field(default=0, description="What is then added.", json_schema_extra=unit("£ a year"))

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.change_income(households & levers.living_in(areas), self.factor, self.amount)

    def _check(self) -> None:
        if not self.model_fields_set & {"factor", "amount"}:
            raise InputError("Give a 'factor' to multiply incomes by, or an 'amount' to add.")
        self._refuse_slip("factor", 0.25, 5, "To raise incomes by 10%, write 1.1.")

    def _described(self) -> str:
        return self._sentence(f"Multiply incomes by {self.factor:g} and add £{self.amount:,.0f} a year")


class Tastes(Policy):
    """`set` or `scale` coefficients, whose names may hold `*`, or make households `blind_to` columns or groupings.

    A calibrated market is cleared again, since its constants were set against the old tastes. Blindness to a
    grouping also takes away the part of the constants that tells its levels apart.
    """

    _kind: ClassVar[str] = "tastes"
    set: dict[str, float] = Field(default_factory=dict, description="New values for coefficients, by name.")
    scale: dict[str, float] = Field(default_factory=dict, description="Factors for coefficients, by name.")
    blind_to: tuple[str, ...] = Field(default=(), description="Columns or groupings that no longer count.")

    @field_validator("set", "scale", mode="before")
    @classmethod
    def _joined(cls, table: Any) -> Any:
        return dict(flattened(table)) if isinstance(table, dict) else table

    @field_validator("blind_to", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.change_tastes(households & levers.living_in(areas), self.set, self.scale, self.blind_to)

    def _check(self) -> None:
        if not (self.set or self.scale or self.blind_to):
            raise InputError("Give coefficients to 'set' or 'scale', or something to be 'blind_to'.")

    def _described(self) -> str:
        parts = [f"set {name} to {value:g}" for name, value in self.set.items()]
        parts += [f"multiply {name} by {value:g}" for name, value in self.scale.items()]
        words = {"deprived": "who is deprived", "ethnic": "ethnicity"}
        parts += [f"make choices blind to {words.get(name, name)}" for name in self.blind_to]
        action = " and ".join(parts)
        return self._sentence(action[0].upper() + action[1:])


class Restrict(Sized):
    """Limit the moves of households in the chosen areas: to a `radius` in km, or to a ratio of `price_to_income`."""

    _kind: ClassVar[str] = "restrict"
    radius: float | None = Field(default=None, gt=0, description="The longest move.", json_schema_extra=unit("km"))
    price_to_income: float | None = Field(
        default=None, gt=0, description="The highest price that a household can move to, as a multiple of its income."
    )

    def apply(self, levers: Levers, areas: np.ndarray, households: np.ndarray) -> None:
        levers.restrict(households & levers.living_in(areas), self.radius, self.price_to_income)

    def _check(self) -> None:
        if self.radius is None and self.price_to_income is None:
            raise InputError("Give a 'radius' in km, or a 'price_to_income' ratio.")
        self._refuse_slip("radius", 0, 499, "It is in kilometres.")
        self._refuse_slip("price_to_income", 0, 100, "For 450% of income, write 4.5.")

    def _described(self) -> str:
        limits = [f"{self.radius:g} km"] if self.radius else []
        limits += [f"areas priced at up to {self.price_to_income:g} times income"] if self.price_to_income else []
        return self._sentence(f"Limit moves to {' and to '.join(limits)}", "from")
