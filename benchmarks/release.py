"""Whole `run` commands against those of an earlier commit: wall and CPU seconds, and their ratios.

python -m benchmarks.release AREAS MARKET [--commit 572098f] [--replicates N] [--case NAME]...

The cases are a scenario that regenerates the most deprived areas; a second policy with the same `--cache`, in the same
areas and then in others; and the first policy in equilibrium. Each side has its own defaults, and its compiled code is
already cached. They take turns.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from scripts.compare_outputs import ROOT, install

REGENERATE = {"kind": "regenerate", "where": "imd_decile <= 2", "change": -0.5}
CASES = {
    "scenario": ({}, REGENERATE),
    "same_areas": ({}, REGENERATE | {"change": -0.25}),
    "other_areas": ({}, REGENERATE | {"where": "imd_decile <= 3", "change": -0.25}),
    "equilibrium": ({"engine": "equilibrium"}, REGENERATE),
}
TO_COMPILE = {"replicates": 1, "years": 2}


def timed(package: Path, case: str, settings: dict[str, object], folder: Path) -> tuple[float, float]:
    """The wall and CPU seconds of one command. Those that are given the same folder share a cache."""
    own, policy = CASES[case]
    tables = (
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in one.items()) for one in (settings | own, policy)
    )
    folder.mkdir(exist_ok=True)
    scenario = folder / f"{case}.toml"
    scenario.write_text("[[policy]]\n".join(tables), "utf-8")
    command = ["run", scenario, "--out", folder / case, "--cache", folder / "cache"]
    before = os.times()
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "neighbourhoods", *command],
        cwd=package,
        env=os.environ | {"PYTHONPATH": str(package)},
        capture_output=True,
        text=True,
    )
    wall = time.perf_counter() - began
    after = os.times()
    if done.returncode:
        sys.exit(f"The {case} case failed in {package}:\n{done.stderr[-3000:]}")
    if "DID NOT CONVERGE" in done.stdout + done.stderr:
        print(f"A search did not converge in {package}.")
    return wall, after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("areas", type=Path, help="England's LSOAs in the standard form")
    parser.add_argument("market")
    parser.add_argument("--commit", default="572098f")
    parser.add_argument("--replicates", type=int, help="by default, a scenario's own default")
    parser.add_argument("--case", action="append", choices=CASES, help="may be repeated; by default, all")
    options = parser.parse_args()
    cases = [case for case in CASES if case in (options.case or CASES)]
    settings = {"geography": str(options.areas.resolve()), "markets": [options.market]}
    settings |= {} if options.replicates is None else {"replicates": options.replicates}
    commit = subprocess.check_output(["git", "rev-parse", options.commit], cwd=ROOT, text=True).strip()
    packages = {"now": ROOT, options.commit: install(commit, ROOT / "out" / "compare" / commit[:12])}
    compileall.compile_dir(ROOT / "neighbourhoods", quiet=1)  # As pip has done for the commit.

    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases:
            for number, (name, package) in enumerate(packages.items()):
                folder = Path(scratch) / f"timed-{number}"
                if case.endswith("_areas") and not (folder / "scenario").exists():
                    timed(package, "scenario", settings, folder)
                timed(package, case, settings | TO_COMPILE, Path(scratch) / f"compiling-{number}")
                seconds[case, name] = timed(package, case, settings, folder)
            seconds[case, "ratio"] = [
                ours / theirs for ours, theirs in zip(*(seconds[case, n] for n in packages), strict=True)
            ]
    print(f"{options.market}, {options.replicates or 'the default number of'} replicates. Times are in seconds.")
    print(pd.DataFrame(seconds, index=["wall", "CPU"]).T.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
