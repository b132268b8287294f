"""Following, cancelling and resuming a run from Python, and what it leaves in its folder."""

import importlib
import json
import linecache
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.scenarios.execution import store

QUICK = {"years": 3, "replicates": 3, "run_in": 5}
TOLL = """
import neighbourhoods as nh

class Toll(nh.Policy):
    def apply(self, levers, areas, households):
        levers.change_moving_cost({}, households)
"""


def test_a_caller_follows_a_run_cancels_it_and_resumes(hamlet, tmp_path, caplog):
    seen = []

    def follow(stage, fraction):
        seen.append(fraction)
        if fraction > 0.5:
            monitor.cancel()

    monitor = nh.Monitor(follow)
    scenario = nh.Scenario(hamlet, report=False, **QUICK)
    with pytest.raises(nh.Cancelled):
        scenario.run(tmp_path, workers=1, progress=monitor)
    assert seen == sorted(seen) and seen[0] == 0 and seen[-1] < 0.6 and not (tmp_path / "run.json").exists()
    monitor = nh.Monitor()
    pd.testing.assert_frame_equal(scenario.run(tmp_path, progress=monitor).areas(), scenario.run().areas())
    assert monitor.fraction == 1 and "Resuming: 1 of 3" in caplog.text and not (tmp_path / "report.html").exists()


def test_a_run_into_a_folder_writes_its_report_and_lists_its_cautions(town, tmp_path):
    nh.Scenario(town, report=True, calibrate=False, **QUICK).run(tmp_path)
    assert "not calibrated" in (tmp_path / "report.html").read_text("utf-8")
    cautions = json.loads((tmp_path / "run.json").read_bytes())["cautions"]
    assert ["synthetic" in cautions[0], "not calibrated" in cautions[1], len(cautions)] == [True, True, 2]


def test_a_resumed_sweep_does_not_reuse_the_results_of_other_code(hamlet, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    effects = []
    for cost in ("2", "-2.0"):
        (tmp_path / "toll.py").write_text(TOLL.format(cost))
        importlib.invalidate_caches()
        linecache.clearcache()
        sys.modules.pop("toll", None)
        scenario = nh.Scenario(hamlet, policies=[importlib.import_module("toll").Toll()], report=False, **QUICK)
        try:
            table = scenario.sweep({"feedback": [0.0]}, tmp_path / "out")
        except nh.InputError:
            table = scenario.sweep({"feedback": [0.0]}, tmp_path / "out", force=True)
        effects.append(table.query("indicator == 'move_rate' and year == 1")["mean"].item())
        for name in ("sweep.json", "sweep.csv"):
            (tmp_path / "out" / name).unlink()
    assert effects[0] < 0 < effects[1]


def test_the_hash_of_the_code_reads_subfolders(tmp_path, monkeypatch):
    copy = shutil.copytree(Path(nh.__file__).parent, tmp_path / "package", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(store, "__file__", str(copy / "scenarios" / "execution" / "store.py"))
    before = store.code_version.__wrapped__()
    (copy / "simulation" / "demography" / "incomes.py").write_text("")
    assert store.code_version.__wrapped__() != before
