"""What a page says and marks, against the files of the run that it is about."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.app.views import comparison_view
from neighbourhoods.maps.layers import View
from neighbourhoods.reports import findings
from neighbourhoods.reports.capital import capital_sum
from neighbourhoods.reports.templates import Templates
from neighbourhoods.scenarios.outputs.indicators import ACCOUNTS, HEADLINES, measure
from neighbourhoods.scenarios.results import data_of, dated

SETTINGS = {"years": 3, "replicates": 6, "run_in": 5, "start_year": 2021}
SITES = ["A03", "A04", "A09", "A10"]
NUMBER = re.compile(r"(?<![\w.])([+−]?)£?(\d[\d,]*(?:\.\d+)?)( million| billion)?")
MEASURES = ["per_household", "last_year", "discounted"]


def text_of(markup):
    return html.unescape(" ".join(re.sub(r"</?span[^>]*>", "", markup).replace("<", " <").split()))


def words_of(markup):
    return " ".join(re.sub(r"<[^>]*>", "", text_of(markup)).split())


def section(page, name):
    return re.search(rf'<section id="{name}".*?</section>', page, re.DOTALL)[0]


def rows_of(page, label):
    """Each row of the tables with a label: its title, and for each cell its words and whether it is bold."""
    tables = "".join(re.findall(rf'<table[^>]*aria-label="{label}">.*?</table>', page, re.DOTALL))
    return {
        html.unescape(title).strip(): [
            (words_of(words), "clear" in marks) for marks, words in re.findall(r"<td([^>]*)>(.*?)</td>", cells)
        ]
        for title, cells in re.findall(r'<tr[^>]*><th scope="row">([^<]*).*?</th>(.*?)</tr>', tables)
    }


def numbers_in(words):
    """Every number but a year or an interval's level, to within the rounding of its last digit."""
    words = re.sub(r"95% interval|\b202\d\b|each 100 new", "", words)
    found = []
    for match in NUMBER.finditer(words):
        sign, digits, large = match.groups()
        size = {None: 1, " million": 1e6, " billion": 1e9}[large]
        value = float(digits.replace(",", "")) * size * (-1 if sign == "−" else 1)
        rounding = 0.5001 * size * 10.0 ** -len(digits.partition(".")[2])
        found.append(pytest.approx(value, abs=max(rounding, 0.0051 * abs(value) * ("£" in match[0]))))
    return found


def is_clear(row):
    return bool(row["lower"] > 1e-7 or row["upper"] < -1e-7)


def spoken(row, factor=1):
    """The numbers of a sentence: a size and its limits if the sign is settled, and otherwise the signed ones."""
    mean, *limits = factor * row[["mean", "lower", "upper"]].to_numpy(dtype=float)
    return [abs(mean), *sorted(map(abs, limits))] if is_clear(row) else [mean, *limits]


def accounts_in(folder):
    return pd.read_csv(folder / "appraisal.csv").set_index(["account", "measure"])


def last_effects(folder):
    return pd.read_csv(folder / "effects.csv").query("year == 3").set_index("indicator")


def changed(results, values=None, **indicators):
    """The same run, with other area columns or indicators."""
    run = data_of(results)
    run = replace(run, values=run.values | (values or {}), indicators={"Town": run.indicators["Town"] | indicators})
    return nh.Results(run.places, run.values, run.indicators, run.tables, run.record)


def page_of(results, folder):
    return nh.write_report(results, folder / "page.html").read_text("utf-8")


@pytest.fixture(scope="module")
def place(grid):
    return nh.read_geography(grid[:24].assign(market="Town"))


@pytest.fixture(scope="module")
def folders(place, tmp_path_factory):
    """80 homes are built over two years at £200,000 each; and, in another run, moving is eased everywhere."""
    policies = {
        "build": nh.Build(codes=SITES, dwellings=20, cost=200_000, start=1, end=2),
        "ease": nh.MovingCost(change=-0.3),
    }
    folders = {name: tmp_path_factory.mktemp(name) for name in policies}
    for name, policy in policies.items():
        nh.Scenario(place, policies=policy, **SETTINGS).run(folders[name], progress=False)
    return folders


