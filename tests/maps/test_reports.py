import html
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.maps import findings, packing

STORED_FIT = Path(__file__).parent.parent / "stored" / "fit-1"


def prose(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", page).split()))


def test_the_report_opens_with_the_finding_and_holds_every_assumption(saved, results, awkward):
    text = prose(saved / "report.html")
    effect = results.effects().query("year == 4 and indicator == 'targeted_deprivation' and market == @awkward[0]")
    mean, lower, upper = -effect[["mean", "lower", "upper"]].to_numpy()[0]
    said = f"lowers deprivation in the targeted areas by {mean:.2f} standard deviations"
    assert text.index(f"{said} (95% interval {upper:.2f} to {lower:.2f})") < text.index("Play")
    assert f"In {awkward[0]} the policy targets 2 of the 13 areas." in text
    assert text.index("not a real place") < text.index(said) and "not a forecast" in text
    assert all(" ".join(assumption.split()) in text for assumption in results.record["assumptions"])
    assert not re.search(r"""(src|href)=["'](?!data:)|https?://""", (saved / "report.html").read_text("utf-8"))


@given(st.floats(-2, 2), st.floats(0, 2))
def test_no_sentence_claims_more_than_its_interval(mean, reach):
    sentence = findings._effect("dissimilarity", np.array([[0.3] * 3, [0.3] * 3, [mean, mean - reach, mean + reach]]))
    verdicts = [word in sentence for word in ("raises", "lowers", "cannot be told from zero")]
    assert verdicts == [mean > reach, mean < -reach, abs(mean) <= reach]


def test_detailed_boundaries_are_lightened_without_losing_an_area():
    discs = shapely.buffer(shapely.points([[0, 0], [5000, 0]]), [10, 2000], quad_segs=2000)
    lighter = packing.lightened(discs, 300)
    assert shapely.get_num_coordinates(lighter).sum() <= 300
    np.testing.assert_allclose(shapely.area(lighter), shapely.area(discs), rtol=0.01)


def test_a_fits_report_has_tables_diagnostics_and_checks(visit, tmp_path):
    fit = nh.read_fit(STORED_FIT)
    page = visit(nh.write_report(fit, tmp_path / "fit.html"))
    assert "NOT CONVERGED" in page.locator("aside").inner_text()
    row = page.locator("#estimates tr", has_text="sd(district)").locator("td").all_inner_texts()
    estimate = fit.estimates.loc["sd(district)"]
    assert (row[0], row[-1]) == (f"{estimate['estimate']:.2f}", f"{estimate['r_hat']:.3f} (flagged)")
    never = page.locator("#checks tr", has_text="never moved").locator("td").first.inner_text()
    assert never == f"{(fit._inputs['data'].groupby('household')['area'].nunique() == 1).mean():.3f}"
    assert "Odds of moving out" in page.locator("#tables").inner_text()
    assert page.locator("img").evaluate_all("all => all.map((image) => image.naturalWidth > 0)") == [True] * 4


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code


@pytest.mark.parametrize(
    ("options", "name", "mark"),
    [
        ("", "a.png", b"PNG"),
        ("--indicator households --year 0 --year 4 --show policy", "a.svg", b"<svg"),
        ("--market =1+1 --zoom 2", "a.pdf", b"%PDF"),
        ("--kind flows --show baseline --market =1+1", "a.svg", b"<svg"),
        ("--indicator moves_in --show difference", "a.gif", b"GIF89a"),
    ],
)
def test_map_writes_each_kind_and_keeps_earlier_files(saved, tmp_path, options, name, mark):
    line = ["map", saved, *options.split(), "--out", tmp_path / name]
    assert command(*line) == 0 and mark in (tmp_path / name).read_bytes()[:400]
    assert command(*line) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a.jpg", "should end in .png"),
        ("--out a.gif --year 2", "--year does not apply"),
        ("--out a.png --kind households", "should end in .gif"),
        ("--out a.png --kind flows --show difference", "shows one arm"),
        ("--out a.png --indicator dissimilarity", "cannot be mapped"),
    ],
)
def test_map_refuses_what_it_cannot_draw(saved, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    assert command("map", saved, *options.split()) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_report_and_map_take_either_kind_of_folder(saved, tmp_path, capsys):
    assert command("report", saved, "--out", tmp_path / "again.html") == 0
    assert (tmp_path / "again.html").read_bytes() == (saved / "report.html").read_bytes()
    assert command("map", STORED_FIT, "--out", tmp_path / "districts.png") == 0
    assert command("report", saved) == command("report", saved.parent) == 2
    assert f"Did you mean {saved}?" in capsys.readouterr().err
