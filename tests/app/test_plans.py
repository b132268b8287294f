"""Sites, options, boundaries, layers and searches in the app, and what can be saved from it, in real Chromium."""

import subprocess
import sys
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect

import neighbourhoods as nh
from tests.app.test_browser import button, field, fill, finished, on_screen, page, run, saved  # noqa: F401

CORNER = np.array([400_000, 300_000])
# ruff: noqa: F811


def pixels_near(page, colour):
    """How many pixels of the lines over the picker's map have about a colour."""
    count = """(canvas, colour) => {
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        let found = 0;
        for (let at = 0; at < data.length; at += 4)
            found += data[at + 3] > 240 && colour.every((part, place) => Math.abs(data[at + place] - part) < 6);
        return found;
    }"""
    return page.locator("#picker canvas").nth(1).evaluate(count, colour)


def layer_file(path, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=shapes, crs=27700).translate(*CORNER).to_crs(4326).to_frame("geometry").assign(
        **columns
    ).to_file(path)
    return path


def test_sites_options_and_a_boundary_give_the_command_lines_effects(page, app, tmp_path):
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        for sheet, area in {"west": "A07", "east": "A16"}.items():
            sites = pd.DataFrame({"site": [f"{sheet} field"], "area": area, "homes": 30, "start": 1, "cost": 150_000})
            sites.to_excel(book, sheet_name=sheet, index=False)
    halves = [shapely.box(0, -2000, 3000, 4000), shapely.box(3000, -2000, 8000, 4000)]
    wards = layer_file(tmp_path / "wards.geojson", halves, name=["West ward", "East ward"])

    field(page, "Policy").select_option("sites")
    field(page, "File").set_input_files(tmp_path / "plan.xlsx")
    expect(page.locator("#policy-file-fault")).to_contain_text("Choose one from the menu")
    field(page, "Sheet or layer of plan.xlsx").select_option("east")
    expect(page.locator(".sentence")).to_contain_text("Build 30 homes on one site (plan.xlsx#east)")
    expect(page.locator("#picker .layer-key")).to_have_text("Sites")
    assert pixels_near(page, [0xC4, 0x3E, 0]) > 30

    button(page, "+ Add an option").click()
    fill(page, Option="by hand")
    button(page, "Drop a site").click()
    page.mouse.click(*on_screen(page, (1500, 1500)))
    page.keyboard.type("20")
    button(page, "Drop a site").tap()
    page.touchscreen.tap(*on_screen(page, (2500, 2500)))
    expect(field(page, "Homes of site 2")).to_be_focused()
    page.keyboard.type("10")
    button(page, "Drop a site").press("Enter")
    page.locator("#picker .stage").press("Enter")  # The cross is in the middle of the map.
    page.keyboard.type("5")
    fill(page, Cost="£150,000")
    expect(page.locator(".sentence").last).to_contain_text("Build 35 homes on 3 sites")
    expect(page.locator("#plan")).to_contain_text("compare 2 options")

    page.get_by_text("Boundaries to report on").click()
    field(page, "Report by, from a file").set_input_files(wards)
    fill(page, Focus="West wrd")
    expect(page.locator("#setting-focus-fault")).to_contain_text("Did you mean 'West ward'")
    folder = run(page, app, Focus="West ward", Years=3, Replicates=2)
    assert pd.read_parquet(folder / "by hand" / "site_plots.parquet")["area"].tolist()[:2] == ["A07", "A14"]
    expect(page.locator("#summary h1")).to_have_text("West ward")
    expect(page.get_by_role("table", name="By wards")).to_contain_text("East ward")
    with page.expect_download() as saving:
        page.locator(".saving[title='The effects']").click()
    prices = pd.read_csv(saving.value.path(), index_col=0).loc["Mean house price (£)"].iloc[0]
    assert float(prices.iloc[0]) > 10_000 and all(figure.endswith("%") for figure in prices.iloc[2:5])
    field(page, "Option shown").select_option("by hand")
    expect(page.locator("#finding")).to_contain_text("35 homes")

    (tmp_path / "saved.toml").write_bytes(saved(page, "Save scenario").read_bytes())
    command = [sys.executable, "-m", "neighbourhoods", "run", tmp_path / "saved.toml", "--out", tmp_path / "run"]
    subprocess.run(command, check=True)
    for name in ("options.csv", "by hand/effects.csv", "Option 1/units.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (folder / name).read_bytes()

    page.get_by_role("tab", name="Compare").click()
    expect(page.locator("#panels figcaption").last).to_have_text(f"{folder.name}/by hand minus its baseline")
    page.get_by_role("tab", name="History").click()
    button(page, "Edit a copy").first.click()
    button(page, "Edit").click()
    expect(field(page, "Homes of site 2")).to_have_value("10")
    assert tomllib.loads(saved(page, "Save scenario").read_text()) == tomllib.loads(
        (tmp_path / "saved.toml").read_text()
    )
    (folder / "by hand" / "mine.txt").touch()
    app.ask("delete", {}, run=folder.name)
    assert [path.relative_to(folder).as_posix() for path in folder.rglob("*")] == ["by hand", "by hand/mine.txt"]


def test_a_layer_is_drawn_kept_and_removed_and_one_from_elsewhere_is_explained(page, tmp_path):
    road = shapely.LineString([(200, 2500), (5800, 2500)])
    with page.expect_file_chooser() as choosing:
        button(page, "Add a layer").tap()
    with page.expect_response(lambda answer: "/api/keep" in answer.url and "roads" in answer.request.post_data):
        choosing.value.set_files(layer_file(tmp_path / "roads.geojson", [road], name=["High Street"]))
    page.reload()
    expect(page.locator("#picker .layer-key")).to_have_text("roads")
    assert pixels_near(page, [0x3B] * 3) > 200
    button(page, "Remove the file").press("Enter")
    expect(page.locator("#picker .layer-key")).to_be_empty()
    assert pixels_near(page, [0x3B] * 3) < 20
    page.locator("#layer-file").set_input_files(layer_file(tmp_path / "far.geojson", [shapely.Point(90_000, 0)]))
    expect(page.locator("#layer-faults")).to_contain_text("Nothing in far.geojson lies near")


def test_maps_charts_tables_and_a_comparison_can_be_taken_away(page, app, visit, tmp_path):
    def taken(control, act="click"):
        with page.expect_download() as saving:
            control.press("Enter") if act == "press" else getattr(control, act)()
        saving.value.save_as(path := tmp_path / saving.value.suggested_filename)
        return path

    def colours_in(path):
        with Image.open(path) as picture:
            return {colour for count, colour in picture.convert("RGB").getcolors(2**24) if count > 100}

    fill(page, Where="imd_decile == 1", Cost=5000)
    expect(page.locator("#picked")).to_contain_text("3 areas")
    assert (0xD0, 0, 0x6F) in colours_in(taken(button(page, "Save picture"), "tap"))
    folders = [run(page, app, Change=change, Years=3, Replicates=3) for change in (-0.5, -2)]
    land = taken(button(page, "Save picture"))
    assert land.name.startswith("deprivation-in-") and len(colours_in(land)) > 40  # The key has a whole ramp.
    before = page.locator("#panels canvas").first.evaluate("canvas => canvas.toDataURL()")
    field(page, "Room for each area").press("ArrowDown")
    expect(page.locator("#layout-notes")).to_contain_text("in proportion to its households")
    assert page.locator("#panels canvas").first.evaluate("canvas => canvas.toDataURL()") != before
    page.locator("#panels .stage").first.tap()
    expect(page.locator("#area-name")).to_contain_text("(A")
    assert (0xD5, 0x5E, 0) in colours_in(taken(page.locator("#charts .saving").first, "press"))

    table = pd.read_csv(taken(page.locator(".saving[title='Gains and losses']")), index_col=0)
    net = pd.read_csv(folders[1] / "appraisal.csv").query("account == 'net' and measure == 'discounted'")
    shown = table.loc["Everyone, net of that cost"].to_numpy(float)[-3:]
    assert shown == pytest.approx(net[["mean", "lower", "upper"]].to_numpy()[0], rel=0.005)

    page.get_by_role("tab", name="Compare").click()
    expect(page.locator("#differences")).to_contain_text(f"“change” is −0.5 in {folders[0].name} and −2 in")
    verdicts = page.locator("#verdicts").inner_text()
    kept = visit(taken(button(page, "Save comparison")))
    assert kept.locator("#verdicts").inner_text() == verdicts
    expect(kept.get_by_role("slider", name="Year")).to_be_visible()


def test_a_search_is_set_up_run_and_saved(page, app):
    field(page, "Policy").select_option("build")
    fill(page, Total=10, Cost=100_000, Where="imd_decile == 1", Years=2, Replicates=2)
    page.get_by_text("Search for the best use of a budget").click()
    fill(page, Budget="£50,000", Option="homes")
    field(page, "Objective").select_option("maximise new_homes")
    field(page, "One candidate for each").select_option("area")
    expect(page.locator("#plan")).to_contain_text("That should take about")
    with page.expect_response("**/api/start?*"):
        button(page, "Run").click()
    assert "buys nothing" in app.ended()["message"]
    expect(page.locator("#job")).to_contain_text("buys nothing")
    folder = run(page, app, Budget="£2.5 million")
    expect(page.locator("#choice")).to_contain_text("costs the public £2 million")
    assert nh.read_search(folder).packages()["mean"].tolist() == [20] * 3
    written = tomllib.loads(saved(page, "Save scenario").read_text())
    assert written["search"] == {"budget": 2.5e6, "maximise": "new_homes"} and written["candidate"][0]["each"] == "area"
    assert saved(page, "Save report").read_bytes() == (folder / "report.html").read_bytes()
    app.ask("delete", {}, run=folder.name)
    assert not folder.exists()
