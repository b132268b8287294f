"""Draw the gallery from real Bristol and London.

python -m maps.draw AREAS.parquet [--work FOLDER] [--only NAME]...

AREAS.parquet is a geography of England's LSOAs. Runs and the fit are kept in the work folder, and used again.
"""

import argparse
import shutil
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from PIL import Image

import neighbourhoods as nh
from neighbourhoods.app.server import Server
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.maps.style import save_figure

_OFFLINE = ["--disable-background-networking"]
GALLERY = Path(__file__).parent
REGENERATE = nh.Regenerate(where="imd_decile == 1", change=-0.5)
BLIND = nh.Tastes(blind_to=["deprived"])


class Studies:
    def __init__(self, england: nh.Geography, work: Path) -> None:
        self.england = england
        self.work = work

    def run(self, name: str, market: str, policy: nh.Policy, **settings: object) -> nh.Results:
        if (self.work / name / "run.json").exists():
            return nh.read_results(self.work / name)
        scenario = nh.Scenario(self.england.market(market), policies=[policy], **settings)
        return scenario.run(self.work / name, cache=self.work / "starts")

    @cached_property
    def regenerated(self) -> nh.Results:
        return self.run("bristol-regenerate", "Bristol", REGENERATE)

    @cached_property
    def blind(self) -> nh.Results:
        return self.run("bristol-blind", "Bristol", BLIND)

    @cached_property
    def brief(self) -> nh.Results:
        return self.run("bristol-brief", "Bristol", REGENERATE, replicates=1, years=5)

    @cached_property
    def london(self) -> nh.Results:
        return self.run("london-blind", "London", BLIND, replicates=4, sample=0.25)

    @cached_property
    def fit(self) -> nh.Fit:
        """A fit to a SIMULATED panel on real Bristol, since no real panel can be shared."""
        if (self.work / "fit" / "fit.json").exists():
            return nh.read_fit(self.work / "fit")
        bristol = self.england.market("Bristol")
        truth = {"stay.Intercept": 5.0, "pull.deprivation": -0.4, "pull.distance": -0.5, "sd(district)": 0.5}
        panel = nh.simulate_panel(nh.Behaviour(truth), bristol, households=3000, waves=6)
        model = nh.PushPull(stay="1", pull="deprivation + distance", area_effects="district")
        return model.fit(panel, bristol, out=self.work / "fit")


def screenshot(studies: Studies, path: Path) -> None:
    """The report's finding and maps, with one area picked."""
    from playwright.sync_api import sync_playwright

    report = nh.write_report(studies.regenerated, studies.work / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 2200}, offline=True)
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("body[data-state=ready]")
        page.locator("#search").fill("Hartcliffe")
        page.keyboard.press("Enter")
        page.locator("#zoom-targeted").click()
        page.evaluate("""() => {
            document.activeElement.blur();
            for (const later of document.querySelectorAll("#explore ~ section")) later.hidden = true;
        }""")
        page.wait_for_timeout(500)
        page.locator("main").screenshot(path=path)


def app_screenshot(studies: Studies, path: Path) -> None:
    """The app, with a policy on the most deprived fifth of Bristol."""
    from playwright.sync_api import sync_playwright

    server = Server(Workspace(studies.work / "app", Path(studies.england.source), ["Bristol"]), 0)
    threading.Thread(target=server.serve).start()
    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)
            page = browser.new_page(viewport={"width": 1366, "height": 860})
            page.goto(server.address)
            page.get_by_label("Change", exact=True).fill("-0.5")
            page.get_by_label("Where", exact=True).fill("imd_decile <= 2")
            page.get_by_role("button", name="Zoom to them").click()
            page.evaluate("document.activeElement.blur()")
            page.add_style_tag(content="#picker .stage { height: 490px } #picker-map-keys { display: none }")
            page.wait_for_timeout(1000)
            page.screenshot(path=path)
    finally:
        server.stop()


def still(draw: Callable[[Studies], object]) -> Callable[[Studies, Path], None]:
    return lambda studies, path: save_figure(draw(studies), path, dpi=120)


PICTURES: dict[str, Callable[[Studies, Path], object]] = {
    "bristol.gif": lambda s, path: nh.animate(s.blind, "deprived_share", path, show=["policy", "difference"], zoom=3),
    "bristol-households.gif": lambda s, path: nh.animate_households(s.brief, path, zoom=3),
    "bristol-prices.gif": lambda s, path: nh.animate(
        s.regenerated, "price", path, show=["policy", "difference"], zoom=3
    ),
    "bristol-regeneration.png": still(lambda s: nh.plot_maps(s.regenerated, "deprivation", zoom=2.8)),
    "bristol-by-households.png": still(lambda s: nh.plot_maps(s.blind, "deprived_share", layout="households")),
    "bristol-years.png": still(
        lambda s: nh.plot_maps(s.blind, "deprived_share", show=["policy", "difference"], years=[0, 5, 10, 20], zoom=3)
    ),
    "bristol-segregation.png": still(lambda s: nh.plot_indicator(s.blind, "dissimilarity")),
    "bristol-flows.png": still(
        lambda s: nh.plot_flows(s.blind.flows(), s.blind, most=300, title="Moves in Bristol's baseline", zoom=3)
    ),
    "bristol-districts.png": still(lambda s: nh.plot_district_effects(s.fit, s.england, zoom=2.5)),
    "london.png": still(lambda s: nh.plot_maps(s.london, "deprived_share", zoom=1.8)),
    "report.png": screenshot,
    "app.png": app_screenshot,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas")
    parser.add_argument("--work", type=Path, default=Path("out/gallery"))
    parser.add_argument("--only", action="append", choices=PICTURES)
    options = parser.parse_args()
    studies = Studies(nh.read_geography(options.areas), options.work)
    for name in options.only or PICTURES:
        path = GALLERY / name
        PICTURES[name](studies, path)
        if path.suffix == ".png":  # 256 colours are enough, at a third of the size.
            with Image.open(path) as picture:
                picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)
        print(f"Wrote {path} ({path.stat().st_size / 1000:,.0f} kB).")


if __name__ == "__main__":
    main()
