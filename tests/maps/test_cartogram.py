"""The layout in which each area has room in proportion to its households."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import neighbourhoods as nh
from neighbourhoods.cli import main
from neighbourhoods.maps.basemap import Basemap
from neighbourhoods.maps.cartogram import cells_by_households


@given(st.integers(0, 10_000), st.sampled_from([1, 2, 3, 8, 60]), st.booleans())
def test_cells_fill_the_land_and_have_room_in_proportion_to_their_households(seed, count, twins):
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(count, 2)) * 10 ** rng.uniform(1, 4.5, (count, 1))
    centres[count // 2 :] = centres[0] if twins else centres[count // 2 :]
    shapes = shapely.buffer(shapely.points(centres), 30)
    households = rng.uniform(100, 2000, count)
    cells = cells_by_households(shapes, households)
    land = shapely.convex_hull(shapely.union_all(shapes)).area
    np.testing.assert_allclose(shapely.area(cells), land * households / households.sum(), rtol=2e-4)
    assert shapely.union_all(cells).area == pytest.approx(land, rel=1e-6)


def test_in_bristol_the_town_gets_its_share_and_areas_stay_near_their_neighbours(england):
    areas = england.market("Bristol").areas
    land, cells = (Basemap(areas, layout=layout).shapes for layout in ("land", "households"))
    city = (areas["local_authority"] == areas["local_authority"].mode()[0]).to_numpy()
    share = areas["households"][city].sum() / areas["households"].sum()
    assert shapely.area(cells[city]).sum() / shapely.area(cells).sum() == pytest.approx(share, rel=1e-3)
    assert shapely.area(land[city]).sum() / shapely.area(land).sum() < share / 3
    first, second = shapely.STRtree(land).query(land, "intersects")
    gaps = shapely.distance(cells[first], cells[second]) / np.sqrt(shapely.area(cells).mean())
    assert np.mean(gaps[first != second] < 1) > 0.8


def test_a_still_colours_each_cell_as_it_does_the_land_and_has_no_scale_bar(results):
    land, cells = (nh.plot_map(results, "deprivation", layout=layout) for layout in ("land", "households"))
    assert (land.collections[-1].get_facecolor() == cells.collections[-1].get_facecolor()).all()
    rooms = np.array([shapely.Polygon(path.vertices).area for path in cells.collections[-1].get_paths()])
    households = results.places["households"].to_numpy()
    assert np.ptp(np.log(rooms[households > 0] / households[households > 0])) < 1e-3 and rooms.min() > 0
    assert [len(ax.figure.findobj(lambda one: one.get_gid() == "scale-bar")) for ax in (land, cells)] == [1, 0]
    assert "shapes and distances are not true" in " ".join(cells.figure.texts[1].get_text().split())
    with pytest.raises(nh.InputError, match="Did you mean 'households'"):
        nh.plot_map(results, "deprivation", layout="household")


@pytest.mark.parametrize("kind", ["areas", "households"])
def test_a_film_takes_the_layout(saved, tmp_path, kind):
    with pytest.raises(SystemExit) as stop:
        main(["map", str(saved), "--kind", kind, "--layout", "households", "--out", str(tmp_path / "cells.gif")])
    assert stop.value.code == 0
    with Image.open(tmp_path / "cells.gif") as film:
        assert film.n_frames >= 5
