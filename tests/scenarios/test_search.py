"""Searching for the best use of a budget."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.reports.search_findings import findings_of
from neighbourhoods.scenarios.execution.tasks import Plan
from neighbourhoods.scenarios.results import data_of
from neighbourhoods.scenarios.search.candidates import Item
from neighbourhoods.scenarios.search.choosing import Chooser
from neighbourhoods.scenarios.search.estimates import estimated
from neighbourhoods.scenarios.search.goal import Goal, measured
from neighbourhoods.scenarios.search.solver import Knapsack

QUICK = {"years": 3, "replicates": 3, "run_in": 5}
NET = "net_present_social_value"
STORED = Path(__file__).parent.parent / "stored" / "search-1"


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("starts")


@pytest.fixture(scope="module")
def codes(village):
    return village.areas["area"].tolist()


@pytest.fixture(scope="module")
def menu(codes):
    """Homes that are worth different amounts over their cost, an estate's renewal, and a payment."""
    homes = {
        f"homes {number}": [nh.Build(codes=[codes[number]], total=total, cost=100_000, value=value)]
        for number, (total, value) in enumerate([(30, 260_000), (20, 250_000), (20, 240_000), (10, 40_000)])
    }
    renewal = [nh.Demolish(codes=[codes[5]], total=10, cost=0), nh.Build(codes=[codes[5]], total=20, cost=10_000)]
    return homes | {"renewal": renewal, "cash": [nh.Income(amount=50, who="years_here > 2")]}


def search_of(village, menu, shared=(), **goal):
    candidates = [nh.Candidate(name, policies) for name, policies in menu.items()]
    return nh.Search(nh.Scenario(village, policies=shared, **QUICK), candidates, **goal)


@pytest.fixture(scope="module")
def folder(village, menu, cache, tmp_path_factory):
    out = tmp_path_factory.mktemp("search")
    search_of(village, menu, budget=4.1e6, maximise=NET, limits={"displaced": 2}).run(out, cache=cache, progress=False)
    return out


def value_of(results):
    return results.value_for_money().set_index("measure")


def test_the_choice_is_the_best_of_all_packages_that_meet_the_budget_and_limits(village, menu, cache, folder):
    prepared = nh.Scenario(village, **QUICK).prepare(cache=cache, progress=False)
    merits = {}
    for names in itertools.chain(*(itertools.combinations(list(menu)[:4], size) for size in (1, 2))):
        value = value_of(prepared.run([one for name in names for one in menu[name]], progress=False))["mean"]
        merits[" + ".join(names)] = value[NET] if value["public_cost"] <= 4.1e6 else -np.inf
    packages = pd.read_csv(folder / "packages.csv")
    assert list(packages)[:6] == ["rank", "candidates", "public_cost", "mean", "lower", "upper"]
    assert packages["candidates"][0] == max(merits, key=merits.get) == "homes 1 + homes 2"
    assert not packages["candidates"].str.contains("renewal").any() and packages["share_best"].sum() == pytest.approx(1)
    alone = pd.read_csv(folder / "candidates.csv").set_index("name")
    assert alone["public_cost"]["homes 0"] == 3e6 and alone["mean"].idxmax() in ("renewal", "homes 0")


def test_every_reported_package_is_an_ordinary_run_and_best_toml_is_the_first(village, menu, cache, folder):
    packages = pd.read_csv(folder / "packages.csv")
    runs = [nh.read_scenario(folder / "best.toml").run(progress=False)]
    for names in packages["candidates"][1:]:
        policies = [one for name in names.split(" + ") for one in menu[name]]
        runs.append(nh.Scenario(village, policies=policies, **QUICK).run(cache=cache, progress=False))
    np.testing.assert_allclose(
        [value_of(one).loc[NET] for one in runs], packages[["mean", "lower", "upper"]], rtol=1e-9
    )


