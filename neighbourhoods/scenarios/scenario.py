"""A scenario: a place, a behaviour, some policies, and how long and how often to run them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from neighbourhoods.choice.behaviour import Behaviour
from neighbourhoods.choice.sources import BUILT_IN, read_behaviour
from neighbourhoods.errors import InputError, notice, suggest
from neighbourhoods.files.output import digest
from neighbourhoods.files.settings import beside, located, read_toml, refuse_unknown
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.generate import generate_region
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.scenarios.assumptions import assumptions
from neighbourhoods.scenarios.results import Results
from neighbourhoods.scenarios.runner import run_replicates
from neighbourhoods.simulation.agents import Household
from neighbourhoods.simulation.market import check_market
from neighbourhoods.simulation.policies import KINDS, Policy
from neighbourhoods.simulation.rules import Rules


class RunSettings(Rules):
    engine: Literal["agents"] = "agents"
    years: int = Field(20, ge=1, le=1000)
    replicates: int = Field(20, ge=1, le=100_000)
    seed: int = 1
    report: bool = True


class Scenario:
    """A baseline and, if there are policies, a counterfactual that shares its start and its luck.

    Args:
        geography: The markets to run; the generated region by default.
        behaviour: A `Behaviour`, a built-in name, a fit's folder or a file of coefficients.
        policies: All are applied together in the policy arm.
        agent: A subclass of `Household` to step one by one, in place of the compiled batch.
        **settings: Any other key of a scenario file, such as `years`, `replicates` and `seed`.
    """

    def __init__(
        self,
        geography: Geography | None = None,
        behaviour: str | Path | Behaviour = "steele2016",
        policies: Sequence[Policy] = (),
        *,
        agent: type[Household] | None = None,
        **settings: Any,
    ) -> None:
        self.settings = RunSettings(**settings)
        self.geography = generate_region() if geography is None else geography
        self.behaviour = read_behaviour(behaviour)
        self.policies, self.agent = tuple(policies), agent
        self._utility = check_market(self.geography, self.behaviour)
        for number, policy in enumerate(self.policies, 1):
            with located(f"policy {number}"):
                policy._targets(self.geography.areas, must_match=True)
                if policy.start > self.settings.years:
                    raise InputError(f"It starts in year {policy.start}, after the run ends. Raise 'years'.")

    def run(self, *, workers: int | None = None, progress: bool = True) -> Results:
        """Run every replicate of every market. The result does not depend on the number of `workers`."""
        if workers is not None and workers < 1:
            raise InputError(f"The number of workers is at least 1, not {workers}.")
        stated = assumptions(self)
        values, draws = run_replicates(self, workers, progress)
        areas = self.geography.areas.drop(columns="geometry", errors="ignore")
        fitted = self.behaviour.district_effects
        record = {
            "settings": {
                "geography": self.geography.source,
                "markets": self.geography.markets,
                "behaviour": self.behaviour.name,
                "agent": self.agent and self.agent.__name__,
                **self.settings.model_dump(),
                "policy": [{"kind": policy._kind, **policy.model_dump()} for policy in self.policies],
            },
            "input_hashes": {
                "geography": digest(areas),
                "behaviour": digest(self.behaviour.draws, *([] if fitted is None else [fitted])),
            },
            "policies": [policy._described() for policy in self.policies],
            "draws": draws,
            "target_move_rates": {
                name: self.settings._move_rate(dict(market.items())) for name, market in areas.groupby("market")
            },
            "assumptions": stated,
            "credit": list(self.geography.credit),
        }
        targeted = sum(policy._targets(areas) for policy in self.policies) > 0
        results = Results(self.geography.areas.assign(targeted=targeted), values, record)
        for warning in results._warnings():
            notice(warning)
        return results


def read_scenario(path: str | Path) -> Scenario:
    """Read a scenario file. Paths in it are relative to the file."""
    values = read_toml(path)
    with located(path):
        refuse_unknown(values, ["geography", "markets", "behaviour", "policy", *RunSettings.model_fields])
        place, markets = values.pop("geography", None), values.pop("markets", [])
        behaviour, written = values.pop("behaviour", "steele2016"), values.pop("policy", [])
        policies = [_policy(number, entry) for number, entry in enumerate(_listed(written), 1)]
        RunSettings(**values)
        geography = generate_region() if place is None else read_geography(beside(path, place))
        if not (isinstance(behaviour, str) and behaviour in BUILT_IN):
            behaviour = beside(path, behaviour)
        return Scenario(geography.market(*map(str, _listed(markets))), behaviour, policies, **values)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _policy(number: int, entry: Any) -> Policy:
    with located(f"policy {number}"):
        if not isinstance(entry, dict):
            raise InputError("Write each policy as a table headed [[policy]].")
        if "kind" not in entry:
            refuse_unknown(entry, ["kind", *(key for kind in KINDS.values() for key in kind.model_fields)])
            raise InputError(f"The key 'kind' is missing. {suggest('', KINDS)}")
        kind = str(entry.pop("kind"))
        if kind not in KINDS:
            raise InputError(f"There is no policy of kind '{kind}'. {suggest(kind, KINDS)}")
        for key in entry.keys() & {*RunSettings.model_fields, "geography", "markets", "behaviour"}:
            raise InputError(f"'{key}' is a setting of the whole run. Move it above the first [[policy]].")
        return KINDS[kind](**entry)
