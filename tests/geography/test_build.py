import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import neighbourhoods as nh
from neighbourhoods.cli import main

CODES = [f"E0100000{n}" for n in (1, 2, 3, 4)]
PARTS = [f"E0000000{n}" for n in range(1, 9)]


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def squares(codes=CODES, header="LSOA11CD"):
    shapes = [shapely.box(400e3 + 1000 * k, 200e3, 401e3 + 1000 * k, 201e3) for k in range(len(codes))]
    return gpd.GeoDataFrame({header: codes}, geometry=shapes, crs=27700)


def outlines(table=None, name="outlines.gpkg"):
    (squares() if table is None else table).to_file(name)
    return name


def csv(name, columns):
    pd.DataFrame(columns).to_csv(name, index=False)
    return name


def lookup():
    return csv(
        "lookup.csv",
        {"OA11CD": PARTS, "LSOA11CD": np.repeat(CODES, 2), "MSOA11CD": ["E02000001"] * 6 + ["E02000002"] * 2},
    )


@settings(max_examples=6)
@given(st.permutations(range(5)), st.lists(st.integers(0, 500), min_size=8, max_size=8))
def test_every_level_is_brought_to_the_areas_in_any_order(order, counts):
    files = [
        outlines(),
        lookup(),
        csv("counts.csv", {"mnemonic": PARTS[::-1], "All households": counts[::-1]}),
        csv("income.csv", {"MSOA code": ["E02000002", "E02000001"], "Total weekly income (£)": [900, 500]}),
        csv("markets.csv", {"OA11CD": PARTS, "TTWA11NM": list("aaaabbcb")}),
    ]
    areas = nh.build_geography([files[k] for k in order]).areas
    assert areas["households"].tolist() == np.reshape(counts, (4, 2)).sum(axis=1).tolist()
    assert areas["weekly_income"].tolist() == [500, 500, 500, 900]
    assert areas["market"].tolist() == list("aabb")
    assert areas["x"].tolist() == [400500, 401500, 402500, 403500]


def test_an_area_that_lacks_a_part_has_no_total(caplog):
    counts = csv("counts.csv", {"code": PARTS[1:], "households": [1, 2, 3, 4, ":", 6, 7]})
    areas = nh.build_geography([outlines(), lookup(), counts]).areas
    np.testing.assert_array_equal(areas["households"], [np.nan, 5, np.nan, 13])
    assert "counts.csv lacks a value of 'households' for 2 of 4 areas" in caplog.text


def test_counts_beside_their_own_lookup_are_summed():
    both = csv("both.csv", {"OA11CD": PARTS, "LSOA11CD": np.repeat(CODES, 2), "households": [5, 5, *range(6)]})
    assert nh.build_geography([both]).areas["households"].tolist() == [10, 1, 5, 9]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"code": PARTS, "v": np.linspace(0.1, 0.8, 8)}, "only counts can be summed"),
        ({"code": ["E02000001", "E02000002"], "v": [5, 6]}, "cannot be shared among its areas"),
    ],
)
def test_rates_are_not_summed_nor_counts_shared(columns, words):
    name = "deprived_share" if "summed" in words else "households"
    with pytest.raises(nh.InputError, match=words):
        nh.build_geography([outlines(), lookup(), csv("t.csv", columns)], columns={name: "v"})


def test_what_did_not_match_is_reported(caplog):
    prices = csv("prices.csv", {"code": [*CODES[:3], "E01000009", "W01000001"], "House price": range(5)})
    geography = nh.build_geography([outlines(), prices])
    assert "prices.csv has no row for 1 of 4 areas: E01000004" in caplog.text
    assert [geography.sources[1][key] for key in ("areas_lacking", "codes_unused")] == [1, 2]
    assert "missing in 1" in geography.describe()


def test_deprivation_keeps_the_scale_of_its_whole_table():
    scores = csv("imd.csv", {"code": [*CODES, *(f"E0100001{n}" for n in range(4))], "IMD score": [30] * 4 + [10] * 4})
    assert nh.build_geography([outlines(), scores]).areas["deprivation"].tolist() == [1] * 4


@pytest.mark.parametrize(
    "columns",
    [
        {"LSOA code (2021)": CODES},
        {"code": [*CODES[:3], "E01034000"]},
        {"date": 2021, "geography code": CODES},
    ],
)
def test_mixed_censuses_are_named(columns):
    with pytest.raises(nh.InputError, match=r"2011 and 2021 codes are mixed: outlines\.gpkg .* 2011 .*t\.csv"):
        nh.build_geography([outlines(), csv("t.csv", columns | {"households": 1})])


