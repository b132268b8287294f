"""Stopping and resuming, caches, sweeps, samples and clusters. None of them may change a result."""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.scenarios.execution import tasks

ROOT = Path(__file__).parent.parent.parent
QUICK = {"years": 3, "replicates": 2, "run_in": 5, "report": False}
POLICY = nh.Regenerate(where="deprivation > 1", change=-1)
LONG = """
markets = ["Cawdale"]
years = 4
replicates = 8
run_in = 5
sample = 0.4
report = false
[[policy]]
kind = "demolish"
where = "deprivation > 0"
share = 0.05
"""


def assert_same(found, expected):
    for table in ("areas", "indicators", "decile_moves", "journeys"):
        pd.testing.assert_frame_equal(getattr(found, table)(), getattr(expected, table)(), check_exact=True)


def start(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", *map(str, arguments)]
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background shell has it ignored.
    return subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL, preexec_fn=heed)


def wait_until(condition, *processes):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline and all(process.poll() is None for process in processes)
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.toml"
    path.write_text(LONG)
    return path, nh.read_scenario(path).run()


@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_midway_resumes_to_the_same_result(unbroken, tmp_path, caplog, how):
    path, expected = unbroken
    with start("neighbourhoods", "run", path, "--out", tmp_path, "--workers", 1) as process:
        wait_until(lambda: len(list(tmp_path.glob("parts/[0-9a-f]*.npz"))) >= 3, process)
        process.send_signal(getattr(signal, how))
    assert not (tmp_path / "run.json").exists()
    damaged = next(tmp_path.glob("parts/[0-9a-f]*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:500])
    with pytest.raises(nh.InputError, match="stopped run of a different scenario"):
        nh.Scenario(nh.generate_region(30), **QUICK).run(tmp_path)
    nh.read_scenario(path).run(tmp_path)
    assert "Resuming" in caplog.text and not (tmp_path / "parts").exists()
    assert_same(nh.read_results(tmp_path), expected)


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(unbroken, tmp_path):
    distributed = pytest.importorskip("distributed")
    path, expected = unbroken
    note, out, local = tmp_path / "scheduler.json", tmp_path / "run", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    processes = [start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", note)]
    try:
        wait_until(lambda: note.exists() and note.read_text().rstrip().endswith("}"), *processes)
        address = json.loads(note.read_text())["address"]
        options = [*local, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
        processes += [start("dask", "worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            processes.append(start("neighbourhoods", "run", path, "--out", out, "--scheduler", address))
            wait_until(lambda: any(out.glob("parts/*.npz")) and all(client.processing().values()), *processes)
            processes[1].kill()
            assert not (out / "run.json").exists() and processes[-1].wait(300) == 0
            assert len(client.nthreads()) == 1
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same(nh.read_results(out), expected)


def test_a_cached_start_serves_another_policy_but_not_other_rules(hamlet, tmp_path, monkeypatch):
    later = nh.Scenario(hamlet, policies=[POLICY], feedback=1, **QUICK)  # The burn-in holds deprivation still.
    expected = later.run()
    nh.Scenario(hamlet, **QUICK | {"years": 1}).run(cache=tmp_path)
    monkeypatch.setattr(tasks, "calibrate", lambda *_: pytest.fail("calibrated again"))
    assert_same(later.run(cache=tmp_path), expected)
    for other in ({"stage_prior": 1}, {"seed": 2}, {"behaviour": nh.read_behaviour("steele2016").mean()}):
        with pytest.raises(pytest.fail.Exception):
            nh.Scenario(hamlet, **QUICK, **other).run(cache=tmp_path, workers=1)


def test_a_sweep_equals_its_runs_and_resumes(hamlet, tmp_path, monkeypatch):
    values = {"policy.1.change": [-1.0, -2.0], "feedback": [0.0, 5.0]}
    scenario = nh.Scenario(hamlet, policies=[POLICY], **QUICK)
    table = scenario.sweep(values, tmp_path)
    one = nh.Scenario(hamlet, policies=[nh.Regenerate(where=POLICY.where, change=-2)], feedback=5, **QUICK).run()
    last = table[(table["policy.1.change"] == -2) & (table["feedback"] == 5)]
    pd.testing.assert_frame_equal(last[one.effects().columns].reset_index(drop=True), one.effects())
    assert_same(nh.read_results(tmp_path / "run-4"), one)
    for name in ("sweep.json", "sweep.csv"):
        (tmp_path / name).unlink()
    monkeypatch.setattr(tasks.Plan, "carry_out", lambda *_: pytest.fail("ran again"))
    pd.testing.assert_frame_equal(scenario.sweep(values, tmp_path), table)
    with pytest.raises(nh.InputError, match=r"Did you mean 'policy\.1\.change'"):
        scenario.sweep({"policy.1.chnage": [1]})


def test_a_sample_is_scaled_back_to_full_size(town):
    policy = nh.Build(where="deprivation < 0", dwellings=50)
    results = nh.Scenario(town, policies=[policy], sample=0.1, years=3, replicates=4, ageing=False).run()
    totals = results.areas().query("year == 3").groupby("arm")[["households", "dwellings", "moves_in"]].sum() / 4
    households = town.areas["households"].sum()
    assert totals.loc["baseline", "households"] == pytest.approx(households, rel=0.01)
    assert totals.loc["baseline", "moves_in"] == pytest.approx(0.08 * households, rel=0.1)
    assert totals["dwellings"].diff().iloc[-1] == pytest.approx(50 * (town.areas["deprivation"] < 0).sum())


def test_a_run_too_large_is_refused_with_a_sample_that_fits(monkeypatch):
    areas = nh.generate_region(30).areas.assign(households=1_000_000, dwellings=1_100_000)
    monkeypatch.setenv("NEIGHBOURHOODS_MEMORY_GB", "0.7")
    with pytest.raises(nh.InputError, match=r"needs about [\d.]+ GB.*sample = ") as refusal:
        nh.Scenario(nh.read_geography(areas), **QUICK).run()
    sample = float(str(refusal.value).split("sample = ")[1].split()[0])
    assert nh.Scenario(nh.read_geography(areas), sample=sample, **QUICK).run().years == [0, 1, 2, 3]


def test_keyed_numbers_cut_the_variance_of_a_small_effect_fourfold(village):
    """One draw of the parameters, so that only luck varies. Other replicates' baselines have independent streams."""
    behaviour, policy = nh.read_behaviour("steele2016").mean(), nh.Regenerate(where="deprivation > 0", change=-0.05)
    table = nh.Scenario(village, behaviour, [policy], years=5, replicates=16, run_in=5).run().indicators()
    for name in ("targeted_households", "dissimilarity"):
        arms = table[(table["year"] == 5) & (table["indicator"] == name)].pivot(
            index="replicate", columns="arm", values="value"
        )
        assert arms.var().sum() > 4 * (arms["policy"] - arms["baseline"]).var() > 0


def test_moves_carry_reasons(hamlet):
    results = nh.Scenario(hamlet, reasons="eluru2009", **QUICK).run()
    plain, journeys = nh.Scenario(hamlet, **QUICK).run(), results.journeys().sort_values(["household", "year"])
    pd.testing.assert_frame_equal(results.areas(), plain.areas())
    moved = (journeys["area"] != journeys["area"].shift()) & (journeys["year"] > 0)
    assert (journeys["reason"].notna() == moved).all() and journeys["reason"].nunique() > 2
    shares = results.indicators().query("indicator.str.startswith('moves_for_')").groupby(["replicate", "year"])
    assert shares["value"].sum().tolist() == pytest.approx([1] * 6)


def test_the_geopackage_holds_the_means_of_the_areas_table(hamlet, tmp_path):
    results = nh.Scenario(hamlet, policies=[POLICY], **QUICK).run()
    layer = gpd.read_file(results.to_geopackage(tmp_path / "run.gpkg"), layer="year_2").set_index("area")
    means = results.areas().query("year == 2").pivot_table("households", "area", "arm")
    assert layer["difference_households"].tolist() == pytest.approx(means.eval("policy - baseline").tolist())
    assert layer.geometry.area.tolist() == pytest.approx(hamlet.areas.area.tolist())
    assert "targeted_households" in results._repr_html_()
    with pytest.raises(nh.InputError, match="--force"):
        results.to_geopackage(tmp_path / "run.gpkg")