@pytest.fixture(scope="module")
def pages(folders):
    return {name: (folder / "report.html").read_text("utf-8") for name, folder in folders.items()}


@pytest.fixture(scope="module")
def built(folders):
    return nh.read_results(folders["build"])


def test_a_figure_in_the_accounts_is_bold_only_if_its_sign_is_settled(folders, pages):
    marks = set()
    for name, folder in folders.items():
        rows = rows_of(pages[name], "Gains and losses")
        for (account, kind), row in accounts_in(folder).iterrows():
            words, bold = rows[ACCOUNTS[account]][MEASURES.index(kind)]
            assert bold == is_clear(row), (name, account, kind)
            assert numbers_in(words)[0] == row["mean"] * (-1 if account == "policy_cost" else 1)
            marks.add(bold)
    assert marks == {True, False}


def test_an_effect_is_bold_only_if_its_sign_is_settled(folders, pages):
    rows = rows_of(pages["build"], "Effects")
    effects = last_effects(folders["build"])
    marks = [rows[measure(name).title.replace("year 0", "2021")][2][1] for name in effects.index]
    assert marks == [is_clear(row) for _, row in effects.iterrows()] and len(set(marks)) == 2


def test_a_figure_in_a_comparison_is_bold_only_if_its_sign_is_settled(folders):
    page = json.loads(comparison_view({name: nh.read_results(folder) for name, folder in folders.items()}))["html"]
    accounts, effects = rows_of(page, "Gains and losses"), rows_of(page, "Effects")
    shown = []
    for column, folder in enumerate(folders.values()):
        for account, row in accounts_in(folder).xs("discounted", level="measure").iterrows():
            shown.append((accounts[ACCOUNTS[account]][column][1], is_clear(row)))
        for name, row in last_effects(folder).iterrows():
            if cells := effects.get(measure(name).title):
                shown.append((cells[column][1], is_clear(row)))
    first, second = (
        pd.read_csv(folder / "indicators.csv")
        .query("year == 3 and arm == 'policy'")
        .set_index(["indicator", "replicate"])["value"]
        for folder in folders.values()
    )
    for name, gaps in (second - first).dropna().groupby("indicator"):
        if cells := effects.get(measure(name).title):
            reach = 2.570582 * gaps.std() * np.sqrt(7 / 6)  # Student's t on five degrees of freedom.
            shown.append((cells[2][1], abs(gaps.mean()) > reach + 1e-7))
    assert set(shown) == {(True, True), (False, False)}


@pytest.mark.parametrize("name", ["build", "ease"])
def test_every_number_in_the_findings_is_the_runs_own(folders, pages, name):
    effects = last_effects(folders[name])
    levels = pd.read_csv(folders[name] / "indicators.csv").query("year == 3 and arm == 'baseline'")
    levels = levels.groupby("indicator")["value"].mean()
    said = re.findall(r'<p class="finding">(.*?)</p>|<li>(.*?)</li>', section(pages[name], "finding"))
    _, _, *sentences = re.split(r"(?<=\.) (?=[A-Z])", " ".join(words_of("".join(one)) for one in said))
    assert len(sentences) >= 5 and sentences[0].startswith("By 2024, ")
    for sentence in sentences:
        verb = r"(raises|lowers|effect on)"
        named = {
            one: match[1]
            for one in HEADLINES
            if (
                match := re.search(rf"{verb} {re.escape(findings.subject_of(one))} (by|cannot|in 2024 alone)", sentence)
            )
        }
        ((indicator, verb),) = named.items()
        row, factor = effects.loc[indicator], measure(indicator).factor
        assert verb == ("effect on" if not is_clear(row) else "raises" if row["mean"] > 0 else "lowers")
        assert not indicator.startswith("welfare_pounds")
        size, *limits = spoken(row, factor)
        percentage = [100 * size / levels[indicator]] if indicator.endswith(("_price", "_rent")) else []
        baseline = [factor * levels[indicator]] * ("baseline of" in sentence)
        assert numbers_in(sentence.replace(findings.subject_of(indicator), "")) == [
            size,
            *percentage,
            *limits * ("agree" not in sentence),
            *baseline,
        ], sentence


