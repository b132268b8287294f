import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

import neighbourhoods as nh
from neighbourhoods.maps.animation import rasterise

AWKWARD = "</script><b>$x^$ & Môn"


def run(areas, policy=True):
    policies = [nh.Regenerate(where="imd_decile <= 2", change=-1, start=2)] * policy
    return nh.Scenario(nh.read_geography(areas), policies=policies, years=3, replicates=3, run_in=5).run()


@pytest.fixture(scope="module")
def results(town):
    return run(town.areas.assign(market=AWKWARD, name=AWKWARD))


def test_rasterising_keeps_holes_and_islands():
    ring = shapely.box(0, 0, 60, 60).difference(shapely.box(20, 20, 40, 40))
    islands = shapely.MultiPolygon([shapely.box(25, 25, 35, 35), shapely.box(80, 0, 100, 10)])
    numbers, pixel = rasterise(np.array([ring, islands, None]), 204)
    np.testing.assert_allclose(np.bincount(numbers[numbers >= 0]) * pixel**2, [3200, 300], rtol=0.02)
    assert (numbers[-10, 190], numbers[10, 190]) == (1, -1)


def test_the_animation_shows_the_policy_when_it_starts(results, tmp_path):
    with Image.open(nh.animate(results, "deprivation", tmp_path / "a.gif")) as gif:
        frames = [gif.seek(year) or np.array(gif.convert("RGB"), int) for year in range(gif.n_frames)]
    third = frames[0].shape[1] // 3
    changed = [(frame != frames[0])[60:, 2 * third :].any() for frame in frames]
    assert changed == [False, False, True, True]


@pytest.mark.parametrize("policy", [True, False])
def test_a_geography_without_polygons_still_maps(town, tmp_path, policy):
    results = run(pd.DataFrame(town.areas.drop(columns="geometry")), policy)
    with Image.open(nh.animate(results, "households", tmp_path / "a.gif")) as gif:
        assert gif.n_frames == 4
    assert 'id="map-data"' in nh.write_report(results, tmp_path / "r.html").read_text()


def test_the_report_is_self_contained_honest_and_true_to_the_results(results, tmp_path):
    page = nh.write_report(results, tmp_path / "r.html").read_text()
    assert not re.search(r"""(src|href)=["'](?!data:)|https?://""", page)
    assert "<b>" not in page and '<label for="year">Year</label>' in page
    assert "geography is synthetic" in page and "not a forecast" in page
    effect = results.effects().query("year == 3 and indicator == 'targeted_deprivation'")["mean"].item()
    assert f"their deprivation by −{-effect:.2f} SD" in page
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    mapped = np.frombuffer(base64.b64decode(data["indicators"][0]["panels"][1]["values"]), "<f4")
    expected = results.areas().query("arm == 'policy'").groupby(["year", "area"])["deprivation"].mean()
    np.testing.assert_allclose(mapped, expected, atol=1e-6)
    assert data["labels"][0].startswith(AWKWARD)
