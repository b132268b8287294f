"""A user's program, written against release 452ca7e. It uses what that release added to the one before.

Never edit it to suit a later release. Its data is synthetic, and it returns everything that it makes.
"""

import numpy as np
import pandas as pd

import neighbourhoods as nh

QUICK = {"years": 2, "replicates": 2, "run_in": 5, "report": False}
ACCESS = "log(dwellings_halved_every_10_minutes)"
PLACES_IN_THE_YEAR = [
    "age_people",
    "form_households",
    "arrive_and_leave",
    "build_for_baseline",
    "change_tenures_for_baseline",
    "move_incomes",
    "leave_market",
    "gather_newcomers",
    "gather_entrants",
    "forget_pasts",
    "start_life_events",
    "apply_policies",
    "redirect_entrants",
    "update_incomes",
    "change_tastes",
    "clear_market_again",
    "change_stock",
    "convert_tenures",
    "cap_rents",
    "buy_and_sell_to_let",
    "recall_pasts",
    "weigh_options",
    "foresee_tenures",
    "rehouse_displaced",
    "house_entrants",
    "weigh_moving",
    "choose_homes",
    "count_years",
    "move_households",
    "change_tenures_in_place",
    "finish_life_events",
    "admit_newcomers",
    "keep_accounts",
    "set_aside_unhoused",
    "update_deprivation",
    "adjust_prices",
    "note_changes",
]


class Windfall(nh.Process):
    """Uses each member of the market, at the default place in the year."""

    def step(self, market):
        assert isinstance(market, nh.MarketYear)
        households = market.households
        assert {"area", "income", "deprived", "tenure", "type"} <= set(households)
        assert {"households", "dwellings", "deprivation", "price"} <= set(market.areas)
        lucky = market.uniform("windfall") < 0.01
        assert lucky.shape == (len(households),)
        market.scale_incomes(np.where(lucky, 1.01, 1))
        market.change_areas("deprivation", np.full(len(market.areas), 1e-4))
        market.record(f"windfalls_before_{self.before}", lucky.sum() + market.year)


def windfall_before(name):
    class Placed(Windfall):
        before = name

    return Placed()


class Everything(nh.Policy):
    """Pulls each of the levers."""

    size: float

    def apply(self, levers, areas, households):
        assert len(levers.areas) == len(levers.first_dwellings) == len(areas)
        others = levers.areas_where("imd_decile > 5")
        winners = levers.households("deprived") & levers.lottery("everything", 0.5) & ~levers.living_in(others)
        founders = levers.first_lived_in(areas)
        levers.change("deprivation", areas, -self.size)
        levers.connect("distance", areas, others, factor=0.9)
        built = levers.add_dwellings(areas, count=4, share=0.01, tenure="private", affordable=0.5)
        converted = levers.convert(areas, "private", to="social", count=1, share=0.01)
        levers.cap_rents(areas, limit=5000, factor=0.95)
        levers.subsidise(others, winners, amount=500, utility=self.size)
        levers.tax_purchases(areas, 0.01, households, existing=0.02)
        levers.spend(1000 * levers.year)
        levers.spend(100_000 * (built + converted), life=60)
        levers.reserve(areas, 0.1, winners, tenure="private")
        levers.attract(areas, self.size, founders)
        levers.change_moving_cost(-self.size, winners)
        levers.change_income(winners, factor=1.1, amount=100)
        levers.restrict(winners, radius=20, price_to_income=50, closed=np.arange(len(areas)) == 0)
        levers.change_tastes(winners, set={"pull.distance": -1}, scale={"push.*": 0.5}, blind_to=["deprivation"])


def places(folder):
    """A small town with ages, tenures and rents, and a table of travel times."""
    areas = pd.DataFrame(nh.generate_region(90).market("Aldermouth").areas.drop(columns="geometry").head(12))
    counts = list(areas.filter(regex="^(households$|population$|tenure_|ethnic_|age_|type_)"))
    areas[counts] = (areas[counts] / 4).round()
    areas = areas.assign(dwellings=areas["households"] + 12, imd_decile=np.arange(12) % 10 + 1)
    areas.assign(jobs=[-9, *range(11)]).to_csv(folder / "areas.csv", index=False)
    declared = nh.read_geography(folder / "areas.csv", missing={"jobs": [-9]})
    town = nh.read_geography(areas)
    minutes = (5 + 3 * town.distances()).rename_axis(index="origin", columns="destination")
    minutes.stack().rename("minutes").reset_index().to_csv(folder / "minutes.csv", index=False)
    return {"town": town, "town.areas": town.areas, "declared": declared}