def test_neither_a_stop_nor_the_workers_change_the_results(village, menu, folder, tmp_path, monkeypatch):
    search = search_of(village, menu, budget=4.1e6, maximise=NET, limits={"displaced": 2})
    monitor = nh.Monitor(lambda stage, share: stage.startswith("Trying the best") and share > 0.5 and monitor.cancel())
    with pytest.raises(nh.Cancelled):
        search.run(tmp_path, workers=1, progress=monitor)
    seeds = []
    carry_out = Plan.carry_out
    monkeypatch.setattr(
        Plan, "carry_out", lambda plan, *rest: seeds.append(plan.settings.seed) or carry_out(plan, *rest)
    )
    found = search.run(tmp_path, workers=2, progress=False)
    assert len(seeds) <= found.record["simulations"] - 2 * len(menu) and len(set(seeds)) == 2
    for name in ("candidates.csv", "packages.csv", "budgets.csv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    with pytest.raises(nh.InputError, match="--force"):
        search.run(tmp_path)


def test_a_cluster_gives_the_same_results(village, menu, cache):
    distributed = pytest.importorskip("distributed")
    search = search_of(village, dict(list(menu.items())[:2]), budget=3e6, maximise=NET)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None, set_as_default=False) as client:
        remote = search.run(scheduler=client, progress=False)
    pd.testing.assert_frame_equal(remote.packages(), search.run(cache=cache, progress=False).packages())


def test_the_report_says_first_what_was_typed_and_draws_the_map_and_the_curve(visit, folder):
    page = visit(folder / "report.html")
    assert page.locator("aside p").first.inner_text().startswith("The answer rests on an effect that you typed")
    assert page.locator("img").evaluate_all("all => all.map((one) => one.naturalWidth > 0 && one.alt)") == [
        "The effect for each million pounds",
        "The best effect for each budget",
    ]
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save this figure").first.click()
    assert saving.value.path().read_bytes().startswith(b"\x89PNG")


def test_identical_candidates_cannot_be_told_apart(village, codes, cache):
    twin = nh.Build(codes=codes[:3], total=20, tenure="social", cost=100_000)
    found = search_of(village, dict.fromkeys("abcd", twin), budget=2e6, minimise="overcrowded").run(cache=cache)
    assert "second and third packages cannot be told apart" in repr(found)
    assert found.packages()["share_best"].tolist() == pytest.approx([1 / 3] * 3)
    plain = nh.Scenario(village, policies=twin, **QUICK).run(cache=cache, progress=False).effects()
    assert found.packages()["mean"][0] == plain.query("year == 3 and indicator == 'overcrowded'")["mean"].item()


def test_sites_and_districts_are_candidates_and_later_works_count_against_the_budget(village, codes, cache, tmp_path):
    sites = pd.DataFrame({"site": list("abc"), "area": codes[:3], "homes": [10, 12, 60], "start": 1, "end": [1, 2, 9]})
    table = nh.Sites(file=sites, cost=100_000)
    candidates = [nh.Candidate(name, table, each="site", one_of="land") for name in ("plan", "again")]
    candidates.append(nh.Candidate("infill", nh.Build(codes=codes[3:9], total=1, cost=1e6), each="district"))
    found = nh.Search(nh.Scenario(village, **QUICK), candidates, budget=3e6, maximise="new_homes").run(
        tmp_path, cache=cache
    )
    listed = found.candidates().set_index("name")
    assert listed.index.str.startswith("infill").sum() == village.areas["district"][3:9].nunique()
    assert listed.loc["plan: c", ["public_cost", "replicates"]].tolist() == [6e6, 0]  # Only £2 million is in the run.
    assert found.packages()["mean"][0] == 22
    again = nh.read_scenario(tmp_path / "best.toml").run(cache=cache, progress=False)
    pd.testing.assert_frame_equal(again.effects(), found.best.effects())

    found = nh.Search(nh.Scenario(village, **QUICK), candidates[:1], budget=7.1e6, maximise="new_homes").run(
        cache=cache
    )
    assert found.packages()["candidates"][0] == "plan: a + plan: c"
    assert "a further £4 million after the run" in findings_of(found)["The choice"]


def test_shared_policies_take_from_the_budget_and_candidates_show_what_they_add(village, menu, cache):
    found = search_of(village, dict(list(menu.items())[1:4]), menu["homes 0"], budget=5e6, maximise="new_homes").run(
        cache=cache
    )
    assert found.candidates()["mean"].tolist() == [20, 20, 10]
    assert found.packages()[["public_cost", "mean"]].iloc[0].tolist() == [5e6, 50]


def test_a_candidate_that_only_spoils_the_shared_policies_is_not_bought(village, menu, codes, cache):
    harmful = {"clear": nh.Demolish(codes=codes[:2], total=10, cost=0)}
    found = search_of(village, harmful, menu["homes 0"], budget=5e6, maximise="dwellings").run(cache=cache)
    assert found.packages()["mean"].tolist() == [30, 20] and len(found.best.record["policies"]) == 1
    assert "to add nothing" in findings_of(found)["The choice"]


