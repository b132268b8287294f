"""A caution reaches the user wherever the result does."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import neighbourhoods as nh
from neighbourhoods.app.views import rough_view
from neighbourhoods.cli import main
from neighbourhoods.maps import style, video
from neighbourhoods.scenarios.results import data_of

STORED = Path(__file__).parent / "stored"
OF_THE_RUN = ("The panel is simulated, so the behaviour is no evidence about real households.", "The market TIPPED in")
OF_THE_FIT = ("There are only 2 clusters", "numbered within strata, give each a code of its own")


def lacking(shown, cautions):
    shown = " ".join(html.unescape(shown).split())
    return [words for words in cautions if words not in shown]


def written_on(drawn):
    return " ".join(text.get_text() for text in style.figure_of(drawn).findobj(Text))


@pytest.fixture
def printed(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, words)))
        said = capsys.readouterr()
        assert stop.value.code == 0, said.err
        return said.out

    return run


@pytest.fixture(scope="module")
def place(grid):
    return nh.read_geography(grid[:24].assign(market="Town"))


@pytest.fixture(scope="module")
def clustered(place, tmp_path_factory):
    """A folder with a model, and a simulated panel whose sampling units are numbered 1 and 2 within each stratum."""
    folder = tmp_path_factory.mktemp("clustered")
    truth = nh.Behaviour({"stay.Intercept": 2, "pull.deprivation": -0.3, "pull.distance": -0.5})
    panel = nh.simulate_panel(truth, place, 200, 3)
    panel.assign(psu=1 + pd.factorize(panel["household"])[0] % 2).to_parquet(folder / "panel.parquet")
    place.save(folder / "areas.parquet")
    (folder / "model.toml").write_text('pull = "deprivation + distance"\nmethod = "ml"\ncluster = "psu"\n')
    nh.read_model(folder / "model.toml").fit(folder / "panel.parquet", place, out=folder / "fit", progress=False)
    return folder


@pytest.fixture(scope="module")
def tipped(place, clustered, tmp_path_factory):
    """The folder of a run of that fit's behaviour, in which half of the areas' prices have been made to run away."""
    policy = nh.Regenerate(where="imd_decile == 1", change=-0.5)
    behaviour = nh.read_behaviour(clustered / "fit")
    results = nh.Scenario(place, behaviour, policy, years=2, replicates=2, run_in=5).run(progress=False)
    data_of(results).values["price"][1, :, -1, ::2] *= 100
    return results.save(tmp_path_factory.mktemp("tipped") / "run")


def test_a_runs_cautions_are_in_its_text_its_notebook_view_and_its_pages(tipped, tmp_path):
    results = nh.read_results(tipped)
    report = nh.write_report(results, tmp_path / "report.html").read_text("utf-8")
    first_look = json.loads(rough_view(results, "run-1", 20, ""))["html"]
    boxes = [re.search(r"<aside.*?</aside>", page, re.DOTALL)[0] for page in (report, first_look)]
    for shown in (repr(results), results._repr_html_(), *boxes):
        assert lacking(shown, [*OF_THE_RUN, *OF_THE_FIT]) == []


def test_a_runs_cautions_are_on_its_pictures_once(tipped):
    results = nh.read_results(tipped)
    shared = Figure(layout="constrained").subplots(1, 2)
    labelled = Figure(layout="constrained").subplots(1, 2)
    labelled[0].figure.supxlabel("My own words.")
    for left, right in (shared, labelled):
        nh.plot_map(results, "deprivation", ax=left)
        nh.plot_indicator(results, "move_rate", ax=right)
    own = [
        nh.plot_maps(results, "price"),
        nh.plot_indicator(results, "move_rate"),
        nh.plot_flows(results.flows(), results),
    ]
    for drawn in (*own, shared, labelled):
        assert lacking(written_on(drawn), OF_THE_RUN) == [] and written_on(drawn).count("TIPPED") == 1
    assert labelled[0].figure.get_supxlabel().startswith("My own words.")


@pytest.mark.parametrize("kind", ["areas", "households"])
def test_a_runs_cautions_are_in_its_films_and_in_what_the_command_prints(tipped, kind, printed, monkeypatch, tmp_path):
    pages = []
    snapshot = video.snapshot
    monkeypatch.setattr(video, "snapshot", lambda figure: (pages.append(written_on(figure)), snapshot(figure))[1])
    said = printed("map", tipped, "--kind", kind, "--out", tmp_path / "film.gif")
    assert lacking(pages[0], OF_THE_RUN) == lacking(said, OF_THE_RUN) == []
    assert pages[0].count("Targeted areas are outlined") <= 1


def test_a_sweep_prints_its_cautions_even_when_its_runs_were_done_before(clustered, printed, tmp_path):
    lines = ['geography = "areas.parquet"', 'behaviour = "fit"', "years = 1", "run_in = 5", "report = false"]
    (clustered / "sweep.toml").write_text("\n".join([*lines, "[sweep]", "replicates = [1, 2]"]))
    for _ in range(2):
        said = printed("run", clustered / "sweep.toml", "--workers", 1, "--out", tmp_path / "out")
        assert said.count(OF_THE_RUN[0]) == 1 and "how sure a number is. (run-1)" in said
        for name in ("sweep.json", "sweep.csv"):  # As if it had been stopped just before the end.
            (tmp_path / "out" / name).unlink()


def test_a_fits_cautions_are_printed_by_every_command(clustered, printed, tmp_path):
    fit = clustered / "fit"
    inputs = [clustered / "model.toml", clustered / "panel.parquet", "--geography", clustered / "areas.parquet"]
    commands = {
        "again": ["fit", *inputs],
        "checks": ["check", fit, "--replicates", 100],
        "predicted.csv": ["predict", fit, "--replicates", 1],
        "panel.csv": ["panel", fit, "--households", 5, "--waves", 2, *inputs[2:]],
        "report.html": ["report", fit],
    }
    for out, command in commands.items():
        assert lacking(printed(*command, "--out", tmp_path / out), OF_THE_FIT) == [], command[0]


def test_a_fits_cautions_are_in_its_text_and_on_its_pictures(clustered, place, caplog):
    fit = nh.read_fit(clustered / "fit")
    checks = fit.check(100, progress=False)
    nh.compare({"ours": fit}, progress=False)
    table = nh.choice_table(pd.read_parquet(clustered / "panel.parquet"), place, ["deprivation"])
    table["psu"] = np.where(pd.factorize(table["chooser"])[0] % 2, 1, 2)
    compared = caplog.text
    logit = nh.Logit("current + deprivation", cluster="psu").fit(table, progress=False)
    pictures = [nh.plot_forest(fit), nh.plot_checks(checks), nh.plot_profile(logit, "deprivation", [-1, 0, 1])]
    texts = [repr(fit), fit._repr_html_(), (clustered / "fit" / "tables.txt").read_text("utf-8"), repr(checks)]
    for shown in (*texts, compared, repr(logit), logit._repr_html_()):
        assert lacking(shown, OF_THE_FIT) == []
    for drawn in pictures:
        assert lacking(written_on(drawn), OF_THE_FIT[:1]) == []
    assert repr(logit).count(OF_THE_FIT[0]) == 1


def test_a_sampled_fits_cautions_are_on_its_traces_and_its_map():
    fit = nh.read_fit(STORED / "fit-1")
    for drawn in (nh.plot_trace(fit), nh.plot_district_effects(fit)):
        assert lacking(written_on(drawn), ["NOT CONVERGED", "The data is simulated"]) == []
