"""A draft: a scenario as the form holds it, with the keys of a scenario file, but with names in place of paths."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from neighbourhoods.app.arrangement import Arrangement, Runnable
from neighbourhoods.app.field_checks import check_option, field_named, refuse_counts_as_shares, validated
from neighbourhoods.app.forms import is_offered, names_file, title_of
from neighbourhoods.app.layers import layer_of_sites
from neighbourhoods.app.placed_sites import FILE_NAME, PLACED, as_csv, table_of
from neighbourhoods.app.plan_fields import BASELINE, OF_OPTION, OF_PLAN, PLAIN_OPTION, SEARCH
from neighbourhoods.app.plan_values import boundaries_in, goal_of, growth_in, units_in
from neighbourhoods.app.rehearsal import fault_in_rehearsal
from neighbourhoods.app.totals import totals_in_words, totals_of_sites
from neighbourhoods.app.uploads import TABLES, endings_for
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.choice.sources import read_behaviour
from neighbourhoods.errors import InputError, quiet, suggest
from neighbourhoods.expressions import Expression
from neighbourhoods.scenarios.results import dated
from neighbourhoods.scenarios.scenario import Scenario, set_geography_file
from neighbourhoods.scenarios.search.candidates import Candidate
from neighbourhoods.scenarios.search.goal import NET_VALUE
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.markets.suitability import suited
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import Policy, describe, placed, targets_of
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites

Values = dict[str, Any]
Made = TypeVar("Made")

_AREA_KEYS = ("where", "codes", "polygons")
_MOST_POLICIES = 50
_MOST_IN_ADVANCE = 20  # Replicates to calibrate before they are asked for.


class Fault(NamedTuple):
    """What is wrong with a `field` of a numbered `policy`. None stands for no one field, or for the run's settings."""

    policy: int | None
    field: str | None
    message: str
    missing: bool = False


