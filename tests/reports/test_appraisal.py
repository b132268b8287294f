"""The report's money, against sums made here from the run's indicators.csv."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect
from scipy import stats

import neighbourhoods as nh
from neighbourhoods.maps.layers import View
from neighbourhoods.reports import appraisal
from neighbourhoods.reports.numbers import pounds
from neighbourhoods.scenarios.outputs.indicators import measure

YEARS = 4
REPLICATES = 8


def read_pounds(text):
    """Every sum of money in some text."""
    found = re.findall(r"(−?)£([\d,.]*\d)( million| billion)?", text)
    sizes = {"": 1, " million": 1e6, " billion": 1e9}
    return [(-1 if sign else 1) * float(digits.replace(",", "")) * sizes[word] for sign, digits, word in found]


def to_three_figures(values):
    return pytest.approx(list(values), rel=0.0051, abs=0.5)


def limits(samples, of_mean=False):
    count = len(samples)
    return stats.t.interval(0.95, count - 1, samples.mean(), samples.std() * np.sqrt(1 / count + (not of_mean)))


@pytest.fixture(scope="module")
def folder(grid, tmp_path_factory):
    """Homes are built at a cost in the least deprived areas. Of the assumptions, the yield varies far the most."""
    town = nh.read_geography(grid[:24].assign(market="Town"))
    policy = nh.Build(where=f"deprivation < {grid['deprivation'].quantile(0.3)}", share=0.2, cost=100_000)
    settings = {
        "years": YEARS,
        "replicates": REPLICATES,
        "run_in": 5,
        "new_home_premium": (0, 0.6),
        "discount_rate": 0.1,
    }
    folder = tmp_path_factory.mktemp("appraisal")
    nh.Scenario(town, policies=[policy], **settings).run(folder, progress=False)
    return folder


@pytest.fixture(scope="module")
def effects(folder):
    """Policy minus baseline, as a table of replicates by year for each indicator."""
    table = pd.read_csv(folder / "indicators.csv")
    arms = table.pivot(index=["indicator", "replicate"], columns=["arm", "year"], values="value")
    return arms["policy"] - arms["baseline"]


@pytest.fixture
def page(visit, folder):
    return visit(folder / "report.html")


def test_the_accounts_are_the_runs_own_discounted_and_add_up(page, effects):
    page.get_by_label("Show the interval of each mean").check()
    table = page.get_by_role("table", name="Gains and losses")
    rows = {
        row.locator("th").inner_text(): row.locator("td").all_inner_texts() for row in table.locator("tr:has(td)").all()
    }
    for title, name in {"Private tenants": "private", "Deprived households": "deprived", "Everyone": "all"}.items():
        total = effects.loc[f"gain_{name}"]
        columns = (
            effects.loc[f"welfare_pounds_{name}"][YEARS],
            total[YEARS],
            sum(total[year] / 1.1**year for year in total),
        )
        for text, samples in zip(rows[title], columns, strict=False):
            assert read_pounds(text) == to_three_figures([samples.mean(), *limits(samples), *limits(samples, True)])
    totals = {title: read_pounds(cells[2])[0] for title, cells in rows.items()}
    assert totals["The policy's own cost"] < 0
    net = totals["Everyone"] + totals["The policy's own cost"]
    assert totals["Everyone, net of that cost"] == pytest.approx(net, abs=0.01 * totals["Everyone"])
    opening = page.locator("#appraisal .finding").inner_text()
    assert "discounted at 10% a year" in opening and read_pounds(opening)[0] == totals["Everyone"]
    freed = effects.loc["vacancy_chain_deprived_half"][YEARS].mean()
    expect(page.locator("#appraisal ul")).to_contain_text(
        f"free {freed:z.0f} in the more deprived half".replace("-", "−")
    )


def test_each_effect_has_both_intervals_and_says_if_its_sign_is_settled(page, effects):
    rows = page.get_by_role("table", name="Effects").locator("tbody tr")
    texts = rows.evaluate_all("all => all.map((row) => [...row.cells].map((cell) => cell.textContent))")
    titles = rows.evaluate_all("all => all.map((row) => row.cells[0].firstChild.data.trim())")
    cells = dict(zip(titles, texts, strict=True))
    signs = set()
    for name, samples in effects[YEARS].dropna().groupby("indicator"):
        unit = measure(name)
        if samples.std() > 1e-6 and not unit.unit.startswith(("£", "utility", "units")):
            *_, prediction, of_mean, sign = cells[unit.title]
            for text, expected in (prediction, limits(samples)), (of_mean, limits(samples, True)):
                shown = [float(limit.replace("−", "-").replace(",", "")) for limit in text.split(" to ")]
                assert shown == pytest.approx(unit.factor * np.array(expected), abs=0.5001 * 10**-unit.decimals)
            assert sign == ("settled" if np.prod(limits(samples)) > 0 else "not settled")
            signs.add(sign)
    assert len(signs) == 2


def test_the_assumption_that_drives_the_gain_is_named(page, folder, effects):
    drawn = nh.read_results(folder).record["assumed"]["new_home_premium"]
    line = stats.linregress(drawn, effects.loc["welfare_pounds_all"][YEARS])
    cells = page.locator("#sensitivity tr", has_text="Gain to everyone").first.locator("td").all_inner_texts()
    assert (cells[0], cells[3]) == ("new_home_premium", f"{line.rvalue**2:.0%}")
    assert read_pounds(cells[2]) == to_three_figures([line.slope * np.ptp(drawn)])


def test_prices_are_mapped_in_pounds_and_their_differences_in_per_cent(folder):
    prices = pd.read_parquet(folder / "areas.parquet").query("year == @YEARS")
    arms = prices.pivot(index="area", columns=["arm", "replicate"], values="price").astype(float)
    baseline, _, difference = View(nh.read_results(folder)).layers("price")
    np.testing.assert_allclose(baseline.mean[-1], arms["baseline"].mean(axis=1))
    np.testing.assert_allclose(difference.mean[-1], (100 * (arms["policy"] / arms["baseline"] - 1)).mean(axis=1))
    assert (baseline.unit, difference.unit) == ("£", "% of the baseline")


def test_without_a_cost_or_enough_replicates_the_report_says_what_it_cannot_give(saved):
    text = (saved / "report.html").read_text("utf-8")
    assert "No cost was given for the policy" in text and "With fewer than 8 replicates" in text


@given(st.floats(-1e12, 1e12))
def test_money_is_right_to_three_figures(value):
    assert read_pounds(pounds(value, True)) == to_three_figures([value])


@given(st.floats(-2e6, 2e6), st.floats(1, 2e6))
def test_no_total_is_called_a_gain_or_a_loss_unless_its_interval_says_so(mean, reach):
    sentence = appraisal.outcome(np.array([mean, mean - reach, mean + reach]), "£")
    verdicts = [words in sentence for words in ("total gain of", "total loss of", "not settled")]
    assert verdicts == [mean - reach > 1e-7, mean + reach < -1e-7, not any(verdicts[:2])]
