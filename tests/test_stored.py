"""Samples of every stored format's every version must go on opening. Never regenerate them. They are synthetic.

Reports and calibrated starts are left out of them, since both are made again when they are missing.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.app.drafts import Draft
from neighbourhoods.app.run_folders import SCENARIO
from neighbourhoods.app.scenario_files import read_draft
from neighbourhoods.app.views import finished_view
from neighbourhoods.app.workspace import Workspace
from neighbourhoods.errors import cautions_among
from neighbourhoods.estimation.discrete.result import fitted_of
from neighbourhoods.estimation.push_pull.problem import Problem
from neighbourhoods.estimation.push_pull.recovery import truth_of
from neighbourhoods.files.folders import hold
from neighbourhoods.files.output import read_record

STORED = Path(__file__).parent / "stored"


def test_fit_format_1_opens_whole():
    fit = nh.read_fit(STORED / "fit-1")
    written = pd.read_csv(STORED / "fit-1" / "estimates.csv", index_col="parameter")
    pd.testing.assert_series_equal(fit.draws().mean(), written["estimate"], check_names=False)
    assert len(fit.behaviour) == 20 and fit.behaviour.district_effects.shape[1] > 1
    assert len(fit.predict(2)) == 2 * len(pd.read_parquet(STORED / "fit-1" / "data.parquet"))


def test_fit_format_1_is_given_its_cautions():
    record = nh.read_fit(STORED / "fit-1").record
    assert record["cautions"][0] == record["warning"] and "simulated" in record["cautions"][1]


def test_fit_format_2_opens_whole_for_a_push_pull_model():
    fit = nh.read_fit(STORED / "fit-2")
    written = pd.read_csv(STORED / "fit-2" / "estimates.csv", index_col="parameter")
    pd.testing.assert_series_equal(fit.draws().mean(), written["estimate"], check_names=False)
    assert fit.record["cautions"][0] == fit.record["warning"] and fit.record["settings"]["interval"] == 0.25
    assert fit.log_likelihoods()["log_likelihood"].sum() == pytest.approx(fit.record["log_likelihood"], abs=1e-3)
    assert set(fit.predict(1)["wave"]) == {2009.0, 2009.25, 2009.5, 2009.75}


def test_run_format_1_opens_whole(tmp_path):
    results = nh.read_results(STORED / "run-1")
    pd.testing.assert_frame_equal(results.areas(), pd.read_parquet(STORED / "run-1" / "areas.parquet"))
    written = pd.read_csv(STORED / "run-1" / "effects.csv")
    pd.testing.assert_frame_equal(results.effects().merge(written[["year", "market", "indicator"]]), written)
    assert "Aldermouth" in nh.write_report(results, tmp_path / "r.html").read_text("utf-8")


def test_fit_format_1_opens_whole_for_a_logit_and_for_a_reason_model():
    fit = nh.read_fit(STORED / "fit-1-logit")
    written = pd.read_csv(STORED / "fit-1-logit" / "estimates.csv", index_col="parameter")
    pd.testing.assert_frame_equal(fit.estimates, written.drop(columns="converged"))
    assert fitted_of(fit).problem.likelihood(fitted_of(fit).solution.point).value == pytest.approx(
        fit.record["log_likelihood"]
    )
    assert "sd(pull.a)" in nh.read_behaviour(STORED / "fit-1-logit").draws
    fit = nh.read_fit(STORED / "fit-1-reasons")
    assert fitted_of(fit).problem.likelihood(fitted_of(fit).solution.point).value == pytest.approx(
        fit.record["log_likelihood"]
    )
    pd.testing.assert_frame_equal(nh.read_reasons(STORED / "fit-1-reasons").draws, fit.reasons.draws)


def test_run_format_2_opens_whole():
    results = nh.read_results(STORED / "run-2")
    for name in ("effects", "mean_effects", "appraisal"):
        written = pd.read_csv(STORED / "run-2" / f"{name}.csv")
        pd.testing.assert_frame_equal(getattr(results, name)()[written.columns], written)
    assert {"price", "rent"} <= set(results.columns)


@pytest.mark.parametrize("name", ["run-1", "run-2"])
def test_a_stored_runs_cautions_keep_their_type(name):
    cautions = cautions_among(nh.read_results(STORED / name).record["assumptions"])
    assert "The geography is synthetic: it is not a real place." in cautions and len(cautions) < 4


def test_behaviour_format_2_opens_whole():
    behaviour = nh.read_behaviour(STORED / "fit-2")
    written = pd.read_csv(STORED / "fit-2" / "estimates.csv", index_col="parameter")
    pd.testing.assert_series_equal(behaviour.draws.mean()[written.index], written["estimate"], check_names=False)
    assert any("0.25 apart" in note for note in cautions_among(behaviour.notes))


def test_geography_format_1_keeps_its_codes_sources_and_credit():
    geography = nh.read_geography(STORED / "geography-1.parquet")
    assert geography.areas["area"].tolist() == ["011", "012"] and geography.credit == ("Invented.",)
    assert [source["file"] for source in geography.sources] == ["homes.csv"]


@pytest.mark.parametrize(("kind", "key"), [("backcast", "cautions"), ("sweep", "runs")])
def test_format_1_of_a_folder_that_is_only_written_is_kept_until_it_is_forced(kind, key, tmp_path):
    folder = shutil.copytree(STORED / f"{kind}-1", tmp_path / kind)
    assert read_record(folder, kind)[key]
    with pytest.raises(nh.InputError, match="--force"), hold(folder, kind, force=False):
        pass
    with hold(folder, kind, force=True) as held:
        held.clear()
    assert list(folder.glob("[!.]*")) == []


def test_format_1_of_a_panels_truth_is_still_its_own():
    model = nh.PushPull(pull="distance", method="ml")
    problem = Problem(model.settings, STORED / "panel-1.csv", nh.read_geography(STORED / "geography-1.parquet"))
    assert truth_of(problem) == {"truth": {"stay.Intercept": 1, "pull.distance": -0.3}}


def test_the_apps_folder_opens_with_its_runs_drafts_and_uploads(tmp_path):
    """It was made in another place, and has a finished run and one that was stopped."""
    copy = shutil.copytree(STORED / "app-1", tmp_path / "app")
    workspace = Workspace(copy / "runs", copy / "town.parquet")
    listed = [(run["name"], run["finished"], run["resumable"], run["editable"]) for run in workspace.runs(None)]
    assert listed == [("run-2", False, True, True), ("run-1", True, False, True)]
    for name, kind in {"run-1": nh.Build, "run-2": nh.RentCap}.items():
        values, _ = read_draft(workspace.run_folder(name) / SCENARIO, workspace)
        assert [type(policy) for policy in Draft(values, workspace).scenario().policies] == [kind]
    shown = json.loads(finished_view(workspace.run_folder("run-1"), ""))
    assert "targets 1 of the 4 areas" in shown["html"]
    assert workspace.new_run("") == "run-3"
