"""Model files and commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.estimation.discrete.settings import LogitSettings, StaySettings
from tests.estimation.discrete.made import choose, long_table

ROOT = Path(__file__).parents[3]


def run(*words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code


@pytest.mark.parametrize("name", ["conditional", "mixed", "nested", "latent_class"])
def test_the_model_files_fit_a_panel(name, town):
    panel = nh.simulate_panel("steele2016", town, households=300, waves=6)
    fit = nh.read_model(ROOT / "estimation" / "choice" / f"{name}.toml").fit(panel, town)
    assert fit.converged and fit.estimates["estimate"].filter(regex=r"^(class\d.)?current$").min() > 0


def test_the_papers_model_file_has_the_built_ins_parameters_and_fits_its_histories():
    rng, built_in = np.random.default_rng(0), nh.read_reasons("eluru2009")
    dummies = [
        "female",
        "employed",
        "family",
        "non_family",
        "owner",
        "few_rooms",
        "public_transport",
        "bicycle",
        "walk",
        "long_commute",
    ]
    people = pd.DataFrame(1 * (rng.random((200, 10)) < 0.4), columns=dummies).assign(
        age=rng.integers(18, 80, 200), size=rng.integers(1, 6, 200)
    )
    settings = nh.read_model(ROOT / "estimation" / "choice" / "reason_duration.toml").settings.model_dump()
    fit = nh.ReasonDuration(**settings | {"draws": 10, "max_iterations": 1, "shared_effect": "negative"}).fit(
        built_in.simulate(people)
    )
    assert set(fit.estimates.index) == set(built_in.draws)


def test_fit_then_predict(tmp_path, capsys):
    table = long_table(80, 4)
    choose(table, table["a"]).rename(columns={"chooser": "id"}).to_csv(data := tmp_path / "long.csv", index=False)
    (model := tmp_path / "m.toml").write_text(
        'model = "mixed"\nutility="a + b"\nbase="j000"\ndraws=50\n[random]\na = "normal"\n[columns]\nchooser = "id"'
    )
    assert run("fit", model, data, "--out", tmp_path / "fit") == 0
    estimates, record = (
        pd.read_csv(tmp_path / "fit" / "estimates.csv"),
        json.loads((tmp_path / "fit" / "fit.json").read_text("utf-8")),
    )
    assert set(estimates["parameter"]) == {"a", "b", "sd(a)", "asc(j001)", "asc(j002)", "asc(j003)"}
    assert record["converged"] and record["used"]["choices"] == 320
    assert run("predict", tmp_path / "fit", "--data", data, "--history", data, "--out", tmp_path / "p.csv") == 0
    assert pd.read_csv(tmp_path / "p.csv")["probability"].sum() == pytest.approx(320)
    assert run("report", tmp_path / "fit", "--out", tmp_path / "fit.html") == 0
    assert "asc(j002)" in (tmp_path / "fit.html").read_text("utf-8")
    assert run("check", tmp_path / "fit", "--out", tmp_path / "check") == 2
    assert "not a push/pull fit" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "mixd"', "Did you mean 'mixed'"),
        ('model = "nested"\nutility = "a"\nnests = "n"', "Did you mean 'nest'"),
    ],
)
def test_faults_in_a_model_file_are_named(text, words, tmp_path, capsys):
    (tmp_path / "m.toml").write_text(text)
    assert run("fit", tmp_path / "m.toml", "none.csv", "--out", tmp_path / "fit") == 2
    assert words in capsys.readouterr().err


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [
        key
        for key in {*LogitSettings.model_fields, *StaySettings.model_fields}
        if not any(f"`{key}{end}" in manual for end in "` ")
    ] == []
