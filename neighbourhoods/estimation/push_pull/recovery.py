"""Which of a model's parameters have a known true value, when its panel was simulated.

A value is given only if the panel and the areas are as they were simulated, and the parameter means in this model what
it meant in that one.
"""

import itertools
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from neighbourhoods.choice.behaviour import Behaviour, parameters_of
from neighbourhoods.choice.experience import CHANGED
from neighbourhoods.choice.parameters import DISTRICT_SD, LAMBDA, NEST, SIGNS, corr_name, sd_name
from neighbourhoods.choice.terms import Term, factor
from neighbourhoods.choice.truth import market_prints, panel_prints
from neighbourhoods.choice.utility import names_in
from neighbourhoods.errors import listing
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.files.tables import column_name


class _Meaning(NamedTuple):
    """What a term stands for, however it is spelt: its part, its factors, and the columns read at the later wave."""

    part: str
    factors: frozenset[str]
    later: frozenset[str]

    @classmethod
    def of(cls, term: Term, events: Collection[str]) -> "_Meaning":
        factors = frozenset(_spelt(label) for label in term.factors)
        return cls(term.part, factors, frozenset(names_in(term.factors) & {*events} - {*CHANGED}))

    @property
    def variables(self) -> frozenset[str]:
        """The factors without their levels."""
        return frozenset(label.partition("[")[0] for label in self.factors)


def truth_of(problem: Problem) -> dict[str, Any]:
    """The entries of a fit's record: the `truth` by parameter, and a `truth_note` on any that is not given."""
    made = problem.truth
    if made is None or not problem.records.is_panel:
        return {}
    waves = problem.records.waves
    prints = panel_prints(problem.table.assign(wave=waves), made["panels"][0]["columns"])
    panel = next((one for one in made["panels"] if one["columns"]["area"] == prints["area"]), None)
    if panel is None:
        return {"truth_note": "No truth is shown, because the panel's records have changed since it was simulated."}
    changed = {name for name, found in prints.items() if found != panel["columns"][name]} & set(problem.data)
    if changed := changed | _changed_areas(problem, made["markets"]):
        names = listing(sorted(changed))
        return {"truth_note": f"No truth is shown, because of a change since the simulation in {names}."}
    behaviour = Behaviour(panel["parameters"], events=made["events"], lognormal=made["lognormal"])
    if panel["parameters"].get(NEST, 1) != 1 or len(parameters_of(behaviour).draw(0).shifts) > 1:
        return {"truth_note": "No truth is shown, because the panel was made with nests or latent classes."}
    return _compared(problem, behaviour)


def _changed_areas(problem: Problem, then: Mapping[str, Mapping[str, str]]) -> set[str]:
    """What the choices depended on, and the fit's geography or its `area_waves` now give otherwise."""
    names = {name for market in then.values() for name in market}
    changed = set() if problem.area_waves is None else names & set(problem.area_waves.columns.drop(["area", "wave"]))
    for market, now in market_prints(problem.geography, names).items():
        if now["area"] != then.get(market, {}).get("area"):
            return {f"the market {market}"}
        changed |= {name for name, found in now.items() if found != then[market].get(name)}
    return changed


def _compared(problem: Problem, behaviour: Behaviour) -> dict[str, Any]:
    values = behaviour.draws.iloc[0]
    events = [column_name(name) for name in problem.settings.events]
    fitted = {_Meaning.of(term, events): term for term in problem.terms}
    true = {_Meaning.of(term, behaviour.events): term for term in parameters_of(behaviour).terms}
    acting = {
        meaning: term
        for meaning, term in true.items()
        if values[term.name] or values.get(sd_name(term.name)) or term.name in behaviour.lognormal
    }
    omitted = {meaning: term for meaning, term in acting.items() if meaning not in fitted}
    signs = dict(zip(problem.random_names, problem.signs, strict=True))

    # Each fitted term that has a true value, with its name in the behaviour. A further term's is zero, unless it may
    # stand in for one that the model lacks.
    names = {}
    for meaning, term in fitted.items():
        name = true[meaning].name if meaning in true else ""
        same_scale = signs.get(term.name, 0) == SIGNS.get(behaviour.lognormal.get(name, ""), 0)
        if same_scale and not (_is_shifted(meaning, fitted, acting) if meaning in acting else omitted):
            names[term.name] = name
    truth = {ours: values.get(theirs, 0.0) for ours, theirs in names.items()}
    spreads = {ours: values.get(sd_name(theirs), 0.0) for ours, theirs in names.items()}
    truth |= {sd_name(ours): spread for ours, spread in spreads.items()}
    varying = [ours for ours, spread in spreads.items() if spread]
    for one, other in itertools.permutations(varying, 2):
        either = (corr_name(names[one], names[other]), corr_name(names[other], names[one]))
        truth[corr_name(one, other)] = next((values[name] for name in either if name in values), 0.0)
    truth[DISTRICT_SD] = values.get(DISTRICT_SD, 0.0)
    if truth[DISTRICT_SD]:
        truth[LAMBDA] = values.get(LAMBDA, 1.0)

    lacking = [term.name for term in omitted.values()]
    absent = [name for name, value in truth.items() if name not in problem.parameters and _matters(name, value)]
    lacking += [name for name in absent if not name.startswith("corr(")]
    lacking += ["correlations"] * (not problem.settings.correlated and any(name.startswith("corr(") for name in absent))
    unknown = [term.name for term in problem.terms if term.name not in names]
    notes = []
    if lacking:
        notes.append(
            f"The panel was made with {listing(lacking, 3)}, which this model lacks, so the estimates need not "
            "be near the truth."
        )
    if unknown:
        notes.append(f"No truth is shown for {listing(unknown, 3)}, which had no such meaning in making the panel.")
    record: dict[str, Any] = {"truth": {name: float(truth[name]) for name in problem.parameters if name in truth}}
    return record | ({"truth_note": " ".join(notes)} if notes else {})


def _is_shifted(meaning: _Meaning, fitted: Mapping[_Meaning, Term], acting: Mapping[_Meaning, Term]) -> bool:
    """Whether a term that both models have may take up a part of another that is written differently.

    So it is with the intercept when age is centred, with age when its square is, and with the levels of a category
    when the reference changes.
    """
    term = fitted[meaning]
    omitted = {other: one for other, one in acting.items() if other not in fitted}

    def touches(others: Mapping[_Meaning, Term]) -> bool:
        return any(
            meaning.factors < other.factors
            or (other.part == meaning.part and names_in(term.factors) & names_in(one.factors))
            for other, one in others.items()
        )

    # A level that is omitted, while others of its category are fitted, has become part of the reference.
    kinds = {(other.part, other.variables) for other in fitted}
    references = {other: one for other, one in omitted.items() if (other.part, other.variables) in kinds}
    added = {other: one for other, one in fitted.items() if other not in acting}
    return touches(references) or (touches(omitted) and touches(added))


def _matters(name: str, value: float) -> bool:
    """Whether leaving a parameter out of a model changes the model."""
    return value != (1 if name == LAMBDA else 0)


def _spelt(label: str) -> str:
    piece = factor(label)
    variable = piece.expression.text.replace(" ", "")
    return variable if piece.level is None else f"{variable}[{piece.level}]"
