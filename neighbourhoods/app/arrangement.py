"""How a draft's policies are arranged: all together, as named options, or as the candidates of a search."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from neighbourhoods.app.plan_fields import OF_OPTION
from neighbourhoods.errors import InputError
from neighbourhoods.scenarios.options import Options
from neighbourhoods.scenarios.scenario import Scenario
from neighbourhoods.scenarios.search.candidates import Candidate
from neighbourhoods.scenarios.search.searching import Search
from neighbourhoods.simulation.policies.policy import Policy

Values = dict[str, Any]
Runnable = Scenario | Options | Search


class Arrangement:
    """The policies of a draft, by their numbers.

    Attributes
    ----------
    shared
        Those that name no option.
    named
        Those of each option, which are in the order of their first policies.
    goal
        The table `[search]`, if the draft is a search.
    """

    def __init__(self, entries: Sequence[Values], plain: str, goal: Values | None) -> None:
        self._entries = entries
        self.goal = goal
        groups: dict[str, list[int]] = {"": []} | ({plain: []} if plain and goal is None else {})
        for number, entry in enumerate(entries):
            groups.setdefault(str(entry.get("option", "")).strip(), []).append(number)
        self.shared = groups.pop("")
        self.named = groups if any(groups.values()) else {}

    def made(self, scenario: Scenario, policies: Mapping[int, Policy]) -> Runnable:
        """What is to be run, given the `scenario` of the shared policies."""
        own = {name: [policies[number] for number in numbers] for name, numbers in self.named.items()}
        if self.goal is None:
            return Options(scenario, own) if own else scenario
        if not own:
            raise InputError(
                "A search needs candidates. Give each one's policies a name under Option, or clear the Budget."
            )
        return Search(scenario, [Candidate(name, some, **self._keys(name)) for name, some in own.items()], **self.goal)

    def tables(self, policies: Sequence[Values]) -> list[tuple[str, Values]]:
        """The tables of a scenario file, given those of the `policies`."""
        kind = "option" if self.goal is None else "candidate"
        found = [("[search]", self.goal)] if self.goal is not None else []
        found += [("[[policy]]", policies[number]) for number in self.shared]
        for name, numbers in self.named.items():
            found.append((f"[[{kind}]]", {"name": name} | (self._keys(name) if self.goal is not None else {})))
            found += [(f"[[{kind}.policy]]", policies[number]) for number in numbers]
        return found

    def numbering(self, message: str) -> tuple[list[int], str]:
        """The policies that a message counts when it says "policy 2", and the message without its option."""
        match = re.match(r"(option|candidate) '(.*?)': (.*)", message, re.DOTALL)
        if match is None or not self.named.get(match[2]):
            return self.shared, message
        own = self.named[match[2]]
        numbers = [*self.shared * (match[1] == "option"), *own]
        return numbers, match[3] if match[3].startswith(
            "policy "
        ) else f"policy {numbers.index(own[0]) + 1}: {match[3]}"

    def _keys(self, name: str) -> Values:
        """What a candidate's policies say of the whole candidate. They must agree."""
        found = {}
        for key in OF_OPTION[1:]:
            given = {str(self._entries[number][key]) for number in self.named[name] if key in self._entries[number]}
            if len(given) > 1:
                raise InputError(f"candidate '{name}': Its policies differ on '{key}'. Set that in only one of them.")
            if given:
                found[key] = given.pop()
        return found
