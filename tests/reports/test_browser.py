"""The report in real Chromium, offline. The `visit` fixture fails a test on any console message or request."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import stats

import neighbourhoods as nh

# The grid's land, in metres from its first square's corner. The page shows it with a margin of 6%.
MIDDLE, SIDES = np.array([4000, 1250]), np.array([8000, 5500])
SPOTS = {"A00": (150, 500), "A23": (500, 500), "A01": (1400, -1100), "A02": (2500, 500), "A07": (1500, 1500)}
SPOTS |= {"A16": (4500, 2500), "A24": (7500, 500)}


@pytest.fixture
def page(visit, saved, results):
    page = visit(saved / "report.html")
    choose_indicator(page, results.columns.index("deprivation"))
    page.locator("#panels").scroll_into_view_if_needed()
    return page


def on_screen(page, spot, panel=0):
    box = page.locator(".stage").nth(panel).bounding_box()
    size = np.array([box["width"], box["height"]])
    return ([box["x"], box["y"]] + size / 2 + (spot - MIDDLE) * [1, -1] * (size / SIDES).min() / 1.06).tolist()


def colour_at(page, spot, panel):
    script = """(canvas, [x, y]) => {
        const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        return [...copy.getImageData((x - box.left) * scale, (y - box.top) * scale, 1, 1).data].slice(0, 3);
    }"""
    return page.locator(".stage canvas:first-child").nth(panel).evaluate(script, on_screen(page, spot, panel))


def pictures(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator(".stage canvas:first-child").evaluate_all("all => all.map((canvas) => canvas.toDataURL())")


def choose_indicator(page, number):
    title = page.locator("#indicator option").nth(number).text_content()
    page.get_by_label("Indicator", exact=True).select_option(index=number)
    expect(page.locator("#save-areas .column-name")).to_have_text(title)


def assert_shows(text, value):
    """The text is the value, to its last digit."""
    text = text.removesuffix("%")
    if np.isnan(value):
        assert text == "no value"
    else:
        digits = len(text.partition(".")[2])
        assert abs(float(text.replace("−", "-").replace(",", "")) - value) <= 0.500001 * 10**-digits


def test_hovered_values_are_those_in_areas_parquet(page, results, stored):
    for column, factor in {"deprivation": 1, "deprived_share": 100, "households": 1, "moves_in": 1}.items():
        choose_indicator(page, results.columns.index(column))
        for year in (1, 4):
            page.get_by_label("Year", exact=True).fill(str(year))
            for panel, (area, spot) in enumerate(SPOTS.items()):
                page.mouse.move(*on_screen(page, spot, panel % 3))
                assert area in page.locator("#tip strong").inner_text()
                texts, tip = page.locator("#area-values .value").all_inner_texts(), page.locator("#tip").inner_text()
                for text, value in zip(texts, factor * stored(column, year).loc[area], strict=True):
                    assert_shows(text, value)
                    assert f": {text}" in tip
    page.mouse.move(*on_screen(page, (6500, 3000)))
    expect(page.locator("#tip")).to_be_hidden()


def test_a_click_keeps_an_area_with_its_path_and_band(page, saved):
    page.mouse.click(*on_screen(page, SPOTS["A07"]))
    page.mouse.move(0, 0)
    expect(page.locator("#area-name")).to_have_text("Square 7 (A07)")
    expect(page.locator("#area-place")).to_contain_text("targeted")
    assert (page.locator("#area-charts .band").count(), page.locator("#area-charts .mean").count()) == (3, 3)
    arms = pd.read_parquet(saved / "areas.parquet").query("area == 'A07' and year == 4").set_index(["arm", "replicate"])
    change = (arms.loc["policy", "deprivation"] - arms.loc["baseline", "deprivation"]).astype(float)
    limits = stats.t.interval(0.95, 2, change.mean(), change.std() * np.sqrt(4 / 3))
    for text, limit in zip(page.locator("#area-values td").last.inner_text().split(" to "), limits, strict=True):
        assert_shows(text, limit)


def test_the_slider_and_play_change_the_year_and_the_colours(page):
    slider = page.get_by_label("Year", exact=True)
    treated = [slider.fill(str(year)) or colour_at(page, SPOTS["A07"], 2) for year in (1, 2)]
    assert min(treated[0]) > 235 and treated[1][2] > treated[1][0] > treated[1][1]  # Blank, and then purple.
    slider.fill("4")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#shown-year")).not_to_have_text("4")
    expect(page.locator("#shown-year")).to_have_text("4", timeout=20_000)
    expect(page.locator("#play")).to_have_text("Play")
    page.locator("#play").evaluate("(button) => { button.click(); button.click(); }")
    page.wait_for_timeout(600)
    expect(slider).to_have_value("0")


def test_the_page_colours_areas_as_the_still_map_does(page, results):
    choose_indicator(page, results.columns.index("deprived_share"))
    order = results.places["area"].tolist()
    for panel, ax in enumerate(nh.plot_maps(results, "deprived_share")[:, 0]):
        fills = next(shapes for shapes in ax.collections if shapes.zorder == 1).get_facecolor()
        for area, spot in SPOTS.items():  # Rounding may move a value by one shade.
            np.testing.assert_allclose(colour_at(page, spot, panel), 255 * fills[order.index(area), :3], atol=14)


def test_only_uncertain_differences_are_faded(page, results, stored):
    def fading(spot):
        """How much further from blank an area is once the fading is turned off."""
        box = page.get_by_label("Fade differences")
        faded, full = (box.set_checked(on) or np.array(colour_at(page, spot, 2)) for on in (True, False))
        return np.abs(full - 243).sum() / np.abs(faded - 243).sum()

    assert fading(SPOTS["A07"]) == 1
    choose_indicator(page, results.columns.index("households"))
    paths = results.areas().pivot(index=["year", "area"], columns=["arm", "replicate"], values="households")
    change = (paths["policy"] - paths["baseline"]).query("'A03' <= area <= 'A22'")  # The plain squares.
    year, area = change[change.min(axis=1) * change.max(axis=1) <= 0].mean(axis=1).abs().idxmax()
    page.get_by_label("Year", exact=True).fill(str(year))
    up, across = divmod(int(area[1:]), 6)
    assert 3 < fading((1000 * across + 500, 1000 * up + 500)) < 6


def test_zoom_and_pan_are_linked(page):
    before = pictures(page)
    page.mouse.dblclick(*on_screen(page, SPOTS["A16"]))
    assert all(a != b for a, b in zip(before, pictures(page), strict=True))
    x, y = on_screen(page, SPOTS["A16"], 1)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 100, y + 60, steps=3)
    page.mouse.up()
    for panel in range(3):
        x, y = on_screen(page, SPOTS["A16"], panel)
        page.mouse.move(x - 100, y + 60)
        expect(page.locator("#tip")).to_contain_text("A16")
    page.get_by_role("button", name="Reset view").click()
    assert pictures(page) == before
    page.get_by_role("button", name="Zoom to them").click()
    expect(page.locator("#view-width")).to_contain_text("4.1 km")  # They span 3 km, and get a margin.


def test_search_finds_areas_and_districts_and_names_stay_text(page, awkward):
    search = page.get_by_role("combobox", name="Find an area or district")
    for number, name in enumerate(awkward):
        search.fill(name)
        expect(page.locator("#matches li")).to_have_text(
            [f"{name}district of 3 areas", f"{name} (A0{number})" + awkward[number // 3]]
        )
        page.locator("#matches li").last.click()
        expect(page.locator("#area-name")).to_have_text(f"{name} (A0{number})")
    search.fill("ynys mon")
    search.press("Enter")
    expect(page.locator("#area-place")).to_contain_text("St Ives & Ynys Môn")
    search.fill("Atlantis")
    expect(page.locator("#matches")).to_contain_text("No area or district")
    assert page.locator("b").count() == 0 and page.locator("script").count() == 2


def test_choosing_a_market_changes_the_map_charts_and_table(page, results, awkward):
    page.get_by_label("Market", exact=True).select_option(label=awkward[1])
    expect(page.locator("#paths h2")).to_have_text(f"Year by year in {awkward[1]}")
    expect(page.locator("#view-width")).to_contain_text("6.4 km")
    effects = results.effects().query("year == 4 and market == '=1+1'").set_index("indicator")
    cells = page.locator("#last-year tbody:visible tr", has_text="Dissimilarity of deprived").locator("td")
    assert_shows(cells.nth(2).inner_text(), effects.loc["dissimilarity", "mean"])
    assert page.locator("#last-year .clear:visible").count() == len(effects.query("lower > 0 or upper < 0"))
    assert page.locator("#charts .band.difference").count() >= 4
    page.get_by_label("Both levels").check()
    assert page.locator("#charts .band.difference").count() == 0 < page.locator("#charts .band.policy").count()
    page.get_by_label("Charts and tables for").select_option(label=awkward[2])  # It has one area.
    expect(page.locator("#paths [data-market]:visible")).to_contain_text("targets no area")
    assert "NaN" not in page.locator("main").inner_html()


def test_downloads_hold_the_numbers_and_no_formula(page, results, stored, awkward):
    def download(button):
        with page.expect_download() as saving:
            page.locator(button).click()
        return pd.read_csv(saving.value.path(), encoding="utf-8-sig")

    choose_indicator(page, results.columns.index("deprived_share"))
    areas = download("#save-areas").query("year == 3").set_index("area").sort_index()
    assert areas["name"][:4].tolist() == [awkward[0], "'=1+1", *awkward[2:]]
    expected = 100 * stored("deprived_share", 3)
    np.testing.assert_allclose(areas[expected.columns], expected, atol=0.0501)
    effects = results.effects().query("indicator == 'dissimilarity'").replace({"=1+1": "'=1+1"})
    both = effects.merge(download("#save-indicators"), on=["market", "year", "indicator"])
    assert len(both) == len(effects) >= 10
    ours = both[["difference", "difference_lower", "difference_upper"]]
    np.testing.assert_allclose(ours, both[["mean", "lower", "upper"]], rtol=1e-6)


def test_the_matrix_of_moves_reads_from_rows_to_columns(page, results, awkward):
    moves = (
        results.decile_moves().query("market == @awkward[0]").set_index(["arm", "from_decile", "to_decile"])["moves"]
    )
    assert moves["baseline", 5, 1] != moves["baseline", 1, 5]
    for table, expected in enumerate([moves["baseline"], moves["policy"] - moves["baseline"]]):
        cells = page.locator(".matrix").nth(table).locator("td").all_inner_texts()
        for text, value in zip(cells, expected.sort_index(), strict=True):
            assert_shows(text, value)


def test_a_large_map_slides_and_is_then_drawn_afresh(visit, tmp_path):
    side = np.arange(40 * 40)
    areas = pd.DataFrame({"area": side.astype(str), "x": 500 * (side % 40), "y": 500 * (side // 40), "imd": side % 7})
    geography = nh.read_geography(areas.assign(households=5, dwellings=6, deprived_share=0.2))
    results = nh.Scenario(geography, years=1, replicates=1, calibrate=False).run(progress=False)
    page = visit(nh.write_report(results, tmp_path / "report.html"))
    canvas, before = page.locator(".stage canvas").first, pictures(page)
    slid = canvas.evaluate("(canvas) => (document.getElementById('zoom-in').click(), canvas.style.transform)")
    assert slid.endswith("scale(2)")
    expect(canvas).to_have_css("transform", "none")
    assert pictures(page) != before


def test_an_equilibrium_has_a_start_and_a_long_run(visit, run, town, tmp_path):
    results = run(town.areas, engine="equilibrium", replicates=2, taste_classes=2, starts=1, years=20)
    page = visit(nh.write_report(results, tmp_path / "report.html"))
    expect(page.locator("#finding")).to_contain_text("In the long run, it")
    expect(page.locator("#shown-year")).to_have_text("Long run")
    page.get_by_label("Year", exact=True).press("ArrowLeft")
    expect(page.locator("#shown-year")).to_have_text("Start")
    assert page.locator("#charts .mean").count() == 0 < page.locator("#charts .dot").count()
    # Prices keep every area as full as it was, so what is left of the difference is the solver's rounding.
    assert len(np.unique(nh.plot_map(results, "households").collections[-1].get_facecolor(), axis=0)) == 1
    with pytest.raises(nh.InputError, match="followed no households"):
        nh.animate_households(results, tmp_path / "dots.gif")


def test_the_keyboard_reaches_everything(page):
    page.locator("#indicator").focus()
    reached = [page.keyboard.press("Tab") or page.evaluate("document.activeElement.id") for _ in range(10)]
    assert reached == [
        "market",
        "layout",
        "search",
        "play",
        "year",
        "zoom-in",
        "zoom-out",
        "zoom-reset",
        "save-map",
        "",
    ]
    for key in ("ArrowRight", "ArrowUp", "ArrowUp", "Enter"):  # Each arrow moves about 700 m from the middle.
        page.keyboard.press(key)
    expect(page.locator("#spoken")).to_contain_text("Square 16 (A16); year 4; Baseline: ")
    page.keyboard.press("+")
    expect(page.locator("#view-width")).to_contain_text("4.2 km")
    page.locator("#year").press("ArrowLeft")
    expect(page.locator("#area-year")).to_have_text("Year 3")


def test_on_a_phone_nothing_overflows_and_touch_works(visit, saved):
    phone = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True, "device_scale_factor": 2}
    page = visit(saved / "report.html", **phone)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator(".stage").last.scroll_into_view_if_needed()
    x, y = on_screen(page, SPOTS["A16"], 2)
    page.touchscreen.tap(x, y)
    expect(page.locator("#area-name")).to_contain_text("A16")
    before, touch = page.locator("#view-width").inner_text(), page.context.new_cdp_session(page)
    for kind, gap in [("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchEnd", 0)]:
        fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1) if gap]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page.locator("#view-width")).not_to_have_text(before)
    assert float(page.locator("#view-width").inner_text().split()[3]) < 4


def test_a_lone_baseline_without_polygons_still_has_a_map(visit, run, grid, tmp_path):
    plain = pd.DataFrame(grid.drop(columns="geometry")).assign(x=grid.centroid.x + grid.index, y=grid.centroid.y)
    page = visit(nh.write_report(run(plain, policy=False, replicates=1), tmp_path / "report.html"))
    expect(page.locator(".notes")).to_contain_text("land nearest its centre")
    expect(page.locator("aside")).to_contain_text("no intervals")
    page.locator(".stage").click()
    assert page.locator("#area-values tr").count() == page.locator("#area-charts .mean").count() == 1
    assert page.locator(".band").count() == 0


def test_without_positions_areas_can_still_be_looked_up(visit, grid, tmp_path):
    plain = nh.read_geography(pd.DataFrame(grid.drop(columns="geometry")))
    behaviour = nh.Behaviour({"stay.Intercept": 4.0, "pull.deprivation": -0.5})
    results = nh.Scenario(plain, behaviour, years=2, replicates=2, run_in=5).run(progress=False)
    page = visit(nh.write_report(results, tmp_path / "report.html"))
    expect(page.locator("#explore")).to_contain_text("There is no map")
    page.locator("#search").fill("A07")
    page.keyboard.press("Enter")
    expect(page.locator("#area-charts .band")).to_have_count(1)
    with pytest.raises(nh.InputError, match="needs polygons"):
        nh.plot_map(results, "households")


def test_a_run_that_says_when_it_starts_shows_calendar_years(visit, saved, awkward, tmp_path):
    results = nh.read_results(saved)
    results.record["settings"]["start_year"] = 2011
    page = visit(nh.write_report(results, tmp_path / "report.html"))
    expect(page.locator("#finding")).to_contain_text("By 2015, it")
    page.get_by_label("Year", exact=True).fill("1")
    expect(page.locator("#shown-year")).to_have_text("2012")
    expect(page.locator("#charts svg").first).to_contain_text("20112012201320142015")
    assert nh.plot_indicator(results, "dissimilarity", market=awkward[0]).lines[0].get_xdata()[-1] == 2015
    assert nh.plot_map(results, "households", year=2).figure.texts[0].get_text().endswith("2013")