class Draft:
    """A draft from the browser, checked field by field so that each fault can be shown in its place.

    Attributes
    ----------
    faults
        All that is wrong with it, so far as can be told without simulating.
    policies
        For each policy, its `sentence`, its `totals` in words, the areas and households in its `reach`, and any `sites`
        to draw.
    units
        Those that could be the focus.
    """

    def __init__(self, values: Any, workspace: Workspace, keeping: bool = False) -> None:
        """A draft that is for `keeping` writes its dropped sites among the uploads."""
        check_shape(values)
        self._keeping = keeping
        self.faults: list[Fault] = []
        self._values = values
        self._workspace = workspace
        self.markets: list[str] = values["markets"]
        self._geography = workspace.geography.market(*self.markets) if self.markets else None
        if not self.markets:
            self.faults.append(Fault(None, None, "Choose a market, at the top of the page.", missing=True))
        self.models = self._models()
        apart = ("markets", "policy", "report_by", *OF_PLAN, *workspace.models)
        self.settings = self._resolved(None, RunSettings, {key: one for key, one in values.items() if key not in apart})
        self.units = self._boundaries()
        self._baseline()
        self._rules: RunSettings | None = self._make(None, RunSettings, self.settings)
        self.entries: list[Values] = []
        self._policies: dict[int, Policy] = {}
        self.policies = [self._policy(number, entry) for number, entry in enumerate(values["policy"])]
        self.arrangement = Arrangement(values["policy"], str(values.get(PLAIN_OPTION, "")).strip(), self._goal())

    @property
    def replicates(self) -> int:
        return int(float(self.settings.get("replicates", RunSettings.model_fields["replicates"].default)))

    def scenario(self) -> Runnable | None:
        """What to run, unless there are faults. Those of the whole, such as a policy that starts late, show here."""
        if self.faults:
            return None
        try:
            shared = [self._policies[number] for number in self.arrangement.shared]
            with quiet():
                scenario = Scenario(self._geography, policies=shared, **self.models, **self.settings)
                set_geography_file(scenario, self._workspace.geography_file, None)
                return self.arrangement.made(scenario, self._policies)
        except InputError as error:
            self.faults.append(self.locate(str(error)))
            return None

    def rehearse(self) -> None:
        """Add the faults that show only when a policy meets households and homes, such as an unknown tenure."""
        if self._geography is None or any(fault.policy is None for fault in self.faults):
            return
        for number, policy in self._policies.items():
            if message := fault_in_rehearsal(policy, self._geography, self.models | self.settings):
                field = field_named(message, type(policy), self.entries[number])
                self.faults.append(Fault(number, field, re.sub(r"^policy [\w']+: ", "", message)))

    def settled(self) -> Values:
        """The settings whose default turns on the others, as they come out."""
        if self._rules is None or self._geography is None:
            return {}
        with suppress(InputError), quiet():
            return {"ageing": suited(self._rules, self._geography, read_behaviour(self.models["behaviour"])).ageing}
        return {}

    def baseline(self) -> Values | None:
        """The least draft that prepares this one's first starts and baselines, or None if its settings are bad."""
        if any(fault.policy is None for fault in self.faults):
            return None
        own = {
            key: value
            for key, value in self._values.items()
            if key not in (*SEARCH, PLAIN_OPTION, "layers", "report_by", "focus")
        }
        return own | {"policy": [], "replicates": min(self.replicates, _MOST_IN_ADVANCE)}

    def locate(self, message: str) -> Fault:
        """Put a message about the whole scenario beside the policy and the field that it names."""
        counted, message = self.arrangement.numbering(self._workspace.uploads.in_plain(message))
        match = re.match(r"policy (?:(\d+)|'(\w+)'): (.*)", message, re.DOTALL)
        if match is None:
            return Fault(None, field_named(message, RunSettings, self.settings), message)
        numbered = counted[int(match[1]) - 1 :][:1] if match[1] else range(len(self.entries))
        faults = [
            Fault(number, field_named(match[3], KINDS[entry["kind"]], entry), match[3])
            for number, entry in enumerate(self.entries)
            if number in numbered and match[2] in (None, entry["kind"])
        ]
        return max(faults, key=lambda fault: fault.field is not None, default=Fault(None, None, message))

    def _models(self) -> Values:
        chosen = {"behaviour": next(iter(self._workspace.models["behaviour"].values()))}
        for key, offered in self._workspace.models.items():
            name = self._values.get(key)
            if isinstance(name, str) and name in offered:
                chosen[key] = offered[name]
            elif name is not None:
                remedy = "Start the app with --behaviour to offer it." if key == "behaviour" else suggest("", offered)
                self.faults.append(Fault(None, key, f"'{name}' is not on offer. {remedy}"))
        return chosen

    def _boundaries(self) -> list[str]:
        """Set `report_by`, check the focus, and give the units that it could be."""
        given = self._values.get("report_by", [])
        if named := self._attempt(None, "report_by", boundaries_in, given, self._workspace):
            self.settings["report_by"] = named
        if self._geography is None or named is None:
            return []
        place = (self._workspace, tuple(self.markets), tuple(named))
        units = self._attempt(None, "report_by", units_in, *place, None)
        if units is not None and "focus" in self.settings:
            self._attempt(None, "focus", units_in, *place, str(self.settings["focus"]))
        return units or []

    def _baseline(self) -> None:
        for field in BASELINE:
            key = field.partition(".")[2]
            if field in self._values and (
                value := self._attempt(None, field, growth_in, key, self._values[field], self._workspace)
            ):
                self.settings.setdefault("baseline", {})[key] = value

    def _goal(self) -> Values | None:
        budget, objective, limits = (self._values.get(field) for field in SEARCH)
        if budget is None:
            return None
        if objective is None:
            self.faults.append(Fault(None, "search.objective", "A search needs an objective.", missing=True))
        elif self._attempt(None, "search.budget", goal_of, budget, f"maximise {NET_VALUE}", {}) and self._attempt(
            None, "search.objective", goal_of, 0, objective, {}
        ):
            return self._attempt(None, "search.limits", goal_of, budget, objective, limits or {}) or {}
        return {}

    def _policy(self, number: int, entry: Values) -> Values:
        name = str(entry.get("kind"))
        if name not in KINDS:
            raise InputError(f"There is no policy of kind '{name}'. {suggest(name, KINDS)}")
        if option := str(entry.get("option", "")).strip():
            self._attempt(
                number,
                "option",
                *((Candidate, option, Policy()) if "search.budget" in self._values else (check_option, option)),
            )
        own = {key: value for key, value in entry.items() if key not in ("kind", PLACED, *OF_OPTION)}
        values = self._resolved(number, KINDS[name], own, self._dropped(number, entry) if name == "sites" else {})
        self.entries.append({"kind": name} | values)
        for key in ("where", "who"):
            if key in values:
                self._attempt(number, key, Expression, values[key])
        reach = self._reach(number, {key: values[key] for key in _AREA_KEYS if key in values})
        policy = self._make(number, KINDS[name], values)
        if policy is None:
            return {"reach": None if name == "sites" else reach, "sentence": "", "totals": ""}
        self._policies[number] = policy
        totals = ""
        if self._geography is not None and self._rules is not None:
            self._attempt(number, "where", refuse_counts_as_shares, policy.where or "", self._geography)
            totals = self._attempt(number, None, totals_in_words, policy, self._geography, self._rules) or ""
        if not isinstance(policy, Sites):
            return {"reach": reach, "sentence": describe(policy), "totals": totals}
        return {"reach": None, "totals": ""} | self._sites(number, policy)

    def _dropped(self, number: int, entry: Values) -> Values:
        """The `file` of a policy whose sites were dropped on the map. It is None if they will not do."""
        if PLACED not in entry:
            return {}
        if "file" in entry:
            self.faults.append(Fault(number, PLACED, "A policy takes a file or dropped sites, not both. Remove one."))
        table = self._attempt(number, PLACED, table_of, entry[PLACED])
        if table is None or not self._keeping:
            return {"file": table}
        uploads = self._workspace.uploads
        return {"file": uploads.find(uploads.keep(FILE_NAME, as_csv(entry[PLACED])), TABLES)}

    def _sites(self, number: int, policy: Sites) -> Values:
        """A table of sites says for itself where it acts, and what it comes to."""
        here = None
        if self._geography is not None and self._rules is not None:
            with quiet():
                here = self._attempt(
                    number, self._field_of_sites(number), placed, policy, self._geography, self._rules.start_year
                )
        if here is None or self._geography is None or self._rules is None:
            return {"sentence": describe(policy)}
        notes = [self._workspace.uploads.in_plain(note) for note in plan_of_sites(here).notes]
        sentence = dated(describe(here), {"settings": self.settings}).replace(f" ({FILE_NAME})", "")
        return {
            "sentence": sentence,
            "totals": totals_of_sites(here, self._rules.years),
            "sites": layer_of_sites(here, self._geography),
            "notes": notes,
        }

    def _field_of_sites(self, number: int) -> str:
        return PLACED if PLACED in self._values["policy"][number] else "file"

    def _resolved(
        self, number: int | None, model: type[BaseModel], values: Values, ready: Values | None = None
    ) -> Values:
        """The values that suit their fields, with uploads in place of their names, and any that are `ready`."""
        good = dict(ready or {})
        for key, value in values.items():
            info = model.model_fields.get(key)
            if info is None or not is_offered(info):
                self.faults.append(Fault(number, None, f"The app has no setting '{key}'."))
                continue
            if names_file(info):
                found = self._attempt(number, key, self._workspace.uploads.find, value, endings_for(key))
            else:
                found = self._attempt(number, key, validated, model, key, value)
            if found is not None:
                good[key] = found
        for key, info in model.model_fields.items():
            if info.is_required() and key not in values | good:
                self.faults.append(Fault(number, key, f"{title_of(key, info)} needs a value.", missing=True))
        return good

    def _reach(self, number: int, choice: Values) -> Values | None:
        """The areas that a policy picks, by their rows, and their households. The areas are None if it picks all."""
        if self._geography is None or any(fault[:2] == (number, key) for fault in self.faults for key in _AREA_KEYS):
            return None
        geography = self._geography
        try:
            codes = targets_of(Policy(**choice), geography)
        except InputError as error:
            self.faults.append(Fault(number, field_named(str(error), Policy, choice) or next(iter(choice)), str(error)))
            return None
        chosen = geography.areas["area"].isin(codes).to_numpy()
        households = geography.areas.reindex(columns=["households"])["households"][chosen].sum()
        return {"areas": np.flatnonzero(chosen).tolist() if choice else None, "households": int(households)}

    def _make(self, number: int | None, model: type[BaseModel], values: Values) -> Any:
        if any(fault.policy == number and not (number is None and fault.missing) for fault in self.faults):
            return None
        try:
            with quiet():
                return model(**values)
        except InputError as error:
            message = self._workspace.uploads.in_plain(str(error))
            field = field_named(message, model, values)
            missing = field is not None and field not in values
            if model is Sites and number is not None and (field is None or missing):
                field = self._field_of_sites(number)
                missing = field == PLACED and "it has no homes" in message
            self.faults.append(Fault(number, field, message, missing))
            return None

    def _attempt(
        self, number: int | None, field: str | None, make: Callable[..., Made], *arguments: Any
    ) -> Made | None:
        try:
            return make(*arguments)
        except InputError as error:
            self.faults.append(Fault(number, field, self._workspace.uploads.in_plain(str(error))))
            return None


def check_shape(values: Any) -> None:
    """Refuse what no form could have sent."""
    if not (
        isinstance(values, dict)
        and _is_list_of(values.get("markets"), str)
        and _is_list_of(values.get("policy"), dict)
        and len(values["policy"]) <= _MOST_POLICIES
    ):
        raise InputError(f"A scenario needs a list of markets, and a list of at most {_MOST_POLICIES} policies.")


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)