def fits(folder, town):
    pairs = str(folder / "minutes.csv")
    given = nh.Behaviour({"stay.Intercept": 1, "pull.log(minutes)": -1.5}, areas_changed=False)
    panel = nh.simulate_panel(given, town, 200, 4, pairs=pairs)
    number = pd.factorize(panel["household"])[0]
    panel = panel.assign(survey_weight=1 + number % 3, unit=number % 40)
    design = {"sampling_weights": "survey_weight", "cluster": "unit", "interval": 1, "missing": [-9], "pairs": pairs}
    model = nh.PushPull(pull="log(minutes)", method="ml", **design)
    fit = model.fit(panel, town, out=folder / "push_pull", progress=nh.Monitor())
    table = nh.choice_table(panel, town, ["minutes"], pairs=pairs, interval=1, missing=[-9])
    logit = nh.Logit("current + log(minutes)").fit(table, out=folder / "logit", progress=False)
    return {
        "given": given,
        "push_pull": nh.PushPull(pull="distance"),
        "logit_model": nh.Logit("current + distance"),
        "reason_model": nh.ReasonDuration("owner", "owner", thresholds=[2, 5]),
        "fit": fit,
        "fit.record": fit.record,
        "fit.log_likelihoods": fit.log_likelihoods(),
        "logit": logit,
        "logit.record": logit.record,
        "logit.log_likelihoods": logit.log_likelihoods(),
        "logit.log_sums": logit.log_sums(table),
    }


def tables_of(name, results):
    methods = ("areas", "mean_effects", "appraisal", "sensitivity", "drift")
    return {name: results, f"{name}.record": results.record} | {
        f"{name}.{method}": getattr(results, method)() for method in methods
    }


def markets(folder, town):
    """The new policies, their appraisal, and each engine."""
    poor = "imd_decile <= 3"
    policies = [
        nh.Regenerate(where=poor, change=-0.5, cost=5000),
        nh.Build(where="imd_decile >= 6", dwellings=8, affordable=0.25, cost=200_000),
        nh.Demolish(where=poor, share=0.2, cost=10_000),
        nh.Convert(where=poor, tenure="private", to="social", share=0.2, cost=20_000),
        nh.RentCap(where=poor, limit=5000, cut=0.1, growth=0.01),
        nh.Vouchers(where="imd_decile >= 6", who="deprived", amount=2000),
        nh.TransactionTax(rate=0.02, existing=0.01),
    ]
    assumed = {"price_weight": [3, 5], "price_response": 0.2, "discount_rate": 0.03, "groupings": ["ethnic"]}
    scenario = nh.Scenario(town, "england2021", policies, **QUICK | assumed | {"replicates": 8})
    scenario.run(folder / "run", workers=1, progress=False)
    results = nh.read_results(folder / "run")
    assert len(results.sensitivity()) and len(results.appraisal())

    least_deprived = list(town.areas.nsmallest(2, "deprivation")["area"])
    building = nh.Scenario(town, policies=nh.Build(codes=least_deprived, dwellings=20, cost=200_000), **QUICK)
    expected = {"years": 2, "replicates": 1, "starts": 1, "taste_classes": 4, "report": False}
    long_run = nh.Scenario(town, policies=policies[:2], engine="equilibrium", **expected)
    tram = nh.Connect(column="minutes", factor=0.5, where=poor, to="imd_decile > 3", cost=1e6)
    tastes = nh.Behaviour({"stay.Intercept": 2, f"push.{ACCESS}": 1, f"pull.{ACCESS}": 1, "pull.distance": -0.5})
    connected = nh.Scenario(town, tastes, tram, pairs={"minutes": 5 + 3 * town.distances()}, **QUICK)
    markov = nh.Scenario(town, tastes, tram, pairs=str(folder / "minutes.csv"), engine="markov", **expected)
    own_tastes = nh.Behaviour({"stay.Intercept": 3, "push.deprivation": -0.2, "pull.distance": -0.5})
    every_lever = nh.Scenario(town, own_tastes, Everything(where=poor, size=0.1), **QUICK | {"replicates": 1})
    return {
        **{type(policy).__name__: policy for policy in (*policies, tram)},
        "scenario": nh.Scenario(town),
        **tables_of("results", results),
        **tables_of("equilibrium", long_run.run(progress=False)),
        "building": building.run(progress=False),
        "connected": connected.run(progress=False),
        "markov": markov.run(progress=False),
        "every_lever": every_lever.run(progress=False),
    }


