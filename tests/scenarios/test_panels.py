"""Predictive panels under a policy."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import neighbourhoods as nh
from neighbourhoods.choice.random_numbers import Streams, keys_of, subkeys
from neighbourhoods.cli import main
from neighbourhoods.estimation.push_pull.fit import fitted_panel
from neighbourhoods.estimation.push_pull.predictive import Replication
from neighbourhoods.scenarios.panels.changes import from_next_door
from neighbourhoods.scenarios.panels.meeting import meeting_of, partners_of
from neighbourhoods.scenarios.scenario import plan_of
from neighbourhoods.simulation.state.state import State

WAVES = 6
TRUTH = {"stay.Intercept": 3.5, "push.deprivation": -0.6, "pull.deprivation": -0.9, "pull.distance": -0.4}
POOR = "deprivation > 0.5"
REGENERATE = nh.Regenerate(where=POOR, change=-1)
QUICK = {"years": WAVES - 1, "replicates": 3, "run_in": 5}


def fitted(place, truth=TRUTH, edit=lambda panel: panel, **model):
    panel = edit(nh.simulate_panel(nh.Behaviour(truth), place, 800, WAVES))
    model = {"push": "deprivation", "pull": "deprivation + distance", "method": "ml"} | model
    return nh.PushPull(**model).fit(panel, place, progress=False)


def run(fit, place, *policies, **settings):
    return nh.Scenario(place, fit.behaviour, policies, **QUICK | settings).run(progress=False)


def paired(fit, policy, replicates=3):
    return fit.predict(replicates, policy=policy, side_by_side=True, progress=False)


@pytest.fixture(scope="module")
def fit(hamlet):
    return fitted(hamlet)


@pytest.fixture(scope="module")
def mixed(hamlet):
    truth = TRUTH | {"sd(pull.deprivation)": 1.0, "stay.tenure[private]": -1, "stay.log_income": 0.2}
    sampling = {"method": "mcmc", "chains": 2, "warmup": 40, "draws": 20}
    return fitted(hamlet, truth, stay="1 + tenure + log_income", random=["pull.deprivation"], **sampling)


@pytest.fixture(scope="module")
def results(fit, hamlet):
    return run(fit, hamlet, REGENERATE)


def plain_paths(fit, results, number, change, moving_cost=0.0, voucher=0.0):
    """One panel's areas [household, wave] under a policy in the poor areas, from the manual's rules alone.

    Only the random numbers come from the package. With a `change` and a `moving_cost` of None, there is no policy.
    """
    places = results.places
    start = fit.predict(1, progress=False).query("wave == 1")
    count = len(start)
    beta = fit.behaviour.draws.iloc[results.record["draws"][number]]
    assumed = {name: values[number] for name, values in results.record["assumed"].items()}
    table = results.areas().query(f"replicate == {number}")
    z = places["deprivation"].to_numpy()
    xy = places[["x", "y"]].to_numpy()
    metres = np.linalg.norm(xy[:, None] - xy, axis=2)

    def arm(name, column):
        return table[table["arm"] == name].pivot(index="year", columns="area", values=column).to_numpy()

    def centred(values):
        return values - np.average(values, axis=1, weights=places["households"])[:, None]

    direct = np.outer(np.arange(WAVES) >= 1, z > 0.5) * (change or 0)
    near = np.where(metres <= np.sort(metres)[:, 6:7], 0.5 ** (metres / assumed["spillover_distance"]), 0)
    spilt = (np.minimum(direct[:, None] - direct[:, :, None], 0) * near).sum(axis=2) / near.sum(axis=1)
    sorted_out = arm("policy", "deprivation") - arm("baseline", "deprivation") - direct
    felt = centred(direct + spilt + assumed["feedback_felt"] * sorted_out) * (change is not None)
    tenure = start.get("tenure", pd.Series(["owned"] * count)).to_numpy()
    income = start.get("log_income")
    ratios = {"social": np.ones_like(felt)}
    costs = {"social": np.zeros_like(felt)}
    for sector, column in (("owned", "price"), ("private", "rent")):
        before = arm("baseline", column)
        ratios[sector] = np.exp(centred(np.log(arm("policy", column) / before)) * (change is not None))
        rent = arm("baseline", "rent")[0]
        rent = rent / np.average(rent, weights=places["households"])
        costs[sector] = assumed["price_weight"] * rent * before / before[0] * (ratios[sector] - 1)
    own = np.zeros((count, 1))
    if fit.posterior is not None:
        effects = fit.posterior["effects"]["household_effect"].to_numpy()
        own = effects.reshape(-1, count)[results.record["draws"][number]].astype(float)[:, None]

    records = fit.predict(1, progress=False).query(f"wave < {WAVES}")
    paths = [pd.Index(places["area"]).get_indexer(start["area"])]
    for year in range(WAVES - 1):
        here = paths[-1][:, None] == np.arange(len(z))
        seen = z + felt[year]
        stay = np.full(count, beta["stay.Intercept"])
        weight = np.ones(count)
        if income is not None:
            logs = records.loc[records["wave"] == year + 1, "log_income"].to_numpy()
            stay += beta["stay.log_income"] * logs + [beta.get(f"stay.tenure[T.{one}]", 0) for one in tenure]
            weight = np.exp(-assumed["income_sensitivity"] * (logs - records["log_income"].mean()))
        staying = stay[:, None] + beta["push.deprivation"] * seen + (moving_cost or 0) * (z > 0.5)
        moving = beta["pull.deprivation"] * seen + own * z + beta["pull.distance"] * metres[paths[-1]] / 1000
        if change is not None:
            homes = [arm(name, "dwellings")[year].astype(float) for name in ("policy", "baseline")]
            moving = moving + np.log(homes[0] / homes[1]) - np.log(homes[0].sum() / homes[1].sum())
            mean_rent = 12 * np.average(arm("baseline", "rent")[0], weights=places["households"])
            held = np.outer(z[paths[0]] <= 0.5, z > 0.5) * voucher * assumed["price_weight"] / mean_rent
            staying, moving = staying + held, moving + held
        if "pull.log(house_price)" in beta:
            price = np.log(places["house_price"].to_numpy() * ratios["owned"][year])
            staying = staying + beta["push.log(house_price)"] * price
            utility = np.where(here, staying, moving + beta["pull.log(house_price)"] * price)
        else:
            utility = np.where(here, staying, moving) - weight[:, None] * np.array([costs[one][year] for one in tenure])
        chances = softmax(utility, axis=1)
        keys = subkeys(keys_of(start["household"]), np.full(count, year))
        left = Streams(1, number).uniform("predictive choice", keys) - chances[here]
        elsewhere = (np.where(here, 0, chances).cumsum(axis=1) > left[:, None]).argmax(axis=1)
        paths.append(np.where(left < 0, paths[-1], elsewhere))
    return places["area"].to_numpy()[np.column_stack(paths)]


def assert_plain(fit, results, change, moving_cost=0.0, voucher=0.0):
    for number, panel in paired(fit, results).groupby("replicate"):
        under = plain_paths(fit, results, number, change, moving_cost, voucher)
        without = plain_paths(fit, results, number, None, None)
        moves = [(paths[:, 1:] != paths[:, :-1]).sum() for paths in (under, without)]
        assert (under != without).sum() > 50
        assert panel["moved"].sum() - panel["baseline_moved"].sum() == moves[0] - moves[1]
        assert (panel["area"] == under.ravel()).all() and (panel["baseline_area"] == without.ravel()).all()


@pytest.mark.parametrize(
    "policy",
    [
        nh.Regenerate(where=POOR, change=0),
        [nh.MovingCost(change=0), nh.Build(total=0), nh.Vouchers(where=POOR, amount=0)],
    ],
)
def test_a_policy_of_size_zero_gives_exactly_the_ordinary_panel(mixed, hamlet, policy):
    under = mixed.predict(5, policy=nh.Scenario(hamlet, policies=policy, **QUICK), progress=False)
    pd.testing.assert_frame_equal(under, mixed.predict(5, progress=False), check_exact=True)


def test_the_change_in_moves_is_that_of_plain_numpy(fit, results):
    assert_plain(fit, results, -1)


def test_so_it_is_with_own_tastes_tenures_incomes_and_a_cost_of_moving(mixed, hamlet):
    assert_plain(mixed, run(mixed, hamlet, REGENERATE, nh.MovingCost(where=POOR, change=0.7)), -1, 0.7)


def test_so_it_is_with_new_homes_and_vouchers(fit, hamlet):
    policies = [nh.Build(where="deprivation < -0.5", share=0.5), nh.Vouchers(where=POOR, amount=3000)]
    assert_plain(fit, run(fit, hamlet, *policies), 0, voucher=3000)


def test_social_homes_and_a_voucher_for_owners_draw_only_those_that_they_are_for(mixed, hamlet):
    dear = hamlet.areas.query("deprivation < -0.5")["area"]
    policies = {
        "social": nh.Build(codes=dear.tolist(), dwellings=60, tenure="social"),
        "owned": nh.Vouchers(codes=dear.tolist(), value=2, who="tenure == 'owned'"),
    }
    for tenure, policy in policies.items():
        last = paired(mixed, run(mixed, hamlet, policy, replicates=1), 10).query(f"wave == {WAVES}")
        drawn = (last["area"].isin(dear) * 1 - last["baseline_area"].isin(dear)).groupby(last["tenure"]).mean()
        assert drawn[tenure] > 0.05 and drawn.drop(tenure).max() < drawn[tenure] / 4


def test_so_it_is_when_the_fit_has_its_own_terms_in_price(hamlet):
    noise = np.exp(np.random.default_rng(0).normal(0, 0.3, len(hamlet)))
    place = nh.read_geography(hamlet.areas.assign(house_price=hamlet.areas["house_price"] * noise))
    truth = TRUTH | {"push.log(house_price)": -2, "pull.log(house_price)": -2}
    fit = fitted(place, truth, push="deprivation + log(house_price)", pull="deprivation + distance + log(house_price)")
    assert_plain(fit, run(fit, place, REGENERATE), -1)


def test_shares_sizes_pasts_and_changes_follow_the_run(hamlet):
    """Each derived column is as it was under a policy of size zero, and moves with the run under a real one."""
    waves = hamlet.areas[["area", "deprivation"]].merge(pd.DataFrame({"wave": range(WAVES + 1)}), how="cross")
    waves["deprivation"] += np.random.default_rng(0).normal(0, 0.2, len(waves))
    pull = "deprivation + distance + own_share_tenure + log(households) + change_deprivation"
    fit = fitted(hamlet, pull=f"{pull} + deprivation:previous_deprivation", area_waves=waves)
    nothing = run(fit, hamlet, nh.Regenerate(change=0), replicates=1)
    pd.testing.assert_frame_equal(fit.predict(2, policy=nothing), fit.predict(2), check_exact=True)

    results = run(fit, hamlet, nh.Regenerate(where=POOR, change=-1, start=2), replicates=1, relative_change=False)
    panel = fitted_panel(fit)
    met = meeting_of(panel, results, Replication(1, False, 1, False))(0)
    problem = panel.problem
    arms = results.areas().set_index(["arm", "year"])
    poor = (hamlet.areas["deprivation"] > 0.5).to_numpy()
    occasions = problem.records.covariates.assign(year=problem.records.choices["earlier_wave"] - 1).reset_index()
    for row, (year, tenure) in occasions[["year", "tenure"]].drop_duplicates().iterrows():
        now = met.sets.periods[met.period[row]]
        then = problem.sets.periods[problem.occasions.period[row]]
        policy, baseline = (arms[arms.index == (arm, year)] for arm in ("policy", "baseline"))
        share = policy[f"share_tenure_{tenure}"].to_numpy() - baseline[f"share_tenure_{tenure}"].to_numpy()
        inside = then["own_share_tenure"] + share > 0.001
        assert np.allclose((now["own_share_tenure"] - then["own_share_tenure"])[inside], share[inside])
        growth = policy["households"].to_numpy() / baseline["households"].to_numpy()
        assert np.allclose(now["households"] / then["households"], growth)
        jump = (now["change_deprivation"] - then["change_deprivation"])[poor].mean()
        assert round(jump) == -1 * (year == 2)
    assert share.any()


def test_what_spills_next_door_is_what_agents_feel(fit, hamlet):
    state = State(plan_of(nh.Scenario(hamlet, fit.behaviour)).market("Aldermouth"), Streams(1))
    areas = state.market.areas
    change = np.select([areas["deprivation"] > 0.5, areas["deprivation"] < -0.5], [-1.0, 0.5])
    state.update_areas({"deprivation": change})
    spilt = from_next_door(change[None], areas, state.assumed.spillover_distance)[0]
    assert np.abs(spilt).max() > 0.05
    assert np.allclose(state.area_values(["deprivation"])["deprivation"], areas["deprivation"] + change + spilt)


def test_improving_every_area_alike_moves_nobody_unless_it_is_read_literally(fit, hamlet):
    alike = paired(fit, run(fit, hamlet, nh.Regenerate(change=-1), replicates=1))
    literal = paired(fit, run(fit, hamlet, nh.Regenerate(change=-1), replicates=1, relative_change=False))
    assert alike["area"].equals(alike["baseline_area"])
    assert literal["moved"].sum() > 1.05 * literal["baseline_moved"].sum()


def test_every_form_of_a_policy_gives_the_same_panels(fit, hamlet, results, tmp_path, caplog):
    expected = paired(fit, results)
    file = tmp_path / "policy.toml"
    file.write_text(f'replicates = 3\nrun_in = 5\n[[policy]]\nkind = "regenerate"\nwhere = "{POOR}"\nchange = -1')
    stored = nh.read_fit(fit.save(tmp_path / "fit"))
    other = nh.Scenario(hamlet, "steele2016", REGENERATE, **QUICK | {"years": 2})
    for form in (results.save(tmp_path / "run"), file, other):
        pd.testing.assert_frame_equal(paired(stored, form), expected)
    assert "in place of the scenario's 'steele2016'" in caplog.text and "Held fixed" in caplog.text
    assert "assumed price_weight" in caplog.text


def first_wave_to_differ(panels):
    return panels.loc[panels["area"] != panels["baseline_area"], "wave"].min()


def test_calendar_waves_meet_the_policy_in_its_own_year(hamlet, caplog):
    def staggered(panel):
        return panel[(panel["household"] % 2 == 0) | (panel["wave"] > 3)].assign(wave=lambda one: one["wave"] + 2010)

    fit = fitted(hamlet, edit=staggered)
    assert first_wave_to_differ(paired(fit, nh.Regenerate(where=POOR, change=-1, start=2013), 1)) == 2014
    assert "400 household(s) are first seen" in caplog.text
    late = run(fit, hamlet, nh.MovingCost(change=2), start_year=2013, replicates=1)
    assert first_wave_to_differ(paired(fit, late)) == 2014
    with pytest.raises(nh.InputError, match="no household could feel it"):
        fit.predict(policy=nh.Scenario(hamlet, policies=REGENERATE, start_year=2021))


@pytest.mark.parametrize(("step", "first"), [(2, 2014), (0.5, 2011.5)])
def test_waves_need_not_be_a_year_apart(hamlet, step, first):
    fit = fitted(hamlet, edit=lambda panel: panel.assign(wave=2010 + step * (panel["wave"] - 1)))
    scenario = nh.Scenario(hamlet, fit.behaviour, REGENERATE, replicates=1, run_in=5)
    assert first_wave_to_differ(paired(fit, scenario)) == first


def test_a_panel_takes_its_own_draw_of_the_run_and_all_are_used_alike(fit, results):
    draws = results.record["draws"]
    partners = partners_of(fit.behaviour, draws[::-1], Replication(30, False, 1, False))
    assert partners[:3].tolist() == [2, 1, 0] and np.bincount(partners).tolist() == [10] * 3


class Park(nh.Policy):
    def apply(self, levers, areas, households):
        levers.attract(areas, 1, households)


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        (nh.Demolish(total=50), "'demolish': it acts on who may have or keep a home"),
        ([REGENERATE, nh.Allowance(amount=2000)], "'allowance'"),
        (nh.Income(amount=100), "'income'"),
        (nh.Restrict(radius=1), "'restrict'"),
        (nh.Tastes(blind_to="deprivation"), "'tastes'"),
        (nh.Connect(column="distance", factor=0.5), "'connect'"),
        (Park(), "'Park': it is a policy of your own"),
        (nh.MovingCost(change=1, who="deprived == 1"), "which the fit does not keep"),
        (nh.Regenerate(change=1, column="weekly_income"), "does not read"),
        (nh.Regenerate(change=1000, column="house_price"), "prices that the market sets"),
        (nh.Regenerate(change=-1, start=5), "no household could feel it"),
        (nh.MovingCost(change=1, start=9), "no household could feel it"),
        ([], "no policy"),
        ({"kind": "regenerate"}, "'policy' takes"),
        ("nowhere.toml", "nowhere.toml"),
    ],
)
def test_what_a_panel_cannot_feel_is_refused_before_any_run(fit, policy, said, monkeypatch):
    monkeypatch.delattr(nh.Scenario, "run")
    with pytest.raises(nh.InputError, match=said):
        fit.predict(policy=policy)


def test_sites_that_clear_homes_or_come_too_late_are_refused(fit, hamlet):
    site = hamlet.areas[["area"]].head(1).assign(site="Field", homes=50, start=WAVES - 1, end=WAVES - 1)
    for table, said in ((site, "no household could feel it"), (site.assign(start=1, demolish=5), "clear homes")):
        with pytest.raises(nh.InputError, match=said):
            fit.predict(policy=nh.Sites(file=table))


def test_a_run_that_does_not_suit_the_panel_is_refused(fit, mixed, hamlet, region, results):
    elsewhere = nh.Scenario(region.market("Cawdale"), policies=nh.Regenerate(change=-1))
    unsuited = {
        "another behaviour": (mixed, results),
        "needs the areas of year 4": (fit, run(fit, hamlet, REGENERATE, years=2, replicates=1)),
        "none of the panel's areas": (fit, elsewhere),
        "equilibrium": (fit, nh.Scenario(hamlet, policies=REGENERATE, engine="equilibrium")),
        "does not read": (fitted(hamlet, push="", pull="distance + imd_decile"), REGENERATE),
    }
    for said, (one, policy) in unsuited.items():
        with pytest.raises(nh.InputError, match=said):
            one.predict(policy=policy)
    with pytest.raises(nh.InputError, match="Give a policy too"):
        fit.predict(side_by_side=True)


def test_the_command_prints_the_change_in_moves(fit, results, tmp_path, capsys):
    line = ["predict", fit.save(tmp_path / "fit"), "--policy", results.save(tmp_path / "run"), "--replicates", 20]
    for name, flags in (("plain.csv", []), ("both.csv", ["--side-by-side"])):
        with pytest.raises(SystemExit) as stop:
            main([*map(str, line), *flags, "--out", str(tmp_path / name)])
        assert stop.value.code == 0
    both = pd.read_csv(tmp_path / "both.csv")
    assert both.drop(columns=["baseline_area", "moved", "baseline_moved"]).equals(pd.read_csv(tmp_path / "plain.csv"))
    households = both.groupby(["replicate", "household"])
    moves = (both[["area", "baseline_area"]] != households[["area", "baseline_area"]].shift())[both["wave"] > 1]
    change = (moves["area"] * 1 - moves["baseline_area"]).groupby(both["replicate"]).sum()
    lower, upper = change.quantile([0.025, 0.975])
    assert f"a change of {change.mean():+.1f} (95% interval {lower:+.1f} to {upper:+.1f})" in capsys.readouterr().out
