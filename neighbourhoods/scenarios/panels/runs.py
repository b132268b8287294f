"""From whatever a user gives as a policy to a run of the whole market, with a fit's behaviour."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from neighbourhoods.errors import InputError, notice, quiet
from neighbourhoods.estimation.push_pull.fitted_panel import FittedPanel
from neighbourhoods.estimation.push_pull.predictive import Replication
from neighbourhoods.files.settings import located
from neighbourhoods.geography.areas import Geography, pairs_of
from neighbourhoods.scenarios.execution.details import plots_of
from neighbourhoods.scenarios.execution.preparation import record_of
from neighbourhoods.scenarios.execution.store import behaviour_hash
from neighbourhoods.scenarios.options import Options
from neighbourhoods.scenarios.outputs.checks import warnings_of
from neighbourhoods.scenarios.panels.reach import AT_ONCE, check_sites, measures_of, refuse_kinds, refuse_late
from neighbourhoods.scenarios.panels.timeline import Timeline
from neighbourhoods.scenarios.reading import scenario_in
from neighbourhoods.scenarios.results import Results, data_of, read_results
from neighbourhoods.scenarios.scenario import Scenario, has_sweep, plan_of, several
from neighbourhoods.scenarios.search.searching import Search
from neighbourhoods.scenarios.sweeps import settings_at
from neighbourhoods.simulation.policies.policy import Policy, name_of, placed
from neighbourhoods.simulation.policies.programme import Programme
from neighbourhoods.simulation.policies.sites import Sites, plan_of_sites

PolicySource: TypeAlias = Policy | Iterable[Policy] | Scenario | Results | str | Path

_REPLICATES = 20  # Of the market, for policies that come with no scenario.


def results_of(fitted: FittedPanel, policy: PolicySource, replication: Replication) -> Results:
    """A finished run that covers a panel's waves. Whatever can be refused is refused before any run starts."""
    given: Any = policy
    geography = replace(fitted.problem.geography, source="the fit's geography")
    if isinstance(given, str | Path):
        is_run = Path(given).is_dir()
        given = read_results(given) if is_run else scenario_in(given, geography, behaviour=fitted.behaviour)
    if isinstance(given, Results):
        _check_finished(given, fitted)
        for warning in warnings_of(data_of(given)):
            notice(warning)
        return given
    if isinstance(given, Options | Search) or (isinstance(given, Scenario) and has_sweep(given)):
        raise InputError(
            "A panel is predicted under one set of policies, and this scenario has options, a search or a sweep. "
            "Run it with this fit's behaviour, and give the folder of one of its runs."
        )
    if isinstance(given, Scenario):
        scenario = _for_panel(fitted, given.geography, given.policies, _settings_of(given, fitted))
    else:
        settings = {"replicates": min(replication.replicates, _REPLICATES), "seed": replication.seed}
        timeline = Timeline.of(fitted.problem, None)
        settings |= {"start_year": int(timeline.zero)} if timeline.dated else {}
        scenario = _for_panel(fitted, geography, _listed(given), settings)
    return scenario.run(progress=replication.progress)


def _listed(given: Any) -> tuple[Policy, ...]:
    policies = several(given)
    if not all(isinstance(one, Policy) for one in policies):
        raise InputError(
            "'policy' takes a policy, as in nh.Regenerate(change=-0.5), a list of them, a Scenario or its file, or "
            f"the Results or folder of a run. This {type(given).__name__} is none of those."
        )
    return policies


def _settings_of(scenario: Scenario, fitted: FittedPanel) -> dict[str, Any]:
    if behaviour_hash(scenario.behaviour) != behaviour_hash(fitted.behaviour):
        notice(f"The market is run with this fit's behaviour, in place of the scenario's '{scenario.behaviour.name}'.")
    plan = plan_of(scenario)
    return settings_at({}, scenario.settings) | {"agent": plan.agent, "processes": plan.processes}


def _for_panel(
    fitted: FittedPanel, geography: Geography, policies: Iterable[Policy], settings: dict[str, Any]
) -> Scenario:
    """Some policies in the panel's markets, with its behaviour and for as long as it lasts."""
    problem = fitted.problem
    policies = list(policies)
    refuse_kinds([{"kind": name_of(one)} for one in policies])
    timeline = Timeline.of(problem, settings.get("start_year"))
    for number, policy in enumerate(policies, 1):
        with located(f"policy {number}"):
            start = placed(policy, geography, settings.get("start_year")).start
            refuse_late(start, name_of(policy) not in AT_ONCE, timeline)
    shared = geography.areas["area"].isin(problem.geography.areas["area"])
    if not shared.any():
        raise InputError(
            f"The scenario's geography ({geography.source}) has none of the panel's areas. Use that of the fit."
        )
    settings = settings | {"years": timeline.years, "report_by": (), "focus": None}
    lacks_pairs = not set(pairs_of(problem.geography).measures) <= set(pairs_of(geography).measures)
    scenario = Scenario(
        geography.market(*geography.areas["market"][shared].unique()),
        fitted.behaviour,
        policies,
        pairs=problem.pair_table if lacks_pairs else None,
        **settings,
    )
    plan = plan_of(scenario)
    for sites in (one for one, _ in plan.policies if isinstance(one, Sites)):
        check_sites(plots_of(plan_of_sites(sites), timeline.years), timeline)
    areas: pd.DataFrame = plan.geography.areas
    places = areas.assign(targeted=Programme.of(plan.policies, areas["area"].to_numpy()).targeted)
    with quiet():
        measures_of(problem, record_of(plan)["settings"], places, timeline)
    return scenario


def _check_finished(results: Results, fitted: FittedPanel) -> None:
    settings = results.record["settings"]
    refuse_kinds(settings["policy"])
    check_sites(data_of(results).detail("site_plots"), Timeline.of(fitted.problem, settings["start_year"]))
    if results.record["input_hashes"]["behaviour"] not in (
        behaviour_hash(fitted.behaviour),
        behaviour_hash(fitted.behaviour.mean()),
    ):
        raise InputError(
            f"The run was made with another behaviour ('{settings['behaviour']}'), so its prices answer to other "
            "tastes than the panel's. Give the scenario in its place, which is then run with this fit's behaviour."
        )
    if "feedback_felt" not in results.record.get("assumed", {}):
        raise InputError("The run is from an earlier release, and lacks what a panel needs. Give the scenario instead.")
    needed = Timeline.of(fitted.problem, settings["start_year"]).last_seen
    if settings["years"] < needed:
        raise InputError(
            f"The run ends in year {settings['years']}, and the panel needs the areas of year {needed}. "
            "Raise its 'years', or give the scenario in its place."
        )