def test_a_lookup_between_censuses_joins_on_the_right_one():
    both = csv("t.csv", {"LSOA21CD": CODES[::-1], "LSOA11CD": CODES, "LAD22NM": list("abcd")})
    assert nh.build_geography([outlines(), both]).areas["local_authority"].tolist() == list("abcd")


def test_another_country_is_built_through_a_mapping():
    tracts = squares(["06001", "06002", "06003", "06004"], "GEOID").assign(OBJECTID=[1, 2, 3, 4], AREA=1.5)
    outlines(tracts.set_crs(26910, allow_override=True).to_crs(4326), "tracts.shp")
    with zipfile.ZipFile("tracts.zip", "w") as archive:
        for part in Path().glob("tracts.[!z]*"):
            archive.write(part, f"inner folder/{part}")
    Path("acs.csv").write_text(
        "Tract;Metro;Own;Rent;Poor\n06004;B;1;2;0,4\n06003;B;3;4;0,3\n06002;A;5;6;0,2\n06001;A;7;8;0,1"
    )
    blocks = csv("blocks.csv", {"block": range(101, 109), "Tract": np.repeat(tracts["GEOID"], 2)})
    trees = csv("trees.csv", {"block": range(101, 109), "n": range(8)})
    columns = {"market": "metro", "households": ["Own", "Rent"], "deprived_share": "acs.csv::Poor"}
    geography = nh.build_geography(
        ["acs.csv", "tracts.zip", blocks, trees], columns=columns | {"part": "block", "trees": "n"}, credit="A bureau"
    )
    assert geography.areas[["area", "market", "households", "trees"]].to_dict("list") == {
        "area": ["06001", "06002", "06003", "06004"],
        "market": list("AABB"),
        "households": [15, 11, 7, 3],
        "trees": [1, 5, 9, 13],
    }
    np.testing.assert_allclose(geography.distances().iloc[0], [0, 1, 2, 3], atol=1e-6)
    assert geography.credit == ("A bureau",)


def test_numbers_are_not_taken_for_codes_by_chance():
    zones = outlines(squares([1, 2, 3, 4], "zone"))
    table = csv("t.csv", {"rank": [4, 3, 2, 1], "id": [1, 2, 3, 4], "households": [10, 20, 30, 40]})
    with pytest.raises(nh.InputError, match=r"Which column of outlines\.gpkg"):
        nh.build_geography([zones, table])
    with pytest.raises(nh.InputError, match=r"t\.csv has no column of codes.*--column area=HEADER"):
        nh.build_geography([zones, table], columns={"area": "zone"})
    built = nh.build_geography([zones, table], columns={"area": ["zone", "id"]})
    assert built.areas["households"].tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize(
    ("columns", "mapping", "words"),
    [
        ({"code": [*CODES, CODES[0]], "households": range(5)}, {}, r"t\.csv, row 6.*earlier row with another value"),
        ({"code": CODES, "households": [1, 2, -9, 4]}, {}, r"t\.csv, area E01000003, column 'households'.*negative"),
        ({"code": CODES, "poor": [1, 12, 3, 4]}, {"deprived_share": "poor"}, "Divide percentages"),
        ({"code": CODES, "Homes": 1}, {"dwellings": "Home"}, "Did you mean 'homes'"),
        ({"code": PARTS, "households": 1}, {}, "add a lookup"),
        ({"code": CODES, "households": 9, "dwellings": 4}, {}, "more households than dwellings. Are the two"),
        ({"code": CODES, "x": -222000, "y": 6.7e6}, {}, "km from their polygons"),
    ],
)
def test_faults_are_refused_with_their_cause(columns, mapping, words):
    with pytest.raises(nh.InputError, match=words):
        nh.build_geography([outlines(), csv("t.csv", columns)], columns=mapping)


def test_lost_leading_zeros_are_named():
    with pytest.raises(nh.InputError, match="leading zeros"):
        nh.build_geography([outlines(squares(["01", "02"], "area")), csv("t.csv", {"area": [1, 2], "households": 1})])


def test_a_few_crowded_areas_are_mended():
    geography = nh.build_geography([csv("t.csv", {"area": CODES, "households": [9, 1, 1, 1], "dwellings": 4})])
    assert geography.areas["dwellings"].tolist() == [9, 4, 4, 4]
    assert "more households than dwellings" in geography.notes[0]


@pytest.mark.parametrize(
    ("true", "label", "words"),
    [(4326, 27700, "labelled as metres but look like degrees"), (27700, 4326, "labelled as degrees but are not")],
)
def test_a_wrong_crs_is_mended_with_a_note(true, label, words):
    name = outlines(squares(header="area").to_crs(true).set_crs(label, allow_override=True))
    for geography in (nh.build_geography([name]), nh.read_geography(name)):
        np.testing.assert_allclose(geography.areas["x"], [400500, 401500, 402500, 403500], atol=0.1)
        assert words in geography.notes[0]


