"""How soon the app gives a first look at a new policy, against the whole default command for the same policy.

python -m benchmarks.app AREAS.parquet [--market NAME] [--replicates N]

The first look is timed in Chromium, from the click on Run until the table of effects and the maps are on the page, once
the market is calibrated. The command is `neighbourhoods run` on the scenario that the app saved, into a new folder.
Both are timed by the clock, and use all the cores, so run this on an idle machine.
"""

import argparse
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

COMMAND = (sys.executable, "-m", "neighbourhoods")
CHANGES = (-0.3, -0.4, -0.5)  # Each is a new policy, so no finished replicate can be used again.
PATIENCE = 3_600_000  # Milliseconds.


def first_look(page: Page, change: float) -> float:
    page.get_by_label("Change", exact=True).fill(str(change))
    page.get_by_role("tab", name="Pick areas").click()
    began = time.monotonic()
    page.get_by_role("button", name="Run", exact=True).click()
    page.locator("#finding", has_text=f"Lower deprivation by {-change:g} ").wait_for()
    page.get_by_role("table", name="Effects").wait_for()
    seconds = time.monotonic() - began
    page.get_by_role("button", name="Cancel").evaluate("(button) => button.click()")  # A short run may be over.
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_enabled(timeout=PATIENCE)
    return seconds


def in_the_app(address: str, replicates: int, scenario: Path) -> list[float]:
    """The seconds to each first look. The last policy is saved as a `scenario`."""
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        page.get_by_label("Where", exact=True).fill("imd_decile == 1")
        page.get_by_label("Replicates", exact=True).fill(str(replicates))
        expect(page.locator("#calibrating")).to_contain_text("is calibrated", timeout=PATIENCE)
        looks = [first_look(page, change) for change in CHANGES]
        with page.expect_download() as saving:
            page.get_by_role("button", name="Save scenario").click()
        saving.value.save_as(scenario)
    return looks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas")
    parser.add_argument("--market", default="Bristol")
    parser.add_argument("--replicates", type=int, default=20)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        serve = [*COMMAND, "app", "--geography", options.areas, "--market", options.market, "--no-browser"]
        with subprocess.Popen([*serve, "--out", folder / "app"], stdout=subprocess.PIPE, text=True) as app:
            try:
                looks = in_the_app(app.stdout.readline().strip(), options.replicates, folder / "scenario.toml")
            finally:
                app.send_signal(signal.SIGINT)
        began = time.monotonic()
        subprocess.run(
            [*COMMAND, "run", folder / "scenario.toml", "--out", folder / "run"], check=True, capture_output=True
        )
        whole = time.monotonic() - began
    look = statistics.median(looks)
    print(f"First looks at {options.market}: {', '.join(f'{seconds:.1f}' for seconds in looks)} s")
    print(f"The whole command: {whole:.0f} s. The median look takes {look / whole:.3f} of that.")


if __name__ == "__main__":
    main()