def test_the_opening_gives_the_gainers_the_cost_and_the_net_figure_in_plain_words(folders, pages):
    accounts = accounts_in(folders["build"])
    value = pd.read_csv(folders["build"] / "value_for_money.csv").set_index("measure")
    gainers, cost, net = map(words_of, re.findall(r'<p class="answer">(.*?)</p>', section(pages["build"], "finding")))
    parties = {"all_owners": "home owners", "all_private_tenants": "private tenants", "landlords": "past owners"}
    for account, who in (parties | {"builders": "builders, before the cost of building,"}).items():
        row = accounts.loc[account].loc["per_household" if account.startswith("all") else "last_year"]
        said = re.search(rf"{who} (gain|lose) (£[^;]*)", gainers)
        assert bool(said) == is_clear(row) and who in gainers
        assert not said or (said[1] == "gain", numbers_in(said[2])[0]) == (row["mean"] > 0, abs(row["mean"]))
    assert "The works cost £16 million, and the public pays all of that." in cost
    assert numbers_in(net) == [
        *spoken(accounts.loc["net", "discounted"]),
        *spoken(value.loc["net_present_social_value"]),
    ]
    for page in pages.values():
        shown = words_of(section(page, "finding").partition("<details>")[0])
        assert not re.search(r"index|\bSD\b|standard deviation|utility|\w_\w", shown)
    assert "Multiply the odds of moving by 1.35" in pages["ease"] and "There is none without a cost" in pages["ease"]


def test_a_comparison_keeps_the_focus_apart_from_its_market_and_says_when_a_cost_is_lacking(place):
    policies = {
        "costed": nh.Build(codes=SITES, dwellings=20, cost=200_000),
        "bare": nh.Build(codes=["A20"], dwellings=9),
    }
    settings = SETTINGS | {"replicates": 2, "report_by": "district", "focus": "D1"}
    runs = {name: nh.Scenario(place, policies=one, **settings).run(progress=False) for name, one in policies.items()}
    page = json.loads(comparison_view(runs))["html"]
    assert [numbers_in(words)[0] for words, _ in rows_of(page, "The focus")["Dwellings (dwellings)"]] == [40, 0, -40]
    assert "loses in the Town market" in page and "not all the costs of bare are known" in page


def test_runs_of_unlike_length_are_compared_on_what_they_share(place, built):
    policy = nh.Build(codes=SITES, dwellings=10, cost=200_000, start=1, end=2)
    other = nh.Scenario(place, policies=policy, **SETTINGS | {"years": 2, "replicates": 4}).run(progress=False)
    page = json.loads(comparison_view({"large": built, "small": other}))["html"]
    said = words_of(section(page, "verdicts"))
    assert "stops at 2023" in said and "the first 4 replicates" in said and "value to society" not in said
    first, second = (
        one.indicators()
        .query("year == 2 and replicate < 4 and arm == 'policy' and indicator == 'gain_all'")["value"]
        .mean()
        for one in (built, other)
    )
    assert numbers_in(said.partition("gain before costs in 2023 by")[2])[0] == second - first
    assert "By 2024" not in page
    assert "“dwellings” is 20 in large and 10 in small" in words_of(section(page, "differences"))


def test_the_capital_sum_comes_before_the_part_that_the_run_bears(folders, pages):
    accounts = accounts_in(folders["build"]).xs("discounted", level="measure")
    opening = words_of(re.search(r'<p class="finding">(.*?)</p>', section(pages["build"], "appraisal"))[1])
    yearly = 200_000 / sum(1.03 ** -min(year, 30) * 1.025 ** -max(year - 30, 0) for year in range(1, 61))
    borne = yearly * (40 / 1.03 + 80 / 1.03**2 + 80 / 1.03**3)
    assert borne == pytest.approx(accounts.at["policy_cost", "mean"])
    assert numbers_in(opening) == [3, 3, *spoken(accounts.loc["all"]), 16e6, borne, *spoken(accounts.loc["net"])]
    assert "The works done by 2024 have a capital cost of £16 million." in opening


