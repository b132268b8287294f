import gzip

import pandas as pd
import pytest

from neighbourhoods import InputError
from neighbourhoods.files import output
from neighbourhoods.files.settings import read_toml
from neighbourhoods.files.tables import read_table, tidy

CLEAN = "area,name,imd,households\n007,Môn,12.5,1200\n010,Ely,3.25,640\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "\t").replace("1200", "1,200").encode(),
        f"{CLEAN}Total,,,1840\n".encode(),
        CLEAN.replace("1200", '"1,200"').encode(),
        CLEAN.replace("area,name,imd", " Area , NAME,IMD ").encode(),
        f"Table 1\n\n{CLEAN},,,\nSource: a census\n".encode(),
    ],
)
def test_usual_spellings_of_a_table_read_alike(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    expected = {"area": ["007", "010"], "name": ["Môn", "Ely"], "imd": [12.5, 3.25], "households": [1200, 640]}
    assert read_table(tmp_path / "t.csv", ["area"]).to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("area;n\na;1,200\n", "row 2, column 'n'.*decimal comma"),
        ("area,n\na,1\nb,2,3\n", "row 3 has 3 cells"),
        ("area,n,m\na,1,2\nb,2\n", "row 3 has 2 cells"),
        ("area,n,N\na,1,2\n", "more than one column named n"),
        ("area,n\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "t.csv", ["area"])


def test_settings_saved_on_windows(tmp_path):
    (tmp_path / "s.toml").write_bytes("years = 3\r\n".encode("utf-16"))
    assert read_toml(tmp_path / "s.toml") == {"years": 3}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    output.write_text("old", tmp_path / "f")
    with pytest.raises(RuntimeError), output.atomic(tmp_path / "f") as partial:
        partial.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_newer_format_is_refused(tmp_path):
    text = output.stamped("run", {}).replace('"format_version": 1', '"format_version": 99')
    with pytest.raises(InputError, match="Upgrade"):
        output.unstamped("run", text, tmp_path)


def test_exported_text_is_not_a_spreadsheet_formula(tmp_path):
    output.write_table(pd.DataFrame({"market": ["=1+1"], "value": [-2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "market,value\n'=1+1,-2\n"


def test_python_objects_become_numbers_or_text():
    given = {"code": pd.Categorical([1, 2]), "flag": [True, None], "mixed": [1, "a"], "id": pd.Categorical([7, 8])}
    table = tidy(pd.DataFrame(given), "a table", ["id"])
    assert table.fillna(-1).to_dict("list") == {"code": [1, 2], "flag": [1, -1], "mixed": ["1", "a"], "id": ["7", "8"]}
    assert pd.api.types.is_numeric_dtype(table["code"])