def test_homes_that_are_bought_after_the_run_count_against_the_budget(village, cache):
    slowly = nh.Convert(total=60, tenure="private", to="social", cost=0, end=12)
    chosen = search_of(village, {"buy": slowly}, budget=1e9, maximise="dwellings_social").run(cache=cache).packages()
    assert chosen["later_cost"][0] == pytest.approx(3 * chosen["public_cost"][0], rel=0.3)
    with pytest.raises(nh.InputError, match="buys nothing"):
        search_of(village, {"buy": slowly}, budget=2 * chosen["public_cost"][0], maximise="dwellings_social").run(
            cache=cache
        )


def test_over_several_markets_totals_are_added_and_means_are_averaged(results):
    last = results.effects().query("year == 4").pivot(index="market", columns="indicator", values="mean")
    found = {name: values.mean() for name, values in measured(data_of(results)).items()}
    households = results.places.groupby("market")["households"].sum()
    for name in ("wealth_owners", "overcrowded"):
        assert found[name] == pytest.approx(last[name].sum())
    assert found["mean_price"] == pytest.approx(np.average(last["mean_price"], weights=households[last.index]))


def test_a_free_choice_is_reported_and_inputs_from_python_reach_best_toml(village, tmp_path):
    minutes = village.distances() * 3 + 1
    behaviour = nh.Behaviour({"stay.Intercept": 4, "pull.minutes": -0.1, "pull.deprivation": -0.5})
    scenario = nh.Scenario(village, behaviour, pairs={"minutes": minutes}, **QUICK | {"replicates": 1})
    found = nh.Search(scenario, [nh.Candidate("cap", nh.RentCap(cut=0.1))], budget=0, minimise="mean_rent").run(
        tmp_path
    )
    pd.testing.assert_frame_equal(nh.read_scenario(tmp_path / "best.toml").run().effects(), found.best.effects())
    assert "costs the public nothing" in (tmp_path / "report.html").read_text("utf-8")


def test_candidates_that_cannot_be_split_alike_are_refused(village, codes):
    homes = nh.Build(total=5, cost=1e5)
    unsplittable = {
        "differ in 'each'": [nh.Candidate("a", homes, "district", "land"), nh.Candidate("b", homes, one_of="land")],
        "would part policies": [nh.Candidate("a", [homes, nh.Demolish(codes=codes[:1], total=5, cost=0)], "area")],
    }
    for said, candidates in unsplittable.items():
        with pytest.raises(nh.InputError, match=said):
            nh.Search(nh.Scenario(village), candidates, budget=1e6, maximise=NET)


def test_it_says_so_when_nothing_beats_doing_nothing(village, codes, cache):
    menu = {"clear": nh.Demolish(codes=codes[:2], total=40, cost=50_000), "cap": nh.MovingCost(change=1)}
    found = search_of(village, menu, budget=5e6, maximise=NET).run(cache=cache)
    assert findings_of(found)["The choice"].startswith("Nothing that was tried beats doing nothing")


HOMES = '[[candidate]]\nname = "a"\n[[candidate.policy]]\nkind = "build"\ntotal = 10\n'


@pytest.mark.parametrize(
    ("goal", "candidates", "said"),
    [
        (
            'budget = 40\nminimise = "overcrowded"',
            HOMES + "cost = 2e5",
            "£40 buys nothing: the cheapest candidate, 'a'",
        ),
        ('budget = 4e6\nminimise = "overcrowding"', HOMES + "cost = 2e5", "Did you mean 'overcrowded'"),
        ('budget = 4e6\nminimise = "targeted_rent"', HOMES + "cost = 2e5", "each package has its own"),
        ("budget = 4e6", HOMES + "cost = 2e5", "needs one objective"),
        ('budget = 4e6\nminimise = "mean_rent"\nlimits = { displaced = -1 }', HOMES, "No package meets the limits"),
        ('budget = 4e6\nminimise = "mean_rent"', HOMES, "candidate 'a': Its policy 'build' has no cost"),
        ('budget = 4e6\nminimise = "mean_rent"', (HOMES + "cost = 1e5\n") * 501, "too many candidates"),
        ('budget = 4e6\nminimise = "mean_rent"', (HOMES + "cost = 1e5\n") * 2, "Two candidates are named a"),
        ('budget = 4e6\nminimise = "mean_rent"', "", "needs a list of candidates"),
    ],
    ids=range(9),
)
def test_a_bad_search_is_refused_before_any_simulation(village, tmp_path, capsys, monkeypatch, goal, candidates, said):
    monkeypatch.delattr(Plan, "carry_out")
    village.save(tmp_path / "areas.parquet")
    (tmp_path / "a.toml").write_text(f'geography = "areas.parquet"\n[search]\n{goal}\n{candidates}', "utf-8")
    with pytest.raises(SystemExit) as stop:
        main(["search", str(tmp_path / "a.toml"), "--out", str(tmp_path / "out")])
    assert stop.value.code == 2 and said in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_what_only_a_simulation_shows_is_refused_after_the_screening(village, menu, cache):
    with pytest.raises(nh.InputError, match=r"No package within the budget meets the limits.*'new_homes' is 10"):
        search_of(village, dict(list(menu.items())[:4]), budget=4e6, maximise=NET, limits={"new_homes": 5}).run(
            cache=cache
        )
    with pytest.raises(nh.InputError, match="buys nothing"):
        search_of(village, {"cash": menu["cash"]}, budget=100, maximise=NET).run(cache=cache)
    with pytest.raises(nh.InputError, match=r"'limit' has no figure.*cannot be put in pounds"):
        search_of(village, {"limit": nh.Restrict(radius=1)}, budget=100, maximise=NET).run(cache=cache)