def test_each_sentence_on_who_gains_names_its_year_and_agrees_with_that_years_figures(folders, pages):
    accounts = accounts_in(folders["build"])
    sentences = [words_of(one) for one in re.findall(r"<li>(.*?)</li>", section(pages["build"], "appraisal"))]
    assert all("2024" in sentence for sentence in sentences)
    for account in ("owned", "private", "social", "landlords", "deprived", "others", "targeted", "rest"):
        row = accounts.loc[account].loc["last_year" if account == "landlords" else "per_household"]
        lead = "The sign" if not is_clear(row) else "Yearly gains" if row["mean"] > 0 else "Yearly losses"
        sentence = next(one for one in sentences if one.startswith(lead))
        _, named, after = sentence.partition(f" {ACCOUNTS[account].lower()}")
        assert named and (not is_clear(row) or numbers_in(after)[0] == abs(row["mean"]))


@pytest.mark.parametrize(
    ("policies", "each_dwelling", "besides"),
    [
        ([nh.Regenerate(codes=SITES, change=-0.1, cost=1000, start=1, end=2)], 1000, 0),
        ([nh.Regenerate(codes=SITES, change=-0.1, cost=1000), nh.Build(codes=SITES, dwellings=5, cost=1e5)], 1000, 2e6),
        ([nh.Build(codes=SITES, dwellings=6, cost=1e5, end=6), nh.MovingCost(change=0.1)], 0, 1.2e6),  # Half is built.
        ([nh.Build(total=10, cost=1e5), nh.Regenerate(codes=SITES, change=-0.1, cost=1000, end=2)], 1000, 1e6),
        ([nh.Build(total=10, cost=1e5), nh.Allowance(amount=500), nh.Demolish(total=5)], 0, 1e6),
    ],
)
def test_the_capital_sum_is_that_of_the_works_done(place, policies, each_dwelling, besides, tmp_path):
    results = nh.Scenario(place, policies=policies, **SETTINGS | {"replicates": 1}).run(progress=False)
    dwellings = place.areas.set_index("area").loc[SITES, "dwellings"].sum()
    assert capital_sum(results, "Town")[0] == pytest.approx(each_dwelling * dwellings + besides)
    page = page_of(results, tmp_path)
    assert "have a capital cost of" in page and "No cost was given for the policy" not in page


def test_a_capital_sum_is_not_guessed_from_a_cost_that_holds_payments_too(place, tmp_path):
    policies = [nh.Build(codes=SITES, dwellings=5, cost=1e5), nh.Income(amount=100)]
    results = nh.Scenario(place, policies=policies, **SETTINGS | {"replicates": 1}).run(progress=False)
    run = data_of(results)
    run.indicators["Town"].pop("capital_cost", None)
    page = page_of(results, tmp_path)
    assert "have a capital cost of" not in page and "The capital cost of the works is spread" in page
    assert "part of the policy applies in every area, and part targets 4 of the 24 areas" in page
    recorded = changed(results, capital_cost=np.array([[[0, 0, 0, 0]], [[0, 1e6, 2e6, 3e6]]]))
    assert "have a capital cost of £3 million." in page_of(recorded, tmp_path)


def test_a_policy_that_picks_no_areas_is_said_to_apply_in_all(pages):
    assert "In Town the policy applies in every area." in pages["ease"]
    assert "In Town the policy targets 4 of the 24 areas." in pages["build"]


def test_a_dated_run_counts_no_year_from_zero(pages, built):
    for shown in (pages["build"], built._repr_html_(), View(built).policy):
        assert "from 2022 to 2023." in shown and not re.findall(r"[Yy]ear \d", shown)
    words = "Year 0's homes, 2% a year 3 times, and each year 2% more, to year 10."
    assert dated(words, built.record) == "2021's homes, 2% a year 3 times, and each year 2% more, to 2031."


