"""The settings of a run, beyond the rules of its markets."""

from typing import Any, Literal

from pydantic import Field

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.rules import Rules

_AGENTS_ONLY = ("exit_rate", "entry_rate", "fill_rate", "price_response", "life_table")


class RunSettings(Rules):
    """How long, how often and by which engine to run.

    Attributes:
        taste_classes: The most classes to a group of households, in the Markov and equilibrium engines.
        starts: How many starting points those engines try, to find out if there is more than one long run.
        max_iterations: How long they search from each.
    """

    engine: Literal["agents", "markov", "equilibrium"] = "agents"
    years: int = Field(20, ge=1, le=1000)
    replicates: int = Field(20, ge=1, le=100_000)
    seed: int = 1
    report: bool = True
    taste_classes: int = Field(32, ge=1, le=65_536)
    starts: int = Field(3, ge=1, le=100)
    max_iterations: int = Field(300, ge=1)

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        for name in _AGENTS_ONLY:
            if self.engine != "agents" and getattr(self, name):
                raise InputError(f"The {self.engine} engine has no use for '{name}'. Remove it, or use agents.")

    @property
    def _years(self) -> list[int]:
        return [0, self.years] if self.engine == "equilibrium" else list(range(self.years + 1))
