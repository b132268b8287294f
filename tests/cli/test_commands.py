import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods import demo
from neighbourhoods.cli import main
from neighbourhoods.files.folders import KINDS
from neighbourhoods.scenarios.scenario import with_policies

ROOT = Path(__file__).parents[2]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a fresh folder that holds small.parquet, and returns its status and its output."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, paths)])
        return stop.value.code, "".join(capsys.readouterr())

    assert run("geography generate --areas 60 --out small.parquet")[0] == 0
    return run


def test_the_demo_runs_the_whole_chain(command, monkeypatch):
    monkeypatch.setattr(demo, "HOUSEHOLDS", 500)
    monkeypatch.setattr(demo, "REPLICATES", 3)
    status, said = command("demo --geography small.parquet --market Aldermouth --out d")
    assert status == 0 and "panel is simulated" in said and "synthetic" in said
    assert all((Path("d") / name).exists() for name in (*KINDS["demo"].files, *KINDS["demo"].folders))
    assert pd.read_csv("d/recovery.csv")["inside"].mean() > 0.75
    assert "true values" in Path("d/report.html").read_text()
    assert command("demo --geography small.parquet --out d")[0] == 2


def test_panel_fit_check_run_and_map_feed_each_other(command):
    Path("m.toml").write_text('stay = "1 + type"\npull = "deprivation + distance"\nmethod = "ml"')
    Path("s").mkdir()
    Path("s/s.toml").write_text(
        'geography = "../small.parquet"\nmarkets = ["Cawdale"]\nbehaviour = "../fit"\nyears = 2\nreplicates = 2\n'
        '[[policy]]\nkind = "regenerate"\nwhere = "deprivation > -1"\nchange = -0.5'
    )
    for line in (
        "panel steele2016 --geography small.parquet --households 800 --waves 5 --seed 2 --out p.csv",
        "fit m.toml p.csv --geography small.parquet --out fit",
        "check fit --out check",
        "predict fit --replicates 2 --out again.parquet",
        "compare fit",
        "panel fit --geography small.parquet --households 10 --waves 2 --replicates 3 --out new.parquet",
        "run s/s.toml --out run --workers 2",
        "map run --indicator deprivation --out m.gif",
    ):
        status, said = command(line)
        assert status == 0, said
    columns = {
        "run/areas.parquet": "arm replicate year area households dwellings "
        "deprived_share deprivation moves_in moves_out"
        " price rent price_change population people_age_0_15 people_age_16_24 people_age_25_34 people_age_35_49"
        " people_age_50_64 people_age_65_plus share_tenure_owned share_tenure_private share_tenure_social"
        " overcrowded under_occupied rent_burdened waiting_list children_0_3 children_4_10 children_11_15"
        " share_occupancy_short share_occupancy_exact share_occupancy_spare_1 share_occupancy_spare_2_plus"
        " share_bedrooms_1 share_bedrooms_2 share_bedrooms_3 share_bedrooms_4_plus price_to_income",
        "run/indicators.csv": "arm replicate year market indicator value",
        "run/effects.csv": "year market indicator mean lower upper",
        "fit/estimates.csv": "parameter estimate std_error lower upper converged truth",
        "check/checks.csv": "statistic observed mean lower upper p_value flagged",
    }
    for path, names in columns.items():
        assert list((pd.read_csv if path.endswith("csv") else pd.read_parquet)(path)) == names.split()
    record = json.loads(Path("run/run.json").read_text())
    assert {"format_version", "package_version", "settings", "input_hashes", "assumptions"} <= set(record)
    assert (len(pd.read_parquet("again.parquet")), len(pd.read_parquet("new.parquet"))) == (8000, 60)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("yeers = 3", "s.toml: Unknown key 'yeers'. Did you mean 'years'"),
        ("years = 'many'", "'years' should be a valid integer"),
        ("years = ", "not valid TOML.*line 1"),
        ("markets = ['Cawdle']", "no market 'Cawdle'. Did you mean 'Cawdale'"),
        ("geography = 'smal.parquet'", "no such file. Did you mean 'small.parquet'"),
        ("geography = 'lacking.csv'", "lacking.csv has no column 'households'"),
        ("geography = 'twice.csv'", "twice.csv, row 3, column 'area': 'S0001' is a duplicate"),
        ("geography = 'crowded.csv'", "crowded.csv, row 2, column 'dwellings'.*fewer than"),
        ("behaviour = 'steel2016'", "Did you mean 'steele2016'"),
        ("[[policy]]\nkind = 'regenerat'", "Did you mean 'regenerate'"),
        ("[[policy]]\nkind = 'regenerate'\nchnge = 1", "policy 1: Unknown key 'chnge'. Did you mean 'change'"),
        ("[[policy]]\nkind = 'regenerate'\nchange = 1\nyears = 2", "Move it above"),
    ],
)
def test_bad_input_gets_one_clear_message_and_status_2(command, settings, words):
    areas = pd.read_parquet("small.parquet").drop(columns="geometry")
    areas.drop(columns="households").to_csv("lacking.csv", index=False)
    areas.iloc[[0, 0, 1]].to_csv("twice.csv", index=False)
    areas.assign(dwellings=1).to_csv("crowded.csv", index=False)
    Path("s.toml").write_text(settings + "\n")
    status, said = command("run s.toml --out run")
    assert status == 2 and re.search(words, said) and said.count("\n") == 1
    assert not Path("run").exists()


def test_help_does_not_import_the_scientific_stack():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "neighbourhoods", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "demo" in done.stdout and "numpy" not in done.stderr


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda path: path.name)
def test_example_scenarios_run(path):
    scenario = nh.read_scenario(path)
    if isinstance(scenario, nh.Options):
        scenario = list(scenario.scenarios.values())[-1]
    if isinstance(scenario, nh.Search):
        scenario = with_policies(scenario._scenario, (*scenario._items[0].policies, *scenario._items[-1].policies), 1)
    (_, quick), *_ = scenario._variants(
        dict(scenario._sweep) | {"years": [6], "replicates": [1], "run_in": [5], "sample": [0.1]}
    )
    results = quick.run()
    assert not scenario.policies or results.effects()["mean"].any()
    assert results.areas()["moves_in"].sum() > 0


@pytest.mark.parametrize("path", sorted((ROOT / "estimation").glob("*.toml")), ids=lambda path: path.name)
def test_example_models_fit(path, region):
    settings = nh.read_model(path).settings.model_dump() | {"chains": 1, "warmup": 20, "draws": 10}
    fit = nh.PushPull(**settings).fit(nh.simulate_panel("steele2016", region, 1000, 6), region)
    assert fit.estimates["estimate"].notna().all() and fit.estimates.loc["stay.Intercept", "estimate"] > 0