@given(st.integers(0, 10_000))
def test_the_solver_finds_what_trying_every_package_does(seed):
    rng = np.random.default_rng(seed)
    uses = np.array([rng.integers(1, 9, 8) * 1e6, rng.normal(0, 5, 8)])
    merits = rng.normal(1, 2, 8)
    knapsack = Knapsack(uses, np.array([12e6, 3]), np.array([[1.0, 1, 1, 0, 0, 0, 0, 0]]))
    every = np.array(list(itertools.product([0, 1], repeat=8)))[1:]
    allowed = every[(every @ uses.T <= knapsack.room).all(axis=1) & (every[:, :3].sum(axis=1) <= 1)]
    best = knapsack.best(merits)
    found = [merits[list(one)].sum() for one in (best, knapsack.best(merits, [best]))]
    assert found == pytest.approx(np.sort(allowed @ merits)[:-3:-1], abs=1e-4)


def test_an_item_is_not_flattered_by_the_replicates_that_it_happened_to_run_in():
    shifts = np.array([-30, -10, 15, 25.0])
    found = estimated([truth + shifts[:count] for truth, count in [(1, 4), (2, 2), (3, 4), (4, 3)]])
    assert found.mean == pytest.approx([1, 2, 3, 4], abs=1e-6) and found.error.max() < 1e-6


class NoisyBench:
    """Stands in for the simulator. Effects add up, and every run has noise of its own and its replicate's."""

    def __init__(self, truths, seed):
        self.truths, self.seed, self.asked = truths, seed, {}

    def run(self, wanted, stage):
        self.asked |= {package: max(count, self.asked.get(package, 0)) for package, count in wanted.items()}
        shared = np.random.default_rng(self.seed).normal(0, 2, 10)
        return {
            package: {
                "overcrowded": (
                    self.truths[list(package)].sum()
                    + shared
                    + np.random.default_rng([self.seed, *package, 99]).normal(0, 2, 10)
                )[:count],
                "public_cost": np.full(count, len(package), float),
            }
            for package, count in wanted.items()
        }


def test_replicates_go_where_the_ranking_is_in_doubt_and_the_choice_loses_little():
    truths = -np.array([30, 10.5, 10, 9.5, 9, 1, 1, 0, 0, -20])
    items = [Item(str(number), str(number), None, ()) for number in range(10)]
    regrets, spent = [], []
    for seed in range(5):
        bench = NoisyBench(truths, seed)
        chooser = Chooser(items, Goal(budget=3, minimise="overcrowded"), bench, 10, False, 0)
        chooser.screen(40)
        spent.append([bench.asked[number,] for number in range(10)])
        regrets.append(truths[list(chooser.finalists()[0])].sum() + 50.5)
    spent = np.mean(spent, axis=0)
    assert spent[1:5].min() > 5 and spent[[0, 9]].max() == 2 and np.mean(regrets) < 1


def test_a_search_of_format_1_opens_and_can_be_reported(tmp_path):
    found = nh.read_search(shutil.copytree(STORED, tmp_path / "search"))
    stored = pd.read_csv(STORED / "packages.csv")
    pd.testing.assert_frame_equal(found.packages(), stored, check_dtype=False)
    assert stored["candidates"][0] in nh.write_report(found, tmp_path / "report.html").read_text("utf-8")
