"""The settings of a run, beyond the rules of its markets."""

from typing import Literal, Self

from pydantic import Field, model_validator

from neighbourhoods.errors import InputError
from neighbourhoods.simulation.settings.rules import Rules

# Those that turn ageing on come before it, so that a refusal names what the user wrote.
_AGENTS_ONLY = (
    "baseline",
    "demographic_rates",
    "ageing",
    "exit_rate",
    "entry_rate",
    "fill_rate",
    "price_response",
    "life_table",
)


class RunSettings(Rules):
    """How long, how often and by which engine to run."""

    engine: Literal["agents", "markov", "equilibrium"] = Field(default="agents", description="What runs the market.")
    ageing: bool = Field(
        default=True,
        description="Whether households have members who age, and the market is open. Unless it is set, it is on in "
        "every calibrated run of agents that can have it, and that names no `life_table`.",
    )
    years: int = Field(default=20, ge=1, le=1000, title="Years", description="How many years to simulate.")
    replicates: int = Field(
        default=20, ge=1, le=100_000, title="Replicates", description="How many times to run, each with its own draw."
    )
    seed: int = Field(default=1, description="The seed of all random numbers.")
    report: bool = Field(default=True, description="Whether a run into a folder writes report.html there.")
    taste_classes: int = Field(
        default=32, ge=1, le=65_536, description="The most classes to a group, in the Markov and equilibrium engines."
    )
    starts: int = Field(
        default=3, ge=1, le=100, description="How many starting points they try, to see if there are several long runs."
    )
    max_iterations: int = Field(default=300, ge=1, description="How long they search from each.")

    @model_validator(mode="after")
    def _suit_the_engine(self) -> Self:
        for name in _AGENTS_ONLY:
            if self.engine != "agents" and getattr(self, name) not in (None, 0, (0, 0)):
                raise InputError(f"The {self.engine} engine has no use for '{name}'. Remove it, or use agents.")
        return self


def recorded_years(engine: str, years: int) -> list[int]:
    """Every year, or in an equilibrium only the start and the long run."""
    return [0, years] if engine == "equilibrium" else list(range(years + 1))