def test_boundaries_may_come_in_several_files_and_an_area_in_several_rows():
    table = squares([*CODES, CODES[3]])
    areas = nh.build_geography([outlines(table[:2], "a.geojson"), outlines(table[2:].to_crs(4326), "b.gpkg")]).areas
    np.testing.assert_allclose(areas.area, [1e6, 1e6, 1e6, 2e6], rtol=1e-4)


def test_centres_in_degrees_are_projected_and_gaps_take_centroids():
    points = gpd.GeoSeries.from_xy([400100, 401100, 402100], [200100] * 3, crs=27700).to_crs(4326)
    geography = nh.build_geography([outlines(), csv("c.csv", {"code": CODES[:3], "Long": points.x, "Lat": points.y})])
    np.testing.assert_allclose(geography.areas["x"], [400100, 401100, 402100, 403500], atol=0.1)


def test_a_table_from_the_nomis_website():
    rows = "".join(f'"lsoa2011:{code} : Town 00{n}",{n}\n' for n, code in enumerate(CODES))
    Path("n.csv").write_text(f'"KS402EW - Tenure"\n"Units :","Households"\n\n"Area","All households"\n\n{rows}')
    assert nh.build_geography([outlines(), "n.csv"]).areas["households"].tolist() == [0, 1, 2, 3]


def test_a_layer_is_asked_for():
    for layer in ("old", "new"):
        squares(CODES[: len(layer) + (layer == "new")], "area").to_file("two.gpkg", layer=layer)
    with pytest.raises(nh.InputError, match=r"2 layers: old, new\. Name one"):
        nh.read_geography("two.gpkg")
    assert len(nh.read_geography("two.gpkg#new")) == 4


def test_sources_outlast_editing_and_a_newer_format_is_refused():
    nh.build_geography([outlines()], credit="A bureau").save("g.parquet")
    assert nh.read_geography(nh.read_geography("g.parquet").areas.assign(parks=1)).credit == ("A bureau",)
    stored = pq.read_table("g.parquet")
    newer = {key: text.replace(b'version\\": 1', b'version\\": 99') for key, text in stored.schema.metadata.items()}
    pq.write_table(stored.replace_schema_metadata(newer), "g.parquet")
    with pytest.raises(nh.InputError, match=r"geography format 99.*Upgrade"):
        nh.read_geography("g.parquet")


def test_build_and_describe_from_the_command_line(capsys):
    def command(*words):
        with pytest.raises(SystemExit) as stop:
            main(["geography", *words])
        return stop.value.code, "".join(capsys.readouterr())

    table = csv("t.csv", {"code": CODES, "a": 1, "b": 2, "House price": [1, 2, 3, None]})
    line = ["build", outlines(), table, "--column", "households=a", "--column", "households=b", "--out", "g.parquet"]
    status, said = command(*line)
    assert status == 0 and "total 12" in said and "Not ready to simulate: it lacks deprivation" in said
    assert command(*line)[0] == 2 and command(*line, "--force")[0] == 0
    assert "NAME=HEADER" in command(*line, "--column", "households")[1]
    status, said = command("describe", "g.parquet", "--out", "g.svg")
    assert status == 0 and "households from 'a + b'" in said
    assert "missing in 1" in Path("g.svg").read_text()


@pytest.mark.parametrize("with_polygons", [True, False])
def test_a_geography_takes_another_table_and_keeps_its_credit(with_polygons):
    table = csv("t.csv", {"area": CODES, "market": list("aabb"), "imd": [1, 2, 3, 9], "x": 400100, "y": 200100})
    first = nh.build_geography([outlines(), table] if with_polygons else [table], credit="A bureau").market("a")
    more = nh.build_geography([first.save("g.parquet"), csv("d.csv", {"code": CODES, "Dwellings": [5, 6, 7, 8]})])
    assert more.areas["dwellings"].tolist() == [5, 6] and more.credit == ("A bureau",)
    assert more.areas[list(first.areas)].to_dict("list") == first.areas.to_dict("list")


def test_the_stated_defaults_are_the_simulators(town):
    bare = nh.read_geography(town.areas.drop(columns=["dwellings", "move_rate", "weekly_income"]))
    assumed = " ".join(nh.Scenario(bare, years=1, replicates=1, run_in=5).run().record["assumptions"])
    for figure in ("4.3%", "7%", "£730"):
        assert f" {figure}" in bare.describe() and f" {figure}" in assumed
