"""A user's program, written against release 572098f. It touches every name in that release's `__all__`.

Never edit it to suit a later release. Its data is synthetic, and it returns everything that it makes.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import neighbourhoods as nh

QUICK = {"years": 2, "replicates": 2, "run_in": 5, "report": False}


class Park(nh.Policy):
    """Pulls each of the levers."""

    draw: float

    def apply(self, levers, areas, households):
        assert isinstance(levers, nh.Levers)
        assert len(levers.areas) == len(areas)
        winners = levers.households("deprived") & levers.lottery("park", 0.5) & ~levers.living_in(areas)
        levers.attract(areas, self.draw * levers.year, households)
        levers.change("deprivation", areas, -0.1)
        levers.add_dwellings(areas, 2, 0, "social")
        levers.reserve(areas, 0.1, winners, "private")
        levers.change_moving_cost(-0.1, winners)
        levers.change_income(winners, 1.1, 100)
        levers.restrict(winners, 20)
        levers.change_tastes(winners, scale={"pull.distance": 0.5})


class Homebody(nh.Household):
    """Never moves more than 3 km."""

    def utilities(self):
        return np.where(self.distances() < 3, super().utilities(), -np.inf)


def places(folder):
    region = nh.generate_region(60, 0)
    areas = region.market("Aldermouth").areas
    areas = areas.assign(households=areas["households"] // 12)
    town = nh.read_geography(areas.assign(dwellings=areas["households"] + 4))
    assert isinstance(town, nh.Geography)
    town.save(folder / "town.parquet", force=True)
    (folder / "homes.csv").write_text("Code,Homes,x,y\n011,120,400000,300000\n012,340,401000,300000\n")
    columns = {"area": "Code", "households": "Homes"}
    try:
        nh.download_geography(2011, addresses=folder / "absent.toml", cache=folder)  # Refused before any request.
    except nh.InputError as error:
        assert isinstance(error, ValueError)
    return {
        "town": town,
        "town.areas": town.whole().areas,
        "distances": town.distances(),
        "adjacency": town.adjacency(),
        "about": [town.describe(), town.markets, town.synthetic, town.has_polygons, town.credit, town.sources],
        "table": nh.read_table(folder / "homes.csv", ["area"], {"area": "Code"}),
        "built": nh.build_geography([folder / "homes.csv"], columns=columns, credit="Invented.", progress=False),
    }


def push_pull(folder, town):
    behaviour = nh.read_behaviour("steele2016")
    given = nh.Behaviour({"stay.Intercept": 3, "pull.distance": -0.5, "pull.deprivation": -0.5}, "given")
    panel = nh.simulate_panel(given, town, 150, 4, seed=2)
    people = panel.rename(columns={"household": "person"}).assign(partner=np.nan)
    model = nh.PushPull("1", "deprivation", "deprivation + distance", method="ml")
    fit = model.fit(panel, town, out=folder / "push_pull", progress=False)
    assert isinstance(nh.read_fit(fit.save(folder / "push_pull", force=True)), nh.Fit)
    sampled = nh.PushPull(pull="distance", area_effects="district", chains=1, warmup=20, draws=10)
    sampled = sampled.fit(panel, town, progress=False)
    checks = fit.check(100, new_households=True, seed=2)
    return {
        "behaviour": behaviour.mean(),
        "behaviour.summary": behaviour.summary(),
        "panel": panel,
        "units": nh.decision_units(people, summed=["income"]),
        "push_pull": model,
        "fit": fit,
        "fit.estimates": fit.estimates,
        "fit.record": fit.record,
        "fit.draws": fit.draws(),
        "fit.predict": fit.predict(2),
        "sampled": sampled,
        "sampled.estimates": sampled.estimates,
        "sampled.record": sampled.record,
        "checks": checks,
        "checks.table": checks.table(),
        "compare": nh.compare({"one": fit, "other": sampled}, seed=1),
        **{f"odds {name}": table for name, table in (nh.odds_tables(behaviour) | fit.tables()).items()},
    }


def logits(folder, town, panel):
    table = nh.choice_table(panel, town, ["deprivation", "distance"])
    (folder / "logit.toml").write_text('utility = "current + deprivation + distance"\n')
    model = nh.read_model(folder / "logit.toml")
    fit = model.fit(table, out=folder / "logit", progress=False)
    assert isinstance(nh.read_fit(folder / "logit"), nh.ChoiceFit)
    assert isinstance(fit.behaviour, nh.Behaviour)
    mixed = nh.Logit("current + deprivation + distance", random={"current": "normal"}, draws=20)
    mixed = mixed.fit(panel, town, progress=False)
    constants = nh.Logit("current + distance", area_constants="deprivation").fit(table, progress=False)
    drop = list(table["alternative"].unique()[:2])
    return {
        "choice_table": table,
        "sampled_table": nh.choice_table(panel, town, ["distance"], sampled_alternatives=5, seed=2),
        "logit_model": model,
        "logit": fit,
        "logit.estimates": fit.estimates,
        "logit.record": fit.record,
        "logit.covariance": fit.covariance("robust"),
        "logit.draws": fit.draws(),
        "logit.predict": mixed.predict(table, history=True),
        "logit.tastes": mixed.tastes(),
        "logit.elasticities": fit.elasticities("distance", drop),
        "logit.profile": fit.profile("deprivation", [-1, 0, 1]),
        "logit.willingness_to_pay": fit.willingness_to_pay("distance"),
        "logit.area_constants": constants.area_constants,
        "wald": fit.wald_test("deprivation", "distance = -0.5"),
        "ratio": fit.likelihood_ratio_test(nh.Logit("current + distance").fit(table, progress=False)),
        "iia": [fit.hausman_mcfadden_test(drop), fit.small_hsiao_test(drop, seed=2)],
    }


def reasons(folder):
    given = {"reason[work].owner": -1.5, "duration.Intercept": 4, "duration.owner": 1, "lambda": 2}
    people = pd.DataFrame({"owner": np.arange(60) % 2})
    stays = nh.Reasons(given, ("family", "work"), None, "years").simulate(people, 20, seed=1)
    model = nh.ReasonDuration("owner", "owner", thresholds=[2, 5])
    fit = model.fit(stays, out=folder / "reasons", progress=False)
    return {
        "stays": stays,
        "reason_model": model,
        "reasons": nh.read_reasons(folder / "reasons"),
        "reasons.draws": fit.reasons.draws,
        "reasons.record": fit.record,
        "reasons.predict": fit.predict(),
        "reasons.elasticities": fit.elasticities(),
    }


def simulations(folder, town, behaviour):
    policies = [
        nh.Regenerate(where="imd_decile <= 3", change=-0.5),
        nh.Build(where="imd_decile >= 6", dwellings=2, tenure="social", start=1, end=2),
        nh.Demolish(codes=list(town.areas["area"][:1]), share=0.1),
        nh.Reserve(who="deprived", share=0.1),
        nh.Vouchers(where="imd_decile >= 6", who="deprived", value=1, take_up=0.5),
        nh.MovingCost(who="tenure == 'owned'", change=-0.3),
        nh.Income(who="income < 20000", factor=1.1, amount=100),
        nh.Tastes(scale={"pull.distance": 0.5}),
        nh.Restrict(radius=20),
        Park(where="imd_decile <= 3", draw=0.1),
    ]
    scenario = nh.Scenario(town, "steele2016", policies, reasons="eluru2009", **QUICK)
    scenario.run(folder / "run", workers=1, progress=False)
    results = nh.read_results(folder / "run")
    assert isinstance(results, nh.Results)
    results.to_geopackage(results.save(folder / "copy", force=True) / "run.gpkg")
    (folder / "markov.toml").write_text(
        'geography = "town.parquet"\nbehaviour = "logit"\nengine = "markov"\nyears = 2\nreplicates = 1\nstarts = 1\n'
        'report = false\n[[policy]]\nkind = "regenerate"\nwhere = "imd_decile <= 3"\nchange = -0.5\n'
    )
    markov = nh.read_scenario(folder / "markov.toml")
    long_run = nh.Scenario(town, behaviour, policies[:1], engine="equilibrium", replicates=1, starts=1, report=False)
    long_run = long_run.run(progress=False)
    model = nh.MarketModel(town, "steele2016", agent=Homebody, seed=1, replicate=0, run_in=5)
    model.step()
    agent = next(iter(model.agents))
    assert agent.area == agent.choose() or agent.open_areas()[agent.choose()]
    assert len(agent.noise()) == len(model.areas)
    return {
        **{type(policy).__name__: policy for policy in policies[:-1]},
        "scenario": scenario,
        "results": results,
        "results.record": results.record,
        "results.places": results.places,
        "results.areas": results.areas(),
        "results.indicators": results.indicators(),
        "results.effects": results.effects(),
        "results.drift": results.drift(),
        "results.decile_moves": results.decile_moves(),
        "results.journeys": results.journeys(),
        "results.to_geodataframe": results.to_geodataframe(2),
        "indicators": dict.fromkeys(results.indicators()["indicator"]),
        "equilibrium.areas": long_run.areas(),
        "equilibrium indicators": dict.fromkeys(long_run.indicators()["indicator"]),
        "fixed_point": markov.run(progress=False).fixed_point(),
        "sweep": markov.sweep({"policy.1.change": [-0.25]}, progress=False),
        "model": model,
        "model.areas": model.areas,
        "model.history": model.history(),
        "agent": [agent.deprived, agent.type, agent.tenure, agent.income, agent.log_income, agent.birth],
    }


def pictures(folder, made):
    results = made["results"]
    nh.plot_geography(made["town"])
    nh.plot_map(results, "deprivation", show="difference", year=2, ax=plt.subplots()[1])
    nh.plot_maps(results, "deprived_share", years=[0, 2])
    nh.plot_indicator(results, "move_rate", difference=True)
    nh.plot_flows(results.flows("baseline"), results)
    nh.plot_forest(made["fit"])
    nh.plot_trace(made["sampled"])
    nh.plot_district_effects(made["sampled"], made["town"])
    nh.plot_checks(made["checks"])
    nh.plot_profile(made["logit"], "deprivation", [-1, 0, 1])
    nh.animate(results, "deprived_share", folder / "areas.gif", show="policy")
    nh.animate_households(results, folder / "households.gif")
    nh.write_report(results, folder / "report.html")
    plt.close("all")


def main(folder):
    made = {"version": nh.__version__} | places(folder)
    made |= push_pull(folder, made["town"])
    made |= logits(folder, made["town"], made["panel"])
    made |= reasons(folder)
    made |= simulations(folder, made["town"], made["fit"].behaviour)
    pictures(folder, made)
    return made