def populations(folder, town):
    """Ageing, baselines, households of one's own, and processes."""
    areas = town.areas
    built = pd.DataFrame({"area": areas["area"], "year": 2023, "built": 3})
    built.to_csv(folder / "building.csv", index=False)
    totals = pd.DataFrame({"market": "Aldermouth", "year": [2023], "households": areas["households"].sum() + 20})
    baseline = {"dwellings": str(folder / "building.csv"), "totals": totals}
    growing = nh.Scenario(town, ageing=True, start_year=2021, baseline=baseline, **QUICK)
    by_rates = nh.Scenario(town, baseline={"dwellings": 0.008, "totals": 0.005}, **QUICK | {"replicates": 1})

    twice = areas.loc[areas.index.repeat(2)]
    ours = pd.DataFrame({"area": twice["area"], "cars": [0, 1] * len(areas), "weight": twice["households"] / 2})
    drivers = nh.Behaviour({"stay.Intercept": 5, "pull.distance": -0.5, "pull.distance:cars": 0.3})
    own = nh.Scenario(town, drivers, nh.Income(who="cars == 0", amount=1000), households=ours, **QUICK)

    processes = [Windfall(), *map(windfall_before, [*PLACES_IN_THE_YEAR, None])]
    made = {}
    for name, ageing in (("processes", True), ("processes without ageing", False)):
        scenario = nh.Scenario(town, processes=processes, ageing=ageing, **QUICK | {"replicates": 1})
        made[name] = scenario.run(progress=False)
    return made | {
        **tables_of("growing", growing.run(folder / "growing", workers=1, progress=False)),
        "by_rates": by_rates.run(progress=False),
        "own_households": own.run(progress=False),
    }


def models(town):
    aged = nh.MarketModel(town, "england2021", ageing=True, processes=[Windfall()], rng=2, run_in=5)
    aged.step()
    model = nh.MarketModel(town, seed=1, run_in=5)
    agent = next(iter(model.agents))
    assert agent.cell in model.space.all_cells
    agent.remove()
    model.step()
    return {
        "model": aged,
        "model.areas": aged.areas,
        "model.history": aged.history(),
        "model.collected": model.datacollector.get_model_vars_dataframe(),
    }


def monitors(town):
    heard = []
    monitor = nh.Monitor(on_progress=lambda stage, fraction: (heard.append((stage, fraction)), monitor.cancel()))
    try:
        nh.Scenario(town, **QUICK).run(progress=monitor)
    except nh.Cancelled:
        assert heard and isinstance(monitor.stage, str) and 0 <= monitor.fraction <= 1
    else:
        raise AssertionError("The run was not cancelled.")
    return {"monitor": monitor}


def backcasts(folder, town):
    end = pd.DataFrame(town.areas).filter(regex="^(area$|households|dwellings|deprived_share)")
    grown = {name: end[name] + np.arange(len(end)) for name in ("households", "dwellings")}
    options = {"markets": "Aldermouth", "behaviour": "england2021", "replicates": 2, "seed": 2, "sample": 1}
    tested = nh.backcast(town, end.assign(**grown), 2, workers=1, progress=False, **options)
    assert isinstance(tested, nh.Backcast) and len(tested.geography) == len(town)
    tested.save(folder / "backcast", force=True)
    return {
        "backcast": tested,
        "backcast.predictions": tested.predictions,
        "backcast.scores": tested.scores,
        "backcast.record": tested.record,
    }


def main(folder):
    made = places(folder)
    town = made["town"]
    made |= fits(folder, town)
    made |= markets(folder, town)
    made |= populations(folder, town)
    return made | models(town) | monitors(town) | backcasts(folder, town)