def test_an_areas_table_gives_each_figure_its_unit(visit, folders):
    page = visit(folders["build"] / "report.html")
    page.get_by_label("Indicator", exact=True).select_option("House price")
    page.get_by_label("Find an area or district").fill("A09")
    page.keyboard.press("Enter")
    page.locator("#area-values", has_text="% of the baseline").wait_for()
    shown = page.locator("#area-values .value").all_inner_texts()
    prices = pd.read_parquet(folders["build"] / "areas.parquet").query("year == 3 and area == 'A09'")
    arms = prices.pivot(index="replicate", columns="arm", values="price").astype(float)
    change = 100 * (arms["policy"] / arms["baseline"] - 1)
    assert shown[0][0] == shown[1][0] == "£" and shown[2][-1] == "%"
    assert numbers_in(" ".join(shown)) == [arms["baseline"].mean(), arms["policy"].mean(), change.mean()]
    settled = abs(change.mean()) > 2.570582 * change.std() * np.sqrt(7 / 6)
    assert page.locator("#area-values .clear").count() == settled


def test_two_replicates_that_tie_on_a_count_settle_nothing(place, tmp_path):
    policy = nh.Build(codes=SITES, dwellings=20, cost=200_000)
    results = nh.Scenario(place, policies=policy, **SETTINGS | {"replicates": 2}).run(progress=False)
    run = data_of(results)
    counts, in_areas = run.indicators["Town"]["targeted_households"][0], run.values["households"][0]
    tied = changed(
        results,
        {"households": np.array([in_areas, in_areas + 3])},
        targeted_households=np.array([counts, counts + 3]),
        **{
            name: run.indicators["Town"][name][[0, 0]]
            for name in set(HEADLINES) & set(run.indicators["Town"]) - {"targeted_households"}
        },
    )
    page = page_of(tied, tmp_path)
    rows = rows_of(page, "Effects")
    *_, difference, interval, _, sign = rows["Households in the targeted areas"]
    assert (difference, interval[0], sign[0]) == (("+3", False), "replicates agree", "not settled")
    assert "by +3 in each of the 2 replicates, which are too few to settle the sign" in page
    assert rows["The policy's own cost"][2][1]  # What the policy sets is the same in each, and is no accident.
    assert not re.search(r"(?<![\w.,−+£])([+−]?£?\d[\d.,]*) to \1(?![\d.,])", words_of(section(page, "last-year")))
    assert re.search(r"targeted_households +3 *\n", repr(tied))
    settled = tied.mean_effects().groupby("indicator")["settled"].last()
    assert (settled["targeted_households"], settled["policy_cost"]) == (False, True)
    assert not View(tied).layers("households", "difference")[0].clear.any()
    assert View(tied).layers("dwellings", "difference")[0].clear[-1].sum() == len(SITES)


def test_other_cuts_of_the_gains_have_their_own_headings(built, monkeypatch, tmp_path):
    headings = {
        "Every household as it is in each year, by tenure": ["all_owners", "all_private_tenants", "all_social_tenants"],
        "Every household that is deprived in each year": ["all_deprived"],
        "Every household as it is in each year, by income": [f"income_fifth_{fifth}" for fifth in range(1, 6)],
        "Outside the total": ["wider"],
    }
    names = [name for own in headings.values() for name in own]
    for name in names:
        monkeypatch.setitem(ACCOUNTS, name, ACCOUNTS.get(name, f"Account {name}"))
    gain = np.zeros((2, 6, 4))
    gain[1, :, 1:] = 1000 + np.arange(6)[:, None]
    results = changed(built, **{f"gain_{name}": gain for name in names})
    report = section(page_of(results, tmp_path), "appraisal")
    for page in (report, json.loads(comparison_view({"one": results, "other": built}))["html"]):
        groups = {
            heading: [html.unescape(title) for title in re.findall(r'<th scope="row">([^<]*)', rows)]
            for heading, rows in re.findall(r'scope="rowgroup"[^>]*>([^<]*)(.*?)</tbody>', page, re.DOTALL)
        }
        for heading, own in headings.items():
            assert groups[heading] == [ACCOUNTS[name] for name in own]
        assert len(groups["Everyone, counted once"]) == 7
    worth = words_of(re.search(r"<li>Over the run to [^,]*, changes in who lives.*?</li>", report)[0])
    assert numbers_in(worth)[0] == 1002.5 * sum(1.03**-year for year in (1, 2, 3)) and "outside the total" in worth


def test_a_template_finds_a_key_before_a_method():
    template = Templates()._environment.from_string("{{ cell.clear }} {{ cell.keys() | length }}")
    assert template.render(cell={"clear": False}) == "False 1"
