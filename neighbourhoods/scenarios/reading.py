"""Reading scenario files."""

from pathlib import Path
from typing import Any

from neighbourhoods.choice.sources import BUILT_IN
from neighbourhoods.errors import InputError, suggest
from neighbourhoods.files.settings import beside, flattened, located, read_toml, refuse_unknown
from neighbourhoods.files.tables import column_name
from neighbourhoods.files.units import amount
from neighbourhoods.geography.areas import Geography
from neighbourhoods.geography.covariates import check_declared
from neighbourhoods.geography.generate import generate_region
from neighbourhoods.geography.pair_sources import pairs_beside
from neighbourhoods.geography.standard import read_geography
from neighbourhoods.scenarios.options import Options
from neighbourhoods.scenarios.scenario import Scenario, set_geography_file, set_sweep
from neighbourhoods.scenarios.search.candidates import Candidate
from neighbourhoods.scenarios.search.goal import Goal
from neighbourhoods.scenarios.search.searching import Search
from neighbourhoods.scenarios.settings import RunSettings
from neighbourhoods.simulation.policies.kinds import KINDS
from neighbourhoods.simulation.policies.policy import Policy

_WHOLE_RUN = (
    "geography",
    "markets",
    "missing",
    "pairs",
    "households",
    "behaviour",
    "reasons",
    *RunSettings.model_fields,
)
_PATHS = ("life_table", "demographic_rates", "polygons", "file")


def read_scenario(path: str | Path) -> Scenario | Options | Search:
    """Read a scenario file.

    Parameters
    ----------
    path
        The TOML file. Paths in it are relative to the file.

    Returns
    -------
    Scenario, Options or Search
        The scenario, checked and ready to run; or its options or its search, if the file has those.
    """
    return scenario_in(path)


def scenario_in(path: str | Path, areas: Geography | None = None, **defaults: Any) -> Scenario | Options | Search:
    """As `read_scenario`, with the `areas` and the behaviour to use if the file names none."""
    values = read_toml(path)
    with located(path):
        refuse_unknown(values, [*_WHOLE_RUN, "policy", "sweep", "option", "search", "candidate"])
        search = _search(path, values)
        place = values.pop("geography", None)
        markets = values.pop("markets", [])
        missing = values.pop("missing", None)
        sweep = values.pop("sweep", None)
        policies = _policies(path, values.pop("policy", []))
        options = _options(path, values.pop("option")) if "option" in values else None
        if options is not None and sweep is not None:
            raise InputError("A file cannot have both [[option]] and [sweep]. Make each point of the sweep an option.")
        models: dict[str, Any] = {key: values.pop(key) for key in ("behaviour", "reasons") if key in values}
        for key, name in models.items():
            if not (isinstance(name, str) and name in (BUILT_IN if key == "behaviour" else ["eluru2009"])):
                models[key] = beside(path, name)
        if "pairs" in values:
            models["pairs"] = pairs_beside(path, values.pop("pairs"))
        if "households" in values:
            models["households"] = beside(path, values.pop("households"))
        values = _with_paths(path, values)
        if isinstance(values.get("baseline"), dict):
            values["baseline"] = _baseline(path, values["baseline"])
        RunSettings(**values)
        geography = (
            (areas or generate_region()) if place is None else read_geography(beside(path, place), missing=missing)
        )
        if not {"pairs", "households"} & set(models):  # Otherwise `missing` may name a column of a file yet unread.
            check_declared(geography, missing)
        if "report_by" in values:
            named = _listed(values["report_by"])
            values["report_by"] = [
                one if column_name(one) in geography.areas or "." not in one else beside(path, one) for one in named
            ]
        scenario = Scenario(
            geography.market(*map(str, _listed(markets))), policies=policies, **defaults | models, **values
        )
        check_declared(scenario.geography, missing)
        set_geography_file(scenario, place and beside(path, place), missing)
        if search is not None:
            return Search(scenario, **search)
        if sweep is not None:
            if not isinstance(sweep, dict):
                raise InputError("Write the sweep as a table headed [sweep].")
            swept = {
                key: [beside(path, one) for one in _listed(options)] if key.endswith(_PATHS) else options
                for key, options in flattened(sweep)
            }
            set_sweep(scenario, swept)
        return scenario if options is None else Options(scenario, options)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _with_paths(path: str | Path, values: dict[str, Any]) -> dict[str, Any]:
    return {key: beside(path, value) if key in _PATHS else value for key, value in values.items()}


