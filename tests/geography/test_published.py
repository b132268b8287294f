"""Official files as their publishers issue them, against a geography that was made from them independently."""

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.files.tables import read_table
from neighbourhoods.geography.shapes import read_any

BOUNDARIES = ("E06000023.json", "topo_E06000023.json")


@pytest.fixture(scope="module")
def folder(shared):
    return shared("england/as-published")


@pytest.fixture(scope="module")
def reference(england):
    return england.areas.set_index("area")


@pytest.fixture(scope="module")
def bristol(folder):
    return nh.build_geography(sorted(path for path in folder.iterdir() if path.name != BOUNDARIES[1]))


def test_bristol_agrees_with_the_reference(bristol, reference):
    found = bristol.areas.set_index("area")
    expected = reference[reference["local_authority"] == "Bristol, City of"]
    assert len(found) == 263 and found.index.tolist() == expected.index.tolist()
    same = "name district district_name market market_code local_authority region households population house_price"
    for name in [*same.split(), "imd_decile", "deprived_share"]:
        pd.testing.assert_series_equal(found[name], expected[name], check_dtype=False, check_exact=True)
    # The reference is rounded to the metre; the datum shift is good to 2 m, and depends on which grids PROJ has.
    assert np.hypot(found["x"] - expected["x"], found["y"] - expected["y"]).max() < 5
    assert found.intersection(expected.geometry).area.sum() / found.area.sum() > 0.9
    assert found["deprivation"].corr(expected["deprivation"]) > 0.95
    assert bristol.describe().endswith("Ready to simulate.")


def test_topojson_gives_the_same_boundaries(folder, bristol):
    other = nh.build_geography([folder / BOUNDARIES[1]]).areas
    assert other["area"].tolist() == bristol.areas["area"].tolist()
    assert other.centroid.distance(bristol.areas.centroid, align=False).max() < 5


@pytest.mark.parametrize(
    ("pattern", "shape", "column", "ends"),
    [
        ("2net*", (7201, 10), "net_weekly_income_(£)", [480, 650]),
        ("File_2*", (32844, 20), "lsoa_code_(2011)", ["E01000001", "E01033768"]),
        ("File_6*", (32844, 9), "lsoa_code_(2011)", ["E01000001", "E01033768"]),
        ("File_7a*", (34753, 10), "income_domain_score", [0.007, 0.117]),
        ("KS403*", (34753, 12), "geography_code", ["E01012334", "W01001913"]),
        ("LSOA11*", (42620, 5), "lsoa11cd", ["95DD04W1", "W01001791"]),
        ("MSOA*", (7201, 6), "msoa11hclnm", ["City of London", "Butetown"]),
        ("house*", (34753, 3), "houseprice", [77500, 150000]),
        ("nomis*", (181408, 2), "2011", [194, 137]),
    ],
)
def test_each_table_is_read_from_its_first_row_to_its_last(folder, pattern, shape, column, ends):
    table = read_table(*folder.glob(pattern))
    assert table.shape == shape and table[column].iloc[[0, -1]].tolist() == ends


def test_the_zipped_files_are_read_whole(folder):
    assert read_table(*folder.glob("OA11*")).nunique()[["oa11cd", "lsoa11cd"]].tolist() == [181408, 34753]
    assert read_any(*folder.glob("Lower*"))[0].geom_type.value_counts().to_dict() == {"Point": 34753}