def _baseline(path: str | Path, table: dict[str, Any]) -> dict[str, Any]:
    for key in sorted(table.keys() & set(_WHOLE_RUN)):
        raise InputError(f"'{key}' is a setting of the whole run. Move it above [baseline].")
    files = [key for key, value in table.items() if isinstance(value, str) and amount(value, "") is None]
    lists = {
        key: [beside(path, one) for one in value]
        for key, value in table.items()
        if key == "totals" and isinstance(value, list)
    }
    return table | {key: beside(path, table[key]) for key in files if key != "incomes"} | lists


def _options(path: str | Path, entries: Any) -> dict[str, list[Policy]]:
    options: dict[str, list[Policy]] = {}
    for number, entry in enumerate(_listed(entries), 1):
        with located(f"option {number}"):
            if not isinstance(entry, dict) or "name" not in entry:
                raise InputError("Write each option as a table headed [[option]], with a 'name'.")
            for key in sorted(entry.keys() & set(_WHOLE_RUN)):
                raise InputError(f"'{key}' is a setting of the whole run. Move it above the first [[option]].")
            refuse_unknown(entry, ["name", "policy"])
            if (name := str(entry["name"])) in options:
                raise InputError(f"An earlier option is named '{name}' too. Give each its own name.")
            options[name] = _policies(path, entry.get("policy", []))
    return options


def _search(path: str | Path, values: dict[str, Any]) -> dict[str, Any] | None:
    """Take a search's tables from a file's values, and give them as the arguments of `Search`."""
    if not values.keys() & {"search", "candidate"}:
        return None
    if values.keys() & {"option", "sweep"}:
        raise InputError("A search cannot have [[option]] or [sweep]. Make each choice a [[candidate]].")
    if not isinstance(table := values.pop("search", None), dict):
        raise InputError("A file of candidates needs a table headed [search], with a 'budget' and an objective.")
    with located("[search]"):
        for key in sorted(table.keys() & set(_WHOLE_RUN)):
            raise InputError(f"'{key}' is a setting of the whole run. Move it above [search].")
        goal = dict(Goal(**table))
    candidates = []
    for number, entry in enumerate(_listed(values.pop("candidate", [])), 1):
        with located(f"candidate {number}"):
            if not isinstance(entry, dict) or "name" not in entry:
                raise InputError("Write each candidate as a table headed [[candidate]], with a 'name'.")
            refuse_unknown(entry, ["name", "each", "one_of", "policy"])
            policies = _policies(path, entry.get("policy", []))
            candidates.append(Candidate(str(entry["name"]), policies, entry.get("each"), entry.get("one_of")))
    return goal | {"candidates": candidates}


def _policies(path: str | Path, entries: Any) -> list[Policy]:
    return [_policy(path, number, entry) for number, entry in enumerate(_listed(entries), 1)]


def _policy(path: str | Path, number: int, entry: Any) -> Policy:
    with located(f"policy {number}"):
        if not isinstance(entry, dict):
            raise InputError("Write each policy as a table headed [[policy]].")
        if "kind" not in entry:
            refuse_unknown(entry, ["kind", *(key for kind in KINDS.values() for key in kind.model_fields)])
            raise InputError(f"The key 'kind' is missing. {suggest('', KINDS)}")
        kind = str(entry.pop("kind"))
        if kind not in KINDS:
            raise InputError(f"There is no policy of kind '{kind}'. {suggest(kind, KINDS)}")
        for key in sorted(entry.keys() & set(_WHOLE_RUN) - set(KINDS[kind].model_fields)):
            raise InputError(f"'{key}' is a setting of the whole run. Move it above the first [[policy]].")
        return KINDS[kind](**_with_paths(path, entry))
